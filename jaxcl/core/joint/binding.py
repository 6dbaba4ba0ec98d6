"""The joint ladder, bound by judgements on the paid and the incurred pattern.

A judgement moves a pattern's ratios. That move says what each future cell of the free ladder should become, and the
objective gains a term and a constraint for each step:

- The term is the squared misses of the future cells from those amounts. It decides which coefficients move.
- The constraint is that the step's total is met. A picked ratio is a stronger one: it fixes the payment's coefficients.

A future cell's columns depend on the earlier steps, so the steps are taken in order of age. Each has the coefficients
that minimise the whole objective with its own term and constraint, which is one small solve from the free minimum.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array, Computed, Numeric, divide
from jaxcl.core.joint import fitting, runoff
from jaxcl.core.joint.books import CASE, COLUMNS, PAID, RECENT, TINY, JointBook, with_exposure
from jaxcl.core.joint.cap import share_kept
from jaxcl.core.joint.noise import predict
from jaxcl.core.joint.objective import covariances, minimise, small_inverse
from jaxcl.core.joint.reference import mixed
from jaxcl.core.joint.weights import Weights

_AUTHORITY = 100.0  # the weight of a future cell's miss, against all that the free fit knows of that cell


class JudgedRatios(NamedTuple):
    """Each pattern's ratios [step], with the judgements and without. One that is not judged may have 1 for both."""

    paid: Array
    paid_unjudged: Array
    incurred: Array
    incurred_unjudged: Array
    is_picked: Array  # [step]: whether the paid ratio is a pick


class _Future(NamedTuple):
    """The part of each step [origin, step] that is projected, as shares of it."""

    start: Array
    end: Array

    @property
    def share(self) -> Array:
        return self.end - self.start

    def factors(self, ratios: Array) -> Array:
        """What a pattern makes of a unit over that part. Within a step, amounts grow in a straight line."""
        at_start = 1 + (ratios - 1) * self.start
        return divide(1 + (ratios - 1) * self.end, at_start, at_start != 0, 1.0)

    def moves(self, ratios: Array, unjudged: Array) -> Array:
        """The factor by which judgements move each. A ratio that is not positive gives no such factor."""
        is_usable = (ratios > 0) & (unjudged > 0)
        return divide(self.factors(ratios), self.factors(unjudged), is_usable, 1.0)


class _BoundStep(NamedTuple):
    """What binding one step reads, beside what its run-off does."""

    covariance: Array  # [target, unknown, unknown]: of its departures in the free fit
    level_spread: Array  # [target, column]
    own_spread: Array  # [target, column]
    wanted: Array  # [target, origin]: the payment, and the reserves after it
    share: Array  # [origin]: of the step, that is projected
    picked_growth: Array


def solve_bound(
    weights: Weights, book: JointBook, judged: JudgedRatios, limit: Numeric, first_paid: Array
) -> fitting.JointSolution:
    """The solution of one book. `limit` caps the free ladder's reserve, from which the judgements move it.

    `first_paid` [origin] is what had been paid at the first age, before the book completed that of its newest origin.
    """
    setting = fitting.set_up(weights, book)
    objective = setting.objective
    free = fitting.conclude(weights, book, setting, minimise(objective))
    future = _future(book)
    first, steps = runoff.steps_of(book, free.coefficients, is_picked=judged.is_picked)
    early = book.amounts[PAID, :, 0] - first_paid
    kept = share_kept(early.sum() + _payments(book, free.amounts).sum(), limit)
    capped_first: Array = jnp.asarray(first).at[PAID].add(jnp.where(judged.is_picked.all(), 0, (kept - 1) * early))
    bound_steps = _BoundStep(
        covariances(objective),
        jnp.moveaxis(objective.level_spread, -1, 0),
        jnp.moveaxis(objective.own_spread, -1, 0),
        jnp.moveaxis(_wanted(book, free.amounts, judged, kept), -1, 0),
        future.share.T,
        judged.paid - 1,
    )

    def step_on(amounts: Array, both: tuple[runoff.RunOffStep, _BoundStep]) -> tuple[Array, Computed]:
        step, bound = both
        coefficients = _bound_coefficients(weights, book, amounts, step, bound)
        amounts = runoff.advance(weights, book, amounts, step._replace(coefficients=coefficients))
        return amounts, (coefficients, amounts)

    _, by_step = jax.lax.scan(step_on, capped_first, (steps, bound_steps))
    coefficients, later = by_step
    return free._replace(coefficients=jnp.moveaxis(coefficients, 0, -1), amounts=runoff.joined(capped_first, later))


def _future(book: JointBook) -> _Future:
    has_paid = jnp.asarray(book.observed[PAID])
    is_ahead = (jnp.cumsum(has_paid[:, ::-1], -1)[:, ::-1][:, 1:] == 0) & has_paid.any(-1, keepdims=True)
    remaining = jnp.where(has_paid[:, 1:], 0.0 if book.remaining is None else book.remaining, 0)
    is_begun = remaining > 0
    start = jnp.where(is_begun, 1 - remaining, 0)
    return _Future(start, jnp.where(is_begun, 1, is_ahead * book.covered))


def _payments(book: JointBook, amounts: Array) -> Array:
    """Those [origin, step] that a run-off projects."""
    future = _future(book)
    before = jnp.where(future.start > 0, book.amounts[PAID, :, 1:], amounts[PAID, :, :-1])
    return jnp.where(future.share > 0, amounts[PAID, :, 1:] - before, 0)


