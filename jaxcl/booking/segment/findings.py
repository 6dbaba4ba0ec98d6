"""What to know about a segment's booked reserve, and what to look at before it is used."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcl.booking.judgements.choices import Applied, is_open
from jaxcl.booking.judgements.following import follows_all, moves_ratios
from jaxcl.booking.judgements.keys import FOLLOWS_ALL, Key, Scope
from jaxcl.booking.methods.estimates import method_of
from jaxcl.booking.methods.ladders import JOINT, run_off
from jaxcl.booking.methods.table import METHODS, PAID_LADDER
from jaxcl.booking.methods.tails import half_life_of
from jaxcl.booking.segment import cautions, judged
from jaxcl.booking.segment.amounts import MATERIAL, ROUNDING
from jaxcl.booking.segment.booked import Booking
from jaxcl.booking.segment.inflating import about_inflation
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.exhibits import amount_formatter
from jaxcl.findings import Finding, Level
from jaxcl.reserving import listing

_STILL_GROWING = 0.01  # a year, at the last age
_LITTLE_WEIGHT = 0.5
_OF_SCORES = ("small_holdout", "scores_tie", "scores_without_variances", "unstable_triangle", "edge_of_grid")
_BY_AMOUNTS = {"average_case_reserves": "case_adequacy", "closure_rates": "settlement_speed"}


def segment_findings(segment: Booking) -> tuple[Finding, ...]:
    """Those of each check in turn, each once."""
    checks = (
        _about_the_data,
        _about_the_exposure,
        _about_the_tail,
        judged.about_aged_tails,
        judged.about_the_classical_default,
        judged.about_the_floor,
        judged.about_picks_in_the_joint_ladder,
        about_inflation,
        _about_the_diagnostics,
        cautions.about_the_default,
        cautions.about_disagreement,
        cautions.about_empty_origins,
        cautions.about_premium_without_claims,
        cautions.about_absent_origins,
        _about_the_methods,
        _about_case_reserves,
        _about_open_cases_left_out,
        _about_growth_at_the_last_age,
        cautions.about_incurred_at_the_last_age,
        _about_judgements_without_effect,
        _about_undeclared_loss_ratios,
        _about_negative_amounts,
    )
    found = (replace(finding, segment=segment.name) for check in checks for finding in check(segment))
    return tuple(dict.fromkeys(found))


def _place(origins: pd.Index) -> str:
    return f"origin {listing(origins)}"


def _about_the_data(segment: Booking) -> Iterator[Finding]:
    data = segment.data
    if data.incurred is None:
        yield Finding.note(
            "no_incurred",
            "There are no incurred amounts, so the case reserves are shown as zero, and IBNR is all that is unpaid.",
        )
    if not data.has_paid:
        yield Finding.warning(
            "incurred_alone",
            "There are no paid amounts, so only IBNR is booked, and a reserve in any table or sentence is that IBNR. "
            "The case reserves are unpaid too, and are not in it. There are no cash flows or ranges.",
        )
    elif data.paid.short_months:
        yield Finding.note(
            "interim_valuation",
            "The valuation is an interim one, so each latest amount is carried from its true age, and the first "
            f"period of the cash flows has {data.paid.short_months} months.",
        )
    for sentence in (*data.paid.warnings, *data.warnings, *(data.incurred.warnings if data.incurred else ())):
        yield Finding.warning("reading", sentence)


def _about_the_exposure(segment: Booking) -> Iterator[Finding]:
    yield from segment.exposure.findings


def _about_the_tail(segment: Booking) -> Iterator[Finding]:
    late = segment.total.beyond_last_age
    if not late or not segment.has_paid:
        return
    data = segment.data
    amount = amount_formatter(segment.ultimate)
    what = ""
    if segment.choices.pays_out_open_cases and data.incurred is not None:
        what = ", for the case reserves that are expected to be open then"
    sentence = f"The reserve includes {amount(late)} that is paid after the last age, {data.paid.ages[-1]}{what}."
    yield Finding.note("beyond_last_age", sentence, amount=abs(late))
    years, basis = half_life_of(segment.inputs)
    yield Finding.note(
        "tail_timing",
        f"Of what is paid after the last age, half of the rest is paid every {12 * years:.3g} months. {basis}".rstrip(),
        "To change that, declare tail_half_life in years.",
    )


def _about_the_diagnostics(segment: Booking) -> Iterator[Finding]:
    """Where the amounts have already shown a change, the counts do not say it again."""
    said = {finding.name for finding in segment.default.findings}
    yield from (finding for finding in segment.diagnostics.findings if _BY_AMOUNTS.get(finding.name) not in said)


def _about_the_methods(segment: Booking) -> Iterator[Finding]:
    """The doubts of each pattern and method that has weight, and any function of the user's that gave nothing."""
    used = [method_of(name) for name in segment.used]
    for basis, pattern in segment.patterns.by_basis.items():
        if any(method.pattern == basis for method in used):
            for finding in pattern.findings:
                own = _with_effect_of_training(finding, segment, basis) if finding.name in _OF_SCORES else finding
                yield own.about(f"The {basis} pattern")
    for method in used:
        if method.doubts:
            subject = f"The method {method.name}" if method.is_own else f"The {method.label}"
            yield from (finding.about(subject) for finding in method.doubts(segment.inputs))
    for name, why in segment.patterns.missing.items():
        is_own = name not in (*METHODS, PAID, INCURRED)
        if is_own:
            yield Finding.warning("own_method_failed", f"The method {name} is left out, since {why}.")


