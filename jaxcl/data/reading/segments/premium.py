"""A segment's premium by origin, from a column of its table or from a table of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.amounts import Floats, last_observed
from jaxcl.data.axes import origin_axis
from jaxcl.data.matching import origin_rows
from jaxcl.data.periods import parse_periods
from jaxcl.data.reading.base.cells import SourceCells, listing
from jaxcl.data.reading.base.labels import clean_label, is_total
from jaxcl.data.reading.base.numbers import parse_numbers
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.segments import currencies, reinsurance, splitting
from jaxcl.data.reading.segments.choosing import Chooser
from jaxcl.data.reading.segments.parts import ORIGIN_ROLE, SEGMENT_ROLE, Found, Parts, SourceLog
from jaxcl.data.reading.segments.roles import CLAIM, PREMIUM, Roles
from jaxcl.data.reading.segments.titles import segment_in
from jaxcl.data.reading.tables.headers import with_header
from jaxcl.data.reading.tables.measures import is_measure
from jaxcl.data.reading.tables.table import columns_for, has_role, rows_named
from jaxcl.data.reading.tables.vector import as_vector
from jaxcl.data.reading.triangles.diagonals import positions_of
from jaxcl.data.reading.triangles.layout import TableAmounts, by_age, lay_out
from jaxcl.data.reading.triangles.long import LongTable
from jaxcl.data.reading.triangles.records import Keys, gather
from jaxcl.data.segment import GROSS, NET, valuation_month
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.findings import Finding

_STILL_TO_COME = 1.05  # premium that may yet grow by this factor is still developing


def _numbers(grid: SourceCells, column: int, options: Options) -> Floats:
    cells = grid.cells[column]
    numbers = parse_numbers(cells, options.decimal, grid.delimiter)
    if numbers.bad.any():
        place = numbers.bad.argmax()
        raise grid.error(cells.index[place], column, numbers.cause(cells.iat[place]))
    return numbers.values


def in_long_table(
    table: LongTable, origin: int, options: Options, warnings: list[str], listed: bool
) -> TableAmounts | None:
    """The premium as known at each age. It is repeated on an origin's rows, unless it is `listed` as transactions."""
    grid = table.grid
    keys = table.keys
    values = _numbers(grid, table.value, options)
    values = np.where(values == 0, np.nan, values)
    by_claim = keys.is_listing or any(CLAIM.fullmatch(vocabulary.words(grid.name(other))) for other in table.others)
    if listed and keys.is_listing:
        steps = values
    elif by_claim:
        doubt = _not_by_origin(values, keys)
        if doubt:
            warnings.append(
                f"{grid.name(table.value)!r} {doubt}, so it is not used as the premium. Give a file of premiums by "
                f"origin with {option(PREMIUM, 'premium.csv')}."
            )
            return None
        steps = _changes(values, keys, keys.rows)
    else:
        steps = _changes_of_parts(table, values, origin, options, warnings)
    sums, counts = gather(replace(keys, early=np.zeros_like(keys.early)), np.nan_to_num(steps))
    levels = np.where(counts > 0, np.nancumsum(sums, axis=1), np.nan)
    return TableAmounts(levels, keys.origins, keys.ages, (), (), keys.age_months, headers=table.headers)


def _changes(values: Floats, keys: Keys, series: np.ndarray) -> Floats:
    """Each row's premium less the one before it in its `series`, which may be restated from age to age."""
    known = np.flatnonzero(~np.isnan(values))
    known = known[np.lexsort((keys.columns[known], series[known]))]
    is_first = np.diff(series[known], prepend=-1) != 0
    steps = np.zeros(len(values))
    steps[known] = np.where(is_first, values[known], np.diff(values[known], prepend=0))
    return steps


def _changes_of_parts(table: LongTable, values: Floats, origin: int, options: Options, warnings: list[str]) -> Floats:
    """Where a cell has several rows, each is of a part of the segment with a premium of its own.

    Only the columns that are needed to tell those rows apart are looked at, so no other can change the premium.
    """
    keys = table.keys
    if options.duplicates == "last" or np.bincount(keys.cells).max() == 1:
        return _changes(values, keys, keys.rows)
    cells = table.grid.cells
    labels = [origin, *(column for column in table.others if cells[column].nunique() <= len(cells) / 2)]
    rows = cells[labels].reset_index(drop=True).assign(cell=keys.cells, row=keys.rows, value=values)
    columns = splitting.fewest_separating(rows, ["cell"], labels)
    rows["rank"] = rows.sort_values("value", ascending=False).groupby(["cell", *columns], dropna=False).cumcount()
    steps = _changes(values, keys, rows.groupby(["row", "rank", *columns], dropna=False).ngroup().to_numpy())
    is_shared = origin not in columns and (rows.groupby("cell")["value"].nunique() <= 1).all()
    shared = _changes(values, keys, keys.rows)
    if not is_shared or np.isclose(shared.sum(), steps.sum()):
        return steps
    warnings.append(
        f"All the rows of each cell have the same {table.grid.name(table.value)!r}, so it was counted once."
    )
    return shared


