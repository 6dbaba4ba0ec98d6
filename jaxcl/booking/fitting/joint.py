"""Each segment's joint ladder, and what the judgements on its patterns do to it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcl.booking.fitting.task import FitTask, WhyNot, cannot_be_fitted, lack_of
from jaxcl.booking.judgements.values import plain
from jaxcl.booking.methods.method import BasisPattern, JointStages
from jaxcl.core.joint.binding import JudgedRatios
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.errors import InputError
from jaxcl.findings import Finding
from jaxcl.reserving import JointFit, JointProblem, Resources, joint_many, listing, make_joint_problem, problem_of


class JudgedPattern(NamedTuple):
    """One basis's pattern with the judgements that bind the joint ladder, and without them."""

    judged: BasisPattern
    unjudged: BasisPattern | WhyNot

    @property
    def moved_from(self) -> BasisPattern:
        """With no unjudged pattern there is no move."""
        return self.judged if isinstance(self.unjudged, WhyNot) else self.unjudged


class JointLadders(NamedTuple):
    """One segment's."""

    free: JointFit | WhyNot
    stages: JointStages = JointStages()


def joint_ladders(
    tasks: Sequence[FitTask], patterns: Sequence[Mapping[str, JudgedPattern]], resources: Resources
) -> list[JointLadders]:
    """`patterns` has, for each task, those of the bases whose judgements bind."""
    lacks = [lack_of(task.data, INCURRED) or lack_of(task.data, PAID) for task in tasks]
    exclusions = {n: task.joint_exclusions for n, task in enumerate(tasks) if not lacks[n]}
    problems = {n: _problem(tasks[n], exclude) for n, exclude in exclusions.items()}
    of_all_data = {n: _problem(tasks[n], None) for n, exclude in exclusions.items() if exclude}
    ratios = {n: _judged_ratios(tasks[n], patterns[n]) for n in problems}
    bound = {n: replace(problems[n], judged=own) for n, own in ratios.items() if own is not None}

    def solved(batch: list[JointProblem]) -> list[JointFit | InputError]:
        return joint_many(batch, tasks[0].joint_weights, resources=resources) if batch else []

    free_fits = solved([*problems.values(), *of_all_data.values()])
    free = dict(zip(problems, free_fits[: len(problems)], strict=True))
    before_exclusions = dict(zip(of_all_data, free_fits[len(problems) :], strict=True))
    bound_fits = dict(zip(bound, solved(list(bound.values())), strict=True))

    def gathered(n: int) -> JointLadders:
        fit = free[n]
        bound_fit = bound_fits.get(n)
        if isinstance(fit, InputError):
            return JointLadders(cannot_be_fitted("it", fit))
        if isinstance(bound_fit, InputError):
            return JointLadders(cannot_be_fitted("under the judgements it", bound_fit))
        earlier = before_exclusions.get(n)
        stages = JointStages(
            before_exclusions=earlier if isinstance(earlier, JointFit) else None,
            bound=bound_fit,
            findings=_doubts(tasks[n], patterns[n], ratios[n]),
            unjudged={basis: own.moved_from for basis, own in patterns[n].items()},
        )
        return JointLadders(fit, stages)

    return [JointLadders(lack) if lack else gathered(n) for n, lack in enumerate(lacks)]


def _problem(task: FitTask, exclude: Any) -> JointProblem:
    """It takes incurred with its bulk reserves."""
    data = task.data
    incurred = data.triangles[INCURRED]
    bulk = None
    if data.bulk is not None:
        amounts = np.nan_to_num(data.bulk.values)
        incurred = incurred.with_values(incurred.values + amounts)
        bulk = data.paid.with_values(np.where(np.isnan(data.paid.values), np.nan, amounts))
    return make_joint_problem(data.paid, incurred, premium=task.premium, bulk=bulk, exclude=plain(exclude))


def _judged_ratios(task: FitTask, patterns: Mapping[str, JudgedPattern]) -> JudgedRatios | None:
    """None if no ratio is picked or moved."""
    steps = task.data.paid.shape[1] - 1

    def with_and_without(basis: str) -> tuple[np.ndarray, np.ndarray]:
        if basis not in patterns:
            return np.ones(steps), np.ones(steps)
        return patterns[basis].judged.ratios, patterns[basis].moved_from.ratios

    picks = problem_of(patterns[PAID].judged.fit).pick if PAID in patterns else None
    is_picked = np.full(steps, False) if picks is None else ~np.isnan(picks)
    paid = with_and_without(PAID)
    incurred = with_and_without(INCURRED)
    if not is_picked.any() and np.array_equal(*paid) and np.array_equal(*incurred):
        return None
    return JudgedRatios(*paid, *incurred, is_picked)


def _doubts(task: FitTask, patterns: Mapping[str, JudgedPattern], ratios: JudgedRatios | None) -> tuple[Finding, ...]:
    """Where a judgement cannot bind it."""
    is_picked = np.False_ if ratios is None else ratios.is_picked
    causes = {}
    for basis, (judged, unjudged) in patterns.items():
        if is_picked.all():
            if basis == INCURRED:
                causes[basis] = "every paid ratio is picked"
        elif isinstance(unjudged, WhyNot):
            causes[basis] = f"without them {unjudged}, from which to measure their move"
        else:
            has_no_move = (judged.ratios != unjudged.ratios) & (np.minimum(judged.ratios, unjudged.ratios) <= 0)
            ages = task.data.paid.ages[:-1][has_no_move & ~is_picked]
            if len(ages):
                causes[basis] = f"its ratio from age {listing(ages)} is not positive"
    return tuple(
        Finding.warning(
            "joint_not_bound",
            f"The judgements on the {basis} pattern do not wholly bind it, since {cause}.",
            f"For their full effect, give weight to {basis}_pattern.",
        )
        for basis, cause in causes.items()
    )
