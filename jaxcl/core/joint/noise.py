"""How far a book's cells scatter, and so how much each one counts."""

from functools import reduce
from operator import add
from typing import NamedTuple

import jax.numpy as jnp

from jaxcl.core.base.arrays import Array
from jaxcl.core.joint.books import TINY, JointBook
from jaxcl.core.joint.weights import Weights, at_ages, step_ages


class SplitCells(NamedTuple):
    """The transitions of one split."""

    columns: Array  # [column, origin, step]
    targets: Array  # [target, origin, step], mixed
    used: Array  # [target, origin, step]
    years_ago: Array  # [origin, step]


class Noise(NamedTuple):
    """The scatter of one split's cells."""

    precision: Array  # [target, origin, step]: the weight of each cell's squared miss
    size: Array  # [target, origin, step]: the sum of the reference's terms, in absolute value
    variation: Array  # [target, step]: the coefficient of variation of a cell of the usual size
    overall: Array  # [target]: the book's variation over the usual one


class Levels(NamedTuple):
    """Each step's cells as one weighted mean."""

    columns: Array  # [target, column, step]
    targets: Array  # [target, step]
    size: Array  # [target, step]
    variance: Array  # [target, step]: of the mean of the targets
    cells: Array  # [target, step]: how many there are


def predict(coefficients: Array, columns: Array) -> Array:
    """From [target, column, step] and [column, origin, step] to [target, origin, step]."""
    return reduce(add, (coefficients[:, n, None] * column for n, column in enumerate(columns)))


def measure_noise(weights: Weights, book: JointBook, cells: SplitCells, reference: Array) -> Noise:
    """The scatter about each step's own level, so a book that contradicts the reference does not seem noisy."""
    size = predict(reference, jnp.abs(cells.columns)) + TINY
    count = cells.used.sum(1)
    usual = ((cells.used * size).sum(1) / jnp.maximum(count, 1) + TINY)[:, None]
    # A cell's variance is a quadratic in its size, relative to the usual size at its step.
    constant, quadratic = jnp.exp(weights.noise_shape)[..., None, None]
    relative = jnp.where(cells.used, size / usual, 1)
    shape = constant + relative + quadratic * relative**2
    # Each step's level is the weighted least-squares slope of the misses on the sizes.
    miss = cells.used * (cells.targets - predict(reference, cells.columns)) / usual
    information = (cells.used * relative**2 / shape).sum(1) + TINY
    level = (relative * miss / shape).sum(1) / information

    def residuals(level: Array) -> Array:
        return (miss - level[:, None] * relative) ** 2 / shape

    expected = jnp.exp(at_ages(weights.noise, book.ages))
    scatter = (cells.used * jnp.sqrt(residuals(level) + TINY**2)).sum(1) / expected
    freedom = jnp.sqrt(count * (count - 1.0)).astype(size.dtype)  # fitting the level has shrunk the residuals
    variation, overall = _pooled(weights, book, scatter, freedom)
    variance = (variation * expected) ** 2

    # A step with one or two cells cannot show its own level, so there an outlier is judged against the reference.
    unexplained = residuals(level * count**2 / (count**2 + 1)) / variance[:, None]
    # The cells of a fine grain are skewed by nature, and discounting their large ones would only bias the level down.
    outliers = jnp.exp(weights.outliers)[:, None, None] * (book.step_years * book.origin_years) ** 2
    widened = variance[:, None] * shape * jnp.sqrt(1 + outliers * unexplained)
    # The level follows a random walk, so an old cell says less about today's.
    wander = jnp.exp(weights.wander)[:, None, None] * cells.years_ago / book.origin_years * relative**2
    wander = wander * step_factor(weights, book)[..., None] ** 2
    recency = jnp.exp(-jnp.exp(weights.decay)[:, None, None] * cells.years_ago)
    precision = cells.used * recency / (widened + wander) / usual**2
    return Noise(precision, size, variation * expected, overall)


def step_factor(weights: Weights, book: JointBook) -> Array:
    """What takes a relative spread [target, 1] from a step of a year to the book's."""
    return book.step_years ** weights.spread_by_step[:, None]


def _pooled(weights: Weights, book: JointBook, scatter: Array, freedom: Array) -> tuple[Array, Array]:
    """The mean absolute residual near each step, drawn to the book's, which is drawn to the usual one."""
    usual_cells, book_cells, reach = jnp.exp(weights.noise_pooling)
    overall = (scatter.sum(-1) + usual_cells) / (freedom.sum(-1) + usual_cells)
    log_ages = jnp.log(step_ages(book.ages))
    near = jnp.exp(-jnp.abs(log_ages[:, None] - log_ages) / reach)
    return (scatter @ near + book_cells * overall[:, None]) / (freedom @ near + book_cells), overall


def mean_levels(cells: SplitCells, noise: Noise) -> Levels:
    """Each step's mean, in which a cell counts by its precision times its size."""
    count = cells.used.sum(1)
    weight = noise.precision * noise.size
    total = jnp.where(count > 0, weight.sum(1), 1)
    share = weight / total[:, None]
    size = (share * noise.size).sum(1)
    columns = (share[:, None] * cells.columns).sum(2)
    targets = (share * cells.targets).sum(1)
    return Levels(columns, targets, size, variance=jnp.where(count > 0, size / total, 1), cells=count)
