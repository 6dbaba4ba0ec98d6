"""The candidates of a training: the user's, or a grid that jaxcl chooses."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.core.terms.parametric import by_age, own_defaults
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reserving.engine.candidates import Candidates, Grid, Listed
from jaxcl.reserving.inputs import checks, hyperparameters
from jaxcl.reserving.inputs.options import OPTIONS
from jaxcl.reserving.inputs.problem import Problem

DEFAULT = "default"
NEUTRAL = "neutral"
RELEASED = "released"  # the default of jaxcl 0.1.0, where today's differs
RESUMED = (
    "The checkpoint was begun on the default grid of jaxcl 0.1.0, so it was resumed on that grid, which can distort "
    "a pattern with steps of under a year. To train on the corrected grid, use an empty checkpoint folder."
)

# Chosen on the Schedule P books of 1988 to 1997 alone; docs/accuracy.md has the evidence.
_DRIFTS = (-0.1, 0.0, 0.1, 0.2)  # lopsided because its effect is: -0.1 adds to a reserve what 0.2 takes off
_ALONE = {"rho": (0.5, 0.7, 0.85, 1.0), "gamma": (0.0, 1.0, 2.0), "alpha_smooth": (0.0, 0.1, 0.3), "drift": _DRIFTS}
_WITH_REFERENCE = {
    "rho": (0.5, 0.7, 1.0),
    "gamma": (0.0, 1.0, 2.0),
    "alpha_ref": (0.0, 0.1, 0.3, 1.0),
    "alpha_smooth": (0.0, 0.3),
    "drift": _DRIFTS,
}
# Chosen with benchmarks/grids.py. Smoothing and drift bend a steep start, and small amounts bias any gamma but 1.
_NEUTRAL_RHO = (0.8, 0.9, 0.95, 1.0)
_LOG_SMOOTHING = (0.0, 0.1, 1.0, 10.0, 100.0)  # on that scale the weight has other units, and bends no steep start
_TUNED_PERIODS = 10  # the length of the histories on which these values were chosen


def stretched_decay(decay: Any, periods: int) -> Any:
    """A decay chosen for ten periods, made to fade as much over a longer history."""
    return decay ** min(_TUNED_PERIODS / periods, 1)


def make_grid(given: Any, problem: Problem, declared: Mapping[str, float]) -> Candidates:
    """The candidates that `grid=` stands for."""
    if given is None:
        return default_grid(problem, declared)
    if isinstance(given, str):
        name = checks.choice(given, "A grid's name", (NEUTRAL,))
        return _scaled_grid(problem, declared, _neutral_axes(problem), name)
    return parse_grid(given, problem.functions, declared)


def default_grid(problem: Problem, declared: Mapping[str, float]) -> Grid:
    """With steps of under a year, this has the neutral grid's candidates, on the axes of the annual default."""
    axes = _WITH_REFERENCE if problem.reference else _ALONE
    if is_sub_annual(problem.triangle):
        axes = {name: (hyperparameters.neutral(name),) for name in axes} | _neutral_axes(problem)
    return _scaled_grid(problem, declared, axes, DEFAULT)


def released_grid(grid: Candidates, problem: Problem, declared: Mapping[str, float]) -> Candidates:
    """What jaxcl 0.1.0 used in the place of `grid`, and so what its checkpoints hold."""
    if grid.name != DEFAULT or not is_sub_annual(problem.triangle):
        return grid
    return _scaled_grid(problem, declared, _WITH_REFERENCE if problem.reference else _ALONE, RELEASED)


def is_sub_annual(triangle: Triangle) -> bool:
    return triangle.age_months < 12


def _neutral_axes(problem: Problem) -> dict[str, tuple[float, ...]]:
    axes: dict[str, tuple[float, ...]] = {"rho": _NEUTRAL_RHO}
    if problem.reference:
        axes["alpha_ref"] = _WITH_REFERENCE["alpha_ref"]
    return axes


