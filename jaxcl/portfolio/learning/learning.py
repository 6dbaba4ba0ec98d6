"""`jaxcl.portfolio.learn`: the joint ladder's weights, from the books of a table."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcl.core.joint.books import JointBook
from jaxcl.data.reading.files.sources import Source
from jaxcl.data.reading.segments import READING, read_ledgers
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, suggest
from jaxcl.exhibits import counted
from jaxcl.portfolio.analysis import AnalysedBook, analyse
from jaxcl.portfolio.learning.descent import BATCH, Schedule, descend
from jaxcl.reserving import (
    JointProblem,
    JointWeights,
    Resources,
    as_weights,
    checks,
    find_resources,
    make_joint_problem,
    make_weights,
    pack,
    padded_shape,
    stacked,
)

_SCHEDULE = Schedule(freedom=0.4, line_freedom=0.4, rate=0.15)
_PASSES = 8  # each book is seen so many times, within these numbers of steps:
_LEAST_STEPS = 20
_MOST_STEPS = 150
_LEAST_BOOKS = 5  # for a table to move the weights at all, and for a line to have its own
_MOST_LINES = 50
_LEAST_DIAGONALS = 3  # two to fit a step, and one to hold out
_LONGEST = 20  # origins and ages: a larger triangle is learned from by year, and only this much of it


def learn(
    table: Source,
    *,
    start: Any = None,
    seed: int = 0,
    steps: int | None = None,
    devices: Any = None,
    progress: bool | None = None,
    **reading: Any,
) -> JointWeights:
    """Learn the joint ladder's weights from how well each book predicts its own last diagonals.

    Args:
        table: A path or a DataFrame, as for `estimate`. Books with no incurred amounts are left out.
        start: The weights to start from and to stay near, as for `jaxcl.joint`. By default they are the shipped ones.
        seed: The same seed and table give the same weights.
        steps: The number of gradient steps, each on 32 books. By default it is from 20 to 150, by the table's size.
        devices: The devices over which each step's books are shared, as for `jaxcl.train`.
        progress: Whether to show a progress bar. By default it shows on a terminal.
        **reading: The keywords with which `jaxcl.review` reads a source, such as `sheet`, `by` and `paid`.

    Returns:
        Weights for the whole table, and for each line that has five books or more. Their description says how many
        books were used. With under five, they are those of `start`.

    Examples:
        >>> import jaxcl
        >>> table = jaxcl.datasets.schedule_p_table(1998, line="medmal")
        >>> jaxcl.portfolio.learn(table, steps=2).description.endswith("in 2 steps with seed 0.")
        True
    """
    if unknown := sorted(reading.keys() - set(READING)):
        known = ("start", "seed", "steps", "devices", "progress", *READING)
        raise InputError(f"learn has no argument {unknown[0]!r}. {suggest(unknown[0], known)}")
    start = as_weights(start)
    resources = find_resources(devices, progress=progress)
    seed = checks.whole_number(seed, "seed", 0)
    steps = None if steps is None else checks.whole_number(steps, "steps", 1)
    ledgers = read_ledgers(table, **reading).books
    examples = []
    for book in map(analyse, ledgers):
        if isinstance(book, AnalysedBook) and (problem := joint_problem_of(book)):
            examples.append((book.line, problem))
    if not examples:
        raise InputError("No usable book has incurred amounts, so the joint ladder has nothing to learn from.")
    return learn_from(examples, start, resources, seed=seed, steps=steps, out_of=len(ledgers))


def joint_problem_of(book: AnalysedBook, **declared: Any) -> JointProblem | None:
    """The book as the joint ladder takes it, or None if it has no incurred amounts."""
    incurred = book.account.incurred
    if incurred is None:
        return None
    case_incurred = book.account.case_incurred
    bulk = None if case_incurred is None else incurred.values - case_incurred.values
    return make_joint_problem(book.paid, incurred, premium=book.exposure, bulk=bulk, **declared)


def learn_from(
    examples: Sequence[tuple[Any, JointProblem]],
    start: JointWeights,
    resources: Resources,
    *,
    seed: int = 0,
    steps: int | None = None,
    out_of: int,
) -> JointWeights:
    """Learn from each example, which is a line and one of its books. The table had `out_of` books in all."""
    lines = []
    problems = []
    for line, whole in examples:
        problem = _small_enough(whole)
        if problem is not None and has_history(problem):
            lines.append(str(line))
            problems.append(problem)
    count = f"{len(problems):,} of {counted(out_of, 'book')}"
    if len(problems) < _LEAST_BOOKS:
        description = f"Only {count} could be learned from, too few to move the starting weights. {start.description}"
        return make_weights(description, start.arrays(), {line: start.arrays(line) for line in start.lines})

    sizes = Counter(lines).most_common(_MOST_LINES)
    with_own_weights = sorted(line for line, size in sizes if _LEAST_BOOKS <= size < len(problems))
    group_of = {line: group for group, line in enumerate(with_own_weights, start=1)}
    groups = np.array([group_of.get(line, 0) for line in lines], np.int32)
    steps = steps or int(np.clip(_PASSES * len(problems) // BATCH, _LEAST_STEPS, _MOST_STEPS))
    draws = _draws(len(problems), steps, seed)
    shared, *by_line = descend(start.arrays(), for_learning(problems), groups, draws, _SCHEDULE, resources)
    description = f"Learned from {count}, in {counted(steps, 'step')} with seed {seed}."
    return make_weights(description, shared, dict(zip(with_own_weights, by_line, strict=True)))


def _draws(books: int, steps: int, seed: int) -> np.ndarray:
    """The books [step, `BATCH`] of each step. They are shuffled again for each pass through them all."""
    random = np.random.default_rng(seed)
    passes = [random.permutation(books) for _ in range(math.ceil(steps * BATCH / books))]
    return np.concatenate(passes)[: steps * BATCH].reshape(steps, BATCH)


def for_learning(problems: Sequence[JointProblem]) -> JointBook:
    """The books in one shape, in float32. A short diagonal is in no transition, so it needs no handling."""
    origins, ages = np.minimum(np.max([problem.paid.shape for problem in problems], axis=0), _LONGEST)
    shape = padded_shape((origins, ages))
    return stacked([pack(problem, shape)._replace(remaining=None) for problem in problems], np.float32)


def has_history(problem: JointProblem) -> bool:
    """Whether something was paid or reserved on enough diagonals to learn from."""
    is_active = np.nan_to_num(problem.amounts).any(axis=0) & ~np.isnan(problem.amounts).any(axis=0)
    return len(np.unique(problem.calendar[is_active])) >= _LEAST_DIAGONALS


def _small_enough(problem: JointProblem) -> JointProblem | None:
    """A long book by year, or None if it has no whole year of development."""
    paid = problem.paid
    if max(paid.shape) <= _LONGEST or paid.age_months == 12:
        return problem

    def yearly(values: np.ndarray) -> Triangle:
        return paid.with_values(values).regrain(origin_months=12, age_months=12)

    try:
        bulk = None if problem.bulk is None else yearly(problem.bulk)
        premium = None
        if problem.premium is not None:  # it is put in each observed cell, so that it is grouped as the amounts are
            premium = yearly(np.where(np.isnan(paid.values), np.nan, problem.premium[:, None])).latest
        return make_joint_problem(yearly(paid.values), yearly(problem.incurred.values), premium=premium, bulk=bulk)
    except InputError:
        return None
