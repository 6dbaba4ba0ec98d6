"""One measure over another, by origin and age, and how the latest figures compare with those before them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxcl.core.base.arrays import divide
from jaxcl.data.segment import CLOSED_COUNT, INCURRED, OPEN_COUNT, PAID, REPORTED_COUNT
from jaxcl.data.triangle import Triangle
from jaxcl.exhibits import SHARE, Exhibit, amount_format
from jaxcl.reserving.inputs.measures import Measures, calendar_positions, claim_counts, first_of, last_whole_position
from jaxcl.reserving.methods.tables import age_columns

AVERAGE_CASE_RESERVE, AVERAGE_PAID, CLOSURE_RATE = "average_case_reserve", "average_paid", "closure_rate"

_NOTHING_TO_COMPARE = "No age has figures from two origins to compare."


class Comparison(NamedTuple):
    """The latest whole diagonal against the earlier origins, at the ages that both have."""

    latest: float
    earlier: float  # with the latest diagonal's mix of ages
    base: float  # the latest diagonal's total of the denominator
    ages: int
    higher: int  # the number of those ages at which the latest is the higher
    lower: int


@dataclass(frozen=True, eq=False)
class Quotient:
    """A quotient of two measures.

    Attributes:
        title: For its exhibit.
        subject: What it is, as the subject of a sentence.
        triangle: The book's labels and calendar.
        amounts: The numerators [origin, age].
        base: The denominators. There is no quotient where one is not positive.
        is_share: Whether it is a share, which should hold steady down a column. An amount may have a trend.
    """

    title: str
    subject: str
    triangle: Triangle
    amounts: np.ndarray
    base: np.ndarray
    is_share: bool

    @property
    def values(self) -> np.ndarray:
        return self.amounts / np.where(self.base > 0, self.base, np.nan)

    @property
    def _is_comparable(self) -> np.ndarray:
        return ~np.isnan(self.values) & (calendar_positions(self.triangle) <= last_whole_position(self.triangle))

    def comparison(self) -> Comparison | None:
        is_latest = calendar_positions(self.triangle) == last_whole_position(self.triangle)
        amounts, base = self._column_sums(self._is_comparable & is_latest)
        earlier_amounts, earlier_base = self._column_sums(self._is_comparable & ~is_latest)
        both = (base > 0) & (earlier_base > 0)
        if not both.any():
            return None
        actual = amounts[both]
        expected = base[both] * earlier_amounts[both] / earlier_base[both]
        differs = ~np.isclose(actual, expected, atol=0)
        return Comparison(
            latest=float(actual.sum() / base[both].sum()),
            earlier=float(expected.sum() / base[both].sum()),
            base=float(base[both].sum()),
            ages=int(both.sum()),
            higher=int((differs & (actual > expected)).sum()),
            lower=int((differs & (actual < expected)).sum()),
        )

    def _column_sums(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.where(cells, self.amounts, 0).sum(axis=0), np.where(cells, self.base, 0).sum(axis=0)

    def trend(self) -> float | None:
        """The annual growth at a given age: one log-linear slope for all the columns, with weights by the base."""
        is_used = self._is_comparable & (self.amounts > 0)
        if is_used.sum(axis=0).max() < 2:
            return None
        weights = np.where(is_used, self.base, 0)
        years = self.triangle.offsets[:, None] * self.triangle.age_months / 12
        totals = weights.sum(axis=0)
        centred = years - divide((weights * years).sum(axis=0), totals, totals > 0)
        logs = np.log(np.where(is_used, self.values, 1))
        return float(np.expm1((weights * centred * logs).sum() / (weights * centred**2).sum()))

    def sentence(self) -> str:
        """What this book's figures show."""
        if not self.is_share:
            trend = self.trend()
            if trend is None:
                return _NOTHING_TO_COMPARE
            return (
                f"At a given age, {self.subject} has {'fallen' if trend < 0 else 'risen'} by {abs(trend):.1%} a year."
            )
        found = self.comparison()
        if found is None:
            return _NOTHING_TO_COMPARE
        when = self.triangle.calendar_label(last_whole_position(self.triangle))
        return (
            f"At the end of {when}, {self.subject} was {found.latest:{SHARE}}, against {found.earlier:{SHARE}} for "
            f"earlier origins at the same ages. Of {found.ages} compared, it was higher at {found.higher} and lower at "
            f"{found.lower}."
        )

    def exhibit(self) -> Exhibit:
        values = self.values
        form = SHARE if self.is_share else amount_format(np.nan_to_num(np.abs(values)).max())
        caption = self.sentence()
        if self.triangle.short_months:
            caption += " The latest diagonal is younger than its columns, so it is shown and not compared."
        return Exhibit(self.title, age_columns(self.triangle, values, form), caption)


def quotients_of(triangles: Measures, premium: np.ndarray | None) -> Iterator[tuple[str, Quotient]]:
    """Each that the book's measures allow, with its key."""
    first = first_of(triangles)
    ones = np.ones(first.shape)
    known = {name: triangles[name].values for name in (PAID, INCURRED) if name in triangles} | claim_counts(triangles)
    if PAID in known and INCURRED in known:
        known["case"] = known[INCURRED] - known[PAID]
    if premium is not None:
        known["premium"] = premium[:, None] * ones
    known["one"] = ones
    for key, (title, subject, amounts, base, is_share) in _QUOTIENTS.items():
        if amounts in known and base in known:
            yield key, Quotient(title, subject, first, known[amounts], known[base], is_share)


_QUOTIENTS = {  # the title, the subject, the numerator, the denominator, and whether it is a share
    "paid_to_incurred": ("Paid over incurred", "paid over incurred", PAID, INCURRED, True),
    "case_reserves": ("Case reserves", "an origin's total of case reserves", "case", "one", False),
    "paid_loss_ratios": ("Paid loss ratios by age", "paid over premium", PAID, "premium", True),
    "incurred_loss_ratios": ("Incurred loss ratios by age", "incurred over premium", INCURRED, "premium", True),
    AVERAGE_CASE_RESERVE: ("Average case reserve", "the case reserve per open claim", "case", OPEN_COUNT, False),
    AVERAGE_PAID: ("Average paid", "the amount paid per closed claim", PAID, CLOSED_COUNT, False),
    "average_incurred": ("Average incurred", "the amount incurred per reported claim", INCURRED, REPORTED_COUNT, False),
    CLOSURE_RATE: ("Closure rates", "the share of reported claims closed", CLOSED_COUNT, REPORTED_COUNT, True),
}
