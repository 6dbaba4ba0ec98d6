"""Quantiles of each segment's outcome and of their total, about the booked reserve."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.booking.judgements.keys import BASES
from jaxcl.booking.judgements.values import plain
from jaxcl.booking.methods.estimates import method_of
from jaxcl.booking.segment.segment import Segment
from jaxcl.booking.settings.correlation import Correlation
from jaxcl.data.segment import PAID
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.exhibits import Column, Exhibit, amount_format
from jaxcl.findings import Finding
from jaxcl.frozen import FrozenDict
from jaxcl.reserving import Calibration, Predictive, chain_ladder_error, listing, problem_of


@dataclass(frozen=True, eq=False, repr=False)
class ReviewRanges:
    """The ranges of a `Review`.

    Each segment has the calibrated distribution of `jaxcl.ranges`. At each probability, the total lies from its reserve
    by the sum of the segments' distances from theirs, times `diversification`.

    Attributes:
        probabilities: Those at which the quantiles are given, in rising order.
        correlation: The correlation between the segments.
        calibration: The constants of each segment's distribution.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.review(paid, method="paid_ladder", quantiles=0.95).ranges.by_segment.round().to_dict()
        {0.95: {'all': 7760.0}}
    """

    probabilities: tuple[float, ...]
    correlation: Correlation
    calibration: Calibration
    _segments: Mapping[str, Segment]
    _is_whole: bool

    @cached_property
    def distributions(self) -> dict[str, Predictive]:
        """By segment, the distribution of all that is still to be paid."""
        if not all(own.has_paid for own in self._segments.values()):
            raise InputError("There are no paid amounts, so there is no range of what is still to be paid.")
        return FrozenDict({name: _distribution(own, self.calibration) for name, own in self._segments.items()})

    @cached_property
    def diversification(self) -> float:
        """The width of the total's range over the sum of the segments' widths."""
        return self.correlation.diversification(np.array([own.scale for own in self.distributions.values()]))

    @property
    def by_segment(self) -> pd.DataFrame:
        """Each segment's quantiles, with a column for each probability."""
        rows = [own.quantile(self.probabilities) for own in self.distributions.values()]
        segments = pd.Index(list(self._segments), name="segment")
        return pd.DataFrame(rows, segments, pd.Index(self.probabilities, name="probability"))

    @property
    def total(self) -> pd.Series | None:
        """The quantiles of the total by probability, or None if a segment was refused."""
        reserve = sum(own.reserve for own in self.distributions.values())
        distances = self.by_segment.sum() - reserve
        return (reserve + self.diversification * distances).rename("reserve") if self._is_whole else None

    @property
    def description(self) -> str:
        """Sentences that say what the ranges are, and what their limits are."""
        sentences = [
            "The chance that the undiscounted outcome is no more than each amount. The ranges were calibrated on what "
            "annual Schedule P books went on to pay by age ten, and are untested for other business, grains and tails."
        ]
        if len(self._segments) > 1 and self._is_whole:
            sentences.append(
                f"The total's assumes {self.correlation.words}, and so is {self.diversification:.0%} as wide as the "
                "sum of theirs."
            )
        return " ".join(sentences)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What to look at before the ranges are used."""
        blind = [name for name, own in self._segments.items() if own.reserve and _is_too_small(own.data.paid)]
        if not blind:
            return ()
        said = f"Segment {listing(blind)} has too few ratios to show how they vary, so its range is likely too narrow."
        return (Finding.warning("range_too_narrow", said),)

    def exhibit(self) -> Exhibit:
        """The reserve and the quantiles of each segment, and of the total if it is whole."""
        table = self.by_segment
        total = self.total
        form = amount_format(sum(abs(segment.ultimate) for segment in self._segments.values()))
        reserves = [segment.reserve for segment in self._segments.values()]
        columns = {
            "segment": Column(table.index),
            "reserve": Column(reserves, form, total=None if total is None else sum(reserves)),
            **{_key(p): Column(table[p], form, f"{100 * p:g}%", None if total is None else total[p]) for p in table},
        }
        return Exhibit("Ranges of the reserve", columns, self.description)

    def exhibits(self) -> list[Exhibit]:
        """Those that the review's summary shows."""
        return [self.exhibit()]

    def to_dict(self) -> dict[str, Any]:
        """The keys that the ranges add to the review's plain data, with those of each segment under "segments"."""
        total = self.total
        return {
            "quantiles": None if total is None else _by_key(total),
            "correlation": {"common": self.correlation.common, "pairs": plain(self.correlation.pairs)},
            "diversification": self.diversification if self._is_whole else None,
            "segments": {name: {"quantiles": _by_key(row)} for name, row in self.by_segment.iterrows()},
        }


def _key(probability: Any) -> str:
    return repr(float(probability))


def _by_key(quantiles: pd.Series) -> dict[str, float]:
    return {_key(probability): float(amount) for probability, amount in quantiles.items()}


def _is_too_small(triangle: Triangle) -> bool:
    """Whether no age has the two ratios that a variance needs."""
    return bool((~np.isnan(np.diff(triangle.values))).sum(axis=0).max(initial=0) < 2)


class BookedLadder(NamedTuple):
    """What a chain ladder's errors rest on."""

    triangle: Triangle  # the booked share of each origin
    excluded: np.ndarray
    tail: float


def booked_ladder(segment: Segment, basis: str) -> BookedLadder:
    pattern = segment.patterns.by_basis[basis]
    triangle = segment.data.triangles[basis]
    if (segment.exposure.earned != 1).any():
        triangle = triangle.with_values(triangle.values * segment.exposure.earned[:, None])
    return BookedLadder(triangle, problem_of(pattern.fit).excluded, pattern.tail)


def _distribution(segment: Segment, calibration: Calibration) -> Predictive:
    """It widens with the errors of the bases that have weight, and with the disagreement of their methods."""
    errors = list(_mack_errors(segment))
    years = segment.data.paid.shape[0] * segment.data.paid.origin_months / 12
    # Each method's gap is summed over the origins, since a method errs in the same way in all of them.
    gaps = [
        np.sqrt(segment.weights_in_force(name)) @ (segment.estimates[name].ultimates - segment.booked_ultimates)
        for name in segment.used
    ]
    return Predictive.of(
        segment.reserve,
        mack_error=float(np.mean(errors)) if errors else 0.0,
        year=segment.ultimate / max(years, 1),
        spread=float(np.linalg.norm(gaps)),
        bases=max(len(errors), 1),
        calibration=calibration,
    )


def _mack_errors(segment: Segment) -> Iterator[float]:
    """Of each triangle that a method with weight reads, or else of paid."""
    read = {basis for method in map(method_of, segment.used) for basis in (method.basis, method.also_reads)}
    for basis in [basis for basis in BASES if basis in read] or [PAID]:
        if basis in segment.patterns.by_basis:
            ladder = booked_ladder(segment, basis)
            yield ladder.tail * chain_ladder_error(ladder.triangle, ladder.excluded)
