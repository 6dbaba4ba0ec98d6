"""A listing in which each row has a claim's balance after a transaction, and not the movement."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.reading.base.labels import read_periods
from jaxcl.data.reading.base.numbers import parse_numbers
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.segments.roles import BULK, CLAIM, INCURRED, MOVEMENTS, OUTSTANDING, PAID
from jaxcl.data.reading.tables.table import distinct
from jaxcl.data.reading.triangles.long import LongTable
from jaxcl.data.vocabulary import words

_NEARLY_ALL = 0.9


def with_movements(
    table: LongTable, columns: Mapping[str, int], by: list[int], date: int, options: Options
) -> tuple[LongTable, set[str]]:
    """The listing with each claim's balances turned into movements, and the measures for which that was done.

    A sum of balances by date would count only the claims that moved on that date.
    """
    grid = table.grid
    named = [column for column in grid.cells if CLAIM.fullmatch(words(grid.name(column)))]
    claim = next((column for column in named if re.match("claim", words(grid.name(column)))), None)
    if claim is None or not table.keys.is_listing or grid.cells[claim].hasnans:
        return table, set()
    codes, dates = distinct(grid.cells[date])
    days = np.array([32 * span.start + span.day if span else 0 for span in read_periods(dates, options)])
    order = np.argsort(days[codes], kind="stable")
    claims = grid.cells[[*by, claim]].groupby([*by, claim], sort=False, dropna=False).ngroup().to_numpy()[order]
    is_later = pd.Series(claims).duplicated().to_numpy()
    cells, changed, paid = grid.cells.copy(deep=False), set(), None
    for measure in (measure for measure in (PAID, INCURRED, OUTSTANDING, BULK) if measure in columns):
        name, parsed = (
            grid.name(columns[measure]),
            parse_numbers(cells[columns[measure]], options.decimal, grid.delimiter),
        )
        if parsed.bad.any():
            continue  # the reader names the cell, for the segment that holds it
        values = pd.Series(parsed.values[order])
        said = vocabulary.says_cumulative(name)
        if said is False or MOVEMENTS.search(words(name)):
            are_balances = False
        elif said or vocabulary.TO_DATE.search(words(name)) or options.cumulative:
            are_balances = True
        elif measure == INCURRED:  # a claim's incurred is at least what it has paid, and a movement seldom is
            later = is_later & values.notna().to_numpy()
            are_balances = paid is not None and later.any() and (values >= paid - 0.01)[later].mean() >= _NEARLY_ALL
        else:
            are_balances = measure != PAID and not (values < 0).any()
        if are_balances:
            levels = values.groupby(claims).ffill().fillna(0)
            values = levels - levels.groupby(claims).shift(fill_value=0)
            cells[columns[measure]] = values.to_numpy()[np.argsort(order)]
            changed.add(measure)
            grid = grid.noting(f"{name!r} was taken as each claim's balance after the transaction.")
        paid = values.fillna(0).groupby(claims).cumsum() if measure == PAID else paid
    return table._replace(grid=replace(grid, cells=cells)), changed
