"""From one table, long or wide, to the amounts of each of its segments and measures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.numbers import parse_numbers
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.segments import claims, premium, splitting
from jaxcl.data.reading.segments.roles import INCURRED, PAID, PREMIUM, UNDERWRITING, Roles
from jaxcl.data.reading.tables.headers import one_measure
from jaxcl.data.reading.tables.measures import is_measure, value_column
from jaxcl.data.reading.tables.table import columns_for, without_remarks, zero_warnings
from jaxcl.data.reading.triangles.layout import TableAmounts
from jaxcl.data.reading.triangles.long import LongTable, key_columns, names_payments, place_rows, read_long
from jaxcl.data.reading.triangles.records import gather
from jaxcl.data.reading.triangles.split_periods import join_split_periods
from jaxcl.data.reading.triangles.wide import development_columns, read_wide
from jaxcl.errors import InputError


@dataclass
class Parts:
    """What has been found of one segment. A measure's amounts are not yet known to be cumulative."""

    amounts: dict[str, TableAmounts] = field(default_factory=dict)
    premium: TableAmounts | pd.Series | None = None
    sources: dict[str, str] = field(default_factory=dict)  # by measure, the name of its column, label or sheet
    movements: frozenset[str] = frozenset()  # the measures that are known to be increments
    underwriting: bool = False
    warnings: list[str] = field(default_factory=list)
    fault: str = ""
    company: Any = None
    line: Any = None


Found = Iterator[tuple[str, Parts]]  # the name is empty if the table names no segment


def long_parts(grid: SourceCells, options: Options, roles: Roles, measure: str | None) -> Found:
    """`measure` is what the table's title says that it holds."""
    grid = join_split_periods(without_remarks(grid), options, is_long=True)
    origin, development = key_columns(grid, options)
    rest = [column for column in grid.cells if column not in (origin, *development) and grid.name(column)]
    kind = splitting.measure_column(grid, rest, roles)
    labels = [] if kind is None else [kind]
    by = splitting.segment_columns(
        grid, [column for column in rest if column != kind], roles, [*labels, origin, *development]
    )
    rest = [column for column in rest if column not in (*by, kind)]
    names = {column: grid.name(column) for column in rest}
    names = {c: name for c, name in names.items() if is_measure(grid, c) or _is_named(grid, c, roles)}
    columns = {} if kind is not None else roles.choose(names)
    if columns.keys() <= {PREMIUM}:
        others = [column for column in names if column not in columns.values()]
        columns = {measure or PAID: value_column(grid, rest, others, options), **columns}
    main = next(column for name, column in sorted(columns.items(), key=lambda x: x[0] != PAID) if name != PREMIUM)
    placing = replace(options, value=grid.name(main))

    whole = None
    movements: set[str] = set()
    if not by or names_payments(grid.name(development[0])) or splitting.has_many_days(grid, development[0]):
        # A segment with few transactions shows neither the grain nor the valuation date, so it takes the table's.
        whole = _placed(grid, placing, columns)
        if kind is None:
            whole, movements = claims.with_movements(whole, columns, by, development[0], options)
        if whole.keys.is_listing and names_payments(whole.headers[1]) and options.cumulative is None:
            said = {key for key, column in columns.items() if _says_running_total(grid.name(column))}
            movements |= {PAID, INCURRED} - said
        grid = whole.grid
    activity = _activity(whole, columns, options) if whole and whole.keys.age_months else None
    underwriting = bool(UNDERWRITING.search(vocabulary.words(grid.name(origin))))
    segment_labels = splitting.SegmentLabels(grid, by)
    place = (
        partial(_some_rows, whole)
        if whole
        else _SharedLayouts(grid, [origin, *development], by, placing, columns).place
    )
    for name, rows in splitting.groups(grid, by):
        parts = Parts(movements=frozenset(movements), underwriting=underwriting)
        parts.company, parts.line = segment_labels.of(rows)
        try:
            splitting.check_named(grid, by, rows)
            own = place(rows)
            own = own._replace(others=[column for column in own.others if column != kind])
            for key, (source, table) in _by_measure(own, columns, kind, roles, parts).items():
                parts.sources[key] = source
                if key == PREMIUM:
                    parts.premium = premium.in_long_table(
                        table, origin, options, parts.warnings, listed=kind is not None
                    )
                else:
                    amounts = read_long(table, options)
                    if key == PAID or not np.isnan(amounts.values).all():  # a segment may leave a column blank
                        parts.amounts[key] = replace(amounts, hints=(source, *amounts.hints), activity=activity)
                    else:
                        del parts.sources[key]
                    parts.warnings += zero_warnings(table.grid, [table.value])
        except InputError as error:
            parts.fault = str(error)
        yield name, parts


