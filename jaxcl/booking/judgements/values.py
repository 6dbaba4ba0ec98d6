"""Declared values as plain data, and the checks that several keys share."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxcl.errors import InputError
from jaxcl.reserving import checks

Check: TypeAlias = Callable[[Any, str], Any]  # from what was given and the key's name to the value to keep

_MOST_SHOWN = 12  # items of a list


def plain(value: Any) -> Any:
    """A copy made of lists, dicts with text for keys, numbers and text. What has no such form is left as it is."""
    if isinstance(value, pd.Series):
        has_labels = not value.index.equals(pd.RangeIndex(len(value)))
        value = value.to_dict() if has_labels else value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return value.item()
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, datetime.date | pd.Period):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, np.generic):
        return value.item()
    return value


def as_list(given: Any) -> list[Any]:
    """One item, or several."""
    return list(given) if isinstance(given, list | tuple) else [given]


def keyed(given: Mapping[Any, Any]) -> dict[str, Any]:
    """With underscores for hyphens in the keys, and without those that were not given."""
    return {str(key).replace("-", "_"): value for key, value in given.items() if value is not None}


def are_same(one: Any, other: Any) -> bool:
    """Whether two declared values are surely the same. One that is not plain data is the same only as itself."""
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return list(one) == list(other) and all(are_same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(are_same, one, other))
    if isinstance(one, str | int | float):
        return type(one) is type(other) and one == other
    return one is other


def brief(value: Any) -> str:
    """A value as it is shown in a table."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {brief(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        items = [brief(item) for item in value[:_MOST_SHOWN]]
        if len(value) > _MOST_SHOWN:
            items.append("...")
        return "[" + ", ".join(items) + "]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return getattr(value, "__name__", str(value))


def as_given(given: Any, name: str) -> Any:
    """For a value that can only be checked against a segment's triangle."""
    return plain(given)


def text(given: Any, name: str) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise InputError(f"{name} must be text, not {given!r}.")
    return str(given)


def one_of(options: Iterable[str]) -> Check:
    return lambda given, name: checks.choice(given, name, options)


def amounts(low: float, high: float, advice: str = "") -> Check:
    """A number in that range, or a list of them."""

    def check(given: Any, name: str) -> float | list[float]:
        values = checks.numbers(given, name)
        if values.ndim > 1 or not values.size:
            raise InputError(f"{name} must be a number, or a list with one for each origin.")
        wrong = values[(values < low) | (values > high)]
        if len(wrong):
            raise InputError(f"{name} must be from {low:g} to {high:g}, not {wrong[0]:g}. {advice}".rstrip())
        return values.tolist()

    return check


def number(low: float, high: float, advice: str = "") -> Check:
    """One number in that range."""
    in_range = amounts(low, high, advice)
    return lambda given, name: in_range(checks.number(given, name), name)


def method_weights(given: Any, name: str) -> dict[str, float]:
    """The settings check the methods' names, since only they know the user's own."""
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must give a weight to each method, as in {{paid_pattern = 1, joint = 1}}.")
    weights = {method: checks.number(weight, f"The weight of {method}") for method, weight in given.items()}
    if min(weights.values(), default=0) < 0 or not 0 < sum(weights.values()) < np.inf:
        raise InputError(f"{name} cannot be negative, and at least one must be positive.")
    return weights


def as_names(given: Any, key: str) -> list[str]:
    """A name or a list of names, without any that is empty."""
    names = as_list(given)
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in names):
        raise InputError(f"{key} must be a name or a list of names, not {given!r}.")
    return [str(name) for name in names if name != ""]
