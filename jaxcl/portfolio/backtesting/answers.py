"""What a method of a backtest is given, and what it gives back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from jaxcl.errors import InputError
from jaxcl.portfolio.analysis import DATA, PEERS, AnalysedBook
from jaxcl.portfolio.peers import PeerData, find_peer_data
from jaxcl.portfolio.plan import Plan
from jaxcl.portfolio.valuation import Valuation, value_books
from jaxcl.reserving import checks


class Quantiles(Protocol):
    """A distribution of the reserve, as far as a backtest needs it."""

    def quantile(self, probabilities: Any, /) -> np.ndarray: ...

    def cdf(self, amount: Any, /) -> np.ndarray: ...


class Answer(NamedTuple):
    """What one method made of one book."""

    reserve: float = np.nan  # up to the last age, as the outcome is
    status: Literal["ok", "fallback", "failed", "skipped"] = "ok"
    reason: str = ""
    distribution: Callable[[], Quantiles] | None = None  # worked out only for the books that are scored
    beyond_last_age: float = 0.0  # what the distribution includes, and the reserve does not


class Run(NamedTuple):
    """One method's answer for each book, and the names of the data that it was given."""

    data: tuple[str, ...]
    answers: list[Answer]

    @property
    def reserves(self) -> np.ndarray:
        return np.array([answer.reserve for answer in self.answers])


@dataclass(frozen=True, eq=False)
class KnownBooks:
    """The books of one valuation date, which hold nothing from after it, and what several methods share of them."""

    books: Sequence[AnalysedBook]
    plan: Plan  # from the backtest's own keywords
    folder: Path | None  # for checkpoints

    @cached_property
    def peers(self) -> list[Mapping[str, PeerData]]:
        return find_peer_data(self.books)

    @cached_property
    def portfolio(self) -> list[Valuation]:
        """The valuations under the backtest's own plan."""
        return self.value(self.plan, "portfolio")

    def value(
        self, plan: Plan, checkpoint: str, rows: Sequence[int] | None = None, *, paid_only: bool = False
    ) -> list[Valuation]:
        """Train the books in those `rows`, by default all. `checkpoint` names their folder within the backtest's."""
        books, peers = (self.books, self.peers) if plan.data == DATA else plan.allowed(self.books)
        if rows is not None:
            books = [books[row] for row in rows]
            peers = [peers[row] for row in rows]
        folder = None if self.folder is None else self.folder / checkpoint
        return value_books(books, peers, replace(plan, warns=False), folder, paid_only=paid_only)

    def run(self, data: Iterable[str], answers: Iterable[Answer]) -> Run:
        """A method's run, which names only those of its `data` that any book has."""
        held = {name for book in self.books for name in book.held}
        if len(self.books) > 1:
            held.add(PEERS)
        return Run(tuple(name for name in data if name in held), list(answers))


Runner: TypeAlias = Callable[[KnownBooks], Run]


def answer_of(method: Callable[[AnalysedBook], Answer | float | None], book: AnalysedBook) -> Answer:
    """Whatever goes wrong with one book is that book's answer, so that the others are still judged."""
    try:
        reserve = method(book)
        if reserve is None:
            return Answer(status="skipped", reason="The method gave no estimate.")
        return reserve if isinstance(reserve, Answer) else Answer(checks.number(reserve, "The reserve"))
    except Exception as error:
        return failure(error)


def failure(error: Exception) -> Answer:
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Answer(status="failed", reason=reason)
