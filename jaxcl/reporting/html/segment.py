"""One segment's section of the report of a review, and the parts that the summary shares with it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcl.booking import Amounts, Review, Segment, method_label
from jaxcl.exhibits import Exhibit, amount_formatter
from jaxcl.reporting import front
from jaxcl.reporting.html import development
from jaxcl.reporting.html.charts import BarPart, Line, LineChart, Table, in_bands, waterfall
from jaxcl.reporting.html.elements import Bullets, Details, Element, Heading, Tile

# The plain chain ladders are always told apart in a chart. These are their classes in the style sheet.
_LADDERS = {"paid_ladder": "paid-ladder", "incurred_ladder": "incurred-ladder"}
_REVISIONS = ["experience", "restated_data", "changed_patterns", "changed_selections"]
_TILES_ACROSS = 4
_COLOURS = 5  # that the style sheet has for the methods with weight
_NO_HINDSIGHT = "Only the largest segments have a hindsight table here. For this one's, review it alone."


def elements(review: Review, name: str, quantiles: pd.Series, *, with_hindsight: bool) -> list[Element]:
    segment = review.segments[name]
    movement = review.movement
    moved = movement.by_segment.loc[name] if movement else None
    amount = amount_formatter(np.abs(segment.booked_ultimates).sum())
    findings = front.ranked(review, segment)
    charts: list[LineChart | Table] = [_ultimates(segment), method_bars([segment], segment.amount_format)]
    supporting = [*in_bands(segment.method_exhibit()), Table(segment.weight_exhibit())]

    found: list[Element] = []
    if segment.valuation != review.valuation:
        found.append(f"Valued at {segment.valuation}.")
    found.append(tiles(review, segment.total, quantiles, moved, amount))
    if findings.material:
        found.append(Bullets([own.message for own in findings.material], "What needs attention"))
    found.append(charts)
    found.append(Table(replace(segment.judgement_exhibit(), title="The selection and its reasons")))
    found.append(Table(segment.worth_exhibit()))
    found.append(Table(segment.origin_exhibit()))
    main = segment.method_exhibit().only(["origin", *front.main_methods(segment), "booked"])
    found.append(Table(replace(main, title="The ultimate by the main methods")))
    if movement:
        found += [Table(movement.ultimate_exhibit(name)), Table(movement.experience_exhibit(name))]
        found.append(movement_steps(movement.exhibit(name), moved, amount))
        supporting.append(Table(movement.table_exhibit(name)))
    found.append(waterfall(front.with_tiny_steps_grouped(segment.bridge_exhibit())))
    found.append(_hindsight(segment) if with_hindsight else _NO_HINDSIGHT)
    found += development.evidence(review, segment)

    folded: list[Element] = [*supporting, cash_flows(segment.cash_flow_exhibit())]
    if findings.immaterial:
        folded += [Heading("Findings that are immaterial"), Bullets([own.message for own in findings.immaterial])]
    folded += notes([*segment.data.notes, *segment.notes])
    return [*found, Details("Every method, the cash flows and the notes", folded)]


def tiles(
    review: Review, total: Amounts, quantiles: pd.Series, moved: pd.Series | None, amount: Callable[[float], str]
) -> list[Tile]:
    """The headline figures of the whole review or of one segment. `moved` is the movement by cause."""
    found = [Tile("Booked reserve", amount(total.reserve), f"Of which IBNR is {amount(total.ibnr)}")]
    if review.movement and moved is not None:
        change = total.reserve - moved["opening"]
        detail = f"From {amount(moved['opening'])}"
        sign = "+" if change > 0 else ""
        found.append(Tile(f"Movement since {review.movement.since}", sign + amount(change), detail))
    low, high = quantiles.index[[0, -1]]
    ends = " to ".join(amount(quantiles[end]) for end in dict.fromkeys((low, high)))  # one quantile is shown once
    found.append(Tile("Range of outcomes", ends, f"The {front.range_words(low, high)}, undiscounted"))
    discount = review.settings.discount
    if discount:
        found.append(Tile("Present value", amount(total.present_value), f"Discounted {discount.words}"))
    if len(found) < _TILES_ACROSS:
        ratio = "" if total.loss_ratio is None else f"A loss ratio of {total.loss_ratio:z,.1%}"
        found.append(Tile("Ultimate", amount(total.ultimate), ratio))
    return found


def movement_steps(exhibit: Exhibit, moved: pd.Series, amount: Callable[[float], str]) -> Table:
    """The movement, with the sum of the causes that revise the estimate of earlier origins."""
    revised = moved[_REVISIONS].sum()
    if amount(revised) == amount(0):
        change = "did not change"
    elif revised > 0:
        change = f"rose by {amount(revised)}"
    else:
        change = f"fell by {amount(-revised)}"
    return waterfall(replace(exhibit, caption=f"The estimate for earlier origins {change}."))


def cash_flows(exhibit: Exhibit) -> Table:
    grouped = front.with_tiny_flows_grouped(exhibit)
    return Table(grouped, [[BarPart(0, flow, "ibnr")] for flow in grouped.columns["cash_flow"].values])


def notes(sentences: Sequence[str]) -> list[Element]:
    return [Heading("What was assumed"), Bullets(sentences)] if sentences else []


def _hindsight(segment: Segment) -> Element:
    exhibit = segment.hindsight_exhibit()
    return Table(exhibit) if len(exhibit) else "Its history is too short to show how the methods would have done."


def _ultimates(segment: Segment) -> LineChart:
    kinds = {name: f"line-{n % _COLOURS}" for n, name in enumerate(segment.used)}
    kinds |= {name: kind for name, kind in _LADDERS.items() if name in segment.estimates and name not in kinds}
    lines = [Line("booked", segment.booked_ultimates, "booked", "booked")]
    for name, kind in kinds.items():
        lines.append(Line(method_label(name), segment.estimates[name].ultimates, kind, method_label(name)))
    caption = "The methods that have weight are in colour."
    return LineChart("The ultimate by origin and method", caption, list(map(str, segment.origins)), lines)


def method_bars(segments: list[Segment], form: str) -> Table:
    exhibit = front.method_reserves(segments, form)
    *reserves, booked = exhibit.columns["reserve"].values
    kinds = ["ibnr" if weight else "unused" for weight in exhibit.columns["weight"].values]
    bars = [[BarPart(0, reserve, kind)] for reserve, kind in zip(reserves, kinds, strict=False)]
    return Table(exhibit, [*bars, [BarPart(0, booked, "case")]])
