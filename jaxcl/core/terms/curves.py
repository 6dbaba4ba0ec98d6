"""Penalties that pull the pattern towards a curve, whose unknowns are fitted with the ratios."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcl.core.base import devices
from jaxcl.core.base.arrays import Array, Computed, Numeric, divide, namespace
from jaxcl.core.book.context import Context
from jaxcl.core.terms.newton import minimiser
from jaxcl.core.terms.parametric import Parametric, Values, named_arrays
from jaxcl.errors import InputError

_START_FACTORS = (1.0, 1 / 9, 1 / 3, 3.0, 9.0)  # the search starts from the best of these multiples of each unknown
_MOST_UNKNOWNS = 4
_LOG_RANGE = 7.0  # an unknown moves freely within e^7, about a thousandfold, of its typical value
_BARRIER = 1e-3  # the weight of the cubic cost beyond that
_RIDGE = 1e-10  # the weight of a pull to the typical value, too weak to move an unknown that matters
# Beyond these logs of Weibull's cumulative hazard the share developed is 0 or 1 to rounding, and powers would overflow.
_LOG_HAZARD_LIMITS = (-20, 6)


@dataclass(frozen=True, eq=False)
class Curve(Parametric):
    """Σ W (f - 1 - growth)² over the periods from `start`, for the curve `growth(periods, **unknowns)` that fits best.

    Pass it in `penalties=`. It can also be called, as any penalty can.

    Args:
        f: The link ratios.
        ctx: The `Context` of the triangle or split.
        hyperparameters: Its one hyperparameter is `start`, the first period that the curve covers.

    Returns:
        One number, before it is multiplied by its weight.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(1767, "othliab").paid
        >>> fit = jaxcl.fit(paid, penalties={"curve": jaxcl.penalties.weibull}, alpha_curve=1, curve_start=3)
        >>> round(fit.unknowns["curve"]["scale"], 2)
        2.69
    """

    growth: Callable[..., Array]
    name: str = ""  # of one that jaxcl ships

    def fitted(self, f: Array, ctx: Context, given: Values) -> Values:
        return self.through(f, covered_weights(ctx.weights, self.settings(f, given)["start"]))

    def through(self, f: Array, weights: Array) -> Values:
        """The unknowns of the weighted least-squares curve through the ratios `f`."""
        factors = np.log(list(product(_START_FACTORS, repeat=len(self.unknowns))))
        shares = divide(weights, weights.sum(), weights.any())

        def value(logs: Array, inputs: tuple[Array, Array]) -> Array:
            return _misfit(self.growth, self.unknowns, *inputs, logs)

        return _unknowns(self.unknowns, minimiser(value, jnp.asarray(factors, f.dtype), (f, shares)))


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """A curve with the weights that it is fitted by, which make it a function of the ratios alone."""

    curve: Curve
    weights: Array

    def growth(self, f: Array, further: int) -> Computed:
        """At each period of the ratios `f`, and at that many further ones. It takes NumPy arrays too."""
        extended = _extended_on_host if namespace(f, self.weights) is np else _extended
        return extended(self.curve, further, f, self.weights)


def _extended(curve: Curve, further: int, f: Array, weights: Array) -> Array:
    # The weights can be too large for float32, and only their proportions count.
    shares = jnp.asarray(divide(weights, weights.sum(), weights.any()), f.dtype)
    return curve.growth(jnp.arange(1, len(f) + further + 1, dtype=f.dtype), **curve.through(f, shares))


_extended_on_host = devices.on_host(_extended, static=2)


def covered_weights(weights: Array, start: Numeric) -> Computed:
    """W from the period `start` on. A fraction takes in part of a period, so that `start` has a derivative."""
    share = np.arange(2, len(weights) + 2, dtype=weights.dtype) - start
    # Not a clip, whose derivative at a whole `start` would be the mean of its two sides.
    wholly = share > 1
    partly = (share > 0) & (share <= 1)
    return weights * (wholly + share * partly)


def _misfit(growth: Callable[..., Array], typical: Values, f: Array, weights: Array, logs: Array) -> Array:
    """The penalty, in the logs of the unknowns over their typical values.

    Ratios that no curve resembles would drive an unknown to zero or infinity. The barrier keeps it within about a
    thousandfold of its typical value, and the ridge settles one that makes no difference.
    """
    periods = jnp.arange(1, len(f) + 1, dtype=f.dtype)
    misses = f - 1 - growth(periods, **_unknowns(typical, logs))
    ridge = _RIDGE * logs**2
    barrier = _BARRIER * jnp.maximum(jnp.abs(logs) - _LOG_RANGE, 0) ** 3
    return jnp.sum(weights * misses**2) + weights.sum() * (ridge + barrier).sum()


def _unknowns(typical: Values, logs: Array) -> Values:
    return {name: float(x) * jnp.exp(logs[k]) for k, (name, x) in enumerate(typical.items())}


def _penalty(growth: Callable[..., Array], typical: Values, f: Array, ctx: Context, /, **values: Array) -> Array:
    logs = jnp.log(jnp.stack([values[name] / float(x) for name, x in typical.items()]))
    return _misfit(growth, typical, f, covered_weights(ctx.weights, values["start"]), logs)


def curve(growth: Callable[..., Array], /, **unknowns: Any) -> Curve:
    """A penalty that pulls the ratios towards a curve of your own, which can also give the tail.

    It is Σ W (f - 1 - growth)², over the periods from its hyperparameter `start`, which is 1 by default.

    Args:
        growth: A JAX function of the periods 1, 2, ... and the unknowns, which gives each period's ratio less one.
        unknowns: A typical value of each of up to four unknowns. None of them changes its sign.

    Returns:
        A penalty to pass in `penalties=`.

    Examples:
        >>> import jaxcl
        >>> decay = jaxcl.penalties.curve(lambda periods, level, rate: level * rate**periods, level=1, rate=0.5)
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> round(jaxcl.fit(paid, penalties={"decay": decay}, alpha_decay=1).unknowns["decay"]["rate"], 3)
        0.394
    """
    if not callable(growth):
        raise InputError(f"curve takes a function of the periods and the unknowns, not {growth!r}.")
    starts = named_arrays(unknowns, "unknowns")
    are_nonzero_numbers = all(x.ndim == 0 and x != 0 for x in starts.values())
    if not 0 < len(starts) <= _MOST_UNKNOWNS or "start" in starts or not are_nonzero_numbers:
        raise InputError(
            f"A curve takes from 1 to {_MOST_UNKNOWNS} unknowns, each one number other than zero, and none named "
            "'start'. For anything else, use jaxcl.penalties.parametric."
        )
    return Curve(partial(_penalty, growth, starts), {"start": np.array(1.0)}, starts, growth)


def _weibull(periods: Array, scale: Array, shape: Array) -> Array:
    """G(j + ½) / G(j - ½) - 1, for G(t) = 1 - exp(-(t / scale)^shape): Clark's (2003) ages, from mid-period."""

    def cumulative_hazard(age: Array) -> Array:
        return jnp.exp(jnp.clip(shape * jnp.log(age / scale), *_LOG_HAZARD_LIMITS))

    before = cumulative_hazard(periods - 0.5)
    after = cumulative_hazard(periods + 0.5)
    return jnp.exp(-before) * jnp.expm1(before - after) / jnp.expm1(-before)


def _log_logistic(periods: Array, scale: Array, shape: Array) -> Array:
    """The same for G(t) = 1 / (1 + (scale / t)^shape)."""
    remaining = jax.nn.sigmoid(-shape * jnp.log((periods + 0.5) / scale))
    return remaining * jnp.expm1(shape * jnp.log1p(1 / (periods - 0.5)))


def _inverse_power(periods: Array, level: Array, power: Array) -> Array:
    """Sherman's (1984) level / j^power."""
    return level * jnp.exp(-power * jnp.log(periods))


# Records store these by name, so each name keeps its formula for ever.
weibull = replace(curve(_weibull, scale=3.0, shape=1.0), name="weibull")
"""The pull towards a pattern whose share developed is a Weibull distribution, of unknown `scale` and `shape`."""
log_logistic = replace(curve(_log_logistic, scale=3.0, shape=1.0), name="log_logistic")
"""The pull towards a pattern whose share developed is a log-logistic distribution, of unknown `scale` and `shape`."""
inverse_power = replace(curve(_inverse_power, level=0.5, power=2.0), name="inverse_power")
"""The pull towards the ratios 1 + level / j^power, of unknown `level` and `power`."""
CURVES = {each.name: each for each in (weibull, log_logistic, inverse_power)}
