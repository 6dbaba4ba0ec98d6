"""A table with a row for each origin and a column for each age or valuation."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.axes import label_number, unit_months
from jaxcl.data.errors import NeedsOption
from jaxcl.data.limits import MAX_PERIODS, check_limit
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import (
    clean_label,
    is_age,
    is_period,
    is_total,
    kinds_of,
    read_periods,
    respelt,
    settled,
    with_named_parts,
)
from jaxcl.data.reading.base.numbers import NOT_AVAILABLE, count_numbers, parse_numbers
from jaxcl.data.reading.base.options import Options, Unsettled, option, where_option
from jaxcl.data.reading.tables.serial_dates import with_serial_dates
from jaxcl.data.reading.tables.table import columns_for, find_column, quoted_names
from jaxcl.data.reading.triangles.layout import Entries, TableAmounts
from jaxcl.data.reading.triangles.records import Keys, gather, key_rows
from jaxcl.data.reading.triangles.split_periods import join_split_periods
from jaxcl.errors import InputError

_MAX_REMARK_ROWS = 100  # notes and totals, beside the origins
# Text with two letters in a row, other than a spreadsheet's error or a name for a missing number.
_WORD = re.compile(r"(?!#|(?:nan|inf|infinity|null|na)$).*[^\W\d]{2}", re.IGNORECASE | re.DOTALL)


def development_columns(grid: SourceCells) -> list[int]:
    """The columns whose headers are ages or, if there are more of those, periods."""
    assert grid.header is not None
    kinds = dict(zip(grid.header, kinds_of([clean_label(label) for label in grid.header.values()]), strict=True))
    ages = [column for column, kind in kinds.items() if kind == "number"]
    periods = [column for column, kind in kinds.items() if kind == "period"]
    return max(ages, periods, key=len)


def read_wide(grid: SourceCells, options: Options) -> TableAmounts:
    """The amounts of a wide table."""
    options.refuse("value", "development", "duplicates", because="the table is wide, with a column for each age")
    check_limit(len(grid.cells), MAX_PERIODS + _MAX_REMARK_ROWS, "rows for origins")
    grid = join_split_periods(_with_age_headers(grid), options, is_long=False)
    grid, label_column, columns = _columns(grid, options)
    check_limit(len(columns), MAX_PERIODS, "development ages")
    assert grid.header is not None
    across = [clean_label(grid.header[column]) for column in columns]
    if len(set(across)) < len(across):
        again = next(place for place, label in enumerate(across) if label in across[:place])
        raise _stray(f"In {grid.header_place(columns[again])}, the age {across[again]} appears again.")
    if all(map(is_age, across)):
        columns = sorted(columns, key=lambda column: label_number(clean_label(grid.name(column))) or 0)
        across = sorted(across, key=lambda age: label_number(age) or 0)
    if label_column is None:
        down = list(range(1, len(grid.cells) + 1))
    else:
        grid = with_serial_dates(grid, label_column, [])
        grid, down = _origin_rows(grid, label_column, columns)

    cells = pd.concat([grid.cells[column] for column in columns], ignore_index=True)
    numbers = parse_numbers(cells, options.decimal, grid.delimiter)
    values = numbers.values.reshape(len(columns), -1).T
    unavailable = {}
    for row, place in np.argwhere(numbers.bad.reshape(len(columns), -1).T).tolist():
        cell = cells.iat[place * len(down) + row]
        unavailable[row, place] = numbers.error(grid, grid.cells.index[row], columns[place], cell)
        if str(cell).lower() not in NOT_AVAILABLE:
            raise unavailable[row, place]

    corner = "" if label_column is None else grid.name(label_column)
    hints = (corner, str(across[0]), grid.titles)
    notes = (*grid.notes, *numbers.notes)
    given = down + across
    corner_unit = unit_months(vocabulary.words(corner))
    down = with_named_parts(down, corner, options.origin_months)
    across = with_named_parts(across, "", options.age_months, options.origin_months, corner_unit)
    options = replace(options, as_of=respelt(options.as_of, given, down + across))
    table = TableAmounts(values, down, across, hints, notes, unavailable=unavailable, as_of=options.as_of)
    rows, places = np.indices(values.shape).reshape(2, -1)
    entries = Entries(
        grid, grid.cells.index[rows], np.array(columns)[places], values.ravel(), down, rows, places, label_column
    )

    if not all(map(is_period, across)):
        layout = "The table is wide, with origins down and ages across."
        table = replace(table, headers=(corner, ""))
    elif all(map(is_period, down)):
        return _by_valuation(grid, columns, table, entries, options)
    else:
        layout = "The table is wide, with ages down and origins across."
        turned = {(place, row): error for (row, place), error in unavailable.items()}
        table = replace(table, values=values.T, origins=across, ages=down, unavailable=turned)
        ranks = np.argsort(np.argsort([label_number(age) or 0 for age in down], kind="stable"))
        entries = entries._replace(origin_codes=places, age_codes=ranks[rows])
    in_memory = grid.row_labels is not None
    origins = settled(table.origins, read_periods(table.origins, options), keep_timestamps=in_memory)
    return replace(table, origins=origins, notes=(layout, *notes), entries=entries._replace(origins=origins))


def _stray(cause: str | InputError) -> Unsettled:
    return Unsettled(str(cause), "Correct the cell, or clear it if it is not part of the triangle.", "cell_range")


def _with_age_headers(grid: SourceCells) -> SourceCells:
    """Number the ages of a table with no header, and realign a header that has no cell for the origins."""
    assert grid.header is not None
    columns = list(grid.header)
    labels = list(grid.header.values())
    first = grid.cells[columns[0]]
    has_origins = len(columns) > 1 and _are_origins(first)
    if all(label is None for label in labels):
        if first.duplicated().any() and grid.cells.notna().all(axis=None):
            raise InputError("The table has no header. A long table needs one, such as origin,lag,paid.")
        labels = [None, *range(1, len(columns))] if has_origins else list(range(1, len(columns) + 1))
        grid = grid.noting("There is no header, so the ages were numbered from 1.")
    elif has_origins and labels[-1] is None and is_age(labels[0]):
        labels = [None, *labels[:-1]]
    elif has_origins and is_age(labels[0]) and is_period(clean_label(first.iloc[0])) and len(first) > 2:
        raise InputError(f"The first column holds origins, but its header, {labels[0]}, is an age. Name it 'origin'.")
    return replace(grid, header=dict(zip(columns, labels, strict=True)))


def _are_origins(cells: pd.Series) -> bool:
    """Whether cells are periods that follow each other, or count the rows, as amounts never do for long."""
    labels = [clean_label(cell) for cell in cells.dropna().iloc[:12] if not is_total(cell)]
    if not labels:
        return False
    if all(isinstance(label, int) and label < 10_000 for label in labels):
        return len(labels) > 1 and set(np.diff(labels)) in ({1}, {-1})
    return all(map(is_period, labels)) and len(set(labels)) == len(labels)


def _columns(grid: SourceCells, options: Options) -> tuple[SourceCells, int | None, list[int]]:
    """The column of origins, if there is one, and those of the amounts."""
    assert grid.header is not None
    columns = development_columns(grid)
    others = [column for column in grid.cells if column not in columns]
    before = [column for column in others if column < columns[0]]
    if options.origin is not None:
        found = [find_column(grid, options.origin)]
    else:
        found = columns_for({column: grid.header[column] for column in others}, vocabulary.ORIGIN, None)
        found = found or [column for column in before if is_period(clean_label(grid.cells[column].iloc[0]))] or before
    label_column = found[0] if found else None
    ignored = [column for column in others if column != label_column]
    for column in ignored:
        cells = grid.cells[column].dropna()
        # A premium or a total has a word for its header and stands aside. Anything else may be a mistyped age.
        stands_aside = not columns[0] < column < columns[-1] and _WORD.match(grid.name(column))
        follows_origins = label_column is None or column > label_column
        if not stands_aside and follows_origins and count_numbers(cells):
            name = grid.name(column)
            above = f"is under {name!r}, which is not an age" if name else "has no age above it"
            raise _stray(grid.error(cells.index[0], column, f"the amount {above}."))
    named = [column for column in ignored if grid.name(column)]
    if named:
        grid = grid.noting(f"Left out {quoted_names(grid, named)}, as not development ages.")
    if label_column is None:
        grid = grid.noting("The origins were numbered from 1.")
    return grid, label_column, columns


def _origin_rows(grid: SourceCells, label_column: int, columns: list[int]) -> tuple[SourceCells, list[Any]]:
    """The rows that are origins, with their labels. Notes, totals and rows of ratios are left out."""
    labels = [clean_label(cell) for cell in grid.cells[label_column]]
    block = grid.cells[columns]
    filled = block.notna().to_numpy().any(axis=1)
    kinds = [_style(label, kind) for label, kind in zip(labels, kinds_of(labels), strict=True)]
    with_amounts = [place for place in np.flatnonzero(filled) if kinds[place]]
    if not with_amounts and filled.any():
        raise grid.error(block.index[filled][0], label_column, "the origin is missing.")
    if not with_amounts:
        raise InputError("The table is empty: no origin has any amount.")
    usual = Counter(kinds[place] for place in with_amounts).most_common(1)[0][0]
    example = labels[kinds.index(usual)]

    keep = np.zeros(len(labels), bool)
    seen: dict[Any, int] = {}
    for place, (row, label) in enumerate(zip(block.index, labels, strict=True)):
        if kinds[place] == usual and (filled[place] or usual != "name"):
            keep[place] = True
            if seen.setdefault(label, row) != row:
                raise _repeated(grid, label, seen[label], row, label_column)
        elif filled[place] and not _is_summary(label) and count_numbers(block.iloc[place]):
            if label is None and keep.sum() > 1 and _adds_up(block[keep], block.iloc[place]):
                continue
            cause = "the origin is blank" if label is None else f"{label!r} is not an origin like {example!r}"
            raise _stray(grid.error(row, label_column, f"{cause}."))
    note = f"Skipped {grid.describe_rows(block.index[~keep])}, as notes or totals."
    return grid.with_rows(keep, note), [label for label, kept in zip(labels, keep, strict=True) if kept]


def _style(label: Any, kind: str) -> str | None:
    """What the origins of one table have in common, so that "Note 1" is not taken for one. None is no origin."""
    if label is None or _is_summary(label):
        return None
    return kind + re.sub(r"[\d.\s]+", "", str(label).casefold()) if kind == "number" else kind


def _is_summary(label: Any) -> bool:
    return is_total(label) or (isinstance(label, str) and bool(vocabulary.SUMMARY.fullmatch(vocabulary.words(label))))


def _adds_up(rows: pd.DataFrame, total: pd.Series) -> bool:
    """Whether a row without a label is the total of the rows above it, give or take rounding."""
    cells = pd.Series(np.vstack([rows.to_numpy(object), total.to_numpy(object)]).ravel())
    values = np.nan_to_num(parse_numbers(cells, None, ",").values.reshape(-1, rows.shape[1]))
    return bool(np.allclose(values[:-1].sum(axis=0), values[-1], rtol=1e-3))


def _repeated(grid: SourceCells, label: Any, first: int, second: int, label_column: int) -> InputError:
    """The error for a repeated origin, with the column that tells its two rows apart if there is one."""
    cause = grid.error(second, label_column, f"the origin {label} is repeated from {grid.place(first, label_column)}.")
    for column in grid.cells:
        one, other = grid.cells.at[first, column], grid.cells.at[second, column]
        if grid.name(column) and not is_age(grid.name(column)) and isinstance(one, str) and one != other:
            choice = where_option(grid.name(column), one)
            return NeedsOption(f"{cause} To read one of several triangles, give {choice}.")
    return Unsettled(str(cause), "A wide table has one row for each origin.", "cell_range")


def _by_valuation(
    grid: SourceCells, columns: list[int], table: TableAmounts, entries: Entries, options: Options
) -> TableAmounts:
    """Realign a table whose columns are valuations, so that they are ages."""
    rows = entries.origin_codes
    places = entries.age_codes
    values = entries.values
    keys = key_rows(
        table.origins,
        rows,
        table.ages,
        places,
        options,
        by_valuation=True,
        in_memory=grid.row_labels is not None,
        with_amount=lambda: np.abs(values) > 0,
    )
    too_early = keys.early & (np.nan_to_num(values) != 0)
    if too_early.any():
        cell = too_early.argmax()
        raise grid.error(grid.cells.index[rows[cell]], columns[places[cell]], "the amount is valued before its origin.")
    for (row, place), error in table.unavailable.items():
        if not keys.early[row * len(columns) + place]:
            raise error
    notes = ("The table is wide, with origins down and valuations across.", *table.notes, *keys.notes)
    sums, counts = gather(keys, values)
    check = partial(_refuse_to_add, keys, counts) if counts.max() > 1 else None
    placed = entries._replace(
        values=np.where(keys.early, np.nan, values),
        origins=keys.origins,
        origin_codes=keys.rows,
        age_codes=keys.columns,
    )
    return TableAmounts(
        sums,
        keys.origins,
        keys.ages,
        table.hints,
        notes,
        keys.age_months,
        check_if_cumulative=check,
        as_of=keys.as_of,
        entries=placed,
    )


def _refuse_to_add(keys: Keys, counts: Any) -> None:
    row, column = np.argwhere(counts > 1)[0]
    raise NeedsOption(
        f"Origin {keys.origins[row]} has several valuations in the period to age {keys.ages[column]}, and running "
        f"totals cannot be added up. Keep one, or, if they are increments, give {option('cumulative', False)}."
    )
