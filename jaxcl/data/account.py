"""`Account`: what a user's method sees of a book."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.amounts import Floats
from jaxcl.data.segment import SegmentData
from jaxcl.data.triangle import Triangle


@dataclass(frozen=True, eq=False)
class Account:
    """One book, with nothing from after its valuation date. Your own method in a review or a backtest is given this.

    Attributes:
        company: The company's label in the table, or None if the table has no column of companies.
        line: The label of the line of business, or else the segment's name.
        paid: The paid triangle.
        incurred: The incurred triangle, with any bulk reserves, or None if the table has none.
        case_incurred: The triangle of incurred less bulk reserves, or None if the table has no bulk reserves.
        premium: The premium by origin, or None if the table has none.

    Examples:
        >>> import jaxcl
        >>> table = jaxcl.datasets.schedule_p_table(line="othliab").query("company == 6947")
        >>> account = jaxcl.portfolio.estimate(table, data=["paid"]).book(6947).account
        >>> account.line, account.paid.shape
        ('other_liability', (10, 10))
    """

    company: Any
    line: Any
    paid: Triangle = field(repr=False)
    incurred: Triangle | None = field(repr=False)
    case_incurred: Triangle | None = field(repr=False)
    _premium: Floats | None = field(repr=False)

    @property
    def premium(self) -> pd.Series | None:
        """The premium by origin, or None if the table has none."""
        if self._premium is None:
            return None
        return pd.Series(self._premium, self.paid.origins, name="premium", copy=True)


def account_of(book: SegmentData) -> Account:
    """The book's public face. A book's incurred amounts are without bulk reserves, and an account's are with them."""
    line = book.name if book.line is None else book.line
    with_bulk = _incurred_with_bulk(book)
    if with_bulk is None:
        return Account(book.company, line, book.paid, book.incurred, None, book.premium)
    return Account(book.company, line, book.paid, with_bulk, book.incurred, book.premium)


def _incurred_with_bulk(book: SegmentData) -> Triangle | None:
    if book.incurred_with_bulk is not None:
        return book.incurred_with_bulk
    if book.incurred is None or book.bulk is None:
        return None
    return book.incurred.with_values(book.incurred.values + np.nan_to_num(book.bulk.values))
