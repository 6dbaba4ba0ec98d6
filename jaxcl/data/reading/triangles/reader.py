"""From a source's cells to a triangle, whether the table is wide or long."""

import re
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from jaxcl.data import vocabulary
from jaxcl.data.errors import NeedsOption
from jaxcl.data.reading.base.cells import Recognise, SourceCells, listing
from jaxcl.data.reading.base.numbers import is_number
from jaxcl.data.reading.base.options import Options, Unsettled, option
from jaxcl.data.reading.files.blocks import find_tables, range_warnings, source_warnings, within
from jaxcl.data.reading.tables.headers import is_triangle_header, one_measure, with_header
from jaxcl.data.reading.tables.table import has_role, select_rows, zero_warnings
from jaxcl.data.reading.triangles.assembly import assemble, with_warnings
from jaxcl.data.reading.triangles.bases import long_triangle
from jaxcl.data.reading.triangles.long import LongTable, place_rows
from jaxcl.data.reading.triangles.wide import development_columns, read_wide
from jaxcl.data.triangle import Triangle
from jaxcl.errors import AdvisedError, InputError


def as_triangle(whole: SourceCells, options: Options, name: str | None) -> Triangle:
    """The triangle that the cells hold. If they hold more than one table, the error says where each is."""
    try:
        return _read(whole, options, name)
    except InputError as error:
        raise _with_ranges(error, whole, options) from None


def _read(whole: SourceCells, options: Options, name: str | None) -> Triangle:
    recognise = partial(is_triangle_header, options=options)
    part = within(whole, options.cell_range)
    grid = select_rows(with_header(part, recognise, options), options)
    if is_wide(grid, options):
        grid, options = one_measure(grid, development_columns(grid), options)
        triangle = assemble(read_wide(grid, options), options, name)
        used = development_columns(grid)
    else:
        table = place_rows(grid, options)
        rows_were_skipped = len(table.grid.cells) < len(grid.cells)  # they may be the headers of further tables
        if options.duplicates is None and part.header is None and rows_were_skipped:
            _check_one_measure(part, table, recognise)
        triangle = long_triangle(table, options, name)
        used = [table.value]
    return with_warnings(triangle, [*source_warnings(whole, options.cell_range, recognise), *zero_warnings(grid, used)])


def _check_one_measure(part: SourceCells, table: LongTable, recognise: Recognise) -> None:
    """Refuse long tables that stand one below another with the same cells, under the names of different measures."""
    measures = set()
    for area, title in find_tables(part, recognise):
        if table.value in area.columns:
            cells = part.cells[table.value].loc[area.rows.start : area.rows.stop - 1].dropna()
            heading = " ".join([title, *map(str, takewhile(lambda cell: not is_number(cell), cells))])
            basis = vocabulary.basis_of(heading)
            if basis or vocabulary.is_case_reserve(heading):
                measures.add(basis or "case reserves")
    if len(measures) > 1 and np.bincount(table.keys.cells).max() > 1:
        advice = f"To add them up, give {option('duplicates', 'sum')}."
        raise Unsettled("Tables of different measures have rows for the same cells.", advice, "cell_range")


def is_wide(grid: SourceCells, options: Options) -> bool:
    """Whether a table has a column for each age, and not a row for each amount."""
    assert grid.header is not None
    if all(label is None for label in grid.header.values()):
        return True
    across = development_columns(grid)
    if not across or options.development is not None:
        return False
    rest = [label for column, label in grid.header.items() if column not in across]
    has_long_keys = has_role(rest, vocabulary.ORIGIN, options.origin) and has_role(rest, vocabulary.DEVELOPMENT, None)
    if not has_long_keys:
        return True
    # Ages differ in their numbers, and measures such as Paid_R1 and Incurred_R1 in their words.
    ages = {tuple(re.findall(r"\d+", grid.name(column))) for column in across}
    return len(ages) > 3 and not options.value


def _with_ranges(error: InputError, whole: SourceCells, options: Options) -> InputError:
    """The error with advice on ``cell_range``, if part of the sheet can be read. Each range is tried first."""
    if whole.header is not None or options.cell_range is not None:
        return error
    is_stray = _blames_range(error)
    tables = {area.name: title for area, title in find_tables(whole, partial(is_triangle_header, options=options))}
    if len(tables) < 2 and not is_stray:
        return error
    sound = [area for area in tables if _is_whole_table(whole, replace(options, cell_range=area))]
    if not sound or (len(sound) < len(tables) and not is_stray):
        return error
    cause = error.cause if isinstance(error, AdvisedError) else str(error)
    likeliest = max(sound, key=lambda area: vocabulary.basis_of(tables[area]) == (options.basis or "paid"))
    if len(tables) < 2:
        advice = f"If it is not part of the triangle, read only that with {option('cell_range', likeliest)}."
    else:
        found = listing([f"{area} ({tables[area]!r})" if tables[area] else area for area in sound])
        cause = f"It holds {len(tables)} tables, which cannot be read as one. The ranges that can be read are {found}."
        advice = f"Choose one with {option('cell_range', likeliest)}."
    return Unsettled(cause, advice, "cell_range")


def _blames_range(error: InputError) -> bool:
    """Whether an error is about cells that may not belong to the table."""
    return isinstance(error, Unsettled) and error.option == "cell_range"


def _is_whole_table(whole: SourceCells, options: Options) -> bool:
    """Whether a range holds all of a table that can be read, at most after one more question."""
    try:
        _read(whole, options, None)
    except InputError as error:
        asks_for_option = isinstance(error, NeedsOption | Unsettled) and not _blames_range(error)
        if not asks_for_option:
            return False
    return not range_warnings(whole, options.cell_range)
