"""What a checkpoint's run depends on, as plain data, and the fingerprint of that.

The keys are part of the stored format, and stay as they are when a class or a field is renamed. A field that is not
named here goes under "added", and only if it differs from its default. So a new option changes the fingerprint of
exactly those runs that use it.
"""

import dataclasses
import hashlib
import json
from collections.abc import Collection, Mapping
from typing import Any

import jax
import numpy as np

from jaxcl.core.base import devices
from jaxcl.core.base.runtime import computing, lowered_text
from jaxcl.core.solvers.steps import optimiser_code
from jaxcl.core.sweep.model import BookArrays, Model
from jaxcl.core.terms.objective import Term
from jaxcl.core.terms.penalties import Rotation, log_excess
from jaxcl.errors import InputError
from jaxcl.reserving.engine.candidates import Candidates, Grid

Description = dict[str, Any]

_VERSION = 2  # `released.py` has the first
_CONTEXT = ("weights", "growth", "reference_growth", "variances", "reference_weights", "rotation_weights", "present")


def fingerprint(description: Description) -> str:
    """The version of the description, and a digest of it."""
    return f"{_VERSION}:{hashlib.sha256(_text(description).encode()).hexdigest()}"


def named(value: Any, *names: str, elsewhere: Collection[str] = ()) -> Description:
    """The named fields of a dataclass or named tuple, and those added to it. The caller describes those `elsewhere`."""
    fields = _fields(value)
    return {name: fields[name] for name in names} | added(fields, _defaults(value), (*names, *elsewhere))


def added(values: Mapping[str, Any], defaults: Mapping[str, Any], known: Collection[str]) -> Description:
    """Under "added", the values that are not `known` and differ from their defaults. Empty if there is none."""
    new = {name: value for name, value in values.items() if name not in known}
    changed = {name: value for name, value in new.items() if _text(value) != _text(defaults.get(name))}
    return {"added": changed} if changed else {}


def describe_model(model: Model, book: BookArrays) -> Description:
    """A checked model. Users' penalties are traced on the `book`."""
    parts = ("terms", "solver", "optimiser", "rules", "constraints", "periods")  # the arrays' shapes give the periods
    implied = ("has_no_gaps",)  # by the arrays
    description = named(model, "cuts", "credibility", "drift", "guard", elsewhere=(*parts, *implied)) | {
        "terms": [_term(term, model, book) for term in model.terms],
        "solver": model.solver if model.optimiser is None else optimiser_code(model.optimiser),
        "rules": named(model.rules, "window", "high", "low"),
    }
    if model.constraints:
        description["constraints"] = [_term(term, model, book) for term in model.constraints]
    return description


def describe_books(books: BookArrays) -> Description:
    """The arrays of a sweep."""
    arrays = ("entering", "reference_growth", "reference_weights", "rotation_weights", "lower", "upper")
    # The held-out sums follow from the history and the splits' shares, and their last bits differ by machine.
    holdout = named(books.holdout, elsewhere=("weight", "target", "floor", "cells", "share"))
    return named(books, *arrays, elsewhere=("history", "holdout")) | {
        "history": named(books.history, "start", "step", "used"),
        "holdout": holdout | {"share": books.holdout.share.astype(np.float32)},
    }


def describe_candidates(candidates: Candidates) -> Description:
    """The columns are a list, since their order numbers the candidates."""
    return {"product": isinstance(candidates, Grid), "columns": list(candidates.columns.items())}


def _term(term: Term, model: Model, book: BookArrays) -> Description:
    implied = ("penalty", "built_in", "kinks", "needs_positive", "stamp")  # by the name, the transform and the code
    return named(term, "name", "quadratic", elsewhere=implied) | {
        "log_excess": isinstance(term.penalty, Rotation) and term.penalty.transform is log_excess,
        "code": _code(term, model, book) if term.stamp else "",
    }


def _code(term: Term, model: Model, book: BookArrays) -> str:
    """A digest of a user's traced code. A field added to `Context` shows in it only if the penalty reads that field."""
    ctx = book.context(model, len(model.cuts) - 1, 1.0, 1.0)
    with computing(), jax.default_device(devices.host()[0]):
        # The function's name is part of the code, so it must stay a lambda.
        code = lowered_text(
            lambda f, x: term(f, ctx._replace(**dict(zip(_CONTEXT, x, strict=True)))),
            ctx.mean,
            [getattr(ctx, name) for name in _CONTEXT],
        )
    return hashlib.sha256(code.encode()).hexdigest()


def _fields(value: Any) -> dict[str, Any]:
    names = value._fields if isinstance(value, tuple) else [field.name for field in dataclasses.fields(value)]  # type: ignore[attr-defined]
    return {name: getattr(value, name) for name in names}


def _defaults(value: Any) -> dict[str, Any]:
    if isinstance(value, tuple):
        return value._field_defaults  # type: ignore[attr-defined]
    defaults = {}
    for field in dataclasses.fields(value):
        if field.default_factory is not dataclasses.MISSING:
            defaults[field.name] = field.default_factory()
        elif field.default is not dataclasses.MISSING:
            defaults[field.name] = field.default
    return defaults


def _text(value: Any) -> str:
    return json.dumps(value, sort_keys=True, default=_plain)


def _plain(value: Any) -> Any:
    """What stands for a value that JSON cannot hold."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray | jax.Array):
        return [value.dtype.str, value.shape, hashlib.sha256(np.asarray(value).tobytes()).hexdigest()]
    if isinstance(value, Mapping):
        return dict(value)
    if dataclasses.is_dataclass(value):
        # A function is known by the `stamp` of its traced code, as in a `Term`.
        functions = [name for name, field in _fields(value).items() if callable(field) and hasattr(value, "stamp")]
        return [type(value).__name__, named(value, elsewhere=functions)]
    if callable(value):
        raise InputError(f"A checkpoint could not tell if the function {value!r} had changed. Leave checkpoint out.")
    return str(value)  # a label, such as a date
