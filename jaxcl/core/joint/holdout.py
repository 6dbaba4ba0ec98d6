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

# The weights of the other misses, beside that of the total payments
_BY_ORIGIN = 0.5
_INCURRED = 0.2
_CASE = 0.1

_KNEE = 2.0  # in units of the expected error: smaller misses count by their square, and larger ones by their size
_USUAL_ERROR = 0.12  # of a book's predicted payments
_LEAST_SIZE = 1e-3  # a split that predicts less than this share of the book's size teaches nothing
_FREEDOM = 4  # of the Student t distribution by which the range is judged
_STUDENT_SCALE = 1.38  # gives it the 90% range of a logistic of scale 1, with heavier tails

# Floors, so that no miss is measured in a unit near zero
_OWN_ERROR_SHARE = 0.1  # of the book's own expected error, added to the usual one
_LEAST_SHARE = 0.01  # added to each origin's share of the payments
_LEAST_OPEN = 0.3  # added to the case reserves that are still open, as a share of the payments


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

    # The held-out steps [origin, step] that can be compared, and each origin's last.
    known = known_at(book, split).all(0)
    complete = jnp.all(book.observed, 0)
    begun = jnp.cumsum(known, -1)[:, :-1] > 0
    wanted = begun & ~known[:, 1:] & complete[:, 1:] & complete[:, :-1] & book.included
    last = wanted & ~jnp.pad(wanted[:, 1:], ((0, 0), (0, 1)))
    errors = amounts - book.amounts
    misses = (wanted * jnp.diff(errors[PAID])).sum(-1)
    miss = misses.sum()
    case_miss = (last * errors[CASE, :, 1:]).sum()

    fixed, variation = jax.lax.stop_gradient((amounts, setting.variation))
    sizes = (wanted * jnp.abs(jnp.diff(fixed[PAID]))).sum(-1)
    size = sizes.sum() + TINY
    scale = range_scale(weights, book, fixed, variation, wanted)
    # Between the book's own expected error and the usual one, so that steady books count for more, but not for all.
    unit = _KNEE * jax.lax.stop_gradient(jnp.sqrt(scale * (_USUAL_ERROR * size + _OWN_ERROR_SHARE * scale)))
    shares = sizes / size + _LEAST_SHARE
    still_open = (last * jnp.abs(fixed[CASE, :, 1:])).sum() / size

    in_total = _pseudo_huber(miss / unit)
    by_origin = (shares * _pseudo_huber(misses / (unit * jnp.sqrt(shares)))).sum()
    in_incurred = _pseudo_huber((miss + case_miss) / (unit * (1 + still_open)))
    in_case = _pseudo_huber(case_miss / (unit * (_LEAST_OPEN + still_open)))
    estimate_loss = in_total + _BY_ORIGIN * by_origin + _INCURRED * in_incurred + _CASE * in_case

    # Minus the log-likelihood of the miss. It teaches the range's width, and does not move the estimate.
    standardised = jax.lax.stop_gradient(miss) / (_STUDENT_SCALE * scale)
    range_loss = jnp.log(scale) + (_FREEDOM + 1) / 2 * jnp.log1p(standardised**2 / _FREEDOM)
    return jnp.where(size > _LEAST_SIZE, _KNEE * estimate_loss + range_loss, 0)


def _pseudo_huber(x: Array) -> Array:
    return jnp.sqrt(1 + x**2) - 1
