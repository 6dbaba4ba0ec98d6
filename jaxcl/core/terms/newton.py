"""Newton's method for a few unknowns, and derivatives of every order for what it or any other solver finds.

`minimiser` finds the minimum of a smooth function. `differentiable_root` gives a solution its derivatives by the
implicit function theorem, so that no solver's steps are differentiated.

`jax.lax.custom_root` and `jax.custom_jvp` will not do for that. Inside a `scan`, reverse mode discards their rules once
it has used them, and a second derivative then comes out wrong without an error. A primitive keeps its rule.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxcl.core.base.arrays import Array, Numeric, select
from jaxcl.core.base.tolerances import tolerances

# From the solution, the inputs of the equations and their tangents (None for zero), to the tangent of the solution.
Tangent = Callable[[Array, Sequence[Array], Sequence[Array | None]], Array]

_MOST_STEPS = 300
_MOST_TRIES = 4  # whole steps that may follow one that was no better
_SHORTENING = 4  # the factor by which the step shrinks after those
_GAIN_FALL = 4  # the factor by which the gain must fall to show progress: the distance has then halved
_LEAST_PIVOT = 16  # in rounding errors, on a matrix whose diagonal is 1


def differentiable_root(equations: Callable[[Array], Array], solution: Array) -> jax.Array:
    """The known `solution` of `equations(x) = 0`, with derivatives in whatever `equations` closes over."""
    traced = jax.make_jaxpr(equations)(solution)

    def residual(x: Array, inputs: Sequence[Array]) -> Array:
        (value,) = jax.core.eval_jaxpr(traced.jaxpr, inputs, x)
        return value

    def tangent(x: Array, inputs: Sequence[Array], changes: Sequence[Array | None]) -> Array:
        moving = [i for i, change in enumerate(changes) if change is not None]

        def moved(new: dict[int, Array]) -> Array:
            return residual(x, [new.get(i, old) for i, old in enumerate(inputs)])

        _, change = jax.jvp(moved, ({i: inputs[i] for i in moving},), ({i: changes[i] for i in moving},))
        # On a CPU, two batched LAPACK calls that run at once can wait for each other's threads for ever. Adding this
        # zero makes the call here follow the solver's, even where the Jacobian does not depend on the solution.
        after_solving = 0 * jnp.nan_to_num(jax.lax.stop_gradient(x))[None, :]
        return -jnp.linalg.solve(jax.jacfwd(residual)(x, inputs) + after_solving, change)

    return _root.bind(jax.lax.stop_gradient(solution), *map(jnp.asarray, traced.consts), tangent=tangent)


def _first(solution: Any, *inputs: Any, tangent: Tangent) -> Any:
    """The primitive's value. It takes the inputs only so that JAX sees that the solution depends on them."""
    return solution


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], *, tangent: Tangent) -> tuple[Array, Array]:
    x = _root.bind(*primals, tangent=tangent)
    changes = [None if isinstance(change, ad.Zero) else change for change in tangents[1:]]
    return x, tangent(x, tuple(primals[1:]), tuple(changes))


def _batch(arguments: Sequence[Array], axes: Sequence[int | None], *, tangent: Tangent) -> tuple[Array, int]:
    size = next(x.shape[axis] for x, axis in zip(arguments, axes, strict=True) if axis is not None)
    solution, *inputs = arguments
    if axes[0] is None:
        solution = jnp.broadcast_to(solution, (size, *solution.shape))
    axis = axes[0] or 0
    input_axes = tuple(axes[1:])
    batched_tangent = jax.vmap(tangent, in_axes=(axis, input_axes, input_axes), out_axes=axis)
    return _root.bind(solution, *inputs, tangent=batched_tangent), axis


_root = Primitive("differentiable_root")
_root.def_impl(_first)
_root.def_abstract_eval(_first)
mlir.register_lowering(_root, mlir.lower_fun(_first, multiple_results=False))
ad.primitive_jvps[_root] = _jvp
batching.primitive_batchers[_root] = _batch


class _Point(NamedTuple):
    x: Array
    value: Array
    newton: Array  # the whole step from here
    gain: Array  # the fall in value that it promises, or infinity if the function curves downwards here

    @property
    def reach(self) -> Array:
        """The length of the whole step, as a share of the unknown that it moves most."""
        return (jnp.abs(self.newton) / jnp.maximum(jnp.abs(self.x), 1)).max()

    def ahead(self, size: Numeric) -> Array:
        """The point after that share of the step, which is first cut to a reach of 1."""
        return self.x + size * self.newton / jnp.maximum(self.reach, 1)

    def within(self, tolerance: np.floating) -> Array:
        """Whether a minimum is that near, by the gain or by the length of the step."""
        curves_upwards = self.gain < jnp.inf
        little_to_gain = self.gain <= tolerance**2 * jnp.abs(self.value)
        return curves_upwards & (little_to_gain | (self.reach <= tolerance))


