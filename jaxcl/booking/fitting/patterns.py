"""All that is learned from each segment's history. Like segments are solved together."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple
from warnings import catch_warnings

import numpy as np

from jaxcl.booking.fitting.joint import JointLadders, JudgedPattern, joint_ladders
from jaxcl.booking.fitting.task import FitTask, TrainingArguments, WhyNot, cannot_be_fitted, lack_of
from jaxcl.booking.judgements.choices import case_amounts
from jaxcl.booking.judgements.keys import BASES
from jaxcl.booking.methods.ladders import JOINT, MUNICH
from jaxcl.booking.methods.method import BasisPattern, Patterns
from jaxcl.booking.methods.own import run_function
from jaxcl.booking.methods.tails import ladder_of
from jaxcl.core.base.arrays import namespace
from jaxcl.data.segment import PAID, SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.findings import Finding, Level
from jaxcl.reserving import (
    Fit,
    Job,
    JointFit,
    Munich,
    NoRatio,
    Resources,
    Settings,
    Training,
    Untrainable,
    findings_of,
    fit,
    interim_of,
    make_job,
    make_problem,
    make_settings,
    plain_ratios,
    project_munich,
    train_many,
)


class _Place(NamedTuple):
    """Which pattern."""

    segment: int  # its place among the tasks
    basis: str
    is_unjudged: bool = False  # whether it goes without the judgements that bind the joint ladder


def fit_patterns(tasks: Sequence[FitTask], resources: Resources) -> list[Patterns]:
    """The patterns of each segment. The tasks are of one review, so they share the joint ladder's weights.

    Raises:
        InputError: if a declared option does not suit a segment.
    """
    wanted = {_Place(n, basis): task for n, task in enumerate(tasks) for basis in BASES}
    for n, task in enumerate(tasks):
        wanted |= {_Place(n, basis, is_unjudged=True): task.unjudged for basis in task.binding}
    found = _selected_patterns(wanted, resources)
    selected = [{basis: found[_Place(n, basis)] for basis in BASES} for n in range(len(tasks))]
    binding = [
        {
            basis: JudgedPattern(pattern, found[_Place(n, basis, is_unjudged=True)])
            for basis, pattern in selected[n].items()
            if basis in task.binding and not isinstance(pattern, WhyNot)
        }
        for n, task in enumerate(tasks)
    ]
    return list(map(_gathered, tasks, selected, joint_ladders(tasks, binding, resources)))


def _selected_patterns(tasks: Mapping[_Place, FitTask], resources: Resources) -> dict[_Place, BasisPattern | WhyNot]:
    found: dict[_Place, BasisPattern | WhyNot] = {}
    jobs: dict[Settings, dict[_Place, Job]] = defaultdict(dict)
    for place, task in tasks.items():
        lack = lack_of(task.data, place.basis)
        if lack:
            found[place] = lack
            continue
        with _naming(task.data, place.basis):
            triangle = task.data.triangles[place.basis]
            arguments = task.arguments(place.basis)
            if not arguments.is_declared:
                settings = make_settings(**arguments.settings)
                jobs[settings][place] = make_job(triangle, arguments.grid, **arguments.keywords)
            elif arguments.settings:
                raise InputError(f"{next(iter(arguments.settings))} has no effect, since nothing is left to train.")
            else:
                found[place] = _declared(triangle, arguments)
    for settings, group in jobs.items():
        runs = train_many(list(group.values()), settings, resources)
        for place, run in zip(group, runs, strict=True):
            task = tasks[place]
            try:
                with _naming(task.data, place.basis):
                    found[place] = _trained(task.data.triangles[place.basis], run, task.arguments(place.basis))
            except InputError as error:
                if not place.is_unjudged:
                    raise
                found[place] = cannot_be_fitted("it", error)
    return found


@contextmanager
def _naming(data: SegmentData, basis: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        message = f"The {basis} pattern of segment {data.name!r}: {error}"
        if basis != PAID:
            message += ' To declare an option for paid alone, put it in a judgement with basis = "paid".'
        raise InputError(message) from None


def _declared(triangle: Triangle, arguments: TrainingArguments, *doubts: Finding) -> BasisPattern | WhyNot:
    try:
        with catch_warnings(action="ignore", category=JaxclWarning):  # the segment has them, if the pattern has weight
            result = fit(triangle, **arguments.keywords)
    except NoRatio:
        has_ratios_unless_excluded = (make_problem(triangle).observed_weights > 0).any()
        if has_ratios_unless_excluded:
            raise
        return f"its {triangle.basis} triangle has no ratio"
    return _pattern(result, None, (*doubts, *findings_of(result)))


def _trained(triangle: Triangle, run: Training | InputError, arguments: TrainingArguments) -> BasisPattern | WhyNot:
    if isinstance(run, Untrainable):
        sentence = f"{run.cause} All periods are given the same weight."
        advice = "Its reference has no weight until alpha_ref is declared." if arguments.lacks_pull else ""
        return _declared(triangle, arguments, Finding.warning("untrainable", sentence, advice))
    if isinstance(run, InputError):
        if arguments.keywords:
            raise run
        return cannot_be_fitted(f"its {triangle.basis} pattern", run)
    return _pattern(run.fit, run, findings_of(run))


def _pattern(result: Fit, run: Training | None, findings: Iterable[Finding]) -> BasisPattern:
    """The segment gives the triangle's own warnings, so the pattern leaves them out."""
    doubts = tuple(own for own in findings if own.level is not Level.NOTE and own.name != "triangle")
    by_volume = plain_ratios(result.triangle)
    return BasisPattern(result.ratios.to_numpy(), result.tail, by_volume, ladder_of(result), result, run, doubts)


