"""A training's evidence as plain values: the cells of each split, and the scores over the grid."""

import numpy as np
import pandas as pd

from jaxcl.core.base.status import Status
from jaxcl.core.book.history import origin_rows
from jaxcl.core.scoring.holdout import holdout
from jaxcl.core.scoring.scores import later_cells
from jaxcl.exhibits import RATIO, Column, Exhibit
from jaxcl.reserving.engine.candidates import Grid
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.training.result import Training

_FITTED, _SCORED, _UNUSED = 0.0, 1.0, 2.0  # a cell's part in a split


def valuations_of(run: Training) -> tuple[int, ...]:
    """The calendar positions at which it made fits: each split's, and last the triangle's own."""
    return run._search.model.cuts


def scored_cuts(problem: Problem, run: Training | None) -> np.ndarray:
    """The calendar positions of the splits that have anything to score: the training's, or all that there are."""
    cuts = np.array(valuations_of(run) if run else problem.cuts(None))
    held_out = run._search.holdout if run else holdout(problem.history, cuts, rho_score=1.0)
    return cuts[held_out.cells > 0]


def split_cells(problem: Problem, cut: int, run: Training | None = None) -> np.ndarray:
    """By origin and age: 0 if the split is fitted to the cell, 1 if it is scored on it, 2 if neither, NaN if blank."""
    triangle = problem.triangle
    calendar = triangle.offsets[:, None] + np.arange(triangle.shape[1])
    cells = np.where(calendar <= cut, _FITTED, _UNUSED)
    positions, periods = np.nonzero(problem.history.regular)  # the transitions that the paper's score can use
    score = run._search.model.score if run else None
    if run and score:
        places, counts = later_cells(problem.history, cut, score.diagonals(valuations_of(run), problem.periods))
        positions, periods = (place[counts] for place in np.broadcast_arrays(*places))
    origins = origin_rows(triangle.offsets, problem.periods, triangle.valuation)[positions, periods]
    # A later transition is scored if the split knows its origin and has a ratio for its age.
    scored = (positions > cut) & (triangle.offsets[origins] <= cut) & (periods < cut)
    cells[origins[scored], periods[scored] + 1] = _SCORED
    return np.where(np.isnan(triangle.values), np.nan, cells)


def score_format(run: Training) -> str:
    return ",.4g" if run._search.scale.is_papers else run._search.scale.format


def varied(run: Training) -> list[str]:
    """The hyperparameters that have scores for several values, those with the most first."""
    search = run._search
    kept = run._search.ranking.kept
    columns = search.grid.columns if kept is None else search.take(kept)
    counts = {name: len(np.unique(column)) for name, column in columns.items()}
    return sorted((name for name in counts if counts[name] > 1), key=lambda name: -counts[name])


def is_full_grid(run: Training) -> bool:
    return isinstance(run._search.grid, Grid) and run._search.ranking.kept is None


def lowest_scores(run: Training, names: tuple[str, ...]) -> pd.Series:
    """The score by those hyperparameters, and NaN where every candidate was ruled out."""
    search = run._search
    ranking = run._search.ranking
    scores = np.where(ranking.statuses == Status.OK, ranking.scores, np.nan)
    rows = np.arange(len(scores))
    if is_full_grid(run):  # the other hyperparameters are held at the best candidate's values
        axes = search.grid.columns
        rows = rows[: search.grid.count].reshape([len(axis) for axis in axes.values()])
        best = np.unravel_index(np.nan_to_num(scores[: rows.size], nan=np.inf).argmin(), rows.shape)
        through_best = tuple(slice(None) if name in names else at for name, at in zip(axes, best, strict=True))
        rows = rows[through_best].ravel()
    columns = search.take(rows if ranking.kept is None else ranking.kept)
    return pd.DataFrame(columns).assign(score=scores[rows]).groupby(list(names))["score"].min()


def candidate_table(run: Training) -> Exhibit:
    """The candidates that make up the pattern before any prospective adjustment, best first."""
    search = run._search
    weights = run.fit._pattern.members.weights
    numbers = search.ranking.leaders[: len(weights)]
    scores = search.ranking.outcome.score[: len(weights)]
    columns = {
        "number": Column(numbers, heading="candidate"),
        **{name: Column(values, "g", name) for name, values in search.take(numbers).items()},
        "score": Column(scores, RATIO if search.scale.is_papers else search.scale.format),
        "weight": Column(weights, RATIO),
    }
    return Exhibit("The candidates", columns)
