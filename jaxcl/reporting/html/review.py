"""The report of a review: a summary, the total's exhibits, and then a section for each segment."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from jaxcl.booking import JOINT, Review, Segment, appraise_together, look_back_together
from jaxcl.exhibits import Column, Exhibit, amount_formatter, counted
from jaxcl.reporting import front
from jaxcl.reporting.html import segment
from jaxcl.reporting.html.charts import BarPart, Table, waterfall
from jaxcl.reporting.html.elements import Bullets, Details, Element, Heading, Page, Section, Tile
from jaxcl.reporting.joint_ladder import joint_ladder_explained

_MOST_FINDINGS = 8  # on the front page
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

    opening = _summary(review, anchors, quantiles)
    return titled_page(review, "Reserve review", f"The reserve at {review.valuation}", segments, opening, sections())


def titled_page(
    review: Review, kind: str, title: str, scope: str, opening: list[Element], sections: Iterator[Section]
) -> Page:
    """With what `[about]` says. The `title` stands unless that has one, and the `scope` follows the valuation date."""
    about = review.settings.about
    sentences = [f"Valued at {review.valuation}, {scope}.", *front.attribution(review)]
    heading = f"{kind}, {about.entity}" if about.entity else kind
    return Page(heading, about.title or title, " ".join(sentences), opening, sections)


def _summary(review: Review, anchors: dict[str, str], quantiles: pd.DataFrame) -> list[Element]:
    booked = replace(front.by_segment(review), caption=review.shortfall or _TERMS)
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
    booked_table = Table(booked, anchors=list(anchors.values()))
    return [tiles, *review.settings.about.paragraphs, booked_table, *subtotals, charts, *attention(review, amount)]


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
    legend.append(("range", front.range_words(low, high)))
    return Table(Exhibit(title, columns), bars, [anchors[own.name] for own in largest], legend)


def attention(review: Review, amount: Callable[[float], str]) -> list[Element]:
    """The findings that matter most, in words and without their advice, which is for whoever sets the reserve."""
    material, immaterial = front.ranked(review)
    said = partial(front.stated, review, amount=amount)
    shown: list[Element] = [front.NO_FINDING]
    if material:
        shown = [Bullets(list(map(said, material[:_MOST_FINDINGS])), "What needs attention")]
    for findings, kind in ((material[_MOST_FINDINGS:], "further finding"), (immaterial, "immaterial finding")):
        if findings:
            shown.append(Details(counted(len(findings), kind), [Bullets(list(map(said, findings)))]))
    return shown


def _totals(review: Review) -> Iterator[Section]:
    movement = review.movement
    if movement:
        tables = [
            Table(movement.table_exhibit()),
            Table(movement.ultimate_exhibit()),
            Table(movement.experience_exhibit()),
        ]
        yield Section("How the reserve has moved", tables)
    yield Section("How uncertain it is", [Table(review.ranges.exhibit()), Table(review.one_year.exhibit())])
    chosen: list[Element] = [Table(review.judgement_exhibit())]
    if review.complete:
        chosen += map(Table, filter(len, [review.worth_exhibit()]))
        chosen += [segment.method_bars(list(review.segments.values()), review.amount_format)]
        chosen += [waterfall(front.with_tiny_steps_grouped(review.bridge_exhibit()))]
        chosen += [segment.cash_flows(review.cash_flow_exhibit())]
    if any(JOINT in own.used for own in review.segments.values()):
        chosen += [Heading("What the joint ladder is"), *joint_ladder_explained(review)]
    if review.general_warnings:
        chosen.append(Details("The findings about the whole review, in full", [Bullets(review.general_warnings)]))
    if review.inventory.totals:
        chosen.append(Table(review.inventory_exhibit()))
    yield Section("What it rests on", [*chosen, *segment.notes(review.general_notes)])
