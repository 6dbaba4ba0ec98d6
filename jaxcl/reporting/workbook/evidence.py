"""What stands behind a review's figures: its overview, and each segment's evidence and workings."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jaxcl.booking import JOINT, Review
from jaxcl.exhibits import Exhibit, amount_formatter
from jaxcl.reporting import front
from jaxcl.reporting.joint_ladder import joint_ladder_exhibits, joint_ladder_explained
from jaxcl.reporting.workbook.sheets import Block, Sheets, SheetWriter
from jaxcl.reporting.workbook.summary import SummarySheet
from jaxcl.reporting.workbook.workings.booked import SegmentWorkings

_LINKS = ("sheet", "workings", "evidence", "coefficients")


class Behind(NamedTuple):
    """One segment's sheets."""

    workings: SheetWriter
    evidence: SheetWriter
    coefficients: SheetWriter | None  # if the joint ladder has weight. Their wide cells would not suit the evidence.


def add_sheets(sheets: Sheets, review: Review) -> dict[str, Behind]:
    """By segment. They have its number."""
    return {
        name: Behind(
            sheets.add(f"Workings {number}"),
            sheets.add(f"Evidence {number}"),
            sheets.add(f"Coefficients {number}") if JOINT in segment.used else None,
        )
        for number, (name, segment) in enumerate(review.segments.items(), 1)
    }


def put_links(sheet: SheetWriter, block: Block, targets: Sequence[Sequence[SheetWriter | None]]) -> None:
    """Beside a table of segments, links to each one's own sheet and to those behind it."""
    for row, own in enumerate(targets, block.first):
        for column, (heading, target) in enumerate(zip(_LINKS, own, strict=True), len(block.places)):
            if target:
                sheet.put(block.first - 1, column, heading, "heading left")
                sheet.put_link(row, column, target)


def write(sheets: Behind, review: Review, name: str) -> SegmentWorkings:
    """All the sheets behind a segment."""
    segment = review.segments[name]
    workings = SegmentWorkings(sheets.workings, segment)
    workings.write()
    developments = review.developments(name)
    exhibits = [exhibit for own in developments for exhibit in (own.triangle_exhibit(), own.ratio_exhibit())]
    _write_as_booked(sheets.evidence, f"{name}: evidence", [*exhibits, *segment.diagnostics.exhibits().values()])
    if sheets.coefficients:
        title = f"{name}: the joint ladder"
        _write_as_booked(sheets.coefficients, title, joint_ladder_exhibits(segment, developments))
    return workings


def _write_as_booked(sheet: SheetWriter, title: str, exhibits: Iterable[Exhibit]) -> None:
    sheet.put(0, 0, title, "title")
    sheet.put_paragraph(1, "As booked: nothing on this sheet follows edits.")
    sheet.put_stacked(exhibits, top=3, with_empty=True)
    sheet.print_in_bands()


def write_overview(sheet: SheetWriter, review: Review) -> None:
    about = review.settings.about
    page = SummarySheet(sheet)
    page.title(about.title or "Reserve review", ", valued at ".join([about.entity or "As booked", review.valuation]))
    page.paragraphs(None, [" ".join(front.attribution(review))])
    page.paragraphs("Commentary", about.paragraphs)
    amount = amount_formatter(sum(abs(own.ultimate) for own in review.segments.values()))
    material, immaterial = ([front.stated(review, own, amount) for own in group] for group in front.ranked(review))
    page.paragraphs("What needs attention", material or [front.NO_FINDING])
    page.paragraphs("Immaterial findings", immaterial)
    if any(JOINT in own.used for own in review.segments.values()):
        page.paragraphs("The joint ladder", joint_ladder_explained(review))
    page.finish()
