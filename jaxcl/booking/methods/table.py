"""Every built-in method of a review. A new one is a function and an entry here."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from jaxcl.booking.judgements.keys import BASES
from jaxcl.booking.methods import ladders, premium
from jaxcl.booking.methods.ladders import JOINT, MUNICH
from jaxcl.booking.methods.method import Method, MethodInputs, Need, Projected
from jaxcl.booking.methods.own_ratios import WITH_OWN_RATIOS
from jaxcl.data.segment import INCURRED, PAID

PAID_LADDER, INCURRED_LADDER = "paid_ladder", "incurred_ladder"
EXPECTED_LOSS = "expected_loss"
CASE = "case"

_OF_CAPE_COD = ("on_level", "trend", "decay", "part_premium")
_OF_A_PRIOR = ("loss_ratio", *_OF_CAPE_COD)


def _on_basis(
    basis: str, kind: str, label: str, project: Callable[..., Projected], *needs: Need, **fields: Any
) -> Method:
    """One of a pair of methods that differ only in their triangle."""
    return Method(
        name=f"{basis}_{kind}",
        label=f"{basis} {label}",
        project=partial(project, basis=basis),
        needs=(ladders.needs_pattern(basis), *needs),
        basis=basis,
        stand_in=f"{PAID}_{kind}" if basis == INCURRED else None,
        **fields,
    )


def _run_off(basis: str, *, is_plain: bool) -> Callable[[MethodInputs], Any] | None:
    return partial(ladders.own_run_off, basis=basis, is_plain=is_plain) if basis == INCURRED else None


def _ladder(basis: str) -> Method:
    return _on_basis(
        basis,
        "ladder",
        "chain ladder",
        partial(ladders.developed, is_plain=True),
        is_plain=True,
        incurred_run_off=_run_off(basis, is_plain=True),
        doubts=partial(ladders.ladder_doubts, basis=basis),
    )


def _pattern(basis: str) -> Method:
    project = partial(ladders.developed, is_plain=False)
    run_off = _run_off(basis, is_plain=False)
    return _on_basis(basis, "pattern", "pattern", project, pattern=basis, incurred_run_off=run_off)


def _cape_cod(basis: str) -> Method:
    project = premium.by_cape_cod
    return _on_basis(basis, "cape_cod", "Cape Cod", project, premium.needs_premium, pattern=basis, keys=_OF_CAPE_COD)


def _benktander(basis: str) -> Method:
    project = partial(premium.by_benktander, steps=2)
    return _on_basis(basis, "benktander", "Benktander", project, premium.needs_premium, pattern=basis, keys=_OF_A_PRIOR)


def _bornhuetter_ferguson(basis: str) -> Method:
    return _on_basis(
        basis,
        "bf",
        "Bornhuetter-Ferguson",
        partial(premium.by_benktander, steps=1),
        premium.needs_premium,
        premium.needs_loss_ratio,
        pattern=basis,
        keys=_OF_A_PRIOR,
        takes_loss_ratio=True,
    )


_METHODS = (
    *map(_ladder, BASES),
    *map(_pattern, BASES),
    Method(CASE, "case reserves", ladders.case_reserves, needs=(ladders.needs_incurred,), also_reads=INCURRED),
    Method(
        MUNICH,
        "Munich chain ladder",
        ladders.munich,
        needs=(ladders.needs_munich,),
        basis=PAID,
        also_reads=INCURRED,
        incurred_run_off=lambda inputs: ladders.munich_of(inputs).incurred,
        doubts=lambda inputs: ladders.doubts_of(ladders.munich_of(inputs)),
    ),
    *WITH_OWN_RATIOS,
    *map(_cape_cod, BASES),
    *map(_benktander, BASES),
    *map(_bornhuetter_ferguson, BASES),
    Method(
        EXPECTED_LOSS,
        "expected loss",
        premium.expected_loss,
        needs=(premium.needs_premium, premium.needs_loss_ratio),
        keys=_OF_A_PRIOR,
        takes_loss_ratio=True,
    ),
    Method(
        JOINT,
        "joint ladder",
        ladders.joint,
        needs=(ladders.needs_joint,),
        basis=PAID,
        also_reads=INCURRED,
        keys=("exclude", "part_premium"),
        incurred_run_off=ladders.joint_incurred,
        doubts=ladders.joint_doubts,
    ),
)

METHODS: Mapping[str, Method] = {method.name: method for method in _METHODS}
"""By name, in the order in which exhibits show them."""


def method_label(name: str) -> str:
    """As exhibits show it. A user's own method goes by its name."""
    return METHODS[name].label if name in METHODS else name


def weight_words(weights: Mapping[str, float]) -> str:
    """Weights that add up to 1, as part of a sentence."""
    used = {method_label(name): weight for name, weight in weights.items() if weight}
    if len(used) == 1:
        return next(iter(used))
    return ", ".join(f"{100 * weight:.3g}% {label}" for label, weight in used.items())
