"""A table under its header: its columns by name, and the rows that belong to it."""

import re
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.limits import MAX_LABELS, check_limit
from jaxcl.data.reading.base.cells import SourceCells, blanks, listing, rows_of
from jaxcl.data.reading.base.labels import clean_label, is_age, is_period, is_total, typed_label
from jaxcl.data.reading.base.numbers import UNSAVED, is_formula, is_number, parse_numbers
from jaxcl.data.reading.base.options import MissingColumn, Options
from jaxcl.data.vocabulary import composed, same_name, words
from jaxcl.errors import InputError, suggest

_REMARK_ROWS = 200  # of the rows with blanks, so many at each end of a table may be notes or totals
OVERFLOW = "the number has no header above it. An amount that holds the delimiter must be in quotation marks."


def has_role(labels: Iterable[Any], patterns: Sequence[str], given: str | None) -> bool:
    """Whether any label is the given name or, without one, a usual name for the role."""
    return bool(columns_for(dict(enumerate(labels)), patterns, given))


def columns_for(header: dict[int, Any], patterns: Sequence[str], given: str | None) -> list[int]:
    """The columns with the given name or, without one, with the surest of the usual names."""
    named = {column: label for column, label in header.items() if label is not None}
    if given is not None:
        exact = [column for column, label in named.items() if composed(label) == composed(given)]
        return exact or [column for column, label in named.items() if same_name(label, given)]
    names = {column: words(re.sub(r"\(.*\)", "", str(label))) for column, label in named.items() if not is_age(label)}
    for pattern in patterns:
        found = [column for column, name in names.items() if re.fullmatch(pattern, name)]
        if found:
            return found
    return []


def find_column(grid: SourceCells, name: str) -> int:
    """The one column with a name, in any letter case."""
    assert grid.header is not None
    found = columns_for(grid.header, (), name)
    if not found:
        names = [grid.name(column) for column in grid.header if grid.name(column)]
        hint = suggest(name, names, "The columns are") if names else "There is no header."
        raise MissingColumn(f"There is no column {name!r}. {hint}", name)
    if len(found) > 1:
        raise InputError(f"The column {name!r} appears again in {grid.header_place(found[1])}.")
    return found[0]


def distinct(cells: pd.Series) -> tuple[Any, list[Any]]:
    """A code for each row, and the cleaned label of each code. If there are blanks, the last label is None."""
    codes, found = pd.factorize(cells.dt.normalize() if cells.dtype.kind == "M" else cells)
    check_limit(len(found), MAX_LABELS, "different labels in one column")
    labels = [clean_label(label) for label in found.tolist()]
    if codes.min() < 0:  # pandas' code for a blank
        return np.where(codes < 0, len(found), codes), [*labels, None]
    return codes, labels


def distinct_names(cells: pd.Series) -> tuple[Any, list[str | None]]:
    """The same for a column of names or codes, which are kept as typed. Each name has one code."""
    codes, found = pd.factorize(cells)
    check_limit(len(found), MAX_LABELS, "different labels in one column")
    typed = [typed_label(label) for label in found.tolist()]
    if codes.min() < 0:
        typed.append(None)  # the code of a blank is -1, which picks the last
    places = {name: place for place, name in enumerate(dict.fromkeys(typed))}
    return np.array([places[name] for name in typed])[codes], list(places)


def rows_named(cells: pd.Series, wanted: Any) -> Any:
    """The rows with exactly that label or, if there are none, with it in any letter case and number format."""
    codes, names = distinct_names(cells)
    matches = [name == typed_label(wanted) for name in names]
    if not any(matches):
        matches = [
            str(clean_label(name)).casefold() == str(clean_label(typed_label(wanted))).casefold() for name in names
        ]
    return np.array(matches)[codes]


def among_rows(codes: Any, labels: list[Any], keep: Any) -> tuple[Any, list[Any]]:
    """The result of ``distinct`` for some of the rows."""
    codes = codes[keep]
    used = np.bincount(codes, minlength=len(labels)) > 0
    return (np.cumsum(used) - 1)[codes], list(compress(labels, used))


