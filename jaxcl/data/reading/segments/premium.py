"""A segment's premium by origin, from a column of its table or from a table of its own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.amounts import Floats
from jaxcl.data.axes import label_number, origin_axis
from jaxcl.data.matching import origin_rows
from jaxcl.data.periods import parse_periods
from jaxcl.data.reading.base.cells import SourceCells, listing
from jaxcl.data.reading.base.labels import clean_label, is_total
from jaxcl.data.reading.base.numbers import parse_numbers
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.segments import splitting
from jaxcl.data.reading.segments.roles import CLAIM, PREMIUM, Roles
from jaxcl.data.reading.tables.headers import with_header
from jaxcl.data.reading.tables.measures import is_measure
from jaxcl.data.reading.tables.table import columns_for, distinct, has_role
from jaxcl.data.reading.tables.vector import as_vector
from jaxcl.data.reading.triangles.diagonals import positions_of
from jaxcl.data.reading.triangles.layout import TableAmounts, by_age, lay_out
from jaxcl.data.reading.triangles.long import LongTable
from jaxcl.data.reading.triangles.records import Keys, gather
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError


def _numbers(grid: SourceCells, column: int, options: Options) -> Floats:
    cells = grid.cells[column]
    numbers = parse_numbers(cells, options.decimal, grid.delimiter)
    for place in np.flatnonzero(numbers.bad)[:1]:
        raise grid.error(cells.index[place], column, numbers.cause(cells.iat[place]))
    return numbers.values


def in_long_table(
    table: LongTable, origin: int, options: Options, warnings: list[str], listed: bool
) -> TableAmounts | None:
    """The premium as known at each age. It is repeated on an origin's rows, unless it is `listed` as transactions."""
    grid, keys = table.grid, table.keys
    values = _numbers(grid, table.value, options)
    rows = pd.DataFrame({"origin": keys.rows, "age": keys.columns, "value": np.where(values == 0, np.nan, values)})
    by_claim = keys.is_listing or any(CLAIM.fullmatch(vocabulary.words(grid.name(c))) for c in table.others)
    order = np.argsort([label_number(age) or 0 for age in keys.ages])
    if listed and keys.is_listing:
        steps = rows["value"]
    elif by_claim and (doubt := _not_by_origin(rows, keys)):
        warnings.append(
            f"{grid.name(table.value)!r} {doubt}, so it is not used as the premium. Give a file of premiums by origin "
            f"with {option(PREMIUM, 'premium.csv')}."
        )
        return None
    else:  # each part of the segment, such as a quarter of an origin, has a premium of its own that may be restated
        columns = [] if by_claim else [origin, *(c for c in table.others if grid.cells[c].nunique() <= len(rows) / 2)]
        parts = [rows["origin"], *(pd.Series(distinct(grid.cells[column])[0]) for column in columns)]
        if not by_claim and options.duplicates != "last":  # rows of one cell are added up, as their claims are
            parts.append(rows.groupby([*parts, rows["age"]]).cumcount())
        known = rows.iloc[np.argsort(np.argsort(order)[keys.columns], kind="stable")].dropna()["value"]
        steps = (known - known.groupby(parts).shift(fill_value=0)).reindex(rows.index)
    sums, counts = gather(replace(keys, early=np.zeros_like(keys.early)), steps.fillna(0).to_numpy())
    levels = np.nancumsum(sums[:, order], axis=1)[:, np.argsort(order)]
    return TableAmounts(
        np.where(counts > 0, levels, np.nan), keys.origins, keys.ages, (), (), keys.age_months, headers=table.headers
    )


def _not_by_origin(rows: pd.DataFrame, keys: Keys) -> str:
    """Why a premium that stands beside each claim cannot be that of the claim's origin, if it cannot."""
    premiums = rows.dropna().groupby("origin")["value"]
    if (premiums.nunique() > 1).any():
        return "differs among the claims of one origin"
    is_shared = (origin_axis(keys.origins).months or 12) < 12 and 2 * rows["value"].nunique() <= len(premiums)
    return "is the same for several origins, as that of a longer period would be" * (keys.is_listing and is_shared)


def column(grid: SourceCells, origin: int, amounts: int, options: Options) -> pd.Series:
    """A column of premiums by the labels in another, without blanks and totals."""
    labels = [clean_label(cell) for cell in grid.cells[origin]]
    keep = np.array([label is not None and not is_total(label) for label in labels])
    given = pd.Series(_numbers(grid.with_rows(keep), amounts, options), pd.Index(labels, object)[keep]).dropna()
    if given.index.has_duplicates:
        raise InputError(f"The premium of origin {given.index[given.index.duplicated()][0]} is given twice.")
    return given