class _SharedLayouts:
    """Places each segment's rows in their cells. Segments with the same origins and ages are placed only once."""

    def __init__(
        self, grid: SourceCells, keys: list[int], by: list[int], options: Options, columns: Mapping[str, int]
    ) -> None:
        self._grid = grid
        self._options = options
        self._columns = columns
        self._labels = np.stack([pd.factorize(grid.cells[column])[0] for column in keys], axis=1)
        # A blank, or text among the amounts, can change which rows and columns are read.
        are_numbers = all(grid.cells[column].dtype.kind in "fiu" for column in grid.cells if column not in (*keys, *by))
        self._is_plain = grid.cells.notna().all(axis=1).to_numpy() & are_numbers
        self._placed: dict[bytes, LongTable] = {}

    def place(self, rows: np.ndarray) -> LongTable:
        grid = _with_rows(self._grid, rows)
        if not self._is_plain[rows].all():
            return _placed(grid, self._options, self._columns)
        labels = self._labels[rows].tobytes()
        if labels in self._placed:
            known = self._placed[labels]
            return known._replace(grid=replace(known.grid, cells=grid.cells), parsing=None)
        table = _placed(grid, self._options, self._columns)
        # Dates are turned into ages with the help of the amounts, so only a layout by age holds for other segments.
        if table.keys.age_months is None and table.grid.cells.shape == grid.cells.shape:
            self._placed[labels] = table
        return table


def _says_running_total(name: str) -> bool:
    return bool(vocabulary.says_cumulative(name) or vocabulary.TO_DATE.search(vocabulary.words(name)))


def _is_named(grid: SourceCells, column: int, roles: Roles) -> bool:
    return any(name and vocabulary.same_name(name, grid.name(column)) for name in roles.named.values())


def _with_rows(grid: SourceCells, rows: np.ndarray) -> SourceCells:
    return grid if len(rows) == len(grid.cells) else replace(grid, cells=grid.cells.iloc[rows])


def _placed(grid: SourceCells, options: Options, columns: Mapping[str, int]) -> LongTable:
    """The rows in their cells. The reader skips a row with no date and no payment, so it must hold no other claims."""
    table = place_rows(grid, options)
    if len(table.grid.cells) < len(grid.cells):
        skipped = grid.cells.drop(table.grid.cells.index)
        undated = skipped[skipped[key_columns(grid, options)[1][0]].isna()]
        for column in (column for measure, column in columns.items() if measure != PREMIUM and len(undated)):
            for row in undated.index[np.abs(parse_numbers(undated[column], options.decimal or ".").values) > 0]:
                raise grid.error(row, column, "the amount has no date.")
    return table


def _some_rows(table: LongTable, rows: np.ndarray) -> LongTable:
    keys = table.keys
    keys = replace(keys, rows=keys.rows[rows], columns=keys.columns[rows], early=keys.early[rows])
    return table._replace(grid=_with_rows(table.grid, rows), keys=keys)