def _not_by_origin(values: Floats, keys: Keys) -> str | None:
    """Why a premium that stands beside each claim cannot be that of the claim's origin, if it cannot."""
    premiums = pd.Series(values, keys.rows).dropna()
    by_origin = premiums.groupby(level=0)
    if (by_origin.nunique() > 1).any():
        return "differs among the claims of one origin"
    is_shared = (origin_axis(keys.origins).months or 12) < 12 and 2 * premiums.nunique() <= len(by_origin)
    if keys.is_listing and is_shared:
        return "is the same for several origins, as that of a longer period would be"
    return None


def column(grid: SourceCells, origin: int, amounts: int, options: Options) -> pd.Series:
    """A column of premiums by the labels in another, without blanks and totals."""
    labels = [clean_label(cell) for cell in grid.cells[origin]]
    keep = np.array([label is not None and not is_total(label) for label in labels])
    given = pd.Series(_numbers(grid.with_rows(keep), amounts, options), pd.Index(labels, object)[keep]).dropna()
    if given.index.has_duplicates:
        raise InputError(f"The premium of origin {given.index[given.index.duplicated()][0]} is given twice.")
    return given


def in_own_table(whole: SourceCells, title: str, options: Options, roles: Roles, source_log: SourceLog) -> Found:
    """Each segment's premium, from a table with a column of segments or with a column for each."""
    grid = with_header(whole, lambda labels: has_role(labels, vocabulary.ORIGIN, options.origin), options)
    assert grid.header is not None
    log = source_log.table(title, grid)
    origins = columns_for(grid.header, (), options.origin or "") or columns_for(grid.header, vocabulary.ORIGIN, None)
    if not origins or len(grid.cells) < 2:
        vector = as_vector(whole, options)
        log.use(PREMIUM, *grid.cells)
        log.use_rows(grid.cells.index)
        yield "", Parts(premium=vector, premium_rows=len(vector), sources={PREMIUM: title})
        return
    origin = origins[0]
    log.use(ORIGIN_ROLE, origin)
    headers = list(grid.header.values())
    for name, wanted in options.where.items():
        for found in columns_for(grid.header, (), name)[:1]:
            keep = rows_named(grid.cells[found], wanted)
            if not keep.any():
                keep = np.array([vocabulary.same_name(cell, wanted) for cell in grid.cells[found]])
            log.use("filter", found)
            log.leave_rows(grid.cells.index[~keep], "not chosen by where")
            grid = grid.with_rows(keep)
    if grid.cells.empty:
        return
    rest = [other for other in grid.cells if other != origin and grid.name(other) and not is_total(grid.name(other))]
    named = None if roles.by is None else tuple(name for name in roles.by if has_role(headers, (), name))
    grid, sides = reinsurance.with_side_column(grid, rest)
    by = splitting.segment_columns(grid, rest, replace(roles, by=named), [origin])
    if sides is not None and sides not in by:
        by.append(sides)
    log.use(SEGMENT_ROLE, *by)
    names = {other: grid.name(other) for other in rest if other not in by and is_measure(grid, other)}
    chosen = _premium_columns(names, roles, has_segments=bool(by))
    money = currencies.currencies_of(grid, [other for other in rest if other not in names], list(chosen), roles)
    grid = currencies.converted(grid, list(chosen), money, options, roles)
    log.use(PREMIUM, *chosen)
    log.use("currency", money.column)
    for group in splitting.groups(grid, by):
        own = replace(grid, cells=grid.cells.iloc[group.rows])
        for amounts, label in chosen.items():
            given = column(own, origin, amounts, options)
            parts = Parts(premium=given, premium_rows=len(given), sources={PREMIUM: title})
            parts.use_rows(log, own.cells.index[[clean_label(cell) in given.index for cell in own.cells[origin]]])
            parts.currencies = money.among(own.cells.index)
            yield " / ".join(filter(None, [group.name, label])), parts


def _premium_columns(names: dict[int, str], roles: Roles, *, has_segments: bool) -> dict[int, str]:
    """The columns to read, each with what it adds to the name of its segment."""
    if len(names) == 1:
        return dict.fromkeys(names, "")
    labels = {column: segment_in(name, roles) if roles.measure_of(name) else name for column, name in names.items()}
    are_sides = all(map(reinsurance.side_of, names.values()))
    if names and not has_segments and all(labels.values()) and not are_sides:
        return labels
    sides = (GROSS, NET) if roles.gross_and_net and reinsurance.has_both(names.values()) else (None,)
    chosen = {}
    for side in sides:
        found = Chooser(names, Roles(), side=side).choose().chosen
        if PREMIUM not in found:
            raise InputError("The table of premiums has no column of them. Name it 'premium'.")
        chosen[found[PREMIUM]] = side or ""
    return chosen


