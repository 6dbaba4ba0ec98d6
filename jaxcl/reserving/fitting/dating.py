"""Giving dates to a tail that is made of steps."""

import numpy as np

from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.methods.exposure import ExposureProjection
from jaxcl.reserving.methods.projection import Projection, with_tail_spread


def with_dated_tail(result: Fit | ExposureProjection) -> Projection:
    """The same ultimates, with the tail's part in the periods in which a curve or the reference develops it.

    A declared factor has no steps, so a result with one is returned as it is, and keeps its column "tail". So is one
    with a penalty's curve, whose tail has its dates already.
    """
    fit = result._method.source if isinstance(result, ExposureProjection) else result
    assert isinstance(fit, Fit)
    pattern = fit._pattern
    problem = pattern.problem
    if problem.tail.curve and pattern.tail_shares is None:
        curve, _ = pattern.tail.growth(pattern.picked)
        tail_ratios = 1 + curve[problem.periods :]
    elif problem.tail.from_reference and problem.reference and problem.reference._declared is not None:
        tail_ratios = problem.reference._declared[problem.periods :]
    else:
        return result
    growth = np.diff(np.cumprod([1, pattern.rest_of_last_step, *tail_ratios]))
    return with_tail_spread(result, growth / growth.sum()) if growth.sum() else result
