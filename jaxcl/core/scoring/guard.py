"""The rule that keeps a pattern with a good score and an absurd reserve from winning."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, Rows, count_up, divide, namespace, row
from jaxcl.core.base.status import Status
from jaxcl.core.book.context import period_means
from jaxcl.core.book.history import History, Rules, kept


class Guard(NamedTuple):
    """The chain ladder's future development, and the distance from it that is allowed."""

    entering: Array  # by period, the latest amounts of the origins whose projection starts there
    expected: Array  # by period, the development that the chain ladder projects
    positive: Array  # the periods where the chain ladder's own ratio is positive
    allowance: Array
    shares: Array  # of each period, the part that the projection covers


def guard_for(
    history: History, entering: Array, rules: Rules, reference_growth: Array | None, shares: Array | None = None
) -> Guard:
    """The allowance is the chain ladder's reserve with falls counted as rises, plus its gap to the reference's."""
    xp = namespace(history, entering)
    keep = kept(history, history.start.shape[-2] - 1, rules)
    growth = period_means(history, keep, 0.0 if reference_growth is None else reference_growth)[1]
    volume = (keep * abs(history.start)).sum(0)
    movement = divide((keep * abs(history.step)).sum(0), volume, volume > 0)
    shares = xp.ones_like(entering) if shares is None else shares
    exposed = shares * _exposed(entering, growth)
    allowance = abs(exposed * movement).sum() + 1e-9 * abs(entering).sum() + xp.finfo(entering.dtype).tiny
    if reference_growth is not None:
        allowance += abs(shares * _exposed(entering, reference_growth) * reference_growth - exposed * growth).sum()
    return Guard(entering, exposed * growth, growth > -1, allowance, shares)


def _exposed(entering: Array, growth: Array) -> Array:
    """The projected amount that each period's ratio applies to."""

    def develop(amount: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        amount = amount + period[0]
        return amount * (1 + period[1]), amount

    return jax.lax.scan(develop, jnp.zeros_like(growth[0]), (entering, growth))[1]


def distance(guard: Guard, growth: Array) -> Array:
    """How far each column of `growth` strays, where 1 is the limit.

    Its reserve may differ from the chain ladder's by the allowance, and by twice that with no offsetting of periods.
    """
    return _walk(guard, partial(row, growth), jnp.zeros_like(growth[0]))[0]


def _walk(guard: Guard, growth: Rows, zero: Array) -> tuple[Array, Array]:
    """The distance, and the least growth among the periods where the chain ladder's ratio is positive."""

    def add_period(j: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        (amount, net, gross, least), rate = state, growth(j)
        exposed = amount + row(guard.entering, j)
        gap = row(guard.shares, j) * exposed * rate - row(guard.expected, j)
        least = jnp.where(row(guard.positive, j) & (rate < least), rate, least)
        return exposed * (1 + rate), net + gap, gross + abs(gap), least

    _, net, gross, least = count_up(len(guard.entering), add_period, (zero,) * 4)
    return jnp.maximum(abs(net), gross / 2) / guard.allowance, least


def judge(guard: Guard | None, growth: Rows, periods: int, score: Array) -> Array:
    """The status that each candidate earns by its score and its pattern on the full triangle."""
    status = jnp.zeros(score.shape, jnp.int32)
    if guard is not None:
        strayed, least = _walk(guard, growth, jnp.zeros_like(score))
        status = jnp.where(strayed <= 1, status, jnp.int32(Status.STRAYS))
        status = jnp.where(least <= -1, jnp.int32(Status.NOT_POSITIVE), status)
    total = count_up(periods, lambda j, total: total + growth(j), score)
    return jnp.where(jnp.isfinite(total), status, jnp.int32(Status.NOT_FINITE))
