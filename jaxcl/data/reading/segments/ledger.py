"""A book's whole history, from which it can be built as at any date. Every reader of many books ends here.

Readers differ in how they fill a ledger: whether zeros may stand for the future, and amounts be increments. All else
that differs is in its fields `bulk_rules`, `premium_at` and `faults`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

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


class BulkRules(NamedTuple):
    """How a source's bulk reserves are taken."""

    is_in_incurred: bool  # else incurred was made from paid and outstanding amounts
    blank_is_zero: bool  # else a blank leaves that cell's case incurred amount unknown
    keeps_zeros: bool  # else bulk reserves that are all zero count as none

    def applied_to(self, given: Mapping[str, Floats]) -> dict[str, Floats]:
        """The amounts with incurred as paid plus case reserves. Bulk reserves are kept only beside that."""
        amounts = dict(given)
        bulk = amounts.pop(BULK, None)
        if bulk is None or INCURRED not in amounts:
            return amounts
        if self.is_in_incurred:
            amounts[INCURRED] = amounts[INCURRED] - (np.nan_to_num(bulk) if self.blank_is_zero else bulk)
        if self.keeps_zeros or np.nansum(np.abs(bulk)):
            amounts[BULK] = bulk
        return amounts


@dataclass(frozen=True, eq=False)
class Ledger:
    """All of one book's cells, with any run-off.

    Attributes:
        company: The company's label, or None.
        line: The label of the line of business.
        frame: A triangle with the book's labels and calendar. Books may share one, so its amounts mean nothing.
        amounts: By measure, the cumulative amounts [origin, age].
        bulk_rules: How its incurred amounts and its bulk reserves give paid plus case reserves.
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
    bulk_rules: BulkRules
    premium_at: Callable[[Triangle], Floats | None]
    faults: tuple[CellFault, ...] = ()
    underwriting: bool = False
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()

    def triangles(self, name: str, warnings: tuple[str, ...]) -> dict[str, Triangle]:
        """All of the history, as a review takes it. The triangle that a reserve is measured from has the `warnings`."""
        first = PAID if PAID in self.amounts else INCURRED
        return {
            measure: self._triangle(
                values, measure, f"{name}, {measure}", warnings=warnings if measure == first else ()
            )
            for measure, values in self.bulk_rules.applied_to(self.amounts).items()
        }

    def book(self, position: int | None = None, ages: int | None = None) -> SegmentData:
        """The book as known at a calendar position, by default its last, and up to a number of ages.

        Raises:
            InputError: if a cell up to that date is bad, or if there was then no ratio to fit.
        """
        position = self.frame.valuation if position is None else position
        self._check_cells(position)
        known = self._known(position, ages)
        title = self._labels(", ")
        paid = self._triangle(known[PAID], PAID, f"{title}, {PAID}")
        warnings = [*self.warnings, *_paid_warnings(paid)]
        amounts = self.bulk_rules.applied_to(self._up_to_date(known, paid, warnings))
        paid_to_date = latest_of(paid.values)
        triangles = {PAID: paid}
        for measure in amounts.keys() - {PAID, INCURRED}:
            triangles[measure] = self._triangle(amounts[measure], measure, f"{title}, {measure}")
        if INCURRED in amounts:
            kind = "case incurred" if BULK in amounts else INCURRED
            triangles[INCURRED] = self._triangle(
                amounts[INCURRED], INCURRED, f"{title}, {kind}", paid_to_date=paid_to_date
            )
        with_bulk = None
        if BULK in amounts and self.bulk_rules.is_in_incurred:
            with_bulk = self._triangle(known[INCURRED], INCURRED, f"{title}, {INCURRED}", paid_to_date=paid_to_date)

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

    def _up_to_date(self, known: Mapping[str, Floats], paid: Triangle, warnings: list[str]) -> dict[str, Floats]:
        """The amounts without any incurred or bulk ones that stop short of the paid ones. Each gets a warning."""
        usable = dict(known)
        if INCURRED not in known:
            if BULK in known:
                warnings.append("Bulk is not used, as there is no incurred.")
            return usable
        is_latest = positions_of(paid) == paid.valuation
        if np.isnan(known[INCURRED][is_latest]).all():
            warnings.append("The incurred amounts lack the latest diagonal, so they are not used.")
            del usable[INCURRED]
        if BULK in known and np.isnan(self.bulk_rules.applied_to(known)[INCURRED][is_latest]).all():
            warnings.append("The case incurred amounts lack the latest diagonal, so they are not used.")
            del usable[BULK]
        return usable

    def _triangle(self, values: Floats, measure: str, title: str, **options: Any) -> Triangle:
        origins, ages = values.shape
        on_last_diagonal = positions_of(self.frame)[:origins, :ages] == self.frame.valuation
        reaches_last_diagonal = not np.isnan(values[on_last_diagonal]).all()
        return Triangle(
            values,
            origins=self.frame.timeline.origins[:origins],
            ages=self.frame.timeline.ages[:ages],
            name=title,
            basis=MEASURES[measure].basis,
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
