"""A table with a row for each amount: an origin, an age or a valuation, and one or more measures."""

import re
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxcl.data import vocabulary
from jaxcl.data.axes import unit_months
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import (
    clean_label,
    is_period,
    is_total,
    kinds_of,
    read_periods,
    respelt,
    with_named_parts,
)
from jaxcl.data.reading.base.numbers import NOT_AVAILABLE, Numbers, parse_numbers
from jaxcl.data.reading.base.options import Options, Unsettled, option
from jaxcl.data.reading.tables.measures import basis_parts, holds_times, is_measure, unpaid_claims, value_column
from jaxcl.data.reading.tables.serial_dates import with_serial_dates
from jaxcl.data.reading.tables.table import (
    OVERFLOW,
    among_rows,
    columns_for,
    distinct,
    find_column,
    overflow,
    quoted_names,
    without_remarks,
)
from jaxcl.data.reading.triangles.layout import Entries, TableAmounts
from jaxcl.data.reading.triangles.records import Keys, gather, key_rows, observed_rows
from jaxcl.data.reading.triangles.repeats import check_cumulative_parts, describe_sum
from jaxcl.data.reading.triangles.split_periods import join_split_periods
from jaxcl.data.reading.triangles.valuations import Codes, ends_short
from jaxcl.data.vocabulary import says_cumulative, words
from jaxcl.errors import InputError

_PAYMENTS = re.compile(r"pay|paid|transaction|booking|posting|cheque|settle")


class Parsing(NamedTuple):
    """A column whose amounts are being parsed in another thread, while Python works through the labels."""

    cells: pd.DataFrame
    column: int
    numbers: Future[Numbers]


class _Labels(NamedTuple):
    """A column of origins or of development: a code for each row, and the label of each code."""

    codes: Codes
    labels: list[Any]

    def among(self, keep: NDArray[np.bool_]) -> "_Labels":
        return _Labels(*among_rows(self.codes, self.labels, keep))


class LongTable(NamedTuple):
    """A long table whose rows have been placed. ``others`` are the columns that tell segments or claims apart."""

    grid: SourceCells
    keys: Keys
    value: int
    measures: list[int]
    others: list[int]
    headers: tuple[str, str]  # of the origins and of the development
    parsing: Parsing | None = None

    def numbers(self, decimal: str | None) -> Numbers:
        """The amounts of the column ``value``."""
        if self.parsing and self.parsing.cells is self.grid.cells and self.parsing.column == self.value:
            return self.parsing.numbers.result()
        return parse_numbers(self.grid.cells[self.value], decimal, self.grid.delimiter)


def names_payments(header: str) -> bool:
    """Whether a column of development is named as the dates of payments are."""
    return bool(_PAYMENTS.search(words(header)))


def place_rows(grid: SourceCells, options: Options) -> LongTable:
    """Choose the columns, and find the cell of each row."""
    grid = join_split_periods(without_remarks(grid), options, is_long=True)
    origin, development = key_columns(grid, options)
    grid = with_serial_dates(grid, origin, development)
    rest = [column for column in grid.cells if column not in (origin, *development)]
    measures = [column for column in rest if is_measure(grid, column)]
    value = value_column(grid, rest, measures, options)
    overflowing = overflow(grid)
    if overflowing:
        row, column = next(iter(overflowing.items()))
        raise grid.error(row, column, OVERFLOW)

    amounts = list(basis_parts(grid, measures, options) or [value])
    grid, down, across = _data_rows(grid, origin, development[0], amounts, options)
    parsing = _start_parsing(grid, value, options)

    origin_name = grid.name(origin)
    time_name = grid.name(development[0])
    value_name = grid.name(value)
    origins = with_named_parts(down.labels, origin_name, options.origin_months, unit_months(words(time_name)))
    times = with_named_parts(
        across.labels, time_name, options.age_months, options.origin_months, unit_months(words(origin_name))
    )
    options = replace(options, as_of=respelt(options.as_of, down.labels + across.labels, origins + times))
    _check_labels(grid, origin, down.codes, origins, is_origin=True)
    by_valuation = _check_labels(grid, development[0], across.codes, times, is_origin=False)

    keys = key_rows(
        origins,
        down.codes,
        times,
        across.codes,
        options,
        by_valuation=by_valuation,
        in_memory=grid.row_labels is not None,
        with_amount=lambda: np.abs(parsing.numbers.result().values) > 0,
        are_payments=names_payments(time_name) and not (options.cumulative or says_cumulative(value_name)),
    )
    for column in development[1:]:
        _check_agreement(grid, keys, development[0], column)
    layout = (
        f"The table is long, with origins in {origin_name!r}, development in {time_name!r} "
        f"and amounts in {value_name!r}."
    )
    others = [column for column in rest if column not in (*measures, value) and grid.name(column)]
    grid = replace(grid, notes=(layout, *grid.notes, *keys.notes))
    return LongTable(grid, keys, value, measures, others, (origin_name, time_name), parsing)


