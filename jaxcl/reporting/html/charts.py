"""Charts that cost little enough to draw for each of hundreds of segments. The template turns them into markup."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from jaxcl.exhibits import RATIO, Exhibit

_LABEL_CHARACTERS = 50  # that fit along the horizontal axis
_LONGEST_LABEL = 12
_BAND_CHARACTERS = 112  # of the columns of a table that fit across a sheet of A4, beside the labels
_COLUMN_GAP = 2  # characters
_BOOKED = "booked reserve"

PAGE_FORMATS = {RATIO: "z,.4f"}  # a page is for reading, so its ratios have four decimals

_INTERVALS = 5  # between the grid lines, at most
_ROUND_STEPS = (1, 2, 5, 10)  # times a power of ten
_LEAST_SPAN = 1e-3  # of the values' size, so that equal values still have a scale

# In the units of the SVG's view box.
_LEFT_MARGIN = 10
_RIGHT_MARGIN = 20
_CHARACTER_WIDTH = 8
_LONGEST_TICK = 20  # characters that are given room


class BarPart(NamedTuple):
    """A stretch of a row's bar. Its `kind` is a class of the style sheet."""

    start: float
    end: float
    kind: str


@dataclass(frozen=True)
class Table:
    """An exhibit under its title. Its rows may have bars, on one scale, and may link to sections.

    Attributes:
        exhibit: The table.
        bars: The parts of the bar of each of the first rows.
        anchors: The anchor of the section of each of the first rows.
        legend: The kind and the name of each part that needs explaining.
        origin: The amount at the left end of the scale, unless a bar reaches below it.
        is_band: Whether it is a part of a wide table, which is set close and without its blank cells.
    """

    exhibit: Exhibit
    bars: Sequence[Sequence[BarPart]] = ()
    anchors: Sequence[str] = ()
    legend: Sequence[tuple[str, str]] = ()
    origin: float = 0.0
    is_band: bool = False

    def __len__(self) -> int:
        return len(self.exhibit)

    @cached_property
    def placed_bars(self) -> list[list[tuple[str, str]]]:
        """The kind of each part of each bar, and the style that places it."""
        ends = [self.origin, *(end for bar in self.bars for part in bar for end in (part.start, part.end))]
        low = min(ends)
        span = (max(ends) - low) or 1.0

        def style(part: BarPart) -> str:
            left = (min(part.start, part.end) - low) / span
            return f"left:{left:.1%};width:{abs(part.end - part.start) / span:.1%}"

        return [[(part.kind, style(part)) for part in bar] for bar in self.bars]


class Line(NamedTuple):
    """One value for each label, or NaN. Its `kind` is a class of the style sheet. The legend lists each `group`."""

    name: str
    values: np.ndarray
    kind: str
    group: str


