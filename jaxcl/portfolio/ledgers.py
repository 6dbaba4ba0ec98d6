"""From a long table to its books. A fault in one book's rows stays with that book."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jaxcl.core.book.projection import latest_cells
from jaxcl.data.reading import read_table
from jaxcl.data.reading.base.labels import is_age, is_period, lookalikes
from jaxcl.data.reading.base.options import MissingColumn, Options
from jaxcl.data.reading.files.sources import Source
from jaxcl.data.reading.tables.table import distinct
from jaxcl.data.reading.triangles.diagonals import at_valuations, positions_of, regular_valuations
from jaxcl.data.reading.triangles.layout import every_month
from jaxcl.data.reading.triangles.records import Keys, key_rows
from jaxcl.data.triangle import Triangle
from jaxcl.errors import AdvisedError, InputError
from jaxcl.exhibits import counted
from jaxcl.portfolio.accounts import CASE, INCURRED, PAID, AnalysedBook, Refusal, spoken
from jaxcl.reserving import each_origin, listing

_KEYS = ("company", "line", "origin", "lag")
_MEASURES = (PAID, INCURRED, "bulk", "premium")
_LARGEST = 1e100  # training takes squares and cubes of amounts


class _Layout(NamedTuple):
    """Where a book's rows lie. Books with the same labels share one."""

    frame: Triangle  # its values are the numbers of the book's rows
    positions: np.ndarray  # the calendar position of each row
    repeats: np.ndarray  # the rows whose cell an earlier row has


@dataclass(frozen=True, eq=False)
class Ledger:
    """All of one book's cells, from which it can be drawn up as at any date."""

    company: Any
    line: Any
    frame: Triangle  # for its labels and its calendar
    measures: Mapping[str, np.ndarray]  # each is [origin, age]
    faults: tuple[tuple[int, str], ...]  # the calendar position of each, and what is wrong

    def account(self, position: int | None = None, ages: int | None = None) -> AnalysedBook | Refusal:
        """The book as known at a calendar position, by default its last, and up to a number of ages."""
        try:
            return self._account(self.frame.valuation if position is None else position, ages)
        except InputError as error:
            return Refusal(self.company, self.line, str(error))

    def _account(self, position: int, ages: int | None) -> AnalysedBook:
        if faults := [fault for when, fault in self.faults if when <= position]:
            raise InputError(faults[0] + (f" The book has {len(faults) - 1:,} more." if len(faults) > 1 else ""))
        calendar = self.frame.offsets[:, None] + np.arange(self.frame.shape[1])
        observed = ~np.isnan(self.measures[PAID]) & (calendar <= position)
        if not observed.any():
            raise InputError("No paid amount is observed.")
        valuation = calendar[observed].max()
        rows, columns = (
            (self.frame.offsets <= valuation).sum(),
            np.flatnonzero(observed[:, :ages].any(0)).max(initial=0),
        )
        if columns == 0:
            raise InputError("Paid amounts are observed at one development age only, so there is no ratio to fit.")
        known = {
            name: np.where(calendar <= valuation, values, np.nan)[:rows, : columns + 1]
            for name, values in self.measures.items()
        }
        known = {name: values for name, values in known.items() if not np.isnan(values).all()}
        if {INCURRED, "bulk"} <= known.keys():
            known[CASE] = known[INCURRED] - known["bulk"]
        account = self._drawn_up(known)
        with np.errstate(all="ignore"):
            sizes = [np.nanmax(abs(values), initial=0) for values in known.values()]
            sizes += [abs(basis.plain_ultimate) for basis in account._bases.values()]
        if not np.max(sizes) < _LARGEST:
            raise InputError(f"An amount, or the chain ladder's projection of one, exceeds {_LARGEST:g}.")
        return account

    def _drawn_up(self, known: Mapping[str, np.ndarray]) -> AnalysedBook:
        paid = self._triangle(known[PAID], PAID, basis="paid")
        others, warnings = {}, list(_paid_warnings(paid))
        for name in (name for name in (INCURRED, CASE) if name in known):
            if np.isnan(known[name][paid.offsets[:, None] + np.arange(paid.shape[1]) == paid.valuation]).all():
                warnings.append(f"The {spoken(name)} amounts lack the latest diagonal, so they are not used.")
            else:
                others[name] = self._triangle(known[name], name, paid_to_date=latest_cells(paid.values).sum(-1))
        if "bulk" in known and INCURRED not in known:
            warnings.append("Bulk is not used, as there is no incurred.")
        premium = latest_cells(known["premium"]).sum(-1) if "premium" in known else None
        return AnalysedBook(
            self.company, self.line, paid, others.get(INCURRED), others.get(CASE), premium, tuple(warnings)
        )

    def _triangle(self, values: np.ndarray, measure: str, **options: Any) -> Triangle:
        timeline = self.frame.timeline
        is_latest = positions_of(self.frame)[: values.shape[0], : values.shape[1]] == self.frame.valuation
        return Triangle(
            values,
            origins=timeline.origins[: values.shape[0]],
            ages=timeline.ages[: values.shape[1]],
            name=f"{self.company}, {self.line}, {spoken(measure)}",
            short_months=0 if np.isnan(values[is_latest]).all() else self.frame.short_months,
            **_grain(self.frame),
            **options,
        )


