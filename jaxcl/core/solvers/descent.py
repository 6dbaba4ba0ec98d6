"""The gradient solver: any differentiable terms, with bounds, for a block of candidates on the last axis.

Each candidate stops and reports for itself, and its result does not depend on the others.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, Mask, select
from jaxcl.core.base.runtime import Hint, stepped
from jaxcl.core.base.status import Status
from jaxcl.core.base.tolerances import tolerances
from jaxcl.core.book.context import Context
from jaxcl.core.solvers import banded
from jaxcl.core.solvers.optimality import Evidence, MinimumTest
from jaxcl.core.solvers.preconditioner import Matrix, precondition
from jaxcl.core.solvers.start import gauss_newton, with_curves
from jaxcl.core.solvers.steps import Box, Lbfgs, Optimiser, Point, line_search
from jaxcl.core.terms.objective import Alphas, Objective
from jaxcl.core.terms.penalties import shift_kinks

_LEAST_RATIO = 1e-6  # where a term takes logs or reciprocals
_COLLAPSE = 10  # a ratio has collapsed if it shrinks by this factor below 1, or grows by its cube
_PERTURBATION = 1e-5  # of the start
_JUMP_MARGIN = 1.2  # on the jump in the shift's slope, which is measured near its kink and not on it

# How many steps L-BFGS remembers. Shift and rotation add curvature in only a few directions, and others may in all.
_SHORT_MEMORY = 3
_LONG_MEMORY = 10

# The limits on the steps. An optax optimiser may be of the first order, and so need far more.
_BASE_STEPS = 500
_STEPS_PER_RATIO = 20
_MOST_OPTAX_STEPS = 20_000

# Counts of successive steps
_CLOSE_STEPS = 2  # within the looser tolerance, to have converged; a kink is seen from both sides only after two
_PATIENCE = 30  # that L-BFGS may take within the looser tolerance, or that an optimiser may take without moving
_STALLED_STEPS = 3  # that L-BFGS may take without moving

_LEAST_MOVE = 4  # in rounding errors of the ratio: a shorter step has not moved


class Descent(NamedTuple):
    """Where each candidate stopped."""

    ratios: Array
    status: Array
    active: Array  # the active set: ratios that are fixed, or at a bound or a kink
    value: Array


@dataclass(frozen=True)
class _Problem:
    """The objective in the units of `matrix`, the Hessian of its data, reference and smoothness terms."""

    objective: Objective
    ctx: Context
    alphas: Alphas
    bands: banded.Bands
    matrix: Matrix
    optimiser: Any
    hint: Hint

    def on_lane(self, f: Array, alphas: Alphas) -> tuple[Array, Array]:
        """One candidate's value and gradient."""
        value, grad = self.objective.value_and_grad(f, self.ctx, alphas)
        return value / (2 * self.bands.unit), jnp.where(self.ctx.free, grad, 0) / (2 * self.bands.unit)

    def evaluate(self, f: Array) -> Point:
        return Point(f, *jax.vmap(self.on_lane, in_axes=-1, out_axes=-1)(f, self.alphas))

    def lane_value(self, f: Array, alphas: Alphas) -> Array:
        """The value alone, for optax to differentiate without tracing every length's branch in reverse."""
        at = jax.lax.stop_gradient(f)
        value, grad = self.on_lane(at, alphas)
        return value + grad @ (f - at)


class _State(NamedTuple):
    steps: Array
    at: Point
    active: Array
    direction: Array
    memory: Any
    settled: Array  # successive steps within the tight tolerance
    close: Array  # successive steps within the looser tolerance
    stalled: Array  # successive steps that did not move
    done: Array
    evidence: Evidence | None


def minimise(
    objective: Objective,
    ctx: Context,
    alphas: Alphas,
    bounds: tuple[Array, Array],
    lanes: Array,
    optimiser: Any = None,
    hint: Hint = stepped,
) -> Descent:
    """Descend from the minimum of the data, reference and smoothness terms, by L-BFGS or by an optax `optimiser`.

    `lanes` is any array with an entry for each candidate.
    """
    bands = banded.bands(ctx)
    zero = jnp.zeros_like(lanes)
    smoothing = zero if objective.on_logs else alphas.get("alpha_smooth", zero)
    system = banded.normal_equations(bands, alphas.get("alpha_ref", zero), smoothing)
    diagonal, below1, below2, pull = (jax.vmap(part)(jnp.arange(len(ctx.weights))) for part in system)
    problem = _Problem(objective, ctx, alphas, bands, Matrix(diagonal, below1, below2), optimiser, hint)
    preconditioned = precondition(problem.matrix, pull, hint)
    core_minimum = ctx.mean[:, None] + preconditioned.to_ratios(preconditioned.grad)
    box = _box(problem, bounds, core_minimum)
    if objective.on_logs or not objective.data.quadratic:
        core_minimum, matrix = gauss_newton(objective, ctx, alphas, box._replace(kinks=()), bands, hint)
        problem = replace(problem, matrix=matrix)
    problem = replace(problem, matrix=with_curves(problem.matrix, objective, ctx, alphas, bands.unit))

    # A user's penalty may be stationary at the data without a minimum there, which a perturbed start reveals.
    perturbation = 0 if objective.built_in else _PERTURBATION * jnp.cos(ctx.periods)[:, None]
    start = box.enter(core_minimum + perturbation)
    if "alpha_shift" in alphas:
        found = _try_both_sides(problem, box, start)
    else:
        found = _descend(problem, box, start, idle=jnp.zeros_like(zero, bool))
    collapsed = _collapsed(start, found.ratios) & jnp.isfinite(found.value)
    return found._replace(status=jnp.where(collapsed, Status.COLLAPSED, found.status))


