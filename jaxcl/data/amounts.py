"""Turning what a user passes for amounts into a checked float64 array."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxcl.data.limits import MAX_PERIODS, check_limit
from jaxcl.errors import InputError

Floats = NDArray[np.float64]


def as_table(values: Any) -> NDArray[Any]:
    """A two-dimensional array of whatever the cells hold."""
    if isinstance(values, list | tuple) and all(isinstance(row, list | tuple | np.ndarray) for row in values):
        for place, row in enumerate(values, 1):
            if len(row) != len(values[0]):
                raise InputError(
                    f"The triangle is ragged: row 1 has {len(values[0])} cells and row {place} has {len(row)}. "
                    "Fill the cells that are not observed with NaN or None."
                )
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(object), np.nan)
    # NumPy would turn every number of a list into text, if one cell were text.
    table = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if table.size == 0:
        raise InputError("The triangle is empty.")
    if table.ndim != 2:
        given = f"{table.ndim} dimension(s)" if table.ndim else f"a {type(values).__name__}"
        raise InputError(
            f"A triangle needs two dimensions, origins by ages, and got {given}. "
            "Use read_triangle for a file or a long table."
        )
    check_limit(table.shape[0], MAX_PERIODS, "origins")
    check_limit(table.shape[1], MAX_PERIODS, "ages")
    return table


def as_amounts(table: NDArray[Any], origins: Sequence[Any], ages: Sequence[Any]) -> Floats:
    """A float64 copy, with NaN for blanks. The labels name a bad cell."""
    if table.dtype.kind in "fiu":
        amounts = table.astype(np.float64, order="C")
    else:
        amounts = np.full(table.shape, np.nan)
        for (row, column), cell in np.ndenumerate(table):
            if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
                amounts[row, column] = cell
            elif cell is not None and cell is not pd.NA:
                raise InputError(
                    f"The cell at origin {origins[row]}, age {ages[column]} is not a number: {str(cell)!r}. "
                    "Use read_triangle for amounts that are written as text."
                )
    if np.isinf(amounts).any():
        row, column = np.argwhere(np.isinf(amounts))[0]
        raise InputError(f"The cell at origin {origins[row]}, age {ages[column]} is infinite.")
    if np.isnan(amounts).all():
        raise InputError("The triangle is empty: no cell is observed.")
    return amounts


def as_paid_to_date(paid: Any, origins: Sequence[Any]) -> Floats:
    """One finite amount for each origin."""
    try:
        amounts = np.array(paid, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("paid_to_date must hold numbers, one for each origin.") from None
    if amounts.shape != (len(origins),):
        raise InputError(f"paid_to_date needs one amount for each of the {len(origins)} origins, not {amounts.size}.")
    if not np.isfinite(amounts).all():
        raise InputError(f"paid_to_date has no finite amount for origin {origins[int(np.isfinite(amounts).argmin())]}.")
    return amounts


def last_observed(amounts: Floats) -> NDArray[np.int64]:
    """The column of each row's last observed cell, or -1."""
    return np.where(np.isnan(amounts), -1, np.arange(amounts.shape[1])).max(axis=1)


def accumulate(increments: Floats) -> Floats:
    """Running totals along each row. A blank stays blank and adds nothing."""
    with np.errstate(over="ignore", invalid="ignore"):  # the triangle refuses an infinite total by name
        return np.where(np.isnan(increments), np.nan, np.nancumsum(increments, axis=1))


def differences(amounts: Floats) -> Floats:
    """The change since each row's previous observed cell: the inverse of ``accumulate``."""
    previous = pd.DataFrame(amounts).ffill(axis=1).shift(axis=1).fillna(0.0).to_numpy()
    return amounts - previous
