"""From last time's reserve to today's. One thing is changed at a time, and the reserve is valued again after each.

No row is a balance: each is the difference between two valuations, of which the last is the booked one.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcl.booking.judgements.choices import choose, reported_amounts
from jaxcl.booking.methods.estimates import MethodAmounts, estimate
from jaxcl.booking.methods.exposure import Exposure, exposure_of
from jaxcl.booking.methods.method import MethodInputs, Patterns
from jaxcl.booking.reviews.movement import CAUSES, NEWLY_INCURRED, Movement
from jaxcl.booking.reviews.restoring import restore
from jaxcl.booking.reviews.result import Review
from jaxcl.booking.reviews.snapshot import Booked, Snapshot
from jaxcl.booking.rollforward.alignment import (
    ABSENT,
    advanced,
    amounts_by,
    count_restatements,
    restated,
    rows_in,
    share_a_calendar,
    taken,
)
from jaxcl.booking.rollforward.carrying import carry
from jaxcl.booking.rollforward.expectations import actual_and_expected
from jaxcl.booking.rollforward.findings import movement_notes, movement_warnings
from jaxcl.booking.rollforward.revaluation import beyond_the_patterns, held_patterns
from jaxcl.booking.rollforward.staleness import stale_judgements
from jaxcl.booking.segment.inflating import added_by
from jaxcl.booking.segment.segment import Segment
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.booking.settings.uncertainty import Uncertainty
from jaxcl.data.segment import SegmentData
from jaxcl.data.triangle import valuation_label
from jaxcl.errors import InputError
from jaxcl.findings import Finding
from jaxcl.reserving import Resources, latest_amounts


class _Ultimates(NamedTuple):
    """By old origin, after each change in turn."""

    restated: np.ndarray  # today's version of last time's data, fitted again with last time's settings
    refitted: np.ndarray  # the same, unless it is this release that fits the same data differently
    experience: np.ndarray  # and the amounts since, with the patterns held
    exposure: np.ndarray  # and the rest of a period that had not ended
    patterns: np.ndarray  # and today's patterns


def require_earlier(prior: Snapshot, segments: Sequence[SegmentData]) -> None:
    """Refuse a prior that is valued after today's data."""
    if not segments:
        return
    then = {name: own.data for name, own in prior.segments.items()}
    pairs = [("its claims", _latest(then.values()), _latest(segments))]
    pairs += [(f"segment {new.name!r}", then[new.name], new) for new in segments if new.name in then]
    for what, old, new in pairs:
        if share_a_calendar(old.paid, new.paid) and old.valuation_month > new.valuation_month:
            raise InputError(
                f"The prior review values {what} at {valuation_label(old.paid)}, which is after today's data, at "
                f"{valuation_label(new.paid)}. Give the record of an earlier review as prior."
            )


def _latest(segments: Iterable[SegmentData]) -> SegmentData:
    return max(segments, key=lambda data: data.valuation_month)


