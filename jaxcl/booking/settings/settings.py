"""The settings of a review, checked once. A settings file, the keywords and the flags all have these keys."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jaxcl.booking.judgements.judgement import WHERE, Judgement
from jaxcl.booking.judgements.keys import KEYS, WEIGHING, is_key
from jaxcl.booking.judgements.values import as_list, as_names, keyed, plain
from jaxcl.booking.meaning.names import STOPS
from jaxcl.booking.methods.own import OwnFunction, checked_functions
from jaxcl.booking.methods.table import METHODS
from jaxcl.booking.settings.about import About
from jaxcl.booking.settings.discounting import Discount
from jaxcl.booking.settings.groups import Groups, checked_groups
from jaxcl.booking.settings.uncertainty import UNCERTAINTY, Uncertainty
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.segments import READING, Roles, how_to_read, names_a_file
from jaxcl.errors import InputError, suggest
from jaxcl.frozen import FrozenDict, deeply_frozen
from jaxcl.output import AnyPath, located
from jaxcl.reserving import JointWeights, as_weights, checks
from jaxcl.toml import read_toml

_OF_THE_WHOLE = ("about", "discount", "skip", "accept", "groups", "joint_weights", "methods", "judgement", *UNCERTAINTY)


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
        methods: By name, the user's own functions.
        accept: The names of the findings that would stop the review, and are not to.
        groups: By the name of each subtotal, its segments.
        about: What the front page says.
    """

    reading: Mapping[str, Any] = field(default_factory=dict)
    skip: tuple[str, ...] = ()
    discount: Discount | None = None
    joint_weights: JointWeights | None = None
    general: Judgement = field(default_factory=Judgement)
    judgements: tuple[Judgement, ...] = ()
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    methods: Mapping[str, OwnFunction] = field(default_factory=FrozenDict)
    accept: tuple[str, ...] = ()
    groups: Groups = field(default_factory=FrozenDict)
    about: About = field(default_factory=About)

    def __post_init__(self) -> None:
        object.__setattr__(self, "reading", deeply_frozen(dict(self.reading)))

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> "ReviewSettings":
        """Check what a settings file holds."""
        given = keyed(given)
        for name in given:
            _require_known(name)
        reading = {name: plain(given[name]) for name in READING if name in given}
        if "by" in reading:
            reading["by"] = as_names(reading["by"], "by")
        methods = checked_functions(given.get("methods", {}))
        judgements = []
        for number, table in enumerate(as_list(given.get("judgement", [])), 1):
            try:
                judgements.append(_judgement(table, methods))
                if not judgements[-1].declared:
                    raise InputError("It declares nothing. Give it a key such as method, weights or tail.")
            except InputError as error:
                raise InputError(f"Judgement {number}: {error}") from None
        general = {name: value for name, value in given.items() if name not in (*READING, *_OF_THE_WHOLE)}
        settings = cls(
            reading=reading,
            skip=tuple(as_names(plain(given.get("skip", [])), "skip")),
            discount=Discount.of(given["discount"]) if "discount" in given else None,
            joint_weights=as_weights(given["joint_weights"]) if "joint_weights" in given else None,
            general=_judgement(general, methods),
            judgements=tuple(judgements),
            uncertainty=Uncertainty.from_dict(given),
            methods=methods,
            accept=_accepted(given.get("accept", [])),
            groups=checked_groups(given.get("groups", {})),
            about=About.from_dict(given.get("about", {})),
        )
        settings.how_to_read()
        return settings

    @property
    def declared(self) -> tuple[Judgement, ...]:
        """What is declared at the top, and then the judgements, so that each is at the place of its number."""
        return (self.general, *self.judgements)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold, and from which `from_dict` rebuilds the settings exactly."""
        data = self.as_given()
        try:
            json.dumps(data)
        except TypeError as error:
            raise InputError(f"These settings cannot be stored, since one is not plain data: {error}.") from None
        return data

    def as_given(self) -> dict[str, Any]:
        """As `to_dict`, with any functions of the user's left in."""
        given = plain(self.reading) | self.general.to_dict()
        if self.skip:
            given["skip"] = list(self.skip)
        if self.accept:
            given["accept"] = list(self.accept)
        if self.groups:
            given["groups"] = {name: list(parts) for name, parts in self.groups.items()}
        if self.about.to_dict():
            given["about"] = self.about.to_dict()
        if self.discount:
            given["discount"] = self.discount.to_plain()
        if self.joint_weights:
            given["joint_weights"] = self.joint_weights.to_dict()
        if self.methods:
            given["methods"] = dict(self.methods)
        given |= self.uncertainty.to_dict()
        if self.judgements:
            given["judgement"] = [judgement.to_dict() for judgement in self.judgements]
        return given

    def updated(self, changes: Mapping[str, Any]) -> "ReviewSettings":
        """These settings with other values for some keys. Judgements, methods and `accept` are added to these."""
        given = self.as_given()
        changes = keyed(changes)
        if any(name in changes for name in WEIGHING):  # each replaces the other
            given = {name: value for name, value in given.items() if name not in WEIGHING}
        if "judgement" in changes:
            changes["judgement"] = [*self.judgements, *as_list(changes["judgement"])]
        if "accept" in changes:
            changes["accept"] = [*self.accept, *_accepted(changes["accept"])]
        if "methods" in changes:
            changes["methods"] = {**self.methods, **checked_functions(changes["methods"])}
        return ReviewSettings.from_dict(given | changes)

    def how_to_read(self) -> tuple[Options, Roles]:
        """The reading keys, as the reader takes them."""
        return how_to_read(plain(self.reading))


