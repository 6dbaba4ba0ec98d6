"""The columns that split a table's rows into segments and measures."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.periods import parse_periods
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import clean_label, is_total
from jaxcl.data.reading.base.options import option
from jaxcl.data.reading.segments import currencies
from jaxcl.data.reading.segments.parts import Parts
from jaxcl.data.reading.segments.roles import CLAIM, COMPANY, SEGMENT, Roles, usual_measure
from jaxcl.data.reading.tables.measures import is_measure
from jaxcl.data.reading.tables.table import distinct_names, find_column
from jaxcl.data.reading.triangles.valuations import are_single_days
from jaxcl.data.segment import INCURRED, ONLY_SEGMENT, PAID
from jaxcl.data.vocabulary import same_name, words
from jaxcl.errors import InputError

_MOST_MEASURES = 20
_SAMPLE_ROWS = 5_000
_SAMPLE_DATES = 500
_FEWEST_CELLS = 3  # of a triangle
_REMARKS = re.compile(r".*\b(?:status|comments?|notes?|remarks?)")
_BLANK = "(blank)"


def measure_column(grid: SourceCells, columns: list[int], roles: Roles) -> int | None:
    """The column whose labels say what each row's amount is, such as "paid" and "incurred"."""
    if any(roles.measure_of(grid.name(column)) in (PAID, INCURRED) and is_measure(grid, column) for column in columns):
        return None
    for column in columns:
        cells = grid.cells[column]
        name = words(grid.name(column))
        if cells.dtype.kind in "fiuM" or _REMARKS.fullmatch(name) or 2 * cells.count() < len(cells):
            continue
        labels = cells.dropna().unique()
        if len(labels) > _MOST_MEASURES or any(same_name(name, given) for given in roles.by or ()):
            continue
        measures = set(map(roles.measure_of, labels))
        names_segments = SEGMENT.fullmatch(name) and None in measures  # "Medical payments" is a line of business
        if {PAID, INCURRED} & measures and not names_segments:
            return column
    return None


def remark_columns(grid: SourceCells, columns: list[int]) -> list[int]:
    """The columns of comments and statuses. A status such as "Paid" beside "Outstanding" is more than a remark."""
    remarks = []
    for column in columns:
        name = words(grid.name(column))
        if _REMARKS.fullmatch(name):
            statuses = grid.cells[column].dropna().unique()[:_MOST_MEASURES] if "status" in name else ()
            if len(set(map(usual_measure, statuses)) - {None}) < 2:
                remarks.append(column)
    return remarks


