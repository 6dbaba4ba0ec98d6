"""Applying the coefficients step by step, so that paid amounts and reserves share one run-off."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, divide
from jaxcl.core.joint.books import BULK, CASE, PAID, RECENT, TINY, JointBook, known_at, with_exposure
from jaxcl.core.joint.noise import predict
from jaxcl.core.joint.weights import Weights


class RunOffStep(NamedTuple):
    """What one step of the run-off reads."""

    coefficients: Array  # [target, column]
    present: Array  # [origin]: whether it has begun
    covered: Array  # the share of the step that is projected
    is_known: Array  # [4, origin]: at the end of the step
    actual: Array  # [4, origin]
    remaining: Array | None  # [origin]
    is_picked: Array | None  # whether the payment is that of a picked ratio


def run_off(
    weights: Weights, book: JointBook, coefficients: Array, split: Array | int = 0, is_picked: Array | None = None
) -> Array:
    """The amounts [4, origin, age]: as they were known at the split, and projected where they were not."""

    def step_on(amounts: Array, step: RunOffStep) -> tuple[Array, Array]:
        amounts = advance(weights, book, amounts, step)
        return amounts, amounts

    first, steps = steps_of(book, coefficients, split, is_picked)
    _, later = jax.lax.scan(step_on, first, steps)
    return joined(first, later)


def steps_of(
    book: JointBook, coefficients: Array, split: Array | int = 0, is_picked: Array | None = None
) -> tuple[Array, RunOffStep]:
    """The amounts [4, origin] at the first age, and every step, on the first axis."""
    known = known_at(book, split)
    begun = jnp.cumsum(known[PAID], -1) > 0
    steps = RunOffStep(
        coefficients, begun[:, :-1], book.covered, known[..., 1:], book.amounts[..., 1:], book.remaining, is_picked
    )
    first = jnp.where(known[..., 0], book.amounts[..., 0], 0)
    return first, jax.tree.map(lambda part: jnp.moveaxis(part, -1, 0), steps)


def joined(first: Array, later: Array) -> Array:
    """The amounts [4, origin, age], from those at the first age and those after each step."""
    return jnp.concatenate([first[..., None], jnp.moveaxis(later, 0, -1)], axis=-1)


def advance(weights: Weights, book: JointBook, amounts: Array, step: RunOffStep) -> Array:
    """The amounts [4, origin] after a step, from those before it."""

    def movement(amounts: Array) -> Array:
        """The expected change in each of the four amounts over a whole step."""
        columns = with_exposure(weights, book, amounts[..., None], step.present[:, None])
        payment, case, bulk = predict(step.coefficients[..., None], columns)[..., 0]
        case_change = case - amounts[CASE]
        bulk_change = bulk * book.has_bulk - amounts[BULK]
        recent_change = payment - book.step_years * amounts[RECENT]
        return jnp.stack([payment, case_change, bulk_change, recent_change])

    expected = movement(amounts)
    actual = step.actual
    if step.remaining is not None:
        # The rest of a step is its share of a whole one, from a start that is moved by the surprise so far.
        elapsed = 1 - step.remaining
        part_known = step.is_known & (step.remaining > 0)
        start = jnp.where(part_known, actual - elapsed * expected, amounts)
        if step.is_picked is not None:
            # A picked ratio reads the surprise as the chain ladder does: as a sign of the origin's size.
            grown = 1 + elapsed * step.coefficients[PAID, PAID]
            start = start.at[PAID].set(divide(actual[PAID], grown, step.is_picked & part_known[PAID], start[PAID]))
        actual = actual + step.remaining * movement(start)
    return jnp.where(step.is_known, actual, amounts + step.covered * expected)


def range_scale(weights: Weights, book: JointBook, amounts: Array, variation: Array, wanted: Array) -> Array:
    """The scale of the error in the sum of the payments of the `wanted` [..., origin, step] steps.

    Its square is a weighted sum of the noise in the payments, the noise in the case reserves that lead to them, an
    error of level that grows with that noise, one that does not, and a share of a year's losses.
    """
    payments = jnp.abs(jnp.diff(amounts[PAID]))
    case = jnp.abs(amounts[CASE, :, 1:])
    has_losses = jnp.abs(amounts[:BULK]).sum((0, 2)) > TINY
    origins = jnp.maximum(has_losses.sum(), 1)

    def total(by_cell: Array) -> Array:
        return (wanted * by_cell).sum((-2, -1))

    other_axes = [(0, 0)] * (wanted.ndim - 1)
    leads_on = jnp.pad(wanted[..., 1:], [*other_axes, (0, 1)])  # whether the next step is wanted too
    years_losses = jnp.abs(amounts[PAID, :, -1]).sum() / origins / book.origin_years
    payment_noise = total(variation[PAID] ** 2 * payments * payments.sum(0) / origins)
    case_noise = total(leads_on * variation[CASE] ** 2 * case * case.sum(0) / origins)
    noisy_level = total(variation[PAID] * payments) ** 2 * book.step_years * book.origin_years
    parts = [payment_noise, case_noise, noisy_level, total(payments) ** 2, years_losses**2]
    square = sum(jnp.exp(2 * log_weight) * part for log_weight, part in zip(weights.range_parts, parts, strict=True))
    return jnp.sqrt(square + TINY**2)
