"""Books rolled back to a valuation date, with what was paid after it kept apart."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcl.errors import InputError
from jaxcl.portfolio.accounts import AnalysedBook, Refusal
from jaxcl.portfolio.ledgers import Ledger


class Case(NamedTuple):
    book: AnalysedBook | Refusal
    actual: float  # paid at the last age less paid to date, or NaN if that is not known
    left_out: str  # why it is not scored, or empty

    @property
    def account(self) -> AnalysedBook:
        assert isinstance(self.book, AnalysedBook)
        return self.book


def roll_back(ledgers: Sequence[Ledger | Refusal], as_of: Any, origins: int | None = None) -> list[Case]:
    """Each book as it stood at the end of a period. A complete one has so many `origins`, if that is given."""
    cases, errors = [], []
    for ledger in ledgers:
        if isinstance(ledger, Ledger):
            try:
                position = ledger.frame.timeline.locate(as_of, ledger.frame.valuation, ledger.frame.short_months)[0]
            except InputError as error:
                errors.append(error)
                ledger = Refusal(ledger.company, ledger.line, str(error))
        cases.append(_case(ledger, position, origins) if isinstance(ledger, Ledger) else _refused(ledger))
    if errors and not any(isinstance(case.book, AnalysedBook) for case in cases):
        raise errors[0]
    return cases


def is_positive(account: AnalysedBook) -> bool:
    """Whether every known paid and incurred amount is."""
    return not any((triangle.values <= 0).any() for triangle in (account.paid, account.incurred) if triangle)


def _refused(book: Refusal) -> Case:
    return Case(book, np.nan, "its data give no estimate")


def _case(ledger: Ledger, position: int, origins: int | None) -> Case:
    if position < 0:
        return Case(Refusal(ledger.company, ledger.line, "It had not begun."), np.nan, "it had not begun")
    # An estimate can be judged only up to the age that its newest origin has since reached.
    offsets, paid = ledger.frame.offsets, ledger.measures["paid"]
    calendar = offsets[:, None] + np.arange(paid.shape[1])
    last = max([calendar[~np.isnan(paid)].max(initial=0), *(when for when, _ in ledger.faults)])
    last = min(last, ledger.frame.valuation - bool(ledger.frame.short_months))  # a part of a step is no outcome
    book = ledger.account(position, last - offsets[offsets <= position][-1] + 1 if last > position else None)
    if isinstance(book, Refusal):
        return _refused(book)
    rows, ages = book.paid.shape
    actual = float(paid[:rows, ages - 1].sum()) - book._paid_to_date
    has_gaps = np.isnan(book.paid.values[calendar[:rows, :ages] <= position]).any()
    reasons = {
        "it has no run-off after the valuation": last <= position,
        "its run-off has a bad cell": bool(ledger.faults),
        "its square is incomplete": np.isnan(actual) or has_gaps or rows < (origins or 0),
        "a known paid or incurred amount is not positive": not is_positive(book),
        "its actual reserve is not positive": actual <= 0,
    }
    unknown = last <= position or ledger.faults or rows < (origins or 0)
    return Case(book, np.nan if unknown else actual, next((why for why, holds in reasons.items() if holds), ""))
