"""The ratios after each choice that leads from the plain chain ladder to a fit, averaged over its candidates."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from jaxcl.core.base.status import Status
from jaxcl.core.sweep.model import WEIGHTING
from jaxcl.core.terms.parametric import own_defaults
from jaxcl.reserving.fitting.observed import after_exclusions, has_exclusions
from jaxcl.reserving.fitting.pattern import Members, Pattern, solve
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.fitting.steps import penalty_name, steps_after_fitting
from jaxcl.reserving.inputs.hyperparameters import is_weight


def averaged_steps(fit: Fit) -> Iterator[tuple[str, np.ndarray]]:
    """The steps before the tail. The last gives the fit's own ratios, and one with no minimum joins the next."""
    steps = dict(_choices(fit._pattern))
    if steps:
        steps[next(reversed(steps))] = lambda: fit._pattern.fitted
    steps |= steps_after_fitting(fit._pattern)
    waiting = []
    for name, made in steps.items():
        waiting.append(name)
        if np.isfinite(ratios := made()).all():
            yield " + ".join(waiting), ratios
            waiting = []


def _choices(pattern: Pattern) -> Iterator[tuple[str, Callable[[], np.ndarray]]]:
    problem, columns, weights = pattern.problem, pattern.members.columns, pattern.members.weights

    def weighted(rho: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        return weights @ [after_exclusions(problem, *pair) for pair in zip(rho, gamma, strict=True)]

    def solved(names: tuple[str, ...], bounded: bool = False, constrained: bool = False) -> np.ndarray:
        members = Members.of(problem, {name: columns[name] for name in names}, weights)
        result = solve(
            replace(
                problem,
                bounds=problem.bounds if bounded else None,
                constraints=problem.constraints if constrained else {},
            ),
            members,
        )
        return result.fitted + (0 if result.status <= Status.NOT_POSITIVE else np.nan)

    if has_exclusions(problem):
        yield "exclusions", partial(after_exclusions, problem)
    if (columns["rho"] != 1).any():
        yield "weight on recent periods", partial(weighted, columns["rho"], np.ones(len(weights)))
    if (columns["gamma"] != 1).any():
        yield "weight on volume", partial(weighted, columns["rho"], columns["gamma"])
    made = (*WEIGHTING, *own_defaults(problem.penalties))
    if problem.loss is not None:
        yield "loss", partial(solved, made)
    for name, values in columns.items():
        if is_weight(name) and name not in made and (values.any() or (name == "alpha_ref" and problem.reference)):
            made = (*made, name)
            yield penalty_name(name), partial(solved, made)
    if problem.bounds is not None:
        yield "bounds", partial(solved, made, bounded=True)
    if problem.constraints:
        yield "constraints", partial(solved, made, bounded=True, constrained=True)
    if columns["drift"].any():
        yield "drift", lambda: pattern.fitted
