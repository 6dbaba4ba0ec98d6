"""The keywords that say how to read a source of many books."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.segments.roles import Roles
from jaxcl.errors import InputError

_ROLES = tuple(field.name for field in fields(Roles))
_OPTIONS = tuple(field.name for field in fields(Options) if field.name not in ("value", "basis"))
READING = (*_ROLES, *_OPTIONS)


def how_to_read(keywords: Mapping[str, Any]) -> tuple[Options, Roles]:
    """Check keywords that are among `READING`. None stands for one that was not given."""
    given = {key: value for key, value in keywords.items() if value is not None}
    for key in ("origin", "development", "sheet", "cell_range", "encoding"):
        if not isinstance(given.get(key, ""), str):
            raise InputError(f"{key} must be text, not {given[key]!r}.")
    if "by" in given:
        given["by"] = _column_names(given["by"])
    options = Options(**{key: value for key, value in given.items() if key in _OPTIONS})
    return options, Roles(**{key: value for key, value in given.items() if key in _ROLES})


def _column_names(given: Any) -> tuple[str, ...]:
    names = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in names):
        raise InputError(f"by must be a name or a list of names, not {given!r}.")
    return tuple(str(name) for name in names if name != "")
