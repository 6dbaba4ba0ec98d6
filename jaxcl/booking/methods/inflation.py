"""Putting declared future inflation in place of the past inflation that every method carries forward.

The inflation-adjusted chain ladder brings each payment to today's prices, projects those, and inflates the result.
Given an index, the rate that is carried forward is the one whose removal turns the plain ladder's reserve into that.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxcl.booking.judgements.prices import PAST, Prices
from jaxcl.booking.methods.method import MethodInputs
from jaxcl.booking.methods.own_ratios import averaging_of
from jaxcl.booking.methods.payments import dated_amounts, mid_periods, widened
from jaxcl.data.amounts import accumulate, differences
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
    first = np.nanmin(paid_in)
    today = valuation - (paid.age_months - paid.short_months) / 2  # the middle of the latest step
    prices = Prices.of(declared, first, today, valuation)
    from_valuation = mid_periods(paid, periods)
    years = from_valuation + (valuation - today) / 12
    growth = np.exp(prices.at(today + 12 * years) - prices.at(today))

    force = float(12 * (prices.at(today) - prices.at(first)) / max(today - first, 1))  # the index's average
    is_average = False
    if isinstance(declared[PAST], Mapping):
        plain_flows = _flows(inputs, paid, periods)
        real_flows = _flows(inputs, _revalued(paid, np.exp(prices.at(today) - prices.at(paid_in))), periods)
        implied = _carried_force(plain_flows * growth, years, float(real_flows @ growth), prices.past_forces)
        is_average = implied is None
        force = force if implied is None else implied
    unindexed = int(valuation - prices.index_end) if prices.index_end < today else 0
    return Inflation(from_valuation, growth * np.exp(-force * years), float(np.expm1(force)), is_average, unindexed)


def _revalued(paid: Triangle, factors: np.ndarray) -> Triangle:
    """With each cell's payments multiplied by its factor."""
    return paid.with_values(accumulate(differences(paid.values) * factors))


def _flows(inputs: MethodInputs, paid: Triangle, periods: int) -> np.ndarray:
    """The chain ladder's payments by future period, with its ratios averaged as the paid pattern declares."""
    ratios = averaging_of(inputs, PAID).ratios(paid.values)
    return widened(dated_amounts(from_ratios(paid, ratios)), periods).sum(axis=0)


def _payment_months(paid: Triangle, valuation: int) -> np.ndarray:
    """The middle [origin, age] of each observed cell's step, or NaN."""
    ends = paid.timeline.month(0) + 1 + paid.age_months * calendar_positions(paid)
    lengths = np.where(np.arange(paid.shape[1]) == 0, paid.first_age_months, paid.age_months)
    return np.where(np.isnan(paid.values), np.nan, (ends - lengths + np.minimum(ends, valuation)) / 2)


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
