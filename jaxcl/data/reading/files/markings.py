"""What calamine leaves out of xls, xlsb and ods sheets: errors, formulas without a result, and merged areas.

It gives a blank for #REF!, which would pass for an amount that was not observed. The binary records are those of
Microsoft's specifications [MS-XLS] and [MS-XLSB].
"""

import io
import itertools
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from jaxcl.data.limits import MAX_SHEET_CELLS, check_limit
from jaxcl.data.reading.base.cells import Area
from jaxcl.data.reading.files.sheets import Sheet

_ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A"}

# The types of the records that are read.
_XLS_FORMULA = 0x06
_XLS_END = 0x0A
_XLS_SHEET = 0x85
_XLS_MERGED = 0xE5
_XLS_BOOL_OR_ERROR = 0x205
_XLS_BEGIN = 0x809
_XLSB_ROW = 0
_XLSB_ERROR = 3
_XLSB_FORMULA_ERROR = 11
_XLSB_SHEET = 156
_XLSB_MERGED = 176

_MAX_ERROR_CELLS = MAX_SHEET_CELLS // 100


def _area(top: int, bottom: int, left: int, right: int) -> Area:
    return Area(range(top, bottom + 1), range(left, right + 1))


def _mark_xls(data: bytes, sheets: dict[str, Sheet], names: list[str]) -> None:
    import olefile

    with olefile.OleFileIO(io.BytesIO(data)) as file:
        stream = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    starts = [int.from_bytes(body[:4], "little") for kind, body in _xls_records(stream, 0) if kind == _XLS_SHEET]
    for name, sheet in sheets.items():
        for kind, body in _xls_records(stream, starts[names.index(name)]):
            if kind == _XLS_MERGED:
                sheet.merged += itertools.starmap(_area, struct.iter_unpack("<4H", body[2:]))
                continue
            code = _xls_error_code(kind, body)
            if code is not None:
                row, column = struct.unpack_from("<2H", body)
                sheet.put(row, column, _ERRORS.get(code, "#ERROR!"))


def _xls_error_code(kind: int, body: bytes) -> int | None:
    """The code of the error that a record holds, if it holds one. Six bytes give a cell's place and format."""
    if kind == _XLS_BOOL_OR_ERROR and body[7]:
        return body[6]
    # A formula's result takes eight bytes. If the last two are FF it is no number, and a first of 2 marks an error.
    if kind == _XLS_FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
        return body[8]
    return None


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of one sheet, or of the workbook's own part. A chart is a part inside a part."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<2H", stream, at)
        if kind == _XLS_BEGIN:
            depth += 1
        elif kind == _XLS_END:
            depth -= 1
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _mark_xlsb(data: bytes, sheets: dict[str, Sheet], names: list[str]) -> None:
    archive = zipfile.ZipFile(io.BytesIO(data))
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    listed = [body for kind, body in _xlsb_records(archive.read("xl/workbook.bin")) if kind == _XLSB_SHEET]
    for name, sheet in sheets.items():
        entry = listed[names.index(name)]
        id_length = int.from_bytes(entry[8:12], "little")  # in characters, of two bytes each
        target = targets[entry[12 : 12 + 2 * id_length].decode("utf-16-le")]
        row = 0
        for kind, body in _xlsb_records(archive.read(target[1:] if target.startswith("/") else f"xl/{target}")):
            if kind == _XLSB_ROW:
                row = int.from_bytes(body[:4], "little")
            elif kind in (_XLSB_ERROR, _XLSB_FORMULA_ERROR):
                sheet.put(row, int.from_bytes(body[:4], "little"), _ERRORS.get(body[8], "#ERROR!"))
            elif kind == _XLSB_MERGED:
                sheet.merged.append(_area(*struct.unpack_from("<4I", body)))


def _xlsb_records(part: bytes) -> Iterator[tuple[int, bytes]]:
    stream = io.BytesIO(part)

    def number() -> int:
        """Seven bits in each byte, the lowest first. The eighth says that more follow."""
        byte = stream.read(1)[0]
        return byte if byte < 0x80 else byte - 0x80 + (number() << 7)

    while stream.tell() < len(part):
        yield number(), stream.read(number())


def _mark_ods(data: bytes, sheets: dict[str, Sheet], names: list[str]) -> None:
    sheet = None
    row = column = error_cells = 0
    content = io.BytesIO(zipfile.ZipFile(io.BytesIO(data)).read("content.xml"))
    for event, element in ElementTree.iterparse(content, ("start", "end")):
        tag = _without_namespace(element.tag)
        # A later attribute of the same name wins, and LibreOffice's own "value-type", which tells an error, is later.
        attributes = {_without_namespace(key): value for key, value in element.items()}
        if (event, tag) == ("start", "table"):
            sheet = sheets.get(attributes.get("name", ""))
            row = 0
        elif (event, tag) == ("end", "table-row"):
            row += int(attributes.get("number-rows-repeated", 1))
            column = 0
            element.clear()
        elif event == "end" and tag in ("table-cell", "covered-table-cell") and sheet:
            repeats = int(attributes.get("number-columns-repeated", 1))
            down = int(attributes.get("number-rows-spanned", 1))
            across = int(attributes.get("number-columns-spanned", 1))
            if down * across > 1:
                sheet.merged.append(_area(row, row + down - 1, column, column + across - 1))
            marking = _ods_marking(element, attributes)
            if marking is not None:
                error_cells += repeats
                check_limit(error_cells, _MAX_ERROR_CELLS, "cells with errors")
                for place in range(column, column + repeats):
                    sheet.put(row, place, marking)
            column += repeats


def _ods_marking(cell: ElementTree.Element, attributes: dict[str, str]) -> str | None:
    """A cell's error, or its formula if that was saved without a result. None for any other cell."""
    text = "".join(cell.itertext())
    has_formula = "formula" in attributes
    is_error = attributes.get("value-type") == "error" or (has_formula and text.startswith(("#", "Err:")))
    is_unsaved = has_formula and "value-type" not in attributes and not len(cell)
    if not (is_error or is_unsaved):
        return None
    return text or "=" + attributes.get("formula", "").partition("=")[2]


def _without_namespace(name: str) -> str:
    return name.rpartition("}")[2]


MARKERS = {"xls": _mark_xls, "xlsb": _mark_xlsb, "ods": _mark_ods}
