"""Arrays in, arrays out: the fit, the score and the projection, for use under `jit`, `vmap` and `grad`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcl.core.api import implicit
from jaxcl.core.api.arguments import checked_problem, floats, shaped, within_range
from jaxcl.core.api.implicit import Hyperparameters
from jaxcl.core.api.selection import for_each_origin, selected, split_reference
from jaxcl.core.base.arrays import Array, Numeric
from jaxcl.core.base.runtime import usual_promotion
from jaxcl.core.base.status import Status
from jaxcl.core.book import projection
from jaxcl.core.book.drift import drifted_growth
from jaxcl.core.scoring.scores import ScoreChoice, score_for
from jaxcl.core.sweep import by_candidate
from jaxcl.core.terms.cell_functions import CellWeights, Unknowns, UsersFunction
from jaxcl.core.terms.losses import Loss
from jaxcl.core.terms.penalties import Penalty, Transform
from jaxcl.core.terms.piecewise import Affine


class Solution(NamedTuple):
    """Fitted ratios, and how the solver ended.

    Attributes:
        ratios: The fitted link ratios, one for each period, and then the factor of any tail.
        status: A `Status` code. `converged` says whether it is `Status.OK`.

    Examples:
        >>> import jaxcl
        >>> jaxcl.core.Solution(ratios=[1.5, 1.1], status=jaxcl.core.Status.OK).converged
        True
    """

    ratios: Array
    status: Array

    @property
    def converged(self) -> Array:
        """Whether the solver found a minimum. If not, `Status(status).message` says why, and what to try."""
        return self.status == Status.OK


class EffectSolution(NamedTuple):
    """A fit with effects, under which each origin has ratios of its own.

    Attributes:
        ratios: The link ratios [origin, period], past and future, and then any tail's factor, for `ultimates`.
        status: A `Status` code. `converged` says whether it is `Status.OK`.
        pattern: The same before the effects, with one ratio for each period.
        unknowns: For each effect, its fitted unknowns by name.

    Examples:
        >>> import jax, jaxcl
        >>> values = jaxcl.datasets.schedule_p(6947, "othliab").paid.values
        >>> effects = {"speed": jaxcl.effects.settlement_speed}
        >>> with jax.enable_x64(True):
        ...     solution = jax.jit(lambda v: jaxcl.core.fit(v, {"alpha_speed": 1.0}, effects=effects))(values)
        ...     print(solution.ratios.shape, solution.converged)
        (10, 9) True
    """

    ratios: Array
    status: Array
    pattern: Array
    unknowns: Unknowns

    @property
    def converged(self) -> Array:
        """Whether the solver found a minimum."""
        return self.status == Status.OK


@usual_promotion()
def fit(
    values: Array,
    hyperparameters: Hyperparameters | None = None,
    *,
    reference: Array | None = None,
    exclude: Any = None,
    penalties: Mapping[str, Penalty] | None = None,
    loss: str | Loss | None = None,
    smoothing: str | None = None,
    constraints: Mapping[str, Affine] | None = None,
    bounds: tuple[Array | None, Array | None] | None = None,
    solver: Any = None,
    reference_weights: str | Array = "weights",
    rot_transform: str | Transform = "log",
    rot_weights: Array | None = None,
    zeros: str = "amount",
    cell_weights: CellWeights | None = None,
    effects: Mapping[str, UsersFunction] | None = None,
    pick: Array | None = None,
    tail: Any = None,
    dtype: Any = np.float64,
) -> Solution | EffectSolution:
    """Fit the link ratios that minimise the objective.

    Origins and ages share one grain, and the last origin or the last age lies on the latest diagonal. The ratios have
    derivatives of every order in the values, the hyperparameters, the reference, the bounds, the cell weights and
    whatever a function of your own closes over.

    Args:
        values: The cumulative amounts [origin, age], with NaN for what is not observed.
        hyperparameters: One number for each of `rho`, `gamma`, `drift` and the `alpha_` weights that is wanted.
        reference: The reference pattern, with one ratio for each period. One that is made from data must be a table
            [diagonal, period], whose row k is the pattern as known at diagonal k, or the splits would see their future.
        exclude: Booleans [origin, period] that mark the ratios to leave out, or a mapping with those as "cells" and
            any of the rules "window", "high", "low", "above" and "below", which each split applies to its own data.
        penalties: Your own penalties by name. Each needs its `alpha_<name>` among the hyperparameters.
        loss: "huber", or a function of one ratio's miss in standard deviations, in place of its square.
        smoothing: "log_growth" to apply `alpha_smooth` to the log of f - 1.
        constraints: Affine functions of `(f, ctx)` by name, each of whose entries must be at most zero.
        bounds: The lower and the upper bound on the ratios, each a number, a vector or None.
        solver: A solver's name or an optax optimiser. By default it is chosen from the terms.
        reference_weights: How strongly each age is pulled to the reference: "weights", "constant", "variances" or a
            vector.
        rot_transform: The function of the ratios whose slope the rotation measures: "log", "log_excess" or your own.
        rot_weights: The weight of each age in the rotation penalty.
        zeros: "missing" to leave out every ratio into or out of a zero. By default a zero is an "amount".
        cell_weights: Factors on the ratios' weights: an array [origin, period], or a function of a `CellContext`.
        effects: Functions of `(f, cells)` by name, which change each origin's ratios. One that has unknowns needs its
            `alpha_<name>` among the hyperparameters.
        pick: A ratio for each period, to take the place of the fitted one, or NaN where that stands.
        tail: A factor, a name or a mapping, as in `jaxcl.fit`, with ages that count from 1. The ratios then have one
            more entry, which is the tail's factor.
        dtype: The precision. `float64` needs `jax.enable_x64`, and `float32` must be asked for.

    Returns:
        A `Solution`, or with effects an `EffectSolution`. Check its `converged`, because a traced function cannot raise
        an error about values.

    Examples:
        >>> import jax, jaxcl
        >>> values = jaxcl.datasets.schedule_p(6947, "othliab").paid.values
        >>> with jax.enable_x64(True):
        ...     solution = jax.jit(jaxcl.core.fit)(values, {"alpha_smooth": 2.0})
        ...     print(f"{solution.ratios[0]:.3f}", solution.converged)
        1.230 True
    """
    reference, tail = split_reference(reference, tail, values, dtype)
    model, book, hyper = checked_problem(
        values,
        hyperparameters,
        dtype,
        reference=reference,
        exclude=exclude,
        penalties=penalties,
        loss=loss,
        smoothing=smoothing,
        constraints=constraints,
        bounds=bounds,
        solver=solver,
        reference_weights=reference_weights,
        rot_transform=rot_transform,
        rot_weights=rot_weights,
        zeros=zeros,
        cell_weights=cell_weights,
        effects=effects,
    )
    book = within_range(model, book)

    def solution(growth: Array, status: Array) -> Solution:
        if pick is None and tail is None:
            return Solution(1 + growth, status)
        ctx = book.context(model, 0, hyper.get("rho", 1.0), hyper.get("gamma", 1.0), hyper)
        ratios = selected(1 + growth, pick, tail, model.terms, ctx, hyper)
        return Solution(ratios, implicit.unless_not_finite(status, ratios))

    if not model.effects:
        return solution(*implicit.fit_split(model, book, jnp.int32(0), hyper))
    found = by_candidate.fit_split(model, book, jnp.int32(0), hyper)
    assert found.cell_growth is not None
    pattern, status = solution(found.growth, found.status)
    return EffectSolution(
        for_each_origin(pattern, 1 + found.cell_growth, pick, tail), status, pattern, found.unknowns or {}
    )


@usual_promotion()
def score(
    values: Array,
    hyperparameters: Hyperparameters | None = None,
    *,
    reference: Array | None = None,
    exclude: Any = None,
    penalties: Mapping[str, Penalty] | None = None,
    loss: str | Loss | None = None,
    smoothing: str | None = None,
    constraints: Mapping[str, Affine] | None = None,
    bounds: tuple[Array | None, Array | None] | None = None,
    solver: Any = None,
    score: ScoreChoice = None,
    rho_score: Numeric = 0.9,
    reference_weights: str | Array = "weights",
    rot_transform: str | Transform = "log",
    rot_weights: Array | None = None,
    zeros: str = "amount",
    cell_weights: CellWeights | None = None,
    effects: Mapping[str, UsersFunction] | None = None,
    dtype: Any = np.float64,
) -> Array:
    """The validation score: how well the fit at each earlier diagonal predicts what was observed later.

    Args:
        values: The cumulative amounts [origin, age], with NaN for what is not observed.
        hyperparameters: One number for each of `rho`, `gamma`, `drift` and the `alpha_` weights that is wanted.
        reference: The reference pattern, with one ratio for each period. One that is made from data must be a table
            [diagonal, period], whose row k is the pattern as known at diagonal k, or the splits would see their future.
        exclude: Booleans [origin, period] that mark the ratios to leave out, or a mapping with those as "cells" and
            any of the rules "window", "high", "low", "above" and "below", which each split applies to its own data.
        penalties: Your own penalties by name. Each needs its `alpha_<name>` among the hyperparameters.
        loss: "huber", or a function of one ratio's miss in standard deviations, in place of its square.
        smoothing: "log_growth" to apply `alpha_smooth` to the log of f - 1.
        constraints: Affine functions of `(f, ctx)` by name, each of whose entries must be at most zero.
        bounds: The lower and the upper bound on the ratios, each a number, a vector or None.
        solver: A solver's name or an optax optimiser. By default it is chosen from the terms.
        score: "ave", "cdr", "reserve", or a function of a `Split`, in place of the paper's score.
        rho_score: The factor by which a split's weight falls for each period of its age.
        reference_weights: How strongly each age is pulled to the reference: "weights", "constant", "variances" or a
            vector.
        rot_transform: The function of the ratios whose slope the rotation measures: "log", "log_excess" or your own.
        rot_weights: The weight of each age in the rotation penalty.
        zeros: "missing" to leave out every ratio into or out of a zero. By default a zero is an "amount".
        cell_weights: Factors on the ratios' weights: an array [origin, period], or a function of a `CellContext`.
        effects: Functions of `(f, cells)` by name, which change each origin's ratios. One that has unknowns needs its
            `alpha_<name>` among the hyperparameters.
        dtype: The precision. `float64` needs `jax.enable_x64`, and `float32` must be asked for.

    Returns:
        One number, of which less is better. It is infinite if the fit of any split fails.

    Examples:
        >>> import jax, jaxcl
        >>> values = jaxcl.datasets.schedule_p(6947, "othliab").paid.values
        >>> with jax.enable_x64(True):
        ...     print(f"{jax.jit(jaxcl.core.score)(values):.4f}")
        2.4051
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
        constraints=constraints,
        bounds=bounds,
        solver=solver,
        rho_score=rho_score,
        reference_weights=reference_weights,
        rot_transform=rot_transform,
        rot_weights=rot_weights,
        zeros=zeros,
        cell_weights=cell_weights,
        effects=effects,
    )
    total, _, status = implicit.score(replace(model, score=score_for(score)), within_range(model, book), hyper)
    succeeded = (status == Status.OK) & (book.holdout.cells.sum() > 0)
    return jnp.where(succeeded, total, jnp.inf)


