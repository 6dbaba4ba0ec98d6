"""A declared pattern, in any of its forms, turned into link ratios at a triangle's ages."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from jaxcl.data.triangle import Triangle
from jaxcl.data.vocabulary import says_cumulative, words
from jaxcl.errors import InputError
from jaxcl.reserving.inputs import ages, checks

Form = Literal["ratios", "to_ultimate", "developed", "incremental", "cost"]
FORMS = ("ratios", "to_ultimate", "developed", "incremental")  # those that a user can name

_SPOKEN = {
    "ratios": "link ratios",
    "to_ultimate": "factors to ultimate",
    "developed": "shares developed",
    "incremental": "the shares that develop in each period",
    "cost": "cumulative costs",
}
_CHOOSE = "Say which form it has with --reference-form, or in Python with jaxcl.references.pattern."
_TO_ULTIMATE = re.compile(
    r"\b(?:cl?df|atu|ftu)s?\d*\b|\bto ?ult|^ult\w*(?: (?:factor|l?df)|$)|\bcum\w* (?:\w+ ){0,2}(?:factor|l?df|ratio)"
)
_RATIOS = re.compile(r"\b(?:link|age to age|ata|ldfs?|factors?|ratios?)\b")
_PART = r"\b(?:per ?cent|percentages?|pct|perc|shares?|proportions?|fractions?)\b"
_SHARE = re.compile(
    rf"{_PART} (?:of |to )?(?:dev|paid|reported|incurred|emerged|ult)|\b(?:developed|emerged|of ult\w*)$|\bcompletion f"
)
_REMAINING = re.compile(r"\bun(?:paid|reported|developed)|outstanding|ibnr|remaining")
_MOST_SHARE = 5  # shares that run higher are in per cent
_AGES_SHOWN = 3  # in a warning


@dataclass(frozen=True)
class Matched:
    """Link ratios from a triangle's first age on. There may be one fewer than it needs, or more, for a tail."""

    ratios: np.ndarray
    restated: bool  # whether it was given in another form, or at other ages
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def match_pattern(given: Any, form: Form | None, what: str, triangle: Triangle) -> Matched:
    """Read a pattern by its labels, or without them by position. Its form is never judged from its values."""
    given = ages.as_series(given)
    months = ages.months_of(triangle)
    values = checks.numbers(given, what)
    labels = ages.read_labels(given, what, triangle)
    notes = []
    warnings = [f"{what} {doubt}" for doubt in labels.doubts] if labels else []
    if form is None:
        form = _named_form(given, labels, what)
        if form != "ratios":
            notes.append(f"{what} is read as {_SPOKEN[form]}, as its name or labels say.")
        elif says_cumulative(getattr(given, "name", None)):
            warnings.append(f"{what} is named {given.name!r}, and is read as link ratios. {_CHOOSE}")

    if labels is None:
        _require_enough(values, form, what, triangle)
        if ages.is_labelled(given):
            warnings.append(f"{what} has labels that name no ages, so its values are taken in order.")
        starts = months[0] + triangle.age_months * np.arange(len(values))
        ends = np.full(len(values), np.nan)
    else:
        values = values[labels.order]
        starts, ends = labels.starts, labels.ends
        if form in ("developed", "incremental") and len(values) > 1 and values[0] == 0:  # nothing at age 0
            return match_pattern(given.iloc[labels.order[1:]], form, what, triangle)
        if form == "ratios" and ages.names_ages_reached(labels, triangle):
            starts = starts - triangle.age_months
            warnings.append(
                f"{what} starts at the triangle's second age, so each label is taken as the age that its ratio "
                "reaches. If it is the age that the ratio leaves, add the first ratio."
            )

    # The knots are the ages, in months, between which the ratios run.
    if form == "ratios":
        knots = _chained(starts, ends, given, what, triangle)
        ratios = values
    else:
        knots, ratios = _from_cumulative(values, starts, form, what)
    restated = not np.array_equal(knots, months[0] + triangle.age_months * np.arange(len(knots)))
    matched = _at_ages(Matched(ratios, restated, notes, warnings), knots, given, what, triangle)
    if len(matched.ratios) < len(months) - 1:
        sentence = f"{what} has no ratio for its last age, {triangle.ages[-2]}, so the triangle's own stands in for it."
        if labels:
            matched.notes.append(sentence)
        else:  # the ratio that is missing could be any of them
            matched.warnings.append(sentence)
    return matched


def _require_enough(values: np.ndarray, form: Form, what: str, triangle: Triangle) -> None:
    """Values without labels may lack the last ratio, or the last factor or share. Costs must all be there."""
    count = triangle.shape[1]
    fewest = {"ratios": count - 2, "cost": count}.get(form, count - 1)
    if values.ndim != 1 or len(values) < max(1, fewest):
        checks.vector(values, what, triangle.ages if form == "cost" else triangle.ages[:-1])  # for its fuller message
        raise InputError(f"{what} needs a value for each age, and has {len(values)}.")


def _named_form(given: Any, labels: ages.AgeLabels | None, what: str) -> Form:
    """By the name or header, or else by the labels, or else by a file's title."""
    if not isinstance(given, pd.Series):
        return "ratios"
    if by_name := _form_in(given.name, what):
        return by_name
    if labels and np.isinf(labels.ends).all():
        return "to_ultimate"
    if labels and np.isfinite(labels.ends).any():
        return "ratios"
    # A header such as "factor" leaves it to the title, and one such as "link ratio" does not.
    if re.search(r"link|age to age|\bata\b|^ratio", words(given.name)):
        return "ratios"
    return _form_in(given.attrs.get("title"), what, is_title=True) or "ratios"


