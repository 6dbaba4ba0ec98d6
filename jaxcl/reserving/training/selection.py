"""From the ranking of a book's candidates to its selected pattern."""

from dataclasses import replace

import jax

from jaxcl.core.base.status import Status
from jaxcl.core.sweep.model import BookArrays, Model
from jaxcl.errors import AdvisedError
from jaxcl.reserving.engine.candidates import Columns, Listed, first_of
from jaxcl.reserving.engine.ranking import Ranking, merge, rank
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.fitting.pattern import Members, Pattern
from jaxcl.reserving.fitting.result import Role, make_fit
from jaxcl.reserving.inputs.affine_checks import conflict
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.training import refinement, scoring
from jaxcl.reserving.training.cautions import ruled_out_words
from jaxcl.reserving.training.jobs import Job
from jaxcl.reserving.training.result import Training
from jaxcl.reserving.training.scale import ScoreScale
from jaxcl.reserving.training.search import Search
from jaxcl.reserving.training.settings import BEST, Settings

_LEADERS = 32  # how many of the best are fitted again in float64, unless more are to be averaged


class Untrainable(AdvisedError):
    """The settings are sound, and this triangle's data give them no candidate to select."""


def leader_count(settings: Settings) -> int:
    """How many of a sweep's best candidates the selection needs."""
    return settings.most_averaged if settings.refine or settings.select != BEST else _LEADERS


def conclude(
    job: Job, model: Model, book: BookArrays, ranking: Ranking, settings: Settings, precision: str
) -> Training:
    """Refine the leaders if that was asked for, and select the pattern."""
    if not len(ranking.leaders):
        raise _all_ruled_out(job, model, ranking)
    refined: Columns = {}
    if settings.refine:
        refined = refinement.refine(
            model, book, job.grid, job.declared, ranking.leaders, ScoreScale(ranking.outcome.score, settings)
        )
        (extra,) = rank(model, [book], Listed(refined).with_fixed(job.declared), Resources(), leaders=_LEADERS)
        ranking = merge(ranking, extra, job.grid.count, settings.keep)
    holdout = scoring.holdout_of(model, book)
    search = Search(job.grid, job.default_grid, job.declared, settings, model, holdout, ranking, refined, precision)
    if model.score and not model.score.built_in:  # now, before anything that the function closes over can change
        search = replace(search, baseline=scoring.chain_ladder_scores(model.score, book.history, holdout, model.cuts))
    return selected(job.problem, search)


def _all_ruled_out(job: Job, model: Model, ranking: Ranking) -> Untrainable:
    counts = ranking.counts
    commonest = Status(int(counts.argmax()))
    if counts[Status.INFEASIBLE] == counts.sum():
        advice = conflict(job.problem, model.cuts, first_of(job.candidates.columns))
    elif counts[Status.STRAYS] or counts[Status.NOT_POSITIVE]:
        advice = "Add milder candidates, or turn the guard off."
    else:
        advice = commonest.message
    if model.score and not model.score.built_in and commonest == Status.NOT_FINITE:
        advice = f"Check that the score function is finite: a split's amounts are 0 where it is not `scored`. {advice}"
    return Untrainable(f"Every candidate was ruled out: {ruled_out_words(counts)}.", advice)


def selected(problem: Problem, search: Search) -> Training:
    """Make the pattern from a search's leaders."""
    ranking = search.ranking
    weights = search.scale.weights()
    members = Members.of(problem, {**search.take(ranking.leaders[: len(weights)]), **search.declared}, weights)
    chosen = jax.tree.map(lambda x: x[: len(weights)], ranking.outcome)
    pattern = Pattern(problem, members, chosen.growth, Status.OK, search.model.solver, chosen.unknowns)
    roles: dict[str, Role] = dict.fromkeys(search.grid.columns, "trained")
    fit = make_fit(pattern, roles | dict.fromkeys(search.declared, "declared"))
    return Training(replace(fit, _search=search), search)
