"""The adjustments of Berquist and Sherman (1977), which restate history as if today's practice had always held."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcl.data.segment import CLOSED_COUNT, INCURRED, OPEN_COUNT, PAID, REPORTED_COUNT
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.exhibits import counted
from jaxcl.findings import Finding, warnings_of
from jaxcl.reserving.fitting.notes import listing
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.inputs.measures import (
    Measures,
    calendar_positions,
    checked_measures,
    claim_counts,
    last_whole_position,
)
from jaxcl.reserving.methods.ladder import factors_to_last_age, latest_amounts, plain_ratios

_LARGEST_TREND = 0.5  # a year; a larger one is a percentage


class Restated(NamedTuple):
    """A triangle whose earlier cells have been restated."""

    triangle: Triangle
    findings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False, repr=False)
class BerquistSherman:
    """Triangles that are restated to today's practice. Made by `jaxcl.berquist_sherman`.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[10, 90], [10, None]])
        >>> incurred, still_open = [[30, 100], [70, None]], [[2, 1], [3, None]]
        >>> result = jaxcl.berquist_sherman(paid, incurred, open_count=still_open, severity_trend=0)
        >>> result.incurred.values[0].tolist()
        [50.0, 100.0]
    """

    _paid: Restated | str  # or why there is none
    _incurred: Restated | str

    @property
    def paid(self) -> Triangle:
        """Paid, as if claims had always closed at the latest speed. It needs closed and reported counts."""
        return _required(self._paid, PAID)

    @property
    def incurred(self) -> Triangle:
        """Incurred, as if case reserves had always been as adequate as the latest. It needs open counts and a trend."""
        return _required(self._incurred, INCURRED)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Which cells could not be restated."""
        results = (own for own in (self._paid, self._incurred) if isinstance(own, Restated))
        return warnings_of(finding for own in results for finding in own.findings)

    def __repr__(self) -> str:
        done = [name for name, own in ((PAID, self._paid), (INCURRED, self._incurred)) if isinstance(own, Restated)]
        return f"<BerquistSherman: {' and '.join(done)} restated>"


def _required(result: Restated | str, basis: str) -> Triangle:
    if isinstance(result, str):
        raise InputError(f"The book's {basis} amounts cannot be restated, since {result}.")
    return result.triangle


def berquist_sherman(
    paid: Any,
    incurred: Any = None,
    *,
    reported_count: Any = None,
    closed_count: Any = None,
    open_count: Any = None,
    severity_trend: float | None = None,
) -> BerquistSherman:
    """Restate past incurred for the latest adequacy of case reserves, and past paid for the latest speed of closing.

    Each origin's latest amounts stay as they are, so the restated triangles can be projected as usual.

    Args:
        paid: The cumulative paid `Triangle`.
        incurred: Paid plus case reserves, with the same origins, ages and valuation, as the counts must have too.
        reported_count: The number of claims that have been reported by each age. Any two counts give the third.
        closed_count: The number of those that are closed.
        open_count: The number of those that are open.
        severity_trend: The annual rate at which the cost of a claim grows, such as 0.05. Incurred needs it.

    Returns:
        The restated `paid` and `incurred`. Asking for one whose inputs were not given raises an `InputError`.

    Raises:
        InputError: if the triangles do not match, or neither can be restated.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[10, 90], [10, None]])
        >>> incurred, still_open = [[30, 100], [76, None]], [[2, 1], [3, None]]
        >>> result = jaxcl.berquist_sherman(paid, incurred, open_count=still_open, severity_trend=0.1)
        >>> result.incurred.values[0].round(6).tolist()
        [50.0, 100.0]
    """
    triangles = checked_measures(
        paid=paid, incurred=incurred, reported_count=reported_count, closed_count=closed_count, open_count=open_count
    )
    trend = None if severity_trend is None else checked_trend(severity_trend, "severity_trend")
    of_paid = restated_paid(triangles)
    of_incurred = restated_incurred(triangles, trend)
    if isinstance(of_incurred, str) and trend is not None:
        raise InputError(f"severity_trend restates incurred amounts, which cannot be done, since {of_incurred}.")
    if isinstance(of_incurred, str) and isinstance(of_paid, str):
        raise InputError(f"Nothing can be restated. For paid, {of_paid}. For incurred, {of_incurred}.")
    result = BerquistSherman(of_paid, of_incurred)
    for sentence in result.warnings:
        warnings.warn(sentence, JaxclWarning, stacklevel=2)
    return result


def checked_trend(given: Any, name: str) -> float:
    trend = checks.number(given, name)
    if abs(trend) > _LARGEST_TREND:
        raise InputError(f"A {name} of {trend:g} means {trend:,.0%} a year. Write 5% as 0.05.")
    return trend


