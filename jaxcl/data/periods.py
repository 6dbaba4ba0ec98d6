"""What a label such as 2020, "2020Q3", "FY2020" or a date says about time.

Months are counted from January of year 0, so that all calendar arithmetic is on integers.
"""

import datetime
import math
import re
from calendar import isleap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.data.errors import NeedsOption

GRAINS = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "annual"}
EARLIEST_YEAR = 1800  # a smaller number may be an age
_LATEST_YEAR = 2400
CENTURY_PIVOT = 60  # the two-digit year 59 is 2059, and 60 is 1960

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: i for i, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 4, len(name))}
_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_PART_MONTHS = {"q": 3, "h": 6, "s": 6, "m": 1}
_PART_LETTERS = {1: "M", 3: "Q", 6: "H"}
# What may stand before a year, as in "AY 2020", and after a date, as in "2020-03-31 00:00:00".
_PREFIX = re.compile(r"^(?:[acpru]y|uwy?|yoa|(?:accident|underwriting|policy|report|origin)?[ _]?year)[ _-]*(?=\d{4})")
_TIME = re.compile(r"[ t]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?$")
_ISO_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_NUMERIC_DATE = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)")
_NUMBERED_PART = re.compile(r"((?:19|20)\d\d)[-/._ ]?0?([1-4])")
_SPLIT_YEAR = re.compile(r"(fy ?)?(\d{4})([-/–])(\d{4}|\d\d)", re.IGNORECASE)


class Span(NamedTuple):
    """The months that a label covers. A date has a ``day``; a fiscal year has a ``template`` for its like."""

    start: int
    months: int
    day: int = 0
    template: str = ""

    @property
    def is_month_end(self) -> bool:
        return self.day == _days_in(self.start // 12, self.start % 12 + 1)

    @property
    def days_left(self) -> int:
        """The days from a date to the end of its month, and 0 for a whole period."""
        if not self.day:
            return 0
        return _days_in(self.start // 12, self.start % 12 + 1) - self.day

    @property
    def iso_date(self) -> str:
        return f"{month_label(self.start)}-{self.day:02d}"


def plain_label(label: Any) -> Any:
    """A label as a built-in value: NumPy scalars unwrapped, 1998.0 as 1998, any date as a Timestamp."""
    if isinstance(label, np.datetime64 | datetime.date):
        return pd.Timestamp(label)
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, float) and label.is_integer():
        return int(label)
    return label if label is None or isinstance(label, int | float | str | pd.Period) else str(label)


def month_label(month: int) -> str:
    """The month as "2020-03"."""
    return f"{month // 12}-{month % 12 + 1:02d}"


def period_label(month: int, months: int) -> int | str:
    """The calendar year, half, quarter or month in which a month falls."""
    year, within = divmod(month, 12)
    if months == 12:
        return year
    return month_label(month) if months == 1 else f"{year}{part_label(within, months)}"


def part_label(month_of_year: int, months: int) -> str:
    """The part of a year, as "H2", "Q3" or "M7"."""
    return f"{_PART_LETTERS[months]}{month_of_year // months + 1}"


def grain_of(months: Iterable[int]) -> int:
    """The coarsest grain at which all of some months lie whole periods apart."""
    first, *rest = map(int, months)
    gap = math.gcd(*(month - first for month in rest))
    return max(grain for grain in GRAINS if gap % grain == 0)


def spell_parts(labels: Sequence[Any], months: int) -> list[str] | None:
    """Labels such as 2020-02 as the halves or quarters that they number, or None unless all can be only that.

    2020-01 beside 2020-04 is left alone, since as months they are already a quarter apart.
    """
    parts = [_NUMBERED_PART.fullmatch(str(label)) for label in labels]
    numbers = [(int(part[1]), int(part[2])) for part in parts if part and int(part[2]) * months <= 12]
    if months not in (3, 6) or not numbers or len(numbers) < len(labels):
        return None
    if grain_of(12 * year + part for year, part in numbers) >= months:
        return None
    return [f"{year}{part_label((part - 1) * months, months)}" for year, part in numbers]


def parts_mistaken_for_months(labels: Sequence[Any]) -> int | None:
    """6 or 3, if labels of more than one year are all like 2020-01 to 2020-02, or 2020-01 to 2020-04."""
    if len({str(label)[:4] for label in labels}) < 2:
        return None
    return next((months for months in (6, 3) if spell_parts(labels, months)), None)


def parse_periods(
    labels: Sequence[Any], *, months: int | None = None, dayfirst: bool | None = None
) -> list[Span | None]:
    """Read labels together, since one often settles another: "2010-11" is a fiscal year beside "2011-12"."""
    texts = [str(label).strip() for label in labels]
    if months != 1 and all(map(_split_year, texts)):
        return [_split_year(text) for text in texts]
    if _are_numbered_quarters(texts, months):
        return [Span(12 * int(text[:4]) + 3 * (int(text[4:]) - 1), 3) for text in texts]
    if dayfirst is None:
        dayfirst = _is_day_first(texts)
    return [parse_period(label, dayfirst=dayfirst) for label in labels]


def parse_period(label: Any, *, dayfirst: bool = False) -> Span | None:
    """The span of one label, or None if it does not name a time."""
    if isinstance(label, str):
        span = _numeric_date(label, dayfirst)  # tried first, since a list of claims has thousands of these
        if span:
            return span
    if isinstance(label, pd.Period):
        first = label.asfreq("D", "start")
        last = label.asfreq("D", "end")
        start = 12 * first.year + first.month - 1
        return Span(start, 12 * last.year + last.month - start, first.day if first == last else 0)
    if isinstance(label, datetime.date):
        return None if label is pd.NaT else _date(label.year, label.month, label.day)
    text = str(label).strip()
    lowered = " ".join(text.lower().split())
    bare = _PREFIX.sub("", _TIME.sub("", lowered))
    return _year_or_part(bare) or _numeric_date(bare, dayfirst) or _day_or_month(bare) or _fiscal(text)


def is_date(text: str) -> bool:
    """Whether text is a date in digits, in any order of day and month."""
    return bool(_numeric_date(text, True) or _numeric_date(text, False))


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) > 2:
        return year
    return year + (1900 if year >= CENTURY_PIVOT else 2000)


