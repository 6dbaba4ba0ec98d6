"""The workbook of a review that has no paid amounts. Its figures are values, as they were booked."""

from collections.abc import Iterable

from jaxcl.booking import Review
from jaxcl.exhibits import Column, Exhibit
from jaxcl.reporting.incurred_alone import overall_exhibits, segment_exhibits
from jaxcl.reporting.workbook.sheets import Block, Sheets, SheetWriter, numbered_name


def write(sheets: Sheets, review: Review) -> None:
    title = f"Review of IBNR at {review.valuation}, from incurred amounts alone. No figure follows edits."
    _write_sheet(sheets.add("Summary"), title, [review.segment_exhibit(), *overall_exhibits(review)])
    sentences = [*review.warnings, *review.notes, *review.reading_notes]
    sheets.add("Notes").put_exhibit(Exhibit("Notes", {"note": Column(sentences, prose=True)}))
    for number, (name, segment) in enumerate(review.segments.items(), 1):
        exhibits = [segment.origin_exhibit(), *segment_exhibits(review, segment)]
        _write_sheet(sheets.add(numbered_name(number, name)), f"{name}, valued at {segment.valuation}", exhibits)


def _write_sheet(sheet: SheetWriter, title: str, exhibits: Iterable[Exhibit]) -> None:
    sheet.put(0, 0, title, "title")
    top = 2
    for exhibit in exhibits:
        block = Block(exhibit, top)
        sheet.put_block(block, totals=dict.fromkeys(block.places, ""))
        top = block.end
    sheet.raw.fit_to_pages(1, 0)
