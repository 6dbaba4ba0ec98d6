"""From amounts by origin and age to a cumulative triangle: the future, the increments and the grain."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcl.data.amounts import Floats, accumulate
from jaxcl.data.periods import GRAINS
from jaxcl.data.reading.base.options import Options, option
from jaxcl.data.reading.triangles.accumulation import Verdict, is_cumulative
from jaxcl.data.reading.triangles.diagonals import at_valuations, positions_of, regular_valuations
from jaxcl.data.reading.triangles.gaps import check_increments, check_running_totals, late_start
from jaxcl.data.reading.triangles.layout import TableAmounts, by_age, lay_out
from jaxcl.data.triangle import Triangle
from jaxcl.data.vocabulary import basis_of


class Assembly(NamedTuple):
    """A triangle, and the steps on the way to it."""

    triangle: Triangle
    uncut: Triangle  # before `as_of`
    raw: Triangle  # the cells as they stood
    valuation: int  # the position in `raw` after which its zeros only fill the future
    cumulative: bool


def assemble(amounts: TableAmounts, options: Options, name: str | None) -> Triangle:
    """The triangle, with notes on all that was taken."""
    return assembly_of(amounts, options, name).triangle


def assembly_of(amounts: TableAmounts, options: Options, name: str | None) -> Assembly:
    amounts = by_age(amounts)
    raw = lay_out(amounts, options)
    basis = options.basis or next(filter(None, map(basis_of, amounts.hints)), None)
    verdict = _accumulation(raw, amounts, options, basis)
    cumulative = verdict.cumulative
    if cumulative and amounts.check_if_cumulative:
        amounts.check_if_cumulative()

    positions = positions_of(raw)
    valuation = _valuation(raw, positions, _last_amount(raw), cumulative)
    if amounts.activity is not None and not cumulative:  # a segment without a movement is valued with the others
        with_zeros = np.where(amounts.activity, np.nan_to_num(amounts.values), amounts.values)
        raw = lay_out(replace(amounts, values=with_zeros), options)
        active_cells = np.where(amounts.activity, 1.0, np.nan)
        valuation = _last_amount(lay_out(replace(amounts, values=active_cells), options))
    for (row, column), error in amounts.unavailable.items():  # "n/a" may stand only in the future
        if positions[raw.origin_index(amounts.origins[row]), raw.age_index(amounts.ages[column])] <= valuation:
            raise error
    values = np.where(positions <= valuation, raw.values, np.nan)
    notes = [
        *amounts.notes,
        *raw.notes,
        f"The amounts were taken as {'cumulative' if cumulative else 'increments'}{verdict.reason}.",
    ]
    if raw.valuation > valuation:
        notes.append(f"Zeros and dashes after {raw.calendar_label(valuation)} were taken as not yet observed.")
    regular = _regular(raw, values, amounts, options, cumulative=cumulative)
    warnings = list(verdict.warnings)
    if not cumulative:
        values, more_notes, more_warnings = _accumulated(raw, values, valuation, regular, amounts)
        notes += more_notes
        warnings += more_warnings
    if basis and not options.basis:
        notes.append(f"The basis was taken as {basis}, from the table's own words.")

    begun = raw.offsets <= valuation
    triangle = Triangle(
        values[begun],
        origins=raw.origins[begun],
        ages=raw.ages,
        origin_months=raw.origin_months,
        age_months=raw.age_months,
        first_age_months=raw.first_age_months,
        basis=basis,
        name=name,
        notes=notes,
        warnings=warnings,
    )
    triangle = _at_grain(triangle, regular, options)
    if cumulative:
        triangle = with_warnings(triangle, list(check_running_totals(triangle)))
    triangle = annotated(
        triangle, f"Origins are {GRAINS[triangle.origin_months]} and development is {GRAINS[triangle.age_months]}."
    )
    asked = _noting_a_full_square(triangle) if amounts.as_of is None else triangle.as_of(amounts.as_of)
    return Assembly(asked, triangle, raw, valuation, cumulative)


def verdict_on(amounts: TableAmounts, options: Options) -> Verdict:
    """Whether the amounts would be taken as cumulative."""
    amounts = by_age(amounts)
    return _accumulation(lay_out(amounts, options), amounts, options, options.basis)


def _last_amount(raw: Triangle) -> int:
    """The latest calendar position with an amount other than zero."""
    return int(positions_of(raw)[np.nan_to_num(raw.values) != 0].max(initial=0))


def _accumulation(raw: Triangle, amounts: TableAmounts, options: Options, basis: str | None) -> Verdict:
    """Whether the amounts are cumulative, judged without any zeros that fill the future."""
    known = np.where(positions_of(raw) <= _last_amount(raw), raw.values, np.nan)
    if _regular(raw, known, amounts, options, cumulative=False):  # the shape shows only between neighbouring amounts
        known = np.take_along_axis(known, np.argsort(np.isnan(known), axis=1, kind="stable"), axis=1)
    return is_cumulative(known, amounts.hints, options, basis, amounts.check_if_cumulative, amounts.convention)


def _regular(
    raw: Triangle, values: Floats, amounts: TableAmounts, options: Options, *, cumulative: bool
) -> range | None:
    """The positions of the valuations, if the table is laid out more finely than its history was valued."""
    is_finer = amounts.age_months or raw.age_months < raw.origin_months
    if not is_finer or options.age_months == raw.age_months or (amounts.is_listing and not cumulative):
        return None
    held = np.unique(positions_of(raw)[~np.isnan(values)])
    origin_months = max(raw.origin_months, options.origin_months or 0, options.age_months or 0)
    regular = regular_valuations(held, raw.age_months, origin_months, all_of_them=not cumulative)
    if regular and regular.step * raw.age_months > origin_months:
        regular = regular_valuations(held, raw.age_months, 12, all_of_them=not cumulative) or regular
        is_clear = len(regular) > 2 and (cumulative or regular[-1] == held[-1])  # else the book may just be sparse
        return regular if is_clear else None
    return regular


def _at_grain(triangle: Triangle, regular: range | None, options: Options) -> Triangle:
    """The triangle at the grain that was asked for, and otherwise at that of its valuations."""
    if regular:
        origin_months = options.origin_months or options.age_months or 0
        if origin_months > triangle.origin_months:
            coarse = triangle.regrain(origin_months=origin_months)
            shift = (triangle.timeline.month(0) - coarse.timeline.month(0)) // triangle.age_months
            regular = range(regular.start + shift, regular.stop + shift, regular.step)
            triangle = coarse
        triangle = at_valuations(triangle, regular, options.age_months)
    if (options.origin_months or 0) > triangle.origin_months or (options.age_months or 0) > triangle.age_months:
        age_months = max(options.age_months or 0, triangle.age_months)
        triangle = triangle.regrain(origin_months=options.origin_months, age_months=age_months)
    return triangle


def _noting_a_full_square(triangle: Triangle) -> Triangle:
    """The triangle with a note if it is a full square, as data with their run-off are."""
    ends = triangle.latest_index[triangle.latest_index >= 0]
    position = triangle.offsets[-1] + triangle.origin_months // triangle.age_months - 1
    if len(ends) < 2 or (ends < triangle.shape[1] - 1).any() or position >= triangle.valuation:
        return triangle
    return annotated(
        triangle,
        "Every origin in the table has reached the last age, so nothing is left to develop. To leave out what came "
        f"after the last origin period, give {option('as_of', triangle.calendar_label(position))}.",
    )


def with_warnings(triangle: Triangle, warnings: list[str]) -> Triangle:
    """The triangle with more warnings."""
    result = triangle.with_values(triangle.values)
    vars(result).update(warnings=(*triangle.warnings, *warnings))
    return result


def annotated(triangle: Triangle, note: str, paid: Triangle | None = None) -> Triangle:
    """The triangle with one more note, and with paid to date if the paid triangle is given."""
    result = triangle.with_values(triangle.values)._with_paid(paid)
    vars(result).update(notes=(*triangle.notes, note))
    return result


def _valuation(raw: Triangle, positions: Any, last_amount: int, cumulative: bool) -> int:
    """The latest diagonal, where zeros after the last amount may be amounts too, or may only fill the future."""
    rows = raw.latest_index >= 0
    ends = raw.latest_index[rows]
    last = raw.shape[1] - 1
    if ends[-1] < last and (ends == np.minimum(raw.valuation - raw.offsets[rows], last)).all():
        return raw.valuation  # the blanks already mark a clean diagonal
    vanishing = np.count_nonzero(np.nan_to_num(raw.values[:, :-1][positions[:, :-1] == last_amount]))
    if cumulative and vanishing > 2:
        return last_amount  # running totals do not all drop to zero at once
    return max(last_amount, int(raw.offsets[rows][-1]))  # the newest origin has begun


def _accumulated(
    raw: Triangle, increments: Floats, valuation: int, regular: range | None, amounts: TableAmounts
) -> tuple[Floats, list[str], list[str]]:
    """Running totals, with notes and warnings. A blank is no movement, from the time at which the table begins."""
    positions = positions_of(raw)
    step = regular.step if regular else 1
    first = positions[~np.isnan(increments)].min()
    late = late_start(raw, increments, step, lists_payments=amounts.are_payments)
    blank = np.isnan(increments) & (positions >= (first if late else 0)) & (positions <= valuation)
    is_valued = ((positions - first) % step == 0) | (positions == valuation)
    count = (blank & is_valued).sum()
    notes = [f"{count:,} cell(s) with no increment were taken as no movement."] if count else []
    warnings = [*filter(None, [late]), *check_increments(raw, increments, regular)]
    return accumulate(np.where(blank, 0.0, increments)), notes, warnings
