"""The test that a point where the gradient solver stopped is a minimum, whatever kinks a user's penalty has.

A small gradient on the ratios outside the active set is not enough. A kink such as |f[j] - f[j + 1]| can stop each of
two ratios from moving alone, while the objective falls if they move together. So the test has two parts.

1. No trial direction may go downhill. The directions move each active ratio alone, and all the others together, up and
   down. This finds concave kinks, at which the gradient from autodiff describes only one side.
2. A weighted mean of the gradients beside the point must vanish, but for pushing against the bounds. That mean is a
   subgradient, so for a convex objective this proves the minimum.

The second part can miss a true minimum on a kink that joins several ratios. Candidates lie on the last axis.
"""

from typing import NamedTuple

import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, divide, select
from jaxcl.core.base.tolerances import tolerances
from jaxcl.core.solvers.steps import Box, Point

_SLACK = 10  # on the solver's tolerance, which is measured with the whole Hessian and here with its diagonal


class Evidence(NamedTuple):
    """What the test has seen so far."""

    trials: Array  # the directions before this number have been tried
    downhill: Array  # whether any of them went downhill
    slope_above: Array  # each active ratio's slope just above its value
    slope_below: Array
    subgradient: Array  # the weighted sum of gradients
    weight: Array  # the total of its weights, which ends at 1

    @classmethod
    def none(cls, f: Array) -> "Evidence":
        """The evidence before any trial, for ratios of the shape of `f`."""
        zeros = jnp.zeros_like(f)
        return cls(
            trials=zeros[0].astype(jnp.int32),
            downhill=zeros[0].astype(bool),
            slope_above=zeros,
            slope_below=zeros,
            subgradient=zeros,
            weight=zeros[0],
        )


class MinimumTest(NamedTuple):
    """The test of the point `at`. It asks for one gradient at a time, at `next_point`, while it is `unfinished`."""

    box: Box
    at: Point
    active: Array
    curvature: Array  # the diagonal of the quadratic terms' Hessian
    tolerance: Array  # on the fall in the objective that a Newton step would promise

    def unfinished(self, seen: Evidence) -> Array:
        unproved = (seen.weight < 1) & ~self._vanishes(self.at.grad)
        return ~seen.downhill & ((self._next_trial(seen) < self._trial_count) | unproved)

    def passed(self, seen: Evidence) -> Array:
        return ~seen.downhill & (self._vanishes(self.at.grad) | self._vanishes(seen.subgradient))

    def next_point(self, seen: Evidence) -> Array:
        """The next trial's point or, after the trials, the next point beside the kinks."""
        trial = self._next_trial(seen)
        on_kinks = self.box.leave(self.at.f)
        side = jnp.where(self._share_above(seen) > seen.weight, self.box.offset, -self.box.offset)
        beside = jnp.where(self._at_kink, on_kinks + side.astype(on_kinks.dtype), self.at.f)
        return jnp.where(trial < self._trial_count, on_kinks + self._move(trial), beside)

    def record(self, seen: Evidence, found: Point, wanted: Array) -> Evidence:
        """Add the gradient `found` at `next_point`, for the `wanted` candidates."""
        trial = self._next_trial(seen)
        move = self._move(trial)
        fall = jnp.maximum(-(found.grad * move).sum(0), 0)
        allowed_fall = jnp.sqrt(_SLACK * self.tolerance) * jnp.sqrt((self.curvature * move**2).sum(0))
        after_trial = seen._replace(
            trials=trial + 1,
            downhill=fall > allowed_fall,
            slope_above=jnp.where(self.active & (move > 0), found.grad, seen.slope_above),
            slope_below=jnp.where(self.active & (move < 0), found.grad, seen.slope_below),
        )
        # As the weight grows from 0 to 1, each ratio at a kink is above it until the weight reaches its share.
        shares = self._share_above(seen)
        weight = jnp.where(self._at_kink & (shares > seen.weight), shares, 1).min(0)
        after_sum = seen._replace(subgradient=seen.subgradient + (weight - seen.weight) * found.grad, weight=weight)
        updated = select(trial < self._trial_count, after_trial, after_sum)
        return select(wanted, updated, seen)

    @property
    def _at_kink(self) -> Array:
        return self.box.cross(self.at.f, self.active) != self.at.f

    @property
    def _trial_count(self) -> int:
        """Trials 2j and 2j + 1 move ratio j up and down. The last two move all the ratios that are not active."""
        return 2 * len(self.active) + 2

    def _next_trial(self, seen: Evidence) -> Array:
        """The number of the next trial. Those of ratios that are not active, or cannot move, are passed over."""
        ups = 2 * jnp.arange(len(self.active), dtype=jnp.int32)[:, None]
        due = self.active & (self.box.lower < self.box.upper) & (ups + 1 >= seen.trials)
        first_due = jnp.where(due, ups, self._trial_count - 2).min(0)
        return jnp.maximum(first_due, seen.trials)

    def _move(self, trial: Array) -> Array:
        """How that trial moves the ratios, within their bounds."""
        f = self.box.leave(self.at.f)
        periods = jnp.arange(len(self.active), dtype=jnp.int32)[:, None]
        period = trial // 2
        upwards = trial % 2 == 0
        alone = (periods == period) * self.box.offset
        # Unequal steps, so that no difference between ratios stays as it is.
        together = jnp.where(self.active, 0, tolerances(f.dtype).probe * jnp.cos(periods.astype(f.dtype)))
        step = jnp.where(period < len(f), alone, together).astype(f.dtype)
        moved = f + jnp.where(upwards, step, -step) * jnp.maximum(jnp.abs(f), 1)
        return jnp.clip(moved, self.box.lower, self.box.upper) - f

    def _share_above(self, seen: Evidence) -> Array:
        """The weight on the upper side of each kink that makes its two slopes cancel."""
        jump = seen.slope_above - seen.slope_below
        return jnp.clip(divide(-seen.slope_below, jump, jump > 0), 0, 1)

    def _vanishes(self, grad: Array) -> Array:
        """Whether `grad` is zero at the kinks, pushes against the bounds, and is elsewhere what the solver accepted."""
        at_bound = self.box.active_set(self.at.f, grad) & self.active & ~self._at_kink
        excess = jnp.where(self.active, grad, grad - self.at.grad)
        excess = jnp.where(at_bound, 0, excess)
        return (excess**2 / self.curvature).sum(0) <= _SLACK * self.tolerance
