"""Descending the validation score from the best grid points, within the grid's range."""

from collections.abc import Mapping
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.api import implicit
from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array
from jaxcl.core.base.status import Status
from jaxcl.core.scoring.guard import distance, guard_for
from jaxcl.core.sweep.model import BookArrays, Model
from jaxcl.reserving.engine.candidates import Candidates, Columns
from jaxcl.reserving.inputs.hyperparameters import is_weight
from jaxcl.reserving.training.scale import ScoreScale

_STARTS = 6
_APART = 0.3  # of the range, along some axis
_GUARD_MARGIN = 1 - 1e-6


@partial(devices.on_host, static=1)
def _score_and_distance(
    model: Model, book: BookArrays, trained: Columns, declared: Mapping[str, float]
) -> tuple[Array, Columns]:
    """The score and the guard's distance, with their derivatives in each trained hyperparameter."""

    def measure(trained: Columns) -> tuple[Array, Array]:
        given: implicit.Hyperparameters = {**trained, **declared}
        hyper = {name: value for name, value in given.items() if name != "drift" or model.drift}
        score, growth, status = implicit.score(model, book, hyper)
        strayed = jnp.zeros(())
        if model.guard:
            reference = None if book.reference_growth is None else book.reference_growth[-1]
            guard = guard_for(book.history, book.entering, model.rules, reference, book.step_shares)
            strayed = distance(guard, growth[:, None])[0]
        both = jnp.stack([score, strayed])
        return both, jnp.where(status == Status.OK, both, jnp.inf)

    # Forward mode, as there are few hyperparameters, and reverse mode would store every length's branch.
    return jax.jacfwd(measure, has_aux=True)(trained)[::-1]


def score_and_gradient(
    model: Model, book: BookArrays, trained: Mapping[str, float], declared: Mapping[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The score and the guard's distance, and their Jacobian [2, hyperparameter]."""
    values, slopes = _score_and_distance(model, book, {k: np.float64(v) for k, v in trained.items()}, dict(declared))
    return values, np.stack([slopes[name] for name in trained], axis=1)


class _Scale:
    """The grid's range as a unit cube. A weight's axis is linear near zero and logarithmic beyond."""

    def __init__(self, columns: Columns) -> None:
        self.low, self.high = (np.array([end(column) for column in columns.values()]) for end in (np.min, np.max))
        self.knee = np.array([_knee(name, column) for name, column in columns.items()])
        self.origin = np.arcsinh(self.low / self.knee)
        self.span = np.arcsinh(self.high / self.knee) - self.origin

    def to_cube(self, values: np.ndarray) -> np.ndarray:
        return (np.arcsinh(values / self.knee) - self.origin) / np.where(self.span > 0, self.span, 1)

    def from_cube(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The hyperparameters, and their derivatives in `x`."""
        angle = self.origin + x * self.span
        values = np.where(x < 1e-9, self.low, np.where(x > 1 - 1e-9, self.high, self.knee * np.sinh(angle)))
        return values, self.knee * np.cosh(angle) * self.span


def _knee(name: str, column: np.ndarray) -> float:
    return float(np.abs(column[column != 0]).min()) if is_weight(name) and column.any() else 1e3


def refine(
    model: Model,
    book: BookArrays,
    grid: Candidates,
    declared: Mapping[str, float],
    leaders: np.ndarray,
    scores: ScoreScale,
) -> Columns:
    """One new candidate for each of a few well-spread leaders. The guard, if it is on, is a constraint."""
    from scipy.optimize import minimize

    names, scale = list(grid.columns), _Scale(grid.columns)

    @lru_cache(maxsize=1)
    def at(*x: float) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = scale.from_cube(np.array(x))
        measured, jacobian = score_and_gradient(model, book, dict(zip(names, values, strict=True)), declared)
        height, unit = scores.for_descent(measured[0])
        rows = np.nan_to_num(jacobian * slopes / [[unit], [-1]], nan=0, posinf=0, neginf=0)
        return np.array([height, _GUARD_MARGIN - np.nan_to_num(measured[1], nan=2, posinf=2)]), rows

    found = []
    for start in _spread_out(scale.to_cube(np.column_stack(list(grid.take(leaders).values())))):
        result = minimize(
            lambda x: at(*x)[0][0],
            start,
            jac=lambda x: at(*x)[1][0],
            method="SLSQP",
            bounds=[(0, 1)] * len(names),
            constraints={"type": "ineq", "fun": lambda x: at(*x)[0][1], "jac": lambda x: at(*x)[1][1]},
            options={"ftol": 1e-9, "maxiter": 60},
        )
        found.append(scale.from_cube(np.nan_to_num(result.x))[0])
    return dict(zip(names, np.unique(found, axis=0).T, strict=True))


def _spread_out(points: np.ndarray) -> list[np.ndarray]:
    """The best points that are not neighbours, since neighbours descend into the same valley."""
    chosen: list[np.ndarray] = []
    for point in points:
        if len(chosen) < _STARTS and all(np.abs(point - other).max() > _APART for other in chosen):
            chosen.append(point)
    return chosen
