"""A joint ladder's coefficients, applied to later amounts of the same origins and ages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcl.core.joint.runoff import run_off
from jaxcl.data.triangle import Triangle
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.joint.outcome import make_joint_fit
from jaxcl.reserving.joint.packing import pack, padded_ratios
from jaxcl.reserving.joint.problem import JointProblem
from jaxcl.reserving.joint.result import JointFit
from jaxcl.reserving.joint.solving import in_batches
from jaxcl.reserving.methods.ladder import last_step_of


def joint_again(
    books: Sequence[tuple[JointFit, Triangle, Triangle, Triangle | None]], resources: Resources
) -> list[JointFit]:
    """Each book is a fit on the shared weights, and its later paid, case-incurred and bulk. Nothing is fitted."""
    fits = [fit for fit, *_ in books]
    problems = [_later_problem(*book) for book in books]

    def lane(n: int, shape: tuple[int, int]) -> tuple[Any, ...]:
        book = pack(problems[n], shape)
        coefficients = fits[n]._solution.coefficients
        steps = coefficients.shape[-1]
        # The last coefficients cover as much of their step as they did when they were fitted.
        covered = np.where(np.arange(shape[1] - 1) == steps - 1, last_step_of(fits[n].triangle), book.covered)
        padded = np.pad(coefficients, ((0, 0), (0, 0), (0, shape[1] - 1 - steps)))
        judged = problems[n].judged
        is_picked = np.full(shape[1] - 1, False) if judged is None else padded_ratios(judged, shape).is_picked
        latest_split = np.int32(0)
        return fits[n].weights.arrays(), book._replace(covered=covered), padded, latest_split, is_picked

    amounts = dict(in_batches(run_off, problems, lane, replace(resources, progress=False)))
    return [
        make_joint_fit(problems[n], fit.weights, fit._solution._replace(amounts=amounts[n]))
        for n, fit in enumerate(fits)
    ]


def _later_problem(fit: JointFit, paid: Triangle, case_incurred: Triangle, bulk: Triangle | None) -> JointProblem:
    if bulk is None or fit._problem.bulk is None:
        return replace(fit._problem, paid=paid, incurred=case_incurred, bulk=None)
    amounts = np.where(np.isnan(paid.values), np.nan, np.nan_to_num(bulk.values))  # known wherever paid is
    incurred = case_incurred.with_values(case_incurred.values + np.nan_to_num(amounts))
    return replace(fit._problem, paid=paid, incurred=incurred, bulk=amounts)