def _form_in(text: Any, what: str, *, is_title: bool = False) -> Form | None:
    """A title can speak of other things, such as a market share, so there it takes a whole phrase."""
    # "% paid" names a share, and the sign in "5%" or "5 %" does not.
    name = words(re.sub(r"(?<![\d ])%|(?<!\d) %", " percent ", str(text).replace("/", " of ")))
    if is_title and re.search("link|age to age", name):
        return None
    bare_share = not is_title and re.search(_PART, name) and not (_RATIOS.search(name) or _TO_ULTIMATE.search(name))
    if bare_share or _SHARE.search(name):
        if _REMAINING.search(name):
            raise InputError(f"{what} is named {text!r}. Give the shares that have developed, not those that remain.")
        return "incremental" if says_cumulative(text) is False else "developed"
    return "to_ultimate" if _TO_ULTIMATE.search(name) else None


def _chained(starts: np.ndarray, ends: np.ndarray, given: Any, what: str, triangle: Triangle) -> np.ndarray:
    """The ages between which link ratios run. Each must start where the one before it ends."""
    gaps = np.diff(starts[np.isfinite(starts)])
    ends = np.where(np.isnan(ends), starts + (gaps.min() if len(gaps) else triangle.age_months), ends)
    starts = np.where(np.isinf(starts), np.roll(ends, 1), starts)  # a bare "tail" follows the last ratio
    if not np.array_equal(starts[1:], ends[:-1]):
        advice = 'Each ratio must start where the last one ends. Where the steps differ, label them such as "24-48".'
        raise ages.mismatch(given, what, triangle, advice)
    return np.append(starts, ends[-1])


def _from_cumulative(values: np.ndarray, starts: np.ndarray, form: Form, what: str) -> tuple[np.ndarray, np.ndarray]:
    """The ages, and the link ratios between them. The last age is infinite, unless the values are costs."""
    values = np.cumsum(values) if form == "incremental" else values
    checks.require_positive(values, what)
    if form != "cost" and np.isfinite(starts[-1]):
        whole = 100 if form != "to_ultimate" and values.max() > _MOST_SHARE else 1
        values = np.append(values, whole)
        starts = np.append(starts, np.inf)
    elif form == "to_ultimate" and values[-1] != 1:  # a "tail" beside factors that may or may not include it
        raise InputError(f"{what} has {values[-1]:g} at the ultimate, where a factor to ultimate is 1. Leave it out.")
    if form == "to_ultimate":
        return starts, values[:-1] / values[1:]
    return starts, values[1:] / values[:-1]


def _at_ages(pattern: Matched, knots: np.ndarray, given: Any, what: str, triangle: Triangle) -> Matched:
    """Restate ratios that run between the `knots` at the triangle's ages, straight-line in the share developed."""
    months = ages.months_of(triangle)
    ratios = pattern.ratios
    ends_early = np.isinf(knots[-1]) and knots[-2] < months[-1]
    if ends_early and (knots[-2] >= months[-2] or ratios[-1] == 1):
        # It has no age as old as the triangle's last, so that age is its ultimate.
        knots = np.append(knots[:-1], [months[-1], np.inf])
        ratios = np.append(ratios, 1)
        pattern.notes.append(f"{what} stops before age {triangle.ages[-1]}, which is taken as its ultimate.")
    finite = knots[np.isfinite(knots)]
    covered = months[months <= finite[-1]]
    from_start = len(finite) > 1 and finite[0] <= finite[1] - finite[0]  # so it can be traced back to nothing at age 0
    if len(covered) < max(2, len(months) - 1) or (months[0] < finite[0] and not from_start):
        advice = "It must run from the first of those ages to the last but one, or further."
        raise ages.mismatch(pd.Series(given), what, triangle, advice)
    tail_knots = knots[knots > months[-1]] if len(covered) == len(months) else []
    wanted = np.append(covered, tail_knots)
    places = np.searchsorted(knots, wanted)
    if np.isin(wanted, knots).all():  # the pattern is as fine as the triangle, so its ratios only need multiplying
        ratios = np.multiply.reduceat(ratios[: places[-1]], places[:-1])
    else:
        developed = np.cumprod(np.append(1, checks.require_positive(ratios, what)))
        between = np.interp(covered, np.append(0, finite), np.append(0, developed[: len(finite)]))
        developed = np.append(between, developed[places[len(covered) :]])
        ratios = developed[1:] / developed[:-1]
        interpolated = [age for age in covered if age not in knots and not _is_level(age, knots, pattern)]
        if interpolated:
            pattern.warnings.append(_interpolation_words(what, interpolated, months[0], knots[0]))
    return Matched(ratios, pattern.restated, pattern.notes, pattern.warnings)


def _interpolation_words(what: str, interpolated: list[float], first_age: float, first_knot: float) -> str:
    shown = ", ".join(f"{age:g}" for age in interpolated[:_AGES_SHOWN])
    if len(interpolated) > _AGES_SHOWN:
        shown += ", ..."
    words = f"{what} has no value at {shown} months, so it is interpolated, straight-line in the share developed"
    if first_age < first_knot:
        words += f", and from nothing at age 0 up to {first_knot:g} months"
    return f"{words}."


def _is_level(age: float, knots: np.ndarray, pattern: Matched) -> bool:
    """Whether the pattern does not move around that age, so that there is nothing to interpolate."""
    return bool(age > knots[0] and pattern.ratios[np.searchsorted(knots, age) - 1] == 1)
