"""One row or one column of numbers, with or without labels."""

import re
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.axes import is_numbering
from jaxcl.data.periods import GRAINS
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import clean_label, is_age, is_period, is_total, read_periods, settled
from jaxcl.data.reading.base.numbers import count_numbers, is_number, parse_numbers
from jaxcl.data.reading.base.options import Options, Unsettled, option
from jaxcl.data.reading.tables.table import has_role
from jaxcl.data.vocabulary import DEVELOPMENT, ORIGIN, same_name
from jaxcl.errors import InputError, suggest

_MAX_CELLS = 50_000
_PERCENT = re.compile(r"\s*([-+]?[\d.,]+)\s*[%％]\s*")


def as_vector(grid: SourceCells, options: Options) -> pd.Series:
    """The vector that a grid holds."""
    if grid.cells.size > _MAX_CELLS:
        raise InputError(f"A vector is one row or one column, and this table has {grid.cells.size:,} cells.")
    bare = grid.cells.astype(object).map(_without_percent)
    cells, across = _upright(bare, grid.header)
    body, names = _entries(cells, None if across else grid.header)
    label_column, column = _columns(body, names, options)

    def error(row: int, column: int, cause: str) -> InputError:
        if across:
            row, column = column, row
        return grid.error(row, column, cause) if row >= 0 else InputError(f"In the header, {cause}")

    # Ratios such as 1.234 are the usual content, so a point is the decimal mark unless the file suggests otherwise.
    numbers = parse_numbers(body[column], options.decimal, ";" if grid.delimiter == ";" else ",")
    if np.isnan(numbers.values).any():
        place = int(np.isnan(numbers.values).argmax())
        cause = numbers.cause(body[column].iat[place]) if numbers.bad[place] else "the number is blank."
        raise error(body.index[place], column, cause)
    as_written = (grid.cells.T if across else grid.cells).loc[body.index, column]
    scale = [100 if _PERCENT.fullmatch(str(cell)) else 1 for cell in as_written]
    vector = pd.Series(numbers.values / scale, name=_name(names[column]))
    above = bare[bare.index < (cells.columns[0] if across else body.index[0])]
    titles = above[above.notna().sum(axis=1) == 1].stack().dropna()
    headers = [] if across else above[column].dropna()  # there may be a row of units too
    vector.attrs.update(notes=grid.notes + numbers.notes, title=" ".join(map(str, dict.fromkeys([*titles, *headers]))))
    if label_column is None:
        return vector

    labels = [clean_label(cell) for cell in body[label_column]]
    for place, label in enumerate(labels):
        if label is None or label in labels[:place]:
            cause = "the label is blank." if label is None else f"the label {label} is repeated."
            if grid.delimiter == ",":
                cause += f" If the commas are decimal marks, give {option('decimal', ',')}."
            raise error(body.index[place], label_column, cause)
    labels = settled(labels, read_periods(labels, options), keep_timestamps=grid.row_labels is not None)
    return vector.set_axis(pd.Index(labels, name=_name(names[label_column])))


def _name(cell: Any) -> str | None:
    return None if pd.isna(cell) else str(cell)


def _without_percent(cell: Any) -> Any:
    match = _PERCENT.fullmatch(cell) if isinstance(cell, str) else None
    return match[1] if match else cell


def _upright(cells: pd.DataFrame, header: dict[int, Any] | None) -> tuple[pd.DataFrame, bool]:
    """The cells with the vector running down, and whether they had to be turned for that."""
    numeric = cells.map(is_number).to_numpy(bool)
    wide = numeric.sum(axis=1).max()
    tall = numeric.sum(axis=0).max()
    is_labelled_list = cells.shape[1] == 2 and isinstance(clean_label(cells.iat[-1, 0]), int) and len(cells) > 1
    if (wide <= tall or is_labelled_list) and not (header is None and _is_pair_across(cells)):
        return cells, False
    if header is not None:
        cells = pd.concat([pd.DataFrame(header, index=[-1], dtype=object), cells])
    return cells[cells.notna().sum(axis=1) > 1].T, True  # titles and notes fill one cell


