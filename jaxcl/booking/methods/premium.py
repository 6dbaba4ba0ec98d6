"""The methods that lean on premium: Cape Cod, Bornhuetter-Ferguson, Benktander and the expected loss."""

import numpy as np

from jaxcl.booking.judgements.choices import Choices, reported_amounts
from jaxcl.booking.methods.method import MethodInputs, Projected
from jaxcl.core.base.arrays import divide, namespace
from jaxcl.data.segment import SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.reserving import (
    benktander_ultimates,
    cape_cod_loss_ratios,
    factors_to_last_age,
    latest_amounts,
    level_factors,
)

LEAST_FACTOR = 0.5  # below this, repeating Bornhuetter-Ferguson diverges


def cape_cod(
    triangle: Triangle, factors: np.ndarray, premium: np.ndarray, decay: float, trended: np.ndarray | float = 1.0
) -> np.ndarray:
    """Each origin's expected loss ratio, from the losses and the used-up premium of the origins near it.

    `factors` take each latest amount to its ultimate, and `trended` brings it to the current level of losses.
    """
    usable = _can_use_premium(factors, premium) & (triangle.latest_index >= 0)
    xp = namespace(factors, premium)
    losses = xp.where(usable, trended * latest_amounts(triangle), 0.0)
    position = triangle.offsets * triangle.age_months / triangle.origin_months
    loss_ratios, _ = cape_cod_loss_ratios(losses, divide(premium, factors, usable), position, decay)
    return xp.maximum(loss_ratios, 0)


def benktander(
    triangle: Triangle, factors: np.ndarray, premium: np.ndarray, loss_ratios: np.ndarray, steps: int
) -> np.ndarray:
    """The ultimates after Bornhuetter-Ferguson is applied `steps` times. With no premium, the pattern stands alone."""
    latest = latest_amounts(triangle)
    usable = _can_use_premium(factors, premium)
    ultimates = benktander_ultimates(latest, divide(1.0, factors, usable), premium * loss_ratios, steps)
    return namespace(ultimates).where(usable, ultimates, latest * factors)


def _can_use_premium(factors: np.ndarray, premium: np.ndarray) -> np.ndarray:
    return (premium > 0) & (factors >= LEAST_FACTOR)


def needs_premium(inputs: MethodInputs) -> str | None:
    return "it has no premium" if inputs.exposure.premium is None else None


def needs_loss_ratio(inputs: MethodInputs) -> str | None:
    return "no loss_ratio is declared for it" if np.isnan(inputs.choices.by_origin["loss_ratio"]).all() else None


def by_cape_cod(inputs: MethodInputs, basis: str) -> Projected:
    return _from_loss_ratios(inputs, basis, estimated_loss_ratios(inputs, basis), steps=1)


def by_benktander(inputs: MethodInputs, basis: str, steps: int) -> Projected:
    return _from_loss_ratios(inputs, basis, _prior_loss_ratios(inputs, basis), steps)


def expected_loss(inputs: MethodInputs) -> Projected:
    """An origin with no premium, or with no loss ratio, follows a pattern alone. Incurred's comes before paid's."""
    data = inputs.data
    premium = _premium(inputs)
    xp = namespace(premium)
    loss_ratios = declared_loss_ratios(data, inputs.choices)
    without_premium = reported_amounts(data)
    for basis in inputs.patterns.by_basis:
        triangle = data.triangles[basis]
        by_pattern = latest_amounts(triangle) * _factors(inputs, basis)
        without_premium = xp.where(triangle.latest_index >= 0, by_pattern, without_premium)
        loss_ratios = _prior_loss_ratios(inputs, basis)
    expected = xp.where((premium > 0) & ~xp.isnan(loss_ratios), premium * xp.nan_to_num(loss_ratios), without_premium)
    return Projected(expected, expected, np.zeros(len(premium)), loss_ratios=loss_ratios)


def estimated_loss_ratios(inputs: MethodInputs, basis: str) -> np.ndarray:
    """Cape Cod's. They are found at the current level, and then taken back to each origin's own."""
    if basis in inputs.patterns.loss_ratios:
        return inputs.patterns.loss_ratios[basis]
    trended, on_level = _levels(inputs.data, inputs.choices)
    triangle = inputs.data.triangles[basis]
    decay = inputs.choices.value("decay")
    return cape_cod(triangle, _factors(inputs, basis), _premium(inputs) * on_level, decay, trended) * on_level / trended


def declared_loss_ratios(data: SegmentData, choices: Choices) -> np.ndarray:
    """At each origin's own level, or NaN. These too are declared at the current level."""
    trended, on_level = _levels(data, choices)
    return choices.by_origin["loss_ratio"] * on_level / trended


def _prior_loss_ratios(inputs: MethodInputs, basis: str) -> np.ndarray:
    declared = declared_loss_ratios(inputs.data, inputs.choices)
    estimated = estimated_loss_ratios(inputs, basis)
    return namespace(estimated).where(np.isnan(declared), estimated, declared)


def _levels(data: SegmentData, choices: Choices) -> tuple[np.ndarray, np.ndarray]:
    on_level = np.nan_to_num(choices.by_origin["on_level"], nan=1.0)
    return level_factors(data.paid, choices.value("trend") or 0.0, on_level)


def _premium(inputs: MethodInputs) -> np.ndarray:
    assert inputs.exposure.premium is not None
    return inputs.exposure.premium


def _factors(inputs: MethodInputs, basis: str) -> np.ndarray:
    pattern = inputs.patterns.by_basis[basis]
    return factors_to_last_age(inputs.data.triangles[basis], pattern.ratios) * pattern.tail


def _from_loss_ratios(inputs: MethodInputs, basis: str, loss_ratios: np.ndarray, steps: int) -> Projected:
    """What the last step starts from is what the method expects of accidents yet to happen, and of the tail."""
    known = inputs.data.triangles[basis], _factors(inputs, basis), _premium(inputs), loss_ratios
    expected = benktander(*known, steps - 1)
    tail = expected * (1 - 1 / inputs.patterns.by_basis[basis].tail)
    return Projected(benktander(*known, steps), expected, tail, loss_ratios=loss_ratios)
