"""The CPU's path through a large grid on the banded solver: each candidate's score and status, and no stored pattern.

Each row of a pattern is scored as it is computed. The solve does not depend on the drift, so one serves all the drifts.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array, Rows, row
from jaxcl.core.book.context import data_weights
from jaxcl.core.book.drift import each_drift
from jaxcl.core.book.history import History, Rules
from jaxcl.core.scoring.guard import Guard, judge
from jaxcl.core.scoring.holdout import Holdout, rows_score
from jaxcl.core.solvers import banded
from jaxcl.core.sweep.model import BookArrays, Model


class _Carry(NamedTuple):
    """What passes from split to split. The work arrays do so only to be used again."""

    work: banded.Factors
    drifted: Array | None  # [period, drift, lane]
    total: Array  # the combined score so far


def needs_sums_alone(model: Model) -> bool:
    """Whether there are splits, and each sees the history only through the weighted column sums of its first rows."""
    plain = not model.rules.excludes and model.credibility != "variances" and model.weight_function is None
    return model.solver == "banded" and len(model.cuts) > 1 and plain


def bands_of_splits(model: Model, book: BookArrays, rho: Array, gamma: Array) -> banded.Bands:
    """Every split's bands. One product gives all the column sums, and each set stands for a history of one diagonal."""
    history = book.history
    ago = book.split_cuts(model)[:, None] - history.positions.T  # [split, calendar position]
    decays = jnp.where(ago >= 0, rho ** jnp.maximum(ago, 0).astype(rho.dtype), 0)
    units = data_weights(history, model.cuts[-1], 1.0, gamma, Rules(), book.cell_weights)
    # An accelerator would round the factors at any lower precision.
    start = jnp.matmul(decays, units * history.start, precision="highest")
    step = jnp.matmul(decays, units * history.step, precision="highest")

    def of_sums(start: Array, step: Array, length: Array, reference: Array | None) -> banded.Bands:
        summed = book._replace(
            history=History(start[None], step[None], np.full((1, model.periods), True)),
            reference_growth=None if reference is None else reference[None],
            cuts=np.zeros(1, np.int32),
            lengths=length[None],
            cell_weights=None,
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

        def add_split(carry: _Carry, split: tuple[banded.Bands, Holdout, Array]) -> tuple[_Carry, None]:
            own, holdout, length = split
            system = banded.normal_equations(own, alphas.get("alpha_ref", zero), alphas.get("alpha_smooth", zero))
            work = banded.solve(system, length, carry.work)
            drifted = carry.drifted
            if drifts is not None and drifted is not None:
                drifted = each_drift(_growth(own.growth, work, None), drifts, length, drifted)
            scored_length = jnp.where(holdout.share > 0, length, 0)
            score = rows_score(holdout, _growth(own.growth, work, drifted), scored_length, jnp.zeros_like(carry.total))
            total = carry.total + jnp.where(holdout.share > 0, holdout.share * score, 0)
            return _Carry(work, drifted, total), None

        start = _Carry(banded.empty_factors(model.periods, zero), drifted=None, total=zero)
        if drifts is not None:
            total = jnp.zeros((len(drifts), len(zero)), zero.dtype)
            start = start._replace(drifted=jnp.zeros((model.periods, *total.shape), zero.dtype), total=total)
        end, _ = jax.lax.scan(add_split, start, (bands, book.holdout, book.split_lengths(model)))
        # The last split is the whole triangle, and its pattern is still in the work arrays.
        status = judge(guard, _growth(bands.growth[-1], end.work, end.drifted), model.periods, end.total)
        return end.total.T.ravel(), status.T.ravel()

    return jax.lax.map(block, lanes)


def _growth(means: Array, work: banded.Factors, drifted: Array | None) -> Rows:
    """The pattern after any drift."""
    if drifted is not None:
        return partial(row, drifted)
    moves = banded.solution(work)
    return lambda j: row(means, j) + moves(j)
