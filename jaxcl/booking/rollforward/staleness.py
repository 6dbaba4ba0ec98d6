"""Judgements that are just as the prior review had them, though the data have moved on."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from jaxcl.booking.rollforward.alignment import rows_in, taken
from jaxcl.booking.segment.segment import Segment
from jaxcl.findings import Finding
from jaxcl.reserving import latest_amounts, listing, problem_of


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
    is_passed = is_same & (latest_amounts(new.data.paid) + new.data.case > new.choices.overrides)
    if is_passed.any():
        said += f" Paid plus case reserves are above it in origin {listing(new.origins[is_passed])}."
    return said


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
