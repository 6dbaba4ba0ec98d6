"""What the judgements come to for one segment."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcl.booking.judgements.judgement import Judgement
from jaxcl.booking.judgements.keys import BASES, CLASSICAL, KEYS, OPEN, OVERRIDES, WEIGHING, Key, Scope
from jaxcl.booking.judgements.origins import rows_named
from jaxcl.booking.judgements.values import are_same
from jaxcl.core.base.arrays import namespace
from jaxcl.data.segment import PAID, SegmentData
from jaxcl.errors import InputError
from jaxcl.reserving import latest_amounts


class Applied(NamedTuple):
    """A judgement, with its number in the settings (0 for what is declared at the top) and the rows it applies to."""

    number: int
    judgement: Judgement
    rows: np.ndarray

    @property
    def name(self) -> str:
        return f"Judgement {self.number}" if self.number else "The settings"

    def is_same_as(self, other: "Applied") -> bool:
        return self.number == other.number and are_same(self.judgement.to_dict(), other.judgement.to_dict())


@dataclass(frozen=True, eq=False)
class Choices:
    """The judgements that apply to a segment, in order, and their outcome. Made by `choose`.

    Attributes:
        applied: Each judgement with its rows.
        by_origin: For each key that is an amount by origin, its values, with NaN where none is declared.
        general: The keys that are declared for the whole segment, other than those that shape a pattern.
        options: For "paid" and "incurred", the keywords of that pattern's training.
        defaults: For each key of a whole segment that has a default, that default.
        reported: By origin, paid plus case reserves, to which an amount of IBNR is added.
    """

    applied: tuple[Applied, ...]
    by_origin: Mapping[str, np.ndarray]
    general: Mapping[str, Any]
    options: Mapping[str, Mapping[str, Any]]
    defaults: Mapping[str, Any]
    reported: np.ndarray

    def value(self, name: str) -> Any:
        """A key of the whole segment: what is declared, or else its default, or else None."""
        return self.general.get(name, self.defaults.get(name))

    @property
    def overrides(self) -> np.ndarray:
        """The ultimate of each origin that is declared, as such or by its IBNR, or NaN."""
        ibnr = self.by_origin["ibnr"]
        return namespace(self.reported).where(np.isnan(ibnr), self.by_origin["ultimate"], self.reported + ibnr)

    def overridden(self, ultimates: np.ndarray) -> np.ndarray:
        """The ultimates, with each override in the place of its own."""
        return namespace(ultimates, self.reported).where(self.is_weighed, ultimates, self.overrides)

    def override_of(self, each: Applied) -> np.ndarray:
        """The ultimates that one judgement declares for its rows."""
        declared = each.judgement.declared
        if "ibnr" in declared:
            return self.reported[each.rows] + declared["ibnr"]
        return np.atleast_1d(declared["ultimate"])

    def floored(self, ultimates: np.ndarray) -> np.ndarray:
        """The ultimates, raised where they leave less IBNR than `min_ibnr`."""
        least = self.reported + self.by_origin["min_ibnr"]
        return namespace(least, ultimates).where(least > ultimates, least, ultimates)

    @property
    def is_classical(self) -> bool:
        """Whether the default weights are on the textbook's methods alone."""
        return self.value("default_weights") == CLASSICAL

    @property
    def is_weighed(self) -> np.ndarray:
        """By origin, whether the methods' weights count, as they do unless it is overridden."""
        return np.isnan(self.by_origin["ultimate"]) & np.isnan(self.by_origin["ibnr"])

    @property
    def takes_default(self) -> np.ndarray:
        """By origin, whether no judgement says what is booked for it."""
        takes_default = np.full(len(self.overrides), True)
        for each in self.applied:
            if each.judgement.selects:
                takes_default[each.rows] = False
        return takes_default

    @property
    def pays_out_open_cases(self) -> bool:
        """Whether methods on paid take the case reserves of the last age as their tail, as they do by default."""
        return is_open(self.options[PAID].get("tail", OPEN))

    def is_same_as(self, other: "Choices") -> bool:
        """For two choices on the same data."""
        return len(self.applied) == len(other.applied) and all(map(Applied.is_same_as, self.applied, other.applied))


