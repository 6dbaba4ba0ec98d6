"""The options of a fit as plain data, and back. A function is never stored: the caller supplies it again."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from jaxcl.data.triangle import Triangle
from jaxcl.reporting.record.functions import FunctionReader, FunctionWriter, Use, uses_in
from jaxcl.reporting.record.text import Document
from jaxcl.reserving import OPTIONS, Bounds, Exclusions, Problem, Reference, ReferenceValues, Tail


class Encoder(FunctionWriter):
    """Writes options."""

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
                return self.by_name(name, value)
        return self.single(name, value)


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


def option_uses(document: Document) -> list[Use]:
    """The functions that the record of a fit or of a projection needs."""
    training = document.get("training") or {}
    adjusted = [adjustment["options"] for adjustment in document.get("adjustments", ())]
    return uses_in([document["options"], {"score": training.get("score")}, *adjusted])


class Decoder(FunctionReader):
    """Reads options, with the functions that the caller has `supplied` under the options' names."""

    def __init__(self, document: Document, **supplied: Any) -> None:
        super().__init__(option_uses(document), supplied)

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
                return self.by_name(name, stored)
        return stored


def _restored_reference(stored: Document) -> Reference:
    ratios = np.array(stored["ratios"] if "ratios" in stored else stored["table"], float)
    return ReferenceValues(
        stored["description"], ratios, stored.get("positions"), **stored.get("matching", {})
    ).restored()
