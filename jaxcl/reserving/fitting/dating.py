"""Giving dates to a tail that is made of steps."""

import numpy as np

from jaxcl.core.book.interim import covered_ratios
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.methods.exposure import ExposureProjection
from jaxcl.reserving.methods.ladder import interim_of
from jaxcl.reserving.methods.projection import Projection, with_tail_spread


def with_dated_tail(result: Fit | ExposureProjection) -> Projection:
    """The same ultimates, with the tail's part in the periods in which a curve or the reference develops it.

    A declared factor has no steps, so a result with one is returned as it is, and keeps its column "tail". So is one
    with a penalty's curve, whose tail has its dates already.
    """
    fit = result._method.source if isinstance(result, ExposureProjection) else result
    assert isinstance(fit, Fit)
    pattern, problem = fit._pattern, fit._pattern.problem
    if problem.tail.curve and pattern.tail_shares is None:
        steps = 1 + pattern.tail.growth(pattern.picked)[0][problem.periods :]
    elif problem.tail.from_reference and problem.reference and problem.reference._declared is not None:
        steps = problem.reference._declared[problem.periods :]
    else:
        return result
    rest_of_last_step = pattern.ratios[-1] / covered_ratios(pattern.ratios, interim_of(fit.triangle))[-1]
    growth = np.diff(np.cumprod([1, rest_of_last_step, *steps]))
    return with_tail_spread(result, growth / growth.sum()) if growth.sum() else result
