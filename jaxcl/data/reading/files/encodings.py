"""The encoding of a text file."""

import codecs
import re
from itertools import islice
from typing import NamedTuple

from jaxcl.data.reading.base.options import option
from jaxcl.data.reading.files.code_pages import WESTERN, likely_pages
from jaxcl.errors import InputError

_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 2**17
_SAMPLE_BLOCKS = 8
_SAMPLE_PHRASES = 300
# No code page has these bytes as the second of a character, so text can be cut at them.
_SEPARATOR = re.compile(rb'[\t\r\n,;"]')
_GENERAL_PAGES = [
    "cp1250",
    "cp1251",
    "cp1252",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp850",
]


class Encoding(NamedTuple):
    """A text's encoding, with a warning if it was a guess."""

    name: str
    warnings: tuple[str, ...] = ()


def as_utf8(data: bytes, given: str | None) -> tuple[bytes, Encoding]:
    """The text in UTF-8, and the encoding that it had."""
    encoding = Encoding(given) if given else _detect_encoding(data)
    if encoding.name != "utf-8" or not data.isascii():
        try:
            text = data.decode(encoding.name)
            data = text.replace("\ufeff", "").replace("\u200b", "").encode()  # both are invisible
        except (UnicodeError, LookupError):
            raise InputError(
                f"It is not {encoding.name} text, so it is damaged, cut short, or needs another {option('encoding')}."
            ) from None
    return data.removesuffix(b"\x1a"), encoding  # DOS ends a file with Ctrl-Z


def _detect_encoding(data: bytes) -> Encoding:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return Encoding(name)
    head = data[:4096]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):  # as they are for digits and punctuation
            return Encoding(name)
    if data.isascii() or _decodes(data, "utf-8"):
        return Encoding("utf-8")

    phrases = _phrases(data)
    pages = likely_pages(b"\n".join(phrases))
    if len(pages) == 1:
        return Encoding(pages[0])
    name, *rivals = pages or [_last_resort(data)]
    return Encoding(name, (_doubt(phrases, name, rivals),))


def _phrases(data: bytes) -> list[bytes]:
    """Some of the different cells that are not plain ASCII. In a sorted table the first may come late."""
    starts = range(0, len(data), _SAMPLE_BYTES)
    telling = (start for start in starts if not data[start : start + _SAMPLE_BYTES].isascii())
    phrases: dict[bytes, None] = {}
    for start in islice(telling, _SAMPLE_BLOCKS):
        # A block is widened on both sides, so that the pieces at its ends, which may be cut, can be dropped.
        first = max(start - _SAMPLE_BYTES, 0)
        stop = start + 2 * _SAMPLE_BYTES
        cells = _SEPARATOR.split(data[first:stop])
        if first > 0:
            cells = cells[1:]
        if stop < len(data):
            cells = cells[:-1]
        phrases.update(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    return list(phrases)[:_SAMPLE_PHRASES]


def _last_resort(data: bytes) -> str:
    """A guess for text that fits no language that `likely_pages` knows."""
    # Western text has accents here and there. Whole words of them belong to another script.
    if _decodes(data, WESTERN) and not re.search(rb"[\xc0-\xff]{3}", data[:_SAMPLE_BYTES]):
        return WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(data[:_SAMPLE_BYTES], cp_isolation=_GENERAL_PAGES).best()
    if best is None:
        raise InputError(f"It is not a spreadsheet, or its text is in an unknown encoding: give {option('encoding')}.")
    return best.encoding


def _doubt(phrases: list[bytes], name: str, rivals: list[str]) -> str:
    """A warning that shows what a guess makes of a cell, and what the next likeliest page would."""
    doubt = f"The text does not settle its encoding, which was taken as {name}."
    for phrase in phrases:
        text = phrase.decode(name, "replace")
        if not rivals:
            return f"{doubt} If {text[:40]!r} or another name is garbled, give {option('encoding')}."
        other = phrase.decode(rivals[0], "replace")
        if other != text:
            return f"{doubt} If {text[:40]!r} should be {other[:40]!r}, give {option('encoding', rivals[0])}."
    return doubt


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
