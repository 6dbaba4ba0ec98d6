"""The one place where a model's solver is called, for the sweep and for the functions that JAX can differentiate."""

from collections.abc import Mapping
from typing import NamedTuple

import jax

from jaxcl.core.base import runtime
from jaxcl.core.base.arrays import Array
from jaxcl.core.book.context import Context
from jaxcl.core.solvers import dense, descent, sqp
from jaxcl.core.solvers.qp import Programme, Solved
from jaxcl.core.sweep.model import WITH_ROWS, BookArrays, Model
from jaxcl.core.terms.gaps import filled_growth


class SplitSolution(NamedTuple):
    """What a solver found in one split, with the candidates on the last axis."""

    ratios: Array
    growth: Array  # the ratios less one, which a direct solver finds to more digits
    status: Array
    active: Array  # the active set: ratios that are held where they are or, in a quadratic programme, rows
    multipliers: Array | None = None  # of a quadratic programme's rows


def solve(
    model: Model,
    book: BookArrays,
    ctx: Context,
    lanes: Mapping[str, Array],
    zero: Array,
    hint: runtime.Hint = runtime.stepped,
) -> SplitSolution:
    """Minimise the objective for each candidate. `zero` has an entry for each, as every array of `lanes` has.

    A banded model is solved as a dense one here. The sweep has its own faster way to solve many of those.
    """

    def directly(alphas: Mapping[str, Array], _: Array) -> SplitSolution:
        if model.solver in WITH_ROWS:
            programme = book.programme(model, ctx, alphas)
            solved = solve_programme(model, programme)
            growth = filled_growth(programme.objective, solved.growth, ctx, alphas)
            return SplitSolution(1 + growth, growth, solved.status, solved.active, solved.multipliers)
        growth, status = dense.solve(model.objective, ctx, alphas)
        return SplitSolution(1 + growth, growth, status, ~ctx.free)

    if model.solver in ("banded", "dense", *WITH_ROWS):
        # `zero` gives `vmap` its size when there are no hyperparameters.
        return jax.vmap(directly, out_axes=-1)(lanes, zero)
    objective = book.with_gaps_filled(model, model.objective, ctx)
    found = descent.minimise(objective, ctx, lanes, (book.lower, book.upper), zero, model.optimiser, hint)
    ratios = jax.vmap(objective.filled, in_axes=(-1, None, 0), out_axes=-1)(found.ratios, ctx, lanes)
    return SplitSolution(ratios, ratios - 1, found.status, found.active)


def solve_programme(model: Model, programme: Programme) -> Solved:
    """One candidate's minimum, for a model that has rows."""
    return programme.solve() if model.solver == "qp" else sqp.solve(programme)
