"""Each method's estimate of a segment, from its patterns. All are estimates of what will be paid."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcl.booking.choices import Choices
from jaxcl.booking.exposure import Exposure
from jaxcl.booking.judgements import OPEN
from jaxcl.booking.names import EXPECTED_LOSS, INCURRED, JOINT, METHODS, MUNICH, PAID, PAID_LADDER, basis_of
from jaxcl.booking.patterns import Patterns
from jaxcl.core.base.arrays import divide
from jaxcl.data.segment import SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.reserving import (
    Projection,
    benktander_ultimates,
    cape_cod_loss_ratios,
    factors_to_last_age,
    from_ratios,
    latest_amounts,
    level_factors,
    stretched_decay,
)

_DECAY = 0.5  # of Cape Cod's weights between ten origins
_LEAST_FACTOR = 0.5  # below this, repeating Bornhuetter-Ferguson diverges


class MethodAmounts(NamedTuple):
    """One method's amounts by origin."""

    ultimates: np.ndarray  # of the losses that are booked
    unearned: np.ndarray  # what it expects of the rest of each period, which is not in the ultimates
    tail: np.ndarray  # what its tail adds to the whole period: a declared factor's part, or the open case reserves
    source: Projection | None  # its own payments up to the last age, if it has any
    loss_ratios: np.ndarray | None = None  # the expected ones, for a method that uses premium


class _Whole(NamedTuple):
    """One method's amounts for whole origin periods."""

    ultimates: np.ndarray
    expected: np.ndarray  # the ultimates that it expects of accidents yet to happen
    tail: np.ndarray
    source: Projection | None = None
    loss_ratios: np.ndarray | None = None


def pays_out_open_cases(choices: Choices) -> bool:
    """Whether the methods on paid take the case reserves of the last age as their tail, as they do by default."""
    tail = choices.options[PAID].get("tail", OPEN)
    return isinstance(tail, str) and tail == OPEN


def estimate(data: SegmentData, patterns: Patterns, choices: Choices, exposure: Exposure) -> dict[str, MethodAmounts]:
    """Every method that the data allow, in the order of `METHODS`."""
    with np.errstate(all="ignore"):
        found = dict(_wholes(data, patterns, choices, exposure))
        estimates = {}
        for name in (name for name in METHODS if name in found):
            ultimates, expected, tail, source, loss_ratios = found[name]
            if name.startswith(INCURRED) and data.incurred is not None:  # an origin with no incurred follows paid
                stand_in = found.get(name.replace(INCURRED, PAID))
                known, paid = data.incurred.latest_index >= 0, latest_amounts(data.paid)
                ultimates = np.where(known, ultimates, stand_in.ultimates if stand_in else paid)
            elif name not in (PAID_LADDER, EXPECTED_LOSS) and pays_out_open_cases(choices):
                ultimates, expected, tail = (x + patterns.still_open for x in (ultimates, expected, tail))
            unearned = (1 - exposure.earned) * expected
            estimates[name] = MethodAmounts(ultimates - unearned, unearned, tail, source, loss_ratios)
    return {name: own for name, own in estimates.items() if np.isfinite(np.abs(own.ultimates).sum())}


def why_missing(method: str, data: SegmentData, patterns: Patterns, choices: Choices) -> str:
    """Why a segment lacks a method, as the end of a sentence."""
    kind = method.partition("_")[2]
    if why := patterns.missing.get(method) or patterns.missing.get(method.partition("_")[0]):
        return why
    if data.premium is None and (method == EXPECTED_LOSS or (basis_of(method) and kind != "pattern")):
        return "it has no premium"
    if method == EXPECTED_LOSS or kind == "bf":
        return "no loss_ratio is declared for it"
    return "its projection is not finite"


