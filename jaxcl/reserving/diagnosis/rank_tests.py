"""Mack's two tests of the chain ladder's assumptions, from Appendices G and H of Mack (1994).

Both use only the ranks of the ratios at each age. Equal ratios share a rank.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxcl.data.triangle import Triangle
from jaxcl.reserving.inputs.measures import calendar_positions, last_whole_position

_DECIMALS = 10  # ratios that agree to so many places differ by rounding alone


@dataclass(frozen=True)
class RankTest:
    """One of Mack's tests. With too few ratios that differ, its `statistic` and its `p_value` are None.

    Attributes:
        statistic: Z for the calendar-year test, and T for the correlation test.
        expected: Its mean if the chain ladder's assumptions hold.
        standard_error: Its standard deviation if they hold.

    Examples:
        >>> import jaxcl
        >>> test = jaxcl.diagnose(jaxcl.datasets.schedule_p(6947, "othliab").paid).calendar_test
        >>> test.p_value > 0.05
        True
    """

    statistic: float | None
    expected: float
    standard_error: float

    @property
    def p_value(self) -> float | None:
        """The chance of a statistic at least so far from its mean, on either side, by the normal approximation."""
        if self.statistic is None:
            return None
        return math.erfc(abs(self.statistic - self.expected) / self.standard_error / math.sqrt(2))


_UNTESTED = RankTest(None, 0.0, 0.0)


def ratios_of(triangle: Triangle) -> np.ndarray:
    """The ratios [origin, period] of whole steps out of positive amounts, and otherwise NaN."""
    start = triangle.values[:, :-1]
    is_whole = calendar_positions(triangle)[:, 1:] <= last_whole_position(triangle)
    return np.round(triangle.values[:, 1:] / np.where(is_whole & (start > 0), start, np.nan), _DECIMALS)


def _centred_ranks(ratios: np.ndarray) -> np.ndarray:
    """Each ratio's rank in its column, less the mean rank. It is zero where there is no ratio."""
    ranks = pd.DataFrame(ratios).rank().to_numpy()
    return np.nan_to_num(ranks - (np.isfinite(ratios).sum(axis=0) + 1) / 2)


def sides_by_diagonal(triangle: Triangle) -> tuple[np.ndarray, np.ndarray]:
    """By calendar position, how many ratios lie above the median of their age, and how many below."""
    ratios = ratios_of(triangle)
    ordered = np.sort(ratios, axis=0)  # NaN comes last
    count = np.isfinite(ratios).sum(axis=0)
    periods = np.arange(ratios.shape[1])
    medians = (ordered[(count - 1) // 2, periods] + ordered[count // 2, periods]) / 2
    positions = calendar_positions(triangle)[:, 1:]
    diagonals = triangle.valuation + 1
    above = np.bincount(positions[ratios > medians], minlength=diagonals)
    return above, np.bincount(positions[ratios < medians], minlength=diagonals)


def calendar_test(triangle: Triangle) -> RankTest:
    """Z adds up each diagonal's lesser count, of high ratios or of low ones. It is small if diagonals are one-sided."""
    above, below = sides_by_diagonal(triangle)
    expected = variance = 0.0
    for n in (above + below).tolist():
        if n > 1:
            shortfall = n * math.comb(n - 1, (n - 1) // 2) / 2**n
            mean = n / 2 - shortfall
            expected += mean
            variance += n * (n - 1) / 4 - (n - 1) * shortfall + mean - mean**2
    if not variance:
        return _UNTESTED
    return RankTest(float(np.minimum(above, below).sum()), expected, math.sqrt(variance))


def rank_correlations(triangle: Triangle) -> tuple[np.ndarray, np.ndarray]:
    """For each period but the first, Spearman's correlation with the one before (or NaN), and the number of pairs."""
    ratios = ratios_of(triangle)
    is_pair = np.isfinite(ratios[:, :-1] + ratios[:, 1:])
    earlier = _centred_ranks(np.where(is_pair, ratios[:, :-1], np.nan))
    later = _centred_ranks(np.where(is_pair, ratios[:, 1:], np.nan))
    scale = np.sqrt((earlier**2).sum(axis=0) * (later**2).sum(axis=0))
    return (earlier * later).sum(axis=0) / np.where(scale > 0, scale, np.nan), is_pair.sum(axis=0)


def correlation_test(triangle: Triangle) -> RankTest:
    """T is the mean of the rank correlations, each weighted by the inverse of its variance."""
    correlations, pairs = rank_correlations(triangle)
    weights = np.where(np.isnan(correlations), 0, pairs - 1)
    if not weights.any():
        return _UNTESTED
    return RankTest(float(np.nan_to_num(correlations) @ weights / weights.sum()), 0.0, 1 / math.sqrt(weights.sum()))
