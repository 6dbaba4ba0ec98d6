"""Findings that move no weight, but say that the booked reserve may be far out."""

from collections.abc import Iterator

import numpy as np

from jaxcl.booking.judgements.choices import is_open
from jaxcl.booking.judgements.keys import OPEN
from jaxcl.booking.methods.estimates import method_of
from jaxcl.booking.methods.table import method_label
from jaxcl.booking.segment.booked import Booking
from jaxcl.data.segment import INCURRED
from jaxcl.data.triangle import valuation_label
from jaxcl.exhibits import amount_formatter
from jaxcl.findings import Finding
from jaxcl.reserving import growth_at_last_age, last_age_months, last_step_of, latest_amounts, listing

_APART = 0.25  # of the larger of two reserves
_MOST_METHODS = 2 / 3
_WILD = 3.0  # times the larger of the booked reserve and the methods' median one
_MATERIAL = 0.005  # of the ultimate
_STILL_DEVELOPING = 0.005  # a year
_TOO_EARLY = 0.1  # of the ultimate: while less is usually known, an origin with no amounts may be a full one
_EMPTY = 0.5  # of what is usual: an origin with no amounts that books less than this is probably too low


def about_the_default(segment: Booking) -> Iterator[Finding]:
    """They describe the data, so they stand when the weights are declared too."""
    yield from segment.default.findings


def about_disagreement(segment: Booking) -> Iterator[Finding]:
    """On real books the method that stands alone is as often the right one, so this is no reason to switch."""
    reserves = _reserves(segment)
    if not reserves:
        return
    amount = amount_formatter(segment.ultimate)
    least = _MATERIAL * max(abs(segment.ultimate), abs(segment.ultimate - segment.reserve))
    values = np.array(list(reserves.values()))
    median = float(np.median(values))
    gaps = values - segment.reserve
    is_apart = np.abs(gaps) > np.maximum(_APART * np.maximum(np.abs(values), abs(segment.reserve)), least)
    for side, is_on_side in (("above", gaps > 0), ("below", gaps < 0)):
        count = int((is_apart & is_on_side).sum())
        if count >= _MOST_METHODS * len(values):
            yield Finding.warning(
                "methods_disagree",
                f"{count} of the {len(values)} methods are far {side} the booked reserve of {amount(segment.reserve)}. "
                f"Their median is {amount(median)}.",
                "See which of them the hindsight table favours.",
                amount=abs(median - segment.reserve),
            )
    limit = max(_WILD * max(abs(median), abs(segment.reserve)), least)
    wild = {name: reserve for name, reserve in reserves.items() if abs(reserve - median) > limit}
    if wild:
        figures = listing(f"{method_label(name)} ({amount(reserve)})" for name, reserve in wild.items())
        at_stake = sum(segment.weights_in_force(name).mean() * abs(wild[name] - median) for name in wild)
        yield Finding.warning(
            "wild_method",
            f"The methods' median reserve is {amount(median)}, and these are wildly far from it: {figures}.",
            "Look for a ratio that rests on a tiny amount before giving them weight.",
            amount=float(at_stake),
        )


def _reserves(segment: Booking) -> dict[str, float]:
    """Of the user's methods, and those that project a triangle as it stands with no need of a judgement."""
    methods = map(method_of, segment.estimates)
    names = [method.name for method in methods if (method.basis and not method.own_ratios) or method.is_own]
    return {name: segment.reserve_by(name) for name in names}


