"""Where the gradient solver starts, and its preconditioner, when the data or the smoothness term is not quadratic.

Both come from damped Gauss-Newton steps on the data, reference and smoothness terms, whose matrix keeps its five
bands. Under a loss this is iteratively reweighted least squares. Candidates lie on the last axis.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, shifted
from jaxcl.core.book.context import Context
from jaxcl.core.solvers import banded
from jaxcl.core.solvers.preconditioner import Matrix, precondition
from jaxcl.core.solvers.steps import Box
from jaxcl.core.terms import penalties
from jaxcl.core.terms.curves import Curve, covered_weights
from jaxcl.core.terms.losses import DataTerm
from jaxcl.core.terms.objective import Alphas, Objective

_MOST_STEPS = 200
_LONGEST_LOG_STEP = 2.0


class _State(NamedTuple):
    steps: Array
    f: Array
    value: Array
    matrix: Matrix
    direction: Array
    size: Array  # the share of the direction to try next, or zero once the candidate has finished


def gauss_newton(
    objective: Objective, ctx: Context, alphas: Alphas, box: Box, bands: banded.Bands, hint: Any
) -> tuple[Array, Matrix]:
    """The ratios near the minimum of those terms within the `box`, and half their Hessian in `bands.unit`."""
    core, eps = objective.core, jnp.finfo(ctx.weights.dtype).eps
    linearise: Callable[..., Any] = jax.vmap(lambda *at: _linearised(core, ctx, bands, *at), -1, -1)
    alphas = {term.alpha: alphas[term.alpha] for term in core.terms}

    def step(state: _State) -> _State:
        f = state.f + state.size * state.direction
        if core.on_logs:
            move = state.direction * penalties.log_slope(state.f)
            move *= state.size / jnp.maximum(jnp.abs(move).max(0) / _LONGEST_LOG_STEP, 1)
            f = jnp.where(move == 0, state.f, penalties.from_log(penalties.to_log(state.f) + move))
        f = jnp.clip(f, box.lower, box.upper)
        value, grad, matrix = linearise(f, alphas)
        active = box.active_set(f, grad)
        preconditioned = precondition(matrix.without(active), jnp.where(active, 0, grad), hint)
        finished = (preconditioned.grad**2).sum(0) <= eps**0.75 * jnp.abs(value)
        size = jnp.where(finished, 0, jnp.minimum(2 * state.size, 1))
        moved = (f, value, matrix, -preconditioned.to_ratios(preconditioned.grad), size)
        stayed = (*state[1:-1], jnp.where(state.size > 1e-4, state.size / 4, 0))
        better = (state.steps == 0) | ((state.size > 0) & (value < state.value))
        return _State(state.steps + 1, *jax.tree.map(lambda new, old: jnp.where(better, new, old), moved, stayed))

    # A loss that gives up on far misses needs a start that no outlier has moved.
    centre = ctx.mean if ctx.cells is None else 1 + ctx.cells.median
    zeros = jnp.zeros_like(box.lower)
    state = _State(jnp.int32(0), centre[:, None] + zeros, zeros[0], Matrix(zeros, zeros, zeros), zeros, zeros[0] + 1)
    state = jax.lax.while_loop(lambda state: (state.steps < _MOST_STEPS) & state.size.any(), step, state)
    return state.f, state.matrix


def with_curves(matrix: Matrix, objective: Objective, ctx: Context, alphas: Alphas, unit: Array) -> Matrix:
    """Add the curvature of each pull towards a curve. With no other penalty, the first step then finds the minimum."""
    for term in objective.terms:
        if isinstance(term.penalty, Curve):
            starts = term.penalty.gathered(term.name, alphas)["start"]
            weights = jax.vmap(covered_weights, (None, 0), -1)(ctx.weights / unit, starts)
            matrix = matrix._replace(diagonal=matrix.diagonal + jnp.maximum(alphas[term.alpha], 0) * weights)
    return matrix


def _linearised(
    core: Objective, ctx: Context, bands: banded.Bands, f: Array, alphas: Alphas
) -> tuple[Array, Array, Matrix]:
    """One candidate's value, gradient and matrix, all halved and in `bands.unit`."""
    value, grad = (x / (2 * bands.unit) for x in core.value_and_grad(f, ctx, alphas))
    data = core.data.penalty
    weights = data.reweighted(f, ctx) if isinstance(data, DataTerm) else ctx.weights
    diagonal = jnp.where(ctx.free, weights / bands.unit, 1) + alphas.get("alpha_ref", 0) * bands.ref
    bends, slopes = bands, jnp.ones_like(f)
    if core.on_logs:
        assert ctx.mean_variances is not None
        # The least variance keeps each period with weight among those that are solved for.
        bends = banded.bands(ctx._replace(weights=ctx.weights * jnp.maximum(ctx.mean_variances, 1e-20)))
        slopes = penalties.log_slope(f)
        # Data that pull a ratio towards 1 or across it add curvature on the log scale.
        pull = jax.grad(core.data)(f, ctx) / (2 * bands.unit)
        diagonal += jnp.maximum(pull * (f - 1) * slopes**2, 0)
    scale = alphas.get("alpha_smooth", 0) * bends.unit / bands.unit * slopes
    smooth = [scale * band * shifted(slopes, k) for k, band in enumerate((bends.smooth, bends.smooth1, bends.smooth2))]
    # The margin keeps the pivots positive where the smoothing outweighs the data by more than rounding can hold.
    diagonal += smooth[0] * (1 + 16 * jnp.finfo(f.dtype).eps)
    return value, jnp.where(ctx.free, grad, 0), Matrix(diagonal, smooth[1], smooth[2])
