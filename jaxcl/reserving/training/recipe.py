"""A training as plain values, and the training made again from them."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reserving.engine.candidates import Columns, Grid, Listed
from jaxcl.reserving.engine.ranking import Ranking, merge, rank
from jaxcl.reserving.engine.resources import Resources, find_resources
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.training.batching import train_many
from jaxcl.reserving.training.grids import DEFAULT
from jaxcl.reserving.training.jobs import make_job
from jaxcl.reserving.training.result import Training
from jaxcl.reserving.training.search import Search
from jaxcl.reserving.training.selection import selected
from jaxcl.reserving.training.settings import make_settings


class Recipe(NamedTuple):
    """All that a training depends on, beyond its triangle and the keywords of `fit`."""

    grid: Columns
    is_product: bool  # of the grid's columns. Otherwise they list the candidates.
    default_grid: bool
    grid_name: str | None  # of a grid that jaxcl chose, if it is not the default
    settings: Mapping[str, Any]  # has the fields of `Settings`. One that is absent takes its default.
    precision: str
    refined: Columns


def recipe_of(run: Training) -> Recipe:
    search = run._search
    grid = search.grid
    return Recipe(
        grid=grid.columns,
        is_product=isinstance(grid, Grid),
        default_grid=search.default_grid,
        grid_name=None if grid.name in (DEFAULT, "") else grid.name,
        settings=dict(vars(search.settings)),
        precision=search.precision,
        refined=search.refined,
    )


def train_again(
    triangle: Triangle, keywords: Mapping[str, Any], recipe: Recipe, numbers: np.ndarray, tie: float
) -> Training:
    """Score the whole grid again, and select the candidates with those `numbers` if they are within `tie`."""
    defaults = make_settings()
    settings = replace(defaults, **{name: recipe.settings.get(name, x) for name, x in asdict(defaults).items()})
    settings = replace(settings, score=make_settings(score=settings.score).score)  # checked, as a caller gave it
    job = make_job(triangle, recipe.grid if recipe.is_product else pd.DataFrame(recipe.grid), **keywords)
    (run,) = train_many([job], replace(settings, refine=False), find_resources(precision=recipe.precision))
    if isinstance(run, InputError):
        raise run
    grid = replace(job.grid, name=recipe.grid_name or "")
    search = replace(run._search, grid=grid, settings=settings, default_grid=recipe.default_grid)
    search = _with_refined(job.problem, search, recipe.refined)
    return selected(job.problem, _with_ties_as_recorded(job.problem, search, numbers, tie))


def _with_refined(problem: Problem, search: Search, refined: Columns) -> Search:
    """Score the points where the descents ended. On a flat surface, a new descent would stop somewhere else."""
    if not refined:
        return search
    for name, values in refined.items():
        axis = search.grid.columns[name]
        if values.min() < axis.min() or values.max() > axis.max():
            raise InputError(f"A refined value of {name} lies outside the grid's range.")
    ranking = merge(search.ranking, _rank(problem, search, refined), search.grid.count, search.settings.keep)
    return replace(search, ranking=ranking, refined=refined)


def _with_ties_as_recorded(problem: Problem, search: Search, numbers: np.ndarray, tie: float) -> Search:
    """Select the recorded candidates in place of today's, if they score as well, rank for rank.

    Rounding differs between machines and releases of JAX, and so does the order of candidates that all but tie.
    """
    ranking = search.ranking
    count = len(numbers)
    if np.array_equal(numbers, ranking.leaders[:count]):
        return search
    are_candidates = numbers.max() < ranking.counts.sum() and len(set(numbers)) == count
    if count > len(ranking.leaders) or not are_candidates:
        return search
    again = _rank(problem, search, search.take(numbers))
    if len(again.leaders) < count:  # one of them is ruled out today
        return search
    recorded_order = np.argsort(again.leaders)
    outcome = jax.tree.map(lambda values: values[recorded_order], again.outcome)
    if not np.allclose(outcome.score, ranking.outcome.score[:count], rtol=tie, atol=tie * search.scale.size):
        return search
    return replace(search, ranking=replace(ranking, leaders=numbers, outcome=outcome))


def _rank(problem: Problem, search: Search, columns: Columns) -> Ranking:
    book = problem.book(search.model.cuts, search.settings.rho_score)
    listed = Listed(columns)
    return rank(search.model, [book], listed.with_fixed(search.declared), Resources(), leaders=listed.count)[0]
