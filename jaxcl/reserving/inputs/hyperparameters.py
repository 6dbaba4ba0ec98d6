"""The hyperparameters: their names and their ranges."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.core.sweep.model import NEUTRAL
from jaxcl.core.terms.cell_functions import weighted
from jaxcl.core.terms.parametric import by_age, own_defaults
from jaxcl.core.terms.penalties import Penalty
from jaxcl.errors import InputError, suggest
from jaxcl.reserving.inputs import checks

_WEIGHT_PREFIX = "alpha_"

STANDARD = ("rho", "gamma", "alpha_ref", "alpha_smooth", "alpha_shift", "alpha_rot", "drift")

# Gamma and drift are limited only where their powers would overflow, and smoothing where rounding takes over.
RANGES = {
    "rho": (0.0, 1.0),
    "gamma": (0.0, 10.0),
    "alpha_ref": (0.0, np.inf),
    "alpha_smooth": (0.0, 1e12),
    "drift": (-20.0, 20.0),
}


Penalties = Mapping[str, Penalty]  # with any other functions that have hyperparameters: see `Problem.functions`


def weight_name(penalty: str) -> str:
    """The keyword that weighs a penalty: alpha_<name>."""
    return f"{_WEIGHT_PREFIX}{penalty}"


def penalty_weighed_by(keyword: str) -> str | None:
    """The inverse of `weight_name`, or None for a keyword that is no weight. Nothing else reads that convention."""
    return keyword.removeprefix(_WEIGHT_PREFIX) if keyword.startswith(_WEIGHT_PREFIX) else None


def is_weight(keyword: str) -> bool:
    return penalty_weighed_by(keyword) is not None


def names_with(penalties: Penalties) -> tuple[str, ...]:
    return (*STANDARD, *map(weight_name, weighted(penalties)), *own_defaults(penalties))


def neutral(name: str) -> float:
    """The value at which a hyperparameter leaves the plain chain ladder as it is."""
    return NEUTRAL.get(name, 0.0)


def check_name(name: Any, penalties: Penalties, others: Collection[str] = ()) -> None:
    """Refuse a name that is no hyperparameter. `others` are the further keywords that it may have been meant as."""
    known = (*names_with(penalties), *by_age(penalties))
    if name == "months":
        raise InputError("months is a prospective change, made after the fit: use fit.adjust(months=...).")
    if name not in known:
        message = f"Unknown hyperparameter {name!r}. {suggest(name, [*known, *others])}"
        penalty = penalty_weighed_by(str(name))
        if penalty is not None:
            message += f" For a penalty of your own, pass penalties={{{penalty!r}: ...}}."
        raise InputError(message)


def check_range(name: str, values: np.ndarray) -> np.ndarray:
    low, high = RANGES.get(name, (-np.inf, np.inf))
    if name == "rho":  # a decay of zero would leave no weight at all
        too_low = values <= low
        allowed = "above 0 and at most 1"
    else:
        too_low = values < low
        allowed = "zero or more" if high == np.inf else f"from {low:g} to {high:g}"
    outside = too_low | (values > high)
    if outside.any():
        raise InputError(f"{name} must be {allowed}, not {values[outside].flat[0]:g}.")
    return values


def declared(given: Mapping[str, Any], penalties: Penalties, others: Collection[str] = ()) -> dict[str, float]:
    """Check single values, and put them in the standard order. None stands for a value that was not given."""
    given = dict(given)
    for name, keys in by_age(penalties).items():
        vector = given.pop(name, None)
        if vector is None:
            continue
        twice = [key for key in keys if given.get(key) is not None]
        if twice:
            raise InputError(f"{twice[0]} is given twice: by itself, and as an entry of {name}.")
        given |= zip(keys, entries(vector, name, len(keys)), strict=True)
    for name in given:
        check_name(name, penalties, others)
        if isinstance(given[name], list | tuple | range):
            raise InputError(f"{name} must be one number. To try several, give train the grid {{{name!r}: [...]}}.")
    return {
        name: float(check_range(name, np.array(checks.number(given[name], name))))
        for name in names_with(penalties)
        if given.get(name) is not None
    }


def entries(given: Any, name: str, count: int) -> np.ndarray:
    """One value of a hyperparameter that is by age: a vector in order of age, or one number for every age."""
    if isinstance(given, pd.Series | Mapping):
        raise InputError(f"{name} is not matched by label. Give it as a list or an array, in order of age.")
    values = checks.numbers(given, name)
    if values.shape not in ((), (count,)):
        raise InputError(f"{name} must be one number, or {count} as its default is, and not of shape {values.shape}.")
    return np.broadcast_to(values, count)


def with_defaults(values: Mapping[str, float], penalties: Penalties, trained: Collection[str] = ()) -> dict[str, float]:
    """A penalty's own hyperparameter that is neither declared nor trained counts as declared at its default."""
    rest = {name: values.get(name, x) for name, x in own_defaults(penalties).items() if name not in trained}
    return {name: x for name, x in values.items() if name not in rest} | rest
