"""Training any number of triangles in bounded memory, a batch at a time, with a checkpoint after each."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcl.core.sweep.model import Model
from jaxcl.errors import InputError
from jaxcl.output import AnyPath
from jaxcl.portfolio.analysis import BASES
from jaxcl.portfolio.description import describe_portfolio
from jaxcl.portfolio.plan import Plan, Task, plain_fit
from jaxcl.reserving import (
    RESUMED,
    Checkpoint,
    Fit,
    Job,
    SharedShapes,
    Training,
    Untrainable,
    books_at_once,
    fingerprint,
    invented_ratios,
    is_sub_annual,
    portfolio_fingerprint,
    progress_bar,
    shared_shapes,
    train_many,
)

_PLAIN_LADDER_USED = "The plain chain ladder is used."
_NO_PEERS = "The line has too few other books, so the reference is the book's own chain ladder."
_TRIALS = 8  # a fault that so many of the fullest triangles share lies in the keywords, not in the data


class TaskResult(NamedTuple):
    """All that became of one task."""

    fit: Fit
    training: Training | None  # None if the fit is the plain chain ladder
    warnings: tuple[str, ...]
    fallback: str = ""  # the warning that says why it is, or empty


class Selected(NamedTuple):
    """The little that is kept of a `TaskResult`, since a `Training` takes a hundred times the room."""

    ratios: np.ndarray  # by period, or under effects [origin, period]
    tail: float
    warnings: tuple[str, ...]
    failure: str  # why there is no pattern, or empty
    fallback: str = ""
    released: bool = False  # whether it was trained on the grid of jaxcl 0.1.0, for a checkpoint's sake


class _Trial(NamedTuple):
    """A job that the keywords suit, and its model, once users' penalties have been tried."""

    job: Job
    model: Model


def select_patterns(tasks: Sequence[Task], plan: Plan, folder: AnyPath | None = None) -> list[Selected]:
    """The pattern of each task. A fault in the keywords is raised before any is trained."""
    if not tasks:
        return []
    trials = _trials(tasks, plan, released=False)
    store = None
    released = False
    if folder is not None:
        released_trials = _trials(tasks, plan, released=True)
        inputs = fingerprint(describe_portfolio(tasks, plan, trials))
        released_inputs = portfolio_fingerprint(describe_portfolio(tasks, plan, released_trials))
        store = Checkpoint(folder, inputs, released_inputs)
        released = store.is_released
        if released:
            trials = released_trials

    grid = trials[0].job.grid
    shapes = shared_shapes((task.book.paid for task in tasks), grid)
    selected: dict[int, Selected] = {}
    with progress_bar(len(tasks), "triangles", plan.resources.progress) as advance:
        for place, numbers in enumerate(_batches(tasks, plan, books_at_once(grid))):
            arrays = store.load(f"batch-{place}") if store else None
            if arrays is None:
                arrays = _as_arrays(_train_batch([tasks[number] for number in numbers], plan, released, shapes))
                if store:
                    store.save(f"batch-{place}", arrays)
            for number, pattern in zip(numbers, _from_arrays(arrays), strict=True):
                selected[number] = _resumed_from_release(pattern, tasks[number], plan) if released else pattern
            advance(len(numbers))
    return [selected[number] for number in range(len(tasks))]


def train_tasks(
    tasks: Sequence[Task], plan: Plan, released: bool = False, shapes: SharedShapes | None = None
) -> list[TaskResult | InputError]:
    """Train each task as `jaxcl.train` would alone, or fall back to the plain chain ladder."""
    results: dict[int, TaskResult | InputError] = {}
    jobs: dict[int, Job] = {}
    for number, task in enumerate(tasks):
        try:
            jobs[number] = _job(task, plan, released)
        except InputError as error:
            results[number] = error
    runs = train_many(list(jobs.values()), plan.settings, plan.quiet_resources, shapes=shapes)
    for (number, job), run in zip(jobs.items(), runs, strict=True):
        try:
            results[number] = _result(tasks[number], job, run, plan)
        except InputError as error:
            results[number] = error
    return [results[number] for number in range(len(tasks))]


def _job(task: Task, plan: Plan, released: bool) -> Job:
    job = plan.job(task)
    return job.as_released() if released else job


