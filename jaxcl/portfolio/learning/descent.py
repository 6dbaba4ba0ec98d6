"""Stochastic gradient descent on the held-out diagonals of many books, through each one's fit."""

import math
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array
from jaxcl.core.base.devices import Devices, host, place, spread
from jaxcl.core.base.runtime import computing, cpu_options
from jaxcl.core.joint.books import JointBook
from jaxcl.core.joint.holdout import book_loss
from jaxcl.core.joint.weights import KNOTS, SHAPES, Weights
from jaxcl.reserving import Resources, progress_bar

BATCH = 32  # books in each step

_SIZES = [int(np.prod(shape)) for shape in SHAPES]
# The prior's standard deviation for each weight, at a freedom of 1, and its correlation from one knot to the next.
_DEVIATION = 0.7
_BETWEEN_KNOTS = 0.75
_OTHER_DEVIATIONS = {"rates": 0.6, "with_bulk": 0.4, "traits": 0.15, "with_noise": 0.3, "spread_by_step": 0.2}
_CLIP = 5  # no book's gradient is longer than this many times the median one
_TINY = 1e-9  # keeps a gradient of zero from being divided by its own length
_ADAM: dict[str, Any] = {
    "b2": 0.99,
    "eps": 2e-3,
}  # the large eps keeps weights that few books inform from taking full steps


class Schedule(NamedTuple):
    """How far the weights may move from their start, for all books and for a line's, and how they get there."""

    freedom: float
    line_freedom: float
    rate: float


def descend(
    start: Weights, books: JointBook, groups: np.ndarray, draws: np.ndarray, schedule: Schedule, resources: Resources
) -> list[Weights]:
    """The weights of each group that minimise the books' losses plus a normal prior about the `start`.

    The prior does not grow with the books, so a few books move the weights little.

    Args:
        start: The centre of the prior, and the first guess.
        books: All the books, along a first axis.
        groups: The line of each book. Group 0 has no weights of its own, and takes those of the whole table.
        draws: The books [step, `BATCH`] of each step.
        schedule: The width of the prior, and Adam's first rate.
        resources: The devices over which each step's books are shared.
    """
    devices = resources.devices
    group_count = int(groups.max()) + 1
    # Books are repeated until every device has as many as the others. The repeats' gradients are then dropped.
    padded = np.arange(math.ceil(BATCH / len(devices)) * len(devices)) % BATCH
    centre = _flat(start)
    root = _prior_root()
    with computing(float64=False), jax.default_matmul_precision("highest"), jax.default_device(host()[0]):
        state, update = _optimiser(group_count, len(groups), len(draws), schedule)
        moves = np.zeros((group_count, len(centre)), np.float32)
        with progress_bar(len(draws), "steps", resources.progress) as advance:
            for drawn in draws:
                rows = drawn[padded]
                weights = (centre + moves @ root)[groups[rows]]
                work = place((weights, jax.tree.map(itemgetter(rows), books)), devices, split=True)
                gradients = np.asarray(_gradients(devices)((), work))[:BATCH]
                state, moved = update(state, gradients @ root, groups[drawn])
                moves = np.asarray(moved)
                advance(1)
    return [_unflat(vector) for vector in centre + moves @ root]


@lru_cache(maxsize=8)
def _optimiser(groups: int, books: int, steps: int, schedule: Schedule) -> tuple[Any, Any]:
    """Adam's first state and its step, in coordinates in which the prior is standard normal."""
    import optax

    adam = optax.adam(optax.cosine_decay_schedule(schedule.rate, steps), **_ADAM)
    # Row 0 of the coordinates moves every group, and each other row moves its own.
    loading = np.diag(np.full(groups, schedule.line_freedom, np.float32))
    loading[:, 0] = schedule.freedom

    @jax.jit
    def update(state: Any, gradients: Array, groups: Array) -> tuple[Any, Array]:
        coordinates, moments = state
        gradients = jnp.where(jnp.isfinite(gradients).all(1, keepdims=True), gradients, 0)
        lengths = jnp.linalg.norm(gradients, axis=1, keepdims=True)
        gradients = gradients * jnp.minimum(1, _CLIP * jnp.median(lengths) / (lengths + _TINY))
        # The mean gradient of the losses, and that of the prior, which all the books share.
        slope = jnp.asarray(loading)[groups].T @ gradients / BATCH + coordinates / books
        change, moments = adam.update(slope, moments)
        return (coordinates + change, moments), loading @ (coordinates + change)

    zeros = np.zeros((groups, sum(_SIZES)), np.float32)
    return (zeros, jax.jit(adam.init)(zeros)), update


@lru_cache
def _gradients(devices: Devices) -> Any:
    """One call gives the gradient of each book of a step, over all of its splits."""
    each = jax.vmap(jax.grad(lambda vector, book: book_loss(_unflat(vector), book)))
    return spread(lambda _, work: each(*work), devices, cpu_options() if devices[0].platform == "cpu" else None)


def _prior_root() -> np.ndarray:
    """The symmetric square root of the prior's covariance."""
    from scipy.linalg import block_diag

    knots = np.arange(len(KNOTS))
    values, vectors = np.linalg.eigh(_BETWEEN_KNOTS ** np.abs(knots - knots[:, None]))
    by_knot = vectors * np.sqrt(values) @ vectors.T
    blocks = []
    for name, shape, size in zip(Weights._fields, SHAPES, _SIZES, strict=True):
        has_knots = shape[-1:] == KNOTS.shape
        root = np.kron(np.eye(size // len(KNOTS)), by_knot) if has_knots else np.eye(size)
        blocks.append(_OTHER_DEVIATIONS.get(name, _DEVIATION) * root)
    return block_diag(*blocks).astype(np.float32)


def _flat(weights: Weights) -> np.ndarray:
    return np.concatenate([np.ravel(values) for values in weights], dtype=np.float32)


def _unflat(vector: Array) -> Weights:
    split: Any = np.split if isinstance(vector, np.ndarray) else jnp.split
    parts = split(vector, np.cumsum(_SIZES)[:-1])
    return Weights(*(part.reshape(shape) for part, shape in zip(parts, SHAPES, strict=True)))
