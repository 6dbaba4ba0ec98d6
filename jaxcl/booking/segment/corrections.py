"""Where the usual weights do not suit a segment. Each correction gives other weights, and the finding that says why.

Their tests read the triangles, the plain chain ladders and the joint ladder as it is before any judgement binds it.
The limits were chosen on benchmarks/kinds.py, and on Schedule P. docs/accuracy.md says how often we looked.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxcl.booking.evidence.measures import case_cover, first_year_share, lumpiness, seasonal_swing, steps_seen
from jaxcl.booking.evidence.shifts import Shift, find_shift
from jaxcl.booking.methods.ladders import JOINT, joint_of, run_off
from jaxcl.booking.methods.method import MethodInputs
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.exhibits import counted
from jaxcl.findings import Finding
from jaxcl.reserving import chain_ladder_error, latest_amounts

_LEAST_HISTORY = 0.5  # the share of the steps that must have been seen
# Case reserves over the next year's payments. Schedule P's median is 1.6, and fewer than 1% of its books are thin.
_THIN_COVER = 0.4
_SMOOTH = 0.12  # lumpiness. Above it, a shift that seems clear often rests on a few claims.
_UNLESS_SMOOTH = 0.3  # the part of a move to paid that is made then
_LUMPY = 0.2
_LATE_REPORTS = 0.25  # the share of incurred that is known after a year
_LOW_JOINT = 0.9  # of the lower chain ladder's reserve
_FOR_LUMPS = 0.6  # the part of the joint ladder's weight that moves
_LEAST_SWING = 1.15
_LEAST_GAP = 0.15  # between the chain ladders, as a share of their mean reserve
_WIDE_GAP = 0.4  # such a change of speed spoils the joint ladder too, which reads the payments as well
_FOR_SPEED = 0.5  # the part of its weight that moves then
_EVEN_ERRORS = 2.0  # with a gap of so many of the paid ladder's standard errors, paid is trusted half-way
_STEP = 0.05  # a share is rounded to this, so that it can be read and is the same on every machine


class Mix(NamedTuple):
    """Weights on "joint", "paid" and "incurred". A basis stands for its Benktander or, failing that, its pattern."""

    shares: Mapping[str, float]
    bases: tuple[str, ...]  # those that may take weight
    leans_on_premium: bool = True

    def only(self, *names: str) -> "Mix":
        return self._replace(shares={name: 1 / len(names) for name in names})

    def moved(self, source: str, target: str, part: float = 1.0) -> "Mix":
        amount = part * self.shares.get(source, 0.0)
        changed = {source: self.shares.get(source, 0.0) - amount, target: self.shares.get(target, 0.0) + amount}
        return self._replace(shares={**self.shares, **changed})


Correction: TypeAlias = Callable[[MethodInputs, Mix], tuple[Mix, Finding] | None]


def _without_history(inputs: MethodInputs, mix: Mix) -> tuple[Mix, Finding] | None:
    """The joint ladder learns from steps in which both amounts are known. Without them it is its reference alone."""
    triangles = inputs.data.triangles
    if not mix.shares.get(JOINT):
        return None
    seen = {basis: steps_seen(triangles[basis].values) for basis in (PAID, INCURRED)}
    for basis in seen:
        seen[basis] &= bool(np.nansum(np.abs(triangles[basis].values)))  # zeros throughout are no history
    shared = seen[PAID] & seen[INCURRED]
    known = tuple(basis for basis in mix.bases if seen[basis].mean() >= _LEAST_HISTORY)
    if shared.mean() >= _LEAST_HISTORY or not known:
        return None
    return mix._replace(bases=known).only(*known), Finding.warning(
        "joint_without_footing",
        f"Payments and case reserves are both seen to develop in {shared.sum()} of {counted(len(shared), 'step')}, so "
        f"the joint ladder has too little to learn from, and the default rests on {' and '.join(known)} alone.",
        "Give the history of both, if you have it.",
    )


def _without_case_reserves(inputs: MethodInputs, mix: Mix) -> tuple[Mix, Finding] | None:
    if not mix.shares.get(JOINT) or not mix.bases:
        return None
    cover = case_cover(inputs.data)
    if cover >= _THIN_COVER:
        return None
    found = "There are no case reserves to learn from."
    if cover:
        found = f"Case reserves have been only {cover:.1%} of the next year's payments."
    return mix.only(*mix.bases), Finding.warning(
        "joint_without_footing",
        f"{found} The joint ladder rests on them, so the default gives it no weight.",
        "Check that incurred is paid plus all case reserves.",
    )


def _with_seasons(inputs: MethodInputs, mix: Mix) -> tuple[Mix, Finding] | None:
    """The joint ladder and Cape Cod expect an origin to be like those before it, which are of other seasons."""
    premium = inputs.exposure.premium
    looks_at_neighbours = mix.shares.get(JOINT) or premium is not None
    if not looks_at_neighbours or not mix.bases or inputs.data.paid.origin_months >= 12:
        return None
    basis = mix.bases[-1]
    swing = seasonal_swing(inputs.data.paid, run_off(inputs, basis, is_plain=True).ultimates.to_numpy(), premium)
    if swing < _LEAST_SWING:
        return None
    has_own_priors = not np.isnan(inputs.choices.by_origin["loss_ratio"]).all()
    what = "Losses" if premium is None else "Loss ratios"
    return mix.moved(JOINT, basis)._replace(leans_on_premium=has_own_priors), Finding.warning(
        "seasonal",
        f"{what} are {swing - 1:.0%} higher in the worst season than in the best, so the default gives no weight to "
        "methods that expect an origin to be like its neighbours.",
        "To lean on premium, declare a loss_ratio for each origin.",
    )


def _ladder_reserves(inputs: MethodInputs) -> tuple[float, float]:
    """What the plain paid and incurred chain ladders expect to be paid by the last age."""
    paid = float(latest_amounts(inputs.data.paid).sum())
    by_paid, by_incurred = (run_off(inputs, basis, is_plain=True).ultimate - paid for basis in (PAID, INCURRED))
    return by_paid, by_incurred - float(inputs.patterns.still_open.sum())


def _with_a_shift(inputs: MethodInputs, mix: Mix) -> tuple[Mix, Finding] | None:
    """Weight moves to paid only as far as the gap between the ladders is more than the paid one's own error."""
    if mix.bases != (PAID, INCURRED):
        return None
    by_paid, by_incurred = _ladder_reserves(inputs)
    gap = by_incurred - by_paid
    mean_reserve = (abs(by_paid) + abs(by_incurred)) / 2
    if abs(gap) <= _LEAST_GAP * mean_reserve:
        return None
    shift = find_shift(inputs.data)
    if shift is None or (shift.factor > 1) != (gap > 0):
        return None
    is_smooth = lumpiness(inputs.data) < _SMOOTH
    if shift.basis == INCURRED:
        trust = gap**2 / (gap**2 + (_EVEN_ERRORS * chain_ladder_error(inputs.data.paid)) ** 2)
        part = _STEP * round((trust if is_smooth else _UNLESS_SMOOTH * trust) / _STEP)
        return mix.moved(JOINT, PAID, part).moved(INCURRED, PAID, part), _about_adequacy(shift, part, abs(gap))
    if not is_smooth:
        action = "The default is not changed, as payments are too erratic to be sure."
    elif abs(gap) > _WIDE_GAP * mean_reserve and mix.shares.get(JOINT) and mix.shares.get(INCURRED):
        mix = mix.moved(PAID, INCURRED).moved(JOINT, INCURRED, _FOR_SPEED)
        action = f"The default moves their weight, and {_FOR_SPEED:.0%} of the joint ladder's, to incurred."
    else:
        mix = mix.moved(PAID, INCURRED if mix.shares.get(INCURRED) else JOINT)
        action = "The default gives them no weight."
    return mix, _about_speed(shift, action, abs(gap))


