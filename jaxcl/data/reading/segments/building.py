"""From the parts of a segment to its book. A fault in one segment stays with that segment."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcl.data.amounts import Floats
from jaxcl.data.inventory import ControlTotal
from jaxcl.data.matching import origin_rows
from jaxcl.data.periods import GRAINS
from jaxcl.data.reading.base.cells import listing
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.segments import checks, premium
from jaxcl.data.reading.segments.conventions import first_origins, from_first_origin
from jaxcl.data.reading.segments.counts import left_out_if_faulty
from jaxcl.data.reading.segments.empty_origins import EmptyOrigins
from jaxcl.data.reading.segments.ledger import BulkRules, Ledger, latest_of
from jaxcl.data.reading.segments.parts import Parts
from jaxcl.data.reading.segments.roles import MOVEMENTS, OUTSTANDING, PREMIUM, TRIANGLES, Roles
from jaxcl.data.reading.triangles.accumulation import Convention
from jaxcl.data.reading.triangles.assembly import Assembly, assembly_of
from jaxcl.data.reading.triangles.layout import TableAmounts
from jaxcl.data.segment import BULK, COUNTS, INCURRED, MEASURES, PAID, SegmentData, valuation_month
from jaxcl.data.triangle import Triangle
from jaxcl.data.vocabulary import words
from jaxcl.errors import InputError
from jaxcl.findings import Finding


class Built(NamedTuple):
    book: SegmentData
    totals: list[ControlTotal]
    cumulative: set[bool]  # how its paid and its incurred amounts were taken
    ledger: Ledger | None  # from which the book was built


class _Remarks(NamedTuple):
    notes: list[str]
    warnings: list[str]
    findings: list[Finding]


def gives_paid(parts: Parts) -> bool:
    return PAID in parts.amounts or {INCURRED, OUTSTANDING} <= parts.amounts.keys()


def build_segment(
    name: str, parts: Parts, options: Options, roles: Roles, usual: Mapping[str, Convention], *, needs_paid: bool
) -> Built:
    """A segment's book. `usual` says which measures are cumulative in the source as a whole."""
    if parts.fault:
        raise InputError(parts.fault)
    if not gives_paid(parts) and (needs_paid or INCURRED not in parts.amounts):
        raise InputError(
            "It has no paid amounts, and a reserve is all that is unpaid. Name them with "
            f"{option(PAID)}, or for IBNR alone use jaxcl train. {' '.join(parts.warnings)}".rstrip()
        )
    amounts = [measure for measure in TRIANGLES if measure in parts.amounts and measure not in COUNTS]
    held = first_origins(parts.amounts[measure] for measure in amounts)
    reading = ungrouped(options, roles)
    assemblies = {measure: _assemble(name, parts, measure, held, reading, usual.get(measure)) for measure in amounts}
    read = {measure: _in_fiscal_years(own.triangle, options, roles) for measure, own in assemblies.items()}
    frame = next(iter(read.values()))
    remarks = _remarks_on(read, parts)
    for measure, assembly in assemblies.items():
        if not remarks.findings:
            remarks.findings.extend(checks.lone_last_cell(parts.amounts[measure], assembly, name))
    dominant = [checks.dominant_row(parts.amounts[measure], own, measure, name) for measure, own in assemblies.items()]
    remarks.findings.extend(next(filter(None, dominant), []))  # one row is often large in every measure
    values = {measure: _like(frame, triangle, measure) for measure, triangle in read.items()}
    totals = [_control_total(name, measure, parts, assemblies[measure], values[measure]) for measure in values]
    conventions = {own.cumulative for measure, own in assemblies.items() if not _is_balance(measure)}
    for measure in filter(parts.amounts.__contains__, COUNTS):
        with left_out_if_faulty(measure, roles, remarks.warnings):
            counted = _assemble(name, parts, measure, held, reading, Convention(assemblies[amounts[0]].cumulative))
            values[measure] = _like(frame, _in_fiscal_years(counted.triangle, options, roles), measure)
            totals.append(_control_total(name, measure, parts, counted, values[measure]))
            kind = "as they stood at each age" if counted.cumulative else "the changes in each period"
            remarks.notes.append(f"The figures of {measure} were taken to be {kind}.")
    remarks.findings.extend(checks.stray_origin(parts.amounts[amounts[0]], assemblies[amounts[0]], name))
    for total in totals:
        remarks.findings.extend(checks.unreconciled(total))

    rules = BulkRules(is_in_incurred=not {PAID, OUTSTANDING} <= values.keys(), blank_is_zero=True, keeps_zeros=False)
    ledger = Ledger(
        company=parts.company,
        line=name if parts.line is None else parts.line,
        frame=frame,
        amounts=_without_outstanding(values, frame, rules, remarks),
        bulk_rules=rules,
        premium_at=partial(_premium_at, parts.premium, options, roles),
        underwriting=parts.underwriting,
    )
    triangles = ledger.triangles(name, frame.warnings)
    given = None
    if parts.premium is not None:
        given = premium.known_at(parts.premium, frame, ungrouped(options, roles))
        remarks.findings.extend(premium.still_developing(parts.premium, frame, ungrouped(options, roles), name))
    filled = _with_empty_origins(name, ledger, _first(triangles), given, roles, remarks)
    if filled:
        ledger = filled
        triangles = ledger.triangles(name, frame.warnings)
    first = _first(triangles)
    by_origin = None
    if given is not None:
        by_origin, outside = premium.by_origin(given, first)
        totals.append(
            ControlTotal(name, PREMIUM, parts.premium_rows, float(given.sum()), outside, by_origin.sum().item())
        )
        by_origin = premium.if_usable(by_origin, first, remarks.warnings)
    elif roles.premium:
        remarks.warnings.append("It has no premium, so there are no exposure methods.")
    book = SegmentData(
        name=name,
        triangles=triangles,
        premium=by_origin,
        underwriting=parts.underwriting,
        notes=tuple(dict.fromkeys(remarks.notes)),
        warnings=tuple(dict.fromkeys(remarks.warnings)),
        company=parts.company,
        line=parts.line,
        findings=tuple(remarks.findings),
        labels=parts.labels,
    )
    return Built(book, totals, conventions, replace(ledger, frame=first, findings=book.findings))


