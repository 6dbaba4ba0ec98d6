"""The three steps of a review: read, fit and book. What each gives is kept, so an edit repeats only what it touches."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from jaxcl.booking.judgements.values import are_same
from jaxcl.booking.meaning.gate import ReviewStopped, as_passed
from jaxcl.booking.meaning.table import Subject, ask
from jaxcl.booking.reviews.assembly import EarlierWork, review_segments
from jaxcl.booking.reviews.incurred_alone import check_incurred_alone
from jaxcl.booking.reviews.reinsurance import gross_and_net, net_settings
from jaxcl.booking.reviews.renaming import BySegment, Renaming
from jaxcl.booking.reviews.result import Review
from jaxcl.booking.reviews.snapshot import Snapshot
from jaxcl.booking.rollforward.rollforward import require_earlier, roll_forward
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.data.reading.segments import Segments, read_segments
from jaxcl.data.segment import ONLY_SEGMENT, PAID, SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.findings import Finding
from jaxcl.reserving import Resources, listing, progress_bar


class _Read(NamedTuple):
    keys: Mapping[str, Any]  # that said how to read it
    found: Segments
    net: list[SegmentData]


class Reviewer:
    """Reviews one source, under one set of settings after another. It does not notice if the source changes."""

    def __init__(self, source: Any, resources: Resources, prior: Snapshot | None = None) -> None:
        self._source = source
        self._resources = resources
        self._prior = prior
        self._read: _Read | None = None
        self._work = EarlierWork()
        self._net_work = EarlierWork()

    def read(self, settings: ReviewSettings) -> Segments:
        """The source's segments, without any net ones. It is read again only if the reading keys have changed."""
        return self._as_read(settings).found

    @property
    def prior(self) -> Snapshot | None:
        """Once the source has been read, its segments have the names that they have there."""
        return self._prior

    def _as_read(self, settings: ReviewSettings) -> _Read:
        if self._read is None or not are_same(self._read.keys, settings.reading):
            found = read_source(self._source, settings, self._resources)
            net: list[SegmentData] = []
            if settings.reading.get("gross_and_net"):
                found, net = gross_and_net(found)
            if self._prior is not None:
                self._prior = Renaming(found.renamed).prior(self._prior)
                require_earlier(self._prior, found.data)
            self._read = _Read(settings.reading, found, net)
        return self._read

    def review(self, settings: ReviewSettings, about_settings: Sequence[Finding] = ()) -> Review:
        """The review, with its movement if there is a prior. That also says what is found `about_settings`.

        Raises:
            ReviewStopped: if the data cannot be true, and `accept` does not name every reason.
        """
        _, found, net_books = self._as_read(settings)
        renaming = Renaming(found.renamed)
        settings = renaming.settings(settings)
        net_books = [book for book in net_books if book.name not in settings.skip]
        check_incurred_alone(found.data, settings, self._prior)
        findings = self._about_the_source(found, net_books, settings)
        result = review_segments(found.data, settings, self._resources, found.refused, work=self._work, gate=findings)
        name = os.path.basename(self._source) if isinstance(self._source, str | os.PathLike) else None
        net = None
        if net_books:
            net, about_net = self._net_review(found, net_books, settings)
            net = net and replace(net, source=name)
            findings += about_net
        if self._prior is not None:
            result = roll_forward(result, self._prior, self._resources, about_settings)
        result = replace(
            result,
            segments=BySegment(result.segments, renaming),
            refused=BySegment(result.refused, renaming),
            source=name,
            source_warnings=tuple(found.warnings),
            source_findings=as_passed(findings, settings.accept),
            inventory=found.inventory,
            net=net,
        )
        return _with_unused_acceptances(result)

    def _about_the_source(self, found: Segments, net: list[SegmentData], settings: ReviewSettings) -> list[Finding]:
        """The reader's findings, and those that set the books against the prior's and the net ones."""
        books = [book for book in found.data if book.name not in settings.skip]
        findings = [*found.findings, *ask(Subject.NET, books, net)]
        if self._prior is not None:
            findings += ask(Subject.PRIOR, self._prior, books)
        return [finding for finding in findings if finding.segment not in settings.skip]

    def _net_review(
        self, gross: Segments, books: list[SegmentData], settings: ReviewSettings
    ) -> tuple[Review | None, list[Finding]]:
        """Settings that do not suit net leave the gross review whole, with a warning."""
        with_net = {book.name for book in books}
        names = [*(book.name for book in gross.data), *gross.refused, *settings.skip]
        without_net = dict.fromkeys((name for name in names if name not in with_net), "")
        settings, findings = net_settings(settings, list(without_net))
        try:
            review = review_segments(books, settings, self._resources, without_net, work=self._net_work, gate=())
        except ReviewStopped as error:
            raise ReviewStopped(f"In the net amounts: {error}", error.findings) from None
        except InputError as error:
            return None, [Finding.warning("net_not_reviewed", f"The net amounts were not reviewed. {error}")]
        return review, findings


def _with_unused_acceptances(review: Review) -> Review:
    unused = [name for name in review.settings.accept if name not in {finding.name for finding in review.accepted}]
    if not unused:
        return review
    sentence = f"accept names {listing(unused)}, and nothing of that kind stops this review."
    note = Finding.note("nothing_to_accept", sentence, "Take it out, so that it hides no later fault.")
    return replace(review, source_findings=(*review.source_findings, note))


def read_source(source: Any, settings: ReviewSettings, resources: Resources) -> Segments:
    """The segments of anything that `review` takes."""
    options, roles = settings.how_to_read()
    if not isinstance(source, Triangle):
        return read_segments(
            source,
            options,
            roles,
            lambda count: progress_bar(count, "segments read", resources.progress),
            needs_paid=False,
        )
    unused = sorted(settings.reading.keys() - {"as_of"})
    if unused:
        raise InputError(f"{unused[0]} says how to read a table, and the source is a Triangle.")
    basis = source.basis or PAID
    known = source if options.as_of is None else source.as_of(options.as_of)
    triangle = Triangle.from_dict(known.to_dict() | {"basis": basis, "paid_to_date": None})
    return Segments([SegmentData(ONLY_SEGMENT, {basis: triangle})], {}, [])
