"""A period that has no ratio takes the value of a penalty's curve, if one covers it and there is no reference.

That value moves with the other ratios, through the curve's unknowns. So it is put in its place inside the objective,
and a solver treats the period as fixed.
"""

from dataclasses import dataclass
from typing import cast

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, Computed, Numeric, divide
from jaxcl.core.book.context import Context
from jaxcl.core.terms.curves import Curve, covered_weights
from jaxcl.core.terms.objective import Alphas, Objective, Term

_UNBOUNDED = (-jnp.inf, jnp.inf)


def gaps_covered(curve: Curve, weights: Array, alpha: Numeric, start: Numeric) -> Computed:
    """The periods without weight that a curve gives a value. It needs as many with weight as it has unknowns."""
    is_determined = (covered_weights(weights, start) > 0).sum() >= len(curve.unknowns)
    is_covered = covered_weights(0 * weights + 1, start) > 0
    return (weights <= 0) & is_covered & is_determined & (alpha > 0)


@dataclass(frozen=True, eq=False)
class GapFilling(Objective):
    """An objective with curves, as a function of the ratios that have data. It holds arrays, so it is never static."""

    bounds: tuple[Numeric, Numeric] = _UNBOUNDED

    def filled(self, f: Array, ctx: Context, alphas: Alphas) -> Array:
        def on_curves(f: Array) -> Array:
            """Where several curves cover a period, it takes their mean by their weights."""
            total = jnp.zeros_like(f)
            weight = jnp.zeros_like(f)
            for term in _curves(self):
                curve = cast(Curve, term.penalty)
                alpha = alphas[term.alpha]
                start = curve.gathered(term.name, alphas)["start"]
                covered = gaps_covered(curve, ctx.weights, alpha, start) & ctx.present
                growth = curve.growth(ctx.periods, **term.unknowns(f, ctx, alphas))
                total += jnp.where(covered, alpha * growth, 0)
                weight += jnp.where(covered, alpha, 0)
            return jnp.where(weight > 0, jnp.clip(1 + divide(total, weight, weight > 0), *self.bounds), f)

        has_gaps = (ctx.present & ~ctx.free).any()
        return jax.lax.cond(has_gaps, on_curves, lambda f: f, f)

    def value(self, f: Array, ctx: Context, alphas: Alphas) -> Array:
        return super().value(self.filled(f, ctx, alphas), ctx, alphas)

    def value_and_grad(self, f: Array, ctx: Context, alphas: Alphas) -> tuple[Array, Array]:
        filled, pull_back = jax.vjp(lambda f: self.filled(f, ctx, alphas), f)
        value, grad = super().value_and_grad(filled, ctx, alphas)
        return value, pull_back(grad)[0]

    def entries(self, f: Array, ctx: Context, alphas: Alphas) -> list[Array]:
        return super().entries(self.filled(f, ctx, alphas), ctx, alphas)


def with_gaps_filled(objective: Objective, ctx: Context, bounds: tuple[Numeric, Numeric] = _UNBOUNDED) -> Objective:
    """The objective as a solver is to see it."""
    if ctx.reference_growth is not None or not _curves(objective):
        return objective
    return GapFilling(objective.terms, objective.lengths, objective.constraints, objective.data, bounds)


def _curves(objective: Objective) -> list[Term]:
    return [term for term in objective.terms if isinstance(term.penalty, Curve)]


def filled_growth(objective: Objective, growth: Array, ctx: Context, alphas: Alphas) -> Array:
    """`Objective.filled` for the ratios less one, which keep their digits."""
    if not isinstance(objective, GapFilling):
        return growth
    return jnp.where(ctx.free, growth, objective.filled(1 + growth, ctx, alphas) - 1)
