"""Asking for a change in months: the drift, shift or rotation that moves the mean settlement time so far."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxcl.core.base.status import Status
from jaxcl.core.book.drift import drifted_growth
from jaxcl.core.book.projection import settlement_time
from jaxcl.errors import InputError
from jaxcl.reserving.fitting.pattern import Pattern, solve
from jaxcl.reserving.inputs import checks
from jaxcl.reserving.inputs.hyperparameters import RANGES

LEVERS = {"drift": "drift", "shift": "alpha_shift", "rotation": "alpha_rot"}


def lever(by: str) -> str:
    """The hyperparameter that `by=` names."""
    aliases = {"rot": "rotation", **{name: word for word, name in LEVERS.items()}}
    return LEVERS[checks.choice(aliases.get(str(by), by), "by", LEVERS)]


def settlement_months(pattern: Pattern, ratios: np.ndarray) -> float:
    """Σ j h_j in months, where period j ends at the age of column j."""
    triangle = pattern.problem.triangle
    return float(triangle.first_age_months + (settlement_time(ratios) - 1) * triangle.age_months)


def step_for_months(pattern: Pattern, name: str, months: float) -> float:
    """The smallest change in the hyperparameter `name` that adds `months` to the mean settlement time."""
    if (pattern.growth <= -1).any() or pattern.status > Status.NOT_POSITIVE:
        each = " In an average, every one of fit.patterns must be so." * (len(pattern.growth) > 1)
        raise InputError(f"months needs a converged pattern whose ratios are all positive.{each}")
    if (product := pattern.ratios.prod()) < 1:
        raise InputError(
            f"months has no meaning for this pattern: its ratios multiply to {product:.4f}, so on balance nothing is "
            "still to settle. Re-time the paid pattern instead, or declare drift directly."
        )
    if months == 0:
        return 0.0
    ratios_after, ladder = _drift_lever(pattern) if name == "drift" else _weight_lever(pattern, name)
    now = settlement_months(pattern, pattern.ratios)

    def change(step: float) -> float:
        ratios = ratios_after(step) if step else pattern.ratios
        return np.nan if ratios is None else settlement_months(pattern, ratios) - now

    searches = [_search(change, months, sign * ladder) for sign in (-1, 1)]
    if roots := [root for root, _ in searches if root is not None]:
        return min(roots, key=abs)
    reached = [0.0, *searches[0][1], *searches[1][1]]
    if min(reached) < months < max(reached):
        raise InputError(f"No {name} gives {months:+g} months: the fit jumps past it. Try by='drift'.")
    raise InputError(
        f"A change of {months:+g} months cannot be reached with {name}. It can move the mean settlement time by "
        f"{np.ceil(min(reached) * 100) / 100:+.2f} to {np.floor(max(reached) * 100) / 100:+.2f} months."
    )


def _search(change: Callable[[float], float], months: float, ladder: np.ndarray) -> tuple[float | None, list[float]]:
    """Walk out along the ladder to the first crossing. Also give the changes seen on the way."""
    from scipy.optimize import brentq

    last, seen, ahead, halvings = 0.0, [0.0], list(ladder[::-1]), 0
    while ahead:
        step = ahead.pop()
        value = change(step)
        if np.isnan(value):
            # The fit has collapsed, so close in on the last weight at which it holds.
            halvings += 1
            ahead = [step, (last + step) / 2] if halvings < 30 else []
            continue
        if (value - months) * (seen[-1] - months) <= 0:
            root = brentq(
                lambda x, far=value: np.nan_to_num(change(x), nan=far) - months, last, step, xtol=1e-14 * abs(step)
            )
            if abs(change(root) - months) < 1e-6:
                return root, seen
        last, seen = step, [*seen, value]
    return None, seen


def _drift_lever(pattern: Pattern) -> tuple[Callable[[float], np.ndarray | None], np.ndarray]:
    growth, drift = pattern.before_drift.growth.T, pattern.members.columns["drift"]
    room = RANGES["drift"][1] - np.abs(drift).max()

    def ratios_after(step: float) -> np.ndarray:
        return replace(pattern, growth=drifted_growth(growth, drift + step, len(growth)).T).ratios

    # Fine steps first, since with ratios below 1 the settlement time is not monotone in the drift.
    return ratios_after, room * np.linspace(0, 1, 121)[1:] ** 2


def _weight_lever(pattern: Pattern, name: str) -> tuple[Callable[[float], np.ndarray | None], np.ndarray]:
    problem, members = pattern.problem, pattern.members

    def ratios_after(step: float) -> np.ndarray | None:
        moved = solve(problem, members.replace(**{name: members.columns[name] + step}))
        return moved.ratios if moved.status <= Status.STRAYS else None

    # Raw weights are in the units of the data weights.
    scale = (np.abs(problem.history.start[problem.history.used]) ** members.columns["gamma"].min()).sum() or 1.0
    return ratios_after, scale * np.geomspace(1e-4, 1e5, 46)
