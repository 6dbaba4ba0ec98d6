"""A training's warnings: where its scores mean little, and where the grid limited what it found."""

from collections.abc import Iterator

import numpy as np

from jaxcl.core.base.status import Status
from jaxcl.core.scoring.holdout import holdout
from jaxcl.exhibits import counted
from jaxcl.findings import Finding
from jaxcl.reserving.fitting import notes
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.training import grids
from jaxcl.reserving.training.cut import cut_warnings
from jaxcl.reserving.training.scoring import chain_ladder_scores
from jaxcl.reserving.training.search import Search
from jaxcl.reserving.training.settings import BEST

# Below these, or above that score, training did not beat the chain ladder on the books of 1988 to 1997.
_FEWEST_SPLITS = 4
_FEWEST_CELLS = 20
_UNSTABLE_SCORE = 5.0

_FLOAT32_RESOLUTION = 10 * float(np.finfo(np.float32).eps)  # relative: a sum of many terms loses about a digit
_FLOAT32_FLOOR = 1e-36  # near the least number that float32 holds in full
_DECLARE = "Consider declaring the hyperparameters."


def cautions(search: Search, problem: Problem) -> Iterator[Finding]:
    if search.grid.name == grids.RELEASED:
        yield Finding.warning("resumed_on_old_grid", grids.RESUMED)
    splits = int(np.count_nonzero(search.holdout.cells))
    cells = int(search.holdout.cells.sum())
    if splits < _FEWEST_SPLITS or cells < _FEWEST_CELLS:
        yield Finding.warning(
            "small_holdout",
            f"The held-out data are too small for the scores to mean much: {counted(cells, 'cell')} in "
            f"{counted(splits, 'split')}.",
            _DECLARE,
        )
    yield from _instability(search, problem)
    if search.precision == "float32":
        yield from _float32_losses(search)
    leading = search.ranking.outcome.score
    if search.model.score and leading.size > 1 and np.ptp(leading) == 0:
        yield Finding.warning(
            "scores_tie",
            "The leading candidates all have the same score, so it did not choose among them.",
            "Try another score.",
        )
    yield from _false_declarations(search)
    yield from _unsound_cells(search, problem)
    yield from cut_warnings(search, problem)
    # The default grid is narrow on purpose, and an average does not rest on its best point.
    if not (search.default_grid and search.settings.select != BEST):
        yield from _limits_of_grid(search)


def _instability(search: Search, problem: Problem) -> Iterator[Finding]:
    """Only the paper's score says how stable a triangle is. With another, the chain ladder's stands in."""
    if notes.lacks_variances(problem):
        if search.scale.is_papers:
            yield Finding.warning("scores_without_variances", f"{notes.NO_VARIANCES} The scores mean little.")
        return
    if search.scale.is_papers:
        whose = "the best"
        score = search.ranking.outcome.score[0]
    else:
        whose = "the chain ladder's standardised error"
        held_out = holdout(problem.history, np.array(search.model.cuts), search.settings.rho_score)
        score = held_out.share @ chain_ladder_scores(None, problem.history, held_out, search.model.cuts)
    if score > _UNSTABLE_SCORE:
        yield Finding.warning(
            "unstable_triangle",
            f"The triangle is too unstable for the scores to mean much: {whose} is {score:.3g}, where a "
            "stable triangle scores 1 to 2.",
            _DECLARE,
        )


def _false_declarations(search: Search) -> Iterator[Finding]:
    """A user's function is tried only at the first candidate, and may not be what it is declared to be at another."""
    for status in (Status.NOT_QUADRATIC, Status.NOT_AFFINE):
        count = search.ranking.counts[status]
        if count:
            yield Finding.warning("false_declaration", f"Ruled out {counted(count, 'candidate')}. {status.message}")


def _unsound_cells(search: Search, problem: Problem) -> Iterator[Finding]:
    """A function of the cells, too, is tried only at the first candidate."""
    count = search.ranking.counts[Status.NOT_FINITE]
    if count and problem.demands_on_cells:
        yield Finding.warning(
            "cells_not_finite",
            f"Ruled out {counted(count, 'candidate')} with no finite fit.",
            " ".join(problem.demands_on_cells),
        )


def _float32_losses(search: Search) -> Iterator[Finding]:
    lost = search.ranking.counts[Status.NOT_FINITE]
    if lost:
        yield Finding.warning(
            "float32_overflow",
            f"{counted(lost, 'candidate')} gave no finite score in float32. Some may do so in float64.",
        )
    scale = search.scale
    resolution = max(_FLOAT32_RESOLUTION * scale.size, _FLOAT32_FLOOR)
    if not scale.is_papers and 0 < np.ptp(scale.leading) < resolution:
        yield Finding.warning(
            "float32_too_coarse",
            "The scores differ by less than float32 can hold, so better candidates may have been missed.",
            "Use float64.",
        )


def _limits_of_grid(search: Search) -> Iterator[Finding]:
    for name in search.forced:
        yield Finding.warning(
            "value_forced",
            f"Every candidate with {name} other than {search.best[name]:g} was ruled out, so the scores did not "
            f"choose that value. Ruled out in all: {ruled_out_words(search.ranking.counts)}.",
            "Try values nearer to it.",
        )
    edges = search.edges()
    if edges:
        yield Finding.warning(
            "edge_of_grid",
            f"The best candidate lies on the grid's edge in {', '.join(edges)}.",
            "A wider one may do better.",
        )


def ruled_out_words(counts: np.ndarray) -> str:
    """How many candidates were ruled out for each reason, given their `counts` by status."""
    found = [status for status in Status if status != Status.OK and counts[status]]
    return "; ".join(f"{counts[status]:,} as the fit {status.reason}" for status in found)
