"""A table of cells: the columns company, line, origin, lag and paid, with one row for each cumulative amount.

Its names settle all that must be detected in any other table. So a zero is an amount, a bad cell spoils its book only
from its own date, and books with the same labels share one layout, which makes thousands of them quick to read.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.data.amounts import Floats
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import is_age, is_period, lookalikes
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.segments.ledger import BulkRules, CellFault, Ledger, Refusal, grain_of, latest_of
from jaxcl.data.reading.segments.roles import PREMIUM
from jaxcl.data.reading.tables.table import distinct, has_role
from jaxcl.data.reading.tables.tidy import as_tidy
from jaxcl.data.reading.triangles.diagonals import at_valuations, positions_of, regular_valuations
from jaxcl.data.reading.triangles.layout import every_month
from jaxcl.data.reading.triangles.records import Keys, key_rows
from jaxcl.data.segment import MEASURES, PAID
from jaxcl.data.triangle import Triangle
from jaxcl.data.vocabulary import composed
from jaxcl.errors import AdvisedError, InputError

_REQUIRED = ("company", "line", "origin", "lag", PAID)
_AMOUNTS = (*MEASURES, PREMIUM)
_LAYOUTS_KEPT = 1024
_BULK_RULES = BulkRules(is_in_incurred=True, blank_is_zero=False, keeps_zeros=True)


class _Layout(NamedTuple):
    """Where a book's rows lie."""

    frame: Triangle  # its values are the numbers of the book's rows
    positions: np.ndarray  # the calendar position of each row
    repeats: np.ndarray  # the rows whose cell an earlier row has


def names_cells(labels: list[Any]) -> bool:
    """Whether a header is that of a table of cells."""
    return all(has_role(labels, (), name) for name in _REQUIRED)


def read_cells(grid: SourceCells, options: Options, place: str) -> tuple[list[Ledger | Refusal], list[str]]:
    """The books in the order in which they first appear, and notes. `place` goes in front of a bad cell's own."""
    table, problems = as_tidy(grid, _REQUIRED, _AMOUNTS, options)
    for column in ("company", "line"):
        names = [name for name in table[column].unique() if isinstance(name, str) and composed(name) != name]
        table[column] = table[column].replace({name: composed(name) for name in names})
    rows = _Rows(table, (place + problems).reindex(table.index))
    groups = rows.by_book()
    labels = table[["company", "line"]].iloc[[group[0] for group in groups]].astype(object)
    companies, lines = labels.where(labels.notna(), None).to_numpy().T
    notes = [*table.attrs["notes"], *lookalikes(companies), *lookalikes(lines)]
    return list(map(rows.ledger, companies, lines, groups)), notes


class _Rows:
    """The table's columns as arrays, so that no book needs a DataFrame of its own."""

    def __init__(self, table: pd.DataFrame, problems: pd.Series) -> None:
        self.books = table.groupby(["company", "line"], sort=False, dropna=False).ngroup().to_numpy()
        self.origin_codes, self.origins = distinct(table["origin"])
        self.lag_codes, self.lags = distinct(table["lag"])
        self.amounts = {name: table[name].to_numpy(float) for name in _AMOUNTS if name in table}
        self.is_faulty = problems.notna().to_numpy()
        self.problems = dict(zip(np.flatnonzero(self.is_faulty), problems[self.is_faulty], strict=True))
        has_paid = self.is_faulty | ~np.isnan(self.amounts[PAID])
        self.cells = np.stack([self.origin_codes, self.lag_codes, has_paid], axis=1)

    def by_book(self) -> list[np.ndarray]:
        """Each book's rows, sorted by cell so that books with the same cells look alike."""
        order = np.lexsort((self.lag_codes, self.origin_codes, self.books))
        return np.split(order, np.flatnonzero(np.diff(self.books[order])) + 1)

    def ledger(self, company: Any, line: Any, rows: np.ndarray) -> Ledger | Refusal:
        if company is None or line is None:
            blank = "company" if company is None else "line"
            return Refusal(company, line, f"The {blank} is blank in {len(rows):,} of the table's rows.")
        try:
            layout = self.layout(self.cells[rows].tobytes())
        except InputError as error:
            return Refusal(company, line, str(error))
        is_absent = np.isnan(layout.frame.values)
        row_of_cell = rows[np.nan_to_num(layout.frame.values).astype(int)]
        amounts = {name: np.where(is_absent, np.nan, column[row_of_cell]) for name, column in self.amounts.items()}
        premium_at = partial(_premium_at, amounts.pop(PREMIUM, None))
        return Ledger(company, line, layout.frame, amounts, _BULK_RULES, premium_at, self._faults(layout, rows))

    @cached_property
    def layout(self) -> Callable[[bytes], _Layout]:
        """Lays out the bytes of a book's `cells`, and keeps the layout for the next book that has the same."""
        origins, lags, dtype = self.origins, self.lags, self.cells.dtype

        @lru_cache(maxsize=_LAYOUTS_KEPT)
        def lay_out(cells: bytes) -> _Layout:
            return _lay_out(np.frombuffer(cells, dtype).reshape(-1, 3), origins, lags)

        return lay_out

    def _faults(self, layout: _Layout, rows: np.ndarray) -> tuple[CellFault, ...]:
        faults = [CellFault(layout.positions[n], self.problems[rows[n]]) for n in np.flatnonzero(self.is_faulty[rows])]
        for n in layout.repeats:
            cell = f"Origin {self.origins[self.origin_codes[rows[n]]]}, lag {self.lags[self.lag_codes[rows[n]]]}"
            faults.append(CellFault(layout.positions[n], f"{cell} is repeated. A cell must have one row."))
        return tuple(faults)


