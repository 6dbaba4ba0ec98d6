"""Users' functions in a record. Each is stored as a name and a number, and the caller supplies it again."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jaxcl.core.terms.curves import CURVES, Curve
from jaxcl.core.terms.effects import EFFECTS, ReadyEffect
from jaxcl.core.terms.penalties import Quadratic, quadratic
from jaxcl.core.terms.piecewise import READY, Piecewise
from jaxcl.errors import InputError
from jaxcl.functions import BY_NAME, NamedFunction, key_of
from jaxcl.reporting.record.text import Document

_READY = {ready.__name__: ready for ready in READY} | CURVES | EFFECTS
_USUAL_NAMES = {"rot_transform": "transform", "solver": "optimiser"}  # for a function, in a suggested call


class Use(NamedTuple):
    """A function that a record needs.

    Attributes:
        option: The keyword that it was given to, such as "loss" or "penalties".
        name: Its name there, if that keyword maps names to functions.
        number: Which of the functions under that keyword and name it is, from 1.
        plugin_name: The name of a loss or a score in the plugin that gave it.
    """

    option: str
    name: str | None
    number: int
    plugin_name: str | None

    @property
    def key(self) -> str:
        return key_of(self.option, self.name)


def uses_in(tables: Iterable[Document]) -> list[Use]:
    """The functions that these tables of stored options need."""
    uses = []
    for table in tables:
        for option, value in table.items():
            entries = value if isinstance(value, list) else [value]
            for entry in filter(is_function, entries):
                uses.append(Use(option, entry.get("name"), entry["custom"], entry.get("plugin_name")))
    return uses


def is_function(stored: Any) -> bool:
    return isinstance(stored, dict) and "custom" in stored


def counts_of(uses: Iterable[Use]) -> dict[str, int]:
    """How many functions are needed under each key."""
    counts: dict[str, int] = {}
    for use in uses:
        counts[use.key] = max(counts.get(use.key, 0), use.number)
    return counts


def how_to_supply(needed: Mapping[str, int]) -> str:
    """The keywords that give those functions, as they would be typed."""
    typed: dict[str, str] = {}
    named: dict[str, list[str]] = defaultdict(list)  # for the options that map names to functions
    for name, count in needed.items():
        option, _, key = name.partition(".")
        value = key or _USUAL_NAMES.get(option, option)
        if count > 1:
            value = f"[{', '.join(f'{value}_{number}' for number in range(1, count + 1))}]"
        if key:
            named[option].append(f'"{key}": {value}')
            value = f"{{{', '.join(named[option])}}}"
        typed[option] = value
    return ", ".join(f"{option}={value}" for option, value in typed.items())


class FunctionWriter:
    """It numbers the functions under each name from 1, since an adjustment or a judgement can bring another."""

    def __init__(self) -> None:
        self._seen: dict[str, list[Any]] = defaultdict(list)

    def single(self, option: str, function: Any) -> Document:
        entry: Document = {"custom": self._number(option, function)}
        if isinstance(function, NamedFunction):
            entry["plugin_name"] = function.name
        return entry

    def by_name(self, option: str, functions: Mapping[str, Any]) -> list[Document]:
        return [self._named_function(option, name, function) for name, function in functions.items()]

    def _named_function(self, option: str, name: str, function: Any) -> Document:
        entry = {"name": name, "quadratic": isinstance(function, Quadratic)}
        ready = _ready_name(function)
        if ready:
            return entry | {"ready": ready}
        if isinstance(function, Piecewise):
            entry["form"] = function.form
        return entry | {"custom": self._number(f"{option}.{name}", _undeclared(function))}

    def _number(self, name: str, function: Any) -> int:
        seen = self._seen[name]
        if not any(function is other for other in seen):
            seen.append(function)
        return next(number for number, other in enumerate(seen, 1) if function is other)


def _ready_name(function: Any) -> str | None:
    """The name of a penalty or an effect that jaxcl ships."""
    if isinstance(function, Curve | ReadyEffect):
        return function.name
    return next((name for name, ready in _READY.items() if function is ready), None)


def _undeclared(function: Any) -> Any:
    """The user's own function. What was declared of it is stored, so it can be supplied either way."""
    if isinstance(function, Quadratic):
        return function.penalty
    return function.affine if isinstance(function, Piecewise) else function


class FunctionReader:
    """The functions that the caller has `supplied` by keyword, which must be just those of the `uses`."""

    def __init__(self, uses: Iterable[Use], supplied: Mapping[str, Any]) -> None:
        needed = counts_of(uses)
        self._functions = {
            name: functions
            for name, functions in _functions_by_name(supplied).items()
            # A ready penalty needs no code, and may be supplied all the same.
            if name in needed or not all(map(_ready_name, functions))
        }
        if {name: len(functions) for name, functions in self._functions.items()} == needed:
            return
        if not needed:
            raise InputError("This record uses no custom function, so leave out the functions that you have supplied.")
        message = f"A record holds no code, and this one needs exactly these functions again: {how_to_supply(needed)}."
        missing = {key: count for key, count in needed.items() if key not in self._functions}
        if missing and missing != needed:
            message += f" These were not given: {how_to_supply(missing)}."
        raise InputError(message)

    def function(self, name: str, number: int = 1) -> Any:
        """The function that the `FunctionWriter` gave this number, under a name such as "penalties.falling"."""
        return self._functions[name][number - 1]

    def by_name(self, option: str, entries: list[Document]) -> dict[str, Any]:
        return {entry["name"]: self._named_function(option, entry) for entry in entries}

    def _named_function(self, option: str, entry: Document) -> Any:
        if "ready" in entry:
            return _READY[entry["ready"]]
        function = _undeclared(self.function(f"{option}.{entry['name']}", entry["custom"]))
        if "form" in entry:
            return Piecewise(function, entry["form"])
        return quadratic(function) if entry["quadratic"] else function


def _functions_by_name(supplied: Mapping[str, Any]) -> dict[str, list[Any]]:
    """What the caller supplied, in order of use, under the keys of `Use`."""
    for option in BY_NAME:
        if not isinstance(supplied.get(option), Mapping | None):
            raise InputError(f'{option} must map names to functions, as in {option}={{"falling": falling}}.')
    given: dict[str, Any] = {}
    for option, value in supplied.items():
        if isinstance(value, Mapping):
            given |= {f"{option}.{key}": function for key, function in value.items()}
        else:
            given[option] = value
    return {name: value if isinstance(value, list) else [value] for name, value in given.items() if value is not None}
