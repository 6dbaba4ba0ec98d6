"""A book's whole history, from which it can be built as at any date."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcl.data.account import account_of
from jaxcl.data.amounts import Floats, last_observed
from jaxcl.data.reading.base.cells import listing
from jaxcl.data.reading.triangles.diagonals import positions_of
from jaxcl.data.segment import BULK, INCURRED, MEASURES, PAID, SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.findings import Finding


class Refusal(NamedTuple):
    """A book whose data cannot be used."""

    company: Any
    line: Any
    reason: str


class CellFault(NamedTuple):
    """What is wrong with a cell. It spoils the book only from that cell's date on."""

    position: int  # in the calendar
    reason: str


@dataclass(frozen=True, eq=False)
class Ledger:
    """All of one book's cells, with any run-off.

    Attributes:
        company: The company's label, or None.
        line: The label of the line of business.
        frame: A triangle with the book's labels and calendar. Books may share one, so its amounts mean nothing.
        amounts: By measure, the cumulative amounts [origin, age]. Incurred includes any bulk reserves.
        premium_at: Gives the premium by origin that was known at the valuation of a paid triangle, or None.
        faults: The cells that could not be read.
        underwriting: Whether the source calls its origins underwriting or policy periods.
        warnings: The reader's doubts about the book.
        findings: What the reader found in all of its rows, which holds for the book at its last date.
    """

    company: Any
    line: Any
    frame: Triangle
    amounts: Mapping[str, Floats]
    premium_at: Callable[[Triangle], Floats | None]
    faults: tuple[CellFault, ...] = ()
    underwriting: bool = False
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, book: SegmentData, premium_at: Callable[[Triangle], Floats | None]) -> "Ledger":
        """The ledger of a book that has been built with all of its history."""
        account = account_of(book)
        amounts = {measure: triangle.values for measure, triangle in book.triangles.items()}
        if account.incurred is not None:
            amounts[INCURRED] = account.incurred.values
        if BULK in amounts:  # a blank was taken as no bulk reserve
            amounts[BULK] = np.where(np.isnan(amounts[INCURRED]), np.nan, np.nan_to_num(amounts[BULK]))
        warnings = (*book.warnings, *book.paid.warnings)
        return cls(
            account.company,
            account.line,
            book.paid,
            amounts,
            premium_at,
            (),
            book.underwriting,
            warnings,
            book.findings,
        )

    def book(self, position: int | None = None, ages: int | None = None) -> SegmentData:
        """The book as known at a calendar position, by default its last, and up to a number of ages.

        Raises:
            InputError: if a cell up to that date is bad, or if there was then no ratio to fit.
        """
        position = self.frame.valuation if position is None else position
        self._check_cells(position)
        known = self._known(position, ages)
        paid = self._triangle(known[PAID], PAID, basis=PAID)
        warnings = [*self.warnings, *_paid_warnings(paid)]
        triangles = {PAID: paid}
        for name in known.keys() - {PAID, INCURRED, BULK}:
            triangles[name] = self._triangle(known[name], name, basis=MEASURES[name].basis)

        with_bulk = None
        if INCURRED in known:
            incurred = self._incurred(known[INCURRED], "incurred", paid, warnings)
            case_incurred = None
            if BULK in known:
                case_incurred = self._incurred(known[INCURRED] - known[BULK], "case incurred", paid, warnings)
            if case_incurred is not None:
                with_bulk = incurred
                triangles |= {INCURRED: case_incurred, BULK: self._triangle(known[BULK], BULK)}
            elif incurred is not None:
                triangles[INCURRED] = incurred
        elif BULK in known:
            warnings.append("Bulk is not used, as there is no incurred.")

        return SegmentData(
            name=self._labels(" / "),
            triangles=triangles,
            premium=self.premium_at(paid),
            underwriting=self.underwriting,
            warnings=tuple(warnings),
            company=self.company,
            line=self.line,
            incurred_with_bulk=with_bulk,
            findings=self.findings if position >= self.frame.valuation else (),
        )

    def _check_cells(self, position: int) -> None:
        reasons = [fault.reason for fault in self.faults if fault.position <= position]
        if len(reasons) > 1:
            raise InputError(f"{reasons[0]} The book has {len(reasons) - 1:,} more.")
        if reasons:
            raise InputError(reasons[0])

    def _known(self, position: int, ages: int | None) -> dict[str, Floats]:
        """The amounts up to the last paid diagonal by that position, for each measure that then had any."""
        positions = positions_of(self.frame)
        observed = ~np.isnan(self.amounts[PAID]) & (positions <= position)
        if not observed.any():
            raise InputError("No paid amount is observed.")
        valuation = positions[observed].max()
        origins = (self.frame.offsets <= valuation).sum()
        last_age = np.flatnonzero(observed[:, :ages].any(axis=0)).max(initial=0)
        if last_age == 0:
            raise InputError("Paid amounts are observed at one development age only, so there is no ratio to fit.")
        known = {
            measure: np.where(positions <= valuation, values, np.nan)[:origins, : last_age + 1]
            for measure, values in self.amounts.items()
        }
        return {measure: values for measure, values in known.items() if not np.isnan(values).all()}

    def _incurred(self, values: Floats, words: str, paid: Triangle, warnings: list[str]) -> Triangle | None:
        """An incurred triangle, or None and a warning if it stops short of the paid one."""
        if np.isnan(values[positions_of(paid) == paid.valuation]).all():
            warnings.append(f"The {words} amounts lack the latest diagonal, so they are not used.")
            return None
        return self._triangle(values, words, paid_to_date=latest_of(paid.values))

    def _triangle(self, values: Floats, words: str, **options: Any) -> Triangle:
        origins, ages = values.shape
        on_last_diagonal = positions_of(self.frame)[:origins, :ages] == self.frame.valuation
        reaches_last_diagonal = not np.isnan(values[on_last_diagonal]).all()
        return Triangle(
            values,
            origins=self.frame.timeline.origins[:origins],
            ages=self.frame.timeline.ages[:ages],
            name=f"{self._labels(', ')}, {words}",
            short_months=self.frame.short_months if reaches_last_diagonal else 0,
            **grain_of(self.frame),
            **options,
        )

    def _labels(self, separator: str) -> str:
        return str(self.line) if self.company is None else f"{self.company}{separator}{self.line}"


