"""The record of a fit as named values, for setting it against another."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from jaxcl.reporting.record import entries as shared
from jaxcl.reporting.record.digests import labels_of
from jaxcl.reporting.record.entries import Entries, Entry, Items, by_age, flat
from jaxcl.reporting.record.text import Document

# The sections that a replay checks. The others are its inputs.
COMPUTED = ("totals", "hyperparameters", "selection", shared.BRIDGE, "pattern", "ultimates", "exposure", "ranges")

_SOLVED_BY_DESCENT = {"alpha_shift", "alpha_rot"}
_SCORE_COLUMNS = ("score", "best", "chain_ladder")


def tolerance(document: Document) -> float:
    """How closely a computed value is reproduced."""
    if any(row["name"] in _SOLVED_BY_DESCENT for row in document["hyperparameters"]):
        return shared.ITERATIVE
    stages = [document["options"], *(adjustment["options"] for adjustment in document["adjustments"])]
    return shared.CLOSED_FORM if all(map(_has_closed_form, stages)) else shared.ITERATIVE


def _has_closed_form(options: Document) -> bool:
    return (
        all(options.get(name) is None for name in ("bounds", "loss", "smoothing"))
        and not options.get("effects")
        and options.get("solver") in (None, *shared.CLOSED_FORM_SOLVERS)
        and all(penalty["quadratic"] for penalty in options.get("penalties", ()))
    )


def entries(document: Document) -> Entries:
    """Every amount, choice and result."""
    triangle = document["triangle"]
    results = document["results"]
    training = document["training"] or {}
    ranges = document["ranges"] or {}
    ages = labels_of(triangle, "ages")
    size = shared.size_of(results["ultimates"])
    return shared.without_blanks(
        {
            "totals": shared.totals(results, size),
            "data": shared.triangle_items(triangle),
            "hyperparameters": _hyperparameters(document["hyperparameters"]),
            "reasons": _reasons(document),
            "options": _options(document["options"], ages),
            "reference": _reference(document["options"]["reference"], ages),
            "training": _training(training),
            "adjustments": _adjustments(document["adjustments"], ages),
            "selection": _selection(document["selection"], training.get("score")),
            shared.BRIDGE: shared.bridge_items(results["bridge"], size),
            "pattern": [*shared.pattern_items(results, ages), ("converged", Entry(results["converged"]))],
            "ultimates": shared.ultimate_items(triangle, results["ultimates"]),
            "exposure": _exposure(document.get("exposure"), labels_of(triangle, "origins"), size),
            "range settings": flat({key: ranges.get(key) for key in ("method", "samples", "seed")}),
            "ranges": _ranges(ranges, size, tolerance(document)),
            "remarks": shared.remarks(results),
            "versions": flat(document["versions"]),
        }
    )


def _named(rows: list[Document]) -> Iterator[tuple[str, Document]]:
    """Each hyperparameter by name. One that is changed prospectively has a further name each time."""
    changes: Counter[str] = Counter()
    for row in rows:
        name = row["name"]
        if row["role"] == "prospective":
            changes[name] += 1
        if changes[name] == 0:
            yield name, row
        elif changes[name] == 1:
            yield f"{name}, prospective", row
        else:
            yield f"{name}, prospective {changes[name]}", row


def _hyperparameters(rows: list[Document]) -> Items:
    for name, row in _named(rows):
        is_input = row["role"] == "declared"
        yield name, Entry(row["value"], None if is_input else 1.0)
        if row["role"] != "prospective":
            yield f"{name}, role", Entry(row["role"])


def _reasons(document: Document) -> Items:
    yield from flat(document["reasons"])
    for name, row in _named(document["hyperparameters"]):
        yield name, Entry(row["reason"])


def _options(options: Document, ages: list[str]) -> Items:
    for name, value in options.items():
        if name == "reference":
            yield name, Entry(value["description"] if value else None)
        elif name == "penalties":
            yield from _functions(value, "penalty", "general")
        elif name == "constraints":
            yield from _functions(value, "constraint", "affine")
        elif name == "effects":
            yield from _functions(value, "effect", "a function")
        elif name == "cell_weights" and isinstance(value, list):
            for number, row in enumerate(value, 1):
                yield from by_age(f"cell weight in row {number}", row, ages)
        elif name == "bounds" and value:
            for side, values in value.items():
                yield from by_age(f"{side} bound", values, ages)
        elif name == "exclude":
            yield from _exclusions(value, ages)
        elif isinstance(value, list):
            yield from by_age(name, value, ages)
        else:
            yield from flat(value, name)


def _functions(functions: list[Document], noun: str, otherwise: str) -> Items:
    """What is known of each function, whose code is not stored."""
    for function in functions:
        form = "quadratic" if function["quadratic"] else otherwise
        yield f"{noun} {function['name']}", Entry(function.get("ready") or function.get("form") or form)


def _exclusions(exclude: Document, ages: list[str]) -> Items:
    excluded = Entry("excluded")
    for origin, age in exclude["cells"]:
        yield f"origin {origin}, age {age}", excluded
    for origin in exclude["origins"]:
        yield f"origin {origin}", excluded
    for period in exclude["calendar"]:
        yield f"calendar period {period}", excluded
    for rule in ("high", "low"):
        yield f"exclude {rule}", Entry(exclude[rule] or None)
    yield from _options({f"exclude {rule}": exclude.get(rule) for rule in ("window", "above", "below")}, ages)


def _reference(reference: Document | None, ages: list[str]) -> Items:
    if not reference:
        return
    if "ratios" in reference:
        yield from by_age("reference", reference["ratios"], ages)
        return
    valuations = zip(reference["as_at"], reference["positions"], reference["table"], strict=True)
    for period, steps_reached, row in reversed(list(valuations)):
        yield from by_age(f"reference as at {period}", row[:steps_reached], ages)


def _training(training: Document) -> Items:
    for key, value in training.items():
        if key in ("grid", "refined"):
            for axis in value:
                listed = ", ".join(json.dumps(float(number)) for number in axis["values"])
                yield f"{key} {axis['name']}", Entry(listed)
        elif isinstance(value, dict):
            yield key, Entry("a function")
        else:
            yield key, Entry(value)


def _adjustments(adjustments: list[Document], ages: list[str]) -> Items:
    for number, adjustment in enumerate(adjustments, 1):
        options = adjustment["options"]
        asked = {key: adjustment[key] for key in ("months", "by", "reason")} | adjustment["hyperparameters"]
        asked["options"] = ", ".join(options) or None
        for item, entry in (*flat(asked), *_options(options, ages), *_reference(options.get("reference"), ages)):
            yield f"{number}: {item}", entry


def _selection(selection: Document | None, score: Any) -> Items:
    if selection is None:
        return
    yield "best candidate", Entry(f"number {selection['candidates'][0]['number']}")
    # Only the paper's score has no units.
    size = 1.0 if score is None else max(abs(row["best"] or 0) for row in selection["splits"])
    for key in ("score", "chain_ladder_score"):
        yield key, Entry(selection[key], size)
    for table, noun, label in (("splits", "split", "split"), ("candidates", "candidate", "number")):
        for row in selection[table]:
            for column, value in row.items():
                if column != label:
                    yield f"{noun} {row[label]}, {column}", Entry(value, size if column in _SCORE_COLUMNS else 1.0)


def _exposure(exposure: Document | None, origins: list[str], size: float) -> Items:
    if exposure is None:
        return
    yield from shared.totals(exposure, size)
    yield from flat({key: exposure.get(key) for key in ("method", "iterations", "decay", "trend")})
    by_origin = (
        ("premium", "premium", None),
        ("on_level", "on level", None),
        ("current_loss_ratios", "current loss ratio", 1.0),
        ("loss_ratios", "loss ratio", 1.0),
        ("ultimates", "ultimate", size),
    )
    for key, noun, scale in by_origin:
        for origin, value in zip(origins, exposure.get(key, ()), strict=False):
            yield f"origin {origin}, {noun}", Entry(value, scale)


def _ranges(ranges: Document, size: float, closeness: float) -> Items:
    if not ranges:
        return
    if ranges["method"] == "bootstrap":
        size *= shared.SAMPLED / closeness  # so that its quantiles are held to SAMPLED, and not to `closeness`
    for level, reserve in zip(ranges["quantiles"], ranges["reserves"], strict=True):
        yield f"quantile {level}", Entry(reserve, size)
