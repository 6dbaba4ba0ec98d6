"""Where the tables of a sheet lie, for advice on ``cell_range`` and for a range that cuts through one."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.axes import label_number
from jaxcl.data.limits import RANGE_MARGIN
from jaxcl.data.reading.base.cells import Area, Recognise, SourceCells, column_letters, parse_range, without_empty_rows
from jaxcl.data.reading.base.labels import clean_label, is_age, is_period
from jaxcl.data.reading.base.numbers import is_number
from jaxcl.data.reading.base.options import option
from jaxcl.errors import InputError

_SEARCHED_ROWS = 20_000
_THOUSANDS = re.compile(r"\(?[£$€] ?000\)?")  # a unit, though it reads as a number
_MAX_TABLES = 30
_MAX_HEADER_CANDIDATES = 500
_LABEL_CELLS = 3  # a line's label is among its first cells
_COMPARED_LINES = 200  # those nearest to the edge of a range


def within(grid: SourceCells, cell_range: str | None) -> SourceCells:
    """The cells of a range, or all of them, without a file's empty rows and columns."""
    cells = grid.cells
    if cell_range is not None:
        rows, columns = parse_range(cell_range)
        inside = (cells.index >= rows.start) & (cells.index < rows.stop)
        cells = without_empty_rows(cells.loc[inside, [column in columns for column in cells]])
    if grid.header is None:
        cells = cells[[column for column in cells if not cells[column].hasnans or cells[column].notna().any()]]
    if cells.empty:
        raise InputError("The table is empty.")
    return replace(grid, cells=cells)


def source_warnings(grid: SourceCells, cell_range: str | None, recognise: Recognise | None = None) -> list[str]:
    """The doubts about a source as a whole: its encoding, and a range that cuts through a table."""
    return [*grid.warnings, *range_warnings(grid, cell_range, recognise)]


