"""Running a plugin, which is a Python file with dictionaries from names to functions, and checking what it holds."""

import ast
import contextlib
import os
import sys
import traceback
import types
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from jaxcl.cli import words
from jaxcl.errors import InputError
from jaxcl.functions import NamedFunction
from jaxcl.output import located, protect_source, read_whole

_MOST_BYTES = 2**26
# A plugin's dictionaries, with the names that jaxcl's own functions of that kind have.
_TAKEN = {
    "penalties": words.PENALTIES,
    "constraints": words.CONSTRAINTS,
    "losses": words.LOSSES,
    "scores": words.SCORES,
    "methods": (*words.REVIEW_METHODS, *words.PORTFOLIO_METHODS, *words.BACKTEST_METHODS),
}

Functions = dict[str, Callable[..., Any]]


@dataclass(frozen=True)
class Plugins:
    """The functions of all of a run's plugins.

    Attributes:
        hyperparameters: By the name of each penalty's weight and further hyperparameters, the name of the penalty.
        places: By dictionary and name, the file and line that gave the function.
    """

    penalties: Functions = field(default_factory=dict)
    constraints: Functions = field(default_factory=dict)
    losses: Functions = field(default_factory=dict)
    scores: Functions = field(default_factory=dict)
    methods: Functions = field(default_factory=dict)
    hyperparameters: dict[str, str] = field(default_factory=dict)
    places: dict[tuple[str, str], str] = field(default_factory=dict)


def load_plugins(paths: Sequence[str]) -> Plugins:
    plugins = Plugins()
    distinct = {os.path.realpath(located(path)): path for path in paths}
    for number, path in enumerate(distinct.values()):
        source = read_whole(path, _MOST_BYTES)
        protect_source(path)
        defined = _run(source, path, f"jaxcl_plugin_{number}")
        tree = ast.parse(source)
        # `from jaxcl import penalties` makes no dictionary of penalties.
        kinds = [kind for kind in _TAKEN if kind in defined and not isinstance(defined[kind], types.ModuleType)]
        if not kinds:
            raise InputError(
                f"{path} has none of the dictionaries {', '.join(_TAKEN)}. A plugin names its functions in those, "
                'as in methods = {"mine": mine}.'
            )
        for kind in kinds:
            if not isinstance(defined[kind], Mapping):
                raise InputError(
                    f"{_place(path, tree, kind)}: {kind} must be a dictionary from names to functions, "
                    f"and it is a {type(defined[kind]).__name__}."
                )
            for name, function in defined[kind].items():
                _add(plugins, kind, name, function, _place(path, tree, kind, name))
    return plugins


def _run(source: bytes, path: str, module_name: str) -> dict[str, Any]:
    """What the file defines. It is not imported, since that would leave a __pycache__ folder beside it."""
    module = types.ModuleType(module_name)
    module.__file__ = file = os.path.abspath(located(path))
    sys.modules[module_name] = module  # dataclasses and pickle look for it there
    try:
        with contextlib.redirect_stdout(sys.stderr):  # standard output is for results
            exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        cause = str(error)
        if isinstance(error, SyntaxError) and error.filename == file:
            lines.append(error.lineno)
            cause = error.msg
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"{place}: the plugin cannot be loaded. {type(error).__name__}: {cause}") from None
    return vars(module)


def _place(path: str, tree: ast.Module, kind: str, name: Any = None) -> str:
    """The line on which that dictionary is given that name, or else the first line that speaks of the dictionary."""
    statements = [
        statement
        for statement in tree.body
        if any(isinstance(node, ast.Name) and node.id == kind for node in ast.walk(statement))
    ]
    for statement in statements:
        for node in ast.walk(statement):
            if name is not None and isinstance(node, ast.Constant) and node.value == name:
                return f"{path}, line {node.lineno}"
    return f"{path}, line {statements[0].lineno}" if statements else path


def _add(plugins: Plugins, kind: str, name: Any, function: Any, place: str) -> None:
    if not isinstance(name, str) or not name:
        raise InputError(f"{place}: a name in {kind} must be text, not {name!r}.")
    if name in _TAKEN[kind]:
        raise InputError(f"{place}: {name!r} is the name of one of jaxcl's own {kind}. Give yours another name.")
    if (kind, name) in plugins.places:
        raise InputError(f"{place}: {name!r} is already one of the {kind}, from {plugins.places[kind, name]}.")
    if not callable(function):
        raise InputError(f"{place}: {kind}[{name!r}] must be a function, and it is a {type(function).__name__}.")
    if kind == "penalties":
        plugins.hyperparameters.update(dict.fromkeys(_hyperparameters(plugins, name, function, place), name))
    if kind == "methods":
        _check_method(name, function, place)
    if kind in ("losses", "scores"):
        function = NamedFunction(name, function)
    getattr(plugins, kind)[name] = function
    plugins.places[kind, name] = place


def _check_method(name: str, method: Callable[..., Any], place: str) -> None:
    from jaxcl.booking import checked_functions  # only here, so that the help does not wait for JAX

    try:
        checked_functions({name: method})
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _hyperparameters(plugins: Plugins, name: str, penalty: Callable[..., Any], place: str) -> list[str]:
    # Only here, so that the help does not wait for JAX.
    from jaxcl.core.terms.keywords import check_penalties
    from jaxcl.core.terms.parametric import own_defaults

    try:
        check_penalties(plugins.penalties | {name: penalty})
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return [f"alpha_{name}", *own_defaults({name: penalty})]
