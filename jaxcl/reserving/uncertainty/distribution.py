"""The result of a bootstrap."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.exhibits import Column, Exhibit, Text, amount_format, amount_formatter
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.methods.tables import headline, remarks
from jaxcl.reserving.uncertainty.inputs import QUANTILES, probabilities

MODELS = {"odp": "over-dispersed Poisson", "mack": "Mack-residual"}

SOLVENCY_LEVEL = 0.995

_OFF_CENTRE = 0.5  # of the distance between the quartiles
_WILD = 3.0  # standard errors for each such distance: a normal distribution has 0.74
_ROUNDING = 1e-9  # of the ultimate: it keeps samples that are all alike from setting off either warning


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Simulated outcomes of a fit's reserve, with parameter and process error. Made by `jaxcl.bootstrap`.

    Failed samples are counted in `failures`, and are in no other figure.

    Attributes:
        method: The model that was resampled: "odp" for the over-dispersed Poisson, or "mack" for that of Mack.
        seed: The seed that gives these samples.
        retrained: Whether each sample was trained again.
        notes: What the distribution is conditional on, and what was done about awkward data.
        one_year: Whether each sample is one year's development plus the reserve that is set at its end.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> drawn = jaxcl.bootstrap(jaxcl.fit(paid), samples=1000)
        >>> bool(drawn.mean < drawn.quantiles([0.95]).item() < drawn.tail_value_at_risk(0.95))
        True
    """

    method: str
    seed: int
    retrained: bool
    notes: tuple[str, ...]
    _fit: Fit
    _failures: Mapping[str, int]
    _numbers: np.ndarray
    _by_origin: np.ndarray
    one_year: bool = False

    @property
    def reserves(self) -> pd.Series:
        """The total reserve of each sample, by its number."""
        return pd.Series(self._totals, pd.Index(self._numbers, name="sample", copy=True), name="reserve", copy=True)

    @property
    def by_origin(self) -> pd.DataFrame:
        """The reserve of each sample, with a column for each origin."""
        index = pd.Index(self._numbers, name="sample", copy=True)
        return pd.DataFrame(self._by_origin, index, self._fit.triangle.origins, copy=True)

    @property
    def mean(self) -> float:
        """The mean of the total reserve over the samples."""
        return float(self._totals.mean())

    @property
    def standard_error(self) -> float:
        """The standard deviation of the total: the prediction error."""
        return float(self._totals.std(ddof=1))

    @property
    def failed(self) -> int:
        """How many samples gave no reserve."""
        return sum(self._failures.values())

    @property
    def failures(self) -> dict[str, int]:
        """How many samples failed for each reason."""
        return dict(self._failures)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before the result is used."""
        return tuple(self._warnings())

    def quantiles(self, levels: Any = QUANTILES, /) -> pd.Series:
        """The total reserve, by the probability that the outcome is no more.

        Args:
            levels: The probabilities at which to give the reserve, each strictly between 0 and 1.

        Returns:
            A Series of total reserves, by probability.
        """
        p = probabilities(levels)
        return pd.Series(np.quantile(self._totals, p), pd.Index(p, name="probability"), name="reserve")

    def value_at_risk(self, level: float = SOLVENCY_LEVEL, /) -> float:
        """How far the quantile at `level` lies above the fit's reserve.

        Args:
            level: A probability. With `one_year`, the default gives the loss that is passed in one year of 200.

        Returns:
            The quantile of the total, less the reserve. It is not discounted.

        Examples:
            >>> import jaxcl
            >>> fit = jaxcl.fit(jaxcl.datasets.schedule_p(6947, "othliab").paid)
            >>> drawn = jaxcl.bootstrap(fit, samples=500, one_year=True)
            >>> drawn.value_at_risk(0.995) > 2 * drawn.standard_error
            True
        """
        return float(np.quantile(self._totals, _level(level))) - self._fit.reserve

    def tail_value_at_risk(self, level: float, /) -> float:
        """The mean of the totals beyond the quantile at `level`, such as 0.99.

        Args:
            level: The probability of the quantile beyond which the samples are averaged, such as 0.99.

        Returns:
            The mean total reserve of those worst samples.
        """
        return float(_tail_mean(self._totals, _level(level)))

    def summary(self) -> Text:
        """Describe the distribution of the reserve, and any samples that failed.

        Returns:
            Text that prints as tables in a terminal and in a notebook.
        """
        fit = self._fit
        amount = amount_format(self._fit.ultimate)
        by_origin = [
            _statistics(reserve, samples) for reserve, samples in zip(fit.reserves, self._by_origin.T, strict=True)
        ]
        totals = _statistics(fit.reserve, self._totals)
        names = (fit._reserve_name, "mean", "standard error", "5%", "50%", "95%", "99%", "TVaR 99%")
        columns = {name: Column([row[n] for row in by_origin], amount, total=totals[n]) for n, name in enumerate(names)}
        table = Exhibit("The bootstrap's samples", {"origin": Column(fit.triangle.origins), **columns})
        said = (
            f"{headline(fit)}\nThe {MODELS[self.method]} bootstrap: {len(self._numbers):,} samples from seed "
            f"{self.seed}, each {'trained' if self.retrained else 'fitted'} again."
        )
        if self.one_year:
            said += (
                f" Each is one year's development plus the {fit._reserve_name} at its end. The "
                f"{SOLVENCY_LEVEL:.1%} quantile is {self.value_at_risk():{amount}} above today's."
            )
        return Text.of(said, table, remarks(self.warnings, self.notes))

    def __repr__(self) -> str:
        failed = f", {self.failed:,} failed" if self.failed else ""
        return (
            f"<Bootstrap: {len(self._numbers):,} samples{failed}, mean {self.mean:,.2f}, standard error "
            f"{self.standard_error:,.2f}>"
        )

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @cached_property
    def _totals(self) -> np.ndarray:
        return self._by_origin.sum(1)

    @property
    def _failure(self) -> str:
        reasons = "; ".join(f"{count:,} as {reason}" for reason, count in self._failures.items())
        return f"{self.failed:,} of {self.failed + len(self._numbers):,} samples failed and are left out: {reasons}."

    def _warnings(self) -> Iterator[str]:
        advice = " The method 'mack' may suit these data better." if self.method == "odp" else ""
        if self.failed:
            yield self._failure + advice
        low, median, high = np.quantile(self._totals, (0.25, 0.5, 0.75))
        width = high - low + _ROUNDING * abs(self._fit.ultimate)
        amount = amount_formatter(self._fit.ultimate)
        if abs(median - self._fit.reserve) > _OFF_CENTRE * width:
            yield f"The samples' median, {amount(median)}, is far from the fit's {amount(self._fit.reserve)}.{advice}"
        if self.standard_error > _WILD * width:
            yield f"A few extreme samples drive the mean and the standard error, so prefer the quantiles.{advice}"


def _statistics(reserve: float, samples: np.ndarray) -> tuple[float, ...]:
    """A row of the summary."""
    quantiles = np.quantile(samples, (0.05, 0.5, 0.95, 0.99))
    return (reserve, samples.mean(), samples.std(ddof=1), *quantiles, _tail_mean(samples, 0.99))


def _level(given: float) -> float:
    return float(probabilities(checks.number(given, "level"), "level")[0])


def _tail_mean(samples: np.ndarray, level: float) -> float:
    """The mean of the worst share 1 - level, in which the sample on the edge counts in part."""
    worst = (1 - level) * len(samples)
    weights = np.clip(worst - np.arange(len(samples)), 0, 1)
    return np.sort(samples)[::-1] @ weights / worst
