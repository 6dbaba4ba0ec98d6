"""The options of a fit as plain data, and back. A function is never stored: the caller supplies it again."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from jaxcl.core.terms.curves import CURVES, Curve
from jaxcl.core.terms.penalties import Quadratic, quadratic
from jaxcl.core.terms.piecewise import READY, Piecewise
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reporting.record.text import Document
from jaxcl.reserving import OPTIONS, Bounds, Exclusions, Problem, Reference, ReferenceValues, Tail

_READY = {ready.__name__: ready for ready in READY} | CURVES
_USUAL_NAMES = {"rot_transform": "transform", "solver": "optimiser"}  # for a function, in a suggested call


class Encoder:
    """Writes options. It numbers the functions under each name from 1, since an adjustment can bring another."""

    def __init__(self) -> None:
        self._seen: dict[str, list[Any]] = defaultdict(list)

    def options(self, problem: Problem, names: Collection[str], cuts: Sequence[int]) -> Document:
        """The options called `names`. A reference made from data is worked out at the calendar positions `cuts`."""
        return {name: self._stored(name, getattr(problem, name), problem, cuts) for name in OPTIONS if name in names}

    def _stored(self, name: str, value: Any, problem: Problem, cuts: Sequence[int]) -> Any:
        """How a value is stored depends on its type, so most new options need nothing here."""
        match value:
            case None | str() | int() | float():
                return value
            case np.ndarray():
                return numbers(value)
            case Reference():
                return _reference(value, problem.triangle, cuts)
            case Bounds():
                return {side: numbers(bound) for side, bound in value._asdict().items()}
            case Exclusions():
                return stored_exclusions(value, problem.triangle)
            case Tail():
                return _tail(value.keyword(problem.triangle))
            case Mapping():
                return [self._named_function(name, key, function) for key, function in value.items()]
        return {"custom": self._number(name, value)}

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
    """The name of a penalty that jaxcl ships."""
    if isinstance(function, Curve):
        return function.name
    return next((name for name, ready in _READY.items() if function is ready), None)


def _undeclared(function: Any) -> Any:
    """The user's own function. What was declared of it is stored, so it can be supplied either way."""
    if isinstance(function, Quadratic):
        return function.penalty
    return function.affine if isinstance(function, Piecewise) else function


def numbers(values: Any) -> Any:
    """Floats as JSON can hold them, with null for one that is not finite."""
    values = np.asarray(values, float)
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()


def label(given: Any) -> int | float | str:
    """An origin, age or calendar period as `exclude=` can find it again."""
    return given if isinstance(given, int | float) else str(given)


def _tail(keyword: Any) -> Any:
    return {key: label(value) for key, value in keyword.items()} if isinstance(keyword, dict) else keyword


def stored_exclusions(exclusions: Exclusions, triangle: Triangle) -> Document:
    stored: Document = {}
    for rule, value in asdict(exclusions).items():
        # Format 1 requires a window, even a null one. A later rule is left out unless it is used.
        if value is not None or rule == "window":
            stored[rule] = list(value) if isinstance(value, tuple) else value
    # These are held as positions, and stored as the labels that a reader knows.
    labelled = exclusions.labelled(triangle)
    stored["cells"] = [list(map(label, cell)) for cell in labelled.get("cells", ())]
    for rule in ("origins", "calendar"):
        stored[rule] = list(map(label, labelled.get(rule, ())))
    return stored


def _reference(reference: Reference, triangle: Triangle, cuts: Sequence[int]) -> Document:
    values = ReferenceValues.of(reference, triangle, cuts)
    matching = {"restated": values.restated, "notes": [*values.notes], "warnings": [*values.warnings]}
    described: Document = {"description": reference.description}
    if any(matching.values()):
        described["matching"] = matching
    if values.cuts is None:
        return described | {"ratios": values.ratios.tolist()}
    return described | {
        "positions": list(cuts),
        "as_at": [label(triangle.calendar_label(cut)) for cut in cuts],
        "table": values.ratios.tolist(),
    }


def _is_function(stored: Any) -> bool:
    return isinstance(stored, dict) and "custom" in stored


def functions_needed(document: Document) -> dict[str, int]:
    """How many functions the record needs under each name, such as "solver" or "penalties.falling"."""
    counts: dict[str, int] = {}
    training = document.get("training") or {}
    adjusted = [adjustment["options"] for adjustment in document.get("adjustments", ())]
    for options in (document["options"], {"score": training.get("score")}, *adjusted):
        for option, value in options.items():
            entries = value if isinstance(value, list) else [value]
            for entry in filter(_is_function, entries):
                name = f"{option}.{entry['name']}" if "name" in entry else option
                counts[name] = max(counts.get(name, 0), entry["custom"])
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


class Decoder:
    """Reads options, with the functions that the caller has `supplied` under the options' names."""

    def __init__(self, document: Document, **supplied: Any) -> None:
        needed = functions_needed(document)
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
        raise InputError(
            f"A record holds no code, and this one needs exactly these functions again: {how_to_supply(needed)}."
        )

    def function(self, name: str, number: int = 1) -> Any:
        """The function that the `Encoder` gave this number, under a name such as "penalties.falling"."""
        return self._functions[name][number - 1]

    def keywords(self, options: Document) -> dict[str, Any]:
        """The keywords of `fit` or `adjust`."""
        return {name: self._keyword(name, value) for name, value in options.items()}

    def _keyword(self, name: str, stored: Any) -> Any:
        match stored:
            case {"custom": number}:
                return self.function(name, number)
            case {"description": _}:
                return _restored_reference(stored)
            case {"lower": lower, "upper": upper}:
                return lower, upper
            case list() if all(isinstance(entry, dict) for entry in stored):
                return {entry["name"]: self._named_function(name, entry) for entry in stored}
        return stored

    def _named_function(self, option: str, entry: Document) -> Any:
        if "ready" in entry:
            return _READY[entry["ready"]]
        function = _undeclared(self.function(f"{option}.{entry['name']}", entry["custom"]))
        if "form" in entry:
            return Piecewise(function, entry["form"])
        return quadratic(function) if entry["quadratic"] else function


def _functions_by_name(supplied: Mapping[str, Any]) -> dict[str, list[Any]]:
    """What the caller supplied, in order of use, under the names of `functions_needed`."""
    for option in ("penalties", "constraints"):
        if not isinstance(supplied.get(option), Mapping | None):
            raise InputError(f'{option} must map names to functions, as in {option}={{"falling": falling}}.')
    given: dict[str, Any] = {}
    for option, value in supplied.items():
        if isinstance(value, Mapping):
            given |= {f"{option}.{key}": function for key, function in value.items()}
        else:
            given[option] = value
    return {name: value if isinstance(value, list) else [value] for name, value in given.items() if value is not None}


def _restored_reference(stored: Document) -> Reference:
    ratios = np.array(stored["ratios"] if "ratios" in stored else stored["table"], float)
    return ReferenceValues(
        stored["description"], ratios, stored.get("positions"), **stored.get("matching", {})
    ).restored()
