"""The choices that lead from the plain chain ladder to a fit's pattern, one step at a time, for a bridge."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from jaxcl.core.base.status import Status
from jaxcl.core.sweep.model import WEIGHTING, Model
from jaxcl.core.terms.parametric import own_defaults
from jaxcl.reserving.engine.candidates import Listed
from jaxcl.reserving.engine.evaluation import collect, evaluate, stack
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.fitting.observed import after_exclusions, has_exclusions, weighted_means
from jaxcl.reserving.fitting.pattern import Members, Pattern, solve
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs.hyperparameters import is_weight, penalty_weighed_by
from jaxcl.reserving.methods.ladder import plain_ratios
from jaxcl.reserving.methods.projection import from_ratios

_PENALTIES = {"alpha_ref": "reference", "alpha_smooth": "smoothness", "alpha_shift": "shift", "alpha_rot": "rotation"}

Step = tuple[str, Callable[[], np.ndarray]]  # a choice's name, and a function for the ratios once it has been made


def pattern_steps(fit: Fit) -> Iterator[tuple[str, float]]:
    """The reserve after each of the best candidate's choices, and then after averaging, up to the tail.

    A step that gives no finite reserve joins the next. Any effects come last.
    """
    pattern = fit._pattern
    if pattern.problem.effects:
        without = replace(pattern.problem, effects={})
        pattern = solve(without, Members.of(without, pattern.members.columns, pattern.members.weights))
    steps = dict(_choices_of_best(pattern, trained=fit._search is not None))
    last_choice = list(steps)[-1]
    steps[last_choice] = lambda: 1 + pattern.growth[0]  # the fit has solved that one already
    if len(pattern.members.weights) > 1:
        steps["averaging"] = lambda: pattern.fitted
    steps |= _steps_after_fitting(pattern)
    if fit._pattern.problem.effects:
        steps["effects"] = lambda: fit._pattern.applied
    waiting = []
    for name, ratios_after in steps.items():
        waiting.append(name)
        with np.errstate(all="ignore"):
            reserve = from_ratios(fit.triangle, ratios_after()).reserve
        if np.isfinite(reserve):
            yield " + ".join(waiting), reserve
            waiting = []


def averaged_steps(fit: Fit) -> Iterator[tuple[str, np.ndarray]]:
    """The ratios after each choice, averaged over the fit's candidates, up to the tail.

    The last step gives the fit's own ratios, and one with no minimum joins the next.
    """
    pattern = fit._pattern
    steps = dict(_choices_of_all(pattern))
    if steps:
        last_choice = list(steps)[-1]
        steps[last_choice] = lambda: pattern.fitted
    steps |= _steps_after_fitting(pattern)
    waiting = []
    for name, ratios_after in steps.items():
        waiting.append(name)
        ratios = ratios_after()
        if np.isfinite(ratios).all():
            yield " + ".join(waiting), ratios
            waiting = []


def _steps_after_fitting(pattern: Pattern) -> Iterator[Step]:
    """The choices that replace fitted ratios."""
    if pattern.problem.pick is not None:
        yield "picked ratios", lambda: pattern.picked
    if pattern.problem.tail.replacing(pattern.problem.periods).any():
        yield "attached curve", lambda: pattern.ratios


def _penalty_name(weight: str) -> str:
    """What a bridge calls the penalty of a hyperparameter such as alpha_smooth."""
    return _PENALTIES.get(weight, f"{penalty_weighed_by(weight)} penalty")


def _nan_without_minimum(ratios: np.ndarray, status: int) -> np.ndarray:
    return ratios if status <= Status.NOT_POSITIVE else np.full_like(ratios, np.nan)


def _choices_of_best(pattern: Pattern, *, trained: bool) -> Iterator[Step]:
    """Each choice that the first member makes."""
    problem = pattern.problem
    chosen = pattern.members.first

    # One program solves every step before the constraints, and a plain fit without any has compiled it already. A
    # training's own may need other processes to join in, so it gets the smallest that serves.
    @cache
    def model(constrained: bool) -> Model:
        members = Members.of(problem, (chosen | {"drift": 0.0}) if trained else chosen)
        posed = problem if constrained else replace(problem, constraints={})
        return members.model(posed, problem.cuts(0), guard=not trained)

    def solved(values: dict[str, float], bounded: bool = False, constrained: bool = False) -> np.ndarray:
        posed = problem if bounded else replace(problem, bounds=None)
        books = stack([posed.book(problem.cuts(0))])
        candidate = Listed(Members.of(problem, values).columns)
        outcome = collect(evaluate(model(constrained), books, candidate, "fits", Resources()))
        return _nan_without_minimum(1 + outcome.growth[0], outcome.status[0])

    yield "chain ladder", partial(plain_ratios, problem.triangle)
    if has_exclusions(problem):
        yield "exclusions", partial(after_exclusions, problem)
    so_far = {name: chosen[name] for name in (*WEIGHTING, *own_defaults(problem.functions))}
    if any(chosen[name] != 1 for name in WEIGHTING):
        yield "weights", partial(after_exclusions, problem, chosen["rho"], chosen["gamma"])
    means = partial(weighted_means, problem, chosen)
    if problem.cell_weights is not None:
        yield "cell weights", means
    if problem.reference and not chosen["alpha_ref"]:  # with no weight, it only fills the periods without data
        filled = partial(means, problem.reference_ratios)
        if (filled() != means()).any():
            yield "reference", filled
    if problem.loss is not None:
        yield "loss", partial(solved, so_far)
    for name, value in chosen.items():
        if is_weight(name) and value and name not in so_far:
            so_far = so_far | {name: value}  # a new dict, since the earlier steps hold the old one
            yield _penalty_name(name), partial(solved, so_far)
    if problem.bounds is not None:
        yield "bounds", partial(solved, so_far, bounded=True)
    if problem.constraints:
        yield "constraints", partial(solved, so_far, bounded=True, constrained=True)
    if chosen["drift"]:
        yield "drift", lambda: 1 + pattern.growth[0]


def _choices_of_all(pattern: Pattern) -> Iterator[Step]:
    """Each choice that any member makes, with every member at its own value and its weight in the average."""
    problem = pattern.problem
    columns = pattern.members.columns
    weights = pattern.members.weights

    def papers_means(rho: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        return weights @ [after_exclusions(problem, *pair) for pair in zip(rho, gamma, strict=True)]

    def solved(names: tuple[str, ...], bounded: bool = False, constrained: bool = False) -> np.ndarray:
        posed = replace(
            problem,
            bounds=problem.bounds if bounded else None,
            constraints=problem.constraints if constrained else {},
        )
        result = solve(posed, Members.of(problem, {name: columns[name] for name in names}, weights))
        return _nan_without_minimum(result.fitted, result.status)

    if has_exclusions(problem):
        yield "exclusions", partial(after_exclusions, problem)
    if (columns["rho"] != 1).any():
        yield "weight on recent periods", partial(papers_means, columns["rho"], np.ones(len(weights)))
    if (columns["gamma"] != 1).any():
        yield "weight on volume", partial(papers_means, columns["rho"], columns["gamma"])
    if problem.cell_weights is not None:
        weightings, group = pattern.members.weightings(problem)
        yield "cell weights", lambda: np.bincount(group, weights) @ [weighted_means(problem, x) for x in weightings]
    so_far = (*WEIGHTING, *own_defaults(problem.functions))
    if problem.loss is not None:
        yield "loss", partial(solved, so_far)
    for name, values in columns.items():
        # Even with no weight, a reference fills the periods without data.
        has_effect = values.any() or (name == "alpha_ref" and problem.reference)
        if is_weight(name) and has_effect and name not in so_far:
            so_far = (*so_far, name)
            yield _penalty_name(name), partial(solved, so_far)
    if problem.bounds is not None:
        yield "bounds", partial(solved, so_far, bounded=True)
    if problem.constraints:
        yield "constraints", partial(solved, so_far, bounded=True, constrained=True)
    if columns["drift"].any():
        yield "drift", lambda: pattern.fitted
