"""The totals that a segment and a whole review both have."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

ROUNDING = 1e-9  # of the amounts that a figure was worked out from: a smaller figure is zero
_LAST_DIGITS = 1e-14  # of what is paid: all that a weighted mean of equal amounts can be out by


def is_nothing(reserves: Any, paid: Any) -> Any:
    """Whether a reserve is zero but for the last digits of what is paid."""
    return abs(reserves) <= _LAST_DIGITS * abs(paid)


OF_PAYMENTS = ("paid", "case", "reserve", "beyond_last_age", "present_value")  # incurred alone gives none of these
MATERIAL = 0.005  # of a reserve: a finding with less than this at stake is not put before the reader


def is_negative_ibnr(ibnr: Any, ultimate: Any, case: Any) -> Any:
    """For numbers, arrays or columns."""
    return ibnr < -ROUNDING * (abs(ultimate) + abs(np.nan_to_num(case)))


@dataclass(frozen=True)
class Amounts:
    """Booked amounts, summed over origins or segments.

    In a review of incurred alone, `reserve` is only IBNR, and the amounts that are about payments are NaN.

    Attributes:
        paid: What has been paid to date.
        case: The case reserves, or zero if there are no incurred amounts.
        ibnr: The reserve less the case reserves.
        reserve: All that is unpaid.
        ultimate: Paid plus the reserve.
        beyond_last_age: The part of the reserve that is paid after the triangles' last age.
        present_value: The discounted reserve. Without a discount it is the reserve.
        premium: The premium that goes with the booked losses, or None unless all that is summed has some.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[100, 200, 240], [100, 200, None], [100, None, None]], origins=[2021, 2022, 2023])
        >>> total = jaxcl.review(paid, method="paid_ladder").total
        >>> round(total.paid), round(total.reserve), round(total.ultimate)
        (540, 180, 720)
    """

    paid: float
    case: float
    ibnr: float
    reserve: float
    ultimate: float
    beyond_last_age: float
    present_value: float
    premium: float | None

    @property
    def loss_ratio(self) -> float | None:
        """The ultimate over the premium."""
        return self.ultimate / self.premium if self.premium else None

    @classmethod
    def summed(cls, parts: Iterable["Amounts"]) -> "Amounts":
        """The sum of each amount."""
        parts = list(parts)
        sums: dict[str, Any] = {}
        for each in fields(cls):
            amounts = [getattr(part, each.name) for part in parts]
            sums[each.name] = None if None in amounts else sum(amounts)
        return cls(**sums)

    def to_dict(self) -> dict[str, float | None]:
        """For JSON."""
        amounts = {**vars(self), "loss_ratio": self.loss_ratio}
        if math.isnan(self.paid):
            amounts |= dict.fromkeys(OF_PAYMENTS) | {"incurred": self.ultimate - self.ibnr}
        return amounts


class HasTotal:
    """The main amounts of `total`, as attributes."""

    @property
    def total(self) -> Amounts:
        raise NotImplementedError

    @property
    def paid(self) -> float:
        """What has been paid to date."""
        return self.total.paid

    @property
    def case(self) -> float:
        """The case reserves."""
        return self.total.case

    @property
    def ibnr(self) -> float:
        """The reserve less the case reserves."""
        return self.total.ibnr

    @property
    def reserve(self) -> float:
        """All that is unpaid."""
        return self.total.reserve

    @property
    def ultimate(self) -> float:
        """Paid plus the reserve."""
        return self.total.ultimate

    @property
    def present_value(self) -> float:
        """The discounted reserve. Without a discount it is the reserve."""
        return self.total.present_value
