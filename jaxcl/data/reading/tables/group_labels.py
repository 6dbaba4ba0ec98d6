"""Labels that are written once for several rows: in merged cells, or with blanks below them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import is_age, is_period
from jaxcl.data.reading.base.numbers import is_number
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.tables.table import check_saved, columns_for, has_role, quoted_names


def with_group_labels(grid: SourceCells, options: Options) -> SourceCells:
    """The table with a label in every row that it stands for. An amount is never repeated."""
    assert grid.header is not None
    keys = _key_columns(grid, options)
    filters = [column for name in options.where for column in columns_for(grid.header, (), name)]
    check_saved(grid, grid.cells[list({*keys, *filters})])
    grid = _with_merged(grid, [*keys, *filters])
    if not keys:
        return grid
    innermost = max(keys)
    outer = [column for column in filters if column > innermost]
    outer += [column for column in grid.cells if column < innermost]
    return _with_outline(grid, list(filter(grid.name, outer)), innermost)


def _key_columns(grid: SourceCells, options: Options) -> list[int]:
    """The columns of origins and of development, as far as the header shows them."""
    assert grid.header is not None
    keys = columns_for(grid.header, vocabulary.ORIGIN, options.origin)[:1]
    keys += columns_for(grid.header, vocabulary.DEVELOPMENT, options.development)[:1]
    if not keys:  # a wide table's origins stand before its ages, whatever they are called
        ages = [column for column, label in grid.header.items() if is_age(label) or is_period(label)]
        return [column for column in grid.cells if ages and column < ages[0]][-1:]
    if has_role([grid.header.get(keys[0] + 1)], vocabulary.ORIGIN, None):  # a quarter beside its year
        keys.append(keys[0] + 1)
    return keys


def _with_merged(grid: SourceCells, keys: list[int]) -> SourceCells:
    """Repeat each label or premium that is merged over several rows."""
    areas = [area for area in grid.merged if len(area.rows) > 1 and area.columns.start in grid.cells]
    if not areas:
        return grid
    rows = grid.cells.index.to_numpy()
    values = grid.cells.to_numpy(object, copy=True)
    for area in areas:
        column = area.columns.start
        first, stop = np.searchsorted(rows, [area.rows.start, area.rows.stop])
        if stop - first > 1 and rows[first] == area.rows.start:
            place = grid.cells.columns.get_loc(column)
            name = vocabulary.words(grid.name(column))
            is_label = column in keys or vocabulary.IDENTIFIER.fullmatch(name)
            is_premium = vocabulary.EXPOSURE.fullmatch(name)
            if is_label or is_premium or not is_number(values[first, place]):
                values[first:stop, place] = values[first, place]
    return replace(grid, cells=pd.DataFrame(values, grid.cells.index, grid.cells.columns, dtype=object))


def _with_outline(grid: SourceCells, outer: list[int], innermost: int) -> SourceCells:
    """Fill those of the outer columns that are laid out as a pivot table's, with each label written only once."""
    if not any(grid.cells[column].hasnans for column in outer):
        return grid
    body = grid.cells.loc[grid.cells[innermost].notna(), outer]
    places = np.arange(len(body))
    begins_group = places == 0  # by the columns further out
    filled = []
    cells = grid.cells.copy(deep=False)
    for column in outer:
        blank = body[column].isna().to_numpy()
        last_written = np.maximum.accumulate(np.where(blank, 0, places))
        labels = body[column].iloc[last_written].set_axis(body.index)
        changes = (labels != labels.shift()).to_numpy(bool, na_value=True)

        is_often_blank = 3 * blank.sum() >= len(body) > 0
        labels_every_group = not (blank & begins_group).any()
        never_repeats = (blank | begins_group | changes).all()
        if is_often_blank and labels_every_group and never_repeats:
            cells[column] = cells[column].where(cells[column].notna(), labels)
            filled.append(column)
            begins_group |= changes
        else:
            begins_group |= changes & ~blank
    if not filled:
        return grid
    note = f"A blank under {quoted_names(grid, filled)} was taken to repeat the label above it."
    return replace(grid, cells=cells).noting(note)
