"""Matching labels to a triangle's origins. The same period matches however it is spelt."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from jaxcl.data.axes import label_number
from jaxcl.data.periods import GRAINS, Span, parse_periods, plain_label, spell_parts
from jaxcl.data.timeline import Timeline
from jaxcl.errors import InputError


def origin_rows(labels: Sequence[Any], timeline: Timeline) -> list[int | None]:
    """The row of the origin that each label names, or None.

    A period is named as a whole (2023Q1), or by its first or last month or a day in one (2023-01-01, Mar-23).
    """
    labels = [plain_label(label) for label in labels]
    by_text = {_text(origin): row for row, origin in enumerate(timeline.origins)}
    rows = [by_text.get(_text(label)) for label in labels]
    if None not in rows:
        return rows
    if timeline.numbered:
        by_key: dict[Any, int] = {label_number(origin): row for row, origin in enumerate(timeline.origins)}
        keys: list[Any] = [label_number(label) for label in labels]
        if len(by_key) < len(timeline.origins):
            return rows
    else:
        months = timeline.origin_months
        by_key = {timeline.start + months * count: row for row, count in enumerate(timeline.counts)}
        spans = parse_periods(spell_parts(labels, months) or labels, months=None if months == 12 else months)
        keys = [_first_month(span, timeline) if span else None for span in spans]
    return [by_key.get(key) if row is None and key is not None else row for row, key in zip(rows, keys, strict=True)]


def in_origin_order(given: pd.Series, what: str, timeline: Timeline) -> list[Any]:
    """The value of each origin, from a Series that may have other origins too."""
    places: dict[int, int] = {}
    for place, row in enumerate(origin_rows(list(given.index), timeline)):
        if row is not None and places.setdefault(row, place) != place:
            raise InputError(
                f"{what} has values for both {given.index[places[row]]} and {given.index[place]}, which fall in origin "
                f"{timeline.origins[row]}. Give one value for each {GRAINS[timeline.origin_months]} origin."
            )
    for row, origin in enumerate(timeline.origins):
        if row not in places:
            raise InputError(f"{what} has no value for origin {origin}. Its labels start {list(given.index[:3])}.")
    return [given.iloc[places[row]] for row in range(len(timeline.origins))]


def _text(label: Any) -> str:
    return str(label).strip().casefold()


def _first_month(span: Span, timeline: Timeline) -> int | None:
    """The first month of the origin period that a span would name."""
    months = timeline.origin_months
    if span.template or timeline.template:
        # FY2020 may be 2019/20 or 2020/21, and neither says in which month it begins.
        if span.template and timeline.template:
            comparable = _names_both_years(span.template) == _names_both_years(timeline.template)
        else:
            comparable = months == 12
        if span.months != months or not comparable:
            return None
        if _names_both_years(span.template) and months == 12:
            return span.start + timeline.year_start
        return span.start
    if span.months == months:
        return span.start
    months_in = (span.start - timeline.start) % months
    is_first_or_last_month = span.months == 1 and months_in in (0, months - 1)
    return span.start - months_in if is_first_or_last_month else None


def _names_both_years(template: str) -> bool:
    """Whether a fiscal year's template has a field for the following year, as that of 2019/20 has."""
    return "next" in template
