"""`default_weights = "classical"`: the textbook's methods alone, with weights that move as an origin matures."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxcl.booking.methods.estimates import MethodAmounts
from jaxcl.booking.methods.method import MethodInputs
from jaxcl.booking.methods.table import EXPECTED_LOSS
from jaxcl.booking.segment.defaults import Default, default_of
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.findings import Finding
from jaxcl.frozen import FrozenDict, read_only
from jaxcl.reserving import factors_to_last_age

# Shares developed. At a half, the pattern doubles any chance in the latest amount; at 80%, it adds only a quarter.
_YOUNG, _MATURE = 0.5, 0.8
_DIGITS = 2  # weights in whole percentages can be read, and are the same on every machine

_METHODS = {  # the pattern, Bornhuetter-Ferguson and Cape Cod
    PAID: ("paid_pattern", "paid_bf", "paid_cape_cod"),
    INCURRED: ("incurred_pattern", "incurred_bf", "incurred_cape_cod"),
}
_BY_MATURITY = (
    "The classical default, averaged over the origins. On each basis, an origin moves from Bornhuetter-Ferguson (with "
    f"a declared loss ratio) or Cape Cod to the pattern as it goes from {_YOUNG:.0%} to {_MATURE:.0%} developed."
)
_WITHOUT_PREMIUM = "The classical default. With no premium, every origin follows the patterns, however young it is."
_WITHOUT_PATTERN = "The classical default. With no pattern, every origin takes its expected loss."
_OF_ANY_METHOD = ("seasonal", "case_adequacy", "settlement_speed")  # the other findings are about the joint ladder
_NOT_CORRECTED = "That is the standard default. The classical one, which is declared, has no such correction."


def classical_default(inputs: MethodInputs, available: Mapping[str, MethodAmounts]) -> Default:
    """Each basis that has a pattern has an equal share of every origin."""
    bases = [basis for basis, (pattern, *_) in _METHODS.items() if pattern in available]
    if not bases:
        return Default(FrozenDict({EXPECTED_LOSS: 1.0} if EXPECTED_LOSS in available else {}), _WITHOUT_PATTERN)
    is_declared = ~np.isnan(inputs.choices.by_origin["loss_ratio"])
    shares = {}
    for basis in bases:
        pattern, with_prior, cape_cod = _METHODS[basis]
        on_premium = np.zeros(len(is_declared))
        if cape_cod in available:
            on_premium = np.round(1 - _maturity(inputs, basis), _DIGITS)
        has_prior = is_declared & (with_prior in available)
        shares[pattern] = np.round(1 - on_premium, _DIGITS)
        shares[with_prior] = np.where(has_prior, on_premium, 0.0)
        shares[cape_cod] = np.where(has_prior, 0.0, on_premium)
    by_origin = {name: read_only(own / len(bases)) for name, own in shares.items() if own.any()}
    means = {name: float(own.mean()) for name, own in by_origin.items()}
    reason = _WITHOUT_PREMIUM if inputs.exposure.premium is None else _BY_MATURITY
    return Default(FrozenDict(means), reason, by_origin=FrozenDict(by_origin), findings=_doubts(inputs, available))


def _doubts(inputs: MethodInputs, estimates: Mapping[str, MethodAmounts]) -> tuple[Finding, ...]:
    """What the standard default finds in the data spoils the textbook's methods too."""
    found = [finding for finding in default_of(inputs, estimates).findings if finding.name in _OF_ANY_METHOD]
    return tuple(replace(finding, sentence=f"{finding.sentence} {_NOT_CORRECTED}") for finding in found)


def _maturity(inputs: MethodInputs, basis: str) -> np.ndarray:
    """By origin, from 0 while it is young to 1 once it is mature. Only the accidents that are booked count."""
    pattern = inputs.patterns.by_basis[basis]
    factors = factors_to_last_age(inputs.data.triangles[basis], pattern.ratios) * pattern.tail
    developed = 1 / np.maximum(factors * inputs.exposure.earned, 1)
    return np.clip((developed - _YOUNG) / (_MATURE - _YOUNG), 0, 1)
