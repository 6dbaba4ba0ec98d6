"""`jaxcl.joint`, and the same for many books at once."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from jaxcl.core.base.devices import Devices, place, spread
from jaxcl.core.base.runtime import computing, cpu_options
from jaxcl.core.joint.binding import solve_bound
from jaxcl.core.joint.cap import limit_of
from jaxcl.core.joint.fitting import solve
from jaxcl.errors import InputError, JaxclWarning, suggest
from jaxcl.reserving.engine.progress import progress_bar
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.joint.outcome import make_joint_fit
from jaxcl.reserving.joint.packing import pack, padded_ratios, padded_shape, size_of, stacked
from jaxcl.reserving.joint.penalised import NOT_CONVERGED, parse_penalties, solve_stepwise
from jaxcl.reserving.joint.problem import JointProblem, make_joint_problem
from jaxcl.reserving.joint.result import JointFit
from jaxcl.reserving.joint.weights import JointWeights, as_weights

_MOST_LANES = 16
_BYTES_A_CELL = 4000  # a generous bound on what one book's program holds at once


def joint(
    paid: Any,
    incurred: Any,
    *,
    premium: Any = None,
    bulk: Any = None,
    weights: Any = None,
    line: Any = None,
    exclude: Any = None,
    tail: Any = None,
    only: str | None = None,
    penalties: Any = None,
    **alphas: Any,
) -> JointFit:
    """Project paid amounts and case reserves together, each as a linear mix of what is known a step earlier.

    Args:
        paid: The cumulative paid triangle.
        incurred: Paid plus case reserves, with the same labels. It includes the bulk reserves only if `bulk` is given.
        premium: The premium of each origin. Without it, every origin has the same exposure.
        bulk: A triangle of the bulk reserves that are part of `incurred`.
        weights: The result of `jaxcl.portfolio.learn`, or the path of its file. By default they are the shipped ones.
        line: The book's line of business, if the weights were learned by line.
        exclude: The transitions to leave out of the fit, as for `jaxcl.fit`. Rules rank the paid ratios.
        tail: "open" pays out the reserves that are still open at the last age. A number is a factor on paid at that
            age. By default the reserve stops at the last age.
        only: "paid" or "case" fits that column alone, with no reference and no decay. The first is the chain ladder,
            and the second is the case outstanding method.
        penalties: Further terms of the objective, by name. Each is a smooth JAX function of the coefficients, as in
            `coefficients["payment"]["case"]`, and of a context with their `reference` and the `months` of each step.
        **alphas: The weight of each penalty, as `alpha_<name>`.

    Returns:
        The projection, with its range and its coefficients.

    Examples:
        >>> import jaxcl
        >>> book = jaxcl.datasets.schedule_p(1767, "wkcomp")
        >>> result = jaxcl.joint(book.paid, book.case_incurred, premium=book.premium)
        >>> low, high = result.quantiles([0.05, 0.95])
        >>> low < result.reserve < high
        True
    """
    added = parse_penalties(penalties, alphas)
    learned = as_weights(weights)
    problem = make_joint_problem(paid, incurred, premium=premium, bulk=bulk, exclude=exclude, tail=tail)
    if line is not None and str(line) not in learned.lines:
        advice = suggest(line, learned.lines) if learned.lines else "They are not by line."
        raise InputError(f"The weights have none for line {line!r}, so leave line out or name another. {advice}")
    if only is None and not added:
        (result,) = joint_many([problem], learned, [line])
        if isinstance(result, InputError):
            raise result
        return result
    only = None if only is None else checks.choice(only, "only", ("paid", "case"))
    triangle = problem.paid
    months = triangle.first_age_months + triangle.age_months * np.arange(triangle.shape[1] - 1)
    book = pack(problem, padded_shape(triangle.shape))
    solution, converged = solve_stepwise(learned.arrays(line), book, only, added, months)
    findings = []
    if not converged:
        warnings.warn(NOT_CONVERGED.message, JaxclWarning, stacklevel=2)
        findings.append(NOT_CONVERGED)
    fit = make_joint_fit(problem, learned, solution, only=only, findings=findings)
    penalty_weights = tuple((penalty.name, penalty.weight) for penalty in added)
    return replace(fit, _line=_own_line(learned, line), _alphas=penalty_weights)


def _own_line(weights: JointWeights, line: Any) -> str | None:
    """The line's name, if it has weights of its own."""
    return str(line) if line is not None and str(line) in weights.lines else None


