"""Whether an average of the best candidates depends on where they were cut off from the rest."""

from dataclasses import replace

import numpy as np

from jaxcl.core.base.arrays import Array
from jaxcl.core.base.status import Status
from jaxcl.core.book.projection import latest_cells, ultimates
from jaxcl.findings import Finding
from jaxcl.reserving.engine.candidates import Listed
from jaxcl.reserving.engine.ranking import Ranking, rank
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.inputs.penalty_checks import checked
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.training.scale import ScoreScale
from jaxcl.reserving.training.scoring import stamped
from jaxcl.reserving.training.search import Search
from jaxcl.reserving.training.settings import AVERAGE, AVERAGE_ALL, Settings

_SAMPLE = 1024  # candidates, which stand for them all
_LEAST_EFFECT = 0.02  # on the reserve
_LEAST_ERRORS = 3  # standard errors of the sample's average, so that chance gives no warning


def cut_warnings(search: Search, problem: Problem) -> list[Finding]:
    """A warning if the average of all the admitted candidates, as a sample of them shows it, is another reserve."""
    settings = search.settings
    admitted = int(search.ranking.counts[Status.OK])
    if settings.select != AVERAGE or admitted <= settings.averaged:
        return []
    sample = _ranked_sample(search, problem)
    if not len(sample.leaders):
        return []
    weights, reserves = _members(search.ranking, settings, problem)
    size = abs(weights @ reserves).sum()  # so that origins which offset each other do not make a change look large
    of_best = weights @ reserves.sum(1)
    weights, reserves = _members(sample, replace(settings, select=AVERAGE_ALL), problem)
    of_all = weights @ reserves.sum(1)
    error = np.linalg.norm(weights * (reserves.sum(1) - of_all))
    change = of_all - of_best
    if not size or abs(change) <= max(_LEAST_EFFECT * size, _LEAST_ERRORS * error):
        return []
    sentence = (
        f"Only the best {settings.averaged:,} of {admitted:,} candidates are averaged, and that cut decides the "
        f"answer: with all of them the reserve to the last age is about {abs(change) / size:.0%} "
        f"{'higher' if change > 0 else 'lower'}. A denser grid over the same range would give another reserve."
    )
    return [Finding.warning("cut_decides", sentence, f"select={AVERAGE_ALL!r} settles as the grid gets denser.")]


def _ranked_sample(search: Search, problem: Problem) -> Ranking:
    count = search.grid.count
    numbers = np.random.default_rng(0).choice(count, min(count, _SAMPLE), replace=False)
    candidates = Listed(search.grid.take(numbers)).with_fixed(search.declared)
    model = checked(stamped(search.model), problem, {**search.best, **search.declared})
    book = problem.book(model.cuts, search.settings.rho_score)
    return rank(model, [book], candidates, Resources(), leaders=len(numbers))[0]


def _members(ranking: Ranking, settings: Settings, problem: Problem) -> tuple[np.ndarray, Array]:
    """The weights of the candidates that are averaged, and their reserves [candidate, origin] to the last age."""
    weights = ScoreScale(ranking.outcome.score, settings).weights()
    values = problem.triangle.values
    return weights, ultimates(values, 1 + ranking.outcome.growth[: len(weights)]) - latest_cells(values).sum(1)
