"""A book as the core's arrays, padded so that books of many shapes share a few compiled programs."""

import math
from typing import Any

import jax
import numpy as np

from jaxcl.core.joint.books import CASE, PAID, JointBook
from jaxcl.reserving.joint.problem import JointProblem
from jaxcl.reserving.methods.ladder import interim_of

_SIDES = (10, 20, 40, 60, 120)  # the lengths to which origins and ages are padded
_LONG_SIDE_STEP = 60  # a longer side is padded to a multiple of this
_LARGEST_SQUARE = 40  # up to here, padding to a square costs less than compiling another program
_POWER_FOR_EACH_SHARE = 1.5  # see `_early_power`
_USUAL_SHARE_TO_COME = 0.5  # where the data do not show it
_RECENT_ORIGINS = 3  # these complete the first age of an origin that has not yet reached it


def padded_shape(shape: tuple[int, int]) -> tuple[int, int]:
    origins, ages = map(_padded_side, shape)
    longer = max(origins, ages)
    return (longer, longer) if longer <= _LARGEST_SQUARE else (origins, ages)


def _padded_side(length: int) -> int:
    for side in _SIDES:
        if side >= length:
            return side
    return _LONG_SIDE_STEP * math.ceil(length / _LONG_SIDE_STEP)


def size_of(problem: JointProblem) -> float:
    """The amount that counts as 1, so that the currency does not matter."""
    largest = np.nan_to_num(np.abs(problem.amounts)).sum(0).max(1)
    return float(largest.mean()) or 1.0


def pack(problem: JointProblem, shape: tuple[int, int]) -> JointBook:
    """The book's latest origins and first ages, as many as fit the `shape`, and padding for the rest."""
    paid = problem.paid
    step_years = paid.age_months / 12
    interim = interim_of(paid)
    premium = np.ones(paid.shape[0]) if problem.premium is None else problem.premium / problem.premium.max()
    amounts = problem.amounts / size_of(problem)
    remaining = np.zeros(paid.shape)
    covered = np.ones(paid.shape[1] - 1)
    if interim is not None:
        remaining = np.where(problem.is_short, 1 - interim.elapsed[:, None], 0.0)
        covered[-1] = interim.last_step
        amounts = _with_whole_first_age(amounts, premium, remaining[:, 0])
    amounts = np.concatenate([amounts, _recent_payments(amounts[PAID], step_years)[None]])

    def resized(values: np.ndarray, rows: int, columns: int) -> np.ndarray:
        kept = values[..., -rows:, :columns]
        leading_axes = [(0, 0)] * (values.ndim - 2)
        return np.pad(kept, [*leading_axes, (0, rows - kept.shape[-2]), (0, columns - kept.shape[-1])])

    origins, ages = shape
    months = paid.first_age_months + paid.age_months * np.arange(ages)
    earned = np.minimum(months, paid.origin_months)  # how much of the origin period has passed at each age
    return JointBook(
        amounts=resized(np.nan_to_num(amounts), origins, ages),
        observed=resized(~np.isnan(amounts), origins, ages),
        included=resized(problem.included, origins, ages - 1),
        calendar=resized(problem.calendar, origins, ages).astype(np.int32),
        premium=resized(premium[:, None], origins, 1)[:, 0],
        starts=resized(step_years * paid.offsets[:, None], origins, 1)[:, 0],
        ages=(months - earned / 2) / 12,  # in years since the average accident
        growth=earned[1:] / earned[:-1],
        covered=resized(covered[None], 1, ages - 1)[0],
        step_years=np.float64(step_years),
        origin_years=np.float64(paid.origin_months / 12),
        has_premium=np.bool_(problem.premium is not None),
        has_bulk=np.bool_(problem.bulk is not None),
        remaining=resized(remaining[:, 1:], origins, ages - 1),
    )


def stacked(trees: list[Any], dtype: Any) -> Any:
    """Several books, or sets of weights, as one with a leading axis and real numbers of one type."""

    def stack(*leaves: np.ndarray) -> np.ndarray:
        array = np.stack(leaves)
        return array.astype(dtype) if array.dtype.kind == "f" else array

    return jax.tree.map(stack, *trees)


def _recent_payments(paid: np.ndarray, step_years: float) -> np.ndarray:
    """The payments of about the last year, as a sum that decays. Those across a gap are spread evenly over it."""
    ages = np.arange(paid.shape[1])
    filled = np.nan_to_num(paid)
    seen = ~np.isnan(paid)
    has_gap = (seen[:, 1:] & ~seen[:, :-1]).any(1)
    for row in np.flatnonzero(has_gap):  # nothing has been paid a step before the first age
        filled[row] = np.interp(ages, [-1, *ages[seen[row]]], [0, *paid[row, seen[row]]])
    since = ages - ages[:, None]
    decay = np.where(since >= 0, (1 - step_years) ** np.abs(since), 0)
    return np.where(seen, np.diff(filled, prepend=0) @ decay, np.nan)


def _with_whole_first_age(amounts: np.ndarray, premium: np.ndarray, remaining: np.ndarray) -> np.ndarray:
    """Add what the newest origin has still to report by the first age, in proportion to the origins before it.

    Bulk grows in a straight line over that time. Paid and case-incurred each grow with a power of it.
    """
    amounts = amounts.copy()
    for row in np.flatnonzero(remaining).tolist():
        usable = np.flatnonzero(~np.isnan(amounts[:, :row, 0]).any(0) & (premium[:row] > 0))[-_RECENT_ORIGINS:]
        elapsed = 1 - remaining[row]
        if len(usable) and premium[row] > 0:
            paid, case, bulk = amounts[:, usable, 0].sum(1) / premium[usable].sum() * premium[row]
        else:
            paid, case, bulk = amounts[:, row, 0] / elapsed
        payment = (1 - elapsed ** _early_power(amounts[PAID], row)) * paid
        reported = (1 - elapsed ** _early_power(amounts[PAID] + amounts[CASE], row)) * (paid + case)
        amounts[:, row, 0] += payment, reported - payment, remaining[row] * bulk
    return amounts


def _early_power(amounts: np.ndarray, row: int) -> float:
    """1 for amounts that are complete at the first age, and more for those that lag behind the accidents.

    With an exponential delay, the power is very near 1 plus 1.5 times the share of the second age's amount that was
    still to come at the first. The origin just before `row` is left out, as its second age is on the short diagonal.
    """
    pairs = amounts[: max(row - 1, 0), :2]
    first, second = pairs[~np.isnan(pairs).any(1)].sum(0)
    share_to_come = float(np.clip(1 - first / second, 0, 1)) if second > 0 else _USUAL_SHARE_TO_COME
    return 1 + _POWER_FOR_EACH_SHARE * share_to_come
