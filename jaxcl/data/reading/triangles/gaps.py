"""Whole diagonals or ages without an amount, which show a misread grain or a missing part of the table."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcl.data.amounts import Floats
from jaxcl.data.errors import NeedsOption
from jaxcl.data.periods import GRAINS, parts_mistaken_for_months
from jaxcl.data.reading.base.cells import listing
from jaxcl.data.reading.base.options import option
from jaxcl.data.reading.triangles.diagonals import Positions, positions_of
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError

_UNLIKELY = 0.001  # the chance below which a run of blank increments is not put down to a sparse book
_CHECK_THE_TABLE = "Check that no rows or columns are missing from the table."


def check_running_totals(triangle: Triangle) -> Iterator[str]:
    """Warn of whole diagonals or ages that are empty, and refuse them if they leave most ratios unobserved."""
    observed = ~np.isnan(triangle.values)
    diagonals = _empty_lines(positions_of(triangle), observed)
    ages = _empty_lines(np.indices(triangle.shape)[1], observed)
    if not (diagonals or ages):
        yield from check_labels(triangle)
        yield from _check_latest_diagonal(triangle)
        return
    used = np.flatnonzero(observed.any(axis=0))
    has_ratio = np.any(observed[:, 1:] & observed[:, :-1], axis=0)[used[0] : used[-1]]
    places = []
    if diagonals:
        places.append(f"the valuation {_valuations(triangle, diagonals)}")
    if ages:
        places.append(f"the age {listing(triangle.ages[ages])}")
    cause = f"No origin has an amount at {', or at '.join(places)}."
    advice = _grain_advice(triangle, np.unique(positions_of(triangle)[observed]))
    has_several_gaps = max(len(diagonals), len(ages)) > 1
    if has_several_gaps and 2 * has_ratio.sum() <= len(has_ratio):
        grain = f"{GRAINS[triangle.origin_months]} origins and {GRAINS[triangle.age_months]} development"
        refusal = f"Read with {grain}, the table is not a triangle. {cause}"
        if advice:
            raise NeedsOption(f"{refusal} {advice}")
        raise InputError(f"{refusal} {_CHECK_THE_TABLE}")
    yield f"{cause} No ratio is taken across such a gap. {advice or _CHECK_THE_TABLE}"


def _check_latest_diagonal(triangle: Triangle) -> Iterator[str]:
    """Warn if most of the origins that are still developing stop short of the latest diagonal."""
    developing = (triangle.latest_index >= 0) & (triangle.latest_index < triangle.shape[1] - 1)
    behind = developing & ~triangle.on_latest_diagonal
    if behind.sum() > max(developing.sum() / 2, 1):
        yield (
            f"Read with {GRAINS[triangle.origin_months]} origins and {GRAINS[triangle.age_months]} development, the "
            f"latest amounts do not lie on one diagonal: those of origin {listing(triangle.origins[behind])} are from "
            f"before {triangle.calendar_label(triangle.valuation)}. Check the length of a development step."
        )


def check_increments(triangle: Triangle, increments: Floats, valuations: range | None) -> Iterator[str]:
    """Warn of whole diagonals or ages without an increment, where those on either side are too full for chance."""
    positions = positions_of(triangle)
    observed = ~np.isnan(increments)
    due = (positions >= positions[observed].min()) & (positions <= positions[observed].max())
    if valuations:
        due &= (positions - valuations.start) % valuations.step == 0
    diagonals = _gaps_in_a_full_table(positions[due], observed[due]) or _unlikely_gaps(positions[due], observed[due])
    ages = _gaps_in_a_full_table(np.indices(triangle.shape)[1][due], observed[due])
    places = []
    if diagonals:
        places.append(f"in the period to {_valuations(triangle, diagonals)}")
    if ages:
        places.append(f"at the age {listing(triangle.ages[ages])}")
    if places:
        advice = _grain_advice(triangle, np.unique(positions[observed])) or _CHECK_THE_TABLE
        yield f"No origin has an increment {', or '.join(places)}. That was taken as no movement. {advice}"
    else:
        yield from check_labels(triangle)


def late_start(triangle: Triangle, increments: Floats, step: int, *, lists_payments: bool) -> str | None:
    """A warning if the increments begin after the oldest origins did, so that their totals are short.

    A list of payments has no row until the first is made, which in a sparse book may take some months.
    """
    positions = positions_of(triangle)
    observed = ~np.isnan(increments)
    first = int(positions[observed].min())
    if first < step:
        return None
    missed_months = triangle.first_age_months + (first - step - triangle.offsets) * triangle.age_months

    # The first three diagonals show how full the earlier ones would have been.
    held, filled = np.unique(positions[observed], return_counts=True)
    share = _share_filled(filled[:3], np.bincount(positions.ravel())[held[:3]])
    chance_of_blanks = (1 - share) ** (positions < first).sum()
    is_short_or_sparse = missed_months[0] < 12 or share < 0.5
    if lists_payments and is_short_or_sparse and chance_of_blanks >= _UNLIKELY:
        return None
    return (
        f"The increments begin with the period to {triangle.calendar_label(first)}, so the totals of origin "
        f"{listing(triangle.origins[missed_months > 0])} leave out what came before, and their ratios are too "
        "high. Add the earlier amounts to each one's first increment, or leave those origins out."
    )


def check_labels(triangle: Triangle) -> Iterator[str]:
    """Warn of monthly origins that only ever fall in the first two or four months of the year."""
    advice = _parts_advice(triangle)
    if advice:
        yield f"The origins were read as months, and most months of each year have none. {advice}"


def _parts_advice(triangle: Triangle) -> str | None:
    months = parts_mistaken_for_months(list(triangle.origins)) if triangle.origin_months == 1 else None
    if months is None:
        return None
    return f"If labels such as {triangle.origins[1]} are {GRAINS[months]}, give {option('origin_months', months)}."


def _grain_advice(triangle: Triangle, held: Positions) -> str | None:
    """The option that would leave no diagonal empty, if there is one."""
    advice = _parts_advice(triangle)
    if advice:
        return advice
    valuations = [triangle.calendar_label(position) for position in held]
    months = parts_mistaken_for_months(valuations) if triangle.age_months == 1 else None
    if months:
        return f"If valuations such as {valuations[1]} are {GRAINS[months]}, give {option('age_months', months)}."

    gaps = np.diff(held) * triangle.age_months
    usual_gap = np.quantile(gaps, 0.75) if len(gaps) else 1
    months = max(grain for grain in GRAINS if grain <= usual_gap)
    if months <= triangle.age_months:
        return None
    wanted = option("age_months", months)
    if months > triangle.origin_months:
        wanted = f"{option('origin_months', months)} and {wanted}"
    return f"If the valuations are {GRAINS[months]}, give {wanted}."


def _valuations(triangle: Triangle, positions: list[int]) -> str:
    return listing([triangle.calendar_label(position) for position in positions])


def _empty_lines(lines: NDArray[Any], observed: NDArray[np.bool_]) -> list[int]:
    """The lines of cells that hold no amount, between the first that does and the last."""
    held = np.unique(lines[observed])
    return [int(line) for line in np.setdiff1d(lines, held) if held[0] < line < held[-1]]


def _gaps_in_a_full_table(lines: NDArray[Any], observed: NDArray[np.bool_]) -> list[int]:
    """The empty lines, if every other cell has an amount."""
    empty = _empty_lines(lines, observed)
    is_full = observed[~np.isin(lines, empty)].all() and observed.sum() > len(np.unique(lines[observed])) + 1
    return empty if is_full else []


def _unlikely_gaps(lines: NDArray[Any], observed: NDArray[np.bool_]) -> list[int]:
    """The empty lines whose cells would hardly all be blank if they were as often filled as their neighbours'."""
    cells = np.bincount(lines)
    filled = np.bincount(lines, observed)
    found = []
    for before, after in pairwise(np.flatnonzero(filled)):
        share = _share_filled(filled[[before, after]], cells[[before, after]])
        if (1 - share) ** cells[before + 1 : after].sum() < _UNLIKELY:
            found += [line for line in range(before + 1, after) if cells[line]]
    return found


def _share_filled(filled: NDArray[Any], cells: NDArray[Any]) -> float:
    """The share of cells with an amount, on lines that were chosen for having one, which is therefore not counted."""
    return float((filled - 1).sum() / ((cells - 1).sum() + 1))
