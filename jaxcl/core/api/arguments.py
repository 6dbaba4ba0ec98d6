"""From the arguments of the public functions of `core` to a model and a book.

The arguments may be traced, so only their names, types and shapes can be checked.
"""

from collections.abc import Collection, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.api.implicit import Hyperparameters
from jaxcl.core.base.arrays import Array, Numeric
from jaxcl.core.book.context import Credibility
from jaxcl.core.book.history import Rules
from jaxcl.core.scoring.holdout import FIRST_SPLIT
from jaxcl.core.sweep.model import BookArrays, Model, choose_solver, make_book
from jaxcl.core.sweep.rescaling import rescaled
from jaxcl.core.terms.cell_functions import (
    CellWeights,
    UsersFunction,
    effects_for,
    weight_function_for,
    weighted,
    with_cell_functions,
    with_own_hyperparameters,
)
from jaxcl.core.terms.keywords import BUILT_IN, check_penalties, constraints_for, loss_term, terms_for
from jaxcl.core.terms.losses import Loss
from jaxcl.core.terms.parametric import by_age, check_lengths, own_defaults
from jaxcl.core.terms.penalties import TRANSFORMS, Penalty, Transform
from jaxcl.core.terms.piecewise import Affine
from jaxcl.errors import InputError, suggest

_EXCLUDE_KEYS = ("cells", "window", "high", "low", "above", "below")
_CREDIBILITIES = ("weights", "constant", "variances")
_ZEROS = ("amount", "missing")
_RATIO_ROUNDINGS = 4  # a ratio that equals a limit stays, whichever way its division was rounded


def static_count(given: Any, what: str, least: int) -> int:
    """A whole number that is known when the program is traced."""
    if not isinstance(given, int | np.integer) or given < least:
        raise InputError(
            f"{what} must be a whole number of at least {least}, not {given!r}. It shapes the program, so under jit "
            "close over it, and do not pass it as an argument."
        )
    return int(given)


def _word(given: Any, what: str, words: Collection[str]) -> Any:
    if not (isinstance(given, str) and given in words):
        raise InputError(f"{what} cannot be {given!r}. {suggest(given, words)}")
    return given


def exclusions(given: Any, values: Array, zeros: str) -> tuple[Array | None, Rules]:
    """The mask [origin, period] of the ratios excluded by name, by value or for a zero, and the rules."""
    parts = dict(given) if isinstance(given, Mapping) else {"cells": given}
    for name in parts:
        if name not in _EXCLUDE_KEYS:
            raise InputError(f"Unknown key {name!r} of exclude. {suggest(name, _EXCLUDE_KEYS)}")
    parts = {name: part for name, part in parts.items() if part is not None}
    start = values[:, :-1]
    end = values[:, 1:]
    masks = []
    if "cells" in parts:
        masks.append(_named_cells(parts["cells"], start.shape))
    for name, sign in (("above", 1), ("below", -1)):
        if name in parts:
            limit = shaped(parts[name], values.dtype, f"exclude[{name!r}]", (), start.shape[1:])
            rounding = _RATIO_ROUNDINGS * np.finfo(values.dtype).eps * abs(limit)
            masks.append((start != 0) & (sign * (end / start - limit) > rounding))
    if _word(zeros, "zeros", _ZEROS) == "missing":
        masks.append((start == 0) | (end == 0))
    return jnp.stack(masks).any(0) if masks else None, _rules(parts, values.shape)


def _named_cells(given: Any, shape: tuple[int, ...]) -> Array:
    mask = jnp.asarray(given)
    if mask.shape != shape or mask.dtype != bool:
        raise InputError(
            f"The excluded cells must be booleans [origin, period] of shape {shape}, not {mask.dtype} of shape "
            f"{mask.shape}."
        )
    return mask


