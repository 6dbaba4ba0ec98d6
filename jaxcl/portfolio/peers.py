"""What the other books of its line tell a book, as they stood at each of its own dates."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcl.core.base.arrays import divide
from jaxcl.portfolio.analysis import AnalysedBook
from jaxcl.reserving import Cohort, industry_patterns, medians_across

_LEAST_PAID_SHARE = 0.5
_OWN_SHARE_WEIGHT = 0.75  # the rest is on the median of the line's other books


class PeerData(NamedTuple):
    """What its line says of one basis of one book."""

    ratios: np.ndarray  # [calendar position, period]: the peers' median, or the book's own where they are too few
    has_peers: bool  # whether any ratio at the valuation date is the peers'
    paid_share: float  # the part of this basis that is paid by the last age


class _PeerGroup(NamedTuple):
    """What triangles must share to be each other's peers."""

    basis: str
    line: Any
    calendar: tuple[Any, ...]  # ratios compare only at one grain, and dates only on one kind of calendar


class _BookCohort(Cohort):
    """The books of a line that have the same cells, on one basis. `numbers` are their places among all the books."""

    def __init__(self, books: Sequence[AnalysedBook], numbers: list[int], basis: str) -> None:
        members = [books[number] for number in numbers]
        super().__init__(members[0].paid, np.stack([book.bases[basis].triangle.values for book in members]))
        self.numbers = numbers
        self.paid = np.stack([book.paid.values for book in members])

    def paid_shares(self, month: int, age: int) -> np.ndarray:
        """Paid over this basis, in the origins that had reached an age. It is NaN unless both are positive."""
        if age > self.periods:
            return np.full(len(self.numbers), np.nan)
        both = np.stack([self.paid[..., age], self.values[..., age]])
        positions = self.like.offsets + age
        known = ~np.isnan(both).any(axis=0) & (positions <= self.position(month))
        if self.like.short_months and positions[0] < self.like.valuation:  # an older origin has reached the whole age
            known &= positions < self.like.valuation
        paid, whole = np.where(known, both, 0).sum(axis=-1)
        return np.clip(divide(paid, whole, (paid > 0) & (whole > 0), np.nan), _LEAST_PAID_SHARE, 1)


def find_peer_data(books: Sequence[AnalysedBook], *, alone: bool = False) -> list[Mapping[str, PeerData]]:
    """For each book, by basis. If they are to be estimated `alone`, no book is another's peer."""
    groups: dict[_PeerGroup, dict[Any, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, book in enumerate(books):
        time = book.paid.timeline
        calendar = (time.origin_months, time.age_months, time.first_age_months, time.numbered, bool(time.template))
        cells = (time, book.paid.valuation, book.paid.short_months)
        for basis in book.bases:
            groups[_PeerGroup(basis, number if alone else book.line, calendar)][cells].append(number)

    found: list[dict[str, PeerData]] = [{} for _ in books]
    for group, by_cells in groups.items():
        cohorts = [_BookCohort(books, numbers, group.basis) for numbers in by_cells.values()]
        patterns = industry_patterns(cohorts)
        for cohort, (ratios, has_peers), shares in zip(cohorts, patterns, _paid_shares(cohorts), strict=True):
            for row, number in enumerate(cohort.numbers):
                found[number][group.basis] = PeerData(ratios[row], bool(has_peers[row]), float(shares[row]))
    return list(found)


def _paid_shares(cohorts: list[_BookCohort]) -> list[np.ndarray]:
    """Each book's own share at its last age, drawn towards the other books' median at that age and date."""
    ends = [(cohort.months[-1], cohort.periods) for cohort in cohorts]
    blended = {}
    for end in set(ends):
        shares = [cohort.paid_shares(*end) for cohort in cohorts]
        for place, (own, of_line) in enumerate(zip(shares, medians_across(shares), strict=True)):
            if ends[place] == end:
                blended[place] = _drawn_towards(own, of_line)
    return [blended[place] for place in range(len(cohorts))]


def _drawn_towards(own: np.ndarray, of_line: np.ndarray) -> np.ndarray:
    """Either stands in for the other where that is not known. With neither, all is taken to be paid."""
    own = np.where(np.isnan(own), of_line, own)
    of_line = np.where(np.isnan(of_line), own, of_line)
    return np.nan_to_num(of_line + _OWN_SHARE_WEIGHT * (own - of_line), nan=1.0)
