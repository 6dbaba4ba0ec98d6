"""The tables of a sheet of workings. Each gets its place at once, so that later formulas can refer to its cells."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcl.exhibits import TOTAL
from jaxcl.reporting.workbook.sheets import ABOVE_ROWS, Formula, SheetWriter, cell
from jaxcl.reporting.workbook.workings.live import Live, Operand, live, span, total


class _Entry(NamedTuple):
    content: Formula | float
    style: str
    form: str


class WorkTable:
    """Rows and columns count from 0, after the headings and the labels. A plain number is written as an input."""

    def __init__(self, top: int, title: str, caption: str, corner: str, labels: Iterable[Any]) -> None:
        self.top = top
        self.title = title
        self.caption = caption
        self.labels = list(labels)
        self.headings: list[Any] = [corner]
        self._first = top + ABOVE_ROWS
        self._entries: dict[tuple[int, int], _Entry] = {}
        self._has_totals = False
        self.end = self._first + len(self.labels) + 2  # after a row for any totals, and a gap

    def put(self, row: int, column: int, content: Operand | None, form: str, style: str = "") -> Live:
        """Give a reference to the cell. None and NaN leave it blank, and a blank counts as 0."""
        place = self._first + row, column + 1
        if isinstance(content, Live):
            self._entries[place] = _Entry(Formula(content.text, float(content.value)), style, form)
            return Live(cell(*place), np.float64(content.value))
        if content is None or np.isnan(content):
            return Live(cell(*place), np.float64(0))
        self._entries[place] = _Entry(float(content), "input", form)
        return Live(cell(*place), np.float64(content))

    def row(self, row: int, contents: Iterable[Operand | None], form: str) -> list[Live]:
        return [self.put(row, column, content, form) for column, content in enumerate(contents)]

    def column(self, heading: str, contents: Iterable[Operand | None], form: str) -> list[Live]:
        """Add one on the right."""
        self.headings.append(heading)
        return [self.put(row, len(self.headings) - 2, content, form) for row, content in enumerate(contents)]

    def amounts(self, heading: str, contents: Iterable[Operand], form: str) -> list[Live]:
        """Add a column of formulas, with its total."""
        cells = self.column(heading, map(live, contents), form)
        self.put(len(cells), len(self.headings) - 2, total(span(cells)), form, "total")
        self._has_totals = True
        return cells

    def write(self, sheet: SheetWriter) -> None:
        sheet.put_heading(self.top, self.end, self.title, self.caption, self.headings)
        for row, label in enumerate(self.labels, self._first):
            sheet.put(row, 0, label, "strong left")
        if self._has_totals:
            for column in range(len(self.headings)):
                sheet.put(self._first + len(self.labels), column, None if column else TOTAL, "total")
        for (row, column), entry in self._entries.items():
            sheet.put(row, column, *entry)


class WorkTables:
    """From the top of the sheet down."""

    def __init__(self, top: int) -> None:
        self._top = top
        self._tables: list[WorkTable] = []

    def add(
        self, title: str, caption: str, corner: str, labels: Iterable[Any], headings: Iterable[Any] = ()
    ) -> WorkTable:
        table = WorkTable(self._tables[-1].end if self._tables else self._top, title, caption, corner, labels)
        table.headings += headings
        self._tables.append(table)
        return table

    def figures(self, title: str, caption: str, named: Sequence[tuple[str, Operand, str]]) -> list[Live]:
        """A table of single figures, each with its label and its format."""
        table = self.add(title, caption, "figure", [label for label, _, _ in named], ["value"])
        return [table.put(row, 0, content, form) for row, (_, content, form) in enumerate(named)]

    def write(self, sheet: SheetWriter) -> None:
        for table in self._tables:
            table.write(sheet)
