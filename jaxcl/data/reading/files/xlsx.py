"""Workbooks in the xlsx format, through openpyxl.

Calamine is not used for them, since it gives a blank for an error and cannot show that a cell holds a formula.
"""

import io
import re
import warnings
import zipfile
from typing import IO, Any

from jaxcl.data.limits import MAX_COLUMNS, MAX_SHEET_CELLS, RANGE_MARGIN
from jaxcl.data.reading.base.cells import Area, parse_range
from jaxcl.data.reading.base.options import Unsettled, option
from jaxcl.data.reading.files.sheets import Pick, Sheet
from jaxcl.errors import InputError

_EXCEL_ROWS = 2**20
_EXCEL_COLUMNS = 2**14
_BLOCK_BYTES = 2**20
_LONGEST_TAG = 1_000  # bytes
_CORNER = 1_000  # rows and columns searched for the table of a sheet that claims too many


def read_xlsx(data: bytes, pick: Pick, cell_range: str | None) -> dict[str, Sheet]:
    """The picked sheets, or their cells within a range."""
    import openpyxl
    from openpyxl.reader.excel import ExcelReader

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheet_parts = [part for part in archive.namelist() if re.search(r"sheet[^/]*\.xml$|worksheets/[^/]*$", part)]
        surveys = {part: _survey(archive.open(part)) for part in sheet_parts}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that we do not read
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        reader.read()
        parts = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
        settings = reader.archive.read(reader.parser.workbook_part_name)
        uncalculated = re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", settings)
        sheets = {}
        for name in pick({sheet.title: sheet.sheet_state == "visible" for sheet in reader.wb.worksheets}):
            sheet, empty = _cells(reader.wb[name], cell_range)
            sheet.merged, has_formulas = surveys.get(parts[name], ([], True))
            if has_formulas and (empty or uncalculated):  # only a second reading shows the formulas
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
                _mark_unsaved(sheet, _cells(book[name], cell_range)[0], empty, bool(uncalculated))
            sheets[name] = sheet
    return sheets


def _survey(part: IO[bytes]) -> tuple[list[Area], bool]:
    """The merged areas, and whether there is a formula. Refuses an overlong row, which openpyxl would hold whole."""
    merged: list[Area] = []
    has_formulas = False
    cells_in_row = 0  # since the last block in which a row ended
    rest = b""
    while block := part.read(_BLOCK_BYTES):
        text, bracket, rest = (rest[-_LONGEST_TAG:] + block).rpartition(b"<")  # so that no tag is split between blocks
        rest = bracket + rest
        if b"row>" in text:
            cells_in_row = 0
        else:
            cells_in_row += len(re.findall(rb"<(?:\w+:)?c[\s/>]", text))
        if cells_in_row > _EXCEL_COLUMNS:
            raise InputError(f"A row has more than {_EXCEL_COLUMNS:,} cells, and the limit is {MAX_COLUMNS:,} columns.")
        has_formulas = has_formulas or b"f>" in text
        if b"mergeCell" in text:
            areas = re.findall(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", text)
            merged += [parse_range(area.decode()) for area in areas]
    return merged, has_formulas


def _cells(source: Any, cell_range: str | None) -> tuple[Sheet, set[tuple[int, int]]]:
    """A sheet's values, and the places of the cells that are stored without one."""
    from openpyxl.cell.read_only import EMPTY_CELL

    if cell_range is None:
        asked = Area(range(_EXCEL_ROWS + 1), range(MAX_COLUMNS + 1))
        _check_extent(source, source.max_row or 0, source.max_column or 0)
    else:
        asked = parse_range(cell_range)
    rows, columns = (range(max(span.start - RANGE_MARGIN, 0), span.stop + RANGE_MARGIN) for span in asked)
    source.reset_dimensions()  # some programs claim too small a range
    sheet = Sheet()
    empty = set()
    width = 0
    for row, found in zip(range(min(rows.stop, _EXCEL_ROWS + 1)), source.iter_rows(), strict=False):
        if row < asked.rows.stop:
            width = max(width, min(len(found), asked.columns.stop))
            _check_extent(source, row + 1, width)
        if row not in rows:
            continue
        for column, cell in enumerate(found[columns.start : columns.stop], columns.start):
            if cell.value is not None:
                sheet.put(row, column, cell.value)
            elif cell is not EMPTY_CELL and cell.data_type != "str":  # "str" is a formula whose result is ""
                empty.add((row, column))
    return sheet, empty


def _check_extent(source: Any, rows: int, columns: int) -> None:
    """Refuse a sheet that is too large, and suggest the range of any table in its top left corner."""
    if rows <= _EXCEL_ROWS and columns <= MAX_COLUMNS and rows * columns <= MAX_SHEET_CELLS:
        return
    corner = source.iter_rows(max_row=_CORNER, max_col=_CORNER, values_only=True)
    filled = [
        (row, column) for row, found in enumerate(corner) for column, cell in enumerate(found) if cell is not None
    ]
    bottom = max((row for row, _ in filled), default=0) + 1
    right = max((column for _, column in filled), default=0) + 1
    example = [Area(range(bottom), range(right)).name] if filled and max(bottom, right) < _CORNER else []
    raise Unsettled(
        f"Sheet {source.title!r} claims at least {rows:,} rows by {columns:,} columns, and the limit is "
        f"{MAX_COLUMNS:,} columns or {MAX_SHEET_CELLS:,} cells.",
        f"Say where the table is with {option('cell_range', *example)}.",
        "cell_range",
    )


def _mark_unsaved(sheet: Sheet, written: Sheet, empty: set[tuple[int, int]], uncalculated: bool) -> None:
    """Put each formula that has no result in its cell's place.

    A program that cannot calculate, such as XlsxWriter, stores 0 unless it is told the result, and asks for the
    workbook to be calculated when it is opened. So in such a workbook a 0 is believed only beside other results.
    """
    formulas = {
        (row, column): str(getattr(cell, "text", cell))
        for row, cells in written.rows.items()
        for column, cell in cells.items()
        if cell != sheet.rows.get(row, {}).get(column)
    }
    results = {(row, column): sheet.rows.get(row, {}).get(column) for row, column in formulas}
    zeros = [place for place, result in results.items() if uncalculated and result == 0]
    if any(results.values()):
        sheet.doubtful_zeros = zeros
        unsaved = list(empty & formulas.keys())
    else:
        unsaved = [*zeros, *(empty & formulas.keys())]
    for place in unsaved:
        sheet.put(*place, "=" + formulas[place].removeprefix("="))
