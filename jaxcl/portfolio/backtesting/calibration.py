"""Whether the ranges hold the outcomes as often as they claim, and how sharply."""

import warnings
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.core.base.arrays import divide
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.portfolio.accounts import PAID, AnalysedBook
from jaxcl.portfolio.backtesting.cases import Case
from jaxcl.portfolio.backtesting.names import MACK
from jaxcl.portfolio.plan import plain_fit
from jaxcl.reserving import Predictive, Resources, bootstrap, make_problem

_COVERAGES = (50, 75, 90, 95)
_LEVELS = (np.arange(199) + 0.5) / 199
_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf(level) for level in _LEVELS])
_SAMPLES = 1000


class Forecast(NamedTuple):
    """A predicted distribution, as far as it is needed to judge it on one outcome."""

    quantiles: np.ndarray  # at `_LEVELS`
    percentile: float  # of the outcome


def forecast(distribution: Predictive, actual: float) -> Forecast:
    return Forecast(distribution.quantile(_LEVELS), float(distribution.cdf(actual)))


def mack_forecast(account: AnalysedBook, actual: float) -> Forecast:
    """Normal about the paid chain ladder's reserve."""
    mean, error = account._plain_reserve(PAID), account._bases[PAID].mack_error
    percentile = NormalDist(mean, error).cdf(actual) if error > 0 else (1 + np.sign(actual - mean)) / 2
    return Forecast(mean + error * _NORMAL_QUANTILES, percentile)


def bootstrap_forecast(account: AnalysedBook, actual: float, resources: Resources) -> Forecast | None:
    """The over-dispersed Poisson bootstrap of the paid chain ladder, or None unless every sample succeeds."""
    hardware: dict[str, Any] = {"devices": resources.devices, "memory": resources.memory, "progress": False}
    try:
        with warnings.catch_warnings(action="error", category=JaxclWarning):
            samples = bootstrap(
                plain_fit(make_problem(account.paid)), samples=_SAMPLES, method="odp", **hardware
            ).reserves.to_numpy()
    except (InputError, JaxclWarning):
        return None
    return Forecast(np.quantile(samples, _LEVELS), (1 + np.sign(actual - samples).mean()) / 2)


def judge(forecasts: Iterable[tuple[str, Case, Forecast]]) -> pd.DataFrame:
    """Each outcome's percentile and relative CRPS, under each method that has a forecast for it."""
    rows = [
        (case.book.company, case.book.line, method, made.percentile, crps(made.quantiles, case.actual) / case.actual)
        for method, case, made in forecasts
    ]
    return pd.DataFrame(rows, columns=["company", "line", "method", "percentile", "crps"])


def crps(quantiles: np.ndarray, outcome: float) -> float:
    """The continuous ranked probability score: twice the mean pinball loss of evenly spread quantiles."""
    return float(2 * (((outcome < quantiles) - _LEVELS) * (quantiles - outcome)).mean())


def distance_from_uniform(percentiles: np.ndarray) -> float:
    """The Kolmogorov-Smirnov statistic."""
    ahead = np.sort(percentiles) - np.arange(len(percentiles)) / len(percentiles)
    return float(max(ahead.max(), 1 / len(percentiles) - ahead.min()))


def calibrate(percentiles: pd.DataFrame) -> pd.DataFrame:
    """The figures of each vintage and method. Its CRPS is set against Mack's on the same books."""
    book = ["vintage", "company", "line"]
    mack = percentiles.loc[percentiles["method"] == MACK, [*book, "crps"]].rename(columns={"crps": "mack"})
    rows = []
    for (vintage, method), books in percentiles.merge(mack, "left", book).groupby(["vintage", "method"], sort=False):
        found, score, usual = books["percentile"].to_numpy(), books["crps"].median(), books["mack"].median()
        rows.append(
            {
                "vintage": vintage,
                "method": method,
                "books": len(books),
                **{f"cover{level}": (abs(found - 0.5) <= level / 200).mean() for level in _COVERAGES},
                "ks": distance_from_uniform(found),
                "crps": score,
                "crps_ratio": float(divide(score, usual, usual > 0, np.nan)),
            }
        )
    return pd.DataFrame(rows)