def roll_forward(
    review: Review, prior: Snapshot, resources: Resources, about_settings: Sequence[Finding] = ()
) -> Review:
    """The review with its `movement` since the prior one."""
    today = review.segments
    then = prior.segments
    shared = [name for name in today if name in then and _share_an_origin(today[name].data, then[name].data)]
    again = {name: restated(then[name].data, today[name].data) for name in shared}
    counts = {name: count_restatements(then[name].data, again[name]) for name in shared}
    restatements = {name: count for name, count in counts.items() if count}
    olds = _reviewed_again(prior, again, resources)
    revalued = _revalued_segments(olds, review, prior, resources)

    tables, comparisons = {}, {}
    for name in dict.fromkeys([*today, *(name for name in then if name not in review.refused)]):
        if name not in shared:
            tables[name] = _come_or_gone(then.get(name), today.get(name))
            continue
        recorded = then[name].ultimates
        if name in olds:
            steps = revalued[name] if name in restatements else revalued[name]._replace(restated=recorded)
            columns = actual_and_expected(olds[name], today[name].data)
            comparisons[name] = pd.DataFrame(columns, olds[name].origins).dropna(subset=next(iter(columns)))
        else:
            steps = _Ultimates(recorded, recorded, recorded, recorded, recorded)
        tables[name] = _by_origin(then[name], again[name], today[name], steps)

    if not review.has_paid:
        tables = {name: table.rename(columns={"payments": NEWLY_INCURRED}) for name, table in tables.items()}
    findings = (
        *(Finding.warning("edited_prior", sentence) for sentence in prior.warnings),
        *about_settings,
        *movement_notes(prior, review, olds, restatements),
        *stale_judgements(olds, today),
        *movement_warnings(prior, review, shared, olds, restatements),
    )
    since = valuation_label(_latest(own.data for own in then.values()).paid)
    ultimates = {name: _ultimates_then_and_now(then[name], today[name]) for name in shared}
    movement = Movement(
        since, findings, prior, tables, comparisons, today, review.complete, ultimates, olds, tuple(restatements)
    )
    return replace(review, movement=movement)


def _ultimates_then_and_now(then: Booked, new: Segment) -> pd.DataFrame:
    """Of the origins that both reviews have."""
    current = taken(new.booked_ultimates, rows_in(new.data.paid, then.data.paid))
    return pd.DataFrame({"prior": then.ultimates, "current": current}, then.data.paid.origins).dropna()


def _share_an_origin(new: SegmentData, old: SegmentData) -> bool:
    return bool((rows_in(new.paid, old.paid) != ABSENT).any())


def _reviewed_again(prior: Snapshot, again: Mapping[str, SegmentData], resources: Resources) -> dict[str, Segment]:
    """The segments of the prior that are in `again`, on those data. One that cannot be reviewed is left out."""
    if not again:
        return {}
    without_ranges = replace(prior, settings=replace(prior.settings, uncertainty=Uncertainty()))
    try:
        segments = restore(without_ranges, resources, again).segments
    except InputError:
        return {}  # `movement_warnings` names each of them
    return {name: segments[name] for name in again if name in segments}


def _revalued_segments(
    olds: Mapping[str, Segment], review: Review, prior: Snapshot, resources: Resources
) -> dict[str, _Ultimates]:
    today = review.segments
    later = [advanced(old.data, today[name].data) for name, old in olds.items()]
    held = held_patterns(list(olds.values()), later, resources)
    carried = carry(prior, [segment.data for segment in today.values()], [*review.refused]).settings
    return {
        name: _revalued(olds[name], today[name], data, patterns, carried)
        for name, data, patterns in zip(olds, later, held, strict=True)
    }


