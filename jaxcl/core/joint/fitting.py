"""From a book and the weights to its objective."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, Computed, divide
from jaxcl.core.joint.books import COLUMNS, PAID, TARGETS, TINY, JointBook, existing_targets, known_at, transitions
from jaxcl.core.joint.noise import SplitCells, mean_levels, measure_noise, step_factor
from jaxcl.core.joint.objective import JointObjective, covariances, minimise
from jaxcl.core.joint.reference import IS_RESERVE, OWN, find_looseness, find_traits, from_rates, log_rates, mixed
from jaxcl.core.joint.runoff import run_off
from jaxcl.core.joint.weights import Weights, at_ages, step_ages

_FREE = 1e6  # a spread so wide that the reference has no pull


class Setting(NamedTuple):
    """A book's objective, in the mixed targets, and what its history said on the way to it."""

    objective: JointObjective
    traits: Array  # [trait]
    looseness: Array
    variation: Array  # [target, step]


class JointSolution(NamedTuple):
    """A book's coefficients, each [target, column, step], and the run-off that they give."""

    coefficients: Computed
    reference: Computed
    credibility: Computed  # the share of a coefficient's prior variance that the book's data remove
    amounts: Computed  # [4, origin, age]
    traits: Computed
    looseness: Computed


def solve(weights: Weights, book: JointBook) -> JointSolution:
    """The joint ladder of one book, in closed form."""
    setting = set_up(weights, book)
    return conclude(weights, book, setting, minimise(setting.objective))


def conclude(weights: Weights, book: JointBook, setting: Setting, departures: Array) -> JointSolution:
    """What follows from the `departures` that minimise the objective, with or without further penalties."""
    objective = setting.objective
    coefficients = unmixed_coefficients(weights, objective, departures)
    amounts = run_off(weights, book, coefficients)
    return JointSolution(
        coefficients=coefficients,
        reference=mixed(weights, objective.reference, undo=True),
        credibility=_credibility(weights, objective),
        amounts=amounts,
        traits=setting.traits,
        looseness=setting.looseness,
    )


def unmixed_coefficients(weights: Weights, objective: JointObjective, departures: Array) -> Array:
    """The coefficients of the payment, the case reserve and the bulk reserve themselves."""
    return mixed(weights, objective.coefficients(departures), undo=True)


def _credibility(weights: Weights, objective: JointObjective) -> Array:
    """One less each coefficient's posterior variance over its prior variance."""
    covariance = covariances(objective).transpose(1, 2, 3, 0)
    level = objective.level_spread
    own = objective.own_spread
    # A coefficient moves by `level` times its step's first departure, plus `own` times its own departure.
    each = jnp.diagonal(covariance, axis1=1, axis2=2).mT
    posterior = level**2 * each[:, :1] + 2 * level * own * covariance[:, 0, 1:] + own**2 * each[:, 1:]
    prior = level**2 + own**2
    # The mixed targets are independent, so their variances add with the squares of the unmixing.
    squares = mixed(weights, jnp.eye(len(TARGETS), dtype=own.dtype), undo=True) ** 2
    after = jnp.tensordot(squares, posterior, 1)
    before = jnp.tensordot(squares, prior, 1)
    return jnp.clip(1 - divide(after, before, before > 0, 1.0), 0, 1)


def set_up(weights: Weights, book: JointBook, split: Array | int = 0) -> Setting:
    """The objective as it stood `split` diagonals before the latest."""
    cells = _cells(weights, book, split)

    # The reference: the usual book's, moved by this one's traits and by how noisy it is.
    usual = log_rates(weights, book)
    first = measure_noise(weights, book, cells, mixed(weights, from_rates(usual, book)))
    traits = find_traits(weights, book, mean_levels(cells, first))
    by_traits = at_ages(jnp.tensordot(traits, weights.traits, 1), book.ages)
    by_noise = weights.with_noise[..., None] * jnp.tanh(jnp.log(first.overall[PAID] * jnp.sqrt(book.step_years)))
    reference = mixed(weights, from_rates(usual + by_traits + by_noise, book))

    # How far each step's level may depart from it: further in a book, or at an age, that contradicts it.
    noise = measure_noise(weights, book, cells, reference)
    levels = mean_levels(cells, noise)
    expected = (reference * levels.columns).sum(1)
    spread = jnp.exp(at_ages(weights.level_spread, book.ages)) * step_factor(weights, book)
    looseness = find_looseness(weights, book, levels, expected, spread)
    misfit = (levels.targets - expected) ** 2 / (levels.variance + (looseness * spread * levels.size) ** 2)
    shown = 1 - 1 / jnp.maximum(levels.cells, 1)  # one cell contradicts nothing
    level = looseness * spread * jnp.sqrt(1 + jnp.exp(weights.contradiction)[:, None] * shown * misfit)

    # How far each coefficient may depart alone.
    relative = (jnp.exp(weights.relative_spread) * step_factor(weights, book))[..., None] * reference
    least = jnp.exp(at_ages(weights.least_spread, book.ages)) * book.step_years
    own = (relative + least) * looseness ** jax.nn.sigmoid(weights.looseness_of_mix)

    # How closely the departures of neighbouring steps go together.
    distance = jnp.diff(jnp.log1p(step_ages(book.ages)))
    correlation = jnp.exp(-distance / jnp.exp(weights.smoothness)[..., None])
    objective = JointObjective(
        columns=cells.columns,
        targets=cells.targets,
        precision=noise.precision,
        reference=reference,
        level_spread=level[:, None] * reference,
        own_spread=own,
        correlation=correlation,
    )
    return Setting(objective, traits, looseness, noise.variation)


def set_up_alone(weights: Weights, book: JointBook, column: int) -> Setting:
    """The objective with one column, no reference, no decay, and a variance in proportion to that column."""
    setting = set_up(weights, book)
    cells = _cells(weights, book, 0)
    volume = jnp.abs(cells.columns[column])
    nothing = jnp.zeros_like(setting.objective.reference)
    objective = setting.objective._replace(
        precision=divide(1.0, volume, cells.used & (volume > 0)),
        reference=mixed(weights, nothing + (OWN & IS_RESERVE)),
        level_spread=nothing,
        own_spread=nothing + _FREE * (jnp.arange(len(COLUMNS)) == column)[:, None],
        correlation=jnp.zeros_like(setting.objective.correlation),
    )
    return setting._replace(objective=objective)


def _cells(weights: Weights, book: JointBook, split: Array | int) -> SplitCells:
    columns, targets = transitions(weights, book)
    known = known_at(book, split).all(0)
    not_empty = jnp.abs(columns).sum(0) > TINY
    used = known[:, :-1] & known[:, 1:] & book.included & not_empty
    years_ago = jnp.maximum(-split - book.calendar[:, 1:], 0) * book.step_years
    return SplitCells(columns, mixed(weights, targets), used & existing_targets(book), years_ago)
