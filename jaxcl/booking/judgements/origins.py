"""The origins that a judgement's labels name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcl.data.matching import origin_rows
from jaxcl.data.periods import parse_periods
from jaxcl.data.triangle import Triangle

RANGE = ".."


def rows_named(labels: Sequence[Any], triangle: Triangle) -> list[int]:
    """Each row that the labels name, once and in their order. No labels name every row."""
    if not labels:
        return list(range(triangle.shape[0]))
    return list(dict.fromkeys(row for label in labels for row in rows_of(label, triangle)))


def parts_of(label: Any) -> list[Any]:
    """The ends of a range, and then the label itself. Each must name an origin if the label is to be understood."""
    ends = [end.strip() for end in str(label).split(RANGE, 1)]
    return [*filter(None, ends), label]


def rows_of(label: Any, triangle: Triangle) -> list[int]:
    """The origins that a label, a longer period or a range "first..last" names. An end that is unknown gives none."""
    first, is_range, last = (part.strip() for part in str(label).partition(RANGE))
    if not is_range:
        return _within(label, triangle)
    starts = _within(first, triangle) if first else [0]
    ends = _within(last, triangle) if last else [triangle.shape[0] - 1]
    if not (starts and ends):  # a segment that began later or ended earlier has only a part of the range
        return _between(first, last, triangle)
    return list(range(starts[0], ends[-1] + 1))


def first_months(triangle: Triangle) -> np.ndarray:
    """The month in which each origin begins."""
    return triangle.timeline.start + triangle.origin_months * np.array(triangle.timeline.counts)


def _within(label: Any, triangle: Triangle) -> list[int]:
    (span,) = parse_periods([label], months=1)
    if span and span.months > triangle.origin_months:
        return _between(label, label, triangle)
    return [row for row in origin_rows([label], triangle.timeline) if row is not None]


def _between(first: Any, last: Any, triangle: Triangle) -> list[int]:
    """The origins that lie wholly from the start of one period to the end of another. A blank end is open."""
    if triangle.timeline.numbered:
        return []
    starts = first_months(triangle)
    inside = np.full(len(starts), True)
    for label, is_first in ((first, True), (last, False)):
        if label == "":
            continue
        (span,) = parse_periods([label], months=1)
        if span is None or bool(span.template) != bool(triangle.timeline.template):  # fiscal years are counted apart
            return []
        if is_first:
            inside &= starts >= span.start
        else:
            inside &= starts + triangle.origin_months <= span.start + span.months
    return np.flatnonzero(inside).tolist()