def _data_rows(
    grid: SourceCells, origin: int, development: int, amounts: list[int], options: Options
) -> tuple[SourceCells, _Labels, _Labels]:
    """The table without unpaid claims, totals and repeated headers, and the labels of its origins and development."""
    with ThreadPoolExecutor() as pool:  # Arrow hashes without the interpreter's lock
        down, across = (_Labels(*found) for found in pool.map(distinct, [grid.cells[origin], grid.cells[development]]))

    unpaid = unpaid_claims(grid, across.codes, across.labels, amounts, options)
    if unpaid.any():
        rows = grid.describe_rows(grid.cells.index[unpaid])
        grid = grid.with_rows(~unpaid, f"Skipped {rows}, with no {grid.name(development)!r} and no amount.")
        down, across = down.among(~unpaid), across.among(~unpaid)

    header = grid.name(origin)  # tables that were joined end to end repeat it
    unwanted_origins = np.array([is_total(label) or label == header for label in down.labels])
    unwanted_times = np.array([is_total(label) or label == header for label in across.labels])
    if unwanted_origins.any() or unwanted_times.any():
        totals = unwanted_origins[down.codes] | unwanted_times[across.codes]
        if totals.all():
            raise InputError("The table is empty: it has only totals.")
        grid = grid.with_rows(~totals, f"Skipped {grid.describe_rows(grid.cells.index[totals])}, as totals or headers.")
        down, across = down.among(~totals), across.among(~totals)
    return grid, down, across


def _start_parsing(grid: SourceCells, column: int, options: Options) -> Parsing:
    pool = ThreadPoolExecutor(1)
    numbers = pool.submit(parse_numbers, grid.cells[column], options.decimal, grid.delimiter)
    pool.shutdown(wait=False)
    return Parsing(grid.cells, column, numbers)


def read_long(table: LongTable, options: Options) -> TableAmounts:
    """The amounts of one measure."""
    grid = table.grid
    keys = table.keys
    column = table.value
    cells = grid.cells[column]
    numbers = table.numbers(options.decimal)
    values = numbers.values
    unavailable = {}
    for place in np.flatnonzero(numbers.bad):
        error = numbers.error(grid, cells.index[place], column, cells.iat[place])
        if str(cells.iat[place]).lower() not in NOT_AVAILABLE:
            raise error
        if not keys.early[place]:
            unavailable[int(keys.rows[place]), int(keys.columns[place])] = error
    too_early = np.flatnonzero(keys.early)[np.nan_to_num(values[keys.early]) != 0]
    if len(too_early):
        raise grid.error(cells.index[too_early[0]], column, "the amount is valued before its origin.")

    notes = [*grid.notes, *numbers.notes]
    sums, counts = gather(keys, values)
    check = None
    if counts.max() > 1 and options.duplicates == "last":
        last_first = np.arange(len(values))[observed_rows(keys, values)][::-1]
        filled, last = np.unique(keys.cells[last_first], return_index=True)
        sums.flat[filled] = values[last_first[last]]
        notes.append("Where a cell has several rows, the last was taken.")
        values = np.where(np.isin(np.arange(len(values)), last_first[last]), values, np.nan)
    elif counts.max() > 1 and options.duplicates == "sum":
        notes.append(describe_sum(grid, counts, []))
    elif counts.max() > 1:
        notes.append(describe_sum(grid, counts, table.others))
        check = partial(check_cumulative_parts, grid, keys, values, table.others, column)
    return TableAmounts(
        values=sums,
        origins=keys.origins,
        ages=keys.ages,
        hints=(grid.name(column), *map(str, options.where.values()), grid.titles),
        notes=tuple(notes),
        age_months=keys.age_months,
        unavailable=unavailable,
        check_if_cumulative=check,
        headers=table.headers,
        is_listing=keys.is_listing,
        are_payments=keys.are_payments,
        as_of=keys.as_of,
        entries=Entries(
            grid, cells.index, np.broadcast_to(column, len(values)), values, keys.origins, keys.rows, keys.columns
        ),
    )


