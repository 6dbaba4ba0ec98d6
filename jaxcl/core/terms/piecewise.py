"""Penalties that are piecewise linear in the ratios: absolute values and hinges of an affine function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import jax.numpy as jnp

from jaxcl.core.base.arrays import Array
from jaxcl.core.book.context import Context
from jaxcl.errors import InputError

Affine = Callable[[Array, Context], Array]


@dataclass(frozen=True)
class Piecewise:
    """Σ |x| or Σ max(x, 0) over the entries x of a function that its author declares to be affine in the ratios."""

    affine: Affine
    form: Literal["absolute", "hinge"]

    def __call__(self, f: Array, ctx: Context) -> Array:
        return self.total(jnp.asarray(self.affine(f, ctx)))

    def total(self, x: Array) -> Array:
        """The penalty, given the entries."""
        return jnp.sum(jnp.abs(x) if self.form == "absolute" else jnp.maximum(x, 0))


def absolute(affine: Affine) -> Piecewise:
    """The penalty Σ |x| over the entries x of an affine function of the ratios. It is minimised exactly.

    Args:
        affine: A function of `(f, ctx)` that returns an array, and is linear in `f` but for a constant. `fit` checks
            the claim.

    Returns:
        A penalty to pass in `penalties=`. In `constraints=` it holds every entry at zero.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> growth = jaxcl.penalties.absolute(lambda f, ctx: ctx.weights * (f - 1))
        >>> jaxcl.fit(paid, penalties={"growth": growth}, alpha_growth=0.05).ratios.round(3).tolist()
        [1.269, 1.055, 1.031, 1.038, 1.008, 1.0, 1.0, 1.0, 1.0]
    """
    return _declared(affine, "absolute")


def hinge(affine: Affine) -> Piecewise:
    """The penalty Σ max(x, 0) over the entries x of an affine function of the ratios. It is minimised exactly.

    Args:
        affine: A function of `(f, ctx)` that returns an array, and is linear in `f` but for a constant. `fit` checks
            the claim.

    Returns:
        A penalty to pass in `penalties=`. In `constraints=` it holds every entry at or below zero.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> above = jaxcl.penalties.hinge(lambda f, ctx: ctx.weights * (f - 1.2))
        >>> round(jaxcl.fit(paid, penalties={"above": above}, alpha_above=1).ratios.max().item(), 6)
        1.2
    """
    return _declared(affine, "hinge")


def _declared(affine: Affine, form: Literal["absolute", "hinge"]) -> Piecewise:
    if not callable(affine) or isinstance(affine, Piecewise):
        raise InputError(f"{form} takes an affine function of (f, ctx), such as jnp.diff(f), and not {affine!r}.")
    return Piecewise(affine, form)


def _steps(f: Array, ctx: Context) -> Array:
    return ctx.weights[1:] * jnp.diff(f)


def _bends(f: Array, ctx: Context) -> Array:
    return ctx.weights[1:-1] * jnp.diff(f, 2)


def total_variation(f: Array, ctx: Context) -> Array:
    """Σ W_j |f_j - f_{j-1}|, the fused lasso. It makes neighbouring ratios equal, and is minimised exactly.

    Args:
        f: The link ratios.
        ctx: The `Context` of the triangle or split.

    Returns:
        One number, before it is multiplied by its weight.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> fit = jaxcl.fit(paid, penalties={"fused": jaxcl.penalties.total_variation}, alpha_fused=0.1)
        >>> fit.ratios.round(3).tolist()
        [1.237, 1.082, 1.066, 1.066, 1.042, 1.033, 1.031, 1.031, 1.031]
    """
    return absolute(_steps)(f, ctx)


def trend_filter(f: Array, ctx: Context) -> Array:
    """Σ W_j |2 f_j - f_{j-1} - f_{j+1}|. It makes the pattern a few straight lines, and is minimised exactly.

    Args:
        f: The link ratios.
        ctx: The `Context` of the triangle or split.

    Returns:
        One number, before it is multiplied by its weight.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> fit = jaxcl.fit(paid, penalties={"trend": jaxcl.penalties.trend_filter}, alpha_trend=0.05)
        >>> fit.ratios.round(3).tolist()
        [1.265, 1.106, 1.065, 1.051, 1.037, 1.024, 1.01, 0.996, 0.982]
    """
    return absolute(_bends)(f, ctx)


def monotone(f: Array, ctx: Context) -> Array:
    """Σ W_j max(f_j - f_{j-1}, 0), the cost of each rise. In `constraints=` it forbids any rise where W_j > 0.

    Args:
        f: The link ratios.
        ctx: The `Context` of the triangle or split.

    Returns:
        One number, before it is multiplied by its weight.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.fit(paid, constraints={"falling": jaxcl.penalties.monotone}).ratios.round(3).tolist()
        [1.294, 1.08, 1.059, 1.059, 1.033, 1.02, 1.012, 1.002, 0.999]
    """
    return hinge(_steps)(f, ctx)


# Records store these by name, so each name keeps its formula for ever.
READY: dict[Affine, Piecewise] = {
    total_variation: absolute(_steps),
    trend_filter: absolute(_bends),
    monotone: hinge(_steps),
}


def declaration(function: Affine) -> Piecewise | None:
    """The piecewise linear form of a penalty, if it has been declared to have one."""
    if isinstance(function, Piecewise):
        return function
    # Compared by identity, since a user's function need not be hashable.
    return next((form for ready, form in READY.items() if function is ready), None)