def restated_incurred(triangles: Measures, trend: float | None) -> Restated | str:
    """Each age's latest average case reserve is taken back at the trend, and multiplied by the open counts.

    In place of a result, it gives why there is none.
    """
    for measure in (PAID, INCURRED):
        if measure not in triangles:
            return f"it has no {measure} amounts"
    open_count = claim_counts(triangles).get(OPEN_COUNT)
    if open_count is None:
        return "it has neither open_count, nor both reported_count and closed_count"
    if trend is None:
        return "no severity_trend is declared"
    incurred = triangles[INCURRED]
    paid = triangles[PAID].values
    case = incurred.values - paid
    averages = case / np.where(open_count > 0, open_count, np.nan)
    latest, rows = latest_of_each_age(incurred, averages)
    years_before = (incurred.offsets[rows] - incurred.offsets[:, None]) * incurred.age_months / 12
    restated_case = np.where((open_count == 0) & (case == 0), 0, open_count * latest / (1 + trend) ** years_before)
    # A case reserve with no open claim has no average, and would be wiped out.
    restated_case[(open_count == 0) & (case != 0)] = np.nan
    return _restated(incurred, paid + restated_case, INCURRED)


def restated_paid(triangles: Measures) -> Restated | str:
    """Each origin closes the latest share of its ultimate count at each age, and pays what it had at that count.

    In place of a result, it gives why there is none.
    """
    if PAID not in triangles:
        return f"it has no {PAID} amounts"
    counts = claim_counts(triangles)
    if not {REPORTED_COUNT, CLOSED_COUNT} <= counts.keys() or np.isnan(counts[REPORTED_COUNT]).all():
        return "it needs two of reported_count, closed_count and open_count"
    paid = triangles[PAID]
    closed = counts[CLOSED_COUNT]
    reported = paid.with_values(counts[REPORTED_COUNT])
    ultimate = (latest_amounts(reported) * factors_to_last_age(reported, plain_ratios(reported)))[:, None]
    disposal_rates, _ = latest_of_each_age(paid, closed / np.where(ultimate > 0, ultimate, np.nan))
    rows = zip(closed, paid.values, ultimate * disposal_rates, strict=True)
    return _restated(paid, np.array([_paid_at(*row) for row in rows]), PAID)


def latest_of_each_age(triangle: Triangle, figures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's newest figure that is of a whole step, or NaN, and its row."""
    figures = np.where(calendar_positions(triangle) <= last_whole_position(triangle), figures, np.nan)
    rows = len(figures) - 1 - np.isfinite(figures)[::-1].argmax(axis=0)
    return figures[rows, np.arange(triangle.shape[1])], rows


def _paid_at(closed: np.ndarray, paid: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """What one origin had paid when it had closed each of the `targets`. It is NaN at an age that has no count.

    Between two of its ages, and before the first, paid grows exponentially with the count. Where an amount is not
    positive the growth is linear. Beyond the latest count nothing is known, so the amount stays at the latest.
    """
    is_known = ~np.isnan(closed + paid)
    if not is_known.any():
        return np.full(len(targets), np.nan)
    counts = np.maximum.accumulate(closed[is_known])  # a reopened claim was closed once
    amounts = paid[is_known]
    found = np.interp(targets, np.append(0, counts), np.append(0, amounts))
    if len(counts) > 1:
        after = np.searchsorted(counts, targets).clip(1, len(counts) - 1)
        first, second = amounts[after - 1], amounts[after]
        gap = counts[after] - counts[after - 1]
        is_between = targets >= counts[0]
        is_exponential = (gap > 0) & (first > 0) & (second > 0) & (is_between | (second > first))
        with np.errstate(all="ignore"):
            curve = first * (second / first) ** np.minimum((targets - counts[after - 1]) / gap, 1)
        found = np.where(is_exponential, curve, found)
    # Payments go on while no claim closes, so an age whose count needs no change keeps its own amount.
    found = np.where(np.isclose(targets, closed), paid, found)
    return np.where(is_known, found, np.nan)


def _restated(triangle: Triangle, values: np.ndarray, basis: str) -> Restated:
    """The triangle with those `values` in its earlier cells, wherever they are known."""
    is_earlier = np.arange(triangle.shape[1]) < triangle.latest_index[:, None]
    is_earlier &= ~np.isnan(triangle.values)
    lacks = is_earlier & np.isnan(values)
    restated = triangle.with_values(np.where(is_earlier & ~lacks, values, triangle.values))
    return Restated(restated, tuple(_findings(triangle, lacks, basis)))


def _findings(triangle: Triangle, lacks: np.ndarray, basis: str) -> Iterator[Finding]:
    if lacks.any():
        origins = listing(triangle.origins[lacks.any(axis=1)])
        cells = counted(int(lacks.sum()), f"{basis} amount")
        sentence = f"For want of a usable count, {cells} of origin {origins} could not be restated."
        yield Finding.warning("not_restated", sentence, place=f"origin {origins}")
    if triangle.short_months:
        when = triangle.calendar_label(last_whole_position(triangle))
        sentence = (
            f"The latest diagonal is an interim one, so history is restated to the practice at the end of {when}."
        )
        yield Finding.warning("restated_before_interim", sentence)
