"""`jaxcl.portfolio.learn`: the joint ladder's weights, from the books of a table."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcl.core.joint.books import JointBook
from jaxcl.data.reading.files.sources import Source
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, suggest
from jaxcl.exhibits import counted
from jaxcl.portfolio.accounts import AnalysedBook
from jaxcl.portfolio.learning.descent import BATCH, Schedule, descend
from jaxcl.portfolio.ledgers import Ledger, read_ledgers
from jaxcl.portfolio.plan import READING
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
_PASSES, _LEAST_STEPS, _MOST_STEPS = 8, 20, 150  # each book is seen so many times, within these numbers of steps
_LEAST_BOOKS = 5  # for a table to move the weights at all, and for a line to have its own
_MOST_LINES = 50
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
        **reading: `sheet`, `cell_range`, `decimal` and `encoding`, for the file.

    Returns:
        Weights for the whole table, and for each line that has five books or more. Their description says how many
        books were used. With under five, they are those of `start`.

    Examples:
        >>> import jaxcl
        >>> table = jaxcl.datasets.schedule_p_table(1998, line="medmal")
        >>> jaxcl.portfolio.learn(table, steps=2).description.endswith("in 2 steps with seed 0.")
        True
    """
    for name in reading.keys() - set(READING):
        known = ("start", "seed", "steps", "devices", "progress", *READING)
        raise InputError(f"learn has no argument {name!r}. {suggest(name, known)}")
    first, resources = as_weights(start), find_resources(devices, progress=progress)
    seed = checks.whole_number(seed, "seed", 0)
    steps = None if steps is None else checks.whole_number(steps, "steps", 1)
    ledgers = read_ledgers(table, **reading)[0]
    accounts = [
        book for ledger in ledgers if isinstance(ledger, Ledger) and isinstance(book := ledger.account(), AnalysedBook)
    ]
    if not any(account.incurred for account in accounts):
        raise InputError("No usable book has incurred amounts, so the joint ladder has nothing to learn from.")
    books = [(account.line, problem) for account in accounts if (problem := joint_problem_of(account))]
    return learn_from(books, first, resources, seed=seed, steps=steps, out_of=len(ledgers))


def joint_problem_of(account: AnalysedBook, **declared: Any) -> JointProblem | None:
    """The account as the joint ladder takes it, or None if it has no incurred amounts."""
    incurred, case = account.incurred, account.case_incurred
    if incurred is None:
        return None
    bulk = None if case is None else incurred.values - case.values
    return make_joint_problem(account.paid, incurred, premium=account._exposure, bulk=bulk, **declared)


def learn_from(
    books: Sequence[tuple[Any, JointProblem]],
    start: JointWeights,
    resources: Resources,
    *,
    seed: int = 0,
    steps: int | None = None,
    out_of: int,
) -> JointWeights:
    """Learn from each book, which comes with its line. The table had `out_of` books in all."""
    small = [(str(line), book) for line, whole in books if (book := _small_enough(whole)) and has_history(book)]
    count = f"{len(small):,} of {counted(out_of, 'book')}"
    if len(small) < _LEAST_BOOKS:
        said = f"Only {count} could be learned from, too few to move the starting weights. {start.description}"
        return make_weights(said, start.arrays(), {line: start.arrays(line) for line in start.lines})

    sizes = Counter(line for line, _ in small).most_common(_MOST_LINES)
    lines = sorted(line for line, size in sizes if _LEAST_BOOKS <= size < len(small))
    groups = np.array([lines.index(line) + 1 if line in lines else 0 for line, _ in small], np.int32)
    steps = steps or int(np.clip(_PASSES * len(small) // BATCH, _LEAST_STEPS, _MOST_STEPS))
    random = np.random.default_rng(seed)
    passes = [random.permutation(len(small)) for _ in range(-(-steps * BATCH // len(small)))]
    draws = np.concatenate(passes)[: steps * BATCH].reshape(steps, BATCH)
    shared, *by_line = descend(
        start.arrays(), for_learning([problem for _, problem in small]), groups, draws, _SCHEDULE, resources
    )
    said = f"Learned from {count}, in {counted(steps, 'step')} with seed {seed}."
    return make_weights(said, shared, dict(zip(lines, by_line, strict=True)))


def for_learning(problems: Sequence[JointProblem]) -> JointBook:
    """The books in one shape, in float32. A short diagonal is in no transition, so it needs no handling."""
    origins, ages = np.minimum(np.max([problem.paid.shape for problem in problems], axis=0), _LONGEST)
    return stacked([pack(p, padded_shape((origins, ages)))._replace(remaining=None) for p in problems], np.float32)


def has_history(problem: JointProblem) -> bool:
    """Whether something was paid or reserved on each of three diagonals: two to fit a step, and one to hold out."""
    active = np.nan_to_num(problem.amounts).any(0) & ~np.isnan(problem.amounts).any(0)
    return len(np.unique(problem.calendar[active])) >= 3


def _small_enough(problem: JointProblem) -> JointProblem | None:
    paid = problem.paid
    if max(paid.shape) <= _LONGEST or paid.age_months == 12:
        return problem

    def yearly(values: np.ndarray) -> Triangle:
        return paid.with_values(values).regrain(origin_months=12, age_months=12)

    try:
        bulk = None if problem.bulk is None else yearly(problem.bulk)
        by_cell = None if problem.premium is None else yearly(problem.premium[:, None] + 0 * paid.values)
        premium = None if by_cell is None else by_cell.latest
        return make_joint_problem(yearly(paid.values), yearly(problem.incurred.values), premium=premium, bulk=bulk)
    except InputError:  # it has no whole year of development
        return None
