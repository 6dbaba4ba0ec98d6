"""Setting two valuations of a segment against each other, by calendar month and not by row or column."""

from dataclasses import replace

import numpy as np

from jaxcl.booking.judgements.origins import first_months
from jaxcl.data.segment import SegmentData, valuation_month
from jaxcl.data.triangle import Triangle

ABSENT = -1

_ROUNDING = 1e-12  # amounts that were summed in another order have not been restated


def share_a_calendar(one: Triangle, other: Triangle) -> bool:
    """Whether their months can be compared. Dates, numbered origins and fiscal years are counted apart."""
    if one.timeline.numbered or other.timeline.numbered:
        return one.timeline.numbered == other.timeline.numbered and one.origin_months == other.origin_months
    return bool(one.timeline.template) == bool(other.timeline.template)


def rows_in(other: Triangle, triangle: Triangle) -> np.ndarray:
    """For each origin of `triangle`, the row of the same period in `other`, or `ABSENT`."""
    is_alike = share_a_calendar(triangle, other) and triangle.origin_months == other.origin_months
    place = {start: row for row, start in enumerate(first_months(other).tolist())} if is_alike else {}
    return np.array([place.get(start, ABSENT) for start in first_months(triangle).tolist()])


def taken(values: np.ndarray, rows: np.ndarray, otherwise: np.ndarray | float = np.nan) -> np.ndarray:
    """The `values` of the `rows` that `rows_in` gave."""
    return np.where(rows == ABSENT, otherwise, values[rows])


def latest_months(triangle: Triangle) -> np.ndarray:
    """The month at whose end each origin's latest amount stands."""
    return first_months(triangle) + triangle.latest_age_months - 1


def _column_months(triangle: Triangle) -> np.ndarray:
    """The month [origin, age] at whose end each cell reaches the age of its column."""
    ages = triangle.first_age_months + triangle.age_months * np.arange(triangle.shape[1])
    return first_months(triangle)[:, None] + ages - 1


def _cell_months(triangle: Triangle, month: int) -> np.ndarray:
    """The month of each cell at a valuation in `month`, at which a diagonal may be short. A later cell's is NaN."""
    ends = _column_months(triangle)
    return np.where(ends - triangle.age_months < month, np.minimum(ends, month), np.nan)


def _own_months(triangle: Triangle) -> np.ndarray:
    return _cell_months(triangle, valuation_month(triangle))


def _amounts_at(source: Triangle, grid: Triangle, months: np.ndarray) -> np.ndarray:
    """The amounts of `source` for the origins of `grid` at the `months` [origin, any], with NaN where it has none."""
    rows = rows_in(source, grid)[:, None]
    columns = np.ceil(np.nan_to_num(months - _column_months(source)[rows, 0]) / source.age_months)
    columns = columns.clip(0, source.shape[1] - 1).astype(int)
    is_there = (rows != ABSENT) & (_own_months(source)[rows, columns] == months)
    return np.where(is_there, source.values[rows, columns], np.nan)


def amounts_again(old: Triangle, new: Triangle) -> np.ndarray:
    """What `new` has for each cell of `old`, or NaN."""
    return _amounts_at(new, old, _own_months(old))


def amounts_by(triangle: Triangle, month: int) -> np.ndarray:
    """Each origin's last amount from that month or an earlier one, or zero."""
    known = ~np.isnan(triangle.values) & (_own_months(triangle) <= month)
    last = known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    return np.where(known.any(axis=1), triangle.values[np.arange(len(last)), last], 0.0)


def _moved(old: Triangle, new: Triangle | None, month: int) -> Triangle:
    """The origins and ages of `old`, valued at `month`, with the amounts of `new` wherever it has them."""
    months = _cell_months(old, month)
    values = _amounts_at(old, old, months)
    if new is not None:
        fresh = _amounts_at(new, old, months)
        values = np.where(np.isnan(fresh) | np.isclose(fresh, values, _ROUNDING, 0), values, fresh)
    if np.array_equal(values, old.values, equal_nan=True) and np.array_equal(months, _own_months(old), equal_nan=True):
        return old
    return Triangle(
        values,
        origins=old.origins,
        ages=old.ages,
        origin_months=old.origin_months,
        age_months=old.age_months,
        first_age_months=old.first_age_months,
        short_months=int((_column_months(old) - months)[~np.isnan(values)].max()),
        basis=old.basis,
        name=old.name,
    )


def restated(old: SegmentData, new: SegmentData) -> SegmentData:
    """The data of the earlier valuation as today's source gives them. What that lacks stays as it was."""
    month = old.valuation_month
    triangles = {name: _moved(own, new.triangles.get(name), month) for name, own in old.triangles.items()}
    premium = old.premium
    if premium is not None and new.premium is not None:
        # The premium of a period that had not ended has grown since, which is no restatement.
        is_final = (old.paid.exposed_share.to_numpy() == 1) | (new.valuation_month == month)
        today = taken(new.premium, rows_in(new.paid, old.paid), premium)
        premium = np.where(is_final & ~np.isclose(today, premium, _ROUNDING, 0), today, premium)
    return replace(old.with_triangles(triangles), premium=premium)


def advanced(old: SegmentData, new: SegmentData) -> SegmentData:
    """The origins, ages and premium of the earlier valuation, with the amounts that have been observed since."""
    triangles: dict[str, Triangle | None] = dict.fromkeys(old.triangles)  # one that today's data lack is dropped
    for name in old.triangles.keys() & new.triangles.keys():
        triangles[name] = _moved(old.triangles[name], new.triangles[name], new.valuation_month)
    return old.with_triangles(triangles)


def count_restatements(old: SegmentData, again: SegmentData) -> int:
    """How many amounts `restated` has changed."""
    pairs = [(own.values, again.triangles[name].values) for name, own in old.triangles.items()]
    if old.premium is not None and again.premium is not None:
        pairs.append((old.premium, again.premium))
    return sum(int((~np.isclose(before, after, 0, 0, equal_nan=True)).sum()) for before, after in pairs)
