"""Turning valuation dates into ages, and dates of single claims into origin periods.

Months are counted as in `periods`. Throughout, `starts` holds the first month of each row's origin, and `ends` the
month after each valuation label's last, so that an end less a start is an age in months.
"""

import datetime
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcl.data.axes import OriginAxis, origin_axis
from jaxcl.data.periods import GRAINS, Span, grain_of, month_label, period_label
from jaxcl.data.reading.base.labels import read_periods, settled
from jaxcl.data.reading.base.options import Options, option
from jaxcl.errors import InputError

Codes = NDArray[np.intp]
Months = NDArray[np.int64]

_WEEK = 7  # books close on a business day or at the end of a week, so within a week of the month's end
_RECENT_DATES = 366  # those that show how long a listing may go without a payment


class Dated(NamedTuple):
    """The rows of a table whose development is given by dates or periods. The codes index the labels."""

    origins: list[Any]
    origin_codes: Codes
    spans: list[Span]
    codes: Codes
    are_payments: bool  # the header says that these are the dates of transactions
    with_amount: Callable[[], NDArray[np.bool_]]  # asked only where the dates alone leave a doubt


class Ages(NamedTuple):
    """The age of each row in months, which is not positive if the row is dated before its origin."""

    months: Months
    step: int
    notes: tuple[str, ...] = ()
    is_listing: bool = False
    valuations: tuple[str, ...] = ()  # the month at whose end each label was taken to value the book


def are_single_days(spans: Sequence[Span | None]) -> bool:
    """Whether dates fall on various days of the month, as claims do, rather than marking periods."""
    days = [span for span in spans if span and span.day]
    return len({span.day for span in days}) > 1 and not all(span.is_month_end for span in days)


def ends_short(spans: Sequence[Span | None]) -> bool:
    """Whether the last of some valuations falls inside a step of those before it."""
    ends = sorted({_nearest_end(span) for span in spans if span})
    return len(ends) > 2 and grain_of(ends) < grain_of(ends[:-1])


def _is_early_in_month(span: Span) -> bool:
    return 0 < span.day <= _WEEK


def _nearest_end(span: Span) -> int:
    """The end of a valuation's period. A date in a month's first week stands for the end of the month before."""
    return span.start if _is_early_in_month(span) else span.start + span.months


def group_origins(
    labels: list[Any], spans: list[Span | None], months: int | None, *, keep_timestamps: bool
) -> tuple[list[Any], str | None]:
    """The label of the period that each origin falls in. Two spellings of one period get the first."""
    if not all(spans):
        return labels, None
    if are_single_days(spans):
        note = f"Origin dates were grouped into {GRAINS[months or 1]} periods"
        names = {start: period_label(start, months or 1) for start in {span.start for span in spans if span}}
        hint = "" if months else f"; for others give {option('origin_months', 12)}"
        return [names[span.start] for span in spans if span], f"{note}{hint}."
    first: dict[Span | None, Any] = {}
    labels = settled(labels, spans, keep_timestamps=keep_timestamps)
    return [first.setdefault(span, label) for label, span in zip(labels, spans, strict=True)], None


def ages_in_months(rows: Dated, options: Options) -> Ages:
    """The age of each row, in steps as fine as the dates need."""
    axis = origin_axis(rows.origins)
    spans = rows.spans
    if axis.months and (options.origin_months or 12) < axis.months:
        axis = origin_axis(rows.origins, options.origin_months)  # a sparse table may skip periods
    if axis.start is None or axis.months is None:
        raise InputError(
            f"Development is given by valuation, so the origins must be periods too, not {rows.origins[0]!r}."
        )
    starts = (axis.start + axis.months * np.array(axis.counts))[rows.origin_codes]
    ends = np.array([span.start + span.months for span in spans])
    notes = []
    if are_single_days(spans):
        closes = None if rows.are_payments else _closing_months(spans, ends)
        if closes is None:
            return _listing(rows, starts, ends, min(options.age_months or 1, axis.months), options)
        ends = closes
        # The example is the latest date that is not itself the end of a month.
        *_, place = max((not span.is_month_end, span, place) for place, span in enumerate(spans))
        example = f"{spans[place].iso_date} as the end of {month_label(ends[place] - 1)}"
        notes.append(f"Valuation dates were taken as the ends of months, such as {example}.")

    step = min(grain_of(ends), axis.months)
    if options.age_months and max(span.months for span in spans) <= options.age_months < step:
        step = options.age_months
    if not notes and all(span.months == 1 and span.day <= _WEEK for span in spans):
        ends = ends + _months_to_close(rows, starts, ends, axis.start, step)
    ages = ends[rows.codes] - starts - _fiscal_shift(rows, starts, ends, axis)
    return Ages(ages, step, tuple(notes), valuations=() if axis.template else tuple(map(month_label, ends - 1)))


