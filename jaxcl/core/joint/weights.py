"""The numbers that are learned across books."""

import json
from pathlib import Path
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array

SHIPPED_PATH = Path(__file__).with_name("shipped.json")

# The ages in years at which weights that vary by age are held. Float32 constants suit programs of either precision.
KNOTS = np.array([0.2, 0.87, 1.94, 3.0, 5.0, 9.0, 30.0], np.float32)
TRAITS = {  # the ways in which a book may differ from the usual one, and the values that are tried for each
    "speed": (-2.4, -1.2, 0.0, 1.2),
    "late reporting": (-1.4, 0.0, 1.3, 2.6, 4.0),
    "case weakness": (-1.3, 0.0, 1.3),
}
LOOSENESS = (0.5, 1.0, 2.0, 4.0, 8.0)  # the factors on the reference's spread that are tried


class Weights(NamedTuple):
    """All are logarithms, or logits, so any real values make a valid model."""

    # The reference
    rates: Array  # [target, column, knot]: yearly rates, as `reference.from_rates` reads them
    with_bulk: Array  # [target, column, knot]: added to them if the book has bulk reserves
    with_noise: Array  # [target, column]: added for each unit of the logarithm of the book's noise
    traits: Array  # [trait, target, column, knot]: added for each unit of a trait
    trait_priors: Array  # the prior of each value in `TRAITS`, one trait after another
    trait_spread: Array  # [target, knot]: how far a book's level lies from that of the best reference
    tempering: Array  # [target]: the power of the likelihood
    # The departure from it
    level_spread: Array  # [target, knot]: of all of a target's coefficients together, relative to the reference
    relative_spread: Array  # [target, column]: of each alone, relative to the reference
    least_spread: Array  # [target, column, knot]: of each alone, whatever the reference
    spread_by_step: Array  # [target]: the power of a step's length to which the relative spreads are proportional
    smoothness: Array  # [target, 1 + column]: the distance in log age over which a departure persists
    looseness_priors: Array  # the prior of each value in `LOOSENESS`
    looseness_of_mix: Array  # the power of the looseness that applies to each coefficient alone
    contradiction: Array  # [target]: how far one age's misfit widens its own spread
    # The data
    mixing: Array  # [2]: the shares of payments in the fitted case target, and of both in the fitted bulk target
    noise: Array  # [target, knot]: the usual coefficient of variation of a cell
    noise_shape: Array  # [2, target]: the constant and the quadratic part of a cell's variance, beside the linear
    noise_pooling: Array  # [3]: the cells that the usual noise and the book's count for, and the reach in log age
    outliers: Array  # [target]: how much a large residual widens its cell's variance
    decay: Array  # [target]: the yearly rate at which a diagonal loses weight
    wander: Array  # [target]: the yearly variance that a level gains, relative to its square
    exposure_memory: Array  # the years over which loss ratios are averaged
    level_exposure: Array  # the trust in equal exposures, for a book with no premium
    # The range
    range_parts: Array  # [5]: the weight of each part of `runoff.range_scale`


_SHAPE_BY_NAME: dict[str, tuple[int, ...]] = {  # for 3 targets, 5 columns, 7 knots and 3 traits
    "rates": (3, 5, 7),
    "with_bulk": (3, 5, 7),
    "with_noise": (3, 5),
    "traits": (3, 3, 5, 7),
    "trait_priors": (12,),
    "trait_spread": (3, 7),
    "tempering": (3,),
    "level_spread": (3, 7),
    "relative_spread": (3, 5),
    "least_spread": (3, 5, 7),
    "spread_by_step": (3,),
    "smoothness": (3, 6),
    "looseness_priors": (5,),
    "looseness_of_mix": (),
    "contradiction": (3,),
    "mixing": (2,),
    "noise": (3, 7),
    "noise_shape": (2, 3),
    "noise_pooling": (3,),
    "outliers": (3,),
    "decay": (3,),
    "wander": (3,),
    "exposure_memory": (),
    "level_exposure": (),
    "range_parts": (5,),
}
SHAPES = tuple(_SHAPE_BY_NAME[name] for name in Weights._fields)  # of each of the weights, in order


def shipped_weights() -> Weights:
    """Those that come with jaxcl."""
    stored = json.loads(SHIPPED_PATH.read_bytes())["weights"]
    return Weights(**{name: np.array(values) for name, values in stored.items()})


def at_ages(by_knot: Array, ages: Array) -> Array:
    """Interpolate [..., knot] to [..., step], linearly in the logarithm of the age."""
    places = np.arange(len(KNOTS), dtype=np.float32)
    where = jnp.interp(jnp.log(step_ages(ages)), np.log(KNOTS), places)
    return by_knot @ jnp.maximum(1 - jnp.abs(where - places[:, None]), 0)


def step_ages(ages: Array) -> Array:
    """The age of each step: the geometric mean of those at its ends."""
    return jnp.sqrt(ages[:-1] * ages[1:])
