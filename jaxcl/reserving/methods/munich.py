"""The Munich chain ladder of Quarg and Mack (2004), which narrows the gap between paid and incurred projections."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.core.base.arrays import Computed, divide, namespace
from jaxcl.core.book.context import period_means
from jaxcl.core.book.history import History, origin_rows
from jaxcl.core.book.interim import covered_ratios, step_shares
from jaxcl.core.book.variances import log_linear, raw_variances
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.findings import Finding, warnings_of
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.methods.ladder import develop, history_of, interim_of, last_step_of, latest_amounts, plain_ratios
from jaxcl.reserving.methods.projection import Projection, triangle_findings


@dataclass(frozen=True, eq=False, repr=False)
class Munich(Projection):
    """The Munich chain ladder's projection of the paid triangle. Made by `jaxcl.munich`.

    Attributes:
        incurred: Its projection of the incurred triangle.
        triangle: The paid triangle.

    Examples:
        >>> import jaxcl
        >>> book = jaxcl.datasets.schedule_p(6947, "othliab")
        >>> jaxcl.munich(book.paid, book.case_incurred).slopes.round(2).to_dict()
        {'paid': 0.22, 'incurred': 0.22}
    """

    incurred: Projection
    _corrections: "tuple[_Correction, _Correction]"

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before the result is used."""
        return warnings_of(self._found)

    @property
    def slopes(self) -> pd.Series:
        """λ for "paid" and "incurred": how strongly a ratio follows the gap between the two. Zero is no effect."""
        return pd.Series([own.slope for own in self._corrections], ["paid", "incurred"], name="slope")


class _Correction(NamedTuple):
    """An amount C grows to f C + response (other - share C), where `other` is the other triangle's amount."""

    slope: float
    response: np.ndarray  # λ σ / ρ, by period
    share: np.ndarray  # the usual ratio of the other triangle to this one, by period


def munich(paid: Any, incurred: Any) -> Munich:
    """Project paid and incurred together, correcting each ratio for the origin's own ratio of paid to incurred.

    An origin that has paid less of its incurred than is usual gets higher paid ratios and lower incurred ones, by as
    much as the triangles' history shows. A variance that has too few cells is read from a log-linear fit.

    Args:
        paid: The cumulative paid `Triangle`.
        incurred: The cumulative incurred `Triangle`, with the same origins, ages and valuation.

    Returns:
        The paid projection, with the incurred one as its `incurred`.

    Raises:
        InputError: if the triangles do not match, or have no ratio to fit.

    Examples:
        >>> import jaxcl
        >>> book = jaxcl.datasets.schedule_p(6947, "othliab")
        >>> result = jaxcl.munich(book.paid, book.case_incurred)
        >>> round(result.ultimate), round(result.incurred.ultimate)
        (40629, 41879)
    """
    result = project_munich(checks.as_triangle(paid), checks.as_triangle(incurred))
    for sentence in result.warnings:
        warnings.warn(sentence, JaxclWarning, stacklevel=2)
    return result


def project_munich(paid: Triangle, incurred: Triangle) -> Munich:
    """`munich` on checked triangles. Its warnings are only in the result."""
    _check_pair(paid, incurred)
    return _projected(paid, incurred, *_learned(paid, incurred))


def munich_ultimates(paid: Triangle, incurred: Triangle) -> Computed:
    """Those of the paid projection, with nothing checked. It works under JAX."""
    _, completed = _completed(paid, incurred, *_learned(paid, incurred))
    return completed[0, :, -1]


def _learned(paid: Triangle, incurred: Triangle) -> tuple[np.ndarray, tuple[_Correction, _Correction]]:
    ratios = namespace(paid.values).stack([plain_ratios(paid), plain_ratios(incurred)])
    return ratios, (_correction(paid, incurred), _correction(incurred, paid))


def munich_corrections(result: Munich) -> tuple[_Correction, _Correction]:
    """Those of paid and of incurred."""
    return result._corrections


def munich_again(result: Munich, paid: Triangle, incurred: Triangle) -> Munich:
    """A result's ratios and corrections, applied to later amounts of the same origins and ages."""
    shares = step_shares(np.array(last_step_of(result.triangle) / last_step_of(paid)), paid.shape[1] - 1)
    ratios = np.array([plain_ratios(result.triangle), plain_ratios(result.incurred.triangle)])
    of_paid, of_incurred = (own._replace(response=own.response * shares) for own in result._corrections)
    return _projected(paid, incurred, 1 + (ratios - 1) * shares, (of_paid, of_incurred))


def _completed(
    paid: Triangle, incurred: Triangle, ratios: np.ndarray, corrections: tuple[_Correction, _Correction]
) -> tuple[Computed, Computed]:
    """The amounts [triangle, origin, age] of the plain chain ladders, and those with the corrections."""
    xp = namespace(ratios)
    # Each array has paid and then incurred on its first axis.
    plain = xp.stack([develop(triangle, own) for triangle, own in zip((paid, incurred), ratios, strict=True)])
    covered = step_shares(np.array(last_step_of(paid)), paid.shape[1] - 1)  # the last step may be only part of a period
    response = xp.stack([correction.response for correction in corrections]) * covered
    share = xp.stack([correction.share for correction in corrections])
    ratios = covered_ratios(ratios, interim_of(paid))
    # An origin is corrected once both triangles project it, and never if one of them has no amount for it.
    starts = np.maximum(paid.latest_index, incurred.latest_index)
    starts[np.minimum(paid.latest_index, incurred.latest_index) < 0] = paid.shape[1]
    departures = [xp.zeros_like(plain[:, :, 0])]  # from the plain chain ladder, at each age
    for j in range(paid.shape[1] - 1):
        amounts = xp.where(starts <= j, plain[:, :, j] + departures[j], 0)
        gap = amounts[::-1] - share[:, j, None] * amounts
        departures.append(ratios[:, j, None] * departures[j] + response[:, j, None] * gap)
    return plain, plain + xp.stack(departures, axis=-1)


