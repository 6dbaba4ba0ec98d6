"""`jaxcl.ranges`: quantiles of the total reserve, by any of three methods."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from jaxcl.errors import InputError
from jaxcl.exhibits import Column, Exhibit, amount_format
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.training.result import Training
from jaxcl.reserving.uncertainty import caveats
from jaxcl.reserving.uncertainty.bootstrap import bootstrap
from jaxcl.reserving.uncertainty.calibrated import Predictive
from jaxcl.reserving.uncertainty.distribution import MODELS
from jaxcl.reserving.uncertainty.inputs import QUANTILES, converged_fit, probabilities
from jaxcl.reserving.uncertainty.mack import chain_ladder_error, mack

Method = Literal["calibrated", "mack", "bootstrap"]

_SAME_RESERVE = 1e-9  # relative: two reserves that are closer differ only by rounding
_TOO_NARROW = "It takes the model and the selections as right, and on Schedule P books such ranges are too narrow."


@dataclass(frozen=True, eq=False, repr=False)
class Ranges:
    """Quantiles of the total reserve. Made by `jaxcl.ranges`.

    Attributes:
        method: The method that made the range, such as "calibrated", "mack" or "bootstrap".
        description: Sentences that say what the range is, and what its limits are.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.ranges(jaxcl.fit(paid), [0.05, 0.95], method="mack").reserves.round().to_dict()
        {0.05: 2078.0, 0.95: 6505.0}
    """

    method: str
    description: str
    _probabilities: np.ndarray
    _amounts: np.ndarray
    _sampling: dict[str, int]
    _reserve: float  # of the fit, so that no output shows the range of another

    @property
    def reserves(self) -> pd.Series:
        """The total reserve, by the probability that the outcome is no more. On an incurred triangle it is IBNR."""
        return pd.Series(
            self._amounts, pd.Index(self._probabilities, name="probability", copy=True), name="reserve", copy=True
        )

    @property
    def options(self) -> dict[str, Any]:
        """The keywords with which `jaxcl.ranges` gives this result again. JSON can hold them."""
        return {"quantiles": self._probabilities.tolist(), "method": self.method, **self._sampling}

    def __repr__(self) -> str:
        amounts = "; ".join(f"{p:g}: {amount:,.2f}" for p, amount in self.reserves.items())
        return f"<Ranges, {self.method}: {amounts}>"


def ranges(
    result: Fit | Training,
    /,
    quantiles: Any = QUANTILES,
    *,
    method: Method = "calibrated",
    samples: int | None = None,
    seed: int | None = None,
) -> Ranges:
    """Quantiles of the total reserve.

    Args:
        result: A `Fit`, or a `Training`, whose selected fit is then used.
        quantiles: The probabilities at which to give the reserve, each strictly between 0 and 1.
        method: "calibrated" is fitted to what Schedule P books went on to pay. "mack" is normal, with the error of
            `jaxcl.mack`. "bootstrap" takes the samples of `jaxcl.bootstrap`.
        samples: With the method "bootstrap", the number of samples to draw.
        seed: With the method "bootstrap", the seed of its random numbers.

    Returns:
        A `Ranges`, whose `reserves` has the total reserve at each probability.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.ranges(jaxcl.fit(paid), [0.05, 0.95]).reserves.round().to_dict()
        {0.05: 2092.0, 0.95: 7760.0}
    """
    fit = converged_fit(result)
    p = probabilities(quantiles)
    checks.choice(method, "method", get_args(Method))
    given = {name: value for name, value in {"samples": samples, "seed": seed}.items() if value is not None}
    if method == "bootstrap":
        return _bootstrapped(fit, p, given)
    if given:
        raise InputError(f"{next(iter(given))} applies only to the method 'bootstrap', not to {method!r}.")
    if method == "mack":
        amounts = fit.reserve + mack(fit).standard_error * np.array([NormalDist().inv_cdf(x) for x in p])
        return Ranges(method, f"A normal range with Mack's standard error. {_TOO_NARROW}", p, amounts, {}, fit.reserve)
    return _calibrated(fit, p)


def range_table(found: Ranges, fit: Fit) -> Exhibit:
    """The quantiles in order, each with its distance from the reserve of the fit that they are for."""
    reserves = found.reserves.sort_index()
    amount = amount_format(fit.ultimate)
    name = fit._reserve_name
    decimals = max(map(_percent_decimals, reserves.index), default=0)
    columns = {
        "quantile": Column(reserves.index, f".{decimals}%"),
        "reserve": Column(reserves, amount, name),
        "difference": Column(reserves - fit.reserve, f"+{amount}", f"against {fit.reserve:{amount}}"),
    }
    return Exhibit("The range", columns)


def _percent_decimals(probability: float) -> int:
    """How many decimals its percentage needs: one for 99.5%."""
    _, _, decimals = f"{100 * probability:.6f}".partition(".")
    return len(decimals.rstrip("0"))


def checked_ranges(given: Any, fit: Fit) -> Ranges | None:
    """The `ranges` argument of an output, which must be for the fit that it shows."""
    if not isinstance(given, Ranges | None):
        raise InputError(f"ranges must be the result of jaxcl.ranges, not {type(given).__name__}.")
    if given and not np.isclose(given._reserve, fit.reserve, rtol=_SAME_RESERVE, atol=0):
        raise InputError(
            f"These ranges are for a reserve of {given._reserve:,.2f}, and this one is {fit.reserve:,.2f}."
        )
    return given


def _bootstrapped(fit: Fit, p: np.ndarray, given: dict[str, Any]) -> Ranges:
    drawn = bootstrap(fit, **given)
    count = len(drawn.reserves) + drawn.failed
    said = f"Quantiles of {count:,} samples of the {MODELS[drawn.method]} bootstrap.", _TOO_NARROW, *drawn.warnings
    sampling = {"samples": count, "seed": drawn.seed}
    return Ranges("bootstrap", " ".join(said), p, drawn.quantiles(p).to_numpy(), sampling, fit.reserve)


def _calibrated(fit: Fit, p: np.ndarray) -> Ranges:
    triangle = fit.triangle
    problem = fit._pattern.problem
    caveats.require_variances(problem)
    years = max(triangle.shape[0] * triangle.origin_months / 12, 1)
    error = fit.tail * chain_ladder_error(triangle, problem.excluded)
    # The constants belong to unpaid amounts. IBNR is only the part of those that the case reserves leave.
    unpaid = fit.reserve if fit.unpaid is None else fit.unpaid
    distribution = Predictive.of(unpaid, mack_error=error, year=fit.ultimate / years)
    amounts = distribution.quantile(p) + (fit.reserve - unpaid)
    return Ranges("calibrated", _calibration_limits(fit), p, amounts, {}, fit.reserve)


def _calibration_limits(fit: Fit) -> str:
    triangle = fit.triangle
    if triangle.basis == "incurred" and fit.unpaid is None:
        limit = "is too narrow for IBNR unless the triangle comes with the amounts paid to date"
    elif triangle.basis == "incurred":
        limit = "is set here about the unpaid amount, and stated as IBNR"
    elif triangle.short_months:
        limit = "is untested at an interim valuation"
    elif (triangle.origin_months, triangle.age_months) != (12, 12):
        limit = "is untested at this triangle's grain"
    else:
        limit = "may not hold for other business"
    return (
        "Mack's error, widened for the size of the reserve and of the book, with heavy tails. It was fitted to what "
        f"annual Schedule P paid books went on to pay by age ten, and {limit}."
    )
