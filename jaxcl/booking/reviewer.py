"""The three steps of a review: read, fit and book. What each gives is kept, so an edit repeats only what it touches."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from jaxcl.booking.judgements.values import are_same
from jaxcl.booking.reviews.assembly import EarlierWork, review_segments
from jaxcl.booking.reviews.result import Review
from jaxcl.booking.reviews.snapshot import Snapshot
from jaxcl.booking.rollforward.rollforward import require_earlier, roll_forward
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.data.reading.segments import Segments, read_segments
from jaxcl.data.segment import ONLY_SEGMENT, PAID, SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.findings import Finding
from jaxcl.reserving import Resources, progress_bar


class Reviewer:
    """Reviews one source, under one set of settings after another. It does not notice if the source changes."""

    def __init__(self, source: Any, resources: Resources, prior: Snapshot | None = None) -> None:
        self._source = source
        self._resources = resources
        self._prior = prior
        self._read: tuple[Mapping[str, Any], Segments] | None = None
        self._work = EarlierWork()

    def read(self, settings: ReviewSettings) -> Segments:
        """The source's segments. It is read again only if the keys that say how to read it have changed."""
        if self._read is None or not are_same(self._read[0], settings.reading):
            found = read_source(self._source, settings, self._resources)
            if self._prior is not None:
                require_earlier(self._prior, found.data)
            self._read = (settings.reading, found)
        return self._read[1]

    def review(self, settings: ReviewSettings, about_settings: Sequence[Finding] = ()) -> Review:
        """The review, with its movement if there is a prior. That also says what is found `about_settings`."""
        found = self.read(settings)
        result = review_segments(found.data, settings, self._resources, found.refused, work=self._work)
        if self._prior is not None:
            result = roll_forward(result, self._prior, self._resources, about_settings)
        name = os.path.basename(self._source) if isinstance(self._source, str | os.PathLike) else None
        return replace(result, source=name, source_warnings=tuple(found.warnings))


def read_source(source: Any, settings: ReviewSettings, resources: Resources) -> Segments:
    """The segments of anything that `review` takes."""
    options, roles = settings.how_to_read()
    if not isinstance(source, Triangle):
        return read_segments(
            source, options, roles, lambda count: progress_bar(count, "segments read", resources.progress)
        )
    unused = sorted(settings.reading.keys() - {"as_of"})
    if unused:
        raise InputError(f"{unused[0]} says how to read a table, and the source is a Triangle.")
    if source.basis == "incurred":
        raise InputError("A review books all that is unpaid, so it needs paid amounts. Give a table with both bases.")
    paid = source if options.as_of is None else source.as_of(options.as_of)
    paid = Triangle.from_dict(paid.to_dict() | {"basis": PAID})
    return Segments([SegmentData(ONLY_SEGMENT, {PAID: paid})], {}, [])
