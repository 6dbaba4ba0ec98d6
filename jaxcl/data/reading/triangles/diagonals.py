"""What the diagonals that hold amounts say about a table: its true step, and a short last diagonal."""

import numpy as np
from numpy.typing import NDArray

from jaxcl.data.errors import NeedsOption
from jaxcl.data.periods import GRAINS
from jaxcl.data.reading.base.cells import listing
from jaxcl.data.reading.base.options import option
from jaxcl.data.triangle import Triangle
from jaxcl.errors import AdvisedError

Positions = NDArray[np.int64]


class _OriginsTooFine(AdvisedError, NeedsOption):
    """The origins must be grouped before they can be read with these valuations."""


def positions_of(triangle: Triangle) -> Positions:
    """The calendar position of each cell."""
    return triangle.offsets[:, None] + np.arange(triangle.shape[1])


def regular_valuations(held: Positions, age_months: int, origin_months: int, *, all_of_them: bool) -> range | None:
    """The calendar positions at which the history was valued, if they are further apart than one column.

    Year ends followed by one June lie on a half-yearly grid, but give no ratio from December to June for any origin
    but the last. The true step is the finest at which no valuation is missing, or every ratio is still observed.

    Args:
        held: The positions that hold amounts, in order. The last few may fall inside a step.
        age_months: The months from one position to the next.
        origin_months: The months in an origin period.
        all_of_them: Whether every earlier position must be among the regular ones, and not just most.
    """
    if len(held) < 2:
        return None
    for months in GRAINS:
        if months % age_months:
            continue
        stride = months // age_months
        phase = np.bincount((held[:-1] - held[0]) % stride).argmax()  # where in a step most valuations fall
        regular = held[(held - held[0]) % stride == phase]
        followed = regular[:-1][np.diff(regular) == stride]  # by another, one step later
        later = held[held > regular[-1]]

        none_is_missing = len(followed) == len(regular) - 1 > 0
        steps_per_origin = max(origin_months // months, 1)
        gives_every_ratio = len(set(followed // stride % steps_per_origin)) == steps_per_origin
        ends_within_a_step = len(later) < 2 or later[-1] < regular[-1] + stride
        if (none_is_missing or gives_every_ratio) and ends_within_a_step:
            between = len(held) - len(regular) - len(later)
            if stride == 1 or 2 * between >= len(regular) or (all_of_them and between):
                return None
            return range(regular[0], held[-1] + stride, stride)
    return None


def at_valuations(fine: Triangle, valuations: range, age_months: int | None = None) -> Triangle:
    """Cumulative amounts at the regular valuations alone, with the latest in the columns that they will reach.

    With an `age_months` that is longer than their step, a short last diagonal follows the ends of such periods.
    """
    months = valuations.step * fine.age_months
    last = valuations[-1]
    if months > fine.origin_months:
        raise _OriginsTooFine(
            f"The origins are {GRAINS[fine.origin_months]} but the valuations are {GRAINS[months]}.",
            f"Group the origins with {option('origin_months', months)}, or, if these are the increments of a sparse "
            f"book, give {option('age_months', fine.age_months)}.",
        )
    if age_months and last > fine.valuation and months < age_months <= fine.origin_months:
        to_period_end = -(fine.first_age_months + last * fine.age_months) % age_months
        if to_period_end % months == 0:
            months = age_months
            last += to_period_end // fine.age_months
    stride = months // fine.age_months
    short = last - fine.valuation  # in columns of the fine triangle
    first = last % stride

    # Move the latest diagonal on to the end of its step, and keep the columns at which steps end.
    rows = np.flatnonzero(fine.on_latest_diagonal)
    latest = fine.latest_index[rows]
    values = np.pad(fine.values, ((0, 0), (0, short)), constant_values=np.nan)
    values[rows, latest + short] = fine.values[rows, latest]
    values = values[:, first::stride]
    values = values[:, : np.flatnonzero(~np.isnan(values).all(axis=0))[-1] + 1]
    ages = fine.first_age_months + first * fine.age_months + months * np.arange(values.shape[1])

    notes = list(fine.notes)
    held = np.unique(positions_of(fine)[~np.isnan(fine.values)])[:-1]
    between = [_month(fine, position) for position in held[held % stride != first]]
    if between:
        notes.append(f"The valuations between the {GRAINS[months]} ones were passed over: {listing(between)}.")
    if short:
        notes.append(
            f"The history is {GRAINS[months]}, and the last valuation, {_month(fine, fine.valuation)}, is "
            f"{short * fine.age_months} month(s) short of a whole step."
        )
    return Triangle(
        values,
        origins=fine.origins,
        ages=ages,
        origin_months=fine.origin_months,
        age_months=months,
        first_age_months=int(ages[0]),
        short_months=short * fine.age_months,
        basis=fine.basis,
        name=fine.name,
        notes=notes,
        warnings=fine.warnings,
    )


def _month(triangle: Triangle, position: int) -> int | str:
    return triangle.timeline.name_period(triangle.timeline.month(int(position)), 1)
