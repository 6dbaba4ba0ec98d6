"""Writing cells: text that stays text, numbers, and formulas with their values, in a few named styles."""

import math
import re
import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from jaxcl.exhibits import TOTAL, Exhibit, formatted

_INK = "#1F3552"
_INPUT = "#0B47A1"
_SHADE = "#EAF0F7"
_GREY = "#6B6B6B"

_LONGEST_TEXT = 32_767  # that Excel holds in a cell
_LONGEST_NAME = 31  # of a sheet, in UTF-16 code units
_NOT_IN_NAMES = "[]:*?/\\'\"!()"  # Excel refuses the first seven, and the rest have meanings in a formula
_NARROWEST, _WIDEST = 9, 48  # columns, in characters
_PADDING = 2  # characters
_COLUMNS_ON_A_PAGE = 16
_NO_GRIDLINES = 2  # XlsxWriter's code for hiding them on screen and on paper
_PARAGRAPH_COLUMNS = 10  # that a caption is spread over
_PARAGRAPH_WIDTH = 125  # the characters that those hold, at the least
_PRINT_SCALE = 60  # per cent, for a sheet of many tables
_LINES_ON_A_PAGE = 50  # at that scale, on A4 or Letter
LINE_HEIGHT = 15  # points
TALLEST_ROW = 409  # points, which is Excel's limit
ABOVE_ROWS = 3  # of a table: its title, its caption and its headings

_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": _INK},
    "heading": {"bold": True, "font_color": "white", "bg_color": _INK, "align": "right"},
    "caption": {"italic": True},
    "left": {"align": "left"},
    "right": {"align": "right"},
    "top": {"valign": "top"},
    "indented": {"indent": 1},
    "wrapped": {"text_wrap": True},
    "prose": {"text_wrap": True, "valign": "top", "align": "left"},
    "total": {"bold": True, "top": 1},
    "strong": {"bold": True},
    "input": {"font_color": _INPUT},
    "link": {"font_color": _INPUT, "underline": 1},
    "projected": {"bg_color": _SHADE},
    "excluded": {"font_color": _GREY, "font_strikeout": True},
    "low-2": {"bg_color": "#BFD7EE"},
    "low-1": {"bg_color": "#E1ECF7"},
    "high-1": {"bg_color": "#FCEBD9"},
    "high-2": {"bg_color": "#F7CFA6"},
}


class Formula(NamedTuple):
    text: str  # without its equals sign
    value: float | str  # for readers that do not calculate


class Block:
    """An exhibit's place on a sheet: a title, a caption, the headings, the rows, any totals, and a gap."""

    def __init__(self, exhibit: Exhibit, top: int) -> None:
        self.exhibit = exhibit
        self.top = top
        self.first = top + ABOVE_ROWS  # the row of the first values
        total_rows = 1 if exhibit.has_totals else 0
        self.end = self.first + len(exhibit) + total_rows + 1  # the top of the next block
        self.places = {key: place for place, key in enumerate(exhibit.columns)}

    def at(self, row: int, key: str) -> str:
        """One cell. The row after the last is that of the totals."""
        return cell(self.first + row, self.places[key])

    def total(self, key: str) -> str:
        return self.at(len(self.exhibit), key)

    def down(self, key: str) -> str:
        """A column, without its total."""
        return column_range(self.first, self.first + len(self.exhibit) - 1, self.places[key])

    def across(self, row: int, keys: Sequence[str]) -> str:
        """A row, in those neighbouring columns."""
        return f"{self.at(row, keys[0])}:{self.at(row, keys[-1])}"


class Sheets:
    """A workbook's sheets, and the styles that they share."""

    def __init__(self, book: Any) -> None:
        def cell_format(style: str, form: str = "") -> Any:
            named = {key: x for name in style.split() for key, x in _STYLES[name].items()}
            return book.add_format(named | {"num_format": _number_format(form)})

        self.format = cache(cell_format)
        self.book = book
        self._sheets: list[SheetWriter] = []

    def add(self, name: str) -> "SheetWriter":
        self._sheets.append(SheetWriter(self, name))
        return self._sheets[-1]

    def finish(self) -> None:
        for sheet in self._sheets:
            for column, width in sheet.widths.items():
                sheet.raw.set_column(column, column, min(max(width, _NARROWEST), _WIDEST) + _PADDING)


