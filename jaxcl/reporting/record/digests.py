"""Digests of a record's parts, which show an edit that is too small or too idle to move a result.

They are no signature: whoever edits a record can work them out again.
"""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

from jaxcl.reporting.record.text import Document

_AMOUNTS = "triangle.values"
# Each of their keys has its own digest.
_DIVIDED = ("triangle", "options", "training", "results", "exposure", "review", "prior")
_HEX_DIGITS = 16
_LARGEST_EXACT = 2**53  # float64 holds every whole number up to this


def digests(document: Document) -> dict[str, Any]:
    """By the path of each part, its digest. Amounts have one for each origin of a fit, or segment of a review."""
    parts: dict[str, Any] = {}
    for name, section in document.items():
        if name in _DIVIDED and section is not None:
            parts |= {f"{name}.{key}": value for key, value in section.items()}
        elif name != "digests":
            parts[name] = section
    for path in ("review.segments", "prior.segments"):
        for segment in parts.pop(path, ()):
            segment_path = f"{path}[{segment['data']['name']}]"
            parts[segment_path] = {key: value for key, value in segment.items() if key != "data"}
            parts[f"{segment_path}.data"] = segment["data"]
    return {path: list(map(digest, part)) if path == _AMOUNTS else digest(part) for path, part in parts.items()}


def edits(document: Document) -> Iterator[str]:
    """A sentence for each part that is not as it was saved."""
    saved = document["digests"]
    found = digests(document)
    for path in found | saved:
        old = saved.get(path)
        is_by_origin = path == _AMOUNTS and path in found and isinstance(old, list) and len(old) == len(found[path])
        if is_by_origin:
            for origin, was, now in zip(labels_of(document["triangle"], "origins"), old, found[path], strict=True):
                if was != now:
                    yield f"{path}: an amount of origin {origin} was edited after the record was saved."
        elif old != found.get(path):
            yield f"{path}: edited after the record was saved."


def labels_of(triangle: Document, axis: str) -> list[str]:
    """A stored triangle's "origins" or "ages" as text."""
    return [_label_text(label) for label in triangle[axis]]


def _label_text(label: Any) -> str:
    if not isinstance(label, dict):
        return str(label)
    return label.get("period") or label.get("date", "").removesuffix("T00:00:00")


def digest(part: Any) -> str:
    text = json.dumps(_canonical(part), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:_HEX_DIGITS]


def _canonical(value: Any) -> Any:
    """Whole numbers as integers, so that a tool which rewrites 100.0 as 100 makes no edit."""
    if isinstance(value, dict):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if isinstance(value, float) or (type(value) is int and abs(value) > _LARGEST_EXACT):
        return int(float(value)) if float(value).is_integer() else value
    return value
