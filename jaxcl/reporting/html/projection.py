"""The report of a projection that has no fitted pattern, such as the joint ladder's or a segment's booked one."""

from collections.abc import Iterator

from jaxcl.exhibits import amount_formatter, sentence_case
from jaxcl.reporting import front
from jaxcl.reporting.bridge import bridge_table
from jaxcl.reporting.html import segment, selection
from jaxcl.reporting.html.charts import Table, waterfall
from jaxcl.reporting.html.elements import Bullets, Element, Heading, Page, Section, Tile, warnings
from jaxcl.reporting.projections import ProjectionContents, method_name
from jaxcl.reserving import cash_flow_table, reserve_name, triangle_table


def page(contents: ProjectionContents) -> Page:
    triangle = contents.projection.triangle
    opening: list[Element] = [list(_tiles(contents)), *warnings(contents.warnings), *segment.notes(contents.notes)]
    if contents.reasons:
        opening += [Heading("Reasons given"), Bullets([f"{name}: {why}" for name, why in contents.reasons.items()])]
    kind = sentence_case(method_name(contents.projection))
    return Page(kind, selection.title(triangle), selection.subtitle(triangle), opening, list(_sections(contents)))


def _tiles(contents: ProjectionContents) -> Iterator[Tile]:
    projection = contents.projection
    amount = amount_formatter(projection.ultimate)
    name = reserve_name(projection.triangle)
    yield Tile(sentence_case(name), amount(projection.reserve), selection.reserve_words(projection.triangle))
    if contents.quantiles:
        low, high = min(contents.quantiles), max(contents.quantiles)
        ends = f"{amount(contents.quantiles[low])} to {amount(contents.quantiles[high])}"
        yield Tile("Range", ends, f"The {front.range_words(low, high)}")
    yield from selection.closing_tiles(projection, amount)


def _sections(contents: ProjectionContents) -> Iterator[Section]:
    projection = contents.projection
    by_origin = contents.origin_exhibit()
    yield Section(by_origin.title, [by_origin])
    if contents.quantiles:
        yield Section("The range", [contents.range_exhibit()])
    evidence: list[Element] = [waterfall(bridge_table(projection)), *map(Table, contents.evidence)]
    yield Section("What it rests on", evidence)
    flows = cash_flow_table(projection)
    if flows:
        yield Section(flows.title, [flows, Table(contents.future_exhibit())])
    yield Section("Data", [triangle_table(projection.triangle, contents.amount_format)])
