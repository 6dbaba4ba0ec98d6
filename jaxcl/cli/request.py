"""Turning the flags of `jaxcl fit` and `jaxcl train` into a triangle and the keywords of the Python functions."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxcl.cli import console
from jaxcl.cli.config import current_config
from jaxcl.cli.terms import hyperparameter_names, named_functions, term_keywords
from jaxcl.cli.values import flag_of, is_file, parse_numbers, split_pair, where_pairs
from jaxcl.data.reading import read_triangle, read_vector
from jaxcl.data.reading.base.options import MissingColumn, Unsettled
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.output import check_outputs, located
from jaxcl.reporting.results import checked_reasons
from jaxcl.reserving import OPTIONS, sources, train

_READING = tuple(inspect.signature(read_triangle).parameters)[1:]  # all but the source
_FORMAT = ("decimal", "encoding")  # these hold for every file of the triangle's type
_VECTORS = (
    *("reference", "burning_cost", "companion_reference", "trajectory", "average_cost", "reference_weights"),
    *("lower", "upper", "rot_weights", "premium", "loss_ratio", "on_level"),
)
_OUTPUTS = {"record": ".json", "report": ".html", "excel": ".xlsx"}
_SWITCHES = ("one_year", "expected_loss")  # a settings file can turn one off, which is to leave it out
# The reading option that each of a companion's own flags sets, and the key of the tail that each of a curve's sets.
_COMPANION_READING = {"value": "companion_value", "sheet": "companion_sheet"}
_CURVE = {
    "tail_periods": "periods",
    "tail_first_age": "first_age",
    "tail_last_age": "last_age",
    "tail_attachment_age": "attachment_age",
}
_COMPANION = ("companion", *_COMPANION_READING.values())
# A flag that means nothing by itself, with those of which it needs one.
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
# In each row, flags may be given from only one of the groups.
_EXCLUSIVE = (
    (("reference",), ("burning_cost",), _COMPANION),
    (("companion_reference",), ("trajectory",), ("average_cost",)),
    (("loss_ratio",), ("decay",)),
    (("iterations",), ("expected_loss",)),
)


class Request:
    """The flags that were given, checked against each other before any work starts."""

    def __init__(self, flags: Mapping[str, Any]) -> None:
        self.flags = {name: value for name, value in flags.items() if _is_given(name, value)}
        self._check_combinations()
        self.flags |= term_keywords(self.flags)
        checked_reasons(current_config().reasons)
        if console.is_writer():
            check_outputs({suffix: self.flags.get(name) for name, suffix in _OUTPUTS.items()}, self._inputs())
        if "where" in self.flags:
            self.flags["where"] = where_pairs(self.flags["where"])
        self.triangle = self._read(self.flags["file"], self.given(*_READING))

    def _check_combinations(self) -> None:
        for name, needed in _NEEDS.items():
            if name in self.flags and not self.given(*needed):
                raise InputError(f"{flag_of(name)} needs {flag_of(needed[0])}.")
        for groups in _EXCLUSIVE:
            given_by_group = [list(self.given(*names)) for names in groups]
            rivals = [names[0] for names in given_by_group if names]
            if len(rivals) > 1:
                raise InputError(f"{flag_of(rivals[0])} and {flag_of(rivals[1])} cannot be used together.")

    def _inputs(self) -> list[str]:
        """All that may name a file which the run reads."""
        config = current_config()
        named = [config.path, *self.given("file", "companion", *_VECTORS).values()]
        named += [table.get("reference") for table in config.adjustments]
        return [path for path in named if isinstance(path, str)]

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.flags[name] for name in names if name in self.flags}

    @property
    def hyperparameters(self) -> dict[str, Any]:
        return self.given(*hyperparameter_names())

    def options(self) -> dict[str, Any]:
        """The keywords that `fit` and `train` share, other than the hyperparameters."""
        flags = self.flags
        options = self.given(*OPTIONS)  # those that are more than a word or a number are parsed below
        options["reference"] = self._reference()
        options["rot_weights"] = self.vector("rot_weights")
        options["tail"] = self._tail()
        options["bounds"] = self.vector("lower"), self.vector("upper")
        weights = flags.get("reference_weights")
        if weights:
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
        text = text or self.flags.get(name)
        if text is None:
            return None
        if not is_file(text):
            return parse_numbers(text)
        if not Path(located(text)).exists():
            raise InputError(
                f"{flag_of(name)} takes a file, or numbers such as 0.65 or 1.5,1.2, and {text!r} is neither."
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
        changes = dict(table) | named_functions(table)
        if isinstance(changes.get("reference"), str):
            changes["reference"] = self.vector("reference", changes["reference"])
        if "reference_form" in changes:
            if "reference" not in changes:
                raise InputError("reference_form needs a reference in the same table.")
            changes["reference"] = sources.pattern(changes["reference"], changes.pop("reference_form"))
        return changes

    def _pattern(self, name: str) -> Any:
        values = self.vector(name)
        return None if values is None else sources.pattern(values, self.flags.get("reference_form"))

    def _like_the_triangle(self, path: str, names: tuple[str, ...]) -> dict[str, Any]:
        """Those of these flags that were given, if the file is of the same type as the triangle's."""
        is_same_type = Path(path).suffix.lower() == Path(self.flags["file"]).suffix.lower()
        return self.given(*names) if is_same_type else {}

    def _read(self, path: str, options: dict[str, Any]) -> Triangle:
        triangle = read_triangle(path, **options)
        console.remark(f"Read {path}", triangle.notes)
        return triangle

    def _companion(self, path: str, options: dict[str, Any]) -> Triangle:
        try:
            return self._read(path, options)
        except MissingColumn as error:
            # --where chooses the companion's rows too, by those of its columns that the companion has.
            where = options.get("where", {})
            if error.column not in where:
                raise
            kept = {column: value for column, value in where.items() if column != error.column}
            return self._companion(path, options | {"where": kept})
        except Unsettled as error:
            if error.option in _COMPANION_READING:
                own = _COMPANION_READING[error.option]
                raise InputError(f"{error.cause} Choose with {flag_of(own)}.") from None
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
        other = self._companion(path, self._companion_options(path))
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

    def _companion_options(self, path: str) -> dict[str, Any]:
        """How to read the companion. In a file of its own, the triangle's columns and cells say nothing of it."""
        if path == self.flags["file"]:
            options = self.given(*(name for name in _READING if name != "basis"))
        else:
            options = self._like_the_triangle(path, (*_FORMAT, "cumulative", "date_order", "duplicates"))
            options |= self.given("where", "origin_months", "age_months", "as_of")
        return options | {option: self.flags[flag] for option, flag in _COMPANION_READING.items() if flag in self.flags}

    def _tail(self) -> Any:
        tail = self.flags.get("tail")
        if tail is None:
            return None
        curve = {_CURVE[flag]: value for flag, value in self.given(*_CURVE).items()}
        if curve:
            return {"curve": tail} | curve
        try:
            return float(tail)
        except ValueError:
            return tail  # the name of a curve


def _is_given(name: str, value: Any) -> bool:
    if name in _SWITCHES:
        return bool(value)
    return value is not None and value != ()  # click gives () for a repeatable flag that was left out
