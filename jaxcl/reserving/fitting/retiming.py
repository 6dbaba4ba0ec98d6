"""Asking for a change in months: the drift, shift or rotation that moves the mean settlement time so far."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcl.core.base.status import Status
from jaxcl.core.book.drift import drifted_growth
from jaxcl.core.book.projection import settlement_time
from jaxcl.errors import InputError
from jaxcl.reserving.fitting.pattern import Pattern, solve
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.inputs.hyperparameters import RANGES

_HYPERPARAMETERS = {"drift": "drift", "shift": "alpha_shift", "rotation": "alpha_rot"}  # by the word that `by=` takes
_ALIASES = {"rot": "rotation", "alpha_rot": "rotation", "alpha_shift": "shift"}

_MONTHS_TOLERANCE = 1e-6  # a root that misses by more is a jump in the fit, and no solution
_ROOT_TOLERANCE = 1e-14  # relative to the step
_MOST_HALVINGS = 30
_DRIFT_STEPS = np.linspace(0, 1, 121)[1:] ** 2  # shares of the drift's range
_WEIGHT_STEPS = np.geomspace(1e-4, 1e5, 46)  # multiples of the data's total weight, five to a decade

RatiosAfter = Callable[[float], np.ndarray | None]  # from a step in a hyperparameter, or None if the fit then fails


class _Search(NamedTuple):
    root: float | None
    changes_seen: list[float]  # in months


def hyperparameter_for(by: str) -> str:
    """The hyperparameter that `by=` names."""
    return _HYPERPARAMETERS[checks.choice(_ALIASES.get(str(by), by), "by", _HYPERPARAMETERS)]


def settlement_months(pattern: Pattern, ratios: np.ndarray) -> float:
    """Σ j h_j in months, where period j ends at the age of column j."""
    triangle = pattern.problem.triangle
    return float(triangle.first_age_months + (settlement_time(ratios) - 1) * triangle.age_months)


def step_for_months(pattern: Pattern, name: str, months: float) -> float:
    """The smallest change in the hyperparameter `name` that adds `months` to the mean settlement time."""
    _require_settlement_time(pattern)
    if months == 0:
        return 0.0
    ratios_after, steps = _drift_steps(pattern) if name == "drift" else _weight_steps(pattern, name)
    now = settlement_months(pattern, pattern.ratios)

    def change(step: float) -> float:
        ratios = ratios_after(step) if step else pattern.ratios
        return np.nan if ratios is None else settlement_months(pattern, ratios) - now

    down = _search(change, months, -steps)
    up = _search(change, months, steps)
    roots = [search.root for search in (down, up) if search.root is not None]
    if roots:
        return min(roots, key=abs)
    reached = [0.0, *down.changes_seen, *up.changes_seen]
    if min(reached) < months < max(reached):
        raise InputError(f"No {name} gives {months:+g} months: the fit jumps past it. Try by='drift'.")
    # Rounded inwards, so that both of the figures shown can be reached.
    least = np.ceil(min(reached) * 100) / 100
    most = np.floor(max(reached) * 100) / 100
    raise InputError(
        f"A change of {months:+g} months cannot be reached with {name}. It can move the mean settlement time by "
        f"{least:+.2f} to {most:+.2f} months."
    )


def _require_settlement_time(pattern: Pattern) -> None:
    if (pattern.growth <= -1).any() or pattern.status > Status.NOT_POSITIVE:
        message = "months needs a converged pattern whose ratios are all positive."
        if len(pattern.growth) > 1:
            message += " In an average, every one of fit.patterns must be so."
        raise InputError(message)
    product = pattern.ratios.prod()
    if product < 1:
        raise InputError(
            f"months has no meaning for this pattern: its ratios multiply to {product:.4f}, so on balance nothing is "
            "still to settle. Re-time the paid pattern instead, or declare drift directly."
        )


def _search(change: Callable[[float], float], months: float, steps: np.ndarray) -> _Search:
    """Try ever larger `steps` until two bracket the target, and then find the root between them."""
    from scipy.optimize import brentq

    def miss(step: float, where_fit_fails: float) -> float:
        return np.nan_to_num(change(step), nan=where_fit_fails) - months

    last_step = 0.0
    seen = [0.0]
    to_try = list(steps[::-1])  # a stack, with the smallest on top
    halvings = 0
    while to_try:
        step = to_try.pop()
        value = change(step)
        if np.isnan(value):
            # The fit has collapsed, so close in on the last weight at which it holds.
            halvings += 1
            to_try = [step, (last_step + step) / 2] if halvings < _MOST_HALVINGS else []
            continue
        brackets_target = (value - months) * (seen[-1] - months) <= 0
        if brackets_target:
            root = brentq(miss, last_step, step, args=(value,), xtol=_ROOT_TOLERANCE * abs(step))
            if abs(change(root) - months) < _MONTHS_TOLERANCE:
                return _Search(root, seen)
        last_step = step
        seen.append(value)
    return _Search(None, seen)


def _drift_steps(pattern: Pattern) -> tuple[RatiosAfter, np.ndarray]:
    growth = pattern.before_drift.growth.T
    drift = pattern.members.columns["drift"]
    room = RANGES["drift"][1] - np.abs(drift).max()

    def ratios_after(step: float) -> np.ndarray:
        return replace(pattern, growth=drifted_growth(growth, drift + step, len(growth)).T).ratios

    # Fine steps first, since with ratios below 1 the settlement time is not monotone in the drift.
    return ratios_after, room * _DRIFT_STEPS


def _weight_steps(pattern: Pattern, name: str) -> tuple[RatiosAfter, np.ndarray]:
    problem = pattern.problem
    members = pattern.members

    def ratios_after(step: float) -> np.ndarray | None:
        moved = solve(problem, members.replace(**{name: members.columns[name] + step}))
        return moved.ratios if moved.status <= Status.STRAYS else None

    # Raw weights are in the units of the data weights.
    volumes = np.abs(problem.history.start[problem.history.used])
    total_weight = (volumes ** members.columns["gamma"].min()).sum() or 1.0
    return ratios_after, total_weight * _WEIGHT_STEPS
