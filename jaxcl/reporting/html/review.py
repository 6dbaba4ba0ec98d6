"""The report of a review: a summary, the total's exhibits, and then a section for each segment."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd

from jaxcl.booking import Review, Segment, appraise_together, look_back_together
from jaxcl.exhibits import Column, Exhibit, amount_formatter, counted
from jaxcl.reporting.html import segment
from jaxcl.reporting.html.charts import BarPart, Table, waterfall
from jaxcl.reporting.html.elements import Bullets, Element, Page, Section, Tile

_MOST_WARNINGS = 5  # of segments, in the summary
_MOST_BARS = 12
_MOST_HINDSIGHTS = 12  # each costs three more reviews of its segment
_TERMS = (
    "The reserve is all that is unpaid: the case reserves on known claims, plus IBNR for claims that are not yet "
    "reported or not fully reserved. The ultimate is what has been paid plus the reserve."
)


def page(review: Review, advance: Callable[[int], object]) -> Page:
    """`advance` counts each segment as its section is written."""
    segments = counted(len(review.segments) + len(review.refused), "segment")
    if not review.complete:
        segments = f"{len(review.segments):,} of {segments} reviewed"
    subtitle = f"Valued at {review.valuation}, {segments}. Amounts are in the units of the source."
    anchors = {name: f"segment-{number}" for number, name in enumerate(review.segments, 1)}
    quantiles = review.ranges.by_segment
    appraise_together(review.segments.values())
    looked_back = _largest_first(review)[:_MOST_HINDSIGHTS]
    look_back_together(looked_back)

    def sections() -> Iterator[Section]:
        """One at a time, as the template asks for them, so that the progress bar follows the work."""
        yield from _totals(review)
        for name, anchor in anchors.items():
            with_hindsight = review.segments[name] in looked_back
            elements = segment.elements(review, name, quantiles.loc[name], with_hindsight=with_hindsight)
            yield Section(name, elements, anchor)
            advance(1)

    title = review.source or f"The reserve at {review.valuation}"
    return Page("Reserve review", title, subtitle, _summary(review, anchors, quantiles), sections())


def _summary(review: Review, anchors: dict[str, str], quantiles: pd.DataFrame) -> list[Element]:
    booked = replace(review.segment_exhibit(), caption=review.shortfall or _TERMS)
    amount = amount_formatter(sum(abs(own.ultimate) for own in review.segments.values()))
    moved = review.movement.total if review.movement else None
    if review.complete:
        tiles = segment.tiles(review, review.total, review.quantiles, moved, amount)
    else:
        tiles = _partial_tiles(review, amount)
    charts = [_composition(review, anchors, quantiles)]
    if review.movement and moved is not None:
        charts.append(segment.movement_steps(review.movement.exhibit(), moved, amount))
    subtotals = map(Table, review.subtotal_exhibits())
    return [tiles, Table(booked, anchors=list(anchors.values())), *subtotals, charts, _attention(review)]


def _partial_tiles(review: Review, amount: Callable[[float], str]) -> list[Tile]:
    """The headline figures of a review that has no total."""
    return [
        Tile("Booked reserve", "No total", f"{counted(len(review.refused), 'segment')} could not be reviewed"),
        Tile("Part of the reserve", amount(review.partial.reserve), "In only the segments that were reviewed"),
    ]


def _largest_first(review: Review) -> list[Segment]:
    return sorted(review.segments.values(), key=lambda own: -abs(own.reserve))


def _composition(review: Review, anchors: dict[str, str], quantiles: pd.DataFrame) -> Table:
    """The largest segments as bars. The table before it has them all."""
    largest = _largest_first(review)[:_MOST_BARS]
    low, high = quantiles.columns[[0, -1]]
    bars = [
        [
            BarPart(0, own.case, "case"),
            BarPart(own.case, own.reserve, "ibnr" if own.ibnr >= 0 else "released"),
            BarPart(quantiles.at[own.name, low], quantiles.at[own.name, high], "range"),
        ]
        for own in largest
    ]
    columns = {
        "segment": Column([own.name for own in largest]),
        "reserve": Column([own.reserve for own in largest], review.amount_format),
    }
    title = "The reserve and its range" if len(largest) == len(anchors) else f"The {len(largest)} largest reserves"
    legend = [("case", "case reserves"), ("ibnr", "IBNR")]
    if any(own.ibnr < 0 for own in largest):
        legend.append(("released", "negative IBNR"))
    legend.append(("range", segment.range_words(low, high)))
    return Table(Exhibit(title, columns), bars, [anchors[own.name] for own in largest], legend)


def _attention(review: Review) -> Element:
    """Every refusal and general warning, and then the warnings of the largest segments."""
    # A review's warnings begin with one for each refusal, and then the general ones.
    items = list(review.warnings[: len(review.refused) + len(review.general_warnings)])
    of_segments = [f"{own.name}: {warning}" for own in _largest_first(review) for warning in own.warnings]
    items += of_segments[:_MOST_WARNINGS]
    left_out = len(of_segments) - _MOST_WARNINGS
    if left_out > 0:
        items.append(f"The segments' own sections have {counted(left_out, 'more warning')}.")
    return Bullets(items, "What needs attention") if items else "The review raised no warning."


def _totals(review: Review) -> Iterator[Section]:
    movement = review.movement
    if movement:
        tables = [Table(movement.table_exhibit()), Table(movement.experience_exhibit())]
        yield Section("How the reserve has moved", tables)
    yield Section("How uncertain it is", [Table(review.ranges.exhibit()), Table(review.one_year.exhibit())])
    chosen: list[Element] = [Table(review.judgement_exhibit())]
    if review.complete:
        chosen += map(Table, filter(len, [review.worth_exhibit()]))
        chosen += [waterfall(review.bridge_exhibit()), segment.cash_flows(review.cash_flow_exhibit())]
    if review.inventory.totals:
        chosen.append(Table(review.inventory_exhibit()))
    yield Section("What it rests on", [*chosen, *segment.notes(review.general_notes)])