def _with_effect_of_training(finding: Finding, segment: Booking, basis: str) -> Finding:
    """A doubt about the scores is only a note, unless the trained pattern changes what is booked."""
    weights = sum(segment.weights_in_force(name) for name in segment.used if method_of(name).pattern == basis)
    trained, plain = (run_off(segment.inputs, basis, is_plain=own).ultimates.to_numpy() for own in (False, True))
    amount = abs(float((weights * segment.exposure.earned) @ (trained - plain)))
    level = finding.level if amount > MATERIAL * abs(segment.reserve) else Level.NOTE
    return replace(finding, level=level, amount=amount)


def _about_case_reserves(segment: Booking) -> Iterator[Finding]:
    if segment.data.incurred is None:
        return
    paid_age = segment.data.paid.latest_index
    incurred_age = segment.data.incurred.latest_index
    lacking = segment.origins[(incurred_age < 0) & (paid_age >= 0)]
    if len(lacking):
        sentence = f"Origin {listing(lacking)} has no incurred amount, so it has no case reserve and follows paid."
        yield Finding.warning("origin_without_incurred", sentence, place=_place(lacking))
    apart = segment.origins[(incurred_age >= 0) & (incurred_age != paid_age)]
    if len(apart):
        sentence = f"Origin {listing(apart)} has paid and incurred at different ages, so its case reserve is unsure."
        yield Finding.warning("bases_at_different_ages", sentence, place=_place(apart))


def _about_open_cases_left_out(segment: Booking) -> Iterator[Finding]:
    if segment.data.incurred is None:
        return
    by_origin = np.zeros(len(segment.origins))
    for name in segment.used:
        if method_of(name).is_on_paid:
            shares = segment.weights_in_force(name) * segment.exposure.earned
            shares[list(segment.default.closed)] = 0
            by_origin += shares * (segment.patterns.still_open - segment.estimates[name].tail)
    made_good = np.clip(by_origin, 0, segment.top_ups)  # by a floor under IBNR
    left_out = float((by_origin - made_good).sum())
    if not left_out > ROUNDING * abs(segment.ultimate):
        return
    if segment.choices.pays_out_open_cases:
        cause = "the plain paid chain ladder stops there"
        advice = f"To book them, use paid_pattern in place of {PAID_LADDER}."
    else:
        cause = "the paid tail is less than they are"
        advice = "To book them, raise the tail or leave it out."
    sentence = (
        f"The reserve leaves out {amount_formatter(segment.ultimate)(left_out)} of case reserves that are expected to "
        f"be open at the last age, {segment.data.paid.ages[-1]}, since {cause}."
    )
    yield Finding.warning("open_cases_left_out", sentence, advice, amount=left_out)


def _about_growth_at_the_last_age(segment: Booking) -> Iterator[Finding]:
    paid = segment.data.paid
    pattern = segment.patterns.by_basis.get(PAID)
    has_no_tail = segment.data.incurred is None and segment.choices.pays_out_open_cases
    if pattern is None or not has_no_tail:
        return
    growth = abs(pattern.ratios[-1]) ** (12 / paid.age_months) - 1
    if growth > _STILL_GROWING:
        yield Finding.warning(
            "payments_still_growing",
            f"Payments still grow by {growth:.1%} a year at the last age, {paid.ages[-1]}, and nothing is booked "
            "after it.",
            "Declare a tail, or give the incurred amounts.",
            amount=float(growth * abs(segment.ultimate)),
        )


