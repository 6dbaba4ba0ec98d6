"""Labels that are written once for several rows: in merged cells, or with blanks below them.

Finding a table's header, which may take up two rows, and the labels that stand for several rows.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.axes import label_number
from jaxcl.data.reading.base.cells import SourceCells, listing
from jaxcl.data.reading.base.labels import clean_label, is_age, is_period, kinds_of
from jaxcl.data.reading.base.numbers import is_number
from jaxcl.data.reading.base.options import Options, Unsettled, option
from jaxcl.data.reading.tables.table import check_saved, columns_for, has_role, quoted_names
from jaxcl.errors import InputError


def with_group_labels(grid: SourceCells, options: Options) -> SourceCells:
    """The table with a label in every row that it stands for. An amount is never repeated."""
    assert grid.header is not None
    roles = (vocabulary.ORIGIN, options.origin), (vocabulary.DEVELOPMENT, options.development)
    keys = [column for patterns, given in roles for column in columns_for(grid.header, patterns, given)[:1]]
    if keys and has_role([grid.header.get(keys[0] + 1)], vocabulary.ORIGIN, None):  # a quarter beside its year
        keys.append(keys[0] + 1)
    if not keys:  # a wide table's origins stand before its ages, whatever they are called
        ages = [column for column, label in grid.header.items() if is_age(label) or is_period(label)]
        keys = [column for column in grid.cells if ages and column < ages[0]][-1:]
    chosen = [column for name in options.where for column in columns_for(grid.header, (), name)]
    check_saved(grid, grid.cells[list({*keys, *chosen})])
    grid = _with_merged(grid, [*keys, *chosen])
    if not keys:
        return grid
    outer = [column for column in chosen if column > max(keys)] + [
        column for column in grid.cells if column < max(keys)
    ]
    return _with_outline(grid, list(filter(grid.name, outer)), max(keys))


def _with_merged(grid: SourceCells, keys: list[int]) -> SourceCells:
    areas = [area for area in grid.merged if len(area.rows) > 1 and area.columns.start in grid.cells]
    if not areas:
        return grid
    rows, values = grid.cells.index.to_numpy(), grid.cells.to_numpy(object, copy=True)
    for area in areas:
        column = area.columns.start
        first, stop = np.searchsorted(rows, [area.rows.start, area.rows.stop])
        if stop - first > 1 and rows[first] == area.rows.start:
            place = grid.cells.columns.get_loc(column)
            is_label = column in keys or vocabulary.IDENTIFIER.fullmatch(vocabulary.words(grid.name(column)))
            is_premium = vocabulary.EXPOSURE.fullmatch(vocabulary.words(grid.name(column)))
            if is_label or is_premium or not is_number(values[first, place]):
                values[first:stop, place] = values[first, place]
    return replace(grid, cells=pd.DataFrame(values, grid.cells.index, grid.cells.columns, dtype=object))


def _with_outline(grid: SourceCells, outer: list[int], innermost: int) -> SourceCells:
    """Fill those of the outer columns that are laid out as a pivot table's, with each label written only once."""
    if not any(grid.cells[column].hasnans for column in outer):
        return grid
    body = grid.cells.loc[grid.cells[innermost].notna(), outer]
    begins, filled = np.arange(len(body)) == 0, []
    cells = grid.cells.copy(deep=False)
    for column in outer:
        blank = body[column].isna().to_numpy()
        labels = body[column].iloc[np.maximum.accumulate(np.arange(len(body)) * ~blank)].set_axis(body.index)
        changes = (labels != labels.shift()).to_numpy(bool, na_value=True)
        is_outline = (
            3 * blank.sum() >= len(body) > 0 and not (blank & begins).any() and (blank | begins | changes).all()
        )
        if is_outline:
            cells[column] = cells[column].where(cells[column].notna(), labels)
            filled.append(column)
        begins = begins | (changes & (is_outline | ~blank))
    note = f"A blank under {quoted_names(grid, filled)} was taken to repeat the label above it."
    return replace(grid, cells=cells).noting(note) if filled else grid


