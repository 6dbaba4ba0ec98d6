"""Amounts listed one to a row, gathered into cells by origin and age."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcl.data.amounts import Floats
from jaxcl.data.axes import label_number, origin_axis
from jaxcl.data.errors import NeedsOption
from jaxcl.data.limits import MAX_PERIODS, check_limit
from jaxcl.data.periods import Span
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
        """Each row's cell as one number, counted along the origins in turn."""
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
    spans = read_periods(origins + times if by_valuation else origins, options)
    origin_spans, valuations = spans[: len(origins)], spans[len(origins) :]
    if None in valuations:
        raise InputError(f"The valuation {times[valuations.index(None)]!r} is not a date in the style of the others.")
    # Months that are grouped later are counted back from the last of them, so as_of needs the origins grouped here.
    origin_months = options.origin_months
    if origin_months is None and by_valuation and options.as_of:
        origin_months = options.age_months
    origins, note = group_origins(origins, origin_spans, origin_months, keep_timestamps=in_memory)
    if note and not by_valuation and options.origin_months is None:
        raise NeedsOption(
            f"The origins are single days. Say which periods they form with {option('origin_months', 12)}."
        )
    notes: tuple[str, ...] = (note,) if note else ()
    origins, rows = _merged(origins, origins, origin_codes)
    check_limit(len(origins), MAX_PERIODS, "origins")
    with suppress(InputError):  # it is raised where the grain is known
        origins, rows = _sorted(origins, origin_axis(origins).counts, rows)

    if not by_valuation:
        ages, columns = _merged(times, [label_number(time) for time in times], time_codes)
        check_limit(len(ages), MAX_PERIODS, "development ages")
        ages, columns = _sorted(ages, [label_number(age) or 0 for age in ages], columns)
        return Keys(origins, ages, rows, columns, np.zeros(len(rows), bool), None, notes, as_of=options.as_of)

    dated = Dated(origins, rows, list(filter(None, valuations)), time_codes, are_payments, with_amount)
    aged = ages_in_months(dated, options)
    early = aged.months <= 0
    oldest = max(aged.months.max(), 1)
    youngest = int(aged.months.min(where=~early, initial=oldest))
    ages = list(range(youngest, oldest + 1, aged.step))
    check_limit(len(ages), MAX_PERIODS, "development ages")
    return Keys(
        origins=origins,
        ages=ages,
        rows=rows,
        columns=np.maximum(aged.months - youngest, 0) // aged.step,
        early=early,
        age_months=aged.step,
        notes=(*notes, *aged.notes, "Ages are months from origin to valuation."),
        is_listing=aged.is_listing,
        are_payments=are_payments or aged.is_listing or aged.step == 1,
        as_of=_as_of(options, dict(zip(dated.spans, aged.valuations, strict=False))),
    )


def _as_of(options: Options, closing_months: dict[Span, str]) -> Any:
    """The option `as_of`. If it is one of the table's own dates, the month at whose end that date values the book."""
    if options.as_of is None:
        return None
    (span,) = read_periods([options.as_of], options)
    if span is None or span.months != 1:
        return options.as_of
    if span in closing_months:
        return closing_months[span]
    return span.iso_date if span.day else options.as_of


def _merged(labels: list[Any], identities: list[Any], codes: Codes) -> tuple[list[Any], Codes]:
    """One label for each identity, and the codes to match."""
    places: dict[Any, int] = {}
    kept: list[Any] = []
    for label, identity in zip(labels, identities, strict=True):
        if identity not in places:
            places[identity] = len(kept)
            kept.append(label)
    if len(kept) == len(labels):
        return kept, codes
    return kept, np.array([places[identity] for identity in identities])[codes]


def _sorted(labels: list[Any], ranks: Sequence[float], codes: Codes) -> tuple[list[Any], Codes]:
    """The labels in the order of time, so that nothing depends on the order of the rows, and the codes to match."""
    order = np.argsort(ranks, kind="stable")
    if (np.diff(order) > 0).all():
        return labels, codes
    return [labels[place] for place in order], np.argsort(order)[codes]


def observed_rows(keys: Keys, values: Floats) -> NDArray[np.bool_] | slice:
    """Selects the rows that have an amount, without a copy if all of them do."""
    missing = np.isnan(values) | keys.early
    return ~missing if missing.any() else slice(None)


def gather(keys: Keys, values: Floats) -> tuple[Floats, Codes]:
    """The sum of the amounts in each cell, NaN if it has none, and how many it has."""
    observed = observed_rows(keys, values)
    cells = keys.cells[observed]
    size = keys.shape[0] * keys.shape[1]
    counts = np.bincount(cells, minlength=size).reshape(keys.shape)
    sums = np.bincount(cells, values[observed], minlength=size).reshape(keys.shape)
    return np.where(counts > 0, sums, np.nan), counts
