"""Turning the flags of `jaxcl fit` and `jaxcl train` into a triangle and the keywords of the Python functions."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxcl.cli import console
from jaxcl.cli.config import current_config
from jaxcl.cli.terms import term_keywords
from jaxcl.cli.values import is_file, parse_numbers, split_pair, where_pairs
from jaxcl.cli.words import PENALTY_HYPERPARAMETERS
from jaxcl.data.reading import read_triangle, read_vector
from jaxcl.data.reading.base.options import MissingColumn, Unsettled
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.output import check_outputs, located
from jaxcl.reporting.results import checked_reasons
from jaxcl.reserving import OPTIONS, STANDARD, sources, train

_READING = tuple(inspect.signature(read_triangle).parameters)[1:]
_FORMAT = ("decimal", "encoding")  # these hold for every file of the triangle's type
_VECTORS = (
    *("reference", "burning_cost", "companion_reference", "trajectory", "average_cost", "reference_weights"),
    *("lower", "upper", "rot_weights", "premium", "loss_ratio", "on_level"),
)
_OUTPUTS = {"record": ".json", "report": ".html", "excel": ".xlsx"}
_SWITCHES = ("one_year", "expected_loss")  # a settings file can turn one off, which is to leave it out
_COMPANION = ("companion", "companion_value", "companion_sheet")
_CURVE = ("tail_periods", "tail_first_age", "tail_last_age", "tail_attachment_age")
_NEEDS = {
    **dict.fromkeys(("companion_reference", "trajectory", "average_cost"), _COMPANION),
    **dict.fromkeys(("by", "reason"), ("months",)),
    **dict.fromkeys(("loss_ratio", "decay", "trend", "on_level"), ("premium",)),
    **dict.fromkeys(("samples", "seed"), ("quantiles", "one_year")),
    "range_method": ("quantiles",),
    "reference_form": ("reference", "companion_reference"),
    **dict.fromkeys(("iterations", "expected_loss"), ("loss_ratio",)),
    **dict.fromkeys(_CURVE, ("tail",)),
}
_EXCLUSIVE = (
    (("reference",), ("burning_cost",), _COMPANION),
    (("companion_reference",), ("trajectory",), ("average_cost",)),
    (("loss_ratio",), ("decay",)),
    (("iterations",), ("expected_loss",)),
)


class Request:
    """The flags that were given, checked against each other before any work starts."""

    def __init__(self, flags: Mapping[str, Any]) -> None:
        self.flags = {name: value for name, value in flags.items() if value is not None and value != ()}
        self.flags = {name: value for name, value in self.flags.items() if value or name not in _SWITCHES}
        for name, needed in _NEEDS.items():
            if name in self.flags and not self.given(*needed):
                raise InputError(f"{_flag(name)} needs {_flag(needed[0])}.")
        for choices in _EXCLUSIVE:
            if len(chosen := [next(iter(found)) for names in choices if (found := self.given(*names))]) > 1:
                raise InputError(f"{_flag(chosen[0])} and {_flag(chosen[1])} cannot be used together.")
        self._terms = term_keywords(self.flags)
        checked_reasons(current_config().reasons)
        inputs = [current_config().path, *(changes.get("reference") for changes in current_config().adjustments)]
        inputs = [path for path in inputs if isinstance(path, str)]
        inputs += [*self.given("file", "companion", *_VECTORS).values()]
        if console.is_writer():
            check_outputs({suffix: self.flags.get(name) for name, suffix in _OUTPUTS.items()}, inputs)
        if "where" in self.flags:
            self.flags["where"] = where_pairs(self.flags["where"])
        self.triangle = self._read(self.flags["file"], self.given(*_READING))

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.flags[name] for name in names if name in self.flags}

    @property
    def hyperparameters(self) -> dict[str, Any]:
        return self.given(*STANDARD, *PENALTY_HYPERPARAMETERS)

    def options(self) -> dict[str, Any]:
        """The keywords that `fit` and `train` share, other than the hyperparameters."""
        flags = self.flags
        options = self.given(*OPTIONS)  # those that are more than a word or a number are parsed below
        options |= {"reference": self._reference(), "rot_weights": self.vector("rot_weights"), "tail": self._tail()}
        options["bounds"] = self.vector("lower"), self.vector("upper")
        options |= self._terms
        if weights := flags.get("reference_weights"):
            named = weights.isalpha() and not Path(weights).is_file()
            options["reference_weights"] = weights if named else self.vector("reference_weights")
        options["exclude"] = {
            "cells": [split_pair(pair, ":", "--exclude", "2003:24") for pair in flags.get("exclude", ())],
            "origins": flags.get("exclude_origin", ()),
            "calendar": flags.get("exclude_calendar", ()),
            "window": flags.get("window"),
            "high": flags.get("exclude_high", 0),
            "low": flags.get("exclude_low", 0),
            "above": flags.get("exclude_above"),
            "below": flags.get("exclude_below"),
        }
        return options

    def vector(self, name: str, text: str | None = None) -> Any:
        """What a flag that takes numbers or a file was given."""
        if (text := text or self.flags.get(name)) is None:
            return None
        if not is_file(text):
            return parse_numbers(text)
        if not Path(located(text)).exists():
            raise InputError(
                f"{_flag(name)} takes a file, or numbers such as 0.65 or 1.5,1.2, and {text!r} is neither."
            )
        try:
            vector = read_vector(text, **self._like_the_triangle(text, _FORMAT))
        except Unsettled as error:
            # The flags that the reader would suggest are for the triangle's file.
            advice = "Save the vector in a CSV file of its own, with at most a column of labels beside it."
            raise InputError(f"{error.cause} {advice}") from None
        console.remark(f"Read {text}", vector.attrs.get("notes", ()))
        return vector

    def adjustment(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords of `adjust` for an [[adjust]] table of the settings file."""
        changes = dict(table)
        if isinstance(text := changes.get("reference"), str):
            changes["reference"] = self.vector("reference", text)
        if "reference_form" in changes:
            if "reference" not in changes:
                raise InputError("reference_form needs a reference in the same table.")
            changes["reference"] = sources.pattern(changes["reference"], changes.pop("reference_form"))
        return changes

    def _pattern(self, name: str) -> Any:
        values = self.vector(name)
        return None if values is None else sources.pattern(values, self.flags.get("reference_form"))

    def _like_the_triangle(self, path: str, names: tuple[str, ...]) -> dict[str, Any]:
        return self.given(*names) if Path(path).suffix.lower() == Path(self.flags["file"]).suffix.lower() else {}

    def _read(self, path: str, options: dict[str, Any]) -> Triangle:
        triangle = read_triangle(path, **options)
        console.remark(f"Read {path}", triangle.notes)
        return triangle

    def _companion(self, path: str, options: dict[str, Any]) -> Triangle:
        try:
            return self._read(path, options)
        except MissingColumn as error:
            # --where chooses the companion's rows too, by those of its columns that the companion has.
            if error.column not in (where := options.get("where", {})):
                raise
            kept = {column: value for column, value in where.items() if column != error.column}
            return self._companion(path, options | {"where": kept})
        except Unsettled as error:
            if (own := f"companion_{error.option}") in _COMPANION:
                raise InputError(f"{error.cause} Choose with {_flag(own)}.") from None
            if path == self.flags["file"]:
                raise
            advice = "Save the companion as a table by itself, with headers such as origin, lag and amount."
            raise InputError(f"{error.cause} {advice}") from None

    def _reference(self) -> Any:
        if "burning_cost" in self.flags:
            return sources.burning_cost(self.vector("burning_cost"))
        if not self.given(*_COMPANION):
            return self._pattern("reference")
        path = self.flags.get("companion", self.flags["file"])
        options = self.given(*(name for name in _READING if name != "basis"))
        if path != self.flags["file"]:
            shared = (*_FORMAT, "cumulative", "date_order", "duplicates")
            options = self._like_the_triangle(path, shared) | self.given(
                "where", "origin_months", "age_months", "as_of"
            )
        own = self.given("companion_value", "companion_sheet")
        other = self._companion(path, options | {name.removeprefix("companion_"): x for name, x in own.items()})
        if "trajectory" in self.flags:
            return sources.paid_to_incurred(other, self.vector("trajectory"))
        if "average_cost" in self.flags:
            return sources.average_cost(other, self.vector("average_cost"))
        try:
            run = train(other, reference=self._pattern("companion_reference"))
        except InputError as error:
            raise InputError(f"The companion: {error}") from None
        console.remark("Warning, companion", run.warnings)
        return sources.companion(run)

    def _tail(self) -> Any:
        if curve := self.given(*_CURVE):
            return {"curve": self.flags["tail"]} | {name.removeprefix("tail_"): x for name, x in curve.items()}
        try:
            return float(self.flags["tail"])
        except (KeyError, ValueError):
            return self.flags.get("tail")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
