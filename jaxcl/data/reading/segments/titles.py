"""The tables of a source, which are its sheets or their blocks, and the segment that each one's title names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxcl.data.inventory import LEFT_OUT, ROWS, SHEET, Usage
from jaxcl.data.reading.base.cells import Area, SourceCells
from jaxcl.data.reading.base.labels import clean_label, is_total
from jaxcl.data.reading.base.numbers import is_number, parse_numbers
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.files.blocks import find_tables, source_warnings, within
from jaxcl.data.reading.segments.former_names import former_segment_in
from jaxcl.data.reading.segments.parts import SourceLog
from jaxcl.data.reading.segments.roles import PREMIUM, Roles
from jaxcl.data.reading.tables.headers import is_long_header, is_triangle_header, with_header
from jaxcl.data.reading.triangles.reader import is_wide
from jaxcl.data.reading.triangles.wide import development_columns
from jaxcl.data.segment import COUNTS
from jaxcl.data.vocabulary import SUMMARY, composed, words
from jaxcl.findings import Finding

_MEASURE_WORD = re.compile(
    r"paid|payments?|incurred|reported|outstanding|unpaid|os|o s|oslr|ocr|rbns|case|estimates?|reserves?|bulk|premiums?"
    r"|prem|exposures?|earned|written|amounts?|triangles?|tri|cum|cumulative|incr|incremental|data|sheet\d*|table\d*"
    r"|development|plus|paiements?|r[èe]glements?|payés?|charges?|provisions?|psap|cumulée?s?|zahlungen|bezahlt"
    r"|\w*aufwand|kumuliert\w*|pagos|pagados?"
)
_COUNT_WORD = re.compile(r"counts?|cnt|numbers?|no|num|of|closed|settled|open|notified")
_CLAIMS_WORD = re.compile(r"claims?|loss(?:es)?|sinistres?")
_WORD = re.compile(r"\b[oO]/[sS]\b|[^\W_]+?(?:(?<=[a-z])(?=[A-Z])|(?![^\W_]))")
_AXES = re.compile(
    r"(?:(?:^|\s+)\(?(?:months?|years?|quarters?|ages?|dev|development|lags?|periods?|accident|origin|valuation|as|at"
    r"|by|in|of|années?|de|délais?|mois|survenance|développement)\)?)+$",
    re.IGNORECASE,
)
_SEPARATORS = " -–—_,:;|/+."
_FEWEST_AMOUNTS = 6  # outside the tables of a sheet, from which they may be a table that was not recognised


class TitledTable(NamedTuple):
    title: str  # of its sheet or its block, if the source has several tables
    cells: SourceCells
    measure: str | None = None  # that its title names
    segment: str = ""  # what else its title says
    former_segment: str = ""  # the same, as earlier releases read it


class _Block(NamedTuple):
    area: Area
    title: str
    above: str  # all of the text above it, with any words for its axes
    heading: str = ""  # the lines above the one that names its measure
    caption: str = ""  # that line, and any below it


def tables_of(sheets: list[SourceCells], options: Options, roles: Roles, log: SourceLog) -> list[TitledTable]:
    """Each sheet, or its blocks if their titles or the sheet's name give their measures."""
    tables = []
    whole_titles = []
    for sheet in sheets:
        log.warnings += source_warnings(sheet, options.cell_range, partial(is_triangle_header, options=options))
        name = sheet.sheet if sheet.sheet and len(sheets) > 1 else ""
        blocks = _with_shared_headings(_blocks(sheet, name, options, roles, log), name, roles)
        for block in blocks:
            whole_titles.append(f"{name} {block.above}".strip())
            own = f"{name} {block.title}".strip()
            titles = own if block.heading in own else f"{block.heading} {own}"  # it may give the currency
            tables.append(TitledTable(own, replace(within(sheet, block.area.name), titles=titles or sheet.titles)))
        if not blocks:
            whole_titles.append(name)
            tables.append(TitledTable(name, within(sheet, options.cell_range)))
            if options.cell_range:
                outside = sheet.cells.index.difference(tables[-1].cells.cells.index)
                log_rows(sheet, outside, "outside cell_range", log)
    reason = "not asked for" if options.sheet else "hidden, or without numbers"
    log.others += [Usage(SHEET, name, LEFT_OUT, reason) for name in sheets[0].other_sheets]

    measures = roles.measures_of([table.title for table in tables], within=True)
    named = []
    for table, measure, whole in zip(tables, measures, whole_titles, strict=True):
        alike = [other.title for other, own in zip(tables, measures, strict=True) if own == measure]
        segment = segment_in(table.title, roles, alike) if measure else composed(table.title)
        former = former_segment_in(whole, roles) if measure else whole
        named.append(table._replace(measure=measure, segment=segment, former_segment=former))
    return named


