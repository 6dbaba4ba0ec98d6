"""Gross and net amounts in one source. They are separate books, and are never added up."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from jaxcl.data.reading.base.cells import SourceCells
from jaxcl.data.reading.segments.roles import quoted, switch
from jaxcl.data.segment import GROSS, NET, ONLY_SEGMENT
from jaxcl.data.vocabulary import words
from jaxcl.findings import Finding, Level

CEDED = "ceded"
_SIDES = {GROSS: "gross|brutt?o|brute?s?|direct", NET: "nett?o|net(?:te)?s?", CEDED: "ceded|cédée?s?"}
_SIDE = rf"(?<![^\W_])(?:{'|'.join(_SIDES.values())})(?: of (?:reinsurance|r/?i))?(?![^\W_])"
_INITIALS = {"G": "Gross", "N": "Net"}
_MOST_LABELS = 4  # gross, net, ceded and perhaps a total
_SAMPLE_ROWS = 100


def side_of(name: Any) -> str | None:
    """Whether a name speaks of gross, of net or of ceded amounts. In "Direct, net" the later word decides."""
    text = words(name)
    return next((side for side in (CEDED, NET, GROSS) if re.search(rf"\b(?:{_SIDES[side]})\b", text)), None)


def has_both(names: Iterable[Any]) -> bool:
    return {GROSS, NET} <= set(map(side_of, names))


def business_of(name: str) -> str:
    """A segment's name without its last word for gross or net."""
    found = list(re.finditer(_SIDE, name, re.IGNORECASE))
    if found:
        name = name[: found[-1].start()] + name[found[-1].end() :]
    labels = [" ".join(label.replace("()", "").split()).strip(" -_,:") for label in re.split(r"(?:^| )/(?: |$)", name)]
    return " / ".join(filter(None, labels)) or ONLY_SEGMENT


def with_side_column(grid: SourceCells, columns: list[int]) -> tuple[SourceCells, int | None]:
    """The column that says of each row whether it is gross or net, if any does, with initials spelt out."""
    for column in columns:
        cells = grid.cells[column]
        if cells.dtype.kind in "fiuM" or cells.iloc[:_SAMPLE_ROWS].nunique() > _MOST_LABELS:
            continue
        labels = set(cells.dropna().unique())
        if labels == _INITIALS.keys():
            spelt = grid.cells.copy(deep=False)
            spelt[column] = cells.replace(_INITIALS)
            return replace(grid, cells=spelt), column
        if len(labels) <= _MOST_LABELS and has_both(labels) and not cells.hasnans:
            return grid, column
    return grid, None


def paired(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """The side and the business of each name that has a side, if some business is there both gross and net."""
    sided = {name: (side, business_of(name)) for name in names if (side := side_of(name))}
    gross = {business.casefold(): business for side, business in sided.values() if side == GROSS}
    if not any(side == NET and business.casefold() in gross for side, business in sided.values()):
        return {}
    return {name: (side, gross.get(business.casefold(), business)) for name, (side, business) in sided.items()}


def both_advice(names: Iterable[Any]) -> str:
    """A further sentence for an error that lists candidates."""
    return f" To review both gross and net, give {switch('gross_and_net')}." if has_both(names) else ""


def not_asked_for(names: list[str]) -> Finding:
    return Finding(
        "gross_and_net",
        Level.STOP,
        f"The source has both gross and net amounts, which cannot be added up: {quoted(names)}.",
        f"To review both side by side, give {switch('gross_and_net')}. To review one, choose it with where (--where).",
        place=quoted(names),
    )
