"""Cells as a source holds them, and where each one is."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxcl.errors import InputError

TEXT = pd.StringDtype("pyarrow", na_value=np.nan)  # what "str" means from pandas 3
_LISTED = 6  # the most items that a message names

Recognise: TypeAlias = Callable[[list[Any]], bool]  # whether a row of labels is the header that is looked for


class Area(NamedTuple):
    """A rectangle of cells."""

    rows: range
    columns: range

    @property
    def name(self) -> str:
        """As a spreadsheet writes it: "C5:M15"."""
        return f"{column_letters(self.columns[0])}{self.rows[0] + 1}:{column_letters(self.columns[-1])}{self.rows.stop}"


@dataclass(frozen=True)
class SourceCells:
    """A source's cells, without its empty rows and columns. Rows and columns keep their numbers, from 0.

    Text is trimmed, and a blank is NaN or None. ``header`` is None until the header row has been found.
    """

    cells: pd.DataFrame
    header: dict[int, Any] | None = None
    header_row: int | None = None
    titles: str = ""  # the sheet's name and the text above the header
    sheet: str | None = None
    delimiter: str | None = None
    row_labels: pd.Index | None = None  # for a DataFrame, whose cells have no addresses
    notes: tuple[str, ...] = ()
    groups: dict[int, Any] = field(default_factory=dict)  # for each column, the heading above its header
    merged: tuple[Area, ...] = ()
    doubtful_zeros: tuple[tuple[int, int], ...] = ()  # the places of formulas that may never have been calculated
    warnings: tuple[str, ...] = ()  # doubts about how the file was decoded
    other_sheets: tuple[str, ...] = ()  # those of the workbook that are hidden, hold no numbers or were not asked for

    def place(self, row: int, column: int) -> str:
        """A cell's place, as the user would look for it."""
        if self.row_labels is not None and self.header is not None:
            return f"row {self.row_labels[row]}, column {str(self.header[column])!r}"
        cell = f"cell {column_letters(column)}{row + 1}"
        return f"{cell} of sheet {self.sheet!r}" if self.sheet else cell

    def header_place(self, column: int) -> str:
        """The place of a column's header."""
        return "the header" if self.header_row is None else self.place(self.header_row, column)

    def error(self, row: int, column: int, cause: str) -> InputError:
        """An error about one cell."""
        return InputError(f"In {self.place(row, column)}, {cause}")

    def name(self, column: int) -> str:
        """A column's header as text, empty if it has none."""
        label = None if self.header is None else self.header[column]
        return "" if label is None else str(label)

    def with_rows(self, keep: NDArray[np.bool_], note: str | None = None) -> Self:
        """The grid with only some rows, and a note if any is left out."""
        return self if keep.all() else replace(self, cells=rows_of(self.cells, keep)).noting(note)

    def noting(self, *notes: str | None) -> Self:
        """The grid with more notes."""
        return replace(self, notes=(*self.notes, *filter(None, notes)))

    def describe_rows(self, rows: Any) -> str:
        """Some row numbers, as "rows 1, 2 and 14"."""
        names = [row + 1 if self.row_labels is None else self.row_labels[row] for row in rows[:_LISTED]]
        noun = "rows" if len(rows) > 1 else "row"
        return f"{noun} {listing(names, len(rows))}"


def listing(items: Any, count: int | None = None) -> str:
    """The first few items as "a, b and c"."""
    shown = [str(item) for item in list(items)[:_LISTED]]
    count = len(items) if count is None else count
    if count > len(shown):
        shown.append(f"{count - len(shown):,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def rows_of(cells: pd.DataFrame, keep: NDArray[np.bool_]) -> pd.DataFrame:
    """The same as ``cells[keep]``, which is several times slower on text."""
    kept = {name: pd.Series(column.array[keep], dtype=column.dtype, copy=False) for name, column in cells.items()}
    return pd.DataFrame(kept, copy=False).set_axis(cells.index[keep])


def blanks(cells: pd.DataFrame) -> list[NDArray[np.bool_]]:
    """Where the blanks are, for each column that has any."""
    return [column.isna().to_numpy() for _, column in cells.items() if column.hasnans]


def without_empty_rows(cells: pd.DataFrame) -> pd.DataFrame:
    """The rows that hold something."""
    found = blanks(cells)
    every_column_has_blanks = 0 < len(found) == cells.shape[1]
    return rows_of(cells, ~np.logical_and.reduce(found)) if every_column_has_blanks else cells


def tidy(cells: pd.DataFrame) -> pd.DataFrame:
    """Trim the text, blank what is then empty, and drop the empty rows."""
    trimmed = {column: _trimmed(cells[column]) for column in cells}
    return without_empty_rows(pd.DataFrame(trimmed, index=cells.index, copy=False))


def _trimmed(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.StringDtype):
        column = column.astype(TEXT).str.strip()
        empty = column == ""
        return column.mask(empty) if empty.any() else column
    if isinstance(column.dtype, pd.CategoricalDtype | pd.ArrowDtype):
        return _trimmed(column.astype(object).infer_objects())
    if column.dtype == object:
        return pd.Series([_plain(cell) for cell in column], index=column.index, dtype=object)
    return column


def _plain(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip() or None
    if isinstance(cell, list | dict | set | np.ndarray):  # these cannot be hashed, as a label must be
        return str(cell)
    return cell


def column_letters(column: int) -> str:
    """A column's spreadsheet name: A for 0, AA for 26."""
    leading, last = divmod(column, 26)
    letter = chr(ord("A") + last)
    return column_letters(leading - 1) + letter if leading > 0 else letter


def _column_number(letters: str) -> int:
    """The inverse of `column_letters`."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def parse_range(cell_range: str) -> Area:
    """The rows and columns of a range such as "C5:M15"."""
    match = re.fullmatch(r"([A-Z]{1,3})(\d{1,8}):([A-Z]{1,3})(\d{1,8})", str(cell_range).upper().replace("$", ""))
    if not match:
        raise InputError(f"cell_range must be like 'C5:M15', not {cell_range!r}.")
    left, top, right, bottom = match.groups()
    return Area(range(int(top) - 1, int(bottom)), range(_column_number(left), _column_number(right) + 1))
