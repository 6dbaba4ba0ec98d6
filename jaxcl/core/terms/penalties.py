"""The smooth built-in penalties: the paper's four, and smoothing on the log of the growth, f - 1.

Each is a function of the ratios `f` and a `Context`, as a user's own is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, fit_line
from jaxcl.core.book.context import Context
from jaxcl.core.book.projection import emergence, to_ultimate
from jaxcl.errors import InputError

Penalty = Callable[[Array, Context], Array]
Transform = Callable[[Array], Array]

EXCESS_FLOOR = 1e-6  # the ε of `log_excess`
LEAST_GROWTH = 1e-4  # the ε of `to_log`: the last decimal that is shown of a ratio
_PADDING_RATIO = 2  # a ratio at which any sensible transform is finite


def data(f: Array, ctx: Context) -> Array:
    """Σ W (f - mean)²: the weighted empirical loss, less a constant."""
    return jnp.sum(ctx.weights * (f - ctx.mean) ** 2)


def reference(f: Array, ctx: Context) -> Array:
    """The distance from the reference: Σ V (f - reference)², where V is W unless `reference_weights` is given.

    Args:
        f: The link ratios.
        ctx: The `Context` of the triangle or split.

    Returns:
        One number, before it is multiplied by `alpha_ref`.

    Examples:
        >>> import jax, jaxcl
        >>> values = jaxcl.datasets.schedule_p(6947, "othliab").paid.values
        >>> with jax.enable_x64(True):
        ...     ctx = jax.jit(jaxcl.core.context)(values, reference=jax.numpy.ones(9))
        ...     print(f"{jax.jit(jaxcl.penalties.reference)(ctx.mean, ctx):.4f}")
        2217.5050
    """
    pattern = ctx.reference
    if pattern is None:
        raise InputError("The reference penalty needs a reference. Pass reference=.")
    return jnp.sum(ctx.reference_weights * (f - pattern) ** 2)


def smoothness(f: Array, ctx: Context) -> Array:
    """The Whittaker-Henderson roughness: Σ W_j (2 f_j - f_{j-1} - f_{j+1})², over the inner periods.

    Args:
        f: The link ratios.
        ctx: The `Context` of the triangle or split.

    Returns:
        One number, before it is multiplied by `alpha_smooth`.

    Examples:
        >>> import jax, jaxcl
        >>> values = jaxcl.datasets.schedule_p(6947, "othliab").paid.values
        >>> with jax.enable_x64(True):
        ...     ctx = jax.jit(jaxcl.core.context)(values)
        ...     print(f"{jax.jit(jaxcl.penalties.smoothness)(ctx.mean, ctx):.4f}")
        952.5557
    """
    return jnp.sum(curvature_weights(ctx)[1:-1] * (2 * f[1:-1] - f[:-2] - f[2:]) ** 2)


def curvature_weights(ctx: Context) -> Array:
    """W at the periods that have a neighbour on each side, and zero elsewhere."""
    return jnp.where((ctx.periods > 1) & (ctx.periods < ctx.present.sum()), ctx.weights, 0)


def shift(f: Array, ctx: Context) -> Array:
    """How late development is: the sigmoid of the slope, against time, of the positive shares that emerge.

    Args:
        f: The link ratios.
        ctx: The `Context` of the triangle or split.

    Returns:
        One number, before it is multiplied by `alpha_shift`.

    Examples:
        >>> import jax, jaxcl
        >>> values = jaxcl.datasets.schedule_p(6947, "othliab").paid.values
        >>> with jax.enable_x64(True):
        ...     ctx = jax.jit(jaxcl.core.context)(values)
        ...     print(f"{jax.jit(jaxcl.penalties.shift)(ctx.mean, ctx):.4f}")
        0.4895
    """
    return _lateness(jax.nn.relu(emergence(jnp.where(ctx.present, f, 1))), ctx)


def shift_kinks(f: Array, ctx: Context) -> Array:
    """About how much the shift's slope in each ratio jumps as that ratio rises through 1."""
    f = jnp.where(ctx.present, f, 1)
    return jax.grad(_lateness)(jax.nn.relu(emergence(f)), ctx)[1:] / to_ultimate(f)[1:]


