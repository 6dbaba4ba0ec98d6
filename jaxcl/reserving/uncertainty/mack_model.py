"""Mack's model: given the amount C at age j, the next has the mean f_j C and the variance σ_j² |C|."""

from typing import Literal, NamedTuple

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, divide, fit_line, namespace
from jaxcl.core.book.context import chain_ladder, period_means
from jaxcl.core.book.history import History
from jaxcl.core.book.interim import Interim, covered_ratios, projected_amounts, step_ends, step_shares
from jaxcl.core.book.projection import LEAST_CURVE_GROWTH, to_ultimate
from jaxcl.core.book.variances import log_linear, raw_variances
from jaxcl.data.triangle import Triangle
from jaxcl.errors import AdvisedError
from jaxcl.reserving.methods.ladder import history_of, interim_of, latest_amounts

LastVariance = Literal["mack", "log_linear"]


def variances(history: History, rule: LastVariance = "mack") -> Computed:
    """Mack's raw σ², and by the rule wherever a period has fewer than two ratios. With no estimate at all, zero."""
    raw, freedom = raw_variances(history)
    if not raw.any():
        return raw
    if rule == "log_linear":
        return np.where(freedom > 0, raw, log_linear(raw, np.ones_like(raw)))
    first = int(np.argmax(freedom > 0))
    for j in np.flatnonzero(freedom == 0):
        if j < first + 2:  # the rule needs two estimates before it
            raw[j] = raw[first]
        else:
            earlier, later = raw[j - 2 : j]
            raw[j] = min(earlier, later, later * (later / earlier)) if earlier > 0 else 0
    return raw


def mean_loadings(history: History, unit_weights: np.ndarray, sigma2: np.ndarray) -> np.ndarray:
    """How far one standard deviation of each transition [position, period] moves its period's weighted mean."""
    total = period_means(history, unit_weights)[0]
    return divide(unit_weights, total, total > 0) * np.sqrt(sigma2 * abs(history.start))


class TailStep(NamedTuple):
    """A tail as one more step of the model (Mack, 1999)."""

    sigma: float
    error: float  # the standard error of its factor

    @property
    def note(self) -> str:
        return f"The tail has a σ of {self.sigma:.4g} and a standard error of {self.error:.3g}, both extrapolated."


def tail_step(history: History, ratios: np.ndarray, sigma2: np.ndarray, tail: float) -> TailStep:
    """The tail varies as a ratio of its size would.

    A line through log(f - 1) gives the period at which a ratio is as far from 1 as the tail is. Lines through the logs
    of the ratios' σ and standard errors are read there. That is how R's ChainLadder makes Mack's advice a rule.
    """
    growth = np.where(ratios > 1 + LEAST_CURVE_GROWTH, ratios - 1, 0.0)
    intercept, slope = _line_through_logs(growth)
    if not slope < 0:
        raise AdvisedError(
            "A tail's own error is extrapolated from ratios that fall towards 1, and these do not.",
            "Leave tail_error out, to take the tail as certain.",
        )
    period = (np.log(abs(tail - 1)) - intercept) / slope

    def at_tail(values: np.ndarray) -> float:
        intercept, slope = _line_through_logs(values)
        return float(np.exp(intercept + slope * period)) if values.any() else 0.0

    errors = np.sqrt((mean_loadings(history, history.used, sigma2) ** 2).sum(0))
    return TailStep(at_tail(np.sqrt(sigma2)), at_tail(errors))


def _line_through_logs(values: np.ndarray) -> tuple[float, float]:
    """The intercept and the slope, by period, through those that are positive."""
    is_positive = values > 0
    logs = np.log(np.where(is_positive, values, 1))
    intercept, slope = fit_line(np.arange(len(values), dtype=float), logs, is_positive.astype(float))
    return float(intercept), float(slope)


def process_variances(latest: Array, columns: Array, ratios: Array, sigma2: Array, interim: Interim | None) -> Computed:
    """The variance of each origin's amount at the last age, if the ratios were known.

    A part of a step has that share of the step's variance. The model has none for the step into the first age, so an
    origin that is still in it takes the first σ² for each unit of amount, both in what is to come and in the amount
    that this is scaled up from.
    """
    amounts = projected_amounts(latest, columns, ratios, interim)
    onward = to_ultimate(covered_ratios(ratios, interim))
    if interim is None:
        return (abs(amounts[:, :-1]) * sigma2 * onward[1:] ** 2).sum(1)
    xp = namespace(latest, columns, ratios, interim)
    start, end = step_ends(ratios, columns, interim)
    volume = (1 - interim.elapsed) * abs(latest * xp.where(columns > 0, start, end / interim.elapsed))
    unfinished = volume * sigma2[xp.maximum(columns - 1, 0)] * onward[columns] ** 2
    later = abs(amounts[:, :-1]) * sigma2 * step_shares(interim.last_step, len(ratios)) * onward[1:] ** 2
    return unfinished + later.sum(1)


def slopes(triangle: Triangle, ratios: np.ndarray) -> np.ndarray:
    """The derivative [origin, period] of each origin's amount at the last age in each ratio."""
    latest = latest_amounts(triangle)
    columns = triangle.latest_index
    interim = interim_of(triangle)
    amounts = projected_amounts(latest, columns, ratios, interim)[:, :-1]
    if interim is not None:
        # An origin on the short diagonal also depends on the ratio of the step that it is still in.
        start, _ = step_ends(ratios, columns, interim)
        unfinished = latest * (1 - interim.elapsed) * start**2
        current_step = columns[:, None] - 1 == np.arange(len(ratios))
        amounts = amounts * step_shares(interim.last_step, len(ratios))
        amounts += unfinished[:, None] * current_step
    return amounts * to_ultimate(covered_ratios(ratios, interim))[1:]


def origin_variances(triangle: Triangle, ratios: np.ndarray, sigma2: np.ndarray) -> np.ndarray:
    """The process variances of a triangle's origins."""
    return process_variances(latest_amounts(triangle), triangle.latest_index, ratios, sigma2, interim_of(triangle))


def chain_ladder_error(triangle: Triangle, excluded: np.ndarray | None = None) -> float:
    """Mack's standard error of the plain chain ladder's total reserve. It is zero if no variance can be estimated."""
    history = history_of(triangle, excluded)
    ratios = chain_ladder(history, triangle.valuation)
    sigma2 = variances(history)
    total_slopes = slopes(triangle, ratios).sum(0)
    parameter_variance = ((mean_loadings(history, history.used, sigma2) * total_slopes) ** 2).sum()
    process_variance = origin_variances(triangle, ratios, sigma2).sum()
    return float(np.sqrt(process_variance + parameter_variance))
