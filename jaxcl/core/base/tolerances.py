"""The solvers' tolerances. Each is a power of the machine epsilon, so that one rule serves float32 and float64.

The power is the share of the type's digits that must be right: 0.5 asks for 8 of float64's 16, or 3.5 of float32's 7.
A gain is the fall in the objective that a Newton step promises. It goes with the square of the distance from the
minimum, so a power on a gain asks for half as many digits of the ratios. Changing any of these moves figures.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike


class Tolerances(NamedTuple):
    """Relative tolerances, as NumPy scalars of the type that they are for."""

    # Direct calculations
    rounding: np.floating  # the error of one operation: the machine epsilon
    accumulated: np.floating  # the error of many: a quarter of the digits may be lost in a factorisation or a long sum
    dependence: np.floating  # a row this near the span of others lies in it; looser, as the errors of updates build up

    # Newton's method on a penalty's own unknowns
    newton_step: np.floating  # a value shows its minimum to only half the digits, so a little less is asked of a step
    newton_basin: np.floating  # from this near, one more step doubles the digits to that half
    convexity: np.floating  # a pivot that had to be raised by more than this was negative, and not just rounded

    # The gradient solver
    settled_gain: np.floating  # a little over half the digits of each ratio, so that there is nothing left to find
    close_gain: np.floating  # a little under half, which is accepted where rounding stops the progress
    gain_in_value: np.floating  # or a gain this small beside the objective, whose own rounding would soon hide it
    probe: np.floating  # a move that rounding cannot swallow, and too short for the curvature to matter


def tolerances(dtype: DTypeLike) -> Tolerances:
    """The tolerances for calculations in that floating-point type."""
    eps = jnp.finfo(dtype).eps
    return Tolerances(
        rounding=eps,
        accumulated=eps**0.75,
        dependence=eps**0.7,
        newton_step=eps**0.45,
        newton_basin=eps**0.25,
        convexity=eps**0.5,
        settled_gain=eps**1.05,
        close_gain=eps**0.9,
        gain_in_value=eps**0.65,
        probe=eps**0.6,
    )