def _lateness(increments: Array, ctx: Context) -> Array:
    ages = jnp.arange(len(increments), dtype=increments.dtype)
    reached = (ages <= ctx.present.sum()).astype(ages.dtype)
    _, slope = fit_line(ages, increments, reached)
    return jax.nn.sigmoid(slope)


def rotation(f: Array, ctx: Context, transform: Transform = jnp.log) -> Array:
    """The sigmoid of the slope of g(f) against time, weighted by ω = W_j (n - j + 1)² or `rot_weights`.

    Args:
        f: The link ratios.
        ctx: The `Context` of the triangle or split.
        transform: The function g, which is applied to each ratio.

    Returns:
        One number, before it is multiplied by `alpha_rot`.

    Examples:
        >>> import jax, jaxcl
        >>> values = jaxcl.datasets.schedule_p(6947, "othliab").paid.values
        >>> with jax.enable_x64(True):
        ...     ctx = jax.jit(jaxcl.core.context)(values)
        ...     print(f"{jax.jit(jaxcl.penalties.rotation)(ctx.mean, ctx):.4f}")
        0.4885
    """
    transformed = transform(jnp.where(ctx.present, f, _PADDING_RATIO))
    _, slope = fit_line(ctx.periods, transformed, ctx.rotation_weights)
    return jax.nn.sigmoid(slope)


def log_excess(f: Array) -> Array:
    """ln max(f - 1, ε): the paper's other transform, which tells apart the ratios near 1."""
    return jnp.log(jnp.maximum(f - 1, EXCESS_FLOOR))


TRANSFORMS: dict[str, Transform] = {"log": jnp.log, "log_excess": log_excess}


@dataclass(frozen=True)
class Rotation:
    """`rotation` with a given transform. Equal ones share their compiled code, as partials would not."""

    transform: Transform

    def __call__(self, f: Array, ctx: Context) -> Array:
        return rotation(f, ctx, self.transform)


@dataclass(frozen=True)
class Quadratic:
    """A penalty that its author declares to be quadratic in the ratios."""

    penalty: Penalty

    def __call__(self, f: Array, ctx: Context) -> Array:
        return self.penalty(f, ctx)


def quadratic(penalty: Penalty) -> Penalty:
    """Declare a penalty quadratic in the ratios, so that it is solved in closed form. `fit` checks the claim.

    Args:
        penalty: A function of `(f, ctx)` that returns one number.

    Returns:
        The same penalty, marked as quadratic, to pass in `penalties=`.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> last = jaxcl.penalties.quadratic(lambda f, ctx: ctx.weights[-1] * (f[-1] - 1) ** 2)
        >>> jaxcl.fit(paid, penalties={"last": last}, alpha_last=1).solver
        'dense'
    """
    if not callable(penalty):
        raise InputError(f"quadratic takes a function of (f, ctx), not {penalty!r}.")
    return Quadratic(penalty)


def to_log(f: Array) -> Array:
    """asinh((f - 1) / ε): the log of the growth plus a constant, except within about ε of 1.

    There it is a straight line, which carries it through 1 to a mirror image for ratios below 1.
    """
    return jnp.arcsinh((f - 1) / LEAST_GROWTH)


def from_log(x: Array) -> Array:
    """The inverse of `to_log`."""
    return 1 + LEAST_GROWTH * jnp.sinh(x)


def log_slope(f: Array) -> Array:
    """The derivative of `to_log`."""
    return ((f - 1) ** 2 + LEAST_GROWTH**2) ** -0.5


def log_smoothness(f: Array, ctx: Context) -> Array:
    """Σ W_j e_j² (2 x_j - x_{j-1} - x_{j+1})², where x is the log of the growth and e the ratio's standard error.

    A bend of 1 so costs as much as missing the data by one standard error, at every age.
    """
    assert ctx.mean_variances is not None
    weights = curvature_weights(ctx) * ctx.mean_variances
    return jnp.sum(weights[1:-1] * jnp.diff(to_log(f), 2) ** 2)
