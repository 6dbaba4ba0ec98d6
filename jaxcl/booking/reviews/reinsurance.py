"""Gross and net. Each is reviewed by itself, and what is ceded is their difference."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.booking.judgements.keys import OVERRIDES
from jaxcl.booking.segment.segment import Segment
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.data.reading.segments import Segments
from jaxcl.data.segment import NET, ONLY_SEGMENT, SegmentData
from jaxcl.exhibits import Column, Exhibit
from jaxcl.findings import Finding

_COMPARED = {"reserve": "reserve", "ibnr": "IBNR", "ultimate": "ultimate"}  # with their headings
_SIDES = ("gross", "net", "ceded")


def gross_and_net(found: Segments) -> tuple[Segments, list[SegmentData]]:
    """The source without its net books, and those. Each book goes by the name that its gross and its net share."""
    if all(book.reinsurance == NET for book in found.data):
        return found, []
    names = {book.name: book.business or ONLY_SEGMENT for book in found.data if book.reinsurance}
    books = [replace(book, name=names.get(book.name, book.name)) for book in found.data]
    findings = tuple(replace(own, segment=names.get(own.segment or "", own.segment)) for own in found.findings)
    gross = [book for book in books if book.reinsurance != NET]
    return found._replace(data=gross, findings=findings), [book for book in books if book.reinsurance == NET]


def net_settings(settings: ReviewSettings, without_net: Sequence[str]) -> tuple[ReviewSettings, list[Finding]]:
    """Every judgement holds for net too, except a declared amount, such as an ultimate, which is gross."""
    judgements = [
        replace(own, declared={key: value for key, value in own.declared.items() if not _is_amount(key, value)})
        for own in settings.declared
    ]
    findings = []
    if any(_is_amount(key, value) for own in settings.declared for key, value in own.declared.items()):
        sentence = "A declared ultimate or IBNR is gross, so net follows its methods, and ceded takes the difference."
        findings.append(Finding.warning("gross_override", sentence))
    skip = tuple(dict.fromkeys([*settings.skip, *without_net]))
    return replace(settings, general=judgements[0], judgements=tuple(judgements[1:]), skip=skip), findings


def _is_amount(key: str, value: Any) -> bool:
    """A floor of zero under IBNR suits net as well as gross."""
    return key in OVERRIDES or (key == "min_ibnr" and bool(np.any(value)))


def side_by_side(gross: Mapping[str, Segment], net: Mapping[str, Segment]) -> pd.DataFrame:
    """By gross segment, columns such as "ceded_reserve". Net and ceded are NaN for one that has no net review."""
    columns: dict[str, pd.Series] = {}
    for amount in _COMPARED:
        gross_amounts = pd.Series({name: getattr(own, amount) for name, own in gross.items()}, dtype=float)
        net_amounts = pd.Series({name: getattr(own, amount) for name, own in net.items()}, gross_amounts.index, float)
        sides = (gross_amounts, net_amounts, gross_amounts - net_amounts)
        columns |= {f"{side}_{amount}": own for side, own in zip(_SIDES, sides, strict=True)}
    return pd.DataFrame(columns).rename_axis("segment")


def reinsurance_table(table: pd.DataFrame, form: str, is_whole: bool) -> Exhibit:
    """That of `side_by_side`, with the total of each column that has no blank."""
    columns = {"segment": Column(table.index)}
    for amount, heading in _COMPARED.items():
        for side in _SIDES:
            own = table[f"{side}_{amount}"]
            total = float(own.sum()) if is_whole and own.notna().all() else None
            columns[f"{side}_{amount}"] = Column(own, form, f"{side} {heading}", total)
    return Exhibit("Gross, net and ceded", columns, "Ceded is gross less net. Every other figure is gross.")


def ceded_totals(exhibit: Exhibit) -> dict[str, Any]:
    """For JSON: the ceded totals of `reinsurance_table`, and its rows."""
    totals = {amount: exhibit.columns[f"ceded_{amount}"].total for amount in _COMPARED}
    return totals | {"segments": {row.pop("segment"): row for row in exhibit.records()}}
