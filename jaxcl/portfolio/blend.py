"""From a pattern for each basis to one reserve. The constants were chosen on the books of 1988 to 1997 alone."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxcl.core.base.arrays import divide
from jaxcl.portfolio.accounts import CASE, INCURRED, PAID, AnalysedBook, Basis
from jaxcl.portfolio.peers import Peerage
from jaxcl.reserving import benktander_ultimates, cape_cod_loss_ratios, stretched_decay

_WEIGHTS = {PAID: 3.0, INCURRED: 1.0, CASE: 3.0}
_WEIGHTS_WITHOUT_CASE = {PAID: 2.0, INCURRED: 1.0}
_DECAY = 0.5
_LEAST_FACTOR = 0.5  # below this, repeating Bornhuetter-Ferguson diverges
CAP = 5


class Blend(NamedTuple):
    steps: dict[str, float]  # the reserve after each
    reserves: dict[str, float]  # by basis
    weights: dict[str, float]
    tail: float = 1.0

    @property
    def reserve(self) -> float:
        return list(self.steps.values())[-1]


def blend(
    account: AnalysedBook,
    ratios: Mapping[str, np.ndarray],
    peerages: Mapping[str, Peerage],
    *,
    use_premium: bool = True,
    tail: float = 1.0,
) -> Blend:
    """Blend the bases that have `ratios`, each as an estimate of what will be paid by the last age."""
    bases, paid = account._bases, account._bases[PAID]
    premium = account._exposure if use_premium else None
    tempering = premium is not None or peerages[PAID].has_peers
    ultimates = {
        name: tempered(bases[name], pattern, premium)
        if tempering
        else bases[name].latest * bases[name].factors(pattern)
        for name, pattern in ratios.items()
    }
    by_paid = ultimates[PAID] - paid.latest
    reserves = {PAID: float(by_paid.sum())}
    for name in (name for name in ratios if name != PAID):
        unpaid = np.maximum(peerages[name].paid_share * ultimates[name] - paid.latest, np.minimum(by_paid, 0))
        both_observed = (bases[name].triangle.latest_index >= 0) & (account.paid.latest_index >= 0)
        reserves[name] = float(np.where(both_observed, unpaid, by_paid).sum())
    stated = _WEIGHTS if CASE in ratios else _WEIGHTS_WITHOUT_CASE
    weights = {name: stated[name] / sum(stated[other] for other in ratios) for name in ratios}
    blended = sum(weights[name] * reserves[name] for name in ratios)
    # A lone paid triangle has only been trained, and the guard has already judged that.
    limit = CAP * max(abs(account._plain_reserve(name)) for name in ratios) if tempering or len(ratios) > 1 else np.inf
    steps = {
        "paid chain ladder": account._plain_reserve(PAID),
        "training": paid.reserve(ratios[PAID]),
        "exposure": reserves[PAID],
        "blending": blended,
        "cap": min(max(blended, -limit), limit) + 0.0,
    }
    if tail != 1:
        steps["tail"] = (account._paid_to_date + steps["cap"]) * tail - account._paid_to_date
    return Blend(steps, reserves, weights, tail)


def tempered(
    basis: Basis, ratios: np.ndarray, premium: np.ndarray | None, *, iterations: int = 2, decay: float = _DECAY
) -> np.ndarray:
    """Benktander's ultimates by origin, from a Cape Cod prior. Without premium, every origin has the same exposure."""
    triangle, latest, factors = basis.triangle, basis.latest, basis.factors(ratios)
    exposure = (latest > 0) if premium is None else premium
    usable = (exposure > 0) & (factors >= _LEAST_FACTOR) & (triangle.latest_index >= 0)
    exposure, developed = usable * exposure, divide(1.0, factors, usable)
    position = triangle.offsets * triangle.age_months / triangle.origin_months
    decay = stretched_decay(decay, len(latest))
    loss_ratios, _ = cape_cod_loss_ratios(usable * latest, exposure * developed, position, decay)
    prior = exposure * np.maximum(loss_ratios, 0)
    return np.where(usable, benktander_ultimates(latest, developed, prior, iterations), latest * factors)
