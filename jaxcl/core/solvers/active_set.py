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
from jaxcl.core.base.tolerances import tolerances

_NONE = -1  # in the place of a row's number
_SKIP = -1  # the priority of a row that has no reason to enter
# A row enters and leaves only a few times, so the limit on the steps is met only if rounding makes the method cycle.
_BASE_STEPS = 50
_STEPS_PER_ROW = 20


class Rows(NamedTuple):
    """The affine functions r = values + matrix @ w, and the limits of their multipliers."""

    matrix: Array
    values: Array
    low: Array
    high: Array


class Minimum(NamedTuple):
    """Where the method stopped."""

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
    no_rows = jnp.zeros(len(values), bool)
    origin = jnp.zeros_like(matrix[0])
    no_multipliers = jnp.zeros_like(values)
    state = _State(
        steps=jnp.int32(0),
        w=origin,
        multipliers=no_multipliers,
        active=no_rows,
        inverse=jnp.zeros_like(matrix),
        redundant=no_rows,
        entering=_next_row(rows, tolerance, origin, no_multipliers, active=no_rows, redundant=no_rows),
        infeasible=no_rows[0],
    )
    most_steps = _BASE_STEPS + _STEPS_PER_ROW * len(values)

    def unfinished(state: _State) -> Array:
        return (state.entering != _NONE) & (state.steps < most_steps)

    state = jax.lax.while_loop(unfinished, lambda state: _step(rows, tolerance, state), state)
    # One step of iterative refinement puts the active rows back on zero.
    correction = times(state.inverse.T, values + times(matrix, state.w))
    y = jnp.clip(state.multipliers + times(state.inverse, correction), low, high)
    return Minimum(state.w - correction, y, state.active, state.infeasible)


def _next_row(rows: Rows, tolerance: Array, w: Array, y: Array, active: Array, redundant: Array) -> Array:
    """The number of the most violated row, or else of one that lies on its kink, or else `_NONE`."""
    r = rows.values + times(rows.matrix, w)
    violated = ((r > tolerance) & (y < rows.high)) | ((r < -tolerance) & (y > rows.low))
    # A row that is on its kink by chance must become active too, or the derivatives would let it leave.
    on_kink = (rows.low < y) & (y < rows.high) & ~redundant
    priority = jnp.where(on_kink, 0, _SKIP)
    priority = jnp.where(violated, jnp.abs(r), priority)
    priority = jnp.where(active, _SKIP, priority)
    return jnp.where(priority.max() >= 0, priority.argmax().astype(jnp.int32), _NONE)


def _step(rows: Rows, tolerance: Array, state: _State) -> _State:
    """Move the entering row's multiplier until that row reaches zero, or until some multiplier reaches a limit."""
    matrix, values, low, high = rows
    numbers = jnp.arange(len(values), dtype=jnp.int32)
    row = matrix[state.entering]
    chosen = numbers == state.entering
    r = values[state.entering] + times(row, state.w)

    # The row is a combination of the active rows plus a normal part. The second pass removes rounding error.
    parts = times(state.inverse, row)
    parts += times(state.inverse, row - times(matrix.T, parts))
    normal = row - times(matrix.T, parts)
    noise = tolerances(values.dtype).dependence * (1 + jnp.abs(parts).sum())
    curvature = (normal**2).sum()
    dependent = curvature <= noise**2
    already_held = dependent & (jnp.abs(r) <= tolerance[state.entering])

    # How far the multipliers can move, and what stops them.
    sign = jnp.where(r < 0, -1, 1).astype(r.dtype)
    direction = sign * (chosen - parts)
    limit = jnp.where(direction > 0, high, low)
    room = divide(limit - state.multipliers, direction, chosen | (jnp.abs(parts) > noise), jnp.inf)
    to_zero = divide(jnp.abs(r), curvature, ~dependent, jnp.inf)
    to_limit = room.min()
    size = jnp.minimum(to_zero, to_limit)
    infeasible = ~already_held & jnp.isinf(size)  # the dual is unbounded, which proves that no point is feasible
    moves = ~already_held & ~infeasible
    size = jnp.where(moves, size, 0)
    joins = moves & (to_zero <= to_limit)
    blocking = room.argmin()
    blocked = (numbers == blocking) & moves & ~joins
    leaves = (blocked & state.active).any()
    w = state.w - jnp.where(dependent, 0, sign * size) * normal
    y = jnp.where(blocked, limit, jnp.clip(state.multipliers + size * direction, low, high))

    # A row that joins or leaves changes the pseudo-inverse by a matrix of rank one (Greville, 1960).
    active = (state.active | (chosen & joins)) & ~blocked
    right = jnp.where(joins, normal, state.inverse[blocking])
    left = jnp.where(joins, parts - chosen, times(state.inverse, right))
    change = divide(left, (right**2).sum(), joins | leaves)[:, None] * right
    inverse = jnp.where(active[:, None], state.inverse - change, 0)

    # If a row has left, the same one goes on entering, and no other is known to be redundant any more.
    redundant = (state.redundant | (chosen & already_held)) & ~leaves
    following = jnp.where(infeasible, _NONE, _next_row(rows, tolerance, w, y, active, redundant))
    entering = jnp.where(leaves, state.entering, following)
    return _State(state.steps + 1, w, y, active, inverse, redundant, entering, infeasible)


def duality_gap(rows: Rows, found: Minimum, r: Array) -> tuple[Array, Array]:
    """The objective less its dual, which bounds how far it is above the minimum, and the objective itself.

    `r` holds the rows' values at the point. Both figures are infinite if it breaks a constraint.
    """
    slopes = jnp.where(r > 0, rows.high, jnp.where(r < 0, rows.low, 0))
    unbalanced = found.w + times(rows.matrix.T, found.multipliers)
    gap = (unbalanced**2).sum() / 2 + ((slopes - found.multipliers) * r).sum()
    return gap, (found.w**2).sum() / 2 + (slopes * r).sum()
