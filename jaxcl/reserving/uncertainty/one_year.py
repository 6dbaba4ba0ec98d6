"""Merz and Wüthrich's (2008) standard error of the chain ladder's claims development result over one year.

The claims development result is today's ultimate less the one that will be estimated a year later. It is linear, to
first order, in the amounts by which that year's transitions miss their forecasts. With steps of under a year, the same
sum runs over several diagonals, as in Diers and Linde (2013).
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcl.core.base.arrays import divide
from jaxcl.core.base.status import Status
from jaxcl.core.book.context import chain_ladder, period_means
from jaxcl.core.book.history import kept, origin_rows
from jaxcl.core.book.interim import projected_amounts
from jaxcl.core.book.projection import to_ultimate
from jaxcl.core.terms.parametric import own_defaults
from jaxcl.data.triangle import Triangle
from jaxcl.errors import AdvisedError, InputError
from jaxcl.reserving.fitting.pattern import Members
from jaxcl.reserving.fitting.result import Fit, make_fit
from jaxcl.reserving.inputs import hyperparameters
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.methods.ladder import latest_amounts
from jaxcl.reserving.methods.tails import Tail
from jaxcl.reserving.uncertainty import mack_model
from jaxcl.reserving.uncertainty.covariance import selection_slopes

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


def _merz_wuthrich(fit: Fit, sigma2: np.ndarray, shares: np.ndarray | float = 1.0) -> OneYearErrors:
    """For a fit that is the chain ladder, apart from its tail. `shares` of the origins' ultimates are counted."""
    triangle = fit.triangle
    history = fit._pattern.problem.history
    ratios = fit._pattern.ratios
    adding = adds_ratios(triangle, fit._pattern.problem.exclusions.origins)
    columns = triangle.latest_index
    projected = projected_amounts(latest_amounts(triangle), columns, ratios, None)
    amounts = projected[:, :-1]
    of_ratios, of_tail = selection_slopes(fit._pattern)  # a tail's curve moves with the ratios
    after_the_year = np.arange(len(ratios)) >= columns[:, None] + steps_in_a_year(triangle)
    starts = np.where(after_the_year, 0, amounts)  # of the year's transitions
    onward = fit.tail * to_ultimate(ratios)[1:]
    added_volume = adding @ starts
    volume = period_means(history, history.used)[0] + added_volume

    # A miss moves its own origin's ultimate by `onward`, and every origin's by `shared` through the new ratio.
    by_ratios = (np.where(after_the_year, amounts, 0) * onward) @ of_ratios + projected[:, -1:] * of_tail
    # From here on there is a row for each origin, and last one for the total. `own` has each origin's share in it.
    own = np.vstack([np.eye(len(starts)), np.ones(len(starts))]) * shares
    shared = own @ divide(by_ratios, volume, volume > 0)

    # Process variance: (onward + shared)² for each unit of amount, of which a miss may have either part or both.
    sizes = abs(starts)
    own_part = onward**2 * (own**2 @ sizes)
    both_parts = 2 * onward * shared * (own @ (adding[:, None] * sizes))
    shared_part = shared**2 * (adding @ sizes)
    process = (own_part + both_parts + shared_part) @ sigma2

    # Parameter variance: an error in today's ratio makes all of that period's transitions miss together.
    slopes = (onward * (own @ starts)) @ of_ratios + shared * added_volume
    ratio_variances = (mack_model.mean_loadings(history, history.used, sigma2) ** 2).sum(0)
    errors = np.sqrt(np.maximum(process + slopes**2 @ ratio_variances, 0))
    return OneYearErrors(errors[:-1], float(errors[-1]))


def fit_errors(fit: Fit, sigma2: np.ndarray) -> OneYearErrors:
    """Those of a fit, which must be the chain ladder today and stay so whatever the year brings."""
    steps_in_a_year(fit.triangle)  # its refusal comes first
    departures = _departures_from_chain_ladder(fit)
    if departures:
        raise AdvisedError(
            "Merz and Wüthrich's one-year error is that of the plain chain ladder, and this fit has "
            f"{', '.join(departures)}.",
            "jaxcl.bootstrap(fit, one_year=True) takes any fit.",
        )
    return _merz_wuthrich(fit, sigma2)


def _departures_from_chain_ladder(fit: Fit) -> list[str]:
    problem = fit._pattern.problem
    penalties_own = own_defaults(problem.functions)  # these do nothing by themselves
    departures = [
        name
        for name, column in fit._pattern.members.columns.items()
        if name not in penalties_own and (column != hyperparameters.neutral(name)).any()
    ]
    if problem.rules.excludes:
        departures.append("a window or a high-low rule")
    if problem.cell_weights is not None:
        departures.append("cell weights")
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


def chain_ladder_one_year_errors(fit: Fit, shares: np.ndarray | float = 1.0) -> OneYearErrors:
    """Those of a fit's `plain_ladder`. They are zero if no variance can be estimated.

    Of each origin's ultimate, only its entry of `shares` is counted.
    """
    steps_in_a_year(fit.triangle)  # its refusal comes first
    ladder = plain_ladder(fit)
    return _merz_wuthrich(ladder, mack_model.variances(ladder._pattern.problem.history), shares)


def plain_ladder(fit: Fit) -> Fit:
    """The chain ladder with a fit's exclusions, all by name, and its tail. Nothing is solved.

    A curve is fitted to the ladder's own ratios. If none fits them, the fit's factor stands.
    """
    problem = replace(_with_rules_named(fit._pattern.problem).plain(), pick=None)
    growth = chain_ladder(problem.history, fit.triangle.valuation)[None] - 1
    pattern = replace(fit._pattern, problem=problem, members=Members.of(problem, {}), growth=growth, status=Status.OK)
    if problem.tail.curve:
        with suppress(InputError):
            return make_fit(pattern, {})
    return make_fit(replace(pattern, problem=replace(problem, tail=Tail(fit.tail))), {})


def with_rules_named(fit: Fit) -> Fit:
    """The same fit, with the ratios that a window or a high-low rule drops left out by name.

    They then enter no variance and no residual, and they stay the same ones through the year.
    """
    pattern = fit._pattern
    return replace(fit, _pattern=replace(pattern, problem=_with_rules_named(pattern.problem)))


def _with_rules_named(problem: Problem) -> Problem:
    if not problem.rules.excludes:
        return problem
    triangle = problem.triangle
    history = problem.history
    positions, periods = np.nonzero(history.used & ~kept(history, triangle.valuation, problem.rules))
    origins = origin_rows(triangle.offsets, problem.periods, triangle.valuation)[positions, periods]
    cells = (*problem.exclusions.cells, *zip(origins.tolist(), periods.tolist(), strict=True))
    return replace(problem, exclude=replace(problem.exclusions, cells=cells, window=None, high=0, low=0))
