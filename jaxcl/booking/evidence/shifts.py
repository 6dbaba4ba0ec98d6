"""A shift in case reserves over paid amounts at the same ages, and which of the two has moved.

More adequate case reserves and slower settlement both raise that ratio. The first shows in how incurred developed on
the same diagonals, and leaves paid as it was. The second shows in paid, and leaves incurred as it was.
"""

from typing import NamedTuple

import numpy as np

from jaxcl.data.segment import INCURRED, PAID, SegmentData

_SPANS = (1, 2, 3, 5, 8)  # the years before the valuation over which a shift may have come about
# These were chosen on benchmarks/kinds.py, and on Schedule P's vintages up to 1993.
_LEAST_SHIFT = 0.15  # of the logarithm of the ratio
_LEAST_ERRORS = 3.0  # standard errors
_LEAST_SUPPORT = 20.0  # twice the log-likelihood ratio of a cause, against no shift at all
_PERSISTENCE = 2.0  # an origin's ratios err together from age to age, so two of them count as one
_LEAST_FREEDOM = 3
_POOLED_CELLS = 4  # each age's variance is drawn to that of all ages, as if by so many more cells
_LARGEST_SIZE = 2.0  # a cell counts as no more than this many usual ones, since one large claim may have made it large
_LEAST_OPEN = 0.02  # of incurred: a closed age still has some noise


class Shift(NamedTuple):
    """How case reserves over paid amounts have changed."""

    factor: float  # on the latest diagonal, over what it was before the shift
    years: int
    standard_errors: float
    basis: str  # the one whose development shows it
    support: float


class _Slope(NamedTuple):
    value: float
    precision: float  # one over its variance, or zero if there are too few cells


class _Diagonals(NamedTuple):
    """Arrays [years ago, age], so that each row is a year before the last, and has the same seasons."""

    paid: np.ndarray
    incurred: np.ndarray
    premium: np.ndarray  # of each cell's origin, or NaN
    ages_a_year: int

    def growth(self, levels: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Each cell's change over the year to it. An origin's first year is measured from `start`."""
        before = np.full(levels.shape, np.nan)
        before[:-1, self.ages_a_year :] = levels[1:, : -self.ages_a_year]
        before[:, : self.ages_a_year] = start[:, : self.ages_a_year]
        return levels - before


def find_shift(data: SegmentData) -> Shift | None:
    """The span and the cause that explain the data best, if the shift is both large and clear."""
    with np.errstate(all="ignore"):  # a cell with no logarithm is left out
        diagonals = _yearly_diagonals(data)
        shifts = [shift for years in _SPANS for shift in _shifts_over(years, diagonals)]
    best = max(shifts, key=lambda shift: shift.support, default=None)
    if best is None or abs(np.log(best.factor)) < _LEAST_SHIFT:
        return None
    return best if best.standard_errors > _LEAST_ERRORS and best.support > _LEAST_SUPPORT else None


def _yearly_diagonals(data: SegmentData) -> _Diagonals:
    """A short diagonal is left out, as no earlier one has its ages."""
    paid = data.paid
    ages_a_year = max(12 // paid.age_months, 1)
    latest = paid.valuation - 1 if paid.short_months else paid.valuation
    periods_ago = latest - (paid.offsets[:, None] + np.arange(paid.shape[1]))
    rows, ages = np.nonzero((periods_ago >= 0) & (periods_ago % ages_a_year == 0))

    def by_year(values: np.ndarray | float) -> np.ndarray:
        table = np.full((max(latest, 0) // ages_a_year + 1, paid.shape[1]), np.nan)
        table[periods_ago[rows, ages] // ages_a_year, ages] = np.broadcast_to(values, paid.shape)[rows, ages]
        return table

    premium = np.nan if data.premium is None else data.premium[:, None]
    return _Diagonals(by_year(paid.values), by_year(data.triangles[INCURRED].values), by_year(premium), ages_a_year)


def _shifts_over(years: int, diagonals: _Diagonals) -> list[Shift]:
    """The shift that rises in a straight line over so many years, once for each cause."""
    paid, incurred, premium, ages_a_year = diagonals
    case = incurred - paid
    usual_paid = _mean_by_age(paid)
    usual_case = _mean_by_age(case).clip(0)
    open_share = usual_case / (usual_paid + usual_case)
    size = np.minimum(incurred / _mean_by_age(incurred), _LARGEST_SIZE)
    progress = np.broadcast_to(np.clip(1 - np.arange(len(paid)) / years, 0, 1)[:, None], paid.shape)
    ratio = _slope(np.log(case) - np.log(paid), progress, size * usual_paid * open_share)
    if not ratio.precision:
        return []

    # The cause would have raised the logarithm of incurred by this much, or else lowered that of paid.
    unshifted = _mean_by_age(case * np.exp(-ratio.value * progress)).clip(0)
    effect = np.log1p(unshifted / (unshifted + usual_paid) * np.expm1(ratio.value * progress))
    expected = diagonals.growth(effect, np.zeros(paid.shape))
    open_before = np.append(np.ones(ages_a_year), open_share)[: len(open_share)]
    squared_errors = ratio.value**2 * ratio.precision
    shifts = []
    for basis, amounts, change in ((INCURRED, incurred, expected), (PAID, paid, -expected)):
        weights = size * _mean_by_age(amounts) / (open_before + _LEAST_OPEN)
        seen = _slope(diagonals.growth(np.log(amounts), np.log(premium)), change, weights)
        for_one_against_zero = (2 * seen.value - 1) * seen.precision
        support = squared_errors / _PERSISTENCE + for_one_against_zero
        shifts.append(Shift(float(np.exp(ratio.value)), years, float(np.sqrt(squared_errors)), basis, support))
    return shifts


def _mean_by_age(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0)


def _slope(y: np.ndarray, x: np.ndarray, weights: np.ndarray) -> _Slope:
    """Of weighted least squares in which each age has a level and a variance of its own."""
    used = np.isfinite(y) & np.isfinite(x) & np.isfinite(weights) & (weights > 0)
    freedom_by_age = (used.sum(axis=0) - 1).clip(0)
    freedom = freedom_by_age.sum() - 1
    weights = np.where(used, weights, 0.0)

    def centred(values: np.ndarray) -> np.ndarray:
        level = np.where(used, weights * values, 0.0).sum(axis=0) / weights.sum(axis=0)
        return np.where(used, values - level, 0.0)

    y = centred(y)
    x = centred(x)

    def fitted(weights: np.ndarray) -> tuple[float, np.ndarray]:
        slope = (weights * x * y).sum() / (weights * x**2).sum()
        return float(slope), weights * ((y - slope * x) ** 2 + np.finfo(float).eps)  # exact data keep a finite weight

    _, squares = fitted(weights)
    variances = (squares.sum(axis=0) + _POOLED_CELLS * squares.sum() / freedom) / (freedom_by_age + _POOLED_CELLS)
    slope, squares = fitted(weights / variances)
    precision = (weights / variances * x**2).sum() * freedom / squares.sum()
    if freedom < _LEAST_FREEDOM or not np.isfinite([slope, precision]).all():
        return _Slope(0.0, 0.0)
    return _Slope(slope, float(precision))
