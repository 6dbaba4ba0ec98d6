"""The closed form for any quadratic terms: the gradient and Hessian by autodiff, then one linear solve."""

import jax.numpy as jnp

from jaxcl.core.base.arrays import Array
from jaxcl.core.base.status import Status
from jaxcl.core.book.context import Context
from jaxcl.core.terms.objective import Alphas, Objective


def solve(objective: Objective, ctx: Context, alphas: Alphas) -> tuple[Array, Array]:
    """The minimiser, as ratios less one, and its status."""
    grad, hessian = objective.grad_and_hessian(ctx.mean, ctx, alphas)
    hessian = jnp.where(ctx.free[:, None] & ctx.free, hessian, jnp.eye(len(grad), dtype=grad.dtype))
    # Periods' weights can lie many orders of magnitude apart, which would mislead the pivoting.
    scale = jnp.abs(jnp.diagonal(hessian)) ** -0.5
    hessian = scale[:, None] * hessian * scale
    growth = ctx.growth - scale * jnp.linalg.solve(hessian, scale * jnp.where(ctx.free, grad, 0))
    if objective.built_in:  # whose quadratic terms are convex
        return growth, jnp.int32(Status.OK)
    saddle = jnp.isfinite(grad).all() & ~jnp.isfinite(jnp.linalg.cholesky(hessian)).all()
    return growth, jnp.where(saddle, Status.NO_MINIMUM, Status.OK).astype(jnp.int32)