def _shift_words(shift: Shift) -> str:
    direction = "risen" if shift.factor > 1 else "fallen"
    return (
        f"Case reserves over paid amounts, at the same ages, have {direction} by {abs(shift.factor - 1):.0%} in about "
        f"{counted(shift.years, 'year')}"
    )


def _about_adequacy(shift: Shift, part: float, gap: float) -> Finding:
    change, effect = ("raised", "high") if shift.factor > 1 else ("lowered", "low")
    action = f"The default moves {part:.0%} of their weight to paid."
    if not part:
        action = "Paid is too erratic for the default to move weight to it."
    return Finding.warning(
        "case_adequacy",
        f"{_shift_words(shift)}, and it is incurred that has developed unusually. So case reserves seem to have been "
        f"{change}, which makes the methods that read them too {effect}. {action}",
        "Ask whether the way of setting case reserves has changed.",
        amount=gap,
    )


def _about_speed(shift: Shift, action: str, gap: float) -> Finding:
    change, effect = ("slower", "low") if shift.factor > 1 else ("faster", "high")
    return Finding.warning(
        "settlement_speed",
        f"{_shift_words(shift)}, and it is paid that has developed unusually. So claims seem to be settled {change}, "
        f"which makes the methods on paid alone too {effect}. {action}",
        "Ask whether the handling of claims has changed.",
        amount=gap,
    )


def _with_lumpy_payments(inputs: MethodInputs, mix: Mix) -> tuple[Mix, Finding] | None:
    """The joint ladder gives large payments less weight. That makes it low unless case reserves foretell them."""
    data = inputs.data
    if not mix.shares.get(JOINT) or mix.bases != (PAID, INCURRED):
        return None
    lower = min(_ladder_reserves(inputs))
    by_joint = joint_of(inputs).reserve
    if lower <= 0 or by_joint >= _LOW_JOINT * lower:
        return None
    scatter = lumpiness(data)
    reported = first_year_share(data.triangles[INCURRED], inputs.patterns.by_basis[INCURRED].plain)
    if scatter <= _LUMPY or reported >= _LATE_REPORTS:
        return None
    return mix.moved(JOINT, INCURRED, _FOR_LUMPS), Finding.warning(
        "lumpy_payments",
        f"Payments miss their pattern by {scatter:.0%} on average, and only {reported:.0%} of incurred is known after "
        f"a year. The joint ladder is low on such books, and here it is {1 - by_joint / lower:.0%} below the lower "
        f"chain ladder, so the default moves {_FOR_LUMPS:.0%} of its weight to incurred.",
        "Consider reviewing large claims apart.",
    )


CORRECTIONS: tuple[Correction, ...] = (
    _without_history,
    _without_case_reserves,
    _with_seasons,
    _with_a_shift,
    _with_lumpy_payments,
)
"""In the order in which they apply."""
