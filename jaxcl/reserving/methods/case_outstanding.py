"""The case outstanding method: each step's payments, and the case reserves after it, are shares of those before it."""

import numpy as np

from jaxcl.core.base.arrays import namespace
from jaxcl.core.book.interim import covered_ratios, projected_amounts, step_ends
from jaxcl.data.triangle import Triangle
from jaxcl.reserving.methods.averages import Averaging
from jaxcl.reserving.methods.ladder import ages_reached, interim_of, latest_amounts
from jaxcl.reserving.methods.projection import Projection


def case_ratios(paid: Triangle, incurred: Triangle, averaging: Averaging) -> np.ndarray:
    """Two rows by period, for a case reserve of 1: what is left of it after the step, and that plus what was paid."""
    case = incurred.values - paid.values
    left = averaging.ratios(case)
    return namespace(left).stack([left, left + averaging.growth(paid.values, case)])


def project_case_reserves(incurred: Triangle, case: np.ndarray, ratios: np.ndarray) -> Projection:
    """Incurred up to the last age, from each origin's latest `case` reserve and the `case_ratios`."""
    xp = namespace(case, ratios)
    left, with_payments = ratios
    columns = ages_reached(incurred)
    interim = interim_of(incurred)
    latest = latest_amounts(incurred)
    if interim is not None:  # first to the end of the unfinished step
        case_at_start, _ = step_ends(left, columns, interim)
        rest = (1 - interim.elapsed) * case * case_at_start * (with_payments[np.maximum(columns - 1, 0)] - 1)
        latest = xp.where(columns > 0, latest + rest, latest / interim.elapsed)
    steps = projected_amounts(case, columns, left, interim)[:, :-1] * (covered_ratios(with_payments, interim) - 1)
    future = latest[:, None] + xp.cumsum(xp.pad(steps, ((0, 0), (1, 0))), axis=1)
    is_past = np.arange(incurred.shape[1]) < incurred.latest_index[:, None]
    return Projection(incurred, future[:, -1], xp.where(is_past, incurred.values, future))
