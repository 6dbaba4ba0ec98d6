"""The gradient solver: any differentiable terms, with bounds, for a block of candidates on the last axis.

Each candidate stops and reports for itself, and its result does not depend on the others.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array
from jaxcl.core.base.runtime import stepped
from jaxcl.core.base.status import Status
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
_PERTURBATION = 1e-5
_PATIENCE = 30  # further steps that a candidate may take once it is within the looser tolerance


class Descent(NamedTuple):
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
    hint: Any

    def on_lane(self, f: Array, alphas: Alphas) -> tuple[Array, Array]:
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
    hint: Any = stepped,
) -> Descent:
    """Descend from the minimum of the data, reference and smoothness terms, by L-BFGS or by an optax `optimiser`.

    `lanes` is any array with an entry for each candidate.
    """
    bands, zero = banded.bands(ctx), jnp.zeros_like(lanes)
    smoothing = zero if objective.on_logs else alphas.get("alpha_smooth", zero)
    system = banded.normal_equations(bands, alphas.get("alpha_ref", zero), smoothing)
    *diagonals, pull = (jax.vmap(part)(jnp.arange(len(ctx.weights))) for part in system)
    problem = _Problem(objective, ctx, alphas, bands, Matrix(*diagonals), optimiser, hint)
    preconditioned = precondition(problem.matrix, pull, hint)
    quadratic = ctx.mean[:, None] + preconditioned.to_ratios(preconditioned.grad)
    box = _box(problem, bounds, quadratic)
    if objective.on_logs or not objective.data.quadratic:
        quadratic, matrix = gauss_newton(objective, ctx, alphas, box._replace(kinks=()), bands, hint)
        problem = replace(problem, matrix=matrix)
    problem = replace(problem, matrix=with_curves(problem.matrix, objective, ctx, alphas, bands.unit))
    # A user's penalty may be stationary at the data without a minimum there, which a perturbed start reveals.
    perturbation = 0 if objective.built_in else _PERTURBATION * jnp.cos(ctx.periods)[:, None]
    start = box.enter(quadratic + perturbation)
    found = _try_both_sides(problem, box, start) if "alpha_shift" in alphas else _descend(problem, box, start, zero > 0)
    shrunk = (start > 0) & (found.ratios <= jnp.maximum(jnp.minimum(start, 1) / _COLLAPSE, _LEAST_RATIO))
    collapsed = (shrunk | (jnp.abs(found.ratios) > _COLLAPSE**3 * (1 + jnp.abs(start)))).any(0)
    return found._replace(status=jnp.where(collapsed & jnp.isfinite(found.value), Status.COLLAPSED, found.status))


def _box(problem: _Problem, bounds: tuple[Array, Array], start: Array) -> Box:
    ctx, terms = problem.ctx, problem.objective.terms
    lower, upper = (jnp.broadcast_to(bound[:, None], start.shape) for bound in bounds)
    for term in terms:
        if term.needs_positive:
            lower = jnp.where(problem.alphas[term.alpha] != 0, jnp.clip(lower, _LEAST_RATIO, upper), lower)
    free, fixed = ctx.free[:, None], jnp.where(ctx.present[:, None], jnp.clip(start, lower, upper), 1)
    kinks = tuple(sorted({kink for term in terms for kink in term.kinks}))
    return Box(jnp.where(free, lower, fixed), jnp.where(free, upper, fixed), kinks)


def _descend(problem: _Problem, box: Box, start: Array, idle: Array) -> Descent:
    """Go downhill to a local minimum, in every lane that is not `idle`."""
    matrix, eps = problem.matrix, jnp.finfo(start.dtype).eps
    # Shift and rotation add curvature in only a few directions, and any other term may add it in all.
    every_term = (problem.objective.data, *problem.objective.terms)
    remembered = 3 if all(t.built_in and (t.quadratic or t.name in ("shift", "rot")) for t in every_term) else 10
    stepper = Lbfgs(remembered) if problem.optimiser is None else Optimiser(problem.optimiser, matrix.diagonal)
    most_steps = 500 + 20 * len(start) if problem.optimiser is None else 20_000
    # The gain that a Newton step promises if a ratio is out by its own size, in the period with the least weight.
    least_gain = problem.bands.data.min() * jnp.maximum(jnp.abs(start).max(0), 1) ** 2

    def tolerance(at: Point) -> Array:
        return eps**0.65 * jnp.abs(at.value) + eps**0.9 * least_gain

    def test(state: _State) -> MinimumTest:
        return MinimumTest(box, state.at, state.active, matrix.diagonal, tolerance(state.at))

    def testing(state: _State) -> Array:
        assert state.evidence is not None
        return state.done & (state.close >= 2) & test(state).unfinished(state.evidence)

    def unfinished(state: _State) -> Array:
        return ~state.done.all() if state.evidence is None else (~state.done | testing(state)).any()

    def step(state: _State) -> _State:
        first = state.steps == 0
        # The test's points go through the line search too, so that the objective is compiled only once.
        probe = state.at.f if state.evidence is None else test(state).next_point(state.evidence)
        crossed = jnp.where(state.done, probe, box.cross(state.at.f, state.active))
        unconditional = first | state.done | (problem.optimiser is not None)
        found = line_search(
            problem.evaluate, state.at._replace(f=crossed), state.direction, box.limits(crossed), unconditional
        )
        at = jax.tree.map(lambda old, new: jnp.where(state.done, old, new), state.at, found)
        evidence = state.evidence and test(state).record(state.evidence, found, testing(state))
        active, moved = box.active_set(at.f, at.grad), at.f - crossed
        preconditioned = precondition(matrix.without(active), jnp.where(active, 0, at.grad), problem.hint)
        gain = (preconditioned.grad**2).sum(0)
        settled = _count(state.settled, gain <= eps**1.05 * least_gain)
        close = _count(state.close, gain <= tolerance(at))
        stalled = _count(state.stalled, ~first & (jnp.abs(moved) <= 4 * eps * jnp.abs(at.f)).all(0))
        # A ratio at a kink has been seen from both sides only after two steps.
        finished = settled > (box.cross(at.f, active) != at.f).any(0)
        done = state.done | finished | ~jnp.isfinite(at.value) | (state.steps + 1 >= most_steps)
        if isinstance(stepper, Lbfgs):
            done |= (close >= _PATIENCE) | (stalled >= 3)
            forget = first | done | (stalled > 0) | (active != state.active).any(0)
            direction, memory = stepper.direction(state.memory, preconditioned, at.f, moved, forget)
        else:
            done |= (close >= 2) | (stalled >= _PATIENCE)
            direction, memory = stepper.direction(state.memory, at, active, problem.lane_value, problem.alphas)
        close = jnp.where(state.done, state.close, jnp.where(finished, _PATIENCE, close))
        direction = jnp.where(done | active, 0, jnp.nan_to_num(direction))
        return _State(state.steps + 1, at, active, direction, memory, settled, close, stalled, done, evidence)

    counts, nowhere = jnp.zeros(len(idle), jnp.int32), jnp.zeros_like(start)
    unknown = Point(start, nowhere[0] + jnp.nan, nowhere)
    # Each kink of a built-in term involves one ratio, and the active set has tried both of its sides.
    evidence = None if problem.objective.built_in else Evidence.none(start)
    memory = stepper.start(start)
    state = _State(jnp.int32(0), unknown, nowhere > 0, nowhere, memory, counts, counts, counts, idle, evidence)
    state = jax.lax.while_loop(unfinished, step, state)
    converged = (state.close >= 2) & (state.evidence is None or test(state).passed(state.evidence))
    status = jnp.where(converged, Status.OK, jnp.int32(Status.UNCONVERGED))
    status = jnp.where(jnp.isfinite(state.at.value), status, Status.NOT_FINITE)
    return Descent(box.leave(state.at.f), status, state.active, state.at.value)


def _count(run: Array, holds: Array) -> Array:
    return jnp.where(holds, run + 1, 0)


def _try_both_sides(problem: _Problem, box: Box, start: Array) -> Descent:
    """Descend, and then again with each ratio near 1 kept on the other side of 1.

    Where the shift's kink is concave there can be a minimum on each side of it. For a jump c in the slope and a
    curvature k, the other one is lower only if this one lies within |c| / 2k of the kink.
    """
    alphas, bands, periods = problem.alphas, problem.bands, jnp.arange(len(start))[:, None]
    curvature = bands.data[:, None] + alphas.get("alpha_ref", 0) * bands.ref[:, None]  # the least that it can be

    def attempt(state: tuple[Array, Descent, Array, Array]) -> tuple[Array, Descent, Array, Array]:
        first, best, tried, crossing = state
        above = best.ratios > 1
        side = box._replace(
            lower=jnp.where(crossing & ~above, 1, box.lower), upper=jnp.where(crossing & above, 1, box.upper)
        )
        found = _descend(problem, side, side.enter(best.ratios), ~first & ~crossing.any(0))
        better = (found.status == Status.OK) & (found.value < best.value) & ~(crossing & found.active).any(0)
        best = jax.tree.map(lambda new, old: jnp.where(first | better, new, old), found, best)
        jumps = jax.vmap(shift_kinks, (-1, None), -1)(best.ratios, problem.ctx) * alphas["alpha_shift"]
        # With a margin, because the jump is measured here and not at the kink.
        nearness = -1.2 * jumps / (4 * bands.unit * curvature) - jnp.abs(best.ratios - 1)
        nearness = jnp.where(~tried & (box.lower < 1) & (box.upper > 1) & (best.status == Status.OK), nearness, 0)
        crossing = (periods == nearness.argmax(0)) & (nearness > 0)
        return jnp.array(False), best, tried | crossing, crossing

    nowhere = jnp.zeros(start.shape, bool)
    state = (jnp.array(True), Descent(start, jnp.zeros(start.shape[1], jnp.int32), nowhere, start[0]), nowhere, nowhere)
    return jax.lax.while_loop(lambda state: state[0] | state[3].any(), attempt, state)[1]