def _closing_months(spans: list[Span], ends: Months) -> Months | None:
    """The month at whose end each date values the book, or None if they are not the dates of regular valuations.

    The last valuation may be on any day.
    """
    last = max(range(len(spans)), key=spans.__getitem__)
    earlier = np.array([span != spans[last] for span in spans])
    just_after = np.array([_is_early_in_month(span) for span in spans])
    just_before = np.array([span.days_left <= _WEEK for span in spans])
    if (just_after | just_before)[earlier].all():
        closes = ends - just_after
        if just_after[last] and closes[last] == closes[earlier].max():  # that month's end has its valuation already
            closes[~earlier] += 1
        return closes
    once_a_period = len(set(ends.tolist())) == len(set(spans)) > 2 and grain_of(ends[earlier]) > 1
    return ends if once_a_period else None


def _listing(rows: Dated, starts: Months, ends: Months, step: int, options: Options) -> Ages:
    """Put each payment in a period. The periods are counted back from the last date, so that all are whole."""
    last = max(rows.spans)
    close = last.start + last.months
    asked = None if options.as_of is None else read_periods([options.as_of], options)[0]
    if asked:
        last_whole_end = asked.start if asked.days_left else asked.start + asked.months
        if not _stops_before(rows.spans, last_whole_end):
            close = last_whole_end
    if last.day and _stops_before(rows.spans, close):
        # Every period ends on the last date's day of the month, so a later day belongs to the next.
        periods = ends + np.array([span.day > last.day for span in rows.spans])
        until = last.iso_date
    else:
        periods = ends
        until = f"the end of {month_label(close - 1)}"
    step_ends = periods + (close - periods) % step
    ages = step_ends[rows.codes] - starts
    ages[ends[rows.codes] <= starts] = 0  # paid before its origin began
    note = f"Payments were grouped into {GRAINS[step]} periods, counted back from {until}."
    period_end = close + (int(starts[0]) - close) % step
    if not asked and period_end > close and not _stops_before(rows.spans, period_end):
        note += f" If the listing is complete to a later date, give {option('as_of', month_label(period_end - 1))}."
    return Ages(ages, step, (note,), is_listing=True)


def _stops_before(spans: list[Span], month: int) -> bool:
    """Whether the time from the last date to a month's start is a longer pause than any among the recent dates."""
    dates = [*sorted({(span.start, span.day) for span in spans if span.day})[-_RECENT_DATES:], (month, 1)]
    pauses = np.diff([datetime.date(start // 12, start % 12 + 1, day).toordinal() for start, day in dates])
    return pauses[-1] - 1 > pauses[:-1].max()


def _months_to_close(rows: Dated, starts: Months, ends: Months, first_month: int, step: int) -> int:
    """For valuations named by a month or by its first days, the months from that month's end to the valuation."""
    are_days = all(span.day for span in rows.spans)
    if ends.min() - first_month == 1:
        return step - 1  # each is named by the start of its period, as its origin is
    history = ends[ends < ends.max()]
    are_quarter_ends = len(set(history.tolist())) > 1 and not ((history - first_month) % 3).any()
    if not are_days or are_quarter_ends:
        return 0  # each is named by the last month of its period
    in_first_month = ends[rows.codes] - starts == 1
    if rows.are_payments or (in_first_month.any() and rows.with_amount()[in_first_month].any()):
        return step - 1
    return -1  # the first of a month stands for the end of the month before


def _fiscal_shift(rows: Dated, starts: Months, ends: Months, axis: OriginAxis) -> int:
    """A fiscal year's name does not say when it begins, so the first valuation is taken as the end of a step."""
    span = rows.spans[0]
    share_a_calendar = bool(axis.template) == bool(span.template) and not (axis.year_start and span.months == 12)
    if share_a_calendar:
        return 0
    assert axis.start is not None
    assert axis.months is not None
    history = ends[ends < ends.max()]
    step = min(grain_of(history if len(set(history.tolist())) > 1 else ends), axis.months)
    shift = int(ends.min()) - axis.start - step
    if step == axis.months:  # the history may start late, and then the youngest amount shows the first age
        youngest = (ends[rows.codes] - starts)[rows.with_amount()].min(initial=shift + step)
        whole = shift - step * math.ceil((shift + 1 - youngest) / step)
        return whole if abs(whole) <= 12 else shift
    return shift
