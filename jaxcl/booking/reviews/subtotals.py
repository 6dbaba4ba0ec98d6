"""Sums over segments. The parts of a group, such as small and large claims, may share a premium, which counts once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from jaxcl.booking.judgements.origins import first_months
from jaxcl.booking.segment import tables
from jaxcl.booking.segment.amounts import Amounts, is_negative_ibnr
from jaxcl.booking.segment.segment import Segment
from jaxcl.exhibits import Column, Exhibit
from jaxcl.findings import Finding
from jaxcl.reserving import listing

_COLUMNS = [*(each.name for each in fields(Amounts)), "loss_ratio"]


def summed(segments: Iterable[Segment], groups: Iterable[Sequence[Segment]]) -> Amounts:
    """The amounts of the segments, less the premium that is repeated within any of the groups."""
    total = Amounts.summed(segment.total for segment in segments)
    if total.premium is None:
        return total
    repeated: dict[str, float] = {}
    for parts in groups:
        repeated |= repeated_premiums(parts)
    return replace(total, premium=total.premium - sum(repeated.values()))


def repeated_premiums(parts: Sequence[Segment]) -> dict[str, float]:
    """By each part that has another's premium in every origin of both, the premium of those origins."""
    by_name = {part.name: _premiums(part) for part in parts}
    counted: list[dict[int, float]] = []
    repeated = {}
    for part in sorted(parts, key=lambda part: (-len(by_name[part.name]), part.name)):
        own = by_name[part.name]
        shared = next((other for other in counted if _agree(own, other)), None)
        if shared is None:
            counted.append(dict(own))
            continue
        is_shared = np.isin(first_months(part.data.paid), list(own.keys() & shared.keys()))
        repeated[part.name] = float(part.by_origin["premium"][is_shared].sum())
        shared |= own
    return repeated


def _premiums(segment: Segment) -> dict[int, float]:
    """By the first month of each origin that has any."""
    if segment.data.premium is None:
        return {}
    by_month = zip(first_months(segment.data.paid).tolist(), segment.data.premium.tolist(), strict=True)
    return {month: premium for month, premium in by_month if premium}


def _agree(one: Mapping[int, float], other: Mapping[int, float]) -> bool:
    common = one.keys() & other.keys()
    return bool(common) and all(one[month] == other[month] for month in common)


def premium_findings(segments: Iterable[Segment], groups: Mapping[str, Sequence[Segment]]) -> Iterator[Finding]:
    """Where premium is counted once, and where it may have been counted twice."""
    for name, parts in groups.items():
        repeated = repeated_premiums(parts)
        if repeated:
            sentence = f"In the group {name}, {listing(repeated)} shares another part's premium, which is counted once."
            yield Finding.note("shared_premium", sentence)
    grouped = {part.name for parts in groups.values() for part in parts}
    by_premium = defaultdict(list)
    for segment in segments:
        if segment.name not in grouped and segment.data.premium is not None:
            by_premium[segment.data.premium.tobytes()].append(segment.name)
    alike = [names for names in by_premium.values() if len(names) > 1]
    if alike:
        yield Finding.note(
            "same_premium",
            f"The segments {listing(alike[0])} have the same premium, and the total counts it for each.",
            "If they share it, declare them in groups.",
        )


def amounts_frame(amounts: Mapping[str, Amounts], label: str) -> pd.DataFrame:
    """A row for each, with "loss_ratio" and "negative_ibnr"."""
    table = pd.DataFrame([own.to_dict() for own in amounts.values()], columns=_COLUMNS, dtype=float)
    table["negative_ibnr"] = is_negative_ibnr(table["ibnr"], table["ultimate"], table["case"])
    return table.set_axis(pd.Index(list(amounts), name=label))


def group_table(by_group: pd.DataFrame, is_discounted: bool) -> Exhibit:
    columns = tables.amount_columns(by_group, None, is_discounted)
    return Exhibit("Subtotals", {"group": Column(by_group.index), **columns})
