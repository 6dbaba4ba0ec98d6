"""A listing in which each row has a claim's balance after a transaction, and not the movement."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.amounts import Floats
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import read_periods
from jaxcl.data.reading.base.numbers import parse_numbers
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.segments.parts import TableLog
from jaxcl.data.reading.segments.roles import CLAIM, MOVEMENTS, OUTSTANDING, TRIANGLES
from jaxcl.data.reading.tables.table import distinct
from jaxcl.data.reading.triangles.long import LongTable
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.data.vocabulary import words
from jaxcl.findings import Finding

_NEARLY_ALL = 0.9
_STRAY_SHARE = 0.02  # of the balances, which may be negative by a slip. Of movements, most that follow the first are.
_FEWEST_RISES = 30  # from one of a claim's payments to its next, which chance could not give
_SAMPLE_ROWS = 50_000
_CENT = 0.01
_DAYS_IN_A_MONTH = 30.4375
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?(?:\.\d+)? ?([ap]m)?", re.IGNORECASE)


def days_of(grid: SourceCells, column: int, options: Options) -> Floats:
    """Each row's date as a number that rises by about one a day."""
    codes, dates = distinct(grid.cells[column])
    spans = read_periods(dates, options)
    return np.array([_DAYS_IN_A_MONTH * span.start + span.day if span else 0.0 for span in spans])[codes]


def claim_column(grid: SourceCells) -> int | None:
    names = {column: words(grid.name(column)) for column in grid.cells}
    return next((column for column, name in names.items() if name.startswith("claim") and CLAIM.fullmatch(name)), None)


def says_running_total(name: str) -> bool:
    return bool(vocabulary.says_cumulative(name) or vocabulary.TO_DATE.search(words(name)))


def payments_that_only_rise(table: LongTable, column: int, by: list[int], date: int, options: Options) -> list[Finding]:
    """A warning if amounts that are taken as payments rise within each claim, as its paid to date would."""
    grid = table.grid
    claim = claim_column(grid)
    name = grid.name(column)
    is_stated = options.cumulative is not None or says_running_total(name) or vocabulary.says_cumulative(name) is False
    if claim in (None, column) or not table.keys.is_listing or is_stated:
        return []
    grid = replace(grid, cells=grid.cells.iloc[:_SAMPLE_ROWS])
    paid = parse_numbers(grid.cells[column], options.decimal, grid.delimiter).values
    claims = grid.cells.groupby([*by, claim], sort=False, dropna=False).ngroup().to_numpy()
    rows = pd.DataFrame({"claim": claims, "day": days_of(grid, date, options), PAID: paid})
    by_day = rows[rows[PAID] > 0].groupby(["claim", "day"])[PAID].max()
    steps = by_day.groupby("claim").diff()
    rises = int((steps > _CENT).sum())
    falls = int((steps < -_CENT).sum())
    if rises < _FEWEST_RISES or falls > _STRAY_SHARE * rises:
        return []
    sentence = (
        f"Within a claim, {name!r} rises {rises:,} times and falls {falls:,}, as a running total would. It was taken "
        "as single payments, and added up."
    )
    advice = f"Give {option('cumulative', True)} if it is paid to date, or {option('cumulative', False)} if it is not."
    return [Finding.warning("payments_only_rise", sentence, advice, place=name)]


def with_movements(
    table: LongTable, columns: Mapping[str, int], by: list[int], date: int, options: Options, log: TableLog
) -> tuple[LongTable, set[str]]:
    """The listing with each claim's balances turned into movements, and the measures for which that was done.

    A sum of balances by date would count only the claims that moved on that date.
    """
    grid = table.grid
    claim = claim_column(grid)
    if not table.keys.is_listing:
        return table, set()
    if claim is None or claim in columns.values():
        log.findings += _without_claims(table, columns, options)
        return table, set()
    amounts = {}
    for measure in TRIANGLES:
        if measure in columns and _may_be_balances(measure, grid.name(columns[measure]), options) is not False:
            amounts[measure] = columns[measure]
    if not amounts:
        return table, set()

    rows = pd.DataFrame({"day": days_of(grid, date, options)})
    rows["claim"] = grid.cells[[*by, claim]].groupby([*by, claim], sort=False, dropna=False).ngroup().to_numpy()
    is_blank = grid.cells[claim].isna().to_numpy()
    rows["claim"] = np.where(is_blank, -1 - rows.index, rows["claim"])  # each such row is a claim by itself
    for measure in TRIANGLES:
        if measure in columns:
            parsed = parse_numbers(grid.cells[columns[measure]], options.decimal, grid.delimiter)
            if not parsed.bad.any():  # else the reader names the cell, for the segment that holds it
                rows[measure] = parsed.values
    balances = [
        measure
        for measure, column in amounts.items()
        if measure in rows
        and (_may_be_balances(measure, grid.name(column), options) or _look_like_balances(measure, rows, amounts))
    ]
    if not balances:
        return table, set()

    log.use("claim", claim)
    if is_blank.any():
        place = grid.describe_rows(grid.cells.index[is_blank])
        sentence = f"The {grid.name(claim)} is blank in {place}, so no later row replaces the balance there."
        log.findings.append(Finding.warning("blank_claim", sentence, "Fill it in.", place=place))
    rows = _in_order(rows, balances, grid, date, log)
    cells = grid.cells.copy(deep=False)
    for measure in balances:
        levels = rows[measure].groupby(rows["claim"]).ffill().fillna(0)
        movements = levels - levels.groupby(rows["claim"]).shift(fill_value=0)
        cells[columns[measure]] = movements.sort_index().to_numpy()
        grid = grid.noting(f"{grid.name(columns[measure])!r} was taken as each claim's balance after the transaction.")
    return table._replace(grid=replace(grid, cells=cells)), set(balances)


