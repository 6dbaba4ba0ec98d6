"""A book with its patterns selected, from which its reserve and its range follow."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from jaxcl.data.segment import PAID
from jaxcl.output import AnyPath
from jaxcl.portfolio.analysis import AnalysedBook, in_words
from jaxcl.portfolio.batches import Selected, select_patterns
from jaxcl.portfolio.blend import CAP, Blend, blend, distribution_of
from jaxcl.portfolio.peers import PeerData
from jaxcl.portfolio.plan import Plan, Task
from jaxcl.reserving import Predictive

_ROUNDING = 1e-9  # of the amount paid: a smaller change of the reserve is not worth a warning


@dataclass(frozen=True, eq=False)
class Valuation:
    """One book under the blend."""

    book: AnalysedBook
    peers: Mapping[str, PeerData]
    selected: Mapping[str, Selected]  # for each basis in the blend

    @property
    def failure(self) -> str:
        """Why there is no estimate, or empty."""
        return next((pattern.failure for pattern in self.selected.values() if pattern.failure), "")

    @cached_property
    def blend(self) -> Blend:
        return self.blend_of(self.selected)

    def blend_of(self, bases: Iterable[str], *, premium: bool = True, trained: bool = True) -> Blend:
        """The estimate from only some of what is known."""
        patterns = self.selected if trained else self.book.bases
        ratios = {basis: patterns[basis].ratios for basis in bases}
        return blend(self.book, ratios, self.peers, use_premium=premium, tail=self.selected[PAID].tail)

    @cached_property
    def distribution(self) -> Predictive:
        return distribution_of(self.book, self.blend)

    @property
    def warnings(self) -> tuple[str, ...]:
        from_training = _by_sentence({basis: pattern.warnings for basis, pattern in self.selected.items()})
        return (*self.book.doubts, *self.book.data.warnings, *from_training, *self._blend_warnings())

    def fallbacks(self, bases: Collection[str]) -> list[str]:
        """Why any of those bases took the plain chain ladder in place of a trained pattern."""
        return _by_sentence({basis: filter(None, [self.selected[basis].fallback]) for basis in bases})

    def _blend_warnings(self) -> Iterator[str]:
        steps = self.blend.steps
        if dropped := [in_words(basis) for basis in self.book.bases if basis not in self.selected]:
            yield f"The latest {' and '.join(dropped)} total is not positive, so it is not used."
        if abs(steps["cap"] - steps["blending"]) > _ROUNDING * abs(self.book.paid_to_date):
            yield f"The reserve was capped from {steps['blending']:,.6g}, at {CAP} times the largest chain ladder's."
        if self.distribution.scale == 0:
            yield "Nothing in the data gives the range a width, so every quantile is the reserve."


def _by_sentence(by_basis: Mapping[str, Iterable[str]]) -> list[str]:
    """Each sentence once. If there are several bases, those that it is about stand in front."""
    bases_of = defaultdict(list)
    for basis, sentences in by_basis.items():
        for sentence in sentences:
            bases_of[sentence].append(in_words(basis))
    if len(by_basis) == 1:
        return list(bases_of)
    return [f"{', '.join(bases).capitalize()}: {sentence}" for sentence, bases in bases_of.items()]


def value_books(
    books: Sequence[AnalysedBook],
    peers: Sequence[Mapping[str, PeerData]],
    plan: Plan,
    checkpoint: AnyPath | None = None,
    *,
    paid_only: bool = False,
) -> list[Valuation]:
    """Train every book's triangles."""
    tasks_by_book = []
    for book, its_peers in zip(books, peers, strict=True):
        bases = (PAID,) if paid_only else book.blended_bases
        tasks_by_book.append([Task(book, basis, its_peers[basis]) for basis in bases])
    patterns = iter(select_patterns([task for tasks in tasks_by_book for task in tasks], plan, checkpoint))
    return [
        Valuation(book, its_peers, {task.basis: next(patterns) for task in tasks})
        for book, its_peers, tasks in zip(books, peers, tasks_by_book, strict=True)
    ]
