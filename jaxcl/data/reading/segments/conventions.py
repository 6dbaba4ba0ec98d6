"""Whether a source's amounts are running totals or increments. One source has one convention, unless it says not."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from jaxcl.data.amounts import last_observed
from jaxcl.data.axes import origin_axis
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.segments.parts import Parts, SourceLog
from jaxcl.data.reading.segments.roles import quoted
from jaxcl.data.reading.triangles.accumulation import Convention, Verdict
from jaxcl.data.reading.triangles.assembly import verdict_on
from jaxcl.data.reading.triangles.layout import TableAmounts
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.errors import InputError
from jaxcl.findings import Finding, Level

_VOTERS = 25  # the fullest segments. A small one may not show the convention by itself.
_FAR_APART = 0.5  # as a share of the larger of paid and incurred
_SAME_END = 0.02
_LONGEST_ABBREVIATION = 4


def conventions(segments: Iterable[Parts], options: Options, log: SourceLog) -> dict[str, Convention]:
    """By measure, what a segment should take where its own words do not say."""
    sound = [parts for parts in segments if not parts.fault]
    if options.cumulative is not None:
        return {}
    fullest = sorted(sound, key=lambda parts: -sum((np.abs(own.values) > 0).sum() for own in parts.amounts.values()))
    votes: dict[str, list[Convention]] = {PAID: [], INCURRED: []}
    is_stated = False
    for parts in fullest[:_VOTERS]:
        alone = _verdicts(parts, options)
        is_stated |= any(verdict.is_stated for verdict in alone.values())
        for measure, vote in _together(parts, alone).items():
            votes[measure].append(vote)
    found = {}
    for measure, own in votes.items():
        if own:
            cumulative, by_other_measure = (bool(2 * sum(column) >= len(own)) for column in zip(*own, strict=True))
            found[measure] = Convention(cumulative, by_other_measure)
    if len({convention.cumulative for convention in found.values()}) > 1 and not is_stated:
        log.findings.append(_mixed(found))
    return {measure: own for measure, own in found.items() if own.by_other_measure or len(sound) > 1}


def _verdicts(parts: Parts, options: Options) -> dict[str, Verdict]:
    """What each measure shows by itself, if it shows anything."""
    found = {}
    for basis in parts.amounts.keys() & {PAID, INCURRED}:
        if basis in parts.movements:
            found[basis] = Verdict(False, "", is_stated=True)
            continue
        with suppress(InputError):
            found[basis] = verdict_on(from_first_origin(parts.amounts[basis]), replace(options, basis=basis))
    return found


def _together(parts: Parts, alone: Mapping[str, Verdict]) -> dict[str, Convention]:
    """Where the two shapes disagree or one is unclear, the reading in which the oldest origins end alike."""
    own = {measure: Convention(verdict.cumulative) for measure, verdict in alone.items()}
    answers = {verdict.cumulative for verdict in alone.values()}
    is_settled = len(alone) == 2 and (len(answers) == 1 or any(verdict.is_stated for verdict in alone.values()))
    if is_settled or not alone or not {PAID, INCURRED} <= parts.amounts.keys():
        return own

    def gap(paid_is_cumulative: bool, incurred_is_cumulative: bool) -> float:
        paid = _oldest(parts.amounts[PAID], paid_is_cumulative)
        return _apart(paid, _oldest(parts.amounts[INCURRED], incurred_is_cumulative))

    best = min(sorted(answers, reverse=True), key=lambda answer: gap(answer, answer))
    limit = _FAR_APART
    if len(alone) == 2:  # two conventions are believed only if they fit far better than one
        limit = max(2 * gap(alone[PAID].cumulative, alone[INCURRED].cumulative), _SAME_END)
    if gap(best, best) > limit:
        return own
    return {measure: Convention(best, own.get(measure) != Convention(best)) for measure in (PAID, INCURRED)}


def _oldest(amounts: TableAmounts, cumulative: bool) -> float:
    """What the third of the origins with the longest history have come to."""
    values = np.where(amounts.values == 0, np.nan, amounts.values)
    oldest = np.argsort(origin_axis(amounts.origins).counts)
    oldest = oldest[last_observed(values)[oldest] >= 0][: 1 + len(oldest) // 3]
    return float(values[oldest, last_observed(values)[oldest]].sum() if cumulative else np.nansum(values[oldest]))


def _apart(one: float, other: float) -> float:
    return abs(one - other) / max(abs(one), abs(other)) if one or other else 1.0


def _mixed(found: Mapping[str, Convention]) -> Finding:
    totals, increments = (PAID, INCURRED) if found[PAID].cumulative else (INCURRED, PAID)
    return Finding.warning(
        "mixed_accumulation",
        f"The {totals} amounts were taken as running totals and the {increments} ones as increments, since only then "
        "do they agree in the oldest origins.",
        f"If that is right, put 'incremental' in the name of the {increments} amounts. If not, give "
        f"{option('cumulative')}.",
        place=increments,
    )


def unknown_measures(segments: Mapping[str, Parts], options: Options) -> list[Finding]:
    """Several tables that name no measure are taken as the paid amounts of as many segments. That may be untrue."""
    assumed = {name: parts for name, parts in segments.items() if parts.is_assumed_paid and PAID in parts.amounts}
    if len(assumed) < 2:
        return []
    shapes = {name: _verdicts(parts, options).get(PAID) for name, parts in assumed.items()}
    stated = [verdict is not None and verdict.is_stated for verdict in shapes.values()]
    builds_up = [verdict is not None and verdict.cumulative for verdict in shapes.values()]
    ends = sorted(_oldest(parts.amounts[PAID], True) for parts in assumed.values())
    are_abbreviated = all(len(name) <= _LONGEST_ABBREVIATION for name in assumed)
    may_be_reserves = not all(builds_up) and not all(stated) and (are_abbreviated or any(builds_up))
    may_be_incurred = are_abbreviated and min(map(_apart, ends, ends[1:])) < 5 * _SAME_END
    advice = (
        f"If they are measures of one segment, name them, as in {option(PAID, next(iter(assumed)))}. If they are "
        "segments, put 'paid' in their names."
    )
    sentence = f"Nothing says what {quoted(assumed)} hold, and each was taken as the paid amounts of a segment."
    level = Level.STOP if may_be_reserves or may_be_incurred else Level.WARNING
    return [Finding("unknown_measure", level, sentence, advice, place=quoted(assumed))]


def first_origins(measures: Iterable[TableAmounts]) -> set[object]:
    """The origins in which a segment has any row."""
    return {own.origins[row] for own in measures for row in np.flatnonzero(~np.isnan(own.values).all(axis=1))}


def from_first_origin(amounts: TableAmounts, held: set[object] | None = None) -> TableAmounts:
    """A segment that was placed among a whole table's origins and ages, without those from before it began."""
    held = first_origins([amounts]) if held is None else held
    if amounts.activity is None or not held:
        return amounts
    first = next(row for row, origin in enumerate(amounts.origins) if origin in held)  # they are in the order of time
    cells = amounts.activity[first:] | ~np.isnan(amounts.values[first:])
    ages = np.flatnonzero(cells.any(axis=0)).max() + 1
    unavailable = {(i - first, j): error for (i, j), error in amounts.unavailable.items() if i >= first and j < ages}
    return replace(
        amounts,
        values=amounts.values[first:, :ages],
        origins=amounts.origins[first:],
        ages=amounts.ages[:ages],
        activity=amounts.activity[first:, :ages],
        unavailable=unavailable,
    )
