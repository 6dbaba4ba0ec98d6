"""A table's amounts as they stand, with a column for each age and at the table's own grain."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jaxcl.data.amounts import Floats, last_observed
from jaxcl.data.axes import across_the_century, age_axis, label_number, origin_axis, unit_months
from jaxcl.data.errors import NeedsOption
from jaxcl.data.periods import GRAINS
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.triangles.accumulation import Convention
from jaxcl.data.reading.triangles.calendar_periods import calendar_lags, names_calendar
from jaxcl.data.reading.triangles.diagonals import regular_valuations
from jaxcl.data.triangle import Triangle
from jaxcl.data.vocabulary import words
from jaxcl.errors import InputError

_PARTS_OF_A_YEAR = (1, 3, 6)  # in months


class Entries(NamedTuple):
    """The amounts one by one as the source holds them, against which the finished triangle is checked."""

    grid: SourceCells
    rows: Any  # in the grid
    columns: Any
    values: Floats  # NaN where there is none
    origins: list[Any]
    origin_codes: Any
    age_codes: Any  # a later age has a larger code
    label_column: int | None = None  # of a wide table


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
    convention: Convention | None = None  # what the rest of the source shows
    entries: Entries | None = None
    activity: np.ndarray | None = None  # the cells in which any segment of a dated table has an amount


def by_age(amounts: TableAmounts) -> TableAmounts:
    """The amounts with a column for each age, if they had numbered calendar periods or staggered ages."""
    if amounts.age_months:
        return amounts
    months = every_month(amounts.origins, amounts.ages, ~np.isnan(amounts.values))
    if months:
        return _by_month(amounts, months)
    filled = np.abs(amounts.values) > 0
    if (amounts.values == 0).any():  # zeros or dashes may stand in the cells that staggered ages leave empty
        months = every_month(amounts.origins, amounts.ages, filled, is_full=True)
        if months:
            return _by_month(replace(amounts, values=np.where(filled, amounts.values, np.nan), unavailable={}), months)

    says_calendar = names_calendar(amounts.headers[1])
    periods = amounts.ages
    if says_calendar:
        numbers = [label_number(label) or 0 for label in periods]
        years = across_the_century(numbers)
        if years != numbers:
            periods = years
    lags = calendar_lags(amounts.origins, periods, filled, says_calendar=says_calendar)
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
        ends_short = regular and regular[-1] > held[-1]
        if not ends_short:
            return None
        if is_full:
            return months if observed[np.isin(valued, held)].all() else None
        are_uneven = len(set(np.diff(sorted(months)))) > 1  # even ages need no help
        return months if are_uneven else None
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
    values = amounts.values
    origins = amounts.origins
    down = origin_axis(origins, None)
    origin_months, age_months = _stated_grain(amounts, down.months, options)

    # Where nothing states the grain, the latest diagonal shows it, but zeros that fill the future would hide that.
    shape = values
    if (values[:, -1] == 0).any():
        ends = last_observed(np.where(values == 0, np.nan, values))
        shape = np.where(np.arange(values.shape[1]) <= np.maximum(ends, 0)[:, None], values, np.nan)
    ends = last_observed(shape)
    are_names = down.start is None and all(label_number(origin) is None for origin in origins)
    if are_names and ends[0] < ends[-1]:  # names alone do not say which is oldest, but the longest row does
        values, shape, origins = values[::-1], shape[::-1], origins[::-1]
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


def _stated_grain(
    amounts: TableAmounts, labelled_months: int | None, options: Options
) -> tuple[int | None, int | None]:
    """The months of an origin and of a step, as far as the labels, the options and then the headers say."""
    origin_months = min(filter(None, (labelled_months, options.origin_months)), default=None)
    age_months = amounts.age_months or age_axis(amounts.ages).months
    if options.age_months and age_months and age_months > options.age_months:
        raise NeedsOption(
            f"Development is {GRAINS[age_months]}, so {option('age_months', options.age_months)} is too fine."
        )
    if age_months is None and options.age_months and options.age_months <= (origin_months or 12):
        age_months = options.age_months
    origin_unit, age_unit = (unit_months(words(header)) for header in amounts.headers)
    if age_months is None and age_unit and age_unit in _PARTS_OF_A_YEAR and age_unit <= (origin_months or 12):
        age_months = age_unit
    if origin_months is None and origin_unit and origin_unit in _PARTS_OF_A_YEAR and (age_months or 1) <= origin_unit:
        origin_months = origin_unit
    if origin_months is None and amounts.age_months:
        origin_months = 12
    return origin_months, age_months
