"""One segment's sheet: its weights and overrides, and the formulas that lead from them to its booked amounts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxcl.booking import NEGATIVE_IBNR, Segment, method_label, mid_periods, period_labels
from jaxcl.exhibits import RATIO, SHARE, Column, Exhibit
from jaxcl.reporting.workbook.sheets import Block, Formula, SheetWriter
from jaxcl.reporting.workbook.weighing import Weighing, premium_formulas
from jaxcl.reporting.workbook.workings.booked import SegmentWorkings

AS_BOOKED = "As booked: this table does not follow edits."
_TIMING = (
    "A method that has payments of its own keeps them, as far as it has weight. The rest of a reserve is spread by "
    "the two tables of shares, which are values: they come from the selected paid ratios and the tail's half-life."
)
_FIRST_BLOCK_ROW = 2  # below the title
_YEARS, _RATE, _FACTOR = range(3)  # the rows of the discounting
FLOW, PRESENT = range(2)  # the rows of the cash flows


class SegmentSheet:
    """The blocks of a segment's sheet, from the top. The workings come last."""

    def __init__(self, sheet: SheetWriter, workings: SegmentWorkings, fixed: Sequence[Exhibit]) -> None:
        """`fixed` are the exhibits that no formula refers to."""
        self.sheet = sheet
        segment = workings.segment
        self.segment = segment
        self.workings = workings
        self.form = segment.amount_format
        self.methods = list(segment.estimates)
        self.rows = range(len(segment.origins))
        timing = segment.timing
        payments = {name: segment.method_payments(name) for name in self.methods}
        self.years = mid_periods(segment.data.paid, timing.within.shape[1])
        self.periods = [f"period {n}" for n in range(len(self.years))]
        # For each method that has payments of its own, those [origin, period] up to the last age.
        self.own_payments = {
            name: amounts - late[:, None] * timing.beyond
            for name, (amounts, late) in payments.items()
            if segment.estimates[name].source is not None or np.any(segment.estimates[name].for_inflation)
        }
        discount = segment.discount
        rates = discount.rates_at(self.years) if discount else np.zeros(len(self.years))
        factors = discount.factors(self.years) if discount else np.ones(len(self.years))
        self.flows = np.pad(segment.cash_flows.to_numpy(), (0, len(self.years) - len(segment.cash_flows)))
        self.present = self.flows * factors
        self._next_row = _FIRST_BLOCK_ROW

        self.booked = self._add(booked_exhibit(segment))
        self.weighing = Weighing(workings, self.booked.end)
        self._next_row = self.weighing.end
        flows = np.array([self.flows, self.present])
        self.cash = self._by_period("Cash flows of the booked reserve", ["cash flow", "present value"], flows)
        self.fixed = [self._add(as_booked(exhibit)) for exhibit in fixed if len(exhibit)]

        labels = ["years to its middle", "annual rate", "discount factor"]
        self.discount = self._by_period("Workings: discounting", labels, np.array([self.years, rates, factors]), RATIO)
        self.parts = self._by_origin("Workings: the parts of each reserve", self._parts(), _TIMING)
        late = {name: Column(payments[name][1], self.form, method_label(name)) for name in self.methods}
        self.late = self._by_origin("Workings: what each method pays after the last age", late)
        # Each part of a reserve has a table [origin, period]. A cash flow is the sum of their products.
        self.spreads = {
            "within": self._matrix("the shares of what the paid pattern spreads", timing.within, SHARE),
            "beyond": self._matrix("the shares of what is paid after the last age", timing.beyond, SHARE),
            **{
                _part(name): self._matrix(
                    f"the payments of the {method_label(name)}, up to the last age", amounts, self.form
                )
                for name, amounts in self.own_payments.items()
            },
        }

    def _add(self, exhibit: Exhibit) -> Block:
        block = Block(exhibit, self._next_row)
        self._next_row = block.end
        return block

    def _by_origin(self, title: str, columns: dict[str, Column], caption: str = "") -> Block:
        return self._add(Exhibit(title, {"origin": Column(self.segment.origins), **columns}, caption))

    def _by_period(self, title: str, labels: Sequence[object], table: np.ndarray, form: str = "") -> Block:
        named = zip(self.periods, table.T, period_labels(self.segment.data.paid, len(self.periods)), strict=True)
        columns = {key: Column(values, form or self.form, str(label)) for key, values, label in named}
        return self._add(Exhibit(title, {"period": Column(labels), **columns}))

    def _matrix(self, title: str, table: np.ndarray, form: str) -> Block:
        # Zeros are left blank, so that the shape of the run-off shows.
        sparse = np.where(table == 0, None, table)  # type: ignore[call-overload]
        return self._by_period(f"Workings: {title}", list(self.segment.origins), sparse, form)

    def _parts(self) -> dict[str, Column]:
        segment = self.segment
        table = segment.by_origin
        is_weighted = segment.overrides.isna().to_numpy()
        shares = {name: segment.method_weights[name] * is_weighted for name in self.own_payments}
        own = sum(shares[name] * amounts.sum(axis=1) for name, amounts in self.own_payments.items())
        return {
            "within": Column(table["reserve"] - table["beyond_last_age"] - own, self.form, "by the paid pattern"),
            "beyond": Column(table["beyond_last_age"], self.form, "after the last age"),
            **{
                _part(name): Column(shares[name], SHARE, f"share of the {method_label(name)}")
                for name in self.own_payments
            },
            "selected": Column(segment.selected_ultimates, self.form, "ultimate before the floor"),
            "tail": Column([segment.paid_tail] * len(table), RATIO, "paid tail"),
            "open": Column(segment.open_at_last_age, self.form, "case open at the last age"),
        }

    def write(self, rate: str | None) -> None:
        """`rate` is the cell of the discount rate, or None if each period has its own."""
        sheet = self.sheet
        sheet.put(0, 0, f"{self.segment.name}, valued at {self.segment.valuation}", "title")
        sheet.put_block(self.booked, self._booked_formulas(), totals=ratio_of_totals(self.booked))
        self.weighing.write(sheet)
        sheet.put_block(self.cash, {key: self._flow_formulas(key) for key in self.periods})
        at = self.discount.at
        factors = {key: ["", rate or "", f"(1+{at(_RATE, key)})^(-{at(_YEARS, key)})"] for key in self.periods}
        sheet.put_block(self.discount, factors)
        sheet.put_block(self.parts, self._part_formulas())
        live = self.workings.methods
        sheet.put_block(self.late, {name: list(map(self.workings.elsewhere, own.late)) for name, own in live.items()})
        for block in self.spreads.values():
            sheet.put_block(block)
        for name in live:
            if name in self.own_payments:
                self._put_payments(name)
        for block in self.fixed:
            sheet.put_fixed(block)
        sheet.raw.freeze_panes(0, 1)
        sheet.raw.print_area(
            0, 0, self.cash.top - 1, max(len(self.weighing.weights.places) - 1, len(self.booked.places))
        )
        sheet.raw.fit_to_pages(1, 0)

    def _put_payments(self, name: str) -> None:
        """Formulas in place of the values of a live method's own payments."""
        cells = self.workings.methods[name]
        elsewhere = self.workings.elsewhere
        timing = self.segment.timing
        is_inflated = self.segment.inflation is not None
        block = self.spreads[_part(name)]
        for row in self.rows:
            dated = cells.dated[row]
            if dated is None:
                spread = elsewhere(cells.spread[row])
                shares = self.spreads["within"]
                texts = {
                    int(n): f"({spread})*{shares.at(row, self.periods[n])}" for n in timing.within[row].nonzero()[0]
                }
            else:
                texts = {n: elsewhere(payment) for n, payment in dated.items()}
            if is_inflated:
                factors = self.workings.price_factors
                texts = {n: f"({text})*{elsewhere(factors[n])}" for n, text in texts.items()}
                # Inflation also moves what is paid after the last age towards the later periods.
                for n in timing.beyond[row].nonzero()[0].tolist():
                    moved = elsewhere(cells.late_before_inflation[row] * factors[n] - cells.late[row])
                    shift = f"({moved})*{self.spreads['beyond'].at(row, self.periods[n])}"
                    texts[n] = f"{texts[n]}+{shift}" if n in texts else shift
            for n, text in texts.items():
                formula = Formula(text, self.own_payments[name][row, n])
                self.sheet.put(block.first + row, block.places[self.periods[n]], formula, "", self.form)

    def _reported(self, row: int) -> str:
        return f"{self.booked.at(row, 'paid')}+{self.booked.at(row, 'case')}"

    def _late(self, row: int, ultimate: str) -> str:
        """What an override of that amount pays after the last age: all of it, if the origin has got there.

        Otherwise it is the larger of the tail's part and the open case reserves, but no more than the reserve.
        """
        at = self.parts.at
        reserve = f"({ultimate}-{self.booked.at(row, 'paid')})"
        if self.segment.timing.is_over[row]:
            return reserve
        return f"MIN(MAX({ultimate}*(1-1/{at(row, 'tail')}),{at(row, 'open')},0),MAX({reserve},0))"

    def _booked_formulas(self) -> dict[str, list[str]]:
        at = self.booked.at
        rows = self.rows
        factors = self.discount.across(_FACTOR, self.periods)

        def present(row: int) -> str:
            return "+".join(
                f"{self.parts.at(row, part)}*SUMPRODUCT({block.across(row, self.periods)},{factors})"
                for part, block in self.spreads.items()
            )

        return {
            "premium": premium_formulas(self.workings),
            "paid": list(map(self.workings.elsewhere, self.workings.book.paid)),
            "case": list(map(self.workings.elsewhere, self.workings.book.case)),
            "ultimate": [self.weighing.floored(n, self.parts.at(n, "selected"), self._reported(n)) for n in rows],
            "reserve": [f"{at(n, 'ultimate')}-{at(n, 'paid')}" for n in rows],
            "ibnr": [f"{at(n, 'reserve')}-{at(n, 'case')}" for n in rows],
            "present_value": list(map(present, rows)),
            **derived_formulas(self.booked, rows),
        }

    def _part_formulas(self) -> dict[str, list[str]]:
        at = self.parts.at
        weighing = self.weighing
        workings = self.workings
        formulas: dict[str, list[str]] = {key: [] for key in self.spreads}
        formulas["selected"] = [weighing.selected(n, self._reported(n)) for n in self.rows]
        formulas["tail"] = [workings.elsewhere(workings.paid_tail)] * len(self.rows)
        formulas["open"] = [workings.elsewhere(workings.still_open[n] * workings.book.earned[n]) for n in self.rows]
        for n in self.rows:
            reserve = self.booked.at(n, "reserve")
            ultimate = self.booked.at(n, "ultimate")
            selected = at(n, "selected")
            late = weighing.unless_overridden(n, weighing.weighted(n, self.late), self._late(n, selected))
            # The floor's top-up brings that towards what an override of the booked ultimate would pay then.
            formulas["beyond"].append(f"MEDIAN({late},{self._late(n, ultimate)},{late}+{ultimate}-{selected})")
            own_parts = map(_part, self.own_payments)
            own = [f"{at(n, key)}*SUM({self.spreads[key].across(n, self.periods)})" for key in own_parts]
            formulas["within"].append("-".join([reserve, at(n, "beyond"), *own]))
            for name in self.own_payments:
                share = f"{weighing.weights.at(n, name)}/SUM({weighing.weights.across(n, self.methods)})"
                formulas[_part(name)].append(weighing.unless_overridden(n, share, "0"))
        return formulas

    def _flow_formulas(self, period: str) -> list[str]:
        flow = "+".join(f"SUMPRODUCT({self.parts.down(key)},{own.down(period)})" for key, own in self.spreads.items())
        return [flow, f"{self.cash.at(FLOW, period)}*{self.discount.at(_FACTOR, period)}"]


