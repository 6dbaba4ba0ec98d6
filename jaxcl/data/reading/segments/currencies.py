"""The currency of a table's rows, and their amounts in the reporting currency."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.data.reading.base.cells import SourceCells, listing
from jaxcl.data.reading.base.numbers import NOT_AVAILABLE, parse_numbers
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.segments.roles import Roles
from jaxcl.data.reading.tables.table import distinct_names
from jaxcl.data.vocabulary import words
from jaxcl.errors import InputError
from jaxcl.findings import Finding, Level

HEADER = re.compile(r"(?:currency|ccy|curr|devise|währung|waehrung|moneda|valuta)(?: (?:code|id|name))?")
_CODE = re.compile(
    r"\b(?:USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|HKD|SGD|KRW|AED|ILS|THB|TWD)\b"
)
_SIGNS = {"€": "EUR", "£": "GBP", "¥": "JPY", "$": "USD"}
_SHARED_SIGNS = {"¥": {"CNY"}, "$": {"CAD", "AUD", "NZD", "HKD", "SGD", "MXN", "BRL", "TWD"}}
_BLANK = "(blank)"
_SAMPLE_ROWS = 20


class RowCurrencies(NamedTuple):
    """A code for each row of a table, and the currency of each code. There is none if the table names none."""

    codes: pd.Series
    names: list[str]
    column: int | None = None

    def among(self, rows: pd.Index) -> set[str]:
        if len(self.names) < 2:
            return set(self.names)
        return {self.names[code] for code in self.codes.loc[rows].unique()}


def currencies_of(grid: SourceCells, others: list[int], amounts: list[int], roles: Roles) -> RowCurrencies:
    """By the amounts' headers, a column among the `others`, the signs in the cells, or else the table's titles."""
    everywhere = pd.Series(0, grid.cells.index, np.int8)
    in_headers = _codes_in(" ".join(words(grid.name(column)) for column in amounts).upper())
    if len(in_headers) == 1:
        return RowCurrencies(everywhere, in_headers)
    for column in sorted(others, key=lambda column: not HEADER.fullmatch(words(grid.name(column)))):
        found = _in_column(grid, column)
        if found:
            return found
    signs = _signs(grid.cells[amounts[0]], roles)
    if signs:
        return signs
    in_titles = _codes_in(grid.titles)
    return RowCurrencies(everywhere, in_titles if len(in_titles) == 1 else [])


def _codes_in(text: Any) -> list[str]:
    return sorted(set(_CODE.findall(str(text).replace("_", " "))))


def _in_column(grid: SourceCells, column: int) -> RowCurrencies | None:
    """A column holds currencies if its header says so, or if each of its labels has one, as "Motor EUR" has."""
    cells = grid.cells[column]
    is_named = HEADER.fullmatch(words(grid.name(column)))
    if not (is_named or all(map(_codes_in, cells.iloc[:_SAMPLE_ROWS]))):
        return None
    codes, labels = distinct_names(cells)
    if is_named and len(set(labels) - {None}) < 2:  # a blank is then of the same currency
        names = [label.upper() for label in labels if label]
        return RowCurrencies(pd.Series(0, cells.index), names, column)
    if is_named:
        names = [_BLANK if label is None else label.upper() for label in labels]
    elif all(len(_codes_in(label)) == 1 for label in labels):
        names = [_codes_in(label)[0] for label in labels]
    else:
        return None
    return RowCurrencies(pd.Series(codes, cells.index), names, column)


def _signs(cells: pd.Series, roles: Roles) -> RowCurrencies | None:
    any_sign = f"[{''.join(_SIGNS)}]"
    if cells.dtype.kind in "fiuM" or not any(re.search(any_sign, str(cell)) for cell in cells.iloc[:_SAMPLE_ROWS]):
        return None
    signs = cells.astype(str).str.extract(f"({any_sign})")[0].ffill().bfill()  # a dash or a blank has none
    codes, found = pd.factorize(signs)
    given = {(roles.currency or "").upper(), *rates_of(roles)}
    names = [min(_SHARED_SIGNS.get(sign, set()) & given, default=_SIGNS[sign]) for sign in found]
    return RowCurrencies(pd.Series(codes, cells.index), names)


def rates_of(roles: Roles) -> dict[str, float]:
    return {str(code).upper(): float(rate) for code, rate in (roles.fx or {}).items()}


def converted(
    grid: SourceCells, amounts: list[int], currencies: RowCurrencies, options: Options, roles: Roles
) -> SourceCells:
    """The table with its amounts times the rates that were given."""
    rates = rates_of(roles)
    used = [name for name in dict.fromkeys(currencies.names) if rates.get(name, 1) != 1]
    if not used:
        return grid
    factors = np.array([rates.get(name, 1.0) for name in currencies.names])[currencies.codes.loc[grid.cells.index]]
    given = pd.concat([grid.cells[column] for column in amounts], ignore_index=True)
    numbers = parse_numbers(given, options.decimal, grid.delimiter)
    headers = {grid.name(column) for column in amounts}  # tables that were joined end to end repeat them
    for place in np.flatnonzero(numbers.bad):
        if str(given.iat[place]).lower() not in NOT_AVAILABLE and given.iat[place] not in headers:
            column, row = divmod(int(place), len(grid.cells))
            raise numbers.error(grid, grid.cells.index[row], amounts[column], given.iat[place])
    cells = grid.cells.copy(deep=False)
    by_column = zip(amounts, np.split(numbers.values, len(amounts)), np.split(numbers.bad, len(amounts)), strict=True)
    for column, values, bad in by_column:
        cells[column] = cells[column].astype(object).where(bad, values * factors) if bad.any() else values * factors
    note = f"Amounts were converted at these rates: {listing([f'{name} {rates[name]:g}' for name in used])}."
    return replace(grid, cells=cells).noting(*numbers.notes, note)


def reporting_currency(found: Collection[str], roles: Roles) -> tuple[str | None, list[Finding]]:
    """The currency of all the amounts after their conversion, or a stop if they are still in several."""
    rates = rates_of(roles)
    if rates and not found:
        raise InputError("fx gives rates, and the source names no currency. Give it a column 'currency'.")
    unconverted = sorted(name for name in found if name not in rates)
    at_par = [name for name, rate in rates.items() if rate == 1]
    reporting = next(filter(None, [(roles.currency or "").upper(), *at_par, *unconverted]), None)
    lacking = [name for name in unconverted if name != reporting]
    if not lacking:
        return reporting, []
    sentence = f"The amounts are in {listing(sorted(found))}, and {listing(lacking)} has no rate in {reporting}."
    return None, [Finding("currencies", Level.STOP, sentence, _advice(reporting, lacking), place=listing(lacking))]


def _advice(reporting: str | None, lacking: Iterable[str]) -> str:
    keys = ", ".join(f"{name} = ..." for name in lacking)
    flags = " ".join(f"--fx {name}=..." for name in lacking)
    return (
        f"Name the reporting currency, as in currency={reporting!r} (--currency), and say what one unit of each other "
        f"is worth in it: fx = {{ {keys} }} ({flags})."
    )
