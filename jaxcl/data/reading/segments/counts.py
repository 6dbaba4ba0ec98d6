"""Claim counts, and counting the claims of a listing.

No default method needs counts. So those that were only found by their names never stop a book from being read.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcl.data.reading.base.numbers import parse_numbers
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.segments import balances
from jaxcl.data.reading.segments.roles import OUTSTANDING, Roles
from jaxcl.data.reading.triangles.long import LongTable
from jaxcl.data.segment import CLOSED_COUNT, COUNTS, INCURRED, PAID, REPORTED_COUNT
from jaxcl.errors import InputError

_HALF_A_CENT = 0.005
_NOTE = "Claims were counted: each is reported at its first transaction, and is closed while it has no case reserve."


@contextmanager
def left_out_if_faulty(measure: str, roles: Roles, warnings: list[str]) -> Iterator[None]:
    """Turn a fault into a warning, if it is in counts that nobody asked for."""
    try:
        yield
    except InputError as error:
        if measure not in COUNTS or roles.named.get(measure):
            raise
        warnings.append(f"Its {measure} was left out, since it cannot be read. {error}")


def require_unconverted(measure: str, roles: Roles) -> None:
    """For a measure whose figures share their columns with other measures'."""
    if measure in COUNTS and roles.fx:
        raise InputError("fx would convert the counts too. Give them a column or a sheet of their own.")


def counted_in(
    table: LongTable, columns: Mapping[str, int], by: list[int], date: int, options: Options
) -> tuple[LongTable, dict[str, int]]:
    """A listing of movements with new columns, for each row's change in the reported and the closed counts.

    There are none unless it names each row's claim and shows its case reserves.
    """
    grid = table.grid
    claim = balances.claim_column(grid)
    if claim is None or claim in columns.values() or grid.cells[claim].hasnans:
        return table, {}
    if OUTSTANDING in columns:
        signs = {OUTSTANDING: 1}
    elif {PAID, INCURRED} <= columns.keys():
        signs = {INCURRED: 1, PAID: -1}
    else:
        return table, {}
    changes = np.zeros(len(grid.cells))
    for measure, sign in signs.items():
        changes += sign * np.nan_to_num(
            parse_numbers(grid.cells[columns[measure]], options.decimal, grid.delimiter).values
        )
    claims = grid.cells[[*by, claim]].groupby([*by, claim], sort=False, dropna=False).ngroup().to_numpy()
    order = np.lexsort((balances.days_of(grid, date, options), claims))
    is_open = pd.Series(changes[order]).groupby(claims[order]).cumsum().to_numpy() > _HALF_A_CENT
    is_first = np.diff(claims[order], prepend=-1) != 0
    if not is_open.any() or is_first.all():  # then its rows are not a history of the claims
        return table, {}
    was_open = np.roll(is_open, 1) | is_first
    assert grid.header is not None
    cells = grid.cells.copy(deep=False)
    header = dict(grid.header)
    found = {}
    for measure, moves in ((REPORTED_COUNT, is_first), (CLOSED_COUNT, was_open.astype(float) - is_open)):
        found[measure] = min(header) - 1
        header[found[measure]] = measure
        cells[found[measure]] = moves[np.argsort(order)].astype(float)
    return table._replace(grid=replace(grid, cells=cells, header=header).noting(_NOTE)), found