def _part(method: str) -> str:
    """The key of a method's part of a reserve. A user's method may have any name, even that of another part."""
    return f"method {method}"


def booked_exhibit(segment: Segment) -> Exhibit:
    present = segment.by_origin["present_value"].tolist()
    return with_every_column(segment.origin_exhibit(), present, segment.present_value)


def with_every_column(exhibit: Exhibit, present: list[float | None], total: float | None) -> Exhibit:
    """Booked amounts with the present value and the flag, which an edit may call for even if the review did not."""
    columns = dict(exhibit.columns)
    flags = columns.pop("flag", Column([""] * len(exhibit)))
    added = {"present_value": Column(present, columns["reserve"].form, total=total), "flag": flags}
    return replace(exhibit, columns=columns | added)


def derived_formulas(block: Block, rows: range) -> dict[str, list[str]]:
    """The loss ratio and the flag of those first rows of a table of booked amounts."""
    at = block.at

    def flag(row: int) -> str:
        sizes = "+".join(f"ABS({at(row, key)})" for key in ("ultimate", "case") if key in block.places)
        rounding = f"({sizes})/10^9"  # an IBNR within this of zero is zero
        return f'IF({at(row, "ibnr")}<-{rounding},"{NEGATIVE_IBNR}","")'

    def loss_ratio(row: int) -> str:
        if np.isnan(block.exhibit.columns["loss_ratio"].values[row]):
            return ""
        return f"{at(row, 'ultimate')}/{at(row, 'premium')}"

    other_rows = [""] * (len(block.exhibit) - len(rows))
    formulas = {"flag": [*map(flag, rows), *other_rows]}
    if "loss_ratio" in block.places:
        formulas["loss_ratio"] = [*map(loss_ratio, rows), *other_rows]
    return formulas


def ratio_of_totals(block: Block) -> dict[str, str]:
    has_ratio = "loss_ratio" in block.places
    return {"loss_ratio": f"{block.total('ultimate')}/{block.total('premium')}"} if has_ratio else {}


def as_booked(exhibit: Exhibit) -> Exhibit:
    return replace(exhibit, caption=f"{AS_BOOKED} {exhibit.caption}".strip())
