"""Findings about what a judgement came to: a floor under IBNR, a tail's own age, a pick, the classical default."""

from collections.abc import Iterator

import numpy as np

from jaxcl.booking.judgements.tails import AgedFactor, has_own_age
from jaxcl.booking.methods.ladders import JOINT, run_off
from jaxcl.booking.segment.amounts import MATERIAL
from jaxcl.booking.segment.booked import Booking
from jaxcl.data.segment import PAID
from jaxcl.exhibits import amount_formatter
from jaxcl.findings import Finding
from jaxcl.reserving import from_ratios, listing, problem_of


def about_the_floor(segment: Booking) -> Iterator[Finding]:
    raised = segment.origins[segment.top_ups > 0]
    if len(raised):
        amount = float(segment.top_ups.sum())
        sentence = (
            f"IBNR is raised to min_ibnr in origin {listing(raised)}, by {amount_formatter(segment.ultimate)(amount)} "
            "in all."
        )
        yield Finding.note("ibnr_floor", sentence, place=f"origin {listing(raised)}", amount=amount)


def about_picks_in_the_joint_ladder(segment: Booking) -> Iterator[Finding]:
    """A pick replaces the joint ladder's own payments, so even one that restates the pattern can move it far."""
    patterns = segment.patterns
    stages = patterns.joint_stages
    if JOINT not in segment.used or stages.bound is None or patterns.joint is None or PAID not in stages.unjudged:
        return
    picks = problem_of(patterns.by_basis[PAID].fit).pick
    is_picked = np.False_ if picks is None else ~np.isnan(picks)
    if not is_picked.any() or is_picked.all():  # with every ratio picked, it is meant to be the pattern
        return
    shares = segment.weights_in_force(JOINT) * segment.exposure.earned
    by_joint = shares @ (stages.bound.ultimates - patterns.joint.ultimates).to_numpy()
    by_patterns = [0.0]
    for basis, unjudged in stages.unjudged.items():
        before = from_ratios(segment.data.triangles[basis], unjudged.ratios).ultimates
        by_patterns.append(shares @ (run_off(segment.inputs, basis, is_plain=False).ultimates - before).to_numpy())
    unexplained = abs(float(by_joint - np.clip(by_joint, min(by_patterns), max(by_patterns))))
    if unexplained <= MATERIAL * abs(segment.reserve):
        return
    ages = segment.data.paid.ages[:-1][is_picked]
    yield Finding.warning(
        "pick_moves_joint",
        f"The paid ratio picked at age {listing(ages)} replaces the joint ladder's own payments there, which were "
        f"{'lower' if by_joint > 0 else 'higher'}. That {'raises' if by_joint > 0 else 'lowers'} the reserve by "
        f"{amount_formatter(segment.ultimate)(unexplained)} more than the move in the pattern explains.",
        "If the pick is meant for the pattern alone, give the weight to paid_pattern.",
        amount=unexplained,
    )


def about_aged_tails(segment: Booking) -> Iterator[Finding]:
    for basis in segment.patterns.by_basis:
        tail = segment.choices.options[basis].get("tail")
        if not has_own_age(tail):
            continue
        aged = AgedFactor.of(tail, segment.data.triangles[basis], segment.name)
        said = f"The {basis} tail of {aged.declared:g} runs from {aged.from_months} months"
        since = f"The development from then to {aged.last_months} months is {aged.since:.4f}"
        if aged.from_months > aged.last_months:
            sentence = (
                f"{said}, and the triangle ends at {aged.last_months}, so nothing is booked for the ages between."
            )
            yield Finding.warning("tail_gap", sentence, "Declare a factor from the last age.")
        elif aged.is_used_up:
            sentence = f"{said}. {since}, which is beyond the whole factor, so no tail is left."
            yield Finding.warning("tail_used_up", sentence, "Declare a new one.")
        elif aged.from_months < aged.last_months:
            yield Finding.note("tail_left", f"{said}. {since}, which leaves {aged.left:.4f}.")


def about_the_classical_default(segment: Booking) -> Iterator[Finding]:
    if not segment.choices.is_classical:
        return
    if not segment.choices.takes_default.any():
        sentence = "default_weights has no effect, since a method, weights or an override replace it in every origin."
        yield Finding.warning("judgement_without_effect", sentence)
    elif segment.exposure.premium is None:
        yield Finding.warning(
            "classical_without_premium",
            "With no premium there is no Cape Cod or Bornhuetter-Ferguson, so even the youngest origins follow the "
            "patterns alone.",
            "Give the premium, or check those origins.",
        )
