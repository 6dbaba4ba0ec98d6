"""The weights of a segment for which none are declared."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcl.booking.evidence.measures import closed_origins
from jaxcl.booking.methods.estimates import MethodAmounts
from jaxcl.booking.methods.ladders import JOINT, joint_of, run_off
from jaxcl.booking.methods.method import MethodInputs
from jaxcl.booking.methods.table import EXPECTED_LOSS, PAID_LADDER
from jaxcl.booking.segment.amounts import ROUNDING, is_nothing
from jaxcl.booking.segment.corrections import CORRECTIONS, Mix
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.exhibits import amount_formatter
from jaxcl.findings import Finding
from jaxcl.frozen import FrozenDict, read_only
from jaxcl.reserving import factors_to_last_age, latest_amounts, listing

DEFAULT_REASON = "The default for these data."
CLOSED_REASON = "Nothing is open, and nothing has moved after this age."
CLOSED_WEIGHTS: Mapping[str, float] = FrozenDict({PAID_LADDER: 1.0})  # its ratios from that age on are exactly 1
# These were chosen on the books of 1988 to 1997 alone, with benchmarks/review_accuracy.py.
BESIDE_JOINT = 0.15  # the weight of each basis
_FURTHEST = 1.0  # how far a basis's chain ladder may be from the joint ladder, as a share of the joint reserve

_PATTERNS = {PAID: "paid_pattern", INCURRED: "incurred_pattern"}
_BENKTANDERS = {PAID: "paid_benktander", INCURRED: "incurred_benktander"}
_DIGITS = 12  # so that 1 - 0.15 - 0.15 is written as 0.7


class Default(NamedTuple):
    """The weights, which are empty if no method can be computed, and a sentence that says why they are so."""

    weights: dict[str, float]  # those of the origins that are not `closed`, or their means if they differ
    reason: str
    by_origin: Mapping[str, np.ndarray] | None = None  # where they differ by origin
    closed: tuple[int, ...] = ()  # the rows that take `CLOSED_WEIGHTS`, since `weights` would book something there
    findings: tuple[Finding, ...] = ()  # what makes them other than the usual ones
    causes: tuple[str, ...] = ()  # the names of those findings that moved weight

    @property
    def of_origins(self) -> Mapping[str, float | np.ndarray]:
        """Each method's weight: one for all origins, or one for each."""
        return self.by_origin or self.weights


def default_of(inputs: MethodInputs, estimates: Mapping[str, MethodAmounts]) -> Default:
    """The usual weights, after each correction that the data call for, and with nothing booked for a closed origin."""
    bases = tuple(basis for basis, name in _PATTERNS.items() if name in estimates)
    if not bases and JOINT not in estimates:
        return Default(FrozenDict({EXPECTED_LOSS: 1.0} if EXPECTED_LOSS in estimates else {}), DEFAULT_REASON)
    mix, reason = _usual_mix(inputs, bases, has_joint=JOINT in estimates)
    weights = _weights_of(mix, estimates)
    findings = []
    causes = []
    for correction in CORRECTIONS if inputs.data.has_paid else ():  # each sets incurred against paid
        corrected = correction(inputs, mix)
        if corrected is None:
            continue
        mix, finding = corrected
        before = weights
        weights = _weights_of(mix, estimates)
        if weights != before:
            finding = _with_effect(finding, _ultimates(before, estimates), _ultimates(weights, estimates))
            causes.append(finding.name)
        findings.append(finding)
    if causes:
        reason = f"The default for these data, given the finding {listing(causes)}."
    default = Default(weights, reason, findings=tuple(findings), causes=tuple(causes))
    return _with_closed_origins(default, inputs, estimates)


def with_unmade_corrections(default: Default, weights: Mapping[str, np.ndarray], origins: pd.Index) -> Default:
    """A finding says what the default does about it, so it must also say where other `weights` are booked."""
    if not default.causes:
        return default
    is_other = ~np.all([np.isclose(own, default.of_origins.get(name, 0.0)) for name, own in weights.items()], axis=0)
    is_other[list(default.closed)] = False
    if not is_other.any():
        return default
    is_everywhere = is_other.sum() + len(default.closed) == len(origins)
    where = "" if is_everywhere else f" for origin {listing(origins[is_other])}"
    remark = f"But other weights are declared{where}, and those are booked with no such correction."
    findings = (
        replace(finding, sentence=f"{finding.sentence} {remark}") if finding.name in default.causes else finding
        for finding in default.findings
    )
    return default._replace(findings=tuple(findings))


