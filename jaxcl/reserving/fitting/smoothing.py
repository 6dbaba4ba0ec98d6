"""Whether smoothing has moved a ratio further than its own data allow."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcl.core.base.arrays import divide
from jaxcl.core.base.status import Status
from jaxcl.core.book.context import data_weights, period_means
from jaxcl.core.book.history import kept
from jaxcl.core.book.variances import mean_variances, smoothed_variances
from jaxcl.core.sweep.model import WEIGHTING
from jaxcl.core.terms.curves import Curve
from jaxcl.core.terms.piecewise import total_variation, trend_filter
from jaxcl.findings import Finding
from jaxcl.reserving.engine.candidates import Listed, active_names
from jaxcl.reserving.engine.evaluation import collect, evaluate, stack
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.fitting.pattern import Pattern
from jaxcl.reserving.inputs.hyperparameters import weight_name
from jaxcl.reserving.inputs.problem import Problem

# benchmarks/terms.py counts the warnings that these give on the Schedule P books.
_FEWEST_RATIOS = 5  # with fewer, a period's standard error is too rough to judge by
_MOST_ERRORS = 5.0  # how many standard errors smoothing may move a ratio
_LEAST_MOVE = 0.005  # a smaller move does not matter, however certain the ratio is

_IN_CLOSED_FORM = {*WEIGHTING, "alpha_ref", "alpha_smooth", "drift"}


def smoothing_warnings(pattern: Pattern) -> Iterator[Finding]:
    """A warning about the ratio that smoothing has moved furthest, if that is too far."""
    problem = pattern.problem
    names = _smoothing_weights(pattern)
    if not names or pattern.status > Status.NOT_POSITIVE:
        return
    before, after = _without_and_with(pattern, names)
    moves = abs(after - before)
    history = problem.history._replace(used=kept(problem.history, problem.triangle.valuation, problem.rules))
    errors = np.sqrt(mean_variances(history))
    judged = (history.regular.sum(0) >= _FEWEST_RATIOS) & (moves > _LEAST_MOVE) & ~problem.overridden
    # Where the data have no scatter, any move is infinitely far.
    distances = divide(moves, errors, judged & (errors > 0), np.where(judged, np.inf, 0))
    count = int((distances > _MOST_ERRORS).sum())
    if not count:
        return
    worst = distances.argmax()
    how_far = f"is {distances[worst]:,.0f} standard errors" if errors[worst] else "leaves data that have no scatter"
    sentence = (
        f"Smoothing moves the ratio at age {problem.period_labels[worst]} from {before[worst]:.4f} to "
        f"{after[worst]:.4f}, which {how_far}"
    )
    if count > 1:
        sentence += f", and {count - 1} more by over {_MOST_ERRORS:g} standard errors"
    advice = f"Lower {' or '.join(names)}"
    if "alpha_smooth" in names and problem.smoothing is None:
        advice += ", or smooth the log of the growth with smoothing='log_growth'"
    yield Finding.warning("oversmoothed", f"{sentence}.", f"{advice}.")


def _smoothing_weights(pattern: Pattern) -> list[str]:
    """Those in use, among `alpha_smooth` and the weights of total variation, the trend filter and any curve."""
    names = ["alpha_smooth"]
    for name, penalty in pattern.problem.penalties.items():
        if isinstance(penalty, Curve) or penalty is total_variation or penalty is trend_filter:
            names.append(weight_name(name))
    return [name for name in names if pattern.members.columns[name].any()]


def _without_and_with(pattern: Pattern, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The members' average ratios before any drift, without those weights and with them."""
    problem = pattern.problem
    members = pattern.members
    is_least_squares = problem.loss is None and problem.smoothing is None
    is_unconstrained = problem.bounds is None and not problem.constraints
    is_by_period = problem.cell_weights is None and not problem.effects
    if (
        is_least_squares
        and is_unconstrained
        and is_by_period
        and active_names(Listed(members.columns)) <= _IN_CLOSED_FORM
    ):
        return _in_closed_form(pattern)
    model = members.replace(drift=0).model(problem, problem.cuts(0), guard=True)
    book = stack([problem.book(model.cuts)])

    def solved(*left_out: str) -> np.ndarray:
        candidates = Listed(members.replace(**dict.fromkeys(left_out, 0.0)).columns)
        return 1 + members.weights @ collect(evaluate(model, book, candidates, "fits", Resources())).growth

    without = solved(*names)
    if members.columns["drift"].any():
        return without, solved()
    return without, pattern.fitted


def _in_closed_form(pattern: Pattern) -> tuple[np.ndarray, np.ndarray]:
    """The normal equations in NumPy, so that the warnings of a default training compile nothing."""
    problem = pattern.problem
    members = pattern.members
    columns = members.columns
    # Members of one rho and gamma share their sums. As complex numbers, the pairs are quick to tell apart.
    pairs, group = np.unique(columns["rho"] + 1j * columns["gamma"], return_inverse=True)
    rho = pairs.real[:, None, None]
    gamma = pairs.imag[:, None, None]
    target = 0.0 if problem.reference_ratios is None else problem.reference_ratios - 1
    unit_weights = data_weights(problem.history, problem.triangle.valuation, rho, gamma, problem.rules)
    weights, means = (values[group] for values in period_means(problem.history, unit_weights, target))

    # Without smoothing, each ratio is a weighted mean of its data's and the reference's.
    diagonal = weights + columns["alpha_ref"][:, None] * _reference_weights(problem, weights)
    before = means + divide(diagonal - weights, diagonal, weights > 0) * (target - means)

    # A member without drift has its minimiser at hand, so only the others are solved.
    after = pattern.growth.copy()
    drifted = columns["drift"] != 0
    identity = np.eye(problem.periods)
    second_differences = np.diff(identity, 2, axis=0)
    smoothing_weights = (columns["alpha_smooth"][:, None] * weights)[drifted, None, 1:-1]
    roughness = (second_differences.T * smoothing_weights) @ second_differences
    inverse_diagonal = divide(1.0, diagonal, weights > 0)[drifted]
    matrix = identity + inverse_diagonal[..., None] * roughness
    after[drifted] = np.linalg.solve(matrix, before[drifted, :, None])[..., 0]
    return 1 + members.weights @ before, 1 + members.weights @ after


def _reference_weights(problem: Problem, own_weights: np.ndarray) -> Any:
    """V, given the data's own weights W."""
    if problem.weighs_reference_by("variances"):
        return smoothed_variances(problem.history)
    if problem.weighs_reference_by("weights"):
        return own_weights
    if problem.weighs_reference_by("constant"):
        return 1
    return problem.reference_weights
