"""Data terms other than least squares: a function of each ratio's miss, in standard deviations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array
from jaxcl.core.base.messages import brief_cause
from jaxcl.core.book.context import Context
from jaxcl.core.book.variances import Cells
from jaxcl.core.terms.parametric import Parametric, Values
from jaxcl.errors import InputError

Loss = Callable[..., Array]  # of one miss, and of any hyperparameters

LOSS = "loss"  # the keyword, and the start of the names of its function's hyperparameters

_HUBER_THRESHOLD = 1.345  # Huber's (1964) choice, which is 95% efficient if the misses are normal
_LEAST_MISS = 1e-3  # loss'(z) / 2z is 0 / 0 at zero, so a smaller miss is read here
_LEAST_WEIGHT = 1e-9  # keeps the matrix positive definite where a loss is flat


def huber(z: Array) -> Array:
    """z² within the threshold, and beyond it a straight line."""
    inside = jnp.clip(z, -_HUBER_THRESHOLD, _HUBER_THRESHOLD)
    return inside * (2 * z - inside)


# Records store these by name, so each name keeps its formula for ever.
LOSSES: dict[str, Loss] = {"huber": huber}


@dataclass(frozen=True)
class DataTerm:
    """Σ w s² loss(z), where s is a ratio's standard deviation and z = (f_ij - f_j) / s. z² gives the usual term."""

    loss: Loss

    @property
    def defaults(self) -> dict[str, float]:
        """The loss's own hyperparameters, by their names in a fit."""
        return self.loss.defaults(LOSS) if isinstance(self.loss, Parametric) else {}

    def at(self, f: Array, hyperparameters: Values) -> "DataTerm":
        """This term with any hyperparameters of the loss set, in the precision of `f`."""
        if not isinstance(self.loss, Parametric):
            return self
        settings = self.loss.settings(f, self.loss.gathered(LOSS, hyperparameters))
        return DataTerm(partial(self.loss.function, **settings))

    def __call__(self, f: Array, ctx: Context) -> Array:
        cells, z = _misses(f, ctx)
        return jnp.sum(cells.weights * cells.deviations**2 * self.each(z))

    def each(self, z: Array) -> Array:
        """The loss of each miss. The function sees one at a time, so it cannot mix the cells."""
        try:
            values = jnp.asarray(jax.vmap(self.loss)(z.ravel()))
        except Exception as error:
            raise InputError(
                f"The loss failed ({brief_cause(error)}). It must take one number, the miss z, and be written with "
                "jax.numpy, with jnp.where in place of `if`."
            ) from error
        if values.shape != (z.size,) or not jnp.issubdtype(values.dtype, jnp.floating):
            raise InputError(
                f"The loss must return one real number for a miss, not {values.dtype}{[*values.shape[1:]]}."
            )
        return values.reshape(z.shape).astype(z.dtype)

    def slopes(self, z: Array) -> Array:
        """loss'(z) for each miss."""
        return jax.grad(lambda z: self.each(z).sum())(z)

    def reweighted(self, f: Array, ctx: Context) -> Array:
        """Each period's total weight in iteratively reweighted least squares: Σ w loss'(z) / 2z."""
        cells, z = _misses(f, ctx)
        z = jnp.where(jnp.abs(z) < _LEAST_MISS, _LEAST_MISS, z)
        return jnp.sum(cells.weights * jnp.maximum(self.slopes(z) / (2 * z), _LEAST_WEIGHT), axis=1)


def _misses(f: Array, ctx: Context) -> tuple[Cells, Array]:
    """The cells, and each one's miss z from the ratios `f`."""
    cells = ctx.cells
    assert cells is not None
    return cells, jnp.where(cells.weights > 0, (cells.growth - (f - 1)[:, None]) / cells.deviations, 0)
