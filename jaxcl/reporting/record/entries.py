"""Setting one record against another. Each kind of record lists its values by name, and this module compares them."""

import json
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

from jaxcl.reporting.record.digests import labels_of
from jaxcl.reporting.record.text import Document

# How closely a computed value is reproduced on another machine, or with another release of JAX.
CLOSED_FORM = 1e-7
ITERATIVE = 1e-5  # a descent stops near its minimum, and not on it
SINGLE_PRECISION = 1e-3  # for what was computed in float32
SAMPLED = 1e-3  # rounding can change one of a bootstrap's draws, and so move a quantile to the next sample

CLOSED_FORM_SOLVERS = ("banded", "dense")
GRAIN_KEYS = ("origin_months", "age_months", "first_age_months", "short_months")
BRIDGE = "bridge"  # the section of the bridge's steps

_LONGEST_IN_FULL = 1e18  # a larger amount is shown with an exponent


class Entry(NamedTuple):
    """A value. One that was computed has the `scale` against which its rounding is judged, and an input has none."""

    value: Any
    scale: float | None = None

    def agrees(self, other: "Entry", tolerance: float) -> bool:
        if self.scale is None or other.scale is None or self.value is None or other.value is None:
            return bool(self.value == other.value)
        size = max(abs(self.value), min(self.scale, other.scale))
        return bool(abs(self.value - other.value) <= tolerance * size)


class Difference(NamedTuple):
    """An item that two records do not agree on. None stands for a value that a record lacks."""

    section: str
    item: str
    first: Any
    second: Any

    @property
    def is_in_both(self) -> bool:
        return self.first is not None and self.second is not None


Items: TypeAlias = Iterator[tuple[str, Entry]]
Entries: TypeAlias = dict[str, dict[str, Entry]]  # by section and then item, in the order that a reviewer reads them


def differing(first: Entries, second: Entries, tolerance: float) -> Iterator[Difference]:
    """Each entry that differs. Both must have the same sections."""
    absent = Entry(None)
    for section in first:
        for item in first[section] | second[section]:
            one = first[section].get(item, absent)
            other = second[section].get(item, absent)
            if not one.agrees(other, tolerance):
                yield Difference(section, item, one.value, other.value)


def without_blanks(sections: dict[str, Iterable[tuple[str, Entry]]]) -> Entries:
    """The entries that have a value. A null in a record means the same as a key that an older release lacked."""
    return {
        section: {item: entry for item, entry in items if entry.value is not None}
        for section, items in sections.items()
    }


def replay_sentences(differences: Iterable[Difference]) -> list[str]:
    """A sentence for each difference between what was recorded, which is first, and what was computed again."""
    rows = list(differences)
    # Another release may name or join the bridge's steps in another way, and then no step can be compared.
    has_other_steps = any(row.section == BRIDGE and not row.is_in_both for row in rows)
    if has_other_steps:
        rows = [row for row in rows if row.section != BRIDGE]
    return [f"{row.section}, {row.item}: recorded {shown(row.first)}, recomputed {shown(row.second)}." for row in rows]


def shown(value: Any, digits: int = 10) -> str:
    """An entry's value as text. Ten digits show any difference that a replay counts."""
    if value is None:
        return "none"
    if not isinstance(value, float):
        return str(value)
    if 10**digits <= abs(value) < _LONGEST_IN_FULL:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def flat(value: Any, name: str = "") -> Items:
    """Inputs, each named by the keys that lead to it through nested dictionaries. A list is one value."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from flat(item, f"{name} {key}".strip())
    elif isinstance(value, list):
        yield name, Entry(json.dumps(value, ensure_ascii=False))
    else:
        yield name, Entry(value)


def by_age(name: str, values: list[Any], ages: list[str]) -> Items:
    """Inputs by age. A pattern may have more steps than the triangle has ages."""
    for place, value in enumerate(values):
        where = f"age {ages[place]}" if place < len(ages) else f"step {place + 1}"
        yield f"{name}, {where}", Entry(value)


def cells(triangle: Document, prefix: str = "") -> Items:
    """A stored triangle's amounts."""
    ages = labels_of(triangle, "ages")
    for origin, row in zip(labels_of(triangle, "origins"), triangle["values"], strict=True):
        yield from by_age(f"{prefix}origin {origin}", row, ages)


def triangle_items(triangle: Document) -> Items:
    """A stored triangle's description and amounts."""
    for key in ("name", "basis", *GRAIN_KEYS):
        yield key, Entry(triangle.get(key))
    for axis in ("origins", "ages"):
        labels = labels_of(triangle, axis)
        yield axis, Entry(f"{len(labels)}, from {labels[0]} to {labels[-1]}")
    yield from cells(triangle)
    for origin, paid in zip(labels_of(triangle, "origins"), triangle["paid_to_date"] or (), strict=False):
        yield f"origin {origin}, paid to date", Entry(paid)


def size_of(ultimates: list[float]) -> float:
    """The scale against which the rounding of an amount is judged."""
    return sum(map(abs, ultimates))


def totals(results: Document, size: float) -> Items:
    for name in ("reserve", "ultimate", "unpaid"):
        yield name, Entry(results[name], size)


def ultimate_items(triangle: Document, ultimates: list[float], prefix: str = "") -> Items:
    size = size_of(ultimates)
    for origin, ultimate in zip(labels_of(triangle, "origins"), ultimates, strict=True):
        yield f"{prefix}origin {origin}", Entry(ultimate, size)


def bridge_items(steps: list[Document], size: float) -> Items:
    for row in steps:
        yield row["step"], Entry(row["change"], size)


def pattern_items(pattern: Document, ages: list[str], prefix: str = "") -> Items:
    for age, ratio in zip(ages, pattern["ratios"], strict=False):  # no ratio leaves the last age
        yield f"{prefix}ratio at age {age}", Entry(ratio, 1.0)
    yield f"{prefix}tail", Entry(pattern["tail"], 1.0)


def remarks(results: Document) -> Items:
    for key, noun in (("warnings", "warning"), ("notes", "note")):
        for number, sentence in enumerate(results[key], 1):
            yield f"{noun} {number}", Entry(sentence)
