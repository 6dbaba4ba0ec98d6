"""Vectors by development age: which ages their labels name, and which of their values a triangle needs."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.data.axes import label_number, unit_months
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reserving.inputs import checks

_NUMBER = r"\d+(?:\.\d+)?"
_SPAN = re.compile(rf"({_NUMBER})\s*[a-z]*[\s_]*(?:[-–—:/,>→_]+|to)[\s_]*[a-z]*\s*({_NUMBER})")
_ULTIMATE = re.compile(r"(?<![a-z])(?:ult|tail|inf(?![a-z]))|[∞+]")


class AgeLabels(NamedTuple):
    """What a vector's labels say, youngest first, in months from the start of the origin period."""

    order: np.ndarray  # the place of each in the vector as it was given
    starts: np.ndarray  # infinite for a label such as "Ult" or "tail"
    ends: np.ndarray  # 24 for "12-24", infinite for "12-Ult", and NaN for "12"
    doubts: tuple[str, ...]  # each is the rest of a sentence about the vector


def months_of(triangle: Triangle) -> np.ndarray:
    """The age of each column."""
    return triangle.first_age_months + triangle.age_months * np.arange(triangle.shape[1])


def with_months(values: pd.Series, triangle: Triangle) -> pd.Series:
    """A result by age, which remembers what its labels mean, for use with a triangle that is labelled otherwise."""
    values.attrs["months"] = dict(zip(map(str, values.index), months_of(triangle).tolist(), strict=False))
    return values


def as_series(given: Any) -> Any:
    """A mapping, or a DataFrame of one row or column, as a Series. Anything else is left as it is."""
    if isinstance(given, Mapping):
        return pd.Series(list(given.values()), pd.Index(list(given), tupleize_cols=False), object)
    if isinstance(given, pd.DataFrame) and 1 in given.shape:
        return given.iloc[:, 0] if given.shape[1] == 1 else given.iloc[0]
    return given


def is_labelled(given: Any) -> bool:
    if not isinstance(given, pd.Series) or given.empty:
        return False
    index = given.index
    return not (isinstance(index, pd.RangeIndex) and index.name is None and index.equals(pd.RangeIndex(len(index))))


def mismatch(given: pd.Series, what: str, triangle: Triangle, advice: str) -> InputError:
    shown = [*given.index[:3], "...", given.index[-1]] if len(given) > 4 else given.index
    return InputError(
        f"{what} is labelled {', '.join(map(str, shown))}, and the triangle's ages run from {triangle.ages[0]} to "
        f"{triangle.ages[-1]} in steps of {triangle.age_months} months. {advice}"
    )


def read_labels(given: Any, what: str, triangle: Triangle) -> AgeLabels | None:
    """The ages of a Series, or None if it names none, and so goes by position."""
    if not is_labelled(given):
        return None
    texts = list(map(str, given.index))
    spans = np.array([_span(text) for text in texts])  # [label, (start, end)]
    names_an_age = np.isfinite(spans).any()
    unreadable = np.isnan(spans[:, 0])
    remembered = given.attrs.get("months", {})  # see `with_months`
    own = dict(zip(map(str, triangle.ages), months_of(triangle), strict=True))
    doubts: tuple[str, ...] = ()
    if set(texts) <= set(remembered):
        spans = np.array([(remembered[text], np.nan) for text in texts])
    elif names_an_age and not unreadable.any():
        spans, doubts = _in_months(spans, given, triangle)
    elif set(texts) <= set(own):  # the triangle's own labels, which are not numbers
        spans = np.array([(own[text], np.nan) for text in texts])
    elif not names_an_age:
        return None
    else:
        raise InputError(f"{what} has the label {texts[unreadable.argmax()]!r}, which is not an age.")
    order = np.argsort(spans[:, 0], kind="stable")
    starts, ends = spans[order].T
    repeated = starts[1:] == starts[:-1]
    if repeated.any():
        raise InputError(f"{what} has more than one value for the age of its label {texts[order[repeated.argmax()]]}.")
    return AgeLabels(order, starts, ends, doubts)


def _span(label: str) -> tuple[float, float]:
    """The two ages that a label such as "12-24" names, in its own unit."""
    text = "" if label.startswith("#") else label.lower()  # a spreadsheet's error, such as #DIV/0!, is no age
    end = np.inf if _ULTIMATE.search(text) else np.nan
    if match := _SPAN.search(text):
        return min(map(float, match.groups())), max(map(float, match.groups()))
    if match := re.search(_NUMBER, text):
        return float(match[0]), end
    return end, end


