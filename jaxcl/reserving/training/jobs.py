"""One triangle with its candidates, checked and ready to train."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxcl.core.scoring.scores import score_for
from jaxcl.core.sweep.model import Model
from jaxcl.data.triangle import Triangle
from jaxcl.reserving.engine.candidates import Candidates, active_names, first_of
from jaxcl.reserving.engine.resources import HARDWARE
from jaxcl.reserving.fitting.result import require_weights
from jaxcl.reserving.inputs import hyperparameters, penalty_checks
from jaxcl.reserving.inputs.affine_checks import require_convex
from jaxcl.reserving.inputs.keywords import split
from jaxcl.reserving.inputs.options import OPTIONS
from jaxcl.reserving.inputs.problem import Problem, make_problem
from jaxcl.reserving.training import grids, scoring
from jaxcl.reserving.training.settings import SETTINGS, Settings

TRAINING_KEYWORDS = (*SETTINGS, *HARDWARE, "checkpoint")


@dataclass(frozen=True, eq=False)
class Job:
    """One triangle to train."""

    problem: Problem
    grid: Candidates
    default_grid: bool
    declared: Mapping[str, float]

    @cached_property
    def candidates(self) -> Candidates:
        """The grid, with the declared hyperparameters too."""
        return self.grid.with_fixed(self.declared)

    def as_released(self) -> "Job":
        """On the grid that jaxcl 0.1.0 would have used."""
        return replace(self, grid=grids.released_grid(self.grid, self.problem, self.declared))

    def without_drift(self) -> "Job":
        """On the rest of its grid, which must be a full one."""
        axes = {name: axis for name, axis in self.grid.columns.items() if name != "drift"}
        return replace(self, grid=replace(self.grid, columns=axes or {"drift": np.zeros(1)}))

    def model(self, settings: Settings) -> Model:
        cuts = self.problem.cuts(settings.max_splits)
        if settings.score is not None and self.problem.triangle.short_months and len(cuts) > 1:
            cuts = (*cuts[:-1], cuts[-1] - 1, cuts[-1])  # the last split is fitted again on the last whole diagonal
        model = self.problem.model(active_names(self.candidates), cuts, sweep=True, guard=settings.guard)
        return replace(model, score=score_for(settings.score))

    def checked(self, model: Model) -> Model:
        """The model, once users' penalties have been tried at the first candidate, and their score traced."""
        return penalty_checks.checked(scoring.stamped(model), self.problem, first_of(self.candidates.columns))


def make_job(triangle: Triangle, grid: Any = None, **keywords: Any) -> Job:
    """Check a grid and the declared keywords against a triangle."""
    options, numeric = split(keywords, OPTIONS)
    problem = make_problem(triangle, **options)
    declared = hyperparameters.declared(numeric, problem.functions, (*OPTIONS, *TRAINING_KEYWORDS))
    axes = grids.make_grid(grid, problem, declared)
    declared = hyperparameters.with_defaults(declared, problem.functions, axes.columns)
    require_weights(problem, {**axes.columns, **declared})
    require_convex(problem, {**axes.columns, **declared})
    return Job(problem, axes, bool(axes.name), declared)
