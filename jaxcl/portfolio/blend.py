"""From a pattern for each basis to one reserve. The constants were chosen on the books of 1988 to 1997 alone."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxcl.booking import benktander, cape_cod
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.portfolio.analysis import CASE, AnalysedBook, PlainLadder
from jaxcl.portfolio.peers import PeerData
from jaxcl.reserving import Predictive, stretched_decay

CAP = 5  # a reserve is at most so many times the largest plain chain ladder's

_WEIGHTS = {PAID: 3.0, INCURRED: 1.0, CASE: 3.0}
_WEIGHTS_WITHOUT_CASE = {PAID: 2.0, INCURRED: 1.0}
_CAPE_COD_DECAY = 0.5


class Blend(NamedTuple):
    """A book's reserve, and how its bases make it up."""

    steps: dict[str, float]  # the reserve after each
    reserves: dict[str, float]  # by basis
    weights: dict[str, float]
    tail: float = 1.0

    @property
    def reserve(self) -> float:
        return list(self.steps.values())[-1]


def blend(
    book: AnalysedBook,
    ratios: Mapping[str, np.ndarray],
    peers: Mapping[str, PeerData],
    *,
    use_premium: bool = True,
    tail: float = 1.0,
) -> Blend:
    """Blend the bases that have `ratios`, each as an estimate of what will be paid by the last age."""
    premium = book.exposure if use_premium else None
    uses_exposure = premium is not None or peers[PAID].has_peers
    ultimates = {}
    for basis, pattern in ratios.items():
        plain = book.bases[basis]
        if uses_exposure:
            ultimates[basis] = exposure_ultimates(plain, pattern, premium)
        else:
            ultimates[basis] = plain.latest * plain.factors(pattern)

    reserves = _reserves_by_basis(book, ultimates, peers)
    stated = _WEIGHTS if CASE in ratios else _WEIGHTS_WITHOUT_CASE
    total_weight = sum(stated[basis] for basis in ratios)
    weights = {basis: stated[basis] / total_weight for basis in ratios}
    blended = sum(weights[basis] * reserves[basis] for basis in ratios)

    capped = blended
    if uses_exposure or len(ratios) > 1:  # a lone paid triangle has only been trained, and the guard has judged that
        limit = CAP * max(abs(book.plain_reserve(basis)) for basis in ratios)
        capped = min(max(blended, -limit), limit)
    steps = {
        "paid chain ladder": book.plain_reserve(PAID),
        "training": book.bases[PAID].development(ratios[PAID]),
        "exposure": reserves[PAID],
        "blending": blended,
        "cap": capped + 0.0,  # a limit of zero would otherwise give -0.0
    }
    if tail != 1:
        steps["tail"] = (book.paid_to_date + steps["cap"]) * tail - book.paid_to_date
    return Blend(steps, reserves, weights, tail)


def _reserves_by_basis(
    book: AnalysedBook, ultimates: Mapping[str, np.ndarray], peers: Mapping[str, PeerData]
) -> dict[str, float]:
    """An incurred ultimate counts only for the share that is paid by the last age."""
    paid = book.bases[PAID].latest
    on_paid = ultimates[PAID] - paid
    floor = np.minimum(on_paid, 0)
    reserves = {}
    for basis, by_origin in ultimates.items():
        if basis == PAID:
            reserves[basis] = float(on_paid.sum())
        else:
            unpaid = np.maximum(peers[basis].paid_share * by_origin - paid, floor)
            both_observed = (book.bases[basis].triangle.latest_index >= 0) & (book.paid.latest_index >= 0)
            reserves[basis] = float(np.where(both_observed, unpaid, on_paid).sum())
    return reserves


def exposure_ultimates(
    plain: PlainLadder,
    ratios: np.ndarray,
    premium: np.ndarray | None,
    *,
    steps: int = 2,
    decay: float = _CAPE_COD_DECAY,
) -> np.ndarray:
    """Benktander's ultimates by origin, from a Cape Cod prior. Without premium, every origin has the same exposure."""
    triangle = plain.triangle
    factors = plain.factors(ratios)
    exposure = (plain.latest > 0) if premium is None else premium
    exposure = np.where(triangle.latest_index >= 0, exposure, 0.0)  # an origin with no amount gets no reserve
    loss_ratios = cape_cod(triangle, factors, exposure, stretched_decay(decay, len(factors)))
    return benktander(triangle, factors, exposure, loss_ratios, steps)


def distribution_of(book: AnalysedBook, blend: Blend) -> Predictive:
    """The range grows with the plain chain ladders' errors, the size of the book and the bases' disagreement."""
    weights = np.array(list(blend.weights.values()))
    reserves = np.array([blend.reserves[basis] for basis in blend.weights])
    errors = [book.bases[basis].mack_error for basis in blend.weights]
    years = max(book.paid.shape[0] * book.paid.origin_months / 12, 1)
    return Predictive.of(
        blend.reserve,
        mack_error=blend.tail * weights @ errors,
        year=(book.paid_to_date + blend.reserve) / years,
        spread=blend.tail * np.sqrt(weights @ (reserves - weights @ reserves) ** 2),
        bases=len(weights),
    )
