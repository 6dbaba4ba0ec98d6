"""Pattern drift: the fitted pattern, read on a faster or slower development clock."""

import jax.numpy as jnp
import numpy as np

from jaxcl.core.base.arrays import Array, Computed, Numeric, Rows, count_up, namespace, row, set_row


def warp(elapsed: Numeric, drift: Numeric, span: Numeric) -> Computed:
    """ψ_d(j) - 1 at `elapsed` = j - 1: a shift of `drift` in the log-odds of age, over `span` periods."""
    stretch = namespace(elapsed, drift, span).expm1(drift)
    # Written as a correction, so that no drift changes nothing, to the last bit.
    return elapsed + stretch * elapsed * (span - elapsed) / (span + stretch * elapsed)


def places(ages: Array, drift: Numeric, length: Numeric) -> tuple[Array, Array]:
    """Where a drifted pattern reads each of the `ages`, which count from 0: in which period, and how far into it."""
    xp = namespace(ages, drift, length)
    span = xp.asarray(length, dtype=ages.dtype)
    read_at = warp(xp.minimum(ages, span), drift, span)
    whole = xp.clip(xp.floor(read_at), 0, span - 1)
    return whole.astype(np.int32), read_at - whole


def drifted_growth(growth: Array, drift: Numeric, length: Numeric) -> Computed:
    """Warp the first `length` rows of `growth` [period, ...], which holds ratios less one.

    The warp takes logs, so any drift of a pattern with a ratio that is not positive gives NaN.
    """
    xp = namespace(growth, drift, length)
    other_axes = (1,) * (growth.ndim - 1)
    ages = np.arange(len(growth) + 1, dtype=np.int32).reshape(-1, *other_axes)
    present = ages[:-1] < length
    positive = growth > -1
    logs = xp.log1p(xp.where(present & positive, growth, 0))
    cumulative = xp.concatenate([xp.zeros_like(logs[:1]), xp.cumsum(logs, axis=0)])

    # The log of the development so far is interpolated at each warped age. The first and the last age stay put.
    periods, parts = places(ages.astype(growth.dtype), drift, length)
    periods = xp.broadcast_to(periods, cumulative.shape)
    parts = xp.broadcast_to(parts, cumulative.shape)
    read = xp.take_along_axis(cumulative, periods, axis=0) + parts * xp.take_along_axis(logs, periods, axis=0)
    gained = xp.where((ages > 0) & (ages < length), read - cumulative, 0)
    warped = growth + (1 + growth) * xp.expm1(gained[1:] - gained[:-1])
    defined = (drift == 0) | (positive | ~present).all(axis=0)
    return xp.where(defined, warped, np.nan)


def each_drift(growth: Rows, drifts: Array, length: Array, work: Array) -> Array:
    """`drifted_growth` for all the `drifts` from one set of logs, in the first rows of `work` [period, drift, lane].

    A drift reads the same periods for every lane, so whole rows are read at once.
    """
    periods, parts = places(np.arange(len(work) + 1, dtype=work.dtype)[:, None], drifts, length)

    def add_log(j: Array, cumulative: Array) -> Array:
        log_ratio = jnp.where(growth(j) > -1, jnp.log1p(growth(j)), np.nan)
        return set_row(cumulative, j + 1, row(cumulative, j) + log_ratio)

    zeros: Array = jnp.zeros((len(work) + 1, work.shape[-1]), work.dtype)
    cumulative = jnp.asarray(count_up(length, add_log, zeros))

    def cumulative_at(ages: Array) -> Array:
        return cumulative.at[ages].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def gained(age: Array) -> Array:
        """How much each drift adds to the log of the development up to `age`."""
        start = cumulative_at(row(periods, age))
        end = cumulative_at(row(periods, age) + 1)
        return start + row(parts, age)[:, None] * (end - start) - row(cumulative, age)

    def add_row(j: Array, work: Array) -> Array:
        # `expm1` takes twice the time, and the differences of sums have already lost the digits that it keeps.
        change = (1 + growth(j)) * (jnp.exp(gained(j + 1) - gained(j)) - 1)
        return set_row(work, j, growth(j) + jnp.where(drifts[:, None] == 0, 0, change))

    return count_up(length, add_row, work)
