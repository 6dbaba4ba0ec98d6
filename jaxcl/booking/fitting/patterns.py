"""All that is learned from each segment's history. Like segments are solved together."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeAlias
from warnings import catch_warnings

import numpy as np

from jaxcl.booking.fitting.task import FitTask, TrainingArguments
from jaxcl.booking.judgements.keys import BASES
from jaxcl.booking.judgements.values import plain
from jaxcl.booking.methods.ladders import JOINT, MUNICH
from jaxcl.booking.methods.method import BasisPattern, Patterns
from jaxcl.booking.methods.own import run_function
from jaxcl.booking.methods.tails import ladder_of
from jaxcl.data.segment import INCURRED, PAID, SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.findings import Finding, Level
from jaxcl.reserving import (
    Fit,
    Job,
    JointFit,
    JointProblem,
    Munich,
    NoRatio,
    Resources,
    Settings,
    Training,
    Untrainable,
    findings_of,
    fit,
    interim_of,
    joint_many,
    make_job,
    make_joint_problem,
    make_problem,
    make_settings,
    plain_ratios,
    project_munich,
    train_many,
)

WhyNot: TypeAlias = str  # in place of a result: why there is none, as the end of a sentence
_Place: TypeAlias = tuple[int, str]  # a segment's place among the tasks, and a basis


def fit_patterns(tasks: Sequence[FitTask], resources: Resources) -> list[Patterns]:
    """The patterns of each segment. The tasks are of one review, so they share the joint ladder's weights.

    Raises:
        InputError: if a declared option does not suit a segment.
    """
    selected = _selected_patterns(tasks, resources)
    joints = _joint_ladders(tasks, resources)
    return [_gathered(task, {basis: selected[n, basis] for basis in BASES}, joints[n]) for n, task in enumerate(tasks)]


def _selected_patterns(tasks: Sequence[FitTask], resources: Resources) -> dict[_Place, BasisPattern | WhyNot]:
    found: dict[_Place, BasisPattern | WhyNot] = {}
    jobs: dict[Settings, dict[_Place, Job]] = defaultdict(dict)
    for n, task in enumerate(tasks):
        for basis in BASES:
            lack = _lack_of(task.data, basis)
            if lack:
                found[n, basis] = lack
                continue
            with _naming(task.data, basis):
                triangle = task.data.triangles[basis]
                arguments = task.arguments(basis)
                if not arguments.is_declared:
                    settings = make_settings(**arguments.settings)
                    jobs[settings][n, basis] = make_job(triangle, arguments.grid, **arguments.keywords)
                elif arguments.settings:
                    raise InputError(f"{next(iter(arguments.settings))} has no effect, since nothing is left to train.")
                else:
                    found[n, basis] = _declared(triangle, arguments)
    for settings, group in jobs.items():
        runs = train_many(list(group.values()), settings, resources)
        for (n, basis), run in zip(group, runs, strict=True):
            with _naming(tasks[n].data, basis):
                found[n, basis] = _trained(tasks[n].data.triangles[basis], run, tasks[n].arguments(basis))
    return found


def _lack_of(data: SegmentData, basis: str) -> WhyNot | None:
    if basis not in data.triangles:
        return f"it has no {basis} amounts"
    if data.paid.shape[1] < 2:
        return "it has only one age"
    return None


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
        return _cannot_be_fitted(f"its {triangle.basis} pattern", run)
    return _pattern(run.fit, run, findings_of(run))


def _pattern(result: Fit, run: Training | None, findings: Iterable[Finding]) -> BasisPattern:
    """The segment gives the triangle's own warnings, so the pattern leaves them out."""
    doubts = tuple(own for own in findings if own.level is not Level.NOTE and own.name != "triangle")
    by_volume = plain_ratios(result.triangle)
    return BasisPattern(result.ratios.to_numpy(), result.tail, by_volume, ladder_of(result), result, run, doubts)


def _joint_ladders(tasks: Sequence[FitTask], resources: Resources) -> dict[int, JointFit | WhyNot]:
    found: dict[int, JointFit | WhyNot] = {}
    problems = {}
    for n, task in enumerate(tasks):
        lack = _lack_of(task.data, INCURRED)
        if lack:
            found[n] = lack
        else:
            problems[n] = _joint_problem(task)
    if problems:
        results = joint_many(list(problems.values()), tasks[0].joint_weights, resources=resources)
        for n, result in zip(problems, results, strict=True):
            found[n] = _cannot_be_fitted("it", result) if isinstance(result, InputError) else result
    return found


def _joint_problem(task: FitTask) -> JointProblem:
    """It goes without the ratios that the paid pattern excludes, and takes incurred with its bulk reserves."""
    data = task.data
    incurred = data.triangles[INCURRED]
    bulk = None
    if data.bulk is not None:
        amounts = np.nan_to_num(data.bulk.values)
        incurred = incurred.with_values(incurred.values + amounts)
        bulk = data.paid.with_values(np.where(np.isnan(data.paid.values), np.nan, amounts))
    exclude = plain(task.options[PAID].get("exclude"))
    return make_joint_problem(data.paid, incurred, premium=task.premium, bulk=bulk, exclude=exclude)


def _munich(data: SegmentData) -> Munich | WhyNot:
    if data.incurred is None:
        return "it has no incurred amounts"
    try:
        return project_munich(data.paid, data.incurred)
    except InputError as error:
        return _cannot_be_fitted("it", error)


def _cannot_be_fitted(what: str, error: InputError) -> WhyNot:
    return f"{what} cannot be fitted ({str(error).rstrip('.')})"


def _gathered(task: FitTask, selected: Mapping[str, BasisPattern | WhyNot], joint: JointFit | WhyNot) -> Patterns:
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
    )


def still_open(data: SegmentData, joint: JointFit | None) -> np.ndarray:
    """The case reserves at the last age: an origin's own if it has got there, or else what the joint ladder projects.

    Without that, an origin that is not there yet keeps what it has, as far as the others have had that much left.
    """
    is_there = data.paid.latest_index == data.paid.shape[1] - 1
    interim = interim_of(data.paid)
    if interim:
        is_there &= interim.elapsed == 1
    if joint is None:
        projected = np.minimum(data.case, data.case[is_there].max(initial=0))
    else:
        projected = joint.case_completed().to_numpy()[:, -1]
    return np.where(is_there, data.case, np.nan_to_num(projected).clip(0))
