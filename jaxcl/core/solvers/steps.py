"""One step of the gradient solver: where the ratios may go, a direction from optax, and a search along it.

A step stays within the bounds, and goes no further than the next kink. A ratio is never evaluated on a kink, but at a
tiny offset to one side, so that autodiff gives that side's slope. The active set holds the ratios that the gradient
pushes against a bound or a kink. One that is active at a kink crosses it at each step, and so stays active only if the
slopes on both sides point to the kink. Candidates lie on the last axis.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, divide, select
from jaxcl.core.base.runtime import computing, lowered_text
from jaxcl.core.base.tolerances import tolerances
from jaxcl.core.solvers.preconditioner import Preconditioned

_KINK_OFFSET = 4  # in rounding errors: enough to tell the two sides of a kink apart
_LONGEST_STEP = 0.3  # as a share of the ratio

# The line search
_MOST_TRIALS = 40
_ARMIJO_SHARE = 1e-4  # of the fall that the slope promises, which a step must achieve; the customary value
_END_SLOPE_SHARE = 0.8  # the approximate Armijo condition's 1 - 2δ, for Hager and Zhang's δ of 0.1
_GRADIENT_ROUNDINGS = 32  # rounding errors in each ratio that may show in the value
_SHRINK_LIMITS = (0.02, 0.5)  # on the factor by which a refused step shrinks
_BLIND_SHRINK = 0.1  # that factor, if the refused value was not a number


class Box(NamedTuple):
    """Bounds [period, candidate], which are equal for a ratio that does not move, and the kinks."""

    lower: Array
    upper: Array
    kinks: tuple[float, ...]

    @property
    def offset(self) -> float:
        """How far to one side of a kink a ratio is evaluated."""
        return _KINK_OFFSET * float(tolerances(self.lower.dtype).rounding)

    def enter(self, f: Array) -> Array:
        """The nearest point within the bounds and off the kinks."""
        f = jnp.clip(f, self.lower, self.upper)
        for kink in self.kinks:
            beside = jnp.where(kink + self.offset <= self.upper, kink + self.offset, kink - self.offset)
            f = jnp.where((jnp.abs(f - kink) < self.offset) & (self.lower < self.upper), beside, f)
        return f

    def leave(self, f: Array) -> Array:
        """Put the ratios that are beside a kink on it."""
        for kink in self.kinks:
            f = jnp.where(jnp.abs(f - kink) < 2 * self.offset, kink, f)
        return jnp.clip(f, self.lower, self.upper)

    def limits(self, f: Array) -> tuple[Array, Array]:
        """The nearest bound or kink below and above each ratio."""
        below = self.lower
        above = self.upper
        for kink in self.kinks:
            below = jnp.where(f > kink, jnp.maximum(below, kink + self.offset), below)
            above = jnp.where(f < kink, jnp.minimum(above, kink - self.offset), above)
        return below, above

    def active_set(self, f: Array, grad: Array) -> Array:
        """The active set: the ratios that are fixed, or that the gradient pushes against a bound or a kink."""
        below, above = self.limits(f)
        fixed = below >= above
        pushed_down = (f <= below) & (grad > 0)
        pushed_up = (f >= above) & (grad < 0)
        return fixed | pushed_down | pushed_up

    def cross(self, f: Array, active: Array) -> Array:
        """Move the ratios that are active at a kink to its other side, where the bounds allow."""
        crossed = f
        for kink in self.kinks:
            across = jnp.where(f > kink, jnp.full_like(f, kink - self.offset), kink + self.offset)
            allowed = (across >= self.lower) & (across <= self.upper)
            crossed = jnp.where(active & allowed & (jnp.abs(f - kink) < 2 * self.offset), across, crossed)
        return crossed


class Point(NamedTuple):
    """Ratios, with the objective's value and gradient there."""

    f: Array
    value: Array
    grad: Array


class Lbfgs:
    """`optax.scale_by_lbfgs` in preconditioned coordinates, with a memory for each candidate."""

    def __init__(self, memory: int) -> None:
        import optax  # only when it is needed, as it is slow to import

        self._optax = optax.scale_by_lbfgs(memory, scale_init_precond=False)
        # One shared step count keeps the indices into the memory plain slices, not gathers.
        self._axes = optax.ScaleByLBFGSState(None, 0, 0, 0, 0, 0)

    def start(self, f: Array) -> Any:
        """An empty memory."""
        memory = jax.vmap(self._optax.init, in_axes=1, out_axes=self._axes)(f)
        return memory._replace(weights_memory=memory.weights_memory.astype(f.dtype))

    def direction(
        self, memory: Any, preconditioned: Preconditioned, f: Array, moved: Array, forget: Array
    ) -> tuple[Array, Any]:
        """The next step from `f`, which has just `moved`. `forget` clears a candidate's memory."""
        grad = preconditioned.grad.T
        step = preconditioned.from_ratios(moved).T
        # optax learns from the changes since its last call. Showing it none skips a step that curved the wrong way.
        curved_upwards = jnp.sum(step * (grad - memory.updates), axis=1) > 0
        learn = (~forget & curved_upwards)[:, None]
        memory = memory._replace(
            params=jnp.zeros_like(step),
            updates=jnp.where(learn, memory.updates, grad),
            weights_memory=jnp.where(forget[:, None], 0, memory.weights_memory),
        )
        update = jax.vmap(self._optax.update, in_axes=(0, self._axes, 0), out_axes=(0, self._axes))

        def unlearned(grad: Array, memory: Any, _: Array) -> tuple[Array, Any]:
            """What the update gives when no lane remembers anything, without its two loops."""
            return grad, memory._replace(count=memory.count + 1)

        ascent, memory = jax.lax.cond(forget.all(), unlearned, update, grad, memory, jnp.where(learn, step, 0))
        direction = preconditioned.to_ratios(-ascent.T)
        # A long step could pass the nearby minimum and end where the shift drives a ratio to zero.
        reach = jnp.abs(direction) / (_LONGEST_STEP * jnp.maximum(jnp.abs(f), 1))
        return direction / jnp.maximum(reach.max(0), 1), memory


