"""Whether the ranges hold the outcomes as often as they claim, and how sharply."""

import warnings
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.core.base.arrays import divide
from jaxcl.data.segment import PAID
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.portfolio.analysis import AnalysedBook
from jaxcl.portfolio.backtesting.answers import Quantiles
from jaxcl.portfolio.backtesting.names import MACK
from jaxcl.portfolio.plan import plain_fit
from jaxcl.reserving import Resources, bootstrap, make_problem

COVERAGES = (50, 75, 90, 95)  # the central intervals that are judged, in per cent
_LEVELS = (np.arange(199) + 0.5) / 199  # evenly spread, and odd in number so that the median is among them
_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf(level) for level in _LEVELS])
_SAMPLES = 1000


class Forecast(NamedTuple):
    """A predicted distribution, as far as it is needed to judge it on one outcome."""

    quantiles: np.ndarray  # at `_LEVELS`
    percentile: float  # of the outcome


class RangeScore(NamedTuple):
    """A row of `Backtest.percentiles`."""

    company: Any
    line: Any
    method: str
    percentile: float
    crps: float  # over the outcome


def forecast(distribution: Quantiles, actual: float, beyond_last_age: float = 0.0) -> Forecast:
    """The outcome stops at the last age, so the distribution is moved down by what it has for after that."""
    return Forecast(distribution.quantile(_LEVELS) - beyond_last_age, float(distribution.cdf(actual + beyond_last_age)))


def mack_forecast(book: AnalysedBook, actual: float) -> Forecast:
    """Normal about the paid chain ladder's reserve."""
    mean = book.plain_reserve(PAID)
    error = book.bases[PAID].mack_error
    percentile = NormalDist(mean, error).cdf(actual) if error > 0 else _share_below(actual, np.array([mean]))
    return Forecast(mean + error * _NORMAL_QUANTILES, percentile)


def bootstrap_forecast(book: AnalysedBook, actual: float, resources: Resources) -> Forecast | None:
    """The over-dispersed Poisson bootstrap of the paid chain ladder, or None unless every sample succeeds."""
    hardware: dict[str, Any] = {"devices": resources.devices, "memory": resources.memory, "progress": False}
    try:
        with warnings.catch_warnings(action="error", category=JaxclWarning):
            fit = plain_fit(make_problem(book.paid))
            samples = bootstrap(fit, samples=_SAMPLES, method="odp", **hardware).reserves.to_numpy()
    except (InputError, JaxclWarning):
        return None
    return Forecast(np.quantile(samples, _LEVELS), _share_below(actual, samples))


def _share_below(actual: float, samples: np.ndarray) -> float:
    """A sample that equals the outcome counts as a half."""
    return (1 + np.sign(actual - samples).mean()) / 2


def score(method: str, book: AnalysedBook, made: Forecast, actual: float) -> RangeScore:
    return RangeScore(book.company, book.line, method, made.percentile, crps(made.quantiles, actual) / actual)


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
        found = books["percentile"].to_numpy()
        own_crps = books["crps"].median()
        mack_crps = books["mack"].median()
        rows.append(
            {
                "vintage": vintage,
                "method": method,
                "books": len(books),
                **{f"cover{level}": (abs(found - 0.5) <= level / 200).mean() for level in COVERAGES},
                "ks": distance_from_uniform(found),
                "crps": own_crps,
                "crps_ratio": float(divide(own_crps, mack_crps, mack_crps > 0, np.nan)),
            }
        )
    return pd.DataFrame(rows)
