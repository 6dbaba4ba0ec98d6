"""One candidate fitted and scored from the cells, where it cannot share its sums by period with the others.

That is so if the cell weights have hyperparameters, or there are effects. The sweep maps this over its candidates.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array, divide
from jaxcl.core.base.status import Status
from jaxcl.core.book.cells import by_position, of_origins_due
from jaxcl.core.book.drift import drifted_growth
from jaxcl.core.scoring.holdout import cell_score, split_score
from jaxcl.core.solvers import banded, with_effects
from jaxcl.core.sweep import dispatch
from jaxcl.core.sweep.model import NEUTRAL, WEIGHTING, BookArrays, Model
from jaxcl.core.terms.cell_functions import Hyperparameters, Unknowns, cell_ratios
from jaxcl.core.terms.objective import Objective

Over = Callable[[Callable[[Any], Any], Any], Any]  # maps a function over the first axis


class SplitFit(NamedTuple):
    """One candidate in one split, after any drift."""

    growth: Array  # the pattern less one
    status: Array
    unknowns: Unknowns | None = None
    cell_growth: Array | None = None  # [origin, period]: the ratios less one under the effects


class Assessment(NamedTuple):
    """One candidate over all the splits."""

    score: Array
    split_scores: Array
    fits: SplitFit  # with the splits on the first axis
    projected: Array  # by period, the growth of all that the whole triangle's fit projects, for the guard to judge


def fit_split(
    model: Model, book: BookArrays, split: Array, hyper: Hyperparameters, objective: Objective | None = None
) -> SplitFit:
    """The fit at one of the model's cuts. With effects it has derivatives, which come from `objective` if given."""
    objective = objective or model.objective
    rho, gamma = (hyper.get(name, NEUTRAL[name]) for name in WEIGHTING)
    ctx = book.context(model, split, rho, gamma, hyper)
    dtype = ctx.weights.dtype
    defaults = objective.defaults
    defaults |= {name: x for effect in model.effects for name, x in effect.defaults.items()}
    own = {name: jnp.asarray(hyper.get(name, x), dtype) for name, x in defaults.items()}

    def drifted(growth: Array) -> Array:
        return drifted_growth(growth, hyper["drift"], ctx.present.sum()) if "drift" in hyper else growth

    if model.solver == "banded":  # `dispatch` would solve it as a dense system, with a LAPACK call for each candidate
        zero = jnp.zeros(1, dtype)
        alpha_ref, alpha_smooth = (zero + own.get(name, 0) for name in ("alpha_ref", "alpha_smooth"))
        system = banded.normal_equations(banded.bands(ctx), alpha_ref, alpha_smooth)
        moves = banded.inside(banded.solve(system, model.periods, banded.empty_factors(model.periods, zero)).x)
        return SplitFit(drifted(ctx.growth + moves[:, 0]), jnp.int32(Status.OK))
    if not model.effects:
        found = dispatch.solve(model, book, ctx, {name: x[None] for name, x in own.items()}, jnp.zeros(1, dtype))
        return SplitFit(drifted(found.growth[:, 0]), found.status[0])

    data = book.cell_data(model, split, ctx, hyper)
    growth, unknowns, status = with_effects.solve(objective, model.effects, data, ctx, own)
    growth = drifted(growth)
    cell_growth = cell_ratios(model.effects, 1 + growth, data.cut, own, unknowns) - 1
    finiteness = jnp.where(jnp.isfinite(cell_growth).all(), Status.OK, Status.NOT_FINITE).astype(jnp.int32)
    return SplitFit(growth, jnp.maximum(status, finiteness), unknowns, cell_growth)


def assess(model: Model, book: BookArrays, hyper: Hyperparameters, over: Over = jax.lax.map) -> Assessment:
    """Fit each split, and score it on what it predicts for each held-out cell."""
    book = jax.tree.map(jnp.asarray, book)

    def one_split(split: Array) -> tuple[SplitFit, Array, Array | None]:
        fit = fit_split(model, book, split, hyper)
        holdout = jax.tree.map(lambda x: x[split], book.holdout)
        if fit.cell_growth is None:
            counted = jnp.where(holdout.share > 0, fit.growth, 0)  # so that a split with no share passes on no NaN
            return fit, split_score(holdout, counted[:, None], model.periods)[0], None
        offsets = model.effects[0].offsets
        cut = book.cut(model, split)
        predicted = by_position(fit.cell_growth, offsets, book.history, otherwise=0)
        return fit, cell_score(book.history, cut, predicted), of_origins_due(fit.cell_growth, offsets, cut)

    fits, scores, by_age = over(one_split, np.arange(len(model.cuts), dtype=np.int32))
    shares = book.holdout.share
    total = jnp.where(shares > 0, shares * scores, 0).sum()
    if model.score:  # which takes the place of the paper's, and is given a block of one candidate
        growth, own_growth = jax.tree.map(lambda x: x[..., None], (fits.growth, by_age))
        totals, by_split = model.score.of_splits(book.history, shares, model.cuts, growth, book.unit, over, own_growth)
        total = totals[0]
        scores = by_split[:, 0]
    projected = fits.growth[-1] if by_age is None else _pooled(book.entering, by_age[-1], fits.growth[-1])
    return Assessment(total, scores, fits, projected)


def _pooled(entering: Array, by_age: Array, pattern: Array) -> Array:
    """The one pattern that projects the same total in each period as the origins' own growth `by_age` does."""
    periods = np.arange(len(pattern))
    to_come = periods >= periods[:, None]
    growth = jnp.where(to_come, by_age, 0)
    developed = jnp.cumprod(jnp.pad(1 + growth[:, :-1], ((0, 0), (1, 0)), constant_values=1), axis=1)
    exposed = to_come * entering[:, None] * developed
    return divide((exposed * growth).sum(0), exposed.sum(0), exposed.sum(0) != 0, pattern)
