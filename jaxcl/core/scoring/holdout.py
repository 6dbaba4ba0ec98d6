"""The validation score, reduced to a quadratic in each split's ratios."""

from functools import partial
from typing import NamedTuple

import numpy as np

from jaxcl.core.base.arrays import Array, Rows, count_up, divide, namespace, row
from jaxcl.core.book.history import History
from jaxcl.core.book.variances import smoothed_variances

FIRST_SPLIT = 2  # the calendar position of the paper's k = 3


class Holdout(NamedTuple):
    """A split's score is `floor + Σ weight (growth - target)²`, whatever the candidate."""

    weight: Array  # [..., split, period]
    target: Array  # [..., split, period]
    floor: Array  # [..., split]
    cells: Array  # [..., split]: how many transitions it scores
    share: Array  # [..., split]: its weight in the combined score


def holdout(history: History, cuts: np.ndarray, rho_score: Array) -> Holdout:
    """The held-out sums for the splits at the calendar positions `cuts`.

    A split scores the regular transitions after it, of the origins that had begun and the ages that it had reached.
    One that scores nothing, such as a cut at the valuation itself, has no share.
    """
    xp = namespace(history, rho_score)
    positions, periods = history.start.shape[-2:]
    period, cut = np.arange(periods), np.asarray(cuts)[:, None]
    first = np.minimum(cut + 1, positions)
    beyond = np.where(period < cut, np.minimum(first + period + 1, positions), first)

    def held_out(x: Array) -> Array:
        x = xp.where(history.regular, x, 0)
        remaining = xp.cumsum(xp.concatenate([xp.zeros_like(x[..., :1, :]), x[..., ::-1, :]], axis=-2), axis=-2)
        return remaining[..., positions - first, period] - remaining[..., positions - beyond, period]

    volume = xp.where(history.regular, history.start, 0)
    # Sums of squares are taken about each period's mean, or their differences would cancel.
    centre = divide((volume * history.growth).sum(-2), volume.sum(-2), volume.sum(-2) > 0)[..., None, :]
    miss = history.growth - centre
    counts, total = held_out(xp.ones_like(volume)), held_out(volume)
    mean_miss = divide(held_out(volume * miss), total, total > 0)
    spread = xp.where(counts > 1, xp.maximum(held_out(volume * miss**2) - total * mean_miss**2, 0), 0)
    cells = counts.sum(-1)
    scale = divide(1.0, cells[..., None] * smoothed_variances(history)[..., None, :], counts > 0)
    periods_back = xp.where(cells > 0, cut[:, 0], 0).max(-1, keepdims=True) - cut[:, 0]
    decay = xp.where(cells > 0, rho_score ** xp.maximum(periods_back, 0).astype(cells.dtype), 0)
    share = divide(decay, decay.sum(-1, keepdims=True), cells > 0)
    return Holdout(scale * total, centre + mean_miss, (scale * spread).sum(-1), cells, share)


def split_score(split: Holdout, growth: Array, length: Array) -> Array:
    """One split's score for each column of `growth` [period, candidate], whose first `length` rows count."""
    return rows_score(split, partial(row, growth), length, 0 * growth[0])


def rows_score(split: Holdout, growth: Rows, length: Array, zero: Array) -> Array:
    """The same for a pattern whose rows are computed as they are needed. Each has the shape of `zero`."""

    def add_period(j: Array, total: Array) -> Array:
        return total + row(split.weight, j) * (growth(j) - row(split.target, j)) ** 2

    # A loop and not a sum, so that the sweep's native code needs no library call and skips the padding.
    return count_up(length, add_period, split.floor + zero)