def is_unlabelled(given: pd.Series) -> bool:
    """Whether the premiums are only listed in the order of the origins."""
    return isinstance(given.index, pd.RangeIndex) and given.index.name is None


def _history(given: TableAmounts, paid: Triangle, options: Options) -> tuple[Triangle, Floats]:
    """The premium's own triangle, and its amounts up to the valuation of `paid`."""
    raw = lay_out(by_age(given), options)
    months = raw.timeline.month(0) + raw.age_months * positions_of(raw)
    last = valuation_month(paid)
    if raw.age_months == paid.age_months:  # a short cell has its column's age
        last += paid.short_months
    return raw, np.where(months <= last, raw.values, np.nan)


def known_at(given: TableAmounts | pd.Series, paid: Triangle, options: Options) -> pd.Series:
    """The premium by its own labels, as it was known at a triangle's valuation."""
    if isinstance(given, pd.Series):
        return given
    raw, known = _history(given, paid, options)
    return pd.Series(known[np.arange(len(known)), last_observed(known)], raw.origins).dropna()


def still_developing(given: TableAmounts | pd.Series, paid: Triangle, options: Options, segment: str) -> list[Finding]:
    """A warning if older origins' premium went on growing after the age that the newest have reached."""
    if isinstance(given, pd.Series) or not (np.diff(given.values, axis=1) > 0).any():
        return []
    raw, known = _history(given, paid, options)
    levels = pd.DataFrame(np.where(known > 0, known, np.nan))
    ratios = levels.shift(-1, axis=1) / levels
    # The median ignores one origin's restatement. Growth within the origin period itself is only the earning.
    has_ended = raw.first_age_months + raw.age_months * np.arange(raw.shape[1]) >= raw.origin_months
    usual = np.where((ratios.count() > 1) & has_ended, ratios.median(), 1.0)
    reached = last_observed(known)
    to_come = np.where(reached >= 0, np.cumprod(usual[::-1])[::-1][reached], 1.0)
    if to_come.max() < _STILL_TO_COME:
        return []
    place = listing(raw.origins[to_come >= _STILL_TO_COME])
    sentence = (
        f"The premium is still developing. Going by older origins, that of {place} will grow by up to "
        f"{to_come.max() - 1:.0%}, so methods on premium book too little."
    )
    advice = f"Give the ultimate premium by origin with {option(PREMIUM, 'premium.csv')}."
    return [Finding.warning("premium_developing", sentence, advice, segment=segment, place=place)]


def by_origin(given: pd.Series, paid: Triangle) -> tuple[Floats, float]:
    """The premium of each of a triangle's origins, and the sum of that which belongs to none."""
    if is_unlabelled(given):
        if len(given) != paid.shape[0]:
            raise InputError(f"The premium has {len(given)} amounts and no labels, for {paid.shape[0]} origins.")
        return given.to_numpy(float), 0.0
    rows = np.array([-1 if row is None else row for row in _rows(list(given.index), paid)], int)
    amounts = given.to_numpy(float)
    inside = rows >= 0
    if len(given) and not inside.any():
        raise InputError(
            f"The premium is labelled {listing(given.index)}, and the origins run from {paid.origins[0]} to "
            f"{paid.origins[-1]}. Give it for those, or group the origins with {option('origin_months', 12)}."
        )
    return np.bincount(rows[inside], amounts[inside], paid.shape[0]).astype(float), float(amounts[~inside].sum())


def if_usable(amounts: Floats, paid: Triangle, warnings: list[str]) -> Floats | None:
    """The premium unless no origin has any. A warning is added for those that lack it."""
    if not (amounts > 0).any():
        warnings.append("No origin has a positive premium, so there are no exposure methods.")
        return None
    lacking = (amounts <= 0) & (paid.latest.to_numpy() != 0)
    if lacking.any():
        warnings.append(
            f"Origin {listing(paid.origins[lacking])} has no positive premium, so its exposure methods follow their "
            "patterns alone."
        )
    return amounts


def _rows(labels: list[object], paid: Triangle) -> list[int | None]:
    """The origin of each label. Shorter periods fall in the origin that holds them, if they began by the valuation."""
    timeline = paid.timeline
    spans = parse_periods(labels)
    if timeline.numbered or timeline.template or not all(span and not span.template for span in spans):
        return origin_rows(labels, timeline)
    starts = [span.start for span in spans if span and span.months <= paid.origin_months]
    if len(starts) < len(labels) or (timeline.year_start and any(span and span.months == 12 for span in spans)):
        return origin_rows(labels, timeline)
    row_of = {count: row for row, count in enumerate(timeline.counts)}
    counts = [(start - timeline.start) // paid.origin_months for start in starts]
    is_finer = len(set(counts)) < len(counts)
    month = valuation_month(paid)
    return [None if is_finer and start > month else row_of.get(n) for start, n in zip(starts, counts, strict=True)]