def _paid_warnings(paid: Triangle) -> Iterator[str]:
    if (unobserved := paid.latest_index < 0).any():
        yield f"{each_origin(paid.origins[unobserved])} has no paid amount, and gets no reserve."
    calendar, blank = paid.offsets[:, None] + np.arange(paid.shape[1]), np.isnan(paid.values)
    if (
        gaps := blank & ~unobserved[:, None] & (calendar >= calendar[~blank].min()) & (calendar <= paid.valuation)
    ).any():
        cells = listing(f"{paid.origins[i]}/{paid.ages[j]}" for i, j in np.argwhere(gaps))
        yield f"Paid is missing at origin/age {cells}. Each origin is projected from its last amount."
    if np.nansum(np.sign(np.diff(paid.values))) < 0:
        yield "Paid falls with age more often than it rises. If these are increments, give their running totals."
    if (paid.latest_index[~unobserved] == paid.shape[1] - 1).all():
        yield "Every origin has reached the last age. If the table holds the future too, leave those rows out."


def _grain(triangle: Triangle) -> dict[str, Any]:
    return {name: getattr(triangle, name) for name in ("origin_months", "age_months", "first_age_months")}


def read_ledgers(source: Source, **options: Any) -> tuple[list[Ledger | Refusal], tuple[str, ...]]:
    """The table's books in the order in which they first appear, and the reader's notes."""
    try:
        table = read_table(source, required=(*_KEYS, PAID), numbers=_MEASURES, keep_problems=True, **options)
    except MissingColumn as error:
        advice = f"A portfolio needs columns named {', '.join(_KEYS)} and {PAID}, so rename or add them."
        raise InputError(f"{error} {advice}") from None
    (origin_codes, origins), (lag_codes, lags) = distinct(table["origin"]), distinct(table["lag"])
    books = table.groupby(["company", "line"], sort=False, dropna=False).ngroup().to_numpy()
    order = np.lexsort((lag_codes, origin_codes, books))
    groups = np.split(order, np.flatnonzero(np.diff(books[order])) + 1)
    labels = table[["company", "line"]].iloc[[rows[0] for rows in groups]].astype(object)
    measures = {name: table[name].to_numpy(float) for name in _MEASURES if name in table}
    faulty = table["problem"].notna().to_numpy()
    problems = dict(zip(np.flatnonzero(faulty), table["problem"][faulty], strict=True))
    cells = np.stack([origin_codes, lag_codes, faulty | ~np.isnan(measures[PAID])], axis=1)

    @lru_cache(maxsize=1024)
    def lay_out(key: bytes) -> _Layout:
        return _lay_out(np.frombuffer(key, cells.dtype).reshape(-1, 3), origins, lags)

    def ledger(company: Any, line: Any, rows: np.ndarray) -> Ledger | Refusal:
        if company is None or line is None:
            blank = "company" if company is None else "line"
            return Refusal(company, line, f"The {blank} is blank in {len(rows):,} of the table's rows.")
        try:
            frame, positions, repeats = lay_out(cells[rows].tobytes())
        except InputError as error:
            return Refusal(company, line, str(error))
        faults = [(positions[n], problems[rows[n]]) for n in np.flatnonzero(faulty[rows])]
        for n in repeats:
            cell = f"Origin {origins[origin_codes[rows[n]]]}, lag {lags[lag_codes[rows[n]]]}"
            faults.append((positions[n], f"{cell} is repeated. A cell must have one row."))
        absent, source_rows = np.isnan(frame.values), rows[np.nan_to_num(frame.values).astype(int)]
        placed = {name: np.where(absent, np.nan, column[source_rows]) for name, column in measures.items()}
        return Ledger(company, line, frame, placed, tuple(faults))

    named = labels.where(labels.notna(), None).to_numpy()
    notes = (*table.attrs["notes"], *lookalikes(named[:, 0]), *lookalikes(named[:, 1]))
    ledgers = list(map(ledger, named[:, 0], named[:, 1], groups))
    return ledgers, (*notes, *_timing_notes([book.frame for book in ledgers if isinstance(book, Ledger)]))