def _projected(
    paid: Triangle, incurred: Triangle, ratios: np.ndarray, corrections: tuple[_Correction, _Correction]
) -> Munich:
    plain, completed = _completed(paid, incurred, ratios, corrections)
    if not np.isfinite(completed[:, :, -1]).all():
        raise InputError("The Munich chain ladder's projection is not finite. Use the plain chain ladders.")
    paid_amounts, incurred_amounts = completed
    findings = tuple(_findings((paid, incurred), corrections, plain[:, :, -1].sum(1), paid_amounts[:, -1].sum()))
    of_incurred = Projection(incurred, incurred_amounts[:, -1], incurred_amounts)
    return Munich(paid, paid_amounts[:, -1], paid_amounts, of_incurred, corrections, _found=findings)


def _check_pair(paid: Triangle, incurred: Triangle) -> None:
    if paid.basis == "incurred" or incurred.basis == "paid":
        raise InputError("The paid triangle comes first and the incurred one second, and their bases say otherwise.")
    if len({(triangle.timeline, triangle.valuation, triangle.short_months) for triangle in (paid, incurred)}) > 1:
        raise InputError(
            f"Paid and incurred need the same origins, ages and valuation. They are: {paid.title}; {incurred.title}."
        )
    for name, triangle in (("paid", paid), ("incurred", incurred)):
        if not history_of(triangle).regular.any():
            raise InputError(f"The {name} triangle has no ratio out of a positive amount, so there is nothing to fit.")


def _correction(own: Triangle, other: Triangle) -> _Correction:
    """Regress the residuals of the ratios on those of the other triangle's amount over this one's."""
    short = (own.offsets[:, None] + np.arange(own.shape[1]) == own.valuation) & bool(own.short_months)
    xp = namespace(own.values, other.values)
    both = ~xp.isnan(own.values + other.values) & ~short
    # The step from one triangle's amount to the other's has the same model as a step from one age to the next.
    across = History(xp.where(both, own.values, 0), xp.where(both, other.values - own.values, 0), both)
    share, spread, gaps = _standardised(across)  # Quarg and Mack's q and ρ
    _, sigma, misses = _standardised(history_of(own))
    periods = np.arange(own.shape[1] - 1)
    gaps = gaps[origin_rows(own.offsets, len(periods), own.valuation), periods]
    gaps, misses = xp.where(xp.isnan(gaps + misses), 0, xp.stack([gaps, misses]))  # only pairs count
    scatter = (gaps**2).sum()
    slope = divide((gaps * misses).sum(), scatter, scatter > 0)[()]
    return _Correction(slope, slope * divide(sigma, spread[:-1], spread[:-1] > 0), share[:-1])


def _standardised(steps: History) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's mean ratio and standard deviation, and each cell's residual, which is NaN where it has none."""
    _, growth = period_means(steps, steps.regular)
    raw, freedom = raw_variances(steps)
    xp = namespace(steps)
    # A column with under two cells takes its variance from a line through the logs of the others.
    variances = xp.where((freedom == 0) & raw.any(), log_linear(raw, xp.ones_like(raw)), raw)
    residuals = (steps.growth - growth) * xp.sqrt(xp.where(steps.regular, steps.start, 0))
    return 1 + growth, xp.sqrt(variances), divide(residuals, xp.sqrt(raw), steps.regular & (raw > 0), np.nan)


def _findings(
    pair: tuple[Triangle, Triangle], corrections: tuple[_Correction, _Correction], plain: np.ndarray, ultimate: float
) -> Iterator[Finding]:
    """`plain` has the total ultimates of the two chain ladders, and `ultimate` is the corrected one on paid."""
    yield from triangle_findings(*pair)
    for name, triangle, correction in zip(("paid", "incurred"), pair, corrections, strict=True):
        ages = _ages_without_ratio(triangle)
        if len(ages):
            yield Finding.warning(
                "invented_ratios",
                f"The {name} triangle has no ratio from age {', '.join(map(str, ages))}, so it is taken as 1.",
            )
        if correction.slope <= 0:
            yield Finding.warning(
                "slope_not_positive",
                f"The {name} slope is {correction.slope:.2f}, so the history does not show the gap between paid and "
                "incurred closing, as the method assumes.",
            )
    paid, _ = pair
    largest_reserve = abs(plain - latest_amounts(paid).sum()).max()
    beyond_both = max(ultimate - plain.max(), plain.min() - ultimate)
    if beyond_both > largest_reserve / 2:
        yield Finding.warning(
            "far_from_chain_ladder",
            "The paid reserve is far from both plain chain ladders'.",
            "The correction is unstable where paid and incurred hardly differ, so do not rely on it.",
        )


def _ages_without_ratio(triangle: Triangle) -> pd.Index:
    """Those that some amount has still to develop from, and that have no data."""
    history = history_of(triangle)
    weights, _ = period_means(history, history.used)
    first_needed = triangle.latest_index[latest_amounts(triangle) != 0].min(initial=len(weights))
    needed = np.arange(len(weights)) >= first_needed
    return triangle.ages[:-1][needed & (weights <= 0)]
