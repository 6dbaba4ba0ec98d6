"""Quantiles of each segment's outcome and of their total, about the booked reserve."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxcl.booking.judgements.values import plain
from jaxcl.booking.segment.segment import Segment
from jaxcl.booking.settings.correlation import Correlation
from jaxcl.booking.uncertainty.outcomes import distribution_of
from jaxcl.booking.uncertainty.released import released_distribution, released_total
from jaxcl.booking.uncertainty.totals import sample_count, total_quantiles
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.exhibits import Column, Exhibit, amount_format
from jaxcl.findings import Finding
from jaxcl.frozen import FrozenDict
from jaxcl.reserving import Calibration, Predictive, RangeConstants, listing

RangeRule: TypeAlias = RangeConstants | Calibration  # the second is that of a record of format 2

_ENDS = (0.05, 0.95)  # of the range whose width `diversification` compares


def rule_from_dict(stored: Mapping[str, float]) -> RangeRule:
    """The constants that a record holds. Their names say which rule they are for."""
    return RangeConstants(**stored) if "noise" in stored else Calibration(**stored)


@dataclass(frozen=True, eq=False, repr=False)
class ReviewRanges:
    """The ranges of a `Review`.

    Each segment has one distribution, whose median is its booked reserve. The total is simulated from them.

    Attributes:
        probabilities: Those at which the quantiles are given, in rising order.
        correlation: The correlation between the segments.
        calibration: The constants of each segment's distribution.
        seed: That of the total's random numbers.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> review = jaxcl.review(paid, method="paid_ladder", quantiles=0.95)
        >>> round(review.reserve), round(review.ranges.mean), review.ranges.by_segment.round().to_dict()
        (4291, 4838, {0.95: {'all': 9334.0}})
    """

    probabilities: tuple[float, ...]
    correlation: Correlation
    calibration: RangeRule
    _segments: Mapping[str, Segment]
    _is_whole: bool
    seed: int = 0

    @cached_property
    def distributions(self) -> Mapping[str, Predictive]:
        """By segment, the distribution of all that is still to be paid."""
        if not all(own.has_paid for own in self._segments.values()):
            raise InputError("There are no paid amounts, so there is no range of what is still to be paid.")
        rule = self.calibration
        if isinstance(rule, Calibration):
            return FrozenDict({name: released_distribution(own, rule) for name, own in self._segments.items()})
        return FrozenDict({name: distribution_of(own, rule) for name, own in self._segments.items()})

    @property
    def by_segment(self) -> pd.DataFrame:
        """Each segment's quantiles, with a column for each probability."""
        rows = [own.quantile(self.probabilities) for own in self.distributions.values()]
        return pd.DataFrame(rows, self._names, pd.Index(self.probabilities, name="probability"))

    @property
    def total(self) -> pd.Series | None:
        """The quantiles of the total by probability, or None if a segment was refused."""
        if not self._is_whole:
            return None
        amounts = [self._of_total[probability] for probability in self.probabilities]
        return pd.Series(amounts, pd.Index(self.probabilities, name="probability"), name="reserve")

    @property
    def means(self) -> pd.Series:
        """Each segment's mean outcome. It is usually above the booked reserve, since large misses are upwards."""
        return pd.Series([own.mean for own in self.distributions.values()], self._names, name="mean")

    @property
    def mean(self) -> float | None:
        """The mean outcome of the total, or None if a segment was refused."""
        return float(self.means.sum()) if self._is_whole else None

    @cached_property
    def diversification(self) -> float:
        """The width of the total's 90% range over the sum of the segments' widths."""
        widths = sum(float(np.ptp(part.quantile(_ENDS))) for part in self._parts)
        low, high = (self._of_total[probability] for probability in _ENDS)
        return (high - low) / widths if widths else 1.0

    @property
    def _names(self) -> pd.Index:
        return pd.Index(list(self._segments), name="segment")

    @property
    def _parts(self) -> list[Predictive]:
        return [self.distributions[name] for name in self.correlation.names]

    @cached_property
    def _of_total(self) -> dict[float, float]:
        levels = np.array([*self.probabilities, *_ENDS])
        if isinstance(self.calibration, Calibration):
            amounts = released_total(self._parts, self.correlation, levels)
        else:
            amounts = total_quantiles(self._parts, self.correlation, levels, self.seed)
        return dict(zip(levels.tolist(), amounts.tolist(), strict=True))

    @property
    def description(self) -> str:
        """Sentences that say what the ranges are, and what their limits are."""
        sentences = [
            "The mean of the undiscounted outcome, and the chance that it is no more than each amount. The ranges were "
            "calibrated on what annual Schedule P books went on to pay by age ten, and no real tail has tested them."
        ]
        if len(self._segments) > 1 and self._is_whole:
            sentences.append(
                f"The total's assumes {self.correlation.words}, and so is {self.diversification:.0%} as wide as the "
                "sum of theirs."
            )
            samples = sample_count(self._parts, self.correlation)
            if samples and isinstance(self.calibration, RangeConstants):
                sentences.append(f"It is from {samples:,} simulations, with the seed {self.seed}.")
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
        """The reserve, the mean and the quantiles of each segment, and of the total if it is whole."""
        table = self.by_segment
        total = self.total
        form = amount_format(sum(abs(segment.ultimate) for segment in self._segments.values()))
        reserves = [segment.reserve for segment in self._segments.values()]
        columns = {
            "segment": Column(table.index),
            "reserve": Column(reserves, form, total=None if total is None else sum(reserves)),
            "mean": Column(self.means, form, total=self.mean),
            **{_key(p): Column(table[p], form, f"{100 * p:g}%", None if total is None else total[p]) for p in table},
        }
        return Exhibit("Ranges of the reserve", columns, self.description)

    def exhibits(self) -> list[Exhibit]:
        """Those that the review's summary shows."""
        return [self.exhibit()]

    def to_dict(self) -> dict[str, Any]:
        """The keys that the ranges add to the review's plain data, with those of each segment under "segments"."""
        total = self.total
        means = self.means.to_dict()
        rows = self.by_segment.iterrows()
        return {
            "mean": self.mean,
            "quantiles": None if total is None else _by_key(total),
            "correlation": {"common": self.correlation.common, "pairs": plain(self.correlation.pairs)},
            "diversification": self.diversification if self._is_whole else None,
            "segments": {name: {"mean": means[name], "quantiles": _by_key(row)} for name, row in rows},
        }


def _key(probability: Any) -> str:
    return repr(float(probability))


def _by_key(quantiles: pd.Series) -> dict[str, float]:
    return {_key(probability): float(amount) for probability, amount in quantiles.items()}


def _is_too_small(triangle: Triangle) -> bool:
    """Whether no age has the two ratios that a variance needs."""
    return bool((~np.isnan(np.diff(triangle.values))).sum(axis=0).max(initial=0) < 2)
