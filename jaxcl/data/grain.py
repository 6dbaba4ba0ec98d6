"""Changing a triangle to a coarser grain."""

from numbers import Integral
from typing import Any

import numpy as np

from jaxcl.data.amounts import Floats
from jaxcl.data.periods import GRAINS, month_label
from jaxcl.data.timeline import Timeline
from jaxcl.errors import InputError


def check_grain(origin_months: Any, age_months: Any, first_age_months: Any = None) -> list[int | None]:
    """The three settings as plain integers or None."""
    for name, months in (("origin_months", origin_months), ("age_months", age_months)):
        if months is not None and not (isinstance(months, Integral) and months in GRAINS):
            raise InputError(f"{name} must be 1, 3, 6 or 12, not {months!r}.")
    if first_age_months is not None and not (isinstance(first_age_months, Integral) and int(first_age_months) > 0):
        raise InputError(f"first_age_months must be a positive whole number, not {first_age_months!r}.")
    return [None if months is None else int(months) for months in (origin_months, age_months, first_age_months)]


def check_short_months(short_months: Any, age_months: int, youngest: int) -> int:
    """The setting as a plain integer. ``youngest`` is the age of the first column on the latest diagonal."""
    most = min(age_months, youngest) - 1
    if isinstance(short_months, bool) or not (isinstance(short_months, Integral) and 0 <= int(short_months) <= most):
        raise InputError(
            f"short_months must be a whole number from 0 to {most}, not {short_months!r}: the latest diagonal must "
            "be later than the one before it, and than the start of its newest origin."
        )
    return int(short_months)


def coarsen(
    values: Floats,
    timeline: Timeline,
    valuation: int,
    paid_to_date: Floats | None,
    origin_months: int | None,
    age_months: int | None,
) -> dict[str, Any]:
    """The arguments of the coarser triangle.

    Its diagonals are counted back from the latest, which is always kept. A cell is the sum of the origins that
    it joins, as they stood at that valuation, and is unobserved if any of them was. An origin stays at its last
    amount once it is past the last age.
    """
    origin_months, age_months, _ = check_grain(origin_months, age_months)
    age_months = age_months or timeline.age_months
    origin_months = origin_months or max(timeline.origin_months, age_months)
    if origin_months < timeline.origin_months or age_months < timeline.age_months:
        raise InputError(
            f"The grain can only become coarser than {GRAINS[timeline.origin_months]} origins "
            f"with {GRAINS[timeline.age_months]} development."
        )
    if age_months > origin_months:
        raise InputError(f"age_months={age_months} must not exceed origin_months={origin_months}.")

    # The first month of each old origin, and of the new origin that it joins.
    starts = timeline.start + timeline.origin_months * np.array(timeline.counts)
    anchor = timeline.start if timeline.numbered else timeline.year_start
    new_starts = starts - (starts - anchor) % origin_months
    groups, group_of = np.unique(new_starts, return_inverse=True)

    # The new ages, in months, are placed so that the latest valuation falls on one of them.
    valued = timeline.month(valuation)
    first_age = timeline.first_age_months + (valued - timeline.month(0) + starts[0] - groups[0]) % age_months
    old_last_age = timeline.first_age_months + (values.shape[1] - 1) * timeline.age_months
    oldest_age_reached = max(valued + 1 - groups[0], first_age)
    last_age = min(old_last_age + (starts - new_starts).max(), oldest_age_reached)
    ages = np.arange(first_age, last_age + age_months, age_months)

    months = new_starts[:, None] + ages  # the valuation of each new cell, for each old origin
    columns = (months - starts[:, None] - timeline.first_age_months) // timeline.age_months
    parts = np.take_along_axis(values, columns.clip(0, values.shape[1] - 1), axis=1)
    absent = (columns < 0) | np.isnan(values).all(axis=1, keepdims=True)  # not begun, or without business
    totals = np.zeros((len(groups), len(ages)))
    contributors = np.zeros_like(totals)
    np.add.at(totals, group_of, np.where(absent, 0.0, parts))
    np.add.at(contributors, group_of, ~absent)
    is_future = groups[:, None] + ages > valued + 1
    totals[(contributors == 0) | is_future] = np.nan

    same_origins = origin_months == timeline.origin_months
    return {
        "values": totals,
        "origins": timeline.origins if same_origins else [_name(timeline, int(s), origin_months) for s in groups],
        "ages": ages,
        "origin_months": origin_months,
        "age_months": age_months,
        "first_age_months": int(first_age),
        "paid_to_date": None if paid_to_date is None else np.bincount(group_of, paid_to_date),
    }


def _name(timeline: Timeline, start: int, months: int) -> int | str:
    """The label of the new origin that begins in the month `start`."""
    if timeline.numbered:
        return (start - timeline.start) // months + 1
    return f"{month_label(start)}-01" if timeline.year_start else timeline.name_period(start, months)