def _about_judgements_without_effect(segment: Booking) -> Iterator[Finding]:
    """A judgement that the booked reserve depends on little or not at all."""
    for each in segment.choices.applied:
        for key in each.judgement.keys:
            restates_default = is_open(each.judgement.declared[key.name])
            if not key.selects and not restates_default:
                yield from _about_reach(segment, each, key)
        if each.number == 0 and each.judgement.weights and _is_replaced(each, segment.choices.applied):
            yield Finding.warning(
                "judgement_without_effect",
                "The method or weights of the settings have no effect, since judgements replace them in every origin.",
            )


def _about_reach(segment: Booking, each: Applied, key: Key) -> Iterator[Finding]:
    bases = each.judgement.bases(key)
    moved = [name for name in segment.used if method_of(name).is_moved_by(key, bases)]
    declared = {key.name: each.judgement.declared[key.name]}
    can_bind = key.scope is Scope.PATTERN and any(moves_ratios(basis, declared) for basis in bases)
    advice = ""
    if can_bind and JOINT in segment.used and JOINT not in moved:
        if follows_all(segment.choices):
            moved.append(JOINT)
        else:
            advice = f'To bind the joint ladder too, declare joint_follows = "{FOLLOWS_ALL}".'
    is_paid_by_default = key.is_ratios and not each.judgement.basis
    if is_paid_by_default and not moved and any(method_of(name).pattern == INCURRED for name in segment.used):
        advice = advice or f'It is for the paid pattern, unless its judgement has basis = "{INCURRED}".'
    weights = sum(map(segment.weights_in_force, moved), np.zeros(len(segment.origins)))
    reach = weights[each.rows].max()
    if not reach:
        yield Finding.warning(
            "judgement_without_effect",
            f"{each.name}: {key.name} does not move the booked reserve, since no method that uses it has weight.",
            advice,
        )
    elif reach < _LITTLE_WEIGHT:
        remedy = "raise that weight" if each.judgement.weights else "declare a method or weights too"
        yield Finding.warning(
            "judgement_with_little_effect",
            f"{each.name}: {key.name} moves only {listing(moved)}, with at most {reach:.0%} of the weight.",
            advice or f"For its full effect, {remedy}.",
        )


def _is_replaced(each: Applied, applied: tuple[Applied, ...]) -> bool:
    later = [other for other in applied if other.number > each.number and other.judgement.weights]
    return set(each.rows) <= {row for other in later for row in other.rows}


def _about_undeclared_loss_ratios(segment: Booking) -> Iterator[Finding]:
    is_undeclared = np.isnan(segment.choices.by_origin["loss_ratio"])
    instead = "that of Cape Cod" if segment.patterns.by_basis else "only its paid and case reserves"
    for name in segment.used:
        origins = segment.origins[is_undeclared & (segment.method_weights[name] > 0)]
        if method_of(name).takes_loss_ratio and len(origins):
            sentence = f"Origin {listing(origins)} has no declared loss_ratio, so {name} takes {instead}."
            yield Finding.note("undeclared_loss_ratio", sentence, place=_place(origins))


def _about_negative_amounts(segment: Booking) -> Iterator[Finding]:
    table = segment.by_origin
    negative = table[table["negative_ibnr"]]
    if segment.data.incurred is not None and len(negative):
        shortfall = float(-negative["ibnr"].sum())
        yield Finding.warning(
            "negative_ibnr",
            f"IBNR is negative in origin {listing(negative.index)}, by {amount_formatter(segment.ultimate)(shortfall)} "
            "in all: the booked ultimate is below paid plus case reserves.",
            place=_place(negative.index),
            amount=shortfall,
        )
    negative = table[table["reserve"] < -ROUNDING * table["ultimate"].abs()]
    if len(negative):
        yield Finding.warning(
            "negative_reserve",
            f"The reserve is negative in origin {listing(negative.index)}: the ultimate is below what is paid.",
            place=_place(negative.index),
            amount=float(-negative["reserve"].sum()),
        )
