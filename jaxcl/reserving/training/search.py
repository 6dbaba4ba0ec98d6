"""What a training tried, and where the grid limited what it found."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcl.core.base.status import Status
from jaxcl.core.scoring.holdout import Holdout
from jaxcl.core.sweep.model import Model
from jaxcl.reserving.engine.candidates import Candidates, Columns, first_of
from jaxcl.reserving.engine.ranking import Ranking
from jaxcl.reserving.inputs.hyperparameters import RANGES
from jaxcl.reserving.training.scale import ScoreScale
from jaxcl.reserving.training.settings import Settings

_TIE = 1e-12  # relative: scores that are closer differ only by rounding


@dataclass(frozen=True, eq=False)
class Search:
    """What was tried on one triangle, and how it went."""

    grid: Candidates
    default_grid: bool
    declared: Mapping[str, float]
    settings: Settings
    model: Model
    holdout: Holdout
    ranking: Ranking
    refined: Columns  # further candidates, which are numbered after the grid's
    precision: str  # of the sweep
    baseline: np.ndarray | None = None  # the chain ladder's score in each split, if that could not wait to be asked for

    @property
    def scale(self) -> ScoreScale:
        return ScoreScale(self.ranking.outcome.score, self.settings)

    def take(self, numbers: np.ndarray) -> dict[str, np.ndarray]:
        """The hyperparameters of the candidates with those numbers, whether of the grid or refined."""
        columns = {name: column.copy() for name, column in self.grid.take(numbers % self.grid.count).items()}
        extra = numbers >= self.grid.count
        for name, column in self.refined.items():
            columns[name][extra] = column[numbers[extra] - self.grid.count]
        return columns

    @property
    def best(self) -> dict[str, float]:
        return first_of(self.take(self.ranking.leaders[:1]))

    def edges(self) -> tuple[str, ...]:
        """The axes whose best value is an end that could be passed, and neither ties nor was the only one admitted."""
        ranking = self.ranking
        best_score = ranking.outcome.score[0]
        as_good = ranking.scores <= best_score + _TIE * (self.scale.size + abs(best_score))
        rows = np.flatnonzero(as_good & (ranking.statuses == Status.OK))
        tied = self.take(rows if ranking.kept is None else ranking.kept[rows])
        edges = []
        for name, value in self.best.items():
            low, high = self.grid.columns[name].min(), self.grid.columns[name].max()
            could_go_further = value not in RANGES.get(name, ())
            at_an_end = low < high and value in (low, high) and could_go_further
            if at_an_end and (tied[name] == value).all() and name not in self.forced:
                edges.append(name)
        return tuple(edges)

    @cached_property
    def forced(self) -> tuple[str, ...]:
        """The hyperparameters for which every candidate with another value than the best was ruled out."""
        ranking = self.ranking
        ruled_out = ranking.counts.sum() - ranking.counts[Status.OK]
        if not ruled_out:
            return ()
        # With `keep`, only the leading admitted candidates are known, so the count must bear them out.
        admitted = np.flatnonzero(ranking.statuses == Status.OK) if ranking.kept is None else ranking.leaders
        forced = []
        for name, value in self.best.items():
            column = self.grid.columns[name]
            others = np.count_nonzero(column != value) * (self.grid.count // len(column))
            if 0 < others <= ruled_out and (self.take(admitted)[name] == value).all():
                forced.append(name)
        return tuple(forced)
