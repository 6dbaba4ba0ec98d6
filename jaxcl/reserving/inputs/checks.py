"""Turning users' numbers into checked floats."""

from collections.abc import Iterable, Iterator, Set
from numbers import Real
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, suggest

_LONGEST_QUOTE = 60  # characters of a user's value in a message


def as_triangle(given: Any) -> Triangle:
    """A Triangle, or what can be made into one."""
    if isinstance(given, Triangle):
        return given
    if isinstance(given, pd.DataFrame | np.ndarray | jax.Array | list | tuple):
        return Triangle(given)
    raise InputError(
        f"Expected a Triangle, not {type(given).__name__}. Use jaxcl.read_triangle for a file, book.paid for a "
        "Schedule P book, and Triangle.from_chainladder for chainladder-python's."
    )


def numbers(given: Any, what: str, *, finite: bool = True) -> np.ndarray:
    """A float array of any shape, with no NaN."""
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(given)):
        raise InputError(f"{what} is being traced by JAX. Under jit, vmap or grad, use jaxcl.core.")
    if isinstance(given, Set | Iterator):
        raise InputError(f"{what} must be a list or an array, not a {type(given).__name__}.")
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "iuf" and not all(_is_number(item) for item in array.astype(object).flat):
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numeric, not {_brief(given)}.") from None
    bad = ~np.isfinite(array) if finite else np.isnan(array)
    if bad.any():
        place = f" at position {np.flatnonzero(bad)[0] + 1}" if array.ndim else ""
        raise InputError(f"{what} must be finite, but it has {array[bad].flat[0]}{place}.")
    return array


def _is_number(item: Any) -> bool:
    return isinstance(item, Real) and not isinstance(item, bool)


def _brief(given: Any) -> str:
    text = " ".join(repr(given).split())
    return text if len(text) <= _LONGEST_QUOTE else f"{text[: _LONGEST_QUOTE - 3]}..."


def number(given: Any, what: str) -> float:
    array = numbers(given, what)
    if array.ndim:
        raise InputError(f"{what} must be one number, not {_brief(given)}.")
    return float(array)


def whole_number(given: Any, what: str, least: int) -> int:
    value = number(given, what)
    if value != int(value) or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {given!r}.")
    return int(value)


def decay(given: Any, what: str) -> float:
    value = number(given, what)
    if not 0 < value <= 1:
        raise InputError(f"{what} must be above 0 and at most 1, not {value:g}.")
    return value


def flag(given: Any, what: str) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise InputError(f"{what} must be True or False, not {given!r}.")
    return bool(given)


def choice(given: Any, what: str, options: Iterable[str]) -> Any:
    options = list(options)
    if not isinstance(given, str) or given not in options:
        raise InputError(f"{what} cannot be {_brief(given)}. {suggest(given, options)}")
    return given


def vector(given: Any, what: str, labels: pd.Index, *, finite: bool = True) -> np.ndarray:
    """One number for each label, in order."""
    array = numbers(given, what, finite=finite)
    if array.ndim != 1 or len(array) != len(labels):
        if array.ndim == 0:
            found = "a single number"
        elif array.ndim == 1:
            found = str(len(array))
        else:
            found = f"shape {array.shape}"
        raise InputError(
            f"{what} needs {len(labels)} values, one for each {labels.name or 'period'} from {labels[0]} to "
            f"{labels[-1]}, but it has {found}."
        )
    return array


def require_positive(array: np.ndarray, what: str, *, zero: bool = False) -> np.ndarray:
    bad = np.flatnonzero(array < 0 if zero else array <= 0)
    if len(bad):
        needed = "zero or more" if zero else "positive"
        raise InputError(f"{what} must be {needed}, but it has {array[bad[0]]:g} at position {bad[0] + 1}.")
    return array
