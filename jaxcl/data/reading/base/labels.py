"""Origin, age and valuation labels as files spell them."""

import datetime
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

import pandas as pd

from jaxcl.data.axes import is_numbering, label_number, unit_months
from jaxcl.data.limits import MAX_PERIODS
from jaxcl.data.periods import (
    EARLIEST_YEAR,
    Span,
    is_date,
    parse_period,
    parse_periods,
    parts_mistaken_for_months,
    plain_label,
    spell_parts,
)
from jaxcl.data.reading.base.cells import listing
from jaxcl.data.reading.base.numbers import FULL_WIDTH
from jaxcl.data.reading.base.options import Options
from jaxcl.data.vocabulary import TOTAL, composed, words

Kind = Literal["period", "number", "name"]

_WHOLE = re.compile(r"(-?[1-9]\d{0,8}|0)(?:[.,]0{1,2})?|([12])[., '’](\d{3})(?:[.,]0+)?")  # 12, 12.00 or 2,001
_DECIMAL = re.compile(r"\d{1,2}[.,]\d\d?|\d(?:\.\d+)?[eE]\+?0?\d|\d+\.0{4,}")
_PLAIN_DATE = re.compile(r"\d+[-/]\w+[-/]\d+", re.ASCII)
_SURE_DATE = re.compile(  # most dates of a listing, which are thus known without being parsed
    r"{year}-{month}-{day}|(?:{day}/{month}|{month}/{day})/{year}|{day}[- ]{name}[- ]{year}".format(
        year=r"(?:19|20)[0-9]{2}",
        month="(?:0?[1-9]|1[0-2])",
        day="(?:0?[1-9]|1[0-9]|2[0-8])",
        name="(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)",
    )
)
_LETTER = re.compile(r"[^\W\d]")


def clean_label(cell: Any) -> Any:
    """A label as a number if it is one, whatever number format it was saved in. A blank is None."""
    if not isinstance(cell, str):
        return None if pd.isna(cell) is True else plain_label(cell)
    if _PLAIN_DATE.fullmatch(cell):  # a list of claims has thousands, and they need no cleaning
        return cell
    text = cell if cell.isascii() else cell.translate(FULL_WIDTH)
    text = " ".join(text.split()).lstrip("'")
    text = re.sub(r'^=(?="|\d+$)', "", text).strip('"')  # ="1998" is how some programs keep a label as text
    if match := _WHOLE.fullmatch(text):
        return int(match[1] or match[2] + match[3])
    return plain_label(float(text.replace(",", "."))) if _DECIMAL.fullmatch(text) else text


def typed_label(cell: Any) -> str | None:
    """A name or a code as it was typed, so that 1.1 and 1.10 stay apart. A blank is None."""
    if not isinstance(cell, str):
        return None if pd.isna(cell) is True else str(plain_label(cell))
    text = " ".join(composed(cell).split())
    kept_as_text = re.fullmatch(r"""="(.*)"|'([\d.]+)""", text)  # how spreadsheets are told that a code is no number
    return (kept_as_text[1] or kept_as_text[2]) if kept_as_text else text


def is_period(label: Any) -> bool:
    """Whether a label names a time, in either order of day and month."""
    if isinstance(label, str) and (_SURE_DATE.fullmatch(label) or is_date(label)):
        return True
    if label is None:
        return False
    if parse_period(label) or parse_period(label, dayfirst=True):
        return True
    return bool(re.fullmatch(r"(?:19|20)\d\d[1-4]", str(label)))  # 20203 for 2020Q3


def is_age(label: Any) -> bool:
    """Whether a label is a number that could be a development age."""
    number = None if label is None or isinstance(label, bool) else label_number(label)
    return number is not None and 0 <= number < EARLIEST_YEAR and not is_period(label)


def kinds_of(labels: Sequence[Any]) -> list[Kind]:
    """Each label's kind, judged together: 2004 is an age among 1980, 1992 and 2016 if they began at 12."""
    kinds: list[Kind] = [_kind_alone(label) for label in labels]
    whole = [place for place, label in enumerate(labels) if type(label) is int]
    if any(kinds[place] != "period" for place in whole) and is_numbering([labels[place] for place in whole]):
        for place in whole:
            kinds[place] = "number"
    return kinds


def _kind_alone(label: Any) -> Kind:
    if is_period(label):
        return "period"
    return "number" if is_age(label) else "name"


def is_total(label: Any) -> bool:
    """Whether a label marks a row of totals."""
    if not isinstance(label, str) or label.replace("-", "").replace("/", "").isdigit():  # a listing's many dates
        return False
    return bool(_LETTER.search(label) and TOTAL.fullmatch(words(label)))


def read_periods(labels: Sequence[Any], options: Options) -> list[Span | None]:
    """The span of each label. Pass origins and valuations together, so that they settle the order of day and month."""
    different = list(dict.fromkeys(labels))
    months = 3 if options.origin_months == 3 else None  # it tells 202001 for a quarter from 202001 for a month
    spans = dict(zip(different, parse_periods(different, months=months, dayfirst=options.day_first), strict=True))
    return [spans[label] for label in labels]


def with_named_parts(labels: list[Any], header: str, *grains: int | None) -> list[Any]:
    """Labels such as 2020-02 as 2020H2 or 2020Q2, where they number halves or quarters and not months.

    Their own header may say so. Failing that, one of `grains` may, if the labels would leave most months out.
    """
    if len(labels) > MAX_PERIODS:  # they are the days of a listing
        return labels
    different = [label for label in dict.fromkeys(labels) if label is not None and not is_total(label)]
    months = unit_months(words(header))
    if months in (None, 12):
        fitting = parts_mistaken_for_months(different)
        if fitting:
            months = next((grain for grain in grains if grain in (3, fitting)), None)
    spelt = dict(zip(different, spell_parts(different, months or 1) or different, strict=True))
    return [spelt.get(label, label) for label in labels]


def respelt(label: Any, given: Sequence[Any], spelt: Sequence[Any]) -> Any:
    """A label as ``with_named_parts`` spelt it, if it is among those that it changed."""
    return next((new for old, new in zip(given, spelt, strict=True) if old != new and str(old) == str(label)), label)


def settled(labels: Sequence[Any], spans: Sequence[Span | None], *, keep_timestamps: bool) -> list[Any]:
    """The labels with every date in ISO form, which can be read in only one way."""

    def plain(label: Any, span: Span | None) -> Any:
        if keep_timestamps and isinstance(label, datetime.date):
            return label
        return span.iso_date if span and span.day else label

    return [plain(label, span) for label, span in zip(labels, spans, strict=True)]


def lookalikes(labels: Iterable[Any]) -> Iterator[str]:
    """A slip in one label splits a book in two, and only the user can say whether it is a slip."""
    spellings = defaultdict(list)
    for label in dict.fromkeys(labels):
        folded = unicodedata.normalize("NFKC", str(label)).casefold().strip(".")
        spellings[" ".join(folded.split())].append(label)
    alike = [" and ".join(map(ascii, found)) for found in spellings.values() if len(found) > 1]
    if alike:
        yield f"Labels that look alike were kept apart: {listing(alike)}."
