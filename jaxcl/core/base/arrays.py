"""Small array tools for formulas that run both under JAX and, with nothing to compile, on NumPy."""

from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

Array: TypeAlias = Any  # a JAX array, a tracer or a NumPy array
Rows: TypeAlias = Callable[[Array], Array]  # a matrix that need not be stored, as a function of the row number


def namespace(*trees: Any) -> Any:
    """`jax.numpy` if any leaf is a JAX array, and otherwise `numpy`."""
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def divide(top: Array, bottom: Array, where: Array, otherwise: Array = 0.0) -> Array:
    """`top / bottom` where asked, with no NaN in the value or the gradient elsewhere."""
    xp = namespace(top, bottom, where, otherwise)
    return xp.where(where, top / xp.where(where, bottom, 1), otherwise)


def fit_line(x: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """The intercept and slope of a weighted least-squares line along the last axis.

    The line is flat through a single weighted point, and zero when there is none.
    """
    total = weights.sum(-1)
    x_mean = divide((weights * x).sum(-1), total, total > 0)
    y_mean = divide((weights * y).sum(-1), total, total > 0)
    centred = x - x_mean[..., None]
    slope = divide(
        (weights * centred * (y - y_mean[..., None])).sum(-1), (weights * centred**2).sum(-1), (weights > 0).sum(-1) > 1
    )
    return y_mean - slope * x_mean, slope


def shifted(x: Array, by: int) -> Array:
    """`x` moved `by` places along its first axis, with zeros coming in."""
    xp = namespace(x)
    padded = xp.pad(x, [(max(by, 0), max(-by, 0))] + [(0, 0)] * (x.ndim - 1))
    return padded[: len(x)] if by >= 0 else padded[-by:]


def row(x: Array, j: Array) -> Array:
    """`x[j]` without the wrap-around of negative indices, which would cost a loop an extra pass at each step."""
    if namespace(x, j) is np:
        return x[j]
    return jax.lax.dynamic_index_in_dim(x, j, 0, keepdims=False, allow_negative_indices=False)


def set_row(x: Array, j: Array, value: Array) -> Array:
    """`x` with `value` in row `j`. Inside a loop, JAX does this in place."""
    return jax.lax.dynamic_update_index_in_dim(x, value, j, 0, allow_negative_indices=False)


def count_up(length: Array, step: Callable[[Array, Any], Any], state: Any) -> Any:
    """Fold `step(j, state)` over j = 0, ..., length - 1. It has a gradient if `length` is a Python integer."""
    if namespace(length, state) is np:
        for j in range(length):
            state = step(j, state)
        return state
    return jax.lax.fori_loop(np.int32(0), np.int32(length) if isinstance(length, int) else length, step, state)
