"""The bridge of a review: from the plain paid chain ladder to the booked reserve, one choice to a row."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from enum import IntEnum, auto
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxcl.booking.judgements.choices import Applied
from jaxcl.booking.methods.estimates import method_names, method_of
from jaxcl.booking.methods.ladders import own_run_off, run_off
from jaxcl.booking.methods.method import Method
from jaxcl.booking.methods.table import PAID_LADDER, method_label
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
    OPEN_CASES = auto()
    TAIL = auto()
    JUDGEMENT = auto()
    FLOOR = auto()


class Step(NamedTuple):
    """One row. Within a stage, methods come in the order of their table, and judgements by their numbers."""

    label: str
    stage: Stage
    number: int = 0


_START = Step(method_label(PAID_LADDER), Stage.START)
_INCURRED_DATA = Step("incurred in place of paid", Stage.INCURRED_DATA)
_OPEN_CASES = Step("case reserves open at the last age", Stage.OPEN_CASES)
_TAIL = Step("tail", Stage.TAIL)
_FLOOR = Step("floor under IBNR", Stage.FLOOR)
_PATTERN_STAGES = {PAID: Stage.PAID_PATTERN, INCURRED: Stage.INCURRED_PATTERN}


def bridge_steps(segment: Booking) -> dict[Step, float]:
    """The change that each choice makes. The first is the chain ladder's reserve, so they add up to the booked one.

    Each method departs from the chain ladder in steps, and a step counts as far as the methods that take it have
    weight. So nothing is followed and then undone. The judgements on some of the origins come last, in their order.
    """
    paid = latest_amounts(segment.data.paid)
    start = paid
    if PAID in segment.patterns.by_basis:
        start = _booked_share(segment, run_off(segment.inputs, PAID, is_plain=True))
    weights, later = _weights_and_later_judgements(segment)

    steps: dict[Step, float] = defaultdict(float)
    steps[_START] = float((start - paid).sum())
    for name in segment.estimates:
        if np.any(weights.get(name, 0)):
            before = start
            for step, after in _path(segment, method_of(name)):
                steps[step] += float((weights[name] * (after - before)).sum())
                before = after

    ultimates = _weighted(segment, weights, start) if weights else start.copy()
    for each in later:
        total_before = ultimates.sum()
        if each.judgement.weights:
            ultimates[each.rows] = _weighted(segment, each.judgement.weights, start)[each.rows]
        else:
            ultimates[each.rows] = segment.choices.override_of(each)
        steps[_judgement_step(each)] = float(ultimates.sum() - total_before)

    steps[_FLOOR] = float(segment.top_ups.sum())

    least = _NEGLIGIBLE * float(np.abs(start).sum())
    always_shown = (Stage.START, Stage.JUDGEMENT)
    return {step: change for step, change in steps.items() if step.stage in always_shown or abs(change) > least}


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


def _path(segment: Booking, method: Method) -> Iterator[tuple[Step, np.ndarray]]:
    """A method's ultimates after each of its steps from the paid chain ladder."""
    if method.pattern == INCURRED:
        yield _INCURRED_DATA, _booked_share(segment, run_off(segment.inputs, INCURRED, is_plain=True))
    if method.pattern:
        triangle = segment.data.triangles[method.pattern]
        for label, ratios in averaged_steps(segment.patterns.by_basis[method.pattern].fit):
            step = Step(f"{method.pattern} pattern: {label}", _PATTERN_STAGES[method.pattern])
            yield step, _booked_share(segment, from_ratios(triangle, ratios))
    own = segment.estimates[method.name]
    by_tail = segment.exposure.earned * own.tail
    if method.is_plain and method.basis:  # a curve also replaces its ratios from the attachment age on
        attached = _booked_share(segment, own_run_off(segment.inputs, method.basis, is_plain=True))
        by_tail += attached - _booked_share(segment, run_off(segment.inputs, method.basis, is_plain=True))
    yield _own_step(segment, method), own.ultimates - by_tail
    is_open = method.is_on_paid and segment.choices.pays_out_open_cases
    yield _OPEN_CASES if is_open else _TAIL, own.ultimates


def _booked_share(segment: Booking, projection: Projection) -> np.ndarray:
    """Its ultimates without the accidents that are yet to happen."""
    return segment.exposure.earned * projection.ultimates.to_numpy()


def _own_step(segment: Booking, method: Method) -> Step:
    if method.is_plain:
        return _START if method.is_on_paid else _INCURRED_DATA
    return Step(method.label, Stage.METHOD, method_names(segment.patterns).index(method.name))