def _usual_mix(inputs: MethodInputs, bases: tuple[str, ...], *, has_joint: bool) -> tuple[Mix, str]:
    """Most of the weight is the joint ladder's, and the reason.

    A basis whose plain chain ladder is far from the joint ladder adds nothing, since even a small weight on a wild
    estimate swamps the rest.
    """
    if not has_joint:
        return Mix({}, bases).only(*bases), DEFAULT_REASON
    far = [basis for basis in bases if not _is_near_joint(inputs, basis)]
    others = {basis: BESIDE_JOINT for basis in bases if basis not in far}
    reason = DEFAULT_REASON
    if far:
        reason += f" The chain ladder on {' and on '.join(far)} is too far from the joint ladder to be mixed in."
    return Mix({JOINT: 1 - sum(others.values()), **others}, bases), reason


def _is_near_joint(inputs: MethodInputs, basis: str) -> bool:
    paid = latest_amounts(inputs.data.paid).sum()
    by_ladder = run_off(inputs, basis, is_plain=True).ultimate - paid
    by_joint = joint_of(inputs).reserve
    return abs(by_ladder - by_joint) <= _FURTHEST * abs(by_joint) + ROUNDING * abs(paid)


def _weights_of(mix: Mix, estimates: Mapping[str, MethodAmounts]) -> dict[str, float]:
    names = {JOINT: JOINT, **_PATTERNS}
    if mix.leans_on_premium:
        names |= {basis: name for basis, name in _BENKTANDERS.items() if name in estimates}
    weights = {name: round(mix.shares.get(part, 0.0), _DIGITS) for part, name in names.items()}
    return FrozenDict({name: weight for name, weight in weights.items() if weight})


def _ultimates(weights: Mapping[str, float], estimates: Mapping[str, MethodAmounts]) -> np.ndarray:
    return np.sum([weight * estimates[name].ultimates for name, weight in weights.items()], axis=0)


def _with_effect(finding: Finding, before: np.ndarray, after: np.ndarray) -> Finding:
    """With what the correction does to the reserve. That is at stake, unless the finding knows of another amount."""
    change = float((after - before).sum())
    amount = amount_formatter(np.abs(after).sum())
    effect = f"That {'raises' if change > 0 else 'lowers'} the default's reserve by {amount(abs(change))}."
    return replace(finding, sentence=f"{finding.sentence} {effect}", amount=finding.amount or abs(change))


def _with_closed_origins(default: Default, inputs: MethodInputs, estimates: Mapping[str, MethodAmounts]) -> Default:
    """An origin stays open if a declared tail or pattern expects it to move."""
    data = inputs.data
    if PAID_LADDER not in estimates:
        return default
    paid = latest_amounts(data.paid)
    usual = _ultimates(default.weights, estimates)
    is_closed = closed_origins(data) & ~is_nothing(usual - paid, paid)
    if not is_closed.any():
        return default
    for basis, pattern in inputs.patterns.by_basis.items():
        factors = factors_to_last_age(data.triangles[basis], pattern.ratios) * pattern.tail
        is_closed &= np.abs(factors - 1) < ROUNDING
    if not is_closed.any():
        return default

    by_origin = {
        name: read_only(np.where(is_closed, CLOSED_WEIGHTS.get(name, 0.0), default.weights.get(name, 0.0)))
        for name in (*default.weights, *CLOSED_WEIGHTS)
    }
    place = f"origin {listing(data.paid.origins[is_closed])}"
    finding = Finding.note(
        "closed_origins",
        f"The default books nothing for {place}, where nothing is open and no origin has moved at any later age.",
        "If claims may yet come, declare a tail.",
        place=place,
        amount=abs(float((usual - paid)[is_closed].sum())),
    )
    rows = tuple(np.flatnonzero(is_closed).tolist())
    return default._replace(by_origin=FrozenDict(by_origin), closed=rows, findings=(*default.findings, finding))
