"""How the reserve moves with each hyperparameter and each cell, by implicit differentiation."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxcl.core.api import implicit
from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array
from jaxcl.core.book.history import History
from jaxcl.core.book.projection import latest_cells
from jaxcl.core.sweep.model import BookArrays, Model
from jaxcl.core.terms.keywords import loss_term
from jaxcl.core.terms.objective import Objective
from jaxcl.errors import InputError
from jaxcl.reserving.engine.candidates import Columns
from jaxcl.reserving.fitting.pattern import Pattern
from jaxcl.reserving.inputs.penalty_checks import checked
from jaxcl.reserving.methods.ladder import factors_to_last_age, history_of, interim_of
from jaxcl.reserving.methods.tails import with_picks


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Derivatives of the total reserve. The reference and any averaging weights are held fixed.

    Attributes:
        hyperparameters: The change in the reserve for each unit of each hyperparameter, added to every averaged
            candidate. One that has no derivative here is left out.
        cells: The change in the reserve for each unit of each observed cumulative amount, by origin and age.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> cells = jaxcl.fit(paid).sensitivities().cells
        >>> print(f"{cells.iloc[-1, 0]:.2f}")  # one more unit paid on the newest origin
        0.67
    """

    hyperparameters: pd.Series
    cells: pd.DataFrame


@partial(devices.on_host, static=2)
def _pull_back(
    model: Model, objective: Objective, book: BookArrays, columns: Columns, weights: Array, by_ratio: Array
) -> tuple[Array, Array, Columns]:
    """Carry the derivative in the ratios back to the history and the hyperparameters, one member at a time."""

    def effect(start: Array, step: Array, hyper: Columns, weight: Array) -> Array:
        changed = book._replace(history=History(start, step, book.history.used))
        return weight * by_ratio @ implicit.fit_split(model, changed, jnp.int32(0), hyper, objective)[0]

    def add(total: Array, member: tuple[Columns, Array]) -> tuple[Array, None]:
        return jax.tree.map(jnp.add, total, jax.grad(effect, (0, 1, 2))(*book.history[:2], *member)), None

    zeros = jnp.zeros_like(book.history.start)
    nothing: Array = (zeros, zeros, dict.fromkeys(columns, jnp.zeros(())))
    return jax.lax.scan(add, nothing, (columns, weights))[0]


def sensitivities(pattern: Pattern) -> Sensitivities:
    problem, members, triangle = pattern.problem, pattern.members, pattern.problem.triangle
    undefined = {"alpha_ref"} if problem.reference is None else set()
    if (pattern.before_drift.growth <= -1).any():
        undefined |= {"drift", "alpha_shift", "alpha_rot"}
    columns = {name: column for name, column in members.columns.items() if name not in undefined}
    model = members.model(problem, problem.cuts(0))
    every_term = Model(problem.terms(columns), model.cuts, model.periods, "lbfgs", loss=loss_term(problem.loss))
    every_term = checked(every_term, problem, members.first)

    def reserve(values: Array, fitted: Array, hyper: Columns) -> Array:
        picked = with_picks(fitted, problem.pick)
        rule = problem.tail_at(hyper, history_of(triangle, problem.excluded, values)) if hyper else problem.tail
        ratios, tail = rule.attached(picked), rule.factors(picked, interim_of(triangle))[0]
        return latest_cells(values).sum(-1) @ (factors_to_last_age(triangle, ratios) * tail - 1)

    def history(values: Array) -> tuple[Array, Array]:
        return history_of(triangle, problem.excluded, values)[:2]

    in_tail = members.mean if pattern.tail.fitted else {}  # a penalty's curve is weighted by them
    direct, by_ratio, by_tail = devices.on_host(jax.grad(reserve, (0, 1, 2)))(triangle.values, pattern.fitted, in_tail)
    book = problem.book(model.cuts)
    *by_history, by_name = _pull_back(model, every_term.objective, book, columns, members.weights, by_ratio)
    (indirect,) = devices.on_host(lambda x, bar: jax.vjp(history, x)[1](bar))(triangle.values, tuple(by_history))
    cells = direct + indirect
    by_name = pd.Series({name: float(by_name[name] + by_tail.get(name, 0)) for name in columns}, name="sensitivity")
    if problem.jumps_at_gamma_one and (columns["gamma"] == 1).any():
        by_name = by_name.drop("gamma")
    if not (np.isfinite(cells).all() and np.isfinite(by_name).all()):
        raise InputError(
            "The reserve has no derivative at this fit: a penalty has no second derivative at the solution."
        )
    return Sensitivities(
        by_name, pd.DataFrame(np.where(np.isnan(triangle.values), np.nan, cells), triangle.origins, triangle.ages)
    )
