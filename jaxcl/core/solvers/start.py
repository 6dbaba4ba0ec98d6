"""Where the gradient solver starts, and its preconditioner, when the data or the smoothness term is not quadratic.

Both come from damped Gauss-Newton steps on the data, reference and smoothness terms, whose matrix keeps its five
bands. Under a loss this is iteratively reweighted least squares. Candidates lie on the last axis.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, select, shifted
from jaxcl.core.base.runtime import Hint
from jaxcl.core.base.tolerances import tolerances
from jaxcl.core.book.context import Context
from jaxcl.core.solvers import banded
from jaxcl.core.solvers.preconditioner import Matrix, precondition
from jaxcl.core.solvers.steps import Box
from jaxcl.core.terms import penalties
from jaxcl.core.terms.curves import Curve, covered_weights
from jaxcl.core.terms.losses import DataTerm
from jaxcl.core.terms.objective import Alphas, Objective

_MOST_STEPS = 200
_LONGEST_LOG_STEP = 2.0  # the linearisation of the log is poor beyond this
_SHORTENING = 4  # the factor by which a step that was no better shrinks
_LEAST_SIZE = 1e-4  # a candidate stops once so small a share of its step is no better
_LEAST_VARIANCE = 1e-20  # keeps each period with weight among those that are solved for
# In rounding errors. It keeps the pivots positive where the smoothing outweighs the data by more than rounding holds.
_DIAGONAL_MARGIN = 16


class _Iterate(NamedTuple):
    f: Array
    value: Array
    matrix: Matrix
    direction: Array
    size: Array  # the share of the direction to try next, or zero once the candidate has finished


def gauss_newton(
    objective: Objective, ctx: Context, alphas: Alphas, box: Box, bands: banded.Bands, hint: Hint
) -> tuple[Array, Matrix]:
    """The ratios near the minimum of those terms within the `box`, and half their Hessian in `bands.unit`."""
    core = objective.core
    tolerance = tolerances(ctx.weights.dtype)
    linearise = jax.vmap(partial(_linearised, core, ctx, bands), in_axes=-1, out_axes=-1)
    alphas = {name: alphas[name] for name in core.defaults}

    def next_ratios(at: _Iterate) -> Array:
        if not core.on_logs:
            return at.f + at.size * at.direction
        move = at.direction * penalties.log_slope(at.f)
        move *= at.size / jnp.maximum(jnp.abs(move).max(0) / _LONGEST_LOG_STEP, 1)
        # The way to the log and back would round a ratio that is meant to stay.
        return jnp.where(move == 0, at.f, penalties.from_log(penalties.to_log(at.f) + move))

    def step(state: tuple[Array, _Iterate]) -> tuple[Array, _Iterate]:
        steps, at = state
        f = jnp.clip(next_ratios(at), box.lower, box.upper)
        value, grad, matrix = linearise(f, alphas)
        active = box.active_set(f, grad)
        preconditioned = precondition(matrix.without(active), jnp.where(active, 0, grad), hint)
        gain = (preconditioned.grad**2).sum(0)
        finished = gain <= tolerance.accumulated * jnp.abs(value)
        size = jnp.where(finished, 0, jnp.minimum(2 * at.size, 1))
        moved = _Iterate(f, value, matrix, -preconditioned.to_ratios(preconditioned.grad), size)
        stayed = at._replace(size=jnp.where(at.size > _LEAST_SIZE, at.size / _SHORTENING, 0))
        better = (steps == 0) | ((at.size > 0) & (value < at.value))
        return steps + 1, select(better, moved, stayed)

    def unfinished(state: tuple[Array, _Iterate]) -> Array:
        steps, at = state
        return (steps < _MOST_STEPS) & at.size.any()

    # A loss that gives up on far misses needs a start that no outlier has moved.
    centre = ctx.mean if ctx.cells is None else 1 + ctx.cells.median
    zeros = jnp.zeros_like(box.lower)
    start = _Iterate(
        f=centre[:, None] + zeros,
        value=zeros[0],
        matrix=Matrix(zeros, zeros, zeros),
        direction=zeros,
        size=zeros[0] + 1,
    )
    _, found = jax.lax.while_loop(unfinished, step, (jnp.int32(0), start))
    return found.f, found.matrix


def with_curves(matrix: Matrix, objective: Objective, ctx: Context, alphas: Alphas, unit: Array) -> Matrix:
    """Add the curvature of each pull towards a curve. With no other penalty, the first step then finds the minimum."""
    for term in objective.terms:
        if isinstance(term.penalty, Curve):
            starts = term.penalty.gathered(term.name, alphas)["start"]
            weights = jax.vmap(covered_weights, in_axes=(None, 0), out_axes=-1)(ctx.weights / unit, starts)
            matrix = matrix._replace(diagonal=matrix.diagonal + jnp.maximum(alphas[term.alpha], 0) * weights)
    return matrix


def _linearised(
    core: Objective, ctx: Context, bands: banded.Bands, f: Array, alphas: Alphas
) -> tuple[Array, Array, Matrix]:
    """One candidate's value, gradient and matrix, all halved and in `bands.unit`."""
    value, grad = (x / (2 * bands.unit) for x in core.value_and_grad(f, ctx, alphas))
    data_term = core.data.at(f, ctx, alphas)
    data = data_term.penalty
    weights = data.reweighted(f, ctx) if isinstance(data, DataTerm) else ctx.weights
    diagonal = jnp.where(ctx.free, weights / bands.unit, 1) + alphas.get("alpha_ref", 0) * bands.ref
    bends = bands  # the bands of the smoothing
    slopes: Array = jnp.ones_like(f)  # of what is smoothed, against the ratios
    if core.on_logs:
        assert ctx.mean_variances is not None
        bends = banded.bands(ctx._replace(weights=ctx.weights * jnp.maximum(ctx.mean_variances, _LEAST_VARIANCE)))
        slopes = penalties.log_slope(f)
        # Data that pull a ratio towards 1 or across it add curvature on the log scale.
        pull = jax.grad(data_term)(f, ctx) / (2 * bands.unit)
        diagonal += jnp.maximum(pull * (f - 1) * slopes**2, 0)
    scale = alphas.get("alpha_smooth", 0) * bends.unit / bands.unit * slopes
    smooth_diagonal = scale * bends.smooth * slopes
    below1 = scale * bends.smooth1 * shifted(slopes, 1)
    below2 = scale * bends.smooth2 * shifted(slopes, 2)
    diagonal += smooth_diagonal * (1 + _DIAGONAL_MARGIN * tolerances(f.dtype).rounding)
    return value, jnp.where(ctx.free, grad, 0), Matrix(diagonal, below1, below2)
