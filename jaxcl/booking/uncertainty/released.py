"""The ranges of a record of format 2, which its replay must give again."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxcl.booking.judgements.keys import BASES
from jaxcl.booking.methods.estimates import method_of
from jaxcl.booking.segment.booked import Booking
from jaxcl.booking.settings.correlation import Correlation
from jaxcl.booking.uncertainty.outcomes import booked_ladder
from jaxcl.data.segment import PAID
from jaxcl.reserving import Calibration, Predictive, chain_ladder_error


def released_distribution(segment: Booking, calibration: Calibration) -> Predictive:
    """It widens with the errors of the bases that have weight, and with the disagreement of their methods."""
    errors = list(_mack_errors(segment))
    years = segment.data.paid.shape[0] * segment.data.paid.origin_months / 12
    # Each method's gap is summed over the origins, since a method errs in the same way in all of them.
    gaps = [
        np.sqrt(segment.weights_in_force(name)) @ (segment.estimates[name].ultimates - segment.booked_ultimates)
        for name in segment.used
    ]
    return Predictive.of(
        segment.reserve,
        mack_error=float(np.mean(errors)) if errors else 0.0,
        year=segment.ultimate / max(years, 1),
        spread=float(np.linalg.norm(gaps)),
        bases=max(len(errors), 1),
        calibration=calibration,
    )


def released_total(parts: Sequence[Predictive], correlation: Correlation, probabilities: np.ndarray) -> np.ndarray:
    """The total lies from its reserve by the sum of the parts' distances from theirs, narrowed as normal ones would."""
    reserve = sum(part.reserve for part in parts)
    distances = sum(part.quantile(probabilities) for part in parts) - reserve
    return np.asarray(reserve + correlation.diversification(np.array([part.scale for part in parts])) * distances)


def _mack_errors(segment: Booking) -> Iterator[float]:
    """Of each triangle that a method with weight reads, or else of paid."""
    read = {basis for method in map(method_of, segment.used) for basis in (method.basis, method.also_reads)}
    for basis in [basis for basis in BASES if basis in read] or [PAID]:
        if basis in segment.patterns.by_basis:
            yield segment.patterns.by_basis[basis].tail * chain_ladder_error(*booked_ladder(segment, basis))
