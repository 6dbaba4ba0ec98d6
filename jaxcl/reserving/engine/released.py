"""The fingerprints that jaxcl 0.1.0 wrote, worked out from a description. Never change what this module computes.

That release hashed the reprs and field names of its classes, so they are spelt out here as they were.
"""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcl.reserving.engine.description import Description

STATUSES = ("OK", "STRAYS", "NOT_POSITIVE", "NOT_FINITE", "UNCONVERGED", "COLLAPSED", "NO_MINIMUM")  # by their codes

_BOOK = "entering reference_growth reference_weights rotation_weights lower upper"
_SETTINGS = "rho_score max_splits select guard refine keep averaged sharpness"
_TIMELINE = "origins ages counts origin_months age_months first_age_months start numbered template year_start"


def sweep_fingerprint(sweep: Description) -> str | None:
    """That of one training, or None if the release could not have run it."""
    if _uses_additions(sweep):
        return None
    books = sweep["books"]
    count, leaders, kept = (sweep[key] for key in ("book_count", "leaders", "kept"))
    data = _Fields(history=_Fields.of(books["history"], "start step used"), holdout=books["holdout"]["share"])
    data.update(_Fields.of(books, _BOOK))
    columns = _kind(sweep["candidates"]), sweep["candidates"]["columns"]
    shapes = [(), (count, len(STATUSES)), (count, leaders), (count, leaders), (count, kept), (count, kept)]
    return _digest(_signature(sweep["model"]), data, columns, shapes, sweep["width"], sweep["precision"])


def portfolio_fingerprint(portfolio: Description) -> str | None:
    """That of a portfolio, or None if the release could not have run it."""
    if _uses_additions(portfolio):
        return None
    run = _repr("Settings", portfolio["settings"], _SETTINGS), portfolio["precision"]
    return _digest(run, list(map(_keywords, portfolio["trials"])), list(map(_triangle, portfolio["triangles"])))


def _uses_additions(part: Any) -> bool:
    if isinstance(part, dict):
        return "added" in part or any(map(_uses_additions, part.values()))
    return isinstance(part, list) and any(map(_uses_additions, part))


def _keywords(trial: Description) -> Any:
    grid = _kind(trial["grid"]), tuple((name, column.tobytes()) for name, column in trial["grid"]["columns"])
    exclusions = _repr("Exclusions", trial["exclusions"], "cells origins calendar window high low")
    tail = _repr("Tail", trial["tail"], "factor curve periods from_reference")
    options = f"({grid!r}, {trial['declared']!r}, {exclusions}, {tail}, {trial['zeros']!r})"
    return _signature(trial["model"]), options, trial["arrays"]


def _triangle(triangle: Description) -> str:
    timeline = _repr("Timeline", triangle["timeline"], _TIMELINE)
    labels = f"({timeline}, {triangle['paid']!r}, {triangle['has_peers']!r})"
    return _digest(labels, triangle["values"], triangle["peer_ratios"])


def _signature(model: Description) -> str:
    terms = [(term["name"], term["quadratic"], _kinks(term), term["code"]) for term in model["terms"]]
    rules = tuple(model["rules"][name] for name in ("window", "high", "low"))
    return repr((terms, model["cuts"], model["solver"], rules, model["credibility"], model["drift"], model["guard"]))


def _kinks(term: Description) -> tuple[float, ...]:
    if term["name"] == "rot":
        return (1.000001,) if term["log_excess"] else ()
    return () if term["quadratic"] else (1.0,)


def _kind(candidates: Description) -> str:
    return "Grid" if candidates["product"] else "Listed"


def _repr(name: str, values: Description, fields: str) -> str:
    return f"{name}({', '.join(f'{field}={values[field]!r}' for field in fields.split())})"


class _Fields(dict[str, Any]):
    """What was a named tuple."""

    @classmethod
    def of(cls, values: Description, fields: str) -> "_Fields":
        return cls({field: values[field] for field in fields.split()})


def _digest(*inputs: Any) -> str:
    digest = hashlib.sha256()
    for path, array in _leaves("", inputs):
        digest.update(f"{path}{array.dtype.str}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()


def _leaves(path: str, tree: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The leaves with their paths, as `jax.tree_util.keystr` wrote them."""
    if isinstance(tree, _Fields):
        for name, branch in tree.items():
            yield from _leaves(f"{path}.{name}", branch)
    elif isinstance(tree, dict | list | tuple):
        for key in sorted(tree) if isinstance(tree, dict) else range(len(tree)):
            yield from _leaves(f"{path}[{key!r}]", tree[key])
    elif tree is not None:
        yield path, np.asarray(tree)
