"""Checking that parsed JSON is a whole record, so that no later code meets a wrong type or length."""

import json
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from jaxcl._version import __version__
from jaxcl.errors import InputError
from jaxcl.reporting.record.fit.faults import fit_faults
from jaxcl.reporting.record.projection.faults import projection_faults
from jaxcl.reporting.record.review.faults import review_faults
from jaxcl.reporting.record.text import Document

FORMAT = "jaxcl record"
MOST_BYTES = 2**31

FIT = "fit"
TRAINING = "training"
REVIEW = "review"
PROJECTION = "projection"

_SHARED_SCHEMA = "schema.json"  # a fit's, to whose definitions the others refer
_LONGEST_SHOWN = 40  # characters of a wrong value
_TYPE_WORDS = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "null": "null",
    "number": "a number",
    "object": "an object",
    "string": "text",
}


class RecordKind(NamedTuple):
    """How one kind of record is checked."""

    format_version: int  # the newest that is written or read
    schema_file: str
    faults: Callable[[Document], Iterator[str]]  # what the schema cannot say


# Each kind keeps the lowest format that can hold it. So an older release reads all that it can, and of anything else
# says that it is newer.
KINDS = {
    FIT: RecordKind(2, _SHARED_SCHEMA, fit_faults),
    TRAINING: RecordKind(2, _SHARED_SCHEMA, fit_faults),
    REVIEW: RecordKind(3, "review_schema.json", review_faults),
    PROJECTION: RecordKind(3, "projection_schema.json", projection_faults),
}


def checked(document: Any) -> Document:
    """The document, or an error whose message is a clause about it."""
    from jsonschema.exceptions import best_match

    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'it lacks "format": "{FORMAT}"')
    kind = KINDS.get(str(document.get("kind")), KINDS[FIT])  # a fit's schema reports a kind that is not known
    version = document.get("format_version")
    if isinstance(version, int | float) and version > kind.format_version:
        raise InputError(
            f"it has format version {version}, which is newer than jaxcl {__version__} can read. Upgrade jaxcl"
        )
    try:
        error = best_match(_validator(kind.schema_file).iter_errors(document))
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    if error:
        raise InputError(f"{_path(error.absolute_path)} {_complaint(error)}")
    fault = next(kind.faults(document), None)
    if fault:
        raise InputError(fault)
    return document


@cache
def _validator(name: str) -> Any:
    from jsonschema import Draft202012Validator as Standard
    from jsonschema import validators
    from referencing import Registry
    from referencing.jsonschema import DRAFT202012

    def items(validator: Any, schema: Any, instance: Any, parent: Any) -> Iterator[Any]:
        """Pass a list of numbers at once, since a grid or a review can hold millions."""
        if not _is_list_of_numbers(instance, schema):
            yield from Standard.VALIDATORS["items"](validator, schema, instance, parent)

    # By the standard 3.0 is an integer, and it would fail as an index.
    types = Standard.TYPE_CHECKER.redefine("integer", lambda _, instance: type(instance) is int)
    shared = _read_schema(_SHARED_SCHEMA)
    del shared["$schema"]  # it would bring back the standard validator, without the two changes here
    registry: Any = Registry().with_resource(_SHARED_SCHEMA, DRAFT202012.create_resource(shared))
    validator = validators.extend(Standard, {"items": items}, type_checker=types)
    return validator(_read_schema(name), registry=registry)


def _read_schema(name: str) -> Document:
    return json.loads(Path(__file__).with_name(name).read_bytes())


def _is_list_of_numbers(instance: Any, item_schema: Any) -> bool:
    """Whether the schema asks only for numbers, or for numbers and nulls, and the instance is a list of those."""
    allowed: set[type]
    if item_schema == {"type": "number"}:
        allowed = {int, float}
    elif item_schema == {"type": ["number", "null"]}:
        allowed = {int, float, type(None)}
    else:
        return False
    return isinstance(instance, list) and set(map(type, instance)) <= allowed


def _path(keys: Iterable[str | int]) -> str:
    steps = [f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys]
    return "".join(steps).removeprefix(".") or "it"


def _complaint(error: Any) -> str:
    rule = error.validator_value
    if error.validator == "required":
        return f"lacks {', '.join(repr(key) for key in rule if key not in error.instance)}"
    if error.validator == "additionalProperties":
        unknown = next(key for key in error.instance if key not in error.schema["properties"])
        return f"has the unknown key {unknown!r}"
    found = json.dumps(error.instance)
    if len(found) > _LONGEST_SHOWN:
        found = f"{found[: _LONGEST_SHOWN - 3]}..."
    if error.validator == "type":
        types = [rule] if isinstance(rule, str) else rule
        return f"must be {' or '.join(_TYPE_WORDS[name] for name in types)}, not {found}"
    return f"cannot be {found} ({error.validator}: {json.dumps(rule)})"
