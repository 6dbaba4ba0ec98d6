"""What the other books of its line tell a book, as they stood at each of its own dates."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcl.core.base.arrays import divide
from jaxcl.portfolio.accounts import AnalysedBook
from jaxcl.reserving import Cohort, industry_patterns, medians_across

_LEAST_PAID_SHARE = 0.5
_OWN_SHARE_WEIGHT = 0.75


class Peerage(NamedTuple):
    """One basis of one book, in the light of its line."""

    ratios: np.ndarray  # [calendar position, period]: the peers' median, or the book's own where they are too few
    has_peers: bool  # whether any ratio at the valuation date is the peers'
    paid_share: float  # the part of this basis that is paid by the last age


class _Cohort(Cohort):
    """The accounts of a line that have the same cells, on one basis."""

    def __init__(self, accounts: Sequence[AnalysedBook], numbers: list[int], basis: str) -> None:
        super().__init__(accounts[numbers[0]].paid, np.stack([getattr(accounts[n], basis).values for n in numbers]))
        self.numbers, self.paid = numbers, np.stack([accounts[n].paid.values for n in numbers])

    def paid_shares(self, month: int, age: int) -> np.ndarray:
        """Paid over this basis, in the origins that had reached an age. It is NaN unless both are positive."""
        if age > self.periods:
            return np.full(len(self.numbers), np.nan)
        both = np.stack([self.paid[..., age], self.values[..., age]])
        positions = self.like.offsets + age
        known = ~np.isnan(both).any(0) & (positions <= self.position(month))
        if self.like.short_months and positions[0] < self.like.valuation:  # an older origin has reached the whole age
            known &= positions < self.like.valuation
        paid, whole = np.where(known, both, 0).sum(-1)
        return np.clip(divide(paid, whole, (paid > 0) & (whole > 0), np.nan), _LEAST_PAID_SHARE, 1)


def find_peerages(accounts: Sequence[AnalysedBook], *, alone: bool = False) -> list[Mapping[str, Peerage]]:
    """For each account, by basis. If they are to be estimated `alone`, no book is another's peer."""
    lines: dict[Any, dict[Any, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, account in enumerate(accounts):
        time = account.paid.timeline
        # Ratios compare only at one grain, and dates only on one kind of calendar.
        kind = time.origin_months, time.age_months, time.first_age_months, time.numbered, bool(time.template)
        for basis in account._bases:
            lines[basis, number if alone else account.line, kind][
                time, account.paid.valuation, account.paid.short_months
            ].append(number)
    found: list[dict[str, Peerage]] = [{} for _ in accounts]
    for (basis, *_), groups in lines.items():
        cohorts = [_Cohort(accounts, numbers, basis) for numbers in groups.values()]
        patterns = industry_patterns(cohorts)
        for cohort, (ratios, has_peers), shares in zip(cohorts, patterns, _paid_shares(cohorts), strict=True):
            for n, number in enumerate(cohort.numbers):
                found[number][basis] = Peerage(ratios[n], bool(has_peers[n]), float(shares[n]))
    return list(found)


def _paid_shares(cohorts: list[_Cohort]) -> list[np.ndarray]:
    """Each book's own share at its last age, drawn towards the other books' median at that age and date."""
    ends = [(cohort.months[-1], cohort.periods) for cohort in cohorts]
    blended = {}
    for end in set(ends):
        owns = [cohort.paid_shares(*end) for cohort in cohorts]
        for n, (own, line) in enumerate(zip(owns, medians_across(owns), strict=True)):
            if ends[n] == end:
                own, line = np.where(np.isnan(own), line, own), np.where(np.isnan(line), own, line)
                blended[n] = np.nan_to_num(line + _OWN_SHARE_WEIGHT * (own - line), nan=1.0)
    return [blended[n] for n in range(len(cohorts))]
