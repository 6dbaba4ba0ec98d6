"""Expected loss, Bornhuetter-Ferguson, Benktander and Cape Cod: methods that lean on premium times a loss ratio."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.core.base.arrays import divide
from jaxcl.data.matching import in_origin_order
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.findings import Finding, warnings_of
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.methods.ladder import develop, factors_to_last_age, latest_amounts
from jaxcl.reserving.methods.projection import Projection, ending_at, with_tail_steps

_MOST_TIMES = 10  # a loss ratio that is further than this from the data's is more likely a slip of units than a view
_FULLY_DEVELOPED = 1e-9  # a factor to ultimate that is within this of 1 leaves only rounding to develop


class Levelling(NamedTuple):
    """What brings each origin's losses and premium to the current level, which for trend is the latest origin's."""

    trend: float
    trend_factors: np.ndarray
    on_level: np.ndarray
    loss_ratios: np.ndarray  # at the current level
    reserve_without: float  # of the same method with neither trend nor on-level factors


class ExposureMethod(NamedTuple):
    """How an `ExposureProjection` was made."""

    source: Projection  # the chain ladder's projection on the same pattern
    factors: np.ndarray  # from each origin's latest amount to its ultimate, on that pattern
    premium: np.ndarray
    iterations: int  # 0 for the expected loss method
    decay: float | None  # Cape Cod's, or None if the loss ratios were declared
    positions: np.ndarray  # of the origins in time, by which the decay measures distance
    levelling: Levelling | None = None

    @property
    def name(self) -> str:
        if self.decay is not None:
            return "Cape Cod"
        return ("Expected loss", "Bornhuetter-Ferguson", "Benktander")[min(self.iterations, 2)]


@dataclass(frozen=True, eq=False, repr=False)
class ExposureProjection(Projection):
    """The result of `Fit.bornhuetter_ferguson`, `Fit.benktander` or `Fit.cape_cod`, which use premium.

    Attributes:
        triangle: The triangle that was projected.

    Examples:
        >>> import jaxcl
        >>> book = jaxcl.datasets.schedule_p(6947, "othliab")
        >>> result = jaxcl.fit(book.paid).bornhuetter_ferguson(book.premium, 0.6)
        >>> round(result.reserve)
        6500
    """

    _loss_ratios: np.ndarray
    _method: ExposureMethod

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before the result is used."""
        return warnings_of(self._found)

    @property
    def loss_ratios(self) -> pd.Series:
        """The expected loss ratio of each origin, at its own level: as declared, or as Cape Cod estimated it."""
        return pd.Series(self._loss_ratios, self.triangle.origins, name="loss ratio", copy=True)


def benktander_ultimates(
    latest: np.ndarray, developed: np.ndarray, expected: np.ndarray, iterations: int
) -> np.ndarray:
    """Repeat U = latest + (1 - developed) U, from U = `expected`. Once is Bornhuetter-Ferguson."""
    for _ in range(iterations):
        expected = latest + (1 - developed) * expected
    return expected


def cape_cod_loss_ratios(
    latest: np.ndarray, used_premium: np.ndarray, position: np.ndarray, decay: float
) -> tuple[np.ndarray, np.ndarray]:
    """Losses to date over used-up premium, with origins weighted by `decay` to the power of their distance (Gluck).

    Also where that premium is positive; elsewhere the ratio is zero.
    """
    weights = decay ** np.abs(position[:, None] - position)
    used = weights @ used_premium
    return divide(weights @ latest, used, used > 0), used > 0


def by_origin(given: Any, what: str, triangle: Triangle) -> np.ndarray:
    """One number for each origin. A Series is matched by label, and may have other origins too."""
    if isinstance(given, pd.Series) and not given.index.equals(pd.RangeIndex(len(given))):
        given = in_origin_order(given, what, triangle.timeline)
    return checks.vector(given, what, triangle.origins)