def as_settings(config: Any, methods: Any = None) -> ReviewSettings:
    """Read `config=`: the path of a TOML file, what one holds, settings, or None. It may name the user's `methods`."""
    own = {} if methods is None else {"methods": checked_functions(methods)}
    if isinstance(config, ReviewSettings):
        return config.updated(own)
    if isinstance(config, Mapping | None):
        return ReviewSettings.from_dict({**(config or {}), **own})
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"config must be the path of a TOML file or a mapping, not a {type(config).__name__}.")
    return read_settings(config, lambda given: given | own)


def read_settings(path: AnyPath, with_functions: Callable[[dict[str, Any]], Mapping[str, Any]]) -> ReviewSettings:
    """Read a settings file. It holds no code, so `with_functions` adds the user's to what it holds."""
    given = _with_files_located(read_toml(path), Path(located(path)).parent)
    try:
        return ReviewSettings.from_dict(with_functions(given))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _with_files_located(given: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A settings file names other files from its own folder."""
    if isinstance(given.get("premium"), str) and names_a_file(given["premium"]):
        given["premium"] = located(given["premium"], folder)
    for name in ("claims", "discount", "joint_weights"):
        if isinstance(given.get(name), str) and given[name] != "shipped":
            given[name] = located(given[name], folder)
    return given


def _require_known(name: str) -> None:
    if name in (*READING, *_OF_THE_WHOLE, "reason") or is_key(name):
        return
    advice = "It belongs in a [[judgement]]." if name in WHERE else suggest(name, [*_OF_THE_WHOLE, *READING, *KEYS])
    raise InputError(f"{name!r} is not a setting of a review. {advice}")


def _judgement(table: Any, own_methods: Mapping[str, OwnFunction]) -> Judgement:
    judgement = table if isinstance(table, Judgement) else Judgement.from_dict(table)
    what = "method" if "method" in judgement.declared else "A method"
    for name in judgement.weights or ():
        checks.choice(name, what, [*METHODS, *own_methods])
    return judgement


def _accepted(given: Any) -> tuple[str, ...]:
    names = as_names(plain(given), "accept")
    for name in names:
        if name not in STOPS:
            raise InputError(f"accept names {name!r}, which is no finding that stops a review. {suggest(name, STOPS)}")
    return tuple(dict.fromkeys(names))