class Optimiser:
    """Any optax optimiser, on ratios scaled so that the quadratic terms have a curvature of 1 in each."""

    def __init__(self, optimiser: Any, diagonal: Array) -> None:
        import optax

        self._optax = optax.with_extra_args_support(optimiser)
        self._scale = jnp.sqrt(diagonal)

    def start(self, f: Array) -> Any:
        """The optimiser's first state, for each candidate."""
        return _floats_as(jax.vmap(self._optax.init, in_axes=1)(f * self._scale), f.dtype)

    def direction(
        self, memory: Any, at: Point, active: Array, lane_value: Callable[[Array, Any], Array], lanes: Any
    ) -> tuple[Array, Any]:
        """The next step from `at`. `lane_value(f, lane)` is the objective, for an optimiser's line search."""

        def one_lane(memory: Any, at: Point, active: Array, scale: Array, lane: Any) -> tuple[Array, Any]:
            grad = jnp.where(active, 0, at.grad / scale)

            def value_fn(x: Array) -> Array:
                return lane_value(jnp.where(active, at.f, x / scale), lane)

            update, memory = self._optax.update(
                grad, memory, at.f * scale, value=at.value, grad=grad, value_fn=value_fn
            )
            return jnp.where(active, 0, update / scale), memory

        update = jax.vmap(one_lane, in_axes=(0, -1, -1, -1, 0), out_axes=(1, 0))
        return _floats_as(update(memory, at, active, self._scale, lanes), at.f.dtype)


def optimiser_code(optimiser: Any) -> str:
    """The traced code of one step, which tells optimisers and their settings apart."""
    import optax

    def step(x: Array) -> Any:
        extra = {"value": x.sum(), "grad": x, "value_fn": jnp.sum}
        return optax.with_extra_args_support(optimiser).update(x, optimiser.init(x), x, **extra)

    with computing():
        return lowered_text(step, jax.ShapeDtypeStruct((2,), jnp.float64), keep_unused=False)


def _floats_as(tree: Any, dtype: Any) -> Any:
    """The tree with its floats in one type. An optimiser may change theirs, which a JAX loop does not allow."""
    return jax.tree.map(lambda x: x.astype(dtype) if jnp.issubdtype(x.dtype, jnp.floating) else x, tree)


class _Search(NamedTuple):
    trials: Array
    size: Array  # the share of the direction to try next
    found: Array  # whether the candidate's search has ended
    best: Point


def line_search(
    evaluate: Callable[[Array], Point],
    start: Point,
    direction: Array,
    limits: tuple[Array, Array],
    unconditional: Array,
) -> Point:
    """Backtrack along `direction`, projected onto the `limits`, until the Armijo condition holds.

    A candidate marked `unconditional` takes the first finite point. One that finds no point stays at `start`.
    """
    eps = tolerances(start.f.dtype).rounding
    noise = jnp.sqrt(eps) * jnp.abs(start.value) + _GRADIENT_ROUNDINGS * eps * jnp.abs(start.grad).sum(0)
    below, above = limits
    room = divide(jnp.where(direction > 0, above, below) - start.f, direction, direction != 0, jnp.inf)
    # A little beyond the first limit, so that the projection lands on it in spite of rounding.
    first_limit = jnp.where(room > 0, room, jnp.inf).min(0) * (1 + jnp.sqrt(eps))

    def attempt(search: _Search) -> _Search:
        trial = evaluate(jnp.clip(start.f + search.size * direction, below, above))
        move = trial.f - start.f
        slope = (start.grad * move).sum(0)
        end_slope = (trial.grad * move).sum(0)
        rise = trial.value - start.value
        armijo = rise <= _ARMIJO_SHARE * slope
        # Near the minimum rounding hides the fall in value, so the slopes are used (Hager and Zhang, 2005).
        approximate_armijo = (rise <= noise) & (end_slope <= -_END_SLOPE_SHARE * slope)
        descends = (slope < 0) & (armijo | approximate_armijo)
        stays = (move == 0).all(0)
        finite = jnp.isfinite(trial.value) & jnp.isfinite(trial.grad).all(0)
        accept = ~search.found & finite & (unconditional | stays | descends)

        # The next trial is the minimum of the parabola through the two values and the first slope.
        to_vertex = jnp.nan_to_num(slope / (2 * (slope - rise)), nan=_BLIND_SHRINK)
        shorter = search.size * jnp.clip(to_vertex, *_SHRINK_LIMITS)
        # Step exactly to the first limit, or a ratio could approach it for ever and never become active.
        shorter = jnp.where((shorter < first_limit) & (first_limit < search.size), first_limit, shorter)
        return _Search(search.trials + 1, shorter, search.found | accept, select(accept, trial, search.best))

    def unfinished(search: _Search) -> Array:
        return (search.trials < _MOST_TRIALS) & ~search.found.all()

    not_finite = ~jnp.isfinite(start.f).all(0)  # no search can help these
    initial = _Search(trials=jnp.int32(0), size=jnp.ones_like(start.value), found=not_finite, best=start)
    return jax.lax.while_loop(unfinished, attempt, initial).best
