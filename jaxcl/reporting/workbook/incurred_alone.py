"""The workbook of a review that has no paid amounts. It books IBNR alone, so it has no cash flows."""

from jaxcl.booking import Review
from jaxcl.exhibits import Column, Exhibit
from jaxcl.reporting import front
from jaxcl.reporting.incurred_alone import overall_exhibits
from jaxcl.reporting.workbook import evidence
from jaxcl.reporting.workbook.segment import as_booked, derived_formulas, ratio_of_totals
from jaxcl.reporting.workbook.sheets import Block, Sheets, SheetWriter, numbered_name
from jaxcl.reporting.workbook.weighing import Weighing, premium_formulas
from jaxcl.reporting.workbook.workings.booked import SegmentWorkings

_HOW = "Edit the weights on a segment's sheet, or the data and the ratios in its workings, and the first table follows."
_SUMMED = ("premium", "incurred", "ibnr", "ultimate")


def write(sheets: Sheets, review: Review) -> None:
    summary, overview, notes = map(sheets.add, ("Summary", "Overview", "Notes"))
    behind = evidence.add_sheets(sheets, review)
    formulas: dict[str, list[str]] = {key: [] for key in _SUMMED}
    links = []
    for number, name in enumerate(review.segments, 1):
        sheet = sheets.add(numbered_name(number, name))
        booked = _write_segment(sheet, review, evidence.write(behind[name], review, name))
        links.append((sheet, *behind[name]))
        for key, texts in formulas.items():
            texts.append(sheet.prefix + booked.total(key) if key in booked.places else "")

    title = review.settings.about.title or "Review of IBNR"
    summary.put(0, 0, f"{title} at {review.valuation}, from incurred amounts alone", "title")
    summary.put_paragraph(1, " ".join([*front.attribution(review), _HOW]))
    block = Block(review.segment_exhibit(), top=3)
    for_refused = [""] * len(review.refused)  # their rows come last, and have no sheet to follow
    formulas = {key: texts + for_refused for key, texts in formulas.items()}
    totals = ratio_of_totals(block)
    if review.settings.groups:
        totals["premium"] = ""  # it is no plain sum if parts share their premium
    summary.put_block(block, formulas | derived_formulas(block, range(len(links))), totals=totals)
    evidence.put_links(summary, block, links)
    summary.put_stacked(map(as_booked, overall_exhibits(review)), block.end)
    summary.raw.fit_to_pages(1, 0)
    evidence.write_overview(overview, review)
    sentences = [*review.warnings, *review.notes, *review.reading_notes]
    notes.put_exhibit(Exhibit("Notes", {"note": Column(sentences, prose=True)}))


def _write_segment(sheet: SheetWriter, review: Review, workings: SegmentWorkings) -> Block:
    """Give the block of its booked amounts."""
    segment = workings.segment
    sheet.put(0, 0, f"{segment.name}, valued at {segment.valuation}", "title")
    booked = Block(segment.origin_exhibit(), top=2)
    weighing = Weighing(workings, booked.end)
    rows = range(len(segment.origins))
    incurred = [booked.at(row, "incurred") for row in rows]
    formulas = {
        "premium": premium_formulas(workings),
        "incurred": list(map(workings.elsewhere, workings.book.paid)),
        "ultimate": [weighing.floored(row, weighing.selected(row, incurred[row]), incurred[row]) for row in rows],
        "ibnr": [f"{booked.at(row, 'ultimate')}-{incurred[row]}" for row in rows],
    }
    sheet.put_block(booked, formulas | derived_formulas(booked, rows), totals=ratio_of_totals(booked))
    weighing.write(sheet)
    fixed = [segment.bridge_exhibit(), segment.pattern_exhibit()]
    if review.movement:
        since = (review.movement.experience_exhibit, review.movement.table_exhibit, review.movement.ultimate_exhibit)
        fixed += [exhibit(segment.name) for exhibit in since]
    sheet.put_stacked(map(as_booked, fixed), weighing.end)
    sheet.raw.fit_to_pages(1, 0)
    return booked
