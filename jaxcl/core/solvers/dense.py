"""The closed form for any quadratic terms: the gradient and Hessian by autodiff, then one linear solve."""

import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, Mask
from jaxcl.core.base.status import Status
from jaxcl.core.base.tolerances import tolerances
from jaxcl.core.book.context import Context
from jaxcl.core.solvers.active_set import times
from jaxcl.core.terms.objective import Alphas, Objective

_SLACK = 10  # on the rounding in a gradient, since a user's formula may lose more digits than ours


def solve(objective: Objective, ctx: Context, alphas: Alphas) -> tuple[Array, Array]:
    """The minimiser, as ratios less one, and its status."""
    grad, hessian = objective.grad_and_hessian(ctx.mean, ctx, alphas)
    scale, scaled = _equilibrated(hessian, ctx.free)
    excess = scale * jnp.linalg.solve(scaled, scale * jnp.where(ctx.free, grad, 0))
    growth = ctx.growth - excess
    if objective.built_in:  # whose quadratic terms are convex, but see `is_saddle`
        return growth, jnp.int32(Status.OK)
    saddle = jnp.isfinite(grad).all() & ~_is_positive_definite(scaled)
    false_claim = falsely_quadratic(objective, ctx, alphas, ctx.mean, -excess, grad, hessian)
    status = jnp.where(false_claim, Status.NOT_QUADRATIC, jnp.where(saddle, Status.NO_MINIMUM, Status.OK))
    return jnp.where(false_claim, jnp.nan, growth), status.astype(jnp.int32)


def falsely_quadratic(
    objective: Objective, ctx: Context, alphas: Alphas, start: Array, move: Array, grad: Array, hessian: Array
) -> Mask:
    """Whether the gradient at the solution is not what the gradient and the Hessian at the `start` predict."""
    if all(term.built_in for term in objective.terms):
        return False
    _, found = objective.value_and_grad(start + move, ctx, alphas)
    sizes = jnp.abs(grad) + times(jnp.abs(hessian), jnp.abs(start) + jnp.abs(move))
    agrees = jnp.abs(found - grad - times(hessian, move)) <= _SLACK * tolerances(start.dtype).accumulated * sizes
    return jnp.isfinite(move).all() & (ctx.free & ~agrees).any()


def is_saddle(objective: Objective, ctx: Context, alphas: Alphas) -> Array:
    """Whether a negative weight leaves the built-in quadratic terms with no minimum.

    `jaxcl.fit` and `train` refuse such a weight, so only `jaxcl.core` pays for this test.
    """
    has_negative_weight = jnp.any(ctx.reference_weights < 0)
    for term in objective.terms:
        has_negative_weight |= alphas[term.alpha] < 0
    _, hessian = objective.grad_and_hessian(ctx.mean, ctx, alphas)
    _, scaled = _equilibrated(hessian, ctx.free)
    return has_negative_weight & ~_is_positive_definite(scaled)


def _equilibrated(hessian: Array, free: Array) -> tuple[Array, Array]:
    """Scales that give the free ratios' Hessian a diagonal of size 1, and that matrix.

    Periods' weights can lie many orders of magnitude apart, which would mislead the pivoting.
    """
    hessian = jnp.where(free[:, None] & free, hessian, jnp.eye(len(free), dtype=hessian.dtype))
    scale = jnp.abs(jnp.diagonal(hessian)) ** -0.5
    return scale, scale[:, None] * hessian * scale


def _is_positive_definite(matrix: Array) -> Array:
    return jnp.isfinite(jnp.linalg.cholesky(matrix)).all()
