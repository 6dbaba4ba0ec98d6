"""Which columns of a long table hold amounts, and which of them was asked for."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcl.data import vocabulary
from jaxcl.data.axes import is_numbering
from jaxcl.data.reading.base.cells import SourceCells, rows_of
from jaxcl.data.reading.base.labels import clean_label, is_age, is_period
from jaxcl.data.reading.base.numbers import MISSING, count_numbers, parse_numbers
from jaxcl.data.reading.base.options import Options, Unsettled, option
from jaxcl.data.reading.tables.table import find_column, quoted_names
from jaxcl.data.vocabulary import basis_of, is_case_reserve, words

_SAMPLE_ROWS = 100


def is_measure(grid: SourceCells, column: int) -> bool:
    """Whether a column holds mostly numbers, and is not named as an identifier."""
    if _is_identifier(grid, column) or grid.cells[column].dtype.kind == "M":
        return False
    cells = grid.cells[column]
    sample = cells.iloc[: 10 * _SAMPLE_ROWS].dropna()
    if len(sample) < _SAMPLE_ROWS:  # only a sparse column is searched to its end
        sample = cells.dropna()
    sample = sample.iloc[:_SAMPLE_ROWS]
    return 2 * count_numbers(sample) > len(sample)


def _is_identifier(grid: SourceCells, column: int) -> bool:
    """A column headed just "claim" numbers the claims, unless no other column could hold their amounts."""
    name = words(grid.name(column))
    if name != "claim":
        return bool(vocabulary.IDENTIFIER.fullmatch(name))
    not_claims = "|".join(["claim", vocabulary.EXPOSURE.pattern, *vocabulary.ORIGIN, *vocabulary.DEVELOPMENT])
    others = [other for other in grid.cells if not re.fullmatch(not_claims, words(grid.name(other)))]
    return any(basis_of(grid.name(other)) or is_measure(grid, other) for other in others)


def holds_times(grid: SourceCells, column: int, role: str) -> bool:
    """Whether a column holds periods or, for development, evenly spaced ages."""
    labels = [clean_label(cell) for cell in grid.cells[column].dropna().iloc[: 50 * _SAMPLE_ROWS].unique()]
    ages = role == "development" and is_numbering(sorted(label for label in labels if type(label) is int))
    return len(labels) > 1 and (all(map(is_period, labels)) or (ages and all(map(is_age, labels))))


def value_column(grid: SourceCells, rest: list[int], measures: list[int], options: Options, key: str = "value") -> int:
    """The column of amounts, among those that hold neither origins nor development. `key` is the option for it."""
    not_claims = f"{vocabulary.EXPOSURE.pattern}|{vocabulary.ORIGIN[0]}"
    claims = [column for column in measures if not re.fullmatch(not_claims, words(grid.name(column)))]
    named = [column for column in rest if not vocabulary.IDENTIFIER.fullmatch(words(grid.name(column)))]
    found = _on_basis(grid, claims, options.basis) or claims or measures
    if not found and len(named) == 1:  # its cells are not numbers, and parsing them will say where
        found = named
    likeliest = max(found, key=lambda column: _likeness_to_money(grid.name(column)), default=None)
    example = () if likeliest is None else (grid.name(likeliest),)
    if options.value is not None:
        column = find_column(grid, options.value)
        if column not in rest:
            advice = f"Name another with {option('value', *example)}."
            raise Unsettled(f"The column {options.value!r} holds labels, not amounts.", advice, "value")
        return column
    parts = basis_parts(grid, measures, options)
    if parts:
        return parts[0]
    if not found:
        columns = quoted_names(grid, filter(grid.name, grid.cells))
        raise Unsettled(f"No column of amounts was found among {columns}.", f"Name it with {option(key)}.", key)
    if len(found) > 1:
        advice = f"Choose with {option(key, *example)}."
        raise Unsettled(f"The amounts could be in {quoted_names(grid, found)}.", advice, key)
    return found[0]


def basis_parts(grid: SourceCells, measures: list[int], options: Options) -> tuple[int, int] | None:
    """If no column is on the basis that was asked for, the column on the other basis and that of case reserves."""
    if options.value is not None or options.basis is None or _on_basis(grid, measures, options.basis):
        return None
    other = _on_basis(grid, measures, "paid" if options.basis == "incurred" else "incurred")
    case = [column for column in measures if is_case_reserve(grid.name(column))]
    return (other[0], case[0]) if len(other) == len(case) == 1 else None


def _on_basis(grid: SourceCells, columns: list[int], basis: str | None) -> list[int]:
    return [column for column in columns if basis and basis_of(grid.name(column)) == basis]


def _likeness_to_money(name: str) -> tuple[bool, ...]:
    """A key that ranks columns for the example in a message. It never chooses the column that is read."""
    return (
        not vocabulary.NOT_MONEY.search(words(name)),
        basis_of(name) == "paid",
        basis_of(name) == "incurred",
        bool(re.search(r"amount|amt|loss|cost|value", words(name))),
    )


def unpaid_claims(
    grid: SourceCells, codes: Any, times: list[Any], amounts: list[int], options: Options
) -> NDArray[np.bool_]:
    """The rows that have neither a date nor an amount, as a claim with no payment yet has."""
    undated = np.array([time is None or time in MISSING for time in times])
    if undated.all() or not undated.any():
        return np.zeros(len(codes), bool)
    unpaid = undated[codes]
    for column in amounts:
        cells = rows_of(grid.cells[[column]], unpaid)[column]
        numbers = parse_numbers(cells, options.decimal, grid.delimiter)
        is_nothing = (np.nan_to_num(numbers.values) == 0) & ~numbers.bad
        unpaid[unpaid] = is_nothing | cells.isin(MISSING).to_numpy()
    return unpaid
