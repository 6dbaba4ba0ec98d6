"""Where the booked reserve has a kink or a jump at today's data, so that a slope holds on one side or on neither."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxcl.booking.judgements.following import follows_all
from jaxcl.booking.methods.estimates import method_of
from jaxcl.booking.methods.ladders import JOINT, MUNICH
from jaxcl.booking.segment.amounts import ROUNDING
from jaxcl.booking.segment.booked import Booking
from jaxcl.booking.sensitivity.chain import PatternSlopes, ReserveGradient
from jaxcl.core.book.cells import by_origin
from jaxcl.core.book.history import History, kept
from jaxcl.core.book.variances import raw_variances
from jaxcl.data.segment import BULK, INCURRED, PAID
from jaxcl.data.triangle import Triangle
from jaxcl.exhibits import counted
from jaxcl.findings import Finding
from jaxcl.reserving import ages_reached, history_of, listing, problem_of, weighs_by_scores

_DIGITS = 12  # ratios that agree to so many are equal


class Kink(NamedTuple):
    """One cause, and by measure the cells [origin, age] whose slopes it touches."""

    name: str
    cause: str
    cells: Mapping[str, np.ndarray]

    def finding(self, triangle: Triangle) -> Finding:
        _, columns = np.nonzero(np.any(list(self.cells.values()), axis=0))
        counts = listing(counted(int(own.sum()), f"{measure} cell") for measure, own in self.cells.items() if own.any())
        place = f"age {listing(triangle.ages[np.unique(columns)])}"
        return Finding.warning(self.name, f"{self.cause} That touches {counts}, at {place}.", place=place)


def kinks_of(segment: Booking, gradient: ReserveGradient) -> list[Kink]:
    """A cell is marked if the cause is there, however little the reserve's two sides then differ."""
    found = [
        *_at_zero_amounts(segment, gradient),
        *_at_zero_case_reserves(segment, gradient),
        *_without_scatter(segment, gradient),
        *_at_tied_extremes(gradient),
        *_at_closed_origins(segment),
        *_at_the_floor(segment),
    ]
    return [kink for kink in found if any(cells.any() for cells in kink.cells.values())]


def _both_ends(steps: np.ndarray) -> np.ndarray:
    """The cells [origin, age] at either end of the marked steps [origin, period]."""
    return np.pad(steps, ((0, 0), (1, 0))) | np.pad(steps, ((0, 0), (0, 1)))


def _bases(segment: Booking) -> dict[str, Triangle]:
    return {basis: own for basis, own in segment.data.triangles.items() if basis in (PAID, INCURRED)}


def _at_zero_amounts(segment: Booking, gradient: ReserveGradient) -> Iterator[Kink]:
    """A latest amount starts no ratio, so only the joint ladder or a fit that takes it as missing can mind its zero."""
    fitted = {own.basis for own in gradient.patterns if problem_of(own.fit).zeros == "missing"}
    cells = {}
    for basis, triangle in _bases(segment).items():
        is_read = np.arange(triangle.shape[1]) < triangle.latest_index[:, None]
        cells[basis] = (triangle.values == 0) & (is_read | gradient.rests_on_joint | (basis in fitted))
    yield Kink("zero_amount", "An amount of zero has no ratio, and any other has one, so the reserve may jump.", cells)


def _at_zero_case_reserves(segment: Booking, gradient: ReserveGradient) -> Iterator[Kink]:
    data = segment.data
    if not data.has_paid or data.incurred is None:
        return
    has_no_case = data.incurred.values == data.paid.values
    if gradient.rests_on_joint:
        has_no_payment = _both_ends(np.diff(data.paid.values) == 0)
        cells = {PAID: has_no_case | has_no_payment, INCURRED: has_no_case}
        if data.bulk is not None:
            cells[BULK] = data.bulk.values == 0
        cause = "The joint ladder weighs payments and reserves by their size, so it has a kink where one is zero."
        yield Kink("zero_payment_or_reserve", cause, cells)
    elif segment.patterns.joint is None or any(method_of(name).own_ratios for name in segment.used):
        cause = "A case reserve of zero is on the edge of those that count, so the reserve may have a kink or jump."
        yield Kink("zero_payment_or_reserve", cause, {PAID: has_no_case, INCURRED: has_no_case})


