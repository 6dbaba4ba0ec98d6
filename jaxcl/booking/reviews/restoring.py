"""Computing a review again from its snapshot, with the defaults that it had."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcl.booking.judgements.choices import Choices
from jaxcl.booking.reviews.assembly import EarlierWork, review_segments
from jaxcl.booking.reviews.result import Review
from jaxcl.booking.reviews.snapshot import Resolved, Snapshot
from jaxcl.booking.segment.segment import Segment
from jaxcl.data.segment import SegmentData
from jaxcl.reserving import SETTINGS, Resources, as_weights

_REASON = "The default when the record was written."
_ROUNDING = 1e-12  # of a power, which differs between machines


def restore(snapshot: Snapshot, resources: Resources, restated: Mapping[str, SegmentData] | None = None) -> Review:
    """The review again, without any movement. `restated` has other data for some of its segments.

    Where today's defaults are not the recorded ones, those are declared as further judgements.
    """
    books = {name: own.data for name, own in snapshot.segments.items()} | dict(restated or {})
    books |= {data.name: data for data in snapshot.benchmarks}
    settings = snapshot.settings
    if snapshot.joint_weights != as_weights(settings.joint_weights):
        settings = replace(settings, joint_weights=snapshot.joint_weights)
    # Judgements may name a segment that was refused or skipped, and so has no data here.
    absent = {name: snapshot.refused.get(name, "") for name in (*snapshot.refused, *settings.skip) if name not in books}
    work = EarlierWork()

    def reviewed(judgements: list[dict[str, Any]]) -> Review:
        changed = settings.updated({"judgement": judgements})
        segments = list(books.values())
        return review_segments(segments, changed, resources, absent, snapshot.calibration, snapshot.correlation, work)

    review = reviewed([])
    recorded = [
        {"segment": name, **judgement, "reason": _REASON}
        for name, segment in review.segments.items()
        if name in snapshot.segments
        for judgement in _recorded_defaults(segment, snapshot.segments[name].resolved)
    ]
    if recorded:
        review = reviewed(recorded)
    return replace(review, source=snapshot.source)


def _recorded_defaults(segment: Segment, then: Resolved) -> Iterator[dict[str, Any]]:
    now = Resolved.of(segment)
    for name, value in then.general.items():
        if name not in segment.choices.general and not _are_close(value, now.general.get(name, value)):
            yield {name: value}
    for basis, training in then.trainings.items():
        changed = _changed_training(training, now.trainings.get(basis, training), segment.choices, basis)
        if changed:
            yield {"basis": basis, **changed}
    origins_by_weights = defaultdict(list)
    for row in np.flatnonzero(segment.choices.takes_default).tolist():
        if then.weights_of(row) != now.weights_of(row):
            origins_by_weights[tuple(then.weights_of(row).items())].append(segment.origins[row])
    for weights, origins in origins_by_weights.items():
        yield {"origins": origins, "weights": dict(weights)}


def _changed_training(then: Mapping[str, Any], now: Mapping[str, Any], choices: Choices, basis: str) -> dict[str, Any]:
    """The recorded grid and settings, where they were left to a default that is not the same today."""
    declared = choices.options[basis]
    changed = {}
    is_named = isinstance(declared.get("grid", ""), str)
    if is_named and not _is_same_grid(then["grid"], now["grid"]):
        changed["grid"] = then["grid"]
    for name in SETTINGS:
        recorded = then["settings"].get(name)
        if name not in declared and recorded not in (None, now["settings"].get(name)):
            changed[name] = recorded
    return changed


def _is_same_grid(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    return one.keys() == other.keys() and all(_are_close(one[name], other[name]) for name in one)


def _are_close(one: Any, other: Any) -> bool:
    return np.shape(one) == np.shape(other) and np.allclose(one, other, rtol=_ROUNDING, atol=0)
