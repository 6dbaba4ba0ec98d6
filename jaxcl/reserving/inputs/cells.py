"""Checks of `cell_weights=` and `effects=`: an array's shape and values, and users' functions before any work."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import jax
import numpy as np
import pandas as pd

from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array
from jaxcl.core.base.runtime import computing, lowered_text
from jaxcl.core.book.cells import by_origin
from jaxcl.core.book.history import History
from jaxcl.core.terms.cell_functions import (
    CellFunction,
    Effect,
    UsersFunction,
    WeightFunction,
    effects_for,
    weight_function_for,
)
from jaxcl.core.terms.effects import ReadyEffect
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError

FunctionT = TypeVar("FunctionT", bound=CellFunction)


def parse_cell_weights(given: Any, name: str, triangle: Triangle) -> np.ndarray | UsersFunction:
    """A function, or the weights [origin, period] with 1 where the triangle has no ratio."""
    if weight_function_for(given, triangle.offsets):
        return given
    has_ratio = ~np.isnan(np.diff(triangle.values))
    if isinstance(given, pd.DataFrame):
        given = _by_label(given, name, triangle)
    if isinstance(given, jax.core.Tracer):
        raise InputError(f"{name} is being traced by JAX. Under jit, vmap or grad, use jaxcl.core.")
    try:
        weights: np.ndarray = np.ma.array(given, float).filled(np.nan)  # what lies under a mask is no weight
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers [origin, period], or a function of the cells.") from None
    if weights.shape != has_ratio.shape:
        raise InputError(
            f"{name} needs a row for each origin and a column for each age that a ratio leaves, which is the shape "
            f"{has_ratio.shape}, but it has the shape {weights.shape}."
        )
    weights = np.where(has_ratio, weights, 1)
    _require_weights(weights, triangle, "")
    return weights


def _by_label(table: pd.DataFrame, name: str, triangle: Triangle) -> np.ndarray:
    """What the table leaves out is NaN. No ratio leaves the last age, so a column for it is not read."""
    weights = np.full(triangle.shape, np.nan, object)
    try:
        rows = [triangle.origin_index(label) for label in table.index]
        columns = [triangle.age_index(label) for label in table.columns]
    except InputError as error:
        raise InputError(f"{name} is matched by label: {error}") from None
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        raise InputError(f"{name} has more than one row for an origin, or more than one column for an age.")
    weights[np.ix_(rows, columns)] = table.to_numpy()
    return weights[:, :-1]


def _require_weights(weights: np.ndarray, triangle: Triangle, when: str) -> None:
    bad = np.argwhere(~(np.isfinite(weights) & (weights >= 0)))
    if len(bad):
        i, j = bad[0]
        raise InputError(
            f"cell_weights must be finite and zero or more, but the ratio of origin {triangle.origins[i]} from age "
            f"{triangle.ages[j]} has {weights[i, j]:g}{when}."
        )


def parse_effects(given: Any, _: str, triangle: Triangle) -> dict[str, UsersFunction]:
    effects_for(given, triangle.offsets, triangle.valuation)
    return dict(given or {})


def stamped(function: FunctionT, history: History, stamps: dict[Any, str]) -> FunctionT:
    """Trace a user's function, refusing one that is broken or no longer what it was, and stamp it with its code."""
    if isinstance(function.function, ReadyEffect):
        return replace(function, stamp=function.function.name)

    # A fresh function makes JAX trace again, and so see today's values of whatever the user's closes over.
    def traced(history: History, cut: Array, hyper: Mapping[str, Array]) -> Array:
        if isinstance(function, Effect):
            return function(history.start[0], cut, hyper, {name: x + cut for name, x in function.starts.items()})
        assert isinstance(function, WeightFunction)
        return function(history, cut, hyper)

    with computing(), jax.default_device(devices.host()[0]):
        code = lowered_text(traced, history, 0, function.defaults)
    stamp = hashlib.sha256(code.encode()).hexdigest()
    if stamps.setdefault(function.title, stamp) != stamp:
        raise InputError(
            f"{function.title} has changed since this result was made: a value that it closes over is not the same. "
            "Bind the value when the function is made, as with functools.partial, and fit again."
        )
    return replace(function, stamp=stamp)


def try_weights(
    function: WeightFunction, triangle: Triangle, history: History, cuts: tuple[int, ...], hyper: Mapping[str, float]
) -> None:
    """Refuse a function that gives a bad weight on the whole triangle or in the first split."""
    for cut in sorted({cuts[0], cuts[-1]}, reverse=True):
        weights = by_origin(function(history, cut, hyper), triangle.offsets)
        _require_weights(weights, triangle, f" as at {triangle.calendar_label(cut)}")
