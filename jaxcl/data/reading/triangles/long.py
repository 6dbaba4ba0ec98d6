"""A table with a row for each amount: an origin, an age or a valuation, and one or more measures."""

import re
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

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
from jaxcl.data.reading.triangles.layout import TableAmounts
from jaxcl.data.reading.triangles.records import Keys, gather, key_rows, observed_rows
from jaxcl.data.reading.triangles.repeats import check_cumulative_parts, describe_sum
from jaxcl.data.reading.triangles.split_periods import join_split_periods
from jaxcl.data.reading.triangles.valuations import ends_short
from jaxcl.data.vocabulary import says_cumulative, words
from jaxcl.errors import InputError

_PAYMENTS = re.compile(r"pay|paid|transaction|booking|posting|cheque|settle")


class Parsing(NamedTuple):
    """A column whose amounts are being parsed in another thread, while Python works through the labels."""

    cells: pd.DataFrame
    column: int
    numbers: Future[Numbers]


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
    rest = [column for column in grid.cells if column not in (origin, *development)]
    measures = [column for column in rest if is_measure(grid, column)]
    value = value_column(grid, rest, measures, options)
    for row, column in overflow(grid).items():
        raise grid.error(row, column, OVERFLOW)

    columns = origin, development[0]
    with ThreadPoolExecutor() as pool:  # Arrow hashes without the interpreter's lock
        found = list(pool.map(distinct, [grid.cells[column] for column in columns]))
    amounts = list(basis_parts(grid, measures, options) or [value])
    if (unpaid := unpaid_claims(grid, *found[1], amounts, options)).any():
        rows = grid.describe_rows(grid.cells.index[unpaid])
        grid = grid.with_rows(~unpaid, f"Skipped {rows}, with no {grid.name(development[0])!r} and no amount.")
        found = [among_rows(*column, ~unpaid) for column in found]
    # Tables that were joined end to end repeat their header.
    header = grid.name(origin)
    unwanted = [np.array([is_total(label) or label == header for label in labels]) for _, labels in found]
    if any(marks.any() for marks in unwanted):
        totals = unwanted[0][found[0][0]] | unwanted[1][found[1][0]]
        if totals.all():
            raise InputError("The table is empty: it has only totals.")
        grid = grid.with_rows(~totals, f"Skipped {grid.describe_rows(grid.cells.index[totals])}, as totals or headers.")
        found = [among_rows(*column, ~totals) for column in found]
    parsing = _start_parsing(grid, value, options)
    (origin_codes, origins), (time_codes, times) = found
    names = [grid.name(column) for column in (origin, development[0], value)]
    origins = with_named_parts(origins, names[0], options.origin_months, unit_months(words(names[1])))
    times = with_named_parts(times, names[1], options.age_months, options.origin_months, unit_months(words(names[0])))
    options = replace(options, as_of=respelt(options.as_of, found[0][1] + found[1][1], origins + times))
    _check_labels(grid, origin, origin_codes, origins, "origin")
    by_valuation = _check_labels(grid, development[0], time_codes, times, "age or valuation")

    keys = key_rows(
        origins,
        origin_codes,
        times,
        time_codes,
        options,
        by_valuation=by_valuation,
        in_memory=grid.row_labels is not None,
        with_amount=lambda: np.abs(parsing.numbers.result().values) > 0,
        are_payments=names_payments(names[1]) and not (options.cumulative or says_cumulative(names[2])),
    )
    for column in development[1:]:
        _check_agreement(grid, keys, development[0], column)
    layout = "The table is long, with origins in {!r}, development in {!r} and amounts in {!r}.".format(*names)
    others = [column for column in rest if column not in (*measures, value) and grid.name(column)]
    return LongTable(
        replace(grid, notes=(layout, *grid.notes, *keys.notes)),
        keys,
        value,
        measures,
        others,
        (names[0], names[1]),
        parsing,
    )


def _start_parsing(grid: SourceCells, column: int, options: Options) -> Parsing:
    pool = ThreadPoolExecutor(1)
    numbers = pool.submit(parse_numbers, grid.cells[column], options.decimal, grid.delimiter)
    pool.shutdown(wait=False)
    return Parsing(grid.cells, column, numbers)


