"""Descending the validation score from the best grid points, within the grid's range."""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import NamedTuple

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

_STARTS = 6  # descents, each from another leader
_APART = 0.3  # of the range, along some axis
_GUARD_MARGIN = 1 - 1e-6  # the guard rules out a distance above 1, and the solver may overstep a constraint slightly
_FAILED_DISTANCE = 2  # stands for the distance of a fit that failed, so that it breaks the constraint
_AT_AN_END = 1e-9  # of the range: so near an end, the grid's own value is taken exactly
_LINEAR_KNEE = 1e3  # far beyond rho, gamma and drift, so that their axes are linear
_DESCENT_OPTIONS = {"ftol": 1e-9, "maxiter": 60}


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
    slopes, values = jax.jacfwd(measure, has_aux=True)(trained)
    return values, slopes


def score_and_gradient(
    model: Model, book: BookArrays, trained: Mapping[str, float], declared: Mapping[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The score and the guard's distance, and their Jacobian [2, hyperparameter]."""
    values, slopes = _score_and_distance(model, book, {k: np.float64(v) for k, v in trained.items()}, dict(declared))
    return values, np.stack([slopes[name] for name in trained], axis=1)


class _UnitCube:
    """The grid's range as a unit cube. A weight's axis is linear near zero and logarithmic beyond."""

    def __init__(self, columns: Columns) -> None:
        self.low = np.array([column.min() for column in columns.values()])
        self.high = np.array([column.max() for column in columns.values()])
        self.knee = np.array([_knee(name, column) for name, column in columns.items()])
        self.origin = np.arcsinh(self.low / self.knee)
        self.span = np.arcsinh(self.high / self.knee) - self.origin

    def to_cube(self, values: np.ndarray) -> np.ndarray:
        return (np.arcsinh(values / self.knee) - self.origin) / np.where(self.span > 0, self.span, 1)

    def from_cube(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The hyperparameters, and their derivatives in `x`."""
        angle = self.origin + x * self.span
        values = np.select([x < _AT_AN_END, x > 1 - _AT_AN_END], [self.low, self.high], self.knee * np.sinh(angle))
        return values, self.knee * np.cosh(angle) * self.span


def _knee(name: str, column: np.ndarray) -> float:
    """Where an axis turns from linear to logarithmic: for a weight, at its smallest value that is not zero."""
    if is_weight(name) and column.any():
        return float(np.abs(column[column != 0]).min())
    return _LINEAR_KNEE


class _Point(NamedTuple):
    """What the descent needs at one point of the cube."""

    height: float  # a rising function of the score
    gradient: np.ndarray
    room: float  # before the guard rules the point out
    room_gradient: np.ndarray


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

    names = list(grid.columns)
    cube = _UnitCube(grid.columns)

    @lru_cache(maxsize=1)  # SciPy asks for each of the four parts separately
    def at(*x: float) -> _Point:
        values, slopes = cube.from_cube(np.array(x))
        (score, strayed), jacobian = score_and_gradient(model, book, dict(zip(names, values, strict=True)), declared)
        height, unit = scores.for_descent(score)
        score_slopes, strayed_slopes = jacobian * slopes
        return _Point(
            height=height,
            gradient=np.nan_to_num(score_slopes / unit, nan=0, posinf=0, neginf=0),
            room=_GUARD_MARGIN - np.nan_to_num(strayed, nan=_FAILED_DISTANCE, posinf=_FAILED_DISTANCE),
            room_gradient=np.nan_to_num(-strayed_slopes, nan=0, posinf=0, neginf=0),
        )

    leading_points = cube.to_cube(np.column_stack(list(grid.take(leaders).values())))
    found = []
    for start in _spread_out(leading_points):
        result = minimize(
            lambda x: at(*x).height,
            start,
            jac=lambda x: at(*x).gradient,
            method="SLSQP",
            bounds=[(0, 1)] * len(names),
            constraints={"type": "ineq", "fun": lambda x: at(*x).room, "jac": lambda x: at(*x).room_gradient},
            options=_DESCENT_OPTIONS,
        )
        values, _ = cube.from_cube(np.nan_to_num(result.x))
        found.append(values)
    return dict(zip(names, np.unique(found, axis=0).T, strict=True))


def _spread_out(points: np.ndarray) -> list[np.ndarray]:
    """The best points that are not neighbours, since neighbours descend into the same valley."""
    chosen: list[np.ndarray] = []
    for point in points:
        if len(chosen) < _STARTS and all(np.abs(point - other).max() > _APART for other in chosen):
            chosen.append(point)
    return chosen
