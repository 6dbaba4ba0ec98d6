"""One company's line of business, as known at its valuation date."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.core.book.history import History
from jaxcl.data.account import Account
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reserving import chain_ladder_error, checks, ladder

PAID, INCURRED, CASE = BASES = ("paid", "incurred", "case_incurred")
PREMIUM, PEERS = "premium", "peers"
DATA = (*BASES, PREMIUM, PEERS)  # all that a method can be given; the peers are the table's other books


@dataclass(frozen=True, eq=False)
class Basis:
    """One of an account's triangles, with what every method needs of it."""

    triangle: Triangle

    @cached_property
    def latest(self) -> np.ndarray:
        return ladder.latest_amounts(self.triangle)

    @property
    def history(self) -> History:
        return ladder.history_of(self.triangle)

    @cached_property
    def plain_ratios(self) -> np.ndarray:
        return ladder.plain_ratios(self.triangle)

    @cached_property
    def plain_ultimate(self) -> float:
        return float(self.latest @ self.factors(self.plain_ratios))

    @cached_property
    def mack_error(self) -> float:
        return chain_ladder_error(self.triangle)

    def factors(self, ratios: np.ndarray) -> np.ndarray:
        """What takes each origin's latest amount to the last age."""
        return ladder.factors_to_last_age(self.triangle, ratios)

    def reserve(self, ratios: np.ndarray) -> float:
        return float(self.latest @ (self.factors(ratios) - 1))


@dataclass(frozen=True, eq=False)
class AnalysedBook:
    """A book, with what every method needs of it."""

    company: Any
    line: Any
    paid: Triangle = field(repr=False)
    incurred: Triangle | None = field(repr=False)
    case_incurred: Triangle | None = field(repr=False)
    _premium: np.ndarray | None = field(repr=False)
    _warnings: tuple[str, ...] = field(repr=False)

    @property
    def premium(self) -> pd.Series | None:
        """The premium by origin, or None if the table has none."""
        return None if self._premium is None else pd.Series(self._premium, self.paid.origins, name="premium", copy=True)

    @property
    def account(self) -> Account:
        return Account(self.company, self.line, self.paid, self.incurred, self.case_incurred, self._premium)

    @property
    def _data(self) -> tuple[str, ...]:
        """The names of the data that the book has."""
        return (*self._bases, *[PREMIUM] * (self._exposure is not None))

    def _with_only(self, data: Collection[str]) -> "AnalysedBook":
        """Case-incurred without incurred is what a table with no bulk holds, so it takes the place of incurred."""
        incurred, case = (getattr(self, name) if name in data else None for name in (INCURRED, CASE))
        if INCURRED not in data:
            incurred, case = case, None
        premium = self._premium if PREMIUM in data else None
        return replace(self, incurred=incurred, case_incurred=case, _premium=premium)

    @cached_property
    def _bases(self) -> Mapping[str, Basis]:
        return {name: Basis(getattr(self, name)) for name in BASES if getattr(self, name) is not None}

    @cached_property
    def _blended(self) -> tuple[str, ...]:
        """The bases that enter the estimate. An incurred total that is not positive says nothing of what is unpaid."""
        return tuple(name for name, basis in self._bases.items() if name == PAID or basis.latest.sum() > 0)

    @cached_property
    def _exposure(self) -> np.ndarray | None:
        """The premium, if any of it is positive."""
        return self._premium if self._premium is not None and self._premium.max() > 0 else None

    @cached_property
    def _paid_to_date(self) -> float:
        return float(self._bases[PAID].latest.sum())

    def _plain_reserve(self, basis: str) -> float:
        """A basis's plain chain ladder ultimate, less what has been paid."""
        return self._bases[basis].plain_ultimate - self._paid_to_date


class Refusal(NamedTuple):
    """A book whose data cannot be used."""

    company: Any
    line: Any
    reason: str


def checked_data(given: Any) -> tuple[str, ...]:
    """Read `data=`, the names of the data that a method may use. None stands for all."""
    if given is None:
        return DATA
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    names = {checks.choice(name, "An item of data", DATA) for name in listed}
    if PAID not in names:
        raise InputError("data must include 'paid', since a reserve is what is still to be paid.")
    return tuple(name for name in DATA if name in names)


def spoken(basis: str) -> str:
    return basis.replace("_", " ")