def _is_year(year: int) -> bool:
    return EARLIEST_YEAR <= year <= _LATEST_YEAR


def _days_in(year: int, month: int) -> int:
    return 29 if month == 2 and isleap(year) else _DAYS[month - 1]


def _date(year: int, month: int, day: int | None = None) -> Span | None:
    """A month or a day, if the calendar has it."""
    if not (_is_year(year) and 1 <= month <= 12):
        return None
    if day is not None and not 1 <= day <= _days_in(year, month):
        return None
    return Span(12 * year + month - 1, 1, day or 0)


def _part(year: int, letter: str, number: str, template: str = "") -> Span | None:
    months = _PART_MONTHS[letter.lower()]
    if not (_is_year(year) and 1 <= int(number) <= 12 // months):
        return None
    return Span(12 * year + months * (int(number) - 1), months, template=template)


def _year_or_part(text: str) -> Span | None:
    """A label such as 2020, 2020q3, q3 2020 or 3q20."""
    if re.fullmatch(r"\d{4}", text):
        return Span(12 * int(text), 12) if _is_year(int(text)) else None
    if match := re.fullmatch(r"(\d{4}|\d\d)[-/._ ]?([qhsm]) ?(\d\d?)", text):
        return _part(_year(match[1]), match[2], match[3])
    if match := re.fullmatch(r"([qhs])(\d)[-/._ ']*(\d{4}|\d\d)", text):
        return _part(_year(match[3]), match[1], match[2])
    if match := re.fullmatch(r"(\d)([qh])[-/._ ']*(\d{4}|\d\d)", text):
        return _part(_year(match[3]), match[2], match[1])
    return None


def _numeric_date(text: str, dayfirst: bool) -> Span | None:
    if match := _ISO_DATE.fullmatch(text):
        return _date(int(match[1]), int(match[2]), int(match[3]))
    if match := _NUMERIC_DATE.fullmatch(text):
        day, month = (match[1], match[2]) if dayfirst else (match[2], match[1])
        return _date(_year(match[3]), int(month), int(day))
    return None


def _day_or_month(text: str) -> Span | None:
    """A label such as 20200331, 2020-03, 03/2020, mar-20 or 31st march 2020."""
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return _date(int(match[1]), int(match[2]), int(match[3]))
    if match := re.fullmatch(r"(\d{4})[-/_ ](\d\d?)", text) or re.fullmatch(r"(\d{4})\.?(\d\d)", text):
        return _date(int(match[1]), int(match[2]))
    if match := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text):
        return _date(int(match[2]), int(match[1]))
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    names = [_MONTHS[word] for word in words if word in _MONTHS]
    numbers = [word for word in words if word.isdecimal() and len(word) <= 4]
    if len(names) != 1 or len(numbers) != len(words) - 1 or not 1 <= len(numbers) <= 2:
        return None
    if len(numbers[0]) == 4:  # the year comes first
        numbers.reverse()
    *days, year = numbers
    return _date(_year(year), names[0], int(days[0]) if days else None)


