"""A period that is split over two columns: a year, and beside it a half, a quarter or a month."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.data import vocabulary
from jaxcl.data.axes import label_number, unit_months
from jaxcl.data.periods import GRAINS, Span, grain_of, parse_period, parse_periods, part_label, period_label
from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.base.labels import clean_label, is_total
from jaxcl.data.reading.base.numbers import is_number
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.tables.table import columns_for, distinct
from jaxcl.data.reading.triangles.valuations import Codes
from jaxcl.data.vocabulary import same_name, words

_UNIT_WORDS = re.compile(r"\b(?:half ?year|half|semester|year|yr|quarter|qtr|q|month|mth|mo|period|name|no|of|\d)\b")
_ABBREVIATION = re.compile(r"([acdpruv])([yhqm])")  # AY and AQ
_STEMS = {"a": "accident", "c": "calendar", "d": "development", "u": "underwriting", "v": "valuation"}


class _Parts(NamedTuple):
    """A column of halves, quarters or months: each row's code, and each code's first month, counted from 0."""

    column: int
    codes: Codes
    first_months: list[int | None]
    months: int


def join_split_periods(grid: SourceCells, options: Options, *, is_long: bool) -> SourceCells:
    """The table with each such pair as one column, under the year's header."""
    assert grid.header is not None
    header = {column: label for column, label in grid.header.items() if str(label) != options.value}
    years = [column for column in header if _has_a_role(header[column], options) and _holds_years(grid, column)]
    origins = columns_for({column: header[column] for column in years}, vocabulary.ORIGIN, options.origin)
    for year in sorted(years, key=origins.__contains__):  # valuations first, since their grain limits the origins'
        assert grid.header is not None
        candidates = [column for column in grid.header if column in header and column not in years]
        candidates = [column for column in candidates if _belongs_to(grid, column, year, years, options)]
        found = list(filter(None, (_parts(grid, column, year) for column in candidates)))
        if not found:
            continue
        parts = min(found, key=lambda parts: parts.months)  # a month makes the quarter beside it needless
        joined = {year, *(parts.column for parts in found)}
        rest = {column: label for column, label in grid.header.items() if column not in joined}
        if is_long and year in origins:
            development = columns_for(rest, vocabulary.DEVELOPMENT, options.development)
            if not development or not _splits_origins(grid, parts, development[0], options):
                continue
        grid = _joined(grid, year, parts, joined - {year})
    return grid


def _has_a_role(label: Any, options: Options) -> bool:
    named = [name for name in (options.origin, options.development) if name is not None and same_name(label, name)]
    return bool(named or columns_for({0: label}, (*vocabulary.ORIGIN, *vocabulary.DEVELOPMENT), None))


def _holds_years(grid: SourceCells, column: int) -> bool:
    span = parse_period(clean_label(grid.cells[column].iloc[0]))
    return span is not None and span.months == 12


def _stem(name: str) -> str:
    """What a header says beside its unit: "accident" for "Accident Qtr" and for "AY"."""
    match = _ABBREVIATION.fullmatch(words(name))
    if match:
        return _STEMS.get(match[1], match[1])
    return " ".join(_UNIT_WORDS.sub("", words(name)).split())


def _belongs_to(grid: SourceCells, column: int, year: int, years: list[int], options: Options) -> bool:
    """Whether a header has the same subject as the year's or, having none, stands beside it."""
    name = grid.name(column)
    if not name or any(given is not None and same_name(name, given) for given in (options.origin, options.development)):
        return False
    stem = _stem(name)
    year_stem = _stem(grid.name(year))
    if stem:
        return bool(year_stem) and (stem.startswith(year_stem) or year_stem.startswith(stem))
    nearest_year = min(years, key=lambda other: (abs(other - column), other > column))  # of two, that on the left
    return year == nearest_year


