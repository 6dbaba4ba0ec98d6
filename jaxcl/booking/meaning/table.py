"""Every check of meaning. A new one is a function and an entry here, and a line of `names` if it can stop."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import Any

import numpy as np

from jaxcl.booking.meaning import bases, cells, loss_ratios, net, overlaps, prior
from jaxcl.booking.meaning.book import BookToCheck
from jaxcl.data.segment import SegmentData
from jaxcl.findings import Finding


class Subject(Enum):
    """What a check is given."""

    BOOK = auto()  # one `BookToCheck`
    BOOKS = auto()  # all that are added up
    PRIOR = auto()  # the prior review, and today's books
    NET = auto()  # the gross books, and the net ones


CHECKS: Mapping[Subject, tuple[Callable[..., Iterable[Finding]], ...]] = {
    Subject.BOOK: (
        bases.incurred_above_paid,
        bases.incurred_below_paid,
        loss_ratios.odd_loss_ratio,
        loss_ratios.premium_units,
        loss_ratios.declared_loss_ratio,
        cells.odd_cell,
    ),
    Subject.BOOKS: (overlaps.overlapping_segments,),
    Subject.PRIOR: (prior.prior_against_today,),
    Subject.NET: (net.net_against_gross,),
}


def ask(subject: Subject, *given: Any) -> list[Finding]:
    """The findings of every check of one subject."""
    with np.errstate(all="ignore"):  # a blank or a zero gives NaN, which passes no test
        return [finding for check in CHECKS[subject] for finding in check(*given)]


def check_book(data: SegmentData, declared_loss_ratios: np.ndarray | None = None) -> list[Finding]:
    """The findings about one book by itself, the reader's first."""
    found = [*data.findings, *ask(Subject.BOOK, BookToCheck(data, declared_loss_ratios))]
    return [replace(finding, segment=data.name) for finding in found]


def check_overlaps(books: Sequence[SegmentData]) -> dict[str | None, list[Finding]]:
    """By the name of each book that repeats others, the findings that say so."""
    found: dict[str | None, list[Finding]] = {}
    for finding in ask(Subject.BOOKS, books):
        found.setdefault(finding.segment, []).append(finding)
    return found
