"""Rewriting the XML inside a workbook, where the library that reads it would misread the original."""

import io
import re
import zipfile
from collections.abc import Callable

# ISO/IEC 29500 has two variants, Strict and Transitional, whose cells differ only in these names.
_TRANSITIONAL_NAMES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
_ODS_COMMENT = re.compile(rb"<office:annotation(?:\s[^>]*)?(?<!/)>.*?</office:annotation\s*>", re.DOTALL)


def as_transitional(data: bytes) -> bytes:
    """An xlsx file in the usual variant, if it was saved as Strict Open XML, in which openpyxl finds no sheet."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        relations = [archive.read(name) for name in archive.namelist() if name.endswith(".rels")]
    is_strict = any(name in part for name in _TRANSITIONAL_NAMES for part in relations)
    return _rewritten(data, _with_transitional_names) if is_strict else data


def _with_transitional_names(part: bytes) -> bytes:
    for strict, transitional in _TRANSITIONAL_NAMES.items():
        part = part.replace(strict, transitional)
    return part


def without_comments(data: bytes) -> bytes:
    """An ods file without the comments on its cells, which calamine takes for the cells' own text."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        has_comments = b"</office:annotation" in archive.read("content.xml")
    return _rewritten(data, lambda part: _ODS_COMMENT.sub(b"", part)) if has_comments else data


def _rewritten(data: bytes, change: Callable[[bytes], bytes]) -> bytes:
    """A copy of an archive with each XML part changed."""
    copy = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as original,
        zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name in original.namelist():
            part = original.read(name)
            archive.writestr(name, change(part) if name.endswith((".xml", ".rels")) else part)
    return copy.getvalue()
