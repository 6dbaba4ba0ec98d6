"""The keys of a judgement. The settings file, the record and the roll-forward all follow from this one table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from jaxcl.booking.judgements import values
from jaxcl.booking.judgements.prices import checked_inflation
from jaxcl.booking.judgements.tails import checked_tail
from jaxcl.data.segment import INCURRED, PAID, SegmentData
from jaxcl.errors import InputError
from jaxcl.reserving import OPTIONS, SETTINGS, STANDARD, checked_trend, checks, stretched_decay

BASES = (PAID, INCURRED)  # the measures that have a pattern
OPEN = "open"  # the tail that pays out the case reserves that are still open at the last age
FOLLOWS_EXCLUSIONS = "exclusions"  # of the judgements on a pattern, those that the joint ladder obeys
FOLLOWS_ALL = "all"
WEIGHING = ("method", "weights")  # the two ways to declare the methods' weights
OVERRIDES = ("ultimate", "ibnr")  # the two ways to declare an amount to book
BY_PATTERN = "pattern"  # the tail's half-life that follows from the paid pattern
CLASSICAL = "classical"  # the default weights that are on the textbook's methods alone
GAMMAS = {"volume": 1.0, "simple": 0.0}  # the power of its starting amount by which each average weighs a ratio
USUAL_HALF_LIFE = 1.0  # years; across Schedule P, each year pays about half of a case reserve
LISTED_EXCLUSIONS = ("cells", "origins", "calendar")  # the parts of `exclude` that name things, and are not rules

_DECAY = 0.5  # of Cape Cod's weights between ten origins
_JUST_ABOVE_ZERO = 1e-6


class Scope(Enum):
    """What a key is declared for."""

    ORIGINS = auto()
    SEGMENT = auto()
    PATTERN = auto()  # a segment's paid or incurred pattern, or both


class Carry(Enum):
    """What becomes of a declared value at the next valuation date."""

    KEPT = auto()  # though a list by origin stays with the origins that had it
    LAPSES = auto()  # it was true of the earlier date alone
    WITH_ENDED_ORIGINS = auto()  # it stays with the origins that had it, if their periods had ended
    BY_AGE = auto()  # a list stays with the ages that had it
    FROM_ITS_AGE = auto()  # a factor goes on running from the age that was the last when it was set
    UNLESS_A_TABLE = auto()  # a function is kept, and a table's rows and columns were those of the earlier date
    WHILE_CELLS_LAST = auto()  # what it names is dropped once the triangle lacks it
    WHILE_SEGMENT_LASTS = auto()  # it names a segment


def _replaced(earlier: Any, later: Any) -> Any:
    return later


@dataclass(frozen=True)
class Key:
    """One thing that a judgement may declare.

    Attributes:
        name: As the settings write it.
        scope: What it is declared for.
        check: Gives the value to keep, or raises an `InputError`.
        default: Its value for a segment that declares none, which a record stores. It may give None.
        carry: What becomes of it at the next date.
        merge: What an earlier and a later value come to.
        selects: Whether it says what is booked. Each such key replaces the others.
        for_premium: Whether it is about premium or loss ratios. It moves only the methods that list it.
        for_counts: Whether it is about claim counts. It too moves only the methods that list it.
        is_ratios: Whether it states ratios, which are those of paid unless a basis is named.
    """

    name: str
    scope: Scope
    check: values.Check = values.as_given
    default: Callable[[SegmentData], Any] | None = None
    carry: Carry = Carry.KEPT
    merge: Callable[[Any, Any], Any] = _replaced
    selects: bool = False
    for_premium: bool = False
    for_counts: bool = False
    is_ratios: bool = False


def exclusions_by_kind(given: Any) -> dict[str, Any]:
    """A bare list is one of cells."""
    return dict(given) if isinstance(given, Mapping) else {"cells": given}


def _all_exclusions(earlier: Any, later: Any) -> dict[str, Any]:
    """Exclusions add up, since each may have a reason of its own."""
    earlier = exclusions_by_kind(earlier)
    later = exclusions_by_kind(later)
    merged = earlier | later
    for kind in LISTED_EXCLUSIONS:
        if kind in earlier and kind in later:
            merged[kind] = values.as_list(earlier[kind]) + values.as_list(later[kind])
    return merged


def _all_picks(earlier: Any, later: Any) -> Any:
    """So do ratios that are picked by age."""
    if isinstance(earlier, dict) and isinstance(later, dict):
        return {**earlier, **later}
    return later


def _half_life(given: Any, name: str) -> Any:
    if isinstance(given, str):
        return checks.choice(given, f"{name}, unless it is a number of years,", (BY_PATTERN,))
    return values.number(0.05, 15, "It is in years.")(given, name)


def _cell_weights(given: Any, name: str) -> Any:
    """The settings are plain data, which has no place for a DataFrame's labels."""
    if not (given is None or callable(given) or isinstance(given, list | tuple | np.ndarray)):
        raise InputError(f"In a review, {name} is a function, or a list with a row of weights for each origin.")
    return values.plain(given)