def grain_of(triangle: Triangle) -> dict[str, Any]:
    """The keywords that give another triangle the same periods."""
    return {name: getattr(triangle, name) for name in ("origin_months", "age_months", "first_age_months")}


def latest_of(values: Floats) -> Floats:
    """Each row's last observed amount, or zero."""
    columns = last_observed(values)
    return np.where(columns >= 0, values[np.arange(len(values)), columns], 0.0)


def _paid_warnings(paid: Triangle) -> Iterator[str]:
    unobserved = paid.latest_index < 0
    if unobserved.any():
        subject = "Origin" if unobserved.sum() == 1 else "Each of origins"
        yield f"{subject} {listing(paid.origins[unobserved])} has no paid amount, and gets no reserve."

    positions = positions_of(paid)
    blank = np.isnan(paid.values)
    in_history = (positions >= positions[~blank].min()) & (positions <= paid.valuation)
    gaps = blank & in_history & ~unobserved[:, None]
    if gaps.any():
        cells = listing([f"{paid.origins[row]}/{paid.ages[column]}" for row, column in np.argwhere(gaps)])
        yield f"Paid is missing at origin/age {cells}. Each origin is projected from its last amount."

    if np.nansum(np.sign(np.diff(paid.values))) < 0:
        yield "Paid falls with age more often than it rises. If these are increments, give their running totals."
    if (paid.latest_index[~unobserved] == paid.shape[1] - 1).all():
        yield "Every origin has reached the last age. If the table holds the future too, leave those rows out."