def range_warnings(grid: SourceCells, cell_range: str | None, recognise: Recognise | None = None) -> list[str]:
    """A warning if a range cuts through a table. With a test for its header, it gives the table's whole range."""
    if cell_range is None:
        return []
    line = _cut_off(grid, cell_range)
    if line is None:
        return []
    asked = parse_range(cell_range)
    inside = within(grid, cell_range).cells

    def is_the_whole_table(area: Area) -> bool:
        overlaps = inside.index[len(inside) // 2] in area.rows and inside.columns[-1] in area.columns
        was_read_to_its_end = area.rows.stop < asked.rows.stop + RANGE_MARGIN
        if not (overlaps and was_read_to_its_end):
            return False
        return within(grid, area.name).cells.size > inside.size and not _cut_off(grid, area.name)

    tables = find_tables(grid, recognise) if recognise else ()
    whole = [area.name for area, _ in tables if is_the_whole_table(area)]
    return [
        f"The range {cell_range} cuts through a table, which goes on in {line}. What lies outside it was not read. "
        f"To read all of the table, give {option('cell_range', *whole[:1])}."
    ]


def find_tables(grid: SourceCells, recognise: Recognise) -> Iterator[tuple[Area, str]]:
    """Each table's area, title included, and that title. A table runs from a header to a gap or to another header."""
    if not 0 < len(grid.cells) <= _SEARCHED_ROWS:
        return
    rows = grid.cells.index.to_numpy()
    columns = grid.cells.columns.to_numpy()
    values = grid.cells.to_numpy(object)
    filled = grid.cells.notna().to_numpy()

    def cells_at(place: int | slice, part: list[int]) -> Any:
        return values[place, part][filled[place, part]]

    # A row that begins with a period is data, which rules out most rows cheaply.
    firsts = values[np.arange(len(rows)), filled.argmax(axis=1)]
    periods = {cell for cell in set(firsts) if is_period(clean_label(cell))}
    candidates = islice((place for place in range(len(rows)) if firsts[place] not in periods), _MAX_HEADER_CANDIDATES)
    headers = [
        place for place in candidates if filled[place].sum() > 1 and recognise(list(map(clean_label, values[place])))
    ]
    for header, next_header in islice(pairwise([*headers, len(rows)]), _MAX_TABLES):
        after_gaps = (place for place in range(header + 2, next_header) if rows[place] > rows[place - 1] + 1)
        stop = next(after_gaps, next_header)
        for part in _side_by_side(columns, values[header], filled[header:stop].any(axis=0)):
            bottom = header
            while bottom + 1 < stop and any(map(is_number, cells_at(bottom + 1, part))):
                bottom += 1
            top = header  # one empty row may stand between a title and its table
            while top and rows[top - 1] >= rows[top] - 2 and _is_heading(cells_at(top - 1, part)):
                top -= 1
            if bottom > header and len(part) > 1:
                title = " ".join(map(str, cells_at(slice(top, header), part)))
                area = Area(range(rows[top], rows[bottom] + 1), range(columns[part[0]], columns[part[-1]] + 1))
                yield area, title[:80]


def _is_heading(cells: Any) -> bool:
    return len(cells) > 0 and not any(is_number(cell) and not _THOUSANDS.fullmatch(str(cell)) for cell in cells)


def _side_by_side(columns: Any, header: Any, used: Any) -> list[list[int]]:
    """The places of each table's columns. Another table begins after a gap, or where the first header comes again."""
    parts: list[list[int]] = []
    for place in np.flatnonzero(used).tolist():
        is_adjacent = bool(parts) and columns[place] == columns[parts[-1][-1]] + 1
        if is_adjacent and str(header[place]) != str(header[parts[-1][0]]):
            parts[-1].append(place)
        else:
            parts.append([place])
    return parts


def _cut_off(grid: SourceCells, cell_range: str) -> str | None:
    """The nearest row or column outside a range that carries on the table inside it, if there is one."""
    area = parse_range(cell_range)
    inside = within(grid, cell_range).cells
    across = grid.cells[inside.columns]
    down = grid.cells.loc[inside.index]
    for row in _neighbours(across.index[across.notna().any(axis=1)], area.rows):
        if _carries_on(inside, across.loc[row]):
            return f"row {row + 1}"
    for column in _neighbours(down.columns[down.notna().any()], area.columns):
        if _carries_on(inside.T, down[column]):
            return f"column {column_letters(column)}"
    return None


def _neighbours(places: pd.Index, span: range) -> list[int]:
    """The first place after a span, and the last before it."""
    return [*places[places >= span.stop][:1], *places[places < span.start][-1:]]


def _carries_on(inside: pd.DataFrame, line: pd.Series) -> bool:
    """Whether a line has an amount, and a label like those of the lines inside. A label comes again only in a list."""
    cells = line.dropna()
    comes_before = line.name < inside.index[0]
    for place in cells.index[:_LABEL_CELLS]:
        others = inside[place].dropna()
        nearest_first = others if comes_before else others.iloc[::-1]
        known = list(map(clean_label, nearest_first.iloc[:_COMPARED_LINES]))
        label = clean_label(cells[place])
        for is_like in (is_period, _is_age_in_step(known)):
            alike = [other for other in known if is_like(other)]
            are_mostly_alike = 2 * len(alike) >= len(known) > 0
            is_new = label not in alike or len(set(alike)) < len(alike)
            if is_like(label) and are_mostly_alike and is_new and is_like(known[0]):
                return any(map(is_number, cells.loc[place:].iloc[1:]))
    return False


def _is_age_in_step(known: list[Any]) -> Callable[[Any], bool]:
    """A test for an age, if the known labels are evenly spaced as ages are and as amounts are not."""
    numbers = sorted({label_number(label) or 0 for label in known if is_age(label)})
    steps = set(np.diff(numbers))
    if len(steps) != 1:
        return lambda label: False
    (step,) = steps
    return lambda label: is_age(label) and label_number(label) in (numbers[0] - step, *numbers, numbers[-1] + step)
