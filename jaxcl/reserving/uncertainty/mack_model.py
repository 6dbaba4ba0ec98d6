"""Mack's model: given the amount C at age j, the next has the mean f_j C and the variance σ_j² |C|."""

from typing import Literal

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, divide, namespace
from jaxcl.core.book.context import chain_ladder, period_means
from jaxcl.core.book.history import History
from jaxcl.core.book.interim import Interim, covered_ratios, projected_amounts, step_ends, step_shares
from jaxcl.core.book.projection import to_ultimate
from jaxcl.core.book.variances import log_linear, raw_variances
from jaxcl.data.triangle import Triangle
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
