"""What last time's patterns make of the amounts that have been observed since."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxcl.booking.fitting.patterns import still_open
from jaxcl.booking.methods.estimates import method_of
from jaxcl.booking.methods.ladders import MUNICH
from jaxcl.booking.methods.method import BasisPattern, JointStages, Patterns
from jaxcl.booking.methods.premium import estimated_loss_ratios
from jaxcl.booking.rollforward.alignment import rows_in, taken
from jaxcl.booking.segment.segment import Segment
from jaxcl.data.segment import SegmentData
from jaxcl.reserving import (
    JointFit,
    Resources,
    joint_again,
    last_age_months,
    last_step_of,
    latest_amounts,
    munich_again,
)


def held_patterns(olds: Sequence[Segment], later: Sequence[SegmentData], resources: Resources) -> list[Patterns]:
    """Each segment's ratios, coefficients and Cape Cod loss ratios as they were, for its `advanced` data."""
    pairs = list(zip(olds, later, strict=True))
    free = _held_joints([old.patterns.joint for old in olds], later, resources)
    bound = _held_joints([old.patterns.joint_stages.bound for old in olds], later, resources)
    return [_held(old, data, free.get(n), bound.get(n)) for n, (old, data) in enumerate(pairs)]


def _held_joints(
    fits: Sequence[JointFit | None], later: Sequence[SegmentData], resources: Resources
) -> dict[int, JointFit]:
    books = {
        n: (fit, data.paid, data.incurred, data.bulk)
        for n, (fit, data) in enumerate(zip(fits, later, strict=True))
        if fit is not None and data.incurred is not None
    }
    return dict(zip(books, joint_again(list(books.values()), resources), strict=True))


def _held(old: Segment, data: SegmentData, joint: JointFit | None, bound: JointFit | None) -> Patterns:
    # The last step may have been observed in part, and the projection stops where it did then.
    share = last_step_of(old.data.paid) / last_step_of(data.paid)
    by_basis = {
        basis: _shortened(own, share) for basis, own in old.patterns.by_basis.items() if basis in data.triangles
    }
    munich = None
    if MUNICH in old.used and old.patterns.munich and data.incurred is not None:
        munich = munich_again(old.patterns.munich, data.paid, data.incurred)
    left_open = old.patterns.still_open if data.incurred is None else still_open(data, joint)
    loss_ratios = {}
    if old.exposure.premium is not None:
        with np.errstate(all="ignore"):
            loss_ratios = {basis: estimated_loss_ratios(old.inputs, basis) for basis in by_basis}
    held_ratios = {}
    for method in map(method_of, old.used):
        if method.own_ratios:
            held_ratios[method.name] = _with_last_step(method.own_ratios(old.inputs), share)
    stages = JointStages(bound=bound)
    return Patterns(
        by_basis,
        munich,
        joint,
        left_open,
        own={},
        missing={},
        loss_ratios=loss_ratios,
        held_ratios=held_ratios,
        joint_stages=stages,
    )


def _shortened(pattern: BasisPattern, share: float) -> BasisPattern:
    return replace(
        pattern,
        ratios=_with_last_step(pattern.ratios, share),
        plain=_with_last_step(pattern.plain, share),
        ladder=pattern.ladder._replace(ratios=_with_last_step(pattern.ladder.ratios, share)),
    )


def _with_last_step(ratios: np.ndarray, share: float) -> np.ndarray:
    return ratios if share == 1 else np.append(ratios[..., :-1], 1 + (ratios[..., -1:] - 1) * share, axis=-1)


def beyond_the_patterns(old: Segment, new: SegmentData, name: str) -> np.ndarray:
    """A method's ultimate for each old origin that has since passed the last age of its pattern, and otherwise NaN.

    It is the latest amount, and what is left of the tail that was expected, or else the case reserve that is open.
    """
    method = method_of(name)
    rows = rows_in(new.paid, old.data.paid)
    months_past = taken(new.paid.latest_age_months, rows, 0) - last_age_months(old.data.paid)
    paid = taken(latest_amounts(new.paid), rows)
    case = taken(new.case, rows) if new.incurred and old.data.incurred else old.data.case
    half_lives = months_past.clip(0) / (12 * old.timing.half_life)
    tail_left = old.estimates[name].tail * 0.5**half_lives
    if method.basis is None and method.also_reads is None:
        ultimates = old.estimates[name].ultimates
    elif not method.is_on_paid:
        ultimates = paid + case + tail_left
    elif method.pays_out_open_cases(old.choices) and old.data.incurred is not None:
        ultimates = paid + case
    else:
        ultimates = paid + tail_left
    return np.where(months_past > 0, ultimates, np.nan)
