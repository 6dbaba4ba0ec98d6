"""The key `inflation`, applied to the payments of each method that develops a triangle."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from jaxcl.booking.methods.estimates import method_of
from jaxcl.booking.methods.inflation import Inflation, inflation_of
from jaxcl.booking.segment.booked import Booking
from jaxcl.exhibits import amount_formatter, counted
from jaxcl.findings import Finding

_Booking = TypeVar("_Booking", bound=Booking)


def with_inflation(segment: _Booking) -> _Booking:
    """The segment with any declared inflation in its methods' ultimates. The default weights do not depend on it."""
    inflation = inflation_of(segment.inputs, segment.timing.within.shape[1])
    if inflation is None:
        return segment
    estimates = {}
    for name, own in segment.estimates.items():
        added = added_by(inflation, segment, name)
        estimates[name] = own._replace(ultimates=own.ultimates + added, for_inflation=added)
    return replace(segment, estimates=estimates, inflation=inflation)


def added_by(inflation: Inflation, segment: Booking, name: str) -> np.ndarray:
    """By origin, what those factors add to a method's payments. They may be of another valuation."""
    if not method_of(name).takes_inflation:
        return np.zeros(len(segment.origins))
    factors = np.interp(segment.timing_years, inflation.years, inflation.factors)
    return segment.payments_before_inflation(name).by_period @ (factors - 1)


def about_inflation(segment: Booking) -> Iterator[Finding]:
    inflation = segment.inflation
    if inflation is None:
        return
    added = sum(float((segment.weights_in_force(n) * segment.estimates[n].for_inflation).sum()) for n in segment.used)
    yield Finding.note(
        "inflation",
        f"The methods carry forward inflation of {inflation.carried_rate:z.1%} a year. The declared future inflation, "
        f"in its place, {'takes away' if added < 0 else 'adds'} {amount_formatter(segment.ultimate)(abs(added))}.",
        amount=abs(added),
    )
    if inflation.is_average:
        yield Finding.warning(
            "inflation_by_average",
            "The paid triangle at today's prices implies no rate of inflation near the index's, so the index's "
            "average rate is taken out.",
        )
    if inflation.months_unindexed:
        yield Finding.warning(
            "inflation_index_short",
            f"The index of past inflation stops {counted(inflation.months_unindexed, 'month')} before the valuation, "
            "and is carried on at the future rate.",
            "Bring it up to date.",
        )