def log_rows(grid: SourceCells, rows: Sequence[int], reason: str, log: SourceLog) -> None:
    if len(rows):
        log.others.append(Usage(ROWS, grid.describe_rows(rows), LEFT_OUT, reason, grid.sheet or "", len(rows)))


def _blocks(sheet: SourceCells, name: str, options: Options, roles: Roles, log: SourceLog) -> list[_Block]:
    """A sheet's tables of amounts with their titles, or none if it is to be read as one table."""
    if sheet.header is not None or options.cell_range:
        return []
    recognise = partial(is_triangle_header, options=options)
    found = list(find_tables(sheet, recognise))
    if len(found) > 1 and not is_wide(with_header(within(sheet, found[0][0].name), recognise, options), options):
        # A row of a long table, such as "Motor 6, 2019, 12", can look like a header of ages.
        found = list(find_tables(sheet, partial(is_long_header, options=options)))
    if len(found) < 2:
        return []

    blocks = []
    earlier: list[SourceCells] = []
    has_ratios = False
    for area, above in found:
        grid = with_header(within(sheet, area.name), recognise, options)
        title = _AXES.sub("", above)
        corner = grid.name(grid.cells.columns[0])
        if (
            is_wide(grid, options)
            and roles.measure_of(corner, within=True)
            and not roles.measure_of(title, within=True)
        ):
            title = f"{title} {corner}".strip()
        is_summary = SUMMARY.fullmatch(words(title)) and not roles.measure_of(title, within=True) and earlier
        if is_summary or any(_holds_ratios_of(grid, other) for other in earlier):
            has_ratios = True
        else:
            blocks.append(_Block(area, title, above, *_heading_and_caption(within(sheet, area.name), grid, roles)))
            earlier.append(grid)
    is_one_with_workings = has_ratios and len(blocks) == 1
    name_measures = any(roles.measure_of(block.title, within=True) for block in blocks)
    name_segments = (
        roles.measure_of(name, within=True) not in (None, PREMIUM)
        and all(block.title for block in blocks)
        and all(is_wide(grid, options) for grid in earlier)
    )
    if not (is_one_with_workings or name_measures or name_segments):
        return []
    _log_the_rest(sheet, [block.area for block in blocks], [area for area, _ in found], log)
    if is_one_with_workings:  # the sheet's name stands for it, as for any single table
        return [_Block(blocks[0].area, "", "")]
    return blocks


def _heading_and_caption(block: SourceCells, table: SourceCells, roles: Roles) -> tuple[str, str]:
    """The text above a block's table, split before the last line that names a measure."""
    above = block.cells[block.cells.index < (table.header_row or 0)]
    lines = [" ".join(map(str, row.dropna())) for _, row in above.iterrows()]
    start = max((place for place, line in enumerate(lines) if roles.measure_of(line, within=True)), default=0)
    return " ".join(lines[:start]), _AXES.sub("", " ".join(lines[start:]))


def _with_shared_headings(blocks: list[_Block], name: str, roles: Roles) -> list[_Block]:
    """A heading also stands over the blocks that follow it, if one of them is another measure of the same segment.

    Of several headings, each names a segment. A sheet's only one is its title, such as the insurer's name and a date.
    """
    shared = list(blocks)
    starts = [place for place, block in enumerate(blocks) if block.heading]
    for start, stop in pairwise([*starts, len(blocks)]):
        first, *others = blocks[start:stop]
        if not any(_are_of_one_segment(first.caption, other.title, roles) for other in others):
            continue
        is_sheets_title = starts == [0] and (not name or bool(segment_in(f"{name} {first.caption}", roles)))
        for place, block in enumerate([first._replace(title=first.caption), *others], start):
            title = block.title if is_sheets_title else f"{first.heading} {block.title}"
            shared[place] = block._replace(title=title, heading=first.heading)
    return shared


