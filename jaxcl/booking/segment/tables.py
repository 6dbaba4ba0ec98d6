"""The exhibits that a segment and a whole review share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from jaxcl.booking.segment.amounts import Amounts
from jaxcl.booking.settings.discounting import Discount
from jaxcl.exhibits import SHARE, Column, Exhibit, Passage, Text, amount_format, lines

NEGATIVE_IBNR = "negative IBNR"
_HEADINGS = {"ibnr": "IBNR"}


def amount_columns(rows: pd.DataFrame, total: Amounts | None, discounted: bool) -> dict[str, Column]:
    """The booked amounts of origins or of segments. A column that no row has is left out."""
    form = amount_format(float(rows["ultimate"].abs().sum()))
    keys = ["premium", "paid", "case", "ibnr", "reserve", "ultimate", "loss_ratio"]
    if discounted:
        keys.append("present_value")
    columns = {}
    for key in keys:
        if rows[key].notna().any():
            own_form = SHARE if key == "loss_ratio" else form
            columns[key] = Column(rows[key], own_form, _HEADINGS.get(key, ""), getattr(total, key, None))
    if "paid" not in columns:
        columns = _with_incurred(columns, rows, total, form)
    if rows["negative_ibnr"].any():
        columns["flag"] = Column(flags(rows["negative_ibnr"]))
    return columns


def _with_incurred(
    columns: dict[str, Column], rows: pd.DataFrame, total: Amounts | None, form: str
) -> dict[str, Column]:
    """For a review of incurred alone, which has that in place of paid and case."""
    incurred = Column(rows["ultimate"] - rows["ibnr"], form, total=total.ultimate - total.ibnr if total else None)
    premium = {"premium": columns["premium"]} if "premium" in columns else {}
    return premium | {"incurred": incurred} | columns


def flags(is_negative: Iterable[bool]) -> list[str]:
    return [NEGATIVE_IBNR if flag else "" for flag in is_negative]


def cash_flow_table(flows: pd.Series, present: Sequence[float], discount: Discount | None, form: str) -> Exhibit:
    columns = {"period": Column(flows.index), "cash_flow": Column.summed(flows, form)}
    caption = ""
    if discount is not None:
        columns["present_value"] = Column.summed(present, form)
        caption = f"Discounted {discount.words}, with each period's payments in its middle."
    return Exhibit("Cash flows of the booked reserve", columns, caption)


def cash_flow_data(flows: pd.Series | None) -> dict[str, Any]:
    """For JSON."""
    if flows is None:
        return {"cash_flows": None, "periods": None}
    return {"cash_flows": flows.tolist(), "periods": list(map(str, flows.index))}


def bridge_frame(steps: Mapping[str, float]) -> pd.DataFrame:
    changes = pd.Series(steps, dtype=float)
    return pd.DataFrame({"change": changes, "reserve": changes.cumsum()}).rename_axis("step")


def bridge_table(bridge: pd.DataFrame, form: str, has_paid: bool) -> Exhibit:
    columns = {
        "step": Column(bridge.index, prose=True),
        "change": Column(bridge["change"], f"+{form}"),
        "reserve": Column(bridge["reserve"], form, "" if has_paid else "IBNR"),
    }
    ends = "paid chain ladder to the booked reserve" if has_paid else "incurred chain ladder to the booked IBNR"
    return Exhibit(f"From the {ends}", columns, marked=bridge.index[-1:].tolist())


def judgement_table(rows: Sequence[Mapping[str, Any]], keys: Sequence[str]) -> Exhibit:
    columns = {key: Column([row[key] for row in rows], prose=key in ("choice", "reason")) for key in keys}
    return Exhibit("Judgements", columns)


def titled(exhibit: Exhibit) -> Exhibit:
    """The exhibit with its title in its caption, for text in which several follow each other."""
    return replace(exhibit, caption=f"{exhibit.title}. {exhibit.caption}".strip())


def summary_text(passages: Iterable[Passage], notes: Iterable[str], warnings: Iterable[str]) -> Text:
    said = [*(f"Note: {note}" for note in notes), *(f"Warning: {warning}" for warning in warnings)]
    return Text.of(*passages, lines(*said))
