"""What `core.fit` does to the fitted ratios: the picks, and then the tail."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcl.core.api.arguments import floats, shaped, static_count
from jaxcl.core.base.arrays import Array
from jaxcl.core.book.context import Context
from jaxcl.core.terms.curves import Curve, FittedCurve, covered_weights
from jaxcl.core.terms.objective import Alphas, Term
from jaxcl.core.terms.tails import PENALTY, TAIL_AGES, TAIL_CURVES, TailRule, with_picks
from jaxcl.errors import InputError, suggest


def split_reference(reference: Any, tail: Any, values: Any, dtype: Any) -> tuple[Any, Any]:
    """The reference and the tail. Under tail="reference", the ratios beyond the last age become the tail's factor."""
    if not (isinstance(tail, str) and tail == "reference"):
        return reference, tail
    periods = floats(values, dtype).shape[-1] - 1
    pattern = None if reference is None else floats(reference, dtype)
    if pattern is None or pattern.ndim != 1 or len(pattern) <= periods:
        raise InputError(f"tail='reference' needs a reference vector of more than the triangle's {periods} ratios.")
    return pattern[:periods], pattern[periods:].prod()


def selected(ratios: Array, pick: Any, tail: Any, terms: tuple[Term, ...], ctx: Context, hyper: Alphas) -> Array:
    """The ratios with the picks in their place and, if there is a tail, its factor after them: NaN if none fits."""
    if pick is not None:
        ratios = with_picks(ratios, shaped(pick, ratios.dtype, "pick", ratios.shape))
    if tail is None:
        return ratios
    if not isinstance(tail, str | Mapping):
        return jnp.append(ratios, shaped(tail, ratios.dtype, "tail", ()))
    rule = _curve_rule({"curve": tail} if isinstance(tail, str) else tail, len(ratios))
    if rule.curve == PENALTY:
        rule = replace(rule, fitted=_penalty_curve(terms, ctx, hyper))
    factor, found = rule.factors(ratios)
    if rule.fitted is not None:
        found &= rule.fitted.weights.any()
    return jnp.append(rule.attached(ratios), jnp.where(found, factor, np.nan))


def for_each_origin(pattern: Array, cell_ratios: Array, pick: Any, tail: Any) -> Array:
    """The ratios under effects, with every origin taking the picks, the attached curve and the tail of `selected`."""
    origins, periods = cell_ratios.shape
    replaced = np.full(periods, False) if pick is None else ~jnp.isnan(floats(pick, pattern.dtype))
    if isinstance(tail, Mapping):
        replaced = replaced | _curve_rule(tail, periods).replacing(periods)
    tail_factors = jnp.tile(pattern[periods:], (origins, 1))
    return jnp.hstack([jnp.where(replaced, pattern[:periods], cell_ratios), tail_factors])


def _curve_rule(given: Mapping[str, Any], periods: int) -> TailRule:
    keys = ("curve", "periods", *TAIL_AGES)
    for key in given:
        if key not in keys:
            raise InputError(f"Unknown key {key!r} of tail. {suggest(key, keys)}")
    curve = given.get("curve")
    if curve not in TAIL_CURVES:
        raise InputError(f"Unknown tail curve {curve!r}. {suggest(curve, TAIL_CURVES)}")
    places: dict[str, Any] = {}
    for key in TAIL_AGES:
        if given.get(key) is None:
            continue
        if curve == PENALTY:
            raise InputError(f"A penalty's curve takes no {key}. Its hyperparameter `start` says where it begins.")
        places[key] = static_count(given[key], f"tail[{key!r}]", 1) - 1
        if places[key] > periods:
            raise InputError(f"tail[{key!r}] is {given[key]}, and the ages run from 1 to {periods + 1}.")
    steps = static_count(given.get("periods", TailRule.periods), "tail['periods']", 1)
    return TailRule(curve=curve, periods=steps, **places)


def _penalty_curve(terms: tuple[Term, ...], ctx: Context, hyper: Alphas) -> FittedCurve:
    curves = {term.name: term.penalty for term in terms if isinstance(term.penalty, Curve)}
    if len(curves) != 1:
        raise InputError(f"tail='penalty' needs exactly one curve among the penalties, and there are {len(curves)}.")
    ((name, curve),) = curves.items()
    return FittedCurve(curve, covered_weights(ctx.weights, curve.gathered(name, hyper)["start"]))