def joint_many(
    problems: Sequence[JointProblem],
    weights: JointWeights,
    lines: Sequence[Any] | None = None,
    resources: Resources | None = None,
) -> list[JointFit | InputError]:
    """The joint ladder of each book, or the reason why it has none. Books of like shapes are solved in batches.

    Either every problem is bound by judgements or none is, since those are different programs.
    """
    is_bound = any(problem.judged is not None for problem in problems)

    def lane(n: int, shape: tuple[int, int]) -> tuple[Any, ...]:
        problem = problems[n]
        free = weights.arrays(lines[n] if lines else None), pack(problem, shape)
        if not is_bound:
            return free
        assert problem.judged is not None
        size = size_of(problem)
        limit = limit_of(problem.chain_ladder_reserves())
        first_paid = np.pad(np.nan_to_num(problem.paid.values[:, 0]), (0, shape[0] - problem.paid.shape[0]))
        return *free, padded_ratios(problem.judged, shape), limit / size, first_paid / size

    results: dict[int, JointFit | InputError] = {}
    for n, solution in in_batches(solve_bound if is_bound else solve, problems, lane, resources or Resources()):
        try:
            fit = make_joint_fit(problems[n], weights, solution)
            results[n] = replace(fit, _line=_own_line(weights, lines[n] if lines else None))
        except InputError as error:
            results[n] = error
    return [results[n] for n in range(len(problems))]


def in_batches(
    function: Callable[..., Any],
    problems: Sequence[JointProblem],
    lane: Callable[[int, tuple[int, int]], tuple[Any, ...]],
    resources: Resources,
) -> Iterator[tuple[int, Any]]:
    """Each book's place and its result. `lane` gives the function's arguments for a book and its padded shape."""
    by_shape = defaultdict(list)
    for n, problem in enumerate(problems):
        by_shape[padded_shape(problem.paid.shape)].append(n)
    with progress_bar(len(problems), "books", resources.progress) as advance:
        for shape, members in by_shape.items():
            count = _batch_size(shape, len(members), resources)
            for first in range(0, len(members), count):
                batch = members[first : first + count]
                lanes = [lane(n, shape) for n in batch]
                padding = [lanes[-1]] * (count - len(batch))  # so that a last, short batch needs no other program
                results = _run_batch(function, lanes + padding, resources)
                yield from ((n, jax.tree.map(itemgetter(k), results)) for k, n in enumerate(batch))
                advance(len(batch))


def _batch_size(shape: tuple[int, int], books: int, resources: Resources) -> int:
    """One book on each device, or else as many as the memory allows, so that each shape has two programs at most."""
    devices = len(resources.devices)
    if books <= devices:
        return devices
    affordable = resources.memory // (devices * _BYTES_A_CELL * shape[0] * shape[1])
    return devices * int(np.clip(affordable, 1, _MOST_LANES))


def _run_batch(function: Callable[..., Any], lanes: list[Any], resources: Resources) -> Any:
    with computing(float64=resources.precision == "float64"), jax.default_matmul_precision("highest"):
        work = place(stacked(lanes, resources.precision), resources.devices, split=True)
        return jax.device_get(_program(function, resources.devices)((), work))


@lru_cache
def _program(function: Callable[..., Any], devices: Devices) -> Any:
    options = cpu_options() if devices[0].platform == "cpu" else None
    return spread(lambda _, work: jax.vmap(function)(*work), devices, options)
