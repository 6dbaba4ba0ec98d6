"""From the parts of each segment to its data. A fault in one segment stays with that segment."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.amounts import Floats
from jaxcl.data.axes import origin_axis
from jaxcl.data.matching import origin_rows
from jaxcl.data.periods import GRAINS
from jaxcl.data.reading.base.cells import listing
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.segments import premium
from jaxcl.data.reading.segments.roles import BULK, INCURRED, MOVEMENTS, OUTSTANDING, PAID, PREMIUM, Roles
from jaxcl.data.reading.segments.tables import Parts
from jaxcl.data.reading.triangles.assembly import assemble, seems_cumulative
from jaxcl.data.reading.triangles.layout import TableAmounts
from jaxcl.data.segment import SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.data.vocabulary import words
from jaxcl.errors import InputError

_VOTERS = 25


def conventions(segments: Iterable[Parts], options: Options) -> dict[str, bool]:
    """Whether each measure is cumulative in most of the fullest segments. A small one may not show it by itself."""
    found = {}
    sound = [parts.amounts for parts in segments if not parts.fault]
    for basis in (PAID, INCURRED) if options.cumulative is None and len(sound) > 1 else ():
        fullest = sorted((own[basis] for own in sound if basis in own), key=lambda x: -(np.abs(x.values) > 0).sum())
        votes = []
        for amounts in fullest[:_VOTERS]:
            with suppress(InputError):
                votes.append(seems_cumulative(_from_first_origin(amounts), replace(options, basis=basis)))
        if votes:
            found[basis] = 2 * sum(votes) >= len(votes)
    return found


def build_segment(name: str, parts: Parts, options: Options, roles: Roles, usual: Mapping[str, bool]) -> SegmentData:
    """A segment's data. `usual` says which measures are cumulative in the source as a whole."""
    if parts.fault:
        raise InputError(parts.fault)
    if PAID not in parts.amounts and not {INCURRED, OUTSTANDING} <= parts.amounts.keys():
        raise InputError(
            "It has no paid amounts, and a review books all that is unpaid. Name them with "
            f"{option(PAID)}, or for IBNR alone use jaxcl train. {' '.join(parts.warnings)}".rstrip()
        )
    first = _first_origins(parts.amounts.values())
    read: dict[str, Triangle] = {}
    for measure in (measure for measure in (PAID, INCURRED, OUTSTANDING, BULK) if measure in parts.amounts):
        amounts = _from_first_origin(replace(parts.amounts[measure], usually_cumulative=usual.get(measure)), first)
        if measure in (PAID, INCURRED):
            own = replace(options, basis=measure)
        else:
            own = replace(options, cumulative=not _are_movements(amounts, options))
        if measure in parts.movements:
            own = replace(own, cumulative=False)
        read[measure] = _in_fiscal_years(assemble(amounts, ungrouped(own, roles), name), options, roles)
    frame = next(iter(read.values()))
    values = {measure: _like(frame, triangle, measure) for measure, triangle in read.items()}
    warnings = [*parts.warnings, *(sentence for own in read.values() if own is not frame for sentence in own.warnings)]
    notes = [
        *frame.notes,
        *(note for own in read.values() for note in own.notes[1:] if own.basis or "taken as" not in note),
    ]
    if parts.movements:
        notes = [note.replace("increments, as asked", "increments, as transactions are") for note in notes]
    if sources := [f"{measure} in {source!r}" for measure, source in parts.sources.items() if source]:
        notes.append(f"The measures are {listing(sources)}.")

    if BULK in values and INCURRED in values:
        values[INCURRED] = values[INCURRED] - np.nan_to_num(values[BULK])
        notes.append("The bulk reserves were taken out of the incurred amounts, which leaves paid plus case reserves.")
    if OUTSTANDING in values:
        known, derived, sign = (PAID, INCURRED, 1) if PAID in values else (INCURRED, PAID, -1)
        if blanks := int((np.isnan(values[OUTSTANDING]) & ~np.isnan(values[known])).sum()):
            warnings.append(f"{blanks:,} cell(s) have no outstanding amount, and nothing was taken as outstanding.")
        values[derived] = values[known] + sign * np.nan_to_num(values[OUTSTANDING])
    paid = _labelled(frame, values[PAID], f"{name}, paid", basis=PAID, warnings=frame.warnings)
    incurred = _labelled(frame, values[INCURRED], f"{name}, incurred", basis=INCURRED) if INCURRED in values else None
    bulk = (
        _labelled(frame, values[BULK], f"{name}, bulk") if incurred and np.nansum(np.abs(values.get(BULK, 0))) else None
    )
    amounts_by_origin = None
    if parts.premium is not None:
        amounts_by_origin, doubts = premium.by_origin(parts.premium, paid, ungrouped(options, roles))
        warnings += doubts
    elif roles.named.get(PREMIUM):
        warnings.append("It has no premium, so there are no exposure methods.")
    triangles = {PAID: paid, INCURRED: incurred, BULK: bulk}
    return SegmentData(
        name=name,
        triangles={measure: triangle for measure, triangle in triangles.items() if triangle is not None},
        premium=amounts_by_origin,
        underwriting=parts.underwriting,
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(warnings)),
        company=parts.company,
        line=parts.line,
    )