def _collapsed(start: Array, ratios: Array) -> Mask:
    """Whether a penalty has driven any of a candidate's ratios towards zero or infinity."""
    floor = jnp.maximum(jnp.minimum(start, 1) / _COLLAPSE, _LEAST_RATIO)
    ceiling = _COLLAPSE**3 * (1 + jnp.abs(start))
    shrunk = (start > 0) & (ratios <= floor)
    return (shrunk | (jnp.abs(ratios) > ceiling)).any(0)


def _box(problem: _Problem, bounds: tuple[Array, Array], start: Array) -> Box:
    """The bounds, raised where a term needs positive ratios, and closed on each ratio that is not solved for."""
    ctx = problem.ctx
    terms = problem.objective.terms
    lower, upper = (jnp.broadcast_to(bound[:, None], start.shape) for bound in bounds)
    for term in terms:
        if term.needs_positive:
            lower = jnp.where(problem.alphas[term.alpha] != 0, jnp.clip(lower, _LEAST_RATIO, upper), lower)
    free = ctx.free[:, None]
    fixed = jnp.where(ctx.present[:, None], jnp.clip(start, lower, upper), 1)
    kinks = tuple(sorted({kink for term in terms for kink in term.kinks}))
    return Box(jnp.where(free, lower, fixed), jnp.where(free, upper, fixed), kinks)


def _memory_length(objective: Objective) -> int:
    """How many steps L-BFGS remembers."""
    terms = (objective.data, *objective.terms)
    few_directions = all(term.built_in and (term.quadratic or term.name in ("shift", "rot")) for term in terms)
    return _SHORT_MEMORY if few_directions else _LONG_MEMORY


def _descend(problem: _Problem, box: Box, start: Array, idle: Array) -> Descent:
    """Go downhill to a local minimum, in every lane that is not `idle`."""
    matrix = problem.matrix
    tolerance = tolerances(start.dtype)
    stepper: Lbfgs | Optimiser
    if problem.optimiser is None:
        stepper = Lbfgs(_memory_length(problem.objective))
        most_steps = _BASE_STEPS + _STEPS_PER_RATIO * len(start)
    else:
        stepper = Optimiser(problem.optimiser, matrix.diagonal)
        most_steps = _MOST_OPTAX_STEPS
    # The gain that a Newton step promises if a ratio is out by its own size, in the period with the least weight.
    least_gain = problem.bands.data.min() * jnp.maximum(jnp.abs(start).max(0), 1) ** 2

    def close_gain(at: Point) -> Array:
        """The looser tolerance on the gain."""
        return tolerance.gain_in_value * jnp.abs(at.value) + tolerance.close_gain * least_gain

    def test(state: _State) -> MinimumTest:
        return MinimumTest(box, state.at, state.active, matrix.diagonal, close_gain(state.at))

    def testing(state: _State) -> Array:
        """The candidates that have stopped, and whose test of a minimum is still running."""
        assert state.evidence is not None
        return state.done & (state.close >= _CLOSE_STEPS) & test(state).unfinished(state.evidence)

    def unfinished(state: _State) -> Mask:
        if state.evidence is None:
            return ~state.done.all()
        return (~state.done | testing(state)).any()

    def step(state: _State) -> _State:
        first = state.steps == 0
        # The test's points go through the line search too, so that the objective is compiled only once.
        probe = state.at.f if state.evidence is None else test(state).next_point(state.evidence)
        crossed = jnp.where(state.done, probe, box.cross(state.at.f, state.active))
        unconditional = first | state.done | (problem.optimiser is not None)
        found = line_search(
            problem.evaluate, state.at._replace(f=crossed), state.direction, box.limits(crossed), unconditional
        )
        at = select(state.done, state.at, found)
        evidence = None
        if state.evidence is not None:
            evidence = test(state).record(state.evidence, found, testing(state))

        # How near the minimum is.
        active = box.active_set(at.f, at.grad)
        moved = at.f - crossed
        preconditioned = precondition(matrix.without(active), jnp.where(active, 0, at.grad), problem.hint)
        gain = (preconditioned.grad**2).sum(0)
        settled = _count(state.settled, gain <= tolerance.settled_gain * least_gain)
        close = _count(state.close, gain <= close_gain(at))
        stood_still = (jnp.abs(moved) <= _LEAST_MOVE * tolerance.rounding * jnp.abs(at.f)).all(0)
        stalled = _count(state.stalled, ~first & stood_still)
        # One settled step is enough, but a ratio at a kink has been seen from both sides only after two.
        at_kink = (box.cross(at.f, active) != at.f).any(0)
        finished = settled > at_kink
        done = state.done | finished | ~jnp.isfinite(at.value) | (state.steps + 1 >= most_steps)

        # Where to go next.
        if isinstance(stepper, Lbfgs):
            done |= (close >= _PATIENCE) | (stalled >= _STALLED_STEPS)
            forget = first | done | (stalled > 0) | (active != state.active).any(0)
            direction, memory = stepper.direction(state.memory, preconditioned, at.f, moved, forget)
        else:
            done |= (close >= _CLOSE_STEPS) | (stalled >= _PATIENCE)
            direction, memory = stepper.direction(state.memory, at, active, problem.lane_value, problem.alphas)
        direction = jnp.where(done | active, 0, jnp.nan_to_num(direction))

        # `close` gives the verdict. So it is full for a candidate that has settled, and stays once one is done.
        close = jnp.where(finished, _PATIENCE, close)
        close = jnp.where(state.done, state.close, close)
        return _State(state.steps + 1, at, active, direction, memory, settled, close, stalled, done, evidence)

    no_steps = jnp.zeros(len(idle), jnp.int32)
    zeros = jnp.zeros_like(start)
    state = _State(
        steps=jnp.int32(0),
        at=Point(start, value=zeros[0] + jnp.nan, grad=zeros),  # the first step evaluates it
        active=jnp.zeros_like(start, bool),
        direction=zeros,
        memory=stepper.start(start),
        settled=no_steps,
        close=no_steps,
        stalled=no_steps,
        done=idle,
        # Each kink of a built-in term involves one ratio, and the active set has tried both of its sides.
        evidence=None if problem.objective.built_in else Evidence.none(start),
    )
    state = jax.lax.while_loop(unfinished, step, state)
    converged = state.close >= _CLOSE_STEPS
    if state.evidence is not None:
        converged &= test(state).passed(state.evidence)
    status = jnp.where(converged, Status.OK, jnp.int32(Status.UNCONVERGED))
    status = jnp.where(jnp.isfinite(state.at.value), status, Status.NOT_FINITE)
    return Descent(box.leave(state.at.f), status, state.active, state.at.value)


