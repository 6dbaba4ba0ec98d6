"""Training many triangles: one sweep for those of the same shape and candidates, and one program for many shapes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxcl.core.scoring.holdout import FIRST_SPLIT
from jaxcl.core.sweep.model import BookArrays, Model, make_book
from jaxcl.core.sweep.padding import can_pad, padded_book, padded_model, without_padding
from jaxcl.errors import InputError
from jaxcl.output import AnyPath
from jaxcl.reserving.engine.candidates import Candidates
from jaxcl.reserving.engine.checkpoint import OtherRun
from jaxcl.reserving.engine.ranking import Ranking, check_size, rank
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.fitting.breaches import broken_by_drift
from jaxcl.reserving.training.jobs import Job
from jaxcl.reserving.training.result import Training
from jaxcl.reserving.training.scoring import holdout_of
from jaxcl.reserving.training.selection import Untrainable, conclude, leader_count
from jaxcl.reserving.training.settings import AVERAGE_ALL, MOST_AVERAGED, Settings
from jaxcl.reserving.training.shapes import Shape, SharedShapes, shared_shapes

_BOOKS_AT_ONCE = 256
_PADDED_AT_ONCE = 16  # a program is for one number of books, so every padded batch is given room for so many
_CANDIDATES_AT_ONCE = 2**22


def train_many(
    jobs: Sequence[Job],
    settings: Settings,
    resources: Resources,
    checkpoint: AnyPath | None = None,
    shapes: SharedShapes | None = None,
) -> list[Training | InputError]:
    """Train each job as `train` would alone, sweeping those of one shape together.

    A fault in one triangle's data becomes its result. A fault in the settings is raised. `checkpoint` is for one job.
    A caller that trains its jobs in several calls gives the `shapes` that they are all to share.
    """
    if shapes is None:
        shapes = shared_shapes((job.problem.triangle for job in jobs), jobs[0].grid) if jobs else {}
    try:
        results = _train_groups(jobs, settings, resources, checkpoint, shapes)
    except OtherRun:  # jaxcl 0.1.0 may have begun the checkpoint, on its own default grid
        released = [job.as_released() for job in jobs]
        if all(old.grid is job.grid for old, job in zip(released, jobs, strict=True)):
            raise
        jobs = released
        results = _train_groups(jobs, settings, resources, checkpoint, shapes)

    # Nobody asked for the default grid's drift, so it gives way to the limits that they did ask for.
    again = [number for number, job in enumerate(jobs) if job.default_grid and own_drift_breaks(results[number])]
    undrifted = _train_groups([jobs[number].without_drift() for number in again], settings, resources, None, shapes)
    for number, result in zip(again, undrifted, strict=True):
        results[number] = result
    return results


def own_drift_breaks(result: Training | InputError) -> bool:
    """Whether a drift that was trained has taken a selected candidate outside its constraints or its bounds."""
    if isinstance(result, InputError) or "drift" not in result._search.grid.columns:
        return False
    return bool(broken_by_drift(result.fit.experience._pattern, result._search.model.constraints))


def _train_groups(
    jobs: Sequence[Job], settings: Settings, resources: Resources, checkpoint: AnyPath | None, shapes: SharedShapes
) -> list[Training | InputError]:
    results: dict[int, Training | InputError] = {}
    groups: dict[Any, list[int]] = defaultdict(list)
    for number, job in enumerate(jobs):
        check_size(job.grid.count, settings.keep)
        if settings.select == AVERAGE_ALL and job.grid.count > MOST_AVERAGED:
            raise InputError(
                f"select={AVERAGE_ALL!r} holds every candidate's pattern, so it takes at most {MOST_AVERAGED:,}, and "
                f"the grid has {job.grid.count:,}. A few thousand points that are spread evenly give the same average."
            )
        # Jobs share a sweep if they have one program and the same candidates, and their arrays can be stacked.
        has_arrays = job.problem.rot_weights is not None, job.problem.declared_weights is not None
        groups[job.model(settings), job.candidates.identity, has_arrays].append(number)
    for (model, *_), numbers in groups.items():
        job = jobs[numbers[0]]
        shape = shapes.get(Shape.of(job.problem.triangle)) if can_pad(model) else None
        size = min(books_at_once(job.grid), _PADDED_AT_ONCE if shape else _BOOKS_AT_ONCE)
        for first in range(0, len(numbers), size):
            batch = numbers[first : first + size]
            trained = _train_batch(model, [jobs[n] for n in batch], settings, resources, checkpoint, shape)
            results.update(zip(batch, trained, strict=True))
    return [results[number] for number in range(len(jobs))]


def books_at_once(grid: Candidates) -> int:
    """How many books one sweep takes, so that their scores fit in memory."""
    return min(_BOOKS_AT_ONCE, max(_CANDIDATES_AT_ONCE // grid.count, 1))


def _train_batch(
    model: Model,
    jobs: list[Job],
    settings: Settings,
    resources: Resources,
    checkpoint: AnyPath | None,
    shape: Shape | None,
) -> list[Training | InputError]:
    results: dict[int, Training | InputError] = {}
    books: dict[int, BookArrays] = {}
    for number, book in enumerate(_books(jobs, model, settings)):
        try:
            book = _scorable(book, model)
            if not books:  # users' functions are tried once, on the first book that can be scored
                model = jobs[number].checked(model)
            books[number] = book
        except InputError as error:
            results[number] = error
    if books:
        rankings = _rank(model, list(books.values()), jobs[0].candidates, settings, resources, checkpoint, shape)
        for (number, book), ranking in zip(books.items(), rankings, strict=True):
            try:
                results[number] = conclude(jobs[number], model, book, ranking, settings, resources.precision)
            except InputError as error:
                results[number] = error
    return [results[number] for number in range(len(jobs))]


def _rank(
    model: Model,
    books: list[BookArrays],
    candidates: Candidates,
    settings: Settings,
    resources: Resources,
    checkpoint: AnyPath | None,
    shape: Shape | None,
) -> list[Ranking]:
    """Rank the candidates on each book, padded to the `shape` if there is one."""
    ranked = partial(rank, leaders=leader_count(settings), keep=settings.keep, checkpoint=checkpoint)
    if shape is None:
        return ranked(model, books, candidates, resources)
    splits = min(shape.valuation - FIRST_SPLIT, settings.max_splits or shape.valuation)
    padded = padded_model(model, *shape, splits)
    padded_books = [padded_book(book, model, padded) for book in books]
    room = min(books_at_once(candidates), _PADDED_AT_ONCE)
    found = ranked(padded, padded_books, candidates, resources, room_for=room)
    return [replace(ranking, outcome=without_padding(ranking.outcome, model)) for ranking in found]


def _books(jobs: list[Job], model: Model, settings: Settings) -> list[BookArrays | InputError]:
    """Each job's `BookArrays`. Those with the same origins are made together, which takes a tenth of the time."""
    books: dict[int, BookArrays | InputError] = {}
    alike: dict[bytes, dict[int, Any]] = defaultdict(dict)
    for number, job in enumerate(jobs):
        try:
            arrays = job.problem.arrays(model.cuts)
            alike[job.problem.triangle.offsets.tobytes()][number] = arrays
        except InputError as error:
            books[number] = error
    for group in alike.values():
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *group.values())
        offsets = jobs[next(iter(group))].problem.triangle.offsets
        together = make_book(offsets=offsets, cuts=model.cuts, rho_score=settings.rho_score, **stacked)
        leaves, structure = jax.tree.flatten(together)
        for number, own_leaves in zip(group, zip(*leaves, strict=True), strict=True):
            books[number] = jax.tree.unflatten(structure, own_leaves)
    return [books[number] for number in range(len(jobs))]


def _scorable(book: BookArrays | InputError, model: Model) -> BookArrays:
    if isinstance(book, InputError):
        raise book
    if not holdout_of(model, book).cells.any():
        cause = "it needs four diagonals" if len(model.cuts) == 1 else "it has too few positive amounts to predict from"
        advice = "Fitting at declared hyperparameters still works."
        raise Untrainable(f"The triangle is too small to train: {cause}.", advice)
    return book
