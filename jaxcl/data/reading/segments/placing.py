"""Placing the rows of many segments in their cells, at a cost that grows only with the number of rows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.numbers import parse_numbers
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.segments.roles import PREMIUM
from jaxcl.data.reading.triangles.long import LongTable, key_columns, place_rows
from jaxcl.data.reading.triangles.records import gather


def ready_to_split(grid: SourceCells, amounts: list[int], options: Options) -> SourceCells:
    """The table with its amounts parsed once for all segments, unless a bad cell must be named for its own."""
    cells = grid.cells.copy(deep=False)
    for column in cells:
        if column in amounts and cells[column].dtype.kind not in "fiu":
            numbers = parse_numbers(cells[column], options.decimal, grid.delimiter)
            if not numbers.bad.any():
                cells[column] = numbers.values
                grid = grid.noting(*numbers.notes)
        if isinstance(cells[column].dtype, pd.StringDtype):
            # Arrow holds text in chunks, and joins them all whenever some rows are taken. This joins them once.
            cells[column] = cells[column].array.take(np.arange(len(cells)))
    return replace(grid, cells=cells)


class SharedLayouts:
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
        grid = with_rows(self._grid, rows)
        if not self._is_plain[rows].all():
            return placed(grid, self._options, self._columns)
        labels = self._labels[rows].tobytes()
        if labels in self._placed:
            known = self._placed[labels]
            return known._replace(grid=replace(known.grid, cells=grid.cells), parsing=None)
        table = placed(grid, self._options, self._columns)
        # Dates are turned into ages with the help of the amounts, so only a layout by age holds for other segments.
        if table.keys.age_months is None and table.grid.cells.shape == grid.cells.shape:
            self._placed[labels] = table
        return table


def with_rows(grid: SourceCells, rows: np.ndarray) -> SourceCells:
    return grid if len(rows) == len(grid.cells) else replace(grid, cells=grid.cells.iloc[rows])


def placed(grid: SourceCells, options: Options, columns: Mapping[str, int]) -> LongTable:
    """The rows in their cells. The reader skips a row with no date and no payment, so it must hold no other claims."""
    table = place_rows(grid, options)
    if len(table.grid.cells) == len(grid.cells):
        return table
    skipped = grid.cells.drop(table.grid.cells.index)
    undated = skipped[skipped[key_columns(grid, options)[1][0]].isna()]
    for measure, column in columns.items():
        if measure != PREMIUM and len(undated):
            with_amount = undated.index[np.abs(parse_numbers(undated[column], options.decimal or ".").values) > 0]
            if len(with_amount):
                raise grid.error(with_amount[0], column, "the amount has no date.")
    return table


def some_rows(table: LongTable | None, rows: np.ndarray) -> LongTable:
    assert table is not None
    if len(rows) == len(table.grid.cells):
        return table
    keys = table.keys
    keys = replace(keys, rows=keys.rows[rows], columns=keys.columns[rows], early=keys.early[rows])
    return table._replace(grid=with_rows(table.grid, rows), keys=keys)


def activity_of(table: LongTable, columns: Mapping[str, int], options: Options) -> np.ndarray:
    """The cells in which any segment has an amount of claims."""
    moves = [
        np.abs(table._replace(value=column).numbers(options.decimal).values) > 0
        for measure, column in columns.items()
        if measure != PREMIUM
    ]
    return gather(table.keys, np.where(np.any(moves, axis=0), 1.0, np.nan))[1] > 0