def _premium_at(premium: Floats | None, paid: Triangle) -> Floats | None:
    """Each origin's premium on the latest of its rows by the triangle's valuation."""
    if premium is None:
        return None
    origins, ages = paid.shape
    known = np.where(positions_of(paid) <= paid.valuation, premium[:origins, :ages], np.nan)
    return None if np.isnan(known).all() else latest_of(known)


def _lay_out(cells: np.ndarray, all_origins: list[Any], all_lags: list[Any]) -> _Layout:
    """`cells` has, for each row, the codes of its origin and its lag, and whether it has a paid amount."""
    has_paid = cells[:, 2] > 0
    keys = _keys(cells, has_paid, all_origins, all_lags)

    def frame_of(rows: np.ndarray, **grain: Any) -> Triangle:
        numbers = np.full(keys.shape, np.nan)
        numbers[keys.rows[rows], keys.columns[rows]] = rows
        return Triangle(numbers, origins=keys.origins, ages=keys.ages, **grain)

    # Only the paid cells show the latest diagonal, from which the grain is told where the labels leave it open.
    first_age = keys.ages[0] if keys.age_months else None
    paid = frame_of(np.flatnonzero(has_paid), age_months=keys.age_months, first_age_months=first_age)
    _, first_rows, cell_of_row = np.unique(keys.cells, return_index=True, return_inverse=True)
    frame = frame_of(first_rows, **grain_of(paid))
    is_held = ~np.isnan(frame.values)
    positions = np.zeros(len(cells), int)
    positions[frame.values[is_held].astype(int)] = positions_of(frame)[is_held]

    regular = None
    if keys.age_months or paid.age_months < paid.origin_months:  # the columns may be finer than the valuations
        valued = np.unique(positions_of(paid)[~np.isnan(paid.values)])
        regular = regular_valuations(valued, paid.age_months, paid.origin_months, all_of_them=False)
    if regular:
        try:
            frame = at_valuations(frame.cut(paid.valuation), regular)
        except AdvisedError as error:  # the advice is for the reader of one triangle
            raise InputError(f"{error.cause} Group the origins to match.") from None
        positions = np.ceil((positions - regular.start % regular.step) / regular.step).astype(int)
    return _Layout(frame, positions[first_rows[cell_of_row]], np.setdiff1d(np.arange(len(cells)), first_rows))


def _keys(cells: np.ndarray, has_paid: np.ndarray, all_origins: list[Any], all_lags: list[Any]) -> Keys:
    """The origin and the age of each row."""
    origin_codes, origin_of_row = np.unique(cells[:, 0], return_inverse=True)
    lag_codes, lag_of_row = np.unique(cells[:, 1], return_inverse=True)
    origins = [all_origins[code] for code in origin_codes]
    lags = [all_lags[code] for code in lag_codes]
    _check_labels(origins, lags)
    if not has_paid.any():
        raise InputError("No paid amount is observed.")
    keys = key_rows(
        origins,
        origin_of_row,
        lags,
        lag_of_row,
        Options(),
        by_valuation=is_period(lags[0]),
        in_memory=True,
        with_amount=lambda: has_paid,
    )
    if keys.early.any():
        raise InputError(f"Origin {origins[origin_of_row[keys.early][0]]} has a row that is valued before it began.")
    return keys if keys.age_months else _by_month_if_staggered(keys, has_paid)


def _check_labels(origins: list[Any], lags: list[Any]) -> None:
    if None in origins:
        raise InputError("A row has no origin.")
    if None in lags:
        raise InputError("A row has no lag.")
    if all(map(is_age, lags)) or all(map(is_period, lags)):
        return
    neither = [lag for lag in lags if not (is_age(lag) or is_period(lag))]
    odd = neither or [lag for lag in lags if is_period(lag)]
    raise InputError(f"The lag {odd[0]!r} is not a development age.")


def _by_month_if_staggered(keys: Keys, has_paid: np.ndarray) -> Keys:
    """A short last diagonal leaves ages such as 5, 12, 17 and 24, which need a column for every month."""
    observed = np.zeros(keys.shape, bool)
    observed[keys.rows[has_paid], keys.columns[has_paid]] = True
    months = every_month(keys.origins, keys.ages, observed)
    if months is None:
        return keys
    ages = list(range(min(months), max(months) + 1))
    return replace(keys, ages=ages, columns=np.array(months)[keys.columns] - ages[0], age_months=1)
