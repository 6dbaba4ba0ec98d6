"""The chain rule, from the booked reserve back through the joint ladder and the patterns to the data."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcl.booking.methods.estimates import method_of
from jaxcl.booking.segment.booked import Booking
from jaxcl.booking.sensitivity.booking import BookingArrays, booking_gradient, methods_read
from jaxcl.core.base.arrays import divide
from jaxcl.data.segment import BULK, INCURRED, PAID
from jaxcl.errors import InputError
from jaxcl.reserving import Fit, JointGradient, joint_gradient, key_without_gradient, pattern_gradient


class PatternSlopes(NamedTuple):
    """The reserve's slope in one fit's ratios and tail."""

    basis: str
    fit: Fit
    by_ratios: np.ndarray
    by_tail: float = 0.0
    is_judged: bool = True  # the other kind only measures how far judgements move the joint ladder


class ReserveGradient(NamedTuple):
    """The reserve's slopes, and the fits that it rests on."""

    cells: dict[str, np.ndarray]  # by measure, [origin, age]
    premium: np.ndarray | None
    cell_weights: dict[str, np.ndarray]  # by basis, [origin, period]
    patterns: list[PatternSlopes]
    rests_on_joint: bool


def reserve_gradient(segment: Booking) -> ReserveGradient:
    """Only the fits that move the reserve are differentiated."""
    _require_differentiable_methods(segment)
    data = segment.data
    booked = booking_gradient(segment)
    joints = list(_joint_gradients(segment, booked))
    patterns = [own for own in _pattern_slopes(segment, booked, joints) if own.by_ratios.any() or own.by_tail]

    cells = {basis: booked.amounts[basis] for basis in (PAID, INCURRED) if basis in booked.amounts}
    if data.bulk is not None:
        cells[BULK] = np.zeros(data.paid.shape)
    premium = booked.premium
    for joint in joints:
        cells[PAID] = cells[PAID] + joint.paid
        cells[INCURRED] = cells[INCURRED] + joint.incurred
        if joint.bulk is not None:  # the joint ladder's incurred includes it
            cells[BULK] = cells[BULK] + joint.bulk + joint.incurred
        if joint.premium is not None:
            premium = premium + joint.premium
    if data.premium is not None:  # a part period's may have been scaled up to the whole
        assert segment.exposure.premium is not None
        premium = premium * divide(segment.exposure.premium, data.premium, data.premium != 0, 1.0)

    cell_weights = {basis: np.zeros(cells[basis][:, 1:].shape) for basis in segment.patterns.by_basis}
    for own in patterns:
        why = key_without_gradient(own.fit)
        if why:
            raise _refusal(segment, f"it rests on the {own.basis} pattern, and {why}")
        found = pattern_gradient(own.fit, own.by_ratios, own.by_tail)
        cells[own.basis] = cells[own.basis] + found.cells
        if own.is_judged:
            cell_weights[own.basis] = found.cell_weights

    slopes = [*cells.values(), *cell_weights.values(), 0.0 if premium is None else premium]
    if not all(np.isfinite(own).all() for own in slopes):
        raise _refusal(segment, "a slope is not finite at these data")
    return ReserveGradient(cells, premium, cell_weights, patterns, rests_on_joint=bool(joints))


def _refusal(segment: Booking, why: str) -> InputError:
    return InputError(f"The reserve of segment {segment.name!r} has no sensitivities, since {why}.")


def _require_differentiable_methods(segment: Booking) -> None:
    for method in map(method_of, methods_read(segment)):
        if not method.is_differentiable:
            raise _refusal(segment, f"the method {method.name} has weight, and cannot be differentiated")
        if method.takes_inflation and segment.inflation is not None:
            raise _refusal(segment, "the key inflation cannot be differentiated")


def _joint_gradients(segment: Booking, booked: BookingArrays) -> Iterator[JointGradient]:
    """A ladder that judgements bind gives the ultimates, and the free one still gives the open case reserves."""
    free = segment.patterns.joint
    if free is None:
        return
    bound = segment.patterns.joint_stages.bound
    by_free_ultimates = booked.joint_ultimates
    if bound is not None and booked.joint_ultimates.any():
        yield joint_gradient(bound, booked.joint_ultimates)
        by_free_ultimates = np.zeros(len(segment.origins))
    if by_free_ultimates.any() or booked.joint_case.any():
        yield joint_gradient(free, by_free_ultimates, booked.joint_case)


def _pattern_slopes(segment: Booking, booked: BookingArrays, joints: list[JointGradient]) -> Iterator[PatternSlopes]:
    unjudged = segment.patterns.joint_stages.unjudged
    binding = next((joint.ratios for joint in joints if joint.ratios is not None), None)
    for basis, pattern in segment.patterns.by_basis.items():
        by_ratios = booked.ratios[basis]
        if binding is not None and basis in unjudged:
            by_judged, by_unjudged = {
                PAID: (binding.paid, binding.paid_unjudged),
                INCURRED: (binding.incurred, binding.incurred_unjudged),
            }[basis]
            by_ratios = by_ratios + by_judged
            if unjudged[basis] is pattern:  # there was no other to measure a move from
                by_ratios = by_ratios + by_unjudged
            else:
                yield PatternSlopes(basis, unjudged[basis].fit, np.asarray(by_unjudged), is_judged=False)
        yield PatternSlopes(basis, pattern.fit, by_ratios, float(booked.tails[basis]))
