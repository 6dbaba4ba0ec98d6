"""Exhibits: titled tables with their number formats.

Each is defined once, beside the result that it describes. The terminal, the report, the workbook and the JSON only
render it. A format is a specification for Python's `format`, such as ",.0f" or ".1%".
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

# A "z" shows a value that rounds to zero without a minus sign.
RATIO = "z.6f"
SHARE = "z,.1%"
COUNT = ",.0f"
TOTAL = "total"

_SIGNIFICANT_DIGITS = 5  # of the largest amount, at the least
_MOST_DECIMALS = 8
_NO_BREAK_SPACE = "\xa0"

Formats: TypeAlias = Mapping[str, str | tuple[str, str]]  # by column: a format, or a format and a heading


def amount_format(largest: float) -> str:
    """The format of amounts up to `largest`: whole units if they are large, and decimals if they are small."""
    whole_digits = np.floor(np.log10(abs(largest) or 1)) + 1
    decimals = int(np.clip(_SIGNIFICANT_DIGITS - whole_digits, 0, _MOST_DECIMALS))
    return f"z,.{decimals}f"


def amount_formatter(largest: float) -> Callable[[Any], str]:
    """For amounts within sentences."""
    return lambda amount: format(amount, amount_format(largest))


def formatted(value: Any, form: str = "") -> str:
    """A value as text. A missing one is blank, and words stay as they are in any format."""
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, float):  # most cells of a large report, so it is worth the short way
        return "" if math.isnan(value) else format(value, form)
    return "" if pd.isna(value) else printable(format(value, form))


def printable(text: Any) -> str:
    """Users' text with its control characters spelt out, so that it cannot steer a terminal."""
    return "".join(map(_printable_character, str(text)))


def _printable_character(character: str) -> str:
    if character.isprintable() or character == _NO_BREAK_SPACE:
        return character
    return repr(character)[1:-1]  # its escape, without the quotes


def lines(*sentences: str) -> str:
    return "\n".join(map(printable, sentences))


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


@dataclass(frozen=True)
class Column:
    """The values of one column, and how to show them.

    Attributes:
        values: one for each row, with None or NaN for a blank.
        form: the format of the numbers. Labels need none.
        heading: in lower case, but for names. By default it is the column's key, with spaces for underscores.
        total: the value in a last row of totals, which the exhibit has if any column gives one.
        interval: each value's low end and its high end, which are shown after it in brackets.
        prose: whether the values are words to be read, and so are set from the left and may wrap.
        marks: for each of the first rows, a word that says how a page sets its cell apart, such as "excluded", or none.
    """

    values: Any
    form: str = ""
    heading: str = ""
    total: float | None = None
    interval: tuple[Any, Any] | None = None
    prose: bool = False
    marks: Sequence[str] = ()

    def __post_init__(self) -> None:
        listed = self.values.tolist() if hasattr(self.values, "tolist") else list(self.values)
        object.__setattr__(self, "values", listed)

    @classmethod
    def summed(cls, values: Any, form: str, heading: str = "") -> "Column":
        """Amounts whose total is their sum."""
        return cls(values, form, heading, float(np.sum(values)))

    def texts(self, form: str) -> list[str]:
        texts = [formatted(value, form) for value in self.values]
        if self.interval is None:
            return texts
        shown = []
        for text, low, high in zip(texts, *self.interval, strict=True):
            if formatted(low, form):
                shown.append(f"{text} ({formatted(low, form)} to {formatted(high, form)})")
            else:
                shown.append(text)
        return shown


@dataclass(frozen=True)
class Exhibit:
    """A table. Its first column holds the rows' labels.

    Attributes:
        title: what the table is, for a heading. The terminal and notebooks leave it out.
        columns: by a key that never changes, and that names the column in JSON.
        caption: a sentence that a reader needs in order to read the table, and that is shown with it.
        marked: the labels of the rows that stand out, as a row of totals does.
    """

    title: str
    columns: Mapping[str, Column]
    caption: str = ""
    marked: Sequence[Any] = ()

    @classmethod
    def of(
        cls,
        title: str,
        table: pd.DataFrame,
        forms: Formats,
        caption: str = "",
        marked: Sequence[Any] = (),
    ) -> "Exhibit":
        """Those columns of `table` that `forms` names, in its order.

        A column takes its interval from those whose names add "_low" and "_high" to its own.
        """
        columns = {}
        for key, given in forms.items():
            if key in table:
                form, heading = (given, "") if isinstance(given, str) else given
                interval = (table[f"{key}_low"], table[f"{key}_high"]) if f"{key}_low" in table else None
                columns[key] = Column(table[key], form, heading, interval=interval)
        return cls(title, columns, caption, marked)

    def __len__(self) -> int:
        """The number of rows, without the totals."""
        return len(next(iter(self.columns.values())).values)

    @property
    def headings(self) -> list[str]:
        return [column.heading or key.replace("_", " ") for key, column in self.columns.items()]

    @property
    def has_totals(self) -> bool:
        return any(column.total is not None for column in self.columns.values())

    def only(self, keys: Iterable[str]) -> "Exhibit":
        """With those of these columns that it has, in this order."""
        return replace(self, columns={key: self.columns[key] for key in keys if key in self.columns})

    def rows(self, restyled: Mapping[str, str] | None = None) -> list[list[str]]:
        """Every cell as text, with the totals last. `restyled` gives formats to use in place of others."""
        restyled = restyled or {}
        columns = [(column, restyled.get(column.form, column.form)) for column in self.columns.values()]
        rows = [list(row) for row in zip(*(column.texts(form) for column, form in columns), strict=True)]
        totals = [TOTAL, *(formatted(column.total, form) for column, form in columns[1:])]
        return [*rows, totals] if self.has_totals else rows

    def records(self) -> list[dict[str, Any]]:
        """For JSON: each row's values by key, unrounded and without the totals."""
        rows = zip(*(column.values for column in self.columns.values()), strict=True)
        return [dict(zip(self.columns, map(_for_json, row), strict=True)) for row in rows]

    def __str__(self) -> str:
        rows = [list(map(printable, self.headings)), *self.rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        shown = [printable(self.caption)] if self.caption else []
        for label, *cells in rows:
            aligned = [label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]
            shown.append("  ".join(aligned).rstrip())
        return "\n".join(shown)

    def _repr_html_(self) -> str:
        table = pd.DataFrame(self.rows(), columns=list(map(printable, self.headings))).to_html(index=False)
        return f"<p>{escape(printable(self.caption))}</p>{table}" if self.caption else table


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON: every column of a result's table, whether or not an exhibit shows it."""
    return Exhibit("", {str(key): Column(table[key]) for key in table}).records()


def _for_json(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int | float):
        return value if math.isfinite(value) else None
    return None if pd.isna(value) else str(value)


Passage: TypeAlias = str | Exhibit  # a paragraph or a table


class Text(str):
    """A string that shows as itself at a prompt, and as paragraphs and tables in a notebook."""

    _passages: tuple[Passage, ...]

    @classmethod
    def of(cls, *passages: Passage) -> "Text":
        """Empty paragraphs and tables are left out."""
        kept = tuple(filter(len, passages))
        text = cls("\n\n".join(map(str, kept)))
        text._passages = kept
        return text

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        body = "".join(map(_as_html, self._passages))
        # These classes stop a notebook from setting the text between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _as_html(passage: Passage) -> str:
    if isinstance(passage, Exhibit):
        return passage._repr_html_()
    return "<p>" + escape(passage).replace("\n", "<br>") + "</p>"
