"""The encoding of a text file."""

import codecs
import re

from jaxcl.data.reading.base.options import option
from jaxcl.errors import InputError

_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 2**17


def as_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str]:
    """The text in UTF-8, and the encoding that it had."""
    encoding = encoding or _detect_encoding(data)
    if encoding != "utf-8" or not data.isascii():
        try:
            data = data.decode(encoding).replace("\ufeff", "").replace("\u200b", "").encode()
        except (UnicodeError, LookupError):
            raise InputError(
                f"It is not {encoding} text, so it is damaged, cut short, or needs another {option('encoding')}."
            ) from None
    return data.removesuffix(b"\x1a"), encoding  # DOS ends a file with Ctrl-Z


def _detect_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8"
    # Western text has accents here and there. Whole words of them belong to another script.
    if _decodes(data, "cp1252") and not re.search(rb"[\xc0-\xff]{3}", data[:_SAMPLE_BYTES]):
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp850"]
    best = from_bytes(data[:_SAMPLE_BYTES], cp_isolation=pages).best()
    if best is None:
        raise InputError(f"It is not a spreadsheet, or its text is in an unknown encoding: give {option('encoding')}.")
    return best.encoding


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
