"""The weights of a segment for which none are declared."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from jaxcl.booking.methods.ladders import JOINT, joint_of, run_off
from jaxcl.booking.methods.method import MethodInputs
from jaxcl.booking.methods.table import EXPECTED_LOSS
from jaxcl.booking.segment.amounts import ROUNDING
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.frozen import FrozenDict
from jaxcl.reserving import latest_amounts

DEFAULT_REASON = "The default for these data."
# These were chosen on the books of 1988 to 1997 alone, with benchmarks/review_accuracy.py.
BESIDE_JOINT = 0.15  # the weight of each basis
_FURTHEST = 1.0  # how far a basis's chain ladder may be from the joint ladder, as a share of the joint reserve

_PREFERRED = {PAID: ("paid_benktander", "paid_pattern"), INCURRED: ("incurred_benktander", "incurred_pattern")}
_DIGITS = 12  # so that 1 - 0.15 - 0.15 is written as 0.7


class Default(NamedTuple):
    """The weights, which are empty if no method can be computed, and a sentence that says why they are so."""

    weights: dict[str, float]
    reason: str
    by_origin: Mapping[str, np.ndarray] | None = None  # where they differ by origin. `weights` are then their means.

    @property
    def of_origins(self) -> Mapping[str, float | np.ndarray]:
        """Each method's weight: one for all origins, or one for each."""
        return self.by_origin or self.weights


def default_of(inputs: MethodInputs, available: Collection[str]) -> Default:
    """Most of the weight is the joint ladder's. Each basis adds Benktander or, without premium, its pattern.

    A basis whose plain chain ladder is far from the joint ladder adds nothing, since even a small weight on a wild
    estimate swamps the rest. That test is on the data alone, so no judgement changes the default.
    """
    by_basis = {}
    for basis, preferred in _PREFERRED.items():
        usable = [name for name in preferred if name in available]
        if usable:
            by_basis[basis] = usable[0]
    if JOINT not in available:
        names = list(by_basis.values())
        if not names and EXPECTED_LOSS in available:
            names = [EXPECTED_LOSS]
        return Default(FrozenDict({name: 1 / len(names) for name in names}), DEFAULT_REASON)

    far = [basis for basis in by_basis if not _is_near_joint(inputs, basis)]
    others = {name: BESIDE_JOINT for basis, name in by_basis.items() if basis not in far}
    reason = DEFAULT_REASON
    if far:
        reason += f" The chain ladder on {' and on '.join(far)} is too far from the joint ladder to be mixed in."
    return Default(FrozenDict({JOINT: round(1 - sum(others.values()), _DIGITS), **others}), reason)


def _is_near_joint(inputs: MethodInputs, basis: str) -> bool:
    paid = latest_amounts(inputs.data.paid).sum()
    by_ladder = run_off(inputs, basis, is_plain=True).ultimate - paid
    by_joint = joint_of(inputs).reserve
    return abs(by_ladder - by_joint) <= _FURTHEST * abs(by_joint) + ROUNDING * abs(paid)