def _rules(parts: Mapping[str, Any], shape: tuple[int, ...]) -> Rules:
    """No age has more ratios than there are origins, so a larger count is cut to that."""
    origins, ages = shape
    high = min(static_count(parts.get("high", 0), "exclude['high']", 0), origins)
    low = min(static_count(parts.get("low", 0), "exclude['low']", 0), origins)

    def diagonals(count: Any) -> int:
        return max(shape) if count is None else min(static_count(count, "exclude['window']", 1), max(shape))

    window = parts.get("window")
    if not isinstance(window, list | tuple):
        return Rules(None if window is None else diagonals(window), high, low)
    if len(window) != ages - 1:
        raise InputError(f"exclude['window'] must be one number, or one for each of the {ages - 1} ratios.")
    return Rules(tuple(map(diagonals, window)), high, low)


def references_at(reference: Array, cuts: tuple[int, ...]) -> Array:
    """One pattern as it is, or from a table [diagonal, period] each cut's row, up to the age that it had reached."""
    if reference.ndim == 1:
        return reference
    rows = np.array(cuts)
    return jnp.where(np.arange(reference.shape[1]) < rows[:, None], reference[rows], 1)


def floats(x: Any, dtype: Any) -> Array:
    """`x` as a JAX array of exactly that floating-point type."""
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise InputError(f"dtype must be float64 or float32, not {np.dtype(dtype)}.")
    if np.dtype(dtype) == np.float64 and jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise InputError(
            "jaxcl.core needs float64, and JAX would round to float32 in silence. Call it, and any jit or grad around "
            "it, inside `with jax.enable_x64():`, or pass dtype=jnp.float32 if that is enough."
        )
    try:
        return jnp.asarray(x if isinstance(x, jax.Array | list | tuple) else np.asarray(x), dtype)
    except (TypeError, ValueError):
        raise InputError(f"jaxcl.core takes numbers, such as triangle.values, and not a {type(x).__name__}.") from None


def shaped(x: Any, dtype: Any, what: str, *shapes: tuple[int, ...]) -> Array:
    """The same, if it has one of those shapes. `what` is its name in the error."""
    x = floats(x, dtype)
    if x.shape not in shapes:
        raise InputError(f"{what} must have the shape {' or '.join(map(str, shapes))}, not {x.shape}.")
    return x


def _checked_hyperparameters(
    given: Hyperparameters | None, penalties: Mapping[str, Penalty], dtype: Any
) -> dict[str, Array]:
    """Each as one number. One that is by age becomes a number for each period, unless that period has its own."""
    hyper = {name: floats(value, dtype) for name, value in (given or {}).items()}
    for name, keys in by_age(penalties).items():
        if name in hyper:
            entries = jnp.broadcast_to(shaped(hyper.pop(name), dtype, name, (), (len(keys),)), len(keys))
            hyper = dict(zip(keys, entries, strict=True)) | hyper
    known = [
        "rho",
        "gamma",
        "drift",
        *(f"alpha_{name}" for name in (*BUILT_IN, *weighted(penalties))),
        *own_defaults(penalties),
    ]
    for name, value in hyper.items():
        if name not in known:
            raise InputError(f"Unknown hyperparameter {name!r}. {suggest(name, known)}")
        if value.ndim:
            raise InputError(f"{name} must be one number, not an array of shape {value.shape}. Use jax.vmap for many.")
    for name in weighted(penalties):
        if f"alpha_{name}" not in hyper:
            raise InputError(f"Penalty or effect {name!r} has no weight. Add alpha_{name} to the hyperparameters.")
    return hyper


