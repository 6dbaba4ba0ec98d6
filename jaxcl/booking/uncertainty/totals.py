"""The total of several segments' outcomes, simulated under a Gaussian copula."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxcl.booking.settings.correlation import Correlation
from jaxcl.reserving import Predictive

_MOST_SAMPLES = 100_000
_FEWEST_SAMPLES = 10_000  # the 99.5% quantile then has fifty beyond it
_DRAWS = 5_000_000  # the most that are held at once. Within those limits, it is also how many are made.


def sample_count(parts: Sequence[Predictive], correlation: Correlation) -> int:
    """It is zero if the parts' quantiles simply add up: when they move as one, or only one can move."""
    if correlation.uniform == 1 or sum(not part.is_certain for part in parts) <= 1:
        return 0
    return int(np.clip(_DRAWS // len(parts), _FEWEST_SAMPLES, _MOST_SAMPLES))


def total_quantiles(
    parts: Sequence[Predictive], correlation: Correlation, probabilities: np.ndarray, seed: int
) -> np.ndarray:
    """The `parts` are in the order of the correlation's names."""
    samples = sample_count(parts, correlation)
    if not samples:
        return np.sum([part.quantile(probabilities) for part in parts], axis=0)
    return np.quantile(_simulated_totals(parts, correlation, samples, seed), probabilities, method="hazen")


def _simulated_totals(parts: Sequence[Predictive], correlation: Correlation, samples: int, seed: int) -> np.ndarray:
    from scipy.special import ndtr, ndtri

    # NumPy promises the same numbers in every version only for RandomState, and a record must replay.
    random = np.random.RandomState(np.random.PCG64(seed))
    rank_by_name = np.argsort(np.argsort(correlation.names))  # so that the order of the segments does not matter
    correlated = _mixer(correlation)
    # The mean of the scores drives most of the total, so it takes evenly spaced quantiles in place of random ones.
    means = ndtri((np.arange(samples) + 0.5) / samples) / np.sqrt(len(parts))
    totals = []
    for some_means in np.array_split(means, -(-samples * len(parts) // _DRAWS)):
        scores = random.standard_normal((len(parts), len(some_means)))[rank_by_name]
        scores += some_means - scores.mean(axis=0)
        levels = ndtr(correlated(scores))
        totals.append(sum(part.quantile(own) for part, own in zip(parts, levels, strict=True)))
    return np.concatenate(totals)


def _mixer(correlation: Correlation) -> Callable[[np.ndarray], np.ndarray]:
    """It multiplies scores [segment, sample] by the symmetric square root of the matrix, which is unique."""
    common = correlation.uniform
    if common is None:
        values, vectors = np.linalg.eigh(correlation.matrix)
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        return lambda scores: root @ scores
    # With one correlation there are two eigenvalues: one for the mean, and one for all departures from it.
    of_mean = np.sqrt(max(1 + (len(correlation.names) - 1) * common, 0))
    of_departures = np.sqrt(1 - common)
    return lambda scores: of_departures * scores + (of_mean - of_departures) * scores.mean(axis=0)
