"""The range of a review's segment and of the joint ladder.

It depends on the triangles and on the estimate, and not on how the estimate was reached. So one estimate has one range.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcl.core.book.context import chain_ladder
from jaxcl.data.triangle import Triangle
from jaxcl.reserving.methods.ladder import factors_to_last_age, growth_at_last_age, history_of, latest_amounts
from jaxcl.reserving.uncertainty.calibrated import SkewedPredictive
from jaxcl.reserving.uncertainty.mack_model import chain_ladder_error


class RangeBasis(NamedTuple):
    """A triangle whose plain chain ladder an estimate is set against."""

    triangle: Triangle
    excluded: np.ndarray | None = None
    still_open: float = 0.0  # the part of its amounts at the last age that is not paid by then


class RangeEvidence(NamedTuple):
    """What makes an estimate uncertain. The fields are numbers, or arrays of them for many books."""

    reserve: Any
    error: Any  # the geometric mean of the ladders' Mack errors
    freedom: Any  # the most degrees of freedom that a ladder's variances have
    is_alone: Any  # whether there are fewer than two ladders
    distance: Any  # to the further ladder, at the last age
    shortfall: Any  # below the lower ladder
    tail: Any  # what is booked for after the last age
    unbooked: Any  # what the data point to, and nothing is booked for


@dataclass(frozen=True)
class RangeConstants:
    """The weight of each source of error. benchmarks/review_ranges.py fits all but the last two."""

    noise: float = 0.34
    distance: float = 0.25
    skew: float = 0.46
    shortfall: float = 0.54
    alone: float = 1.54  # the factor on the noise of a book with one ladder
    tail: float = 0.39
    unbooked: float = 1.15
    power: float = 2 / 3  # of Mack's error: a steady book's outcome varies by more than that, in proportion
    least_error: float = 0.15  # of the reserve, for a book with no ratios to spare: a judgement

    def scales(self, evidence: RangeEvidence) -> tuple[Any, Any]:
        """Those of the outcomes below the reserve, and of those above it."""
        least = self.least_error * np.abs(evidence.reserve) / np.sqrt(1 + evidence.freedom)
        error = np.maximum(evidence.error, least)
        size = np.maximum(np.abs(evidence.reserve), error)
        noise = self.noise * error**self.power * size ** (1 - self.power) * np.where(evidence.is_alone, self.alone, 1)
        both_ways = [noise, self.distance * np.minimum(evidence.distance, size), self.tail * evidence.tail]
        upwards = [self.skew * error, self.shortfall * evidence.shortfall, self.unbooked * evidence.unbooked]
        lower = np.hypot.reduce(both_ways)
        return lower, np.hypot.reduce([lower, *upwards])

    def distribution(self, evidence: RangeEvidence) -> SkewedPredictive:
        lower, upper = self.scales(evidence)
        return SkewedPredictive(float(evidence.reserve), float(lower), upper_scale=float(upper))


RANGE_CONSTANTS = RangeConstants()


class _Ladder(NamedTuple):
    paid_by_last_age: float
    error: float
    freedom: int
    growth: float  # in the year to the last age


def range_evidence(
    bases: Sequence[RangeBasis], *, reserve: float, ultimate: float, tail: float, is_tail_unknown: bool
) -> RangeEvidence:
    """The `bases` are paid, and then any incurred. `tail` is the part of the reserve that falls after the last age.

    A tail is unknown unless it was declared. Then the last basis may go on growing, and its open claims will be paid.
    """
    paid = bases[0].triangle
    is_repeated = len(bases) > 1 and np.array_equal(paid.values, bases[1].triangle.values, equal_nan=True)
    ladders = [ladder for ladder in map(_ladder_of, bases[:1] if is_repeated else bases) if ladder is not None]
    errors = [ladder.error for ladder in ladders if ladder.error > 0]
    gaps = [ladder.paid_by_last_age - (ultimate - tail) for ladder in ladders]
    years = max(paid.shape[0] * paid.origin_months / 12, 1)
    limit = abs(reserve) + abs(ultimate) / years  # a ratio that rests on a tiny amount can give any error or gap
    unbooked = 0.0
    if is_tail_unknown and ladders:
        unbooked = max(ladders[-1].growth, 0) * abs(ultimate) + max(bases[-1].still_open - tail, 0)
    return RangeEvidence(
        reserve=reserve,
        error=min(float(np.exp(np.log(errors).mean())), limit) if errors else 0.0,
        freedom=max((ladder.freedom for ladder in ladders), default=0),
        is_alone=len(ladders) < 2,
        distance=max(map(abs, gaps), default=0.0),
        shortfall=float(np.clip(min(gaps, default=0.0), 0, limit)),
        tail=abs(tail),
        unbooked=unbooked,
    )


def _ladder_of(basis: RangeBasis) -> _Ladder | None:
    """None if the triangle has no ratio."""
    triangle = basis.triangle
    history = history_of(triangle, basis.excluded)
    counts = np.asarray(history.used).sum(axis=0)
    if not counts.any():
        return None
    ratios = chain_ladder(history, triangle.valuation)
    return _Ladder(
        paid_by_last_age=float(latest_amounts(triangle) @ factors_to_last_age(triangle, ratios)) - basis.still_open,
        error=chain_ladder_error(triangle, basis.excluded),
        freedom=int((counts - 1).clip(0).sum()),
        growth=growth_at_last_age(ratios, triangle.age_months)[0],
    )
