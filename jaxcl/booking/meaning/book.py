"""What the checks of one book are given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcl.data.segment import INCURRED, SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.reserving import factors_to_last_age, latest_amounts, plain_ratios


@dataclass(frozen=True, eq=False)
class BookToCheck:
    """A book, with its plain chain ladder. Nothing is fitted, so a check is quick and no judgement hides a fault.

    Attributes:
        data: Its triangles and premium.
        loss_ratios: By origin, the declared loss ratio at the origin's own level, or NaN. None if none is declared.
    """

    data: SegmentData
    loss_ratios: np.ndarray | None = None

    @cached_property
    def paid(self) -> np.ndarray:
        """By origin, what has been paid."""
        return latest_amounts(self.data.paid)

    @cached_property
    def ultimates(self) -> np.ndarray:
        """By origin, the chain ladder's on incurred, or on paid if that is all there is, for the accidents so far."""
        triangle = self.data.triangles.get(INCURRED, self.data.paid)
        return ladder_ultimates(triangle) * self.passed

    @property
    def reserve(self) -> float:
        """The size of what those leave unpaid, as a measure of what a fault in the whole book puts at stake."""
        return float(abs(self.ultimates.sum() - self.paid.sum()))

    @cached_property
    def passed(self) -> np.ndarray:
        """By origin, the share of its period that has passed."""
        return np.minimum(self.data.paid.latest_age_months / self.data.paid.origin_months, 1)

    def cell(self, row: int, column: int) -> str:
        """Its place in words."""
        return f"origin {self.data.paid.origins[row]} at age {self.data.paid.ages[column]}"


def ladder_ultimates(triangle: Triangle) -> np.ndarray:
    """By origin, those of the plain chain ladder."""
    return latest_amounts(triangle) * factors_to_last_age(triangle, plain_ratios(triangle))


def figure(amount: float) -> str:
    """An amount within a sentence. Two that are compared may be of very different sizes, so each has its own digits."""
    return format(amount, "z,.0f" if abs(amount) >= 100 else "z.3g")


def times(ratio: float) -> str:
    """A ratio to three digits, as in "1,000 times" or "0.25 times"."""
    return f"{ratio:,.0f} times" if abs(ratio) >= 100 else f"{ratio:.3g} times"
