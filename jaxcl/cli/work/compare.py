"""The work of `jaxcl compare`."""

from collections.abc import Iterator

import pandas as pd

from jaxcl.cli import console
from jaxcl.exhibits import Column, Exhibit, Passage, Text, lines, printable, records
from jaxcl.reporting import compare, load
from jaxcl.reporting.record.digests import edits
from jaxcl.reporting.record.entries import shown

_MOST_ROWS = 12
_WIDEST = 60  # characters
_DIGITS = 7
_LARGE_CHANGE = 100  # from here on a change is taken for an amount, and is shown to two decimals


def run(first: str, second: str, everything: bool, as_json: bool) -> None:
    pair = load(first), load(second)
    for path, record in zip((first, second), pair, strict=True):
        console.remark(f"Warning, {path}", edits(record.to_dict()))
    table = compare(*pair)
    if as_json:
        console.show_json({"differences": records(table.reset_index())})
    elif table.empty:
        console.show(lines(f"{first} and {second} do not differ."))
    else:
        console.show(Text.of(lines(f"First:  {first}", f"Second: {second}"), *_sections(table, everything)))


def _sections(table: pd.DataFrame, everything: bool) -> Iterator[Passage]:
    def cell(value: object) -> str:
        text = printable(shown(value, _DIGITS))
        return text if everything or len(text) <= _WIDEST else f"{text[: _WIDEST - 3]}..."

    for section, rows in table.groupby(level="section", sort=False):
        # A bridge that is cut short would not add up.
        head = rows if everything or section == "bridge" else rows.head(_MOST_ROWS)
        columns = {
            "item": Column(head.index.get_level_values(1), heading=str(section).capitalize()),
            **{name: Column(map(cell, head[name])) for name in ("first", "second")},
        }
        if head["change"].notna().any():
            columns["change"] = Column(map(_change, head["change"]))
        yield Exhibit(str(section), columns)
        if len(head) < len(rows):
            yield f"And {len(rows) - len(head):,} more; --all shows them."


def _change(change: float) -> str:
    if pd.isna(change):
        return ""
    return f"{change:+,.2f}" if abs(change) >= _LARGE_CHANGE else f"{change:+.4g}"
