"""When a reserve is paid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcl.data.periods import month_label
from jaxcl.data.triangle import Triangle
from jaxcl.reserving import TAIL, Projection, from_ratios

NO_GROWTH = 1e-12  # of an amount of 1: less than this is rounding
_HALF_LIVES = 7  # after so many, under 1% of a tail is left, and the last payment clears it


def period_ends(triangle: Triangle, periods: int) -> np.ndarray:
    """The months from the valuation to the end of each future period. After an interim one, the first is shorter."""
    return (triangle.short_months or triangle.age_months) + triangle.age_months * np.arange(periods)


def mid_periods(triangle: Triangle, periods: int) -> np.ndarray:
    """The years from the valuation to the middle of each future period."""
    ends = period_ends(triangle, periods)
    return (ends - np.diff(ends, prepend=0) / 2) / 12


def period_labels(triangle: Triangle, periods: int) -> list[int | str]:
    """The names of the future periods. A year that does not end in December is named by its last month."""
    timeline = triangle.timeline
    first = _first_future_position(triangle)
    is_dated = not (timeline.numbered or timeline.template)
    ends_in_december = timeline.month(first) % 12 == 11
    if is_dated and timeline.age_months == 12 and not ends_in_december:
        return [month_label(timeline.month(first + n)) for n in range(periods)]
    return [timeline.label(first + n) for n in range(periods)]


def common_periods(
    triangles: Sequence[Triangle], years: Sequence[np.ndarray]
) -> tuple[list[int | str], list[np.ndarray]]:
    """The future periods of the triangle that has the longest, and which of them holds each of each one's `years`."""
    coarsest = max(triangles, key=lambda triangle: triangle.age_months)
    last_month = int(12 * np.concatenate(years).max(initial=0))
    ends = period_ends(coarsest, last_month // coarsest.age_months + 2)  # the first and the last may be part periods
    places = [np.searchsorted(ends, 12 * own) for own in years]
    return period_labels(coarsest, int(np.concatenate(places).max(initial=-1)) + 1), places


def dated_amounts(projection: Projection) -> np.ndarray:
    """A projection's future amounts [origin, period], without any tail, up to the last period that has any."""
    table = projection.future_amounts()
    amounts = table.to_numpy()[:, [label != TAIL for label in table.columns]]
    return amounts[:, : np.flatnonzero(amounts.any(axis=0)).max(initial=-1) + 1]


def widened(amounts: np.ndarray, periods: int) -> np.ndarray:
    """The amounts, with zeros for further periods."""
    return np.pad(amounts, ((0, 0), (0, periods - amounts.shape[1])))


class Timing(NamedTuple):
    """Shares [origin, period] by which to spread an amount that is paid by the last age, and one paid after it."""

    within: np.ndarray
    beyond: np.ndarray
    is_over: np.ndarray  # by origin, whether it has reached the last age
    half_life: float  # in years, of what is left then


def timing_of(paid: Triangle, ratios: np.ndarray | None, half_life: float) -> Timing:
    """Up to the last age the paid `ratios` give the shares. After it, half of what is left is paid in each half-life.

    Ratios below 1 are passed over, so that no share is negative. With no growth ahead, the shares are even.
    """
    waits = paid.shape[1] - (_first_future_position(paid) - paid.offsets)  # the periods until the last age
    waits = np.maximum(waits, paid.latest_index < paid.shape[1] - 1)  # development that is overdue takes one period
    periods = int(waits.max() + np.ceil(_HALF_LIVES * half_life * 12 / paid.age_months)) + 1
    before_last_age = np.arange(periods) < waits[:, None]
    within = np.zeros(before_last_age.shape)
    if ratios is not None:
        growth = dated_amounts(from_ratios(of_ones(paid), np.maximum(ratios, 1)))
        within = np.where(before_last_age, widened(growth, periods), 0.0)
    within = np.where(within.sum(axis=1, keepdims=True) > NO_GROWTH, within, before_last_age)

    ends = np.append(0, period_ends(paid, periods))
    half_lives = np.maximum(ends - ends[waits, None], 0) / (12 * half_life)
    left = np.where(half_lives < _HALF_LIVES, 0.5**half_lives, 0.0)
    beyond = left[:, :-1] - left[:, 1:]
    within = np.where(waits[:, None] > 0, within, beyond)
    return Timing(within / within.sum(axis=1, keepdims=True), beyond, waits == 0, half_life)


def of_ones(triangle: Triangle) -> Triangle:
    """With 1 in each observed cell, so that its projection shows a pattern whatever the amounts are."""
    return triangle.with_values(np.where(np.isnan(triangle.values), np.nan, 1.0))


def _first_future_position(triangle: Triangle) -> int:
    """After an interim valuation, the rest of the current period is still to come."""
    return triangle.valuation if triangle.short_months else triangle.valuation + 1
