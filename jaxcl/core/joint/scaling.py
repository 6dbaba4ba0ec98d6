"""From amounts in any currency to those of a `JointBook`. These formulas take NumPy's arrays or JAX's."""

from typing import NamedTuple

import numpy as np

from jaxcl.core.base.arrays import Array, Computed, Mask, Numeric, divide, namespace
from jaxcl.core.joint.books import CASE, PAID

RECENT_ORIGINS = 3  # these complete the first age of an origin that has not yet reached it
POWER_PER_SHARE = 1.5
USUAL_LATE_SHARE = 0.5


class Scaled(NamedTuple):
    """The fields of a `JointBook` that hold money."""

    amounts: Computed
    observed: Computed
    premium: Computed


class ShortFirstAge(NamedTuple):
    """How to complete an origin that has not yet reached its first age."""

    remaining: Array  # [origin]: the share of that age still to come, which only the newest origin has
    as_chain_ladder: Mask  # whether paid grows in a straight line, as the chain ladder has it


def by_measure(paid: Array, incurred: Array, bulk: Array | float) -> Computed:
    """Paid, case and bulk [3, origin, age], with NaN where one is not observed. `incurred` includes the bulk."""
    xp = namespace(paid, incurred, bulk)
    bulk = xp.where(xp.isnan(paid), np.nan, bulk).astype(paid.dtype)
    return xp.stack([paid, incurred - bulk - paid, bulk])


def book_size(amounts: Array, origins: Numeric) -> Computed:
    """The amount that counts as 1, so that the currency does not matter. Any rows after the `origins` are padding."""
    xp = namespace(amounts, origins)
    size = xp.abs(xp.where(xp.isnan(amounts), 0, amounts)).sum(0).max(1).sum() / origins
    return xp.where(size > 0, size, 1)


def scaled(amounts: Array, premium: Array, size: Numeric, step_years: Numeric, short: ShortFirstAge | None) -> Scaled:
    """`amounts` are those of `by_measure`, and some `premium` must be positive."""
    xp = namespace(amounts, premium)
    observed = ~xp.isnan(amounts)
    amounts = xp.where(observed, amounts, 0) / size
    premium = premium / premium.max()
    if short is not None:
        is_first_age = np.arange(amounts.shape[-1]) == 0
        rest = _rest_of_first_age(amounts, observed, premium, short)
        amounts = amounts + xp.where(observed & is_first_age, rest[..., None], 0)
    recent = _recent_payments(amounts[PAID], observed[PAID], step_years)
    return Scaled(xp.concatenate([amounts, recent[None]]), xp.concatenate([observed, observed[:1]]), premium)


def _recent_payments(paid: Array, observed: Array, step_years: Numeric) -> Array:
    """The payments of about the last year, as a sum that decays."""
    xp = namespace(paid, observed, step_years)
    ages = np.arange(paid.shape[1], dtype=paid.dtype)
    since = ages - ages[:, None]
    decay = xp.where(since >= 0, (1 - step_years) ** np.abs(since), 0)
    payments = xp.diff(xp.pad(_across_gaps(paid, observed), ((0, 0), (1, 0))))
    return xp.where(observed, payments @ decay, 0)


def _across_gaps(paid: Array, observed: Array) -> Array:
    """Each gap filled in a straight line. One at the start rises from nothing, a step before the first age."""
    xp = namespace(paid, observed)
    count = paid.shape[1]
    ages = np.arange(count, dtype=np.int32)
    before = xp.maximum.accumulate(xp.where(observed, ages, -1), axis=1)
    after = xp.minimum.accumulate(xp.where(observed, ages, count - 1)[:, ::-1], axis=1)[:, ::-1]
    start = xp.where(before >= 0, xp.take_along_axis(paid, xp.maximum(before, 0), axis=1), 0)
    end = xp.take_along_axis(paid, after, axis=1)
    passed = (ages - before).astype(paid.dtype) / xp.maximum(after - before, 1).astype(paid.dtype)
    return start + passed * (end - start)


def _rest_of_first_age(amounts: Array, observed: Array, premium: Array, short: ShortFirstAge) -> Array:
    """What [3, origin] the newest origin has still to report by the first age, in proportion to those before it.

    Bulk grows in a straight line over that time. Paid and case-incurred each grow with a power of it.
    """
    xp = namespace(amounts, premium, short)
    rows = np.arange(len(premium))
    newest = xp.argmax(short.remaining)
    elapsed = 1 - short.remaining
    so_far = amounts[..., 0]

    usable = (rows < newest) & observed[..., 0].all(0) & (premium > 0)
    recent = usable & (xp.cumsum(usable[::-1])[::-1] <= RECENT_ORIGINS)
    per_premium = divide((recent * so_far).sum(1), (recent * premium).sum(), recent.any())
    paid, case, bulk = xp.where(recent.any() & (premium > 0), per_premium[:, None] * premium, so_far / elapsed)

    # The origin just before the newest is left out, as its second age is on the short diagonal.
    has_two_ages = (rows < newest - 1) & observed[..., :2].all(-1)
    paid_power = _early_power(amounts[PAID], has_two_ages[PAID])
    reported_power = _early_power(amounts[PAID] + amounts[CASE], has_two_ages[PAID] & has_two_ages[CASE])
    payment = xp.where(short.as_chain_ladder, so_far[PAID] * (1 / elapsed - 1), (1 - elapsed**paid_power) * paid)
    reported = (1 - elapsed**reported_power) * (paid + case)
    return xp.stack([payment, reported - payment, short.remaining * bulk])


def _early_power(amounts: Array, among: Array) -> Array:
    """1 for amounts that are complete at the first age, and more for those that lag behind the accidents.

    With an exponential delay, the power is very near 1 plus 1.5 times the share of the second age's amount that was
    still to come at the first.
    """
    first, second = (among[:, None] * amounts[:, :2]).sum(0)
    late_share = divide(second - first, second, second > 0, USUAL_LATE_SHARE)
    return 1 + POWER_PER_SHARE * namespace(amounts).clip(late_share, 0, 1)


def exposure_by_age(first_age_months: int, age_months: int, origin_months: int, count: int) -> tuple[Array, Array]:
    """A `JointBook`'s `ages` and `growth`."""
    months = first_age_months + age_months * np.arange(count)
    earned = np.minimum(months, origin_months)
    return (months - earned / 2) / 12, earned[1:] / earned[:-1]
