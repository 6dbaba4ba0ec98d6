"""The checks of a review's segments. What they find is kept, so an edit repeats only those that it touches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxcl.booking.judgements.choices import Choices
from jaxcl.booking.judgements.values import are_same, plain
from jaxcl.booking.meaning.table import check_book, check_overlaps
from jaxcl.booking.methods.premium import declared_loss_ratios
from jaxcl.data.segment import SegmentData
from jaxcl.findings import Finding


@dataclass
class Checker:
    """It tells a book by its identity, since a book never changes."""

    _by_book: dict[str, tuple[SegmentData, object, list[Finding]]] = field(default_factory=dict)
    _books: Sequence[SegmentData] = ()
    _overlaps: Mapping[str | None, list[Finding]] = field(default_factory=dict)

    def findings(self, books: Sequence[SegmentData], choices: Mapping[str, Choices]) -> dict[str, list[Finding]]:
        """By segment, those about it by itself, and then beside the others."""
        if list(books) != list(self._books):
            self._books = books
            self._overlaps = check_overlaps(books)
        return {book.name: [*self._own(book, choices[book.name]), *self._overlaps.get(book.name, ())] for book in books}

    def _own(self, book: SegmentData, choices: Choices) -> list[Finding]:
        declared = None if np.isnan(choices.by_origin["loss_ratio"]).all() else declared_loss_ratios(book, choices)
        last_book, last_declared, findings = self._by_book.get(book.name, (None, None, []))
        if last_book is not book or not are_same(last_declared, plain(declared)):
            findings = check_book(book, declared)
            self._by_book[book.name] = (book, plain(declared), findings)
        return findings
