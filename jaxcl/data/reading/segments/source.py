"""From a file or a DataFrame, which is loaded once, to its segments."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.data.inventory import Inventory
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import lookalikes
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.files.blocks import find_tables, source_warnings, within
from jaxcl.data.reading.files.sources import Source, load, load_sheets, naming
from jaxcl.data.reading.segments import premium, splitting
from jaxcl.data.reading.segments.building import build_segment, conventions, premium_at, ungrouped
from jaxcl.data.reading.segments.cell_table import names_cells, read_cells
from jaxcl.data.reading.segments.keywords import how_to_read
from jaxcl.data.reading.segments.ledger import Ledger, Refusal
from jaxcl.data.reading.segments.roles import PREMIUM, Roles, quoted, usual_measure
from jaxcl.data.reading.segments.tables import Found, Parts, long_parts, wide_parts
from jaxcl.data.reading.tables.headers import is_triangle_header, with_header
from jaxcl.data.reading.tables.table import select_rows
from jaxcl.data.reading.triangles.reader import is_wide
from jaxcl.data.segment import ONLY_SEGMENT, SegmentData
from jaxcl.data.vocabulary import same_name, words
from jaxcl.errors import InputError, suggest
from jaxcl.exhibits import counted
from jaxcl.findings import Finding
from jaxcl.frozen import FrozenDict

Progress = Callable[[int], AbstractContextManager[Callable[[int], object]]]

_FILE = re.compile(r".*\.(?:csv|tsv|txt|xls[xmb]?|ods|parquet)", re.IGNORECASE)


class Segments(NamedTuple):
    """All that a source gave."""

    data: list[SegmentData]
    refused: dict[str, str]  # why each of the other segments could not be read
    warnings: list[str]  # about the source as a whole
    findings: tuple[Finding, ...] = ()  # likewise, and not repeated among the warnings
    inventory: Inventory = Inventory()
    detected: Mapping[str, Any] = FrozenDict()  # the reading keys that were not given, as they were found


class Ledgers(NamedTuple):
    """Each book of a source or the reason why it could not be read, in their order, and notes on the reading."""

    books: list[Ledger | Refusal]
    notes: tuple[str, ...]


class _Built(NamedTuple):
    name: str
    parts: Parts
    book: SegmentData | None
    fault: str  # why there is no book


class _Table(NamedTuple):
    title: str  # of its sheet or its block, if the source has several tables
    cells: SourceCells


def names_a_file(name: str | None) -> bool:
    """Whether the option `premium` is the path of a file, and not the name of a column or a sheet."""
    return bool(name and _FILE.fullmatch(name))


def read_segments(source: Source, options: Options, roles: Roles, progress: Progress) -> Segments:
    """Every book of a source. `progress` takes a count of segments, and gives a function that counts them off."""
    with naming(source):
        sheets = load_sheets(source, options)
    built, warnings = _build_segments(source, sheets, options, roles, progress)
    data = [segment.book for segment in built if segment.book]
    refused = {segment.name: segment.fault for segment in built if not segment.book}
    return Segments(data, refused, warnings)


def read_ledgers(source: Source, **keywords: Any) -> Ledgers:
    """Every book of a source, in a form that can be rolled back to any date. The `keywords` are among `READING`."""
    options, roles = how_to_read(keywords)
    with naming(source):
        sheets = load_sheets(source, options)
        as_given = _ledgers_as_given(source, sheets, options, roles)
    if as_given is None:
        return _detected_ledgers(source, sheets, options, roles)
    if not any(isinstance(book, Ledger) and not book.faults for book in as_given.books):
        # It has the names of a table of cells and may be something else, such as a listing of payments.
        with suppress(InputError):
            return _detected_ledgers(source, sheets, options, roles)
    return as_given


def _ledgers_as_given(source: Source, sheets: list[SourceCells], options: Options, roles: Roles) -> Ledgers | None:
    """Those of the source's table of cells, if it has just one and no keyword says to read it in another way."""
    finding_the_rows = {key: getattr(options, key) for key in ("sheet", "cell_range", "decimal", "encoding", "where")}
    if options != Options(**finding_the_rows) or roles != Roles():
        return None
    grids = []
    for sheet in sheets:
        with suppress(InputError):  # it is then no table of cells, and any other reading names the fault
            in_range = within(sheet, options.cell_range).noting(*source_warnings(sheet, options.cell_range))
            grid = with_header(in_range, names_cells, options)
            if is_triangle_header(_header_of(grid), options):
                grids.append(grid)
    if len(grids) != 1 or not names_cells(_header_of(grids[0])):
        return None
    grid = select_rows(grids[0], options)
    if len(sheets) > 1:
        grid = grid.noting(f"Sheet {grid.sheet!r} was read, the only one with a table of claims.")
    place = "" if isinstance(source, pd.DataFrame) else f"{source}: "
    books, notes = read_cells(grid, options, place)
    return Ledgers(books, (*notes, *_timing_notes(books)))


