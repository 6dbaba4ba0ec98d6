"""The distribution of what one segment has still to pay."""

from typing import NamedTuple

import numpy as np

from jaxcl.booking.evidence.measures import closed_origins
from jaxcl.booking.judgements.choices import is_open
from jaxcl.booking.judgements.keys import BASES, OPEN
from jaxcl.booking.segment import cautions
from jaxcl.booking.segment.booked import Booking
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.data.triangle import Triangle
from jaxcl.reserving import RangeBasis, RangeConstants, RangeEvidence, SkewedPredictive, problem_of, range_evidence


class BookedLadder(NamedTuple):
    """What a chain ladder's errors rest on."""

    triangle: Triangle  # the booked share of each origin
    excluded: np.ndarray | None


def booked_ladder(segment: Booking, basis: str) -> BookedLadder:
    pattern = segment.patterns.by_basis.get(basis)
    triangle = segment.data.triangles[basis]
    if (segment.exposure.earned != 1).any():
        triangle = triangle.with_values(triangle.values * segment.exposure.earned[:, None])
    return BookedLadder(triangle, None if pattern is None else problem_of(pattern.fit).excluded)


def distribution_of(segment: Booking, constants: RangeConstants) -> SkewedPredictive:
    has_nothing_left = segment.reserve == 0 and closed_origins(segment.data).all()
    if has_nothing_left:
        return SkewedPredictive(0.0, 0.0, upper_scale=0.0)
    return constants.distribution(evidence_of(segment))


def evidence_of(segment: Booking) -> RangeEvidence:
    """That of both triangles, whichever methods have weight, and of the origins that have no amounts yet."""
    names = [basis for basis in BASES if basis in segment.data.triangles]
    still_open = {PAID: 0.0, INCURRED: float(segment.open_at_last_age.sum())}
    evidence = range_evidence(
        [RangeBasis(*booked_ladder(segment, basis), still_open[basis]) for basis in names],
        reserve=segment.reserve,
        ultimate=segment.ultimate,
        tail=segment.total.beyond_last_age,
        is_tail_unknown=is_open(segment.choices.options[names[-1]].get("tail", OPEN)),
    )
    empty = (*cautions.about_empty_origins(segment), *cautions.about_absent_origins(segment))
    return evidence._replace(unbooked=evidence.unbooked + sum(finding.amount or 0.0 for finding in empty))
