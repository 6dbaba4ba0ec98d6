"""The columns that split a table's rows into segments and measures."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcl.data import vocabulary
from jaxcl.data.periods import parse_periods
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import clean_label, is_total
from jaxcl.data.reading.base.options import option
from jaxcl.data.reading.segments.roles import CLAIM, COMPANY, INCURRED, PAID, SEGMENT, Roles, quoted
from jaxcl.data.reading.tables.measures import is_measure
from jaxcl.data.reading.tables.table import distinct, find_column
from jaxcl.data.reading.triangles.valuations import are_single_days
from jaxcl.data.segment import ONLY_SEGMENT
from jaxcl.data.vocabulary import words
from jaxcl.errors import InputError

_MOST_MEASURES = 20
_SAMPLE_ROWS = 5_000


def measure_column(grid: SourceCells, columns: list[int], roles: Roles) -> int | None:
    """The column whose labels say what each row's amount is, such as "paid" and "incurred"."""
    if any(roles.measure_of(grid.name(c)) in (PAID, INCURRED) and is_measure(grid, c) for c in columns):
        return None
    for column in (column for column in columns if grid.cells[column].dtype.kind not in "fiuM"):
        labels = grid.cells[column].dropna().unique()
        if len(labels) <= _MOST_MEASURES and {PAID, INCURRED} & set(map(roles.measure_of, labels)):
            return column
    return None


def by_measure(grid: SourceCells, kind: int, roles: Roles, warnings: list[str]) -> dict[str, tuple[str, np.ndarray]]:
    """For each measure, its label in that column and its rows. A warning is added for the rows that are left."""
    codes, labels = distinct(grid.cells[kind])
    chosen = roles.choose({code: str(label) for code, label in enumerate(labels) if label is not None})
    if unknown := ["" if label is None else label for label in labels if not roles.measure_of(label)]:
        warnings.append(f"The rows whose {grid.name(kind)} is {quoted(unknown)} were left out, as no known measure.")
    return {measure: (str(labels[code]), np.flatnonzero(codes == code)) for measure, code in chosen.items()}


def has_many_days(grid: SourceCells, column: int) -> bool:
    """Whether a column holds the dates of transactions, and not valuation dates."""
    labels = [clean_label(cell) for cell in grid.cells[column].iloc[:_SAMPLE_ROWS].dropna().unique()[:500]]
    spans = parse_periods(labels)
    return all(spans) and are_single_days(spans)


def segment_columns(grid: SourceCells, columns: list[int], roles: Roles, keys: list[int]) -> list[int]:
    """Those that the user named. Otherwise those with the usual names, and any others that tell repeated cells apart.

    `keys` are the columns that give a row's cell.
    """
    if roles.by is not None:
        found = [find_column(grid, name) for name in roles.by]
        if wrong := [grid.name(column) for column in found if column not in columns]:
            raise InputError(f"{option('by', wrong[0])} must name a column of segments, not of periods or measures.")
        return found
    usual = [column for column in columns if SEGMENT.fullmatch(words(grid.name(column)))]
    found = [*usual, *_separating(grid, [column for column in columns if column not in usual], [*usual, *keys])]
    sizes = {column: grid.cells[column].nunique(dropna=False) for column in found}
    varied = sorted(column for column in found if sizes[column] > 1)
    for column in varied[::-1]:  # a code and its name are one column
        twins = [other for other in varied if other < column and sizes[other] == sizes[column]]
        if any(len(grid.cells[[other, column]].drop_duplicates()) == sizes[column] for other in twins):
            twin_is_company = COMPANY.fullmatch(words(grid.name(twins[0])))
            if bool(twin_is_company) == bool(COMPANY.fullmatch(words(grid.name(column)))):
                varied.remove(column)
    named = [column for column in usual if grid.cells[column].notna().all()]
    return varied or sorted(named, key=lambda column: bool(COMPANY.fullmatch(words(grid.name(column)))))[:1]


def _separating(grid: SourceCells, columns: list[int], keys: list[int]) -> list[int]:
    """The columns of text that give each cell one row in each segment, if any are needed and any do."""
    if any(CLAIM.fullmatch(words(grid.name(column))) for column in columns) or not keys:
        return []
    text = [column for column in columns if grid.cells[column].dtype.kind not in "fM" and not is_measure(grid, column)]
    if not text or (cells := grid.cells[[*keys, *text]]).duplicated().any():
        return []
    for column in sorted(text, key=lambda column: -cells[column].nunique()):
        if not cells[[*keys, *(other for other in text if other != column)]].duplicated().any():
            text.remove(column)
    is_triangles = text and 3 * len(cells[text].drop_duplicates()) <= len(cells)
    kept = [c for c in text if not vocabulary.MEASURE.fullmatch(words(grid.name(c)))]
    return kept if is_triangles and not has_many_days(grid, keys[-1]) else []


def groups(grid: SourceCells, by: list[int]) -> Iterator[tuple[str, np.ndarray]]:
    """Each segment's name and rows, in the order in which they first appear."""
    if not by:
        yield "", np.arange(len(grid.cells))
        return
    found = [distinct(grid.cells[column]) for column in by]
    texts = [np.array(["(blank)" if label is None else str(label) for label in labels]) for _, labels in found]
    codes = np.zeros(len(grid.cells), int)
    for (own, _), text in zip(found, texts, strict=True):  # 7 and "7" are one label
        codes = np.unique(codes * len(text) + np.unique(text, return_inverse=True)[1][own], return_inverse=True)[1]
    order = np.argsort(codes, kind="stable")
    for rows in sorted(np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), key=lambda rows: rows[0]):
        yield " / ".join(text[own[rows[0]]] for (own, _), text in zip(found, texts, strict=True)), rows


class SegmentLabels:
    """Finds the company and the line of a group of rows."""

    def __init__(self, grid: SourceCells, by: list[int]) -> None:
        usual = [column for column in grid.cells if column not in by and SEGMENT.fullmatch(words(grid.name(column)))]
        constant = [column for column in usual if grid.cells[column].nunique(dropna=False) == 1]
        companies = [column for column in (*by, *constant) if COMPANY.fullmatch(words(grid.name(column)))]
        self._company = companies[0] if companies else None
        self._lines = [column for column in by if column != self._company]
        if not self._lines:
            self._lines = [column for column in constant if column not in companies][:1]
        self._cells = {column: grid.cells[column] for column in (*companies[:1], *self._lines)}

    def of(self, rows: np.ndarray) -> tuple[Any, Any]:
        """Without a column of companies both are None, since the segment's name then says all."""
        if self._company is None:
            return None, None
        labels = {column: clean_label(cells.iat[rows[0]]) for column, cells in self._cells.items()}
        lines = [labels[column] for column in self._lines if labels[column] is not None]
        line = lines[0] if len(lines) == 1 else " / ".join(map(str, lines)) or ONLY_SEGMENT
        return labels[self._company], line


def check_named(grid: SourceCells, by: list[int], rows: np.ndarray) -> None:
    """Refuse a group of rows that belongs to no segment."""
    for column in by:
        if grid.cells[column].iloc[rows[:1]].isna().all():
            raise InputError(f"The {grid.name(column)} is blank in {grid.describe_rows(grid.cells.index[rows])}.")


def is_a_total(name: str) -> bool:
    """Whether a segment's name says that it is the sum of others."""
    return any(map(is_total, name.split(" / ")))
