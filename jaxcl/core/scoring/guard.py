"""The rule that keeps a pattern with a good score and an absurd reserve from winning."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcl.core.base.arrays import Array, Computed, Rows, count_up, divide, namespace, row
from jaxcl.core.base.status import Status
from jaxcl.core.book.context import period_means
from jaxcl.core.book.history import History, Rules, kept

_LEAST_ALLOWANCE = 1e-9  # of the latest amounts, so that a book with no development allows for rounding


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
    _, growth = period_means(history, keep, 0.0 if reference_growth is None else reference_growth)
    volume = (keep * abs(history.start)).sum(0)
    movement = divide((keep * abs(history.step)).sum(0), volume, volume > 0)
    shares = xp.ones_like(entering) if shares is None else shares
    exposed = shares * _exposed(entering, growth)
    gross_reserve = abs(exposed * movement).sum()
    allowance = gross_reserve + _LEAST_ALLOWANCE * xp.abs(entering).sum() + xp.finfo(entering.dtype).tiny
    if reference_growth is not None:
        by_reference = shares * _exposed(entering, reference_growth) * reference_growth
        allowance += abs(by_reference - exposed * growth).sum()
    return Guard(entering, expected=exposed * growth, positive=growth > -1, allowance=allowance, shares=shares)


def _exposed(entering: Array, growth: Array) -> Array:
    """The projected amount that each period's ratio applies to."""

    def develop(amount: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        joining, rate = period
        exposed = amount + joining
        return exposed * (1 + rate), exposed

    zero: Array = jnp.zeros_like(growth[0])
    _, exposed = jax.lax.scan(develop, zero, (entering, growth))
    return exposed


def distance(guard: Guard, growth: Array) -> Computed:
    """How far each column of `growth` strays, where 1 is the limit.

    Its reserve may differ from the chain ladder's by the allowance, and by twice that with no offsetting of periods.
    """
    strayed, _ = _compare(guard, partial(row, growth), jnp.zeros_like(growth[0]))
    return strayed


class _Comparison(NamedTuple):
    """Each candidate's projection beside the chain ladder's, over the periods so far."""

    amount: Array
    net_gap: Array
    gross_gap: Array  # with no offsetting of periods
    least_growth: Array


def _compare(guard: Guard, growth: Rows, zero: Array) -> tuple[Array, Array]:
    """The distance, and the least growth among the periods where the chain ladder's ratio is positive."""

    def add_period(j: Array, so_far: _Comparison) -> _Comparison:
        rate = growth(j)
        exposed = so_far.amount + row(guard.entering, j)
        gap = row(guard.shares, j) * exposed * rate - row(guard.expected, j)
        least = jnp.where(row(guard.positive, j) & (rate < so_far.least_growth), rate, so_far.least_growth)
        return _Comparison(exposed * (1 + rate), so_far.net_gap + gap, so_far.gross_gap + abs(gap), least)

    whole = count_up(len(guard.entering), add_period, _Comparison(zero, zero, zero, zero))
    return jnp.maximum(jnp.abs(whole.net_gap), whole.gross_gap / 2) / guard.allowance, whole.least_growth


def judge(guard: Guard | None, growth: Rows, periods: int, score: Array) -> Array:
    """The status that each candidate earns by its score and its pattern on the full triangle."""
    status = jnp.zeros(score.shape, jnp.int32)
    if guard is not None:
        strayed, least = _compare(guard, growth, jnp.zeros_like(score))
        status = jnp.where(strayed <= 1, status, jnp.int32(Status.STRAYS))
        status = jnp.where(least <= -1, jnp.int32(Status.NOT_POSITIVE), status)
    # A sum is finite only if the score and every ratio are.
    total = count_up(periods, lambda j, total: total + growth(j), score)
    return jnp.where(jnp.isfinite(total), status, jnp.int32(Status.NOT_FINITE))