def _premium_at(
    given: TableAmounts | pd.Series | None, options: Options, roles: Roles, paid: Triangle
) -> Floats | None:
    """A segment's premium by origin as it was known at the valuation of `paid`, which may be an earlier one."""
    if given is None:
        return None
    if isinstance(given, pd.Series) and premium.is_unlabelled(given):
        given = given.iloc[: paid.shape[0]]
    amounts, _ = premium.by_origin(premium.known_at(given, paid, ungrouped(options, roles)), paid)
    return premium.if_usable(amounts, paid, [])


def ungrouped(options: Options, roles: Roles) -> Options:
    """Fiscal years are grouped after the reading, so that is then at the table's own grain."""
    return options if roles.year_end is None else replace(options, origin_months=None, age_months=None)


def _first(triangles: Mapping[str, Triangle]) -> Triangle:
    return triangles[PAID if PAID in triangles else INCURRED]


def _is_balance(measure: str) -> bool:
    return measure == OUTSTANDING or MEASURES[measure].is_balance


def _assemble(
    name: str, parts: Parts, measure: str, held: set[object], options: Options, usual: Convention | None
) -> Assembly:
    """`held` are the origins in which the segment has any amount."""
    amounts = from_first_origin(replace(parts.amounts[measure], convention=usual), held)
    if _is_balance(measure):
        own = replace(options, cumulative=not _are_movements(amounts, options))
    else:
        own = replace(options, basis=MEASURES[measure].basis)
    if measure in parts.movements:
        own = replace(own, cumulative=False)
    return assembly_of(amounts, own, name)


def _are_movements(amounts: TableAmounts, options: Options) -> bool:
    """Reserves are balances, unless they are called movements or are listed and released as those are."""
    is_listed = options.cumulative is False or amounts.is_listing
    return bool(MOVEMENTS.search(words(amounts.hints[0]))) or (is_listed and bool(np.any(amounts.values < 0)))


def _remarks_on(read: Mapping[str, Triangle], parts: Parts) -> _Remarks:
    """The first triangle keeps its own warnings, and its first note gives the layout of all."""
    frame, *others = read.values()
    notes = list(frame.notes)
    warnings = list(parts.warnings)
    for other in others:
        notes += [note for note in other.notes[1:] if other.basis or "taken as" not in note]
        warnings += other.warnings
    if parts.movements:
        notes = [note.replace("increments, as asked", "increments, as transactions are") for note in notes]
    sources = [f"{measure} in {source!r}" for measure, source in parts.sources.items() if source]
    if sources:
        notes.append(f"The measures are {listing(sources)}.")
    return _Remarks(notes, warnings, [])


