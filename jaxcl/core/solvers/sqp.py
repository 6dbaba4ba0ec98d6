"""Sequential quadratic programming: smooth terms that are not quadratic, with absolute values, hinges or constraints.

Each step solves the quadratic programme of the smooth terms' gradient and Hessian, and so ends exactly on the kinks.
Levenberg's damping, a multiple of the data term's curvature, keeps that programme convex and its step short enough.
A fit has converged when the undamped step vanishes and the objective curves upwards along the active rows. For a
convex objective that is the minimum, and for any other a local one.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, divide, select
from jaxcl.core.base.status import Status
from jaxcl.core.base.tolerances import tolerances
from jaxcl.core.solvers.active_set import Rows, times
from jaxcl.core.solvers.qp import Programme, Solved, quadratic_step, row_tolerance

_MOST_STEPS = 300
_SHORT_STEPS = 2  # in a row, to have converged: the first may have been held back by a row that it then left
_PERTURBATION = 1e-5  # of the start, where a user's penalty may be stationary without a minimum

# The damping
_FIRST_DAMPING = 1.0  # a loss may have no curvature at the start, and the first step is taken whatever it gives
_MOST_DAMPING = 1e15  # a step that is still refused with so much has met a kink that was not declared
_EASING = 3  # the factor by which it falls after a step is taken
_QUICK_EASING = 30  # or after one that gave nearly all the fall that was predicted
_NEARLY_ALL = 0.75
_SHORTENING = 4  # the factor by which a refused step is to shrink
_LEAST_REPAIR = 0.01  # of a Hessian that is not positive definite

_ARMIJO_SHARE = 1e-4  # of the predicted fall, which a step must achieve; the customary value
_VALUE_ROUNDINGS = 32  # rounding errors in the value and in each ratio that may hide a fall
_PRICE_MARGIN = 2  # a broken constraint must cost more than its multiplier, for the merit to share the minimum
_ROW_STIFFNESS = 10  # the curvature that is added across each active row, as a multiple of the most that there is
_FEASIBILITY_SLACK = 100  # on a row's tolerance


class _Point(NamedTuple):
    """Ratios, with the smooth terms and the rows there."""

    f: Array
    value: Array
    grad: Array
    hessian: Array
    rows: Rows
    multipliers: Array  # of the programme whose step ended here
    active: Array


class _State(NamedTuple):
    steps: Array
    best: _Point
    damping: Array
    short_steps: Array  # successive undamped steps within the tolerance
    infeasible: Array


def solve(programme: Programme) -> Solved:
    """A minimum of one candidate's problem, or where the search stopped."""
    ctx = programme.ctx
    smooth = programme.smooth(programme.objective)
    tolerance = tolerances(ctx.weights.dtype)
    least_damping = tolerance.convexity
    curvature = jnp.where(ctx.free, 2 * ctx.weights, 1)  # of the usual data term

    def slope(f: Array) -> tuple[Array, tuple[Array, Array]]:
        value, grad = smooth.value_and_grad(f, ctx, programme.alphas)
        return grad, (value, jnp.where(ctx.free, grad, 0))

    def point(f: Array, multipliers: Array, active: Array) -> _Point:
        hessian, (value, grad) = jax.jacfwd(slope, has_aux=True)(f)
        hessian = jnp.where(ctx.free[:, None] & ctx.free, (hessian + hessian.T) / 2, 0)
        return _Point(f, value, grad, hessian, replace(programme, at=f).rows, multipliers, active)

    def step(state: _State) -> _State:
        best = state.best
        evaluating_start = state.steps == 0  # inside the loop, so that the objective is compiled only once
        matrix = best.hessian + _across_active_rows(best, curvature) + jnp.diag(state.damping * curvature)
        found = quadratic_step(best.grad, matrix, ctx.free, best.rows, row_tolerance(best.rows, best.f))
        convex = jnp.isfinite(found.root).all()
        move = jnp.where(evaluating_start | ~convex, 0, found.move)
        trial = point(best.f + move, found.multipliers, found.minimum.active & ~evaluating_start)

        # Whether to take the step.
        bending = (move * times(matrix, move)).sum()
        linear_rows = best.rows._replace(values=best.rows.values + times(best.rows.matrix, move))
        before = _row_cost(best.rows, best.f, found.multipliers)
        predicted = before - _row_cost(linear_rows, trial.f, found.multipliers) - (best.grad * move).sum() - bending / 2
        fall = best.value - trial.value + before - _row_cost(trial.rows, trial.f, found.multipliers)
        noise = (
            _VALUE_ROUNDINGS * tolerance.rounding * (jnp.abs(best.value) + before + jnp.abs(best.grad * best.f).sum())
        )
        is_short = (jnp.abs(move) <= tolerance.newton_step * jnp.maximum(jnp.abs(best.f), 1)).all()
        undamped = state.damping <= least_damping
        descends = (fall + noise >= _ARMIJO_SHARE * predicted) | (is_short & undamped)
        finite = jnp.isfinite(trial.value) & jnp.isfinite(trial.hessian).all()
        first_move = ~best.active.any() & ~_is_feasible(best)
        taken = evaluating_start | (convex & finite & (descends | first_move))

        # The next damping.
        eased = state.damping / jnp.where(fall >= _NEARLY_ALL * predicted, _QUICK_EASING, _EASING)
        eased = jnp.where(is_short, least_damping, jnp.maximum(eased, least_damping))
        length = (curvature * move**2).sum()
        stiffened = state.damping + (_SHORTENING - 1) * divide(bending, length, length > 0, state.damping)
        repaired = jnp.maximum(_SHORTENING * state.damping, _LEAST_REPAIR)
        damping = jnp.where(taken, eased, jnp.where(convex, stiffened, repaired))
        return _State(
            steps=state.steps + 1,
            best=select(taken, trial, best),
            damping=jnp.where(evaluating_start, state.damping, damping),
            short_steps=jnp.where(taken & is_short & undamped, state.short_steps + 1, 0),
            infeasible=~evaluating_start & convex & found.minimum.infeasible,
        )

    def unfinished(state: _State) -> Array:
        can_go_on = jnp.isfinite(state.best.value) & ~state.infeasible & (state.damping < _MOST_DAMPING)
        return can_go_on & (state.short_steps < _SHORT_STEPS) & (state.steps < _MOST_STEPS)

    start = _start(programme)
    rows = jax.tree.map(jnp.zeros_like, jax.eval_shape(lambda: replace(programme).rows))
    zeros = jnp.zeros_like(start)
    unevaluated = _Point(start, zeros[0], zeros, jnp.diag(zeros), rows, rows.values, rows.values != 0)
    initial = _State(jnp.int32(0), unevaluated, zeros[0] + _FIRST_DAMPING, jnp.int32(0), jnp.array(False))
    return _verdict(programme, jax.lax.while_loop(unfinished, step, initial))


