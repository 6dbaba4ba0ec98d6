"""Where the origins and the ages lie in time, judged from their labels."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from jaxcl.data.limits import MAX_PERIODS, check_limit
from jaxcl.data.periods import CENTURY_PIVOT, EARLIEST_YEAR, GRAINS, Span, grain_of, parse_periods, plain_label
from jaxcl.errors import InputError

_MAX_ORIGIN_GAP = 5  # whole numbers that all lie further apart are amounts, and not a numbering
_MAX_LABEL_NUMBER = 1e9

# Three groups: the words before the number, the number, and its unit, as in "Dev 12m".
_AGE = re.compile(r"([^\W\d]*(?:[ _.-]+[^\W\d]+)*[ _.:-]*?)(-?\d{1,6}(?:\.\d+)?)([ _-]*[^\W\d]*[.+]?)")
_UNITS = {
    1: re.compile(r"\b(?:m|mo|mos|mths?|months?)\b"),
    3: re.compile(r"\b(?:d?q|qtrs?|quarters?|quartal|trimestre)\b"),
    6: re.compile(r"\b(?:hy?|half|halves|half ?years?|semesters?|semestre|halbjahr)\b"),
    12: re.compile(r"\b(?:d?y|yrs?|years?)\b"),
}


class OriginAxis(NamedTuple):
    """``counts`` places each origin, in origin periods. ``start`` is the first month, or None for mere numbers."""

    counts: list[int]
    months: int | None
    start: int | None = None
    template: str = ""
    year_start: int = 0
    labels: tuple[Any, ...] = ()  # if they had to be rewritten


class AgeAxis(NamedTuple):
    """``columns`` places each given age among the evenly spaced ``labels``."""

    labels: tuple[Any, ...]
    columns: list[int]
    months: int | None
    first_steps: float  # the age of the first column, in development steps


def as_labels(labels: Iterable[Any] | None, count: int, kind: str) -> tuple[Any, ...]:
    """The labels that a user gave for `count` origins or ages, as built-in values. By default 1, 2, 3."""
    if labels is None:
        return tuple(range(1, count + 1))
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"{kind} must be a sequence of labels, not {labels!r}.")
    plain = tuple(label if type(label) is int else plain_label(label) for label in labels)
    if len(plain) != count:
        raise InputError(f"The triangle has {count} {kind}, but {len(plain)} labels were given for them.")
    return plain


def origin_axis(labels: Sequence[Any], months: int | None = None) -> OriginAxis:
    """Place the origins. Labels that are neither times nor numbers follow each other in the order given."""
    _check_labels(labels, "origin")
    spans = parse_periods(labels, months=months)
    dated = [span for span in spans if span]
    if len(dated) == len(spans):
        return _dated_axis(labels, dated, months)
    are_mostly_periods = 2 * len(dated) >= len(spans)
    if are_mostly_periods and not is_numbering(labels):
        example = next(label for label, span in zip(labels, spans, strict=True) if span)
        raise InputError(
            f"The origin {labels[spans.index(None)]!r} is not a period like the others, such as {example!r}."
        )
    numbers = [label_number(label) for label in labels]
    counts = [int(number) for number in numbers if number is not None and number.is_integer()]
    if len(set(counts)) < len(labels):
        return OriginAxis(list(range(1, len(labels) + 1)), months)
    counts = across_the_century(counts)
    if len(counts) > 2 and min(later - earlier for earlier, later in pairwise(sorted(counts))) > _MAX_ORIGIN_GAP:
        raise InputError(f"The origins {labels[0]}, {labels[1]}, {labels[2]} are neither periods nor a numbering.")
    return OriginAxis(counts, months)


def across_the_century(numbers: list[Any]) -> list[Any]:
    """Two-digit years that pass 2000, as 98, 99, 100, 101. Any other numbers stay as they are."""
    are_two_digit_years = len(numbers) < CENTURY_PIVOT and {0, 99} <= set(numbers) and max(numbers) == 99
    if not are_two_digit_years:
        return numbers
    return [number + 100 if number < CENTURY_PIVOT else number for number in numbers]


def _dated_axis(labels: Sequence[Any], spans: list[Span], months: int | None) -> OriginAxis:
    """The axis of origins that are all periods or dates."""
    starts = [span.start for span in spans]
    first = min(starts)
    length = spans[0].months
    seen: dict[int, Any] = {}
    for label, span in zip(labels, spans, strict=True):
        if span.months != length:
            raise InputError(f"The origins {labels[0]!r} and {label!r} are periods of different lengths.")
        if seen.setdefault(span.start, label) != label:
            raise InputError(f"The origins {seen[span.start]!r} and {label!r} fall in the same period.")
    gap = math.gcd(*(start - first for start in starts))
    if months is None:
        only_a_month = len(spans) == 1 and not spans[0].day
        months = length if length > 1 or only_a_month else grain_of(starts)
    if gap % months or length not in (1, months):
        raise InputError(f"Origins such as {labels[0]!r} are not {GRAINS[months]}, as origin_months={months} says.")
    counts = [(start - first) // months for start in starts]
    if length < months and _name_period_ends(spans):
        first -= months - 1
    year_start = first % months
    if isinstance(labels[0], pd.Period) and length == 3:
        first_quarter = labels[starts.index(min(starts))].quarter  # pandas numbers it within the fiscal year
        year_start = (first - 3 * (first_quarter - 1)) % 12
    # Other origins may be all that settles 01/04/2020, and a triangle that is rolled back loses them.
    plain = tuple(
        span.iso_date if span.day and isinstance(label, str) else label
        for label, span in zip(labels, spans, strict=True)
    )
    return OriginAxis(counts, months, first, spans[0].template, year_start, plain)


def _name_period_ends(spans: list[Span]) -> bool:
    """Whether the labels are like 2020-12-31 for the year 2020, or "2020-03" for its first quarter."""
    if spans[0].day:
        return all(span.is_month_end for span in spans)
    return spans[0].start % 3 == 2


def is_numbering(labels: Sequence[Any]) -> bool:
    """Whether labels are whole numbers in close, even steps. A long run of them passes through the years."""
    if len(labels) < 3 or not all(type(label) is int for label in labels):
        return False
    first = min(labels)
    step = math.gcd(*(label - first for label in labels))
    return max(labels) - first < 2 * len(labels) * step  # about half of the steps may be missing


def label_number(label: Any) -> float | None:
    """The number in a label such as 12, "12", "12m" or "Dev 12", or None."""
    if isinstance(label, int | float):
        return float(label) if abs(label) < _MAX_LABEL_NUMBER else None
    match = _AGE.fullmatch(str(label).strip())
    if not match:
        return None
    prefix, number, _ = match.groups()
    return abs(float(number)) if prefix else float(number)  # "lag-1" is lag 1


def age_axis(labels: Sequence[Any], months: int | None = None) -> AgeAxis:
    """Place the ages, which count steps (0, 1, 2 or 1, 2, 3) or months (12, 24, 36 or 6, 18, 30)."""
    _check_labels(labels, "age")
    found = [label_number(label) for label in labels]
    numbers = [number for number in found if number is not None]
    if not numbers:
        return AgeAxis(tuple(labels), list(range(len(labels))), months, 1)
    if len(numbers) < len(labels):
        raise InputError(
            f"The column {labels[found.index(None)]!r} is not a development age like the others. "
            "Every column must be an age; read_triangle takes tables that hold more."
        )
    if not 0 <= min(numbers) < EARLIEST_YEAR:
        raise InputError(f"{min(numbers):g} is not a development age. read_triangle takes columns that are valuations.")
    if len(set(numbers)) < len(numbers):
        raise InputError(f"The age {Counter(numbers).most_common(1)[0][0]:g} appears more than once.")

    in_years = not all(number.is_integer() for number in numbers)  # as 0.25, 0.5, 0.75 are
    scale = 12 if in_years else 1
    ages = [round(number * scale) for number in numbers]
    first = min(ages)
    step = _age_step(ages, months)
    columns = [(age - first) // step for age in ages]
    check_limit(max(columns) + 1, MAX_PERIODS, "development ages")
    given = dict(zip(columns, labels, strict=True))
    filled = tuple(
        given[column] if column in given else _label_like(labels[0], (first + column * step) / scale)
        for column in range(max(columns) + 1)
    )

    unit = 1 if in_years else unit_months(labels[0])
    if unit is None and step > 1:
        unit = 1  # bare numbers that skip, such as 12, 24, 36, count months
    if months is None and unit and (len(ages) > 1 or unit > 1 or step > 1):
        months = step * unit
        if months not in GRAINS:
            raise InputError(f"The ages are {months} months apart. Steps of 1, 3, 6 or 12 months are supported.")
    elif step in GRAINS and step > 1 and months != step:
        raise InputError(f"The ages are {step} months apart, but age_months is {months}.")
    first_steps = first / step or 1  # an age of 0 is the end of the first step
    return AgeAxis(filled, columns, months, first_steps)


def _age_step(ages: list[int], months: int | None) -> int:
    """The difference between neighbouring ages. A few ages may be missing."""
    if len(ages) == 1:
        (age,) = ages
        if age < 3:  # it counts steps, and not months
            return 1
        return months or (age if age in GRAINS else 12)
    gaps = Counter(later - earlier for earlier, later in pairwise(sorted(ages)))
    step = min(gaps)
    is_commonest = gaps[step] == max(gaps.values())
    if step == 0 or any(gap % step for gap in gaps) or not is_commonest:
        shown = ", ".join(map(str, sorted(ages)[:12]))
        if len(ages) > 12:
            shown += ", ..."
        raise InputError(f"The ages are not evenly spaced: {shown}. Keep the ages of one grain.")
    return step


def unit_months(label: Any) -> int | None:
    """The months in the unit that a label names, as "12m" and "dev quarter" do."""
    words = re.sub(r"[\d_]+", " ", str(label).lower())
    return next((months for months, unit in _UNITS.items() if unit.search(words)), None)


def _label_like(example: Any, number: float) -> Any:
    """The label of an age that was not given, in the style of one that was."""
    if isinstance(example, str):
        return re.sub(r"\d+(?:\.\d+)?", f"{number:g}", example)
    return int(number) if number.is_integer() else number


def _check_labels(labels: Sequence[Any], kind: str) -> None:
    check_limit(len(labels), MAX_PERIODS, f"{kind}s")
    for place, label in enumerate(labels, 1):
        if pd.isna(label) or label == "":
            raise InputError(f"The label of {kind} number {place} is blank.")
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"The {kind} {label!r} appears more than once.")
