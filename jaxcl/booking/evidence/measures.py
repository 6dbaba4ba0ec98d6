"""Plain measures of a segment's triangles."""

import numpy as np

from jaxcl.data.segment import INCURRED, SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.reserving import ages_reached, latest_amounts

_NEGLIGIBLE = 1e-12  # relative: less than this is rounding
_BY_CHANCE = 0.001  # the greatest chance that a book with no seasons is taken to have them


def steps_seen(values: np.ndarray) -> np.ndarray:
    """For each step from one age to the next, whether any origin has both amounts."""
    return np.isfinite(np.diff(values)).sum(axis=0) > 0


def case_cover(data: SegmentData) -> float:
    """The case reserves held at past dates, over what the same origins paid in the year after.

    It is infinite if nothing was paid.
    """
    paid = data.paid.values
    ages = min(max(12 // data.paid.age_months, 1), paid.shape[1] - 1)
    case = (data.triangles[INCURRED].values - paid)[:, :-ages]
    payments = paid[:, ages:] - paid[:, :-ages]
    is_known = np.isfinite(case + payments)
    total = payments[is_known].sum()
    return float(np.abs(case[is_known]).sum() / total) if total > 0 else np.inf


def lumpiness(data: SegmentData) -> float:
    """The mean miss of the payments after the first age, as a share of them.

    A payment is expected to be its age's usual share of the origin's. Short steps are first added up into years.
    """
    ages_a_year = max(12 // data.paid.age_months, 1)
    payments = np.diff(data.paid.values[:, ages_a_year - 1 :: ages_a_year], prepend=0)
    is_known = np.isfinite(payments)
    volumes = is_known.astype(float)
    if data.premium is not None and (data.premium > 0).all():
        volumes *= data.premium[:, None]
    with np.errstate(all="ignore"):
        usual = volumes * np.nansum(payments, axis=0) / volumes.sum(axis=0)
        expected = usual * (np.nansum(payments, axis=1) / np.nansum(usual, axis=1))[:, None]
        return float(np.nan_to_num(np.nansum(np.abs(payments - expected)[:, 1:]) / np.nansum(np.abs(payments)[:, 1:])))


def first_year_share(triangle: Triangle, ratios: np.ndarray) -> float:
    """The share of the last age's amount that a pattern has reached after about a year."""
    factor = float(np.prod(ratios[max(12 // triangle.age_months, 1) - 1 :]))
    return 1 / factor if factor > 0 else 1.0


def seasonal_swing(triangle: Triangle, ultimates: np.ndarray, premium: np.ndarray | None) -> float:
    """The highest season's loss ratio over the lowest's, about a trend, or 1 unless an F test shows seasons.

    Without premium, it is the losses themselves that are compared.
    """
    seasons = 12 // triangle.origin_months
    volumes = np.ones(len(ultimates)) if premium is None else premium
    rows = np.flatnonzero((ultimates > 0) & (volumes > 0) & (triangle.exposed_share.to_numpy() == 1))
    if seasons < 2 or len(rows) < 2 * seasons:
        return 1.0
    from scipy.special import fdtrc

    periods = triangle.offsets[rows] * triangle.age_months // triangle.origin_months
    logs = np.log(ultimates[rows] / volumes[rows])
    in_season = periods[:, None] % seasons == np.unique(periods % seasons)

    def fitted(levels: np.ndarray) -> tuple[np.ndarray, float]:
        design = np.column_stack([levels, periods])
        coefficients = np.linalg.lstsq(design, logs)[0]
        return coefficients[:-1], float(((logs - design @ coefficients) ** 2).sum()) + _NEGLIGIBLE

    _, without = fitted(np.ones(len(rows)))
    levels, within = fitted(in_season)
    added = len(levels) - 1
    freedom = len(rows) - len(levels) - 1
    is_clear = added > 0 and fdtrc(added, freedom, (without - within) / added / (within / freedom)) < _BY_CHANCE
    return float(np.exp(np.ptp(levels))) if is_clear else 1.0


def closed_origins(data: SegmentData) -> np.ndarray:
    """By origin, whether it has no case reserve, and no origin has been seen to move after the age that it is at."""
    paid = data.paid
    rounding = _NEGLIGIBLE * np.abs(latest_amounts(paid)).max()
    is_still = steps_seen(paid.values)
    for triangle in (paid, data.incurred or paid):
        is_still &= ~(np.abs(np.diff(triangle.values)) > rounding).any(axis=0)
    still_from = np.append(np.logical_and.accumulate(is_still[::-1])[::-1], True)
    # At an interim date, an origin has yet to finish the step that leads to its latest column.
    ages = (ages_reached(paid) - bool(paid.short_months)).clip(0)
    is_over = (paid.latest_index >= 0) & (paid.exposed_share.to_numpy() == 1)
    return is_over & still_from[ages] & (np.abs(data.case) <= rounding)
