"""A simulated book with the faults that actuaries adjust for by hand."""

from numbers import Integral

import numpy as np

from jaxcl.data.periods import month_label
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError

_MONTHS = 120
_FIRST_YEAR = 2011
_JUMP_MONTH = 45
_CLAIMS_A_MONTH = 4_000
_MEAN_PAYMENT = 250.0
_SHOCKS = {60: 0.08, 96: 0.15, 108: 0.10}  # the calendar month at which prices step up, and by how much


def synthetic(seed: int = 0, *, annual: bool = False) -> Triangle:
    """A paid triangle of 120 accident months, like the paper's illustration, whose generator is unpublished.

    Its pattern is rough from month to month and jumps at month 45. Calendar shocks in claims inflation move the
    recent experience away from the old.

    Args:
        seed: The seed of the random numbers. The same seed gives the same book.
        annual: Give the same book as ten accident years by ten development years.

    Returns:
        A `Triangle` of cumulative paid amounts.

    Examples:
        >>> import jaxcl
        >>> jaxcl.datasets.synthetic().shape, jaxcl.datasets.synthetic(annual=True).shape
        ((120, 120), (10, 10))
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed must be a whole number, zero or more, not {seed!r}.")
    if not isinstance(annual, bool | np.bool_):
        raise InputError(f"annual must be True or False, not {annual!r}.")
    random = np.random.default_rng(seed)
    months = np.arange(_MONTHS)
    ages = months + 1

    # A gamma-shaped payout with noise, of which 8% is moved into a narrow peak.
    payout = ages**0.4 * np.exp(-ages / 18) * random.lognormal(0.0, 0.25, _MONTHS)
    jump = np.exp(-0.5 * ((ages - _JUMP_MONTH) / 0.8) ** 2)
    payout = 0.92 * payout / payout.sum() + 0.08 * jump / jump.sum()

    inflation = random.normal(0.002, 0.004, _MONTHS)
    inflation[list(_SHOCKS)] += list(_SHOCKS.values())
    prices = np.exp(np.cumsum(inflation))

    # A Poisson number of payments in each cell, each of an exponential size, at the prices of its calendar month.
    volume = _CLAIMS_A_MONTH * 1.003**months * random.lognormal(0.0, 0.1, _MONTHS)
    payments = random.poisson(np.outer(volume, payout))
    calendar = np.add.outer(months, months)
    paid = random.gamma(payments, _MEAN_PAYMENT) * prices[calendar.clip(max=_MONTHS - 1)]

    triangle = Triangle.from_increments(
        np.where(calendar < _MONTHS, paid.round(), np.nan),
        origins=[month_label(12 * _FIRST_YEAR + month) for month in range(_MONTHS)],
        basis="paid",
        name="Synthetic book",
    )
    return triangle.regrain(origin_months=12, age_months=12) if annual else triangle
