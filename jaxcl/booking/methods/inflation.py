"""Putting declared future inflation in place of the past inflation that every method carries forward.

The inflation-adjusted chain ladder brings each payment to today's prices, projects those, and inflates the result. The
rate that is carried forward is the one whose removal turns the plain ladder's reserve into that one.
"""

from typing import NamedTuple

import numpy as np

from jaxcl.booking.judgements.prices import Prices
from jaxcl.booking.methods.method import MethodInputs
from jaxcl.booking.methods.own_ratios import averaging_of
from jaxcl.booking.methods.payments import dated_amounts, mid_periods, widened
from jaxcl.data.segment import PAID, valuation_month
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reserving import calendar_positions, from_ratios

_MARGIN = 0.05  # a year: how far outside the index's own rates the one that is carried forward may lie
_BISECTIONS = 50


class Inflation(NamedTuple):
    """What the key `inflation` comes to for one segment."""

    years: np.ndarray  # from the valuation to the middle of each future period
    factors: np.ndarray  # what its payments are multiplied by
    carried_rate: float  # the annual rate that is taken out
    is_average: bool  # whether that is only the index's average, since the ladders imply no rate near the index's
    months_unindexed: int  # before the valuation, for which the future rate stands in for the index


def inflation_of(inputs: MethodInputs, periods: int) -> Inflation | None:
    """For so many future periods.

    Raises:
        InputError: if the segment has no paid pattern, or the index does not reach back to its first payments.
    """
    declared = inputs.choices.value("inflation")
    if declared is None:
        return None
    if PAID not in inputs.patterns.by_basis:
        raise InputError(f"inflation is about payments, and {inputs.patterns.missing[PAID]}.")
    paid = inputs.data.paid
    valuation = valuation_month(paid) + 1
    paid_in = _payment_months(paid, valuation)
    is_observed = ~np.isnan(paid.values)
    today = valuation - (paid.age_months - paid.short_months) / 2  # the middle of the latest step
    prices = Prices.of(declared, paid_in[is_observed].min(), today, valuation)

    months = valuation + 12 * mid_periods(paid, periods)
    years = (months - today) / 12
    growth = np.exp(prices.at(months) - prices.at(today))
    in_todays_prices = paid.increments().to_numpy() * np.exp(prices.at(today) - prices.at(paid_in))
    real = paid.with_values(np.where(is_observed, np.nancumsum(in_todays_prices, axis=1), np.nan))
    averaging = averaging_of(inputs, PAID)
    plain_flows, real_flows = (
        widened(dated_amounts(from_ratios(own, averaging.ratios(own.values))), periods).sum(axis=0)
        for own in (paid, real)
    )
    force = _carried_force(plain_flows * growth, years, float(real_flows @ growth), prices.past_forces)
    is_average = force is None
    if force is None:
        first = paid_in[is_observed].min()
        force = float(12 * (prices.at(today) - prices.at(first)) / (today - first))
    unindexed = int(valuation - prices.index_end) if prices.index_end < today else 0
    factors = growth * np.exp(-force * years)
    return Inflation(mid_periods(paid, periods), factors, float(np.expm1(force)), is_average, unindexed)


def _payment_months(paid: Triangle, valuation: int) -> np.ndarray:
    """The middle [origin, age] of each cell's step."""
    ends = paid.timeline.month(0) + 1 + paid.age_months * calendar_positions(paid)
    lengths = np.where(np.arange(paid.shape[1]) == 0, paid.first_age_months, paid.age_months)
    return (ends - lengths + np.minimum(ends, valuation)) / 2


def _carried_force(flows: np.ndarray, years: np.ndarray, target: float, past: np.ndarray) -> float | None:
    """The force of interest at which the `flows` are worth the `target`, if there is one near the `past` ones."""

    def excess(force: float) -> float:
        return float(flows @ np.exp(-force * years)) - target

    low = past.min() - _MARGIN
    high = past.max() + _MARGIN
    if not excess(low) > 0 > excess(high):
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if excess(middle) > 0:
            low = middle
        else:
            high = middle
    return float(low)
