"""The settings of a review, checked once. A settings file, the keywords and the flags all have these keys."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from jaxcl.booking.discounting import Discount
from jaxcl.booking.judgements import KEYS, Judgement, is_fit_key, plain
from jaxcl.booking.uncertainty import UNCERTAINTY, Uncertainty
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.segments import Roles, names_a_file
from jaxcl.errors import InputError, suggest
from jaxcl.output import located
from jaxcl.reserving import JointWeights, as_weights
from jaxcl.toml import read_toml

_ROLES = tuple(each.name for each in fields(Roles))
_OPTIONS = tuple(each.name for each in fields(Options) if each.name not in ("value", "basis"))
READING = (*_ROLES, *_OPTIONS)
_OWN = ("discount", "skip", "joint_weights", "judgement", *UNCERTAINTY)


@dataclass(frozen=True)
class ReviewSettings:
    """All that a review depends on, apart from its data.

    Attributes:
        reading: The keys that say how to read the source, such as `by`, `paid` and `as_of`.
        skip: The segments that are left out on purpose.
        discount: The rate or the curve, or None.
        joint_weights: The joint ladder's weights, or None for those that come with jaxcl.
        general: What is declared at the top, for every segment and origin.
        judgements: What is declared after that, in order. A later one replaces what an earlier one set.
        uncertainty: The keys of the ranges and of the one-year view.
    """

    reading: Mapping[str, Any] = field(default_factory=dict)
    skip: tuple[str, ...] = ()
    discount: Discount | None = None
    joint_weights: JointWeights | None = None
    general: Judgement = field(default_factory=Judgement)
    judgements: tuple[Judgement, ...] = ()
    uncertainty: Uncertainty = field(default_factory=Uncertainty)

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> "ReviewSettings":
        """Check what a settings file holds."""
        given = _keyed(given)
        for key in given:
            if key not in (*READING, *_OWN, *KEYS, "reason") and not is_fit_key(key):
                inside = " It belongs in a [[judgement]]." * (key in ("segment", "origins", "basis"))
                known = [*_OWN, *READING, *KEYS]
                raise InputError(f"{key!r} is not a setting of a review.{inside or f' {suggest(key, known)}'}")
        reading = {key: plain(given[key]) for key in READING if key in given}
        if "by" in reading:
            reading["by"] = _names(reading["by"], "by")
        listed = given.get("judgement", [])
        judgements = []
        for number, table in enumerate(listed if isinstance(listed, list | tuple) else [listed], 1):
            try:
                judgements.append(table if isinstance(table, Judgement) else Judgement.from_dict(table))
                if not judgements[-1].declared:
                    raise InputError("It declares nothing. Give it a key such as method, weights or tail.")
            except InputError as error:
                raise InputError(f"Judgement {number}: {error}") from None
        settings = cls(
            reading,
            tuple(_names(plain(given.get("skip", [])), "skip")),
            Discount.of(given["discount"]) if "discount" in given else None,
            as_weights(given["joint_weights"]) if "joint_weights" in given else None,
            Judgement.from_dict({key: value for key, value in given.items() if key not in (*READING, *_OWN)}),
            tuple(judgements),
            Uncertainty.from_dict(given),
        )
        settings.how_to_read()
        return settings

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold, and from which `from_dict` rebuilds the settings exactly."""
        data = self._as_given()
        try:
            json.dumps(data)
        except TypeError as error:
            raise InputError(f"These settings cannot be stored, since one is not plain data: {error}.") from None
        return data

    def _as_given(self) -> dict[str, Any]:
        own = {
            "skip": list(self.skip),
            "discount": self.discount and self.discount.to_plain(),
            "joint_weights": self.joint_weights and self.joint_weights.to_dict(),
            **self.uncertainty.to_dict(),
            "judgement": [judgement.to_dict() for judgement in self.judgements],
        }
        return plain(self.reading) | self.general.to_dict() | {k: v for k, v in own.items() if v not in (None, [])}

    def updated(self, changes: Mapping[str, Any]) -> "ReviewSettings":
        """These settings with other values for some keys. Further judgements come after those that are here."""
        data, changes = self._as_given(), _keyed(changes)
        if changes.keys() & {"method", "weights"}:
            data = {key: value for key, value in data.items() if key not in ("method", "weights")}
        if "judgement" in changes:
            more = changes["judgement"]
            changes["judgement"] = [*self.judgements, *(more if isinstance(more, list | tuple) else [more])]
        return ReviewSettings.from_dict(data | changes)

    def how_to_read(self) -> tuple[Options, Roles]:
        """The reading keys, as the reader takes them."""
        for key in ("origin", "development", "sheet", "cell_range", "encoding"):
            if not isinstance(self.reading.get(key, ""), str):
                raise InputError(f"{key} must be text, not {self.reading[key]!r}.")
        roles: dict[str, Any] = {
            key: tuple(value) if key == "by" else value for key, value in self.reading.items() if key in _ROLES
        }
        return Options(**{key: value for key, value in self.reading.items() if key in _OPTIONS}), Roles(**roles)


def as_settings(config: Any) -> ReviewSettings:
    """Read `config=`: the path of a TOML file, what one holds, settings, or None."""
    if config is None or isinstance(config, ReviewSettings):
        return config or ReviewSettings()
    if isinstance(config, Mapping):
        return ReviewSettings.from_dict(config)
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"config must be the path of a TOML file or a mapping, not a {type(config).__name__}.")
    given, folder = read_toml(config), Path(located(config)).parent
    if isinstance(given.get("premium"), str) and names_a_file(given["premium"]):
        given["premium"] = located(given["premium"], folder)
    for key in ("discount", "joint_weights"):
        if isinstance(given.get(key), str) and given[key] != "shipped":
            given[key] = located(given[key], folder)
    try:
        return ReviewSettings.from_dict(given)
    except InputError as error:
        raise InputError(f"{os.fspath(config)}: {error}") from None


def _keyed(given: Mapping[str, Any]) -> dict[str, Any]:
    return {str(key).replace("-", "_"): value for key, value in given.items() if value is not None}


def _names(given: Any, key: str) -> list[str]:
    names = given if isinstance(given, list) else [given]
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in names):
        raise InputError(f"{key} must be a name or a list of names, not {given!r}.")
    return [str(name) for name in names if name != ""]
