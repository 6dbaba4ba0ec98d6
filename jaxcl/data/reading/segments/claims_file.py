"""A second file that gives each claim's loss date and segment, for a listing that has only the claims' numbers."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import typed_label
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.files.sources import load, naming
from jaxcl.data.reading.segments import currencies
from jaxcl.data.reading.segments.parts import ORIGIN_ROLE, SEGMENT_ROLE, SourceLog
from jaxcl.data.reading.segments.roles import CLAIM, SEGMENT, Roles
from jaxcl.data.reading.tables.headers import with_header
from jaxcl.data.reading.tables.table import columns_for, has_role, quoted_names, without_remarks
from jaxcl.data.vocabulary import same_name, words
from jaxcl.errors import InputError


class ClaimsFile:
    """The file that the key `claims` names."""

    def __init__(self, path: str, options: Options, roles: Roles, log: SourceLog) -> None:
        self._name = os.path.basename(path)
        self._options = options
        self._roles = roles
        with naming(path):
            cells = load(path, Options(decimal=options.decimal))
            self._grid = with_header(cells, lambda labels: has_role(labels, [CLAIM.pattern], None), Options())
        self._log = log.table(self._name, self._grid)

    def joined_to(self, listing: SourceCells) -> tuple[SourceCells, int]:
        """The listing with the file's columns that have a role, and its own column of claims."""
        own, theirs = self._claim_columns(listing)
        roles = self._wanted(listing, theirs)
        listing = without_remarks(listing)
        places = self._places(listing, own, theirs, list(roles))
        assert listing.header is not None
        cells = listing.cells.copy(deep=False)
        header = dict(listing.header)
        for column, role in roles.items():
            new = min(header) - 1  # on the left, since a number after the last header is a fault
            header[new] = self._grid.name(column)
            cells.insert(0, new, self._grid.cells[column].iloc[places].set_axis(cells.index))
            self._log.use(role, column)
        self._log.use("claim", theirs)
        self._log.use_rows(self._grid.cells.index[places])
        self._log.leave_rows(self._grid.cells.index, "no transaction")
        joined = replace(listing, cells=cells, header={column: header[column] for column in cells})
        return joined.noting(f"{quoted_names(self._grid, roles)} came from {self._name}, by claim."), own

    def _claim_columns(self, listing: SourceCells) -> tuple[int, int]:
        """The column that names the claim in each file: one with a usual name, or else the one that they share."""
        grid = self._grid
        for pattern in ("claim.*", "policy.*"):
            own, theirs = (_claims_in(table, pattern) for table in (listing, grid))
            if own and theirs:
                return own[0], theirs[0]
        shared = [
            (own, theirs)
            for own in listing.cells
            for theirs in grid.cells
            if grid.name(theirs) and same_name(listing.name(own), grid.name(theirs)) and grid.cells[theirs].is_unique
        ]
        if len(shared) != 1:
            raise InputError(f"It and {self._name} must each have a column of claims. Name it 'claim_id' in both.")
        return shared[0]

    def _wanted(self, listing: SourceCells, claim: int) -> dict[int, str]:
        """The role of each of the file's columns that has one, and that the listing lacks."""
        assert self._grid.header is not None
        assert listing.header is not None
        header = {
            column: label
            for column, label in self._grid.header.items()
            if column != claim and label is not None and not has_role(listing.header.values(), (), str(label))
        }
        roles = dict.fromkeys(columns_for(header, vocabulary.ORIGIN, self._options.origin), ORIGIN_ROLE)
        for column, label in header.items():
            name = words(label)
            is_named = any(same_name(label, given) for given in self._roles.by or ())
            if is_named or (self._roles.by is None and SEGMENT.fullmatch(name)):
                roles[column] = SEGMENT_ROLE
            elif currencies.HEADER.fullmatch(name):
                roles[column] = "currency"
            elif any(same_name(label, given) for given in self._options.where):
                roles[column] = "filter"
        if not roles:
            raise InputError(f"{self._name} adds no loss date and no segment. Name its columns with origin and by.")
        return roles

    def _places(self, listing: SourceCells, own: int, theirs: int, columns: list[int]) -> np.ndarray:
        """For each row of the listing, the place of its claim in the file."""
        grid = self._grid
        claims = pd.Series(_names(grid.cells[theirs]))
        different = grid.cells[columns].assign(claim=claims.to_numpy()).reset_index(drop=True).drop_duplicates()
        again = different.index[different["claim"].duplicated() & different["claim"].notna()]
        if len(again):
            rows = grid.describe_rows(grid.cells.index[claims == claims[again[0]]])
            raise InputError(f"{self._name} says different things of claim {claims[again[0]]}, in {rows}.")
        known = claims[different.index].dropna()
        wanted = _names(listing.cells[own])
        found = pd.Index(known).get_indexer(wanted)
        if (found < 0).any():
            rows = listing.describe_rows(listing.cells.index[found < 0])
            raise InputError(f"The claim of {rows} is not in {self._name}. The first is {wanted[found < 0][0]!r}.")
        return known.index.to_numpy()[found]


def _claims_in(grid: SourceCells, pattern: str) -> list[int]:
    assert grid.header is not None
    return columns_for(grid.header, [f"(?={pattern}){CLAIM.pattern}"], None)


def _names(cells: pd.Series) -> np.ndarray:
    """As text, so that 17 in a workbook is "17" in a CSV file. There may be far more claims than segments."""
    if isinstance(cells.dtype, pd.StringDtype):
        return cells.to_numpy(object, na_value=None)
    return np.array([typed_label(cell) for cell in cells], object)
