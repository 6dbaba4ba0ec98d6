"""The covariance of a fitted pattern: that of the individual transitions, carried through the solution."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.api import implicit
from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array
from jaxcl.core.book.interim import Interim
from jaxcl.core.sweep.model import WEIGHTING, BookArrays, Model
from jaxcl.reserving.engine.candidates import Columns, Listed, active_names
from jaxcl.reserving.fitting.pattern import Pattern
from jaxcl.reserving.methods.ladder import interim_of
from jaxcl.reserving.methods.tails import Tail, with_picks
from jaxcl.reserving.uncertainty.mack_model import mean_loadings
from jaxcl.reserving.uncertainty.weightings import weightings


def ratio_covariance(pattern: Pattern, sigma2: np.ndarray) -> np.ndarray:
    """To first order, with the starting amounts and the cell weights held fixed, as in Mack's own formula.

    A fit sees a transition only through its period's weighted mean, and members with the same weights share those.
    """
    problem = pattern.problem
    group, unit_weights = weightings(pattern)
    loadings = np.stack([mean_loadings(problem.history, weights, sigma2) for weights in unit_weights])
    responses = _responses(pattern, group, len(loadings))
    covariance = np.zeros((problem.periods, problem.periods))
    for j in range(problem.periods):
        effects = responses[..., j].T @ loadings[..., j]
        covariance += effects @ effects.T
    return covariance


def _responses(pattern: Pattern, group: np.ndarray, groups: int) -> np.ndarray:
    """The derivative [group, ratio, period] of the pattern in each group's weighted means."""
    problem = pattern.problem
    members = pattern.members
    is_unconstrained = problem.bounds is None and not problem.constraints
    if is_unconstrained and active_names(Listed(members.columns)) <= set(problem.weighting_names):
        # Each ratio is its period's mean.
        return np.bincount(group, members.weights)[:, None, None] * np.eye(problem.periods)
    model = members.model(problem, problem.cuts(0))
    columns = {name: members.columns[name] for name in (*WEIGHTING, *model.lane_names)}
    return _differentiate(model, groups, problem.book(model.cuts), columns, members.weights, group)


@partial(devices.on_host, static=2)
def _differentiate(
    model: Model, groups: int, book: BookArrays, columns: Columns, weights: Array, group: Array
) -> Array:
    def growth(moves: Array, hyper: Mapping[str, Array]) -> Array:
        history = book.history._replace(step=book.history.step + moves * book.history.start)
        moved = book._replace(history=history, cell_weights=book.weight_factors(model, 0, hyper))
        return implicit.fit_split(replace(model, weight_function=None), moved, jnp.int32(0), hyper)[0]

    def add(total: jax.Array, member: tuple[Columns, Array, Array]) -> tuple[jax.Array, None]:
        hyper, weight, index = member
        return total.at[index].add(weight * jax.jacfwd(growth)(jnp.zeros(model.periods), hyper)), None

    return jax.lax.scan(add, jnp.zeros((groups, model.periods, model.periods)), (columns, weights, group))[0]


def selection_slopes(pattern: Pattern) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives in each fitted ratio of the selected ratios [selected, fitted], and of the tail factor."""
    problem = pattern.problem
    interim = interim_of(pattern.problem.triangle)
    if problem.tail.curve is None and interim is None:
        return np.diag(~problem.overridden).astype(float), np.zeros(problem.periods)
    return _selection_jacobian(pattern.tail, pattern.fitted, problem.pick, interim)


@partial(devices.on_host, static=1)
def _selection_jacobian(tail: Tail, fitted: Array, picks: Array | None, interim: Interim | None) -> Array:
    def select(ratios: Array) -> tuple[Array, Array]:
        picked = with_picks(ratios, picks)
        return tail.attached(picked), tail.factors(picked, interim)[0]

    return jax.jacfwd(select)(fitted)