def _revalued(old: Segment, new: Segment, later: SegmentData, held: Patterns, carried: ReviewSettings) -> _Ultimates:
    """Last time's weights and overrides are applied throughout. A method that a step lacks stays as it was."""
    rows = rows_in(new.data.paid, old.data.paid)
    by_method = {name: old.estimates[name].ultimates - old.estimates[name].for_inflation for name in old.used}
    for_inflation = {name: old.estimates[name].for_inflation for name in old.used}
    if old.inflation is not None:  # last time's view of it, on what is still to be paid
        for name in for_inflation.keys() & new.estimates.keys():
            for_inflation[name] = taken(added_by(old.inflation, new, name), rows, for_inflation[name])

    # An override of IBNR, and a floor under it, stand on what has been reported since.
    reported = taken(reported_amounts(new.data), rows, old.choices.reported)

    def booked(share: np.ndarray | float = 1.0) -> np.ndarray:
        """`share` is the part of today's accidents that is booked. What was reported, and inflation, are of all."""
        selection = replace(old.choices, reported=share * reported)
        weighted = sum(old.method_weights[name] * (by_method[name] + share * for_inflation[name]) for name in by_method)
        return selection.floored(np.where(selection.is_weighed, weighted, selection.overrides))

    def take_held(exposure: Exposure) -> None:
        estimates = estimate(MethodInputs(later, held, old.choices, exposure))
        for name in by_method.keys() & estimates.keys():
            beyond = beyond_the_patterns(old, new.data, name)
            by_method[name] = np.where(np.isnan(beyond), estimates[name].ultimates, beyond)

    def take_todays(estimates: Mapping[str, MethodAmounts], names: Iterable[str]) -> None:
        for name in by_method.keys() & set(names):
            by_method[name] = taken(estimates[name].ultimates, rows, by_method[name])

    choices = replace(choose(new.data, carried.declared), options=new.choices.options)
    exposure = exposure_of(new.data, choices)
    todays = estimate(MethodInputs(new.data, new.patterns, choices, exposure))
    after_experience = after_exposure = old.booked_ultimates
    if new.data.valuation_month != old.data.valuation_month:
        take_held(old.exposure)
        take_todays(todays, new.patterns.own)  # a user's function has no pattern that can be held
        grown = _grown(old.exposure, exposure, rows)
        after_experience = booked(old.exposure.earned / grown.earned)
        take_held(grown)
        after_exposure = booked()
    take_todays(todays, todays)
    return _Ultimates(old.booked_ultimates, old.booked_ultimates, after_experience, after_exposure, booked())


def _grown(old: Exposure, new: Exposure, rows: np.ndarray) -> Exposure:
    """Today's exposure of the old origins."""
    premium = old.premium
    if premium is not None and new.premium is not None:
        premium = taken(new.premium, rows, premium)
    return old._replace(earned=taken(new.earned, rows, old.earned), premium=premium)


def _by_origin(then: Booked, again: SegmentData, new: Segment, steps: _Ultimates) -> pd.DataFrame:
    """A row for each origin of either valuation, and a column for each cause."""
    old = then.data.paid
    paid = latest_amounts(new.data.paid)
    rows = rows_in(new.data.paid, old)
    opening = then.ultimates - latest_amounts(old)
    continuing = {
        "restated_data": steps.restated - latest_amounts(again.paid) - opening,
        "payments": latest_amounts(again.paid) - paid[rows],
        "experience": steps.experience - steps.refitted,
        "new_origins": steps.exposure - steps.experience,
        "changed_patterns": (steps.refitted - steps.restated) + (steps.patterns - steps.exposure),
        "changed_selections": new.booked_ultimates[rows] - steps.patterns,
    }
    stays = rows != ABSENT
    columns = {cause: np.where(stays, amounts, 0.0) for cause, amounts in continuing.items()}
    before = _table(old.origins, opening=opening, dropped_origins=np.where(stays, 0.0, -opening), **columns)
    is_new = rows_in(old, new.data.paid) == ABSENT
    if not is_new.any():
        return before
    earlier = amounts_by(new.data.paid, then.data.valuation_month)  # zero, unless the history has been lengthened
    added = _table(new.origins, new_origins=new.booked_ultimates - earlier, payments=earlier - paid)
    return pd.concat([before, added[is_new]])


def _come_or_gone(then: Booked | None, new: Segment | None) -> pd.DataFrame:
    tables = []
    if then:
        opening = then.ultimates - latest_amounts(then.data.paid)
        tables.append(_table(then.data.paid.origins, opening=opening, dropped_segments=-opening))
    if new:
        tables.append(_table(new.origins, new_segments=new.booked_ultimates - latest_amounts(new.data.paid)))
    return pd.concat(tables)


def _table(origins: pd.Index, **amounts: np.ndarray) -> pd.DataFrame:
    columns = [amounts.get(cause, np.zeros(len(origins))) + 0.0 for cause in CAUSES]  # + 0.0 clears a minus zero
    return pd.DataFrame(np.column_stack(columns), origins, list(CAUSES))