def _control_total(name: str, measure: str, parts: Parts, assembly: Assembly, values: Floats) -> ControlTotal:
    entries = parts.amounts[measure].entries
    assert entries is not None
    later = latest_of(assembly.uncut.values).sum() - latest_of(assembly.triangle.values).sum()
    source = checks.source_total(entries, assembly)
    return ControlTotal(name, measure, checks.count_rows(entries), source, float(later), float(latest_of(values).sum()))


def _without_outstanding(
    read: Mapping[str, Floats], frame: Triangle, rules: BulkRules, remarks: _Remarks
) -> dict[str, Floats]:
    """Outstanding amounts give incurred from paid, or else paid from incurred."""
    values = dict(read)
    if BULK in values and INCURRED in values:
        remarks.notes.append(
            "The bulk reserves were taken out of the incurred amounts, which leaves paid plus case reserves."
        )
    if OUTSTANDING not in values:
        return values
    case = values.pop(OUTSTANDING)
    blanks = int((np.isnan(case) & ~np.isnan(frame.values)).sum())
    if blanks:
        remarks.warnings.append(f"{blanks:,} cell(s) have no outstanding amount, and nothing was taken as outstanding.")
    if PAID in values:
        values[INCURRED] = values[PAID] + np.nan_to_num(case)
    else:
        values[PAID] = rules.applied_to(values)[INCURRED] - np.nan_to_num(case)
    return values


def _with_empty_origins(
    name: str, ledger: Ledger, paid: Triangle, given: pd.Series | None, roles: Roles, remarks: _Remarks
) -> Ledger | None:
    """The ledger with any origins that have no claims yet, if that was asked for. Either way a finding says so."""
    empty = EmptyOrigins(paid)
    if empty.paid is None:
        return None
    amounts = None
    if given is not None and (not premium.is_unlabelled(given) or len(given) == empty.paid.shape[0]):
        amounts, _ = premium.by_origin(given, empty.paid)
    missed = empty.missed(amounts)
    if not missed.any():
        return None
    remarks.findings.append(empty.finding(missed, amounts, name, is_booked=bool(roles.empty_origins)))
    if not roles.empty_origins:
        return None
    filled = {measure: empty.filled(values, missed) for measure, values in ledger.amounts.items()}
    return replace(ledger, frame=empty.paid_with(missed), amounts=filled)


def _in_fiscal_years(triangle: Triangle, options: Options, roles: Roles) -> Triangle:
    if roles.year_end is None:
        return triangle
    timeline = triangle.timeline
    start = roles.year_end % 12
    if timeline.numbered or timeline.template or (timeline.start - start) % timeline.origin_months:
        raise InputError(
            f"Its {GRAINS[timeline.origin_months]} origins, such as {timeline.origins[0]}, cannot be grouped into "
            f"years that end with month {roles.year_end}. Give dates or shorter periods, or leave out year_end."
        )
    fiscal = triangle._derive(triangle.values, replace(timeline, year_start=start))
    return fiscal.regrain(origin_months=options.origin_months or 12, age_months=options.age_months)


def _like(frame: Triangle, other: Triangle, measure: str) -> Floats:
    """A triangle's amounts under the labels of the segment's first."""
    grains = {(own.origin_months, own.age_months, own.short_months) for own in (frame, other)}
    shift, misfit = divmod(other.first_age_months - frame.first_age_months, frame.age_months)
    if valuation_month(frame) != valuation_month(other) or len(grains) > 1 or misfit:
        raise InputError(
            f"The {frame.basis} and the {measure} amounts differ in their grain or their valuation date. They are: "
            f"{frame.title}; {other.title}. Cut the later back with {option('as_of')}, or leave the {measure} "
            f"amounts out with {option(measure, '')}."
        )
    if other.timeline == frame.timeline:
        return other.values
    values = np.full(frame.shape, np.nan)
    rows = origin_rows(list(other.origins), frame.timeline)
    for i, j in np.argwhere(~np.isnan(other.values)):
        row = rows[i]
        if row is not None and 0 <= j + shift < frame.shape[1]:
            values[row, j + shift] = other.values[i, j]
        elif other.values[i, j] and j + shift >= 0:
            raise InputError(
                f"Origin {other.origins[i]} has {measure} amounts at age {other.ages[j]}, and the {frame.basis} "
                "triangle has no such cell. Give both the same origins and ages, with zeros where nothing was paid."
            )
    return values
