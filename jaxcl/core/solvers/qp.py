"""The quadratic programme: quadratic terms with absolute values, hinges, linear constraints and bounds.

Each entry of an absolute value, a hinge, a constraint or a bound is one row, an affine function of the ratios. A fit
has converged when its duality gap is within rounding error of zero, which proves that it is the minimum.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from jaxcl.core.base.arrays import Array, divide
from jaxcl.core.base.status import Status
from jaxcl.core.book.context import Context
from jaxcl.core.solvers import active_set
from jaxcl.core.solvers.active_set import Rows, times
from jaxcl.core.terms.objective import Alphas, Objective, Term


class Solved(NamedTuple):
    growth: Array  # the ratios less one, or NaN if the problem has no solution
    status: Array
    multipliers: Array  # for each row, the slope of its part of the objective
    active: Array  # the rows that are held at zero


@dataclass(frozen=True)
class Programme:
    """One candidate's problem in one split. `bounds` is None if there are none, which saves their rows."""

    objective: Objective
    ctx: Context
    alphas: Alphas
    bounds: tuple[Array, Array] | None

    def solve(self) -> Solved:
        ctx, start = self.ctx, self._start
        grad, hessian = self._smooth(self.objective).grad_and_hessian(start, ctx, self.alphas)
        # With f = the smooth terms' minimum + root @ w, those terms are ½ |w|² and a constant.
        root = _inverse_root(hessian, ctx.free)
        newton = -times(root, times(root.T, jnp.where(ctx.free, grad, 0)))
        matrix, values, low, high = self._rows
        precision = jnp.finfo(start.dtype).eps ** 0.75
        tolerance = precision * (times(jnp.abs(matrix), jnp.maximum(jnp.abs(start), 1)) + jnp.abs(values))
        in_w = times(matrix[:, None], root.T)
        lengths = jnp.sqrt((in_w**2).sum(1))
        lengths = jnp.where(lengths > 0, lengths, 1)
        rows = Rows(in_w / lengths[:, None], (values + times(matrix, newton)) / lengths, low * lengths, high * lengths)
        found = active_set.minimise(rows, tolerance / lengths)

        # The proof takes the rows' values from the functions themselves, and so also tests that they are affine.
        move = newton + times(root, found.w)
        r, tolerance = self._values(start + move), 4 * (tolerance + precision * times(jnp.abs(matrix), jnp.abs(move)))
        gap, size = active_set.duality_gap(rows, found, jnp.where(jnp.abs(r) <= tolerance, 0, r) / lengths)
        failures = {
            Status.NO_MINIMUM: (high < 0).any() | (jnp.isfinite(hessian).all() & ~jnp.isfinite(root).all()),
            Status.NOT_FINITE: ~jnp.isfinite(move.sum() + rows.values.sum()),
            Status.NOT_AFFINE: ~(jnp.abs(r - values - times(matrix, move)) <= 100 * tolerance).all(),
            Status.INFEASIBLE: found.infeasible,
        }
        status = jnp.where(jnp.isfinite(gap) & (gap <= precision * size), Status.OK, jnp.int32(Status.UNCONVERGED))
        for failure, happened in reversed(failures.items()):
            status, move = jnp.where(happened, jnp.int32(failure), status), jnp.where(happened, jnp.nan, move)
        growth = self._on_bounds(ctx.growth + (start - ctx.mean) + move, found.active)
        return Solved(growth, status, found.multipliers / lengths, found.active)

    def optimality(self, solved: Solved, objective: Objective) -> Callable[[Array], Array]:
        """The Karush-Kuhn-Tucker equations of the solution's active set, in the ratios and then the multipliers.

        `objective` may add to the programme's terms some that have no weight.
        """
        ctx, start, (matrix, values, low, high) = self.ctx, self._start, self._rows
        r = jax.lax.stop_gradient(values + times(matrix, 1 + solved.growth - start))
        # A multiplier at a limit moves with the term's weight, even from a weight of zero.
        y, frozen_low, frozen_high = jax.lax.stop_gradient((solved.multipliers, low, high))
        at_high = jnp.where(frozen_high == 0, r > 0, jnp.isclose(y, frozen_high, rtol=1e-5, atol=0))
        at_low = jnp.where(frozen_high == 0, r < 0, jnp.isclose(y, frozen_low, rtol=1e-5, atol=0))
        inactive = jnp.where(at_high, high, jnp.where(at_low, low, y))
        curvature, lengths = jax.lax.stop_gradient((jnp.where(ctx.free, ctx.weights, 1), jnp.abs(matrix).sum(1)))

        def equations(unknowns: Array) -> Array:
            f, y = unknowns[: len(start)], unknowns[len(start) :]
            grad = self._smooth(objective).value_and_grad(f, ctx, self.alphas)[1] + times(matrix.T, y)
            by_row = divide(values + times(matrix, f - start), lengths, solved.active, y - inactive)
            return jnp.concatenate([jnp.where(ctx.free, grad / curvature, f - start), by_row])

        return equations

    def subgradients(self, solved: Solved) -> dict[Term, Array]:
        """For each absolute or hinge penalty, the slope of its weighted value that balances the other terms."""
        ends = np.cumsum([len(values) for _, values in self._linearised])
        parts = zip(self.objective.piecewise, self._linearised, jnp.split(solved.multipliers, ends), strict=False)
        return {term: times(matrix.T, y) for term, (matrix, _), y in parts}

    def _smooth(self, objective: Objective) -> Objective:
        in_rows = {term.name for term in self.objective.piecewise}
        return replace(objective, terms=tuple(t for t in objective.terms if t.name not in in_rows), constraints=())

    @cached_property
    def _start(self) -> Array:
        """The data's mean, with the fixed ratios brought within the bounds."""
        ctx = self.ctx
        if self.bounds is None:
            return ctx.mean
        lower, upper = self.bounds
        within = jnp.where(ctx.mean <= lower, lower, jnp.where(ctx.mean >= upper, upper, ctx.mean))
        return jnp.where(ctx.free, ctx.mean, within)

    @cached_property
    def _linearised(self) -> list[tuple[Array, Array]]:
        """The Jacobian and the value at the start, for each piecewise linear term and then each constraint."""
        jacobians = jax.jacfwd(lambda f: (self.objective.entries(f, self.ctx, self.alphas),) * 2, has_aux=True)(
            self._start
        )
        return list(zip(*jacobians, strict=True))

    @cached_property
    def _rows(self) -> Rows:
        """The rows in the distance from the start: the penalties', the constraints', and then the bounds'."""
        objective, dtype, parts = self.objective, self._start.dtype, []
        for term, (matrix, values) in zip(objective.piecewise + objective.constraints, self._linearised, strict=True):
            weight = jnp.full_like(values, jnp.inf if term.constraint else self.alphas[term.alpha])
            parts.append(Rows(matrix, values, -weight if term.form == "absolute" else jnp.zeros_like(values), weight))
        for sign, applies, values in self._sides(self._start):
            matrix = sign * jnp.diag(applies.astype(dtype))
            parts.append(Rows(matrix, values, jnp.zeros_like(values), jnp.full_like(values, jnp.inf)))
        zero = jnp.zeros(1, dtype)  # an empty last row, since a short pattern may have no other
        parts.append(Rows(jnp.zeros((1, len(self._start)), dtype), zero, zero, zero))
        return Rows(*map(jnp.concatenate, zip(*parts, strict=True)))

    def _values(self, f: Array) -> Array:
        declared = self.objective.entries(f, self.ctx, self.alphas)
        return jnp.concatenate([*declared, *(values for *_, values in self._sides(f)), jnp.zeros(1, f.dtype)])

    def _sides(self, f: Array) -> list[tuple[int, Array, Array]]:
        """For the lower and the upper bound: its sign, the ratios that it applies to, and how far `f` is beyond it."""
        sides = []
        for sign, bound in zip((-1, 1), self.bounds or (), strict=False):
            applies = self.ctx.free & jnp.isfinite(bound)
            sides.append((sign, applies, jnp.where(applies, sign * (f - bound), 0)))
        return sides

    def _on_bounds(self, growth: Array, active: Array) -> Array:
        """Remove the rounding error from the ratios that are at a bound."""
        if self.bounds is None:
            return growth
        lower, upper = (bound - 1 for bound in self.bounds)
        at_lower, at_upper = active[-2 * len(growth) - 1 : -1].reshape(2, -1) & jnp.isfinite(growth)
        return jnp.where(at_lower, lower, jnp.where(at_upper, upper, jnp.clip(growth, lower, upper)))


def _inverse_root(hessian: Array, free: Array) -> Array:
    """T such that T Tᵀ is the inverse of the Hessian of the free ratios, with zeros for the fixed ones."""
    identity = jnp.eye(len(free), dtype=hessian.dtype)
    factor = jnp.linalg.cholesky(jnp.where(free[:, None] & free, hessian, identity))
    return solve_triangular(factor, identity, lower=True).T * free[:, None]