def _are_of_one_segment(title: str, other: str, roles: Roles) -> bool:
    measures = {roles.measure_of(own, within=True) for own in (title, other)} - {None}
    return len(measures) == 2 and loose_name(segment_in(title, roles)) == loose_name(segment_in(other, roles))


def _holds_ratios_of(grid: SourceCells, other: SourceCells) -> bool:
    """Whether a block's first row is the link ratios of another's."""
    ratios, amounts = (
        parse_numbers(own.cells[development_columns(own)].iloc[0].astype(object), None, ",").values
        for own in (grid, other)
    )
    ratios = ratios[~np.isnan(ratios)]
    with np.errstate(divide="ignore", invalid="ignore"):
        expected = (amounts[1:] / amounts[:-1])[: len(ratios)]
    return len(ratios) == len(expected) > 1 and bool(np.allclose(ratios, expected, rtol=0.01))


def _log_the_rest(sheet: SourceCells, read: list[Area], found: list[Area], log: SourceLog) -> None:
    """List the cells of a sheet that are in none of the blocks that are read."""
    cells = sheet.cells
    outside = cells.notna().to_numpy(copy=True)
    for area in found:
        rows = cells.index.isin(area.rows)
        outside[np.ix_(rows, cells.columns.isin(area.columns))] = False
        if area not in read:
            log_rows(sheet, cells.index[rows], "ratios or other workings", log)
    log_rows(sheet, cells.index[outside.any(axis=1)], "cells outside the tables", log)
    numbers = outside & cells.map(lambda cell: is_number(clean_label(cell))).to_numpy(bool)
    if numbers.sum() >= _FEWEST_AMOUNTS:
        place = sheet.describe_rows(cells.index[numbers.any(axis=1)]) + (f" of {sheet.sheet!r}" if sheet.sheet else "")
        sentence = f"The numbers in {place} are in none of the tables that were recognised, and were left out."
        advice = f"If they are claims, check their header and remove empty rows, or choose with {option('cell_range')}."
        log.findings.append(Finding.warning("amounts_left_out", sentence, advice, place=place))


def segment_in(title: str, roles: Roles, alike: Sequence[str] = ()) -> str:
    """What is left of a title such as "P&C paid claims" without the words for its measure, as it was typed.

    "Claims" or "loss" belongs to the measure only if all the titles that are `alike` in measure have it too.
    """
    title = composed(title)
    given = {word for name in roles.named.values() for word in words(name).split()}
    found = list(_WORD.finditer(title))
    of_measure = [match for match in found if _MEASURE_WORD.fullmatch(words(match[0])) or words(match[0]) in given]
    if roles.measure_of(title, within=True) in COUNTS:
        of_measure += [match for match in found if _COUNT_WORD.fullmatch(words(match[0]))]
    of_claims = [
        match
        for match in found
        if _CLAIMS_WORD.fullmatch(words(match[0]))
        and not re.match(r"[\W_]*(?:of|made)(?![^\W_])", title[match.end() :], re.IGNORECASE)
        and all(words(match[0]) in words(other).split() for other in alike)
    ]
    shortest = _without(title, [*of_measure, *of_claims])
    return _without(title, of_measure) if is_total(shortest) and "loss" in words(title).split() else shortest


def _without(title: str, matches: list[re.Match[str]]) -> str:
    letters = list(title)
    for match in matches:
        letters[match.start() : match.end()] = "\0" * len(match[0])
    marked = re.sub(rf"[(\[][\0{re.escape(_SEPARATORS)}]*[)\]]", "\0", "".join(letters))  # brackets left empty
    gaps = rf"(?:[{re.escape(_SEPARATORS.replace('+', ''))}]|(?<=[\0 ])\+)*"
    return " ".join(re.sub(rf"{gaps}\0+{gaps}", " ", marked).split())


def loose_name(name: str) -> str:
    """A segment's name in the form in which sheets that spell it differently agree. Signs such as < and & count."""
    kept = [word for word in re.split(r"[\s_\-/]+", name.casefold()) if not _CLAIMS_WORD.fullmatch(word)]
    return "".join(kept).strip(".")
