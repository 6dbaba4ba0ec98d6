"""Which individual ratios to leave out, by label and by rule."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jaxcl.core.book.history import Rules, origin_rows
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.inputs.ages import at_ages
from jaxcl.reserving.methods.ladder import history_of

_KEYS = ("cells", "origins", "calendar", "window", "high", "low", "above", "below")

_ROUNDING = 1e-12  # of a ratio

EachAge = tuple[Any, ...]  # a value for each ratio, or None where there is no rule


@dataclass(frozen=True)
class Exclusions:
    """Exclusions by position in one triangle. A ratio belongs to the age it leaves and the period it ends in."""

    cells: tuple[tuple[int, int], ...] = ()
    origins: tuple[int, ...] = ()
    calendar: tuple[int, ...] = ()
    window: int | EachAge | None = None  # in origin periods, so that it counts the ratios that each age keeps
    high: int = 0
    low: int = 0
    above: float | EachAge | None = None
    below: float | EachAge | None = None

    def mask(self, triangle: Triangle) -> np.ndarray:
        """The ratios [origin, period] that are excluded by name."""
        mask = np.isin(triangle.offsets[:, None] + np.arange(1, triangle.shape[1]), self.calendar)
        mask[list(self.origins)] = True
        for cell in self.cells:
            mask[cell] = True
        return mask

    def outside(self, triangle: Triangle) -> np.ndarray:
        """The ratios [origin, period] that are excluded by value. Each is judged alone, so every split agrees."""
        mask = np.full((triangle.shape[0], triangle.shape[1] - 1), False)
        if self.above is not None or self.below is not None:
            history = history_of(triangle)
            ratios = np.where(history.start != 0, 1 + history.growth, np.nan)
            # A ratio that equals a limit stays, whichever way its division was rounded. No limit is a NaN.
            above, below = np.array(self.above, float), np.array(self.below, float)
            positions, periods = np.nonzero((ratios > above + _ROUNDING) | (ratios < below - _ROUNDING))
            mask[origin_rows(triangle.offsets, mask.shape[1], triangle.valuation)[positions, periods], periods] = True
        return mask

    def rules(self, triangle: Triangle, ahead: int = 0) -> Rules:
        """For fits up to `ahead` diagonals after the triangle's valuation."""
        steps = triangle.origin_months // triangle.age_months
        # No age has more ratios than there are origins, so larger counts need no more work.
        high, low = (min(count, triangle.shape[0]) for count in (self.high, self.low))
        whole = triangle.valuation + 1 + ahead
        window: int | EachAge | None = None
        if isinstance(self.window, tuple):
            window = tuple(whole if count is None else min(count * steps, whole) for count in self.window)
        elif self.window is not None:
            window = min(self.window * steps, whole)
        return Rules(window, high, low, bool(triangle.short_months))

    def labelled(self, triangle: Triangle) -> dict[str, Any]:
        """The mapping that `exclude=` takes, with only what is in use."""
        origins = triangle.origins.tolist()
        ages = triangle.ages.tolist()
        everything = {
            "cells": [(origins[i], ages[j]) for i, j in self.cells],
            "origins": [origins[i] for i in self.origins],
            "calendar": [triangle.calendar_label(position) for position in self.calendar],
            "window": self.window,
            "high": self.high,
            "low": self.low,
        }
        used: dict[str, Any] = {key: value for key, value in everything.items() if value}
        for key, limit in (("above", self.above), ("below", self.below)):
            if limit is not None:  # a limit of zero is in use too
                used[key] = limit
        for key, value in used.items():
            if isinstance(value, tuple):
                used[key] = {age: own for age, own in zip(ages, value, strict=False) if own is not None}
        return used


def parse_exclusions(given: Any, triangle: Triangle) -> Exclusions:
    """Read a list of (origin, age) pairs, or a mapping with any of the keys in `_KEYS`."""
    if given is None:
        return Exclusions()
    if not isinstance(given, Mapping):
        given = {"cells": given}
    for key in given:
        checks.choice(key, "A key of exclude", _KEYS)
    above = _each_age(given.get("above"), "exclude's above", checks.number, triangle)
    below = _each_age(given.get("below"), "exclude's below", checks.number, triangle)
    if (np.array(above, float) < np.array(below, float)).any():
        raise InputError("exclude's above is less than its below, which leaves out every ratio. Exchange the two.")
    return Exclusions(
        cells=tuple(_cell(pair, triangle) for pair in _listed(given.get("cells", ()))),
        origins=tuple(triangle.origin_index(label) for label in _listed(given.get("origins", ()))),
        calendar=tuple(position for label in _listed(given.get("calendar", ())) for position in _span(label, triangle)),
        window=_each_age(given.get("window"), "The window", partial(checks.whole_number, least=1), triangle),
        high=_count(given.get("high", 0), "The number of highest ratios to exclude"),
        low=_count(given.get("low", 0), "The number of lowest ratios to exclude"),
        above=above,
        below=below,
    )


def _count(given: Any, what: str) -> int:
    """True stands for one."""
    return int(given) if isinstance(given, bool) else checks.whole_number(given, what, 0)


def _each_age(given: Any, what: str, check: Callable[[Any, str], Any], triangle: Triangle) -> Any:
    """None, one value for every age, or a tuple with each age's own."""
    if not isinstance(given, Mapping) and np.ndim(np.array(given, object)) == 0:
        return None if given is None else check(given, what)
    values = zip(triangle.ages, at_ages(given, what, triangle), strict=False)
    found = tuple(None if value is None else check(value, f"{what} at age {age}") for age, value in values)
    return found[0] if len(set(found)) == 1 else found


def _listed(given: Any) -> list[Any]:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _cell(pair: Any, triangle: Triangle) -> tuple[int, int]:
    labels = _listed(pair)
    if len(labels) != 2:
        example = triangle.origins.tolist()[0], triangle.ages.tolist()[0]
        raise InputError(f"exclude takes a list of (origin, age) pairs, such as [{example}], but it has {pair!r}.")
    i = triangle.origin_index(labels[0])
    j = triangle.age_index(labels[1])
    if j + 1 == triangle.shape[1] or np.isnan(triangle.values[i, j : j + 2]).any():
        raise InputError(
            f"Origin {labels[0]} has no observed ratio from age {labels[1]} to the next, so none to exclude."
        )
    return i, j


def _span(label: Any, triangle: Triangle) -> range:
    """The calendar positions in a period, of which a year has four if development is quarterly."""
    timeline = triangle.timeline
    valuation = triangle.valuation
    if triangle.short_months and label == triangle.calendar_label(valuation):
        return range(valuation, valuation + 1)
    first = timeline.first_position(label, valuation)
    last = min(timeline.locate(label, valuation)[1], valuation)
    if not first <= last:
        raise InputError(f"{label!r} is outside the triangle. {timeline.describe(valuation)}")
    if last == 0:
        raise InputError(f"No ratio ends in {label}, the first calendar period, so there is none to exclude.")
    return range(max(first, 1), last + 1)
