"""How each method would have done at a segment's own earlier dates: what it expected to be paid, and what was."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcl.booking.methods.estimates import method_of
from jaxcl.booking.methods.payments import dated_amounts
from jaxcl.booking.methods.table import method_label
from jaxcl.booking.segment.booked import Booking
from jaxcl.data.segment import SegmentData
from jaxcl.data.triangle import Triangle, valuation_label
from jaxcl.exhibits import Column, Exhibit
from jaxcl.reserving import latest_amounts

DEFAULT = "default"

_DATES = 3
_FIRST_POSITION = 2  # with fewer diagonals, no step has been seen twice
_ERROR = "+z,.1%"


class Trial(NamedTuple):
    """One method at one earlier date."""

    valuation: str
    method: str  # its name, or `DEFAULT`
    expected: float
    actual: float


def earlier_positions(data: SegmentData) -> list[int]:
    """Calendar positions a year apart, oldest first. In a short history they are closer, so as to keep half of it.

    Each of the segment's triangles has an amount by then.
    """
    paid = data.paid
    latest = _last_whole_position(paid)
    step = int(np.clip(latest // (2 * _DATES), 1, max(12 // paid.age_months, 1)))
    positions = (latest - step * n for n in range(_DATES, 0, -1))
    calendar = paid.offsets[:, None] + np.arange(paid.shape[1])
    first = max(calendar[~np.isnan(triangle.values)].min() for triangle in data.triangles.values())
    return [position for position in positions if position >= max(_FIRST_POSITION, first)]


def _last_whole_position(paid: Triangle) -> int:
    return paid.valuation - 1 if paid.short_months else paid.valuation


def trials_of(then: Booking, today: Triangle) -> Iterator[Trial]:
    """Payments are counted up to today's last whole diagonal, and up to the last age that had been seen then.

    An origin whose period had not ended is left out, since its later payments include later accidents.
    """
    paid = then.data.paid
    rows = np.arange(paid.shape[0])
    since = paid.valuation - paid.offsets
    until = np.minimum(_last_whole_position(today) - paid.offsets, paid.shape[1] - 1)
    payments = today.values[rows, until] - latest_amounts(paid)
    is_scored = (until > since) & (paid.latest_index == since) & np.isfinite(payments) & (then.exposure.earned == 1)
    if not is_scored.any():
        return

    def trial(method: str, by_period: np.ndarray) -> Trial:
        is_past = np.arange(by_period.shape[1]) < (until - since)[:, None]
        expected = float((by_period * is_past)[is_scored].sum())
        return Trial(valuation_label(paid), method, expected, float(payments[is_scored].sum()))

    yield trial(DEFAULT, dated_amounts(then.booked))
    for method in map(method_of, then.estimates):
        if method.basis or method.is_own:  # the others restate a case reserve or a judgement
            yield trial(method.name, then.method_payments(method.name).by_period)


def hindsight_frame(trials: Sequence[Trial]) -> pd.DataFrame:
    table = pd.DataFrame(list(trials), columns=list(Trial._fields)).astype({"expected": float, "actual": float})
    table["error"] = list(map(_error, trials))
    return table.set_index(["valuation", "method"])


def _error(trial: Trial) -> float:
    """It is NaN if nothing was paid."""
    return (trial.expected - trial.actual) / abs(trial.actual) if trial.actual else np.nan


def hindsight_table(trials: Sequence[Trial], form: str) -> Exhibit:
    """A row for each method, and a column for each date."""
    methods = list(dict.fromkeys(trial.method for trial in trials))
    actual = {trial.valuation: trial.actual for trial in trials}
    errors = {(trial.valuation, trial.method): _error(trial) for trial in trials}
    columns = {"method": Column(map(method_label, methods))}
    for date in actual:
        columns[f"at {date}"] = Column([errors.get((date, name)) for name in methods], _ERROR)
    outcomes = "; ".join(f"{amount:{form}} since {date}" for date, amount in actual.items())
    caption = (
        "How far each method would have been above what has since been paid, from the data of an earlier date and with "
        f"no judgements. Up to the last age then known, the origins of those dates have paid {outcomes}. The dates "
        "share their payments, so read a gross miss as a warning, and a small one as chance."
    )
    return Exhibit("The methods in hindsight", columns, caption if trials else "", marked=[DEFAULT])
