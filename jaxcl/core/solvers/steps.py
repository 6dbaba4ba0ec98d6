"""Where the ratios may go in one step of the gradient solver: within their bounds, and up to the next kink.

A ratio is never evaluated on a kink, but at a tiny offset to one side, so that autodiff gives that side's slope. The
active set holds the ratios that the gradient pushes against a bound or a kink. One that is active at a kink crosses it
at each step, and so stays active only if the slopes on both sides point to the kink.

One step of the gradient solver: a direction from optax, and a search along it. Candidates lie on the last axis.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, divide
from jaxcl.core.base.runtime import computing
from jaxcl.core.solvers.preconditioner import Preconditioned


class Box(NamedTuple):
    """Bounds [period, candidate], which are equal for a ratio that does not move, and the kinks."""

    lower: Array
    upper: Array
    kinks: tuple[float, ...]

    @property
    def offset(self) -> float:
        return 4 * float(jnp.finfo(self.lower.dtype).eps)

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
        below, above = self.lower, self.upper
        for kink in self.kinks:
            below = jnp.where(f > kink, jnp.maximum(below, kink + self.offset), below)
            above = jnp.where(f < kink, jnp.minimum(above, kink - self.offset), above)
        return below, above

    def active_set(self, f: Array, grad: Array) -> Array:
        """The active set: the ratios that are fixed, or that the gradient pushes against a bound or a kink."""
        below, above = self.limits(f)
        return (below >= above) | ((f <= below) & (grad > 0)) | ((f >= above) & (grad < 0))

    def cross(self, f: Array, active: Array) -> Array:
        """Move the ratios that are active at a kink to its other side, where the bounds allow."""
        crossed = f
        for kink in self.kinks:
            across = jnp.where(f > kink, jnp.full_like(f, kink - self.offset), kink + self.offset)
            allowed = (across >= self.lower) & (across <= self.upper)
            crossed = jnp.where(active & allowed & (jnp.abs(f - kink) < 2 * self.offset), across, crossed)
        return crossed


_MOST_TRIALS = 40
_LONGEST_STEP = 0.3  # as a share of the ratio


class Point(NamedTuple):
    f: Array
    value: Array
    grad: Array


class Lbfgs:
    """`optax.scale_by_lbfgs` in preconditioned coordinates, with a memory for each candidate."""

    def __init__(self, memory: int) -> None:
        import optax

        self._optax = optax.scale_by_lbfgs(memory, scale_init_precond=False)
        # One shared step count keeps the indices into the memory plain slices, not gathers.
        self._axes = optax.ScaleByLBFGSState(None, 0, 0, 0, 0, 0)

    def start(self, f: Array) -> Any:
        memory = jax.vmap(self._optax.init, in_axes=1, out_axes=self._axes)(f)
        return memory._replace(weights_memory=memory.weights_memory.astype(f.dtype))

    def direction(
        self, memory: Any, preconditioned: Preconditioned, f: Array, moved: Array, forget: Array
    ) -> tuple[Array, Any]:
        """The next step from `f`, which has just `moved`. `forget` clears a candidate's memory."""
        grad, step = preconditioned.grad.T, preconditioned.from_ratios(moved).T
        # optax learns from the changes since its last call. Showing it none skips a step that curved the wrong way.
        learn = (~forget & (jnp.sum(step * (grad - memory.updates), axis=1) > 0))[:, None]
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
        return _floats_as(jax.vmap(self._optax.init, in_axes=1)(f * self._scale), f.dtype)

    def direction(
        self, memory: Any, at: Point, active: Array, lane_value: Callable[[Array, Any], Array], lanes: Any
    ) -> tuple[Array, Any]:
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
        return jax.jit(step).lower(jax.ShapeDtypeStruct((2,), jnp.float64)).as_text()


def _floats_as(tree: Any, dtype: Any) -> Any:
    return jax.tree.map(lambda x: x.astype(dtype) if jnp.issubdtype(x.dtype, jnp.floating) else x, tree)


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
    eps = jnp.finfo(start.f.dtype).eps
    noise = jnp.sqrt(eps) * jnp.abs(start.value) + 32 * eps * jnp.abs(start.grad).sum(0)
    room = divide(jnp.where(direction > 0, limits[1], limits[0]) - start.f, direction, direction != 0, jnp.inf)
    first_limit = jnp.where(room > 0, room, jnp.inf).min(0) * (1 + jnp.sqrt(eps))

    def attempt(state: tuple[Array, Array, Array, Point]) -> tuple[Array, Array, Array, Point]:
        trials, size, found, best = state
        trial = evaluate(jnp.clip(start.f + size * direction, *limits))
        move = trial.f - start.f
        slope, rise = (start.grad * move).sum(0), trial.value - start.value
        # Near the minimum rounding hides the fall in value, so the slopes are used (Hager and Zhang, 2005).
        falls = (rise <= 1e-4 * slope) | ((rise <= noise) & ((trial.grad * move).sum(0) <= -0.8 * slope))
        finite = jnp.isfinite(trial.value) & jnp.isfinite(trial.grad).all(0)
        accept = ~found & finite & (unconditional | (move == 0).all(0) | ((slope < 0) & falls))
        shorter = size * jnp.clip(jnp.nan_to_num(slope / (2 * (slope - rise)), nan=0.1), 0.02, 0.5)
        # Step exactly to the first limit, or a ratio could approach it for ever and never become active.
        shorter = jnp.where((shorter < first_limit) & (first_limit < size), first_limit, shorter)
        return trials + 1, shorter, found | accept, jax.tree.map(lambda a, b: jnp.where(accept, a, b), trial, best)

    not_finite = ~jnp.isfinite(start.f).all(0)
    initial = (jnp.int32(0), jnp.ones_like(start.value), not_finite, start)
    return jax.lax.while_loop(lambda state: (state[0] < _MOST_TRIALS) & ~state[2].all(), attempt, initial)[3]
