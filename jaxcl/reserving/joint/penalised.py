"""The joint ladder with a user's penalties, or with one column alone."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array
from jaxcl.core.base.devices import on_host
from jaxcl.core.joint import fitting
from jaxcl.core.joint.books import COLUMNS, TARGETS, JointBook
from jaxcl.core.joint.objective import TERMS, JointObjective, minimise
from jaxcl.core.joint.reference import mixed
from jaxcl.core.joint.weights import Weights
from jaxcl.errors import InputError, suggest
from jaxcl.findings import Finding
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.inputs.hyperparameters import weight_name

Coefficients: TypeAlias = Mapping[str, Mapping[str, Array]]  # by target and column, a value for each step

NOT_CONVERGED = Finding.warning(
    "not_converged",
    "The search for the minimum with the penalties stopped short of it.",
    "Make each penalty smooth and bounded below, as squares are, or lower its weight.",
)
_TOLERANCE = 1e-8  # of the fall in the objective that one more Newton step promises, relative to the objective
_MOST_STEPS = 100
_GRADIENT_TOLERANCE = 1e-7  # where the search stops; `_TOLERANCE` then judges whether that is the minimum


class JointContext(NamedTuple):
    """What a penalty may use beside the coefficients."""

    reference: Coefficients
    months: np.ndarray  # the age that each step leaves


class Penalty(NamedTuple):
    name: str
    function: Callable[[Coefficients, JointContext], Array]
    weight: float


def parse_penalties(given: Any, weights: Mapping[str, Any]) -> list[Penalty]:
    """Read `penalties=`, and for each its `alpha_<name>=`."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(map(callable, given.values())):
        raise InputError("penalties must map a name to a function of the coefficients and a context.")
    keywords = {weight_name(name): name for name in given}
    for keyword in weights.keys() - keywords.keys():
        known = [*keywords, "premium", "bulk", "weights", "line", "exclude", "tail", "only", "penalties"]
        raise InputError(f"jaxcl.joint has no argument {keyword!r}. {suggest(keyword, known)}")
    penalties = []
    for keyword, name in keywords.items():
        if keyword not in weights:
            raise InputError(f"Penalty {name!r} needs its weight, such as {keyword}=10.")
        weight = checks.number(weights[keyword], keyword)
        if weight < 0:
            raise InputError(f"{keyword} must be zero or more, not {weight:g}.")
        penalties.append(Penalty(str(name), given[name], weight))
    return penalties


def solve_stepwise(
    weights: Weights, book: JointBook, only: str | None, penalties: list[Penalty], months: np.ndarray
) -> tuple[fitting.JointSolution, bool]:
    """The solution, and whether it is at the minimum."""
    setting, departures = _start(only, weights, book)
    converged = True
    if penalties:
        departures, converged = _newton(weights, setting.objective, departures, penalties, months)
    return _conclude(weights, book, setting, departures), converged


def _closed_form(only: str | None, weights: Weights, book: JointBook) -> tuple[fitting.Setting, Array]:
    if only is None:
        setting = fitting.set_up(weights, book)
    else:
        setting = fitting.set_up_alone(weights, book, COLUMNS.index(only))
    return setting, minimise(setting.objective)


_start = on_host(_closed_form, static=1)
_conclude = on_host(fitting.conclude)


def _newton(
    weights: Weights, objective: JointObjective, start: np.ndarray, penalties: list[Penalty], months: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Newton's method in a trust region, from the closed form. Its Hessian comes from differentiating the terms."""
    from scipy.optimize import minimize

    def labelled(values: Array) -> Coefficients:
        by_target = zip(TARGETS, values[..., : len(months)], strict=True)
        return {target: dict(zip(COLUMNS, by_column, strict=True)) for target, by_column in by_target}

    def total(unknowns: Array) -> Array | float:
        departures = unknowns.reshape(start.shape)
        coefficients = labelled(fitting.unmixed_coefficients(weights, objective, departures))
        context = JointContext(labelled(mixed(weights, objective.reference, undo=True)), months)
        added = sum(penalty.weight * _value(penalty, coefficients, context) for penalty in penalties)
        return sum(term(departures, objective) for term in TERMS.values()) + added

    def hessian(unknowns: Array) -> Array:
        """A few rows at a time, which bounds the memory."""
        _, along = jax.linearize(jax.grad(total), unknowns)
        return jax.lax.map(along, jnp.eye(start.size), batch_size=len(COLUMNS) + 1)

    value_and_gradient = on_host(jax.value_and_grad(total))
    curvature = on_host(hessian)
    if not all(np.isfinite(part).all() for part in value_and_gradient(start.ravel())):
        raise InputError("A penalty or its gradient is NaN or infinite at the start. Guard its logs and divisions.")
    options = {"maxiter": _MOST_STEPS, "gtol": _GRADIENT_TOLERANCE}
    found = minimize(value_and_gradient, start.ravel(), method="trust-exact", jac=True, hess=curvature, options=options)
    promised = found.jac @ np.linalg.solve(curvature(found.x), found.jac)
    return found.x.reshape(start.shape), bool(abs(promised) <= _TOLERANCE * (1 + abs(found.fun)))


def _value(penalty: Penalty, coefficients: Coefficients, context: JointContext) -> Array:
    try:
        value = jnp.asarray(penalty.function(coefficients, context))
    except Exception as error:
        raise InputError(
            f"Penalty {penalty.name!r} failed with {type(error).__name__}: {error}. It takes the coefficients, as in "
            "coefficients['payment']['case'], and a context, and must use jax.numpy."
        ) from error
    if value.ndim:
        raise InputError(f"Penalty {penalty.name!r} must give one number, not shape {value.shape}. Sum it.")
    return value