class SheetWriter:
    """Rows and columns count from 0. A style is any of the names in `_STYLES`, with spaces between."""

    def __init__(self, sheets: Sheets, name: str) -> None:
        self._sheets = sheets
        self.name = name
        self.raw = sheets.book.add_worksheet(name)
        self.widths: dict[int, int] = {}
        self.keys: list[str] = []  # of the columns of its exhibit
        self._tables: list[tuple[int, int]] = []  # the rows at which each begins and ends
        self.raw.hide_gridlines(_NO_GRIDLINES)
        self.raw.set_landscape()
        self.raw.set_header("&L&A")  # on the left, the sheet's name
        self.raw.set_footer("&R&P of &N")  # on the right, the page and the number of pages

    def put(self, row: int, column: int, content: Any, style: str = "", form: str = "") -> None:
        value = content.value if isinstance(content, Formula) else content
        cell_format = self._sheets.format(style, form)
        if isinstance(content, Formula):
            self.raw.write_formula(row, column, content.text, cell_format, value)
        elif pd.isna(content):
            self.raw.write_blank(row, column, None, cell_format)
        elif isinstance(content, Real):
            self.raw.write_number(row, column, content, cell_format)
        else:
            self._put_text(row, column, str(content), cell_format)
        if _widens_its_column(style):
            text = format(value, form) if isinstance(value, float) else formatted(value, form)  # the first is faster
            self.widths[column] = max(self.widths.get(column, 0), len(text))

    def put_link(self, row: int, column: int, target: "SheetWriter") -> None:
        self.raw.write_url(row, column, f"internal:{target.address(0, 0)}")
        self.put(row, column, target.name, "link")

    def put_exhibit(
        self, exhibit: Exhibit, formulas: Mapping[str, str | Sequence[str]] | None = None, inputs: Collection[str] = ()
    ) -> dict[str, Formula]:
        """Fill the sheet with an exhibit. Each total is a formula for the sum of its column.

        Args:
            exhibit: its values are stored with the formulas, for readers that do not calculate.
            formulas: by a column's key, one formula or one for each row. In them, "{key}" is that column's cell in the
                same row. An empty formula leaves the value as it is, and one for an absent column is passed over.
            inputs: the keys of the columns that a reader may edit.

        Returns:
            By a column's key, how another sheet refers to its total.
        """
        self.start_table(exhibit.headings)
        self.keys = list(exhibit.columns)
        count = len(exhibit)
        rows = [{key: cell(row + 1, place) for place, key in enumerate(self.keys)} for row in range(count)]
        filled = {}
        for key, given in (formulas or {}).items():
            if key in self.keys:
                texts = [given] * count if isinstance(given, str) else given
                filled[key] = [text.format(**cells) for text, cells in zip(texts, rows, strict=True)]
        self._put_rows(1, exhibit, filled, inputs)
        if exhibit.caption:
            self.put(0, len(exhibit.columns) + 1, exhibit.caption, "caption")
        return {
            key: Formula(self.address(count + 1, place), column.total)
            for place, (key, column) in enumerate(exhibit.columns.items())
            if column.total is not None
        }

    def put_block(
        self,
        block: "Block",
        formulas: Mapping[str, Sequence[str]] | None = None,
        inputs: Collection[str] = (),
        totals: Mapping[str, str] | None = None,
    ) -> None:
        """Write an exhibit under its title and caption, as one of several on the sheet.

        Args:
            block: the exhibit and its place.
            formulas: by a column's key, one for each row. An empty one leaves the value as it is.
            inputs: the keys of the columns that a reader may edit.
            totals: by a column's key, the formula of a total that is no sum. An empty one leaves the value as it is.
        """
        exhibit = block.exhibit
        self.put_heading(block.top, block.end, exhibit.title, exhibit.caption, exhibit.headings)
        self._put_rows(block.first, exhibit, formulas or {}, inputs, totals)

    def put_fixed(self, block: "Block") -> None:
        """Its totals are values, since those of a range are no sums."""
        self.put_block(block, totals=dict.fromkeys(block.places, ""))

    def put_stacked(self, exhibits: Iterable[Exhibit], top: int = 0, *, with_empty: bool = False) -> None:
        """As values, one below another. One that has no rows is left out, unless its caption is to say why."""
        for exhibit in exhibits if with_empty else filter(len, exhibits):
            block = Block(exhibit, top)
            self.put_fixed(block)
            top = block.end

    def put_heading(self, top: int, end: int, title: str, caption: str, headings: Sequence[Any]) -> None:
        """What stands above the rows of a table, which with the gap after it lies from `top` up to `end`."""
        self._tables.append((top, end))
        self.put(top, 0, title, "title")
        if caption:
            self.put_paragraph(top + 1, caption)
        row = top + ABOVE_ROWS - 1
        for place, heading in enumerate(headings):
            self.put(row, place, heading, "heading wrapped" if place else "heading left")
        lines = max(line_count(str(heading), _NARROWEST + _PADDING) for heading in headings)
        if lines > 1:  # not every program fits the height by itself
            self.raw.set_row(row, min(LINE_HEIGHT * lines, TALLEST_ROW))

    def put_paragraph(self, row: int, text: str) -> None:
        """It wraps, so that it stays on one screen and one page."""
        self.merge(row, 0, _PARAGRAPH_COLUMNS - 1, "caption prose")
        self.put(row, 0, text, "caption prose")
        self.raw.set_row(row, min(LINE_HEIGHT * line_count(text, _PARAGRAPH_WIDTH), TALLEST_ROW))

    def print_in_bands(self) -> None:
        """Once its tables are written. A wide one goes on to further pages with its labels, and none is cut short."""
        breaks = []
        lines = ABOVE_ROWS
        for top, end in self._tables:
            needed = end - top + 2  # its caption and its headings may wrap
            if lines + needed > _LINES_ON_A_PAGE and lines > ABOVE_ROWS:
                breaks.append(top)
                lines = 0
            lines += needed
        self.raw.set_h_pagebreaks(breaks)
        self.raw.set_print_scale(_PRINT_SCALE)
        self.raw.repeat_columns(0)
        self.raw.freeze_panes(0, 1)

    def _put_rows(
        self,
        first: int,
        exhibit: Exhibit,
        formulas: Mapping[str, Sequence[str]],
        inputs: Collection[str],
        totals: Mapping[str, str] | None = None,
    ) -> None:
        last = first + len(exhibit)
        labels = next(iter(exhibit.columns.values())).values
        marked = {row for row, label in enumerate(labels, first) if label in exhibit.marked}
        for place, (key, column) in enumerate(exhibit.columns.items()):
            is_labels = place == 0
            style = "strong left wrapped" if is_labels else ""
            if key in inputs:
                style = "input"
            texts = formulas.get(key) or [""] * len(exhibit)
            marks = dict(enumerate(column.marks, first))
            for row, (value, text) in enumerate(zip(column.values, texts, strict=True), first):
                own = f"{style} {marks.get(row, '')} {'strong' if row in marked else ''}".strip()
                if isinstance(value, str) and column.form:  # words among numbers
                    own += " right"
                if text:
                    self.put(row, place, Formula(text, "" if pd.isna(value) else value), own, column.form)
                elif style or not pd.isna(value):
                    self.put(row, place, value, own, column.form)
            if column.total is not None:
                text = (totals or {}).get(key, f"SUM({column_range(first, last - 1, place)})")
                self.put(last, place, Formula(text, column.total) if text else column.total, "total", column.form)
            elif exhibit.has_totals:
                self.put(last, place, TOTAL if is_labels else None, "total")

    def start_table(self, names: Iterable[Any]) -> None:
        """Begin a sheet that is one table, with its first row and column always in view."""
        names = list(names)
        for column, name in enumerate(names):
            self.put(0, column, name, "heading" if column else "heading left")
        self.raw.freeze_panes(1, 1)
        self.raw.repeat_rows(0)
        self.raw.repeat_columns(0)
        self.raw.fit_to_pages(math.ceil(len(names) / _COLUMNS_ON_A_PAGE), 0)

    def merge(self, row: int, first: int, last: int, style: str) -> None:
        self.raw.merge_range(row, first, row, last, "", self._sheets.format(style))

    def address(self, row: int, column: int, *, fixed: bool = False) -> str:
        """How another sheet refers to a cell of this one."""
        return f"{self.prefix}{cell(row, column, fixed=fixed)}"

    @property
    def prefix(self) -> str:
        """What goes before a cell or a range of this sheet, in a formula on another."""
        return f"{self.name}!" if self.name.isalpha() else f"'{self.name}'!"

    def _put_text(self, row: int, column: int, text: str, cell_format: Any) -> None:
        text = text.encode(errors="backslashreplace").decode()  # XML cannot hold half a surrogate pair
        if len(text) > _LONGEST_TEXT:
            text = f"{text[: _LONGEST_TEXT - 3]}..."
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup
            self.raw.write_rich_string(row, column, text[0], text[1], text[2:], cell_format)
        else:
            self.raw.write_string(row, column, text, cell_format)


