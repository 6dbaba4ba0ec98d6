"""A triangle's residuals, and the expected amounts that they are added to."""

from typing import NamedTuple

import numpy as np

from jaxcl.core.base.arrays import divide
from jaxcl.core.book.context import period_means
from jaxcl.core.book.interim import Interim, step_ends, step_shares
from jaxcl.core.book.projection import latest_cells, latest_columns
from jaxcl.core.book.variances import raw_variances
from jaxcl.errors import InputError
from jaxcl.reserving.fitting.notes import listing
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.methods.ladder import history_of, interim_of, latest_amounts
from jaxcl.reserving.uncertainty import caveats, mack_model
from jaxcl.reserving.uncertainty.simulation import Method, Source
from jaxcl.reserving.uncertainty.weightings import data_growth


class _ErrorModel(NamedTuple):
    """What either model makes of the data."""

    expected: np.ndarray
    variances: np.ndarray  # of the expected amounts
    residuals: np.ndarray
    dispersion: np.ndarray  # by period: φ or σ²


def source_of(fit: Fit, method: Method, seed: int) -> Source:
    problem = fit._pattern.problem
    # Pseudo-data drawn from the fitted pattern would meet its penalties and drift a second time.
    growth = data_growth(fit._pattern)
    expected, variances, residuals, dispersion = _odp(fit, growth) if method == "odp" else _mack(problem, growth)
    # Centred and scaled to a variance of 1. There may be none at all.
    residuals = residuals - residuals.sum() / max(len(residuals), 1)
    size = np.sqrt((residuals**2).sum() / max(len(residuals), 1))
    return Source(
        key=np.random.SeedSequence(seed).generate_state(2),
        expected=expected,
        deviations=np.sqrt(variances),
        residuals=np.pad(residuals / (size or 1), (0, expected.size - len(residuals))),
        count=np.array(len(residuals), np.int32),
        dispersion=dispersion,
        latest=latest_amounts(fit.triangle),
        latest_index=fit.triangle.latest_index.astype(np.int32),
        tail=np.array(problem.tail.factor),
        interim=interim_of(fit.triangle),
        picks=problem.pick,
    )


def _mack(problem: Problem, growth: np.ndarray) -> _ErrorModel:
    """England and Verrall (2006): new ratios out of the observed amounts."""
    caveats.require_variances(problem)
    history = problem.history
    sigma2 = mack_model.variances(problem.history)
    # Excluded ratios are drawn too, as the training behind an adjusted fit may have used them.
    start = history_of(problem.triangle).start
    variances = sigma2 * abs(start)
    misses = history.step - history.start * period_means(history, history.regular)[1]
    pool = history.regular & (raw_variances(history)[0] > 0)
    return _ErrorModel(start * growth, variances, misses[pool] / np.sqrt(variances[pool]), sigma2)


def _odp(fit: Fit, growth: np.ndarray) -> _ErrorModel:
    """England and Verrall (1999): new increments, from Pearson residuals about the chain ladder."""
    problem = fit._pattern.problem
    triangle = fit.triangle
    _, plain = period_means(problem.history, problem.history.used)
    # The residuals are those of the whole periods, so a short diagonal has no part in the scale.
    last_whole = triangle.valuation - 1 if triangle.short_months else triangle.valuation
    short = triangle.offsets[:, None] + np.arange(triangle.shape[1]) > last_whole
    fitted = _increments(problem, np.where(short, np.nan, triangle.values), plain, None)
    expected = _increments(problem, triangle.values, growth, interim_of(triangle))
    actual = np.diff(problem.values, prepend=0)
    counted = ~np.isnan(actual) & (fitted != 0) & ~np.pad(problem.excluded, ((0, 0), (1, 0)))
    by_origin, by_age = counted.sum(1, keepdims=True), counted.sum(0)
    parameters = np.count_nonzero(by_origin) + np.count_nonzero(by_age) - 1
    freedom = counted.sum() - parameters
    if freedom < 1 or not counted.any():
        raise InputError(
            f"The triangle is too small to have residuals: its {counted.sum()} cells with development are no more "
            "than the over-dispersed Poisson model's parameters."
        )
    residuals = divide(actual - fitted, np.sqrt(abs(fitted)), counted)
    scale = (residuals**2).sum() / freedom
    # A cell that is alone in its row or column is fitted exactly, and says nothing of the errors.
    pool = counted & (by_origin > 1) & (by_age > 1)
    return _ErrorModel(expected, scale * abs(expected), residuals[pool], np.full(problem.periods, scale))


def _increments(problem: Problem, values: np.ndarray, growth: np.ndarray, interim: Interim | None) -> np.ndarray:
    """The increments [origin, age] by which each origin would have reached its latest amount on that pattern."""
    bad = growth <= -1
    if bad.any():
        raise InputError(
            f"The over-dispersed Poisson bootstrap needs positive ratios, and the data's at age "
            f"{listing(problem.period_labels[bad])} is not. Use the method 'mack'."
        )
    latest = latest_cells(values).sum(1)
    columns = latest_columns(values)
    ahead = np.arange(values.shape[1]) - columns[:, None]
    passed = (ahead <= 0).astype(float)
    if interim is not None:
        latest = latest * step_ends(1 + growth, columns, interim)[1]
        growth = growth * step_shares(interim.last_step, len(growth))
        passed = np.where(ahead == 0, interim.elapsed[:, None], passed)
    developed = np.cumprod([1, *(1 + growth)])
    shares = np.concatenate([[1], developed[:-1] * growth]) / developed[columns, None]
    return passed * (latest[:, None] * shares)
