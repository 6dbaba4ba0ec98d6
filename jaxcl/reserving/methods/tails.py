"""Development beyond the triangle's last age."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, namespace
from jaxcl.core.book.interim import Interim, covered_ratios
from jaxcl.core.book.projection import LEAST_CURVE_GROWTH, Curve, curve_growth
from jaxcl.core.terms.curves import FittedCurve
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, suggest
from jaxcl.reserving.inputs import checks

PENALTY: Literal["penalty"] = "penalty"  # the curve is that of one of the penalties
_CURVES = (*get_args(Curve), PENALTY)
_MOST_PERIODS = 100_000
_AGES = ("first_age", "last_age", "attachment_age")


@dataclass(frozen=True)
class Tail:
    """A declared `factor`, or a `curve` through the fitted pattern that is followed for `periods` more steps.

    The ages are positions of ratios. The curve is fitted to those from `first_age` to `last_age`, and takes the place
    of those from `attachment_age` on. Every method takes the ratios as they are before that, and works under JAX.
    """

    factor: float = 1.0
    curve: Curve | Literal["penalty"] | None = None
    periods: int = 100
    from_reference: bool = False
    first_age: int | None = None
    last_age: int | None = None
    attachment_age: int | None = None
    fitted: FittedCurve | None = None  # a penalty's curve, once the hyperparameters are known

    @property
    def curve_words(self) -> str:
        return "the penalty's curve" if self.curve == PENALTY else f"an {str(self.curve).replace('_', ' ')} curve"

    def fitting(self, count: int) -> np.ndarray:
        """Which of `count` ratios the curve may be fitted to."""
        places = np.arange(count)
        first = 0 if self.first_age is None else self.first_age
        last = count if self.last_age is None else self.last_age
        return (places >= first) & (places <= last)

    def replacing(self, count: int) -> np.ndarray:
        """Which of `count` ratios the curve replaces."""
        return np.arange(count) >= (count if self.attachment_age is None else self.attachment_age)

    def growth(self, ratios: Array) -> tuple[Array, Array]:
        """The curve less one, at each of the pattern's steps and then the tail's, and whether it falls."""
        if self.fitted is not None:
            growth = self.fitted.growth(ratios, self.periods)
            at_last_age, at_end = abs(growth[len(ratios) - 1]), abs(growth[-1])
            return growth, (at_end < at_last_age) | (at_end == 0)
        assert self.curve
        assert self.curve != PENALTY
        return curve_growth(ratios, self.curve, self.periods, self.fitting(ratios.shape[-1]))

    def attached(self, ratios: Array) -> Computed:
        """The ratios, with the curve's from the attachment age on. Where no curve fits they stay as they are."""
        if self.attachment_age is None:
            return ratios
        growth, falls = self.growth(ratios)
        count = ratios.shape[-1]
        return namespace(ratios).where(self.replacing(count) & falls[..., None], 1 + growth[..., :count], ratios)

    def factors(self, ratios: Array, interim: Interim | None = None) -> tuple[Array, Array]:
        """The tail of each pattern on the last axis, and whether it could be found.

        A tail starts where the projection stops. So one that continues the pattern takes in any rest of the last step.
        """
        xp = namespace(ratios)
        if self.curve is None:
            factor = xp.full(ratios.shape[:-1], self.factor)
            found = xp.full(ratios.shape[:-1], True)
        else:
            growth, found = self.growth(ratios)
            factor = xp.prod(1 + growth[..., ratios.shape[-1] :], axis=-1)
        if interim is not None and (self.curve or self.from_reference):
            ratios = self.attached(ratios)
            factor = factor * ratios[..., -1] / covered_ratios(ratios, interim)[..., -1]
        return factor, found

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
            places = {key: getattr(self, key) for key in _AGES}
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


def with_picks(ratios: Array, picks: Array | None) -> Computed:
    """The ratios [..., period], with each pick that is not NaN in the place of its own."""
    xp = namespace(ratios, picks)
    return ratios if picks is None else xp.where(xp.isnan(picks), ratios, picks)


def parse_tail(given: Any, triangle: Triangle) -> Tail:
    """Read `tail=`."""
    if given is None:
        return Tail()
    if isinstance(given, str):
        if given == "reference":
            return Tail(from_reference=True)
        if given not in _CURVES:
            advice = suggest(given, (*_CURVES, "reference"))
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
        checks.choice(key, "A key of tail", ("curve", "periods", *_AGES))
    steps = checks.whole_number(given.get("periods", Tail.periods), "The tail's periods", 1)
    if steps > _MOST_PERIODS:
        raise InputError(f"The tail's periods must be at most {_MOST_PERIODS:,}, not {steps:,}.")
    curve = checks.choice(given.get("curve"), "The tail's curve", _CURVES)
    ages = [key for key in _AGES if given.get(key) is not None]
    if curve == PENALTY and ages:
        raise InputError(f"A penalty's curve takes no {ages[0]}. Its hyperparameter `start` says where it begins.")
    places: dict[str, Any] = {}
    for key in _AGES:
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
