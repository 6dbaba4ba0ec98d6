"""Development beyond the triangle's last age."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcl.core.book.interim import Interim
from jaxcl.core.book.projection import LEAST_CURVE_GROWTH
from jaxcl.core.terms.tails import PENALTY, TAIL_AGES, TAIL_CURVES, TailRule
from jaxcl.core.terms.tails import with_picks as with_picks
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, suggest
from jaxcl.reserving.inputs import checks

_MOST_PERIODS = 100_000


@dataclass(frozen=True)
class Tail(TailRule):
    """A tail of a labelled triangle, with its checks and its words."""

    @property
    def curve_words(self) -> str:
        return "the penalty's curve" if self.curve == PENALTY else f"an {str(self.curve).replace('_', ' ')} curve"

    def checked_factor(self, ratios: np.ndarray, interim: Interim | None = None) -> float:
        with np.errstate(over="ignore"):
            factor, found = self.factors(ratios, interim)
        if self.fitted is not None and not np.any(self.fitted.weights):
            raise InputError("The penalty's curve gives no tail: no ratio from its start on has data. Lower its start.")
        if found and np.isfinite(factor):
            return float(factor)
        if self.fitted is not None:
            raise InputError("The penalty's curve gives no tail, as it does not fall towards 1. Declare a factor.")
        fitting = self.fitting(len(ratios))
        too_few = (ratios[fitting] > 1 + LEAST_CURVE_GROWTH).sum() < 2
        cause = "fewer than two of its ratios are above 1" if too_few else "its ratios do not fall towards 1"
        advice = "Declare"
        if not fitting.all():
            cause += " at the fitting ages"
            advice = "Change first_age or last_age, or declare"
        raise InputError(f"No {self.curve} tail fits this pattern: {cause}. {advice} a factor, such as tail=1.05.")

    def keyword(self, triangle: Triangle) -> Any:
        """What `tail=` takes to give this tail."""
        if self.curve:
            labels = triangle.ages.tolist()
            places = {key: getattr(self, key) for key in TAIL_AGES}
            ages = {key: labels[place] for key, place in places.items() if place is not None}
            return {"curve": self.curve, "periods": self.periods} | ages
        if self.from_reference:
            return "reference"
        return None if self.factor == 1 else self.factor

    def with_reference(self, beyond: np.ndarray, periods: int) -> "Tail":
        """This tail, given the ratios by which the reference is longer than the triangle's `periods`."""
        if self.from_reference and not len(beyond):
            raise InputError(f"tail='reference' needs a reference vector of more than the triangle's {periods} ratios.")
        if len(beyond) and not self.from_reference:
            raise InputError(
                f"The reference has {periods + len(beyond)} ratios, and the triangle needs {periods}. Pass "
                f"tail='reference' to take the rest as the tail, or cut it to its first {periods}."
            )
        return Tail(float(beyond.prod()), from_reference=True) if self.from_reference else self


def parse_tail(given: Any, triangle: Triangle) -> Tail:
    """Read `tail=`."""
    if given is None:
        return Tail()
    if isinstance(given, str):
        if given == "reference":
            return Tail(from_reference=True)
        if given not in TAIL_CURVES:
            advice = suggest(given, (*TAIL_CURVES, "reference"))
            raise InputError(f"tail must be a factor such as 1.05, or a name, not {given!r}. {advice}")
        given = {"curve": given}
    if isinstance(given, Mapping):
        return _parse_curve(given, triangle)
    factor = checks.number(given, "tail")
    if factor <= 0:
        raise InputError(f"tail must be a positive factor, such as 1.05, not {factor:g}.")
    return Tail(factor)


def _parse_curve(given: Mapping[str, Any], triangle: Triangle) -> Tail:
    for key in given:
        checks.choice(key, "A key of tail", ("curve", "periods", *TAIL_AGES))
    steps = checks.whole_number(given.get("periods", Tail.periods), "The tail's periods", 1)
    if steps > _MOST_PERIODS:
        raise InputError(f"The tail's periods must be at most {_MOST_PERIODS:,}, not {steps:,}.")
    curve = checks.choice(given.get("curve"), "The tail's curve", TAIL_CURVES)
    ages = [key for key in TAIL_AGES if given.get(key) is not None]
    if curve == PENALTY and ages:
        raise InputError(f"A penalty's curve takes no {ages[0]}. Its hyperparameter `start` says where it begins.")
    places: dict[str, Any] = {}
    for key in TAIL_AGES:
        try:
            places[key] = None if given.get(key) is None else triangle.age_index(given[key])
        except InputError as error:
            raise InputError(f"The tail's {key}: {error}") from None
    tail = Tail(curve=curve, periods=steps, **places)
    is_narrowed = tail.first_age is not None or tail.last_age is not None
    if is_narrowed and tail.fitting(triangle.shape[1] - 1).sum() < 2:
        raise InputError(
            "The tail's first_age and last_age leave fewer than two ratios to fit a curve to. Each is an age that a "
            f"ratio leaves, from {triangle.ages[0]} to {triangle.ages[-2]}."
        )
    return tail
