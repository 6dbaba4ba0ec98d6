"""What is gathered while a source is read: the parts of each segment, and a log of what became of everything."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.inventory import COLUMN, LEFT_OUT, ROWS, Usage
from jaxcl.data.reading.base.cells import SourceCells, column_letters
from jaxcl.data.reading.base.options import option
from jaxcl.data.reading.segments.roles import quoted, why_unused
from jaxcl.data.reading.triangles.layout import TableAmounts
from jaxcl.exhibits import counted
from jaxcl.findings import Finding

SEGMENT_ROLE = "segment"
ORIGIN_ROLE = "origin"
DEVELOPMENT_ROLE = "development"


@dataclass
class Parts:
    """What has been found of one segment. A measure's amounts are not yet known to be cumulative."""

    amounts: dict[str, TableAmounts] = field(default_factory=dict)
    premium: TableAmounts | pd.Series | None = None
    premium_rows: int = 0
    sources: dict[str, str] = field(default_factory=dict)  # by measure, the name of its column, label or sheet
    movements: frozenset[str] = frozenset()  # the measures that are known to be increments
    underwriting: bool = False
    warnings: list[str] = field(default_factory=list)
    fault: str = ""
    company: Any = None
    line: Any = None
    labels: dict[str, str] = field(default_factory=dict)
    former_name: str = ""  # that earlier releases gave it
    currencies: set[str] = field(default_factory=set)  # in the source
    rows: list[tuple["TableLog", Any]] = field(default_factory=list)  # those of each table that it uses
    is_assumed_paid: bool = False  # it is one of several tables, and nothing says what it holds

    @property
    def is_only_premium(self) -> bool:
        return self.premium is not None and not (self.amounts or self.fault)

    def use_rows(self, log: "TableLog", rows: Any) -> None:
        log.use_rows(rows)
        self.rows.append((log, rows))

    def scale_premium(self, factor: float) -> None:
        if isinstance(self.premium, TableAmounts):
            self.premium = replace(self.premium, values=self.premium.values * factor)
        elif self.premium is not None:
            self.premium = self.premium * factor

    def add(self, other: "Parts") -> None:
        """Take in what another table holds of the same segment."""
        twice = sorted(self.amounts.keys() & other.amounts.keys())
        if twice:
            sources = quoted(sorted(parts.sources.get(twice[0], "") for parts in (self, other)))
            self.fault = f"Its {twice[0]} amounts are in both {sources}. Choose with {option(twice[0])}."
        self.amounts |= other.amounts
        self.sources |= other.sources
        self.movements |= other.movements.intersection(other.amounts)
        self.underwriting |= other.underwriting
        self.warnings += other.warnings
        self.rows += other.rows
        self.labels = other.labels | self.labels
        self.currencies |= other.currencies
        self.fault = self.fault or other.fault
        if other.premium is not None:
            self.premium = other.premium
            self.premium_rows = other.premium_rows


Found = Iterator[tuple[str, Parts]]  # the name is empty if the table names no segment


class TableLog:
    """What became of each column and row of one table. Whatever is not claimed for a role is left out."""

    _UNCLAIMED = 0
    _USED = 1

    def __init__(self, title: str, grid: SourceCells) -> None:
        self.title = title
        self.findings: list[Finding] = []
        self.holds_claims = False
        self.headers = {column: grid.name(column) for column in grid.cells}  # and of any from a second file
        self._grid = grid
        self._roles: dict[int, str] = {}
        self._column_reasons: dict[int, str] = {}
        self._row_reasons = ["notes, totals, or no amount that counts", ""]
        self._states = np.zeros(int(grid.cells.index.max()) + 1, np.int16)  # by row, a place among those reasons

    def use(self, role: str, *columns: int | None) -> None:
        for column in columns:
            if column is not None:
                self._roles.setdefault(column, role)

    def leave(self, column: int, reason: str) -> None:
        self._column_reasons[column] = reason

    def use_rows(self, rows: Any) -> None:
        self._states[np.asarray(rows, int)] = self._USED

    def leave_rows(self, rows: Any, reason: str) -> None:
        if reason not in self._row_reasons:
            self._row_reasons.append(reason)
        rows = np.asarray(rows, int)
        self._states[rows[self._states[rows] == self._UNCLAIMED]] = self._row_reasons.index(reason)

    def drop_rows(self, rows: Any, reason: str) -> None:
        """Leave out rows that had been claimed."""
        self._states[np.asarray(rows, int)] = self._UNCLAIMED
        self.leave_rows(rows, reason)

    def names(self, role: str) -> list[str]:
        """The headers of the columns in a role."""
        return [self.headers[column] for column, own in self._roles.items() if own == role]

    def uses(self) -> Iterator[Usage]:
        grid = self._grid
        for column in grid.cells:
            name = grid.name(column) or column_letters(column)
            if column in self._roles:
                yield Usage(COLUMN, name, self._roles[column], table=self.title)
            elif not _only_numbers_the_rows(grid, column):
                yield Usage(COLUMN, name, LEFT_OUT, self._column_reasons.get(column) or why_unused(name), self.title)
        index = grid.cells.index
        states = self._states[index]
        for state in np.flatnonzero(np.bincount(states)):
            rows = index[states == state]
            if state == self._USED:
                yield Usage(ROWS, counted(len(rows), "row"), "amounts", table=self.title, rows=len(rows))
            else:
                yield Usage(ROWS, grid.describe_rows(rows), LEFT_OUT, self._row_reasons[state], self.title, len(rows))


def _only_numbers_the_rows(grid: SourceCells, column: int) -> bool:
    """Whether a column is a DataFrame's index of unnamed integers, such as a filter leaves."""
    index = grid.row_labels
    if index is None or column != 0 or grid.name(column) or not pd.api.types.is_integer_dtype(index.dtype):
        return False
    return np.array_equal(grid.cells[column], index[grid.cells.index])


@dataclass
class SourceLog:
    """The same for a whole source, with what was found about it."""

    tables: list[TableLog] = field(default_factory=list)
    others: list[Usage] = field(default_factory=list)  # sheets, further files, and rows that are in no table
    warnings: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def table(self, title: str, grid: SourceCells) -> TableLog:
        self.tables.append(TableLog(title, grid))
        return self.tables[-1]

    def uses(self) -> tuple[Usage, ...]:
        return (*self.others, *(use for table in self.tables for use in table.uses()))

    def all_findings(self) -> tuple[Finding, ...]:
        of_tables = [finding for table in self.tables for finding in table.findings]
        return tuple(dict.fromkeys([*self.findings, *of_tables]))
