"""What a tail means for the plain chain ladder, and how fast what is left at the last age is paid."""

from typing import NamedTuple

import numpy as np

from jaxcl.booking.judgements.keys import BY_PATTERN, USUAL_HALF_LIFE
from jaxcl.booking.methods.method import Ladder, MethodInputs
from jaxcl.booking.methods.payments import NO_GROWTH
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.errors import InputError
from jaxcl.reserving import Fit, from_ratios, interim_of, last_age_months, plain_ratios, problem_of

_LAST_MONTHS = 36  # of a pattern, whose payments set the pace: one year's would rest on a single origin
_SHORTEST, _LONGEST = 0.5, 10.0  # years: the half-lives that so few ratios can support


def ladder_of(fit: Fit) -> Ladder:
    """The plain chain ladder with the fit's kind of tail. A curve is fitted again, to the ladder's own ratios."""
    ratios = plain_ratios(fit.triangle)
    tail = problem_of(fit).plain().tail
    if tail.curve is None:
        return Ladder(ratios, fit.tail)
    try:
        return Ladder(tail.attached(ratios), tail.checked_factor(ratios, interim_of(fit.triangle)))
    except InputError:
        return Ladder(ratios, fit.tail, lacks_curve=True)


class HalfLife(NamedTuple):
    """The time in which half of what is left after the last age is paid."""

    years: float
    basis: str = ""  # where it was asked of the pattern, a sentence that says what it rests on


def half_life_of(inputs: MethodInputs) -> HalfLife:
    """The declared one, or else that at which the paid pattern runs off what is unpaid over its last years."""
    declared = inputs.choices.value("tail_half_life")
    if declared != BY_PATTERN:
        return HalfLife(declared)
    usual = HalfLife(USUAL_HALF_LIFE, "That is the usual pace, since the paid pattern shows none.")
    pattern = inputs.patterns.by_basis.get(PAID)
    if pattern is None:
        return usual
    paid = inputs.data.paid
    ages = paid.first_age_months + paid.age_months * np.arange(paid.shape[1])
    last = last_age_months(paid)
    start = max(last - _LAST_MONTHS, paid.first_age_months)
    at_start, at_last = np.interp([start, last], ages, np.cumprod(np.append(1.0, np.maximum(pattern.ratios, 1))))
    # Both are shares of what is paid by the last age.
    paid_lately = 1 - at_start / at_last
    left = _share_left(inputs)
    if min(paid_lately, left) <= NO_GROWTH:
        return usual
    years = float((last - start) / 12 / np.log2(1 + paid_lately / left))
    bounded = float(np.clip(years, _SHORTEST, _LONGEST))
    if bounded != years:
        return HalfLife(bounded, f"That is a limit: the paid pattern's own pace would give {12 * years:,.0f} months.")
    return HalfLife(years, f"That is the pace of the paid pattern's last {last - start} months.")


def _share_left(inputs: MethodInputs) -> float:
    """What is unpaid at the last age, for each unit that is paid by then."""
    patterns = inputs.patterns
    if patterns.paid_tail > 1:
        return patterns.paid_tail - 1
    by_last_age = from_ratios(inputs.data.paid, patterns.by_basis[PAID].ratios).ultimate
    if by_last_age <= 0:
        return 0.0
    incurred_tail = patterns.by_basis[INCURRED].tail if INCURRED in patterns.by_basis else 1.0
    return float((1 + patterns.still_open.sum() / by_last_age) * incurred_tail - 1)
