"""Applying the coefficients step by step, so that paid amounts and reserves share one run-off."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array
from jaxcl.core.joint.books import BULK, CASE, PAID, RECENT, TINY, JointBook, known_at, with_exposure
from jaxcl.core.joint.noise import predict
from jaxcl.core.joint.weights import Weights


class _Step(NamedTuple):
    """What one step of the run-off reads."""

    coefficients: Array  # [target, column]
    present: Array  # [origin]: whether it has begun
    covered: Array  # the share of the step that is projected
    is_known: Array  # [4, origin]: at the end of the step
    actual: Array  # [4, origin]
    remaining: Array | None  # [origin]


def run_off(weights: Weights, book: JointBook, coefficients: Array, split: Array | int = 0) -> Array:
    """The amounts [4, origin, age]: as they were known at the split, and projected where they were not."""
    known = known_at(book, split)
    begun = jnp.cumsum(known[PAID], -1) > 0

    def advance(amounts: Array, step: _Step) -> tuple[Array, Array]:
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
            part_known = step.is_known & (step.remaining > 0)
            start = jnp.where(part_known, actual - (1 - step.remaining) * expected, amounts)
            actual = actual + step.remaining * movement(start)
        amounts = jnp.where(step.is_known, actual, amounts + step.covered * expected)
        return amounts, amounts

    first: Array = jnp.where(known[..., 0], book.amounts[..., 0], 0)
    steps = _Step(coefficients, begun[:, :-1], book.covered, known[..., 1:], book.amounts[..., 1:], book.remaining)
    _, later = jax.lax.scan(advance, first, jax.tree.map(lambda part: jnp.moveaxis(part, -1, 0), steps))
    return jnp.concatenate([first[..., None], jnp.moveaxis(later, 0, -1)], axis=-1)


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
