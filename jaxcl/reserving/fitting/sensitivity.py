"""How the reserve moves with each hyperparameter and each cell, by implicit differentiation."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxcl.core.api import implicit
from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array
from jaxcl.core.book.cells import by_origin
from jaxcl.core.book.history import History
from jaxcl.core.book.projection import latest_cells
from jaxcl.core.sweep import by_candidate
from jaxcl.core.sweep.model import BookArrays, Model
from jaxcl.core.terms.keywords import loss_term
from jaxcl.core.terms.objective import Objective
from jaxcl.errors import InputError
from jaxcl.reserving.copies import copy_of_data
from jaxcl.reserving.engine.candidates import Columns
from jaxcl.reserving.fitting.one_sided import NUDGE, beside_gamma_one, kink_warnings, kinked_names, one_sided_slopes
from jaxcl.reserving.fitting.pattern import Pattern, applied_ratios
from jaxcl.reserving.inputs.penalty_checks import checked
from jaxcl.reserving.methods.ladder import factors_to_last_age, history_of, interim_of
from jaxcl.reserving.methods.tails import with_picks

Fitted = tuple[Array, Array | None]  # the pattern, and under effects the ratios [origin, period]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities:
    """Derivatives of the total reserve. The reference and any averaging weights are held fixed.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> cells = jaxcl.fit(paid).sensitivities().cells
        >>> print(f"{cells.iloc[-1, 0]:.2f}")  # one more unit paid on the newest origin
        0.67
    """

    _cell_weights: pd.DataFrame = field(kw_only=True)
    _hyperparameters: pd.Series
    _cells: pd.DataFrame
    _one_sided: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["below", "above"], dtype=float))
    _jumps: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))

    @property
    def hyperparameters(self) -> pd.Series:
        """The change in the reserve for each unit of each hyperparameter, added to every averaged candidate.

        At a kink it is the slope above, and `one_sided` has both. One that has no slope on either side is left out.
        """
        return copy_of_data(self._hyperparameters)

    @property
    def cell_weights(self) -> pd.DataFrame:
        """The change in the reserve for each unit of each ratio's cell weight, by origin and the age that it leaves.

        Unless `cell_weights` was an array, this is for a further factor on the ratio's weight, which stands at 1.
        """
        return copy_of_data(self._cell_weights)

    @property
    def cells(self) -> pd.DataFrame:
        """The change in the reserve for each unit of each observed cumulative amount, by origin and age."""
        return copy_of_data(self._cells)

    @property
    def one_sided(self) -> pd.DataFrame:
        """The slopes "below" and "above" of each hyperparameter in which the reserve has a kink, as at a drift of 0."""
        return copy_of_data(self._one_sided)

    @property
    def jumps(self) -> pd.Series:
        """How far the reserve jumps at the least change of a hyperparameter: at a gamma of 1, on a book with zeros."""
        return copy_of_data(self._jumps)

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for each kink and each jump."""
        return tuple(kink_warnings(self._one_sided, self._jumps))

    def __repr__(self) -> str:
        slopes = f"hyperparameters={self._hyperparameters!r}, cells={self._cells!r}"
        return f"Sensitivities({slopes}, warnings={self.warnings!r})"


@partial(devices.on_host, static=2)
def _pull_back(
    model: Model, objective: Objective, book: BookArrays, columns: Columns, weights: Array, by_ratio: Fitted
) -> tuple[tuple[Array, Array], Array, Columns]:
    """Carry the derivative in the ratios back to the history, the cell weights and the hyperparameters, by member."""

    def effect(amounts: tuple[Array, Array], factors: Array, hyper: Columns, weight: Array) -> Array:
        changed = book._replace(history=History(*amounts, book.history.used), cell_weights=factors)
        by_pattern, by_cell = by_ratio
        if by_cell is None:
            return weight * by_pattern @ implicit.fit_split(model, changed, jnp.int32(0), hyper, objective)[0]
        found = by_candidate.fit_split(model, changed, jnp.int32(0), hyper, objective)
        assert found.cell_growth is not None
        return weight * (by_pattern @ found.growth + jnp.sum(by_cell * found.cell_growth))

    def add(total: Any, member: tuple[Columns, Array]) -> tuple[Any, None]:
        gradients = jax.grad(effect, (0, 1, 2))((book.history.start, book.history.step), _factors(book), *member)
        return jax.tree.map(jnp.add, total, gradients), None

    zeros = jnp.zeros_like(book.history.start)
    nothing: Any = ((zeros, zeros), zeros, dict.fromkeys(columns, jnp.zeros(())))
    return jax.lax.scan(add, nothing, (columns, weights))[0]


