"""A predictive distribution of the reserve, whose constants were fitted to the Schedule P books of 1988 to 1997."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Calibration:
    """The fitted constants. The first four are the weight of each source of error in the scale."""

    mack: float = 0.6
    reserve: float = 0.09
    year: float = 0.04
    spread: float = 0.45
    pooling: float = 1 / 3  # the scale falls with the number of bases to this power
    median: float = 0.975  # of the reserve, which is nearer the mean of a skewed outcome
    knee: float = 2.0  # in scales: amounts within this of zero vary by sums, and those beyond it by factors


CALIBRATION = Calibration()


@dataclass(frozen=True)
class Predictive:
    """The outcome is logistic on an asinh axis.

    That makes it log-logistic for a well-known reserve, symmetric with heavy tails about a reserve of zero, and
    mirrored for a negative one. With a `scale` of zero, the outcome is the reserve.
    """

    reserve: float
    scale: float
    calibration: Calibration = field(default=CALIBRATION, repr=False)

    @classmethod
    def of(
        cls,
        reserve: float,
        *,
        mack_error: float,
        year: float,
        spread: float = 0.0,
        bases: int = 1,
        calibration: Calibration = CALIBRATION,
    ) -> "Predictive":
        """From the plain chain ladder's Mack error, a year's ultimate, and the spread between the bases' reserves."""
        parts = [calibration.mack * mack_error, calibration.reserve * reserve, calibration.year * year]
        own = np.hypot.reduce(parts) / bases**calibration.pooling
        return cls(float(reserve), float(np.hypot(own, calibration.spread * spread)), calibration)

    @property
    def is_certain(self) -> bool:
        return self.scale == 0

    @property
    def mean(self) -> float:
        return self._half_mean(-1) + self._half_mean(1)

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        p = np.asarray(probability, float)
        if self.scale == 0:
            return np.full(p.shape, self.reserve)
        knee, centre, width = self._axis
        return knee * np.sinh(centre + width * np.log(p / (1 - p)))

    def cdf(self, outcome: ArrayLike) -> np.ndarray:
        """The probability of no more than `outcome`. A certain outcome counts as its own median."""
        y = np.asarray(outcome, float)
        if self.scale == 0:
            return (1 + np.sign(y - self.reserve)) / 2
        knee, centre, width = self._axis
        return (1 + np.tanh((np.arcsinh(y / knee) - centre) / (2 * width))) / 2

    def _half_mean(self, side: int) -> float:
        """The integral of the quantiles below the median for a `side` of -1, or above it for 1."""
        if self.scale == 0:
            return self.reserve / 2
        from scipy.special import betainc

        knee, centre, width = self._axis

        def odds_integral(power: float) -> float:
            """Of (p / (1 - p)) ** power, from a half to 1."""
            return float(betainc(1 - power, 1 + power, 0.5) / np.sinc(power))

        rising = np.exp(centre) * odds_integral(side * width)
        falling = np.exp(-centre) * odds_integral(-side * width)
        return float(knee * (rising - falling) / 2)

    @property
    def _axis(self) -> tuple[float, float, float]:
        """The unit of the asinh axis, and the logistic's centre and width on it."""
        knee = self.calibration.knee * self.scale
        median = self.calibration.median * self.reserve
        return knee, np.arcsinh(median / knee), self.scale / np.hypot(median, knee)


@dataclass(frozen=True)
class SkewedPredictive(Predictive):
    """Its median is the reserve. Outcomes below that have the `scale`, and those above it the `upper_scale`."""

    calibration: Calibration = field(default=Calibration(median=1.0), repr=False)
    upper_scale: float = field(kw_only=True)

    @cached_property
    def _halves(self) -> tuple[Predictive, Predictive]:
        lower = Predictive(self.reserve, self.scale, self.calibration)
        return lower, Predictive(self.reserve, self.upper_scale, self.calibration)

    @property
    def is_certain(self) -> bool:
        return self.scale == self.upper_scale == 0

    @property
    def mean(self) -> float:
        lower, upper = self._halves
        return lower._half_mean(-1) + upper._half_mean(1)

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        lower, upper = self._halves
        p = np.asarray(probability, float)
        return np.piecewise(p, [p < 0.5, p > 0.5], [lower.quantile, upper.quantile, self.reserve])

    def cdf(self, outcome: ArrayLike) -> np.ndarray:
        lower, upper = self._halves
        y = np.asarray(outcome, float)
        return np.where(y > self.reserve, upper.cdf(y), lower.cdf(y))