def _wanted(book: JointBook, free: Array, judged: JudgedRatios, kept: Array) -> Array:
    """What the judgements make [target, origin, step] of the `free` ladder's payments, case and bulk reserves.

    The cap has `kept` that share of each payment.
    """
    future = _future(book)
    is_future = future.share > 0
    uncapped = _payments(book, free)
    payments = kept * uncapped
    paid = free[PAID, :, 1:] + jnp.cumsum(payments - uncapped, -1)

    # As in the chain ladder, a move in one ratio moves the amount paid by then, and all that is paid later.
    paid_moves = future.moves(judged.paid, judged.paid_unjudged)
    moved_so_far = jnp.cumprod(paid_moves, -1)
    moved_before = moved_so_far / paid_moves
    wanted = moved_before * (payments + paid * (paid_moves - 1))

    # Whatever the incurred pattern adds to that is paid in step with the rest.
    by_paid = moved_so_far[:, -1] - 1
    by_incurred = future.moves(judged.incurred, judged.incurred_unjudged).prod(-1) - 1
    reserves = free[CASE:RECENT, :, 1:]
    further = (_together(by_paid, by_incurred) - by_paid) * (paid[:, -1] + reserves[0, :, -1])
    timing = is_future * (jnp.abs(payments) + TINY)
    wanted = wanted + divide(further[:, None] * timing, timing.sum(-1, keepdims=True), is_future)

    # A judgement turns a payment into a recovery only as far as the paid pattern has one.
    by_pattern = moved_before * (paid - payments) * (future.factors(judged.paid) - 1)
    least = jnp.minimum(jnp.minimum(moved_before * payments, by_pattern), 0)
    wanted = jnp.where(judged.is_picked, wanted, _at_least(least, wanted, is_future & ~judged.is_picked))

    # Reserves keep their share of what is left to pay. So those that are open at the last age, the tail, stay.
    left = _after_each_step(jnp.abs(payments)) + jnp.abs(reserves[..., -1:]).sum(0) + TINY
    left = jnp.maximum(left, jnp.abs(reserves).sum(0))
    growth = jnp.maximum(1 + _after_each_step(wanted - payments) / left, 0)
    return jnp.concatenate([wanted[None], reserves * growth])


def _at_least(least: Array, wanted: Array, among: Array) -> Array:
    """Each payment raised to its `least`. The origin's other payments make up for that, as far as they can."""
    room = among * jnp.maximum(wanted - least, 0)
    shortfall = among * jnp.maximum(least - wanted, 0)
    total_room = room.sum(-1, keepdims=True)
    taken = divide(shortfall.sum(-1, keepdims=True), total_room, total_room > TINY**2)
    return least + room * jnp.maximum(1 - taken, 0)


def _together(one: Array, other: Array) -> Array:
    """Two moves in one direction are one view, seen in both patterns, so the larger counts. Opposite ones net."""
    return jnp.maximum(jnp.maximum(one, other), 0) + jnp.minimum(jnp.minimum(one, other), 0)


def _after_each_step(amounts: Array) -> Array:
    return amounts.sum(-1, keepdims=True) - jnp.cumsum(amounts, -1)


def _bound_coefficients(
    weights: Weights, book: JointBook, amounts: Array, step: runoff.RunOffStep, bound: _BoundStep
) -> Array:
    """One step's coefficients [target, column], for the `amounts` [4, origin] that the bound ladder has before it."""
    columns = with_exposure(weights, book, amounts[..., None], step.present[:, None])[..., 0]
    assert step.is_picked is not None
    pick = bound.picked_growth * (np.arange(len(COLUMNS)) == PAID)
    coefficients = jnp.asarray(step.coefficients)
    coefficients = coefficients.at[PAID].set(jnp.where(step.is_picked, pick, coefficients[PAID]))

    reached = runoff.advance(weights, book, amounts, step._replace(coefficients=coefficients))[:RECENT]
    paid_before = jnp.where(step.is_known[PAID], step.actual[PAID], amounts[PAID])
    misses = bound.wanted - jnp.asarray(reached).at[PAID].add(-paid_before)
    misses = jnp.asarray(misses).at[PAID].multiply(~step.is_picked) * (bound.share > 0)

    level = predict(bound.level_spread[..., None], columns[..., None])[..., 0]
    design = jnp.concatenate([level[:, None], bound.own_spread[..., None] * columns], axis=1) * bound.share
    departures = jax.vmap(_further_departures)(bound.covariance, design, mixed(weights, misses))
    change = bound.level_spread * departures[:, :1] + bound.own_spread * departures[:, 1:]
    return coefficients + mixed(weights, change, undo=True)


def _further_departures(covariance: Array, design: Array, misses: Array) -> Array:
    """The move [unknown] from the free minimum of one target, for the `design` [unknown, origin] of its future cells.

    The inverse of the `covariance` is the free objective's curvature in one step, when the other steps follow it.
    """
    variances = (design * (covariance @ design)).sum(0)
    is_empty = jnp.abs(design).sum(0) < TINY**2
    # Each cell is measured in its own standard error, which keeps the numbers within the range of float32.
    errors = jnp.sqrt(jnp.where(is_empty, 1, variances) + TINY**3)
    standardised = jnp.where(is_empty, 0, design / errors)
    after_term = small_inverse(small_inverse(covariance) + _AUTHORITY * standardised @ standardised.T)
    move = after_term @ (_AUTHORITY * standardised @ (misses / errors))

    length = jnp.abs(design).sum() + TINY
    total = design.sum(1) / length
    direction = after_term @ total
    slope = total @ direction
    return move + direction * divide(misses.sum() / length - total @ move, slope, slope > TINY**2)
