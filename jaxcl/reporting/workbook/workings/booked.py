"""From each method's workings to what it books, checked against the review's own figures."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from jaxcl.booking import Method, Segment, method_of, period_labels
from jaxcl.data.segment import INCURRED
from jaxcl.exhibits import RATIO, SHARE, sentence_case
from jaxcl.reporting.workbook.sheets import SheetWriter
from jaxcl.reporting.workbook.workings.book import LiveBook, Worked
from jaxcl.reporting.workbook.workings.joint import open_at_last_age
from jaxcl.reporting.workbook.workings.ladders import paid_tail
from jaxcl.reporting.workbook.workings.live import Live, Operand, largest, live, smallest, span, sum_product, values_of
from jaxcl.reporting.workbook.workings.table import WORKINGS
from jaxcl.reporting.workbook.workings.tables import WorkTable

OWN_FUNCTION = "a formula cannot follow a function of your own"
NO_WEIGHT = "a method is worked out only if it has weight"
NOT_REPRODUCED = "formulas would not give the booked figures on these data"

_ROUNDING = 1e-9  # of the largest amount
_GUIDE = (
    "Blue numbers are inputs. Change one, and the methods below and the booked reserve follow. The selected ratios, "
    "coefficients, exclusions and weights are not chosen again, and an empty cell cannot be filled."
)
_FIRST_CELL = re.compile(r"(?<![:\w.])[A-Z]{1,3}\d+\b")  # a cell, or the start of a range


class LiveAmounts(NamedTuple):
    """One method's cells, by origin. A segment without paid amounts has only the first."""

    ultimates: Sequence[Live]
    late: Sequence[Live] = ()  # what it pays after the last age
    late_before_inflation: Sequence[Live] = ()
    spread: Sequence[Live] = ()  # what it pays up to the last age, before inflation
    dated: Sequence[dict[int, Live] | None] = ()  # that by period, or None where the paid pattern spreads it


class _Inflating(NamedTuple):
    factors: list[Live]  # by period
    within: list[Live]  # by origin, the mean factor of what the paid pattern spreads
    beyond: list[Live]  # and of what is paid after the last age


