"""Does one cell look spoilt?

The cells around one each imply an amount for it: the age before, the age after, and the other basis. A large claim
moves a cell away from the age before alone. A slip moves it away from them all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcl.booking.meaning.book import BookToCheck, figure, ladder_ultimates
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.data.triangle import Triangle
from jaxcl.exhibits import counted
from jaxcl.findings import Finding

_FAR = np.log(1.6)  # from what its neighbours imply, up or down
_SPREADS = 8  # and this many times as far as the other cells of its age usually are
_ROUGHNESS = 5  # and this many times the third largest gap of the book, since an odd cell makes two
_FAR_IN_ANY_BOOK: float = np.log(30)  # but however rough the book, no more than this
_SLIPPED_DIGIT: float = np.log(8)  # or than this on the latest diagonal, which no earlier review has seen
_ALONE = 2  # how much further it must be if there is only one neighbour to go by
_OTHER_UNITS = np.log(300)  # so far from the age before that no other neighbour need agree
_NOT_POSITIVE = 1e-3  # of the book's usual amount, so that zero and a wrong sign are far from any amount
_LEAST_POSITIVE = 0.9  # the share of cells; a book with more zeros has no pattern to go by
_FEWEST_CELLS = 10
_FEWEST_IN_A_COLUMN = 3  # for a median that one odd cell does not move
_MATERIAL = 0.05  # of the chain ladder's reserve
_MOST_VALUED = 3  # cells, whose effect on the reserve is worked out


class _Evidence(NamedTuple):
    """By cell, from one kind of neighbour. Both are NaN where there is no such neighbour."""

    gap: np.ndarray  # the logarithm of the amount, over what the neighbour implies
    score: np.ndarray  # the gap as a multiple of the least that counts


def odd_cell(book: BookToCheck) -> Iterator[Finding]:
    """At most one finding for each basis, on the odd cell that moves its chain ladder most."""
    logs = {basis: _logarithms(own) for basis, own in book.data.triangles.items() if basis in (PAID, INCURRED)}
    for basis, own in logs.items():
        if own is not None:
            other = logs.get(INCURRED if basis == PAID else PAID)
            yield from _about(book, basis, _gaps(own, other, book.data.triangles[basis]))


def _logarithms(triangle: Triangle) -> np.ndarray | None:
    values = triangle.values
    known = values[~np.isnan(values)]
    if len(known) < _FEWEST_CELLS or values.shape[1] < 2 or np.mean(known > 0) < _LEAST_POSITIVE:
        return None
    return np.log(np.where(values <= 0, _NOT_POSITIVE * known[known > 0].min(), values))


def _gaps(logs: np.ndarray, other: np.ndarray | None, triangle: Triangle) -> np.ndarray:
    """The gap of each odd cell, and NaN for the rest."""
    is_latest: np.ndarray = np.arange(logs.shape[1]) == triangle.latest_index[:, None]
    most = np.where(is_latest, _SLIPPED_DIGIT, _FAR_IN_ANY_BOOK)
    steps = _evidence(np.diff(logs), most[:, 1:], usual_if_few=0.0)
    first_age = _among_origins(logs[:, 0], most[:, :1])
    nothing = np.full((len(logs), 1), np.nan)
    before = _Evidence(*(np.hstack(pair) for pair in zip(first_age, steps, strict=True)))
    if triangle.short_months:  # a short diagonal has had less time to grow than its ages say
        rows = np.flatnonzero(triangle.latest_index >= 0)
        latest = rows, triangle.latest_index[rows]
        has_not_fallen = np.diff(logs, prepend=-np.inf)[latest] > -_FAR
        before.score[latest] = np.where(has_not_fallen, before.score[latest].clip(0), before.score[latest])
    if not (np.abs(before.score) > 1).any():
        return np.full(logs.shape, np.nan)

    after = -np.hstack([steps.score, nothing])
    beside = np.full(logs.shape, np.nan) if other is None else _evidence(logs - other, most, usual_if_few=0.0).score
    direction = np.sign(before.score)
    agreement = np.fmax(direction * after, direction * beside)
    is_alone = np.isnan(agreement)
    is_odd = np.where(is_alone, np.abs(before.score) > _ALONE, (np.abs(before.score) > 1) & (agreement > 1))
    is_odd |= (np.abs(before.score) > 1) & (np.abs(before.gap) > _OTHER_UNITS)
    # The cell after an odd one is far from it too, which is no fault of its own.
    comes_back = is_odd[:, :-1] & (direction[:, :-1] != direction[:, 1:])
    is_odd[:, 1:] &= ~comes_back
    return np.where(is_odd, before.gap, np.nan)


def _among_origins(logs: np.ndarray, most: np.ndarray) -> _Evidence:
    """The first age has no age before it, so each origin is set against the others, with any steady growth."""
    positions = np.arange(len(logs))
    slopes = (logs[:, None] - logs) / (positions[:, None] - positions)
    growth = np.nan_to_num(_medians(slopes.reshape(-1, 1)))  # Theil and Sen's, which one odd origin does not move
    return _evidence((logs - growth * positions)[:, None], most, usual_if_few=np.nan)


def _evidence(differences: np.ndarray, most: np.ndarray, usual_if_few: float) -> _Evidence:
    """How far each difference [origin, age] is from the usual one of its age.

    An age with few origins is taken to lie between the last age that has enough and `usual_if_few`. By cell,
    `most` is the largest gap that the book's roughness can excuse.
    """
    has_enough = (~np.isnan(differences)).sum(axis=0) >= _FEWEST_IN_A_COLUMN
    source = np.maximum.accumulate(np.where(has_enough, np.arange(len(has_enough)), -1))
    usual = np.where(source >= 0, _medians(differences)[source], np.nan)
    limit = np.where(has_enough, usual, usual_if_few)
    gap = differences - np.clip(differences, np.minimum(usual, limit), np.maximum(usual, limit))
    spread = _medians(np.abs(gap))[source]
    third_largest = np.sort(np.abs(gap[~np.isnan(gap)]))[:-2].max(initial=0)
    least = np.clip(_ROUGHNESS * third_largest, _FAR, most)
    return _Evidence(gap, gap / np.maximum(least, _SPREADS * spread))


def _medians(values: np.ndarray) -> np.ndarray:
    """Of each column's numbers. NumPy's `nanmedian` takes ten times as long, and warns of a column that has none."""
    in_order = np.sort(values, axis=0)
    count = (~np.isnan(values)).sum(axis=0)
    columns = np.arange(values.shape[1])
    return (in_order[(count - 1) // 2, columns] + in_order[count // 2, columns]) / 2


def _about(book: BookToCheck, basis: str, gaps: np.ndarray) -> Iterator[Finding]:
    odd = np.argwhere(~np.isnan(gaps))
    if not len(odd):
        return
    triangle = book.data.triangles[basis]
    logs = _logarithms(triangle)
    assert logs is not None
    implied = np.exp(logs - gaps)
    ultimate = ladder_ultimates(triangle).sum()
    sizes = np.abs(triangle.values - implied)[tuple(odd.T)]
    effects = {}
    for row, column in odd[np.argsort(-sizes)[:_MOST_VALUED]]:
        mended = triangle.values.copy()
        mended[row, column] = implied[row, column]
        if np.isfinite(mended[row, column]):
            effects[row, column] = ultimate - ladder_ultimates(triangle.with_values(mended)).sum()
    if not effects:
        return
    (row, column), effect = max(effects.items(), key=lambda item: abs(item[1]))
    if not abs(effect) > _MATERIAL * abs(ultimate - effect - book.paid.sum()):
        return
    place = book.cell(row, column)
    sentence = (
        f"The {basis} amount of {place} is {figure(triangle.values[row, column])}, where the cells around it suggest "
        f"about {figure(implied[row, column])}. It moves the {basis} chain ladder by {figure(effect)}."
    )
    if len(odd) > 1:
        sentence += f" That triangle has {counted(len(odd) - 1, 'more such cell')}."
    advice = "Check it against the source. If it is right and will not recur, exclude its ratios."
    yield Finding.warning("odd_cell", sentence, advice, place=place, amount=float(abs(effect)))
