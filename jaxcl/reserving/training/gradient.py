"""The gradient of a selected pattern, through each candidate's ratios and the weight that its score gives it."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.api import implicit
from jaxcl.core.base.arrays import Array
from jaxcl.core.base.devices import on_host
from jaxcl.core.sweep.model import Model, make_book
from jaxcl.reserving.engine.candidates import Columns
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs.penalty_checks import checked
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.methods.ladder import interim_of
from jaxcl.reserving.methods.tails import PENALTY, with_picks
from jaxcl.reserving.training import scoring

_NUDGE = 1e-3  # of an amount: enough to show in a reference that reads it


class PatternGradient(NamedTuple):
    """Derivatives in each input, with the others held. They are zero where nothing is observed."""

    cells: np.ndarray  # [origin, age]
    cell_weights: np.ndarray  # [origin, period]: in any declared array, or else in a further factor that stands at 1


class _Candidate(NamedTuple):
    """One that is averaged, and what its results are worth."""

    hyper: Columns
    by_growth: Array  # [period]
    by_score: Array


def weighs_by_scores(fit: Fit) -> bool:
    """Whether the pattern is an average of candidates, whose weights move with their scores."""
    return fit._search is not None and len(fit._pattern.members.weights) > 1


def key_without_gradient(fit: Fit) -> str | None:
    """An option of the fit that `pattern_gradient` cannot follow, and why, as the end of a sentence."""
    problem = fit._pattern.problem
    search = fit._search
    if not fit.converged:
        return "its solver found no minimum"
    if problem.effects:
        return "its effects give each origin its own ratios"
    if problem.tail.curve == PENALTY:
        return f"tail = {PENALTY!r} moves with the trained hyperparameters"
    if search and search.refined:
        return "refine moves its hyperparameters with the data"
    chooses_pull = search and search.default_grid and "alpha_ref" in search.grid.columns
    if chooses_pull and not problem.weighs_reference_by("weights"):
        return "under reference_weights the grid of alpha_ref moves with the data"
    if _reference_reads_triangle(problem, search.model.cuts if search else problem.cuts(0)):
        return "its reference or benchmark is made in part from the triangle itself"
    return None


def _reference_reads_triangle(problem: Problem, cuts: tuple[int, ...]) -> bool:
    """A reference may be any function, so the only way to know is to give it other amounts."""
    if problem.reference is None:
        return False
    triangle = problem.triangle
    nudges = _NUDGE * np.random.default_rng(0).random(triangle.shape)
    other = triangle.with_values(triangle.values * (1 + nudges))
    return not np.array_equal(problem.reference._known_at(triangle, cuts), problem.reference._known_at(other, cuts))


def pattern_gradient(fit: Fit, by_ratios: np.ndarray, by_tail: float) -> PatternGradient:
    """The gradient of `by_ratios @ fit.ratios + by_tail * fit.tail`, for a fit with no `key_without_gradient`.

    Which candidates are averaged is held, as are the exclusions.
    """
    problem = fit._pattern.problem
    members = fit._pattern.members
    if weighs_by_scores(fit):
        model = checked(scoring.stamped(fit._search.model), problem, members.first)
        rho_score = fit._search.settings.rho_score
    else:
        model = members.model(problem, problem.cuts(0))
        rho_score = 1.0
    hyper = {name: column for name, column in members.columns.items() if name != "drift" or model.drift}
    candidates = _Candidate(hyper, *_to_candidates(fit, by_ratios, by_tail))
    arrays = problem.arrays(model.cuts) | {"rho_score": rho_score}
    values = arrays.pop("values")
    weights = arrays.pop("cell_weights")
    if weights is None:
        weights = np.ones((len(values), problem.periods))
    offsets = tuple(problem.triangle.offsets.tolist())
    return PatternGradient(*_to_cells(model, offsets, values, weights, arrays, candidates))


def _to_candidates(fit: Fit, by_ratios: np.ndarray, by_tail: float) -> tuple[Array, Array]:
    """Back through the tail, the picks and the average, to each candidate's growth and score."""
    pattern = fit._pattern
    problem = pattern.problem
    scale = fit._search.scale if weighs_by_scores(fit) else None

    def total(growth: Array, scores: Array) -> Array:
        weights = scale.weights(scores) if scale else pattern.members.weights
        picked = with_picks(1 + weights @ growth, problem.pick)
        tail, _ = problem.tail.factors(picked, interim_of(problem.triangle))
        return by_ratios @ problem.tail.attached(picked) + by_tail * tail

    scores = scale.leading if scale else np.zeros(len(pattern.growth))
    return on_host(jax.grad(total, (0, 1)))(pattern.growth, scores)


@partial(on_host, static=2)
def _to_cells(
    model: Model,
    offsets: tuple[int, ...],
    values: Array,
    weights: Array,
    arrays: Mapping[str, Any],
    candidates: _Candidate,
) -> tuple[Array, Array]:
    """One candidate at a time, so that memory does not grow with their number."""

    def worth(values: Array, weights: Array, candidate: _Candidate) -> Array:
        book = make_book(values, np.array(offsets), model.cuts, cell_weights=weights, **arrays)
        if len(model.cuts) == 1:
            return candidate.by_growth @ implicit.fit_split(model, book, jnp.int32(0), candidate.hyper)[0]
        score, growth, _ = implicit.score(model, book, candidate.hyper)
        return candidate.by_growth @ growth + candidate.by_score * score

    def add(total: Any, candidate: _Candidate) -> tuple[Any, None]:
        return jax.tree.map(jnp.add, total, jax.grad(worth, (0, 1))(values, weights, candidate)), None

    return jax.lax.scan(add, (jnp.zeros_like(values), jnp.zeros_like(weights)), candidates)[0]
