"""Dividing a book's amounts by their largest, so that no power of them overflows float32."""

import jax

from jaxcl.core.base.arrays import namespace
from jaxcl.core.sweep.model import BookArrays, Model
from jaxcl.core.terms.curves import Curve
from jaxcl.core.terms.objective import Term
from jaxcl.core.terms.piecewise import READY


def is_unit_free(model: Model) -> bool:
    """Whether the ratios are sure to be the same in any currency. A user's function may not be so."""
    return model.credibility == "weights" and all(map(_scales_with_weights, model.terms + model.constraints))


def _scales_with_weights(term: Term) -> bool:
    return term.name in ("ref", "smooth") or isinstance(term.penalty, Curve) or term.penalty in READY.values()


def rescaled(model: Model, book: BookArrays) -> BookArrays:
    """With amounts of at most 1, if that changes no ratio. The arrays may have leading axes, for several books."""
    if not is_unit_free(model):
        return book
    xp = namespace(book.history)
    largest = xp.abs(book.history.start).max((-2, -1))
    unit = xp.where(largest == 0, 1, largest)
    if isinstance(unit, jax.Array):
        unit = jax.lax.stop_gradient(unit)
    by_cell = unit[..., None, None]
    history = book.history._replace(start=book.history.start / by_cell, step=book.history.step / by_cell)
    return book._replace(history=history, entering=book.entering / unit[..., None], unit=unit)
