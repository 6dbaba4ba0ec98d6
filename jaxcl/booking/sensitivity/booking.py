"""The step that books a segment, run again under JAX: the reserve's slope in all that this step is given."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.booking.fitting.patterns import case_at_last_age, projected_case
from jaxcl.booking.judgements.choices import reported_amounts
from jaxcl.booking.judgements.tails import AgedFactor, development_since, has_own_age
from jaxcl.booking.methods.estimates import estimates_by, method_of
from jaxcl.booking.methods.ladders import MUNICH, booked_joint, munich_of
from jaxcl.booking.methods.method import BasisPattern, JointStages, Ladder, MethodInputs
from jaxcl.booking.segment.booked import Booking
from jaxcl.core.base.arrays import Array, Computed
from jaxcl.core.base.devices import on_host
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.data.triangle import with_traced_values
from jaxcl.reserving import (
    interim_of,
    latest_amounts,
    munich_ultimates,
    plain_ratios,
    problem_of,
    ultimate_amounts,
    with_ultimates,
)


class BookingArrays(NamedTuple):
    """The data, and what the solvers made of them. As a gradient, it has the slope in each with the others held."""

    amounts: dict[str, Computed]  # by basis, [origin, age]
    premium: Computed  # of each whole period, or None
    ratios: dict[str, Computed]  # by basis, the selected ones
    tails: dict[str, Computed]
    joint_ultimates: Computed  # of the joint ladder that is booked, or None
    joint_case: Computed  # at the last age, of the joint ladder that no judgement binds, or None


def booking_gradient(segment: Booking) -> BookingArrays:
    patterns = segment.patterns
    triangles = segment.data.triangles
    arrays = BookingArrays(
        amounts={basis: triangles[basis].values for basis in (PAID, INCURRED) if basis in triangles},
        premium=segment.exposure.premium,
        ratios={basis: pattern.ratios for basis, pattern in patterns.by_basis.items()},
        tails={basis: np.float64(pattern.tail) for basis, pattern in patterns.by_basis.items()},
        joint_ultimates=None if patterns.joint is None else ultimate_amounts(booked_joint(segment.inputs)),
        joint_case=None if patterns.joint is None else projected_case(patterns.joint),
    )
    return on_host(jax.grad(lambda arrays: _reserve(segment, arrays)))(arrays)


def methods_read(segment: Booking) -> list[str]:
    """Those with weight, and any that stand in for them in an origin that has no incurred amount."""
    incurred = segment.data.incurred
    if incurred is None or (incurred.latest_index >= 0).all():
        return segment.used
    stand_ins = {method_of(name).stand_in for name in segment.used}
    return [name for name in segment.estimates if name in stand_ins or name in segment.used]


def _reserve(segment: Booking, arrays: BookingArrays) -> Array:
    inputs = _inputs_at(segment, arrays)
    weighted = segment.weighted(estimates_by(methods_read(segment), inputs))
    ultimates = inputs.choices.floored(inputs.choices.overridden(weighted))
    return (ultimates - latest_amounts(inputs.data.paid)).sum()


def _inputs_at(segment: Booking, arrays: BookingArrays) -> MethodInputs:
    """What the segment's methods were given, with the `arrays` in the place of its own."""
    triangles = segment.data.triangles
    traced = {basis: with_traced_values(triangles[basis], values) for basis, values in arrays.amounts.items()}
    data = segment.data.with_triangles(traced)
    patterns = replace(
        segment.patterns,
        by_basis={basis: _pattern_at(segment, basis, arrays) for basis in segment.patterns.by_basis},
        still_open=case_at_last_age(data, arrays.joint_case),
    )
    if patterns.joint is not None:
        joint = with_ultimates(booked_joint(segment.inputs), arrays.joint_ultimates)
        patterns = replace(patterns, joint=joint, joint_stages=JointStages())
    if MUNICH in segment.used:
        ultimates = munich_ultimates(traced[PAID], traced[INCURRED])
        patterns = replace(patterns, munich=with_ultimates(munich_of(segment.inputs), ultimates))
    choices = replace(segment.choices, reported=reported_amounts(data))
    return MethodInputs(data, patterns, choices, segment.exposure._replace(premium=arrays.premium))


def _pattern_at(segment: Booking, basis: str, arrays: BookingArrays) -> BasisPattern:
    pattern = segment.patterns.by_basis[basis]
    amounts = arrays.amounts[basis]
    fitted = pattern.fit.triangle  # which has a zero for a blank, where zeros count as missing
    plain = plain_ratios(with_traced_values(fitted, jnp.where(jnp.isnan(amounts), fitted.values, amounts)))
    tail = _tail_at(segment, basis, arrays.amounts, arrays.tails[basis])
    rule = problem_of(pattern.fit).tail
    ladder = Ladder(plain, tail)
    if rule.curve and not pattern.ladder.lacks_curve:
        own_tail: Computed = rule.factors(plain, interim_of(fitted))[0]
        ladder = Ladder(rule.attached(plain), own_tail)
    return replace(pattern, ratios=arrays.ratios[basis], tail=tail, plain=plain, ladder=ladder)


def _tail_at(segment: Booking, basis: str, amounts: Mapping[str, Array], fitted_tail: Array) -> Computed:
    """To the fit, a factor that runs from an earlier age is a fixed number. What is left of it moves with the data."""
    declared = segment.choices.options[basis].get("tail")
    if not has_own_age(declared):
        return fitted_tail
    triangle = segment.data.triangles[basis]
    aged = AgedFactor.of(declared, triangle, segment.name)
    if aged.is_used_up:
        return fitted_tail
    return aged.declared / development_since(aged.from_months, with_traced_values(triangle, amounts[basis]))
