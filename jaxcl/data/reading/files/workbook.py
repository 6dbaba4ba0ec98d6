"""Workbooks of any format: the choice of sheet, and its saved values. No formula or macro is ever run."""

import io
import re
import zipfile
from dataclasses import replace

import pandas as pd

from jaxcl.data.limits import MAX_WORKBOOK_BYTES, check_limit
from jaxcl.data.reading.base.cells import SourceCells, listing, tidy
from jaxcl.data.reading.base.options import Options, Unsettled, option
from jaxcl.data.reading.files.archives import as_transitional, without_comments
from jaxcl.data.reading.files.calamine import read_with_calamine
from jaxcl.data.reading.files.sheets import Rows, Sheet
from jaxcl.data.reading.files.xlsx import read_xlsx
from jaxcl.data.vocabulary import basis_of, same_name
from jaxcl.errors import InputError, suggest

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and the compound file of an .xls


def read_workbook(data: bytes, options: Options) -> SourceCells:
    """The cells of the chosen sheet, or of the only one that holds a table."""
    sheets, names = _read(data, options)
    name = _choose({name: sheet.rows for name, sheet in sheets.items()}, options)
    grid = _as_cells(sheets[name], name)
    if len(names) > 1 and options.sheet is None:
        return grid.noting(f"Sheet {name!r} was read, the only one with a table.")
    return grid


def read_sheets(data: bytes, options: Options) -> list[SourceCells]:
    """The cells of the chosen sheet, or of every visible one that holds numbers."""
    sheets, names = _read(data, options)
    found = [name for name, sheet in sheets.items() if _holds_numbers(sheet.rows)] or list(sheets)[:1]
    others = tuple(name for name in names if name not in found)
    return [replace(_as_cells(sheets[name], name), other_sheets=others) for name in found]


def _read(data: bytes, options: Options) -> tuple[dict[str, Sheet], list[str]]:
    """The sheets that may be wanted, and the names of all."""
    names: list[str] = []

    def pick(visible: dict[str, bool]) -> list[str]:
        names.extend(visible)
        if options.sheet is None:
            return [name for name in names if visible[name]]
        found = [options.sheet] if options.sheet in names else [n for n in names if same_name(n, options.sheet)]
        if not found:
            raise InputError(f"It has no sheet {options.sheet!r}. {suggest(options.sheet, names)}")
        return found

    try:
        kind = _kind(data)
        if kind == "xlsx":
            sheets = read_xlsx(as_transitional(data), pick, options.cell_range)
        elif kind == "ods":
            sheets = read_with_calamine(without_comments(data), pick, kind)
        else:
            sheets = read_with_calamine(data, pick, kind)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces in the archive, the XML parser or the reader, each its own way
        raise InputError(f"It is damaged, cut short or not a workbook ({str(error)[:200]}).") from None
    if not sheets:
        raise InputError(f"It has no visible sheet. Name a hidden one with {option('sheet', *names[:1])}.")
    return sheets, names


def _kind(data: bytes) -> str:
    if not data.startswith(b"PK"):
        return "xls"
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_limit(sum(part.file_size for part in archive.infolist()), MAX_WORKBOOK_BYTES, "bytes when unpacked")
        parts = archive.namelist()
    if "xl/workbook.bin" in parts:
        return "xlsb"
    return "ods" if "content.xml" in parts else "xlsx"


def _as_cells(sheet: Sheet, name: str) -> SourceCells:
    rows = sorted(sheet.rows)
    columns = sorted({column for row in sheet.rows.values() for column in row})
    values = [[sheet.rows[row].get(column) for column in columns] for row in rows]
    cells = tidy(pd.DataFrame(values, rows, columns, dtype=object))
    return SourceCells(
        cells, titles=name, sheet=name, merged=tuple(sheet.merged), doubtful_zeros=tuple(sheet.doubtful_zeros)
    )


def _count_numbers(row: dict[int, object]) -> int:
    """How many cells are numbers, text without letters, or formulas."""
    return sum(isinstance(cell, int | float) or bool(re.fullmatch(r"[\d\W]+|=.*", str(cell))) for cell in row.values())


def _holds_numbers(rows: Rows) -> bool:
    """Whether a sheet has more numbers than the date and version on a cover sheet."""
    return sum(map(_count_numbers, rows.values())) > 2


def _holds_a_table(rows: Rows) -> bool:
    """Whether several rows have several numbers each."""
    return sum(_count_numbers(row) > 1 for row in rows.values()) > 1


def _choose(sheets: dict[str, Rows], options: Options) -> str:
    """The one sheet with a table. Failing that, the one with numbers, or with anything at all."""
    tables = [name for name, rows in sheets.items() if _holds_a_table(rows)]
    if len(tables) == 1:
        return tables[0]
    found = [name for name, rows in sheets.items() if _holds_numbers(rows)]
    found = found or [name for name, rows in sheets.items() if rows] or list(sheets)[:1]
    if len(found) > 1:
        likeliest = max(found, key=lambda name: (name in tables, basis_of(name) == (options.basis or "paid")))
        advice = f"Choose with {option('sheet', likeliest)}."
        raise Unsettled(f"It has several sheets: {listing(map(repr, found), len(found))}.", advice, "sheet")
    return found[0]