def _result(task: Task, job: Job, run: Training | InputError, plan: Plan) -> TaskResult:
    if isinstance(run, Untrainable):
        # One basis that has ratios is enough for a blend, in which the others' are taken as 1, with a warning.
        triangles = [task.book.bases[basis].triangle for basis in task.book.blended_bases]
        if not any(replace(job.problem, given=triangle).has_a_ratio(job.declared) for triangle in triangles):
            job.problem.require_a_ratio(job.declared)
        fit = plain_fit(job.problem, job.declared)
        fallback = f"{run.cause} {_PLAIN_LADDER_USED}"
        return TaskResult(fit, None, (fallback, *fit.warnings), fallback)
    if isinstance(run, InputError):
        raise run
    if not plan.warns:
        return TaskResult(run.fit, run, ())
    has_reference = task.peers.has_peers or task.basis in plan.references
    if plan.needs_reference and not has_reference:
        return TaskResult(run.fit, run, (_NO_PEERS, *run.warnings))
    return TaskResult(run.fit, run, run.warnings)


def _batches(tasks: Sequence[Task], plan: Plan, most: int) -> Iterator[np.ndarray]:
    """Tasks of one shape, in batches of even size: a small last one would need a program of its own."""
    groups = defaultdict(list)
    for number, task in enumerate(tasks):
        origins, ages = task.book.paid.shape
        shape = (origins, ages) if plan.declared.get("effects") else ages  # that of its ratios
        groups[shape, task.book.paid.valuation, task.peers.has_peers].append(number)
    for numbers in groups.values():
        yield from np.array_split(numbers, math.ceil(len(numbers) / most))


def _train_batch(tasks: Sequence[Task], plan: Plan, released: bool, shapes: SharedShapes) -> Iterator[Selected]:
    origins, ages = tasks[0].book.paid.shape
    has_effects = bool(plan.declared.get("effects"))
    no_ratios = np.full((origins, ages - 1) if has_effects else ages - 1, np.nan)
    for result in train_tasks(tasks, plan, released, shapes):
        if isinstance(result, InputError):
            yield Selected(no_ratios, np.nan, (), failure=str(result))
        else:
            ratios = result.fit.cell_ratios if has_effects else result.fit.ratios
            yield Selected(ratios.to_numpy(), result.fit.tail, result.warnings, "", result.fallback)


def _as_arrays(patterns: Iterator[Selected]) -> dict[str, np.ndarray]:
    """A batch as a checkpoint holds it."""
    batch = list(patterns)
    return {
        "ratios": np.array([pattern.ratios for pattern in batch]),
        "tail": np.array([pattern.tail for pattern in batch]),
        "warnings": np.array(["\n".join(pattern.warnings) for pattern in batch]),
        "failure": np.array([pattern.failure for pattern in batch]),
        "fallback": np.array([pattern.fallback for pattern in batch]),
    }


def _from_arrays(arrays: Mapping[str, np.ndarray]) -> Iterator[Selected]:
    for row, ratios in enumerate(arrays["ratios"]):
        warnings = tuple(dict.fromkeys(str(arrays["warnings"][row]).splitlines()))
        if "fallback" in arrays:
            fallback = str(arrays["fallback"][row])
        else:  # earlier releases stored it only among the warnings
            fallback = next((sentence for sentence in warnings if sentence.endswith(_PLAIN_LADDER_USED)), "")
        yield Selected(ratios, float(arrays["tail"][row]), warnings, str(arrays["failure"][row]), fallback)


def _resumed_from_release(pattern: Selected, task: Task, plan: Plan) -> Selected:
    """A pattern from a checkpoint of jaxcl 0.1.0, with the warnings that it now needs."""
    has_old_grid = plan.grid is None and is_sub_annual(task.book.paid)
    warnings = list(pattern.warnings)
    if has_old_grid:
        warnings.insert(0, RESUMED)
    if plan.warns and not pattern.failure:  # that release stored no warning of invented ratios
        problem = plan.job(task).problem
        warnings += invented_ratios(problem.plain() if pattern.fallback else problem)
    return pattern._replace(warnings=tuple(dict.fromkeys(warnings)), released=has_old_grid)


def _trials(tasks: Sequence[Task], plan: Plan, *, released: bool) -> list[_Trial]:
    """One for each basis that any task has."""
    by_basis = [[task for task in tasks if task.basis == basis] for basis in BASES]
    return [_trial(of_basis, plan, released) for of_basis in by_basis if of_basis]


def _trial(tasks: Sequence[Task], plan: Plan, released: bool) -> _Trial:
    errors = []
    for task in heapq.nlargest(_TRIALS, tasks, key=lambda task: np.count_nonzero(task.book.paid.values > 0)):
        try:
            job = _job(task, plan, released)
            return _Trial(job, job.checked(job.model(plan.settings)))
        except InputError as error:
            errors.append(error)
    raise errors[0]
