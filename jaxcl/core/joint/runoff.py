"""Applying the coefficients step by step, so that paid amounts and reserves share one run-off."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array
from jaxcl.core.joint.books import BULK, CASE, PAID, RECENT, TINY, JointBook, known_at, with_exposure
from jaxcl.core.joint.noise import predict
from jaxcl.core.joint.weights import Weights


def run_off(weights: Weights, book: JointBook, coefficients: Array, split: Array | int = 0) -> Array:
    """The amounts [4, origin, age]: as they were known at the split, and projected where they were not."""
    known = known_at(book, split)
    begun = jnp.cumsum(known[PAID], -1) > 0

    def advance(amounts: Array, step: tuple[Any, ...]) -> tuple[Array, Array]:
        coefficients, present, covered, is_known, actual, remaining = step

        def movement(amounts: Array) -> Array:
            columns = with_exposure(weights, book, amounts[..., None], present[:, None])
            payment, case, bulk = predict(coefficients[..., None], columns)[..., 0]
            closing = case - amounts[CASE], bulk * book.has_bulk - amounts[BULK]
            return jnp.stack([payment, *closing, payment - book.step_years * amounts[RECENT]])

        expected = movement(amounts)
        if remaining is not None:
            # The rest of a step is its share of a whole one, from a start that is moved by the surprise so far.
            start = jnp.where(is_known & (remaining > 0), actual - (1 - remaining) * expected, amounts)
            actual = actual + remaining * movement(start)
        amounts = jnp.where(is_known, actual, amounts + covered * expected)
        return amounts, amounts

    first = jnp.where(known[..., 0], book.amounts[..., 0], 0)
    steps = coefficients, begun[:, :-1], book.covered, known[..., 1:], book.amounts[..., 1:], book.remaining
    later = jax.lax.scan(advance, first, jax.tree.map(lambda part: jnp.moveaxis(part, -1, 0), steps))[1]
    return jnp.concatenate([first[..., None], jnp.moveaxis(later, 0, -1)], axis=-1)


def range_scale(weights: Weights, book: JointBook, amounts: Array, variation: Array, wanted: Array) -> Array:
    """The scale of the error in the sum of the payments of the `wanted` [..., origin, step] steps.

    Its square is a weighted sum of the noise in the payments, the noise in the case reserves that lead to them, an
    error of level that grows with that noise, one that does not, and a share of a year's losses.
    """
    payments, case = jnp.abs(jnp.diff(amounts[PAID])), jnp.abs(amounts[CASE, :, 1:])
    origins = jnp.maximum((jnp.abs(amounts[:BULK]).sum((0, 2)) > TINY).sum(), 1)

    def total(by_cell: Array) -> Array:
        return (wanted * by_cell).sum((-2, -1))

    leads_on = jnp.pad(wanted[..., 1:], [(0, 0)] * (wanted.ndim - 1) + [(0, 1)])
    year = jnp.abs(amounts[PAID, :, -1]).sum() / origins / book.origin_years
    parts = [
        total(variation[PAID] ** 2 * payments * payments.sum(0) / origins),
        total(leads_on * variation[CASE] ** 2 * case * case.sum(0) / origins),
        total(variation[PAID] * payments) ** 2 * book.step_years * book.origin_years,
        total(payments) ** 2,
        year**2,
    ]
    return jnp.sqrt(sum(jnp.exp(2 * w) * part for w, part in zip(weights.range_parts, parts, strict=True)) + TINY**2)
