"""One segment's sheet: its weights and overrides, and the formulas that lead from them to its booked amounts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxcl.booking import NEGATIVE_IBNR, Segment, method_label, mid_periods, period_labels
from jaxcl.exhibits import RATIO, SHARE, Column, Exhibit
from jaxcl.reporting.workbook.sheets import Block, SheetWriter

AS_BOOKED = "As booked: this table does not follow edits."
_EDIT = (
    "Edit these. An origin's weights are divided by their sum. An override is an ultimate that replaces them, as an "
    "IBNR override does if there is none. The least IBNR is a floor under the outcome."
)
_TIMING = (
    "A method that has payments of its own keeps them, as far as it has weight. The rest of a reserve is spread by "
    "the two tables of shares."
)
_FIRST_BLOCK_ROW = 2  # below the title
_ANY_AMOUNT = -1e300  # Excel's check that a cell holds a number needs a limit
_YEARS, _RATE, _FACTOR = range(3)  # the rows of the discounting
_OVERRIDE, _IBNR, _FLOOR = "override", "IBNR override", "least IBNR"  # the amounts that can be edited
FLOW, PRESENT = range(2)  # the rows of the cash flows


class SegmentSheet:
    """The blocks of a segment's sheet, from the top. The workings come last."""

    def __init__(self, sheet: SheetWriter, segment: Segment, fixed: Sequence[Exhibit]) -> None:
        """`fixed` are the exhibits that no formula refers to."""
        self.sheet = sheet
        self.segment = segment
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
        weights = {name: Column(segment.method_weights[name], SHARE, method_label(name)) for name in self.methods}
        declared = {_OVERRIDE: "ultimate", _IBNR: "ibnr", _FLOOR: "min_ibnr"}
        overrides = {key: Column(segment.choices.by_origin[name], self.form) for key, name in declared.items()}
        self.weights = self._by_origin("Weights and overrides", weights | overrides, _EDIT)
        self.ultimates = self._add(segment.method_exhibit().only(["origin", *self.methods]))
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
        sheet.put_block(self.weights, inputs=[*self.methods, _OVERRIDE, _IBNR, _FLOOR])
        if self.methods:
            self._accept_only_numbers(self.methods, least=0)
        self._accept_only_numbers([_OVERRIDE, _IBNR, _FLOOR], least=_ANY_AMOUNT)
        sheet.put_block(self.cash, {key: self._flow_formulas(key) for key in self.periods})
        at = self.discount.at
        factors = {key: ["", rate or "", f"(1+{at(_RATE, key)})^(-{at(_YEARS, key)})"] for key in self.periods}
        sheet.put_block(self.discount, factors)
        sheet.put_block(self.parts, self._part_formulas())
        for block in (self.ultimates, self.late, *self.spreads.values()):
            sheet.put_block(block)
        for block in self.fixed:
            put_fixed(sheet, block)
        sheet.raw.freeze_panes(0, 1)
        sheet.raw.print_area(0, 0, self.cash.top - 1, max(len(self.weights.places) - 1, len(self.booked.places)))
        sheet.raw.fit_to_pages(1, 0)

    def _accept_only_numbers(self, keys: Sequence[str], least: float) -> None:
        """In those neighbouring columns of the weights and overrides."""
        cells = f"{self.weights.at(0, keys[0])}:{self.weights.at(self.rows[-1], keys[-1])}"
        self.sheet.raw.data_validation(cells, {"validate": "decimal", "criteria": ">=", "value": least})

    def _weighted(self, row: int, block: Block) -> str:
        """The weighted mean of a block that has a column for each method."""
        if not self.methods:
            return "NA()"
        weights = self.weights.across(row, self.methods)
        return f"SUMPRODUCT({weights},{block.across(row, self.methods)})/SUM({weights})"

    def _unless_overridden(self, row: int, weighted: str, otherwise: str) -> str:
        return f'IF({self.weights.at(row, _OVERRIDE)}&{self.weights.at(row, _IBNR)}="",{weighted},{otherwise})'

    def _with_ibnr(self, row: int, key: str) -> str:
        """The ultimate that leaves the IBNR in that column."""
        return f"{self.booked.at(row, 'paid')}+{self.booked.at(row, 'case')}+{self.weights.at(row, key)}"

    def _selected(self, row: int) -> str:
        override = self.weights.at(row, _OVERRIDE)
        declared = f'IF({override}="",{self._with_ibnr(row, _IBNR)},{override})'
        return self._unless_overridden(row, self._weighted(row, self.ultimates), declared)

    def _floored(self, row: int) -> str:
        selected = self.parts.at(row, "selected")
        return f'IF({self.weights.at(row, _FLOOR)}="",{selected},MAX({selected},{self._with_ibnr(row, _FLOOR)}))'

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
            "ultimate": list(map(self._floored, rows)),
            "reserve": [f"{at(n, 'ultimate')}-{at(n, 'paid')}" for n in rows],
            "ibnr": [f"{at(n, 'reserve')}-{at(n, 'case')}" for n in rows],
            "present_value": list(map(present, rows)),
            **derived_formulas(self.booked, rows),
        }

    def _part_formulas(self) -> dict[str, list[str]]:
        at = self.parts.at
        formulas: dict[str, list[str]] = {key: [] for key in self.spreads}
        formulas["selected"] = list(map(self._selected, self.rows))
        for n in self.rows:
            reserve = self.booked.at(n, "reserve")
            ultimate = self.booked.at(n, "ultimate")
            selected = at(n, "selected")
            late = self._unless_overridden(n, self._weighted(n, self.late), self._late(n, selected))
            # The floor's top-up brings that towards what an override of the booked ultimate would pay then.
            formulas["beyond"].append(f"MEDIAN({late},{self._late(n, ultimate)},{late}+{ultimate}-{selected})")
            own_parts = map(_part, self.own_payments)
            own = [f"{at(n, key)}*SUM({self.spreads[key].across(n, self.periods)})" for key in own_parts]
            formulas["within"].append("-".join([reserve, at(n, "beyond"), *own]))
            for name in self.own_payments:
                share = f"{self.weights.at(n, name)}/SUM({self.weights.across(n, self.methods)})"
                formulas[_part(name)].append(self._unless_overridden(n, share, "0"))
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
        rounding = f"(ABS({at(row, 'ultimate')})+ABS({at(row, 'case')}))/10^9"  # an IBNR within this of zero is zero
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


def put_fixed(sheet: SheetWriter, block: Block) -> None:
    """Its totals are values, since those of a range are no sums."""
    sheet.put_block(block, totals=dict.fromkeys(block.places, ""))