def _timing_notes(frames: list[Triangle]) -> Iterator[str]:
    if count := sum(frame.short_months > 0 for frame in frames):
        yield (
            f"The last valuation of {counted(count, 'book')} is an interim one. The ratios come from whole periods, "
            "and each latest amount is carried from its true age on a straight line in the share developed."
        )
    if count := sum(frame.latest_age_months[-1] in range(1, frame.origin_months) for frame in frames):
        yield (
            f"The newest origin of {counted(count, 'book')} is not yet fully exposed. Its reserve includes accidents "
            "yet to happen, and its premium must be that of the whole period."
        )


def _lay_out(cells: np.ndarray, all_origins: list[Any], all_lags: list[Any]) -> _Layout:
    """`cells` has, for each row, the codes of its origin and its lag, and whether it has a paid amount."""
    (origin_codes, by_origin), (lag_codes, by_lag) = (np.unique(cells[:, n], return_inverse=True) for n in (0, 1))
    origins, lags, has_paid = [all_origins[n] for n in origin_codes], [all_lags[n] for n in lag_codes], cells[:, 2] > 0
    if None in origins or None in lags:
        raise InputError(f"A row has no {'origin' if None in origins else 'lag'}.")
    if not (all(map(is_age, lags)) or all(map(is_period, lags))):
        odd = next((lag for lag in lags if not (is_age(lag) or is_period(lag))), None) or next(filter(is_period, lags))
        raise InputError(f"The lag {odd!r} is not a development age.")
    if not has_paid.any():
        raise InputError("No paid amount is observed.")
    keys = key_rows(
        origins,
        by_origin,
        lags,
        by_lag,
        Options(),
        by_valuation=is_period(lags[0]),
        in_memory=True,
        with_amount=lambda: has_paid,
    )
    if keys.early.any():
        raise InputError(f"Origin {origins[by_origin[keys.early][0]]} has a row that is valued before it began.")
    keys = keys if keys.age_months else _by_month_if_staggered(keys, has_paid)

    def frame(rows: np.ndarray, **grain: Any) -> Triangle:
        numbers = np.full(keys.shape, np.nan)
        numbers[keys.rows[rows], keys.columns[rows]] = rows
        return Triangle(numbers, origins=keys.origins, ages=keys.ages, **grain)

    # Only the paid cells show the latest diagonal, from which the grain is told where the labels leave it open.
    first_age = keys.ages[0] if keys.age_months else None
    paid = frame(np.flatnonzero(has_paid), age_months=keys.age_months, first_age_months=first_age)
    _, firsts, cell_of = np.unique(keys.cells, return_index=True, return_inverse=True)
    whole = frame(firsts, **_grain(paid))
    origin, age = np.nonzero(~np.isnan(whole.values))
    positions = np.zeros(len(cells), int)
    positions[whole.values[origin, age].astype(int)] = whole.offsets[origin] + age
    held = np.unique(positions_of(paid)[~np.isnan(paid.values)])
    if (keys.age_months or paid.age_months < paid.origin_months) and (
        regular := regular_valuations(held, paid.age_months, paid.origin_months, all_of_them=False)
    ):
        try:
            whole = at_valuations(whole.cut(paid.valuation), regular)
        except AdvisedError as error:  # the advice is for the reader of one triangle
            raise InputError(f"{error.cause} Group the origins to match.") from None
        positions = -((regular.start % regular.step - positions) // regular.step)
    return _Layout(whole, positions[firsts[cell_of]], np.setdiff1d(np.arange(len(cells)), firsts))


def _by_month_if_staggered(keys: Keys, has_paid: np.ndarray) -> Keys:
    observed = np.zeros(keys.shape, bool)
    observed[keys.rows[has_paid], keys.columns[has_paid]] = True
    if (months := every_month(keys.origins, keys.ages, observed)) is None:
        return keys
    ages = list(range(min(months), max(months) + 1))
    return replace(keys, ages=ages, columns=np.array(months)[keys.columns] - ages[0], age_months=1)
