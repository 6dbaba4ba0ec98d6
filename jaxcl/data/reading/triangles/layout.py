"""Calendar periods that are numbered 1, 2, 3, and so look like ages.

A table's cells as they stand, placed at the table's own grain.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcl.data.amounts import Floats, last_observed
from jaxcl.data.axes import age_axis, label_number, origin_axis, unit_months
from jaxcl.data.periods import GRAINS
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.triangles.diagonals import regular_valuations
from jaxcl.data.triangle import Triangle
from jaxcl.data.vocabulary import words
from jaxcl.errors import InputError

_STEPS = (1, 2, 3, 4, 6, 12)  # the calendar periods that an origin period can hold


def calendar_lags(
    origins: list[object], labels: list[object], filled: NDArray[np.bool_], *, says_calendar: bool
) -> NDArray[np.int64] | None:
    """The development steps that each cell has taken, if the columns are calendar periods, and otherwise None.

    By age, every origin starts in the first column. By calendar period, each starts later than the one before it.
    A sparse table can look so by chance, so without a header that says "calendar" the steps must be exact.

    Args:
        origins: The label of each row.
        labels: The number of each column.
        filled: The cells that hold an amount other than zero.
        says_calendar: Whether the header of the numbers speaks of calendar periods or valuations.
    """
    rows = np.flatnonzero(filled.any(axis=1))
    if len(rows) < 2 or None in map(label_number, labels) or filled[rows][:, np.argmin(_numbers(labels))].all():
        return None
    down = origin_axis(origins)
    counts, columns = np.array(down.counts), np.array(age_axis(labels).columns)
    rows = rows[np.argsort(counts[rows])]
    firsts = np.where(filled[rows], columns, columns.max()).min(axis=1)
    lasts = np.where(filled[rows], columns, 0).max(axis=1)

    if says_calendar and down.start is None and np.ptp(_numbers(labels)) == columns.max():
        lags = (_numbers(labels) - counts[:, None]).astype(np.int64)
        if lags[filled].min() == 0 and firsts[-1] - firsts[0] < 2 * (counts[rows[-1]] - counts[rows[0]]):
            return lags  # origins and calendar periods share one numbering
    for steps in _STEPS:
        begins = steps * counts + (firsts - steps * counts[rows]).min()
        on_time = firsts == np.maximum(begins[rows], 0)
        staggered = on_time & (firsts > 0)
        if says_calendar:
            found = 2 * on_time.sum() > len(rows) and 2 * staggered.sum() > (begins[rows] > 0).sum() > 0
            found = found and lasts[-1] >= np.median(lasts) and (steps == 1 or staggered.sum() > 1)
        else:
            found = on_time.all() and staggered[1:].all() and len(rows) > 2 and lasts[-1] == columns.max()
        if found:
            return columns - begins[:, None]
    return None


def _numbers(labels: list[object]) -> NDArray[np.float64]:
    return np.array([label_number(label) for label in labels], dtype=float)


_CALENDAR = re.compile(
    r"\b(?:cal|calendar|c[yqm]|e?val|e?valuation|statement|as ?of|as ?at)\b"
    r"|\b(?:payment|paid|transaction|booking|accounting)\b|kalender"
)


@dataclass(frozen=True)
class TableAmounts:
    """What a wide or a long table holds, before it is known to be cumulative."""

    values: Floats
    origins: list[Any]
    ages: list[Any]
    hints: tuple[str, ...]  # text that may say what the amounts are, the most telling first
    notes: tuple[str, ...]
    age_months: int | None = None  # known if the ages were worked out from valuations
    unavailable: dict[tuple[int, int], InputError] = field(default_factory=dict)  # "n/a" is allowed in the future
    check_if_cumulative: Callable[[], None] | None = None  # some repeated rows add up only as increments
    headers: tuple[str, str] = ("", "")  # of the origins and of the development, which may name their units
    is_listing: bool = False  # the rows were payments on single days
    are_payments: bool = False  # the rows were dated as payments are, by day or by period
    as_of: Any = None  # the option, in a spelling that the triangle takes
    usually_cumulative: bool | None = None  # what the other segments of the source are
    activity: np.ndarray | None = None  # the cells in which any segment of a dated table has an amount


def by_age(amounts: TableAmounts) -> TableAmounts:
    """The amounts with a column for each age, if they had numbered calendar periods or staggered ages."""
    if amounts.age_months:
        return amounts
    if months := every_month(amounts.origins, amounts.ages, ~np.isnan(amounts.values)):
        return _by_month(amounts, months)
    if (amounts.values == 0).any():  # zeros or dashes may stand in the cells that staggered ages leave empty
        filled = np.abs(amounts.values) > 0
        if months := every_month(amounts.origins, amounts.ages, filled, is_full=True):
            return _by_month(replace(amounts, values=np.where(filled, amounts.values, np.nan), unavailable={}), months)
    says_calendar = bool(_CALENDAR.search(words(amounts.headers[1])))
    periods = amounts.ages
    if (
        says_calendar
        and {0, 99} <= set(numbers := [label_number(label) or 0 for label in periods])
        and len(numbers) < 60
    ):
        periods = [number + 100 * (number < 60) for number in numbers]  # two-digit years across 2000
    lags = calendar_lags(amounts.origins, periods, np.abs(amounts.values) > 0, says_calendar=says_calendar)
    if lags is None:
        return amounts
    note = "Development is given by numbered calendar periods, which were turned into ages from 1."
    return replace(_moved(amounts, lags, 1), notes=(*amounts.notes, note))


def every_month(origins: list[Any], ages: list[Any], observed: Any, *, is_full: bool = False) -> list[int] | None:
    """Each age in months, if they are staggered by a short last diagonal, as 5, 12, 17, 24, 29 are.

    With `is_full`, every origin must also have an amount at each of its valuations.
    """
    months = [int(number) for number in map(label_number, ages) if number and number.is_integer()]
    if len(set(months)) < len(ages) or min(months) < 0 or max(months) <= len(months):
        return None
    with suppress(InputError):  # the usual path names the fault
        down = origin_axis(origins)
        valued = np.add.outer((down.months or 12) * np.array(down.counts), months)
        held = np.unique(valued[observed])
        regular = regular_valuations(held, 1, down.months or 12, all_of_them=True)
        if regular and regular[-1] > held[-1] and (not is_full or observed[np.isin(valued, held)].all()):
            return months if is_full or len(set(np.diff(sorted(months)))) > 1 else None  # even ages need no help
    return None


def _by_month(amounts: TableAmounts, months: list[int]) -> TableAmounts:
    columns = np.broadcast_to(np.array(months) - min(months), amounts.values.shape)
    return replace(_moved(amounts, columns, min(months)), age_months=1)


def _moved(amounts: TableAmounts, columns: Any, first_age: int) -> TableAmounts:
    """The amounts with each cell in a new column. Those before the first are empty, and are dropped."""
    rows, old = np.nonzero((columns >= 0) & ~np.isnan(amounts.values))
    values = np.full((len(amounts.origins), columns[rows, old].max() + 1), np.nan)
    values[rows, columns[rows, old]] = amounts.values[rows, old]
    unavailable = {(cell[0], int(columns[cell])): error for cell, error in amounts.unavailable.items()}
    unavailable = {cell: error for cell, error in unavailable.items() if 0 <= cell[1] < values.shape[1]}
    ages = list(range(first_age, first_age + values.shape[1]))
    return replace(amounts, values=values, ages=ages, unavailable=unavailable)


def lay_out(amounts: TableAmounts, options: Options) -> Triangle:
    """The cells as they stand, sorted and at the table's own grain."""
    values, origins = amounts.values, amounts.origins
    down = origin_axis(origins, None)
    origin_months = min(filter(None, (down.months, options.origin_months)), default=None)
    age_months = amounts.age_months or age_axis(amounts.ages).months
    if options.age_months and (age_months or 0) > options.age_months:
        raise InputError(
            f"Development is {GRAINS[age_months or 0]}, so {option('age_months', options.age_months)} is too fine."
        )
    if age_months is None and options.age_months and options.age_months <= (origin_months or 12):
        age_months = options.age_months
    origin_unit, age_unit = (unit_months(words(header)) for header in amounts.headers)
    if age_months is None and age_unit in (1, 3, 6) and age_unit <= (origin_months or 12):
        age_months = age_unit
    if origin_months is None and origin_unit in (1, 3, 6) and (age_months or 1) <= origin_unit:
        origin_months = origin_unit
    if origin_months is None and amounts.age_months:
        origin_months = 12

    shape = values
    if values[-1, -1] == 0 or values[0, -1] == 0:  # zeros that fill the future hide the latest diagonal
        ends = last_observed(np.where(values == 0, np.nan, values))
        shape = np.where(np.arange(values.shape[1]) <= np.maximum(ends, 0)[:, None], values, np.nan)
    ends = last_observed(shape)
    if down.start is None and all(label_number(origin) is None for origin in origins) and ends[0] < ends[-1]:
        values, shape, origins = values[::-1], shape[::-1], origins[::-1]  # names alone do not say which is oldest
    grain = Triangle(
        values if np.isnan(shape).all() else shape,
        origins=origins,
        ages=amounts.ages,
        origin_months=origin_months,
        age_months=age_months,
    )
    return Triangle(
        values,
        origins=origins,
        ages=amounts.ages,
        origin_months=grain.origin_months,
        age_months=grain.age_months,
        first_age_months=amounts.ages[0] if amounts.age_months else None,
        notes=grain.notes,
    )
