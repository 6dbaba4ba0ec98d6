"""The CPU's path through a large grid on the banded solver: each candidate's score and status, and no stored pattern.

Each row of a pattern is scored as it is computed. The solve does not depend on the drift, so one serves all the drifts.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array, Rows, row
from jaxcl.core.book.context import data_weights
from jaxcl.core.book.drift import each_drift
from jaxcl.core.book.history import History, Rules
from jaxcl.core.scoring.guard import Guard, judge
from jaxcl.core.scoring.holdout import rows_score
from jaxcl.core.solvers import banded
from jaxcl.core.sweep.model import BookArrays, Model


def needs_sums_alone(model: Model) -> bool:
    """Whether there are splits, and each sees the history only through the weighted column sums of its first rows."""
    plain = not model.rules.excludes and model.credibility != "variances"
    return model.solver == "banded" and len(model.cuts) > 1 and plain


def bands_of_splits(model: Model, book: BookArrays, rho: Array, gamma: Array) -> banded.Bands:
    """Every split's bands. One product gives all the column sums, and each set stands for a history of one diagonal."""
    history, ago = book.history, book.split_cuts(model)[:, None] - book.history.positions.T
    decays = jnp.where(ago >= 0, rho ** jnp.maximum(ago, 0).astype(rho.dtype), 0)
    units = data_weights(history, model.cuts[-1], 1.0, gamma, Rules())
    start, step = (jnp.matmul(decays, units * amounts, precision="highest") for amounts in history[:2])

    def of_sums(start: Array, step: Array, length: Array, reference: Array | None) -> banded.Bands:
        summed = book._replace(
            history=History(start[None], step[None], np.full((1, model.periods), True)),
            reference_growth=None if reference is None else reference[None],
            cuts=np.zeros(1, np.int32),
            lengths=length[None],
        )
        return banded.bands(summed.context(model, jnp.int32(0), 1.0, 1.0))

    return jax.vmap(of_sums)(start, step, book.split_lengths(model), book.reference_growth)


def scores(
    model: Model,
    book: BookArrays,
    bands: banded.Bands,
    guard: Guard | None,
    lanes: Mapping[str, Array],
    drifts: Array | None,
) -> tuple[Array, Array]:
    """A tile's scores and statuses [block, candidate]. With `drifts`, a lane has a candidate for each in turn."""

    def block(alphas: Mapping[str, Array]) -> tuple[Array, Array]:
        zero = jnp.zeros_like(next(iter(alphas.values())))

        work = banded.empty_factors(model.periods, zero)
        total = zero if drifts is None else jnp.zeros((len(drifts), len(zero)), zero.dtype)
        drifted = None if drifts is None else jnp.zeros((model.periods, *total.shape), zero.dtype)

        def add_split(carry: Any, split: Any) -> tuple[Any, None]:
            (work, drifted, total), (own, holdout, length) = carry, split
            system = banded.normal_equations(own, alphas.get("alpha_ref", zero), alphas.get("alpha_smooth", zero))
            work = banded.solve(system, length, work)
            if drifts is not None:
                drifted = each_drift(_growth(own.growth, work, None), drifts, length, drifted)
            scored = jnp.where(holdout.share > 0, length, 0)
            score = rows_score(holdout, _growth(own.growth, work, drifted), scored, jnp.zeros_like(total))
            return (work, drifted, total + jnp.where(holdout.share > 0, holdout.share * score, 0)), None

        splits = bands, book.holdout, book.split_lengths(model)
        (work, drifted, total), _ = jax.lax.scan(add_split, (work, drifted, total), splits)
        status = judge(guard, _growth(bands.growth[-1], work, drifted), model.periods, total)
        return total.T.ravel(), status.T.ravel()

    return jax.lax.map(block, lanes)


def _growth(means: Array, work: banded.Factors, drifted: Array | None) -> Rows:
    """The pattern after any drift."""
    return (lambda j: row(means, j) + banded.solution(work)(j)) if drifted is None else partial(row, drifted)
