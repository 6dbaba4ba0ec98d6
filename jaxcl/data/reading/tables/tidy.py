"""Any long table, with its numbers parsed and its bad cells listed by row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcl.data.reading.base.cells import TEXT, SourceCells
from jaxcl.data.reading.base.numbers import parse_numbers
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.tables.headers import with_header
from jaxcl.data.reading.tables.table import OVERFLOW, find_column, has_role, overflow, without_remarks
from jaxcl.errors import InputError


def as_tidy(
    grid: SourceCells, required: Sequence[str], numbers: Sequence[str], options: Options
) -> tuple[pd.DataFrame, pd.Series]:
    """The table, and the first problem of each row that has one. Both are indexed by the source's rows."""
    wanted = list(dict.fromkeys([*required, *numbers]))
    grid = with_header(grid, lambda labels: sum(has_role(labels, (), name) for name in wanted) > 1, options)
    assert grid.header is not None
    present = [name for name in wanted if name in required or has_role(grid.header.values(), (), name)]
    columns = {name: find_column(grid, name) for name in present}
    names = {column: grid.name(column) for column in grid.cells if grid.name(column)}
    if not names:
        raise InputError("The table has no header.")
    grid = without_remarks(grid)
    table = grid.cells[list(names)].infer_objects()
    notes = grid.notes
    problems = {row: str(grid.error(row, column, OVERFLOW)) for row, column in overflow(grid).items()}

    # One file has one decimal mark, so its columns of text are parsed together and settle it for each other.
    numeric = [columns[name] for name in numbers if name in columns]
    text = [column for column in numeric if table[column].dtype.kind not in "fiu"]
    already_numbers = [column for column in numeric if column not in text]
    for group in filter(None, [text, already_numbers]):
        cells = pd.concat([table[column] for column in group], ignore_index=True)
        parsed = parse_numbers(cells, options.decimal, grid.delimiter)
        for place in np.flatnonzero(parsed.bad):
            row = table.index[place % len(table)]
            column = group[place // len(table)]
            error = parsed.error(grid, row, column, cells.iat[place])
            if parsed.is_unclear(cells.iat[place]):  # no one row is at fault
                raise error
            problems.setdefault(row, str(error))
        table[group] = parsed.values.reshape(len(group), -1).T
        notes += parsed.notes

    table = table.rename(columns=names | {column: name for name, column in columns.items()})
    table.attrs["notes"] = notes
    return table, pd.Series(problems, dtype=TEXT).sort_index()