@usual_promotion()
def warp(ratios: Array, drift: Numeric, *, dtype: Any = np.float64) -> Array:
    """Apply drift: move a pattern's development earlier or later, and keep the product of its ratios.

    Args:
        ratios: The link ratios, which must be positive.
        drift: How much faster development is, as a shift in the log-odds of age. A negative drift is slower.
        dtype: The precision. `float64` needs `jax.enable_x64`, and `float32` must be asked for.

    Returns:
        The new link ratios.

    Examples:
        >>> import jax, jaxcl
        >>> with jax.enable_x64(True):
        ...     print(f"{jax.jit(jaxcl.core.warp)([1.5, 1.2, 1.1], 0.5)[0]:.3f}")
        1.600
    """
    return 1 + drifted_growth(floats(ratios, dtype) - 1, shaped(drift, dtype, "drift", ()), len(ratios))


@usual_promotion()
def ultimates(values: Array, ratios: Array, *, dtype: Any = np.float64) -> Array:
    """Develop each origin's latest amount to the last age.

    Args:
        values: The cumulative amounts [origin, age], with NaN for what is not observed.
        ratios: The link ratios, by period or [origin, period]. One more period is the factor of a tail.
        dtype: The precision. `float64` needs `jax.enable_x64`, and `float32` must be asked for.

    Returns:
        The amount at the last age, times any tail, for each origin.

    Examples:
        >>> import jax, jaxcl
        >>> with jax.enable_x64(True):
        ...     print(jaxcl.core.ultimates([[100, 150], [120, float("nan")]], [1.5]))
        [150. 180.]
    """
    values = floats(values, dtype)
    periods = values.shape[-1] - 1
    shapes: list[tuple[int, ...]] = [(periods,), (periods + 1,)]
    if values.ndim == 2:
        shapes += [(len(values), periods), (len(values), periods + 1)]
    ratios = shaped(ratios, dtype, "ratios", *shapes)
    if ratios.ndim == 1:
        return projection.ultimates(values, ratios[:periods]) * ratios[periods:].prod()
    each_alone = projection.ultimates(values[:, None], ratios[:, :periods])[:, 0]
    return each_alone * ratios[:, periods:].prod(1)
