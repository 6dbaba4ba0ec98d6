"""Settings files in TOML."""

import codecs
import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from jaxcl.errors import InputError
from jaxcl.output import AnyPath, read_whole

_MOST_BYTES = 2**26
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
# The parser's time and memory grow with the square of a dotted key's length.
_DEEP_KEY = re.compile(r"""\.(?:[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.){32}""")
# A number with a point where a key stands: at the start of a line, or of an entry in an inline table.
_DECIMAL_KEY = re.compile(r"(?:^|[{,])[ \t]*+(\d++\.\d++)[ \t]*+=", re.MULTILINE)
_TEXT_OR_COMMENT = re.compile(
    r"""
      \"\"\"(?:[^\\]|\\.)*?(?:\"{3,5}|\Z)  # text of several lines, with escapes
    | '''.*?(?:'{3,5}|\Z)               # and without
    | "(?:[^"\\\n]|\\.)*+"?             # text of one line, with escapes
    | '[^'\n]*+'?                       # and without
    | \#[^\n]*+                         # a comment
    """,
    re.VERBOSE | re.DOTALL,
)


def read_toml(path: AnyPath) -> dict[str, Any]:
    """What a settings file holds."""
    content = read_whole(path, _MOST_BYTES)
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as Windows PowerShell writes
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it with that encoding.") from None
    deep = _DEEP_KEY.search(text)
    if deep:
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"{path}: line {line} has a key of over 32 dotted parts, and no setting is nested so deeply.")
    _refuse_decimal_keys(path, text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def _refuse_decimal_keys(path: AnyPath, text: str) -> None:
    """TOML reads `0.5 = 0.03` as the key 5 in a table named 0, which no setting means."""
    # Text and comments give way to as many line breaks as they held, so that the lines keep their numbers.
    bare = _TEXT_OR_COMMENT.sub(lambda found: '""' + "\n" * found[0].count("\n"), text)
    found = _DECIMAL_KEY.search(bare)
    if found:
        key = found[1]
        line = bare.count("\n", 0, found.start(1)) + 1
        raise InputError(
            f"{path}: line {line}: in TOML, {key} is a dotted key, which names a table within a table. "
            f'Put the number in quotes, as in "{key}" = ...'
        )


def toml_pairs(table: Mapping[str, Any]) -> list[str]:
    """A line "key = value" for each entry of plain data, with any table within it written inline."""
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items()]


def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        given = {key: item for key, item in value.items() if item is not None}
        return "{ " + ", ".join(toml_pairs(given)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    if value is None:
        raise InputError("TOML cannot hold None in a list. For a bound that is absent, give inf or -inf.")
    if isinstance(value, float):
        return repr(value)  # TOML spells inf and nan as Python does
    # TOML's text and truth values are JSON's, but that the character DEL must be escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
