"""From the names in flags and settings files to the functions that they stand for: jaxcl's own, or a plugin's."""

from collections.abc import Mapping
from typing import Any

from jaxcl.cli.plugins import current_plugins
from jaxcl.cli.values import flag_of
from jaxcl.cli.words import CONSTRAINTS, PENALTY_HYPERPARAMETERS
from jaxcl.core.terms.curves import CURVES
from jaxcl.core.terms.piecewise import READY
from jaxcl.errors import InputError, suggest
from jaxcl.reserving import STANDARD

_READY = {ready.__name__: ready for ready in READY}
_NEEDS = {"alpha_curve": "curve", "curve_start": "curve", "curve": "alpha_curve"}


def hyperparameter_names() -> tuple[str, ...]:
    return (*STANDARD, *PENALTY_HYPERPARAMETERS, *current_plugins().hyperparameters)


def term_keywords(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that hold functions. `flags` are those that were given, and a penalty is used if its weight is."""
    plugins = current_plugins()
    needs = _NEEDS | {name: f"alpha_{penalty}" for name, penalty in plugins.hyperparameters.items()}
    for name, needed in needs.items():
        if name in flags and needed not in flags:
            raise InputError(f"{flag_of(name)} needs {flag_of(needed)}.")
    keywords = named_functions(flags)
    penalties = weighted_penalties(flags)
    if "curve" in flags:
        penalties["curve"] = CURVES[flags["curve"]]
    if penalties:
        keywords["penalties"] = penalties
    if "constraint" in flags:
        keywords["constraints"] = named_constraints([flags["constraint"]])
    return keywords


def weighted_penalties(given: Mapping[str, Any]) -> dict[str, Any]:
    """The penalties whose weights are among these keys."""
    known = _READY | current_plugins().penalties
    return {name: penalty for name, penalty in known.items() if f"alpha_{name}" in given}


def named_constraints(names: list[Any]) -> dict[str, Any]:
    known = {name: _READY[name] for name in CONSTRAINTS} | current_plugins().constraints
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise InputError(f"{name!r} is not a constraint of jaxcl or of a --plugin. {suggest(name, known)}")
    return {name: known[name] for name in names}


def named_functions(given: Mapping[str, Any]) -> dict[str, Any]:
    """The loss and the score, where they are a plugin's. Those of jaxcl are passed by name."""
    plugins = current_plugins()
    found = {}
    for keyword, known in (("loss", plugins.losses), ("score", plugins.scores)):
        name = given.get(keyword)
        if isinstance(name, str) and name in known:
            found[keyword] = known[name]
    return found
