"""The bridge of a review: from the plain paid chain ladder to the booked reserve, one choice to a row."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum, auto
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxcl.booking.judgements.choices import Applied
from jaxcl.booking.methods.estimates import method_names, method_of
from jaxcl.booking.methods.ladders import JOINT, joint_of, own_run_off, run_off
from jaxcl.booking.methods.method import Method
from jaxcl.booking.methods.table import INCURRED_LADDER, PAID_LADDER, method_label
from jaxcl.booking.segment.booked import Booking
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.reserving import Projection, averaged_steps, from_ratios, latest_amounts, listing

_Weights: TypeAlias = Mapping[str, float | np.ndarray]  # by method, one for all origins or one for each

_NEGLIGIBLE = 1e-12  # of the ultimate: a step that small is rounding


class Stage(IntEnum):
    """The kinds of step, in the order in which a bridge shows them."""

    START = auto()
    PAID_PATTERN = auto()
    INCURRED_DATA = auto()
    INCURRED_PATTERN = auto()
    METHOD = auto()
    JUDGED_JOINT = auto()
    OPEN_CASES = auto()
    TAIL = auto()
    UNEARNED = auto()
    INFLATION = auto()
    JUDGEMENT = auto()
    FLOOR = auto()


class Step(NamedTuple):
    """One row. Within a stage, methods come in the order of their table, and judgements by their numbers."""

    label: str
    stage: Stage
    number: int = 0


_START = Step(method_label(PAID_LADDER), Stage.START)
_START_ON_INCURRED = Step(method_label(INCURRED_LADDER), Stage.START)
_INCURRED_DATA = Step("incurred in place of paid", Stage.INCURRED_DATA)
_OPEN_CASES = Step("case reserves open at the last age", Stage.OPEN_CASES)
_TAIL = Step("tail", Stage.TAIL)
_UNEARNED = Step("accidents yet to happen", Stage.UNEARNED)
_INFLATION = Step("future inflation in place of past", Stage.INFLATION)
_FLOOR = Step("floor under IBNR", Stage.FLOOR)
_JOINT_EXCLUSIONS = Step("joint ladder: exclusions", Stage.JUDGED_JOINT, 0)
_JOINT_BOUND = Step("joint ladder: judgements on the patterns", Stage.JUDGED_JOINT, 1)
_CHOICE_OF_METHOD = (Stage.INCURRED_DATA, Stage.METHOD)
_PATTERN_STAGES = {PAID: Stage.PAID_PATTERN, INCURRED: Stage.INCURRED_PATTERN}


class _Route(NamedTuple):
    """Weights, and the origins that the bridge takes through their methods."""

    weights: _Weights
    origins: np.ndarray  # whether it takes each
    step: Step | None = None  # the row of a judgement on some origins, which holds its choice of methods


def bridge_steps(segment: Booking, *, as_released: bool = False) -> dict[Step, float]:
    """The change that each choice makes. The first is the chain ladder's reserve, so they add up to the booked one.

    Each origin goes through the methods that have weight in it. Each method departs from the chain ladder in steps,
    and a step counts by the method's weight. So nothing is followed and then undone, but for an override.

    `as_released` gives the bridge that older records hold. Every origin goes through the weights of the whole segment,
    each judgement on some origins replaces that in turn, the joint ladder has one step, and whole periods are
    counted until a step takes out the accidents yet to happen.
    """
    paid = latest_amounts(segment.data.paid)
    start = paid
    basis = PAID if segment.has_paid else INCURRED
    if basis in segment.patterns.by_basis:
        start = _shares(segment, as_released) * run_off(segment.inputs, basis, is_plain=True).ultimates.to_numpy()
    weights, later = _weights_and_later_judgements(segment)
    routes = [_Route(weights, np.full(len(paid), True))] if as_released else _routes(segment, weights, later)

    steps: dict[Step, float] = defaultdict(float, dict.fromkeys(map(_judgement_step, later), 0.0))
    steps[_START if segment.has_paid else _START_ON_INCURRED] = float((start - paid).sum())
    ultimates = start.copy()
    for name in segment.estimates:
        shares = [(route.step, route.weights.get(name, 0) * route.origins) for route in routes]
        if not any(share.any() for _, share in shares):
            continue
        before = start
        for step, after in _path(segment, method_of(name), as_released):
            for own_row, share in shares:
                change = share * (after - before)
                steps[own_row if own_row and step.stage in _CHOICE_OF_METHOD else step] += float(change.sum())
                ultimates += change
            before = after

    for each in later:
        if each.judgement.weights and not as_released:
            continue
        rows = each.rows if as_released else each.rows[_stands(each, later)]
        replaced = ultimates.copy()
        if each.judgement.weights:
            replaced[each.rows] = _weighted(segment, each.judgement.weights, start)[each.rows]
        else:
            replaced[each.rows] = segment.choices.override_of(each)
        steps[_judgement_step(each)] = float((replaced - ultimates)[rows].sum())
        ultimates[rows] = replaced[rows]

    steps[_FLOOR] = float(segment.top_ups.sum())

    least = _NEGLIGIBLE * float(np.abs(start).sum())
    always_shown = (Stage.START, Stage.JUDGEMENT)
    return {step: change for step, change in steps.items() if step.stage in always_shown or abs(change) > least}


def _routes(segment: Booking, weights: _Weights, later: list[Applied]) -> list[_Route]:
    """Those of the whole segment, and of each later judgement, in the origins where they are not replaced.

    An override is measured from the weights that it replaces, unless it leaves one of their methods with no weight.
    """
    count = len(segment.origins)
    routes = [_Route(weights, np.full(count, True))]
    for each in later:
        if each.judgement.weights:
            is_named = np.isin(np.arange(count), each.rows)
            routes = [route._replace(origins=route.origins & ~is_named) for route in routes]
            routes.append(_Route(each.judgement.weights, is_named, _judgement_step(each)))
    has_idle_method = np.full(count, False)
    for name in {name for route in routes for name in route.weights}.difference(segment.used):
        for route in routes:
            has_idle_method |= route.weights.get(name, 0) * route.origins > 0
    return [route._replace(origins=route.origins & ~has_idle_method) for route in routes]


def _stands(each: Applied, later: list[Applied]) -> np.ndarray:
    """For each of a judgement's rows, whether no later one replaces it."""
    replaced = [row for other in later if other.number > each.number for row in other.rows]
    return ~np.isin(each.rows, replaced)


