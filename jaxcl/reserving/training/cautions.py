"""A training's warnings: where its scores mean little, and where the grid limited what it found."""

from collections.abc import Iterator

import numpy as np

from jaxcl.core.base.status import Status
from jaxcl.core.scoring.holdout import holdout
from jaxcl.exhibits import counted
from jaxcl.reserving.fitting import notes
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.training import grids
from jaxcl.reserving.training.scoring import chain_ladder_scores
from jaxcl.reserving.training.search import Search

# Below these, or above that score, training did not beat the chain ladder on the books of 1988 to 1997.
_FEWEST_SPLITS, _FEWEST_CELLS, _UNSTABLE_SCORE = 4, 20, 5.0
_DECLARE = "Consider declaring the hyperparameters."


def cautions(search: Search, problem: Problem) -> Iterator[str]:
    if search.grid.name == grids.RELEASED:
        yield grids.RESUMED
    splits, cells = int(np.count_nonzero(search.holdout.cells)), int(search.holdout.cells.sum())
    if splits < _FEWEST_SPLITS or cells < _FEWEST_CELLS:
        yield (
            f"The held-out data are too small for the scores to mean much: {counted(cells, 'cell')} in "
            f"{counted(splits, 'split')}. {_DECLARE}"
        )
    yield from _instability(search, problem)
    if search.precision == "float32":
        yield from _float32_losses(search)
    if search.model.score and search.ranking.outcome.score.size > 1 and np.ptp(search.ranking.outcome.score) == 0:
        yield "The leading candidates all have the same score, so it did not choose among them. Try another score."
    # The default grid is narrow on purpose, and an average does not rest on its best point.
    if not (search.default_grid and search.settings.select == "average"):
        yield from _limits_of_grid(search)


def _instability(search: Search, problem: Problem) -> Iterator[str]:
    """Only the paper's score says how stable a triangle is. With another, the chain ladder's stands in."""
    is_papers = search.scale.is_papers
    if notes.lacks_variances(problem):
        yield from [f"{notes.NO_VARIANCES} The scores mean little."] * is_papers
        return
    whose, score = "the best", search.ranking.outcome.score[0]
    if not is_papers:
        paper = holdout(problem.history, np.array(search.model.cuts), search.settings.rho_score)
        whose = "the chain ladder's standardised error"
        score = paper.share @ chain_ladder_scores(None, problem.history, paper, search.model.cuts)
    if score > _UNSTABLE_SCORE:
        yield (
            f"The triangle is too unstable for the scores to mean much: {whose} is {score:.3g}, where a "
            f"stable triangle scores 1 to 2. {_DECLARE}"
        )


def _float32_losses(search: Search) -> Iterator[str]:
    if lost := search.ranking.counts[Status.NOT_FINITE]:
        yield f"{counted(lost, 'candidate')} gave no finite score in float32. Some may do so in float64."
    scale, float32 = search.scale, np.finfo(np.float32)
    if not scale.is_papers and 0 < np.ptp(scale.leading) < max(10 * float(float32.eps) * scale.size, 1e-36):
        yield "The scores differ by less than float32 can hold, so better candidates may have been missed. Use float64."


def _limits_of_grid(search: Search) -> Iterator[str]:
    counts = search.ranking.counts
    for name in search.forced:
        reasons = "; ".join(f"{counts[s]:,} as the fit {s.reason}" for s in list(Status)[1:] if counts[s])
        yield (
            f"Every candidate with {name} other than {search.best[name]:g} was ruled out, so the scores did not "
            f"choose that value. Ruled out in all: {reasons}. Try values nearer to it."
        )
    if edges := search.edges():
        yield f"The best candidate lies on the grid's edge in {', '.join(edges)}. A wider one may do better."
