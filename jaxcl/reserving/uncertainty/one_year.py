"""Merz and Wüthrich's (2008) standard error of the chain ladder's claims development result over one year.

The claims development result is today's ultimate less the one that will be estimated a year later. It is linear, to
first order, in the amounts by which that year's transitions miss their forecasts. With steps of under a year, the same
sum runs over several diagonals, as in Diers and Linde (2013).
"""

from typing import NamedTuple

import numpy as np

from jaxcl.core.base.arrays import divide
from jaxcl.core.book.context import chain_ladder, period_means
from jaxcl.core.book.history import History
from jaxcl.core.book.interim import projected_amounts
from jaxcl.core.book.projection import to_ultimate
from jaxcl.core.terms.parametric import own_defaults
from jaxcl.data.triangle import Triangle
from jaxcl.errors import AdvisedError, InputError
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs import hyperparameters
from jaxcl.reserving.methods.ladder import history_of, latest_amounts
from jaxcl.reserving.uncertainty import mack_model

_SAME_RATIOS = 1e-7  # relative: what an iterative solver can leave between its ratios and the closed form


class OneYearErrors(NamedTuple):
    """Standard errors of the claims development result."""

    by_origin: np.ndarray
    total: float


def steps_in_a_year(triangle: Triangle) -> int:
    """How many diagonals the next year adds. A triangle to which it adds no whole number of them is refused."""
    if triangle.short_months:
        raise InputError(
            "The one-year view is not available at an interim valuation, as a year later the diagonal is short again. "
            "Use a finer development grain, or value at the end of a whole period with as_of."
        )
    if 12 % triangle.age_months:
        raise InputError(
            f"The one-year view needs development steps that add up to a year, and these are of {triangle.age_months} "
            "months. Read the data at another grain."
        )
    return 12 // triangle.age_months


def adds_ratios(triangle: Triangle, excluded_origins: tuple[int, ...] = ()) -> np.ndarray:
    """The origins whose next transitions will enter the fit."""
    return triangle.on_latest_diagonal & ~np.isin(np.arange(triangle.shape[0]), excluded_origins)


def _merz_wuthrich(
    triangle: Triangle,
    history: History,
    sigma2: np.ndarray,
    adding: np.ndarray,
    tail: float = 1.0,
    by_tail: np.ndarray | float = 0.0,
) -> OneYearErrors:
    """`by_tail` [origin, period] is the derivative of each ultimate in each ratio through a tail curve."""
    ratios = chain_ladder(history, triangle.valuation)
    columns = triangle.latest_index
    amounts = projected_amounts(latest_amounts(triangle), columns, ratios, None)[:, :-1]
    after_the_year = np.arange(len(ratios)) >= columns[:, None] + steps_in_a_year(triangle)
    starts = np.where(after_the_year, 0, amounts)  # of the year's transitions
    onward = tail * to_ultimate(ratios)[1:]
    added_volume = adding @ starts
    volume = period_means(history, history.used)[0] + added_volume

    # A miss moves its own origin's ultimate by `onward`, and every origin's by `shared` through the new ratio.
    shared = divide(np.where(after_the_year, amounts, 0) * onward + by_tail, volume, volume > 0)
    # From here on there is a row for each origin, and last one for the total. `own` marks the origins in each row.
    shared = np.vstack([shared, shared.sum(0)])
    own = np.vstack([np.eye(len(starts)), np.ones(len(starts))])

    # Process variance: (onward + shared)² for each unit of amount, of which a miss may have either part or both.
    sizes = abs(starts)
    own_part = onward**2 * (own @ sizes)
    both_parts = 2 * onward * shared * (own @ (adding[:, None] * sizes))
    shared_part = shared**2 * (adding @ sizes)
    process = (own_part + both_parts + shared_part) @ sigma2

    # Parameter variance: an error in today's ratio makes all of that period's transitions miss together.
    slopes = onward * (own @ starts) + shared * added_volume
    ratio_variances = (mack_model.mean_loadings(history, history.used, sigma2) ** 2).sum(0)
    errors = np.sqrt(np.maximum(process + slopes**2 @ ratio_variances, 0))
    return OneYearErrors(errors[:-1], float(errors[-1]))


def fit_errors(fit: Fit, sigma2: np.ndarray, by_tail: np.ndarray) -> OneYearErrors:
    """Those of a fit, which must be the chain ladder today and stay so whatever the year brings."""
    problem = fit._pattern.problem
    steps_in_a_year(fit.triangle)  # its refusal comes first
    departures = _departures_from_chain_ladder(fit)
    if departures:
        raise AdvisedError(
            "Merz and Wüthrich's one-year error is that of the plain chain ladder, and this fit has "
            f"{', '.join(departures)}.",
            "jaxcl.bootstrap(fit, one_year=True) takes any fit.",
        )
    adding = adds_ratios(fit.triangle, problem.exclusions.origins)
    return _merz_wuthrich(fit.triangle, problem.history, sigma2, adding, fit.tail, by_tail)


def _departures_from_chain_ladder(fit: Fit) -> list[str]:
    problem = fit._pattern.problem
    penalties_own = own_defaults(problem.penalties)  # these do nothing while their penalty has no weight
    departures = [
        name
        for name, column in fit._pattern.members.columns.items()
        if name not in penalties_own and (column != hyperparameters.neutral(name)).any()
    ]
    if problem.rules.excludes:
        departures.append("a window or a high-low rule")
    if problem.bounds is not None:
        departures.append("bounds")
    if problem.pick is not None:
        departures.append("a picked ratio")
    if problem.tail.replacing(problem.periods).any():
        departures.append("a curve attached before the last age")
    plain = chain_ladder(problem.history, fit.triangle.valuation)
    if not departures and not np.allclose(fit.ratios, plain, rtol=_SAME_RATIOS, atol=0):
        departures.append("ratios that are not the data's volume-weighted ones")
    return departures


def chain_ladder_one_year_errors(triangle: Triangle, excluded: np.ndarray | None = None) -> OneYearErrors:
    """Those of the plain chain ladder, with nothing to compile. They are zero if no variance can be estimated."""
    history = history_of(triangle, excluded)
    return _merz_wuthrich(triangle, history, mack_model.variances(history), adds_ratios(triangle))
