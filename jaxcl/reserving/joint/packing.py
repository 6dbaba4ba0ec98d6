"""A book as the core's arrays, padded so that books of many shapes share a few compiled programs."""

import math
from typing import Any

import jax
import numpy as np

from jaxcl.core.joint.binding import JudgedRatios
from jaxcl.core.joint.books import JointBook
from jaxcl.core.joint.scaling import ShortFirstAge, book_size, exposure_by_age, scaled
from jaxcl.reserving.joint.problem import JointProblem
from jaxcl.reserving.methods.ladder import interim_of

_SIDES = (10, 20, 40, 60, 120)  # the lengths to which origins and ages are padded
_LONG_SIDE_STEP = 60  # a longer side is padded to a multiple of this
_LARGEST_SQUARE = 40  # up to here, padding to a square costs less than compiling another program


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
    return float(book_size(problem.amounts, problem.paid.shape[0]))


def pack(problem: JointProblem, shape: tuple[int, int]) -> JointBook:
    """The book's latest origins and first ages, as many as fit the `shape`, and padding for the rest."""
    paid = problem.paid
    step_years = paid.age_months / 12
    interim = interim_of(paid)
    premium = np.ones(paid.shape[0]) if problem.premium is None else problem.premium
    short = None if interim is None else short_first_age(problem)
    amounts, observed, premium = scaled(problem.amounts, premium, size_of(problem), step_years, short)
    covered = np.ones(paid.shape[1] - 1)
    if interim is not None:
        covered[-1] = interim.last_step

    def resized(values: np.ndarray, rows: int, columns: int) -> np.ndarray:
        kept = values[..., -rows:, :columns]
        leading_axes = [(0, 0)] * (values.ndim - 2)
        return np.pad(kept, [*leading_axes, (0, rows - kept.shape[-2]), (0, columns - kept.shape[-1])])

    origins, ages = shape
    mean_ages, growth = exposure_by_age(paid.first_age_months, paid.age_months, paid.origin_months, ages)
    return JointBook(
        amounts=resized(amounts, origins, ages),
        observed=resized(observed, origins, ages),
        included=resized(problem.included, origins, ages - 1),
        calendar=resized(problem.calendar, origins, ages).astype(np.int32),
        premium=resized(premium[:, None], origins, 1)[:, 0],
        starts=resized(step_years * paid.offsets[:, None], origins, 1)[:, 0],
        ages=mean_ages,  # in years since the average accident
        growth=growth,
        covered=resized(covered[None], 1, ages - 1)[0],
        step_years=np.float64(step_years),
        origin_years=np.float64(paid.origin_months / 12),
        has_premium=np.bool_(problem.premium is not None),
        has_bulk=np.bool_(problem.bulk is not None),
        remaining=resized(_remaining(problem)[:, 1:], origins, ages - 1),
    )


def _remaining(problem: JointProblem) -> np.ndarray:
    """The share [origin, age] still to come of each step that ends on a short diagonal."""
    interim = interim_of(problem.paid)
    if interim is None:
        return np.zeros(problem.paid.shape)
    return np.where(problem.is_short, 1 - interim.elapsed[:, None], 0.0)


def short_first_age(problem: JointProblem) -> ShortFirstAge:
    """With every ratio picked the joint ladder is a chain ladder, so it completes the newest origin as one does."""
    is_chain_ladder = problem.judged is not None and problem.judged.is_picked.all()
    return ShortFirstAge(_remaining(problem)[:, 0], np.bool_(is_chain_ladder))


def padded_ratios(judged: JudgedRatios, shape: tuple[int, int]) -> JudgedRatios:
    """For the steps of that shape. Those of the padding move nothing."""
    *patterns, is_picked = judged
    padding = (0, shape[1] - 1 - len(is_picked))
    padded = [np.pad(ratios, padding, constant_values=1) for ratios in patterns]
    return JudgedRatios._make([*padded, np.pad(is_picked, padding)])


def stacked(trees: list[Any], dtype: Any) -> Any:
    """Several books, or sets of weights, as one with a leading axis and real numbers of one type."""

    def stack(*leaves: np.ndarray) -> np.ndarray:
        array = np.stack(leaves)
        return array.astype(dtype) if array.dtype.kind == "f" else array

    return jax.tree.map(stack, *trees)
