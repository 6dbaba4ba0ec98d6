"""The quadratic programme: quadratic terms with absolute values, hinges, linear constraints and bounds.

Each entry of an absolute value, a hinge, a constraint or a bound is one row, an affine function of the ratios. A fit
has converged when its duality gap is within rounding error of zero, which proves that it is the minimum.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from jaxcl.core.base.arrays import Array, Mask, divide
from jaxcl.core.base.status import Status
from jaxcl.core.base.tolerances import tolerances
from jaxcl.core.book.context import Context
from jaxcl.core.solvers import active_set
from jaxcl.core.solvers.active_set import Minimum, Rows, times
from jaxcl.core.solvers.dense import falsely_quadratic
from jaxcl.core.terms.gaps import GapFilling
from jaxcl.core.terms.objective import Alphas, Objective, Term

_PROOF_SLACK = 4  # the proof works out each row afresh, so it allows more rounding than the solver did
_AFFINE_SLACK = 100  # a row that misses its linear prediction by so many tolerances is not affine
_AT_LIMIT = 1e-5  # a multiplier within this share of its limit is at it; float32 can resolve that


class _Bound(NamedTuple):
    sign: int  # -1 for the lower bound, and 1 for the upper
    applies: Array  # to which ratios
    excess: Array  # how far each is beyond it


class Solved(NamedTuple):
    """A programme's solution."""

    growth: Array  # the ratios less one, or NaN if the problem has no solution
    status: Array
    multipliers: Array  # for each row, the slope of its part of the objective
    active: Array  # the rows that are held at zero


class QuadraticStep(NamedTuple):
    """The move to the minimum of a quadratic with rows, and the form in which the active-set method found it."""

    move: Array
    root: Array  # not finite if the quadratic is not convex
    rows: Rows  # in w, each scaled to a length of 1
    lengths: Array  # before that scaling
    minimum: Minimum

    @property
    def multipliers(self) -> Array:
        return self.minimum.multipliers / self.lengths


def quadratic_step(grad: Array, hessian: Array, free: Array, rows: Rows, tolerance: Array) -> QuadraticStep:
    """Minimise the quadratic and the rows over a move of the `free` ratios."""
    # With move = the quadratic's own minimum + root @ w, the quadratic is ½ |w|² and a constant.
    root = _inverse_root(hessian, free)
    newton = -times(root, times(root.T, jnp.where(free, grad, 0)))
    in_w = times(rows.matrix[:, None], root.T)
    lengths = jnp.sqrt((in_w**2).sum(1))
    lengths = jnp.where(lengths > 0, lengths, 1)
    scaled = Rows(
        matrix=in_w / lengths[:, None],
        values=(rows.values + times(rows.matrix, newton)) / lengths,
        low=rows.low * lengths,
        high=rows.high * lengths,
    )
    found = active_set.minimise(scaled, tolerance / lengths)
    return QuadraticStep(newton + times(root, found.w), root, scaled, lengths, found)


def row_tolerance(rows: Rows, f: Array) -> Array:
    """How near to zero each row counts as zero, at the ratios `f`."""
    sizes = times(jnp.abs(rows.matrix), jnp.maximum(jnp.abs(f), 1)) + jnp.abs(rows.values)
    return tolerances(f.dtype).accumulated * sizes


