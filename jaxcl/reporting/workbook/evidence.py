"""What stands behind a review's figures: its overview, and each segment's evidence and workings."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jaxcl.booking import JOINT, Review
from jaxcl.exhibits import Exhibit, amount_formatter
from jaxcl.reporting import front
from jaxcl.reporting.joint_ladder import joint_ladder_exhibits, joint_ladder_explained
from jaxcl.reporting.workbook.sheets import Block, Sheets, SheetWriter
from jaxcl.reporting.workbook.summary import SummarySheet
from jaxcl.reporting.workbook.workings.booked import SegmentWorkings

_LINKS = ("sheet", "workings", "evidence")


class Behind(NamedTuple):
    """One segment's sheets."""

    workings: SheetWriter
    evidence: SheetWriter


def add_sheets(sheets: Sheets, review: Review) -> dict[str, Behind]:
    """By segment. They have its number."""
    numbered = enumerate(review.segments, 1)
    return {name: Behind(sheets.add(f"Workings {n}"), sheets.add(f"Evidence {n}")) for n, name in numbered}


def put_links(sheet: SheetWriter, block: Block, targets: Sequence[Sequence[SheetWriter]]) -> None:
    """Beside a table of segments, links to each one's own sheet and to those behind it."""
    for column, heading in enumerate(_LINKS, len(block.places)):
        sheet.put(block.first - 1, column, heading, "heading left")
    for row, own in enumerate(targets, block.first):
        for column, target in enumerate(own, len(block.places)):
            sheet.put_link(row, column, target)


def write(sheets: Behind, review: Review, name: str) -> SegmentWorkings:
    """Both of a segment's sheets."""
    workings = SegmentWorkings(sheets.workings, review.segments[name])
    workings.write()
    sheet = sheets.evidence
    sheet.put(0, 0, f"{name}: evidence", "title")
    sheet.put_paragraph(1, "As booked: nothing on this sheet follows edits.")
    sheet.put_stacked(_exhibits(review, name), top=3, with_empty=True)
    sheet.print_in_bands()
    return workings


def _exhibits(review: Review, name: str) -> Iterator[Exhibit]:
    segment = review.segments[name]
    developments = review.developments(name)
    for own in developments:
        yield own.triangle_exhibit()
        yield own.ratio_exhibit()
    yield from segment.diagnostics.exhibits().values()
    if JOINT in segment.used:
        yield from joint_ladder_exhibits(segment, developments)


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
