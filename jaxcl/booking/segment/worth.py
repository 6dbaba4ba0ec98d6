"""What each judgement is worth: the reserve with it, less the reserve without."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from jaxcl.booking.segment.booked import Booking
from jaxcl.booking.segment.hindsight import Trial
from jaxcl.exhibits import Column, Exhibit, records
from jaxcl.reserving import listing

_CAPTION = "The reserve with it, less the reserve without it. Judgements overlap, so these do not add up."


class Worth(NamedTuple):
    """Of one judgement, or of one key at the top of the settings."""

    number: int  # 0 for a key at the top
    label: str  # "judgement 2", or that key's name
    choice: str
    amount: float  # NaN if there is no reserve without it
    why_not: str = ""  # and then the cause


class Appraiser(Protocol):
    """Books a segment again without each of its judgements, or at its earlier dates."""

    def appraise(self, segment: Booking) -> tuple[Worth, ...]: ...

    def look_back(self, segment: Booking) -> tuple[Trial, ...]: ...


def summed_worth(by_segment: Mapping[str, Iterable[Worth]]) -> list[Worth]:
    """Each judgement's, over the segments that it applies to."""
    parts: dict[tuple[int, str], dict[str, Worth]] = {}
    for name, rows in by_segment.items():
        for row in rows:
            parts.setdefault((row.number, row.label), {})[name] = row
    totals = []
    for own in parts.values():
        total = next(iter(own.values()))._replace(amount=sum(row.amount for row in own.values()))
        lacking = [name for name, row in own.items() if row.why_not]
        if lacking and len(by_segment) > 1:
            total = total._replace(why_not=f"Segment {listing(lacking)}: {own[lacking[0]].why_not}")
        totals.append(total)
    return sorted(totals, key=lambda row: row.number)


def worth_frame(rows: Sequence[Worth], reserve: float) -> pd.DataFrame:
    amounts = np.array([row.amount for row in rows], float)
    columns = {
        "choice": [row.choice for row in rows],
        "worth": amounts,
        "reserve_without": reserve - amounts,
        "note": [row.why_not for row in rows],
    }
    return pd.DataFrame(columns, pd.Index([row.label for row in rows], name="judgement"))


def worth_table(table: pd.DataFrame, form: str) -> Exhibit:
    columns = {
        "judgement": Column(table.index),
        "choice": Column(table["choice"], prose=True),
        "worth": Column(table["worth"], f"+{form}"),
        "reserve_without": Column(table["reserve_without"], form),
    }
    notes = [f"For {label}: {note}" for label, note in table["note"].items() if note]
    return Exhibit("What each judgement is worth", columns, " ".join([_CAPTION, *notes]))


def worth_data(table: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON."""
    return records(table.reset_index())
