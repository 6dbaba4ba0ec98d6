"""The chain ladder on a triangle: its transitions, its plain ratios, and its amounts developed on any ratios."""

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, namespace
from jaxcl.core.book.context import chain_ladder
from jaxcl.core.book.history import History, transitions
from jaxcl.core.book.interim import Interim, origin_factors, projected_amounts, whole_steps
from jaxcl.core.book.projection import latest_cells
from jaxcl.data.triangle import Triangle


def latest_amounts(triangle: Triangle) -> np.ndarray:
    """Each origin's last observed amount, or zero."""
    return latest_cells(triangle.values).sum(-1)


def ages_reached(triangle: Triangle) -> np.ndarray:
    """The column that each origin is projected from. One with nothing observed stands at the age it has reached."""
    reached = np.clip(triangle.valuation - triangle.offsets, 0, triangle.shape[1] - 1)
    return np.where(triangle.latest_index < 0, reached, triangle.latest_index)


def interim_of(triangle: Triangle) -> Interim | None:
    """How far the latest amounts have come through their steps, or None if the latest diagonal is a whole one."""
    if not triangle.short_months:
        return None
    columns = ages_reached(triangle)
    last = triangle.shape[1] - 1
    step_months = np.where(columns > 0, triangle.age_months, triangle.first_age_months)
    is_short = (triangle.offsets + columns == triangle.valuation) & (step_months > triangle.short_months)
    elapsed = np.where(is_short, 1 - triangle.short_months / step_months, 1.0)
    at_last_age = triangle.latest_index == last
    last_step = elapsed[at_last_age].max() if at_last_age.any() else 1.0
    # If no origin has finished the last step, the projection stops where they are, so those have nothing to come.
    is_finished = (columns == last) & (last_step < 1)
    return Interim(np.where(is_finished, 1.0, elapsed), np.array(last_step))


def last_step_of(triangle: Triangle) -> float:
    """The share of the last step that a projection covers. It is below 1 if only a short diagonal has entered it."""
    interim = interim_of(triangle)
    return 1.0 if interim is None else float(interim.last_step)


def last_age_months(triangle: Triangle) -> int:
    """The age at which a projection stops: that of the last column, or the oldest origin's if it is short of that."""
    short = triangle.short_months if last_step_of(triangle) < 1 else 0
    return triangle.first_age_months + (triangle.shape[1] - 1) * triangle.age_months - short


def history_of(triangle: Triangle, excluded: np.ndarray | None = None, values: Array | None = None) -> History:
    """The transitions that a pattern can be fitted to. Other `values` [..., origin, age] take the triangle's place."""
    values = triangle.values if values is None else values
    return whole_steps(transitions(values, triangle.offsets, triangle.valuation, excluded), interim_of(triangle))


def plain_ratios(triangle: Triangle) -> np.ndarray:
    """The plain chain ladder: volume-weighted ratios with nothing excluded, and 1 where there is no weight."""
    return chain_ladder(history_of(triangle), triangle.valuation)


def growth_at_last_age(ratios: np.ndarray, age_months: int) -> tuple[float, int]:
    """How much a pattern grows in about the year to its last age, and in how many steps."""
    ages_a_year = max(12 // age_months, 1)
    steps = min(ages_a_year, max(len(ratios) // 2, 1))  # a young book's first steps say nothing of its last
    return float(np.prod(ratios[-steps:])) - 1, steps


def factors_to_last_age(triangle: Triangle, ratios: Array) -> Computed:
    """What takes each origin's latest amount from its true age to the last age. It works under JAX.

    Here and in `develop`, the `ratios` are by period, or each origin's own [origin, period].
    """
    if np.ndim(ratios) == 2:
        return namespace(ratios).stack([factors_to_last_age(triangle, own)[i] for i, own in enumerate(ratios)])
    return origin_factors(ratios, ages_reached(triangle), interim_of(triangle))


def develop(triangle: Triangle, ratios: np.ndarray, expected_latest: np.ndarray | None = None) -> np.ndarray:
    """The amounts with every cell after each origin's latest filled in. Gaps before it stay as they are.

    A cell of a short diagonal is carried forward to the age of its column. With `expected_latest`, the future steps are
    those of these amounts in place of the latest ones, as in Bornhuetter-Ferguson.
    """
    if np.ndim(ratios) == 2:
        return np.array([develop(triangle, own, expected_latest)[i] for i, own in enumerate(ratios)])
    interim = interim_of(triangle)
    columns = ages_reached(triangle)
    latest = latest_amounts(triangle)
    base = latest if expected_latest is None else expected_latest
    future = projected_amounts(base, columns, ratios, interim) + (latest - base)[:, None]
    xp = namespace(future)
    past = xp.where(triangle.latest_index[:, None] < 0, 0.0, triangle.values)
    ahead = np.arange(triangle.shape[1]) - columns[:, None]
    unfinished = interim is not None and interim.elapsed[:, None] < 1
    return xp.where((ahead > 0) | ((ahead == 0) & unfinished), future, past)
