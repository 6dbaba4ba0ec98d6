"""Present values, at one rate or on a curve of spot rates."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcl.booking.judgements.values import plain
from jaxcl.data.reading import read_vector
from jaxcl.errors import InputError
from jaxcl.reserving import checks

_LOWEST_RATE = -0.2
_HIGHEST_RATE = 1.0  # a rate of 1 or more is a percentage
_LONGEST_TERM = 200  # years; a longer term is a date


@dataclass(frozen=True)
class Discount:
    """Annual spot rates at terms in years. Rates are interpolated in a straight line, and are flat beyond the ends."""

    terms: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def of(cls, given: Any) -> "Discount":
        """Read `discount=`: a rate, the rates of years 1, 2, 3, a mapping from years to rates, or a file of either."""
        given = plain(read_vector(given) if isinstance(given, str | os.PathLike) else given)
        rates = np.atleast_1d(checks.numbers(list(given.values()) if isinstance(given, Mapping) else given, "discount"))
        if rates.ndim > 1 or not len(rates):
            raise InputError("discount must be an annual rate such as 0.04, or one for each term in years.")
        wrong = rates[(rates <= _LOWEST_RATE) | (rates >= _HIGHEST_RATE)]
        if len(wrong):
            raise InputError(f"A discount of {wrong[0]:g} means {wrong[0]:,.0%} a year. Write 4% as 0.04.")
        try:
            terms = np.array(list(given), float) if isinstance(given, Mapping) else np.arange(1.0, len(rates) + 1)
        except ValueError:
            terms = np.array([np.nan])
        if not ((terms >= 0) & (terms <= _LONGEST_TERM)).all() or len(set(terms)) < len(terms):
            raise InputError(f"The discount's terms must be different numbers of years from now, not {list(given)}.")
        order = np.argsort(terms)
        return cls(tuple(terms[order].tolist()) if len(rates) > 1 else (1.0,), tuple(rates[order].tolist()))

    def to_plain(self) -> float | dict[str, float]:
        """What `of` takes to give this again."""
        curve = {repr(term).removesuffix(".0"): rate for term, rate in zip(self.terms, self.rates, strict=True)}
        return self.rates[0] if len(self.rates) == 1 else curve

    def rates_at(self, years: np.ndarray) -> np.ndarray:
        """The spot rate for each of those times."""
        return np.interp(years, self.terms, self.rates)

    def factors(self, years: np.ndarray) -> np.ndarray:
        """The present value of 1 that is paid after each of those times."""
        return (1 + self.rates_at(years)) ** -years

    @property
    def words(self) -> str:
        """The rate or the curve, as the end of a sentence."""
        first, last = (f"{100 * rate:.4g}%" for rate in (self.rates[0], self.rates[-1]))
        if len(self.rates) == 1:
            return f"at {first} a year"
        return f"on spot rates from {first} at year {self.terms[0]:g} to {last} at year {self.terms[-1]:g}"
