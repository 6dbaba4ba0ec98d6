"""Dates that a spreadsheet saved as its own count of days, because their cells had lost the date format."""

import datetime
import re
from dataclasses import replace
from typing import Any

import pandas as pd

from jaxcl.data.reading.base.cells import TEXT, SourceCells
from jaxcl.data.reading.base.labels import is_total
from jaxcl.data.vocabulary import words

_DAY_ZERO = datetime.date(1899, 12, 30)  # Excel's, for any date after February 1900
_SERIALS = range(25_569, 73_051)  # 1970 to 2099, which leaves out years and quarters such as 20201
_SERIAL = re.compile(r"([0-9]{5})(?:[.,][0-9]+)?")  # a fraction is the time of day


def with_serial_dates(grid: SourceCells, origin: int, development: list[int]) -> SourceCells:
    """The table with ISO dates in each of these columns that holds only serial dates."""
    original = grid
    for column in development:
        grid = _converted(grid, column, may_be_numbering=False)
    is_dated = grid is not original or "date" in words(grid.name(origin)).split()
    return _converted(grid, origin, may_be_numbering=not is_dated)


def _converted(grid: SourceCells, column: int, *, may_be_numbering: bool) -> SourceCells:
    if _serial(grid.cells[column].iloc[0]) is None:  # most columns need no further look
        return grid
    codes, found = pd.factorize(grid.cells[column])
    labels = found.tolist()
    serials = {label: _serial(label) for label in labels if not is_total(label) and label != grid.name(column)}
    days = {serial for serial in serials.values() if serial is not None}
    if None in serials.values():
        return grid
    if may_be_numbering and max(days) - min(days) < 2 * len(days):  # origins may be numbered 30001, 30002, 30003
        return grid
    dates = {label: (_DAY_ZERO + datetime.timedelta(serial)).isoformat() for label, serial in serials.items() if serial}
    cells = grid.cells.copy(deep=False)
    cells[column] = pd.array([dates.get(label, label) for label in labels], dtype=TEXT).take(codes, allow_fill=True)
    name = repr(grid.name(column)) if grid.name(column) else "the column of origins"
    note = f"The numbers in {name} were taken as Excel's serial dates, such as {labels[0]} for {dates[labels[0]]}."
    return replace(grid, cells=cells).noting(note)


def _serial(cell: Any) -> int | None:
    match = _SERIAL.fullmatch(str(cell))
    return int(match[1]) if match and int(match[1]) in _SERIALS else None
