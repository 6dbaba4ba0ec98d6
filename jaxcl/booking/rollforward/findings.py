"""What to know about a movement, and what to look at before it is used."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from jaxcl.booking.reviews.result import Review
from jaxcl.booking.reviews.snapshot import Booked, Snapshot
from jaxcl.booking.segment.segment import Segment
from jaxcl.data.segment import SegmentData
from jaxcl.exhibits import counted
from jaxcl.findings import Finding, Level
from jaxcl.reserving import listing

_YEAR = 12  # months
_TOLERANCE = 1e-5  # of the ultimate: that of a replay


def movement_notes(
    prior: Snapshot, review: Review, olds: Mapping[str, Segment], restatements: Mapping[str, int]
) -> Iterator[Finding]:
    """`olds` are the prior's segments as they were computed again, and `restatements` counts their changed amounts."""
    then = prior.segments
    new = [name for name in review.segments if name not in then]
    if new:
        sentence = f"Segment {listing(new)} was not booked in the prior review, so its whole reserve is new."
        yield Finding.note("new_segment", sentence)
    kept = {name: segment for name, segment in review.segments.items() if name in then}
    reweighed = [name for name, segment in kept.items() if _has_new_default(segment, then[name])]
    if reweighed:
        yield Finding.note(
            "changed_default",
            f"The default weights of segment {listing(reweighed)} are not the prior's, which is a changed selection.",
        )
    matured = [name for name, segment in kept.items() if _has_matured(segment, then[name])]
    if matured:
        yield Finding.note(
            "matured_weights",
            f"The classical weights of segment {listing(matured)} move with maturity, which is a changed selection.",
        )
    within = [name for name, segment in kept.items() if _is_within_a_step(segment.data, then[name].data)]
    if within:
        is_annual = any(then[name].data.paid.age_months >= _YEAR for name in within)
        yield Finding(
            "within_a_step",
            Level.WARNING if is_annual else Level.NOTE,
            f"For segment {listing(within)}, what was expected in part of a development step is that part of the whole "
            "step's. Development is usually faster early in a step, so some of the experience may be only timing.",
            "With annual steps that can mislead: give quarterly ones if the data allow." if is_annual else "",
        )
    own = dict.fromkeys(name for old in olds.values() for name in old.used if name in old.patterns.own)
    if own:
        yield Finding.note(
            "own_method_experience",
            f"The method {listing(own)} has no pattern that can be held, so all that new amounts change in it is shown "
            "as experience.",
        )
    if restatements:
        counts = listing(f"{name} ({counted(count, 'amount')})" for name, count in restatements.items())
        yield Finding.note("restated", f"Data of the prior review have been restated, in segment {counts}.")


def _is_within_a_step(new: SegmentData, old: SegmentData) -> bool:
    """Whether today's valuation falls between two diagonals of the prior's triangle."""
    months = new.valuation_month - old.valuation_month
    return months != 0 and (months - old.paid.short_months) % old.paid.age_months != 0


def _has_matured(new: Segment, then: Booked) -> bool:
    is_later = new.data.valuation_month > then.data.valuation_month
    return is_later and new.choices.is_classical and new.exposure.premium is not None and bool(new.default_weights)


def _has_new_default(new: Segment, then: Booked) -> bool:
    """Whether an origin takes the default today, and no origin had those weights then."""
    if new.choices.is_classical:  # `movement_notes` says that these move
        return False
    earlier = map(then.resolved.weights_of, range(len(then.ultimates)))
    if len(new.default.closed) == len(new.origins):
        return False
    return bool(new.default_weights) and new.default_weights not in earlier


def movement_warnings(
    prior: Snapshot, review: Review, shared: Sequence[str], olds: Mapping[str, Segment], restatements: Mapping[str, int]
) -> Iterator[Finding]:
    """`shared` are the segments that have an origin in both reviews."""
    today = review.segments
    then = prior.segments
    gone = [name for name in then if name not in today and name not in review.refused]
    if gone:
        yield Finding.warning(
            "dropped_segment",
            f"Segment {listing(gone)} of the prior review is not in this one, so its reserve has been dropped.",
        )
    apart = sorted(name for name in today if name in then and name not in shared)
    if apart:
        yield Finding.warning(
            "no_shared_origin",
            f"Segment {listing(apart)} shares no origin with the prior review, so it is shown as dropped and as new.",
        )
    bare = [name for name in shared if then[name].data.incurred and not today[name].data.incurred]
    if bare:
        yield Finding.warning(
            "lost_incurred",
            f"Segment {listing(bare)} no longer has incurred amounts, so methods that used them show no experience.",
        )
    failed = [name for name in shared if name not in olds]
    if failed:
        yield Finding.warning(
            "prior_not_recomputed",
            f"The prior review of segment {listing(failed)} cannot be computed again, so its experience and any "
            "restated data are shown as changed patterns and selections.",
            "jaxcl replay on its record may say why.",
        )
    drifted = [name for name, old in olds.items() if name not in restatements and _has_drifted(old, then[name])]
    if drifted:
        yield Finding.warning(
            "prior_differs",
            f"The prior's data and settings no longer give what it booked for segment {listing(drifted)}. The "
            "difference is shown under changed patterns, and jaxcl replay on its record gives the details.",
        )


def _has_drifted(again: Segment, then: Booked) -> bool:
    return np.abs(again.booked_ultimates - then.ultimates).max() > _TOLERANCE * np.abs(then.ultimates).sum()
