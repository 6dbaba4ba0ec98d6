"""From a pattern to percentages developed, a tail and ultimates. Patterns lie along the last axis."""

from typing import Literal

import numpy as np

from jaxcl.core.base.arrays import Array, ArrayT, Computed, fit_line, namespace

Curve = Literal["exponential", "inverse_power"]
LEAST_CURVE_GROWTH = 1e-5  # below this the log of a ratio's excess is noise


def to_ultimate(ratios: ArrayT) -> ArrayT:
    """The factor from each of the n + 1 ages to the last."""
    xp = namespace(ratios)
    closed = xp.concatenate([ratios, xp.ones((*ratios.shape[:-1], 1), ratios.dtype)], axis=-1)
    return xp.cumprod(closed[..., ::-1], axis=-1)[..., ::-1]


def emergence(ratios: Array) -> Array:
    """h: the share of the amount at the last age that emerges in each of the n + 1 periods."""
    xp = namespace(ratios)
    developed = 1 / to_ultimate(ratios)
    # Not a difference of shares, so that the sign is exact for a ratio next to 1.
    return xp.concatenate([developed[..., :1], (ratios - 1) / ratios * developed[..., 1:]], axis=-1)


def settlement_time(ratios: Array) -> Computed:
    """The mean settlement time Σ j h_j, in development periods."""
    return (emergence(ratios) * np.arange(1, ratios.shape[-1] + 2, dtype=ratios.dtype)).sum(-1)


def curve_growth(ratios: Array, curve: Curve, periods: int, among: Array | bool = True) -> tuple[Computed, Computed]:
    """A curve through the pattern, less one, at its own steps and `periods` more, and whether that curve falls.

    The curve is a line through log(f - 1), against the period or, for the inverse power, its log. It is fitted to the
    ratios that `among` marks.
    """
    xp = namespace(ratios)
    n = ratios.shape[-1]
    clock = np.arange(1, n + periods + 1, dtype=ratios.dtype)
    if curve == "inverse_power":
        clock = np.log(clock)
    usable = (ratios > 1 + LEAST_CURVE_GROWTH) & among
    log_growth = xp.log(xp.where(usable, ratios - 1, 1))
    intercept, slope = fit_line(clock[:n], log_growth, usable.astype(ratios.dtype))
    falls = slope < 0
    line = intercept[..., None] + slope[..., None] * clock
    return xp.exp(xp.where(falls[..., None], line, -np.inf)), falls  # a curve that rises gives no growth


def latest_columns(values: ArrayT) -> ArrayT:
    """The column of each origin's last observed cell in `values` [..., origin, age], or -1 if it has none."""
    xp = namespace(values)
    return xp.where(xp.isnan(values), -1, np.arange(values.shape[-1])).max(-1)


def latest_cells(values: ArrayT) -> ArrayT:
    """`values` [..., origin, age] with zero everywhere but each origin's last observed cell."""
    is_latest = np.arange(values.shape[-1]) == latest_columns(values)[..., None]
    return namespace(values).where(is_latest, values, 0)


def ultimates(values: Array, ratios: Array) -> Array:
    """Each origin's last observed amount, developed to the last age. An origin with nothing observed gives zero."""
    return (latest_cells(values) * to_ultimate(ratios)[..., None, :]).sum(-1)
