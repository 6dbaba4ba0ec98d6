"""Trying a user's loss before any work is done with it."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array
from jaxcl.core.terms.losses import DataTerm
from jaxcl.core.terms.objective import Alphas, Term
from jaxcl.errors import InputError

_SIZES = np.array([1e-9, 1e-3, 0.1, 0.5, 1.0, 2.0, 5.0, 20.0])
_MISSES = np.r_[0, _SIZES, -_SIZES]  # in standard deviations
_LEAST_KINK = 1e-4  # a jump in the slope across zero, relative to the steepest slope within one standard deviation


@partial(devices.on_host, static=1)
def _values_and_slopes(term: Term, misses: Array, hyper: Alphas) -> tuple[Array, Array]:
    assert isinstance(term.penalty, DataTerm)
    data = term.penalty.at(misses, hyper)
    return data.each(misses), data.slopes(misses)


def require_usable(term: Term, hyper: Mapping[str, float]) -> None:
    """Refuse a loss that is not finite, does not grow with the miss, or has a kink at zero."""
    values, slopes = _values_and_slopes(term, _MISSES, hyper)
    above, below = np.split(slopes[1:], 2)
    rounded = "Round it, as in jnp.sqrt(z**2 + 0.01), or use loss='huber'."
    finite = np.isfinite(values) & np.isfinite(slopes)
    if not finite.all():
        miss = _MISSES[~finite][0]
        message = f"The loss or its slope is NaN or infinite at a miss of {miss:g}."
        raise InputError(f"{message} {rounded}" if miss == 0 else message)
    grows_both_ways = all(side.max() > values[0] for side in np.split(values[1:], 2))
    if not grows_both_ways:
        raise InputError("The loss must grow with the miss on both sides of zero, as z**2 does, and it does not.")
    steepest = np.abs(slopes[np.abs(_MISSES) <= 1]).max()
    if abs(above[0] - below[0]) > _LEAST_KINK * steepest:
        raise InputError(f"The loss has a kink at a miss of zero, where the solver cannot prove a minimum. {rounded}")
