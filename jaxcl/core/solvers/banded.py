"""The data, reference and smoothness terms as a five-band system, solved by LDLᵀ for many candidates at once.

Candidates lie along the last axis. The unknown is each ratio's distance from its weighted mean, which is exactly
zero with no penalty, and small enough otherwise for float32.
"""

from typing import NamedTuple

import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, Rows, count_up, row, set_row, shifted
from jaxcl.core.book.context import Context
from jaxcl.core.terms.penalties import curvature_weights

_MARGIN = 2  # rows of zeros on each side of the work arrays, so that no row is a special case


class Bands(NamedTuple):
    """Half the Hessian and minus half the gradient at the mean, by term, in units of `unit`.

    A fixed or padded period has the row of the identity.
    """

    data: Array
    ref: Array
    smooth: Array  # the diagonal of Dᵀ W D
    smooth1: Array  # at j, its entry (j, j - 1)
    smooth2: Array  # at j, its entry (j, j - 2)
    ref_pull: Array
    smooth_pull: Array
    growth: Array
    unit: Array


class Factors(NamedTuple):
    """The work arrays of a solve, each [period + margins, candidate]."""

    inverse: Array  # 1 / D[j]
    coupling: Array  # L[j, j - 1] D[j - 1]
    x: Array  # D⁻¹ L⁻¹ b after `eliminate`, and the solution after `substitute`


class System(NamedTuple):
    """A symmetric five-band system, as functions of the row number."""

    diagonal: Rows
    below1: Rows
    below2: Rows
    rhs: Rows


def bands(ctx: Context) -> Bands:
    """The parts of the normal equations that no penalty weight changes."""
    free = ctx.free
    unit = jnp.where(free.any(), ctx.weights.max(), 1)  # so that no currency overflows float32
    # Each row of the second difference D is (-1, 2, -1), which gives the factors in the bands of Dᵀ W D.
    w = curvature_weights(ctx) / unit
    bend = w * (2 * ctx.growth - shifted(ctx.growth, 1) - shifted(ctx.growth, -1))
    ref = jnp.where(free, ctx.reference_weights / unit, 0)
    reference_gap = 0 if ctx.reference_growth is None else ctx.reference_growth - ctx.growth
    return Bands(
        data=jnp.where(free, ctx.weights / unit, 1),
        ref=ref,
        smooth=free * (shifted(w, 1) + 4 * w + shifted(w, -1)),
        smooth1=(free & shifted(free, 1)) * -2 * (w + shifted(w, 1)),
        smooth2=(free & shifted(free, 2)) * shifted(w, 1),
        ref_pull=ref * reference_gap,
        smooth_pull=free * (shifted(bend, 1) - 2 * bend + shifted(bend, -1)),
        growth=ctx.growth,
        unit=unit,
    )


def normal_equations(b: Bands, alpha_ref: Array, alpha_smooth: Array) -> System:
    """The system for those weights, each of which has an entry for each candidate."""

    def below2(j: Array) -> Array:
        return alpha_smooth * row(jnp.pad(b.smooth2, (0, _MARGIN)), j)

    return System(
        diagonal=lambda j: row(b.data, j) + alpha_ref * row(b.ref, j) + alpha_smooth * row(b.smooth, j),
        below1=lambda j: alpha_smooth * row(b.smooth1, j),
        below2=below2,
        rhs=lambda j: alpha_ref * row(b.ref_pull, j) + alpha_smooth * row(b.smooth_pull, j),
    )


def empty_factors(periods: int, like: Array) -> Factors:
    """Work arrays for as many candidates as `like` has. They can serve again for a system that is no shorter."""
    zeros = jnp.zeros((periods + 2 * _MARGIN, len(like)), like.dtype)
    return Factors(zeros, zeros, zeros)


def inside(work: Array) -> Array:
    """A work array without its margins."""
    return work[_MARGIN:-_MARGIN]


def solution(work: Factors) -> Rows:
    """The rows of the solution, read in place."""
    return lambda j: row(work.x, j + _MARGIN)


def with_margins(x: Array) -> Array:
    """The inverse of `inside`."""
    return jnp.pad(x, ((_MARGIN, _MARGIN), (0, 0)))


def eliminate(system: System, length: Array | int, work: Factors) -> Factors:
    """Factor the first `length` rows, and carry the right-hand side forward.

    Earlier rows are read back from the work arrays: values carried by the loop would be copied at every step.
    """

    def step(j: Array, work: Factors) -> Factors:
        inverse, coupling, x = work
        # Row j of the system is row j + _MARGIN of the work arrays.
        two_back = j
        one_back = j + 1
        here = j + _MARGIN
        far = system.below2(j)
        coupling = set_row(coupling, here, system.below1(j) - far * row(coupling, one_back) * row(inverse, two_back))
        near = row(coupling, here)
        pivot = system.diagonal(j) - near * near * row(inverse, one_back) - far * far * row(inverse, two_back)
        inverse = set_row(inverse, here, 1 / pivot)
        carried = system.rhs(j) - near * row(x, one_back) - far * row(x, two_back)
        return Factors(inverse, coupling, set_row(x, here, carried * row(inverse, here)))

    return count_up(length, step, work)


def substitute(system: System, length: Array | int, work: Factors) -> Factors:
    """Finish the solve that `eliminate` began."""

    def step(done: Array, x: Array) -> Array:
        j = jnp.int32(length) - 1 - done
        here = j + _MARGIN
        later = row(work.coupling, here + 1) * row(x, here + 1) + system.below2(j + 2) * row(x, here + 2)
        return set_row(x, here, row(x, here) - row(work.inverse, here) * later)

    return work._replace(x=count_up(length, step, work.x))


def solve(system: System, length: Array | int, work: Factors) -> Factors:
    """Solve the first `length` rows. `solution` reads the answer from the work arrays."""
    return substitute(system, length, eliminate(system, length, work))
