"""From a file or a DataFrame, which is loaded once, to its segments."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.data.inventory import Inventory
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.files.blocks import source_warnings, within
from jaxcl.data.reading.files.sources import Source, load_sheets, naming
from jaxcl.data.reading.segments import checks, currencies, reinsurance
from jaxcl.data.reading.segments.building import Built, build_segment, gives_paid, ungrouped
from jaxcl.data.reading.segments.cell_table import names_cells, read_cells
from jaxcl.data.reading.segments.conventions import conventions, unknown_measures
from jaxcl.data.reading.segments.detected import detected_keys, have_same_books
from jaxcl.data.reading.segments.former_names import renamed_segments
from jaxcl.data.reading.segments.gathering import gather_segments, leave_out
from jaxcl.data.reading.segments.keywords import READING, how_to_read
from jaxcl.data.reading.segments.ledger import Ledger, Refusal
from jaxcl.data.reading.segments.parts import Parts, SourceLog
from jaxcl.data.reading.segments.roles import Roles, switch
from jaxcl.data.reading.tables.headers import is_triangle_header, with_header
from jaxcl.data.reading.tables.table import select_rows
from jaxcl.data.segment import ONLY_SEGMENT, SegmentData
from jaxcl.data.vocabulary import words
from jaxcl.errors import InputError
from jaxcl.exhibits import counted
from jaxcl.findings import Finding
from jaxcl.frozen import FrozenDict

Progress = Callable[[int], AbstractContextManager[Callable[[int], object]]]


class Segments(NamedTuple):
    """All that a source gave."""

    data: list[SegmentData]
    refused: dict[str, str]  # why each of the other segments could not be read
    warnings: list[str]  # about the source as a whole
    findings: tuple[Finding, ...] = ()  # likewise, and not repeated among the warnings
    inventory: Inventory = Inventory()
    detected: Mapping[str, Any] = FrozenDict()  # the reading keys that were not given, as they were found
    renamed: Mapping[str, str] = FrozenDict()  # a segment's name, by the one that earlier releases gave it


class Ledgers(NamedTuple):
    """Each book of a source or the reason why it could not be read, in their order, and notes on the reading."""

    books: list[Ledger | Refusal]
    notes: tuple[str, ...]


class _Read(NamedTuple):
    """By name, each segment's parts, and its book or the reason why it has none."""

    parts: dict[str, Parts]
    built: dict[str, Built]
    refused: dict[str, str]
    log: SourceLog


def _quietly(count: int) -> AbstractContextManager[Callable[[int], object]]:
    return nullcontext(lambda _: None)


def read_segments(
    source: Source, options: Options, roles: Roles, progress: Progress = _quietly, *, needs_paid: bool = True
) -> Segments:
    """Every book of a source. `progress` takes a count of segments, and gives a function that counts them off.

    Without `needs_paid`, a source in which no segment has paid amounts gives books of incurred alone.
    """
    with naming(source):
        sheets = load_sheets(source, options)
    parts, built, refused, log = _read(source, sheets, options, roles, progress, needs_paid)
    return Segments(
        data=[own.book for own in built.values()],
        refused=refused,
        warnings=log.warnings,
        findings=log.all_findings(),
        inventory=Inventory(log.uses(), tuple(total for own in built.values() for total in own.totals)),
        detected=FrozenDict(detected_keys(parts.values(), built.values(), options, roles, log)),
        renamed=FrozenDict(renamed_segments(parts)),
    )


