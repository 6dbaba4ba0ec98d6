"""A triangle's transitions, laid out by calendar period, and the rules that choose among them."""

from typing import NamedTuple

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, Numeric, divide, namespace

_HIGHEST = 1
_LOWEST = -1


class History(NamedTuple):
    """Every transition from one age to the next, as arrays of shape [..., calendar position, period].

    A transition lies in the row of the cell that it ends in, so the rows up to k are all that was known at k.
    Where there is none, `start` and `step` are zero.
    """

    start: Computed  # C[i, j]
    step: Computed  # C[i, j + 1] - C[i, j]; kept in place of the end so that float32 holds its digits
    used: Computed  # observed at both ends, and not excluded by name

    @property
    def positions(self) -> np.ndarray:
        """Each row's calendar position, as a column."""
        return np.arange(self.start.shape[-2], dtype=np.int32)[:, None]

    @property
    def regular(self) -> Computed:
        """The transitions out of a positive amount: the only ones that are scored or enter a variance."""
        return self.used & (self.start > 0)

    @property
    def growth(self) -> Computed:
        """Each individual ratio less one, and zero where there is no ratio."""
        return divide(self.step, self.start, self.start != 0)


class Rules(NamedTuple):
    """Exclusions by rule. They change the fits, and never what is scored."""

    window: int | tuple[int, ...] | None = None  # in calendar positions, for all periods or for each
    high: int = 0
    low: int = 0
    short_diagonal: bool = False  # whether the last position is an interim one, which a window does not count

    @property
    def excludes(self) -> bool:
        """Whether any rule is in use."""
        return bool(self.window or self.high or self.low)


def origin_rows(offsets: np.ndarray, periods: int, valuation: int) -> np.ndarray:
    """The origin of each entry of a `History`, or -1 where no origin has that transition."""
    rows = np.full((valuation + 1, periods), -1)
    ends = np.asarray(offsets)[:, None] + np.arange(1, periods + 1)
    origin, period = np.nonzero(ends <= valuation)
    rows[ends[origin, period], period] = origin
    return rows


def transitions(values: Array, offsets: np.ndarray, valuation: int, excluded: Array | None = None) -> History:
    """Lay out cumulative `values` [..., origin, age], whose origins begin at the calendar positions `offsets`.

    `excluded` [origin, period] marks transitions to leave out.
    """
    xp = namespace(values, excluded)
    periods = np.arange(values.shape[-1] - 1)
    rows = origin_rows(offsets, len(periods), valuation)
    start = values[..., rows, periods]
    end = values[..., rows, periods + 1]
    used = (rows >= 0) & ~xp.isnan(start) & ~xp.isnan(end)
    if excluded is not None:
        used &= ~excluded[..., rows, periods]
    start = xp.where(used, start, 0)
    end = xp.where(used, end, 0)
    return History(start, end - start, used)


def known_at(history: History, cut: Numeric) -> History:
    """The history as it stood at calendar position `cut`."""
    return history._replace(used=history.used & (history.positions <= cut))


def kept(history: History, cut: Numeric, rules: Rules) -> Computed:
    """The transitions that the fit at calendar position `cut` uses.

    The highest and lowest ratios are taken within the window, and only where one would be left.
    """
    keep = known_at(history, cut).used
    if rules.window is not None:
        latest = cut
        if rules.short_diagonal:
            last_whole_diagonal = len(history.positions) - 2
            latest = namespace(cut).minimum(cut, last_whole_diagonal)
        keep = keep & (history.positions > latest - np.array(rules.window, np.int32))
    if rules.high or rules.low:
        ranked = keep & (history.start != 0)
        one_would_be_left = ranked.sum(-2, keepdims=True) > rules.high + rules.low
        ranked = ranked & one_would_be_left
        for sign, count in ((_HIGHEST, rules.high), (_LOWEST, rules.low)):
            for _ in range(count):
                extreme = _extreme(history, ranked, sign)
                ranked = ranked & ~extreme
                keep = keep & ~extreme
    return keep


def _extreme(history: History, among: Array, sign: int) -> Array:
    """Each period's `_HIGHEST` or `_LOWEST` ratio. Ties rank by volume, then by date."""
    xp = namespace(history, among)
    for key in (history.growth, history.start, history.positions):
        signed = xp.where(among, sign * key, -np.inf)
        among = among & (signed == signed.max(-2, keepdims=True))
    return among
