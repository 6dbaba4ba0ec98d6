"""Reading what a plot is asked to draw."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reporting.plots import canvas
from jaxcl.reserving import (
    Fit,
    Problem,
    Projection,
    Training,
    fit_of,
    make_problem,
    plain_ratios,
    problem_of,
    ratios_of_pattern,
    training_of,
)

_COLOURS = (canvas.VERMILION, canvas.PINK, canvas.ORANGE, canvas.BLUE, canvas.GREY)  # green is the reference's


class PatternLine(NamedTuple):
    """A pattern, and how to draw it."""

    label: str
    ratios: np.ndarray
    tail: float
    style: dict[str, Any]


def setup_of(data: Any) -> Problem:
    """Of a triangle, a fit or a training."""
    if not isinstance(data, Triangle | Fit | Training):
        message = f"Expected a Triangle, or the result of jaxcl.fit or jaxcl.train, not {type(data).__name__}."
        if isinstance(data, Projection):
            message += " This plot draws a fitted pattern. For the data alone, pass the projection's triangle."
        raise InputError(message)
    return make_problem(data) if isinstance(data, Triangle) else problem_of(fit_of(data))


def trained(result: Any) -> Training:
    """The training behind a result, which must have one."""
    run = training_of(result)
    if run is None:
        raise InputError("Only the result of jaxcl.train has scores, and this fit was not trained.")
    return run


def reference_line(problem: Problem, tail: float) -> list[PatternLine]:
    style = {"color": canvas.GREEN, "linestyle": (0, (4, 2)), "linewidth": 1.4}
    return [] if problem.reference_ratios is None else [PatternLine("Reference", problem.reference_ratios, tail, style)]


def lines(data: Any, patterns: Mapping[str, Any] | None) -> list[PatternLine]:
    """The chain ladder, whatever a fit brings, and then the user's other patterns.

    The chain ladder and the reference have no tail of their own, so they take the fit's.
    """
    problem = setup_of(data)
    fit = None if isinstance(data, Triangle) else fit_of(data)
    tail = fit.experience.tail if fit else 1.0
    found = [PatternLine("Chain ladder", plain_ratios(problem.triangle), tail, {"color": canvas.ink(), "linewidth": 1})]
    found += reference_line(problem, tail)
    selected: list[tuple[Any, Any]] = []
    if fit and fit.adjustments:
        selected = [("Experience", fit.experience), ("Booked", fit)]
    elif fit:
        selected = [("Selected", fit)]
    if not isinstance(patterns, Mapping | None):
        raise InputError(f"patterns must map each label to a fit or to ratios, not be a {type(patterns).__name__}.")
    for number, (label, pattern) in enumerate([*selected, *(patterns or {}).items()]):
        own = fit_of(pattern) if isinstance(pattern, Fit | Training) else None
        ratios = ratios_of_pattern(own.ratios if own else pattern, f"Pattern {label!r}", problem.triangle)
        style = canvas.series(2 * number) | {"color": _COLOURS[number % len(_COLOURS)], "linewidth": 1.8}
        found.append(PatternLine(label, ratios, own.tail if own else 1.0, style))
    return found
