"""The industry's pattern for each book of a line: the others' median chain ladder ratio, as known at each date."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcl.core.book.context import chain_ladder, period_means
from jaxcl.core.book.history import known_at
from jaxcl.data.triangle import Triangle
from jaxcl.reserving.methods.ladder import history_of

FEWEST_PEERS = 3


class Cohort:
    """Books that have the same cells as one triangle, with their `values` stacked as [book, origin, age]."""

    def __init__(self, like: Triangle, values: np.ndarray) -> None:
        self.like = like
        self.values = values
        self.periods = like.shape[1] - 1
        self.history = history_of(like, values=values)
        self.months = [like.timeline.month(position) for position in range(like.valuation + 1)]
        self.months[-1] -= like.short_months

    def position(self, month: int) -> int:
        """The last calendar position that was known by the end of a month."""
        if month >= self.months[-1]:
            return self.like.valuation
        return (month - self.months[0]) // self.like.age_months

    def ratios(self, month: int, periods: int) -> np.ndarray:
        """Plain ratios [book, period], with NaN where a book has no positive weight or no positive ratio."""
        used = known_at(self.history, self.position(month)).used
        _, growth = period_means(self.history, used, np.nan)
        ratios = np.where(1 + growth > 0, 1 + growth, np.nan)
        return np.pad(ratios, [(0, 0), (0, periods - self.periods)], constant_values=np.nan)


class IndustryPatterns(NamedTuple):
    ratios: np.ndarray  # [book, calendar position, period]: the others' median, or the book's own if they are too few
    has_peers: np.ndarray  # [book]: whether any ratio at the valuation date is the others'


def industry_patterns(cohorts: Sequence[Cohort]) -> list[IndustryPatterns]:
    """For each cohort of a line. A book's peers are all the other books, in every cohort."""
    periods = max(cohort.periods for cohort in cohorts)
    by_month = {
        month: medians_across([cohort.ratios(month, periods) for cohort in cohorts])
        for month in {month for cohort in cohorts for month in cohort.months}
    }
    found = []
    for number, cohort in enumerate(cohorts):
        medians = np.stack([by_month[month][number][:, : cohort.periods] for month in cohort.months], axis=1)
        own = np.stack([chain_ladder(cohort.history, cut) for cut in range(len(cohort.months))], axis=1)
        too_few = np.isnan(medians)
        found.append(IndustryPatterns(ratios=np.where(too_few, own, medians), has_peers=~too_few[:, -1].all(-1)))
    return found


def medians_across(parts: list[np.ndarray]) -> list[np.ndarray]:
    """`medians_of_others` over the rows of all the parts, in the same parts."""
    ends = np.cumsum([len(part) for part in parts[:-1]], dtype=int)
    return np.split(medians_of_others(np.concatenate(parts)), ends)


def medians_of_others(values: np.ndarray) -> np.ndarray:
    """For each row, the median of the other rows' values that are not NaN, or NaN if they are too few.

    One sort serves every row: leaving a value out only moves those above it down a place.
    """
    order = np.argsort(values, axis=0)  # with NaN last
    ranked = np.take_along_axis(values, order, axis=0)
    rank = np.argsort(order, axis=0)
    present = ~np.isnan(values)
    others = present.sum(0) - present

    def other_at(place: np.ndarray) -> np.ndarray:
        among_all = place + (place >= rank)
        return np.take_along_axis(ranked, np.clip(among_all, 0, len(values) - 1), axis=0)

    medians = (other_at((others - 1) // 2) + other_at(others // 2)) / 2
    return np.where(others >= FEWEST_PEERS, medians, np.nan)
