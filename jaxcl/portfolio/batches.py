"""Training any number of triangles in bounded memory, a batch at a time, with a checkpoint after each."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcl.core.sweep.model import Model
from jaxcl.errors import InputError
from jaxcl.output import AnyPath
from jaxcl.portfolio.accounts import BASES
from jaxcl.portfolio.description import describe_portfolio
from jaxcl.portfolio.plan import FALLBACK, Plan, Task, plain_fit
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

_STORED = ("ratios", "tail", "warnings", "failure")  # the arrays of a batch in a checkpoint
_TRIALS = 8  # a fault that so many of the fullest triangles share lies in the keywords, not in the data


class TaskResult(NamedTuple):
    """All that became of one task."""

    fit: Fit
    training: Training | None  # None if the fit is the plain chain ladder
    warnings: tuple[str, ...]


class Selected(NamedTuple):
    """The little that is kept of a `TaskResult`, since a `Training` takes a hundred times the room."""

    ratios: np.ndarray
    tail: float
    warnings: tuple[str, ...]
    failure: str  # why there is no pattern, or empty
    released: bool = False  # whether it was trained on the grid of jaxcl 0.1.0, for a checkpoint's sake


def _job(task: Task, plan: Plan, released: bool) -> Job:
    return plan.job(task).as_released() if released else plan.job(task)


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
            results[number] = _outcome(tasks[number], job, run, plan)
        except InputError as error:
            results[number] = error
    return [results[number] for number in range(len(tasks))]


def _outcome(task: Task, job: Job, run: Training | InputError, plan: Plan) -> TaskResult:
    if isinstance(run, Untrainable):
        # One basis that has ratios is enough for a blend, in which the others' are taken as 1, with a warning.
        bases = (getattr(task.account, name) for name in task.account._blended)
        if not any(replace(job.problem, given=triangle).has_a_ratio for triangle in bases):
            job.problem.require_a_ratio()
        fit = plain_fit(job.problem, job.declared)
        return TaskResult(fit, None, (f"{run.cause} {FALLBACK}", *fit.warnings))
    if isinstance(run, InputError):
        raise run
    lonely = plan.needs_reference and not (task.peerage.has_peers or task.basis in plan.references)
    own = ("The line has too few other books, so the reference is the book's own chain ladder.",) * lonely
    return TaskResult(run.fit, run, (*own, *run.warnings) if plan.warns else ())


def select_patterns(tasks: Sequence[Task], plan: Plan, folder: AnyPath | None = None) -> list[Selected]:
    """The pattern of each task. A fault in the keywords is raised before any is trained."""
    if not tasks:
        return []
    trials, store, released = _trials(tasks, plan), None, False
    if folder is not None:
        old_trials = _trials(tasks, plan, released=True)
        inputs = fingerprint(describe_portfolio(tasks, plan, trials))
        store = Checkpoint(folder, inputs, portfolio_fingerprint(describe_portfolio(tasks, plan, old_trials)))
        if released := store.is_released:
            trials = old_trials
    selected: dict[int, Selected] = {}
    shapes = shared_shapes((task.account.paid for task in tasks), trials[0][0].grid)
    with progress_bar(len(tasks), "triangles", plan.resources.progress) as advance:
        for place, numbers in enumerate(_batches(tasks, books_at_once(trials[0][0].grid))):
            arrays = store.load(f"batch-{place}") if store else None
            if arrays is None:
                arrays = _train_batch([tasks[number] for number in numbers], plan, released, shapes)
                if store:
                    store.save(f"batch-{place}", arrays)
            rows = zip(numbers, arrays["ratios"], *(arrays[name].tolist() for name in _STORED[1:]), strict=True)
            for number, ratios, tail, warnings, failure in rows:
                old_grid = released and plan.grid is None and is_sub_annual(tasks[number].account.paid)
                said = dict.fromkeys([RESUMED] * old_grid + warnings.splitlines())
                if released and plan.warns and not failure:  # that release stored no warning of invented ratios
                    problem = plan.job(tasks[number]).problem
                    said |= dict.fromkeys(invented_ratios(problem.plain() if FALLBACK in warnings else problem))
                selected[number] = Selected(ratios, tail, tuple(said), failure, old_grid)
            advance(len(numbers))
    return [selected[number] for number in range(len(tasks))]


def _batches(tasks: Sequence[Task], most: int) -> Iterator[np.ndarray]:
    """Tasks of one shape, in batches of even size: a small last one would need a program of its own."""
    groups = defaultdict(list)
    for number, (account, _, peerage) in enumerate(tasks):
        groups[account.paid.shape[1], account.paid.valuation, peerage.has_peers].append(number)
    for numbers in groups.values():
        yield from np.array_split(numbers, -(-len(numbers) // most))


def _train_batch(tasks: Sequence[Task], plan: Plan, released: bool, shapes: SharedShapes) -> dict[str, np.ndarray]:
    nothing = np.full(tasks[0].account.paid.shape[1] - 1, np.nan)
    rows = [
        (nothing, np.nan, "", str(result))
        if isinstance(result, InputError)
        else (result.fit.ratios.to_numpy(), result.fit.tail, "\n".join(result.warnings), "")
        for result in train_tasks(tasks, plan, released, shapes)
    ]
    return dict(zip(_STORED, map(np.array, zip(*rows, strict=True)), strict=True))


def _trials(tasks: Sequence[Task], plan: Plan, released: bool = False) -> list[tuple[Job, Model]]:
    return [_trial(own, plan, released) for basis in BASES if (own := [t for t in tasks if t.basis == basis])]


def _trial(tasks: Sequence[Task], plan: Plan, released: bool) -> tuple[Job, Model]:
    """A job that the keywords suit, and its model, once users' penalties have been tried."""
    errors = []
    for task in heapq.nlargest(_TRIALS, tasks, key=lambda task: np.count_nonzero(task.account.paid.values > 0)):
        try:
            job = _job(task, plan, released)
            return job, job.checked(job.model(plan.settings))
        except InputError as error:
            errors.append(error)
    raise errors[0]