def has_many_days(grid: SourceCells, column: int) -> bool:
    """Whether a column holds the dates of transactions, and not valuation dates."""
    sample = grid.cells[column].iloc[:: 1 + len(grid.cells) // _SAMPLE_ROWS].dropna().unique()
    spans = parse_periods([clean_label(cell) for cell in sample[:_SAMPLE_DATES]])
    return all(spans) and are_single_days(spans)


def segment_columns(grid: SourceCells, columns: list[int], roles: Roles, keys: list[int]) -> list[int]:
    """Those that the user named. Otherwise those with the usual names, and any others that tell repeated cells apart.

    `keys` are the columns that give a row's cell.
    """
    if roles.by is not None:
        found = [find_column(grid, name) for name in roles.by]
        wrong = [grid.name(column) for column in found if column not in columns]
        if wrong:
            raise InputError(f"{option('by', wrong[0])} must name a column of segments, not of periods or measures.")
        return found
    usual = [column for column in columns if SEGMENT.fullmatch(words(grid.name(column)))]
    found = [*usual, *_separating(grid, [column for column in columns if column not in usual], [*usual, *keys])]
    sizes = {column: grid.cells[column].nunique(dropna=False) for column in found}

    def are_twins(one: int, other: int) -> bool:
        """A code and its name are one column."""
        are_alike = sizes[one] == sizes[other] and _is_company(grid, one) == _is_company(grid, other)
        return are_alike and len(grid.cells[[one, other]].drop_duplicates()) == sizes[one]

    varied: list[int] = []
    for column in sorted(found, key=lambda column: (_is_currency(grid, column), column)):
        if sizes[column] > 1 and not any(are_twins(column, other) for other in varied):
            varied.append(column)
    named = [column for column in usual if grid.cells[column].notna().all()]
    return (
        sorted(varied) or sorted(named, key=lambda column: (_is_currency(grid, column), _is_company(grid, column)))[:1]
    )


def _is_company(grid: SourceCells, column: int) -> bool:
    return bool(COMPANY.fullmatch(words(grid.name(column))))


def _is_currency(grid: SourceCells, column: int) -> bool:
    return bool(currencies.HEADER.fullmatch(words(grid.name(column))))


def _separating(grid: SourceCells, columns: list[int], keys: list[int]) -> list[int]:
    """The columns of text that give each cell one row in each segment, if any are needed and any do."""
    is_by_claim = any(CLAIM.fullmatch(words(grid.name(column))) and not is_measure(grid, column) for column in columns)
    if is_by_claim or not keys:
        return []
    text = [column for column in columns if grid.cells[column].dtype.kind not in "fM" and not is_measure(grid, column)]
    text = fewest_separating(grid.cells, keys, text) if text else []
    are_triangles = text and _FEWEST_CELLS * len(grid.cells[text].drop_duplicates()) <= len(grid.cells)
    if not are_triangles or has_many_days(grid, keys[-1]):
        return []
    return [column for column in text if not vocabulary.MEASURE.fullmatch(words(grid.name(column)))]


def fewest_separating(cells: pd.DataFrame, keys: list[Any], columns: list[int]) -> list[int]:
    """The fewest of `columns` that tell apart the rows with the same `keys`. There are none if they cannot."""
    if not cells.duplicated(keys).any() or cells.duplicated([*keys, *columns]).any():
        return []
    needed = list(columns)
    for column in sorted(columns, key=lambda column: -cells[column].nunique()):
        if not cells.duplicated([*keys, *(other for other in needed if other != column)]).any():
            needed.remove(column)
    return needed


class Group(NamedTuple):
    """The rows of one segment."""

    labels: dict[int, str | None]  # by column
    rows: np.ndarray

    @property
    def name(self) -> str:
        return " / ".join(_BLANK if label is None else label for label in self.labels.values())


def groups(grid: SourceCells, by: list[int]) -> Iterator[Group]:
    """The segments in the order in which they first appear."""
    if not by:
        yield Group({}, np.arange(len(grid.cells)))
        return
    found = {column: distinct_names(grid.cells[column]) for column in by}
    codes = np.zeros(len(grid.cells), int)
    for own, names in found.values():
        codes = pd.factorize(codes * len(names) + own)[0]
    order = np.argsort(codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        yield Group({column: names[own[rows[0]]] for column, (own, names) in found.items()}, rows)


class SegmentLabels:
    """Starts the parts of each group of rows, with its labels, its company and its line."""

    def __init__(self, grid: SourceCells, by: list[int]) -> None:
        usual = [column for column in grid.cells if column not in by and SEGMENT.fullmatch(words(grid.name(column)))]
        constant = [column for column in usual if grid.cells[column].nunique(dropna=False) == 1]
        companies = [column for column in (*by, *constant) if _is_company(grid, column)]
        self._grid = grid
        self._company = companies[0] if companies else None
        self._lines = [column for column in by if column != self._company]
        if not self._lines:
            self._lines = [column for column in constant if column not in companies][:1]
        self._constant = {column: distinct_names(grid.cells[column].iloc[:1])[1][0] for column in constant}

    def parts_of(self, group: Group) -> Parts:
        grid = self._grid
        parts = Parts(labels={grid.name(column): label for column, label in group.labels.items() if label})
        blank = [grid.name(column) for column, label in group.labels.items() if label is None]
        if blank:
            parts.fault = f"The {blank[0]} is blank in {grid.describe_rows(grid.cells.index[group.rows])}."
        if self._company is not None:  # else the segment's name says all
            labels = self._constant | group.labels
            lines = [label for column in self._lines if (label := labels[column]) is not None]
            parts.company = _number_or_text(labels[self._company])
            parts.line = _number_or_text(" / ".join(lines) or ONLY_SEGMENT)
        return parts


def _number_or_text(label: str | None) -> int | str | None:
    """A code such as 1767 as a number, where that loses nothing."""
    return int(label) if label and re.fullmatch(r"0|[1-9][0-9]{0,8}", label) else label


def is_a_total(name: str) -> bool:
    """Whether a segment's name says that it is the sum of others."""
    return any(map(is_total, name.split(" / ")))
