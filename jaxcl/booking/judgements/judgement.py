"""A declared judgement: what it sets, for which segments and origins, and why."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jaxcl.booking.judgements.keys import BASES, KEYS, OVERRIDES, Key, Scope, is_key, key_of
from jaxcl.booking.judgements.values import as_list, keyed, plain, text
from jaxcl.data.segment import PAID
from jaxcl.errors import InputError, suggest
from jaxcl.frozen import deeply_frozen
from jaxcl.reserving import checks

WHERE = ("segment", "origins", "basis")
OF_A_REFERENCE = ("alpha_ref", "reference_weights")


@dataclass(frozen=True)
class Judgement:
    """Choices that are declared together, for one reason.

    Attributes:
        declared: The value of each key that it sets.
        segments: The segments that it applies to. None are named if it applies to all.
        origins: Labels, and ranges such as "2021..2023". None are named if it applies to all.
        basis: "paid" or "incurred", if its options of `fit` are for that pattern alone.
        reason: The user's words.
    """

    declared: Mapping[str, Any] = field(default_factory=dict)
    segments: tuple[str, ...] = ()
    origins: tuple[Any, ...] = ()
    basis: str | None = None
    reason: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "declared", deeply_frozen(dict(self.declared)))

    @classmethod
    def from_dict(cls, given: Any) -> "Judgement":
        """Check what a `[[judgement]]` table holds. The options of `fit` are checked against each segment later."""
        if not isinstance(given, Mapping):
            raise InputError(f"It must be a table of keys and values, not {given!r}.")
        given = keyed(given)
        declared = {}
        for name, value in given.items():
            if is_key(name):
                declared[name] = key_of(name).check(value, name)
            elif name not in (*WHERE, "reason"):
                raise InputError(f"{name!r} is not a key of a judgement. {suggest(name, [*WHERE, 'reason', *KEYS])}")
        judgement = cls(
            declared,
            tuple(text(name, "segment") for name in _named(given, "segment")),
            tuple(label if type(label) is int else str(label) for label in _named(given, "origins")),
            checks.choice(given["basis"], "basis", BASES) if "basis" in given else None,
            text(given.get("reason", ""), "reason"),
        )
        judgement._check()
        return judgement

    def _check(self) -> None:
        selecting = sorted(key.name for key in self.keys if key.selects)
        if len(selecting) > 1:
            raise InputError(f"It has {' and '.join(selecting)}, and each replaces the other. Keep one.")
        for key in self.keys:
            if self.origins and key.scope is not Scope.ORIGINS:
                raise InputError(
                    f"{key.name} applies to a whole segment, so declare it in a judgement without origins."
                )
            if self.basis and key.scope is not Scope.PATTERN:
                raise InputError(
                    f"basis says which pattern an option of fit is for, and {key.name} is not one of those."
                )
        if self.override and not self.origins:
            raise InputError(f"{self.override} needs the origins that it is for, as in origins = 2023.")

    def to_dict(self) -> dict[str, Any]:
        """The inverse of `from_dict`."""
        table: dict[str, Any] = {}
        for name, named in (("segment", self.segments), ("origins", self.origins)):
            if named:
                table[name] = named[0] if len(named) == 1 else list(named)
        if self.basis:
            table["basis"] = self.basis
        table |= plain(self.declared)
        if self.reason:
            table["reason"] = self.reason
        return table

    @property
    def keys(self) -> list[Key]:
        """Those that it declares."""
        return [key_of(name) for name in self.declared]

    @property
    def selects(self) -> bool:
        """Whether it says what is booked, by weights or by an override."""
        return any(key.selects for key in self.keys)

    @property
    def override(self) -> str | None:
        """The key by which it declares an amount to book, if it does."""
        return next((name for name in OVERRIDES if name in self.declared), None)

    @property
    def is_for_one_amount(self) -> bool:
        """Whether it has an override that could be taken for a total if it were repeated. No IBNR at all could not."""
        return self.override is not None and self.declared.get("ibnr") != 0

    @property
    def weights(self) -> dict[str, float] | None:
        """The weights over methods that it declares, scaled to add up to 1."""
        if "method" in self.declared:
            return {self.declared["method"]: 1.0}
        if "weights" not in self.declared:
            return None
        given = self.declared["weights"]
        return {name: weight / sum(given.values()) for name, weight in given.items()}

    def bases(self, key: Key) -> tuple[str, ...]:
        """The patterns that one of its options shapes."""
        if self.basis:
            return (self.basis,)
        follows_reference = key.name in OF_A_REFERENCE and "reference" in self.declared
        return (PAID,) if key.is_ratios or follows_reference else BASES


def _named(given: Mapping[str, Any], key: str) -> list[Any]:
    value = plain(given.get(key, []))
    if key in given and value == []:
        raise InputError(f"{key} is empty. Name at least one, or leave the key out for all.")
    return as_list(value)
