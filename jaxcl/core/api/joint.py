"""The joint ladder as a pure function, for use under `jit`, `vmap` and `grad`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.api.arguments import floats, shaped
from jaxcl.core.base.arrays import Array, Computed
from jaxcl.core.base.runtime import usual_promotion
from jaxcl.core.book import projection
from jaxcl.core.book.context import chain_ladder
from jaxcl.core.book.history import transitions
from jaxcl.core.joint.books import BULK, CASE, PAID, JointBook
from jaxcl.core.joint.cap import limit_of, share_kept
from jaxcl.core.joint.fitting import solve
from jaxcl.core.joint.scaling import book_size, by_measure, exposure_by_age, scaled
from jaxcl.core.joint.weights import SHAPES, Weights, shipped_weights
from jaxcl.errors import InputError

_GRAINS = (1, 2, 3, 4, 6, 12)  # in months


class JointRunOff(NamedTuple):
    """What the joint ladder projects, up to the last age.

    Attributes:
        ultimates: What each origin has paid by the last age.
        reserves: That, less its latest paid amount.
        still_open: Each origin's case and bulk reserves at the last age, which are not in the ultimates.
        coefficients: [target, column, step], in the order payment, case, bulk and paid, case, bulk, recent, exposure.
        is_capped: Whether the reserve was held at five times the largest plain chain ladder's.

    Examples:
        >>> import jaxcl
        >>> jaxcl.core.JointRunOff._fields[:3]
        ('ultimates', 'reserves', 'still_open')
    """

    ultimates: Computed
    reserves: Computed
    still_open: Computed
    coefficients: Computed
    is_capped: Computed


@usual_promotion()
@jax.default_matmul_precision("highest")
def joint_ladder(
    paid: Array,
    incurred: Array,
    premium: Array | None = None,
    *,
    bulk: Array | None = None,
    weights: Weights | None = None,
    exclude: Array | None = None,
    months: int = 12,
    dtype: Any = np.float64,
) -> JointRunOff:
    """Project paid amounts and case reserves together, as `jaxcl.joint` does.

    Origins and ages share one grain, and the last origin or the last age lies on the latest diagonal. The results have
    derivatives in every amount, each premium and the weights, through the choice among references too. Amounts enter
    some weights by their size, so at an amount of exactly zero the derivative is that of one side.

    Args:
        paid: The cumulative paid amounts [origin, age], with NaN for what is not observed.
        incurred: Paid plus case reserves. It includes the bulk reserves only if `bulk` is given.
        premium: The premium of each origin. Without any, every origin has the same exposure.
        bulk: The bulk reserves [origin, age] that are part of `incurred`.
        weights: The learned weights, as `JointWeights.arrays` gives them. By default they are the shipped ones.
        exclude: Booleans [origin, period] that mark the transitions to leave out of the fit.
        months: The length of an origin period, and of a step. It shapes the program, so under `jit` close over it.
        dtype: The precision. `float64` needs `jax.enable_x64`, and `float32` must be asked for.

    Returns:
        A `JointRunOff`.

    Examples:
        >>> import jax, jaxcl
        >>> book = jaxcl.datasets.schedule_p(1767, "wkcomp")
        >>> with jax.enable_x64(True):
        ...     run_off = jax.jit(jaxcl.core.joint_ladder)(book.paid.values, book.case_incurred.values)
        ...     round(float(run_off.reserves.sum())) == round(jaxcl.joint(book.paid, book.case_incurred).reserve)
        True
    """
    paid = floats(paid, dtype)
    if paid.ndim != 2 or paid.shape[1] < 2:
        raise InputError(f"paid must be [origin, age] with at least two ages, not of shape {paid.shape}.")
    incurred = shaped(incurred, dtype, "incurred", paid.shape)
    bulk = jnp.zeros_like(paid) if bulk is None else shaped(bulk, dtype, "bulk", paid.shape)
    has_bulk = (jnp.nan_to_num(bulk) != 0).any()
    bulk = jnp.where(has_bulk, bulk, 0)
    premium = jnp.zeros_like(paid[:, 0]) if premium is None else shaped(premium, dtype, "premium", paid.shape[:1])

    amounts = by_measure(paid, incurred, bulk)
    size = book_size(amounts, len(paid))
    book = _book(amounts, premium, size, _included(exclude, paid.shape), months, has_bulk)
    solution = solve(_checked_weights(weights, dtype), book)

    at_last_age = size * solution.amounts[..., -1]
    latest = projection.latest_cells(paid).sum(-1)
    reserves = jnp.where(jnp.isnan(paid[:, -1]), at_last_age[PAID] - latest, 0)
    by_ladders = jax.vmap(_plain_ultimate)(jnp.stack([paid, incurred, incurred - bulk])) - latest.sum()
    kept = share_kept(reserves.sum(), limit_of(by_ladders))
    still_open = at_last_age[CASE] + at_last_age[BULK]
    return JointRunOff(latest + kept * reserves, kept * reserves, still_open, solution.coefficients, kept < 1)


def _book(amounts: Array, premium: Array, size: Array, included: Array, months: int, has_bulk: Array) -> JointBook:
    if not isinstance(months, int | np.integer) or months not in _GRAINS:
        raise InputError(f"months must be one of {_GRAINS}, not {months!r}. Under jit, close over it.")
    origins, count = amounts.shape[1:]
    dtype = amounts.dtype
    years = np.asarray(months / 12, dtype)
    is_priced = premium > 0
    has_premium = is_priced.any()
    premium = jnp.where(has_premium, jnp.where(is_priced, premium, 0), 1)
    ages, growth = exposure_by_age(months, months, months, count)
    calendar = np.arange(origins)[:, None] + np.arange(count) - (max(origins, count) - 1)
    return JointBook(
        **scaled(amounts, premium, size, years, None)._asdict(),
        included=included,
        calendar=calendar.astype(np.int32),
        starts=years * np.arange(origins, dtype=dtype),
        ages=ages.astype(dtype),
        growth=growth.astype(dtype),
        covered=np.ones(count - 1, dtype),
        step_years=years,
        origin_years=years,
        has_premium=has_premium,
        has_bulk=has_bulk,
        remaining=None,
    )


def _included(exclude: Array | None, shape: tuple[int, ...]) -> Array:
    wanted = (shape[0], shape[1] - 1)
    if exclude is None:
        return np.ones(wanted, bool)
    if getattr(exclude, "shape", None) != wanted or exclude.dtype != bool:
        raise InputError(f"exclude must be an array of booleans [origin, period] of shape {wanted}.")
    return ~exclude


def _checked_weights(given: Weights | None, dtype: Any) -> Weights:
    weights = shipped_weights() if given is None else given
    if not isinstance(weights, Weights):
        raise InputError(f"weights must be what JointWeights.arrays() gives, not a {type(weights).__name__}.")
    parts = zip(weights, Weights._fields, SHAPES, strict=True)
    return Weights(*(shaped(values, dtype, f"The weights' {name}", shape) for values, name, shape in parts))


def _plain_ultimate(values: Array) -> Array:
    valuation = max(values.shape) - 1
    ratios = chain_ladder(transitions(values, np.arange(len(values)), valuation), valuation)
    return projection.ultimates(values, ratios).sum()
