"""Is the prior review of the same book, in the same units, and complete? The payments that both have should agree."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxcl.booking.meaning import names
from jaxcl.booking.meaning.book import figure, times
from jaxcl.booking.reviews.snapshot import Snapshot
from jaxcl.booking.rollforward.alignment import amounts_again, amounts_by
from jaxcl.data.segment import SegmentData
from jaxcl.findings import Finding, Level
from jaxcl.reserving import latest_amounts, listing

_FEWEST_CELLS = 3
_OTHER_UNITS = 50  # times, up or down. No restatement is so large.
_RESTATED = 0.02  # of a cell: most of the history has moved by this much
_UNRECOGNISABLE = 0.25  # or by this much
_IN_PROPORTION = 0.005  # of a cell, as when every amount is converted at a new rate of exchange
_SAME_BOOK = "Give the record of this book's last review as prior."


def prior_against_today(prior: Snapshot, books: Sequence[SegmentData]) -> Iterator[Finding]:
    """`books` are today's, without those that are skipped. A record from before the checks only warns."""
    for finding in _differences(prior, books):
        yield finding if prior.was_checked else replace(finding, level=Level.WARNING)


def _differences(prior: Snapshot, books: Sequence[SegmentData]) -> Iterator[Finding]:
    then = {name: own.data for name, own in prior.segments.items()}
    for book in books:
        if book.name in then:
            old = then[book.name].paid
            opening = float(abs(prior.segments[book.name].ultimates.sum() - latest_amounts(old).sum()))
            yield from _about_history(old.values, amounts_again(old, book.paid), book.name, opening)
    if books and not any(book.name in then or book.name in prior.refused for book in books):
        yield from _about_other_names(then, books)
    missing = [book.name for book in books if book.name in prior.refused]
    if missing:
        yield Finding.warning(
            "prior_incomplete",
            f"The prior review has no total, since it could not review segment {listing(missing)}. The opening "
            "reserve lacks that segment, and its whole reserve is shown as new.",
            "Mend the prior review, and record it again.",
            place=f"segment {listing(missing)}",
        )


def _about_history(old: np.ndarray, new: np.ndarray, name: str, opening: float) -> Iterator[Finding]:
    is_shared = (old > 0) & (new > 0)
    if is_shared.sum() < _FEWEST_CELLS:
        return
    ratios = new[is_shared] / old[is_shared]
    usual = np.median(ratios)
    moved = np.median(np.maximum(ratios, 1 / ratios)) - 1
    if moved <= _RESTATED:
        return
    figures = (
        f"In the {len(ratios):,} paid cells that both have, today's amount is typically {times(usual)} the prior "
        f"review's, and they add up to {figure(new[is_shared].sum())} against {figure(old[is_shared].sum())}."
    )
    if max(usual, 1 / usual) > _OTHER_UNITS:
        sentence = f"The prior review is in other units. {figures}"
        advice = "Give today's amounts in the prior's units, or review the earlier date again in today's."
        yield Finding(names.PRIOR_UNITS, Level.STOP, sentence, advice, name, "the prior", opening)
        return
    is_in_proportion = np.median(np.abs(ratios / usual - 1)) < _IN_PROPORTION
    level = Level.STOP if moved > _UNRECOGNISABLE and not is_in_proportion else Level.WARNING
    sentence = f"The prior review may be of another book, since most of its history differs by {moved:.0%} or more."
    yield Finding(names.PRIOR_OF_OTHER_BOOK, level, f"{sentence} {figures}", _SAME_BOOK, name, "the prior", opening)


def _about_other_names(then: Mapping[str, SegmentData], books: Sequence[SegmentData]) -> Iterator[Finding]:
    """Segments that were renamed, split or merged still have the same payments in all."""
    old = sum(latest_amounts(own.paid).sum() for own in then.values())
    month = max(own.valuation_month for own in then.values())
    new = sum(amounts_by(book.paid, month).sum() for book in books)
    if abs(new - old) > _UNRECOGNISABLE * abs(old):
        yield Finding(
            names.PRIOR_OF_OTHER_BOOK,
            Level.STOP,
            f"The prior review seems to be of another book. It has none of today's segments, but {listing(then)}, and "
            f"it had paid {figure(old)} by its date, where today's data have {figure(new)}.",
            _SAME_BOOK,
            place="the prior",
        )