def is_open(tail: Any) -> bool:
    return isinstance(tail, str) and tail == OPEN


def choose(data: SegmentData, judgements: Sequence[Judgement]) -> Choices:
    """Apply the judgements, of which the first is what the settings declare at the top, to a segment.

    Origins that it lacks are passed over: `check_scopes` refuses those.
    """
    amounts = [name for name, key in KEYS.items() if key.scope is Scope.ORIGINS and name not in WEIGHING]
    by_origin = {name: np.full(data.paid.shape[0], np.nan) for name in amounts}
    general: dict[str, Any] = {}
    options: dict[str, dict[str, Any]] = {basis: {} for basis in BASES}
    applied = tuple(_applied(data, judgements))
    for each in applied:
        if each.judgement.selects:  # the later choice stands
            for name in OVERRIDES:
                by_origin[name][each.rows] = np.nan
        for key in each.judgement.keys:
            value = each.judgement.declared[key.name]
            if key.name in by_origin:
                _require_one_for_each_origin(key, each, data)
                by_origin[key.name][each.rows] = value
            elif key.scope is Scope.SEGMENT:
                _declare(general, key, value)
            elif key.scope is Scope.PATTERN:
                for basis in each.judgement.bases(key):
                    _declare(options[basis], key, value)
    by_origin["min_ibnr"][_overridden_after_floor(applied, data.paid.shape[0])] = np.nan
    defaults = {name: key.default(data) for name, key in KEYS.items() if key.default}
    defaults = {name: value for name, value in defaults.items() if value is not None}
    return Choices(applied, by_origin, general, options, defaults, reported_amounts(data))


def reported_amounts(data: SegmentData) -> np.ndarray:
    """By origin, paid plus case reserves. It works under JAX."""
    paid = latest_amounts(data.paid)
    if data.incurred is None:
        return paid
    return namespace(paid).where(data.incurred.latest_index >= 0, latest_amounts(data.incurred), paid)


def case_amounts(data: SegmentData) -> np.ndarray:
    """`data.case`, for a formula that must work under JAX."""
    return reported_amounts(data) - latest_amounts(data.paid)


def _overridden_after_floor(applied: Sequence[Applied], origins: int) -> np.ndarray:
    """By origin, whether the override that stands is later than any `min_ibnr`, and so replaces that too."""
    is_later = np.full(origins, False)
    for each in applied:
        if each.judgement.selects:
            is_later[each.rows] = each.judgement.override is not None
        if "min_ibnr" in each.judgement.declared:
            is_later[each.rows] = False
    return is_later


def _applied(data: SegmentData, judgements: Sequence[Judgement]) -> Iterator[Applied]:
    for number, judgement in enumerate(judgements):
        is_for_segment = not judgement.segments or data.name in judgement.segments
        if judgement.declared and is_for_segment:
            rows = rows_named(judgement.origins, data.paid)
            if rows:
                yield Applied(number, judgement, np.array(rows))


def _declare(declared: dict[str, Any], key: Key, value: Any) -> None:
    declared[key.name] = key.merge(declared[key.name], value) if key.name in declared else value


def _require_one_for_each_origin(key: Key, each: Applied, data: SegmentData) -> None:
    """A single number stands for every origin, unless it is an amount to book."""
    value = each.judgement.declared[key.name]
    is_an_amount = key.selects and each.judgement.is_for_one_amount
    if np.size(value) != len(each.rows) and (isinstance(value, list) or is_an_amount):
        raise InputError(
            f"{each.name}: {key.name} has {np.size(value)} value(s), for {len(each.rows)} origin(s) of segment "
            f"{data.name!r}. Give a list with one for each."
        )