def about_incurred_at_the_last_age(segment: Booking) -> Iterator[Finding]:
    """Paying out the open case reserves is a whole tail only if incurred has stopped growing."""
    pattern = segment.patterns.by_basis.get(INCURRED)
    if pattern is None or not is_open(segment.choices.options[INCURRED].get("tail", OPEN)):
        return
    paid = segment.data.paid
    ratios = pattern.plain
    last_age = paid.ages[-1]
    share = last_step_of(paid)
    if share < 1 and len(ratios) > 1:
        # Only a part of the last step has been seen, so whole steps are counted back from the end of that part.
        first_parts = 1 + (ratios - 1) * share
        ratios = (ratios / first_parts)[:-1] * first_parts[1:]
        last_age = f"{last_age_months(paid)} months"
    growth, steps = growth_at_last_age(ratios, paid.age_months)
    if growth <= _STILL_DEVELOPING:
        return
    months = steps * paid.age_months
    at_stake = growth * abs(segment.ultimate)
    yield Finding.warning(
        "still_developing",
        f"Incurred still grew by {growth:.1%} in the {months} months to the last age, {last_age}, and the "
        "reserve allows for no growth after it. As much again would add "
        f"{amount_formatter(segment.ultimate)(at_stake)}.",
        "Declare a tail.",
        amount=at_stake,
    )


def about_empty_origins(segment: Booking) -> Iterator[Finding]:
    """The newest origins, if nothing is paid or reported for them. A pattern has nothing to multiply there."""
    has_amounts = (latest_amounts(segment.data.paid) != 0) | (segment.data.case != 0)
    if not has_amounts.any():
        return
    is_newer = np.arange(len(has_amounts)) > np.flatnonzero(has_amounts)[-1]
    premium = segment.exposure.premium
    volumes = segment.exposure.earned * (1.0 if premium is None else premium)
    is_measured = ~is_newer & (volumes > 0)
    if not is_newer.any() or not is_measured.any():
        return
    booked = segment.booked_ultimates
    usual = volumes * booked[is_measured].sum() / volumes[is_measured].sum()
    is_low = is_newer & segment.choices.is_weighed & (usual > 0) & (booked < _EMPTY * usual)
    if not is_low.any():
        return
    amount = amount_formatter(segment.ultimate)
    place = f"origin {listing(segment.origins[is_low])}"
    yield Finding.warning(
        "empty_origin",
        f"Nothing is yet paid or reported for {place}, and {amount(booked[is_low].sum())} is booked there. At the "
        f"level of the earlier origins it would be {amount(usual[is_low].sum())}.",
        'If business was written then, declare its ultimate, or a loss_ratio with method = "expected_loss".',
        place=place,
        amount=float((usual - booked)[is_low].sum()),
    )


def about_premium_without_claims(segment: Booking) -> Iterator[Finding]:
    """Such a segment books nothing, so only its premium says what is at stake."""
    premium = segment.exposure.premium
    has_amounts = latest_amounts(segment.data.paid).any() or segment.data.case.any()
    if premium is None or has_amounts or segment.reserve or not segment.choices.is_weighed.all():
        return
    total = float(premium @ segment.exposure.earned)
    if total > 0:
        yield Finding.warning(
            "premium_without_claims",
            f"There is premium of {amount_formatter(total)(total)}, but nothing is paid, reported or booked.",
            'Look for missing claims. If they are yet to come, declare a loss_ratio with method = "expected_loss".',
            amount=total,
        )


def about_absent_origins(segment: Booking) -> Iterator[Finding]:
    """Periods after the newest origin, which a listing lacks because it is too early for them to have any amount."""
    triangle = segment.data.incurred or segment.data.paid
    months = int(segment.data.paid.latest_age_months[-1]) - triangle.origin_months  # the age of the next origin
    absent = months // triangle.origin_months
    if absent < 1 or segment.ultimate <= 0:
        return
    column = (months - triangle.first_age_months) // triangle.age_months
    known = np.nansum(triangle.values[:, column]) if column >= 0 else 0.0
    if known >= _TOO_EARLY * segment.ultimate:
        return
    usual = absent * segment.ultimate / len(segment.origins)
    yield Finding.warning(
        "empty_origin",
        f"The newest origin is {segment.origins[-1]}, but the valuation is at {valuation_label(triangle)}. Little is "
        "usually known of an origin so early, and nothing is booked for the accidents in between. At the level of the "
        f"earlier origins they would cost {amount_formatter(segment.ultimate)(usual)}.",
        "If business was written then, add those origins with zeros, and declare their ultimates.",
        place=f"after origin {segment.origins[-1]}",
        amount=usual,
    )