class SegmentWorkings:
    """The sheet on which a segment's methods are worked out.

    Attributes:
        book: The cells of its data.
        methods: By name, the cells of each method that is live.
        as_values: By name, why each other method is not.
        still_open: By origin, the case reserves of the whole period that are open at the last age.
        open_as_values: Why those are values, or nothing if they are live.
    """

    def __init__(self, sheet: SheetWriter, segment: Segment) -> None:
        self.sheet = sheet
        self.segment = segment
        self.as_values = {}
        for name, weights in segment.method_weights.items():
            if method_of(name).is_own:
                self.as_values[name] = OWN_FUNCTION
            elif not weights.any():
                self.as_values[name] = NO_WEIGHT
        self.open_as_values = "" if self._needs_open_cases() else "No live method's ultimate depends on them."
        # As in a spreadsheet, the branch of an IF that is not taken may divide by zero.
        with np.errstate(all="ignore"):
            self._build()
            while self._set_aside_differences():
                self._build()

    @property
    def _live_methods(self) -> list[Method]:
        return [method_of(name) for name in self.segment.estimates if name not in self.as_values]

    def _needs_open_cases(self) -> bool:
        segment = self.segment
        return segment.inflation is not None or any(
            own.pays_out_open_cases(segment.choices) for own in self._live_methods
        )

    def _build(self) -> None:
        self.book = LiveBook(self.segment)
        self.paid_tail = paid_tail(self.book)
        self.still_open = self._still_open() if self.segment.has_paid else []
        self.price_factors = self.book.once(_inflating).factors if self.segment.inflation else []
        self.methods = {method.name: self._as_booked(method) for method in self._live_methods}

    def _set_aside_differences(self) -> bool:
        """Whether any formulas failed to give the review's figures. Values are to take their place."""
        segment = self.segment
        if self.still_open and not self._agree(self.still_open, segment.patterns.still_open):
            self.open_as_values = f"{sentence_case(NOT_REPRODUCED)}."
            return True
        differing = [name for name in self.methods if not self._reproduces(name)]
        self.as_values |= dict.fromkeys(differing, NOT_REPRODUCED)
        return bool(differing)

    def _reproduces(self, name: str) -> bool:
        own = self.methods[name]
        if not self._agree(own.ultimates, self.segment.estimates[name].ultimates):
            return False
        return not self.segment.has_paid or self._agree(own.late, self.segment.method_payments(name).beyond)

    def _agree(self, cells: Sequence[Live], booked: np.ndarray) -> bool:
        size = max(np.abs(booked).max(), np.abs(self.segment.booked_ultimates).max())
        return bool((np.abs(values_of(cells) - booked) <= _ROUNDING * size).all())

    def _still_open(self) -> list[Live]:
        if not self.open_as_values:
            return open_at_last_age(self.book)
        table = self.book.by_origin("Case reserves open at the last age", f"These are values. {self.open_as_values}")
        return table.column("open", self.segment.patterns.still_open, self.book.form)

    def _as_booked(self, method: Method) -> LiveAmounts:
        """Add to a method's table the steps that all share."""
        book = self.book
        table, ultimates, expected, tail, payments = book.once(_worked, method)
        ultimates = self._with_stand_in(method, table, ultimates)
        if method.pays_out_open_cases(self.segment.choices):
            still_open = table.amounts("case open at the last age", self.still_open, book.form)
            ultimates, expected, tail = (
                [own[i] + still_open[i] for i in book.rows] for own in (ultimates, expected, tail)
            )
        if (self.segment.exposure.earned != 1).any():
            rest = table.amounts("yet to happen", [(1 - book.earned[i]) * expected[i] for i in book.rows], book.form)
            ultimates = [ultimates[i] - rest[i] for i in book.rows]
        is_inflated = self.segment.inflation is not None and method.takes_inflation
        ultimates = table.amounts("before inflation" if is_inflated else "ultimate", ultimates, book.form)
        if not self.segment.has_paid:
            return LiveAmounts(ultimates)

        own_tail = tail if method.is_on_paid else None
        late = table.amounts("paid after the last age", self._late(ultimates, own_tail), book.form)
        spread = [ultimates[i] - book.paid[i] - late[i] for i in book.rows]
        # Its own payments are those of whole periods, so they do not suit an origin of which a part is booked.
        dated = [payments[i] if payments and self.segment.exposure.earned[i] == 1 else None for i in book.rows]
        amounts = LiveAmounts(ultimates, late, late, spread, dated)
        return self._inflated(method, table, amounts) if is_inflated else amounts

    def _with_stand_in(self, method: Method, table: WorkTable, ultimates: Sequence[Live]) -> Sequence[Live]:
        if not method.stand_in:
            return ultimates
        has_incurred = self.segment.data.triangles[INCURRED].latest_index >= 0
        if has_incurred.all():
            return ultimates
        book = self.book
        otherwise: Sequence[Live] = book.paid
        if method.stand_in in self.segment.estimates:
            otherwise = book.once(_worked, method_of(method.stand_in)).ultimates
        chosen = [ultimates[i] if has_incurred[i] else otherwise[i] for i in book.rows]
        return table.amounts("by another method where it has no amount", chosen, book.form)

    def _late(self, ultimates: Sequence[Live], own_tail: Sequence[Operand] | None) -> list[Live]:
        """Without a tail of its own, it is the larger of the paid tail's part and the open case reserves."""
        book = self.book
        late = []
        for i, ultimate in enumerate(ultimates):
            reserve = ultimate - book.paid[i]
            if self.segment.timing.is_over[i]:
                late.append(reserve)
            elif own_tail is not None:
                late.append(live(own_tail[i]) * book.earned[i])
            else:
                wanted = largest(ultimate * (1 - 1 / live(self.paid_tail)), self.still_open[i] * book.earned[i], 0)
                late.append(smallest(wanted, largest(reserve, 0)))
        return late

    def _inflated(self, method: Method, table: WorkTable, before: LiveAmounts) -> LiveAmounts:
        book = self.book
        inflating = book.once(_inflating)
        added = [before.spread[i] * (inflating.within[i] - 1) for i in book.rows]
        if any(before.dated):
            periods = range(len(inflating.factors))
            caption = "Up to the last age, and before inflation."
            payments = _by_period(book, f"{method.label}: payments", caption, "origin", self.segment.origins)
            for i, dated in enumerate(before.dated):
                if dated is not None:
                    cells = payments.row(i, map(dated.get, periods), book.form)
                    added[i] = sum_product(span(cells) * (span(inflating.factors) - 1))
        late = table.amounts(
            "that with inflation", [before.late[i] * inflating.beyond[i] for i in book.rows], book.form
        )
        earlier = table.amounts("inflation up to the last age", added, book.form)
        ultimates = [before.ultimates[i] + earlier[i] + late[i] - before.late[i] for i in book.rows]
        return before._replace(ultimates=table.amounts("ultimate", ultimates, book.form), late=late)

    def write(self) -> None:
        self.sheet.put(0, 0, f"{self.segment.name}: workings", "title")
        self.sheet.put_paragraph(1, _GUIDE)
        self.book.tables.write(self.sheet)
        self.sheet.print_in_bands()

    def elsewhere(self, formula: Operand) -> str:
        """A formula of this sheet, as another must write it."""
        return _FIRST_CELL.sub(lambda found: self.sheet.prefix + found[0], live(formula).text)


def _worked(book: LiveBook, method: Method) -> Worked:
    return WORKINGS[method.name](book, method)


def _by_period(book: LiveBook, title: str, caption: str, corner: str, labels: Collection[object]) -> WorkTable:
    periods = period_labels(book.data.paid, book.segment.timing.within.shape[1])
    return book.tables.add(sentence_case(title), caption, corner, labels, periods)


def _inflating(book: LiveBook) -> _Inflating:
    segment = book.segment
    assert segment.inflation is not None
    caption = (
        f"The declared inflation, over the {segment.inflation.carried_rate:z.2%} a year that the methods carry "
        "forward. They are values, since that rate is solved for."
    )
    factors = _by_period(book, "Factors for inflation", caption, "period", ["factor"]).row(
        0, segment.inflation.factors, RATIO
    )

    def mean_factors(when: str, shares: np.ndarray) -> list[Live]:
        caption = "They are values, from the selected paid ratios and the tail's half-life."
        table = _by_period(book, f"Shares of what is paid {when}", caption, "origin", segment.origins)
        rows = [table.row(i, np.where(own == 0, np.nan, own), SHARE) for i, own in enumerate(shares)]
        return table.column("mean factor", [sum_product(span(row) * span(factors)) for row in rows], RATIO)

    within = mean_factors("up to the last age", segment.timing.within)
    return _Inflating(factors, within, mean_factors("after the last age", segment.timing.beyond))