def released_bridge(segments: Iterable[Booking]) -> dict[str, float]:
    """The changes by their labels, summed over the segments, as older records hold them."""
    steps: dict[Step, float] = defaultdict(float)
    for segment in segments:
        for step, change in bridge_steps(segment, as_released=True).items():
            steps[step] += change
    return in_order(steps)


def in_order(steps: Mapping[Step, float]) -> dict[str, float]:
    """The changes by their labels."""
    changes: dict[str, float] = {}
    for step in sorted(steps, key=lambda step: (step.stage, step.number)):
        changes[step.label] = changes.get(step.label, 0.0) + steps[step]
    return changes


def _weights_and_later_judgements(segment: Booking) -> tuple[_Weights, list[Applied]]:
    """The last weights that were given to every origin, and the judgements that select something after them."""
    weights = segment.default.of_origins
    later: list[Applied] = []
    for each in segment.choices.applied:
        if each.judgement.weights and len(each.rows) == len(segment.origins):
            weights = each.judgement.weights
            later = []
        elif each.judgement.selects:
            later.append(each)
    return weights, later


def _weighted(segment: Booking, weights: _Weights, start: np.ndarray) -> np.ndarray:
    """A method that the segment lacks has been replaced wherever it had weight, so it stays at the start."""
    ultimates = np.zeros(len(start))
    for name, weight in weights.items():
        ultimates += weight * (segment.estimates[name].ultimates if name in segment.estimates else start)
    return ultimates


def _judgement_step(each: Applied) -> Step:
    judgement = each.judgement
    what = judgement.override or "weights"
    label = f"judgement {each.number}, {what} of {listing(judgement.origins) or 'every origin'}"
    if judgement.reason:
        label += f": {judgement.reason}"
    return Step(label, Stage.JUDGEMENT, each.number)


def _path(segment: Booking, method: Method, as_released: bool) -> Iterator[tuple[Step, np.ndarray]]:
    """A method's ultimates after each of its steps from the paid chain ladder."""
    shares = _shares(segment, as_released)

    def counted(projection: Projection) -> np.ndarray:
        return shares * projection.ultimates.to_numpy()

    if method.pattern == INCURRED:
        yield _INCURRED_DATA, counted(run_off(segment.inputs, INCURRED, is_plain=True))
    if method.pattern:
        triangle = segment.data.triangles[method.pattern]
        for label, ratios in averaged_steps(segment.patterns.by_basis[method.pattern].fit):
            step = Step(f"{method.pattern} pattern: {label}", _PATTERN_STAGES[method.pattern])
            yield step, counted(from_ratios(triangle, ratios))
    own = segment.estimates[method.name]
    with_tail = own.ultimates + own.unearned if as_released else own.ultimates - own.for_inflation
    before_tail = with_tail - shares * own.tail
    if method.is_plain and method.basis:  # a curve also replaces its ratios from the attachment age on
        attached = counted(own_run_off(segment.inputs, method.basis, is_plain=True))
        before_tail -= attached - counted(run_off(segment.inputs, method.basis, is_plain=True))
    if method.name == JOINT and not as_released:
        free = joint_of(segment.inputs)
        yield _own_step(segment, method), counted(segment.patterns.joint_stages.before_exclusions or free)
        yield _JOINT_EXCLUSIONS, counted(free)
        yield _JOINT_BOUND, before_tail
    else:
        yield _own_step(segment, method), before_tail
    is_open = method.is_on_paid and segment.choices.pays_out_open_cases
    yield _OPEN_CASES if is_open else _TAIL, with_tail
    if as_released:
        yield _UNEARNED, own.ultimates
    else:
        yield _INFLATION, own.ultimates


def _shares(segment: Booking, as_released: bool) -> np.ndarray | float:
    """Of each origin's ultimate, that the steps count: all but the accidents that are yet to happen."""
    return 1.0 if as_released else segment.exposure.earned


def _own_step(segment: Booking, method: Method) -> Step:
    if method.is_plain:
        return _START if method.is_on_paid else _INCURRED_DATA
    return Step(method.label, Stage.METHOD, method_names(segment.patterns).index(method.name))