def project(
    source: Projection,
    ratios: np.ndarray,
    tail: float,
    premium: Any,
    loss_ratio: Any,
    iterations: int,
    decay: float = 1.0,
    trend: float = 0.0,
    on_level: Any = None,
) -> ExposureProjection:
    """Benktander's projection on the `ratios` and `tail` of `source`. With no `loss_ratio`, Cape Cod finds one."""
    triangle = source.triangle
    premium = by_origin(premium, "premium", triangle)
    latest = latest_amounts(triangle)
    factors = factors_to_last_age(triangle, ratios) * tail
    if (factors == 0).any():
        raise InputError(f"Origin {triangle.origins[factors == 0][0]} develops to zero, so it has no share developed.")
    position = triangle.offsets * triangle.age_months / triangle.origin_months
    trend_factors, levels = level_factors(triangle, trend, on_level)
    used_premium = premium * levels / factors

    # The loss ratios are found or declared at the current level, and then taken back to each origin's own.
    is_cape_cod = loss_ratio is None
    if is_cape_cod:
        decay = checks.decay(decay, "decay")
        current = _cape_cod(triangle, latest * trend_factors, used_premium, position, decay)
    else:
        given = [loss_ratio] * len(latest) if np.ndim(loss_ratio) == 0 else loss_ratio
        current = checks.require_positive(by_origin(given, "loss_ratio", triangle), "loss_ratio", zero=True)
    loss_ratios = current * levels / trend_factors

    levelling = None
    if trend or on_level is not None:
        unlevelled = _cape_cod(triangle, latest, premium / factors, position, decay) if is_cape_cod else current
        reserves_without = benktander_ultimates(latest, 1 / factors, premium * unlevelled, iterations) - latest
        levelling = Levelling(float(trend), trend_factors, levels, current, float(reserves_without.sum()))

    findings = []
    slip = None if is_cape_cod else _unit_slip(current, latest @ trend_factors, used_premium.sum())
    if slip:
        warnings.warn(slip.message, JaxclWarning, stacklevel=3)
        findings.append(slip)
    findings += _part_period_warnings(triangle)

    ultimates, completed = _developed(triangle, ratios, tail, factors, premium * loss_ratios, iterations)
    completed = with_tail_steps(completed, ultimates, source._tail_shares)
    method = ExposureMethod(source, factors, premium, iterations, decay if is_cape_cod else None, position, levelling)
    return ExposureProjection(triangle, ultimates, completed, loss_ratios, method, _found=tuple(findings))


def _developed(
    triangle: Triangle, ratios: np.ndarray, tail: float, factors: np.ndarray, expected: np.ndarray, iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """The ultimates, and the amounts that reach them in proportion to what the pattern has still to develop."""
    latest = latest_amounts(triangle)
    if iterations:
        prior = benktander_ultimates(latest, 1 / factors, expected, iterations - 1)
        ultimates = benktander_ultimates(latest, 1 / factors, prior, 1)
        dated = np.full(len(latest), True)
    else:  # the expected loss method can leave a reserve where the pattern has ended, and that has no date
        ultimates = expected
        dated = abs(factors - 1) > _FULLY_DEVELOPED
        prior = divide(expected - latest, 1 - 1 / factors, dated)
    completed = develop(triangle, ratios, prior / factors)
    if tail == 1:
        completed = ending_at(completed, np.where(dated, ultimates, completed[:, -1]))
    return ultimates, completed


def _cape_cod(
    triangle: Triangle, losses: np.ndarray, used_premium: np.ndarray, position: np.ndarray, decay: float
) -> np.ndarray:
    loss_ratios, found = cape_cod_loss_ratios(losses, used_premium, position, decay)
    if not found.all():
        raise InputError(f"Cape Cod finds no positive premium to use for origin {triangle.origins[~found][0]}.")
    return loss_ratios


def level_factors(triangle: Triangle, trend: Any, on_level: Any) -> tuple[np.ndarray, np.ndarray]:
    """By origin, the factors that bring its losses and its premium to the current level."""
    rate = checks.number(trend, "trend")
    if not -1 < rate < 1:
        raise InputError(f"trend is an annual rate between -1 and 1, so write 5% as 0.05, not as {rate:g}.")
    years = (triangle.offsets[-1] - triangle.offsets) * triangle.age_months / 12
    levels = np.ones(len(years)) if on_level is None else by_origin(on_level, "on_level", triangle)
    return (1 + rate) ** years, checks.require_positive(levels, "on_level")


def _unit_slip(loss_ratios: np.ndarray, losses: float, used_premium: float) -> Finding | None:
    """A warning if the declared loss ratios are of another order than the data's, as 65 is for 65%."""
    has_experience = losses > 0 and used_premium > 0
    experience = losses / used_premium if has_experience else 1.0
    highest = loss_ratios.max()
    too_high = highest > _MOST_TIMES * experience
    too_low = has_experience and 0 < _MOST_TIMES * highest < experience
    if not (too_high or too_low):
        return None
    evidence = f", and the losses to date suggest {experience:.2%}" if has_experience else ""
    return Finding.warning(
        "loss_ratio_units",
        f"A loss_ratio of {highest:g} means losses of {highest:,.0%} of the premium{evidence}.",
        "Write 65% as 0.65, and give the premium in the units of the triangle.",
    )


def _part_period_warnings(triangle: Triangle) -> Iterator[Finding]:
    share = triangle.exposed_share.iloc[-1]
    if share < 1:
        yield Finding.warning(
            "part_period",
            f"Only {share:.0%} of origin {triangle.origins[-1]} has passed, and the pattern projects the whole of it.",
            "Its premium must be that of the whole period, and not only what has been earned so far.",
        )
