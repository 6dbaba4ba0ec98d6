"""Checks that every measure of uncertainty shares."""

from typing import Any

import numpy as np

from jaxcl.errors import InputError
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.training.result import fit_of

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def converged_fit(given: Any) -> Fit:
    """A fit, or the one that a training selected."""
    fit = fit_of(given)
    if not fit.converged:
        raise InputError(f"There is no range without a minimum. {fit._pattern.status.message}")
    return fit


def probabilities(given: Any, what: str = "quantiles") -> np.ndarray:
    """One or more probabilities strictly between 0 and 1, in rising order and without repeats."""
    values = np.atleast_1d(checks.numbers(given, what))
    if values.ndim > 1 or not len(values):
        raise InputError(f"{what} must be one probability or a list of them, such as [0.05, 0.95].")
    bad = values[(values <= 0) | (values >= 1)]
    if len(bad):
        raise InputError(f"{what} must lie strictly between 0 and 1, as 0.95 does for 95%, not {bad[0]:g}.")
    return np.unique(values)
