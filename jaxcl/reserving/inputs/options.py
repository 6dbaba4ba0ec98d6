"""The options of a fit: every keyword that is not a hyperparameter, with its default and its check."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from jaxcl.core.terms.cell_functions import UsersFunction
from jaxcl.core.terms.keywords import SMOOTHINGS, check_penalties, constraints_for, loss_term
from jaxcl.core.terms.losses import Loss
from jaxcl.core.terms.parametric import check_lengths
from jaxcl.core.terms.penalties import TRANSFORMS, Penalty, Transform
from jaxcl.core.terms.piecewise import Affine
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.inputs.ages import as_series, at_ages, by_age
from jaxcl.reserving.inputs.cells import parse_cell_weights, parse_effects
from jaxcl.reserving.inputs.exclusions import Exclusions, parse_exclusions
from jaxcl.reserving.inputs.keywords import Keyword, keywords_of, optional
from jaxcl.reserving.inputs.reference import Reference, as_reference
from jaxcl.reserving.methods.tails import Tail, parse_tail


class Bounds(NamedTuple):
    """For each ratio. One that has no bound has an infinite one."""

    lower: np.ndarray
    upper: np.ndarray


def _weights(given: Any, name: str, triangle: Triangle) -> np.ndarray:
    return checks.require_positive(by_age(given, name, triangle), name, zero=True)


def _reference_weights(given: Any, name: str, triangle: Triangle) -> str | np.ndarray:
    words = ("weights", "constant", "variances")
    return checks.choice(given, name, words) if isinstance(given, str) else _weights(given, name, triangle)


def _penalties(given: Any, _: str, triangle: Triangle) -> dict[str, Penalty]:
    check_penalties({} if given is None else given)
    check_lengths(given or {}, triangle.shape[1] - 1)
    return dict(given or {})


def _loss(given: Any, *_: Any) -> str | Loss | None:
    return given if loss_term(given) else None


def _smoothing(given: Any, name: str, _: Triangle) -> str | None:
    return None if checks.choice(given, name, SMOOTHINGS) == "ratios" else given


def _constraints(given: Any, *_: Any) -> dict[str, Affine]:
    constraints_for({} if given is None else given)
    return dict(given or {})


def _transform(given: Any, name: str, _: Triangle) -> str | Transform:
    return given if callable(given) else checks.choice(given, name, TRANSFORMS)


def _bounds(given: Any, name: str, triangle: Triangle) -> Bounds | None:
    ages = triangle.ages[:-1]
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"{name} must be (lower, upper), each a number, a vector or None, not {given!r}.")

    def side(bound: Any, what: str, unbounded: float) -> np.ndarray:
        everywhere = np.ndim(np.array(as_series(bound), object)) == 0
        return by_age([bound] * len(ages) if everywhere else bound, what, triangle, absent=unbounded)

    lower, upper = side(given[0], "The lower bound", -np.inf), side(given[1], "The upper bound", np.inf)
    crossed = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    if len(crossed):
        j = crossed[0]
        raise InputError(f"The bounds cross at age {ages[j]}: the lower is {lower[j]:g} and the upper is {upper[j]:g}.")
    return None if np.isinf([lower, upper]).all() else Bounds(lower, upper)


def _picks(given: Any, name: str, triangle: Triangle) -> np.ndarray | None:
    """A ratio for each age, or NaN where the fitted one stands."""
    picks = np.full(triangle.shape[1] - 1, np.nan)
    for place, ratio in enumerate(at_ages(given, name, triangle)):
        if ratio is not None:
            what = f"The {name} at age {triangle.ages[place]}"
            picks[place] = checks.number(ratio, what)
            if picks[place] <= 0:
                raise InputError(f"{what} must be a positive ratio, such as 1.05, not {ratio:g}.")
    return None if np.isnan(picks).all() else picks


@dataclass(frozen=True, eq=False)
class FitOptions:
    """Each check takes what was given, the keyword's name and the triangle."""

    reference: Annotated[Reference | None, Keyword(None, lambda given, _, triangle: as_reference(given, triangle))]
    reference_weights: Annotated[str | np.ndarray, Keyword("weights", _reference_weights)]
    penalties: Annotated[Mapping[str, Penalty], Keyword(None, _penalties, Mapping[str, Penalty] | None)]
    constraints: Annotated[Mapping[str, Affine], Keyword(None, _constraints, Mapping[str, Affine] | None)]
    loss: Annotated[str | Loss | None, Keyword(None, _loss, str | Loss | None)]
    smoothing: Annotated[str | None, Keyword(None, optional(_smoothing), str | None)]
    rot_transform: Annotated[str | Transform, Keyword("log", _transform, str | Transform)]
    rot_weights: Annotated[np.ndarray | None, Keyword(None, optional(_weights))]
    bounds: Annotated[Bounds | None, Keyword(None, optional(_bounds))]
    exclude: Annotated[Exclusions, Keyword(None, lambda given, _, triangle: parse_exclusions(given, triangle))]
    pick: Annotated[np.ndarray | None, Keyword(None, optional(_picks))]
    tail: Annotated[Tail, Keyword(None, lambda given, _, triangle: parse_tail(given, triangle))]
    zeros: Annotated[str, Keyword("amount", lambda x, name, _: checks.choice(x, name, ("amount", "missing")), str)]
    solver: Annotated[Any, Keyword(None, lambda given, *_: given)]  # checked once the terms' weights are known
    cell_weights: Annotated[np.ndarray | UsersFunction | None, Keyword(None, optional(parse_cell_weights))]
    effects: Annotated[Mapping[str, UsersFunction], Keyword(None, parse_effects, Mapping[str, UsersFunction] | None)]


OPTIONS = keywords_of(FitOptions)
