"""Training again on each bootstrap sample, as `jaxcl.train` would, and then adjusting as the fit was."""

from collections.abc import Iterator
from dataclasses import replace

import jax
import numpy as np

from jaxcl.core.base.status import Status
from jaxcl.core.book.history import History
from jaxcl.core.scoring.holdout import holdout
from jaxcl.core.sweep.model import BookArrays
from jaxcl.reserving.engine.candidates import BOOK, Listed
from jaxcl.reserving.engine.evaluation import collect, evaluate, stack
from jaxcl.reserving.engine.ranking import rank
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.fitting.pattern import Members, Pattern
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.methods.tails import Tail
from jaxcl.reserving.training.jobs import Job
from jaxcl.reserving.training.scoring import holdout_of, stamped
from jaxcl.reserving.training.selection import conclude
from jaxcl.reserving.uncertainty.sampling import Block, bind, blocks
from jaxcl.reserving.uncertainty.simulation import NO_CANDIDATE, Scheme, Source, drawn, settled


def retrain(fit: Fit, scheme: Scheme, source: Source, samples: int, resources: Resources) -> Iterator[Block]:
    """Half the memory is for the samples of a block, and half for the sweep over them."""
    search = fit.experience._search
    problem = fit.experience._pattern.problem
    stamped(search.model)  # it refuses a score function that has changed since
    resources = replace(resources, memory=resources.memory // 2, progress=False)
    book = problem.book(search.model.cuts, search.settings.rho_score)
    cuts = np.array(search.model.cuts)
    draw = bind(drawn, (scheme,), (source, book), resources)
    settle = bind(settled, (scheme,), source, resources)
    booked = fit._pattern.problem.book(fit._pattern.problem.cuts(0))
    # An adjustment may have changed the exclusions, and with them the history that the same draws give.
    draw_booked = bind(drawn, (scheme,), (source, booked), resources)
    leaders = min(search.grid.count, search.settings.most_averaged)
    # Each leader has a pattern, its splits' scores and about ten more numbers, of eight bytes, in up to four copies.
    leader_bytes = 8 * 4 * (problem.periods + len(cuts) + 10)
    for numbers in blocks(samples, source, leaders * leader_bytes, resources):
        wanted = min(len(numbers), samples - int(numbers[0]))
        history, entering, latest = jax.tree.map(_in_float64, draw(numbers))
        held_out = holdout(history, cuts, search.settings.rho_score)
        patterns = _train(fit, _books(book, wanted, history=history, holdout=held_out, entering=entering), resources)
        growth = np.zeros((len(numbers), problem.periods))
        codes = np.full(len(numbers), NO_CANDIDATE, np.int32)
        trained = list(patterns)
        if fit.adjustments and trained:
            books = _books(booked, wanted, history=jax.tree.map(_in_float64, draw_booked(numbers)[0]))
            growth[trained], codes[trained] = _adjust(fit, books, patterns, resources)
        elif trained:
            growth[trained] = [pattern.ratios - 1 for pattern in patterns.values()]
            codes[trained] = Status.OK
        yield jax.device_get(settle((numbers, latest, growth, codes)))


def _in_float64(x: jax.Array) -> np.ndarray:
    return np.asarray(x, float if x.dtype.kind == "f" else None)


def _books(book: BookArrays, count: int, **batched: History | tuple[np.ndarray, ...] | np.ndarray) -> list[BookArrays]:
    return [book._replace(**jax.tree.map(lambda x, n=n: x[n], batched)) for n in range(count)]


def _train(fit: Fit, books: list[BookArrays], resources: Resources) -> dict[int, Pattern]:
    """The pattern selected on each book that has one."""
    search = fit.experience._search
    problem = replace(fit.experience._pattern.problem, tail=Tail(), pick=None)  # each sample takes those afterwards
    job = Job(problem, search.grid, search.default_grid, search.declared)
    settings = replace(search.settings, keep=1)
    rankings = rank(search.model, books, job.candidates, resources, leaders=settings.most_averaged, keep=1)
    patterns = {}
    for number, (book, ranking) in enumerate(zip(books, rankings, strict=True)):
        if holdout_of(search.model, book).cells.any() and len(ranking.leaders):
            patterns[number] = conclude(job, search.model, book, ranking, settings, resources.precision).fit._pattern
    return patterns


def _adjust(
    fit: Fit, books: list[BookArrays], patterns: dict[int, Pattern], resources: Resources
) -> tuple[np.ndarray, np.ndarray]:
    """Solve each pattern's members again with the fit's prospective changes, for its growth and worst status."""
    problem = fit._pattern.problem
    chosen = [pattern.members for pattern in patterns.values()]
    sizes = [len(members.weights) for members in chosen]
    columns = {name: np.concatenate([members.columns[name] for members in chosen]) for name in chosen[0].columns}
    members = Members.of(problem, columns, np.concatenate([members.weights for members in chosen]))
    for adjustment in fit.adjustments:
        members = members.replace(**{name: x for name, x in adjustment.changes.items() if name in members.columns})
        if adjustment.by is not None:
            members = members.replace(**{adjustment.by: members.columns[adjustment.by] + adjustment.step})
    candidates = Listed({BOOK: np.repeat(list(patterns), sizes), **members.columns})
    outcome = collect(evaluate(members.model(problem, problem.cuts(0)), stack(books), candidates, "fits", resources))
    starts = np.cumsum([0, *sizes[:-1]])
    growth = np.add.reduceat(members.weights[:, None] * outcome.growth, starts)
    return growth, np.maximum.reduceat(outcome.status, starts)
