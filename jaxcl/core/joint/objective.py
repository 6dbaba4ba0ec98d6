"""The joint ladder's objective, and its minimum in closed form.

The unknowns are departures [target, 1 + column, step] from the reference, in units of their spread. The first of each
step moves all of a target's coefficients in proportion, and the others move one each.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array
from jaxcl.core.joint.noise import predict


class JointObjective(NamedTuple):
    """The arrays that the terms below are made from."""

    columns: Array  # [column, origin, step]
    targets: Array  # [target, origin, step]
    precision: Array  # [target, origin, step]
    reference: Array  # [target, column, step]
    level_spread: Array  # [target, column, step]
    own_spread: Array  # [target, column, step]
    correlation: Array  # [target, 1 + column, step - 1]: of the departures of neighbouring steps

    def coefficients(self, departures: Array) -> Array:
        """The coefficients [target, column, step] of the mixed targets."""
        return self.reference + self.level_spread * departures[:, :1] + self.own_spread * departures[:, 1:]


def data_term(departures: Array, objective: JointObjective) -> Array:
    """The weighted squared misses."""
    misses = objective.targets - predict(objective.coefficients(departures), objective.columns)
    return (objective.precision * misses**2).sum()


def reference_term(departures: Array, objective: JointObjective) -> Array:
    """With the smoothness term, this makes the departures a first-order autoregression along the ages."""
    return (_anchoring(objective.correlation) * departures**2).sum()


def smoothness_term(departures: Array, objective: JointObjective) -> Array:
    """The weighted squared changes in the departures from step to step."""
    return (_coupling(objective.correlation) * jnp.diff(departures) ** 2).sum()


TERMS = {"data": data_term, "reference": reference_term, "smoothness": smoothness_term}


def _coupling(correlation: Array) -> Array:
    """The weight of each squared change: minus the off-diagonal of the autoregression's precision matrix."""
    return correlation / (1 - correlation**2)


def _anchoring(correlation: Array) -> Array:
    """The weight of each squared departure: the row sums of that matrix."""
    return 1 - _of_both_neighbours(correlation / (1 + correlation))


def _of_both_neighbours(between: Array) -> Array:
    """For each step, the sum of what lies `between` it and the step on each side."""
    return jnp.pad(between, ((0, 0), (0, 0), (1, 0))) + jnp.pad(between, ((0, 0), (0, 0), (0, 1)))


class NormalEquations(NamedTuple):
    """Half the objective's Hessian, which is block tridiagonal, and minus half its gradient at zero."""

    blocks: Array  # [step, target, unknown, unknown]
    coupling: Array  # [step, target, unknown]: minus the diagonal block between a step and the one before
    right: Array  # [step, target, unknown]


def normal_equations(objective: JointObjective) -> NormalEquations:
    """The equations whose solution minimises the sum of `TERMS`."""
    level = predict(objective.level_spread, objective.columns)
    design = jnp.concatenate([level[:, None], objective.own_spread[:, :, None] * objective.columns], axis=1)
    design = design.transpose(3, 0, 1, 2)
    weighted = design * objective.precision.transpose(2, 0, 1)[:, :, None]
    misses = (objective.targets - predict(objective.reference, objective.columns)).transpose(2, 0, 1)
    coupling = _coupling(objective.correlation)
    diagonal = (_anchoring(objective.correlation) + _of_both_neighbours(coupling)).transpose(2, 0, 1)
    blocks = weighted @ design.mT + diagonal[..., None] * jnp.eye(design.shape[2], dtype=design.dtype)
    before = jnp.pad(coupling.transpose(2, 0, 1), ((1, 0), (0, 0), (0, 0)))
    return NormalEquations(blocks, before, (weighted * misses[:, :, None]).sum(-1))


def minimise(objective: JointObjective) -> Array:
    """The departures that minimise the sum of `TERMS`, by block elimination. The cost is linear in the ages."""
    blocks, before, right = normal_equations(objective)
    after = jnp.roll(before, -1, 0)
    inverses = _eliminate(*jax.lax.stop_gradient((blocks, before)))

    def multiply(x: Array) -> Array:
        return _times(blocks, x) - before * jnp.roll(x, 1, 0) - after * jnp.roll(x, -1, 0)

    def substitute(carried: Array, step: tuple[Array, Array, Array, Array]) -> tuple[Array, Array]:
        inverse, coupling, inside, outside = step
        found = outside + _times(inverse, inside + coupling * carried)
        return found, found

    def solve(_: object, right: Array) -> Array:
        zeros: Array = jnp.zeros_like(right)
        _, forward = jax.lax.scan(substitute, zeros[0], (inverses, before, right, zeros))
        _, solution = jax.lax.scan(substitute, zeros[0], (inverses, after, zeros, forward), reverse=True)
        return solution

    # Derivatives then cost one more solve, and do not pass through the elimination.
    return jax.lax.custom_linear_solve(multiply, right, solve, symmetric=True).transpose(1, 2, 0)


def covariances(objective: JointObjective) -> Array:
    """The posterior covariance [step, target, unknown, unknown] of each step's departures."""
    blocks, before, _ = normal_equations(objective)

    def step_back(later: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        inverse, coupling = step
        gain = inverse * coupling[:, None]
        covariance = inverse + gain @ later @ gain.mT
        return covariance, covariance

    inverses = _eliminate(blocks, before)
    after = jnp.roll(before, -1, 0)
    zeros: Array = jnp.zeros_like(blocks[0])
    _, by_step = jax.lax.scan(step_back, zeros, (inverses, after), reverse=True)
    return by_step


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices * vectors[..., None, :]).sum(-1)


def _eliminate(blocks: Array, before: Array) -> Array:
    """The inverse of each step's Schur complement."""

    def step_on(previous: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        block, coupling = step
        inverse = small_inverse(block - coupling[..., None] * previous * coupling[..., None, :])
        return inverse, inverse

    zeros: Array = jnp.zeros_like(blocks[0])
    _, inverses = jax.lax.scan(step_on, zeros, (blocks, before))
    return inverses


def small_inverse(matrices: Array) -> Array:
    """Of positive definite matrices, by the sweep operator. LAPACK would be called once for each small matrix."""
    index = jnp.arange(matrices.shape[-1])

    def sweep(n: Array, swept: Array) -> Array:
        row = swept[..., n, :]
        pivot = row[..., n, None]
        row = jnp.where(index == n, -1, row)
        kept = jnp.where((index == n) | (index[:, None] == n), 0, swept)
        return kept - row[..., None] * (row / pivot)[..., None, :]

    return -jax.lax.fori_loop(0, len(index), sweep, matrices)
