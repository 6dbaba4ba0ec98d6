"""What the report and the workbook show of a review that has no paid amounts, beside its booked amounts."""

from dataclasses import replace

from jaxcl.booking import Review, Segment
from jaxcl.data.segment import INCURRED
from jaxcl.exhibits import Exhibit
from jaxcl.reserving import triangle_table


def overall_exhibits(review: Review) -> list[Exhibit]:
    exhibits = [*review.subtotal_exhibits(), review.judgement_exhibit()]
    if review.movement:
        exhibits += [review.movement.exhibit(), review.movement.experience_exhibit()]
    if review.complete and len(review.segments) > 1:
        exhibits.append(review.bridge_exhibit())
    return list(filter(len, [*exhibits, review.inventory_exhibit()]))


def segment_exhibits(review: Review, segment: Segment) -> list[Exhibit]:
    triangle = triangle_table(segment.data.triangles[INCURRED], segment.amount_format)
    exhibits = [
        replace(triangle, title="The incurred triangle"),
        segment.pattern_exhibit(),
        segment.method_exhibit(),
        segment.weight_exhibit(),
        segment.bridge_exhibit(),
    ]
    if review.movement:
        exhibits += [review.movement.experience_exhibit(segment.name), review.movement.table_exhibit(segment.name)]
    return list(filter(len, exhibits))
