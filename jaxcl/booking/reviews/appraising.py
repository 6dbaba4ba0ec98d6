"""Booking each segment again: without each of its judgements, or as it stood at earlier dates."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxcl.booking.fitting.earlier import earlier_task
from jaxcl.booking.fitting.kept import KeptFits, in_batches
from jaxcl.booking.fitting.patterns import fit_patterns
from jaxcl.booking.fitting.task import FitTask
from jaxcl.booking.judgements.choices import Choices, choose
from jaxcl.booking.judgements.judgement import Judgement
from jaxcl.booking.methods.method import Patterns
from jaxcl.booking.segment.booked import Booking
from jaxcl.booking.segment.hindsight import Trial, earlier_positions, trials_of
from jaxcl.booking.segment.segment import Segment, choice_words
from jaxcl.booking.segment.selection import book_segment
from jaxcl.booking.segment.worth import Worth
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.data.segment import SegmentData
from jaxcl.errors import InputError
from jaxcl.reserving import Resources, find_resources, listing, progress_bar


class _Omission(NamedTuple):
    """A segment without one judgement, or without one key at the top of the settings."""

    worth: Worth  # which is yet to be found
    choices: Choices
    task: FitTask


@dataclass(eq=False)
class SegmentAppraiser:
    """What one booked segment needs to find its judgements' worth and its hindsight. It keeps the answers.

    Attributes:
        settings: Those of a review that booked it. Only what all of its fits share is read.
        books: By name, every segment's data, for any benchmark.
        fits: The segment's fits, which this shares with the reviews before and after it.
        resources: Where to fit, or None for the default.
        found: The worth, once it is known.
        trials: The hindsight, once it is known.
    """

    settings: ReviewSettings
    books: Mapping[str, SegmentData]
    fits: KeptFits
    resources: Resources | None
    found: tuple[Worth, ...] | None = None
    trials: tuple[Trial, ...] | None = None

    def appraise(self, segment: Booking) -> tuple[Worth, ...]:
        _appraise([(self, segment)])
        assert self.found is not None
        return self.found

    def look_back(self, segment: Booking) -> tuple[Trial, ...]:
        _look_back([(self, segment)])
        assert self.trials is not None
        return self.trials

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"resources": None}  # devices cannot be pickled


def appraise_together(segments: Iterable[Segment]) -> None:
    """Find the worth in each of them, with their fits in shared batches."""
    _appraise(_with_appraisers(segments))


def look_back_together(segments: Iterable[Segment]) -> None:
    """Find the hindsight of each of them. All their dates are fitted together, and so share padded programs."""
    _look_back(_with_appraisers(segments))


def _with_appraisers(segments: Iterable[Segment]) -> list[tuple[SegmentAppraiser, Booking]]:
    return [(own._appraiser, own) for own in segments if isinstance(own._appraiser, SegmentAppraiser)]


def _look_back(pairs: Sequence[tuple[SegmentAppraiser, Booking]]) -> None:
    waiting = [(own, segment, _earlier_tasks(own, segment)) for own, segment in pairs if own.trials is None]
    tasks = [task for _, _, earlier in waiting for task, _ in earlier]
    fitted = _fitted(tasks, waiting[0][0].resources or find_resources(), "earlier dates") if tasks else {}
    for own, segment, earlier in waiting:
        trials: list[Trial] = []
        for task, choices in earlier:
            patterns = fitted[task]
            if isinstance(patterns, Patterns):
                with suppress(InputError):  # no method could have been applied then, so the table lacks that date
                    trials += trials_of(book_segment(task.data, patterns, choices), segment.data.paid)
        own.trials = tuple(trials)


def _earlier_tasks(appraiser: SegmentAppraiser, segment: Booking) -> list[tuple[FitTask, Choices]]:
    functions = appraiser.settings.methods
    return [earlier_task(segment.data, segment.choices, functions, at) for at in earlier_positions(segment.data)]


def _appraise(pairs: Sequence[tuple[SegmentAppraiser, Booking]]) -> None:
    waiting = [(own, segment, list(_omissions(own, segment))) for own, segment in pairs if own.found is None]
    if not waiting:
        return
    kept = {omission.task: own.fits.find(omission.task) for own, _, omissions in waiting for omission in omissions}
    unfitted = [task for task, patterns in kept.items() if patterns is None]
    resources = waiting[0][0].resources  # the segments of one review share them
    fitted = _fitted(unfitted, resources or find_resources(), "fits without a judgement") if unfitted else {}
    for own, segment, omissions in waiting:
        rows = []
        for omission in omissions:
            patterns = kept[omission.task] or fitted[omission.task]
            if omission.task in fitted and isinstance(patterns, Patterns):
                own.fits.keep(omission.task, patterns)
            rows.append(_valued(segment, omission, patterns))
        own.found = tuple(rows)


def _omissions(appraiser: SegmentAppraiser, segment: Booking) -> Iterator[_Omission]:
    by_number = {each.number: each.judgement for each in segment.choices.applied}

    def omission(number: int, label: str, omitted: Judgement, left: Judgement) -> _Omission:
        others = by_number | {number: left}
        choices = choose(segment.data, [others.get(n, Judgement()) for n in range(max(others) + 1)])
        task = FitTask.of(segment.data, choices, appraiser.settings, appraiser.books)
        choice = choice_words(omitted)
        if omitted.origins:
            choice = f"origin {listing(omitted.origins)}: {choice}"
        return _Omission(Worth(number, label, choice, np.nan), choices, task)

    for number, judgement in by_number.items():
        if number:
            yield omission(number, f"judgement {number}", judgement, Judgement())
            continue
        for name, value in judgement.declared.items():
            left = {other: own for other, own in judgement.declared.items() if other != name}
            yield omission(number, name, Judgement({name: value}), Judgement(left))


def _fitted(tasks: Sequence[FitTask], resources: Resources, what: str) -> dict[FitTask, Patterns | InputError]:
    quiet = replace(resources, progress=False)

    def outcomes(batch: list[FitTask]) -> list[Patterns | InputError]:
        """One task that is refused stops its batch, so the batch is halved until that one is alone."""
        try:
            return list(fit_patterns(batch, quiet))
        except InputError as error:
            half = len(batch) // 2
            return outcomes(batch[:half]) + outcomes(batch[half:]) if half else [error]

    found: dict[FitTask, Patterns | InputError] = {}
    with progress_bar(len(tasks), what, resources.progress) as advance:
        for batch in in_batches(tasks):
            found.update(zip(batch, outcomes(batch), strict=True))
            advance(len(batch))
    return found


def _valued(segment: Booking, omission: _Omission, patterns: Patterns | InputError) -> Worth:
    try:
        if isinstance(patterns, InputError):
            raise patterns
        without = book_segment(segment.data, patterns, omission.choices)
    except InputError as error:
        return omission.worth._replace(why_not=f"There is no reserve without it. {error}")
    return omission.worth._replace(amount=float((segment.booked_ultimates - without.booked_ultimates).sum()))