def _header_of(grid: SourceCells) -> list[Any]:
    assert grid.header is not None
    return list(grid.header.values())


def _detected_ledgers(source: Source, sheets: list[SourceCells], options: Options, roles: Roles) -> Ledgers:
    """The books that `read_segments` gives. A note that holds for only some of them becomes their warning."""
    built, warnings = _build_segments(source, sheets, options, roles, lambda _: nullcontext(lambda _: None))
    notes = [segment.book.notes for segment in built if segment.book]
    if not notes:
        with naming(source):
            raise InputError(f"No book can be read. The first is {built[0].name!r}. {built[0].fault}")
    common = [note for note in notes[0] if all(note in others for others in notes)]
    books: list[Ledger | Refusal] = []
    for name, parts, book, fault in built:
        if book is None:
            books.append(Refusal(parts.company, name if parts.line is None else parts.line, fault))
            continue
        own_notes = [note for note in book.notes if note not in common]
        book = replace(book, warnings=(*book.warnings, *own_notes))
        books.append(Ledger.of(book, partial(premium_at, parts.premium, options, roles)))
    return Ledgers(books, (*common, *warnings, *_timing_notes(books)))


def _timing_notes(books: list[Ledger | Refusal]) -> Iterator[str]:
    frames = [book.frame for book in books if isinstance(book, Ledger)]
    if interim := sum(frame.short_months > 0 for frame in frames):
        yield (
            f"The last valuation of {counted(interim, 'book')} is an interim one. The ratios come from whole periods, "
            "and each latest amount is carried from its true age on a straight line in the share developed."
        )
    if partly_exposed := sum(0 < frame.latest_age_months[-1] < frame.origin_months for frame in frames):
        yield (
            f"The newest origin of {counted(partly_exposed, 'book')} is not yet fully exposed. Its reserve includes "
            "accidents yet to happen, and its premium must be that of the whole period."
        )


def _build_segments(
    source: Source, sheets: list[SourceCells], options: Options, roles: Roles, progress: Progress
) -> tuple[list[_Built], list[str]]:
    """Each segment's book or fault, and warnings about the source."""
    reading = ungrouped(options, roles)
    segments, warnings = _find_segments(source, sheets, reading, roles)
    usual = conventions((parts for _, parts in segments), reading)
    built = []
    with progress(len(segments)) as advance, np.errstate(over="ignore", invalid="ignore"):
        for given_name, parts in segments:
            name = given_name or ONLY_SEGMENT
            try:
                built.append(_Built(name, parts, build_segment(name, parts, options, roles, usual), ""))
            except InputError as error:
                built.append(_Built(name, parts, None, str(error)))
            advance(1)
    return built, warnings


def _find_segments(
    source: Source, sheets: list[SourceCells], options: Options, roles: Roles
) -> tuple[list[tuple[str, Parts]], list[str]]:
    """Each segment's name and parts, from all the sheets and any file of premiums, and warnings about the source."""
    warnings: list[str] = []
    found: dict[str, tuple[str, Parts]] = {}  # by the words of the name, which sheets may spell differently
    own_file = roles.premium if names_a_file(roles.premium) else None
    in_source = replace(roles, premium="") if own_file else roles
    with naming(source), np.errstate(over="ignore", invalid="ignore"):
        tables = list(_tables(sheets, options, in_source, warnings))
        for name, parts in _parts(tables, options, in_source, warnings):
            _join(found, name, parts, warnings, exact=len(tables) == 1)
        _check_names(found, in_source, tables)
    if own_file:
        with naming(own_file):
            grid = load(own_file, Options(decimal=options.decimal))
            for name, amounts in premium.in_own_table(grid, options, in_source):
                _join(found, name, Parts(premium=amounts, sources={PREMIUM: os.path.basename(own_file)}), warnings)

    totals = [key for key, (name, _) in found.items() if splitting.is_a_total(name)]
    if 0 < len(totals) < len(found):
        names = quoted(found.pop(key)[0] for key in totals)
        warnings.append(f"The segment {names} was left out, since its name says that it sums others.")
    warnings += lookalikes(name for name, _ in found.values())
    return list(found.values()), warnings


def _tables(sheets: list[SourceCells], options: Options, roles: Roles, warnings: list[str]) -> Iterator[_Table]:
    """Each sheet, or its blocks if they stand under the names of different measures."""
    recognise = partial(is_triangle_header, options=options)
    for sheet in sheets:
        name = sheet.sheet if sheet.sheet and len(sheets) > 1 else ""
        warnings += source_warnings(sheet, options.cell_range, recognise)
        blocks = [] if sheet.header is not None or options.cell_range else list(find_tables(sheet, recognise))
        if len(blocks) > 1 and any(roles.measure_of(title, within=True) for _, title in blocks):
            for area, title in blocks:
                yield _Table(f"{name} {title}".strip(), replace(within(sheet, area.name), titles=title))
        else:
            yield _Table(name, within(sheet, options.cell_range))


