"""The checks that need the source's own rows: control totals, and what rests on one row."""

import difflib
import re
from collections.abc import Mapping

import numpy as np

from jaxcl.data.inventory import ControlTotal
from jaxcl.data.matching import origin_rows
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.segments.balances import days_of
from jaxcl.data.reading.segments.parts import Parts
from jaxcl.data.reading.triangles.assembly import Assembly
from jaxcl.data.reading.triangles.diagonals import positions_of
from jaxcl.data.reading.triangles.layout import Entries, TableAmounts
from jaxcl.exhibits import amount_formatter
from jaxcl.findings import Finding, Level

_MOST_STRAYS = 3  # the rows that may share a slip
_FEWEST_DATES = 20  # that show how long a listing's pauses are
_RECENT_DATES = 100
_LONG_PAUSE = 4  # times the longest recent one
_SHORTEST_PAUSE = 14  # in days
_FEWEST_BEHIND = 2  # the origins that a lone cell must leave behind
_FEWEST_ROWS = 10  # of a segment whose name is believed
_MOST_SLIPS = 20  # with more tiny segments than this, they are the usual thing
_FULL_SHARE = 0.8  # of a diagonal of increments, without which a lone cell may be chance


def source_total(entries: Entries, assembly: Assembly) -> float:
    """The sum of the increments, or of each origin's last running totals, straight from the source's cells."""
    if not assembly.cumulative:
        return float(np.nansum(entries.values))
    raw = assembly.raw
    counts = ~np.isnan(entries.values)
    fillers = ((positions_of(raw) > assembly.valuation) & ~np.isnan(raw.values)).sum(axis=1)
    if fillers.any():  # zeros that stand for the future
        for code, row in enumerate(origin_rows(entries.origins, raw.timeline)):
            own = counts & (entries.origin_codes == code)
            if row is not None and fillers[row]:
                future = np.unique(entries.age_codes[own])[-fillers[row] :]
                counts &= ~(own & np.isin(entries.age_codes, future) & (entries.values == 0))
    last_ages = np.full(len(entries.origins), -1)
    np.maximum.at(last_ages, entries.origin_codes[counts], entries.age_codes[counts])
    return float(entries.values[counts & (entries.age_codes == last_ages[entries.origin_codes])].sum())


def count_rows(entries: Entries) -> int:
    rows = entries.rows[~np.isnan(entries.values)]
    return len(rows) if rows.is_monotonic_increasing and rows.is_unique else rows.nunique()


def unreconciled(total: ControlTotal) -> list[Finding]:
    if not total.difference:
        return []
    amount = amount_formatter(total.source)
    sentence = (
        f"Its {total.measure} amounts come to {amount(total.source - total.outside)} in the source, and to "
        f"{amount(total.triangle)} on the triangle's latest diagonal."
    )
    advice = "Look for an age or a date that is out of step with the others, or an origin whose rows stop early."
    where = {"segment": total.segment, "place": total.measure, "amount": abs(total.difference)}
    return [Finding.warning("control_total", sentence, advice, **where)]


def mistyped_names(segments: Mapping[str, Parts]) -> list[Finding]:
    """A warning for each segment of a row or two whose name is nearly that of a full one, and not by its number."""
    entries = {name: next(iter(parts.amounts.values())).entries for name, parts in segments.items() if parts.amounts}
    sizes = {name: np.count_nonzero(~np.isnan(own.values)) for name, own in entries.items() if own}
    full = {re.sub(r"\d", "", name): name for name, size in sizes.items() if size >= _FEWEST_ROWS}
    tiny = [name for name, size in sizes.items() if size < _MOST_STRAYS and re.sub(r"\d", "", name) not in full]
    findings = []
    for name in tiny if len(tiny) <= _MOST_SLIPS else ():
        own = entries[name]
        near = difflib.get_close_matches(name, full.values(), n=1, cutoff=0.7)
        if own and near:
            place = own.grid.describe_rows(own.rows.unique())
            sentence = f"The segment {name!r} has only {place}, and may be a slip for {near[0]!r}."
            findings.append(Finding.warning("mistyped_segment", sentence, "If it is, correct it.", place=place))
    return findings


def stray_dates(grid: SourceCells, column: int, options: Options) -> list[Finding]:
    """A stop if a listing's last few rows come long after all the others, since its last date values it."""
    days = days_of(grid, column, options)
    dates, counts = np.unique(days, return_counts=True)
    for strays in range(_MOST_STRAYS, 0, -1):
        if len(dates) < _FEWEST_DATES + strays or counts[-strays:].sum() > _MOST_STRAYS:
            continue
        *pauses, last_pause = np.diff(dates[: len(dates) - strays + 1][-_RECENT_DATES:])
        if last_pause > max(_LONG_PAUSE * max(pauses), _SHORTEST_PAUSE):
            rows = grid.cells.index[days >= dates[-strays]]
            late, usual = (grid.cells[column].iloc[np.argmax(days == day)] for day in (dates[-1], dates[-strays - 1]))
            place = grid.describe_rows(rows)
            sentence = f"The valuation date, {late}, rests on {place} alone. All the others end by {usual}."
            advice = f"Correct {grid.name(column)!r} there, or state the date with {option('as_of')}."
            return [Finding("valuation_date", Level.STOP, sentence, advice, place=place)]
    return []


def lone_last_cell(amounts: TableAmounts, assembly: Assembly, segment: str) -> list[Finding]:
    """A stop if one cell is later than a whole diagonal of origins that are still developing."""
    raw = assembly.raw
    entries = amounts.entries
    was_cut_back = assembly.triangle.valuation < assembly.uncut.valuation
    if entries is None or amounts.is_listing or was_cut_back:
        return []
    positions = positions_of(raw)
    held = ~np.isnan(raw.values) & (positions <= assembly.valuation)
    valuations = np.unique(positions[held])
    last = np.argwhere(held & (positions == valuations[-1]))
    if len(valuations) < 2 or len(last) > 1 or not raw.values[tuple(last[0])]:
        return []
    row = last[0][0]
    before = positions == valuations[-2]
    is_sparse = not assembly.cumulative and (held & before).sum() < _FULL_SHARE * before.sum()
    behind = np.delete(held & before, row, axis=0)[:, :-1].sum()
    if behind < _FEWEST_BEHIND or is_sparse:
        return []

    codes = [code for code, own in enumerate(origin_rows(entries.origins, raw.timeline)) if own == row]
    own = np.flatnonzero(np.isin(entries.origin_codes, codes) & (np.abs(entries.values) > 0))
    if not len(own):  # the cell is another segment's
        return []
    entry = own[entries.age_codes[own].argmax()]
    grid = entries.grid
    column = entries.columns[entry]
    place = grid.describe_rows([entries.rows[entry]])
    if (entries.columns != column).any():  # the table is wide
        place = grid.place(entries.rows[entry], column)
        if np.count_nonzero(np.abs(entries.values[entries.columns == column]) > 0) == 1:
            place = f"the header {grid.name(column)} ({grid.header_place(column)})"
    sentence = (
        f"The valuation date, {raw.calendar_label(valuations[-1])}, rests on {place} alone, for origin "
        f"{raw.origins[row]}. The other origins end by {raw.calendar_label(valuations[-2])}."
    )
    advice = f"Correct it, add the other origins' amounts, or state the date with {option('as_of')}."
    return [Finding("valuation_date", Level.STOP, sentence, advice, segment, place)]