def _no_effects(given: Any, name: str) -> None:
    if given:
        raise InputError(
            f"A review's methods take one ratio for each age, and {name} give each origin its own. To book a fit with "
            "effects, return it from a method of your own."
        )


def _default_decay(data: SegmentData) -> float | None:
    """The weight that Cape Cod gives the next origin, against the origin's own."""
    return None if data.premium is None else float(stretched_decay(_DECAY, data.paid.shape[0]))


_KEYS = (
    Key("method", Scope.ORIGINS, values.text, selects=True),
    Key("weights", Scope.ORIGINS, values.method_weights, selects=True),
    Key("ultimate", Scope.ORIGINS, values.amounts(-np.inf, np.inf), carry=Carry.WITH_ENDED_ORIGINS, selects=True),
    Key("ibnr", Scope.ORIGINS, values.amounts(-np.inf, np.inf), carry=Carry.WITH_ENDED_ORIGINS, selects=True),
    Key("min_ibnr", Scope.ORIGINS, values.amounts(-np.inf, np.inf)),
    Key("default_weights", Scope.SEGMENT, values.one_of(("standard", CLASSICAL))),
    Key("joint_follows", Scope.SEGMENT, values.one_of((FOLLOWS_EXCLUSIONS, FOLLOWS_ALL))),
    Key("loss_ratio", Scope.ORIGINS, values.amounts(0, np.inf), for_premium=True),
    Key("earned", Scope.ORIGINS, values.amounts(_JUST_ABOVE_ZERO, 1, "Write 75% as 0.75."), carry=Carry.LAPSES),
    Key("on_level", Scope.ORIGINS, values.amounts(_JUST_ABOVE_ZERO, np.inf), for_premium=True),
    Key("trend", Scope.SEGMENT, values.number(-0.5, 0.5, "Write 5% a year as 0.05."), for_premium=True),
    Key("severity_trend", Scope.SEGMENT, checked_trend, for_counts=True),
    Key("inflation", Scope.SEGMENT, checked_inflation),
    Key("underwriting", Scope.SEGMENT, checks.flag),
    Key("part_premium", Scope.SEGMENT, values.one_of(("earned", "whole")), for_premium=True),
    Key("tail_half_life", Scope.SEGMENT, _half_life, lambda data: USUAL_HALF_LIFE),
    Key("decay", Scope.SEGMENT, checks.decay, _default_decay, for_premium=True),
    Key("benchmark", Scope.PATTERN, values.text, carry=Carry.WHILE_SEGMENT_LASTS),
    Key("exclude", Scope.PATTERN, carry=Carry.WHILE_CELLS_LAST, merge=_all_exclusions),
    Key("pick", Scope.PATTERN, carry=Carry.BY_AGE, merge=_all_picks, is_ratios=True),
    Key("ratio_average", Scope.PATTERN, values.one_of((*GAMMAS, "trained"))),
    Key("tail", Scope.PATTERN, checked_tail, carry=Carry.FROM_ITS_AGE),
    Key("cell_weights", Scope.PATTERN, _cell_weights, carry=Carry.UNLESS_A_TABLE),
    Key("effects", Scope.PATTERN, _no_effects),
    Key("bounds", Scope.PATTERN, is_ratios=True),
    Key("reference", Scope.PATTERN, is_ratios=True),
)

KEYS: Mapping[str, Key] = {
    **{name: Key(name, Scope.PATTERN) for name in (*OPTIONS, *STANDARD, *SETTINGS, "grid")},  # all that `train` takes
    **{key.name: key for key in _KEYS},
}


def is_key(name: str) -> bool:
    """Each penalty of a user's has a weight `alpha_<name>`, so those cannot be listed."""
    return name in KEYS or name.startswith("alpha_")


def key_of(name: str) -> Key:
    """The key of a name that `is_key` has passed."""
    return KEYS.get(name) or Key(name, Scope.PATTERN)