Recognise: TypeAlias = Callable[[list[Any]], bool]

_HEAD_ROWS = 60  # the header is among the first rows that are not empty


def with_header(grid: SourceCells, recognise: Recognise, options: Options) -> SourceCells:
    """Split off the header and the titles above it.

    The header is the first row of about the table's width that is recognised, or else the first of that width.
    """
    if grid.header is not None:
        return grid
    head = grid.cells.iloc[:_HEAD_ROWS]
    filled = head.notna().to_numpy()
    widths = filled.sum(axis=1)
    enough = max(0.6 * widths.max(), min(2, widths.max()))

    def labels(place: int) -> list[Any]:
        return [clean_label(cell) for cell in head.iloc[place]]

    def is_full(place: int) -> bool:
        both = filled[place] | filled[place - 1] if place and min(widths[place - 1 : place + 1]) > 1 else filled[place]
        return both.sum() >= enough

    place = None
    for candidate in list(filter(is_full, range(len(head))))[:8]:
        found = labels(candidate)
        if recognise(found) or (candidate and recognise(_joined(labels(candidate - 1), found))):
            place = candidate
        # Below a full row of numbers everything is data, even counts that happen to run 1, 2, 3.
        if place is not None or 3 * sum(map(is_number, found)) >= 2 * widths.max():
            break
    if place is None:
        place = int(np.argmax(widths >= enough))
        while (
            place + 1 < len(head) and widths[place] < widths[place + 1] and not any(map(is_number, labels(place + 1)))
        ):
            place += 1
        if all(is_number(label) or is_period(label) for label in labels(place) if label is not None) and (
            labels(place)[0] is not None
        ):
            return _split(grid, place, place, dict.fromkeys(head.columns), None)

    if place + 1 < len(head) and _goes_on(labels(place), labels(place + 1), recognise):
        place += 1
    check_saved(grid, head.iloc[[place]])
    above, header, start = labels(place - 1) if place else [None] * head.shape[1], labels(place), place + 1
    groups = _spread(above)
    if _is_years(above, header):
        header = [
            f"{year} {part}" if is_period(year) and part else part for year, part in zip(groups, header, strict=True)
        ]
    header = _joined(above, header)
    if start + 1 < len(head) and _names_the_index(header, labels(start)):
        header, start = [below or label for below, label in zip(labels(start), header, strict=True)], start + 1
    grid = _split(grid, place, start, dict(zip(head.columns, header, strict=True)), int(head.index[place]))
    return with_group_labels(replace(grid, groups=dict(zip(head.columns, groups, strict=True))), options)


def _is_name(label: Any) -> bool:
    return isinstance(label, str) and not (is_number(label) or is_period(label) or is_age(label))


def _spread(labels: list[Any]) -> list[Any]:
    """Each label also over the blanks to its right, as a heading over several columns is meant."""
    spread: list[Any] = []
    for label in labels:
        spread.append(spread[-1] if label is None and spread else label)
    return spread


def _joined(above: list[Any], labels: list[Any]) -> list[Any]:
    """A header whose blanks take the names above them, if the row above is more than a title."""
    names = [label for label in above if label is not None]
    if (
        (len(names) < 2 and above[0] is not None)
        or not all(map(_is_name, names))
        or not any(labels)
        or is_age(labels[0])
    ):
        return labels
    return [upper if label is None else label for upper, label in zip(above, labels, strict=True)]


def _goes_on(header: list[Any], below: list[Any], recognise: Recognise) -> bool:
    """Whether the row below is the header's second, with ages, quarters or measures under a heading that spans them."""
    spans = any(upper is None and lower is not None for upper, lower in zip(header, below, strict=True))
    joined = _joined(header, below)
    are_names = all(label is None or _is_name(label) for label in below)
    return _is_years(header, below) or (
        spans and joined[0] != below[0] and (recognise(below) or (are_names and recognise(joined)))
    )


