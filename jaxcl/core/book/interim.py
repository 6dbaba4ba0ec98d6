"""An interim valuation: a latest diagonal that lies part of the way through a development step.

Within a step, the share developed is taken to grow in a straight line, and from nothing before the first age. Every
function here takes None for a triangle whose latest diagonal is a whole one.
"""

from typing import NamedTuple

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, Numeric, divide, namespace
from jaxcl.core.book.history import History
from jaxcl.core.book.projection import to_ultimate


class Interim(NamedTuple):
    """How far the latest amounts have come, as shares of a step."""

    elapsed: Array  # [..., origin]: of the step into the origin's latest column; 1 if the projection has no more of it
    last_step: Array  # [...]: of the last step; below 1 if only the short diagonal has entered the last column


def step_shares(last_step: Numeric, periods: int) -> Computed:
    """The share [..., period] of each step that the data and the projection cover."""
    xp = namespace(last_step)
    return xp.where(np.arange(periods) == periods - 1, xp.asarray(last_step)[..., None], 1)


def whole_steps(history: History, interim: Interim | None) -> History:
    """The history without its short transitions.

    One is kept if it is all that is known of the last step. Its volume is cut to the share of the step that it covers,
    so that its growth is that of a whole step, and its weight that of a part of one.
    """
    if interim is None:
        return history
    xp = namespace(history, interim)
    shares = step_shares(interim.last_step, history.start.shape[-1])[..., None, :]
    on_whole_diagonal = history.positions < len(history.positions) - 1
    used = history.used & (on_whole_diagonal | (shares < 1))
    return History(xp.where(used, history.start * shares, 0), xp.where(used, history.step, 0), used)


def covered_ratios(ratios: Array, interim: Interim | None) -> Computed:
    """The ratios that the projection applies. The last one stops at the age that the oldest origin has reached."""
    if interim is None:
        return ratios
    return 1 + (ratios - 1) * step_shares(interim.last_step, ratios.shape[-1])


def step_ends(ratios: Array, columns: Array, interim: Interim | None) -> tuple[Computed, Computed]:
    """For a unit of each origin's latest amount, the amounts at the start and the end of its unfinished step.

    They are 0 and 1 for an origin that has no such step. `columns` holds each origin's latest column.
    """
    if interim is None:
        return np.zeros(columns.shape), np.ones(columns.shape)
    xp = namespace(ratios, columns, interim)
    unfinished = interim.elapsed < 1
    # First for a unit at the start of the step. The step into the first column goes from 0 to 1.
    past_first_age = columns > 0
    start = past_first_age
    end = xp.where(past_first_age, xp.take_along_axis(ratios, xp.maximum(columns - 1, 0), axis=-1), 1)
    latest = interim.elapsed * end + (1 - interim.elapsed) * start
    return divide(start, latest, unfinished), divide(end, latest, unfinished, 1.0)


def origin_factors(ratios: Array, columns: Array, interim: Interim | None) -> Computed:
    """The factor that takes each origin's latest amount from its true age to the last age."""
    _, to_step_end = step_ends(ratios, columns, interim)
    return to_ultimate(covered_ratios(ratios, interim))[columns] * to_step_end


def projected_amounts(latest: Array, columns: Array, ratios: Array, interim: Interim | None) -> Computed:
    """Each origin's amount [origin, age] at the age of its latest column and at every later one, and zero before."""
    xp = namespace(latest, columns, ratios, interim)
    if interim is not None:
        _, to_step_end = step_ends(ratios, columns, interim)
        latest = latest * to_step_end
        ratios = covered_ratios(ratios, interim)
    ahead = np.arange(len(ratios) + 1) - columns[:, None]
    ratio_into_age = xp.pad(ratios, (1, 0), constant_values=1)
    factors = xp.cumprod(xp.where(ahead > 0, ratio_into_age, 1), axis=1)
    return xp.where(ahead >= 0, latest[:, None] * factors, 0)


def entering_amounts(latest: Array, columns: Array, ratios: Array, interim: Interim | None) -> Computed:
    """By period, the amounts whose projection starts there, which develop on `ratios` as the latest amounts do.

    An origin with an unfinished step is split in two. One part takes the whole of that step, and the other none of it.
    """
    ahead = columns[..., None] - np.arange(ratios.shape[-1])
    if interim is None:
        return (latest[..., None] * (ahead == 0)).sum(-2)
    start, end = step_ends(ratios, columns, interim)
    early = (1 - interim.elapsed) * start * latest
    late = namespace(columns, interim).where(columns > 0, interim.elapsed, 1) * end * latest
    return (early[..., None] * (ahead == 1) + late[..., None] * (ahead == 0)).sum(-2)
