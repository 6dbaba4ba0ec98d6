"""One triangle with its candidates, checked and ready to train."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from jaxcl.core.model import Model
from jaxcl.data.triangle import Triangle
from jaxcl.reserving import grids, hyperparameters, penalty_checks
from jaxcl.reserving.fitted import require_weights
from jaxcl.reserving.search.candidates import Candidates, active_names, first_of
from jaxcl.reserving.search.resources import HARDWARE
from jaxcl.reserving.settings import SETTINGS, Settings
from jaxcl.reserving.setup import OPTIONS, Setup, make_setup

TRAINING_KEYWORDS = (*SETTINGS, *HARDWARE, "checkpoint")


@dataclass(frozen=True, eq=False)
class Job:
    """One triangle to train."""

    setup: Setup
    grid: Candidates
    default_grid: bool
    declared: Mapping[str, float]

    @cached_property
    def candidates(self) -> Candidates:
        """The grid, with the declared hyperparameters too."""
        return self.grid.with_fixed(self.declared)

    def model(self, settings: Settings) -> Model:
        cuts = self.setup.cuts(settings.max_splits)
        return self.setup.model(active_names(self.candidates), cuts, sweep=True, guard=settings.guard)

    def checked(self, model: Model) -> Model:
        """The model, once users' penalties have been tried at the first candidate."""
        return penalty_checks.checked(model, self.setup, first_of(self.candidates.columns))


def make_job(triangle: Triangle, grid: Any = None, **keywords: Any) -> Job:
    """Check a grid and the declared keywords against a triangle."""
    setup = make_setup(triangle, **{name: value for name, value in keywords.items() if name in OPTIONS})
    numeric = {name: value for name, value in keywords.items() if name not in OPTIONS}
    declared = hyperparameters.declared(numeric, setup.penalties, (*OPTIONS, *TRAINING_KEYWORDS))
    axes = grids.default_grid(setup, declared) if grid is None else grids.parse_grid(grid, setup.penalties, declared)
    require_weights(setup, {**axes.columns, **declared})
    return Job(setup, axes, grid is None, declared)
