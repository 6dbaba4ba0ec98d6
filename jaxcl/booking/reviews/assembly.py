"""From segments that have been read to their review: each is checked, fitted, and then booked."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from jaxcl.booking.fitting.kept import KeptFits, in_batches
from jaxcl.booking.fitting.patterns import fit_patterns
from jaxcl.booking.fitting.task import FitTask
from jaxcl.booking.judgements.choices import Choices, choose
from jaxcl.booking.meaning.checker import Checker
from jaxcl.booking.meaning.gate import as_passed, stop_unless_accepted
from jaxcl.booking.methods.method import Patterns
from jaxcl.booking.reviews.appraising import SegmentAppraiser
from jaxcl.booking.reviews.result import Review
from jaxcl.booking.segment.segment import Segment
from jaxcl.booking.segment.selection import book_segment
from jaxcl.booking.settings.correlation import DEFAULT_CORRELATION, parse_correlation
from jaxcl.booking.settings.scopes import check_scopes
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.booking.uncertainty.one_year import OneYearView, one_year_view
from jaxcl.booking.uncertainty.ranges import RangeRule, ReviewRanges
from jaxcl.data.segment import ONLY_SEGMENT, SegmentData
from jaxcl.errors import InputError
from jaxcl.findings import Finding
from jaxcl.frozen import FrozenDict
from jaxcl.reserving import RANGE_CONSTANTS, Resources, find_resources, progress_bar


@dataclass
class EarlierWork:
    """What has been fitted and booked for each segment, so that an edit repeats only the steps that it touches."""

    fits: dict[str, KeptFits] = field(default_factory=lambda: defaultdict(KeptFits))
    segments: dict[str, Segment] = field(default_factory=dict)
    one_year: OneYearView | None = None
    checker: Checker = field(default_factory=Checker)

    def booked(
        self,
        data: SegmentData,
        patterns: Patterns,
        choices: Choices,
        checked: tuple[Finding, ...],
        appraiser: SegmentAppraiser,
    ) -> Segment:
        """The segment is booked again only if something differs. If not, it keeps what its judgements are worth."""
        discount = appraiser.settings.discount
        last = self.segments.get(data.name)
        if not (last and last.patterns is patterns and last.discount == discount and last.choices.is_same_as(choices)):
            self.segments[data.name] = replace(book_segment(data, patterns, choices, discount), _appraiser=appraiser)
        if self.segments[data.name].checked != checked:
            self.segments[data.name] = replace(self.segments[data.name], checked=checked)
        return self.segments[data.name]


def review_segments(
    segments: Sequence[SegmentData],
    settings: ReviewSettings,
    resources: Resources | None = None,
    refused: Mapping[str, str] | None = None,
    calibration: RangeRule = RANGE_CONSTANTS,
    usual_correlation: float = DEFAULT_CORRELATION,
    work: EarlierWork | None = None,
    gate: Sequence[Finding] | None = None,
) -> Review:
    """Review segments that have been read. `refused` says why any others could not be. `work` is brought up to date.

    With a `gate`, which holds what has been found so far, a finding of the level stop that is not accepted stops the
    review. Without one, as in a replay or a backtest, it only warns.
    """
    resources = resources or find_resources()
    work = work or EarlierWork()
    books = {data.name: data for data in segments}
    wanted = [data for data in segments if data.name not in settings.skip]
    check_scopes(settings, wanted, [*(refused or {}), *(name for name in books if name in settings.skip)])
    refused = {name: reason for name, reason in (refused or {}).items() if name not in settings.skip}
    names = [*(data.name for data in wanted), *refused]
    correlation = parse_correlation(settings.uncertainty.correlation, names, usual_correlation, ignored=settings.skip)

    choices = {data.name: choose(data, settings.declared) for data in wanted}
    checked = work.checker.findings(wanted, choices)
    if gate is not None:
        stop_unless_accepted([*gate, *(finding for own in checked.values() for finding in own)], settings.accept)
    patterns = _fit([FitTask.of(data, choices[data.name], settings, books) for data in wanted], resources, work)
    booked: dict[str, Segment] = {}
    for data in wanted:
        findings = as_passed(checked[data.name], settings.accept)
        appraiser = SegmentAppraiser(settings, books, work.fits[data.name], resources)
        try:
            booked[data.name] = work.booked(data, patterns[data.name], choices[data.name], findings, appraiser)
        except InputError as error:
            refused[data.name] = str(error)
    if not booked:
        raise InputError(_why_none_is_booked(refused))

    is_whole = not refused
    correlation = correlation.among(booked)
    uncertainty = settings.uncertainty
    ranges = ReviewRanges(uncertainty.probabilities, correlation, calibration, booked, is_whole, uncertainty.seed or 0)
    work.one_year = one_year_view(booked, correlation, is_whole, uncertainty.sampling, resources, work.one_year)
    named = {judgement.declared.get("benchmark") for judgement in settings.declared}
    benchmarks = tuple(data for data in segments if data.name in named and data.name not in booked)
    return Review(FrozenDict(booked), FrozenDict(refused), settings, ranges, work.one_year, benchmarks)


def _fit(tasks: Sequence[FitTask], resources: Resources, work: EarlierWork) -> dict[str, Patterns]:
    """The patterns of each segment. Only those that `work` lacks are fitted."""
    kept = {task: work.fits[task.data.name].find(task) for task in tasks}
    found = {task.data.name: patterns for task, patterns in kept.items() if patterns is not None}
    waiting = [task for task, patterns in kept.items() if patterns is None]
    quiet = replace(resources, progress=False)
    with progress_bar(len(waiting), "segments", resources.progress) as advance:
        for batch in in_batches(waiting):
            for task, patterns in zip(batch, fit_patterns(batch, quiet), strict=True):
                work.fits[task.data.name].keep(task, patterns)
                found[task.data.name] = patterns
            advance(len(batch))
    return found


def _why_none_is_booked(refused: Mapping[str, str]) -> str:
    if not refused:
        return "No segment can be reviewed. skip leaves out every one."
    name, reason = next(iter(refused.items()))
    if name == ONLY_SEGMENT:
        return reason
    if len(refused) == 1:
        return f"No segment can be reviewed. {reason}"
    return f"No segment can be reviewed. The first is {name!r}. {reason}"
