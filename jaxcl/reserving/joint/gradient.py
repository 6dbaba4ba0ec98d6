"""The gradient of a fitted joint ladder, on which the layers above build that of the booked reserve."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array, Computed
from jaxcl.core.base.devices import on_host
from jaxcl.core.book.projection import latest_cells
from jaxcl.core.joint.binding import JudgedRatios, solve_bound
from jaxcl.core.joint.books import CASE, PAID, RECENT, JointBook
from jaxcl.core.joint.cap import limit_of, share_kept
from jaxcl.core.joint.fitting import solve
from jaxcl.core.joint.scaling import ShortFirstAge, book_size, by_measure, scaled
from jaxcl.core.joint.weights import Weights
from jaxcl.errors import InputError
from jaxcl.reserving.joint.packing import pack, padded_ratios, padded_shape, short_first_age
from jaxcl.reserving.joint.problem import JointProblem
from jaxcl.reserving.joint.result import JointFit


class JointGradient(NamedTuple):
    """Derivatives in each input, with the others held. They are zero where an amount is not observed."""

    paid: np.ndarray  # [origin, age]
    incurred: np.ndarray  # [origin, age]: with any bulk in it, as the fit was given it
    bulk: np.ndarray | None  # [origin, age], or None if the fit has none
    premium: np.ndarray | None  # [origin], or None if the fit has none
    ratios: JudgedRatios | None  # in each of the four patterns [step] of a bound fit, whose `is_picked` it repeats


class _Inputs(NamedTuple):
    """What is differentiated, padded so that books share the compiled program."""

    paid: Computed
    incurred: Computed
    bulk: Computed
    premium: Computed
    limit: Computed
    ratios: Computed  # the four patterns of `JudgedRatios`, or None


class _Held(NamedTuple):
    """What is not."""

    weights: Weights
    book: JointBook
    origins: Array
    short: ShortFirstAge
    is_picked: Array | None
    is_projected: Array  # [origin]: whether its amount at the last age is
    shares: Array  # [target, origin]: the weight of each of the three amounts at the last age


def joint_gradient(
    fit: JointFit, ultimates: Array | float, open_case: Array | float = 0.0, open_bulk: Array | float = 0.0
) -> JointGradient:
    """The gradient of a weighted sum of the fit's ultimates, and of its case and bulk reserves at the last age.

    Each weight is one number, or one for each origin. The exclusions stay on the cells that have them. At an amount of
    exactly zero, and where judgements move nothing, the derivative is that of one side or lies between the two.
    """
    if fit._only is not None or fit._alphas:
        raise InputError("A joint ladder with only or penalties has no gradient.")
    problem = fit._problem
    origins, ages = problem.paid.shape
    shape = padded_shape(problem.paid.shape)
    shares = np.stack([np.broadcast_to(own, origins) for own in (ultimates, open_case, open_bulk)]).astype(float)
    if isinstance(problem.tail, str):
        shares[CASE:] += shares[PAID]
    else:
        shares[PAID] *= problem.tail

    def by_origin(values: Array) -> np.ndarray:
        return np.pad(values, [*[(0, 0)] * (values.ndim - 1), (0, shape[0] - origins)])

    def by_cell(values: Array) -> np.ndarray:
        return np.pad(values, ((0, shape[0] - origins), (0, shape[1] - ages)), constant_values=np.nan)

    judged = None if problem.judged is None else padded_ratios(problem.judged, shape)
    bulk = np.zeros((origins, ages)) if problem.bulk is None else problem.bulk
    inputs = _Inputs(
        paid=by_cell(problem.paid.values),
        incurred=by_cell(problem.incurred.values),
        bulk=by_cell(bulk),
        premium=by_origin(np.ones(origins) if problem.premium is None else problem.premium),
        limit=np.array(limit_of(problem.chain_ladder_reserves())),
        ratios=None if judged is None else judged[:-1],
    )
    short = short_first_age(problem)
    held = _Held(
        weights=fit.weights.arrays(fit._line),
        book=pack(problem, shape),
        origins=np.array(origins, float),
        short=short._replace(remaining=by_origin(short.remaining)),
        is_picked=None if judged is None else judged.is_picked,
        is_projected=by_origin(problem.is_projected[:, -1]),
        shares=by_origin(shares),
    )
    found = _gradient(inputs, held)

    by_amount = np.stack([found.paid, found.incurred, found.bulk])[:, :origins, :ages]
    if found.limit:
        by_amount += found.limit * _gradient_of_limit(problem, bulk)
    ratios = None
    if problem.judged is not None:
        ratios = JudgedRatios._make([*(own[: ages - 1] for own in found.ratios), problem.judged.is_picked])
    by_paid, by_incurred, by_bulk = by_amount
    premium = None if problem.premium is None else found.premium[:origins]
    return JointGradient(by_paid, by_incurred, None if problem.bulk is None else by_bulk, premium, ratios)


def _weighted_sum(inputs: _Inputs, held: _Held) -> Array:
    amounts = by_measure(inputs.paid, inputs.incurred, inputs.bulk)
    size = book_size(amounts, held.origins)
    book = held.book._replace(**scaled(amounts, inputs.premium, size, held.book.step_years, held.short)._asdict())
    if held.is_picked is None:
        solution = solve(held.weights, book)
    else:
        judged = JudgedRatios._make([*inputs.ratios, held.is_picked])
        first_paid = jnp.nan_to_num(inputs.paid[:, 0])
        solution = solve_bound(held.weights, book, judged, inputs.limit / size, first_paid / size)
    at_last_age = size * solution.amounts[:RECENT, :, -1]
    latest = latest_cells(inputs.paid).sum(-1)
    reserves = jnp.where(held.is_projected, at_last_age[PAID] - latest, 0)
    if held.is_picked is None:  # a bound solution has had its cap
        reserves = reserves * share_kept(reserves.sum(), inputs.limit)
    return (held.shares * at_last_age.at[PAID].set(latest + reserves)).sum()


_gradient = on_host(jax.grad(_weighted_sum))


def _gradient_of_limit(problem: JointProblem, bulk: np.ndarray) -> np.ndarray:
    """In paid, incurred and bulk. Few reserves are capped, so this is compiled only for those."""
    amounts = np.stack([problem.paid.values, problem.incurred.values, bulk])
    return on_host(jax.grad(lambda other: limit_of(problem.chain_ladder_reserves(other))))(amounts)
