"""One book as arrays, and the columns from which its next amounts are predicted."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array, Computed
from jaxcl.core.joint.weights import Weights

TARGETS = ("payment", "case", "bulk")
COLUMNS = ("paid", "case", "bulk", "recent", "exposure")
PAID, CASE, BULK, RECENT, EXPOSURE = range(len(COLUMNS))
TINY = 1e-6  # of the book's size: less than this counts as nothing


class JointBook(NamedTuple):
    """Amounts are divided by the book's size, and times are in years. A step leads from one age to the next."""

    amounts: Array  # [4, origin, age]: paid, case, bulk and recent payments; zero where not observed
    observed: Array  # [4, origin, age]
    included: Array  # [origin, step]: whether the transition may be fitted
    calendar: Array  # [origin, age]: the position of each cell, which is 0 on the latest diagonal
    premium: Array  # [origin]: 1 for every origin of a book that has none
    starts: Array  # [origin]: when each begins
    ages: Array  # [age]: the mean time since the accidents
    growth: Array  # [step]: the factor by which the earned exposure grows
    covered: Array  # [step]: the share of each that is projected, which is 0 for padding
    step_years: Computed  # the length of a step
    origin_years: Computed  # and of an origin period
    has_premium: Computed
    has_bulk: Computed
    remaining: Array | None  # [origin, step]: the share still to come of a step that ends on a short diagonal


def existing_targets(book: JointBook) -> Array:
    """Which of the targets the book has, as [target, 1, 1]. It may have no bulk reserves."""
    exists = (np.arange(len(TARGETS)) != BULK) | book.has_bulk
    return exists[:, None, None]


def known_at(book: JointBook, split: Array | int) -> jax.Array:
    """Which amounts [4, origin, age] were known `split` diagonals before the latest."""
    return jnp.logical_and(book.observed, book.calendar <= -split)


def with_exposure(weights: Weights, book: JointBook, amounts: Array, present: Array) -> Array:
    """The columns [column, origin, age], from the other four and from which cells are `present`.

    An origin's exposure is its premium times the ratio of case-incurred to premium at the same age, averaged over
    itself and earlier origins. No later origin enters, so a cell's columns hold nothing from a later date.
    """
    incurred = amounts[PAID] + amounts[CASE]
    earlier = book.starts[:, None] - book.starts
    decay = jnp.where(earlier >= 0, jnp.exp(-jnp.abs(earlier) / jnp.exp(weights.exposure_memory)), 0)
    premium = jnp.where(present, book.premium[:, None], 0)
    priced = premium > 0
    losses = decay @ jnp.where(priced, incurred, 0)
    premiums = decay @ jnp.where(priced, premium, 0)
    expected = jnp.where(priced, premium * losses / jnp.where(priced, premiums, 1), incurred)
    # Without premium every origin is taken to be as large as the next, which is trusted only in part.
    trust = jnp.where(book.has_premium, 1, jax.nn.sigmoid(weights.level_exposure))
    exposure = incurred + trust * (expected - incurred)
    return jnp.concatenate([amounts, exposure[None]])


def transitions(weights: Weights, book: JointBook) -> tuple[Array, Array]:
    """The columns [column, origin, step] before each step, and the targets [target, origin, step] after it."""
    columns = with_exposure(weights, book, book.amounts, jnp.all(book.observed, 0))[..., :-1]
    after = jnp.asarray(book.amounts[:RECENT, :, 1:])
    return columns, after.at[PAID].add(-book.amounts[PAID, :, :-1])  # the payment is an increment
