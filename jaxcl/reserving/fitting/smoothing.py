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
from jaxcl.reserving.engine.candidates import Listed, active_names
from jaxcl.reserving.engine.evaluation import collect, evaluate, stack
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.fitting.pattern import Pattern

# benchmarks/terms.py counts the warnings that these give on the Schedule P books.
_FEWEST_RATIOS, _MOST_ERRORS, _LEAST_MOVE = 5, 5.0, 0.005
_BANDED = (*WEIGHTING, "alpha_ref", "alpha_smooth")


def smoothing_warnings(pattern: Pattern) -> Iterator[str]:
    """Smoothing means `alpha_smooth` on either scale, total variation, the trend filter, and any curve."""
    problem, columns = pattern.problem, pattern.members.columns
    shapes = [
        n for n, x in problem.penalties.items() if isinstance(x, Curve) or x is total_variation or x is trend_filter
    ]
    names = [name for name in ("alpha_smooth", *(f"alpha_{shape}" for shape in shapes)) if columns[name].any()]
    if not names or pattern.status > Status.NOT_POSITIVE:
        return
    before, after = _without_and_with(pattern, names)
    history = problem.history._replace(used=kept(problem.history, problem.triangle.valuation, problem.rules))
    errors, moves = np.sqrt(mean_variances(history)), abs(after - before)
    judged = (history.regular.sum(0) >= _FEWEST_RATIOS) & (moves > _LEAST_MOVE) & ~problem.overridden
    distances = divide(moves, errors, judged & (errors > 0), np.where(judged, np.inf, 0))
    if count := int((distances > _MOST_ERRORS).sum()):
        j = distances.argmax()
        far = f"is {distances[j]:,.0f} standard errors" if errors[j] else "leaves data that have no scatter"
        on_ratios = "alpha_smooth" in names and problem.smoothing is None
        yield (
            f"Smoothing moves the ratio at age {problem.period_labels[j]} from {before[j]:.4f} to {after[j]:.4f}, "
            f"which {far}"
            + f", and {count - 1} more by over {_MOST_ERRORS:g} standard errors" * (count > 1)
            + f". Lower {' or '.join(names)}"
            + ", or smooth the log of the growth with smoothing='log_growth'" * on_ratios
            + "."
        )


def _without_and_with(pattern: Pattern, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The members' average ratios before any drift, without those weights and with them."""
    problem, members = pattern.problem, pattern.members
    plain = problem.loss is problem.smoothing is problem.bounds is None and not problem.constraints
    if plain and active_names(Listed(members.columns)) <= {*_BANDED, "drift"}:
        return _in_closed_form(pattern)
    model = members.replace(drift=0).model(problem, problem.cuts(0), guard=True)
    book = stack([problem.book(model.cuts)])

    def solved(*left_out: str) -> np.ndarray:
        candidates = Listed(members.replace(**dict.fromkeys(left_out, 0.0)).columns)
        return 1 + members.weights @ collect(evaluate(model, book, candidates, "fits", Resources())).growth

    return solved(*names), solved() if members.columns["drift"].any() else pattern.fitted


def _in_closed_form(pattern: Pattern) -> tuple[np.ndarray, np.ndarray]:
    """The normal equations in NumPy, so that the warnings of a default training compile nothing."""
    problem, members, history = pattern.problem, pattern.members, pattern.problem.history
    pairs, group = np.unique(members.columns["rho"] + 1j * members.columns["gamma"], return_inverse=True)
    rho, gamma = pairs.real[:, None, None], pairs.imag[:, None, None]
    target = 0.0 if problem.reference_ratios is None else problem.reference_ratios - 1
    unit_weights = data_weights(history, problem.triangle.valuation, rho, gamma, problem.rules)
    weights, means = (x[group] for x in period_means(history, unit_weights, target))
    credibility: Any = problem.reference_weights
    if isinstance(credibility, str):
        credibility = (
            smoothed_variances(history) if credibility == "variances" else weights if credibility == "weights" else 1
        )
    diagonal = weights + members.columns["alpha_ref"][:, None] * credibility
    before = means + divide(diagonal - weights, diagonal, weights > 0) * (target - means)
    # A member without drift has its minimiser at hand.
    after, drifted = pattern.growth.copy(), members.columns["drift"] != 0
    identity = np.eye(problem.periods)
    bends, pulls = np.diff(identity, 2, axis=0), divide(1.0, diagonal, weights > 0)[drifted]
    roughness = (bends.T * (members.columns["alpha_smooth"][:, None] * weights)[drifted, None, 1:-1]) @ bends
    after[drifted] = np.linalg.solve(identity + pulls[..., None] * roughness, before[drifted, :, None])[..., 0]
    return 1 + members.weights @ before, 1 + members.weights @ after
