"""A review's settings file, with a function in place of each name that stands for one."""

from collections.abc import Mapping
from typing import Any

from jaxcl.cli.plugins import NOT_A_SETTING, current_plugins
from jaxcl.cli.terms import named_constraints, named_functions, weighted_penalties
from jaxcl.errors import InputError

_Table = dict[str, Any]


def with_functions(settings: Mapping[str, Any]) -> _Table:
    """What is not well formed is left as it is, for the review to refuse."""
    if "plugin" in settings:
        raise InputError(NOT_A_SETTING)
    resolved = _resolved(settings, [])
    resolved.setdefault("methods", current_plugins().methods)
    listed = settings.get("judgement", [])
    judgements = listed if isinstance(listed, list) else [listed]
    if judgements and all(isinstance(table, dict) for table in judgements):
        earlier = [resolved]
        for table in judgements:
            earlier.append(_resolved(table, earlier))
        resolved["judgement"] = earlier[1:]
    return resolved


def _resolved(given: Mapping[str, Any], earlier: list[_Table]) -> _Table:
    table = dict(given) | named_functions(given)
    names = given.get("constraints")
    if isinstance(names, str | list):
        table["constraints"] = named_constraints([names] if isinstance(names, str) else names)
    grid = given.get("grid")
    keys = [*given, *grid] if isinstance(grid, dict) else [*given]
    penalties = weighted_penalties(dict.fromkeys(key.replace("-", "_") for key in keys))
    if penalties:
        # These replace the penalties of earlier tables, whose weights stay in force and so still need theirs.
        for other in earlier:
            if _covers(other, table):
                penalties = other.get("penalties", {}) | penalties
        table["penalties"] = penalties
    return table


def _covers(earlier: _Table, later: _Table) -> bool:
    """Whether the earlier table applies to every pattern that the later one does."""
    covers_basis = earlier.get("basis") in (None, later.get("basis"))
    if "segment" not in earlier:
        return covers_basis
    return covers_basis and "segment" in later and _segments(later) <= _segments(earlier)


def _segments(table: _Table) -> set[str]:
    named = table["segment"]
    return set(map(str, named if isinstance(named, list) else [named]))
