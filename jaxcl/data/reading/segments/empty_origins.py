"""Origins that have begun and have no claims yet. A table has no row for them, so they would get no reserve."""

from typing import Any

import numpy as np

from jaxcl.data.amounts import Floats
from jaxcl.data.periods import month_label, period_label
from jaxcl.data.reading.base.cells import listing
from jaxcl.data.reading.segments.roles import switch
from jaxcl.data.reading.triangles.diagonals import positions_of
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.findings import Finding

_RUN_OFF_MONTHS = 12  # a book with no premium and no claims for longer than this is taken as closed


class EmptyOrigins:
    """Those of one book. `paid` is its triangle with a row of zeros for each, or None if there are none."""

    def __init__(self, paid: Triangle) -> None:
        self._given = paid
        steps = paid.origin_months // paid.age_months
        has_begun = paid.first_age_months > paid.short_months  # in the newest origin's first cell
        count = max((paid.valuation - (0 if has_begun else 1)) // steps, paid.timeline.counts[-1]) + 1
        self._rows = np.array(paid.timeline.counts)
        self._is_empty = np.ones(count, bool)
        self._is_empty[self._rows] = paid.latest_index < 0
        self._labels = _labels(paid, count) if self._is_empty.any() else None
        self.paid = None
        if self._labels:
            try:
                self.paid = self.paid_with(self._is_empty)
            except InputError:  # the labels are names, of which no next one can be made
                self.paid = None

    def missed(self, premium: Floats | None) -> np.ndarray:
        """Which of the rows of `paid` need a reserve: those with premium, or else the newest."""
        if premium is not None and (premium[self._is_empty] > 0).any():
            return self._is_empty & (premium > 0)
        newest = np.arange(len(self._is_empty)) > np.flatnonzero(~self._is_empty).max()
        is_closed = newest.sum() * self._given.origin_months > _RUN_OFF_MONTHS
        is_square = (self._given.latest_index == self._given.shape[1] - 1).all()
        return np.zeros_like(newest) if is_closed or is_square else newest

    def filled(self, amounts: Floats, added: np.ndarray) -> Floats:
        """One of the book's measures, with zeros to date for the `added` origins."""
        triangle = self._given
        values = np.full((len(added), triangle.shape[1]), np.nan)
        values[self._rows] = amounts
        steps = triangle.origin_months // triangle.age_months
        positions = steps * np.arange(len(added))[:, None] + positions_of(triangle)[0]
        values[added[:, None] & (positions <= triangle.valuation) & np.isnan(values)] = 0.0
        return values[self._kept(added)]

    def _kept(self, added: np.ndarray) -> np.ndarray:
        return np.union1d(self._rows, np.flatnonzero(added))

    def paid_with(self, added: np.ndarray) -> Triangle:
        assert self._labels is not None
        triangle = self._given
        return Triangle(
            self.filled(triangle.values, added),
            origins=[self._labels[row] for row in self._kept(added)],
            ages=triangle.timeline.ages,
            **{key: getattr(triangle, key) for key in _KEPT},
        )

    def finding(self, missed: np.ndarray, premium: Floats | None, segment: str, *, is_booked: bool) -> Finding:
        assert self._labels is not None
        place = listing([self._labels[row] for row in np.flatnonzero(missed)])
        where: dict[str, Any] = {"segment": segment, "place": place}
        total = 0.0 if premium is None else premium[missed].sum()
        has = f"has a premium of {total:,.0f} and no claims" if total else "has begun and has no claims"
        if is_booked:
            return Finding.note("empty_origin_booked", f"Origin {place} {has}. It is booked from zero.", **where)
        advice = f"To book it on its premium, or with a judgement, give {switch('empty_origins')}."
        return Finding.warning("origin_without_claims", f"Origin {place} {has}, so it has no reserve.", advice, **where)


_KEPT = ("origin_months", "age_months", "first_age_months", "short_months", "basis", "name", "warnings")


def _labels(paid: Triangle, count: int) -> list[Any] | None:
    """A label for every origin period from the first, in the style of the triangle's own."""
    timeline = paid.timeline
    first = timeline.origins[0]
    months = timeline.origin_months
    if type(first) is int and list(timeline.origins) == [first + number for number in timeline.counts]:
        return list(range(first, first + count))
    if timeline.numbered:
        return None
    starts = [timeline.start + months * number for number in range(count)]
    if timeline.template:
        return [timeline.name_period(start, months) for start in starts]
    return [month_label(start) if start % months else period_label(start, months) for start in starts]
