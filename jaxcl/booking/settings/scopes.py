"""Checking that the segments and origins that the settings name are in the data."""

from collections.abc import Iterable, Sequence

from jaxcl.booking.judgements.judgement import Judgement
from jaxcl.booking.judgements.origins import RANGE, parts_of, rows_of
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.data.segment import INCURRED, SegmentData
from jaxcl.errors import InputError, suggest

_MOST_SUGGESTED = 200  # segments


def check_scopes(settings: ReviewSettings, segments: Sequence[SegmentData], others: Sequence[str]) -> None:
    """Refuse a segment or an origin that the data lack. `others` are the segments that are not being reviewed."""
    names = [*(data.name for data in segments), *others]
    _require_segments(settings.skip, names)
    for group, parts in settings.groups.items():
        try:
            _require_segments(parts, names)
        except InputError as error:
            raise InputError(f"The group {group!r}: {error}") from None
    for number, judgement in enumerate(settings.declared):
        try:
            _check_scope(judgement, segments, names)
        except InputError as error:
            raise InputError(f"Judgement {number}: {error}" if number else str(error)) from None


def _require_segments(named: Iterable[str], names: list[str]) -> None:
    for name in named:
        if name not in names:
            advice = suggest(name, names[:_MOST_SUGGESTED], "The segments are")
            raise InputError(f"There is no segment {name!r}. {advice}")


def _check_scope(judgement: Judgement, segments: Sequence[SegmentData], names: list[str]) -> None:
    _require_segments(judgement.segments, names)
    if judgement.declared.get("benchmark"):
        _require_segments([judgement.declared["benchmark"]], names)
    meant = set(judgement.segments or names)
    if judgement.is_for_one_amount and len(meant) > 1:
        raise InputError(f"{judgement.override} is the amount of one segment, so name that one with segment.")
    chosen = [data for data in segments if data.name in meant]
    if len(chosen) == len(meant):  # else it may be meant for one of the others
        _check_data(judgement, chosen)


def _check_data(judgement: Judgement, chosen: list[SegmentData]) -> None:
    has_no = f"Segment {chosen[0].name!r} has no" if len(chosen) == 1 else "No segment has"
    for label in judgement.origins:
        for part in parts_of(label):
            if not any(rows_of(part, data.paid) for data in chosen):
                origins = chosen[0].paid.origins
                raise InputError(
                    f"{has_no} origin {part!r}. Those of {chosen[0].name!r} run from {origins[0]} to {origins[-1]}, "
                    f'and a range is written "{origins[0]}{RANGE}{origins[-1]}".'
                )
    for key in judgement.keys:
        if key.for_premium and all(data.premium is None for data in chosen):
            raise InputError(f"{has_no} premium, so {key.name} would have no effect.")
    if judgement.basis == INCURRED and all(data.incurred is None for data in chosen):
        raise InputError(f"{has_no} incurred amounts, so there is no incurred pattern to shape.")