def _wholes(
    data: SegmentData, patterns: Patterns, choices: Choices, exposure: Exposure
) -> Iterator[tuple[str, _Whole]]:
    # Loss ratios are declared and estimated at the current level, and then taken back to each origin's own.
    levels = np.nan_to_num(choices.by_origin["on_level"], nan=1.0)
    trended, on_level = level_factors(data.paid, choices.general.get("trend", 0.0), levels)
    priors = declared = choices.by_origin["loss_ratio"] * on_level / trended
    premium, alone = exposure.premium, latest_amounts(data.paid) + data.case
    for basis, pattern in patterns.by_basis.items():
        triangle = getattr(data, basis)
        for kind, ratios in (("ladder", pattern.plain), ("pattern", pattern.ratios)):
            yield f"{basis}_{kind}", _with_tail(from_ratios(triangle, ratios), pattern.tail, is_cash=basis == PAID)
        if premium is None:
            continue
        factors = factors_to_last_age(triangle, pattern.ratios) * pattern.tail
        alone = np.where(triangle.latest_index >= 0, latest_amounts(triangle) * factors, alone)
        found = _cape_cod(triangle, factors, premium * on_level, trended, choices) * on_level / trended
        found = patterns.loss_ratios.get(basis, found)
        priors = np.where(np.isnan(declared), found, declared)
        kinds = {"cape_cod": (found, 1), "benktander": (priors, 2)}
        for kind, (loss_ratios, steps) in (kinds | ({} if np.isnan(declared).all() else {"bf": (priors, 1)})).items():
            yield f"{basis}_{kind}", _tempered(triangle, factors, pattern.tail, premium, loss_ratios, steps)
    tail = patterns.by_basis[PAID].tail if PAID in patterns.by_basis else 1.0
    for name, projection in ((MUNICH, patterns.munich), (JOINT, patterns.joint)):
        if projection is not None:
            yield name, _with_tail(projection, tail, is_cash=True)
    if premium is not None and not np.isnan(declared).all():
        expected = np.where((premium > 0) & ~np.isnan(priors), premium * priors, alone)
        yield EXPECTED_LOSS, _Whole(expected, expected, np.zeros(len(premium)), None, priors)


def _with_tail(projection: Projection, tail: float, *, is_cash: bool) -> _Whole:
    at_last_age = projection.ultimates.to_numpy()
    return _Whole(at_last_age * tail, at_last_age * tail, at_last_age * (tail - 1), projection if is_cash else None)


def _usable(triangle: Triangle, factors: np.ndarray, premium: np.ndarray) -> np.ndarray:
    return (premium > 0) & (factors >= _LEAST_FACTOR)


def _cape_cod(
    triangle: Triangle, factors: np.ndarray, premium: np.ndarray, trended: np.ndarray, choices: Choices
) -> np.ndarray:
    """Each origin's expected loss ratio, from the losses and the used-up premium of the origins near it."""
    usable = _usable(triangle, factors, premium) & (triangle.latest_index >= 0)
    position = triangle.offsets * triangle.age_months / triangle.origin_months
    decay = choices.general.get("decay", default_decay(triangle))
    used = divide(premium, factors, usable)
    return np.maximum(cape_cod_loss_ratios(usable * trended * latest_amounts(triangle), used, position, decay)[0], 0)


def default_decay(triangle: Triangle) -> float:
    """The weight that Cape Cod gives the next origin, against the origin's own."""
    return float(stretched_decay(_DECAY, triangle.shape[0]))


def _tempered(
    triangle: Triangle, factors: np.ndarray, tail: float, premium: np.ndarray, loss_ratios: np.ndarray, steps: int
) -> _Whole:
    """Bornhuetter-Ferguson, applied `steps` times. An origin with no premium follows the pattern alone."""
    latest, usable = latest_amounts(triangle), _usable(triangle, factors, premium)
    developed = divide(1.0, factors, usable)
    prior = np.where(
        usable, benktander_ultimates(latest, developed, premium * loss_ratios, steps - 1), latest * factors
    )
    ultimates = np.where(usable, benktander_ultimates(latest, developed, prior, 1), prior)
    return _Whole(ultimates, prior, prior * (1 - 1 / tail), None, loss_ratios)
