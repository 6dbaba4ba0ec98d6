"""Where the tables of a sheet lie, for advice on ``cell_range`` and for a range that cuts through one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.axes import label_number
from jaxcl.data.limits import RANGE_MARGIN
from jaxcl.data.reading.base.cells import Area, SourceCells, column_letters, parse_range, without_empty_rows
from jaxcl.data.reading.base.labels import clean_label, is_age, is_period
from jaxcl.data.reading.base.numbers import is_number
from jaxcl.data.reading.base.options import option
from jaxcl.data.reading.tables.headers import Recognise
from jaxcl.errors import InputError

_SEARCHED_ROWS = 20_000
_MAX_TABLES = 30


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


def range_warnings(grid: SourceCells, cell_range: str | None, recognise: Recognise | None = None) -> list[str]:
    """A warning if a range cuts through a table. With a test for its header, it gives the table's whole range."""
    if cell_range is None or not (line := _cut_off(grid, cell_range)):
        return []
    asked, inside = parse_range(cell_range), within(grid, cell_range).cells
    whole = [
        area.name
        for area, _ in (find_tables(grid, recognise) if recognise else ())
        if inside.index[len(inside) // 2] in area.rows
        and inside.columns[-1] in area.columns
        and area.rows.stop < asked.rows.stop + RANGE_MARGIN
        and within(grid, area.name).cells.size > inside.size
        and not _cut_off(grid, area.name)
    ]
    return [
        f"The range {cell_range} cuts through a table, which goes on in {line}. What lies outside it was not read. "
        f"To read all of the table, give {option('cell_range', *whole[:1])}."
    ]


def find_tables(grid: SourceCells, recognise: Recognise) -> Iterator[tuple[Area, str]]:
    """Each table's area, title included, and that title. A table runs from a header to a gap or to another header."""
    if not 0 < len(grid.cells) <= _SEARCHED_ROWS:
        return
    rows, columns = grid.cells.index.to_numpy(), grid.cells.columns.to_numpy()
    values, filled = grid.cells.to_numpy(object), grid.cells.notna().to_numpy()
    firsts = values[np.arange(len(rows)), filled.argmax(axis=1)]
    periods = {cell for cell in set(firsts) if is_period(clean_label(cell))}
    suspects = islice((place for place in range(len(rows)) if firsts[place] not in periods), 500)
    headers = [
        place for place in suspects if filled[place].sum() > 1 and recognise(list(map(clean_label, values[place])))
    ]
    for header, limit in islice(pairwise([*headers, len(rows)]), _MAX_TABLES):
        stop = next((place for place in range(header + 2, limit) if rows[place] > rows[place - 1] + 1), limit)
        for part in _side_by_side(columns, values[header], filled[header:stop].any(axis=0)):
            bottom = header
            while bottom + 1 < stop and any(map(is_number, values[bottom + 1, part][filled[bottom + 1, part]])):
                bottom += 1
            top = header
            while top and rows[top - 1] >= rows[top] - 2 and _is_heading(values[top - 1, part][filled[top - 1, part]]):
                top -= 1
            if bottom > header and len(part) > 1:
                title = " ".join(map(str, values[top:header, part][filled[top:header, part]]))
                area = Area(range(rows[top], rows[bottom] + 1), range(columns[part[0]], columns[part[-1]] + 1))
                yield area, title[:80]


def _is_heading(cells: Any) -> bool:
    return len(cells) > 0 and not any(map(is_number, cells))


def _side_by_side(columns: Any, header: Any, used: Any) -> list[list[int]]:
    """The places of each table's columns. Another table begins after a gap, or where the first header comes again."""
    parts: list[list[int]] = []
    for place in np.flatnonzero(used).tolist():
        if parts and columns[place] == columns[parts[-1][-1]] + 1 and str(header[place]) != str(header[parts[-1][0]]):
            parts[-1].append(place)
        else:
            parts.append([place])
    return parts


def _cut_off(grid: SourceCells, cell_range: str) -> str | None:
    """The nearest row or column outside a range that carries on the table inside it, if there is one."""
    area, inside = parse_range(cell_range), within(grid, cell_range).cells
    across, down = grid.cells[inside.columns], grid.cells.loc[inside.index]
    for row in _neighbours(across.index[across.notna().any(axis=1)], area.rows):
        if _carries_on(inside, across.loc[row]):
            return f"row {row + 1}"
    for column in _neighbours(down.columns[down.notna().any()], area.columns):
        if _carries_on(inside.T, down[column]):
            return f"column {column_letters(column)}"
    return None


def _neighbours(places: pd.Index, span: range) -> list[int]:
    return [*places[places >= span.stop][:1], *places[places < span.start][-1:]]


def _carries_on(inside: pd.DataFrame, line: pd.Series) -> bool:
    """Whether a line has an amount, and a label like those of the lines inside. A label comes again only in a list."""
    cells, edge = line.dropna(), 0 if line.name < inside.index[0] else -1
    for place in cells.index[:3]:
        near = inside[place].dropna().iloc[slice(-200, None) if edge else slice(200)]
        label, known = clean_label(cells[place]), list(map(clean_label, near))
        for is_like in (is_period, _is_age_in_step(known)):
            alike = [other for other in known if is_like(other)]
            is_new = label not in alike or len(set(alike)) < len(alike)
            if is_like(label) and 2 * len(alike) >= len(known) > 0 and is_new and is_like(known[edge]):
                return any(map(is_number, cells.loc[place:].iloc[1:]))
    return False


def _is_age_in_step(known: list[Any]) -> Any:
    """A test for an age, if the known labels are evenly spaced as ages are and as amounts are not."""
    numbers = sorted({label_number(label) or 0 for label in known if is_age(label)})
    steps = set(np.diff(numbers))
    if len(steps) != 1:
        return lambda label: False
    (step,) = steps
    return lambda label: is_age(label) and label_number(label) in (numbers[0] - step, *numbers, numbers[-1] + step)
