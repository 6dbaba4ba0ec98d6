"""A declared tail factor, and the age from which it runs."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from jaxcl.booking.judgements.values import plain
from jaxcl.core.base.arrays import Computed, divide, namespace
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reserving import checks, last_age_months, plain_ratios

FACTOR, FROM_MONTHS = "factor", "from_months"


def checked_tail(given: Any, name: str) -> Any:
    """A factor with its age is checked here. Any other tail is checked against each triangle, as `fit` checks it."""
    given = plain(given)
    if not isinstance(given, Mapping) or not given.keys() & {FACTOR, FROM_MONTHS}:
        return given
    if given.keys() != {FACTOR, FROM_MONTHS}:
        raise InputError(f"A {name} that runs from an age is written {{ {FACTOR} = 1.05, {FROM_MONTHS} = 120 }}.")
    factor = checks.number(given[FACTOR], f"The {name}'s {FACTOR}")
    if factor <= 0:
        raise InputError(f"The {name}'s {FACTOR} must be positive, such as 1.05, not {factor:g}.")
    ages = given[FROM_MONTHS]
    for months in ages.values() if isinstance(ages, Mapping) else [ages]:
        checks.whole_number(months, f"The {name}'s {FROM_MONTHS}", 1)
    return given


def is_bare_factor(tail: Any) -> bool:
    """Whether it is a number that adds something, and so runs from whatever the last age is."""
    return isinstance(tail, int | float) and tail != 1


def has_own_age(tail: Any) -> TypeGuard[Mapping[str, Any]]:
    return isinstance(tail, Mapping) and FROM_MONTHS in tail


def development_since(months: int, triangle: Triangle) -> Computed:
    """The plain chain ladder's factor from that age to the last. It works under JAX."""
    xp = namespace(triangle.values)
    last = last_age_months(triangle)
    ages = triangle.first_age_months + triangle.age_months * np.arange(triangle.shape[1], dtype=float)
    developed = xp.cumprod(xp.append(1.0, plain_ratios(triangle)))
    at_start, at_last = xp.interp(np.array([min(months, last), last], float), ages, developed)
    return divide(at_last, at_start, (at_start > 0) & (at_last > 0), 1.0)


class AgedFactor(NamedTuple):
    """A factor that runs from an age of its own, set against a triangle."""

    declared: float
    from_months: int
    last_months: int  # the triangle's last age
    since: float  # the plain chain ladder's development from the one age to the other

    @classmethod
    def of(cls, tail: Mapping[str, Any], triangle: Triangle, segment: str) -> "AgedFactor":
        """Where the ages are given by segment, one that is not among them takes the factor from its last age."""
        last = last_age_months(triangle)
        start = tail[FROM_MONTHS]
        if isinstance(start, Mapping):
            start = start.get(segment, last)
        if start < triangle.first_age_months:
            raise InputError(
                f"The tail's {FROM_MONTHS} is {start}, which is before the first age, of {triangle.first_age_months} "
                "months. Give it in months."
            )
        return cls(tail[FACTOR], start, last, float(development_since(start, triangle)))

    @property
    def is_used_up(self) -> bool:
        """Whether the development since has gone past the whole factor."""
        return (self.declared - 1) * (self.declared / self.since - 1) < 0

    @property
    def left(self) -> float:
        """The factor from the last age. It never takes back development that has been observed."""
        return 1.0 if self.is_used_up else self.declared / self.since
