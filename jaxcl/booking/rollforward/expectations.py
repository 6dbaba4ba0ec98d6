"""Actual against expected: how paid and incurred have changed, and what the prior review expected of them."""

import numpy as np

from jaxcl.booking.methods.estimates import method_of
from jaxcl.booking.methods.payments import NO_GROWTH, dated_amounts, of_ones, period_ends, widened
from jaxcl.booking.rollforward.alignment import latest_months, rows_in, taken
from jaxcl.booking.segment.segment import Segment
from jaxcl.core.base.arrays import divide
from jaxcl.core.book.variances import smoothed_variances
from jaxcl.data.segment import INCURRED, PAID, SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.reserving import from_ratios, history_of, lacks_variances, latest_amounts, make_problem


def actual_and_expected(old: Segment, new: SegmentData) -> dict[str, np.ndarray]:
    """By old origin, the change in paid and in incurred since then, and what was expected up to its latest amount.

    Each has the variance that the book's own history gives it.
    """
    found: dict[str, np.ndarray] = {}
    for basis, flows in ((PAID, _expected_payments(old)), (INCURRED, _expected_incurred(old))):
        if flows is not None and basis in new.triangles:
            triangle = new.triangles[basis]
            rows = rows_in(triangle, old.data.paid)
            actual = taken(latest_amounts(triangle), rows) - latest_amounts(old.data.triangles[basis])
            months = taken(latest_months(triangle), rows) - old.data.valuation_month
            found |= {f"actual_{basis}": actual, f"expected_{basis}": _within(flows, old.data.paid, months)}
            found[f"variance_{basis}"] = _variance(old.data.triangles[basis], months)
    return found


def _variance(triangle: Triangle, months: np.ndarray) -> np.ndarray:
    """Of each origin's change over its next `months`, by Mack's variances; or NaN if the triangle shows none."""
    if triangle.shape[1] < 2 or lacks_variances(make_problem(triangle)):
        return np.full(len(months), np.nan)
    history = history_of(triangle)
    ahead = np.arange(int(np.nanmax(months, initial=0)) // triangle.age_months + 2)
    steps = np.minimum(triangle.latest_index.clip(0)[:, None] + ahead, triangle.shape[1] - 2)  # the last goes on
    amounts = np.abs(latest_amounts(triangle))[:, None]
    volumes = np.abs(history.start).sum(axis=0)[steps]
    # The step's own noise, and that of the ratio which was expected of it.
    by_step = smoothed_variances(history)[steps] * (amounts + divide(amounts**2, volumes, volumes > 0))
    return _within(by_step, triangle, months)


def _within(flows: np.ndarray, triangle: Triangle, months: np.ndarray) -> np.ndarray:
    """The part of each origin's `flows` [origin, period] that falls in its first `months`, evenly over each period."""
    ends = period_ends(triangle, flows.shape[1])
    lengths = np.diff(ends, prepend=0)
    return (flows * np.clip((months[:, None] - (ends - lengths)) / lengths, 0, 1)).sum(axis=1)


def _expected_payments(old: Segment) -> np.ndarray:
    """The booked cash flows, and those of the accidents that had not yet happened, since the actual ones hold both."""
    unbooked = np.zeros(len(old.origins))
    for name, own in old.estimates.items():
        unbooked += old.method_weights[name] * (own.unearned - (1 - old.exposure.earned) * own.tail)
    return widened(dated_amounts(old.booked), old.timing.within.shape[1]) + unbooked[:, None] * old.timing.within


def _expected_incurred(old: Segment) -> np.ndarray | None:
    """The booked mix of what each method expects. An override or a top-up emerges by the incurred pattern."""
    if old.data.incurred is None:
        return None
    known = latest_amounts(old.data.incurred)
    shares = _emergence(old, old.data.incurred)
    flows = (np.nan_to_num(old.choices.overrides - known) + old.top_ups)[:, None] * shares
    for name in old.used:
        own = old.estimates[name]
        ibnr = own.ultimates + own.unearned - known
        run_off = method_of(name).incurred_run_off
        if run_off is None:
            expected = ibnr[:, None] * shares
        else:
            dated = widened(dated_amounts(run_off(old.inputs)), shares.shape[1])
            after_last_age = ibnr - dated.sum(axis=1)
            expected = dated + after_last_age[:, None] * old.timing.beyond
        flows += old.weights_in_force(name)[:, None] * expected
    return flows


def _emergence(old: Segment, incurred: Triangle) -> np.ndarray:
    """The shares [origin, period] in which IBNR emerges: by the sizes of the incurred pattern's steps, or as paid."""
    pattern = old.patterns.by_basis.get(INCURRED)
    if pattern is None:
        return old.timing.within
    units = from_ratios(of_ones(incurred), pattern.ratios)
    tail = (pattern.tail - 1) * units.ultimates.to_numpy()[:, None] * old.timing.beyond
    sizes = np.abs(widened(dated_amounts(units), tail.shape[1]) + tail)
    sizes = np.where(sizes.sum(axis=1, keepdims=True) > NO_GROWTH, sizes, old.timing.within)
    return sizes / sizes.sum(axis=1, keepdims=True)
