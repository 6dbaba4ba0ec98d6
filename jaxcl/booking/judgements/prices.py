"""The key `inflation`: prices in the past and in the future, as one path through time.

Time is in months from the start of year 0. An index gives the level in the middle of each of its periods.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcl.booking.judgements import values
from jaxcl.data.periods import Span, parse_periods
from jaxcl.errors import InputError
from jaxcl.reserving import checks

PAST, FUTURE = "past", "future"

_rate = values.number(-0.5, 1, "Write 5% a year as 0.05.")
_STEEPEST = np.log(2)  # a year. An index that moves faster is more likely a list of rates.
_LEAST_LEVEL = 0.25  # so is one whose values are all below this


def checked_inflation(given: Any, name: str) -> dict[str, Any]:
    given = values.plain(given)
    if not isinstance(given, Mapping) or given.keys() != {PAST, FUTURE}:
        raise InputError(
            f"{name} needs both the {PAST} that is taken out and the {FUTURE} that is put back, as in "
            f"{{ {PAST} = {{ 2021 = 100, 2022 = 108, 2023 = 112 }}, {FUTURE} = 0.04 }}."
        )
    checked: dict[str, Any] = {}
    for part, check in ((PAST, _level), (FUTURE, _rate)):
        what = f"The {part} {name}"
        if isinstance(given[part], Mapping):
            checked[part] = {label: check(value, f"{what} of {label}") for label, value in given[part].items()}
            _by_period(checked[part], what)
        else:
            checked[part] = _rate(given[part], f"{what}, unless it is given by period,")
    if isinstance(checked[PAST], Mapping):
        _require_an_index(checked[PAST], name)
    return checked


def _level(given: Any, name: str) -> float:
    level = checks.number(given, name)
    if level <= 0:
        raise InputError(f"{name} must be the level of an index, such as 104.2, not {level:g}.")
    return level


def _require_an_index(index: Mapping[str, float], name: str) -> None:
    _, ends, levels = _by_period(index, name)
    rates = np.diff(np.log(levels)) * 12 / np.diff(ends)
    if len(levels) < 2 or levels.max() < _LEAST_LEVEL or np.abs(rates).max() > _STEEPEST:
        raise InputError(
            f"The {PAST} {name} by period must be the levels of an index, such as 100, 104 and 109, and not rates. It "
            "needs two or more, and cannot double or halve in a year."
        )


def _by_period(given: Mapping[str, float], what: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, the end and the value of each period, in order."""
    rows = []
    for label, value in given.items():
        span = (
            Span(12 * int(label), 12) if label.isdecimal() and len(label) <= 4 else parse_periods([label], months=1)[0]
        )
        if span is None:
            raise InputError(f"{what} has the label {label!r}, which is not a period such as 2023 or 2023Q1.")
        rows.append((span.start, span.start + span.months, value))
    if not rows:
        raise InputError(f"{what} is empty.")
    starts, ends, found = np.array(sorted(rows), float).T
    if (starts[1:] < ends[:-1]).any():
        raise InputError(f"{what} has periods that overlap. Give one value for each year, or for each quarter.")
    return starts, ends, found


class Prices(NamedTuple):
    """The logarithm of the price level: along the index as far as that goes, and then at the future rates."""

    months: np.ndarray  # of the index's levels
    logs: np.ndarray
    index_end: float  # the end of its last period
    changes: np.ndarray  # the months at which one future rate gives way to the next
    forces: np.ndarray  # the logarithm of each one's growth in a year

    @classmethod
    def of(cls, declared: Mapping[str, Any], first: float, latest: float, valuation: float) -> "Prices":
        """For payments from the month `first` to `latest`. An index's periods after the `valuation` are not used."""
        if isinstance(declared[PAST], Mapping):
            starts, ends, levels = _by_period(declared[PAST], PAST)
            is_known = ends <= valuation
            if starts[0] > first or is_known.sum() < 2:
                raise InputError(
                    "The past inflation must have a level for the period of the triangle's first payments, and two "
                    "levels by the valuation date. Lengthen the index, or give one rate."
                )
            past = ((starts + ends)[is_known] / 2, np.log(levels[is_known]), ends[is_known][-1])
        else:
            past = (np.array([latest - 12, latest]), np.array([0, np.log1p(declared[PAST])]), valuation)
        if not isinstance(declared[FUTURE], Mapping):
            return cls(*past, np.array([]), np.log1p([declared[FUTURE]]))
        starts, ends, rates = _by_period(declared[FUTURE], FUTURE)
        return cls(*past, ((starts + ends) / 2)[:-1], np.log1p(rates))

    @property
    def past_forces(self) -> np.ndarray:
        """The logarithm of the index's growth in a year, from each of its levels to the next."""
        return 12 * np.diff(self.logs) / np.diff(self.months)

    def at(self, months: np.ndarray | float) -> np.ndarray:
        """Before the index's first level, its first rate is taken to have held."""
        months = np.asarray(months)
        before = np.minimum(months - self.months[0], 0) / 12 * self.past_forces[0]
        bounds = np.maximum(np.concatenate([[-np.inf], self.changes, [np.inf]]), self.months[-1])
        at_each_rate = np.clip(months[..., None], bounds[:-1], bounds[1:]) - bounds[:-1]
        return before + np.interp(months, self.months, self.logs) + at_each_rate @ self.forces / 12
