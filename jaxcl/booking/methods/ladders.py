"""The methods that use the triangles alone: the chain ladders, the selected patterns, Munich and the joint ladder."""

from collections.abc import Iterator

import numpy as np

from jaxcl.booking.judgements.choices import reported_amounts
from jaxcl.booking.methods.method import MethodInputs, Need, Projected
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.findings import Finding, Level
from jaxcl.reserving import (
    JointFit,
    Munich,
    Projection,
    findings_of,
    from_ratios,
    invented_ratio_findings,
    listing,
    make_problem,
)

MUNICH, JOINT = "munich", "joint"

# A segment gives its triangles' own warnings once, and it allows for a part period in the premium and the share.
_ALLOWED_FOR = ("triangle", "part_period")


def needs_pattern(basis: str) -> Need:
    def need(inputs: MethodInputs) -> str | None:
        return None if basis in inputs.patterns.by_basis else inputs.patterns.missing.get(basis, "")

    return need


def needs_munich(inputs: MethodInputs) -> str | None:
    return inputs.patterns.missing.get(MUNICH, "") if inputs.patterns.munich is None else None


def needs_joint(inputs: MethodInputs) -> str | None:
    return inputs.patterns.missing.get(JOINT, "") if inputs.patterns.joint is None else None


def run_off(inputs: MethodInputs, basis: str, *, is_plain: bool) -> Projection:
    """A basis's triangle, developed to its last age on the plain or the selected ratios."""
    pattern = inputs.patterns.by_basis[basis]
    return from_ratios(inputs.data.triangles[basis], pattern.plain if is_plain else pattern.ratios)


def own_run_off(inputs: MethodInputs, basis: str, *, is_plain: bool) -> Projection:
    """The same as the method has it: the plain ladder too takes a tail's curve from its attachment age on."""
    pattern = inputs.patterns.by_basis[basis]
    return from_ratios(inputs.data.triangles[basis], pattern.ladder.ratios if is_plain else pattern.ratios)


def developed(inputs: MethodInputs, basis: str, *, is_plain: bool) -> Projected:
    pattern = inputs.patterns.by_basis[basis]
    tail = pattern.ladder.tail if is_plain else pattern.tail
    return Projected.with_tail(own_run_off(inputs, basis, is_plain=is_plain), tail, is_cash=basis == PAID)


def needs_incurred(inputs: MethodInputs) -> str | None:
    """Case reserves are incurred less paid, so they need both."""
    if not inputs.data.has_paid:
        return "it has no paid amounts"
    return "it has no incurred amounts" if inputs.data.incurred is None else None


def case_reserves(inputs: MethodInputs) -> Projected:
    """Nothing is added to what is reported, so nothing is expected of accidents yet to happen either."""
    reported = reported_amounts(inputs.data)
    nothing = np.zeros(len(reported))
    return Projected(reported, expected=nothing, tail=nothing)


def ladder_doubts(inputs: MethodInputs, basis: str) -> Iterator[Finding]:
    """The ratios of the plain chain ladder that rest on no data, and the origins that it projects from too early."""
    triangle = inputs.data.triangles[basis]
    problem = make_problem(triangle)
    yield from invented_ratio_findings(problem)
    if inputs.patterns.by_basis[basis].ladder.lacks_curve:
        sentence = "No curve fits its own ratios, so it keeps them all, and takes the selected pattern's tail."
        yield Finding.warning("ladder_lacks_curve", sentence, "Declare a factor, or other ages to fit the curve to.")
    stale = triangle.origins[problem.stale[0]]
    if len(stale):
        sentence = f"Origin {listing(stale)} lacks its latest cell, and is projected from an earlier one."
        yield Finding.warning("stale_origin", sentence, place=f"origin {listing(stale)}")


def doubts_of(result: Munich | JointFit) -> list[Finding]:
    return [own for own in findings_of(result) if own.level is not Level.NOTE and own.name not in _ALLOWED_FOR]


def munich_of(inputs: MethodInputs) -> Munich:
    assert inputs.patterns.munich is not None
    return inputs.patterns.munich


def joint_of(inputs: MethodInputs) -> JointFit:
    assert inputs.patterns.joint is not None
    return inputs.patterns.joint


def booked_joint(inputs: MethodInputs) -> JointFit:
    """The joint ladder, with any judgements that bind it."""
    return inputs.patterns.joint_stages.bound or joint_of(inputs)


def joint_doubts(inputs: MethodInputs) -> list[Finding]:
    return [*doubts_of(joint_of(inputs)), *inputs.patterns.joint_stages.findings]


def munich(inputs: MethodInputs) -> Projected:
    return Projected.with_tail(munich_of(inputs), inputs.patterns.paid_tail, is_cash=True)


def joint(inputs: MethodInputs) -> Projected:
    return Projected.with_tail(booked_joint(inputs), inputs.patterns.paid_tail, is_cash=True)


def joint_incurred(inputs: MethodInputs) -> Projection:
    """The joint ladder's payments and case reserves, together."""
    result = booked_joint(inputs)
    completed = np.nan_to_num(result.completed().to_numpy() + result.case_completed().to_numpy())
    return Projection(inputs.data.triangles[INCURRED], completed[:, -1], completed)
