"""A triangle as plain data. Records hold this form, so a key never changes its meaning."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.errors import InputError

_SCALARS = ("origin_months", "age_months", "first_age_months", "basis", "name")
_REQUIRED = ("values", "origins", "ages", *_SCALARS, "paid_to_date", "notes")
# Record format 1 lacks the last two keys, so they are written only for a triangle that needs them.
KEYS = (*_REQUIRED, "short_months", "warnings")


def to_plain(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A triangle's attributes under `KEYS`, which are also its arguments, as lists, numbers, text and None."""
    values = arguments["values"]
    paid_to_date = arguments["paid_to_date"]
    plain = {
        **arguments,
        "values": np.where(np.isnan(values), np.array(None), values).tolist(),
        **{key: [_store_label(label) for label in arguments[key].tolist()] for key in ("origins", "ages")},
        "paid_to_date": None if paid_to_date is None else paid_to_date.tolist(),
        **{key: list(arguments[key]) for key in ("notes", "warnings")},
    }
    return {key: value for key, value in plain.items() if value or key in _REQUIRED}


def from_plain(data: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of Triangle from their stored form."""
    if not isinstance(data, Mapping):
        raise InputError(f"A stored triangle is a mapping, not a {type(data).__name__}.")
    missing = [key for key in _REQUIRED if key not in data]
    if missing:
        raise InputError(f"The stored triangle lacks {', '.join(map(repr, missing))}.")
    try:
        labels = {key: [_restore_label(label) for label in data[key]] for key in ("origins", "ages")}
        remarks = {key: tuple(data.get(key, ())) for key in ("notes", "warnings")}
        return {key: data[key] for key in KEYS if key in data} | labels | remarks
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The stored triangle's labels or notes are damaged: {error}") from None


def _store_label(label: Any) -> Any:
    if isinstance(label, pd.Period):
        return {"period": str(label), "freq": label.freqstr}
    return {"date": label.isoformat()} if isinstance(label, pd.Timestamp) else label


def _restore_label(label: Any) -> Any:
    if not isinstance(label, Mapping):
        return label
    return pd.Timestamp(label["date"]) if "date" in label else pd.Period(label["period"], freq=label["freq"])
