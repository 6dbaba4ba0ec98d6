"""From the tables of a source, and any further files, to the parts of each segment."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from jaxcl.data.inventory import LEFT_OUT, SHEET, Usage
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import lookalikes
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.files.sources import Source, load, naming
from jaxcl.data.reading.segments import currencies, premium, reinsurance, splitting
from jaxcl.data.reading.segments.claims_file import ClaimsFile
from jaxcl.data.reading.segments.former_names import former_name
from jaxcl.data.reading.segments.parts import Found, Parts, SourceLog
from jaxcl.data.reading.segments.roles import PREMIUM, Roles, names_a_file, quoted, usual_measure, why_unused
from jaxcl.data.reading.segments.tables import TableRequest, long_parts, measure_names, wide_parts
from jaxcl.data.reading.segments.titles import TitledTable, log_rows, loose_name, tables_of
from jaxcl.data.reading.tables.headers import is_triangle_header, with_header
from jaxcl.data.reading.tables.table import find_column, select_rows
from jaxcl.data.reading.triangles.reader import is_wide
from jaxcl.data.segment import COUNTS, GROSS, NET, ONLY_SEGMENT, PAID
from jaxcl.data.vocabulary import words
from jaxcl.errors import InputError, suggest


def gather_segments(
    source: Source, sheets: list[SourceCells], options: Options, roles: Roles, log: SourceLog
) -> dict[str, Parts]:
    """The parts of each segment by its name, which is empty if the source names none."""
    premium_file = roles.premium if names_a_file(roles.premium) else None
    if premium_file:
        roles = replace(roles, premium="")
    claims = ClaimsFile(roles.claims, options, roles, log) if roles.claims else None
    segments = _Segments(roles, log)
    with naming(source):
        tables = tables_of(sheets, options, roles, log)
        reader = _TableReader(tables, options, roles, claims, log)
        for table in sorted(tables, key=lambda table: (table.measure == PREMIUM, table.measure in COUNTS)):
            if table.measure in COUNTS and len(tables) > 1:
                segments.add_counts(table, reader.read(table))
            else:
                segments.add(reader.read(table))
        _check_names(segments.found, roles, tables)
    if premium_file:
        with naming(premium_file):
            grid = load(premium_file, Options(decimal=options.decimal))
            segments.add(premium.in_own_table(grid, os.path.basename(premium_file), options, roles, log))

    found = segments.found
    totals = [name for name in found if splitting.is_a_total(name)]
    if 0 < len(totals) < len(found):
        log.warnings.append(f"The segment {quoted(totals)} was left out, since its name says that it sums others.")
        leave_out(found, totals, "a total", log)
    log.warnings += lookalikes(found)
    return found


def leave_out(found: dict[str, Parts], names: Iterable[str], reason: str, log: SourceLog) -> None:
    """Take out segments that have been read."""
    for name in names:
        for table, rows in found.pop(name).rows:
            table.drop_rows(rows, reason)


class _TableReader:
    """Reads each table of a source in the light of the others."""

    def __init__(
        self, tables: list[TitledTable], options: Options, roles: Roles, claims: ClaimsFile | None, log: SourceLog
    ) -> None:
        self._is_one_of_several = len(tables) > 1
        self._some_name_measures = any(table.measure not in (None, *COUNTS) for table in tables)
        self._exact = {roles.names_exactly(table.title) for table in tables} - {None}
        self._options = options
        self._roles = roles
        self._claims = claims
        self._log = log

    def read(self, table: TitledTable) -> Found:
        try:
            found = self._read(table)
        except InputError as error:
            if not self._is_one_of_several:
                raise
            found = [("", Parts(fault=f"{table.title!r}: {error}"))]
        # A sheet that has a column of segments is one of several only in its measure.
        names_its_own = all(name for name, _ in found) and (self._some_name_measures or len(found) == 1)
        are_only_sides = all(name in (GROSS, NET) for name, _ in found)
        has_prefix = are_only_sides or not names_its_own
        prefix = table.segment if has_prefix else ""
        for name, parts in found:
            parts.former_name = former_name(table.former_segment if has_prefix else "", name)
            if table.measure and table.title:
                parts.sources[table.measure] = table.title
            if prefix and parts.line is not None:
                parts.line = f"{prefix} / {parts.line}"
            yield " / ".join(filter(None, [prefix, name])), parts

    def _read(self, table: TitledTable) -> list[tuple[str, Parts]]:
        options = self._options
        roles = self._roles
        if table.measure == PREMIUM:
            self._log.others.append(Usage(SHEET, table.title, PREMIUM))
            return list(premium.in_own_table(table.cells, table.title, options, roles, self._log))
        grid = with_header(table.cells, partial(is_triangle_header, options=options), options)
        corner = grid.name(grid.cells.columns[0])
        measure = table.measure or roles.measure_of(grid.titles, within=True) or roles.measure_of(corner, within=True)
        if measure == PREMIUM or (measure in self._exact and not table.measure):
            measure = None
        if measure in COUNTS and not (table.measure and self._is_one_of_several):  # it is not beside any amounts
            measure = None
        if self._is_one_of_several:
            why = self._why_skipped(table, grid, measure)
            if why:
                self._log.warnings.append(f"{table.title!r} was left out, since {why}.")
                self._log.others.append(Usage(SHEET, table.title, LEFT_OUT, why_unused(table.title)))
                return []
            self._log.others.append(Usage(SHEET, table.title, measure or "claims"))

        above = table.cells.cells.index.difference(grid.cells.index)
        log_rows(grid, above[above != grid.header_row], "titles", self._log)
        log = self._log.table(table.title, grid)
        log.holds_claims = True
        if self._claims:
            grid, claim = self._claims.joined_to(grid)
            log.use("claim", claim)
            log.headers = {column: grid.name(column) for column in grid.cells}
        if options.where:
            every_row = grid.cells.index
            grid = select_rows(grid, options)
            log.leave_rows(every_row.difference(grid.cells.index), "not chosen by where")

        read = wide_parts if is_wide(grid, options) else long_parts
        has_sides = roles.gross_and_net and reinsurance.has_both(measure_names(grid, roles))
        found = []
        for side in (GROSS, NET) if has_sides else (None,):
            for name, parts in read(grid, TableRequest(options, roles, log, measure, side)):
                is_unnamed = measure is None and not any(map(roles.measure_of, parts.sources.values()))
                parts.is_assumed_paid = self._is_one_of_several and read is wide_parts and is_unnamed and not name
                if side and parts.line is not None:
                    parts.line = f"{parts.line} / {side}"
                found.append((" / ".join(filter(None, [name, side])), parts))
        log.use("filter", *(find_column(grid, name) for name in options.where))
        return found

    def _why_skipped(self, table: TitledTable, grid: SourceCells, measure: str | None) -> str | None:
        """Why one of several tables is not read, if it is not."""
        assert grid.header is not None
        roles = self._roles
        labels = list(grid.header.values())
        if measure:
            return None
        if usual_measure(table.title) or roles.measure_of(table.title, within=True):
            return "another source was named for its measure"
        if not (is_triangle_header(labels, self._options) or self._claims):
            return "it is not laid out as a triangle"
        if not self._some_name_measures or any(map(roles.measure_of, [*labels, *grid.groups.values()])):
            return None
        if splitting.measure_column(grid, list(grid.cells), roles) is not None:
            return None
        return f"its name gives no measure of claims. If it holds one, name it as in {option(PAID, table.title)}"


class _Segments:
    """Joins the parts that several tables hold of one segment, whose name they may spell differently."""

    def __init__(self, roles: Roles, log: SourceLog) -> None:
        self.found: dict[str, Parts] = {}
        self._loosely: dict[str, str] = {}
        self._roles = roles
        self._log = log

    def add(self, table: Found) -> None:
        """Two names in one table are always two segments."""
        given = list(table)
        names = {name for name, _ in given}
        gross = {
            loose_name(business): name
            for name, (side, business) in reinsurance.paired(self.found).items()
            if side == GROSS
        }
        for name, parts in given:
            known = name if name in self.found else self._spelt_otherwise(name, parts, names)
            if known is None and parts.is_only_premium:
                known = gross.get(loose_name(name or ONLY_SEGMENT))
                if known is None and not name and len(self.found) == 1:
                    (known,) = self.found
                if known is None:
                    whose = f"of {name!r} belongs to no segment" if name else "does not say which segment it belongs to"
                    self._log.warnings.append(f"The premium {whose}, so it is not used.")
                    leave_out({name: parts}, [name], "premium of no segment", self._log)
                    continue
            if known is None:
                self.found[name] = parts
                continue
            if parts.is_only_premium and not parts.currencies:
                self._convert_premium(parts, self.found[known])
            self.found[known].add(parts)
        for name in self.found:
            self._loosely.setdefault(loose_name(name), name)

    def add_counts(self, table: TitledTable, found: Found) -> None:
        """Counts make no segment, and take none away unless they were asked for."""
        assert table.measure is not None
        for name, parts in found:
            known = name if name in self.found else self._loosely.get(loose_name(name))
            if known is None and not name and len(self.found) == 1:
                (known,) = self.found
            if known is None:
                why = "no segment has its name"
            elif parts.fault or table.measure in self.found[known].amounts:
                why = parts.fault.rstrip(".") or "its segment has those counts already"
            else:
                self.found[known].add(parts)
                continue
            if self._roles.named.get(table.measure):
                raise InputError(f"The counts in {table.title!r} cannot be used: {why}.")
            self._log.warnings.append(f"The counts in {table.title!r} were left out: {why}.")
            leave_out({name: parts}, [name], "claim counts", self._log)

    def _spelt_otherwise(self, name: str, parts: Parts, in_table: set[str]) -> str | None:
        known = self._loosely.get(loose_name(name))
        if known is None or known in in_table:
            return None
        has_same_measure = self.found[known].amounts.keys() & parts.amounts.keys()
        return None if has_same_measure and words(known) != words(name) else known

    def _convert_premium(self, parts: Parts, claims: Parts) -> None:
        """A premium that names no currency is in that of its claims, if they have only one."""
        if len(claims.currencies) == 1:
            (currency,) = claims.currencies
            parts.scale_premium(currencies.rates_of(self._roles).get(currency, 1.0))


def _check_names(found: dict[str, Parts], roles: Roles, tables: list[TitledTable]) -> None:
    """Refuse a name that was given for a measure and is nowhere in the source."""
    if not found:
        raise InputError("It holds no triangle. A table needs origins, and either ages or valuation dates.")
    if all(parts.fault for parts in found.values()):
        return
    sources = {source for parts in found.values() for source in parts.sources.items()}
    for measure, name in roles.named.items():
        texts = [words(text).replace(" ", "") for own, text in sources if own == measure]
        if name and not any(words(name).replace(" ", "") in text for text in texts):
            grid = with_header(tables[0].cells, lambda _: True, Options())
            known = [table.title for table in tables if table.title] or list(map(grid.name, grid.cells))
            raise InputError(
                f"No column, sheet or label is named {name!r}, as {option(measure, name)} says. {suggest(name, known)}"
            )
