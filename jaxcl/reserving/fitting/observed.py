"""What the triangle itself shows: its individual ratios, and their averages before any penalty."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.core.book.context import data_weights, period_means
from jaxcl.core.book.history import Rules, kept, origin_rows
from jaxcl.core.book.variances import smoothed_variances
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.methods.ladder import history_of

_USUAL_RULES = {
    "all": Rules(),
    "latest 5": Rules(window=5),
    "latest 3": Rules(window=3),
    "no high or low": Rules(high=1, low=1),
}


def excludes_by_name(problem: Problem) -> bool:
    """Whether any observed ratio is left out of the scores as well as the fit."""
    return bool((history_of(problem.triangle).used != problem.history.used).any())


def has_exclusions(problem: Problem) -> bool:
    return excludes_by_name(problem) or problem.rules.excludes


def after_exclusions(problem: Problem, rho: float = 1.0, gamma: float = 1.0, otherwise: Any = 1.0) -> np.ndarray:
    """The weighted means of the ratios that no exclusion leaves out, and `otherwise` where there are none."""
    weights = data_weights(problem.history, problem.triangle.valuation, rho, gamma, problem.rules)
    _, growth = period_means(problem.history, weights, otherwise - 1)
    return 1 + growth


def weighted_means(problem: Problem, hyper: Mapping[str, float], otherwise: Any = 1.0) -> np.ndarray:
    """The same with any cell weights too."""
    _, growth = period_means(problem.history, problem.unit_weights(hyper), otherwise - 1)
    return 1 + growth


def individual_ratios(problem: Problem, pattern: np.ndarray | None = None) -> pd.DataFrame:
    """A row for each step from one observed amount to the next, oldest diagonal first.

    Returns:
        The step's "origin", "age" and "calendar" period as positions, the amount at its "start", its "ratio" (NaN from
        zero), and whether the fit "used" it. Given the ratios of a `pattern`, also its standardised "residual", which
        is NaN if the step is excluded by name or starts from an amount that is not positive.
    """
    triangle = problem.triangle
    history = problem.history
    before_exclusions = history_of(triangle)
    where = np.nonzero(before_exclusions.used)
    positions, periods = where
    start = before_exclusions.start[where]
    ratios = 1 + before_exclusions.growth[where]
    columns = {
        "origin": origin_rows(triangle.offsets, problem.periods, triangle.valuation)[where],
        "age": periods,
        "calendar": positions,
        "start": start,
        "ratio": np.where(start != 0, ratios, np.nan),
        "used": kept(history, triangle.valuation, problem.rules)[where],
    }
    if pattern is not None:
        volume = np.where(history.regular[where], start, np.nan)
        expected = pattern[periods] if pattern.ndim == 1 else pattern[columns["origin"], periods]
        columns["residual"] = (ratios - expected) * np.sqrt(volume / smoothed_variances(history)[periods])
    return pd.DataFrame(columns)


def usual_averages(problem: Problem) -> Iterator[tuple[str, np.ndarray]]:
    """The averages that an actuary sets beside a selection, with NaN where there is no ratio.

    They go without the ratios that are excluded by name, and have their own rules in place of the problem's.
    """
    for weighting, gamma in (("by volume", 1.0), ("simple", 0.0)):
        for which, rules in _USUAL_RULES.items():
            own = rules._replace(short_diagonal=bool(problem.triangle.short_months))
            weights = data_weights(problem.history, problem.triangle.valuation, 1.0, gamma, own)
            _, growth = period_means(problem.history, weights, np.nan)
            yield f"{weighting}, {which}", 1 + growth