def key_columns(grid: SourceCells, options: Options) -> tuple[int, list[int]]:
    """The origin column, and the development columns with ages before valuations."""
    assert grid.header is not None
    header = {column: label for column, label in grid.header.items() if str(label) != options.value}
    given = [] if options.development is None else [find_column(grid, options.development)]
    if options.origin is None:
        free = {column: label for column, label in header.items() if column not in given}
        origins = columns_for(free, vocabulary.ORIGIN, None)
    else:
        origins = [find_column(grid, options.origin)]
    if len(origins) != 1:
        taken = given or columns_for(header, vocabulary.DEVELOPMENT[:2], None)
        raise _unsettled(grid, origins, "origin", "origins", [column for column in header if column not in taken])
    rest = {column: label for column, label in header.items() if column != origins[0]}
    development = given or columns_for(rest, vocabulary.DEVELOPMENT, None)
    if not development or development == origins:
        raise _unsettled(grid, [], "development", "development ages or valuations", list(rest))
    development.sort(key=lambda column: is_period(clean_label(grid.cells[column].iloc[0])))
    if len(development) > 1 and ends_short(read_periods(distinct(grid.cells[development[-1]])[1], options)):
        development.reverse()  # a lag does not show that the last step is short
    return origins[0], development


def _unsettled(grid: SourceCells, found: list[int], name: str, what: str, free: Sequence[int] = ()) -> InputError:
    """The error for a role that several columns fit, or that none does. The example is one of the `free` columns."""
    if found:
        advice = f"Choose with {option(name, grid.name(found[0]))}."
        return Unsettled(f"The {what} could be in {quoted_names(grid, found)}.", advice, name)
    named = [column for column in grid.cells if grid.name(column)]
    likely = [grid.name(column) for column in named if column in free and holds_times(grid, column, name)]
    advice = f"Name it with {option(name, *likely[:1])}. A wide table needs ages as its headers."
    return Unsettled(f"No column of {what} was found among {quoted_names(grid, named)}.", advice, name)


def _check_labels(grid: SourceCells, column: int, codes: Codes, labels: list[Any], *, is_origin: bool) -> bool:
    """Whether the labels are periods. All must be, or all numbers. Origins may also all be names."""
    kinds = np.array(kinds_of(labels))
    usual = kinds[0]
    if len(set(kinds)) > 1:
        rows_by_kind = pd.Series(np.bincount(codes)).groupby(kinds).sum()
        usual = rows_by_kind.idxmax()
    wrong = kinds != usual
    if usual == "name" and not is_origin:
        wrong[:] = True
    if labels[-1] is None:
        wrong[-1] = True
    if not wrong.any():
        return usual == "period"
    place = wrong[codes].argmax()
    label = labels[codes[place]]
    what = "origin" if is_origin else "age or valuation"
    cause = f"the {what} is blank." if label is None else f"{label!r} is not an {what} like the others."
    raise grid.error(grid.cells.index[place], column, cause)


def _check_agreement(grid: SourceCells, keys: Keys, chosen: int, other: int) -> None:
    """A lag beside a valuation is no ambiguity, as long as each determines the other."""
    codes, labels = distinct(grid.cells[other])
    theirs = keys.rows * len(labels) + codes
    if not (_determines(keys.cells, theirs) and _determines(theirs, keys.cells)):
        raise _unsettled(grid, [chosen, other], "development", "development ages or valuations")


def _determines(codes: Codes, others: Codes) -> bool:
    """Whether rows with the same code always have the same other code."""
    places, found = pd.factorize(codes)
    partner = np.empty(len(found), np.intp)
    partner[places] = others
    return bool((partner[places] == others).all())
