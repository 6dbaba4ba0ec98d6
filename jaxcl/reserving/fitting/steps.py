"""The reserve after each choice that leads from the plain chain ladder to a fit's pattern."""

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
from jaxcl.reserving.fitting.observed import after_exclusions, has_exclusions
from jaxcl.reserving.fitting.pattern import Members, Pattern
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.inputs.hyperparameters import is_weight, penalty_weighed_by
from jaxcl.reserving.methods.ladder import plain_ratios
from jaxcl.reserving.methods.projection import from_ratios

_PENALTIES = {"alpha_ref": "reference", "alpha_smooth": "smoothness", "alpha_shift": "shift", "alpha_rot": "rotation"}


def pattern_steps(fit: Fit) -> Iterator[tuple[str, float]]:
    """The steps before the tail. The pattern after the last of them is the fit's own, so it is not solved again."""
    pattern = fit._pattern
    steps = dict(_choices(pattern, trained=fit._search is not None))
    steps[next(reversed(steps))] = lambda: 1 + pattern.growth[0]
    if len(pattern.members.weights) > 1:
        steps["averaging"] = lambda: pattern.fitted
    steps |= steps_after_fitting(pattern)
    waiting = []
    for name, ratios in steps.items():
        waiting.append(name)
        with np.errstate(all="ignore"):
            reserve = from_ratios(fit.triangle, ratios()).reserve
        if np.isfinite(reserve):
            yield " + ".join(waiting), reserve
            waiting = []


def steps_after_fitting(pattern: Pattern) -> Iterator[tuple[str, Callable[[], np.ndarray]]]:
    """The choices that replace fitted ratios."""
    if pattern.problem.pick is not None:
        yield "picked ratios", lambda: pattern.picked
    if pattern.problem.tail.replacing(pattern.problem.periods).any():
        yield "attached curve", lambda: pattern.ratios


def penalty_name(weight: str) -> str:
    """What a bridge calls the penalty of a hyperparameter such as alpha_smooth."""
    return _PENALTIES.get(weight, f"{penalty_weighed_by(weight)} penalty")


def _choices(pattern: Pattern, *, trained: bool) -> Iterator[tuple[str, Callable[[], np.ndarray]]]:
    """Each choice that the first member makes, with a function that gives the ratios once it is made."""
    problem, chosen = pattern.problem, pattern.members.first

    # One program solves every step before the constraints, and a plain fit without any has compiled it already. A
    # training's own may need other processes to join in, so it gets the smallest that serves.
    @cache
    def model(constrained: bool) -> Model:
        members = Members.of(problem, chosen | {"drift": 0.0} if trained else chosen)
        return members.model(
            problem if constrained else replace(problem, constraints={}), problem.cuts(0), guard=not trained
        )

    def solved(values: dict[str, float], bounded: bool = False, constrained: bool = False) -> np.ndarray:
        book = (problem if bounded else replace(problem, bounds=None)).book(problem.cuts(0))
        candidate = Listed(Members.of(problem, values).columns)
        outcome = collect(evaluate(model(constrained), stack([book]), candidate, "fits", Resources()))
        return 1 + outcome.growth[0] + (0 if outcome.status[0] <= Status.NOT_POSITIVE else np.nan)

    yield "chain ladder", partial(plain_ratios, problem.triangle)
    if has_exclusions(problem):
        yield "exclusions", partial(after_exclusions, problem)
    made = {name: chosen[name] for name in (*WEIGHTING, *own_defaults(problem.penalties))}
    weighted = partial(after_exclusions, problem, chosen["rho"], chosen["gamma"])
    if any(made[name] != 1 for name in WEIGHTING):
        yield "weights", weighted
    if problem.reference and not chosen["alpha_ref"] and (weighted(problem.reference_ratios) != weighted()).any():
        yield "reference", partial(weighted, problem.reference_ratios)  # it only fills the periods without data
    if problem.loss is not None:
        yield "loss", partial(solved, made)
    for name, value in chosen.items():
        if is_weight(name) and value and name not in made:
            made = made | {name: value}
            yield penalty_name(name), partial(solved, made)
    if problem.bounds is not None:
        yield "bounds", partial(solved, made, bounded=True)
    if problem.constraints:
        yield "constraints", partial(solved, made, bounded=True, constrained=True)
    if chosen["drift"]:
        yield "drift", lambda: 1 + pattern.growth[0]
