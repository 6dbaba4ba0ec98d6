"""Every method's estimate of a segment, on one footing: all that will be paid for the accidents that are booked."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from jaxcl.booking.methods.method import Method, MethodInputs, Patterns, Projected
from jaxcl.booking.methods.own import own_method
from jaxcl.booking.methods.table import METHODS
from jaxcl.core.base.arrays import namespace
from jaxcl.data.segment import INCURRED
from jaxcl.reserving import Projection, latest_amounts


class MethodAmounts(NamedTuple):
    """One method's amounts by origin."""

    ultimates: np.ndarray  # of the losses that are booked
    unearned: np.ndarray  # what it expects of the rest of each period, which is not in the ultimates
    tail: np.ndarray  # what its tail adds to the whole period: a declared factor's part, or the open case reserves
    source: Projection | None  # its own payments up to the last age, if it has any
    loss_ratios: np.ndarray | None = None  # the expected ones, for a method that uses premium
    for_inflation: np.ndarray | float = 0.0  # the part of the ultimates that declared inflation adds


def method_of(name: str) -> Method:
    """A name that the settings have passed, and that is not built in, is one of the user's."""
    return METHODS.get(name) or own_method(name)


def method_names(patterns: Patterns) -> list[str]:
    """The built-in methods, and then those of the user's that gave a result."""
    return [*METHODS, *patterns.own]


def estimate(inputs: MethodInputs) -> dict[str, MethodAmounts]:
    """Each method that the data allow, and whose result is finite."""
    names = [name for name in method_names(inputs.patterns) if method_of(name).unmet_need(inputs) is None]
    with np.errstate(all="ignore"):
        estimates = estimates_by(names, inputs)
        return {name: own for name, own in estimates.items() if np.isfinite(np.abs(own.ultimates).sum())}


def estimates_by(names: Iterable[str], inputs: MethodInputs) -> dict[str, MethodAmounts]:
    """Those of some methods whose needs are met. It works under JAX, for methods that are differentiable."""
    projected = {name: method_of(name).project(inputs) for name in names}
    return {name: _as_booked(method_of(name), projected, inputs) for name in projected}


def why_missing(name: str, inputs: MethodInputs) -> str:
    """Why `estimate` left a method out, as the end of a sentence."""
    return method_of(name).unmet_need(inputs) or "its projection is not finite"


def _as_booked(method: Method, projected: Mapping[str, Projected], inputs: MethodInputs) -> MethodAmounts:
    ultimates, expected, tail, payments, loss_ratios = projected[method.name]
    if method.stand_in:
        has_incurred = inputs.data.triangles[INCURRED].latest_index >= 0
        stand_in = projected.get(method.stand_in)
        otherwise = stand_in.ultimates if stand_in else latest_amounts(inputs.data.paid)
        ultimates = namespace(ultimates).where(has_incurred, ultimates, otherwise)
    if method.pays_out_open_cases(inputs.choices):
        still_open = inputs.patterns.still_open
        ultimates = ultimates + still_open
        expected = expected + still_open
        tail = tail + still_open
    unearned = (1 - inputs.exposure.earned) * expected
    return MethodAmounts(ultimates - unearned, unearned, tail, payments, loss_ratios)
