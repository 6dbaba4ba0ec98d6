"""A fit and a score that JAX can differentiate: the solution's derivative comes from its optimality condition."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array, Numeric
from jaxcl.core.base.status import Status
from jaxcl.core.book.context import Context
from jaxcl.core.book.drift import drifted_growth
from jaxcl.core.scoring.holdout import split_score
from jaxcl.core.solvers import dense
from jaxcl.core.solvers.qp import Solved
from jaxcl.core.sweep import by_candidate, dispatch
from jaxcl.core.sweep.model import NEUTRAL, WITH_ROWS, BookArrays, Model
from jaxcl.core.terms.newton import differentiable_root
from jaxcl.core.terms.objective import Alphas, Objective

Hyperparameters = Mapping[str, Numeric]


def fit_split(
    model: Model, book: BookArrays, split: Array, hyper: Hyperparameters, objective: Objective | None = None
) -> tuple[Array, Array]:
    """The ratios less one at one of the model's cuts, after drift, and their status.

    Derivatives come from `objective`, which may add to the model's terms some that have no weight.
    """
    if model.effects:
        with_effects = by_candidate.fit_split(model, book, split, hyper, objective)
        return with_effects.growth, with_effects.status
    rho = hyper.get("rho", NEUTRAL["rho"])
    gamma = hyper.get("gamma", NEUTRAL["gamma"])
    ctx = book.context(model, split, rho, gamma, hyper)
    objective = book.with_gaps_filled(model, objective or model.objective, ctx)
    defaults = objective.defaults | model.objective.defaults
    alphas = {name: jnp.asarray(hyper.get(name, x), ctx.weights.dtype) for name, x in defaults.items()}

    # The solver takes a block of one candidate, and no derivative passes through its steps.
    lane = {name: alphas[name][None] for name in model.objective.defaults}
    fixed_book, fixed_ctx, fixed_lane = jax.lax.stop_gradient((book, ctx, lane))
    found = dispatch.solve(model, fixed_book, fixed_ctx, fixed_lane, jnp.zeros(1, ctx.weights.dtype))
    found = jax.tree.map(lambda x: jax.lax.stop_gradient(x[..., 0]), found)

    status = found.status
    if model.solver in ("banded", "dense") and model.objective.built_in:
        saddle = dense.is_saddle(model.objective, fixed_ctx, jax.lax.stop_gradient(alphas))
        status = jnp.where(saddle, Status.NO_MINIMUM, status)

    with_derivatives = _by_programme if model.solver in WITH_ROWS else _by_gradient
    growth = objective.filled(with_derivatives(model, book, ctx, objective, alphas, found), ctx, alphas) - 1
    if "drift" in hyper:
        growth = drifted_growth(growth, hyper["drift"], ctx.present.sum())
    return growth, unless_not_finite(status, growth)


def unless_not_finite(status: Array, pattern: Array) -> Array:
    """The status, or `NOT_FINITE` if the pattern is not finite and the status gives no better reason."""
    return jnp.maximum(status, jnp.where(jnp.isfinite(pattern).all(), 0, Status.NOT_FINITE).astype(jnp.int32))


def _by_programme(
    model: Model, book: BookArrays, ctx: Context, objective: Objective, alphas: Alphas, found: dispatch.SplitSolution
) -> Array:
    """The ratios, with derivatives from the Karush-Kuhn-Tucker equations."""
    assert found.multipliers is not None
    solved = Solved(found.growth, found.status, found.multipliers, found.active)
    equations = book.programme(model, ctx, alphas).optimality(solved, objective)
    return differentiable_root(equations, jnp.concatenate([found.ratios, found.multipliers]))[: model.periods]


def _by_gradient(
    model: Model, book: BookArrays, ctx: Context, objective: Objective, alphas: Alphas, found: dispatch.SplitSolution
) -> Array:
    """The ratios, with derivatives from the gradient being zero outside the active set."""
    solution = found.ratios
    # A ratio in the active set follows its fixed value or its bound. At a kink it does not move.
    anchor = jnp.where(ctx.free, solution, ctx.mean)
    anchor = jnp.where(solution >= book.upper, book.upper, anchor)
    anchor = jnp.where(solution <= book.lower, book.lower, anchor)
    curvature = jnp.where(ctx.free, jax.lax.stop_gradient(ctx.weights), 1)  # only to scale the equations

    def optimality(f: Array) -> Array:
        _, grad = objective.value_and_grad(f, ctx, alphas)
        return jnp.where(found.active, f - anchor, grad / curvature)

    return differentiable_root(optimality, solution)


def score(model: Model, book: BookArrays, hyper: Hyperparameters) -> tuple[Array, Array, Array]:
    """The combined validation score, the full triangle's ratios less one, and the worst status of any split."""
    if model.effects:  # the ratios are then those that the guard judges: of all the origins together
        found = by_candidate.assess(model, book, hyper)
        return found.score, found.projected, found.fits.status.max()

    def one_split(split: Array) -> tuple[Array, Array, Array]:
        growth, status = fit_split(model, book, split, hyper)
        holdout = jax.tree.map(lambda x: jnp.asarray(x)[split], book.holdout)
        counted = jnp.where(holdout.share > 0, growth, 0)  # so that a split with no share passes on no NaN
        scores = split_score(holdout, counted[:, None], model.periods)  # of a block of one candidate
        return holdout.share * scores[0], growth, status

    book = jax.tree.map(jnp.asarray, book)
    parts, growth, status = jax.lax.map(one_split, np.arange(len(model.cuts)))
    total = parts.sum()
    if model.score:
        totals, _ = model.score.of_splits(book.history, book.holdout.share, model.cuts, growth[..., None], book.unit)
        total = totals[0]  # of the one candidate
    return total, growth[-1], status.max()
