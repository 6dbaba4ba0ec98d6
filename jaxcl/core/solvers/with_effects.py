"""The pattern and its effects' unknowns, fitted together by Newton's method.

Effects give each cell a ratio of its own, so the data term no longer reduces to sums by period.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree

from jaxcl.core.base.arrays import Array
from jaxcl.core.base.status import Status
from jaxcl.core.base.tolerances import tolerances
from jaxcl.core.book.cells import by_origin
from jaxcl.core.book.context import Context
from jaxcl.core.book.history import History
from jaxcl.core.book.variances import ratio_shares
from jaxcl.core.terms.cell_functions import Effect, Unknowns, cell_ratios
from jaxcl.core.terms.gaps import filled_growth, with_gaps_filled
from jaxcl.core.terms.newton import minimiser
from jaxcl.core.terms.objective import Alphas, Objective, Term

_NO_DATA = Term("data", lambda f, ctx: jnp.zeros((), f.dtype), quadratic=True, built_in=True)


class CellData(NamedTuple):
    """One split's transitions [origin, period]. Those that its fit does not use have no weight."""

    cut: Array
    weights: Array  # w
    growth: Array


def cell_data(effects: tuple[Effect, ...], history: History, cut: Array, unit_weights: Array, ctx: Context) -> CellData:
    """Left as it is, a step out of a zero or negative amount would reward an effect without limit."""
    shares, shift = ratio_shares(history, unit_weights, ctx.growth)
    parts = (shares * ctx.weights, history.growth + shift)
    return CellData(cut, *(by_origin(jnp.asarray(part), effects[0].offsets) for part in parts))


def data_term(effects: tuple[Effect, ...], f: Array, unknowns: Unknowns, data: CellData, hyper: Alphas) -> Array:
    """Σ w (f_ij - r_ij)², where r is the pattern `f` under the effects."""
    growth = jnp.where(data.weights > 0, cell_ratios(effects, f, data.cut, hyper, unknowns) - 1, 0)
    return jnp.sum(data.weights * (data.growth - growth) ** 2)


def effect_penalty(effect: Effect, unknowns: Unknowns, data: CellData, ctx: Context) -> Array:
    """Σ w (f_ij - 1)² times the squared distance of the unknowns from their starts.

    The first factor is the data term of a pattern with no growth. So the weight has no units, and the noisier the
    ratios are, the more it holds the effect back.
    """
    size = jnp.sum(data.weights * data.growth**2)
    distance = sum(
        jnp.sum((unknowns[effect.name][name] - start.astype(size.dtype)) ** 2) for name, start in effect.starts.items()
    )
    return jnp.where(size > 0, size, _unit(ctx)) * distance


def _unit(ctx: Context) -> Array:
    return jnp.where(ctx.free.any(), ctx.weights.max(), 1)


def solve(
    objective: Objective, effects: tuple[Effect, ...], data: CellData, ctx: Context, hyper: Alphas
) -> tuple[Array, Unknowns, Array]:
    """The pattern less one, the unknowns and the status: a local minimum, with derivatives of every order."""
    dtype = ctx.weights.dtype
    penalties = replace(objective, data=_NO_DATA)
    penalised = [effect for effect in effects if effect.starts]
    starts = {effect.name: {name: jnp.asarray(x, dtype) for name, x in effect.starts.items()} for effect in effects}
    start, unravel = ravel_pytree((jnp.zeros_like(ctx.growth), starts))

    def growth_after(moves: Array, ctx: Context, hyper: Alphas) -> Array:
        """The search is in moves from the means, as shares of any that is large."""
        growth = ctx.growth + jnp.where(ctx.free, moves, 0) * jnp.maximum(jnp.abs(ctx.mean), 1)
        return filled_growth(with_gaps_filled(objective, ctx), growth, ctx, hyper)

    def value(x: jax.Array, inputs: Any) -> Array:
        data, ctx, hyper = inputs
        moves, unknowns = unravel(x)
        f = 1 + growth_after(moves, ctx, hyper)
        total = data_term(effects, f, unknowns, data, hyper) + penalties.value(f, ctx, hyper)
        for effect in penalised:
            # Even with no weight, an unknown that the data say nothing of must stay at its start.
            weight = hyper[effect.alpha] + tolerances(dtype).accumulated
            total += weight * effect_penalty(effect, unknowns, data, ctx)
        return total / _unit(ctx) + jnp.sum(jnp.where(ctx.free, 0, moves) ** 2)

    found = minimiser(value, start[None], (data, ctx, hyper))
    status = jnp.where(jnp.isfinite(found).all(), Status.OK, Status.UNCONVERGED)
    status = jnp.where(jnp.isfinite(ctx.growth).all(), status, Status.NOT_FINITE)
    for effect in penalised:
        status = jnp.where(hyper[effect.alpha] < 0, Status.NO_MINIMUM, status)
    moves, unknowns = unravel(found)
    return growth_after(moves, ctx, hyper), unknowns, status.astype(jnp.int32)
