"""The reference of one book: a family of them is learned, and the book's own history says which one applies."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array
from jaxcl.core.joint.books import BULK, CASE, COLUMNS, PAID, TARGETS, JointBook, existing_targets
from jaxcl.core.joint.noise import Levels, step_factor
from jaxcl.core.joint.weights import KNOTS, LOOSENESS, TRAITS, Weights, at_ages, step_ages

_FREEDOM = 4  # of the Student t distribution of a step's level
_GRID = np.array(list(product(*TRAITS.values())), np.float32).T  # [trait, candidate]
# [value, candidate]: whether the candidate takes that value, with the values of one trait after another
_TAKES = np.concatenate(
    [np.equal.outer(np.array(values, np.float32), taken) for values, taken in zip(TRAITS.values(), _GRID, strict=True)]
)
OWN = np.eye(len(TARGETS), len(COLUMNS), dtype=bool)[..., None]  # each target's own earlier amount
IS_RESERVE = np.isin(np.arange(len(COLUMNS)), (CASE, BULK))[:, None]


def log_rates(weights: Weights, book: JointBook) -> Array:
    """The usual book's, as [target, column, step]."""
    return at_ages(weights.rates + book.has_bulk * weights.with_bulk, book.ages)


def from_rates(logs: Array, book: JointBook) -> Array:
    """Coefficients [target, column, step] for steps of any length.

    A reserve closes at the rate in its own row, and its other rows say what each unit that closes turns into. The
    other columns give so much a year.
    """
    rates = jnp.exp(logs)
    closed = -jnp.expm1(-book.step_years * (rates * OWN).sum(0))
    # The amounts of a very young origin are small, and grow in inverse proportion to its age.
    years = book.step_years * jnp.maximum(float(KNOTS[0]) / step_ages(book.ages), 1)
    flows = rates * jnp.where(IS_RESERVE, closed, years)
    coefficients = jnp.where(OWN & IS_RESERVE, 1 - closed, flows)
    earning = (OWN & ~IS_RESERVE) * (book.growth - 1)  # the paid amount grows with the earned exposure
    return (coefficients * book.growth + earning) * existing_targets(book)


def mixed(weights: Weights, by_target: Array, *, undo: bool = False) -> Array:
    """Add a share of the earlier targets to each later one, so that their errors are nearly independent.

    A claim that settles raises the payment and lowers the case reserve, and leaves their sum much as it was.
    """
    of_payment, of_both = jax.nn.sigmoid(weights.mixing) * (-1 if undo else 1)
    payment = by_target[PAID]
    case = by_target[CASE] + of_payment * payment
    unmixed_case = case if undo else by_target[CASE]
    bulk = by_target[BULK] + of_both * (payment + unmixed_case)
    return jnp.stack([payment, case, bulk])


def find_traits(weights: Weights, book: JointBook, levels: Levels) -> Array:
    """The mean of the traits over a grid, each point weighted by its prior and its tempered marginal likelihood."""
    usual = log_rates(weights, book)
    directions = at_ages(weights.traits, book.ages)

    def candidate(traits: Array) -> Array:
        change = sum(trait * direction for trait, direction in zip(traits, directions, strict=True))
        return mixed(weights, from_rates(usual + change, book))

    references = jax.vmap(candidate, in_axes=1, out_axes=-1)(_GRID)
    expected = jnp.asarray(sum(references[:, n] * levels.columns[:, n, :, None] for n in range(len(COLUMNS))))
    spread = jnp.exp(at_ages(weights.trait_spread, book.ages)) * step_factor(weights, book)
    evidence = _log_likelihood(weights, book, levels, expected, spread[..., None] * expected)
    return _GRID @ jax.nn.softmax(evidence + weights.trait_priors @ _TAKES.astype(np.float32))


def find_looseness(weights: Weights, book: JointBook, levels: Levels, expected: Array, spread: Array) -> Array:
    """The factor on the reference's spread, averaged in the same way on a logarithmic scale."""
    factors = np.array(LOOSENESS, np.float32)
    evidence = _log_likelihood(weights, book, levels, expected[..., None], (spread * levels.size)[..., None] * factors)
    return jnp.exp(jnp.log(factors) @ jax.nn.softmax(evidence + weights.looseness_priors))


def _log_likelihood(weights: Weights, book: JointBook, levels: Levels, expected: Array, spread: Array) -> Array:
    """Of each candidate, on the last axis. Short steps are not independent, so each counts for its length."""
    variance = levels.variance[..., None] + spread**2
    misfit = (levels.targets[..., None] - expected) ** 2 / variance
    each = -(jnp.log(variance) + (_FREEDOM + 1) * jnp.log1p(misfit / _FREEDOM)) / 2
    power = jnp.exp(weights.tempering)[:, None] * book.step_years * (levels.cells > 0)
    return power.ravel() @ each.reshape(power.size, -1)