def _without_claims(table: LongTable, columns: Mapping[str, int], options: Options) -> list[Finding]:
    """A warning if the reserves of a listing that names no claims are never released, as movements would be."""
    if OUTSTANDING not in columns:
        return []
    grid = table.grid
    name = grid.name(columns[OUTSTANDING])
    reserves = parse_numbers(grid.cells[columns[OUTSTANDING]], options.decimal, grid.delimiter).values
    if _may_be_balances(OUTSTANDING, name, options) is False or (reserves < 0).any() or not (reserves > 0).any():
        return []
    sentence = (
        f"{name!r} looks like each claim's balance, and no column names the claims. So a period's balances were added "
        "up, which counts a claim once for each of its rows in that period."
    )
    advice = "Add a column of claims, and name it 'claim id'."
    return [Finding.warning("balances_without_claims", sentence, advice, place=name)]


def _may_be_balances(measure: str, name: str, options: Options) -> bool | None:
    """What the header or the option says, or None if the amounts must show it."""
    if vocabulary.says_cumulative(name) is False or MOVEMENTS.search(words(name)):
        return False
    if says_running_total(name) or options.cumulative:
        return True
    return False if measure == PAID else None


def _look_like_balances(measure: str, rows: pd.DataFrame, possible: Mapping[str, int]) -> bool:
    """A reserve is seldom negative. A claim's incurred is at least what it has paid, and a movement seldom is."""
    if measure != INCURRED:
        later_rows = (rows["claim"].duplicated() & rows[measure].notna()).sum()
        return bool((rows[measure] < 0).sum() <= _STRAY_SHARE * later_rows)
    if PAID not in rows:
        return False
    rows = rows.sort_values(["day", PAID, INCURRED], na_position="first")
    paid = rows[PAID].fillna(0)
    paid_to_date = paid if PAID in possible else paid.groupby(rows["claim"]).cumsum()
    later = rows["claim"].duplicated() & rows[INCURRED].notna()
    return bool(later.any() and (rows[INCURRED] >= paid_to_date - _CENT)[later].mean() >= _NEARLY_ALL)


def _in_order(rows: pd.DataFrame, balances: list[str], grid: SourceCells, date: int, log: TableLog) -> pd.DataFrame:
    """The rows by date. Of a claim's several rows on one day, the last gives its balance.

    That is told by the time of day, by paid to date, by a payment that takes one reserve to the next, and only then by
    the direction in which the file runs.
    """
    tied = rows[rows.duplicated(["claim", "day"], keep=False)]
    ranks = pd.DataFrame({"claim": tied["claim"], "day": tied["day"]})
    ranks["time"] = [_seconds(cell) for cell in grid.cells[date].iloc[tied.index]]
    if PAID in balances:
        ranks["paid_to_date"] = tied[PAID]
    elif OUTSTANDING in balances and PAID in rows:
        payments = tied[tied[PAID].fillna(0) != 0]
        before = (payments[OUTSTANDING] + payments[PAID]).round(2)
        followed = set(zip(payments["claim"], payments["day"], before, strict=True))
        own = zip(tied["claim"], tied["day"], tied[OUTSTANDING].round(2), strict=True)
        ranks["is_last"] = [row not in followed for row in own]
    evidence = list(ranks.columns)

    steps = rows.groupby("claim")["day"].diff()
    if not (steps < 0).any():
        ranks["place"] = tied.index
    elif not (steps > 0).any():
        ranks["place"] = -tied.index
    else:  # a reserve falls as it is paid, and an incurred amount more often rises
        ranks["place"] = tied[INCURRED] if INCURRED in balances else -tied[balances[-1]]
        _warn_of_unsettled(ranks.join(tied[balances]), evidence, balances, grid, log)
    rank = pd.Series(np.arange(len(ranks)), ranks.sort_values(list(ranks.columns)).index)
    return rows.assign(rank=rank).sort_values(["day", "rank"])


def _warn_of_unsettled(
    tied: pd.DataFrame, evidence: list[str], balances: list[str], grid: SourceCells, log: TableLog
) -> None:
    last = tied.sort_values(evidence).drop_duplicates(["claim", "day"], keep="last")[evidence]
    rivals = tied.reset_index().merge(last).drop_duplicates([*evidence, *balances])
    unsettled = np.sort(rivals["index"][rivals.duplicated(evidence, keep=False)])
    if len(unsettled):
        place = grid.describe_rows(grid.cells.index[unsettled])
        sentence = f"A claim has different balances on one day, in {place}, and nothing shows which came last."
        advice = "Sort the listing by date and then in the order of the transactions, or give their times."
        log.findings.append(Finding.warning("order_of_balances", sentence, advice, place=place))


def _seconds(cell: object) -> int:
    """The time of day in a date, or 0."""
    time = _TIME_OF_DAY.search(str(cell))
    if not time:
        return 0
    hour = int(time[1])
    if time[4]:
        hour = hour % 12 + (12 if time[4].lower() == "pm" else 0)
    return 3600 * hour + 60 * int(time[2]) + int(time[3] or 0)
