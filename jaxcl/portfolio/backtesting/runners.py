"""Running the blend, the joint ladder or the review on the books of one valuation date."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jaxcl.booking import Review, ReviewSettings, review_segments
from jaxcl.data.segment import BULK, SegmentData
from jaxcl.errors import InputError
from jaxcl.portfolio.analysis import PEERS, AnalysedBook
from jaxcl.portfolio.backtesting.answers import Answer, KnownBooks, Run
from jaxcl.portfolio.blend import Blend, distribution_of
from jaxcl.portfolio.joint import NO_INCURRED, JointValuation, value_jointly
from jaxcl.portfolio.plan import Plan
from jaxcl.portfolio.valuation import Valuation
from jaxcl.reserving import Resources, progress_bar

_REVIEWED_AT_ONCE = 256  # a review's correlations grow with the square of its segments


def run_blend(known: KnownBooks, plan: Plan, checkpoint: str) -> Run:
    return known.run(plan.data, map(blend_answer, known.value(plan, checkpoint)))


def blend_answer(valuation: Valuation, blend_of: Callable[[Valuation], Blend] | None = None) -> Answer:
    """`blend_of` gives another blend than the valuation's own."""
    if valuation.failure:
        return Answer(status="failed", reason=valuation.failure)
    blend = valuation.blend if blend_of is None else blend_of(valuation)
    reason = " ".join(valuation.fallbacks(blend.weights))
    distribution = partial(distribution_of, valuation.book, blend)
    return Answer(blend.reserve, "fallback" if reason else "ok", reason, distribution)


def run_joint(known: KnownBooks, plan: Plan) -> Run:
    valuations, _ = value_jointly(known.books, replace(plan, warns=False))
    learns = plan.weights is None  # only then does it look at the other books
    return known.run([name for name in plan.data if name != PEERS or learns], map(_joint_answer, valuations))


def _joint_answer(valuation: JointValuation) -> Answer:
    if valuation.failure:
        return Answer(status="failed", reason=valuation.failure)
    answer = Answer(valuation.distribution.reserve, distribution=lambda: valuation.distribution)
    return answer._replace(status="fallback", reason=NO_INCURRED) if valuation.fell_back else answer


def run_review(known: KnownBooks, settings: ReviewSettings, data: tuple[str, ...]) -> Run:
    """Each book as a segment of its own. They are reviewed together only to be quick."""
    segments = [as_segment(book.with_only(data), str(row)) for row, book in enumerate(known.books)]
    answers = []
    with progress_bar(len(segments), "reviews", known.plan.resources.progress) as advance:
        for first in range(0, len(segments), _REVIEWED_AT_ONCE):
            batch = segments[first : first + _REVIEWED_AT_ONCE]
            answers += _review_answers(batch, settings, known.plan.quiet_resources)
            advance(len(batch))
    return known.run([name for name in data if name != PEERS], answers)


def as_segment(book: AnalysedBook, name: str) -> SegmentData:
    """The book as a review reads it, which keeps no bulk reserves and no premium that are all zero."""
    segment = replace(book.data, name=name, premium=book.exposure)
    if segment.bulk is not None and not np.nansum(abs(segment.bulk.values)):
        segment = segment.with_triangles({BULK: None})
    if book.paid.exposed_share.iloc[-1] < 1:  # the outcome is that of the whole period, so all of it must be booked
        segment = replace(segment, underwriting=True)
    return segment


def _review_answers(segments: Sequence[SegmentData], settings: ReviewSettings, resources: Resources) -> list[Answer]:
    try:
        review = review_segments(segments, settings, resources)
    except InputError as error:
        if len(segments) == 1:
            return [Answer(status="failed", reason=str(error))]
        # Settings that do not suit one book stop a whole review, so the halves are tried apart.
        half = len(segments) // 2
        parts = (segments[:half], segments[half:])
        return [answer for part in parts for answer in _review_answers(part, settings, resources)]
    return [_review_answer(review, segment.name) for segment in segments]


def _review_answer(review: Review, name: str) -> Answer:
    """The outcome stops at the last age, so what the review books for after that is left out."""
    if name in review.refused:
        return Answer(status="failed", reason=review.refused[name])
    segment = review.segments[name]
    beyond = float(segment.total.beyond_last_age)
    distribution = review.ranges.distributions[name]
    return Answer(segment.reserve - beyond, distribution=lambda: distribution, beyond_last_age=beyond)
