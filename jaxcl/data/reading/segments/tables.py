"""From one table, long or wide, to the amounts of each of its segments and measures."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.amounts import Floats
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.numbers import parse_numbers
from jaxcl.data.reading.base.options import Options, Unsettled, option
from jaxcl.data.reading.segments import balances, checks, counts, currencies, premium, reinsurance, splitting
from jaxcl.data.reading.segments.choosing import Chooser
from jaxcl.data.reading.segments.parts import DEVELOPMENT_ROLE, ORIGIN_ROLE, SEGMENT_ROLE, Found, Parts, TableLog
from jaxcl.data.reading.segments.placing import SharedLayouts, activity_of, placed, ready_to_split, some_rows, with_rows
from jaxcl.data.reading.segments.roles import PREMIUM, UNDERWRITING, Roles, quoted, why_unused
from jaxcl.data.reading.tables.headers import one_measure
from jaxcl.data.reading.tables.measures import is_measure, value_column
from jaxcl.data.reading.tables.table import columns_for, distinct_names, without_remarks, zero_warnings
from jaxcl.data.reading.triangles.layout import TableAmounts
from jaxcl.data.reading.triangles.long import LongTable, key_columns, names_payments, read_long
from jaxcl.data.reading.triangles.split_periods import join_split_periods
from jaxcl.data.reading.triangles.wide import development_columns, read_wide
from jaxcl.data.segment import COUNTS, INCURRED, PAID
from jaxcl.errors import InputError


class TableRequest(NamedTuple):
    """How to read one table."""

    options: Options
    roles: Roles
    log: TableLog
    measure: str | None = None  # what its title says that it holds
    side: str | None = None  # gross or net, if it has measures of both kinds


def measure_names(grid: SourceCells, roles: Roles) -> list[Any]:
    """The headers, headings and labels that may name amounts of claims."""
    kind = splitting.measure_column(grid, list(grid.cells), roles)
    if kind is not None:
        return list(grid.cells[kind].dropna().unique())
    headers = [grid.name(column) for column in grid.cells if is_measure(grid, column)]
    return [name for name in (*headers, *grid.groups.values()) if roles.measure_of(name) != PREMIUM]


def _split_by(
    grid: SourceCells, columns: list[int], keys: list[int], request: TableRequest
) -> tuple[SourceCells, int | None, list[int]]:
    """The column of measures, if there is one, and those of segments. Gross and net rows are always kept apart."""
    kind = splitting.measure_column(grid, columns, request.roles)
    columns = [column for column in columns if column != kind]
    grid, sides = reinsurance.with_side_column(grid, columns)
    known = [column for column in (kind, sides) if column is not None] if keys else []
    by = splitting.segment_columns(grid, columns, request.roles, [*known, *keys])
    request.log.use("measure", kind)
    request.log.use(SEGMENT_ROLE, *by)
    if sides is not None and sides not in by:
        request.log.use("gross or net", sides)
        by.append(sides)
    return grid, kind, by


def _numbers(grid: SourceCells, column: int, options: Options) -> Floats:
    return parse_numbers(grid.cells[column], options.decimal, grid.delimiter).values


def _in_one_currency(
    grid: SourceCells, others: list[int], amounts: list[int], request: TableRequest
) -> tuple[SourceCells, currencies.RowCurrencies]:
    found = currencies.currencies_of(grid, others, amounts, request.roles)
    request.log.use("currency", found.column)
    if request.measure in COUNTS:
        return grid, found
    return currencies.converted(grid, amounts, found, request.options, request.roles), found


def _by_label(
    grid: SourceCells, kind: int, values: int, request: TableRequest, parts: Parts
) -> dict[str, tuple[str, np.ndarray]]:
    """For each measure, its label in the column `kind` and its rows. The other rows are left out."""
    codes, labels = distinct_names(grid.cells[kind])
    names = {code: label for code, label in enumerate(labels) if label is not None}
    chooser = Chooser(
        names, request.roles, lambda code: _numbers(grid, values, request.options)[codes == code], request.side
    )
    choice = chooser.choose()
    request.log.findings += choice.findings
    for code, label in enumerate(labels):
        if code not in choice.chosen.values():
            request.log.leave_rows(grid.cells.index[codes == code], choice.reasons.get(code) or why_unused(label))
    unused = [label for code, label in enumerate(labels) if code not in choice.chosen.values()]
    unknown = [label or "" for label in unused if not request.roles.measure_of(label)]
    if unknown:
        parts.warnings.append(
            f"The rows whose {grid.name(kind)} is {quoted(unknown)} were left out, as no known measure."
        )
    return {measure: (names[code], np.flatnonzero(codes == code)) for measure, code in choice.chosen.items()}


def _keep(parts: Parts, measure: str, source: str, amounts: TableAmounts, log: TableLog) -> None:
    assert amounts.entries is not None
    parts.sources[measure] = source
    parts.amounts[measure] = replace(amounts, hints=(source, *amounts.hints))
    parts.use_rows(log, amounts.entries.rows[~np.isnan(amounts.entries.values)])


def long_parts(grid: SourceCells, request: TableRequest) -> Found:
    """The segments of a table with a row for each amount."""
    options, roles, log, titled, _ = request
    whole_grid = grid
    grid = join_split_periods(without_remarks(grid), options, is_long=True)
    log.use("part of a period", *(column for column in whole_grid.cells if column not in grid.cells))
    origin, development = _key_columns(grid, options)
    log.use(ORIGIN_ROLE, origin)
    log.use(DEVELOPMENT_ROLE, *development)
    rest = [column for column in grid.cells if column not in (origin, *development) and grid.name(column)]
    grid, kind, by = _split_by(grid, rest, [origin, *development], request)
    is_dated = names_payments(grid.name(development[0])) or splitting.has_many_days(grid, development[0])
    columns = _amount_columns(grid, [column for column in rest if column not in (*by, kind)], kind, is_dated, request)
    count_columns = {measure: columns.pop(measure) for measure in COUNTS if measure in columns and measure != titled}
    amounts = [
        columns[measure] for measure in sorted(columns, key=lambda measure: (measure == PREMIUM, measure != PAID))
    ]
    grid, money = _in_one_currency(grid, [column for column in rest if column not in amounts], amounts, request)
    if by:
        grid = ready_to_split(grid, [*amounts, *count_columns.values()], options)
    placing = replace(options, value=grid.name(amounts[0]))

    whole = None
    activity = None
    movements: set[str] = set()
    if is_dated or not by:
        # A segment with few transactions shows neither the grain nor the valuation date, so it takes the table's.
        whole = placed(grid, placing, columns)
        if whole.keys.are_payments and options.as_of is None:
            log.findings += checks.stray_dates(whole.grid, development[0], options)
        if whole.keys.is_listing:
            log.findings += checks.repeated_rows(whole.grid, amounts[0], options)
        if kind is None and PAID in columns:
            log.findings += balances.payments_that_only_rise(whole, columns[PAID], by, development[0], options)
        if kind is None:
            whole, movements = balances.with_movements(whole, columns, by, development[0], options, log)
        if whole.keys.is_listing and names_payments(whole.headers[1]) and options.cumulative is None:
            totals = {measure for measure, column in columns.items() if balances.says_running_total(grid.name(column))}
            movements |= {PAID, INCURRED} - totals
        wants_counts = not count_columns and not roles.named.keys() & COUNTS
        if wants_counts and whole.keys.is_listing and kind is None and movements:
            whole, count_columns = counts.counted_in(whole, columns, by, development[0], options)
            movements |= count_columns.keys()
        if whole.keys.age_months:
            activity = activity_of(whole, columns, options)
        grid = whole.grid
    layouts = None if whole else SharedLayouts(grid, [origin, *development], by, placing, columns)
    ignored = [kind, money.column]
    if is_dated and roles.measure_of(grid.name(amounts[0])):  # the header says what every row's amount is
        ignored += splitting.remark_columns(grid, [column for column in rest if column in grid.cells])
    labels = splitting.SegmentLabels(grid, by)
    for group in splitting.groups(grid, by):
        parts = labels.parts_of(group)
        parts.movements = frozenset(movements)
        parts.underwriting = bool(UNDERWRITING.search(vocabulary.words(grid.name(origin))))
        parts.currencies = money.among(grid.cells.index[group.rows])
        try:
            if not parts.fault:
                own = layouts.place(group.rows) if layouts else some_rows(whole, group.rows)
                own = own._replace(others=[column for column in own.others if column not in ignored])
                _read_long(own, columns | count_columns, kind, origin, activity, request, parts)
        except InputError as error:
            parts.fault = str(error)
        if parts.fault:
            log.leave_rows(grid.cells.index[group.rows], "its segment was refused")
        yield group.name, parts


def _key_columns(grid: SourceCells, options: Options) -> tuple[int, list[int]]:
    assert grid.header is not None
    try:
        return key_columns(grid, options)
    except Unsettled as error:
        lacks_origins = error.option == "origin" and not columns_for(grid.header, vocabulary.ORIGIN, None)
        if not lacks_origins or balances.claim_column(grid) is None:
            raise
        advice = f"If another file has each claim's loss date, give {option('claims', 'claims.csv')}."
        raise Unsettled(error.cause, f"{advice} Otherwise name the column with {option('origin')}.", "origin") from None


def _amount_columns(
    grid: SourceCells, columns: list[int], kind: int | None, is_dated: bool, request: TableRequest
) -> dict[str, int]:
    """The column of each measure. With a column of measures, that of the amounts stands under paid."""
    options, roles, log, titled, side = request
    named = [name for name in roles.named.values() if name]
    names = {
        column: grid.name(column)
        for column in columns
        if is_measure(grid, column) or any(vocabulary.same_name(name, grid.name(column)) for name in named)
    }
    chooser = Chooser(names, roles, lambda column: _numbers(grid, column, options), side)
    chosen = {}
    if kind is None:
        choice = chooser.choose(by_row=not is_dated)
        chosen = choice.chosen
        log.findings += choice.findings
        for column, reason in choice.reasons.items():
            log.leave(column, reason)
    # A listing's dates are those of its payments, and not those on which its claims were reported or closed.
    of_claims = {
        measure: column
        for measure, column in chosen.items()
        if measure in COUNTS and (roles.named.get(measure) or not is_dated)
    }
    chosen = {measure: column for measure, column in chosen.items() if measure not in COUNTS}
    if titled in COUNTS and of_claims and not chosen:
        chosen = {titled: of_claims.get(titled, next(iter(of_claims.values())))}
    if chosen.keys() <= {PREMIUM}:
        is_premium = {column: vocabulary.EXPOSURE.fullmatch(vocabulary.words(grid.name(column))) for column in columns}
        free = [column for column in columns if not is_premium[column] and column not in chosen.values()]
        numeric = [column for column in free if column in chooser.names]
        try:
            chosen = {titled or PAID: value_column(grid, free, numeric, options, PAID), **chosen}
        except Unsettled as error:
            raise InputError(f"{error}{reinsurance.both_advice(names.values())}") from None
    chosen |= {measure: column for measure, column in of_claims.items() if column not in chosen.values()}
    for measure, column in chosen.items():
        log.use(measure if kind is None else "amounts", column)
    return chosen


def _read_long(
    table: LongTable,
    columns: Mapping[str, int],
    kind: int | None,
    origin: int,
    activity: np.ndarray | None,
    request: TableRequest,
    parts: Parts,
) -> None:
    """Put one segment's measures among its parts."""
    if kind is None:
        tables = {key: (table.grid.name(column), table._replace(value=column)) for key, column in columns.items()}
    else:
        labelled = _by_label(table.grid, kind, table.value, request, parts)
        tables = {measure: (label, some_rows(table, rows)) for measure, (label, rows) in labelled.items()}
    for measure, (source, own) in tables.items():
        if measure == PREMIUM:
            parts.sources[PREMIUM] = source
            parts.premium = premium.in_long_table(own, origin, request.options, parts.warnings, kind is not None)
            parts.premium_rows = int(own.grid.cells[own.value].count())
            parts.use_rows(request.log, own.grid.cells[own.value].dropna().index)
            continue
        with counts.left_out_if_faulty(measure, request.roles, parts.warnings):
            if kind is not None:
                counts.require_unconverted(measure, request.roles)
            amounts = read_long(own, request.options)
            if measure == PAID or not np.isnan(amounts.values).all():  # a segment may leave a column blank
                _keep(parts, measure, source, replace(amounts, activity=activity), request.log)
            parts.warnings += zero_warnings(own.grid, [own.value])


