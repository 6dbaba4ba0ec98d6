"""Mack's variances for chainladder-python's later steps: its own where they hold, and otherwise the reason why not."""

import contextlib
import warnings
from typing import Any

import numpy as np

from jaxcl.data.chainladder import _chainladder
from jaxcl.errors import InputError
from jaxcl.reserving.inputs.problem import Problem

cl: Any = _chainladder()

# Left on a triangle by an earlier estimator, these would describe another pattern than ours.
_VARIANCES = ("sigma_", "std_err_", "std_residuals_", "average_", "w_", "w_v2_", "sigma_interpolation")
_AVERAGES = {0: "simple", 1: "volume", 2: "regression"}  # by gamma


class NoVariances(InputError, AttributeError):
    """It is an `AttributeError` too, so that a step which can do without variances goes on."""


class _WithoutVariances(cl.Triangle):
    """Says why there is no `sigma_`. `MackChainladder` asks with `in`, and `MunichAdjustment` reads the attribute."""

    def __contains__(self, name: Any) -> bool:
        return super().__contains__(name) or (name == "sigma_" and self.__getattr__(name))

    def __getattr__(self, name: str) -> Any:
        if name != "sigma_":
            raise AttributeError(f"'Triangle' object has no attribute {name!r}")
        raise NoVariances(
            "This pattern is not compatible with MackChainladder or MunichAdjustment. Their variances hold only where "
            "each ratio is a plain average of its own column, as chainladder's Development gives it, and not after "
            "training, decay, a penalty or drift. Use jaxcl.mack on the estimator's results_, or jaxcl.munich."
        )


def equivalent_step(amounts: Any, problem: Problem, gamma: float, pattern: Any) -> Any:
    """chainladder's own `Development` with the problem's exclusions, fitted, or None if it gives another pattern."""
    if gamma not in _AVERAGES:
        return None
    rules = problem.exclusions
    origins = amounts.origin.astype(str)
    ages = amounts.development
    named = np.argwhere(rules.mask(problem.given) & ~np.isnan(problem.given.values[:, 1:]))
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError, IndexError):
        step = cl.Development(
            average=_AVERAGES[int(gamma)],
            n_periods=rules.window or -1,
            drop_high=rules.high or None,
            drop_low=rules.low or None,
            drop=[(origins[i], int(ages.iloc[j])) for i, j in named] or None,
        ).fit(amounts)
        if np.allclose(np.nan_to_num(step.ldf_.values, nan=1), pattern.values, rtol=1e-10, atol=0):
            return step
    return None


def with_variances(triangle: Any, step: Any) -> Any:
    """A copy of a chainladder triangle with the variances of that fitted step, or for None with none."""
    developed = triangle.copy()
    for name in (*_VARIANCES, "tail_"):
        vars(developed).pop(name, None)
    if step is None:
        developed.__class__ = _WithoutVariances
    else:
        vars(developed).update({name: getattr(step, name) for name in _VARIANCES})
    return developed
