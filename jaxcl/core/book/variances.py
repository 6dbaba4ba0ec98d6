"""How far a period's individual ratios scatter.

The score and the standard errors use Mack's variance parameters, raw or smoothed. A loss other than least squares
needs each ratio and a standard deviation that outliers do not move, which `cells` gives.
"""

from typing import NamedTuple

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, divide, fit_line, namespace
from jaxcl.core.book.history import History

_NORMAL_MEDIAN = 0.6744897501960817  # of |z|, for a standard normal z
_ROUNDINGS = 8  # ratios that differ by no more than so many rounding errors are equal


def raw_variances(history: History) -> tuple[Computed, Computed]:
    """Mack's estimate of each period's σ², and its degrees of freedom. With none, the estimate is zero."""
    xp = namespace(history)
    regular = history.regular
    volume = xp.where(regular, history.start, 0)
    total = volume.sum(-2)
    mean = divide(xp.where(regular, history.step, 0).sum(-2), total, total > 0)
    scatter = (volume * (history.growth - mean[..., None, :]) ** 2).sum(-2)
    # Equal ratios leave a scatter of rounding error, whose log would swamp the smoothing line.
    in_arithmetic = _ROUNDINGS * np.finfo(scatter.dtype).eps * mean
    in_amounts = _ROUNDINGS * np.finfo(float).eps * (1 + mean)  # which were read as float64
    rounding = in_arithmetic**2 + in_amounts**2
    freedom = xp.maximum(regular.sum(-2) - 1, 0).astype(scatter.dtype)
    return divide(scatter, freedom, (freedom > 0) & (scatter > rounding * total)), freedom


def log_linear(raw: Array, weights: Array) -> Computed:
    """A weighted line through the logs of the positive estimates, read at every period. With none it is 1."""
    xp = namespace(raw, weights)
    periods = xp.arange(raw.shape[-1], dtype=raw.dtype)
    intercept, slope = fit_line(periods, xp.log(xp.where(raw > 0, raw, 1)), xp.where(raw > 0, weights, 0))
    return xp.exp(intercept[..., None] + slope[..., None] * periods)


def smoothed_variances(history: History) -> Computed:
    """The σ² that the score uses: the log-linear fit, weighted by degrees of freedom."""
    return log_linear(*raw_variances(history))


def mean_variances(history: History) -> Computed:
    """σ² / Σ C: the squared standard error of each period's mean ratio, by the larger of its raw and smoothed σ².

    It is zero if no period has any scatter.
    """
    xp = namespace(history)
    raw, freedom = raw_variances(history)
    volume = xp.where(history.regular, history.start, 0).sum(-2)
    variances = xp.maximum(raw, log_linear(raw, freedom))
    any_scatter = (raw > 0).any(-1, keepdims=True)
    return divide(variances, volume, (volume > 0) & any_scatter)


class Cells(NamedTuple):
    """Arrays [period, calendar position], with a weight of zero where there is no ratio to fit."""

    weights: Array  # they add up to each period's W
    growth: Array  # their weighted mean is the period's
    deviations: Array  # σ_j / √C_ij, the standard deviation of each ratio
    median: Array  # [period], of `growth`


def ratio_shares(history: History, unit_weights: Array, mean: Array) -> tuple[Computed, Computed]:
    """Each ratio's share of its period's weight, and by period the shift that brings their mean growth to `mean`.

    A step out of a zero or negative amount has no ratio that could be judged. What it adds to the column sums is
    shared among the period's ratios, so that a squared loss gives exactly the usual fit.
    """
    weights = namespace(history, unit_weights).where(history.regular, unit_weights * history.start, 0)
    shares = divide(weights, weights.sum(0), weights.sum(0) > 0)
    return shares, mean - (shares * history.growth).sum(0)


def cells(history: History, unit_weights: Array, total: Array, mean: Array) -> Cells:
    """The ratios that have a weight, given each period's `total` weight and `mean` growth."""
    xp = namespace(history, unit_weights)
    history = history._replace(used=history.regular & (unit_weights > 0))
    shares, shift = ratio_shares(history, unit_weights, mean)
    volume = xp.where(history.used, history.start, 1)
    median = _median(history.growth, history.used)
    deviations = xp.sqrt(_robust_variances(history, median, volume) / volume)
    return Cells((shares * total).T, (history.growth + shift).T, deviations.T, median + shift)


def _robust_variances(history: History, median: Array, volume: Array) -> Array:
    """σ² from each period's median absolute deviation, or from the log-linear line through those if that is more.

    The line serves periods with few or equal ratios. If most ratios are equal in every period, the usual σ² is taken.
    """
    xp = namespace(history)
    misses = xp.abs(history.growth - median)
    rounding = _ROUNDINGS * (np.finfo(misses.dtype).eps * xp.abs(median) + np.finfo(float).eps * xp.abs(1 + median))
    scaled_misses = xp.where(misses > rounding, misses, 0) * xp.sqrt(volume)
    own = (_median(scaled_misses, history.used) / _NORMAL_MEDIAN) ** 2
    freedom = xp.maximum(history.used.sum(0) - 1, 0).astype(own.dtype)
    line = log_linear(own, freedom)
    return xp.where((own > 0).any(), xp.maximum(own, line), smoothed_variances(history))


def _median(x: Array, among: Array) -> Array:
    """Of each column's entries that are `among` those wanted, or zero if it has none."""
    xp = namespace(x, among)
    count = among.sum(0)
    ordered = xp.sort(xp.where(among, x, np.inf), axis=0)  # those that are not wanted come last
    ranks = np.arange(len(x), dtype=np.int32)[:, None]

    def at_rank(rank: Array) -> Array:
        return xp.where((ranks == rank) & (count > 0), ordered, 0).sum(0)

    return (at_rank((count - 1) // 2) + at_rank(count // 2)) / 2
