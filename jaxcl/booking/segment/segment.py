"""One segment of a review, with its exhibits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.booking.judgements.judgement import Judgement
from jaxcl.booking.judgements.keys import WEIGHING
from jaxcl.booking.judgements.values import brief
from jaxcl.booking.methods.table import method_label, weight_words
from jaxcl.booking.segment import tables
from jaxcl.booking.segment.booked import Booking
from jaxcl.booking.segment.bridge import Step, bridge_steps, in_order
from jaxcl.booking.segment.defaults import CLOSED_REASON, CLOSED_WEIGHTS
from jaxcl.booking.segment.findings import segment_findings
from jaxcl.booking.segment.hindsight import Trial, hindsight_frame, hindsight_table
from jaxcl.booking.segment.worth import Appraiser, Worth, worth_data, worth_frame, worth_table
from jaxcl.booking.sensitivity.result import BookedSensitivities, sensitivities_of
from jaxcl.data.triangle import valuation_label
from jaxcl.exhibits import RATIO, SHARE, Column, Exhibit, Passage, Text, amount_format, lines, records
from jaxcl.findings import Finding, notes_of, warnings_of
from jaxcl.frozen import FrozenDict
from jaxcl.reserving import listing


@dataclass(frozen=True, eq=False, repr=False)
class Segment(Booking):
    """One segment of a `Review`: its data, its methods side by side, its judgements, and what is booked.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[100, 200, 240], [100, 200, None], [100, None, None]], origins=[2021, 2022, 2023])
        >>> segment = jaxcl.review(paid, method="paid_ladder").segments["all"]
        >>> segment.by_origin["reserve"].round().to_dict()
        {2021: 0.0, 2022: 40.0, 2023: 140.0}
    """

    checked: tuple[Finding, ...] = ()  # what the reader and the checks of meaning found in its data
    _appraiser: Appraiser | None = field(default=None, kw_only=True)  # a review gives it one

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What was assumed and what to look at, each with its name, its level and its message."""
        return (*self.checked, *segment_findings(self))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed. How the data were read is in `data.notes`."""
        return notes_of(self.findings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before the result is used."""
        return warnings_of(self.findings)

    @cached_property
    def bridge_steps(self) -> Mapping[Step, float]:
        """The change that each choice makes."""
        return FrozenDict(bridge_steps(self))

    @property
    def bridge(self) -> pd.DataFrame:
        """By step from the plain paid chain ladder, its "change" and the "reserve" after it."""
        return tables.bridge_frame(in_order(self.bridge_steps))

    @property
    def worth(self) -> pd.DataFrame:
        """What each judgement is worth in this segment, in the columns of the review's `worth`."""
        return worth_frame(self.worth_rows, self.reserve)

    @property
    def worth_rows(self) -> tuple[Worth, ...]:
        """The same as values. They are found when they are first asked for."""
        if not self.choices.applied:
            return ()
        assert self._appraiser is not None
        return self._appraiser.appraise(self)

    @property
    def hindsight(self) -> pd.DataFrame:
        """By earlier date and method, the payments "expected" since then, the "actual" ones, and the relative "error".

        It is found when it is first asked for, from the data of each date and with no judgements.
        """
        return hindsight_frame(self._trials)

    @property
    def _trials(self) -> tuple[Trial, ...]:
        assert self._appraiser is not None
        return self._appraiser.look_back(self)

    def sensitivities(self) -> BookedSensitivities:
        """The derivatives of the booked reserve in each amount, each premium and each ratio's weight.

        Returns:
            The `BookedSensitivities`, whose warnings say where the reserve has a kink or a jump.

        Raises:
            InputError: if the reserve rests on a method or a key that cannot be differentiated, which it names.
        """
        return self._sensitivities

    @cached_property
    def _sensitivities(self) -> BookedSensitivities:
        return sensitivities_of(self)

    @property
    def default_weights(self) -> dict[str, float]:
        """The default weights, or none if judgements replace them in every origin."""
        return dict(self.default.weights) if self.choices.takes_default.any() else {}

    @property
    def judgements(self) -> list[dict[str, str]]:
        """The "origins", the "choice" and the "reason" of each judgement in order, after any default that is used."""
        rows = []
        if self.default_weights:
            rows.append({"origins": "all", "choice": weight_words(self.default_weights), "reason": self.default.reason})
        closed = [row for row in self.default.closed if self.choices.takes_default[row]]
        if closed:
            origins = listing(self.origins[closed])
            rows.append({"origins": origins, "choice": weight_words(CLOSED_WEIGHTS), "reason": CLOSED_REASON})
        for each in self.choices.applied:
            origins = listing(each.judgement.origins) or "all"
            rows.append({"origins": origins, "choice": choice_words(each.judgement), "reason": each.judgement.reason})
        return rows

    @property
    def amount_format(self) -> str:
        """The format of its amounts."""
        return amount_format(float(np.abs(self.booked_ultimates).sum()))

    def origin_exhibit(self) -> Exhibit:
        """Paid, case, IBNR, the reserve, the ultimate and the loss ratio of each origin."""
        amounts = tables.amount_columns(self.by_origin, self.total, self.discount is not None)
        return Exhibit("Booked by origin", {"origin": Column(self.origins), **amounts})

    def method_exhibit(self) -> Exhibit:
        """Each method's ultimate by origin, and last the booked one."""
        form = self.amount_format
        columns = {name: Column.summed(own.ultimates, form, method_label(name)) for name, own in self.estimates.items()}
        booked = Column.summed(self.booked_ultimates, form)
        return Exhibit("The ultimate by each method", {"origin": Column(self.origins), **columns, "booked": booked})

    def weight_exhibit(self) -> Exhibit:
        """The weights of the methods that have any, and the overrides."""
        columns = {name: Column(w, SHARE, method_label(name)) for name, w in self.method_weights.items() if w.any()}
        if self.overrides.notna().any():
            columns["override"] = Column(self.overrides, self.amount_format)
        return Exhibit("Weights", {"origin": Column(self.origins), **columns})

    def pattern_exhibit(self) -> Exhibit:
        """The plain and the selected ratios of each basis, and last the tail."""
        columns = {"age": Column([*self.data.paid.ages[:-1], "tail"], heading="from age")}
        for basis, pattern in self.patterns.by_basis.items():
            for kind, own in (("ladder", pattern.ladder), ("pattern", pattern)):
                columns[f"{basis}_{kind}"] = Column([*own.ratios, own.tail], RATIO, method_label(f"{basis}_{kind}"))
        return Exhibit("Link ratios", columns)

    def judgement_exhibit(self) -> Exhibit:
        """What was chosen for which origins, and why."""
        return tables.judgement_table(self.judgements, ("origins", "choice", "reason"))

    def bridge_exhibit(self) -> Exhibit:
        """The steps from the plain paid chain ladder to the booked reserve."""
        return tables.bridge_table(self.bridge, self.amount_format, self.has_paid)

    def worth_exhibit(self) -> Exhibit:
        """What each judgement is worth. It has no rows if nothing is declared."""
        return worth_table(self.worth, self.amount_format)

    def hindsight_exhibit(self) -> Exhibit:
        """Each method's error at each earlier date. It has no rows if the history is too short."""
        return hindsight_table(self._trials, self.amount_format)

    def cash_flow_exhibit(self) -> Exhibit:
        """The payments by future period, and their present values."""
        flows = self.cash_flows
        return tables.cash_flow_table(flows, flows * self.discount_factors, self.discount, self.amount_format)

    def passages(self) -> list[Passage]:
        """The parts of `summary`, without its warnings and notes."""
        methods = self.method_exhibit()
        short = {key: replace(column, heading=key) for key, column in methods.columns.items()}  # as settings name them
        exhibits = (
            replace(methods, columns=short),
            self.judgement_exhibit(),
            self.origin_exhibit(),
            self.bridge_exhibit(),
            *filter(len, [self.worth_exhibit()]),
        )
        return [lines(f"Segment {self.name}, valued at {self.valuation}"), *map(tables.titled, exhibits)]

    @property
    def valuation(self) -> str:
        """The period at whose end it is valued."""
        return valuation_label(self.data.paid)

    def summary(self) -> Text:
        """Describe the segment for a reader.

        Returns:
            The methods, the judgements, the booked amounts and the bridge, followed by the notes and warnings.
        """
        return tables.summary_text(self.passages(), self.notes, self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain data.

        Returns:
            What `--json` prints for this segment.
        """
        return {
            **self.total.to_dict(),
            "valuation": self.valuation,
            **tables.cash_flow_data(self.cash_flows if self.has_paid else None),
            "origins": records(self.by_origin.reset_index()),
            "methods": {
                name: {
                    "ultimate": float(own.ultimates.sum()),
                    "reserve" if self.has_paid else "ibnr": self.reserve_by(name),
                    "ultimates": own.ultimates.tolist(),
                    "weights": self.method_weights[name].tolist(),
                }
                for name, own in self.estimates.items()
            },
            "judgements": self.judgements,
            "bridge": self.bridge["change"].to_dict(),
            "worth": worth_data(self.worth),
            "notes": [*self.data.notes, *self.notes],
            "warnings": list(self.warnings),
            "findings": [finding.to_dict() for finding in self.findings],
        }

    def __repr__(self) -> str:
        return f"<Segment {self.name!r}: ultimate {self.ultimate:,.2f}, reserve {self.reserve:,.2f}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def choice_words(judgement: Judgement) -> str:
    """What it declares, for a table."""
    parts = [weight_words(judgement.weights)] if judgement.weights else []
    for key in judgement.keys:
        if key.name not in WEIGHING:
            name = f"paid {key.name}" if key.is_ratios and not judgement.basis else key.name
            parts.append(f"{name} = {brief(judgement.declared[key.name])}")
    words = "; ".join(parts)
    return f"{judgement.basis} pattern: {words}" if judgement.basis else words
