"""Finding a table's header, which may stand below titles and take up two rows."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.axes import label_number
from jaxcl.data.reading.base.cells import Recognise, SourceCells, listing
from jaxcl.data.reading.base.labels import clean_label, is_age, is_period, kinds_of
from jaxcl.data.reading.base.numbers import is_number
from jaxcl.data.reading.base.options import Options, Unsettled, option
from jaxcl.data.reading.tables.group_labels import with_group_labels
from jaxcl.data.reading.tables.table import check_saved, has_role
from jaxcl.errors import InputError

_HEAD_ROWS = 60  # the header is among the first rows that are not empty
_FULL_SHARE = 0.6  # a row with this share of the widest row's cells is part of the table, and not a title
_FULL_ROWS_TRIED = 8
_AGE_STEPS = (0.25, 0.5, 1, 3, 6, 12)  # in years, periods or months
_MAX_FIRST_AGE = 24  # in steps; evenly spaced numbers that begin later are amounts


def with_header(grid: SourceCells, recognise: Recognise, options: Options) -> SourceCells:
    """Split off the header and the titles above it.

    The header is the first row of about the table's width that is recognised, or else the first of that width.
    """
    if grid.header is not None:
        return grid
    head = grid.cells.iloc[:_HEAD_ROWS]
    place = _recognised_row(head, recognise)
    if place is None:
        place = _first_full_row(head)
        if _is_data(_labels(head, place)):
            return _split(grid, place, place, dict.fromkeys(head.columns), None)

    if place + 1 < len(head) and _goes_on(_labels(head, place), _labels(head, place + 1), recognise):
        place += 1
    check_saved(grid, head.iloc[[place]])
    header = _labels(head, place)
    above = _labels(head, place - 1) if place else [None] * head.shape[1]
    groups = _spread(above)
    if _is_years(above, header):
        header = [
            f"{year} {part}" if is_period(year) and part else part for year, part in zip(groups, header, strict=True)
        ]
    header = _joined(above, header)
    start = place + 1
    if start + 1 < len(head) and _names_the_index(header, _labels(head, start)):
        header = [below or label for below, label in zip(_labels(head, start), header, strict=True)]
        start += 1
    grid = _split(grid, place, start, dict(zip(head.columns, header, strict=True)), int(head.index[place]))
    return with_group_labels(replace(grid, groups=dict(zip(head.columns, groups, strict=True))), options)


def _labels(head: pd.DataFrame, place: int) -> list[Any]:
    return [clean_label(cell) for cell in head.iloc[place]]


def _full_width(widest: int) -> float:
    """The fewest cells in a row of the table itself. One cell is a title, unless no row has more."""
    return max(_FULL_SHARE * widest, min(2, widest))


def _recognised_row(head: pd.DataFrame, recognise: Recognise) -> int | None:
    """The place of the first full row that is recognised, alone or with the row above it."""
    filled = head.notna().to_numpy()
    widths = filled.sum(axis=1)

    def is_full(place: int) -> bool:
        cells = filled[place]
        if place and widths[place - 1] > 1 and widths[place] > 1:  # the two may be one header
            cells = cells | filled[place - 1]
        return cells.sum() >= _full_width(widths.max())

    for place in list(filter(is_full, range(len(head))))[:_FULL_ROWS_TRIED]:
        labels = _labels(head, place)
        if recognise(labels) or (place and recognise(_joined(_labels(head, place - 1), labels))):
            return place
        # Below a full row of numbers everything is data, even counts that happen to run 1, 2, 3.
        if 3 * sum(map(is_number, labels)) >= 2 * widths.max():
            break
    return None


def _first_full_row(head: pd.DataFrame) -> int:
    """The place of the first full row, or of a wider row of names just below it."""
    widths = head.notna().to_numpy().sum(axis=1)
    place = int(np.argmax(widths >= _full_width(widths.max())))
    while place + 1 < len(head) and widths[place] < widths[place + 1]:
        if any(map(is_number, _labels(head, place + 1))):
            break
        place += 1
    return place


def _is_data(labels: list[Any]) -> bool:
    """Whether a row holds only numbers and periods, without the empty corner that a row of ages would have."""
    return labels[0] is not None and all(is_number(label) or is_period(label) for label in labels if label is not None)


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
    is_title = len(names) < 2 and above[0] is not None
    if is_title or not all(map(_is_name, names)) or not any(labels) or is_age(labels[0]):
        return labels
    return [upper if label is None else label for upper, label in zip(above, labels, strict=True)]


def _goes_on(header: list[Any], below: list[Any], recognise: Recognise) -> bool:
    """Whether the row below is the header's second, with ages, quarters or measures under a heading that spans them."""
    if _is_years(header, below):
        return True
    spans = any(upper is None and lower is not None for upper, lower in zip(header, below, strict=True))
    joined = _joined(header, below)
    if not spans or joined[0] == below[0]:
        return False
    are_names = all(label is None or _is_name(label) for label in below)
    return recognise(below) or (are_names and recognise(joined))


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
    """The rows from `start` under a header. The rows before `place` become the titles."""
    above = grid.cells.iloc[:place]
    body = grid.cells.iloc[start:]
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
    ages_repeat = len({grid.header[column] for column in ages}) < len(ages)
    if not ages_repeat or len(headings) < 2 or not all(map(_is_name, headings)):
        return grid, options
    on_basis = [name for name in headings if vocabulary.basis_of(name) == (options.basis or "paid")]
    found = []
    if options.value is not None:
        found = [name for name in headings if vocabulary.same_name(name, options.value)]
    elif options.basis:
        found = on_basis
    if len(found) != 1:
        advice = f"Choose with {option('value', (on_basis or headings)[0])}."
        raise Unsettled(f"The ages repeat under {listing(list(map(repr, headings)))}.", advice, "value")
    chosen = {column for column in ages if grid.groups[column] == found[0]}
    kept = [column for column in grid.cells if column < ages[0] or column in chosen]
    titles = grid.titles  # without the other headings, which would hide the basis
    for heading in headings:
        titles = titles.replace(str(heading), "")
    header = {column: grid.header[column] for column in kept}
    grid = replace(grid, cells=grid.cells[kept], header=header, titles=f"{titles} {found[0]}")
    return grid.noting(f"Only the columns under {found[0]!r} were read."), replace(options, value=None)


def is_long_header(labels: list[Any], options: Options) -> bool:
    """Whether a row names an origin and a development column."""
    names_origin = has_role(labels, vocabulary.ORIGIN, options.origin)
    return names_origin and has_role(labels, vocabulary.DEVELOPMENT, options.development)


def is_triangle_header(labels: list[Any], options: Options) -> bool:
    """Whether a row names an origin and a development column, or runs through ages or periods."""
    if is_long_header(labels, options):
        return True
    given = [label for label in labels if label is not None]
    if is_period(given[0]):  # the row is an origin's
        return False
    ages = [label_number(label) or 0 for label, kind in zip(labels, kinds_of(labels), strict=True) if kind == "number"]
    if _run_like_ages(ages):
        return 2 * len(ages) >= len(given)
    return sum(map(is_period, labels)) > 2


def _run_like_ages(numbers: list[float]) -> bool:
    """Whether numbers begin near zero and mostly rise by one usual step."""
    steps = [later - earlier for earlier, later in pairwise(sorted(set(numbers)))]
    if not steps:
        return False
    step = min(steps)
    return step in _AGE_STEPS and min(numbers) <= _MAX_FIRST_AGE * step and 2 * steps.count(step) > len(steps)
