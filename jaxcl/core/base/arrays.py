"""Small array tools for formulas that run both under JAX and, with nothing to compile, on NumPy."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

Array: TypeAlias = jax.Array | np.ndarray  # a tracer counts as a `jax.Array`
Numeric: TypeAlias = Array | np.number | float  # an array, or a number in its place
Mask: TypeAlias = Array | np.bool_ | bool  # truth values, or one for all
ArrayT = TypeVar("ArrayT", bound=Array)  # for a result that is of the same library as one argument
# An array whose library `namespace` chose from many leaves. No annotation can state that rule, so the caller says
# which it has. This is for results and the fields of results, and never for an argument.
Computed: TypeAlias = Any
Rows: TypeAlias = Callable[[Array], Array]  # a matrix that need not be stored, as a function of the row number

_State = TypeVar("_State")


def namespace(*trees: Any) -> Any:
    """`jax.numpy` if any leaf is a JAX array, and otherwise `numpy`."""
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def divide(top: Numeric, bottom: Numeric, where: Mask, otherwise: Numeric = 0.0) -> Computed:
    """`top / bottom` where asked, with no NaN in the value or the gradient elsewhere."""
    xp = namespace(top, bottom, where, otherwise)
    safe_bottom = xp.where(where, bottom, 1)
    if xp is jnp and safe_bottom.dtype == jnp.result_type(top, safe_bottom) == np.float32:
        return xp.where(where, _quotient(jnp.asarray(top, np.float32), safe_bottom), otherwise)
    return xp.where(where, top / safe_bottom, otherwise)


@jax.custom_jvp
def _quotient(top: Numeric, bottom: Array) -> Array:
    """JAX's own derivative squares `bottom`. In float32 that loses one of its two terms, in silence, beyond 1e19."""
    return top / bottom


@_quotient.defjvp
def _quotient_slope(primals: tuple[Numeric, Array], changes: tuple[Any, Any]) -> tuple[Array, Array]:
    top, bottom = primals
    top_change, bottom_change = changes
    quotient = _quotient(top, bottom)
    return quotient, (top_change - quotient * bottom_change) / bottom


def select(condition: Mask, chosen: _State, otherwise: _State) -> _State:
    """`jnp.where` on each pair of leaves of two trees of one structure."""
    return jax.tree.map(lambda new, old: jnp.where(condition, new, old), chosen, otherwise)


def fit_line(x: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """The intercept and slope of a weighted least-squares line along the last axis.

    The line is flat through a single weighted point, and zero when there is none.
    """
    total = weights.sum(-1)
    x_mean = divide((weights * x).sum(-1), total, total > 0)
    y_mean = divide((weights * y).sum(-1), total, total > 0)
    centred = x - x_mean[..., None]
    covariation = (weights * centred * (y - y_mean[..., None])).sum(-1)
    variation = (weights * centred**2).sum(-1)
    has_two_points = (weights > 0).sum(-1) > 1
    slope = divide(covariation, variation, has_two_points)
    return y_mean - slope * x_mean, slope


def shifted(x: ArrayT, by: int) -> ArrayT:
    """`x` moved `by` places along its first axis, with zeros coming in."""
    xp = namespace(x)
    first_axis = (max(by, 0), max(-by, 0))
    other_axes = [(0, 0)] * (x.ndim - 1)
    padded = xp.pad(x, [first_axis, *other_axes])
    return padded[: len(x)] if by >= 0 else padded[-by:]


def row(x: Array, j: Array) -> Array:
    """`x[j]` without the wrap-around of negative indices, which would cost a loop an extra pass at each step."""
    if namespace(x, j) is np:
        return x[j]
    return jax.lax.dynamic_index_in_dim(x, j, 0, keepdims=False, allow_negative_indices=False)


def set_row(x: Array, j: Array, value: Array) -> jax.Array:
    """`x` with `value` in row `j`. Inside a loop, JAX does this in place."""
    return jax.lax.dynamic_update_index_in_dim(x, value, j, 0, allow_negative_indices=False)


def count_up(length: Array | int, step: Callable[[Any, _State], _State], state: _State) -> _State:
    """Fold `step(j, state)` over j = 0, ..., length - 1. It has a gradient if `length` is a Python integer."""
    if namespace(length, state) is np:
        for j in range(length):
            state = step(j, state)
        return state
    # The counter is int32 whether or not float64 is on.
    stop = np.int32(length) if isinstance(length, int) else length
    return jax.lax.fori_loop(np.int32(0), stop, step, state)
