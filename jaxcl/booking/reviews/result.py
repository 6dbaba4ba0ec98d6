"""The result of a review."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.booking.methods.payments import common_periods
from jaxcl.booking.reviews import reinsurance, subtotals
from jaxcl.booking.reviews.appraising import appraise_together
from jaxcl.booking.reviews.control_totals import in_short
from jaxcl.booking.reviews.incurred_alone import have_paid
from jaxcl.booking.reviews.movement import Movement
from jaxcl.booking.reviews.snapshot import Snapshot
from jaxcl.booking.segment import tables
from jaxcl.booking.segment.amounts import Amounts, HasTotal
from jaxcl.booking.segment.bridge import Step, in_order
from jaxcl.booking.segment.development import BasisDevelopment
from jaxcl.booking.segment.segment import Segment
from jaxcl.booking.segment.worth import summed_worth, worth_data, worth_frame, worth_table
from jaxcl.booking.settings.groups import groups_among
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.booking.uncertainty.one_year import OneYearView
from jaxcl.booking.uncertainty.ranges import ReviewRanges
from jaxcl.data.inventory import Inventory
from jaxcl.data.segment import SegmentData
from jaxcl.errors import InputError
from jaxcl.exhibits import Column, Exhibit, Passage, Text, amount_format, counted
from jaxcl.findings import Finding, Level, notes_of, warnings_of
from jaxcl.reserving import listing

_MOST_IN_FULL = 12  # the text of a review of more segments than this has only their totals


@dataclass(frozen=True, eq=False, repr=False)
class Review(HasTotal):
    """The booked reserve of every segment, and their total. Made by `jaxcl.review`.

    Attributes:
        segments: By name, each segment that was reviewed.
        refused: By name, why each other segment could not be. If there is any, there is no total: see `partial`.
        settings: What was declared.
        ranges: The quantiles of each segment and of the total.
        one_year: How far the next year may move the ultimates.
        benchmarks: The data of each segment that is a benchmark, and is not itself booked.
        movement: How the reserve has moved since the prior review, or None if none was given.
        source: The name of the file, or None.
        source_warnings: Doubts about the source as a whole.
        source_findings: What the reader found in the source as a whole, and what the checks found beside the prior.
        inventory: What became of each part of the source.
        net: With `gross_and_net`, the review of the net amounts. Every other figure here is gross.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[100, 200, 240], [100, 200, None], [100, None, None]], origins=[2021, 2022, 2023])
        >>> result = jaxcl.review(paid, method="paid_ladder")
        >>> round(result.reserve), result.cash_flows.round().tolist()
        (180, [140.0, 40.0])
    """

    segments: Mapping[str, Segment]
    refused: Mapping[str, str]
    settings: ReviewSettings
    ranges: ReviewRanges
    one_year: OneYearView
    benchmarks: tuple[SegmentData, ...] = ()
    movement: Movement | None = None
    source: str | None = None
    source_warnings: tuple[str, ...] = ()
    source_findings: tuple[Finding, ...] = ()
    inventory: Inventory = field(default_factory=Inventory)
    net: "Review | None" = None

    @property
    def complete(self) -> bool:
        """Whether every segment that was not skipped on purpose has been reviewed."""
        return not self.refused

    @property
    def has_paid(self) -> bool:
        """Whether the source has paid amounts. Without them, only IBNR is booked."""
        return have_paid(segment.data for segment in self.segments.values())

    @cached_property
    def partial(self) -> Amounts:
        """The sums over the segments that were reviewed, whether or not those are all."""
        return subtotals.summed(self.segments.values(), self._groups.values())

    @cached_property
    def _groups(self) -> dict[str, list[Segment]]:
        """The parts of each group that were reviewed."""
        groups = groups_among(self.settings.groups, self.segments)
        return {group: [self.segments[name] for name in parts] for group, parts in groups.items()}

    @property
    def total(self) -> Amounts:
        """The sums over all segments.

        Raises:
            InputError: if a segment was refused.
        """
        self._require_whole()
        return self.partial

    @property
    def shortfall(self) -> str:
        """A sentence that says why there is no total, or nothing if there is one."""
        if self.complete:
            return ""
        return f"There is no total, since segment {listing(map(repr, self.refused))} could not be reviewed."

    def _require_whole(self) -> None:
        if self.refused:
            raise InputError(
                f"{self.shortfall} {next(iter(self.refused.values()))} Mend that, or leave it out with skip. The sums "
                "over the other segments are in partial."
            )

    @property
    def by_segment(self) -> pd.DataFrame:
        """The amounts of `total` for each segment that was reviewed, with "loss_ratio" and "negative_ibnr"."""
        return subtotals.amounts_frame({name: own.total for name, own in self.segments.items()}, "segment")

    @property
    def by_group(self) -> pd.DataFrame:
        """The same for each of `groups`, but one with a refused part. Premium that its parts share is counted once."""
        return subtotals.amounts_frame(self._subtotals, "group")

    @property
    def _subtotals(self) -> dict[str, Amounts]:
        whole = [group for group in self._groups if self.refused.keys().isdisjoint(self.settings.groups[group])]
        return {group: subtotals.summed(self._groups[group], [self._groups[group]]) for group in whole}

    @property
    def gross_and_net(self) -> pd.DataFrame | None:
        """By segment, the reserve, IBNR and ultimate, in columns such as "ceded_reserve"; or None without `net`."""
        return None if self.net is None else reinsurance.side_by_side(self.segments, self.net.segments)

    @property
    def by_origin(self) -> pd.DataFrame:
        """The same by segment and origin."""
        return pd.concat({name: segment.by_origin for name, segment in self.segments.items()}, names=["segment"])

    @property
    def cash_flows(self) -> pd.Series:
        """The payments of the total reserve, by the future periods of the segment that has the longest ones."""
        self._require_whole()
        return self._flows["cash flow"].set_axis(self._flows.index.copy(deep=True)).copy()

    @cached_property
    def _flows(self) -> pd.DataFrame:
        """Each segment's payments and present values, in the period that holds the middle of its own."""
        segments = self.segments.values()
        labels, places = common_periods([own.data.paid for own in segments], [own.payment_years for own in segments])
        flows = np.concatenate([segment.cash_flows for segment in segments])
        present = flows * np.concatenate([segment.discount_factors for segment in segments])
        sums = [np.bincount(np.concatenate(places), amounts).astype(float) for amounts in (flows, present)]
        return pd.DataFrame({"cash flow": sums[0], "present value": sums[1]}, pd.Index(labels, name="period"))

    @property
    def bridge(self) -> pd.DataFrame:
        """By step from the plain paid chain ladders, its "change" over all segments and the "reserve" after it."""
        self._require_whole()
        steps: dict[Step, float] = defaultdict(float)
        for segment in self.segments.values():
            for step, change in segment.bridge_steps.items():
                steps[step] += change
        return tables.bridge_frame(in_order(steps))

    @property
    def worth(self) -> pd.DataFrame:
        """What each judgement is worth, and each key at the top of the settings. It is found when first asked for.

        A row has the "choice", its "worth", which is the reserve with it less the "reserve_without", and a "note". If
        the review cannot be made without a judgement, its amounts are NaN, and the note says why.
        """
        self._require_whole()
        appraise_together(self.segments.values())
        by_segment = {name: segment.worth_rows for name, segment in self.segments.items()}
        return worth_frame(summed_worth(by_segment), self.reserve)

    @property
    def quantiles(self) -> pd.Series:
        """The total that is still to be paid, by the probability that the outcome is no more."""
        self._require_whole()
        assert self.ranges.total is not None
        return self.ranges.total

    @property
    def _additions(self) -> list[ReviewRanges | OneYearView | Movement]:
        """What is worked out from the booked segments. Each has its findings, exhibits and plain data."""
        of_payments: list[ReviewRanges | OneYearView] = [self.ranges, self.one_year] if self.has_paid else []
        return [*of_payments, *filter(None, [self.movement])]

    @property
    def valuation(self) -> str:
        """The period at whose end the latest segment is valued."""
        return max(self.segments.values(), key=lambda segment: segment.data.valuation_month).valuation

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What was assumed and what to look at, in every segment, each with its name, its level and its message."""
        own = (finding for segment in self.segments.values() for finding in segment.findings)
        return (*self._refusals, *self._general_findings, *own)

    @property
    def _refusals(self) -> list[Finding]:
        return [
            Finding("not_reviewed", Level.STOP, f"Segment {name!r} was not reviewed. {reason}", segment=name)
            for name, reason in self.refused.items()
        ]

    @cached_property
    def _general_findings(self) -> tuple[Finding, ...]:
        """Those that belong to no one segment."""
        return (
            *self._about_what_was_accepted(),
            *map(self._with_segment, self.source_findings),
            *(Finding.warning("reading", sentence) for sentence in self.source_warnings),
            *self._about_the_total(),
            *self._about_the_settings(),
            *subtotals.premium_findings(self.segments.values(), self._groups),
            *(finding for addition in self._additions for finding in addition.findings),
            *self._about_net(),
        )

    def _with_segment(self, finding: Finding) -> Finding:
        """Its segment stands in front, if there are several that it could be about."""
        is_one_of_several = finding.segment is not None and list(self.segments) != [finding.segment]
        return finding.about(str(finding.segment)) if is_one_of_several else finding

    @cached_property
    def accepted(self) -> tuple[Finding, ...]:
        """The findings that would have stopped it, had `accept` not named them."""
        own = (finding for segment in self.segments.values() for finding in segment.checked)
        stops = [finding for finding in (*self.source_findings, *own) if finding.level is Level.STOP]
        return (*stops, *(self.net.accepted if self.net else ()))

    @property
    def acceptance(self) -> str:
        """A sentence that says what was accepted, or nothing."""
        if not self.accepted:
            return ""
        names = listing(dict.fromkeys(finding.name for finding in self.accepted))
        count = counted(len(self.accepted), "finding")
        return f"The review goes on past {count} that would have stopped it, since {names} was accepted."

    def _about_what_was_accepted(self) -> Iterator[Finding]:
        if self.accepted:
            yield Finding.warning("accepted", self.acceptance)

    def _about_net(self) -> Iterator[Finding]:
        """Its warnings, but for those that gross has in the same words."""
        if self.net is None:
            return
        said = {(own.segment, own.message) for segment in self.segments.values() for own in segment.findings}
        of_segments = (finding for segment in self.net.segments.values() for finding in segment.findings)
        for finding in of_segments:
            if finding.level is not Level.NOTE and (finding.segment, finding.message) not in said:
                yield self._with_segment(finding).about("Net")
        yield from (replace(finding, level=Level.WARNING).about("Net") for finding in self.net._refusals)

    def _about_the_total(self) -> Iterator[Finding]:
        segments = self.segments.values()
        if len({segment.data.valuation_month for segment in segments}) > 1:
            latest = self.valuation
            dates = listing(f"{own.name} at {own.valuation}" for own in segments if own.valuation != latest)
            sentence = f"The total mixes valuation dates: the latest is {latest}, but there is {dates}."
            yield Finding.warning("mixed_valuations", sentence)
        lacking = [segment.name for segment in segments if segment.data.incurred is None]
        if 0 < len(lacking) < len(segments):
            yield Finding.warning(
                "mixed_bases",
                f"Segment {listing(lacking)} has no incurred amounts, so the total counts its case reserves as IBNR.",
            )

    def _about_the_settings(self) -> Iterator[Finding]:
        if self.settings.skip:
            yield Finding.note("skipped", f"Segment {listing(self.settings.skip)} is left out, as skip says.")
        bare = [number for number, own in enumerate(self.settings.judgements, 1) if not own.reason.strip()]
        if bare:
            yield Finding.warning("no_reason", f"Judgement {listing(bare)} gives no reason.")

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed. A sentence that holds for only some segments names them."""
        return (*self.general_notes, *self._gathered(lambda segment: segment.notes))

    @property
    def general_notes(self) -> tuple[str, ...]:
        """The notes that belong to no one segment."""
        return notes_of(self._general_findings)

    @cached_property
    def reading_notes(self) -> tuple[str, ...]:
        """How the source was read."""
        return tuple(self._gathered(lambda segment: segment.data.notes))

    @property
    def general_warnings(self) -> tuple[str, ...]:
        """The warnings that belong to no one segment."""
        return warnings_of(self._general_findings)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before the result is used, in every segment."""
        own = self._gathered(lambda segment: segment.warnings)
        return (*warnings_of(self._refusals), *self.general_warnings, *own)

    def _gathered(self, sentences: Callable[[Segment], tuple[str, ...]]) -> Iterator[str]:
        names = defaultdict(list)
        for name, segment in self.segments.items():
            for sentence in sentences(segment):
                names[sentence].append(name)
        for sentence, own in names.items():
            yield sentence if len(own) == len(self.segments) + len(self.refused) else f"{listing(own)}: {sentence}"

    @property
    def amount_format(self) -> str:
        """The format of its amounts."""
        return amount_format(sum(abs(segment.ultimate) for segment in self.segments.values()))

    def segment_exhibit(self) -> Exhibit:
        """Paid, case, IBNR, the reserve, the ultimate and the loss ratio of each segment, and their total if whole."""
        table = self.by_segment.reindex([*self.segments, *self.refused])
        table["negative_ibnr"] = table["negative_ibnr"].eq(True)
        total = self.partial if self.complete else None
        columns = tables.amount_columns(table, total, self.settings.discount is not None)
        if self.refused:
            flags = tables.flags(table["negative_ibnr"][: len(self.segments)])
            columns["flag"] = Column(flags + ["not reviewed" for _ in self.refused])
        return Exhibit("Booked by segment", {"segment": Column(table.index), **columns}, self.shortfall)

    def subtotal_exhibits(self) -> list[Exhibit]:
        """Those of the groups, and of gross beside net, if there are any."""
        exhibits = []
        if self._subtotals:
            exhibits.append(subtotals.group_table(self.by_group, self.settings.discount is not None))
        if self.net is not None:
            exhibits.append(self._reinsurance_exhibit(self.net))
        return exhibits

    def _reinsurance_exhibit(self, net: "Review") -> Exhibit:
        table = reinsurance.side_by_side(self.segments, net.segments)
        return reinsurance.reinsurance_table(table, self.amount_format, self.complete)

    def inventory_exhibit(self, most_segments: int = _MOST_IN_FULL) -> Exhibit:
        """The control totals of what was read. Those of more than `most_segments` are summed, unless they differ."""
        return in_short(self.inventory, most_segments).exhibit()

    def developments(self, segment: str) -> list[BasisDevelopment]:
        """The development exhibits of each basis of a segment that has a pattern."""
        own = self.segments[segment]
        return [
            BasisDevelopment(own, basis, self.movement.prior_selection(segment, basis) if self.movement else None)
            for basis in own.patterns.by_basis
        ]

    def judgement_exhibit(self) -> Exhibit:
        """What was chosen for which segments and origins, and why."""
        names = defaultdict(list)
        for name, segment in self.segments.items():
            for row in segment.judgements:
                names[tuple(row.items())].append(name)
        rows = [
            dict(row, segments="all" if len(own) == len(self.segments) else listing(own)) for row, own in names.items()
        ]
        return tables.judgement_table(rows, ("segments", "origins", "choice", "reason"))

    def bridge_exhibit(self) -> Exhibit:
        """The steps from the plain paid chain ladders to the total reserve. The review must be `complete`."""
        return tables.bridge_table(self.bridge, self.amount_format, self.has_paid)

    def worth_exhibit(self) -> Exhibit:
        """What each judgement is worth. It has no rows if nothing is declared. The review must be `complete`."""
        return worth_table(self.worth, self.amount_format)

    def cash_flow_exhibit(self) -> Exhibit:
        """The total's payments by future period, and their present values. The review must be `complete`."""
        present = self._flows["present value"].tolist()
        return tables.cash_flow_table(self.cash_flows, present, self.settings.discount, self.amount_format)

    def passages(self) -> list[Passage]:
        """The parts of `summary`, without its warnings and notes. The total comes last, where a terminal stops."""
        appraise_together(self.segments.values())
        passages: list[Passage] = []
        if self.inventory.totals:
            passages.append(tables.titled(self.inventory_exhibit()))
        exhibits = []
        if len(self.segments) <= _MOST_IN_FULL:
            for segment in self.segments.values():
                passages += segment.passages()
        else:
            exhibits.append(self.judgement_exhibit())
        if self.complete:
            if self.has_paid:
                exhibits.append(self.cash_flow_exhibit())
            if len(self.segments) > 1:
                exhibits += filter(len, [self.bridge_exhibit(), self.worth_exhibit()])
        for addition in self._additions:
            exhibits += addition.exhibits()
        exhibits += [*self.subtotal_exhibits(), self.segment_exhibit()]
        count = counted(len(self.segments) + len(self.refused), "segment")
        passages += [f"Review of {count}, valued at {self.valuation}", *map(tables.titled, exhibits)]
        if self.complete:
            passages.append(self.conclusion)
        return passages

    @property
    def conclusion(self) -> str:
        """The booked reserve in a sentence or two. The review must be `complete`."""
        form = self.amount_format
        said = f"The booked reserve is {self.reserve:{form}}, of which {self.ibnr:{form}} is IBNR."
        if not self.has_paid:
            said = f"The booked IBNR is {self.ibnr:{form}}."
        if self.settings.discount:
            said += f" Discounted {self.settings.discount.words}, it is {self.present_value:{form}}."
        if self.net is not None and self.net.complete and self.net.segments.keys() == self.segments.keys():
            ceded = self.reserve - self.net.reserve
            said += f" That is gross. Net it is {self.net.reserve:{form}}, and {ceded:{form}} is ceded."
        return f"{said} {self.acceptance}".rstrip()

    def summary(self) -> Text:
        """Describe the review for a reader.

        Returns:
            Each segment and then the total, followed by the notes and warnings.
        """
        return tables.summary_text(self.passages(), self.notes, self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain data.

        Returns:
            What `--json` prints. If a segment was refused, each total is None.
        """
        appraise_together(self.segments.values())
        totals: dict[str, Any] = {
            **self.partial.to_dict(),
            **tables.cash_flow_data(self._flows["cash flow"] if self.has_paid else None),
        }
        data: dict[str, Any] = {
            **(totals if self.complete else dict.fromkeys(totals) | {"partial": totals}),
            "about": self.settings.about.to_dict(),
            "complete": self.complete,
            "refused": dict(self.refused),
            "valuation": self.valuation,
            "discount": self.settings.discount and self.settings.discount.to_plain(),
            "bridge": self.bridge["change"].to_dict() if self.complete else None,
            "worth": worth_data(self.worth) if self.complete else None,
            "segments": {name: segment.to_dict() for name, segment in self.segments.items()},
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "findings": [finding.to_dict() for finding in self.findings],
            "accepted": list(dict.fromkeys(finding.name for finding in self.accepted)),
            "inventory": self.inventory.to_dict(),
            "groups": {
                group: amounts.to_dict() | {"segments": [part.name for part in self._groups[group]]}
                for group, amounts in self._subtotals.items()
            },
            "net": self.net and self.net.to_dict(),
            "ceded": self.net and reinsurance.ceded_totals(self._reinsurance_exhibit(self.net)),
        }
        for added in (addition.to_dict() for addition in self._additions):
            for name, own in added.pop("segments").items():
                data["segments"][name] |= own
            data |= added
        return data

    def as_snapshot(self) -> Snapshot:
        """All that it depends on and what it booked, as a record stores them and as a later review takes them."""
        return Snapshot.of(self.segments, self.benchmarks, self.refused, self.settings, self.ranges, self.source)

    def __repr__(self) -> str:
        outcome = (
            f"reserve {self.reserve:,.2f}" if self.complete else f"{len(self.refused):,} more refused, and no total"
        )
        return f"<Review: {counted(len(self.segments), 'segment')} at {self.valuation}, {outcome}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
