"""The workbook of a review: the totals, which follow the segments' sheets by formulas, and the exhibits as booked."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxcl.booking import Review, appraise_together, common_periods
from jaxcl.exhibits import Column, Exhibit
from jaxcl.reporting import front
from jaxcl.reporting.workbook import evidence, segment
from jaxcl.reporting.workbook.segment import FLOW, PRESENT, SegmentSheet
from jaxcl.reporting.workbook.sheets import Block, Sheets, SheetWriter, numbered_name
from jaxcl.reserving import progress_bar

_HOW = (
    "Edit the weights and the overrides on a segment's sheet, or the data and the ratios in its workings, and this "
    "sheet and the cash flows follow. To book an edit, declare it as a judgement and run the review again."
)
_RATE_ROW = 3
_NOTE_WIDTH = 120  # characters
_SUMMED = ("premium", "paid", "case", "ibnr", "reserve", "ultimate", "present_value")


def write(sheets: Sheets, review: Review) -> None:
    summary, overview, flows, exhibits, judgements, notes = map(
        sheets.add, ("Summary", "Overview", "Cash flows", "As booked", "Judgements", "Notes")
    )
    rate = _write_heading(summary, review)
    appraise_together(review.segments.values())
    behind = evidence.add_sheets(sheets, review)
    written = []
    with progress_bar(len(review.segments), "segments in the workbook", None) as advance:
        for number, name in enumerate(review.segments, 1):
            workings = evidence.write(behind[name], review, name)
            sheet = SegmentSheet(sheets.add(numbered_name(number, name)), workings, _fixed(review, name))
            sheet.write(rate)
            written.append(sheet)
            advance(1)
    _write_summary(summary, review, written, behind)
    evidence.write_overview(overview, review)
    _write_cash_flows(flows, review, written)
    _write_fixed(exhibits, review)
    judgements.put_exhibit(review.judgement_exhibit())
    _write_notes(notes, review)


def _fixed(review: Review, name: str) -> list[Exhibit]:
    """A segment's exhibits that do not follow edits."""
    own = review.segments[name]
    movement = review.movement
    since = []
    if movement:
        since = [movement.experience_exhibit(name), movement.table_exhibit(name), movement.ultimate_exhibit(name)]
    worth = filter(len, [own.worth_exhibit()])
    return [*since, own.bridge_exhibit(), *worth, own.pattern_exhibit(), review.one_year.exhibit(name)]


def _write_heading(sheet: SheetWriter, review: Review) -> str | None:
    """Give the cell of the discount rate, or None for a curve."""
    subject = f"Reserve review of {review.source}" if review.source else "Reserve review"
    sheet.put(0, 0, f"{review.settings.about.title or subject} at {review.valuation}", "title")
    sheet.put_paragraph(1, " ".join([*front.attribution(review), _HOW]))
    discount = review.settings.discount
    if discount and len(discount.rates) > 1:
        sheet.put(_RATE_ROW, 0, f"Discounted {discount.words}. Each segment's workings have its rates.", "caption")
        return None
    sheet.put(_RATE_ROW, 0, "Discount rate", "strong")
    sheet.put(_RATE_ROW, 1, discount.rates[0] if discount else 0, "input", ".2%")
    return sheet.address(_RATE_ROW, 1, fixed=True)


def _write_summary(
    sheet: SheetWriter, review: Review, written: Sequence[SegmentSheet], behind: Mapping[str, evidence.Behind]
) -> None:
    block = Block(_summary_exhibit(review), _RATE_ROW + 2)
    rows = range(len(written))
    formulas = {
        key: [own.sheet.prefix + own.booked.total(key) if key in own.booked.places else "" for own in written]
        for key in _SUMMED
    }
    formulas["change"] = [f"{block.at(row, 'reserve')}-{block.at(row, 'as_booked')}" for row in rows]
    for_refused = [""] * len(review.refused)  # their rows come last, and have no sheet to follow
    formulas = {key: texts + for_refused for key, texts in formulas.items()}
    totals = segment.ratio_of_totals(block)
    if review.settings.groups:
        totals["premium"] = ""  # it is no plain sum if parts share their premium, and no edit moves it
    sheet.put_block(block, formulas | segment.derived_formulas(block, rows), totals=totals)
    evidence.put_links(sheet, block, [(own.sheet, *behind[own.segment.name]) for own in written])
    if review.warnings:
        said = f"Read the warnings on the sheet Notes: there are {len(review.warnings):,}. {review.acceptance}"
        sheet.put(block.end, 0, said.rstrip(), "caption")
    sheet.raw.fit_to_pages(1, 0)


