"""What a reader meets first in a review, on the report's front page or in the terminal: only what is material."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcl.booking import INCURRED_LADDER, MATERIAL, METHODS, PAID_LADDER, Review, Segment, method_label, titled
from jaxcl.exhibits import SHARE, Column, Exhibit, Passage, counted, lines
from jaxcl.findings import Finding, Level
from jaxcl.reserving import latest_amounts, listing

NO_FINDING = "The review has no material finding."

_TINY_STEP = 0.001  # of the reserve
_TINY_FLOWS = 0.01  # of all the cash flows
_MOST_ROWS = 12  # of the terminal's table of segments or origins
_KEY = re.compile(r"\b[a-z]+(?:_[a-z]+)+\b")


class Ranked(NamedTuple):
    """Findings that are more than notes, with the most at stake first."""

    material: list[Finding]
    immaterial: list[Finding]


def ranked(review: Review, segment: Segment | None = None) -> Ranked:
    """The findings of the whole review, or of one segment against its own reserve.

    Stops come first, then those with an amount, and then those without. One that has no amount is immaterial only if
    the whole reserve of its segment is.
    """
    reserves = {name: abs(own.reserve) for name, own in review.segments.items()}
    least = MATERIAL * (sum(reserves.values()) if segment is None else abs(segment.reserve))

    def at_stake(finding: Finding) -> float:
        if finding.amount is not None:
            return abs(finding.amount)
        if segment is None and finding.segment in reserves:
            return reserves[finding.segment]
        return np.inf

    def order(finding: Finding) -> tuple[bool, bool, float]:
        return finding.level is not Level.STOP, finding.amount is None, -at_stake(finding)

    found = Ranked([], [])
    findings = _named_findings(review) if segment is None else segment.findings
    for finding in sorted((own for own in findings if own.level is not Level.NOTE), key=order):
        # With no reserve to set it against, nothing is immaterial.
        is_material = finding.level is Level.STOP or at_stake(finding) >= least
        (found.material if is_material else found.immaterial).append(finding)
    return found


def _named_findings(review: Review) -> list[Finding]:
    """Each with its segment in front, if there are several. The same words in several segments are said once."""
    of_segments = [finding for segment in review.segments.values() for finding in segment.findings]
    general = list(review.findings[: len(review.findings) - len(of_segments)])
    if len(review.segments) + len(review.refused) == 1:
        return general + of_segments
    alike: dict[tuple[Level, str], list[Finding]] = {}
    for finding in of_segments:
        alike.setdefault((finding.level, finding.message), []).append(finding)
    for group in alike.values():
        largest = max(group, key=lambda own: abs(review.segments[str(own.segment)].reserve))
        amounts = [abs(own.amount) for own in group if own.amount is not None]
        joined = replace(largest, amount=sum(amounts) if amounts else None)
        general.append(joined.about(listing(own.segment for own in group)))
    return general


def in_words(sentence: str, names: Iterable[str]) -> str:
    """With labels for the methods' names and spaces in the keys, for a reader who never sees the settings.

    The `names` are the user's own, such as those of segments, and stay as they were typed.
    """
    typed = set(_KEY.findall(" ".join(names)))

    def words(found: re.Match[str]) -> str:
        key = found[0]
        if key in typed:
            return key
        return METHODS[key].label if key in METHODS else key.replace("_", " ")

    return _KEY.sub(words, sentence)


def stated(review: Review, finding: Finding, amount: Callable[[float], str]) -> str:
    """In words, with what is at stake, and without its advice."""
    sentence = in_words(finding.sentence, [*review.segments, *review.refused, *review.settings.methods])
    return f"{sentence} At stake: {amount(abs(finding.amount))}." if finding.amount else sentence


def attribution(review: Review) -> list[str]:
    """Sentences on the units, the source, and who prepared and reviewed it."""
    about = review.settings.about
    sentences = [f"Amounts are in {about.units or 'the units of the source'}."]
    for label, name in (("Source:", review.source), ("Prepared by", about.author), ("Reviewed by", about.reviewer)):
        if name:
            sentences.append(f"{label} {name.removesuffix('.')}.")
    return sentences


def main_methods(segment: Segment) -> list[str]:
    """Those that have weight, and the two plain chain ladders."""
    return [name for name in segment.estimates if name in (*segment.used, PAID_LADDER, INCURRED_LADDER)]


def by_segment(review: Review) -> Exhibit:
    """Without its flags of negative IBNR, which the findings give if it is material. Those of refusals stay."""
    exhibit = review.segment_exhibit()
    return exhibit.only(key for key in exhibit.columns if key != "flag" or not review.complete)


def method_reserves(segments: list[Segment], form: str) -> Exhibit:
    """The reserve by each main method that every segment has, with its share of the weight, and last the booked one."""
    names = dict.fromkeys(name for segment in segments for name in main_methods(segment))
    names = {name: None for name in names if all(name in segment.estimates for segment in segments)}
    reserves = [sum(own.reserve_by(name) for own in segments) for name in names]
    sizes = [np.abs(own.booked_ultimates - latest_amounts(own.data.paid)) for own in segments]
    total = sum(size.sum() for size in sizes)
    weights = []
    for name in names:
        weighted = sum(own.weights_in_force(name) @ size for own, size in zip(segments, sizes, strict=True))
        weights.append(weighted / total if weighted else None)
    heading = "reserve" if segments[0].has_paid else "IBNR"
    columns = {
        "method": Column([*map(method_label, names), "booked"]),
        "weight": Column([*weights, None], SHARE),
        "reserve": Column([*reserves, sum(own.reserve for own in segments)], form, heading),
    }
    return Exhibit("The reserve by method", columns, _what_methods_include(segments), marked=["booked"])


def _what_methods_include(segments: list[Segment]) -> str:
    """Why a chain ladder's reserve here is not the one that the bridge starts from."""
    included = []
    if any(pattern.ladder.tail != 1 for own in segments for pattern in own.patterns.by_basis.values()):
        included.append("tail")
    if any(own.inflation is not None for own in segments):
        included.append("inflation")
    return f"The methods, even the chain ladders, include the declared {' and '.join(included)}." if included else ""