def _in_months(spans: np.ndarray, given: pd.Series, triangle: Triangle) -> tuple[np.ndarray, tuple[str, ...]]:
    """Labels count months, years or development steps, from 0 or from 1, as a triangle's own do."""
    numbers = np.unique(spans[np.isfinite(spans)])
    months = months_of(triangle)
    own = np.array([label_number(label) for label in triangle.ages.tolist()], float)
    own_step = own[1] - own[0] if len(own) > 1 else np.nan
    if len(numbers) > 1:
        step = np.diff(numbers).min()
    elif numbers[0] in own:
        step = own_step
    else:
        step = max(numbers[0], 1)
    unit = unit_months(given.index[0]) or unit_months(given.index.name)  # in months, if the labels name one
    from_zero = numbers[0] == 0
    own_from_zero = own[0] == 0

    on_own_scale = step == own_step and unit in (None, triangle.age_months / step) and (own_from_zero or not from_zero)
    if on_own_scale:
        if own_from_zero and numbers[0] == step and len(given) >= len(own) - 1:
            doubt = f"is labelled from {step:g} and the triangle from 0, so it is taken to start at the first age."
            return months[0] + (spans - step) / step * triangle.age_months, (doubt,)
        return months[0] + (spans - own[0]) / step * triangle.age_months, ()

    counts_steps = step == 1 and unit in (None, triangle.age_months)
    if counts_steps:
        youngest = (months[0] - 1) % triangle.age_months + 1
        steps_taken = spans if from_zero else spans - 1
        in_months = youngest + steps_taken * triangle.age_months
        # 1, 2, 3 could also be years beside a quarterly triangle, or months beside an annual one.
        could_be_other_unit = triangle.age_months < 12 or numbers[-1] >= months[-1] - 12
        if unit is None and own_step != 1 and could_be_other_unit:
            doubt = (
                f"has labels that are taken to count steps of {triangle.age_months} months. If not, give them in "
                "months."
            )
            return in_months, (doubt,)
        return in_months, ()

    if not unit:  # whole numbers are months, and fractions are years
        unit = 12 if (numbers % 1).any() else 1
    if from_zero:  # each label is the start of its step, and an age is the end
        spans = spans + step
    return np.round(spans * unit), ()


def names_ages_reached(labels: AgeLabels, triangle: Triangle) -> bool:
    """Whether the labels are the triangle's ages from the second on, as they are if each ratio goes by its end."""
    reached = months_of(triangle)[1:]
    plain = np.isnan(labels.ends).all() and triangle.first_age_months <= triangle.age_months
    return bool(plain and np.array_equal(labels.starts[: len(reached)], reached))


def at_ages(given: Any, what: str, triangle: Triangle) -> list[Any]:
    """For each ratio, what a list holds in its place or a mapping under its age, and None for one that is left out.

    Unlike a pattern's, the labels must be the triangle's own, so that a mistyped one cannot go unnoticed.
    """
    ages = triangle.ages[:-1]
    given = as_series(given)
    if not is_labelled(given) and not (isinstance(given, pd.Series) and given.empty):
        if np.shape(np.array(given, object)) != ages.shape:
            raise InputError(
                f"{what} takes a mapping from ages, such as {{{ages.tolist()[0]!r}: ...}}, or a list of {len(ages)} "
                f"values, one for each age from {ages[0]} to {ages[-1]}, with None for an age to leave alone."
            )
        return list(given)
    found: dict[int, Any] = {}
    for label, value in given.items():
        try:
            place = triangle.age_index(label)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
        if place == len(ages):
            raise InputError(f"{what}: no ratio leaves the last age, {label}. Use tail for what comes after it.")
        if place in found:
            raise InputError(f"{what} has more than one value for age {label}.")
        found[place] = value
    return [found.get(place) for place in range(len(ages))]


def by_age(
    given: Any, what: str, triangle: Triangle, *, ratios: bool = True, absent: float | None = None
) -> np.ndarray:
    """One number for each ratio, or else for each age: by label if there are labels, and otherwise by position.

    With a value for what is `absent`, ages may be left out, and a number may be None or infinite.
    """
    given = as_series(given)
    wanted = months_of(triangle)[:-1] if ratios else months_of(triangle)
    labels = read_labels(given, what, triangle)
    values = given
    if absent is not None and np.ndim(np.array(given, object)) == 1:
        values = [absent if item is None else item for item in given]
    if labels is None:
        return checks.vector(values, what, triangle.ages[: len(wanted)], finite=absent is None)
    values = checks.numbers(values, what, finite=absent is None)[labels.order]
    starts = labels.starts
    if ratios and len(starts) == len(wanted) and names_ages_reached(labels, triangle):
        return values
    found = dict(zip(starts, values, strict=True))
    on_grid = (starts[np.isfinite(starts)] - wanted[0]) % triangle.age_months == 0
    one_step = np.isnan(labels.ends) | (labels.ends == starts + triangle.age_months) | (starts > wanted[-1])
    present = np.isin(wanted, starts)
    has_enough = present.all() if absent is None else present.any()
    has_own_steps = on_grid.all() and one_step.all()
    if not has_enough or (ratios and not has_own_steps):
        each = "age that a ratio leaves" if ratios else "age"
        raise mismatch(given, what, triangle, f"Give one value for each {each}, with no gaps.")
    return np.array([found.get(age, absent) for age in wanted], float)
