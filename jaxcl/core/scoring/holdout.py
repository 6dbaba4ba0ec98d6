"""The validation score, reduced to a quadratic in each split's ratios."""

from functools import partial
from typing import NamedTuple

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, Numeric, Rows, count_up, divide, namespace, row
from jaxcl.core.book.history import History
from jaxcl.core.book.variances import smoothed_variances

FIRST_SPLIT = 2  # the calendar position of the paper's k = 3


class Holdout(NamedTuple):
    """A split's score is `floor + Σ weight (growth - target)²`, whatever the candidate."""

    weight: Computed  # [..., split, period]
    target: Computed  # [..., split, period]
    floor: Computed  # [..., split]
    cells: Computed  # [..., split]: how many transitions it scores
    share: Computed  # [..., split]: its weight in the combined score


def holdout(history: History, cuts: np.ndarray, rho_score: Numeric) -> Holdout:
    """The held-out sums for the splits at the calendar positions `cuts`.

    A split scores the regular transitions after it, of the origins that had begun and the ages that it had reached.
    One that scores nothing, such as a cut at the valuation itself, has no share.
    """
    xp = namespace(history, rho_score)
    positions, periods = history.start.shape[-2:]
    period = np.arange(periods)
    cut = np.asarray(cuts)[:, None]
    # In each period, a split scores the calendar positions from `first` up to but not including `beyond`.
    first = np.minimum(cut + 1, positions)
    beyond = np.where(period < cut, np.minimum(first + period + 1, positions), first)

    def held_out(x: Array) -> Array:
        """The sums [..., split, period] of `x` over those positions, as differences of sums from the end."""
        x = xp.where(history.regular, x, 0)
        remaining = xp.cumsum(xp.concatenate([xp.zeros_like(x[..., :1, :]), x[..., ::-1, :]], axis=-2), axis=-2)
        return remaining[..., positions - first, period] - remaining[..., positions - beyond, period]

    volume = xp.where(history.regular, history.start, 0)
    # Sums of squares are taken about each period's mean, or their differences would cancel.
    centre = divide((volume * history.growth).sum(-2), volume.sum(-2), volume.sum(-2) > 0)[..., None, :]
    miss = history.growth - centre
    counts = held_out(xp.ones_like(volume))
    total = held_out(volume)
    mean_miss = divide(held_out(volume * miss), total, total > 0)
    spread = xp.where(counts > 1, xp.maximum(held_out(volume * miss**2) - total * mean_miss**2, 0), 0)
    cells = counts.sum(-1)
    scale = divide(1.0, cells[..., None] * smoothed_variances(history)[..., None, :], counts > 0)
    last_scored_cut = xp.where(cells > 0, cut[:, 0], 0).max(-1, keepdims=True)
    periods_back = last_scored_cut - cut[:, 0]
    decay = xp.where(cells > 0, rho_score ** xp.maximum(periods_back, 0).astype(cells.dtype), 0)
    share = divide(decay, decay.sum(-1, keepdims=True), cells > 0)
    return Holdout(
        weight=scale * total, target=centre + mean_miss, floor=(scale * spread).sum(-1), cells=cells, share=share
    )


def cell_score(history: History, cut: Array, predicted: Array) -> Computed:
    """One split's score from the cells themselves, where each has its own `predicted` growth [position, period]."""
    xp = namespace(history, cut, predicted)
    period = np.arange(history.start.shape[-1], dtype=np.int32)
    had_begun = history.positions <= cut + 1 + period
    scored = history.regular & (history.positions > cut) & had_begun & (period < cut)
    misses = xp.where(scored, history.growth - predicted, 0)
    total = (history.start / smoothed_variances(history) * misses**2).sum()
    return divide(total, scored.sum().astype(total.dtype), scored.any())


def split_score(split: Holdout, growth: Array, length: Array | int) -> Computed:
    """One split's score for each column of `growth` [period, candidate], whose first `length` rows count."""
    return rows_score(split, partial(row, growth), length, 0 * growth[0])


def rows_score(split: Holdout, growth: Rows, length: Array | int, zero: Array) -> Array:
    """The same for a pattern whose rows are computed as they are needed. Each has the shape of `zero`."""

    def add_period(j: Array, total: Array) -> Array:
        return total + row(split.weight, j) * (growth(j) - row(split.target, j)) ** 2

    # A loop and not a sum, so that the sweep's native code needs no library call and skips the padding.
    return count_up(length, add_period, split.floor + zero)
