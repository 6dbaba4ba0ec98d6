"""Derivatives of every order for the solution of a system of equations, by the implicit function theorem.

`jax.lax.custom_root` and `jax.custom_jvp` will not do. Inside a `scan`, reverse mode discards their rules once it has
used them, and a second derivative then comes out wrong without an error. A primitive keeps its rule.

The minimum of a smooth function of a few unknowns, by Newton's method, with derivatives in what it depends on.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxcl.core.base.arrays import Array

# From the solution, the inputs of the equations and their tangents (None for zero), to the tangent of the solution.
Tangent = Callable[[Array, Sequence[Array], Sequence[Array]], Array]


def differentiable_root(equations: Callable[[Array], Array], solution: Array) -> Array:
    """The known `solution` of `equations(x) = 0`, with derivatives in whatever `equations` closes over."""
    traced = jax.make_jaxpr(equations)(solution)

    def residual(x: Array, inputs: Sequence[Array]) -> Array:
        return jax.core.eval_jaxpr(traced.jaxpr, inputs, x)[0]

    def tangent(x: Array, inputs: Sequence[Array], changes: Sequence[Array]) -> Array:
        moving = [i for i, change in enumerate(changes) if change is not None]

        def moved(new: dict[int, Array]) -> Array:
            return residual(x, [new.get(i, old) for i, old in enumerate(inputs)])

        change = jax.jvp(moved, ({i: inputs[i] for i in moving},), ({i: changes[i] for i in moving},))[1]
        return -jnp.linalg.solve(jax.jacfwd(residual)(x, inputs), change)

    return _root.bind(jax.lax.stop_gradient(solution), *map(jnp.asarray, traced.consts), tangent=tangent)


def _first(solution: Any, *inputs: Any, tangent: Tangent) -> Any:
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
    axis, input_axes = axes[0] or 0, tuple(axes[1:])
    return _root.bind(solution, *inputs, tangent=jax.vmap(tangent, (axis, input_axes, input_axes), axis)), axis


_root = Primitive("differentiable_root")
_root.def_impl(_first)
_root.def_abstract_eval(_first)
mlir.register_lowering(_root, mlir.lower_fun(_first, multiple_results=False))
ad.primitive_jvps[_root] = _jvp
batching.primitive_batchers[_root] = _batch


_MOST_STEPS = 300
_MOST_TRIES = 4


class _Point(NamedTuple):
    x: Array
    value: Array
    newton: Array  # the whole step from here
    gain: Array  # the fall in value that it promises, or infinity if the function curves downwards here

    @property
    def reach(self) -> Array:
        return (jnp.abs(self.newton) / jnp.maximum(jnp.abs(self.x), 1)).max()

    def ahead(self, size: Array) -> Array:
        return self.x + size * self.newton / jnp.maximum(self.reach, 1)

    def within(self, tolerance: Array) -> Array:
        return (self.gain < jnp.inf) & ((self.gain <= tolerance**2 * jnp.abs(self.value)) | (self.reach <= tolerance))


class _State(NamedTuple):
    steps: Array
    best: _Point
    trial: Array
    size: Array  # the share of the best point's step that led to the trial
    tries: Array  # how many trials since then have been no better


def minimiser(function: Callable[[Array, Any], Array], starts: Array, inputs: Any) -> Array:
    """The local minimum of `function(x, inputs)` below the lowest of the `starts` [start, unknown], or NaN.

    A step along a curved valley climbs its side. So a few further steps may follow before a shorter one is tried,
    which is the watchdog technique of Chamberlain and others (1982).
    """
    frozen, eps = jax.lax.stop_gradient(inputs), jnp.finfo(starts.dtype).eps

    def slope(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, grad = jax.value_and_grad(function)(x, frozen)
        return grad, (value, grad)

    def unfinished(state: _State) -> Array:
        return ~state.best.within(eps**0.45) & (state.size > eps**0.25) & (state.steps < _MOST_STEPS)

    def step(state: _State) -> _State:
        hessian, (value, grad) = jax.jacfwd(slope, has_aux=True)(state.trial)
        tried = _Point(state.trial, value, *_newton_step(grad, hessian))
        finite = jnp.isfinite(value + tried.newton.sum())
        # Close to the minimum, rounding hides the fall in value, and the fall in the gain shows the progress.
        nearer = (tried.gain < state.best.gain / 4) & (tried.reach < state.best.reach) & (state.best.reach < eps**0.25)
        better = finite & ((value < state.best.value) | nearer)
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), tried, state.best)
        onward = finite & ~better & (state.tries < _MOST_TRIES)
        size = jnp.where(better, jnp.minimum(2 * state.size, 1), jnp.where(onward, state.size, state.size / 4))
        trial = jnp.where(onward, tried.ahead(1), best.ahead(size))
        return _State(state.steps + 1, best, trial, size, jnp.where(onward, state.tries + 1, 0))

    start, one = starts[0], jnp.ones((), starts.dtype)
    if len(starts) > 1:
        values = jax.vmap(function, (0, None))(starts, frozen)
        start = starts[jnp.where(jnp.isfinite(values), values, jnp.inf).argmin()]
    nowhere = _Point(start, one * jnp.inf, jnp.zeros_like(start), one * jnp.inf)
    best = jax.lax.while_loop(unfinished, step, _State(jnp.int32(0), nowhere, start, one, jnp.int32(0))).best
    last = jnp.where(best.reach <= eps**0.25, best.newton, 0)
    found = jax.lax.stop_gradient(jnp.where(best.within(eps**0.25), best.x + last, jnp.nan))

    def optimality(x: Array) -> Array:
        # The second part gives a derivative of zero to an unknown that the function does not depend on.
        return jax.grad(function)(x, inputs) + jnp.finfo(x.dtype).tiny ** 0.5 * (x - found)

    return differentiable_root(optimality, found)


def _newton_step(grad: Array, hessian: Array) -> tuple[Array, Array]:
    """The step and its gain, by Gauss-Jordan elimination with Gill and Murray's positive pivots, so that it descends.

    A library's factorisation would be called once for each candidate, which costs far more than so small a solve.
    """
    eps, diagonal, index = jnp.finfo(grad.dtype).eps, jnp.abs(jnp.diagonal(hessian)), jnp.arange(len(grad))
    scale = jnp.where(diagonal > 0, diagonal, 1) ** -0.5

    def eliminate(system: Array, k: Array) -> tuple[Array, Array]:
        column, own = system[:, k], system[k, k]
        pivot = jnp.maximum(jnp.where(index > k, column**2, 16 * eps).max(), jnp.abs(own))
        row = system[k] / pivot
        return jnp.where((index == k)[:, None], row, system - column[:, None] * row), pivot - own

    system = scale[:, None] * jnp.column_stack([hessian * scale, -grad])
    system, raised = jax.lax.scan(eliminate, system, index, unroll=4)
    step = scale * system[:, -1]
    return step, jnp.where(raised.max() > eps**0.5, jnp.inf, -(grad * step).sum())
