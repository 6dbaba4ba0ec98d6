"""The key `groups`, which names the segments of each subtotal."""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

from jaxcl.booking.judgements.values import as_names, plain
from jaxcl.errors import InputError
from jaxcl.frozen import FrozenDict

Groups: TypeAlias = Mapping[str, tuple[str, ...]]


def checked_groups(given: Any) -> Groups:
    """Read `groups=`. The segments are checked once they are known."""
    if not isinstance(given, Mapping):
        raise InputError(
            f'groups must name lists of segments, as in {{ Liability = ["small", "large"] }}, not {given!r}.'
        )
    groups = {}
    for name, listed in given.items():
        parts = tuple(as_names(plain(listed), f"The group {name!r}"))
        if not parts or len(set(parts)) < len(parts):
            raise InputError(f"The group {name!r} must list one or more segments, each once, not {listed!r}.")
        groups[str(name)] = parts
    return FrozenDict(groups)


def groups_among(groups: Groups, names: Collection[str]) -> Groups:
    """With only those segments, and without a group that has none of them."""
    left = {group: tuple(name for name in parts if name in names) for group, parts in groups.items()}
    return FrozenDict({group: parts for group, parts in left.items() if parts})
