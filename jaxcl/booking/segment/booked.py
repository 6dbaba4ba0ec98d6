"""What is booked for one segment: its amounts by origin, and their payments."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.booking.judgements.choices import Choices
from jaxcl.booking.methods.estimates import MethodAmounts, method_of
from jaxcl.booking.methods.exposure import Exposure
from jaxcl.booking.methods.inflation import Inflation
from jaxcl.booking.methods.method import MethodInputs, Patterns
from jaxcl.booking.methods.payments import Timing, dated_amounts, mid_periods, period_labels, widened
from jaxcl.booking.segment.amounts import OF_PAYMENTS, Amounts, HasTotal, is_negative_ibnr, is_nothing
from jaxcl.booking.segment.defaults import Default
from jaxcl.booking.settings.discounting import Discount
from jaxcl.data.segment import SegmentData
from jaxcl.errors import InputError
from jaxcl.frozen import FrozenDict, read_only
from jaxcl.reserving import Diagnostics, Projection, from_future_amounts, latest_amounts


class Payments(NamedTuple):
    """When a reserve is paid."""

    by_period: np.ndarray  # [origin, future period]
    beyond: np.ndarray  # by origin, the part of those that falls after the last age


@dataclass(frozen=True, eq=False, repr=False)
class Booking(HasTotal):
    """The figures of a segment. `Segment` adds their exhibits.

    Attributes:
        data: Its triangles and premium.
        patterns: What was learned from its history.
        choices: The judgements that apply to it, and what they come to.
        exposure: The share of each origin that is booked, and the premium of each whole period.
        estimates: By name, each method that its data allow.
        default: The weights of an origin for which none are declared, and the reason for them.
        method_weights: By method, the weight of each origin, before any override.
        timing: The shares by which a reserve is spread over future periods.
        discount: The rate or the curve, or None.
        inflation: What the key of that name comes to, or None. The estimates include it.
    """

    data: SegmentData
    patterns: Patterns
    choices: Choices
    exposure: Exposure
    estimates: Mapping[str, MethodAmounts]
    default: Default
    method_weights: Mapping[str, np.ndarray]
    timing: Timing
    discount: Discount | None
    inflation: Inflation | None = field(default=None, kw_only=True)

    @property
    def name(self) -> str:
        """The segment's labels in the source, joined by " / "."""
        return self.data.name

    @property
    def has_paid(self) -> bool:
        """Whether it has paid amounts. Without them it books IBNR alone."""
        return self.data.has_paid

    def reserve_by(self, name: str) -> float:
        """One method's."""
        return float(self.estimates[name].ultimates.sum()) - float(latest_amounts(self.data.paid).sum())

    @property
    def origins(self) -> pd.Index:
        """The labels of its origins."""
        return self.data.paid.origins

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """What `jaxcl.diagnose` finds in its data. No judgement on a pattern changes that."""
        return Diagnostics(self.data.triangles, self.exposure.premium)

    @property
    def ultimates(self) -> pd.DataFrame:
        """Each method's ultimate, by origin."""
        return pd.DataFrame({name: own.ultimates for name, own in self.estimates.items()}, self.origins)

    @property
    def weights(self) -> pd.DataFrame:
        """Each method's weight, by origin. An origin's weights add up to 1, and an override takes their place."""
        return pd.DataFrame(dict(self.method_weights), self.origins)

    @property
    def inputs(self) -> MethodInputs:
        """What its methods were given."""
        return MethodInputs(self.data, self.patterns, self.choices, self.exposure)

    @property
    def overrides(self) -> pd.Series:
        """The declared ultimates by origin, with NaN where there is none."""
        return pd.Series(self.choices.overrides, self.origins, name="override", copy=True)

    @cached_property
    def methods(self) -> Mapping[str, Projection]:
        """Each method as a projection of the paid triangle, so that its `reserve` is all that is unpaid."""
        payments = {name: self.method_payments(name).by_period for name in self.estimates}
        return FrozenDict({name: from_future_amounts(self.data.paid, own) for name, own in payments.items()})

    @cached_property
    def booked(self) -> Projection:
        """The booked projection of the paid triangle. Its tail is spread over periods after the last age."""
        return from_future_amounts(self.data.paid, self._payments.by_period)

    @property
    def used(self) -> list[str]:
        """The methods that have weight in an origin that is not overridden."""
        return [name for name in self.method_weights if self.weights_in_force(name).any()]

    def weights_in_force(self, name: str) -> np.ndarray:
        """A method's weight by origin, with zero where an override takes its place."""
        return np.where(self.choices.is_weighed, self.method_weights[name], 0.0)

    @property
    def by_origin(self) -> pd.DataFrame:
        """The booked amounts by origin, in the columns of `total`, with "loss_ratio" and "negative_ibnr"."""
        return pd.DataFrame(self._columns, self.origins, copy=True)

    @cached_property
    def total(self) -> Amounts:
        """The booked amounts, summed over the origins."""
        sums: dict[str, Any] = {each.name: float(self._columns[each.name].sum()) for each in fields(Amounts)}
        if self.data.premium is None:
            sums["premium"] = None
        if not self.has_paid:
            sums["reserve"] = sums["ibnr"]
        return Amounts(**sums)

    @property
    def cash_flows(self) -> pd.Series:
        """The payments of the booked reserve by future period, tail included. They add up to the reserve."""
        if not self.has_paid:
            raise InputError("There are no paid amounts, so there are no cash flows.")
        flows = self._payments.by_period.sum(axis=0)
        labels = pd.Index(period_labels(self.data.paid, len(flows)), name="period")
        return pd.Series(flows, labels, name="cash flow")

    @property
    def payment_years(self) -> np.ndarray:
        """The years from the valuation to the middle of each period of `cash_flows`."""
        return mid_periods(self.data.paid, self._payments.by_period.shape[1])

    @property
    def discount_factors(self) -> np.ndarray:
        """The present value of 1 that is paid in the middle of each period of `cash_flows`."""
        return self.discount.factors(self.payment_years) if self.discount else np.ones(len(self.payment_years))

    @cached_property
    def booked_ultimates(self) -> np.ndarray:
        """By origin, what is selected, raised to any floor under its IBNR."""
        return read_only(self.choices.floored(self.selected_ultimates))

    @property
    def top_ups(self) -> np.ndarray:
        """By origin, what `min_ibnr` adds."""
        return self.booked_ultimates - self.selected_ultimates

    @cached_property
    def selected_ultimates(self) -> np.ndarray:
        """By origin, the weighted mean of the methods, or the override."""
        weighted = self.weighted(self.estimates)
        paid = latest_amounts(self.data.paid)
        weighted = np.where(is_nothing(weighted - paid, paid), paid, weighted)
        return read_only(self.choices.overridden(weighted))

    def weighted(self, estimates: Mapping[str, MethodAmounts]) -> np.ndarray:
        """By origin, the mean of these estimates' ultimates, with the segment's weights. It works under JAX."""
        parts = (self.method_weights[name] * estimates[name].ultimates for name in self.used)
        return sum(parts, np.zeros(len(self.origins)))

    @cached_property
    def _columns(self) -> dict[str, Any]:
        paid = latest_amounts(self.data.paid)
        case = self.data.case
        ultimates = self.booked_ultimates
        reserves = ultimates - paid
        premium = np.full(len(paid), np.nan)
        if self.exposure.premium is not None:
            premium = self.exposure.premium * self.exposure.earned
        columns = {
            "premium": premium,
            "paid": paid,
            "case": case,
            "ibnr": reserves - case,
            "reserve": reserves,
            "ultimate": ultimates,
            "loss_ratio": ultimates / np.where(premium > 0, premium, np.nan),
            "beyond_last_age": self._payments.beyond,
            "present_value": self._payments.by_period @ self.discount_factors if self.discount else reserves,
            "negative_ibnr": is_negative_ibnr(reserves - case, ultimates, case),
        }
        return columns if self.has_paid else columns | dict.fromkeys(OF_PAYMENTS, np.full(len(paid), np.nan))

    @cached_property
    def _payments(self) -> Payments:
        """Those of the overrides, and then each method's share of its own, up to the last period that has any."""
        by_period, beyond = self._spread(np.nan_to_num(self.choices.overrides))
        by_period[self.choices.is_weighed] = 0
        beyond[self.choices.is_weighed] = 0
        for name in self.used:
            weights = self.weights_in_force(name)
            own = self.method_payments(name)
            by_period += weights[:, None] * own.by_period
            beyond += weights * own.beyond
        if self.top_ups.any():
            # As much falls after the last age as brings that part up to what an override would have there.
            late = np.clip(self._spread(self.booked_ultimates).beyond - beyond, 0, self.top_ups)
            by_period += (self.top_ups - late)[:, None] * self.timing.within + late[:, None] * self.timing.beyond
            beyond += late
        periods = np.flatnonzero(by_period.any(axis=0)).max(initial=-1) + 1
        return Payments(by_period[:, :periods], beyond)

    @property
    def paid_tail(self) -> float:
        """The tail factor of the paid pattern."""
        return self.patterns.paid_tail

    @property
    def open_at_last_age(self) -> np.ndarray:
        """By origin, the case reserves of the booked accidents that are expected to be open at the last age."""
        return self.patterns.still_open * self.exposure.earned

    @property
    def timing_years(self) -> np.ndarray:
        """The years from the valuation to the middle of each period of `timing`."""
        return mid_periods(self.data.paid, self.timing.within.shape[1])

    def method_payments(self, name: str) -> Payments:
        """With any declared inflation."""
        before = self.payments_before_inflation(name)
        if self.inflation is None or not method_of(name).takes_inflation:
            return before
        factors = self.inflation.factors
        return Payments(before.by_period * factors, before.beyond * (self.timing.beyond @ factors))

    def payments_before_inflation(self, name: str) -> Payments:
        """A method that has payments of its own keeps them up to the last age. The paid pattern times any other."""
        own = self.estimates[name]
        earned = self.exposure.earned
        has_own_tail = method_of(name).is_on_paid or own.source is not None
        spread = self._spread(own.ultimates - own.for_inflation, own.tail * earned if has_own_tail else None)
        if own.source is None:
            return spread
        within = widened(dated_amounts(own.source), spread.by_period.shape[1])
        dated = within + spread.beyond[:, None] * self.timing.beyond
        # Its own payments are those of whole periods, so they do not suit an origin of which a part is booked.
        return Payments(np.where(earned[:, None] == 1, dated, spread.by_period), spread.beyond)

    def _spread(self, ultimates: np.ndarray, beyond: np.ndarray | None = None) -> Payments:
        """`beyond` is what is paid after the last age. By default it is what the paid tail leaves until then."""
        reserves = ultimates - latest_amounts(self.data.paid)
        if beyond is None:
            late = np.maximum(ultimates * (1 - 1 / self.paid_tail), self.open_at_last_age)
            beyond = np.clip(late, 0, np.maximum(reserves, 0))
        beyond = np.where(self.timing.is_over, reserves, beyond)
        within = reserves - beyond
        return Payments(within[:, None] * self.timing.within + beyond[:, None] * self.timing.beyond, beyond)