def _parts(tables: list[_Table], options: Options, roles: Roles, warnings: list[str]) -> Found:
    """Those of every table, with the premiums that stand in tables of their own last."""
    recognise, several = partial(is_triangle_header, options=options), len(tables) > 1
    titled = [roles.measure_of(table.title, within=True) for table in tables]
    for table, measure in sorted(zip(tables, titled, strict=True), key=lambda pair: pair[1] == PREMIUM):
        prefix = roles.segment_in(table.title) if measure else table.title
        try:
            if measure == PREMIUM:
                listed = premium.in_own_table(table.cells, options, roles)
                found = [(name, Parts(premium=amounts, sources={PREMIUM: table.title})) for name, amounts in listed]
            else:
                grid = select_rows(with_header(table.cells, recognise, options), options)
                said = measure or roles.measure_of(grid.titles, within=True) or _in_corner(grid, roles)
                said = None if said == PREMIUM else said
                if several and (why := _why_skipped(table, grid, said, any(titled), options, roles)):
                    warnings.append(f"{table.title!r} was left out, since {why}.")
                    continue
                read = wide_parts if is_wide(grid, options) else long_parts
                found = list(read(grid, options, roles, said))
        except InputError as error:
            if not several:
                raise
            found = [("", Parts(fault=f"{table.title!r}: {error}"))]
        # A sheet that has a column of segments is one of several only in its measure.
        prefix = "" if all(name for name, _ in found) and (measure or any(titled) or len(found) == 1) else prefix
        for name, parts in found:
            if measure and table.title:
                parts.sources[measure] = table.title
            if prefix and parts.line is not None:
                parts.line = f"{prefix} / {parts.line}"
            yield " / ".join(filter(None, [prefix, name])), parts


def _in_corner(grid: SourceCells, roles: Roles) -> str | None:
    """The measure that a wide table names above its origins."""
    return roles.measure_of(grid.name(grid.cells.columns[0]), within=True)


def _why_skipped(
    table: _Table, grid: SourceCells, said: str | None, titled: bool, options: Options, roles: Roles
) -> str:
    """Why one of several tables is not read, if it is not."""
    assert grid.header is not None
    labels = list(grid.header.values())
    if said:
        return ""
    if usual_measure(table.title):
        return "another source was named for its measure"
    if not is_triangle_header(labels, options):
        return "it is not laid out as a triangle"
    if any(map(roles.measure_of, [*labels, *grid.groups.values()])) or not titled:
        return ""
    if splitting.measure_column(grid, list(grid.cells), roles) is not None:
        return ""
    return f"its name gives no measure of claims. If it holds one, name it as in {option('paid', table.title)}"


def _join(found: dict[str, tuple[str, Parts]], name: str, new: Parts, warnings: list[str], exact: bool = False) -> None:
    """Add one table's parts of a segment to those of the other tables."""
    key = name if exact else next((key for key in found if same_name(key, name)), name)
    if key not in found and not (new.amounts or new.fault) and new.premium is not None:
        if name or len(found) != 1:
            whose = f"of {name!r} belongs to no segment" if name else "does not say which segment it belongs to"
            warnings.append(f"The premium {whose}, so it is not used.")
            return
        (key,) = found
    known = found.setdefault(key, (name, new))[1]
    if known is new:
        return
    if twice := sorted(known.amounts.keys() & new.amounts.keys()):
        sources = quoted(parts.sources.get(twice[0], "") for parts in (known, new))
        known.fault = f"Its {twice[0]} amounts are in both {sources}. Choose with {option(twice[0])}."
    known.amounts |= new.amounts
    known.sources |= new.sources
    known.movements |= new.movements.intersection(new.amounts)
    known.warnings += new.warnings
    known.premium = known.premium if new.premium is None else new.premium
    known.fault = known.fault or new.fault


def _check_names(found: dict[str, tuple[str, Parts]], roles: Roles, tables: list[_Table]) -> None:
    """Refuse a name that was given for a measure and is nowhere in the source."""
    if not found:
        raise InputError("It holds no triangle. A table needs origins, and either ages or valuation dates.")
    sources = [(key, source) for _, parts in found.values() for key, source in parts.sources.items()]
    for measure, name in roles.named.items():
        is_found = any(
            key == measure and words(name).replace(" ", "") in words(text).replace(" ", "") for key, text in sources
        )
        if name and not is_found and not all(parts.fault for _, parts in found.values()):
            grids = [with_header(table.cells, lambda _: True, Options()) for table in tables[:1]]
            known = [table.title for table in tables if table.title] or [grids[0].name(c) for c in grids[0].cells]
            raise InputError(
                f"No column, sheet or label is named {name!r}, as {option(measure, name)} says. {suggest(name, known)}"
            )
