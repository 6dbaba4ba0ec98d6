"""Can this be incurred, beside that paid? Incurred is paid plus case reserves, so the two meet as claims settle."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcl.booking.meaning import names
from jaxcl.booking.meaning.book import BookToCheck, figure, times
from jaxcl.findings import Finding, Level

_FEWEST_CELLS = 3
_NEARLY_ALL = 0.9  # of the cells, so that one odd cell hides nothing
_MOST = 0.5
_OTHER_UNITS = 90  # times paid. Cents are the smallest slip of units, and case reserves may be a little negative.
_FAR_ABOVE = 3  # times paid
_SETTLED = 1.1  # payments that grow by less than this in a year have nearly ended
_YOUNG_MONTHS = 60  # until then, a slow book may have paid next to nothing
_SLIGHTLY = 0.99  # a case reserve counts as negative below this share of paid, which allows for rounding
_FAR_BELOW = 0.9  # of paid
_BEYOND_RECOVERIES = 0.5  # of paid: no book expects to recover more than this


class _Cells(NamedTuple):
    """Those in which something has been paid, and there is an incurred amount."""

    paid: np.ndarray
    incurred: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, book: BookToCheck) -> "_Cells | None":
        if book.data.incurred is None:
            return None
        paid = book.data.paid.values
        incurred = book.data.incurred.values
        rows, columns = np.nonzero((paid > 0) & ~np.isnan(incurred))
        return cls(paid[rows, columns], incurred[rows, columns], rows, columns) if len(rows) >= _FEWEST_CELLS else None

    @property
    def is_negative(self) -> np.ndarray:
        """Whether each one's case reserve is."""
        return self.incurred < _SLIGHTLY * self.paid

    @property
    def are_mostly_negative(self) -> bool:
        return len(self.paid) >= _FEWEST_CELLS and self.is_negative.mean() > _MOST

    @property
    def share(self) -> float:
        """Incurred over paid, in them all."""
        return self.incurred.sum() / self.paid.sum()

    @property
    def oldest(self) -> int:
        """The position of the cell of the greatest age."""
        return int(self.columns.argmax())

    def example(self, book: BookToCheck, position: int) -> tuple[str, str]:
        """One cell's place, and a phrase with its two amounts."""
        place = book.cell(self.rows[position], self.columns[position])
        amounts = f"incurred of {figure(self.incurred[position])} beside paid of {figure(self.paid[position])}"
        return place, f"{place} has {amounts}"


def incurred_above_paid(book: BookToCheck) -> Iterator[Finding]:
    """Incurred is many times paid at every age, though payments have had time to catch up."""
    cells = _Cells.of(book)
    if cells is None:
        return
    ratios = cells.incurred / cells.paid
    if np.mean(ratios > _FAR_ABOVE) < _NEARLY_ALL:
        return
    is_other_units = np.mean(ratios > _OTHER_UNITS) >= _NEARLY_ALL
    has_had_time = _yearly_growth_at_the_end(book) < _SETTLED
    if is_other_units:
        is_old = book.data.paid.latest_age_months.max() >= _YOUNG_MONTHS
        is_thousands = np.mean(ratios > 10 * _OTHER_UNITS) >= _NEARLY_ALL
        level = Level.STOP if has_had_time or is_old or is_thousands else Level.WARNING
    elif has_had_time:
        level = Level.WARNING
    else:
        return
    place, example = cells.example(book, cells.oldest)
    yield Finding(
        names.INCURRED_ABOVE_PAID,
        level,
        f"Incurred is {times(np.median(ratios))} paid in a typical cell, and stays far above it: {example}.",
        "Give the two in the same units, and check that incurred is an amount of claims, and not a count or premium. "
        "To go without it, give incurred an empty name.",
        place=place,
        amount=float(np.abs(book.data.case).sum()),
    )


def incurred_below_paid(book: BookToCheck) -> Iterator[Finding]:
    """Most case reserves are negative. That can be true only of a book that is waiting for recoveries."""
    cells = _Cells.of(book)
    if cells is None:
        return
    # A count may be above paid at the early ages, which have most of the cells. So the latest are tried by themselves.
    is_latest = cells.columns == book.data.paid.latest_index[cells.rows]
    latest = _Cells(*(column[is_latest] for column in cells))
    kind = "cells"
    if latest.are_mostly_negative and latest.share < min(cells.share, _FAR_BELOW):
        cells = latest
        kind = "latest cells"
    if not cells.are_mostly_negative:
        return
    # Recoveries that are waited for arrive, and then paid falls.
    is_recovering = np.nansum(np.diff(book.data.paid.values)) <= 0
    cannot_be = cells.share < (_BEYOND_RECOVERIES if is_recovering else _FAR_BELOW)
    place, example = cells.example(book, int((cells.paid - cells.incurred).argmax()))
    yield Finding(
        names.INCURRED_BELOW_PAID,
        Level.STOP if cannot_be else Level.WARNING,
        f"Most case reserves are negative: incurred is below paid in {cells.is_negative.sum():,} of "
        f"{len(cells.paid):,} {kind}, and is {times(cells.share)} paid over them all. For one, {example}.",
        "Incurred must be paid plus case reserves, in the units of paid. Check that it is not a count, the recoveries "
        "or the case reserves alone, and that the two are not swapped. Name it with incurred or outstanding.",
        place=place,
        amount=float(np.abs(book.data.case).sum()),
    )


def _yearly_growth_at_the_end(book: BookToCheck) -> float:
    """That of payments, over the triangle's last year of ages. It is infinite if it is not known."""
    paid = book.data.paid
    steps = max(12 // paid.age_months, 1)
    if paid.shape[1] <= steps:
        return np.inf
    before = paid.values[:, -1 - steps]
    after = paid.values[:, -1]
    is_known = (before > 0) & ~np.isnan(after)
    return after[is_known].sum() / before[is_known].sum() if is_known.any() else np.inf
