"""A sheet to be read: totals, small tables and paragraphs, from the top down."""

from collections.abc import Iterable, Mapping
from itertools import zip_longest
from typing import Any, NamedTuple

from jaxcl._version import __version__
from jaxcl.exhibits import Exhibit, sentence_case
from jaxcl.reporting.workbook.sheets import LINE_HEIGHT, TALLEST_ROW, Formula, SheetWriter, cell, line_count

_WIDTHS = (36, 16, 14, 48)  # of the columns, in characters
_HEADING_STYLES = ("heading left", "heading", "heading", "heading left indented")
_TOTALS = ("latest", "ultimate", "reserve", "paid_to_date", "unpaid")


class _Cell(NamedTuple):
    content: Any
    style: str = ""
    form: str = ""


class SummarySheet:
    """Each method writes below what is already there."""

    def __init__(self, sheet: SheetWriter) -> None:
        self._sheet = sheet
        self._row = 0

    def title(self, text: str, subject: str) -> None:
        self._add(_Cell(text, "title"))
        self.paragraphs(None, [f"{subject}. Written by jaxcl {__version__}."])

    def totals(self, formulas: Mapping[str, Formula], labels: Mapping[str, str], reserve: float, form: str) -> None:
        """The live totals, and how far edits have moved them from jaxcl's `reserve`. Both mappings go by key."""
        self.heading("Totals")
        for key in _TOTALS:
            if key in formulas:
                label = labels.get(key, key.replace("_", " "))
                self.amount(sentence_case(label), formulas[key], form, "strong" if key == "reserve" else "")
        stored_cell = cell(self._row, 1)
        self.amount(f"jaxcl's {labels['reserve']}", reserve, form)
        self.amount("Difference", Formula(f"ROUND({formulas['reserve'].text}-{stored_cell},6)", 0.0), form)

    def amount(self, label: str, content: Any, form: str, style: str = "") -> None:
        self._add(_Cell(label, style), _Cell(content, style, form))

    def exhibit(self, exhibit: Exhibit) -> None:
        if not exhibit:
            return
        first, *others = exhibit.headings
        self.heading(sentence_case(first), *others)
        columns = list(exhibit.columns.values())
        styles = ["top left", *("prose indented" if column.prose else "top right" for column in columns[1:])]
        for row in range(len(exhibit)):
            pairs = zip(columns, styles, strict=True)
            self._add(*(_Cell(column.values[row], style, column.form) for column, style in pairs))

    def heading(self, *names: str) -> None:
        """A band across the sheet, after a blank row."""
        self._row += 1
        self._add(*(_Cell(name, style) for name, style in zip_longest(names, _HEADING_STYLES)))

    def paragraphs(self, heading: str | None, sentences: Iterable[str]) -> None:
        """With no sentences, the heading is left out too."""
        sentences = list(sentences)
        if heading and sentences:
            self.heading(heading)
        for sentence in sentences:
            self._sheet.merge(self._row, 0, len(_WIDTHS) - 1, "prose")
            self._sheet.put(self._row, 0, sentence, "prose")
            self._next_row(line_count(sentence, sum(_WIDTHS)))

    def finish(self) -> None:
        self._sheet.widths = dict(enumerate(_WIDTHS))
        self._sheet.raw.set_portrait()
        self._sheet.raw.fit_to_pages(1, 0)

    def _add(self, *cells: _Cell) -> None:
        lines = 1
        for column, (content, style, form) in enumerate(cells):
            self._sheet.put(self._row, column, content, style, form)
            if content and "prose" in style.split():
                lines = max(lines, line_count(content, _WIDTHS[column]))
        self._next_row(lines)

    def _next_row(self, lines: int) -> None:
        if lines > 1:  # Excel does not fit the height of merged cells
            self._sheet.raw.set_row(self._row, min(LINE_HEIGHT * lines, TALLEST_ROW))
        self._row += 1
