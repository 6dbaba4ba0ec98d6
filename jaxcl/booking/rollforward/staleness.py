"""Judgements that are just as the prior review had them, though the data have moved on."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from jaxcl.booking.judgements.tails import FACTOR, FROM_MONTHS, is_bare_factor
from jaxcl.booking.rollforward.alignment import rows_in, taken
from jaxcl.booking.segment.segment import Segment
from jaxcl.findings import Finding
from jaxcl.reserving import last_age_months, listing, problem_of


def stale_judgements(olds: Mapping[str, Segment], today: Mapping[str, Segment]) -> Iterator[Finding]:
    """A warning for each, whether it was carried forward or is still in the settings file."""
    names = defaultdict(list)
    for name, old in olds.items():
        if today[name].data.valuation_month > old.data.valuation_month:
            for sentence in _stale(old, today[name]):
                names[sentence].append(name)
    for sentence, own in names.items():
        yield Finding.warning("stale_judgement", sentence).about(listing(own))


def _stale(old: Segment, new: Segment) -> Iterator[str]:
    rows = rows_in(old.data.paid, new.data.paid)
    declared = new.choices.by_origin
    is_same = {key: values == taken(old.choices.by_origin[key], rows) for key, values in declared.items()}
    if is_same["ultimate"].any():
        yield _stale_ultimates(new, is_same["ultimate"])
    if is_same["ibnr"].any():
        yield _stale_ibnr(old, new, is_same["ibnr"])
    floored = new.origins[is_same["min_ibnr"] & (declared["min_ibnr"] != 0)]
    if len(floored):
        yield f"The min_ibnr of origin {listing(floored)} is still the prior review's, though it is older. Check it."
    yield from _stale_tails(old, new)
    part_earned = new.origins[is_same["earned"] & (declared["earned"] < 1)]
    if len(part_earned):
        yield f"The earned share of origin {listing(part_earned)} is still the prior review's. Bring it up to date."
    if is_same["loss_ratio"].any() and new.choices.value("trend"):
        yield "The loss_ratio is still the prior review's, and under a trend it is taken to be today's. Check it."
    if is_same["on_level"].any():
        yield "The on_level factors are still the prior review's, and so leave out any later change in rates."
    ages = _ages_with_same_pick(old, new)
    if ages:
        yield f"The ratio picked at age {listing(ages)} is still the prior review's. Check it against the new data."


def _stale_ultimates(new: Segment, is_same: np.ndarray) -> str:
    said = (
        f"The ultimate of origin {listing(new.origins[is_same])} is still the prior review's, and so ignores what has "
        "happened since. Check that it holds."
    )
    is_passed = is_same & (new.choices.reported > new.choices.overrides)
    if is_passed.any():
        said += f" Paid plus case reserves are above it in origin {listing(new.origins[is_passed])}."
    return said


def _stale_ibnr(old: Segment, new: Segment, is_same: np.ndarray) -> str:
    then = taken(old.choices.reported, rows_in(old.data.paid, new.data.paid))
    change = (new.choices.reported - then)[is_same].sum()
    return (
        f"The ibnr of origin {listing(new.origins[is_same])} is still the prior review's, so none of it has been "
        f"released against the change of {change:+{new.amount_format}} in paid plus case reserves. Check that it holds."
    )


def _stale_tails(old: Segment, new: Segment) -> Iterator[str]:
    """One that is carried forward has its age. A bare factor in a settings file may be meant for either."""
    then = last_age_months(old.data.paid)
    now = last_age_months(new.data.paid)
    for basis in new.patterns.by_basis:
        tail = new.choices.options[basis].get("tail")
        if now > then and is_bare_factor(tail) and tail == old.choices.options[basis].get("tail"):
            yield (
                f"The {basis} tail of {tail:g} is still the prior review's, in which it ran from {then} months. It now "
                f"runs from {now}, so the development between them is counted twice. To divide that out, write "
                f"tail = {{ {FACTOR} = {tail:g}, {FROM_MONTHS} = {then} }}."
            )


def _ages_with_same_pick(old: Segment, new: Segment) -> list[object]:
    """In the first basis that has any."""
    for basis in new.patterns.by_basis:
        earlier = _picks(old, basis)
        ages = [age for age, ratio in _picks(new, basis).items() if earlier.get(age) == ratio]
        if ages:
            return ages
    return []


def _picks(segment: Segment, basis: str) -> dict[object, float]:
    pattern = segment.patterns.by_basis.get(basis)
    picks = None if pattern is None else problem_of(pattern.fit).pick
    if picks is None:
        return {}
    return {age: ratio for age, ratio in zip(segment.data.paid.ages[:-1], picks, strict=True) if not np.isnan(ratio)}
