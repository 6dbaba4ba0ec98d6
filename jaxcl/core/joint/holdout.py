"""The loss by which the weights are learned: how well each book predicts its own last diagonals."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array
from jaxcl.core.joint.books import CASE, PAID, TINY, JointBook, known_at
from jaxcl.core.joint.fitting import set_up, unmixed_coefficients
from jaxcl.core.joint.objective import minimise
from jaxcl.core.joint.runoff import range_scale, run_off
from jaxcl.core.joint.weights import Weights

SPLITS = np.array([1, 2, 3, 5], np.int32)  # the numbers of diagonals that are held out

_BY_ORIGIN, _INCURRED, _CASE = 0.5, 0.2, 0.1  # the weights of those misses, beside that of the total payments
_KNEE = 2.0  # in units of the expected error: smaller misses count by their square, and larger ones by their size
_USUAL_ERROR = 0.12  # of a book's predicted payments
_LEAST_SIZE = 1e-3  # a split that predicts less than this share of the book's size teaches nothing
_FREEDOM, _STUDENT_SCALE = 4, 1.38  # this Student t has the 90% range of a logistic of scale 1, and heavier tails


def book_loss(weights: Weights, book: JointBook) -> Array:
    """The mean over the splits."""
    return jax.vmap(split_loss, (None, None, 0))(weights, book, SPLITS).mean()


def split_loss(weights: Weights, book: JointBook, split: Array) -> Array:
    """Fit without the last `split` diagonals, project over all of them, and compare.

    Misses are measured in a unit that follows the predicted amounts. One that followed the actual amounts would favour
    low estimates, and one that the gradient could move would favour high ones.
    """
    setting = set_up(weights, book, split)
    coefficients = unmixed_coefficients(weights, setting.objective, minimise(setting.objective))
    amounts = run_off(weights, book, coefficients, split)

    known, complete = known_at(book, split).all(0), book.observed.all(0)
    begun = jnp.cumsum(known, -1)[:, :-1] > 0
    wanted = begun & ~known[:, 1:] & complete[:, 1:] & complete[:, :-1] & book.included
    last = wanted & ~jnp.pad(wanted[:, 1:], ((0, 0), (0, 1)))
    misses = (wanted * jnp.diff((amounts - book.amounts)[PAID])).sum(-1)
    miss, case_miss = misses.sum(), (last * (amounts - book.amounts)[CASE, :, 1:]).sum()

    fixed, variation = jax.lax.stop_gradient((amounts, setting.variation))
    sizes = (wanted * jnp.abs(jnp.diff(fixed[PAID]))).sum(-1)
    size, scale = sizes.sum() + TINY, range_scale(weights, book, fixed, variation, wanted)
    # Between the book's own expected error and the usual one, so that steady books count for more, but not for all.
    unit = _KNEE * jax.lax.stop_gradient(jnp.sqrt(scale * (_USUAL_ERROR * size + 0.1 * scale)))
    shares, still_open = sizes / size + 0.01, (last * jnp.abs(fixed[CASE, :, 1:])).sum() / size
    estimate = (
        _pseudo_huber(miss / unit)
        + _BY_ORIGIN * (shares * _pseudo_huber(misses / (unit * jnp.sqrt(shares)))).sum()
        + _INCURRED * _pseudo_huber((miss + case_miss) / (unit * (1 + still_open)))
        + _CASE * _pseudo_huber(case_miss / (unit * (0.3 + still_open)))
    )
    standardised = jax.lax.stop_gradient(miss) / (_STUDENT_SCALE * scale)
    width = jnp.log(scale) + (_FREEDOM + 1) / 2 * jnp.log1p(standardised**2 / _FREEDOM)
    return jnp.where(size > _LEAST_SIZE, _KNEE * estimate + width, 0)


def _pseudo_huber(x: Array) -> Array:
    return jnp.sqrt(1 + x**2) - 1