@dataclass(frozen=True)
class Programme:
    """One candidate's problem in one split. `bounds` is None if there are none, which saves their rows."""

    objective: Objective
    ctx: Context
    alphas: Alphas
    bounds: tuple[Array, Array] | None
    at: Array | None = None  # where the rows are measured from, if not from the data's mean

    def solve(self) -> Solved:
        """The minimum, if the smooth terms are quadratic, with the verdict of its proof."""
        ctx = self.ctx
        start = self.start
        smooth = self.smooth(self.objective)
        grad, hessian = smooth.grad_and_hessian(start, ctx, self.alphas)
        matrix, values, _, high = self.rows
        precision = tolerances(start.dtype).accumulated
        tolerance = row_tolerance(self.rows, start)
        move, root, rows, lengths, found = quadratic_step(grad, hessian, ctx.free, self.rows, tolerance)

        # The proof takes the rows' values from the functions themselves, and so also tests that they are affine.
        r = self._values(start + move)
        tolerance = _PROOF_SLACK * (tolerance + precision * times(jnp.abs(matrix), jnp.abs(move)))
        gap, size = active_set.duality_gap(rows, found, jnp.where(jnp.abs(r) <= tolerance, 0, r) / lengths)
        proved = jnp.isfinite(gap) & (gap <= precision * size)
        negative_weight = (high < 0).any()
        not_convex = jnp.isfinite(hessian).all() & ~jnp.isfinite(root).all()
        affine = (jnp.abs(r - values - times(matrix, move)) <= _AFFINE_SLACK * tolerance).all()
        failures = {  # each can cause those above it, so the last that applies is reported
            Status.INFEASIBLE: found.infeasible,
            Status.NOT_AFFINE: ~affine,
            Status.NOT_QUADRATIC: falsely_quadratic(smooth, ctx, self.alphas, start, move, grad, hessian),
            Status.NOT_FINITE: ~jnp.isfinite(move.sum() + rows.values.sum()),
            Status.NO_MINIMUM: negative_weight | not_convex,
        }
        growth = ctx.growth + (start - ctx.mean) + move
        return self.concluded(growth, proved, failures, found.multipliers / lengths, found.active)

    def concluded(
        self, growth: Array, converged: Array, failures: Mapping[Status, Mask], multipliers: Array, active: Array
    ) -> Solved:
        """The solution, which is NaN after any of the `failures`."""
        status = jnp.where(converged, Status.OK, jnp.int32(Status.UNCONVERGED))
        for failure, happened in failures.items():
            status = jnp.where(happened, jnp.int32(failure), status)
            growth = jnp.where(happened, jnp.nan, growth)
        return Solved(self._on_bounds(growth, active), status, multipliers, active)

    def optimality(self, solved: Solved, objective: Objective) -> Callable[[Array], Array]:
        """The Karush-Kuhn-Tucker equations of the solution's active set, in the ratios and then the multipliers.

        `objective` may add to the programme's terms some that have no weight.
        """
        ctx = self.ctx
        start = self.start
        matrix, values, low, high = self.rows

        def rows_at(f: Array) -> tuple[Array, Array]:
            """The rows' slopes and values. A curve that fills a gap bends the rows that read it."""
            if isinstance(self.objective, GapFilling):
                moved = replace(self, at=f).rows
                return moved.matrix, moved.values
            return matrix, values + times(matrix, f - start)

        _, r = jax.lax.stop_gradient(rows_at(1 + solved.growth))
        # A multiplier at a limit moves with the term's weight, even from a weight of zero.
        y, frozen_low, frozen_high = jax.lax.stop_gradient((solved.multipliers, low, high))
        weightless = frozen_high == 0
        at_high = jnp.where(weightless, r > 0, jnp.isclose(y, frozen_high, rtol=_AT_LIMIT, atol=0))
        at_low = jnp.where(weightless, r < 0, jnp.isclose(y, frozen_low, rtol=_AT_LIMIT, atol=0))
        inactive = jnp.where(at_high, high, jnp.where(at_low, low, y))
        # These only scale the equations, so that their Jacobian is well conditioned.
        curvature = jax.lax.stop_gradient(jnp.where(ctx.free, ctx.weights, 1))
        lengths = jax.lax.stop_gradient(jnp.abs(matrix).sum(1))

        def equations(unknowns: Array) -> Array:
            f = unknowns[: len(start)]
            y = unknowns[len(start) :]
            _, smooth_grad = self.smooth(objective).value_and_grad(f, ctx, self.alphas)
            slopes, row_values = rows_at(f)
            grad = smooth_grad + times(slopes.T, y)
            # An active row stays at zero, and any other keeps its multiplier.
            by_row = divide(row_values, lengths, solved.active, y - inactive)
            return jnp.concatenate([jnp.where(ctx.free, grad / curvature, f - start), by_row])

        return equations

    def subgradients(self, solved: Solved) -> dict[Term, Array]:
        """For each absolute or hinge penalty, the slope of its weighted value that balances the other terms."""
        ends = np.cumsum([len(values) for _, values in self._linearised])
        parts = zip(self.objective.piecewise, self._linearised, jnp.split(solved.multipliers, ends), strict=False)
        return {term: times(matrix.T, y) for term, (matrix, _), y in parts}

    def smooth(self, objective: Objective) -> Objective:
        """The objective without the terms that are rows of this programme."""
        in_rows = {term.name for term in self.objective.piecewise}
        return replace(objective, terms=tuple(t for t in objective.terms if t.name not in in_rows), constraints=())

    @cached_property
    def start(self) -> Array:
        """Where the rows are measured from: by default the data's mean, with the fixed ratios within the bounds."""
        ctx = self.ctx
        if self.at is not None:
            return self.at
        if self.bounds is None:
            return ctx.mean
        lower, upper = self.bounds
        within = jnp.where(ctx.mean <= lower, lower, jnp.where(ctx.mean >= upper, upper, ctx.mean))
        return jnp.where(ctx.free, ctx.mean, within)

    @cached_property
    def _linearised(self) -> list[tuple[Array, Array]]:
        """The Jacobian and the value at the start, for each piecewise linear term and then each constraint."""

        def entries_twice(f: Array) -> tuple[list[Array], list[Array]]:
            entries = self.objective.entries(f, self.ctx, self.alphas)
            return entries, entries  # one to differentiate, and one to keep

        jacobians, values = jax.jacfwd(entries_twice, has_aux=True)(self.start)
        return list(zip(jacobians, values, strict=True))

    @cached_property
    def rows(self) -> Rows:
        """The rows in the distance from the start: the penalties', the constraints', and then the bounds'."""
        dtype = self.start.dtype
        terms = self.objective.piecewise + self.objective.constraints
        parts = []
        for term, (matrix, values) in zip(terms, self._linearised, strict=True):
            high = jnp.full_like(values, jnp.inf if term.constraint else self.alphas[term.alpha])
            low = -high if term.form == "absolute" else jnp.zeros_like(values)
            parts.append(Rows(matrix, values, low, high))
        for bound in self._sides(self.start):
            matrix = bound.sign * jnp.diag(bound.applies.astype(dtype))
            parts.append(Rows(matrix, bound.excess, jnp.zeros_like(bound.excess), jnp.full_like(bound.excess, jnp.inf)))
        zero = jnp.zeros(1, dtype)  # an empty last row, since a short pattern may have no other
        parts.append(Rows(jnp.zeros((1, len(self.start)), dtype), zero, zero, zero))
        return Rows(*map(jnp.concatenate, zip(*parts, strict=True)))

    def _values(self, f: Array) -> Array:
        """The value of each of `rows` at `f`, from the functions themselves."""
        declared = self.objective.entries(f, self.ctx, self.alphas)
        beyond_bounds = [bound.excess for bound in self._sides(f)]
        return jnp.concatenate([*declared, *beyond_bounds, jnp.zeros(1, f.dtype)])

    def _sides(self, f: Array) -> list[_Bound]:
        """The lower and the upper bound at `f`, if there are bounds."""
        if self.bounds is None:
            return []
        sides = []
        for sign, bound in zip((-1, 1), self.bounds, strict=True):
            applies = self.ctx.free & jnp.isfinite(bound)
            sides.append(_Bound(sign, applies, jnp.where(applies, sign * (f - bound), 0)))
        return sides

    def _on_bounds(self, growth: Array, active: Array) -> Array:
        """Remove the rounding error from the ratios that are at a bound."""
        if self.bounds is None:
            return growth
        lower, upper = (bound - 1 for bound in self.bounds)
        bound_rows = active[-2 * len(growth) - 1 : -1]  # they come just before the empty last row
        at_lower, at_upper = bound_rows.reshape(2, -1) & jnp.isfinite(growth)
        return jnp.where(at_lower, lower, jnp.where(at_upper, upper, jnp.clip(growth, lower, upper)))


def _inverse_root(hessian: Array, free: Array) -> Array:
    """T such that T Tᵀ is the inverse of the Hessian of the free ratios, with zeros for the fixed ones."""
    identity = jnp.eye(len(free), dtype=hessian.dtype)
    factor = jnp.linalg.cholesky(jnp.where(free[:, None] & free, hessian, identity))
    return solve_triangular(factor, identity, lower=True).T * free[:, None]
