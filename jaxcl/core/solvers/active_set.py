"""The dual active-set method of Goldfarb and Idnani (1983), with an upper and a lower limit on each multiplier.

It minimises ½ |w|² + Σ max(low r, high r), where r = values + rows @ w. An absolute value has low = -high, a hinge has
low = 0, and a constraint has an infinite limit. The dual has one multiplier y in [low, high] for each row, and
w = -rowsᵀ y. The active rows are those held at r = 0, and they stay linearly independent.

qpax's interior-point method would need a variable for each absolute value and a factorisation at each step. It stops
near the kinks and not on them, cannot tell that constraints conflict, and has only smoothed first derivatives. This
method ends on the kinks, and their active set gives exact derivatives.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, divide

_NONE = -1


class Rows(NamedTuple):
    """The affine functions r = values + matrix @ w, and the limits of their multipliers."""

    matrix: Array
    values: Array
    low: Array
    high: Array


class Minimum(NamedTuple):
    w: Array
    multipliers: Array
    active: Array
    infeasible: Array


class _State(NamedTuple):
    steps: Array
    w: Array
    multipliers: Array
    active: Array
    inverse: Array  # the pseudo-inverse of the active rows, transposed, with zeros in the other rows
    redundant: Array  # rows at zero that the active rows already hold there
    entering: Array  # the row on its way into the active set, or _NONE at the end
    infeasible: Array


def times(matrix: Array, vector: Array) -> Array:
    """`matrix @ vector`. A batch of small products is faster this way, and a TPU does not round its inputs."""
    return (matrix * vector).sum(-1)


def minimise(rows: Rows, tolerance: Array) -> Minimum:
    """Start from w = 0, and bring in the most violated row until none is. Each row has length 1 or 0.

    A row counts as zero within its `tolerance`.
    """
    matrix, values, low, high = rows
    numbers, negligible = jnp.arange(len(values), dtype=jnp.int32), jnp.finfo(values.dtype).eps ** 0.7

    def choose(w: Array, y: Array, skipped: Array, redundant: Array) -> Array:
        r = values + times(matrix, w)
        violated = ((r > tolerance) & (y < high)) | ((r < -tolerance) & (y > low))
        # A row that is on its kink by chance must become active too, or the derivatives would let it leave.
        on_kink = (low < y) & (y < high) & ~redundant
        priority = jnp.where(skipped, -1, jnp.where(violated, jnp.abs(r), jnp.where(on_kink, 0, -1)))
        return jnp.where(priority.max() >= 0, priority.argmax().astype(jnp.int32), _NONE)

    def step(state: _State) -> _State:
        steps, w, y, active, inverse, redundant, entering, _ = state
        row, chosen = matrix[entering], numbers == entering
        r = values[entering] + times(row, w)
        # The row is a combination of the active rows plus a normal part. The second pass removes rounding error.
        parts = times(inverse, row)
        parts += times(inverse, row - times(matrix.T, parts))
        normal = row - times(matrix.T, parts)
        noise = negligible * (1 + jnp.abs(parts).sum())
        curvature = (normal**2).sum()
        dependent = curvature <= noise**2
        idle = dependent & (jnp.abs(r) <= tolerance[entering])

        # Its multiplier moves until the row reaches zero, or until some multiplier reaches a limit.
        sign = jnp.where(r < 0, -1, 1).astype(r.dtype)
        direction = sign * (chosen - parts)
        limit = jnp.where(direction > 0, high, low)
        room = divide(limit - y, direction, chosen | (jnp.abs(parts) > noise), jnp.inf)
        to_zero, to_limit = divide(jnp.abs(r), curvature, ~dependent, jnp.inf), room.min()
        size = jnp.minimum(to_zero, to_limit)
        infeasible = ~idle & jnp.isinf(size)  # the dual is unbounded, which proves that no point is feasible
        moves = ~idle & ~infeasible
        size = jnp.where(moves, size, 0)
        joins = moves & (to_zero <= to_limit)
        blocking = room.argmin()
        blocked = (numbers == blocking) & moves & ~joins
        leaves = (blocked & active).any()
        w = w - jnp.where(dependent, 0, sign * size) * normal
        y = jnp.where(blocked, limit, jnp.clip(y + size * direction, low, high))

        # A row that joins or leaves changes the pseudo-inverse by a matrix of rank one (Greville, 1960).
        active = (active | (chosen & joins)) & ~blocked
        right = jnp.where(joins, normal, inverse[blocking])
        left = jnp.where(joins, parts - chosen, times(inverse, right))
        change = divide(left, (right**2).sum(), joins | leaves)[:, None] * right
        inverse = jnp.where(active[:, None], inverse - change, 0)
        redundant = (redundant | (chosen & idle)) & ~leaves
        entering = jnp.where(leaves, entering, jnp.where(infeasible, _NONE, choose(w, y, active, redundant)))
        return _State(steps + 1, w, y, active, inverse, redundant, entering, infeasible)

    w, y, none = jnp.zeros_like(matrix[0]), jnp.zeros_like(values), jnp.zeros(len(values), bool)
    state = _State(jnp.int32(0), w, y, none, jnp.zeros_like(matrix), none, choose(w, y, none, none), none[0])
    most_steps = 50 + 20 * len(values)
    state = jax.lax.while_loop(lambda state: (state.entering != _NONE) & (state.steps < most_steps), step, state)
    # One step of iterative refinement puts the active rows back on zero.
    correction = times(state.inverse.T, values + times(matrix, state.w))
    y = jnp.clip(state.multipliers + times(state.inverse, correction), low, high)
    return Minimum(state.w - correction, y, state.active, state.infeasible)


def duality_gap(rows: Rows, found: Minimum, r: Array) -> tuple[Array, Array]:
    """The objective less its dual, which bounds how far it is above the minimum, and the objective itself.

    `r` holds the rows' values at the point. Both figures are infinite if it breaks a constraint.
    """
    slopes = jnp.where(r > 0, rows.high, jnp.where(r < 0, rows.low, 0))
    unbalanced = found.w + times(rows.matrix.T, found.multipliers)
    gap = (unbalanced**2).sum() / 2 + ((slopes - found.multipliers) * r).sum()
    return gap, (found.w**2).sum() / 2 + (slopes * r).sum()