def _munich(data: SegmentData) -> Munich | WhyNot:
    if not data.has_paid:
        return "it has no paid amounts"
    if data.incurred is None:
        return "it has no incurred amounts"
    try:
        return project_munich(data.paid, data.incurred)
    except InputError as error:
        return cannot_be_fitted("it", error)


def _gathered(task: FitTask, selected: Mapping[str, BasisPattern | WhyNot], ladders: JointLadders) -> Patterns:
    joint = ladders.free
    munich = _munich(task.data)
    own = {name: run_function(name, function, task.data) for name, function in task.functions.items()}
    outcomes = {**own, **selected, MUNICH: munich, JOINT: joint}
    fitted_joint = None if isinstance(joint, WhyNot) else joint
    return Patterns(
        by_basis={basis: pattern for basis, pattern in selected.items() if not isinstance(pattern, WhyNot)},
        munich=None if isinstance(munich, WhyNot) else munich,
        joint=fitted_joint,
        still_open=still_open(task.data, fitted_joint),
        own={name: result for name, result in own.items() if not isinstance(result, WhyNot)},
        missing={name: why for name, why in outcomes.items() if isinstance(why, WhyNot)},
        joint_stages=ladders.stages,
    )


def still_open(data: SegmentData, joint: JointFit | None) -> np.ndarray:
    return case_at_last_age(data, None if joint is None else projected_case(joint))


def projected_case(joint: JointFit) -> np.ndarray:
    return np.nan_to_num(joint.case_completed().to_numpy()[:, -1])


def case_at_last_age(data: SegmentData, projected: np.ndarray | None) -> np.ndarray:
    """An origin's own case reserves if it has got there, or else those that the joint ladder has `projected`.

    Without that, an origin that is not there yet keeps what it has, as far as the others have had that much left.
    It works under JAX.
    """
    is_there = data.paid.latest_index == data.paid.shape[1] - 1
    interim = interim_of(data.paid)
    if interim:
        is_there &= interim.elapsed == 1
    case = case_amounts(data)
    xp = namespace(case, projected)
    if projected is None:
        projected = xp.minimum(case, case[is_there].max(initial=0))
    return xp.where(is_there, case, xp.maximum(projected, 0))