def in_own_table(whole: SourceCells, options: Options, roles: Roles) -> Iterator[tuple[str, pd.Series]]:
    """Each segment's premium, from a table with a column of segments or with a column for each."""
    grid = with_header(whole, lambda labels: has_role(labels, vocabulary.ORIGIN, options.origin), options)
    assert grid.header is not None
    origins = columns_for(grid.header, (), options.origin or "") or columns_for(grid.header, vocabulary.ORIGIN, None)
    if not origins or len(grid.cells) < 2:
        yield "", as_vector(whole, options)
        return
    headers = list(grid.header.values())
    for name, wanted in options.where.items():
        for found in columns_for(grid.header, (), name)[:1]:
            grid = grid.with_rows(np.array([vocabulary.same_name(cell, wanted) for cell in grid.cells[found]]))
    rest = [c for c in grid.cells if c != origins[0] and grid.name(c) and not is_total(grid.name(c))]
    named = None if roles.by is None else tuple(name for name in roles.by if has_role(headers, (), name))
    by = splitting.segment_columns(grid, rest, replace(roles, by=named), origins[:1])
    amounts = {c: grid.name(c) for c in rest if c not in by and is_measure(grid, c)}
    if len(amounts) > 1 and not by and all(map(roles.segment_in, amounts.values())):
        for c, name in amounts.items():
            yield roles.segment_in(name) if roles.measure_of(name) else name, column(grid, origins[0], c, options)
        return
    chosen = next(iter(amounts)) if len(amounts) == 1 else Roles().choose(amounts).get(PREMIUM)
    if chosen is None:
        raise InputError("The table of premiums has no column of them. Name it 'premium'.")
    for name, rows in splitting.groups(grid, by):
        yield name, column(replace(grid, cells=grid.cells.iloc[rows]), origins[0], chosen, options)


def is_unlabelled(given: pd.Series) -> bool:
    """Whether the premiums are only listed in the order of the origins."""
    return isinstance(given.index, pd.RangeIndex) and given.index.name is None


def by_origin(given: TableAmounts | pd.Series, paid: Triangle, options: Options) -> tuple[Floats | None, list[str]]:
    """The premium of each of a triangle's origins as known at its valuation, and any warning."""
    month = paid.timeline.month(paid.valuation) - paid.short_months
    if isinstance(given, TableAmounts):
        raw = lay_out(by_age(given), options)
        months = raw.timeline.month(0) + raw.age_months * positions_of(raw)
        last = month + paid.short_months * (raw.age_months == paid.age_months)  # a short cell has its column's age
        known = pd.DataFrame(np.where(months <= last, raw.values, np.nan))
        given = pd.Series(known.ffill(axis=1).iloc[:, -1].to_numpy(), raw.origins).dropna()
    if is_unlabelled(given):
        if len(given) != paid.shape[0]:
            raise InputError(f"The premium has {len(given)} amounts and no labels, for {paid.shape[0]} origins.")
        rows: list[int | None] = list(range(len(given)))
    else:
        rows = _rows(list(given.index), paid, month)
    found = [(row, amount) for row, amount in zip(rows, given, strict=True) if row is not None]
    if len(given) and not found:
        raise InputError(
            f"The premium is labelled {listing(given.index)}, and the origins run from {paid.origins[0]} to "
            f"{paid.origins[-1]}. Give it for those, or group the origins with {option('origin_months', 12)}."
        )
    amounts = np.bincount([row for row, _ in found], [amount for _, amount in found], paid.shape[0]).astype(float)
    if not (amounts > 0).any():
        return None, ["No origin has a positive premium, so there are no exposure methods."]
    lacking = paid.origins[(amounts <= 0) & (paid.latest.to_numpy() != 0)]
    warning = f"Origin {listing(lacking)} has no positive premium, so its exposure methods follow their patterns alone."
    return amounts, [warning] * bool(len(lacking))


def _rows(labels: list[object], paid: Triangle, month: int) -> list[int | None]:
    """The origin of each label. Shorter periods fall in the origin that holds them, if they began by `month`."""
    timeline, spans = paid.timeline, parse_periods(labels)
    if timeline.numbered or timeline.template or not all(span and not span.template for span in spans):
        return origin_rows(labels, timeline)
    starts = [span.start for span in spans if span and span.months <= paid.origin_months]
    if len(starts) < len(labels) or (timeline.year_start and any(span and span.months == 12 for span in spans)):
        return origin_rows(labels, timeline)
    row_of = {count: row for row, count in enumerate(timeline.counts)}
    counts = [(start - timeline.start) // paid.origin_months for start in starts]
    is_finer = len(set(counts)) < len(counts)
    return [None if is_finer and start > month else row_of.get(n) for start, n in zip(starts, counts, strict=True)]