def _count(run: Array, holds: Array) -> Array:
    """The number of successive steps at which a condition has held."""
    return jnp.where(holds, run + 1, 0)


class _Attempts(NamedTuple):
    first: Array  # whether the plain descent is still to come
    best: Descent
    tried: Array  # the ratios that have been sent to the other side of 1
    crossing: Array  # the one ratio of each candidate, if any, that goes there next


def _try_both_sides(problem: _Problem, box: Box, start: Array) -> Descent:
    """Descend, and then again with each ratio near 1 kept on the other side of 1.

    Where the shift's kink is concave there can be a minimum on each side of it. For a jump c in the slope and a
    curvature k, the other one is lower only if this one lies within |c| / 2k of the kink.
    """
    alphas = problem.alphas
    bands = problem.bands
    periods = jnp.arange(len(start))[:, None]
    least_curvature = bands.data[:, None] + alphas.get("alpha_ref", 0) * bands.ref[:, None]

    def next_crossing(best: Descent, tried: Array) -> Array:
        """Of the ratios not yet tried, the one that lies deepest within that distance of the kink."""
        kinks = jax.vmap(shift_kinks, in_axes=(-1, None), out_axes=-1)(best.ratios, problem.ctx)
        jumps = kinks * alphas["alpha_shift"]
        radius = -_JUMP_MARGIN * jumps / (4 * bands.unit * least_curvature)  # the bands hold half the curvature
        depth = radius - jnp.abs(best.ratios - 1)
        may_cross = ~tried & (box.lower < 1) & (box.upper > 1) & (best.status == Status.OK)
        depth = jnp.where(may_cross, depth, 0)
        return (periods == depth.argmax(0)) & (depth > 0)

    def attempt(state: _Attempts) -> _Attempts:
        above = state.best.ratios > 1
        other_side = box._replace(
            lower=jnp.where(state.crossing & ~above, 1, box.lower),
            upper=jnp.where(state.crossing & above, 1, box.upper),
        )
        idle = ~state.first & ~state.crossing.any(0)
        found = _descend(problem, other_side, other_side.enter(state.best.ratios), idle)
        back_at_kink = (state.crossing & found.active).any(0)  # so that side has no minimum of its own
        better = (found.status == Status.OK) & (found.value < state.best.value) & ~back_at_kink
        best = select(state.first | better, found, state.best)
        crossing = next_crossing(best, state.tried)
        return _Attempts(jnp.array(False), best, state.tried | crossing, crossing)

    def unfinished(state: _Attempts) -> Array:
        return state.first | state.crossing.any()

    none = jnp.zeros(start.shape, bool)
    placeholder = Descent(start, status=jnp.zeros(start.shape[1], jnp.int32), active=none, value=start[0])
    initial = _Attempts(first=jnp.array(True), best=placeholder, tried=none, crossing=none)
    return jax.lax.while_loop(unfinished, attempt, initial).best
