"""Several rows for one cell: payments and segments add up; copies, revisions and different measures do not."""

import numpy as np
import pandas as pd

from jaxcl.data.amounts import Floats
from jaxcl.data.errors import NeedsOption
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import clean_label, is_total
from jaxcl.data.reading.base.options import option, where_option
from jaxcl.data.reading.tables.table import quoted_names
from jaxcl.data.reading.triangles.records import Keys, gather, observed_rows
from jaxcl.data.reading.triangles.valuations import Codes
from jaxcl.data.vocabulary import EXPOSURE, MEASURE, basis_of, words

_FEW = 100  # a column with more values than this identifies claims, and cannot be a list of measures
_SAMPLE_ROWS = 5_000


def describe_sum(grid: SourceCells, counts: Codes, others: list[int]) -> str:
    """A note on the adding up. Refuses it if one of the other columns shows that the rows are different things."""
    hint = ""
    for column in others:
        cells = grid.cells[column]
        # The first rows, and rows spread over the whole table, show cheaply whether a column has many values.
        sample = pd.concat([cells.iloc[:_SAMPLE_ROWS], cells.iloc[:: 1 + len(cells) // _SAMPLE_ROWS]]).dropna().unique()
        labels = [str(label) for label in (cells.dropna().unique() if len(sample) <= _FEW else sample[:2])]
        if len(labels) > 1:
            _check_addable(grid.name(column), labels)
            hint = hint or f" To read one {grid.name(column)}, give {where_option(grid.name(column), labels[0])}."
    return f"Rows for the same cell were added up: {counts.sum():,} rows into {np.count_nonzero(counts):,} cells.{hint}"


def check_cumulative_parts(grid: SourceCells, keys: Keys, values: Floats, others: list[int], value: int) -> None:
    """Refuse rows that cannot be the parts of cumulative amounts."""
    cell = _doubtful_cell(grid, keys, values, gather(keys, values)[1], others)
    if cell is None:
        return
    rows = grid.cells.index[(keys.cells == cell) & ~np.isnan(values)]
    origin, age = divmod(cell, len(keys.ages))
    repeated = f"Origin {keys.origins[origin]}, age {keys.ages[age]} is repeated, in {grid.describe_rows(rows)}"
    segments = _segment_columns(grid, keys, value)
    if segments:
        first, *more = ((grid.name(column), clean_label(grid.cells.at[rows[0], column])) for column in segments)
        raise NeedsOption(
            f"{repeated}, once for each {quoted_names(grid, segments)}. These do not all have the same ages, so "
            f"they do not make one triangle. Choose one with {where_option(*first, *more)}."
        )
    raise NeedsOption(
        f"{repeated}, and the rows do not look like parts of one cumulative amount. Say what to do with "
        f"{option('duplicates', 'last', 'sum')}, or, if they are increments, give {option('cumulative', False)}."
    )


def _segment_columns(grid: SourceCells, keys: Keys, value: int) -> list[int]:
    """The fewest columns that split the table into triangles with one row for each cell, if any do."""
    others = [
        column for column in grid.cells if column != value and grid.name(column) and not _measure(grid.name(column))
    ]
    rows = grid.cells[others].assign(cell=keys.cells)
    sizes = rows.nunique()
    found = [column for column in others if 1 < sizes[column] <= len(rows) / 2 and not rows[column].hasnans]
    if rows.duplicated([*found, "cell"]).any():
        return []
    for column in sorted(found, key=sizes.get, reverse=True):
        if not rows.duplicated([*(other for other in found if other != column), "cell"]).any():
            found.remove(column)
    return found


def _measure(name: str) -> str | None:
    """Which of paid, incurred and premium a name speaks of, if any."""
    return basis_of(name) or ("premium" if EXPOSURE.fullmatch(words(name)) else None)


def _check_addable(name: str, labels: list[str]) -> None:
    """Refuse a column whose labels are different measures, or include their own total."""
    are_measures = len(set(map(_measure, labels))) > 1 or MEASURE.fullmatch(words(name))
    if are_measures or any(map(is_total, labels)):
        example = max(labels, key=lambda label: (basis_of(label) == "paid", basis_of(label) is not None))
        raise NeedsOption(
            f"The column {name!r} holds {', '.join(map(repr, labels[:6]))}, which should not be added together. "
            f"Choose one with {where_option(name, example)}."
        )


def _doubtful_cell(grid: SourceCells, keys: Keys, values: Floats, counts: Codes, segments: list[int]) -> int | None:
    """A cell whose rows are copies, or outnumber those of a later age, which parts of a running total cannot."""
    ignoring_empty = np.where(counts > 0, counts, counts.max())
    fewest_later = np.minimum.accumulate(ignoring_empty[:, ::-1], axis=1)[:, ::-1]  # at this age or a later one
    if (counts > fewest_later).any():
        return int(np.argmax(counts > fewest_later))

    # The search for copies is slow, so it is made only if the amounts or the counts suggest some.
    observed = observed_rows(keys, values)
    cells = keys.cells[observed]
    amounts = values[observed]
    one_of_each = np.zeros(counts.size)
    one_of_each[cells] = amounts
    all_copies = (one_of_each[cells] == amounts).all()
    uneven = (counts > fewest_later.min(axis=1, keepdims=True)).any() or (counts == 1).any()
    if not (all_copies or uneven):
        return None
    repeated = grid.cells[segments].assign(cell=keys.cells).iloc[observed]
    copies = repeated.duplicated().to_numpy()
    return int(cells[copies.argmax()]) if copies.any() else None