def wide_parts(grid: SourceCells, request: TableRequest) -> Found:
    """The segments of a table with a column for each age."""
    assert grid.header is not None
    options, roles, log, titled, side = request
    ages = development_columns(grid)
    not_ages = {column: label for column, label in grid.header.items() if column not in ages}
    origins = columns_for(not_ages, vocabulary.ORIGIN, options.origin)[:1]
    rest = [column for column in not_ages if column not in origins and grid.name(column)]
    grid, kind, by = _split_by(grid, rest, origins, request)
    premiums = {column: grid.name(column) for column in rest if roles.measure_of(grid.name(column)) == PREMIUM}
    beside = Chooser(premiums, roles, side=side).choose().chosen.get(PREMIUM)
    log.use(PREMIUM, beside)
    if ages:
        grid, money = _in_one_currency(grid, rest, ages if beside is None else [*ages, beside], request)
    headings = {}
    if len({grid.name(column) for column in ages}) < len(ages):
        above = {name: str(name) for name in map(grid.groups.get, ages) if name is not None}
        headings = Chooser(above, roles, side=side).choose(within=True).chosen
    origin = (origins or [column for column in grid.cells if column not in (*by, kind)])[0]
    labels = splitting.SegmentLabels(grid, by)
    for group in splitting.groups(grid, by):
        parts = labels.parts_of(group)
        parts.underwriting = bool(origins and UNDERWRITING.search(vocabulary.words(grid.name(origin))))
        own = with_rows(grid, group.rows)
        parts.currencies = money.among(own.cells.index) if ages else set()
        try:
            tables: dict[str, tuple[Any, SourceCells]] = {titled or PAID: (grid.sheet or "", own)}
            if kind is not None:
                labelled = _by_label(own, kind, ages[0], request, parts)
                tables = {measure: (label, with_rows(own, rows)) for measure, (label, rows) in labelled.items()}
            elif headings:
                tables = {
                    measure: (heading, one_measure(own, ages, replace(options, value=heading))[0])
                    for measure, heading in headings.items()
                }
            if not parts.fault:
                _read_wide(tables, [*by, kind, beside], request, parts)
            if parts.amounts and parts.premium is None and beside is not None:
                _, first = next(iter(tables.values()))
                parts.sources[PREMIUM] = grid.name(beside)
                given = premium.column(own if kind is None else first, origin, beside, options)
                parts.premium = given
                parts.premium_rows = len(given)
        except InputError as error:
            parts.fault = str(error)
            if isinstance(error, Unsettled) and error.option == "cell_range":
                parts.fault += f" To read only a part of the sheet, give {option('cell_range')}."
        if parts.fault:
            log.leave_rows(own.cells.index, "its segment was refused")
        yield group.name, parts


def _read_wide(
    tables: Mapping[str, tuple[Any, SourceCells]], labels: list[int | None], request: TableRequest, parts: Parts
) -> None:
    """Put one segment's measures among its parts. The columns of `labels` have another role."""
    for measure, (source, table) in tables.items():
        assert table.header is not None
        header = {column: label for column, label in table.header.items() if column not in labels}
        cells = table.cells[[column for column in table.cells if column in header]]
        amounts = None
        with counts.left_out_if_faulty(measure, request.roles, parts.warnings):
            if measure != request.measure:
                counts.require_unconverted(measure, request.roles)
            amounts = read_wide(replace(table, cells=cells, header=header), request.options)
        if amounts is None:
            continue
        assert amounts.entries is not None
        _keep(parts, measure, source, amounts, request.log)
        used = pd.unique(amounts.entries.columns).tolist()
        request.log.use("amounts", *used)
        request.log.use(ORIGIN_ROLE, amounts.entries.label_column)
        request.log.use("part of a period", *(column for column in cells if column not in amounts.entries.grid.cells))
        parts.warnings += zero_warnings(table, used)
        if measure == PREMIUM:
            parts.premium = parts.amounts.pop(PREMIUM)
            parts.premium_rows = len(amounts.entries.grid.cells)