def _without_scatter(segment: Booking, gradient: ReserveGradient) -> Iterator[Kink]:
    histories = [(own.basis, problem_of(own.fit).history) for own in gradient.patterns if _reads_variances(own)]
    if MUNICH in segment.used:
        histories += [(basis, history_of(triangle)) for basis, triangle in _bases(segment).items()]
    cells: dict[str, np.ndarray] = {}
    for basis, history in histories:
        variances, freedom = raw_variances(history)
        steps = by_origin(history.regular & (freedom > 0) & (variances == 0), segment.data.paid.offsets)
        cells[basis] = cells.get(basis, False) | _both_ends(steps)
    cause = "Where an age's ratios are all equal, the least change gives it a variance, and the reserve jumps."
    yield Kink("equal_ratios", cause, cells)


def _reads_variances(pattern: PatternSlopes) -> bool:
    problem = problem_of(pattern.fit)
    in_the_objective = problem.loss or problem.smoothing or problem.weighs_reference_by("variances")
    return bool(weighs_by_scores(pattern.fit) or in_the_objective)


def _at_tied_extremes(gradient: ReserveGradient) -> Iterator[Kink]:
    cells: dict[str, np.ndarray] = {}
    for own in gradient.patterns:
        problem = problem_of(own.fit)
        if problem.rules.high or problem.rules.low:
            triangle = problem.triangle
            is_kept = kept(problem.history, triangle.valuation, problem.rules)
            steps = by_origin(_tied_across(problem.history, is_kept), triangle.offsets)
            cells[own.basis] = cells.get(own.basis, False) | _both_ends(steps)
    cause = "A ratio that is excluded as the highest or lowest ties with one that is kept, so the reserve may jump."
    yield Kink("tied_exclusion", cause, cells)


def _tied_across(history: History, is_kept: np.ndarray) -> np.ndarray:
    """The ratios that equal another of their period, where only one of the two is kept."""
    growth = np.where(history.used, history.growth.round(_DIGITS), np.nan)
    return ((growth[:, None] == growth) & (is_kept[:, None] != is_kept)).any(axis=1)


def _at_closed_origins(segment: Booking) -> Iterator[Kink]:
    paid = segment.data.paid
    closed = [row for row in segment.default.closed if segment.choices.takes_default[row]]
    if not closed:
        return
    first_age = ages_reached(paid)[closed].min() - bool(paid.short_months)
    is_late = np.arange(paid.shape[1]) >= first_age
    cells = {basis: is_late & ~np.isnan(triangle.values) for basis, triangle in _bases(segment).items()}
    cause = (
        f"The default books nothing for origin {listing(segment.origins[closed])} only while nothing is open there "
        "and nothing moves at later ages. At any such change the reserve jumps."
    )
    yield Kink("closed_origins", cause, cells)


def _at_the_floor(segment: Booking) -> Iterator[Kink]:
    """An origin's own cells are marked. A slope through the patterns may change too, by that origin's part of it."""
    choices = segment.choices
    gaps = segment.selected_ultimates - choices.reported - choices.by_origin["min_ibnr"]
    is_level = np.abs(gaps) <= ROUNDING * np.abs(choices.reported)
    cells = {basis: is_level[:, None] & ~np.isnan(triangle.values) for basis, triangle in _bases(segment).items()}
    cause = f"The IBNR of origin {listing(segment.origins[is_level])} is exactly min_ibnr, which may give a kink."
    yield Kink("at_min_ibnr", cause, cells)


def other_limits(segment: Booking) -> Iterator[Finding]:
    """Those that are not about an amount of a triangle."""
    premium = segment.data.premium
    if premium is not None and (premium == 0).any():
        place = f"origin {listing(segment.origins[premium == 0])}"
        sentence = f"The methods do without premium in {place}, where it is zero. With any, the reserve may jump."
        yield Finding.warning("zero_premium", sentence, place=place)
    stages = segment.patterns.joint_stages
    unbound = [basis for basis in segment.patterns.by_basis if stages.bound is None or basis not in stages.unjudged]
    if follows_all(segment.choices) and JOINT in segment.used and unbound:
        yield Finding.warning(
            "weights_would_bind",
            f"Other cell weights on {' or '.join(unbound)} would begin to bind the joint ladder. Their slopes leave "
            "that out.",
        )