def _split_year(text: str) -> Span | None:
    """A fiscal year that names both of its calendar years, such as 2019/20 or FY2019-2020."""
    match = _SPLIT_YEAR.fullmatch(text)
    if not match:
        return None
    prefix, year, separator, next_year = match.groups("")
    if not _is_year(int(year)) or not str(int(year) + 1).endswith(next_year):
        return None
    following = "{next}" if len(next_year) == 4 else "{short_next:02d}"
    return Span(12 * int(year), 12, template=f"{prefix}{{year}}{separator}{following}")


def _fiscal(text: str) -> Span | None:
    """A fiscal year or a part of one. Its first month is unknown, so it is counted as if from January."""
    part = re.search(r"^([qh])(\d)[- ]+|[- ]?([qhm])(\d\d?)$", text, re.IGNORECASE)  # before the year, or after it
    if part:
        text = text.replace(part[0], "")
    year = _split_year(text)
    single = re.fullmatch(r"(fy[- ]?)(\d{4}|\d\d)", text, re.IGNORECASE)
    if single and _is_year(_year(single[2])):
        prefix, digits = single.groups()
        year = Span(12 * _year(digits), 12, template=prefix + ("{year}" if len(digits) == 4 else "{short:02d}"))
    if year and part:
        return _part(year.start // 12, part[1] or part[3], part[2] or part[4], year.template)
    return year


def _are_numbered_quarters(texts: list[str], months: int | None) -> bool:
    """Whether the labels run 20201 … 20204, 20211, or 202001 … 202004, 202101."""
    if not all(re.fullmatch(r"(?:19|20)\d\d0?[1-4]", text) for text in texts):
        return False
    if all(len(text) == 5 for text in texts):
        return True
    several_years = len({text[:4] for text in texts}) > 1
    several_parts = len({text[4:] for text in texts}) > 2
    return months == 3 or (months is None and several_years and several_parts)


def _is_day_first(texts: list[str]) -> bool:
    """Whether dates such as 01/04/2020 put the day first. Refuses them if nothing in them says."""
    dates = (_NUMERIC_DATE.fullmatch(text.partition(" ")[0]) for text in texts)
    matches = list(filter(None, dates))
    firsts = {int(match[1]) for match in matches}
    seconds = {int(match[2]) for match in matches}
    unclear = next((match[0] for match in matches if int(match[1]) != int(match[2])), None)
    if unclear is None or max(seconds) > 12:
        return False
    if max(firsts) > 12:
        return True
    # Periods are at least a month apart, so a field that never changes beside one that does is the day.
    if (len(firsts) == 1) != (len(seconds) == 1):
        return len(firsts) == 1
    raise NeedsOption(
        f"The date {unclear!r} can be read day first or month first. Write dates as 2020-04-01, "
        "or read the table with date_order='dmy' or 'mdy' (--date-order)."
    )
