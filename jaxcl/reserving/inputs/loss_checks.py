"""Trying a user's loss before any work is done with it."""

from functools import partial

import numpy as np

from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array
from jaxcl.core.terms.losses import DataTerm
from jaxcl.core.terms.objective import Term
from jaxcl.errors import InputError

_SIZES = np.array([1e-9, 1e-3, 0.1, 0.5, 1.0, 2.0, 5.0, 20.0])
_MISSES = np.r_[0, _SIZES, -_SIZES]


@partial(devices.on_host, static=1)
def _values_and_slopes(term: Term, misses: Array) -> tuple[Array, Array]:
    assert isinstance(term.penalty, DataTerm)
    return term.penalty.each(misses), term.penalty.slopes(misses)


def require_usable(term: Term) -> None:
    """Refuse a loss that is not finite, does not grow with the miss, or has a kink at zero."""
    values, slopes = _values_and_slopes(term, _MISSES)
    above, below = np.split(slopes[1:], 2)
    rounded = "Round it, as in jnp.sqrt(z**2 + 0.01), or use loss='huber'."
    if not (finite := np.isfinite(values) & np.isfinite(slopes)).all():
        z = _MISSES[~finite][0]
        raise InputError(
            f"The loss or its slope is NaN or infinite at a miss of {z:g}. {rounded * bool(z == 0)}".strip()
        )
    if not min(side.max() for side in np.split(values[1:], 2)) > values[0]:
        raise InputError("The loss must grow with the miss on both sides of zero, as z**2 does, and it does not.")
    if abs(above[0] - below[0]) > 1e-4 * np.abs(slopes[np.abs(_MISSES) <= 1]).max():
        raise InputError(f"The loss has a kink at a miss of zero, where the solver cannot prove a minimum. {rounded}")
