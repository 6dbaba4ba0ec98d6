"""A record as text: strict JSON, laid out so that a row of numbers is a line."""

import json
import math
from collections import Counter
from typing import Any

from jaxcl.errors import InputError

Document = dict[str, Any]

_WIDTH = 120
_LONGEST_SHOWN = 20  # characters of a number that is refused


def to_bytes(document: Document) -> bytes:
    # Half a surrogate pair, as from an undecodable file name, becomes the JSON escape for it.
    return f"{_laid_out(document, '')}\n".encode(errors="backslashreplace")


def _laid_out(value: Any, indent: str, *, row: bool = False) -> str:
    """`row` marks an item of a list, which stays on one line if nothing is nested in it."""
    if not isinstance(value, dict | list):
        return _line(value)
    types = set(map(type, value.values() if isinstance(value, dict) else value))
    is_nested = dict in types or list in types
    if not is_nested:
        line = _line(value)
        is_numbers = isinstance(value, list) and str not in types
        if row or is_numbers or len(indent + line) < _WIDTH:
            return line
    inner = f"{indent}  "
    if isinstance(value, dict):
        members = ",\n".join(f"{inner}{_line(key)}: {_laid_out(item, inner)}" for key, item in value.items())
        return f"{{\n{members}\n{indent}}}"
    items = ",\n".join(inner + _laid_out(item, inner, row=True) for item in value)
    return f"[\n{items}\n{indent}]"


def _line(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def from_bytes(content: bytes) -> Any:
    """Parse JSON, and refuse what two readers could take differently: repeated keys, and numbers beyond float64."""
    try:
        return json.loads(
            content, parse_float=_finite, parse_int=_whole, parse_constant=_finite, object_pairs_hook=_without_repeats
        )
    except json.JSONDecodeError as error:
        if not error.doc.strip():
            raise InputError("it is empty") from None
        if not error.doc.lstrip().startswith("{"):
            raise InputError("it is not JSON") from None
        if error.pos >= len(error.doc.rstrip()) or not error.doc.rstrip().endswith("}"):
            raise InputError("it ends too soon, so it was probably cut short") from None
        raise InputError(f"its JSON is broken at line {error.lineno}, column {error.colno} ({error.msg})") from None
    except UnicodeError:
        raise InputError("it is not UTF-8 text, or it was cut short") from None
    except RecursionError:
        raise InputError("it is nested too deeply") from None


def _finite(text: str) -> float:
    number = float(text)
    if not math.isfinite(number):
        shown = text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."
        raise InputError(f"it has the number {shown}, which is not finite in float64")
    return number


def _whole(text: str) -> int | float:
    """Other JSON tools write a large float without its point, so beyond 64 bits it is read as one."""
    number = _finite(text)
    return int(text) if abs(number) <= 2**64 else number


def _without_repeats(pairs: list[tuple[str, Any]]) -> Document:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        repeated, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise InputError(f"it has the key {repeated!r} twice")
    return mapping