def _summary_exhibit(review: Review) -> Exhibit:
    """The amounts by segment, with the reserve as it was booked and how far edits have moved it."""
    for_refused = [None] * len(review.refused)
    present = [*(own.present_value for own in review.segments.values()), *for_refused]
    total_present = review.present_value if review.complete else None
    exhibit = segment.with_every_column(review.segment_exhibit(), present, total_present)
    columns = dict(exhibit.columns)
    flags = columns.pop("flag")  # to put it last
    reserves = columns["reserve"]
    no_changes = [*[0.0] * len(review.segments), *for_refused]
    columns["as_booked"] = replace(reserves, heading="reserve as booked")
    columns["change"] = Column(no_changes, f"+{reserves.form}", "change by edits", 0.0 if review.complete else None)
    columns["flag"] = flags
    return replace(exhibit, columns=columns)


def _write_cash_flows(sheet: SheetWriter, review: Review, written: Sequence[SegmentSheet]) -> None:
    # Segments may differ in grain. For each, `places` says in which common period each of its own periods falls.
    labels, places = common_periods([own.segment.data.paid for own in written], [own.years for own in written])
    tables = (
        ("Cash flows of the booked reserve", FLOW, [own.flows for own in written]),
        ("Their present values", PRESENT, [own.present for own in written]),
    )
    top = 0
    for title, row, amounts in tables:
        sums = np.array([np.bincount(at, own, len(labels)) for at, own in zip(places, amounts, strict=True)])
        columns = {"segment": Column(list(review.segments))}
        formulas = {}
        for n, label in enumerate(labels):
            total = float(sums[:, n].sum()) if review.complete else None
            columns[str(n)] = Column(sums[:, n], review.amount_format, str(label), total)
            formulas[str(n)] = [_sum_of(own, row, at == n) for own, at in zip(written, places, strict=True)]
        block = Block(Exhibit(title, columns, review.shortfall), top)
        sheet.put_block(block, formulas)
        top = block.end
    sheet.raw.freeze_panes(0, 1)


def _sum_of(own: SegmentSheet, row: int, chosen: np.ndarray) -> str:
    periods = [own.periods[n] for n in np.flatnonzero(chosen)]
    return f"SUM({own.sheet.prefix}{own.cash.across(row, periods)})" if periods else ""


def _write_fixed(sheet: SheetWriter, review: Review) -> None:
    movement = review.movement
    exhibits = review.subtotal_exhibits()
    if movement:
        exhibits += [
            movement.exhibit(),
            movement.table_exhibit(),
            movement.ultimate_exhibit(),
            movement.experience_exhibit(),
        ]
    exhibits += [review.ranges.exhibit(), review.one_year.exhibit()]
    if review.complete:
        exhibits += [review.bridge_exhibit(), review.worth_exhibit()]
    exhibits.append(review.inventory_exhibit())
    sheet.put_stacked(map(segment.as_booked, exhibits))
    sheet.raw.fit_to_pages(1, 0)


def _write_notes(sheet: SheetWriter, review: Review) -> None:
    kinds = {"warning": review.warnings, "note": review.notes, "reading": review.reading_notes}
    sheet.start_table(["kind", ""])
    rows = [(kind, sentence) for kind, sentences in kinds.items() for sentence in sentences]
    for row, (kind, sentence) in enumerate(rows, 1):
        sheet.put(row, 0, kind, "strong top")
        sheet.put(row, 1, sentence, "prose")
    del sheet.widths[1]  # or it would be fitted to its content, within a narrower limit
    sheet.raw.set_column(1, 1, _NOTE_WIDTH)
