"""Development beyond the last age: a factor, or a curve through the pattern."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, namespace
from jaxcl.core.book.interim import Interim, covered_ratios
from jaxcl.core.book.projection import Curve, curve_growth
from jaxcl.core.terms.curves import FittedCurve

PENALTY: Literal["penalty"] = "penalty"  # the curve is that of one of the penalties
TAIL_CURVES = (*get_args(Curve), PENALTY)
TAIL_AGES = ("first_age", "last_age", "attachment_age")


@dataclass(frozen=True)
class TailRule:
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


def with_picks(ratios: Array, picks: Array | None) -> Computed:
    """The ratios [..., period], with each pick that is not NaN in the place of its own."""
    xp = namespace(ratios, picks)
    return ratios if picks is None else xp.where(xp.isnan(picks), ratios, picks)
