"""Writing cells: text that stays text, numbers, and formulas with their values, in a few named styles."""

import math
import re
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
}


class Formula(NamedTuple):
    text: str  # without its equals sign
    value: float | str  # for readers that do not calculate


class Block:
    """An exhibit's place on a sheet: a title, a caption, the headings, the rows, any totals, and a gap."""

    def __init__(self, exhibit: Exhibit, top: int) -> None:
        self.exhibit = exhibit
        self.top = top
        self.first = top + 3  # the row of the first values, below the title, the caption and the headings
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
            self.widths[column] = max(self.widths.get(column, 0), len(formatted(value, form)))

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
        self.put(block.top, 0, exhibit.title, "title")
        self.put(block.top + 1, 0, exhibit.caption or None, "caption")
        for place, heading in enumerate(exhibit.headings):
            self.put(block.first - 1, place, heading, "heading wrapped" if place else "heading left")
        self._put_rows(block.first, exhibit, formulas or {}, inputs, totals)

    def _put_rows(
        self,
        first: int,
        exhibit: Exhibit,
        formulas: Mapping[str, Sequence[str]],
        inputs: Collection[str],
        totals: Mapping[str, str] | None = None,
    ) -> None:
        last = first + len(exhibit)
        for place, (key, column) in enumerate(exhibit.columns.items()):
            is_labels = place == 0
            style = "strong left wrapped" if is_labels else ""
            if key in inputs:
                style = "input"
            texts = formulas.get(key) or [""] * len(exhibit)
            for row, (value, text) in enumerate(zip(column.values, texts, strict=True), first):
                if text:
                    self.put(row, place, Formula(text, "" if pd.isna(value) else value), style, column.form)
                elif value is not None or style:
                    self.put(row, place, value, style, column.form)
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
    from xlsxwriter.utility import xl_rowcol_to_cell

    return str(xl_rowcol_to_cell(int(row), int(column), fixed, fixed))


def column_range(first: int, last: int, column: int) -> str:
    return f"{cell(first, column)}:{cell(last, column)}"
