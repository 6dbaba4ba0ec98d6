"""The checks that need the source's own rows: control totals, and what rests on one row."""

import difflib
import re
from collections.abc import Mapping

import numpy as np

from jaxcl.data.inventory import ControlTotal
from jaxcl.data.matching import origin_rows
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.numbers import parse_numbers
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.segments.balances import days_of, says_running_total
from jaxcl.data.reading.segments.parts import Parts
from jaxcl.data.reading.segments.roles import quoted
from jaxcl.data.reading.triangles.assembly import Assembly
from jaxcl.data.reading.triangles.diagonals import positions_of
from jaxcl.data.reading.triangles.layout import Entries, TableAmounts
from jaxcl.exhibits import amount_formatter
from jaxcl.findings import Finding, Level

_MATERIAL_SHARE = 0.01  # of a column's amounts. Fewer copies than this may be like payments on one day.
_LONGEST_SILENCE = 600  # in months. An origin that is this far before all the others is a slip or a placeholder.
_UNITS = {
    "thousands": re.compile(r"(?<![\d.,])000(?![\d.,])|\bthousands?\b|[£$€]\s?k\b|\b[kt](?:eur|usd|gbp|chf)\b"),
    "millions": re.compile(r"\bmillions?\b|\bmio\b|[£$€]\s?m[mn]?\b"),
}
_LIMIT = re.compile(r"[£$€]?\s?\d[\d.,' ]*?\s?(?:000|thousand|million|mio)\b")  # as in "claims over 100 000"
_STRAY_ORIGIN_SHARE = 0.1  # of a segment's amounts, at most
_MOST_STRAYS = 3  # the rows that may share a slip
_FEWEST_DATES = 20  # that show how long a listing's pauses are
_RECENT_DATES = 100
_LONG_PAUSE = 4  # times the longest recent one
_SHORTEST_PAUSE = 14  # in days
_FEWEST_BEHIND = 2  # the origins that a lone cell must leave behind
_FEWEST_ROWS = 10  # of a segment whose name is believed
_MOST_SLIPS = 20  # with more tiny segments than this, they are the usual thing
_FEWEST_MOVEMENTS = 50  # among which no one is expected to outweigh the rest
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


def mixed_units(segments: Mapping[str, Parts]) -> list[Finding]:
    """A warning if the titles or headers of some segments say thousands or millions, and those of others do not."""
    units = {}
    for name, parts in segments.items():
        if parts.amounts:
            hints = [hint for amounts in parts.amounts.values() for hint in amounts.hints]
            text = _LIMIT.sub("", "; ".join(hints).casefold())
            units[name] = next((unit for unit, pattern in _UNITS.items() if pattern.search(text)), "")
    if len(set(units.values())) < 2:
        return []
    unit = max(units.values())
    names = quoted(name for name in units if units[name] == unit)
    others = quoted(name for name in units if units[name] != unit)
    sentence = f"The amounts of {names} are said to be in {unit}, and those of {others} are not. None was rescaled."
    advice = "Put all the segments in one unit, or the total adds unlike amounts."
    return [Finding.warning("mixed_units", sentence, advice, place=names)]


def repeated_rows(grid: SourceCells, column: int, options: Options) -> list[Finding]:
    """A warning if a listing repeats whole rows, as extracts that overlap do. `column` holds its amounts."""
    if options.duplicates or options.cumulative or says_running_total(grid.name(column)):
        return []
    sizes = np.abs(np.nan_to_num(parse_numbers(grid.cells[column], options.decimal, grid.delimiter).values))
    is_copy = (sizes > 0) & grid.cells[column].duplicated(keep=False).to_numpy()  # which rules out most rows cheaply
    is_copy[is_copy] = grid.cells[is_copy].duplicated().to_numpy()
    repeated = float(sizes[is_copy].sum())
    if is_copy.sum() <= _MOST_STRAYS or repeated < _MATERIAL_SHARE * sizes.sum():
        return []
    place = grid.describe_rows(grid.cells.index[is_copy])
    sentence = (
        f"Earlier rows are repeated in every column, in {place}. The copies hold "
        f"{amount_formatter(repeated)(repeated)} of {grid.name(column)!r}, and were counted."
    )
    advice = f"Remove them if extracts overlap. If each is a transaction, give {option('duplicates', 'sum')}."
    return [Finding.warning("repeated_rows", sentence, advice, place=place, amount=repeated)]


def stray_origin(amounts: TableAmounts, assembly: Assembly, segment: str) -> list[Finding]:
    """A finding if the first origin has only a few rows, and is further from the others than they span."""
    raw = assembly.raw
    entries = amounts.entries
    held = np.flatnonzero((np.abs(raw.values) > 0).any(axis=1))
    if entries is None or len(held) <= _MOST_STRAYS:
        return []
    first, second, *_, last = np.asarray(raw.timeline.counts)[held] * raw.origin_months
    if second - first <= last - second + raw.origin_months:
        return []
    codes = [code for code, own in enumerate(origin_rows(entries.origins, raw.timeline)) if own == held[0]]
    has_amount = np.abs(entries.values) > 0
    is_stray = np.isin(entries.origin_codes, codes) & has_amount
    if not 0 < is_stray.sum() <= _STRAY_ORIGIN_SHARE * has_amount.sum():
        return []
    place = entries.grid.describe_rows(entries.rows[is_stray].unique())
    sentence = f"Origin {raw.origins[held[0]]} rests on {place} alone. The others begin with {raw.origins[held[1]]}."
    advice = "Correct its date or label. If it is right, review those claims apart from the rest."
    is_impossible = second - first >= _LONGEST_SILENCE
    return [Finding("stray_origin", Level.STOP if is_impossible else Level.WARNING, sentence, advice, segment, place)]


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


def dominant_row(amounts: TableAmounts, assembly: Assembly, measure: str, segment: str) -> list[Finding]:
    """A warning if one of many movements is larger than all the others together, as one in other units would be."""
    entries = amounts.entries
    if entries is None or not amounts.is_listing or assembly.cumulative:
        return []
    sizes = np.abs(np.nan_to_num(entries.values))
    largest = sizes.argmax()
    rest = sizes.sum() - sizes[largest]
    if np.count_nonzero(sizes) < _FEWEST_MOVEMENTS or sizes[largest] <= rest:
        return []
    amount = amount_formatter(rest)
    place = entries.grid.describe_rows([entries.rows[largest]])
    sentence = (
        f"The {measure} movement of {amount(entries.values[largest])} in {place} is more than all the "
        f"{np.count_nonzero(sizes) - 1:,} others together, which come to {amount(rest)}."
    )
    advice = "Check it against the source. If it is right, review that claim apart from the rest."
    where = {"segment": segment, "place": place, "amount": float(sizes[largest])}
    return [Finding.warning("dominant_row", sentence, advice, **where)]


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
