"""The evidence behind one segment of a review: its triangles and ratios, its diagnostics, and its joint ladder."""

from collections.abc import Iterator

from jaxcl.booking import JOINT, BasisDevelopment, Review, Segment
from jaxcl.exhibits import sentence_case
from jaxcl.reporting.html.charts import Line, LineChart, Table, in_bands
from jaxcl.reporting.html.elements import Details, Element
from jaxcl.reporting.joint_ladder import joint_ladder_exhibits

_MOST_UNFOLDED = 12  # in a review of more segments than this, the triangles too are folded away on a screen
_NEWEST = 3  # origins that a chart shows in colour
_NARROW = 6  # columns, with which two tables fit side by side


def evidence(review: Review, segment: Segment) -> Iterator[Element]:
    developments = review.developments(segment.name)
    for own in developments:
        shown: list[Element] = [*in_bands(own.triangle_exhibit()), *in_bands(own.ratio_exhibit()), [_chart(own)]]
        yield Details(f"{sentence_case(own.basis)} development", shown, len(review.segments) <= _MOST_UNFOLDED)
    yield Details("Diagnostics", list(_diagnostics(segment)))
    if JOINT in segment.used:
        yield Details("The joint ladder", list(map(Table, joint_ladder_exhibits(segment, developments))))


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