def select_rows(grid: SourceCells, options: Options) -> SourceCells:
    """The rows that ``where`` asks for."""
    for name, wanted in options.where.items():
        cells = grid.cells[find_column(grid, name)]
        keep = rows_named(cells, wanted)
        if not keep.any():
            known = list(filter(None, distinct_names(cells)[1][:50]))
            raise InputError(f"No row has {wanted!r} in the column {name!r}. {suggest(wanted, known)}")
        blank = cells.isna().sum()
        unlabelled = f", and not the {blank:,} in which it is blank" if blank else ""
        grid = grid.with_rows(keep).noting(f"Only the rows whose {name} is {wanted} were read{unlabelled}.")
    return grid


def without_remarks(grid: SourceCells) -> SourceCells:
    """A long table without its notes and its rows of totals."""
    cells = grid.cells
    # Notes leave most cells empty and totals leave some, so only such rows are looked at one by one, and the first,
    # which may give the units. They stand near the top or the bottom.
    short = np.flatnonzero(np.logical_or.reduce(blanks(cells)))
    keep = np.ones(len(cells), bool)
    keep[[0, *short[:_REMARK_ROWS], *short[-_REMARK_ROWS:]]] = False
    suspects = rows_of(cells, ~keep).to_numpy(object)
    keep[~keep] = [not _is_remark([clean_label(cell) for cell in row[pd.notna(row)]]) for row in suspects]
    last = cells.iloc[-1]
    is_unlabelled_total = len(last) > 2 and last.iloc[:2].isna().all() and not any(map(is_period, last.dropna()))
    if is_unlabelled_total:
        keep[-1] = False
    if not keep.any():
        raise InputError("It holds no table of amounts, only text.")
    return grid.with_rows(keep, f"Skipped {grid.describe_rows(cells.index[~keep])}, as notes or totals.")


def _is_remark(labels: list[Any]) -> bool:
    """Whether a row's filled cells are a total, a note, or text without any number."""
    first, *rest = labels
    if is_total(first):
        return len(rest) < 3 or not any(map(is_period, rest[:2]))  # a company may be named Total
    is_sentence = len(rest) < 2 and len(str(first).split()) > 3
    if is_sentence or str(first).endswith(":"):
        return True
    return not any(is_period(label) or (is_number(label) and re.search(r"\d", str(label))) for label in labels)


def overflow(grid: SourceCells) -> dict[int, int]:
    """The rows with a number to the right of the last header, as an unquoted 1,234 leaves, and its column."""
    last = max(column for column in grid.cells if grid.name(column))
    return {
        row: column
        for column in grid.cells.columns[grid.cells.columns > last]
        for row in grid.cells.index[~np.isnan(parse_numbers(grid.cells[column], ".").values)]
    }


def check_saved(grid: SourceCells, labels: pd.DataFrame) -> None:
    """Refuse labels that are formulas without a result. Amounts are refused when they are parsed."""
    if grid.sheet is None:
        return
    for column, cells in labels.items():
        for row, cell in cells.items():
            if is_formula(cell) and clean_label(cell) == cell:
                raise grid.error(row, column, UNSAVED.format(cell))


def zero_warnings(grid: SourceCells, columns: list[int]) -> list[str]:
    """A warning if amounts in these columns are zeros that may stand for formulas that were never calculated."""
    used = [(row, column) for row, column in grid.doubtful_zeros if column in columns and row in grid.cells.index]
    places = [grid.place(row, column) for row, column in used if not is_total(grid.cells.loc[row].dropna().iloc[0])]
    if not places:
        return []
    warning = (
        f"The workbook asks to be calculated, so the 0 that is saved for the formula in {listing(places)} may not be "
        "its result. Open the workbook in Excel and save it."
    )
    return [warning]


def quoted_names(grid: SourceCells, columns: Iterable[int]) -> str:
    """The headers of some columns, for a message."""
    return listing([repr(grid.name(column)) for column in columns])