def _scaled_grid(
    problem: Problem, declared: Mapping[str, float], standard: Mapping[str, tuple[float, ...]], grid_name: str
) -> Grid:
    """The `standard` axes, scaled to the triangle, less those that are declared."""
    axes = {name: np.array(axis) for name, axis in standard.items()}
    if problem.smoothing:
        axes["alpha_smooth"] = np.array(_LOG_SMOOTHING)
    diagonals = problem.triangle.valuation + 1
    axes["rho"] = stretched_decay(axes["rho"], diagonals)
    if "drift" in axes:  # a longer history pins the pattern down, and there the same drift only adds bias
        axes["drift"] = axes["drift"] * min(_TUNED_PERIODS / diagonals, 1) ** 2
    has_own_reference_weights = not problem.weighs_reference_by("weights")
    unitless = {
        *hyperparameters.RANGES,
        *own_defaults(problem.functions),
        *map(hyperparameters.weight_name, problem.effects),
    }
    has_weight_with_units = any(value and name not in unitless for name, value in declared.items())
    if has_own_reference_weights or has_weight_with_units:
        axes.pop("gamma", None)  # it changes the units of the data weights, against which those weights are set
    if has_own_reference_weights:  # so that each alpha_ref pulls, in all, as hard as it would with the data's weights
        model = problem.model((), problem.cuts(0), sweep=False)
        ctx = problem.book(model.cuts).context(model, 0, 1.0, declared.get("gamma", 1.0))
        if ctx.weights.any() and ctx.reference_weights.any():
            axes["alpha_ref"] = axes["alpha_ref"] * ctx.weights.sum() / ctx.reference_weights.sum()
    axes = {name: axis for name, axis in axes.items() if name not in declared}
    if not axes:
        raise InputError(
            f"Every hyperparameter of the {grid_name} grid is declared, so none is left to train. Use fit."
        )
    return Grid(axes, grid_name)


def parse_grid(given: Any, penalties: hyperparameters.Penalties, declared: Collection[str]) -> Candidates:
    """A mapping is a full grid, and a DataFrame is a list of candidates."""
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError(
            f'The grid must be a mapping such as {{"rho": [0.5, 1]}}, a DataFrame of candidates, or "neutral", '
            f"not {type(given).__name__}."
        )
    columns: dict[str, np.ndarray] = {}
    vectors = by_age(penalties)
    for name, values in given.items():
        if name == "score":
            raise InputError("A grid has no column 'score'. To train on earlier candidates, drop that column.")
        if name in OPTIONS:
            raise InputError(f"{name} cannot be trained. Declare it outside the grid.")
        hyperparameters.check_name(name, penalties)
        taken = {key for other in (*declared, *columns) for key in vectors.get(other, [other])}
        if not taken.isdisjoint(vectors.get(name, [name])):
            raise InputError(f"{name} is given twice. Put it in the grid once, or declare it, but not both.")
        if name in vectors:
            columns[name] = _vectors(values, name, len(vectors[name]))
            continue
        axis = np.atleast_1d(checks.numbers(values, f"The grid's {name}"))
        if axis.ndim > 1 or not len(axis):
            raise InputError(f"The grid's {name} must be a flat list of at least one number.")
        columns[name] = hyperparameters.check_range(name, axis)
    if not columns:
        raise InputError("The grid is empty. Name a hyperparameter to train, or leave the grid out for the default.")
    if vectors.keys().isdisjoint(columns):
        return Listed(columns) if isinstance(given, pd.DataFrame) else Grid(columns)
    return _listed_by_entry(columns, vectors, is_product=not isinstance(given, pd.DataFrame))


def _listed_by_entry(columns: dict[str, np.ndarray], vectors: Mapping[str, Any], *, is_product: bool) -> Listed:
    """A vector's entries change together, so a grid that has one is listed, with a column for each entry."""
    places = {name: np.arange(len(axis)) for name, axis in columns.items()}
    rows = Grid(places).listed() if is_product else places
    listed: dict[str, np.ndarray] = {}
    for name, axis in columns.items():
        listed |= zip(vectors.get(name, [name]), np.atleast_2d(axis[rows[name]].T), strict=True)
    return Listed(listed)


def _vectors(given: Any, name: str, count: int) -> np.ndarray:
    """The values [candidate, entry] of a hyperparameter that is by age."""
    is_sequence = isinstance(given, list | tuple | range | np.ndarray | pd.Series)
    if not is_sequence or getattr(given, "size", len(given)) == 0:
        raise InputError(f"The grid's {name} must be a list, of vectors by age or of numbers for every age.")
    return np.array([hyperparameters.entries(each, f"Each of the grid's {name}", count) for each in given])
