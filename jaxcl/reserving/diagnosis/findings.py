"""The diagnostics that matter: those that chance would rarely give, and that are large enough to move a reserve."""

from collections.abc import Iterator, Mapping

import numpy as np

from jaxcl.core.book.context import chain_ladder
from jaxcl.data.triangle import Triangle
from jaxcl.exhibits import amount_formatter
from jaxcl.findings import Finding
from jaxcl.reserving.diagnosis import rank_tests
from jaxcl.reserving.diagnosis.quotients import AVERAGE_CASE_RESERVE, AVERAGE_PAID, CLOSURE_RATE, Quotient
from jaxcl.reserving.diagnosis.ratio_exhibits import calendar_sentence, correlation_sentence
from jaxcl.reserving.inputs.measures import calendar_positions, last_whole_position
from jaxcl.reserving.methods.ladder import history_of, plain_ratios
from jaxcl.reserving.methods.projection import from_ratios

_RARE = 0.01  # a p-value
_VERY_RARE = 0.001  # for a test whose effect on the reserve is not measured
_RECENT_YEARS = 3
_MATERIAL = 0.1  # of the chain ladder's reserve or IBNR
_LEAST_OF_ULTIMATE = 0.005  # for IBNR, which may be near zero
_FEWEST_AGES = 3  # that a comparison of counts needs
_FEWEST_CLAIMS = 200  # on the latest diagonal. Averages of fewer are at the mercy of single claims.
_TREND_GAP = 0.1  # a year, between average case reserves and average paid
_CLOSURE_SHIFT = 0.15  # of the share of claims that used to be open
_ERRORS = 3  # binomial standard errors
_MOST_AGES = 0.75  # the share of ages that must have moved the same way


def about_ratios(triangle: Triangle, basis: str) -> Iterator[Finding]:
    calendar = rank_tests.calendar_test(triangle)
    if _is_below(calendar, _RARE) and (calendar.statistic or 0) < calendar.expected:
        yield from _about_calendar_effect(triangle, basis, calendar)
    correlation = rank_tests.correlation_test(triangle)
    if _is_below(correlation, _VERY_RARE):
        advice = "Mack's standard error and the one-year view rest on that assumption."
        yield Finding.note("correlated_ratios", correlation_sentence(correlation), advice).about(f"The {basis} ratios")


def _is_below(test: rank_tests.RankTest, level: float) -> bool:
    return test.p_value is not None and test.p_value < level


def _about_calendar_effect(triangle: Triangle, basis: str, test: rank_tests.RankTest) -> Iterator[Finding]:
    """It matters if the recent diagonals would give another answer than all of them."""
    recent = _RECENT_YEARS * 12 // triangle.age_months
    is_old = calendar_positions(triangle)[:, 1:] <= last_whole_position(triangle) - recent
    history = history_of(triangle, is_old)
    ratios = plain_ratios(triangle)
    plain = from_ratios(triangle, ratios)
    recent_ratios = np.where(history.regular.any(axis=0), chain_ladder(history, triangle.valuation), ratios)
    change = from_ratios(triangle, recent_ratios).ultimate - plain.ultimate
    if abs(change) > max(_MATERIAL * abs(plain.reserve), _LEAST_OF_ULTIMATE * abs(plain.ultimate)):
        sentence = (
            f"{calendar_sentence(test)} On the latest {_RECENT_YEARS} years alone, its ultimate would be "
            f"{amount_formatter(plain.ultimate)(abs(change))} {'lower' if change < 0 else 'higher'}."
        )
        advice = "Find out what changed, and decide which periods the future will be like."
        yield Finding.warning("calendar_effect", sentence, advice, amount=abs(change)).about(f"The {basis} ratios")


def about_counts(quotients: Mapping[str, Quotient]) -> Iterator[Finding]:
    if AVERAGE_CASE_RESERVE in quotients and AVERAGE_PAID in quotients:
        yield from _about_average_case_reserves(quotients[AVERAGE_CASE_RESERVE], quotients[AVERAGE_PAID])
    if CLOSURE_RATE in quotients:
        yield from _about_closure_rates(quotients[CLOSURE_RATE])


def _has_enough_claims(quotient: Quotient) -> bool:
    is_latest = calendar_positions(quotient.triangle) == last_whole_position(quotient.triangle)
    counts = quotient.base[is_latest]
    return np.nansum(counts) >= _FEWEST_CLAIMS and (counts > 0).sum() > _FEWEST_AGES


def _about_average_case_reserves(case: Quotient, paid: Quotient) -> Iterator[Finding]:
    of_case = case.trend()
    of_paid = paid.trend()
    if of_case is None or of_paid is None or not (_has_enough_claims(case) and _has_enough_claims(paid)):
        return
    if abs(of_case - of_paid) > _TREND_GAP:
        yield Finding.warning(
            "average_case_reserves",
            f"At a given age, the case reserve per open claim has changed by {of_case:+.1%} a year, and the amount "
            f"paid per closed claim by {of_paid:+.1%}. If case reserves are {'more' if of_case > of_paid else 'less'} "
            f"adequate than they were, methods on incurred run {'high' if of_case > of_paid else 'low'}.",
            "Berquist-Sherman restates incurred for that, given a severity_trend.",
        )


def _about_closure_rates(closed: Quotient) -> Iterator[Finding]:
    found = closed.comparison()
    if found is None or not _has_enough_claims(closed):
        return
    is_faster = found.latest > found.earlier
    by_chance = np.sqrt(abs(found.earlier * (1 - found.earlier)) / found.base)
    is_large = abs(found.latest - found.earlier) > max(_CLOSURE_SHIFT * (1 - found.earlier), _ERRORS * by_chance)
    is_general = (found.higher if is_faster else found.lower) >= _MOST_AGES * (found.higher + found.lower)
    if is_large and is_general:
        yield Finding.warning(
            "closure_rates",
            f"{closed.sentence()} If claims are settled {'faster' if is_faster else 'more slowly'} than they were, "
            f"methods on paid run {'high' if is_faster else 'low'}.",
            "Berquist-Sherman restates paid for that.",
        )
