"""What upper layers may ask of a result, beyond what users can. They read none of its private attributes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from jaxcl.exhibits import Exhibit, Passage
from jaxcl.findings import Finding
from jaxcl.reserving.fitting import notes, observed, summary
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.methods.exposure import ExposureMethod, ExposureProjection
from jaxcl.reserving.methods.projection import Projection
from jaxcl.reserving.training.result import Training, fit_of

_Projection = TypeVar("_Projection", bound=Projection)


def findings_of(result: Projection | Training) -> tuple[Finding, ...]:
    """What is behind the result's `warnings` and then its `notes`, in their order. A training has its fit's too."""
    return result._findings


def completed_amounts(projection: Projection) -> np.ndarray:
    """The cumulative amounts [origin, age] with the future filled in, and with any steps after the last age."""
    return projection._completed


def ultimate_amounts(projection: Projection) -> np.ndarray:
    """The ultimates without their labels, so that they may be JAX's."""
    return projection._ultimates


def with_ultimates(projection: _Projection, ultimates: Any) -> _Projection:
    """The projection with an array that is being differentiated in place of its ultimates."""
    return replace(projection, _ultimates=ultimates)


def method_of(result: ExposureProjection) -> ExposureMethod:
    return result._method


def pattern_result(result: Any) -> Any:
    """The fit that an exposure method was applied to. Any other result is returned as it is."""
    return result._method.source if isinstance(result, ExposureProjection) else result


def ages_on_a_curve(fit: Fit) -> list[Any]:
    """The ages without a ratio that take the value of a penalty's curve."""
    problem = fit._pattern.problem
    return problem.period_labels[notes.on_a_curve(problem, fit._pattern.members)].tolist()


def training_of(result: Any) -> Training | None:
    """The training behind a result, even behind a fit that was taken from it and adjusted."""
    fit = fit_of(result)
    search = fit.experience._search
    if search is None:
        return None
    return result if isinstance(result, Training) else Training(fit, search)


def stages(fit: Fit) -> list[Fit]:
    """The experience fit, and then the fit after each prospective adjustment."""
    return fit._stages


def problem_of(fit: Fit) -> Problem:
    """The fit's triangle and options, as they were checked."""
    return fit._pattern.problem


def standardised_residuals(fit: Fit) -> pd.DataFrame:
    """The rows of `individual_ratios` that have a "residual" from the fit's pattern."""
    return observed.individual_ratios(problem_of(fit), fit._pattern.applied).dropna(subset="residual")


def summary_passages(result: Fit | Training) -> list[Passage]:
    """The result's summary, without its warnings and notes."""
    return result._passages()


def reference_words(fit: Fit) -> str:
    return summary.reference_words(fit.experience._pattern, fit._pattern)


def selection_words(fit: Fit) -> list[str]:
    """How many patterns were averaged, and where the reference comes from."""
    return list(summary.selection_words(fit.experience._pattern, fit._pattern))


def training_words(run: Training) -> list[str]:
    """What was tried, and how the best candidate compares with the chain ladder."""
    return list(run._words())


def baseline_name(run: Training) -> str:
    """What the best candidate's scores are set against."""
    return run._baseline


def pattern_table(fit: Fit) -> Exhibit:
    return fit._pattern_table()


def origin_table(fit: Fit) -> Exhibit:
    return fit._origin_table()


def hyperparameter_table(fit: Fit, reasons: Mapping[str, str]) -> Exhibit:
    """Those that were trained or declared, and then those that each prospective adjustment changed."""
    return fit._hyperparameter_table(reasons)


def split_table(run: Training) -> Exhibit:
    return run._split_table()
