"""The evidence behind one segment of a review: its triangles and ratios, its diagnostics, and its joint ladder."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxcl.booking import JOINT, BasisDevelopment, Review, Segment, booked_joint
from jaxcl.exhibits import RATIO, Column, Exhibit, sentence_case
from jaxcl.reporting.html.charts import Line, LineChart, Table, in_bands
from jaxcl.reporting.html.elements import Details, Element

_MOST_UNFOLDED = 12  # in a review of more segments than this, the triangles too are folded away on a screen
_NEWEST = 3  # origins that a chart shows in colour
_NARROW = 6  # columns, with which two tables fit side by side

JOINT_LADDER = (
    "A chain ladder takes the next payment to be a multiple of what has been paid. The joint ladder takes the next "
    "payment, and the next case reserve, to be a mix of what is known at each age: the amount paid, the case reserves, "
    "the recent payments, and the losses that the premium suggests. Paid and incurred then run off together, to one "
    "ultimate.",
    "The amount of each in the mix is a coefficient. It starts from a prior, and moves towards this segment's own "
    "history as far as that history is credible.",
)
_SHIPPED_PRIOR = (
    "The prior comes from US insurers' Schedule P books of the accident years 1988 to 1997, with simulated books mixed "
    "in. Where credibility is low, the estimate leans on that experience, which may not be like this business."
)
_COEFFICIENTS = (
    "Each cell has the coefficient, and in brackets its prior and its credibility. A coefficient of 0.45 for the next "
    "payment on case says that 45% of the case reserve is paid in the next step."
)


def joint_ladder_explained(review: Review) -> list[str]:
    """In plain words, for a review in which it has weight."""
    weights = review.settings.joint_weights
    if weights is None or weights == type(weights).load("shipped"):
        return [*JOINT_LADDER, _SHIPPED_PRIOR]
    return [*JOINT_LADDER, f"The prior comes from the weights that were declared: {weights.description}"]


def evidence(review: Review, segment: Segment) -> Iterator[Element]:
    developments = review.developments(segment.name)
    for own in developments:
        shown: list[Element] = [*in_bands(own.triangle_exhibit()), *in_bands(own.ratio_exhibit()), [_chart(own)]]
        yield Details(f"{sentence_case(own.basis)} development", shown, len(review.segments) <= _MOST_UNFOLDED)
    yield Details("Diagnostics", list(_diagnostics(segment)))
    if JOINT in segment.used:
        yield Details("The joint ladder", list(_joint_ladder(segment, developments)))


def _chart(development: BasisDevelopment) -> LineChart:
    origins = development.triangle.origins
    lines = [Line("selected pattern", 100 * development.share_developed, "booked", "selected pattern")]
    for newest_first, row in enumerate(reversed(range(len(origins)))):
        name = str(origins[row])
        shares = 100 * development.shares_of_ultimate[row]
        if newest_first < _NEWEST:
            lines.append(Line(name, shares, f"line-{newest_first}", name))
        else:
            lines.append(Line(name, shares, "other", "earlier origins"))
    title = f"{sentence_case(development.basis)}, against the selected pattern"
    caption = "Each origin by age, in per cent of its booked ultimate."
    return LineChart(title, caption, list(map(str, development.triangle.ages)), lines)


def _diagnostics(segment: Segment) -> Iterator[Element]:
    narrow: list[Table] = []
    for exhibit in segment.diagnostics.exhibits().values():
        if not len(exhibit):
            yield f"{exhibit.title}: {exhibit.caption}"
        elif len(exhibit.columns) <= _NARROW:
            narrow.append(Table(exhibit))
        else:
            yield from in_bands(exhibit)
    for first in range(0, len(narrow), 2):
        yield narrow[first : first + 2]


def _joint_ladder(segment: Segment, developments: list[BasisDevelopment]) -> Iterator[Element]:
    columns = {"age": Column(segment.data.paid.ages[:-1], heading="from age")}
    for own in developments:
        implied = own.implied_by_joint
        columns[f"{own.basis}_implied"] = Column(np.asarray(implied), RATIO, f"{own.basis}, implied")
        columns[f"{own.basis}_selected"] = Column(own.pattern.ratios, RATIO, f"{own.basis}, selected")
    caption = "What it projects after each step over what it starts from, in the origins that have yet to take it."
    yield Table(Exhibit("The ratios that it implies, beside the selected ones", columns, caption))
    for number, exhibit in enumerate(booked_joint(segment.inputs).coefficient_exhibits()):
        yield Table(replace(exhibit, caption="" if number else _COEFFICIENTS))