def _is_pair_across(cells: pd.DataFrame) -> bool:
    """Two numbers under two ages are as wide as they are tall, so only the labels show which way they run."""
    if cells.shape not in ((2, 2), (2, 3)):
        return False
    ages = [clean_label(cell) for cell in cells.iloc[0, -2:]]
    top, bottom = map(clean_label, cells.iloc[:, 0])
    step_across = all(type(age) is int and is_age(age) for age in ages) and ages[1] - ages[0] in GRAINS
    step_down = type(top) is int and type(bottom) is int and bottom - top in GRAINS
    return step_across and not step_down


def _entries(cells: pd.DataFrame, header: dict[int, Any] | None) -> tuple[pd.DataFrame, pd.Series]:
    """The rows from the first entry to the last, and the names above them."""
    rows = cells.to_numpy(object)
    entries = [place for place, row in enumerate(rows) if _is_entry(row)]
    if entries and len(rows[0]) == 2 and pd.isna(rows[entries[0], 0]) and clean_label(rows[entries[0], 1]) == 0:
        entries.pop(0)  # the header that pandas gives a Series without a name
    if not entries:
        raise InputError("It holds no row or column of numbers.")
    first, last = entries[0], entries[-1]
    while len(rows[0]) == 1 and last + 1 < len(rows) and not re.search("[ :]", str(rows[last + 1, 0])):
        last += 1  # a note has several words, so "tbd" was meant as an entry
    body = cells.iloc[first : last + 1].dropna(axis=1, how="all")
    names = cells.iloc[first - 1] if first else pd.Series(header, cells.columns, object)
    return body, names


def _is_entry(row: Any) -> bool:
    """Whether a row is meant as an entry, even if its number is mistyped."""
    if len(row) == 1:
        return is_number(row[0]) or bool(re.fullmatch(r"\d\S*", str(row[0])))
    label, rest = row[0], row[1:]
    if is_total(label):
        return False
    return any(map(is_number, rest)) or (_is_label(label) and pd.notna(rest).any())


def _is_label(cell: Any) -> bool:
    return is_period(clean_label(cell)) or is_age(clean_label(cell))


def _labels_come_second(body: pd.DataFrame, names: pd.Series, columns: list[int]) -> bool:
    """Whether the second of two columns holds the labels, by its header or by its even steps."""
    named = [has_role([names[column]], (*ORIGIN, *DEVELOPMENT), None) for column in columns]
    if any(named):
        return not named[0] and count_numbers(body[columns[0]]) == len(body)
    first, second = ([clean_label(cell) for cell in body[column]] for column in columns)
    return is_numbering(second) and not all(type(label) is int for label in first) and all(map(is_number, first))


def _columns(body: pd.DataFrame, names: pd.Series, options: Options) -> tuple[int | None, int]:
    """The column of labels, if there is one, and the column of numbers."""
    columns = list(body.columns)
    if len(columns) > 2 and pd.isna(names[columns[0]]):
        are_row_numbers = list(map(clean_label, body[columns[0]])) == list(range(len(body)))  # as pandas writes them
        if are_row_numbers:
            columns.pop(0)
    if len(columns) == 2 and _labels_come_second(body, names, columns):
        columns.reverse()
    label_column = columns.pop(0) if len(columns) > 1 else None
    if options.value is None:
        found = [column for column in columns if count_numbers(body[column])] or columns
    else:
        found = [column for column in columns if same_name(names[column], options.value)]
        if not found:
            hint = suggest(options.value, map(str, names.dropna()))
            raise InputError(f"There is no column {options.value!r}. {hint}")
    if len(found) > 1:
        raise Unsettled(
            f"A vector is one row or one column of numbers, and this table has {len(found)} beside its labels.",
            f"Choose with {option('value')} or {option('cell_range', 'A1:B10')}.",
            "value",
        )
    return label_column, found[0]