def read_long(table: LongTable, options: Options) -> TableAmounts:
    """The amounts of one measure."""
    grid, keys, column = table.grid, table.keys, table.value
    cells = grid.cells[column]
    numbers = table.numbers(options.decimal)
    values, unavailable = numbers.values, {}
    for place in np.flatnonzero(numbers.bad):
        error = grid.error(cells.index[place], column, numbers.cause(cells.iat[place]))
        if str(cells.iat[place]).lower() not in NOT_AVAILABLE:
            raise error
        if not keys.early[place]:
            unavailable[int(keys.rows[place]), int(keys.columns[place])] = error
    for place in np.flatnonzero(keys.early)[np.nan_to_num(values[keys.early]) != 0][:1]:
        raise grid.error(cells.index[place], column, "the amount is valued before its origin.")

    notes = [*grid.notes, *numbers.notes]
    sums, counts = gather(keys, values)
    check = None
    if counts.max() > 1 and options.duplicates == "last":
        observed = np.arange(len(values))[observed_rows(keys, values)][::-1]
        repeated, last = np.unique(keys.cells[observed], return_index=True)
        sums.flat[repeated] = values[observed[last]]
        notes.append("Where a cell has several rows, the last was taken.")
    elif counts.max() > 1:
        asked = options.duplicates == "sum"
        notes.append(describe_sum(grid, counts, [] if asked else table.others))
        check = None if asked else partial(check_cumulative_parts, grid, keys, values, counts, table.others, column)
    hints = (grid.name(column), *map(str, options.where.values()), grid.titles)
    return TableAmounts(
        sums, keys.origins, keys.ages, hints, tuple(notes), keys.age_months, unavailable, check,
        table.headers, keys.is_listing, keys.are_payments, keys.as_of,
    )  # fmt: skip


def key_columns(grid: SourceCells, options: Options) -> tuple[int, list[int]]:
    """The origin column, and the development columns with ages before valuations."""
    assert grid.header is not None
    header = {column: label for column, label in grid.header.items() if str(label) != options.value}
    given = [] if options.development is None else [find_column(grid, options.development)]
    if options.origin is None:
        origins = columns_for({c: label for c, label in header.items() if c not in given}, vocabulary.ORIGIN, None)
    else:
        origins = [find_column(grid, options.origin)]
    if len(origins) != 1:
        raise _unsettled(grid, origins, "origin", "origins", [column for column in header if column not in given])
    rest = {column: label for column, label in header.items() if column != origins[0]}
    development = given or columns_for(rest, vocabulary.DEVELOPMENT, None)
    if not development or development == origins:
        raise _unsettled(grid, [], "development", "development ages or valuations", list(rest))
    development.sort(key=lambda column: is_period(clean_label(grid.cells[column].iloc[0])))
    if len(development) > 1 and ends_short(read_periods(distinct(grid.cells[development[-1]])[1], options)):
        development.reverse()  # a lag does not show that the last step is short
    return origins[0], development


def _unsettled(grid: SourceCells, found: list[int], name: str, what: str, free: Sequence[int] = ()) -> InputError:
    if found:
        advice = f"Choose with {option(name, grid.name(found[0]))}."
        return Unsettled(f"The {what} could be in {quoted_names(grid, found)}.", advice, name)
    named = [column for column in grid.cells if grid.name(column)]
    likely = [grid.name(column) for column in named if column in free and holds_times(grid, column, name)]
    advice = f"Name it with {option(name, *likely[:1])}. A wide table needs ages as its headers."
    return Unsettled(f"No column of {what} was found among {quoted_names(grid, named)}.", advice, name)


def _check_labels(grid: SourceCells, column: int, codes: Any, labels: list[Any], what: str) -> bool:
    """Whether the labels are periods. All must be, or all numbers. Origins may also all be names."""
    kinds = np.array(kinds_of(labels))
    usual = kinds[0] if len(set(kinds)) == 1 else pd.Series(np.bincount(codes)).groupby(kinds).sum().idxmax()
    wrong = (kinds != usual) | (usual == "name" and what != "origin")
    wrong[-1] |= labels[-1] is None
    if not wrong.any():
        return usual == "period"
    place = wrong[codes].argmax()
    label = labels[codes[place]]
    cause = f"the {what} is blank." if label is None else f"{label!r} is not an {what} like the others."
    raise grid.error(grid.cells.index[place], column, cause)


def _check_agreement(grid: SourceCells, keys: Keys, chosen: int, other: int) -> None:
    """A lag beside a valuation is no ambiguity, as long as each determines the other."""
    codes, labels = distinct(grid.cells[other])
    theirs = keys.rows * len(labels) + codes
    for one, another in ((keys.cells, theirs), (theirs, keys.cells)):
        places, found = pd.factorize(one)
        partner = np.empty(len(found), np.intp)
        partner[places] = another
        if (partner[places] != another).any():
            raise _unsettled(grid, [chosen, other], "development", "development ages or valuations")