def _is_years(above: list[Any], labels: list[Any]) -> bool:
    """Whether a row of years stands over a row of their quarters, halves or months."""
    parts = [(year, part) for year, part in zip(_spread(above), labels, strict=True) if type(year) is int and part]
    return len(parts) > 2 and all(
        isinstance(part, str) and part[0].isalpha() and is_period(f"{year} {part}") for year, part in parts
    )


def _names_the_index(header: list[Any], below: list[Any]) -> bool:
    """Whether the row below the ages names the columns on their left, as pandas writes a pivot table."""
    first_age = next((place for place, label in enumerate(header) if is_age(label) or is_period(label)), 0)
    return (
        first_age > 0
        and all(map(_is_name, below[:first_age]))
        and all(label is None for label in below[first_age:])
        and (first_age > 1 or has_role(below, vocabulary.ORIGIN[:1], None))
    )


def _split(grid: SourceCells, place: int, start: int, header: dict[int, Any], header_row: int | None) -> SourceCells:
    above, body = grid.cells.iloc[:place], grid.cells.iloc[start:]
    titles = " ".join([grid.titles, *(str(cell) for cell in above.to_numpy(object).ravel() if pd.notna(cell))])
    if body.empty:
        raise InputError("The table is empty: it has a header and no rows.")
    body = body[[column for column in body if header[column] is not None or body[column].notna().any()]]
    grid = replace(grid, cells=body, header={column: header[column] for column in body}, header_row=header_row)
    skipped = f"Skipped {grid.describe_rows(above.index)}, above the table." if len(above) else None
    return replace(grid, titles=titles).noting(skipped)


def one_measure(grid: SourceCells, ages: list[int], options: Options) -> tuple[SourceCells, Options]:
    """Of a wide table whose ages repeat under headings such as Paid and Incurred, the part that was asked for."""
    assert grid.header is not None
    headings = list(dict.fromkeys(grid.groups.get(column) for column in ages))
    if (
        len({grid.header[column] for column in ages}) == len(ages)
        or len(headings) < 2
        or not all(map(_is_name, headings))
    ):
        return grid, options
    on_basis = [name for name in headings if vocabulary.basis_of(name) == (options.basis or "paid")]
    named = [name for name in headings if vocabulary.same_name(name, options.value)]
    found = named if options.value is not None else on_basis if options.basis else []
    if len(found) != 1:
        advice = f"Choose with {option('value', (on_basis or headings)[0])}."
        raise Unsettled(f"The ages repeat under {listing(list(map(repr, headings)))}.", advice, "value")
    kept = [c for c in grid.cells if c < ages[0] or (c in ages and grid.groups[c] == found[0])]
    titles = grid.titles
    for heading in headings:
        titles = titles.replace(str(heading), "")
    header = {column: grid.header[column] for column in kept}
    grid = replace(grid, cells=grid.cells[kept], header=header, titles=f"{titles} {found[0]}")
    return grid.noting(f"Only the columns under {found[0]!r} were read."), replace(options, value=None)


def is_triangle_header(labels: list[Any], options: Options) -> bool:
    """Whether a row names an origin and a development column, or runs through ages or periods."""
    if has_role(labels, vocabulary.ORIGIN, options.origin) and has_role(
        labels, vocabulary.DEVELOPMENT, options.development
    ):
        return True
    ages = [label_number(label) or 0 for label, kind in zip(labels, kinds_of(labels), strict=True) if kind == "number"]
    steps = [later - earlier for earlier, later in pairwise(sorted(set(ages)))]
    regular = bool(steps) and min(ages) <= 24 * min(steps) and 2 * steps.count(min(steps)) > len(steps)
    starts_with_origin = is_period(next(label for label in labels if label is not None))
    if regular and min(steps) in (0.25, 0.5, 1, 3, 6, 12) and not starts_with_origin:
        return 2 * len(ages) >= sum(label is not None for label in labels)
    return not starts_with_origin and sum(map(is_period, labels)) > 2
