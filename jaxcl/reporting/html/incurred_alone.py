"""The report of a review that has no paid amounts, and so shows IBNR and nothing about payments."""

from collections.abc import Callable, Iterator

from jaxcl.booking import Review, Segment
from jaxcl.exhibits import amount_formatter, counted
from jaxcl.reporting.html.charts import Table
from jaxcl.reporting.html.development import evidence
from jaxcl.reporting.html.elements import Bullets, Element, Page, Section, Tile, warnings
from jaxcl.reporting.html.review import attention, titled_page
from jaxcl.reporting.incurred_alone import overall_exhibits, segment_exhibits


def page(review: Review, advance: Callable[[int], object]) -> Page:
    """`advance` counts each segment as its section is written."""
    scope = f"{counted(len(review.segments), 'segment')}, from incurred amounts alone"
    amount = amount_formatter(review.partial.ultimate)
    anchors = {name: f"segment-{number}" for number, name in enumerate(review.segments, 1)}
    opening: list[Element] = [Table(review.segment_exhibit(), anchors=list(anchors.values()))]
    if review.complete:
        ibnr = Tile("Booked IBNR", amount(review.ibnr), "Case reserves are not in it")
        opening.insert(0, [ibnr, Tile("Ultimate", amount(review.ultimate), "Incurred plus IBNR")])

    def sections() -> Iterator[Section]:
        notes = [Bullets(review.notes)] if review.notes else []
        yield Section("What it rests on", [*map(Table, overall_exhibits(review)), *notes])
        for name, anchor in anchors.items():
            yield Section(name, _elements(review, review.segments[name]), anchor)
            advance(1)

    opening += [*review.settings.about.paragraphs, *attention(review, amount)]
    return titled_page(review, "Review of IBNR", f"IBNR at {review.valuation}", scope, opening, sections())


def _elements(review: Review, segment: Segment) -> list[Element]:
    exhibits = [segment.origin_exhibit(), *segment_exhibits(review, segment)]
    return [*warnings(segment.warnings), *map(Table, exhibits), *evidence(review, segment)]