def _parts(grid: SourceCells, column: int, year: int) -> _Parts | None:
    """The column as parts of a year, if all its labels are: 3, "Q3", "Jul", or "2020Q3" beside the year 2020."""
    name = words(grid.name(column))
    unit = unit_months(name[1:] if _ABBREVIATION.fullmatch(name) else name)
    is_a_part = unit in (1, 3, 6) or (name.endswith("period") and not name.startswith("dev"))
    if not is_a_part and is_number(grid.cells[column].iloc[0]):
        return None
    codes, labels = distinct(grid.cells[column])
    given = [label for label in labels if label is not None and not is_total(label)]
    if not given:
        return None
    spans = _as_spans(given, unit)
    lengths = {span.months if span and not span.day else 12 for span in spans}
    if len(lengths) > 1 or 12 in lengths:
        return None
    starts = {label: span.start for label, span in zip(given, spans, strict=True) if span}
    if parse_period(given[0]):  # a whole label belongs to the year only if it never names another
        year_codes, year_labels = distinct(grid.cells[year])
        years_beside = np.array([label if type(label) is int else -1 for label in year_labels])[year_codes]
        years_named = np.array([starts.get(label, -1) // 12 for label in labels])[codes]
        if (years_named != years_beside).any():
            return None
    return _Parts(column, codes, [starts[label] % 12 if label in starts else None for label in labels], lengths.pop())


def _as_spans(labels: list[Any], unit: int | None) -> list[Span | None]:
    """The span of each part of a year. Those that name no year are put in 2000, since only their months matter."""
    if all(type(label) is int and 1 <= label <= 12 for label in labels):
        months = unit or next(months for months in (6, 3, 1) if max(labels) * months <= 12)
        if months == 12:
            return [None] * len(labels)
        return [parse_period(f"2000{part_label((label - 1) * months, months)}") for label in labels]
    # "Quarter 3" becomes "Q3", and "Half 1" becomes "H1".
    texts = [re.sub(r"(?i)^(?:(q)(?:uarter|tr)|(h)alf) ?(?=\d)", r"\1\2", str(label)) for label in labels]
    return [parse_period(text) or parse_period(f"{text} 2000") or parse_period(f"2000{text}") for text in texts]


def _splits_origins(grid: SourceCells, parts: _Parts, development: int, options: Options) -> bool:
    """Whether the parts are the origin's own. If development is coarser, their rows are added up like segments."""
    codes, labels = distinct(grid.cells[development])
    given = [label for label in labels if label is not None]
    ends = [span.start + span.months for span in parse_periods(given, dayfirst=options.day_first) if span]
    if ends:
        step = grain_of(ends)
        if options.origin is not None:  # years against valuations make a triangle too, and that was asked for
            return False
    else:
        ages = [int(age) for age in map(label_number, given) if age is not None]
        step = grain_of(ages) * (unit_months(words(grid.name(development))) or 1)
    # A bare "quarter" that follows from the development is the valuation's.
    follows = len(pd.unique(codes * len(parts.first_months) + parts.codes)) == len(labels)
    return step <= parts.months and (bool(_stem(grid.name(parts.column))) or not follows)


def _joined(grid: SourceCells, year: int, parts: _Parts, dropped: set[int]) -> SourceCells:
    """The table with whole periods in the year's column, and without the columns of their parts."""
    assert grid.header is not None
    year_codes, years = distinct(grid.cells[year])
    codes, pairs = pd.factorize(year_codes * len(parts.first_months) + parts.codes)
    labels = []
    for code, pair in enumerate(pairs.tolist()):
        year_code, part_code = divmod(pair, len(parts.first_months))
        label = years[year_code]
        month = parts.first_months[part_code]
        span = parse_period(label)
        if span and month is None:
            row = int(np.argmax(codes == code))
            label = clean_label(grid.cells[parts.column].iat[row])
            if not is_total(label):
                raise grid.error(grid.cells.index[row], parts.column, "the part of the year is blank.")
        elif span and month is not None:
            part = part_label(month, parts.months)
            label = f"{label} {part}" if span.template else period_label(span.start + month, parts.months)
        labels.append(label)
    cells = grid.cells.drop(columns=list(dropped))
    cells[year] = pd.array(labels, dtype="string").take(codes)
    note = f"{grid.name(year)!r} and {grid.name(parts.column)!r} were read together, as {GRAINS[parts.months]} periods."
    return replace(grid, cells=cells, header={column: grid.header[column] for column in cells}).noting(note)