def premium_at(given: TableAmounts | pd.Series | None, options: Options, roles: Roles, paid: Triangle) -> Floats | None:
    """A segment's premium by origin as it was known at the valuation of `paid`, which may be an earlier one."""
    if given is None:
        return None
    if isinstance(given, pd.Series) and premium.is_unlabelled(given):
        given = given.iloc[: paid.shape[0]]
    return premium.by_origin(given, paid, ungrouped(options, roles))[0]


def _are_movements(amounts: TableAmounts, options: Options) -> bool:
    """Reserves are balances, unless they are called movements or are listed and released as those are."""
    is_listed = options.cumulative is False or amounts.is_listing
    return bool(MOVEMENTS.search(words(amounts.hints[0]))) or (is_listed and bool(np.any(amounts.values < 0)))


def _first_origins(measures: Iterable[TableAmounts]) -> set[object]:
    """The origins in which a segment has any row."""
    return {own.origins[row] for own in measures for row in np.flatnonzero(~np.isnan(own.values).all(axis=1))}


def _from_first_origin(amounts: TableAmounts, held: set[object] | None = None) -> TableAmounts:
    """A segment that was placed among a whole table's origins and ages, without those from before it began."""
    held = _first_origins([amounts]) if held is None else held
    if amounts.activity is None or not held:
        return amounts
    axis = origin_axis(amounts.origins)
    counts = np.array(axis.counts)
    rows = np.flatnonzero(counts >= counts[[origin in held for origin in amounts.origins]].min())
    cells = amounts.activity[rows] | ~np.isnan(amounts.values[rows])
    ages = np.flatnonzero(cells.any(axis=0)).max() + 1
    kept = {row: place for place, row in enumerate(rows.tolist())}
    return replace(
        amounts,
        values=amounts.values[rows, :ages],
        origins=[amounts.origins[row] for row in rows],
        ages=amounts.ages[:ages],
        activity=amounts.activity[rows, :ages],
        unavailable={(kept[i], j): error for (i, j), error in amounts.unavailable.items() if i in kept and j < ages},
    )


def ungrouped(options: Options, roles: Roles) -> Options:
    """Fiscal years are grouped after the reading, so that is then at the table's own grain."""
    return options if roles.year_end is None else replace(options, origin_months=None, age_months=None)


def _in_fiscal_years(triangle: Triangle, options: Options, roles: Roles) -> Triangle:
    if roles.year_end is None:
        return triangle
    timeline, start = triangle.timeline, roles.year_end % 12
    if timeline.numbered or timeline.template or (timeline.start - start) % timeline.origin_months:
        raise InputError(
            f"Its {GRAINS[timeline.origin_months]} origins, such as {timeline.origins[0]}, cannot be grouped into "
            f"years that end with month {roles.year_end}. Give dates or shorter periods, or leave out year_end."
        )
    fiscal = triangle._derive(triangle.values, replace(timeline, year_start=start))
    return fiscal.regrain(origin_months=options.origin_months or 12, age_months=options.age_months)


def _like(frame: Triangle, other: Triangle, measure: str) -> np.ndarray:
    """A triangle's amounts under the labels of the segment's first."""
    if other is frame:
        return frame.values
    dates = [own.timeline.month(own.valuation) - own.short_months for own in (frame, other)]
    grains = {(own.origin_months, own.age_months, own.short_months) for own in (frame, other)}
    shift, misfit = divmod(other.first_age_months - frame.first_age_months, frame.age_months)
    if dates[0] != dates[1] or len(grains) > 1 or misfit:
        raise InputError(
            f"The {frame.basis} and the {measure} amounts differ in their grain or their valuation date. They are: "
            f"{frame.title}; {other.title}. Cut the later back with {option('as_of')}, or leave the {measure} "
            f"amounts out with {option(measure, '')}."
        )
    values = np.full(frame.shape, np.nan)
    rows = origin_rows(list(other.origins), frame.timeline)
    for i, j in np.argwhere(~np.isnan(other.values)):
        if (row := rows[i]) is not None and 0 <= j + shift < frame.shape[1]:
            values[row, j + shift] = other.values[i, j]
        elif other.values[i, j] and j + shift >= 0:
            raise InputError(
                f"Origin {other.origins[i]} has {measure} amounts at age {other.ages[j]}, and the {frame.basis} "
                "triangle has no such cell. Give both the same origins and ages, with zeros where nothing was paid."
            )
    return values


def _labelled(frame: Triangle, values: np.ndarray, name: str, **options: Any) -> Triangle:
    grain = {key: getattr(frame, key) for key in ("origin_months", "age_months", "first_age_months", "short_months")}
    return Triangle(values, origins=frame.timeline.origins, ages=frame.timeline.ages, name=name, **grain, **options)