def _start(programme: Programme) -> Array:
    """The data's mean, or under a loss their median, which no outlier has moved."""
    ctx = programme.ctx
    centre = ctx.mean if ctx.cells is None else 1 + ctx.cells.median
    if not all(term.built_in or term.form for term in programme.objective.terms):
        centre += _PERTURBATION * jnp.cos(ctx.periods)
    return jnp.where(ctx.free, centre, programme.start)


def _across_active_rows(at: _Point, curvature: Array) -> Array:
    """Curvature that changes no step along the active rows. With it, the objective need be convex only along them."""
    scale = jnp.sqrt(curvature)
    rows = at.rows.matrix / scale
    lengths = jnp.sqrt((rows**2).sum(1, keepdims=True))
    normals = divide(rows, lengths, at.active[:, None] & (lengths > 0)) * scale
    most = jnp.maximum((jnp.abs(at.hessian) / scale[:, None] / scale).max(), 1)
    return _ROW_STIFFNESS * most * (normals[:, :, None] * normals[:, None]).sum(0)


def _row_cost(rows: Rows, f: Array, multipliers: Array) -> Array:
    """The absolute values and the hinges, and a price on each broken constraint: the rest of the ℓ1 merit function."""
    limits = jnp.where(rows.values > 0, rows.high, -rows.low)
    slopes = jnp.where(jnp.isinf(limits), _PRICE_MARGIN * jnp.abs(multipliers), limits)
    beyond_rounding = jnp.maximum(jnp.abs(rows.values) - row_tolerance(rows, f), 0)
    return (slopes * beyond_rounding).sum()


def _is_feasible(at: _Point) -> Array:
    rows = at.rows
    is_held = jnp.isinf(jnp.where(rows.values > 0, rows.high, rows.low))
    return ~(is_held & (jnp.abs(rows.values) > _FEASIBILITY_SLACK * row_tolerance(rows, at.f))).any()


def _verdict(programme: Programme, end: _State) -> Solved:
    best = end.best
    converged = (end.short_steps >= _SHORT_STEPS) & _is_feasible(best)
    failures = {  # the last that applies is reported
        Status.INFEASIBLE: end.infeasible,
        Status.NOT_FINITE: ~jnp.isfinite(best.value + best.rows.values.sum()),
        Status.NO_MINIMUM: (best.rows.high < 0).any(),
    }
    return programme.concluded(best.f - 1, converged, failures, best.multipliers, best.active)