def _activity(table: LongTable, columns: Mapping[str, int], options: Options) -> np.ndarray:
    """The cells in which any segment has an amount of claims."""
    grid, claims = table.grid, [column for measure, column in columns.items() if measure != PREMIUM]
    moves = [np.abs(parse_numbers(grid.cells[c], options.decimal, grid.delimiter).values) > 0 for c in claims]
    return gather(table.keys, np.where(np.any(moves, axis=0), 1.0, np.nan))[1] > 0


def _by_measure(
    table: LongTable, columns: Mapping[str, int], kind: int | None, roles: Roles, parts: Parts
) -> dict[str, tuple[str, LongTable]]:
    """For each measure, the name under which it was found and the table of its rows."""
    own = {measure: (table.grid.name(column), table._replace(value=column)) for measure, column in columns.items()}
    if kind is None:
        return own
    labelled = splitting.by_measure(table.grid, kind, roles, parts.warnings)
    found = {measure: (label, _some_rows(table, rows)) for measure, (label, rows) in labelled.items()}
    return {measure: source for measure, source in own.items() if measure == PREMIUM} | found


def wide_parts(grid: SourceCells, options: Options, roles: Roles, measure: str | None) -> Found:
    """`measure` is what the table's title says that it holds."""
    assert grid.header is not None
    ages = development_columns(grid)
    origins = columns_for({c: x for c, x in grid.header.items() if c not in ages}, vocabulary.ORIGIN, options.origin)
    rest = [column for column in grid.cells if column not in (*ages, *origins[:1]) and grid.name(column)]
    kind = splitting.measure_column(grid, rest, roles)
    labels = [] if kind is None else [kind]
    by = splitting.segment_columns(
        grid, [column for column in rest if column != kind], roles, [*labels, *origins[:1]] if origins else []
    )
    beside = roles.choose({c: grid.name(c) for c in rest if roles.measure_of(grid.name(c)) == PREMIUM}).get(PREMIUM)
    headings = roles.choose({name: str(name) for c in ages if (name := grid.groups.get(c)) is not None}, within=True)
    repeats = len({grid.header[column] for column in ages}) < len(ages)
    segment_labels = splitting.SegmentLabels(grid, by)
    for name, rows in splitting.groups(grid, by):
        corner = vocabulary.words(grid.name(origins[0]) if origins else "")
        parts, own = Parts(underwriting=bool(UNDERWRITING.search(corner))), _with_rows(grid, rows)
        parts.company, parts.line = segment_labels.of(rows)
        try:
            splitting.check_named(grid, by, rows)
            tables: dict[str, tuple[Any, SourceCells]] = {measure or PAID: (grid.sheet or "", own)}
            if kind is not None:
                labelled = splitting.by_measure(own, kind, roles, parts.warnings)
                tables = {key: (label, _with_rows(own, some)) for key, (label, some) in labelled.items()}
            elif headings and repeats:
                tables = {k: (x, one_measure(own, ages, replace(options, value=x))[0]) for k, x in headings.items()}
            for key, (source, table) in tables.items():
                amounts = read_wide(_without(table, [*by, kind, beside]), options)
                parts.sources[key], parts.amounts[key] = source, replace(amounts, hints=(source, *amounts.hints))
                parts.warnings += zero_warnings(table, ages)
            if PREMIUM in parts.amounts:
                parts.premium = parts.amounts.pop(PREMIUM)
            elif beside is not None and tables:
                table, label = next(iter(tables.values()))[1], (origins or [c for c in grid.cells if c not in by])[0]
                parts.sources[PREMIUM], parts.premium = grid.name(beside), premium.column(table, label, beside, options)
        except InputError as error:
            parts.fault = str(error)
        yield name, parts


def _without(grid: SourceCells, columns: list[int | None]) -> SourceCells:
    assert grid.header is not None
    header = {column: label for column, label in grid.header.items() if column not in columns}
    return replace(grid, cells=grid.cells[[column for column in grid.cells if column in header]], header=header)
