"""From a segment's patterns and judgements to its booked reserve. It solves nothing."""

from collections.abc import Mapping

import numpy as np

from jaxcl.booking.judgements.choices import Choices
from jaxcl.booking.methods.estimates import MethodAmounts, estimate, why_missing
from jaxcl.booking.methods.exposure import exposure_of
from jaxcl.booking.methods.method import MethodInputs, Patterns
from jaxcl.booking.methods.payments import timing_of
from jaxcl.booking.methods.tails import half_life_of
from jaxcl.booking.segment.classical import classical_default
from jaxcl.booking.segment.defaults import Default, default_of, with_unmade_corrections
from jaxcl.booking.segment.inflating import with_inflation
from jaxcl.booking.segment.segment import Segment
from jaxcl.booking.settings.discounting import Discount
from jaxcl.data.segment import INCURRED, PAID, SegmentData
from jaxcl.errors import InputError
from jaxcl.frozen import FrozenDict, read_only


def book_segment(data: SegmentData, patterns: Patterns, choices: Choices, discount: Discount | None = None) -> Segment:
    """Set the methods side by side, weigh them, and apply the overrides.

    The `patterns` must have the ages of `data`, but their ratios may have been fitted to other data.

    Raises:
        InputError: if an origin that is not overridden has weight on a method that the segment lacks, or on none.
    """
    inputs = MethodInputs(data, patterns, choices, exposure_of(data, choices))
    estimates = estimate(inputs)
    default = classical_default(inputs, estimates) if choices.is_classical else default_of(inputs, estimates)
    weights = _weights(inputs, estimates, default)
    default = with_unmade_corrections(default, weights, data.paid.origins)
    pattern = patterns.by_basis.get(PAID if data.has_paid else INCURRED)
    timing = timing_of(data.paid, pattern.ratios if pattern else None, half_life_of(inputs).years)
    return with_inflation(
        Segment(data, patterns, choices, inputs.exposure, estimates, default, weights, timing, discount)
    )


def _weights(inputs: MethodInputs, estimates: Mapping[str, MethodAmounts], default: Default) -> dict[str, np.ndarray]:
    """By method and origin: the default's, and then those of each judgement in its origins."""
    is_weighed = inputs.choices.is_weighed
    count = len(is_weighed)
    weights = {name: np.full(count, default.of_origins.get(name, 0.0)) for name in estimates}
    for each in inputs.choices.applied:
        chosen = each.judgement.weights
        if chosen:
            for name in [*weights, *chosen]:
                weights.setdefault(name, np.zeros(count))[each.rows] = chosen.get(name, 0.0)

    for name, column in weights.items():
        if name not in estimates and column[is_weighed].any():
            advice = f" Choose from {', '.join(estimates)}." if estimates else ""
            raise InputError(f"The method {name} cannot be applied, since {why_missing(name, inputs)}.{advice}")
    weights = FrozenDict({name: read_only(weights[name]) for name in estimates})
    totals = sum(weights.values(), np.zeros(count))
    if not (totals[is_weighed] > 0).all():
        raise InputError(
            f"No method can be applied, since {inputs.patterns.missing.get(PAID, 'no projection is finite')}. Declare "
            "a reference pattern, a loss_ratio if it has premium, or each ultimate."
        )
    return weights
