"""Books rolled back to a valuation date, with what was paid after it kept apart."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcl.data.reading.segments import Ledger, Refusal
from jaxcl.data.reading.triangles.diagonals import positions_of
from jaxcl.data.segment import PAID
from jaxcl.errors import InputError
from jaxcl.portfolio.analysis import AnalysedBook, analyse


class Case(NamedTuple):
    """A book at a past valuation, and its outcome."""

    book: AnalysedBook | None  # None if its data give no estimate
    actual: float  # paid at the last age less paid to date, or NaN if that is not known
    left_out: str  # why it is not scored, or empty


_REFUSED = Case(None, np.nan, "its data give no estimate")


def roll_back(ledgers: Sequence[Ledger | Refusal], as_of: Any, origins: int = 0) -> list[Case]:
    """Each book as it stood at the end of a period. A complete one has at least so many `origins`."""
    cases = []
    errors = []
    for ledger in ledgers:
        if isinstance(ledger, Refusal):
            cases.append(_REFUSED)
            continue
        try:
            location = ledger.frame.timeline.locate(as_of, ledger.frame.valuation, ledger.frame.short_months)
        except InputError as error:
            errors.append(error)
            cases.append(_REFUSED)
        else:
            cases.append(_case(ledger, location.complete, origins))
    if errors and all(case.book is None for case in cases):
        raise errors[0]
    return cases


def is_positive(book: AnalysedBook) -> bool:
    """Whether every known paid and incurred amount is."""
    return not any((triangle.values <= 0).any() for triangle in (book.paid, book.account.incurred) if triangle)


def _case(ledger: Ledger, position: int, least_origins: int) -> Case:
    if position < 0:
        return Case(None, np.nan, "it had not begun")
    last = _end_of_runoff(ledger)
    has_runoff = last > position
    # An estimate can be judged only up to the age that its newest origin has since reached.
    offsets = ledger.frame.offsets
    ages_reached = last - offsets[offsets <= position][-1] + 1
    book = analyse(ledger, position, ages_reached if has_runoff else None)
    if isinstance(book, Refusal):
        return _REFUSED

    origins, ages = book.paid.shape
    if not has_runoff:
        return Case(book, np.nan, "it has no run-off after the valuation")
    if ledger.faults:
        return Case(book, np.nan, "its run-off has a bad cell")
    if origins < least_origins:
        return Case(book, np.nan, "its square is incomplete")
    actual = float(ledger.amounts[PAID][:origins, ages - 1].sum()) - book.paid_to_date
    has_gaps = np.isnan(book.paid.values[positions_of(book.paid) <= position]).any()
    if np.isnan(actual) or has_gaps:
        return Case(book, actual, "its square is incomplete")
    if not is_positive(book):
        return Case(book, actual, "a known paid or incurred amount is not positive")
    if actual <= 0:
        return Case(book, actual, "its actual reserve is not positive")
    return Case(book, actual, "")


def _end_of_runoff(ledger: Ledger) -> int:
    """The last calendar position that has a paid amount or a bad cell. A part of a step is no outcome."""
    frame = ledger.frame
    last_paid = positions_of(frame)[~np.isnan(ledger.amounts[PAID])].max(initial=0)
    last = max([last_paid, *(fault.position for fault in ledger.faults)])
    last_whole_step = frame.valuation - 1 if frame.short_months else frame.valuation
    return min(last, last_whole_step)