def checked_problem(
    values: Array,
    hyperparameters: Hyperparameters | None,
    dtype: Any,
    *,
    reference: Array | None,
    exclude: Any,
    penalties: Mapping[str, Penalty] | None = None,
    bounds: tuple[Array | None, Array | None] | None = None,
    solver: Any = None,
    rho_score: Numeric | None = None,
    constraints: Mapping[str, Affine] | None = None,
    loss: str | Loss | None = None,
    smoothing: str | None = None,
    reference_weights: str | Array = "weights",
    rot_transform: str | Transform = "log",
    rot_weights: Array | None = None,
    zeros: str = "amount",
    cell_weights: CellWeights | None = None,
    effects: Mapping[str, UsersFunction] | None = None,
) -> tuple[Model, BookArrays, dict[str, Array]]:
    """The model, the book and the hyperparameters. With `rho_score` the model has the splits too."""
    penalties = penalties or {}
    values = floats(values, dtype)
    if values.ndim != 2 or values.shape[1] < 2:
        raise InputError(f"values must be [origin, age] with at least two ages, not of shape {values.shape}.")
    periods = values.shape[1] - 1
    valuation = max(values.shape) - 1
    offsets = np.arange(len(values))  # origins and ages share one grain
    weight_function = weight_function_for(cell_weights, offsets)
    cell_effects = effects_for(effects, offsets, valuation)
    check_penalties(penalties)
    rows = constraints_for({} if constraints is None else constraints)
    functions = with_own_hyperparameters(with_cell_functions(penalties, cell_weights, effects), constraints, loss)
    hyper = _checked_hyperparameters(hyperparameters, functions, dtype)
    factors = None
    if cell_weights is not None and weight_function is None:
        factors = shaped(cell_weights, dtype, "cell_weights", (len(values), periods))
    if reference is not None:
        reference = shaped(reference, dtype, "reference", (periods,), (valuation + 1, periods))
    elif "alpha_ref" in hyper:
        raise InputError("alpha_ref needs a reference. Pass reference=.")
    if rho_score is not None and valuation <= FIRST_SPLIT:
        raise InputError("A triangle needs at least four diagonals to be scored. It can still be fitted.")
    cuts = (valuation,) if rho_score is None else tuple(range(FIRST_SPLIT, valuation + 1))
    lower, upper = bounds or (None, None)
    limits = (
        shaped(-np.inf if lower is None else lower, dtype, "The lower bound", (), (periods,)),
        shaped(np.inf if upper is None else upper, dtype, "The upper bound", (), (periods,)),
    )
    check_lengths(functions, periods)
    if not callable(rot_transform):
        rot_transform = TRANSFORMS[_word(rot_transform, "rot_transform", TRANSFORMS)]
    terms = terms_for(hyper, penalties, rot_transform, smoothing)
    solving = choose_solver(
        terms, rows, bounds is not None, solver, sweep=False, loss=loss_term(loss), effects=cell_effects
    )
    excluded, rules = exclusions(exclude, values, zeros)
    credibility, declared_weights = _credibility(reference_weights, periods, dtype)
    if reference is None and credibility != "weights":
        raise InputError("reference_weights weigh the reference penalty, and there is no reference.")
    model = Model(
        terms, cuts, periods, rules=rules, credibility=credibility, weight_function=weight_function, **solving
    )
    book = make_book(
        values,
        offsets,
        cuts,
        excluded=excluded,
        references=None if reference is None else references_at(reference, cuts),
        reference_weights=declared_weights,
        rotation_weights=None if rot_weights is None else shaped(rot_weights, dtype, "rot_weights", (periods,)),
        bounds=limits,
        rho_score=floats(1.0 if rho_score is None else rho_score, dtype),
        cell_weights=factors,
    )
    return model, book, hyper


def _credibility(given: Any, periods: int, dtype: Any) -> tuple[Credibility, Array | None]:
    """What `reference_weights` stands for, and the weights themselves if they are declared."""
    if isinstance(given, str):
        return _word(given, "reference_weights", _CREDIBILITIES), None
    return "declared", shaped(given, dtype, "reference_weights", (periods,))


def within_range(model: Model, book: BookArrays) -> BookArrays:
    """The book as a solver is to see it: in float32, with its amounts scaled as the sweep's are."""
    return rescaled(model, book) if book.history.start.dtype == np.float32 else book