def with_tiny_steps_grouped(bridge: Exhibit) -> Exhibit:
    """A bridge whose steps that hardly move the reserve are one last row."""
    steps, changes, reserves = (np.array(column.values) for column in bridge.columns.values())
    is_tiny = np.abs(changes) < _TINY_STEP * np.abs(reserves).max()
    is_tiny[0] = False
    if is_tiny.sum() < 2:
        return bridge
    labels = [*steps[~is_tiny].tolist(), counted(is_tiny.sum(), "smaller step")]
    grouped = np.append(changes[~is_tiny], changes[is_tiny].sum())
    values = zip(bridge.columns.items(), (labels, grouped, grouped.cumsum()), strict=True)
    columns = {key: replace(column, values=own) for (key, column), own in values}
    return replace(bridge, columns=columns, marked=labels[-1:])


def with_tiny_flows_grouped(flows: Exhibit) -> Exhibit:
    """Cash flows whose last periods, which together hold little, are one row."""
    sizes = np.abs(flows.columns["cash_flow"].values)
    from_each_period = np.cumsum(sizes[::-1])[::-1]
    kept = int((from_each_period >= _TINY_FLOWS * sizes.sum()).sum())
    if len(flows) - kept < 2:
        return flows
    return _with_rows_summed(flows, list(range(kept)), f"after {flows.columns['period'].values[kept - 1]}")


def _with_rows_summed(exhibit: Exhibit, kept: list[int], label: str) -> Exhibit:
    """The rows that are `kept`, and then one for all the others. A column of shares or of words is blank there."""
    others = sorted(set(range(len(exhibit))) - set(kept))
    columns = {}
    for number, (key, column) in enumerate(exhibit.columns.items()):
        last: str | float | None = label if number == 0 else None
        if number and column.form not in ("", SHARE):
            last = float(np.nansum([column.values[row] for row in others]))
        columns[key] = replace(column, values=[*(column.values[row] for row in kept), last])
    return replace(exhibit, columns=columns)


def _largest_rows(exhibit: Exhibit, noun: str) -> Exhibit:
    if len(exhibit) <= _MOST_ROWS:
        return exhibit
    sizes = np.nan_to_num(np.abs(exhibit.columns["ibnr" if "reserve" not in exhibit.columns else "reserve"].values))
    kept = sorted(np.argsort(-sizes, kind="stable")[: _MOST_ROWS - 1].tolist())
    return _with_rows_summed(exhibit, kept, counted(len(exhibit) - len(kept), f"other {noun}"))


def one_screen(review: Review) -> list[Passage]:
    """What the terminal shows of a review, unless it is asked for everything."""
    segments = list(review.segments.values())
    about = review.settings.about
    count = counted(len(segments) + len(review.refused), "segment")
    heading = f"Review of {count}, valued at {review.valuation}" + (f", in {about.units}" if about.units else "")
    passages: list[Passage] = [lines(*filter(None, [about.title, about.entity, heading]))]
    if review.inventory.totals:
        passages.append(titled(review.inventory_exhibit(most_segments=1)))
    if len(segments) == 1 and review.complete:
        passages.append(_largest_rows(segments[0].origin_exhibit(), "origin"))
    else:
        passages.append(_largest_rows(by_segment(review), "segment"))
    passages += map(titled, review.subtotal_exhibits())
    if not review.complete:
        return passages
    passages.append(method_reserves(segments, review.amount_format))
    if review.movement:
        passages.append(titled(review.movement.exhibit()))
    if not review.has_paid:
        return [*passages, review.conclusion]
    low, high = review.quantiles.index[[0, -1]]
    ends = " to ".join(format(review.quantiles[end], review.amount_format) for end in dict.fromkeys((low, high)))
    passages.append(lines(f"The range of outcomes is {ends} (the {range_words(low, high)}).", review.conclusion))
    return passages


def range_words(low: float, high: float) -> str:
    return f"{100 * low:g}% quantile" if low == high else f"{100 * low:g}% to {100 * high:g}% quantiles"
