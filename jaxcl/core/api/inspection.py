"""The parts of a fit, for use under `jit`, `vmap` and `grad`: its objective, its unknowns and its context."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcl.core.api.arguments import checked_problem, shaped
from jaxcl.core.api.implicit import Hyperparameters
from jaxcl.core.base.arrays import Array, Numeric
from jaxcl.core.base.runtime import usual_promotion
from jaxcl.core.book.context import Context, scatter
from jaxcl.core.terms.cell_functions import CellWeights
from jaxcl.core.terms.losses import Loss
from jaxcl.core.terms.penalties import Penalty, Transform
from jaxcl.errors import InputError


@usual_promotion()
def objective(
    ratios: Array,
    values: Array,
    hyperparameters: Hyperparameters | None = None,
    *,
    reference: Array | None = None,
    exclude: Any = None,
    penalties: Mapping[str, Penalty] | None = None,
    loss: str | Loss | None = None,
    smoothing: str | None = None,
    reference_weights: str | Array = "weights",
    rot_transform: str | Transform = "log",
    rot_weights: Array | None = None,
    zeros: str = "amount",
    cell_weights: CellWeights | None = None,
    dtype: Any = np.float64,
) -> Array:
    """The objective at given ratios: Σ w (f_ij - f_j)², plus each penalty times its weight.

    Args:
        ratios: The link ratios f, one for each period.
        values: The cumulative amounts [origin, age], with NaN for what is not observed.
        hyperparameters: One number for each of `rho`, `gamma` and the `alpha_` weights that is wanted.
        reference: The reference pattern, with one ratio for each period. One that is made from data must be a table
            [diagonal, period], whose row k is the pattern as known at diagonal k, or the splits would see their future.
        exclude: Booleans [origin, period] that mark the ratios to leave out, or a mapping with those as "cells" and
            any of the rules "window", "high", "low", "above" and "below", which each split applies to its own data.
        penalties: Your own penalties by name. Each needs its `alpha_<name>` among the hyperparameters.
        loss: "huber", or a function of one ratio's miss in standard deviations, in place of its square.
        smoothing: "log_growth" to apply `alpha_smooth` to the log of f - 1.
        reference_weights: How strongly each age is pulled to the reference: "weights", "constant", "variances" or a
            vector.
        rot_transform: The function of the ratios whose slope the rotation measures: "log", "log_excess" or your own.
        rot_weights: The weight of each age in the rotation penalty.
        zeros: "missing" to leave out every ratio into or out of a zero. By default a zero is an "amount".
        cell_weights: Factors on the ratios' weights: an array [origin, period], or a function of a `CellContext`.
        dtype: The precision. `float64` needs `jax.enable_x64`, and `float32` must be asked for.

    Returns:
        One number, which `fit` minimises.

    Examples:
        >>> import jax, jaxcl
        >>> values = jaxcl.datasets.schedule_p(6947, "othliab").paid.values
        >>> with jax.enable_x64(True):
        ...     print(f"{jax.jit(jaxcl.core.objective)(jax.numpy.ones(9), values):.0f}")
        2793
    """
    model, book, hyper = checked_problem(
        values,
        hyperparameters,
        dtype,
        reference=reference,
        exclude=exclude,
        penalties=penalties,
        loss=loss,
        smoothing=smoothing,
        solver="lbfgs",
        reference_weights=reference_weights,
        rot_transform=rot_transform,
        rot_weights=rot_weights,
        zeros=zeros,
        cell_weights=cell_weights,
    )
    if "drift" in hyper:
        raise InputError("drift is no part of the objective: it warps the ratios after they are fitted.")
    rho = hyper.get("rho", 1.0)
    gamma = hyper.get("gamma", 1.0)
    ctx = book.context(model, 0, rho, gamma, hyper)
    ratios = shaped(ratios, dtype, "ratios", (model.periods,))
    # The usual data term leaves out the scatter about the means, which a loss includes.
    constant = 0 if model.loss else scatter(book.history, book.unit_weights(model, 0, hyper))
    return constant + model.objective.value(ratios, ctx, hyper)


@usual_promotion()
def unknowns(
    ratios: Array,
    values: Array,
    hyperparameters: Hyperparameters | None = None,
    *,
    reference: Array | None = None,
    exclude: Any = None,
    penalties: Mapping[str, Penalty] | None = None,
    reference_weights: str | Array = "weights",
    rot_weights: Array | None = None,
    zeros: str = "amount",
    cell_weights: CellWeights | None = None,
    dtype: Any = np.float64,
) -> dict[str, dict[str, Array]]:
    """The penalties' own unknowns that go with those ratios. At the ratios of `fit`, they are the fitted ones.

    Args:
        ratios: The link ratios f, one for each period.
        values: The cumulative amounts [origin, age], with NaN for what is not observed.
        hyperparameters: Those that were given to `fit`.
        reference: The reference that was given to `fit`.
        exclude: The exclusions that were given to `fit`.
        penalties: The penalties by name.
        reference_weights: How strongly each age is pulled to the reference: "weights", "constant", "variances" or a
            vector.
        rot_weights: The weight of each age in the rotation penalty.
        zeros: "missing" to leave out every ratio into or out of a zero. By default a zero is an "amount".
        cell_weights: Factors on the ratios' weights: an array [origin, period], or a function of a `CellContext`.
        dtype: The precision. `float64` needs `jax.enable_x64`, and `float32` must be asked for.

    Returns:
        For each penalty that has unknowns, their values by name. They are NaN if the penalty has no minimum in them.

    Examples:
        >>> import jax, jaxcl
        >>> values, curve = jaxcl.datasets.schedule_p(6947, "othliab").paid.values, {"c": jaxcl.penalties.inverse_power}
        >>> with jax.enable_x64(True):
        ...     ratios = 1 + 0.5 / jax.numpy.arange(1, 10) ** 1.5
        ...     print(f"{jaxcl.core.unknowns(ratios, values, {'alpha_c': 1.0}, penalties=curve)['c']['power']:.3f}")
        1.500
    """
    model, book, hyper = checked_problem(
        values,
        hyperparameters,
        dtype,
        reference=reference,
        exclude=exclude,
        penalties=penalties,
        solver="lbfgs",
        reference_weights=reference_weights,
        rot_weights=rot_weights,
        zeros=zeros,
        cell_weights=cell_weights,
    )
    ctx = book.context(model, 0, hyper.get("rho", 1.0), hyper.get("gamma", 1.0), hyper)
    ratios = shaped(ratios, dtype, "ratios", (model.periods,))
    by_penalty = {term.name: dict(term.unknowns(ratios, ctx, hyper)) for term in model.terms}
    return {name: found for name, found in by_penalty.items() if found}


@usual_promotion()
def context(
    values: Array,
    *,
    rho: Numeric = 1.0,
    gamma: Numeric = 1.0,
    reference: Array | None = None,
    exclude: Any = None,
    reference_weights: str | Array = "weights",
    rot_weights: Array | None = None,
    zeros: str = "amount",
    cell_weights: CellWeights | None = None,
    dtype: Any = np.float64,
) -> Context:
    """The `ctx` that a penalty is given for this triangle.

    Args:
        values: The cumulative amounts [origin, age], with NaN for what is not observed.
        rho: The factor by which a ratio's weight falls for each calendar period of its age.
        gamma: The power of the starting amount in a ratio's weight.
        reference: The reference pattern, with one ratio for each period. One that is made from data must be a table
            [diagonal, period], whose row k is the pattern as known at diagonal k, or the splits would see their future.
        exclude: Booleans [origin, period] that mark the ratios to leave out, or a mapping with those as "cells" and
            any of the rules "window", "high", "low", "above" and "below", which each split applies to its own data.
        reference_weights: How strongly each age is pulled to the reference: "weights", "constant", "variances" or a
            vector.
        rot_weights: The weight of each age in the rotation penalty.
        zeros: "missing" to leave out every ratio into or out of a zero. By default a zero is an "amount".
        cell_weights: Factors on the ratios' weights: an array [origin, period], or a function of a `CellContext`.
        dtype: The precision. `float64` needs `jax.enable_x64`, and `float32` must be asked for.

    Returns:
        A `Context` of the whole triangle.

    Examples:
        >>> import jax, jaxcl
        >>> values = jaxcl.datasets.schedule_p(6947, "othliab").paid.values
        >>> with jax.enable_x64(True):
        ...     print(f"{jax.jit(jaxcl.core.context)(values).mean[0]:.3f}")
        1.294
    """
    model, book, hyper = checked_problem(
        values,
        {"rho": rho, "gamma": gamma},
        dtype,
        reference=reference,
        exclude=exclude,
        reference_weights=reference_weights,
        rot_weights=rot_weights,
        zeros=zeros,
        cell_weights=cell_weights,
    )
    return book.context(model, 0, hyper["rho"], hyper["gamma"])
