"""Sentences that tell what a fit did with awkward data, and what to look at before using it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.core.base.status import Status
from jaxcl.core.book.context import chain_ladder
from jaxcl.core.book.history import kept
from jaxcl.core.book.variances import raw_variances
from jaxcl.exhibits import counted
from jaxcl.reserving.fitting.pattern import Members, Pattern
from jaxcl.reserving.fitting.smoothing import smoothing_warnings
from jaxcl.reserving.inputs.problem import Problem
from jaxcl.reserving.methods.ladder import interim_of
from jaxcl.reserving.methods.tails import Tail

_STRAYS = "The reserve is far from the plain chain ladder's: the guard in training would rule this pattern out."
_SOME_STRAY = (
    "An averaged candidate's reserve is far from the plain chain ladder's, or it has a ratio that is not positive: the "
    "guard in training would rule it out."
)
_LONG_TAIL = 1.5
NO_VARIANCES = "No period has a variance estimate, so every variance is taken as 1."


def listing(items: Iterable[Any], most: int = 6) -> str:
    words = [str(item) for item in items]
    return ", ".join(words) if len(words) <= most else f"{', '.join(words[:most])} and {len(words) - most:,} more"


def each_origin(labels: Sequence[Any] | pd.Index) -> str:
    """The singular subject of a sentence about one origin or several."""
    return f"{'Origin' if len(labels) == 1 else 'Each of origins'} {listing(labels)}"


def lacks_variances(problem: Problem) -> bool:
    return not raw_variances(problem.history)[0].any()


def fit_notes(pattern: Pattern) -> Iterator[str]:
    """What happened to zeros, gaps and exclusions."""
    problem, columns = pattern.problem, pattern.members.columns
    triangle, history = problem.triangle, problem.history

    def cells(mask: np.ndarray) -> str:
        return f"(origin/age {listing(f'{triangle.origins[i]}/{triangle.ages[j]}' for i, j in np.argwhere(mask))})"

    if problem.zeros == "missing" and (zeros := triangle.values == 0).any():
        yield f"{counted(zeros.sum(), 'zero')} counted as not observed {cells(zeros)}."
    observed = ~np.isnan(np.diff(problem.values))
    outside = problem.exclusions.outside(triangle)
    for how, mask in (("name", problem.excluded & ~outside), ("value", outside)):
        if (mask := observed & mask).any():
            yield f"{counted(mask.sum(), 'ratio')} excluded by {how} {cells(mask)}."
    if by_rule := (history.used & ~kept(history, triangle.valuation, problem.rules)).sum():
        yield f"{counted(by_rule, 'ratio')} left out by the window or as the highest or lowest."
    if (irregular := ~problem.excluded & (problem.values[:, :-1] <= 0)).any():
        at_one = columns["gamma"] == 1
        effect = "counted in the column sums" if at_one.all() else "weighted only at gamma = 1"
        yield (
            f"{counted(irregular.sum(), 'transition')} out of a zero or negative amount {cells(irregular)}: "
            f"{effect}, never scored, and in no variance."
        )
    empty, which = _without_weight(problem, pattern.members)
    if empty.any():
        value = "the reference's ratio" if problem.reference else "1"
        value += ", within the bounds" * (problem.bounds is not None)
        yield f"No positive weight at age {listing(problem.period_labels[empty])}{which}: fixed at {value}."
    yield from _about_the_selection(pattern)
    yield from problem.reference._notes if problem.reference else ()
    if (nothing := triangle.latest.to_numpy() == 0).any():
        yield f"{each_origin(triangle.origins[nothing])} has nothing to develop, so the chain ladder gives it zero."
    by_variances = isinstance(problem.reference_weights, str) and problem.reference_weights == "variances"
    if (by_variances or problem.loss is not None) and lacks_variances(problem):
        yield NO_VARIANCES
    if problem.smoothing and lacks_variances(problem):
        yield "No period has a variance estimate, so smoothing on the log of the growth finds no noise to remove."


def _about_the_selection(pattern: Pattern) -> Iterator[str]:
    """The ratios that were set after the fit, and the ages that a tail curve rests on."""
    problem, ages, tail = pattern.problem, pattern.problem.period_labels, pattern.problem.tail
    if problem.pick is not None:
        places = np.flatnonzero(~np.isnan(problem.pick))
        picks = listing(f"{problem.pick[j]:g} for {pattern.fitted[j]:.4f} at age {ages[j]}" for j in places)
        yield f"Picked after the fit, and never scored: {picks}."
    fitting, replaced = ages[tail.fitting(len(ages))], ages[tail.replacing(len(ages))]
    if len(fitting) < len(ages):
        yield f"The tail's curve is fitted to the ratios from age {fitting[0]} to age {fitting[-1]}."
    if len(replaced):
        yield f"From age {replaced[0]} on, the tail's curve takes the place of the fitted ratios."


def _without_weight(problem: Problem, members: Members) -> tuple[np.ndarray, str]:
    """The periods, unless `overridden`, in which a candidate has no data to fit.

    Also the words to add if other candidates have some.
    """
    weightings = set(zip(members.columns["rho"], members.columns["gamma"], strict=True))
    totals = np.array([problem.total_weights(rho, gamma) for rho, gamma in weightings])
    empty = (totals.min(0) <= 0) & ~problem.overridden
    return empty, " for some candidates" * bool((totals[:, empty] > 0).any())


def invented_ratios(problem: Problem, members: Members | None = None) -> list[str]:
    """A warning if the reserve depends on a ratio that is neither the triangle's nor a declared pattern's.

    Without `members`, the weights are those of the chain ladder.
    """
    empty, which = _without_weight(problem, members or Members.of(problem, {}))
    triangle, reference, periods = problem.triangle, problem.reference, np.arange(problem.periods)
    declared = 0 if reference is None or reference._declared is None else len(reference._declared)
    interim = interim_of(triangle)
    first_needed = triangle.latest_index - (0 if interim is None else interim.elapsed < 1)
    needs = (triangle.latest.to_numpy() != 0)[:, None] & (first_needed[:, None] <= periods)
    if not (invented := empty & needs.any(0) & (periods >= declared)).any():
        return []
    observed = problem.observed_weights[invented] > 0
    cause = "left after the exclusions and weights" if observed.all() else "observed with a positive weight"
    value = "1" if reference is None or declared else f"the reference's ({reference.description})"
    value += ", within the bounds" * (problem.bounds is not None)
    return [
        f"At age {listing(problem.period_labels[invented])}, no ratio is {cause}{which}, so it is taken as {value}. "
        f"The reserve of origin {listing(triangle.origins[needs[:, invented].any(1)])} rests on that. "
        f"{'Exclude less, or declare' if observed.any() else 'Declare'} a reference pattern that covers it."
    ]


def _about_the_reference(problem: Problem) -> Iterator[str]:
    if (reference := problem.reference) is None:
        return
    yield from reference._warnings
    if reference._declared is None:
        return
    within, beyond = reference._declared[: problem.periods], reference._declared[problem.periods :].prod()
    grows = chain_ladder(problem.history, problem.triangle.valuation).prod() > 1
    if within.prod() < 0.3 or (grows and within.max() <= 1 and within.prod() < 1):
        yield (
            "The reference's ratios only take away from the amounts. It should hold link ratios, not shares developed, "
            "unless its name or its form says so: see --reference-form, or in Python jaxcl.references.pattern."
        )
    if beyond != 1 and problem.tail == Tail():
        yield (
            f"The reference has a tail of {beyond:.6g} beyond age {problem.triangle.ages[-1]}, which the reserve "
            "leaves out. Pass tail='reference' to take it."
        )


def failure(pattern: Pattern) -> str | None:
    """Why the result should not be used as it is, if there is a reason."""
    if pattern.status > Status.NOT_POSITIVE:
        return pattern.status.message
    values = pattern.problem.given.values
    if values[-1, -1] == 0 and np.nan_to_num(values[values[:, -1] == 0]).any():
        return (
            "The newest origin has a zero at the last age, which leaves it nothing to develop. If zeros fill the "
            "future cells, make them NaN, or read the table with jaxcl.read_triangle."
        )
    if (bad := pattern.ratios <= 0).any():
        return f"At age {listing(pattern.problem.period_labels[bad])}: {Status.NOT_POSITIVE.message}"
    return None


def fit_warnings(pattern: Pattern, weighted: Iterable[str]) -> Iterator[str]:
    """`weighted` names the hyperparameters that were given or trained."""
    problem = pattern.problem
    if reason := failure(pattern):
        yield reason
    elif pattern.status != Status.OK:
        yield _STRAYS if len(pattern.members.weights) == 1 else _SOME_STRAY
    if pattern.members.columns["alpha_smooth"].max() > 1e9:
        yield "An alpha_smooth above 1e9 loses digits to rounding, and smooths no more than that does."
    if not 0.5 < problem.tail.factor < 3:
        yield f"The tail multiplies every ultimate by {problem.tail.factor:g}. A further 5% is a tail of 1.05."
    if pattern.tail.fitted and (tail := pattern.tail.checked_factor(pattern.picked)) > _LONG_TAIL:
        yield (
            f"The penalty's curve gives a tail of {tail:.4g} over {problem.tail.periods:,} periods, which no data "
            "test. Try another curve, a later start for it, or fewer periods."
        )
    yield from smoothing_warnings(pattern)
    if problem.smoothing and "alpha_smooth" not in weighted:
        yield "smoothing does nothing until alpha_smooth is set."
    yield from _about_the_reference(problem)
    if len(stale := problem.stale[0]):
        effect = (
            "taken as zero, as zeros count as missing"
            if problem.zeros == "missing"
            else "projected from an earlier one"
        )
        yield f"{each_origin(problem.triangle.origins[stale])} lacks its latest cell, which is {effect}."
    if problem.reference and "alpha_ref" not in weighted and not (problem.penalties or problem.tail.from_reference):
        yield "The reference has no weight, and only fills periods without data. Set alpha_ref to pull towards it."
    if (problem.rot_transform != "log" or problem.rot_weights is not None) and "alpha_rot" not in weighted:
        yield "rot_transform and rot_weights do nothing until alpha_rot is set."
    yield from invented_ratios(problem, pattern.members)