def keys_to_keep(source: Source, given: Mapping[str, Any]) -> dict[str, Any]:
    """What is detected with the `given` settings, as further keys with which the source reads just the same.

    Stating a key can change more than it states. A named column of origins, for one, is not joined to its quarters.
    """
    given = {key: value for key, value in given.items() if key in READING}
    options, roles = how_to_read(given)
    with naming(source):
        sheets = load_sheets(source, options)

    def books(read: _Read) -> dict[str, SegmentData]:
        return {name: own.book for name, own in read.built.items()}

    def changes_nothing(keys: Mapping[str, Any]) -> bool:
        try:
            return have_same_books(
                books(first), books(_read(source, sheets, *how_to_read({**given, **keys}), _quietly, needs_paid=False))
            )
        except InputError:
            return False

    first = _read(source, sheets, options, roles, _quietly, needs_paid=False)
    detected = detected_keys(first.parts.values(), first.built.values(), options, roles, first.log)
    if changes_nothing(detected):
        return detected
    kept: dict[str, Any] = {}
    for key, value in detected.items():
        if changes_nothing({**kept, key: value}):
            kept[key] = value
    return kept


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
    if any(currencies.HEADER.fullmatch(words(label)) for label in _header_of(grid)):
        return None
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
    segments, built, refused, log = _read(source, sheets, options, roles, _quietly, keeps_ledgers=True)
    if not built:
        name, reason = next(iter(refused.items()))
        raise InputError(f"No book can be read. The first is {name!r}. {reason}")
    notes = [own.book.notes for own in built.values()]
    common = [note for note in notes[0] if all(note in others for others in notes)] if notes else []
    books: list[Ledger | Refusal] = []
    for name, parts in segments.items():
        if name in refused:
            books.append(Refusal(parts.company, name if parts.line is None else parts.line, refused[name]))
            continue
        book = built[name].book
        own_notes = [note for note in book.notes if note not in common]
        ledger = built[name].ledger
        assert ledger is not None
        books.append(replace(ledger, warnings=(*book.warnings, *own_notes, *book.paid.warnings)))
    about_source = [finding.message for finding in log.all_findings()]
    return Ledgers(books, (*common, *log.warnings, *about_source, *_timing_notes(books)))


def _timing_notes(books: list[Ledger | Refusal]) -> Iterator[str]:
    frames = [book.frame for book in books if isinstance(book, Ledger)]
    interim = sum(frame.short_months > 0 for frame in frames)
    partly_exposed = sum(0 < frame.latest_age_months[-1] < frame.origin_months for frame in frames)
    if interim:
        yield (
            f"The last valuation of {counted(interim, 'book')} is an interim one. The ratios come from whole periods, "
            "and each latest amount is carried from its true age on a straight line in the share developed."
        )
    if partly_exposed:
        yield (
            f"The newest origin of {counted(partly_exposed, 'book')} is not yet fully exposed. Its reserve includes "
            "accidents yet to happen, and its premium must be that of the whole period."
        )


def _read(
    source: Source,
    sheets: list[SourceCells],
    options: Options,
    roles: Roles,
    progress: Progress,
    needs_paid: bool = True,
    *,
    keeps_ledgers: bool = False,  # they take as much memory again as the books
) -> _Read:
    log = SourceLog()
    reading = ungrouped(options, roles)
    with np.errstate(over="ignore", invalid="ignore"):  # an infinite total is refused by name
        gathered = gather_segments(source, sheets, reading, roles, log)
        segments = {name or ONLY_SEGMENT: parts for name, parts in gathered.items()}
        with naming(source):
            sides = _sides(segments, roles, log)
            named = set().union(*(parts.currencies for parts in segments.values()))
            currency, stops = currencies.reporting_currency(named, roles)
        log.findings += [*stops, *unknown_measures(segments, reading), *checks.mistyped_names(segments)]
        log.findings += checks.mixed_units(segments)
        usual = conventions(segments.values(), reading, log)
        read = _Read(segments, {}, {}, log)
        needs_paid = needs_paid or any(parts.fault or gives_paid(parts) for parts in segments.values())
        with progress(len(segments)) as advance:
            for name, parts in segments.items():
                try:
                    built = build_segment(name, parts, options, roles, usual, needs_paid=needs_paid)
                except InputError as error:
                    read.refused[name] = str(error)
                    for table, rows in parts.rows:
                        table.drop_rows(rows, "its segment was refused")
                else:
                    side, business = sides.get(name, (None, None))
                    own_currency = currency or " and ".join(sorted(parts.currencies)) or None
                    book = replace(built.book, currency=own_currency, reinsurance=side, business=business)
                    read.built[name] = built._replace(book=book, ledger=built.ledger if keeps_ledgers else None)
                parts.amounts.clear()  # they take as much memory as the book
                advance(1)
    return read


def _sides(segments: dict[str, Parts], roles: Roles, log: SourceLog) -> dict[str, tuple[str, str]]:
    """The side and the business of each gross or net segment. Ceded ones are their difference, and are left out."""
    sides = reinsurance.paired(segments)
    ceded = [name for name, (side, _) in sides.items() if side == reinsurance.CEDED]
    leave_out(segments, ceded, "ceded, which is gross less net", log)
    if sides and not roles.gross_and_net:
        log.findings.append(reinsurance.not_asked_for(list(sides)))
    if roles.gross_and_net and not sides and not any(parts.fault for parts in segments.values()):
        raise InputError(f"{switch('gross_and_net')} was given, and no names say 'gross' and 'net' of one segment.")
    return sides
