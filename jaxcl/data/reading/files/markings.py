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
_XLS_FORMULA, _XLS_END, _XLS_SHEET, _XLS_MERGED, _XLS_BOOL_OR_ERROR, _XLS_BEGIN = 0x06, 0x0A, 0x85, 0xE5, 0x205, 0x809
_XLSB_ROW, _XLSB_ERROR, _XLSB_FORMULA_ERROR, _XLSB_SHEET, _XLSB_MERGED = 0, 3, 11, 156, 176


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
            elif (kind == _XLS_BOOL_OR_ERROR and body[7]) or (
                kind == _XLS_FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff"
            ):
                row, column = struct.unpack_from("<2H", body)
                sheet.put(row, column, _ERRORS.get(body[8 if kind == _XLS_FORMULA else 6], "#ERROR!"))


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of one sheet, or of the workbook's own part. A chart is a part inside a part."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<2H", stream, at)
        depth += (kind == _XLS_BEGIN) - (kind == _XLS_END)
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
        entry, row = listed[names.index(name)], 0
        target = targets[entry[12 : 12 + 2 * int.from_bytes(entry[8:12], "little")].decode("utf-16-le")]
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
    sheet, row, column, marked = None, 0, 0, 0
    content = io.BytesIO(zipfile.ZipFile(io.BytesIO(data)).read("content.xml"))
    for event, element in ElementTree.iterparse(content, ("start", "end")):
        tag = element.tag.rpartition("}")[2]
        # A later attribute of the same name wins, and LibreOffice's own "value-type", which tells an error, is later.
        said = {key.rpartition("}")[2]: value for key, value in element.items()}
        if (event, tag) == ("start", "table"):
            sheet, row = sheets.get(said.get("name", "")), 0
        elif (event, tag) == ("end", "table-row"):
            row, column = row + int(said.get("number-rows-repeated", 1)), 0
            element.clear()
        elif event == "end" and tag in ("table-cell", "covered-table-cell") and sheet:
            repeats = int(said.get("number-columns-repeated", 1))
            down, across = (int(said.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if down * across > 1:
                sheet.merged.append(_area(row, row + down - 1, column, column + across - 1))
            text = "".join(element.itertext())
            is_error = said.get("value-type") == "error" or ("formula" in said and text.startswith(("#", "Err:")))
            if is_error or ("formula" in said and "value-type" not in said and not len(element)):
                check_limit(marked := marked + repeats, MAX_SHEET_CELLS // 100, "cells with errors")
                for place in range(column, column + repeats):
                    sheet.put(row, place, text or "=" + said.get("formula", "").partition("=")[2])
            column += repeats


MARKERS = {"xls": _mark_xls, "xlsb": _mark_xlsb, "ods": _mark_ods}
