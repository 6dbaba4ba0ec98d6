"""A book with the plain chain ladder of each of its bases, which every method of a portfolio starts from."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from jaxcl.booking import check_book, check_overlaps
from jaxcl.core.book.history import History
from jaxcl.data.account import Account, account_of
from jaxcl.data.reading.segments import Ledger, Refusal
from jaxcl.data.segment import BULK, INCURRED, PAID, SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.findings import warnings_of
from jaxcl.reserving import chain_ladder_error, checks, ladder

# A basis is one of an `Account`'s triangles, so here "incurred" includes any bulk reserves.
CASE = "case_incurred"
BASES = (PAID, INCURRED, CASE)
PREMIUM = "premium"
PEERS = "peers"  # the table's other books
DATA = (*BASES, PREMIUM, PEERS)  # all that a method can be given

_Read = TypeVar("_Read")  # a book, or what stands in place of one

_LARGEST = 1e100  # training takes squares and cubes of amounts


@dataclass(frozen=True, eq=False)
class PlainLadder:
    """The plain chain ladder of one basis."""

    triangle: Triangle

    @cached_property
    def latest(self) -> np.ndarray:
        return ladder.latest_amounts(self.triangle)

    @property
    def history(self) -> History:
        return ladder.history_of(self.triangle)

    @cached_property
    def ratios(self) -> np.ndarray:
        return ladder.plain_ratios(self.triangle)

    @cached_property
    def ultimate(self) -> float:
        return float(self.latest @ self.factors(self.ratios))

    @cached_property
    def mack_error(self) -> float:
        return chain_ladder_error(self.triangle)

    def factors(self, ratios: np.ndarray) -> np.ndarray:
        """What takes each origin's latest amount to the last age, under any ratios."""
        return ladder.factors_to_last_age(self.triangle, ratios)

    def development(self, ratios: np.ndarray) -> float:
        """How much the latest amounts grow by the last age, under any ratios. On paid, this is the reserve."""
        return float(self.latest @ (self.factors(ratios) - 1))


@dataclass(frozen=True, eq=False)
class AnalysedBook:
    """A book, with what has been worked out from it once for all methods."""

    data: SegmentData

    @cached_property
    def account(self) -> Account:
        return account_of(self.data)

    @property
    def company(self) -> Any:
        return self.account.company

    @property
    def line(self) -> Any:
        return self.account.line

    @property
    def paid(self) -> Triangle:
        return self.data.paid

    @cached_property
    def bases(self) -> Mapping[str, PlainLadder]:
        """Those that the book has."""
        triangles = {basis: getattr(self.account, basis) for basis in BASES}
        return {basis: PlainLadder(triangle) for basis, triangle in triangles.items() if triangle is not None}

    @cached_property
    def blended_bases(self) -> tuple[str, ...]:
        """Those that enter the estimate. An incurred total that is not positive says nothing of what is unpaid."""
        return tuple(basis for basis, plain in self.bases.items() if basis == PAID or plain.latest.sum() > 0)

    @cached_property
    def exposure(self) -> np.ndarray | None:
        """The premium, if any of it is positive."""
        premium = self.data.premium
        return premium if premium is not None and premium.max() > 0 else None

    @cached_property
    def paid_to_date(self) -> float:
        return float(self.bases[PAID].latest.sum())

    @property
    def held(self) -> tuple[str, ...]:
        """The names of the data that the book has."""
        return tuple(self.bases) if self.exposure is None else (*self.bases, PREMIUM)

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """What the checks of meaning find. Here even what would stop a review only warns."""
        return warnings_of(check_book(self.data))

    def plain_reserve(self, basis: str) -> float:
        """A basis's plain chain ladder ultimate, less what has been paid."""
        return self.bases[basis].ultimate - self.paid_to_date

    def with_only(self, names: Collection[str]) -> "AnalysedBook":
        """The book without its other data. Case-incurred alone takes incurred's place, as in a table with no bulk."""
        data = self.data
        if INCURRED not in names:
            case_incurred = self.account.case_incurred if CASE in names else None
            data = data.with_triangles({INCURRED: case_incurred, BULK: None})
        elif CASE not in names:
            data = data.with_triangles({INCURRED: self.account.incurred, BULK: None})
        if PREMIUM not in names:
            data = replace(data, premium=None)
        return self if data is self.data else AnalysedBook(data)


def analyse(ledger: Ledger | Refusal, position: int | None = None, ages: int | None = None) -> AnalysedBook | Refusal:
    """The book as known at a calendar position, by default its last, and up to a number of ages; or why it is none."""
    if isinstance(ledger, Refusal):
        return ledger
    try:
        book = AnalysedBook(ledger.book(position, ages))
        _check_size(book)
    except InputError as error:
        return Refusal(ledger.company, ledger.line, str(error))
    return book


def with_overlaps(read: Sequence[_Read]) -> list[_Read | AnalysedBook]:
    """The same, but that a book which is a copy or a sum of others has a finding that says so."""
    found = check_overlaps([book.data for book in read if isinstance(book, AnalysedBook)])
    marked: list[_Read | AnalysedBook] = list(read)
    for place, book in enumerate(read):
        if isinstance(book, AnalysedBook) and book.data.name in found:
            marked[place] = AnalysedBook(replace(book.data, findings=(*book.data.findings, *found[book.data.name])))
    return marked


def _check_size(book: AnalysedBook) -> None:
    amounts = [plain.triangle.values for plain in book.bases.values()]
    if book.data.premium is not None:
        amounts.append(book.data.premium)
    with np.errstate(all="ignore"):
        sizes = [float(np.nanmax(abs(values), initial=0)) for values in amounts]
        sizes += [abs(plain.ultimate) for plain in book.bases.values()]
    if not np.max(sizes) < _LARGEST:  # NaN fails too
        raise InputError(f"An amount, or the chain ladder's projection of one, exceeds {_LARGEST:g}.")


def as_list(given: Any) -> list[Any]:
    """An argument that may be one item or several."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def checked_data(given: Any) -> tuple[str, ...]:
    """Read `data=`, the names of the data that a method may use. None stands for all."""
    if given is None:
        return DATA
    names = {checks.choice(name, "An item of data", DATA) for name in as_list(given)}
    if PAID not in names:
        raise InputError("data must include 'paid', since a reserve is what is still to be paid.")
    return tuple(name for name in DATA if name in names)


def in_words(basis: str) -> str:
    return basis.replace("_", " ")


def book_label(company: Any, line: Any) -> str:
    """How a message names a book."""
    return str(line) if company is None else f"{company}, {line}"
