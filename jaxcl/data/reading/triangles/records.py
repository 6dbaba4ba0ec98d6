"""Amounts listed one to a row, gathered into cells by origin and age."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcl.data.amounts import Floats
from jaxcl.data.axes import label_number
from jaxcl.data.limits import MAX_PERIODS, check_limit
from jaxcl.data.reading.base.labels import read_periods
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.triangles.valuations import Codes, Dated, ages_in_months, group_origins
from jaxcl.errors import InputError


@dataclass(frozen=True)
class Keys:
    """The cell of each row. ``early`` marks a row that is valued before its origin began."""

    origins: list[Any]
    ages: list[Any]
    rows: Codes
    columns: Codes
    early: NDArray[np.bool_]
    age_months: int | None
    notes: tuple[str, ...]
    is_listing: bool = False  # the rows are payments on single days
    are_payments: bool = False
    as_of: Any = None  # the option, as the month that it stands for if it is one of the table's valuations

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.origins), len(self.ages)

    @cached_property
    def cells(self) -> Codes:
        return self.rows * len(self.ages) + self.columns


def key_rows(
    origins: list[Any],
    origin_codes: Codes,
    times: list[Any],
    time_codes: Codes,
    options: Options,
    *,
    by_valuation: bool,
    in_memory: bool,
    with_amount: Callable[[], NDArray[np.bool_]],
    are_payments: bool = False,
) -> Keys:
    """Place rows whose development is given as ages or as valuations. The arguments are those of ``Dated``."""
    spans = read_periods(origins + times * by_valuation, options)
    spans, valuations = spans[: len(origins)], spans[len(origins) :]
    if None in valuations:
        raise InputError(f"The valuation {times[valuations.index(None)]!r} is not a date in the style of the others.")
    # Months that are grouped later are counted back from the last of them, so as_of needs the origins grouped here.
    origin_months = options.origin_months or (options.age_months if by_valuation and options.as_of else None)
    origins, note = group_origins(origins, spans, origin_months, keep_timestamps=in_memory)
    if note and not by_valuation and options.origin_months is None:
        raise InputError(
            f"The origins are single days. Say which periods they form with {option('origin_months', 12)}."
        )
    notes: tuple[str, ...] = (note,) if note else ()
    origins, rows = _merged(origins, origins, origin_codes)
    check_limit(len(origins), MAX_PERIODS, "origins")

    if not by_valuation:
        ages, columns = _merged(times, [label_number(time) for time in times], time_codes)
        check_limit(len(ages), MAX_PERIODS, "development ages")
        return Keys(origins, ages, rows, columns, np.zeros(len(rows), bool), None, notes, as_of=options.as_of)

    dated = Dated(origins, rows, list(filter(None, valuations)), time_codes, are_payments, with_amount)
    months, step, dating, is_listing, valued = ages_in_months(dated, options)
    early = months <= 0
    first = int(months.min(where=~early, initial=max(months.max(), 1)))
    ages = list(range(first, max(months.max(), first) + 1, step))
    check_limit(len(ages), MAX_PERIODS, "development ages")
    columns = np.maximum(months - first, 0) // step
    notes = (*notes, *dating, "Ages are months from origin to valuation.")
    as_of = options.as_of
    if as_of is not None and (span := read_periods([as_of], options)[0]) and span.months == 1:
        as_of = dict(zip(valuations, valued, strict=False)).get(span, span.iso_date if span.day else as_of)
    are_payments = are_payments or is_listing or step == 1
    return Keys(origins, ages, rows, columns, early, step, notes, is_listing, are_payments, as_of)


def _merged(labels: list[Any], identities: list[Any], codes: Codes) -> tuple[list[Any], Codes]:
    """One label for each identity, and the codes to match."""
    kept: dict[Any, tuple[int, Any]] = {}
    places = [kept.setdefault(key, (len(kept), label))[0] for label, key in zip(labels, identities, strict=True)]
    return [label for _, label in kept.values()], codes if len(kept) == len(labels) else np.array(places)[codes]


def observed_rows(keys: Keys, values: Floats) -> NDArray[np.bool_] | slice:
    """Selects the rows that have an amount, without a copy if all of them do."""
    missing = np.isnan(values) | keys.early
    return ~missing if missing.any() else slice(None)


def gather(keys: Keys, values: Floats) -> tuple[Floats, Codes]:
    """The sum of the amounts in each cell, NaN if it has none, and how many it has."""
    observed = observed_rows(keys, values)
    cells, size = keys.cells[observed], keys.shape[0] * keys.shape[1]
    counts = np.bincount(cells, minlength=size).reshape(keys.shape)
    sums = np.bincount(cells, values[observed], minlength=size).reshape(keys.shape)
    return np.where(counts > 0, sums, np.nan), counts