def _factors(book: BookArrays) -> Array:
    """The book's cell weights, which are 1 if it has none."""
    return np.ones(book.history.start.shape) if book.cell_weights is None else book.cell_weights


def sensitivities(pattern: Pattern) -> Sensitivities:
    """By the chain rule: a cell moves the reserve directly, and also through the history that the ratios rest on."""
    problem = pattern.problem
    members = pattern.members
    triangle = problem.triangle
    columns = _differentiable_columns(pattern)
    model = members.model(problem, problem.cuts(0))
    # A term whose weight is zero is not in the model, and still has a derivative in that weight.
    every_term = Model(problem.terms(columns), model.cuts, model.periods, "lbfgs", loss=loss_term(problem.loss))
    every_term = checked(every_term, problem, members.first)

    def reserve(values: Array, fitted: Fitted, hyper: Columns, factors: Array | None = None) -> Array:
        by_period, by_cell = fitted
        picked = with_picks(by_period, problem.pick)
        tail = (
            problem.tail_at(hyper, history_of(triangle, problem.excluded, values), factors) if hyper else problem.tail
        )
        ratios = applied_ratios(problem, tail.attached(picked), by_cell)
        tail_factor, _ = tail.factors(picked, interim_of(triangle))
        return latest_cells(values).sum(-1) @ (factors_to_last_age(triangle, ratios) * tail_factor - 1)

    def starts_and_steps(values: Array) -> tuple[Array, Array]:
        history = history_of(triangle, problem.excluded, values)
        return history.start, history.step

    def back_to_cells(values: Array, by_history: tuple[Array, Array]) -> Array:
        _, pull_back = jax.vjp(starts_and_steps, values)
        return pull_back(by_history)[0]

    in_tail = members.mean if pattern.tail.fitted else {}  # a penalty's curve is weighted by the hyperparameters
    fitted = pattern.fitted, pattern.fitted_cells
    reserve_and_slopes = devices.on_host(jax.value_and_grad(reserve, (0, 1, 2)))
    amount, (direct, by_ratio, by_tail) = reserve_and_slopes(triangle.values, fitted, in_tail)
    book = problem.book(model.cuts)
    by_history, by_weight, by_name = _pull_back(model, every_term.objective, book, columns, members.weights, by_ratio)
    cells = direct + devices.on_host(back_to_cells)(triangle.values, by_history)
    if in_tail:
        by_weight = by_weight + devices.on_host(jax.grad(reserve, 3))(triangle.values, fitted, in_tail, _factors(book))
    has_ratio = ~np.isnan(np.diff(triangle.values))
    by_weight = np.where(has_ratio, by_origin(by_weight, triangle.offsets), np.nan)
    weight_slopes = pd.DataFrame(by_weight, triangle.origins, problem.period_labels)

    slopes = pd.Series({name: float(by_name[name] + by_tail.get(name, 0)) for name in columns}, name="sensitivity")

    def slope_below(name: str) -> float:
        nudged = {**columns, name: columns[name] - NUDGE}
        _, _, through_ratios = _pull_back(model, every_term.objective, book, nudged, members.weights, by_ratio)
        if not in_tail:
            return float(through_ratios[name])
        _, (_, _, through_tail) = reserve_and_slopes(triangle.values, fitted, in_tail | {name: in_tail[name] - NUDGE})
        return float(through_ratios[name] + through_tail[name])

    jumps = pd.Series(name="jump", dtype=float)
    beside = beside_gamma_one(pattern)
    if beside is not None:
        slopes = slopes.drop("gamma")
        in_its_tail = beside.members.mean if in_tail else {}
        amount_beside, _ = reserve_and_slopes(triangle.values, (beside.fitted, beside.fitted_cells), in_its_tail)
        jumps["gamma"] = amount_beside - amount
    if not (np.isfinite(cells).all() and np.isfinite(slopes).all()):
        raise InputError(
            "The reserve has no derivative at this fit: a penalty has no second derivative at the solution."
        )
    observed_cells = np.where(np.isnan(triangle.values), np.nan, cells)
    one_sided = one_sided_slopes(slopes, kinked_names(pattern, columns), slope_below)
    by_cell = pd.DataFrame(observed_cells, triangle.origins, triangle.ages)
    return Sensitivities(slopes, by_cell, one_sided, jumps, _cell_weights=weight_slopes)


def _differentiable_columns(pattern: Pattern) -> Columns:
    undefined = set()
    if pattern.problem.reference is None:
        undefined.add("alpha_ref")
    if pattern.problem.effects:  # which take no shift
        undefined.add("alpha_shift")
    if (pattern.before_drift.growth <= -1).any():  # these need ratios that are positive
        undefined |= {"drift", "alpha_shift", "alpha_rot"}
    return {name: column for name, column in pattern.members.columns.items() if name not in undefined}