@dataclass(frozen=True)
class LineChart:
    """Lines over evenly spaced labels. The first line is drawn on top."""

    title: str
    caption: str
    labels: Sequence[str]
    lines: Sequence[Line]

    # In the units of the SVG's view box.
    width: ClassVar[int] = 480
    height: ClassVar[int] = 270
    top: ClassVar[int] = 10
    bottom: ClassVar[int] = 244

    @cached_property
    def _ticks(self) -> dict[float, str]:
        """The value and the label of each grid line. They are round numbers that enclose every line."""
        values = np.array([line.values for line in self.lines])
        low = float(np.nanmin(values))
        high = float(np.nanmax(values))
        span = max(high - low, _LEAST_SPAN * max(-low, high))
        least_step = span / _INTERVALS or 1.0
        power_of_ten = 10.0 ** math.floor(math.log10(least_step))
        step = next(factor * power_of_ten for factor in _ROUND_STEPS if factor * power_of_ten >= least_step)
        first = math.floor(low / step)
        last = max(math.ceil(high / step), first + 1)
        decimals = max(-math.floor(math.log10(step)), 0)
        return {tick: f"{tick:z,.{decimals}f}" for tick in (step * np.arange(first, last + 1)).tolist()}

    @property
    def left(self) -> int:
        """Where the plot begins, after the labels of the vertical axis."""
        characters = min(max(map(len, self._ticks.values())), _LONGEST_TICK)
        return _LEFT_MARGIN + _CHARACTER_WIDTH * characters

    def _heights(self, values: Sequence[float] | np.ndarray) -> list[float]:
        heights = np.interp(np.asarray(values), [min(self._ticks), max(self._ticks)], [self.bottom, self.top])
        return heights.round(1).tolist()

    @cached_property
    def _places(self) -> list[float]:
        shares = (np.arange(len(self.labels)) + 0.5) / len(self.labels)
        return (self.left + shares * (self.width - _RIGHT_MARGIN - self.left)).round().tolist()

    def levels(self) -> Iterator[tuple[float, str]]:
        """The height and the label of each grid line."""
        return zip(self._heights(list(self._ticks)), self._ticks.values(), strict=True)

    def marks(self) -> list[tuple[float, str]]:
        """The place and the text of as many labels as fit, counted back from the last."""
        labels = [text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…" for text in self.labels]
        every = math.ceil(len(labels) * (max(map(len, labels)) + 1) / _LABEL_CHARACTERS)
        return list(zip(self._places, labels, strict=True))[::-every][::-1]

    def paths(self) -> Iterator[tuple[Line, str]]:
        """Each line and its SVG path, in the order of drawing. The last step makes a lone point show."""
        for line in reversed(self.lines):
            points = zip(self._places, self._heights(line.values), strict=True)
            known = [f"{x:g} {y:g}" for x, y in points if not math.isnan(y)]
            if known:
                yield line, f"M{' '.join(known)}h.1"

    @property
    def legend(self) -> list[tuple[str, str]]:
        """The kind and the name of each group of lines."""
        return list(dict.fromkeys((line.kind, line.group) for line in self.lines))


def in_bands(exhibit: Exhibit) -> list[Table]:
    """A wide table as several, one under another, that each fit a page. A band has only the rows that it needs."""
    (label_key, labels), *others = exhibit.columns.items()
    texts = {key: column.texts(PAGE_FORMATS.get(column.form, column.form)) for key, column in others}
    words = (word for heading in exhibit.headings[1:] for word in heading.split())
    width = max(map(len, [*words, *(text for own in texts.values() for text in own)]), default=0) + _COLUMN_GAP
    bands = math.ceil(len(others) / max(_BAND_CHARACTERS // width, 1))
    tables = []
    for number, places in enumerate(np.array_split(np.arange(len(others)), bands)):
        own = [others[place] for place in places]
        rows = [row for row in range(len(exhibit)) if any(texts[key][row] for key, _ in own)]
        columns = {label_key: replace(labels, values=[labels.values[row] for row in rows])}
        for key, column in own:
            marks = [column.marks[row] for row in rows if row < len(column.marks)]
            columns[key] = replace(column, values=[texts[key][row] for row in rows], marks=marks)
        band = replace(exhibit, columns=columns)
        if number:
            band = replace(band, title=f"{exhibit.title}, continued", caption="")
        tables.append(Table(band, is_band=True))
    return tables


def waterfall(exhibit: Exhibit) -> Table:
    """Steps with a "change" and the "reserve" after it, of which the first is a whole reserve and not a change.

    The scale spans the steps, so that they can be seen however small they are beside the reserve.
    """
    (key, steps), (_, changes), (_, reserves) = exhibit.columns.items()
    after = reserves.values
    if not after:
        return Table(exhibit)
    columns = {
        key: replace(steps, values=[*steps.values, _BOOKED]),
        "change": replace(changes, values=[None, *changes.values[1:], None]),
        "reserve": replace(reserves, values=[*after, after[-1]]),
    }
    moves = [_move(start, end) for start, end in pairwise(after)]
    bars = [[BarPart(after[0], after[0], "mark")], *moves, [BarPart(after[-1], after[-1], "mark")]]
    return Table(replace(exhibit, columns=columns, marked=[_BOOKED]), bars, origin=after[0])


def _move(start: float, end: float) -> list[BarPart]:
    """The bar of one step. A step that changes nothing has none."""
    if math.isclose(start, end):
        return []
    return [BarPart(start, end, "up" if end > start else "down")]
