"""`jaxcl.mack`: Mack's (1993) standard error, carried over to any fit of the objective."""

from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from jaxcl.errors import AdvisedError
from jaxcl.exhibits import Column, Exhibit, Text, amount_format
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.methods.tables import headline, remarks
from jaxcl.reserving.training.result import Training
from jaxcl.reserving.uncertainty import caveats, mack_model, one_year
from jaxcl.reserving.uncertainty.covariance import ratio_covariance, selection_slopes
from jaxcl.reserving.uncertainty.inputs import converged_fit
from jaxcl.reserving.uncertainty.mack_model import LastVariance, chain_ladder_error

__all__ = ["Mack", "chain_ladder_error", "mack"]


@dataclass(frozen=True, eq=False, repr=False)
class Mack:
    """The standard error of a fit's reserve. Made by `jaxcl.mack`.

    Attributes:
        process_error: The part of the total's error that would remain if the ratios were known.
        parameter_error: The part that comes from estimating them.
        notes: What the error is conditional on, and what was done about awkward data.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> error = jaxcl.mack(jaxcl.fit(paid))
        >>> round(error.process_error), round(error.parameter_error)
        (998, 903)
    """

    process_error: float
    parameter_error: float
    notes: tuple[str, ...]
    _fit: Fit
    _process: np.ndarray
    _parameter: np.ndarray
    _sigma2: np.ndarray

    @property
    def standard_error(self) -> float:
        """The standard error of the total reserve: the root of the sum of the squares of its two parts."""
        return float(np.hypot(self.process_error, self.parameter_error))

    @property
    def by_origin(self) -> pd.DataFrame:
        """Each origin's "reserve", "standard_error", "process_error" and "parameter_error"."""
        return self._fit.reserves.to_frame().assign(
            standard_error=np.hypot(self._process, self._parameter),
            process_error=self._process,
            parameter_error=self._parameter,
        )

    @property
    def one_year_error(self) -> float:
        """Merz and Wüthrich's standard error of the total claims development result over the next year.

        Raises:
            InputError: At an interim valuation, and for any fit but the chain ladder. That may have a tail, and may
                leave ratios out by name or by value.

        Examples:
            >>> import jaxcl
            >>> error = jaxcl.mack(jaxcl.fit(jaxcl.datasets.schedule_p(6947, "othliab").paid))
            >>> error.one_year_error < error.standard_error
            True
        """
        return self._one_year.total

    @property
    def one_year_errors(self) -> pd.Series:
        """The same for each origin's own claims development result."""
        return pd.Series(self._one_year.by_origin, self._fit.triangle.origins, name="one_year_error", copy=True)

    @cached_property
    def _one_year(self) -> one_year.OneYearErrors:
        return one_year.fit_errors(self._fit, self._sigma2)

    def summary(self) -> Text:
        """Describe the reserve and its errors, by origin and in total.

        Returns:
            Text that prints as tables in a terminal and in a notebook.
        """
        fit = self._fit
        amount = amount_format(self._fit.ultimate)
        by_origin = self.by_origin
        columns = {
            "origin": Column(fit.triangle.origins),
            "reserve": Column.summed(fit.reserves, amount, fit._reserve_name),
            "standard_error": Column(by_origin["standard_error"], amount, total=self.standard_error),
            "process": Column(self._process, amount, total=self.process_error),
            "parameter": Column(self._parameter, amount, total=self.parameter_error),
        }
        said = f"{headline(fit)}\nMack's standard error {self.standard_error:{amount}}"
        return Text.of(said, Exhibit("Mack's standard error", columns), remarks((), self.notes))

    def __repr__(self) -> str:
        return f"<Mack: {self._fit._reserve_name} {self._fit.reserve:,.2f}, standard error {self.standard_error:,.2f}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def mack(result: Fit | Training, /, *, last_variance: LastVariance = "mack", tail_error: bool = False) -> Mack:
    """The standard error of the reserve under Mack's model, in total and by origin.

    For the plain chain ladder this is Mack's formula. For any other fit, the covariance of the individual ratios is
    carried through the solution to first order. The error is then conditional on the reference, the hyperparameters
    and any averaging weights.

    Args:
        result: A `Fit`, or a `Training`, whose selected fit is then used.
        last_variance: For a period with only one ratio: "mack" for his rule, min(σ⁴ₙ₋₁ / σ²ₙ₋₂, σ²ₙ₋₁, σ²ₙ₋₂), or
            "log_linear" for a line through the logs of the others.
        tail_error: Whether the tail is one more step with an error of its own, as in Mack (1999). Its σ and its
            standard error are extrapolated from those of the ratios. By default a tail only scales the error.

    Returns:
        A `Mack`, with the standard error and its process and parameter parts.

    Raises:
        InputError: if the fit did not converge, or the triangle is too small to estimate any variance. With
            `tail_error`, also if the ratios do not fall towards 1.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> round(jaxcl.mack(jaxcl.fit(paid)).standard_error)
        1346
    """
    fit = converged_fit(result)
    rule = checks.choice(last_variance, "last_variance", get_args(LastVariance))
    problem = fit._pattern.problem
    ratios = fit._pattern.ratios
    problem.require_no_effects("Mack's error", "Use the calibrated range of jaxcl.ranges, or leave effects out.")
    if problem.loss is not None:
        raise AdvisedError(
            "Mack's error is that of a least-squares fit, and this one has a loss.",
            "Use the bootstrap, which takes any.",
        )
    caveats.require_variances(problem)
    sigma2 = mack_model.variances(problem.history, rule)
    step = None
    if checks.flag(tail_error, "tail_error") and fit.tail != 1:
        step = mack_model.tail_step(problem.history, ratios, sigma2, fit.tail)
    process_variances = fit.tail**2 * mack_model.origin_variances(fit.triangle, ratios, sigma2)

    # The delta method: each ultimate's derivatives in the fitted ratios, on either side of their covariance.
    of_ratios, of_tail = selection_slopes(fit._pattern)
    at_last_age = fit.ultimates.to_numpy() / fit.tail
    slopes = fit.tail * mack_model.slopes(fit.triangle, ratios) @ of_ratios
    if step is None:  # or else the tail's own error takes the place of what it has from the ratios
        slopes = slopes + at_last_age[:, None] * of_tail
    slopes = np.vstack([slopes, slopes.sum(0)])  # the last row is the total's
    parameter_variances = (slopes @ ratio_covariance(fit._pattern, sigma2) * slopes).sum(1)
    if step is not None:
        process_variances = process_variances + step.sigma**2 * abs(at_last_age)
        parameter_variances = parameter_variances + (step.error * np.append(at_last_age, at_last_age.sum())) ** 2
    parameter_errors = np.sqrt(np.maximum(parameter_variances, 0))
    if not np.isfinite(parameter_errors).all():
        raise AdvisedError(
            "Mack's error needs the solution's derivative, and a penalty has no second derivative at this fit.",
            "jaxcl.bootstrap needs none.",
        )
    return Mack(
        process_error=float(np.sqrt(process_variances.sum())),
        parameter_error=float(parameter_errors[-1]),
        notes=(*caveats.conditions(fit, tail_note=step.note if step else None), *caveats.variance_notes(problem)),
        _fit=fit,
        _process=np.sqrt(process_variances),
        _parameter=parameter_errors[:-1],
        _sigma2=sigma2,
    )
