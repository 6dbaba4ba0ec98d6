"""The labels of a triangle, and the calendar that they imply."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxcl.data.axes import age_axis, label_number, origin_axis
from jaxcl.data.limits import MAX_PERIODS, check_limit
from jaxcl.data.periods import GRAINS, Span, month_label, parse_periods, part_label, period_label, plain_label
from jaxcl.errors import InputError
from jaxcl.frozen import read_only


class Location(NamedTuple):
    """Where a period or a date falls among the calendar positions."""

    complete: int  # the last position that is complete by its end
    named: int  # the position that it names, which is the next if it lies inside a step


@dataclass(frozen=True)
class Timeline:
    """Sorted labels and their place in time. Triangles of one layout share one timeline."""

    origins: tuple[Any, ...]
    ages: tuple[Any, ...]
    counts: tuple[int, ...]  # origin periods since the first origin
    origin_months: int
    age_months: int
    first_age_months: int
    start: int  # the first origin's first month; for numbered origins, its number times origin_months
    numbered: bool
    template: str  # how a fiscal year is written, if the labels do not say in which month it begins
    year_start: int  # the month of the year in which a fiscal year begins, where the labels do say

    @property
    def origin_labels(self) -> pd.Index:
        """A copy, since an index can be renamed, and written to through its `values`."""
        return self._origin_labels.copy(deep=True)

    @property
    def age_labels(self) -> pd.Index:
        return self._age_labels.copy(deep=True)

    @cached_property
    def _origin_labels(self) -> pd.Index:
        return pd.Index(self.origins, name="origin")

    @cached_property
    def _age_labels(self) -> pd.Index:
        return pd.Index(self.ages, name="age")

    @cached_property
    def offsets(self) -> NDArray[np.int64]:
        """The calendar position of each origin's first cell."""
        return read_only(np.array(self.counts, dtype=np.int64) * (self.origin_months // self.age_months))

    def head(self, origins: int, ages: int) -> "Timeline":
        """The timeline of the first origins and ages."""
        return replace(self, origins=self.origins[:origins], counts=self.counts[:origins], ages=self.ages[:ages])

    def month(self, position: int) -> int:
        """The month at whose end a calendar position is valued."""
        return self.start + self.first_age_months + position * self.age_months - 1

    def label(self, position: int) -> int | str:
        """The name of a calendar position."""
        month = self.month(position)
        step = self.age_months
        if self.numbered or self.template:
            return self.name_period(month, step)
        ends_inside_a_period = step < 12 and (month + 1) % step != 0
        if self.year_start or ends_inside_a_period:
            return month_label(month)
        return period_label(month, step)

    def name_period(self, month: int, months: int) -> int | str:
        """The name of the period of ``months`` months in which a month falls."""
        if not (self.numbered or self.template):
            return period_label(month, months)
        unit = self.origin_months if self.numbered else 12
        year, within = divmod(month, unit)
        name = self.template.format(year=year, short=year % 100, next=year + 1, short_next=(year + 1) % 100) or year
        return name if months == unit else f"{name} {part_label(within, months)}"

    def locate(self, label: Any, valuation: int, short_months: int = 0) -> Location:
        """Where a period or a date falls, in a triangle whose latest diagonal is at the position `valuation`."""
        interim = self.month(valuation) - short_months
        if short_months and str(label).strip().casefold() == str(self.name_period(interim, 1)).casefold():
            return Location(valuation, valuation)
        span = self._span(plain_label(label), valuation)
        if span is None:
            raise InputError(f"{label!r} is not a calendar period of this triangle. {self.describe(valuation)}")
        last_whole_month = span.start + span.months - 1
        if span.day and not span.is_month_end:
            last_whole_month -= 1
        if interim <= last_whole_month < self.month(valuation):
            return Location(valuation, valuation)
        complete = (last_whole_month - self.month(0)) // self.age_months
        is_inside_a_step = self.month(complete) < span.start
        return Location(complete, complete + 1 if is_inside_a_step else complete)

    def first_position(self, label: Any, valuation: int) -> int:
        """The first calendar position that is valued in or after a period."""
        span = self._span(plain_label(label), valuation)
        if span is None:
            return 0
        return max(math.ceil((span.start - self.month(0)) / self.age_months), 0)

    def describe(self, valuation: int) -> str:
        """A sentence that gives the range of the calendar."""
        return f"Its calendar runs from {self.label(0)} to {self.label(valuation)}."

    def _span(self, label: Any, valuation: int) -> Span | None:
        """The months that a label covers in this timeline's calendar, or None if it cannot be placed there."""
        text = str(label).strip().casefold()
        if self.numbered or self.template:
            for position in range(valuation + 1):
                if str(self.label(position)).casefold() == text:
                    return Span(self.month(position), 1)
        if self.numbered:
            return Span(int(text) * self.origin_months, self.origin_months) if text.isdecimal() else None
        (span,) = parse_periods([label], months=None if self.template else 1)
        # Dates and fiscal years cannot be placed against each other without the month in which the year begins.
        if span and bool(span.template) != bool(self.template) and (span.template or span.months != 12):
            return None
        return span


class Placement(NamedTuple):
    """A timeline, with the order that sorts the given rows and the place of each given column."""

    timeline: Timeline
    rows: list[int]
    columns: list[int]
    notes: tuple[str, ...]


@lru_cache(maxsize=256)
def lay_out(
    origins: tuple[Any, ...],
    ages: tuple[Any, ...],
    last_columns: tuple[int, ...],
    origin_months: int | None,
    age_months: int | None,
    first_age_months: int | None,
) -> Placement:
    """Work out the timeline from the labels and, where they leave the grain open, from the latest diagonal."""
    down = origin_axis(origins, origin_months)
    across = age_axis(ages, age_months)
    rows = sorted(range(len(origins)), key=down.counts.__getitem__)
    first = down.counts[rows[0]]
    counts = tuple(down.counts[row] - first for row in rows)
    check_limit(counts[-1] + 1, MAX_PERIODS, f"periods from origin {origins[rows[0]]!r} to {origins[rows[-1]]!r}")

    origin_months = down.months
    age_months = across.months
    notes: tuple[str, ...] = ()
    if origin_months is None or age_months is None:
        edge = [across.columns[last_columns[row]] if last_columns[row] >= 0 else -1 for row in rows]
        steps = _steps_per_origin(counts, edge, len(across.labels) - 1)
        if age_months is None:
            origin_months = origin_months or 12
            age_months = origin_months // steps if origin_months / steps in GRAINS else origin_months
        else:
            origin_months = age_months * steps if age_months * steps in GRAINS else age_months
    assert origin_months is not None
    if origin_months != age_months and None in (down.months, across.months):
        notes = (f"The latest diagonal shows {origin_months // age_months} development steps to each origin period.",)
    if origin_months % age_months:
        raise InputError(
            f"The origins are {GRAINS[origin_months]} but development is {GRAINS[age_months]}, so the cells do not "
            "lie on common diagonals. Development must be at least as fine as the origins."
        )
    timeline = Timeline(
        origins=tuple((down.labels or origins)[row] for row in rows),
        ages=across.labels,
        counts=counts,
        origin_months=origin_months,
        age_months=age_months,
        first_age_months=first_age_months or round(across.first_steps * age_months),
        start=first * origin_months if down.start is None else down.start,
        numbered=down.start is None,
        template=down.template,
        year_start=down.year_start,
    )
    return Placement(timeline, rows, across.columns, notes)


def _steps_per_origin(counts: tuple[int, ...], edge: list[int], last: int) -> int:
    """How many columns the latest diagonal steps back for each origin: 4 for years that develop by quarter."""
    points = [(count, column) for count, column in zip(counts, edge, strict=True) if column >= 0]
    for steps in (12, 6, 4, 3, 2):
        valuation = max(count * steps + column for count, column in points)
        # Three in four of the origins that still develop must end on one diagonal, and too many to do so by chance.
        on_diagonal = sum(count * steps + column == valuation for count, column in points)
        developing = sum(column < last or count * steps + column == valuation for count, column in points)
        enough = 2 if steps in (4, 12) and len(points) == 2 else 3
        if on_diagonal >= enough and 4 * on_diagonal >= 3 * developing:
            return steps
    return 1


def find_label(label: Any, labels: tuple[Any, ...], kind: str) -> int:
    """The place of a label that may have been typed as text, or in another spelling of the same period."""
    label = plain_label(label)
    if label in labels and not isinstance(label, bool):
        return labels.index(label)
    texts = [str(known).casefold() for known in labels]
    text = str(label).strip().casefold()
    if text in texts:
        return texts.index(text)
    span = parse_periods([label], months=1)[0] if kind == "origin" else None
    if span:
        matches = [
            place
            for place, known in enumerate(parse_periods(labels))
            if known and span.start <= known.start and known.start + known.months <= span.start + span.months
        ]
    else:
        number = label_number(label)
        matches = [place for place, known in enumerate(labels) if number is not None and label_number(known) == number]
    if len(matches) != 1:
        raise InputError(f"There is no {kind} {label!r}. The {kind}s run from {labels[0]} to {labels[-1]}.")
    return matches[0]