def line_count(text: str, width: int) -> int:
    return sum(len(textwrap.wrap(line, width)) or 1 for line in text.splitlines())


@cache
def _widens_its_column(style: str) -> bool:
    """Text that wraps or runs on into the next cells does not."""
    return style != "heading wrapped" and {"prose", "title", "caption"}.isdisjoint(style.split())


def numbered_name(number: int, text: str) -> str:
    """A valid name for a sheet, as near to `text` as may be. The number makes it distinct."""
    words = "".join(c if c.isprintable() and c not in _NOT_IN_NAMES else " " for c in text).split()
    units = " ".join([str(number), *words]).encode("utf-16-le")[: 2 * _LONGEST_NAME]
    return units.decode("utf-16-le", errors="ignore").rstrip()


def _number_format(form: str) -> str:
    """Excel's nearest to one of Python's formats."""
    found = re.fullmatch(r"(\+?)z?(,?)\.(\d+)([f%])", form)
    if not found:
        return "General"
    sign, commas, decimals, kind = found.groups()
    digits = ("#,##" if commas else "") + format(0, f".{decimals}{kind}")
    return f"{sign}{digits};-{digits}"


def cell(row: int, column: int, *, fixed: bool = False) -> str:
    return f"${_letters(column)}${row + 1}" if fixed else f"{_letters(column)}{row + 1}"


@cache
def _letters(column: int) -> str:
    from xlsxwriter.utility import xl_col_to_name

    return str(xl_col_to_name(int(column)))


def column_range(first: int, last: int, column: int) -> str:
    return f"{cell(first, column)}:{cell(last, column)}"