class _State(NamedTuple):
    steps: Array
    best: _Point
    trial: Array
    size: Array  # the share of the best point's step that led to the trial
    tries: Array  # how many trials since then have been no better


def minimiser(function: Callable[[Any, Any], Array], starts: Array, inputs: Any) -> jax.Array:
    """The local minimum of `function(x, inputs)` below the lowest of the `starts` [start, unknown], or NaN.

    A step along a curved valley climbs its side. So a few further steps may follow before a shorter one is tried,
    which is the watchdog technique of Chamberlain and others (1982).
    """
    frozen = jax.lax.stop_gradient(inputs)
    tolerance = tolerances(starts.dtype)

    def slope(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, grad = jax.value_and_grad(function)(x, frozen)
        return grad, (value, grad)

    def unfinished(state: _State) -> Array:
        converged = state.best.within(tolerance.newton_step)
        return ~converged & (state.size > tolerance.newton_basin) & (state.steps < _MOST_STEPS)

    def step(state: _State) -> _State:
        hessian, (value, grad) = jax.jacfwd(slope, has_aux=True)(state.trial)
        tried = _Point(state.trial, value, *_newton_step(grad, hessian))
        finite = jnp.isfinite(value + tried.newton.sum())
        # Close to the minimum, rounding hides the fall in value, and the fall in the gain shows the progress.
        in_basin = state.best.reach < tolerance.newton_basin
        nearer = (tried.gain < state.best.gain / _GAIN_FALL) & (tried.reach < state.best.reach) & in_basin
        better = finite & ((value < state.best.value) | nearer)
        best = select(better, tried, state.best)

        onward = finite & ~better & (state.tries < _MOST_TRIES)
        size_if_no_better = jnp.where(onward, state.size, state.size / _SHORTENING)
        size = jnp.where(better, jnp.minimum(2 * state.size, 1), size_if_no_better)
        trial = jnp.where(onward, tried.ahead(1), best.ahead(size))
        return _State(state.steps + 1, best, trial, size, tries=jnp.where(onward, state.tries + 1, 0))

    start = starts[0]
    if len(starts) > 1:
        values = jax.vmap(function, in_axes=(0, None))(starts, frozen)
        start = starts[jnp.where(jnp.isfinite(values), values, jnp.inf).argmin()]
    one = jnp.ones((), starts.dtype)
    unevaluated = _Point(start, value=one * jnp.inf, newton=jnp.zeros_like(start), gain=one * jnp.inf)
    initial = _State(steps=jnp.int32(0), best=unevaluated, trial=start, size=one, tries=jnp.int32(0))
    best = jax.lax.while_loop(unfinished, step, initial).best
    last_step = jnp.where(best.reach <= tolerance.newton_basin, best.newton, 0)
    found = jax.lax.stop_gradient(jnp.where(best.within(tolerance.newton_basin), best.x + last_step, jnp.nan))

    def optimality(x: Array) -> Array:
        # The second part gives a derivative of zero to an unknown that the function does not depend on.
        return jax.grad(function)(x, inputs) + jnp.finfo(x.dtype).tiny ** 0.5 * (x - found)

    return differentiable_root(optimality, found)


def _newton_step(grad: Array, hessian: Array) -> tuple[Array, Array]:
    """The step and its gain, by Gauss-Jordan elimination with Gill and Murray's positive pivots, so that it descends.

    A library's factorisation would be called once for each candidate, which costs far more than so small a solve.
    """
    tolerance = tolerances(grad.dtype)
    index = jnp.arange(len(grad))
    diagonal = jnp.abs(jnp.diagonal(hessian))
    scale = jnp.where(diagonal > 0, diagonal, 1) ** -0.5

    def eliminate(system: jax.Array, k: Array) -> tuple[jax.Array, Array]:
        column = system[:, k]
        own = system[k, k]
        least_pivot = jnp.where(index > k, column**2, _LEAST_PIVOT * tolerance.rounding).max()
        pivot = jnp.maximum(least_pivot, jnp.abs(own))
        row = system[k] / pivot
        return jnp.where((index == k)[:, None], row, system - column[:, None] * row), pivot - own

    system = scale[:, None] * jnp.column_stack([hessian * scale, -grad])
    system, raised = jax.lax.scan(eliminate, system, index, unroll=4)
    step = scale * system[:, -1]
    curves_downwards = raised.max() > tolerance.convexity
    return step, jnp.where(curves_downwards, jnp.inf, -(grad * step).sum())
