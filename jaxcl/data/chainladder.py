"""Triangles to and from chainladder-python, which is an optional dependency."""

from calendar import month_abbr
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.amounts import Floats
from jaxcl.data.periods import month_label, period_label
from jaxcl.data.timeline import Timeline
from jaxcl.data.vocabulary import basis_of
from jaxcl.errors import InputError

_MONTHS = {"M": 1, "Q": 3, "S": 6, "Y": 12}
_GRAINS = {months: grain for grain, months in _MONTHS.items()}
_NUMBERED_START = 12 * 2001  # chainladder needs dates, so numbered origins begin in January 2001


def arguments_from(source: Any) -> dict[str, Any]:
    """The arguments of `Triangle` for one of chainladder's. It stores zero and blank alike, and both are dropped."""
    if not isinstance(source, _chainladder().Triangle):
        raise InputError(f"Expected a chainladder Triangle, not a {type(source).__name__}.")
    if source.shape[:2] != (1, 1):
        raise InputError(
            f"This chainladder Triangle has {source.shape[0]} index row(s) and {source.shape[1]} column(s). "
            f"Choose one of each, as in triangle[{str(source.columns[0])!r}].iloc[0], or add the rows with .sum()."
        )
    if source.is_pattern or source.is_ultimate:
        raise InputError("This chainladder Triangle holds ratios or ultimates, not observed amounts.")
    column = str(source.columns[0])
    if source.is_cumulative is False:
        source = source.incr_to_cum()
    if source.is_val_tri:
        source = source.val_to_dev()

    origin_months = _MONTHS[source.origin_grain]
    starts = [12 * date.year + date.month - 1 for date in pd.DatetimeIndex(source.odims)]
    is_fiscal = starts[0] % origin_months != 0
    if is_fiscal:
        origins: list[int | str] = [f"{month_label(start)}-01" for start in starts]
    else:
        origins = [period_label(start, origin_months) for start in starts]
    ages = np.asarray(source.ddims, dtype=int)
    valuation = 12 * source.valuation_date.year + source.valuation_date.month
    is_past = np.add.outer(starts, ages) <= valuation
    return {
        "values": np.where(is_past, source.set_backend("numpy").values[0, 0], np.nan),
        "origins": origins,
        "ages": ages,
        "origin_months": origin_months,
        "age_months": _MONTHS[source.development_grain],
        "first_age_months": int(ages[0]),
        "basis": basis_of(column),
        "name": None if column == "values" else column,
    }


def converted(amounts: Floats, timeline: Timeline, position: int, basis: str | None) -> Any:
    """A cumulative chainladder triangle, with a row for every origin period and its one column named by the basis.

    `position` is the calendar position of the valuation.
    """
    months = timeline.origin_months
    ages = amounts.shape[1]
    start = _NUMBERED_START if timeline.numbered else timeline.start
    values = np.full((timeline.counts[-1] + 1, ages), np.nan)
    values[list(timeline.counts)] = np.where(amounts == 0, np.nan, amounts)
    origins = pd.to_datetime([month_label(start + months * row) for row in range(len(values))])
    valuation = pd.Period(month_label(start - timeline.start + timeline.month(position)), "M")

    # Its constructor guesses the grain from the dates, wrongly for sparse or small triangles, so the axes are set here.
    column = basis or "values"
    seed = pd.DataFrame({"origin": [2000, 2000, 2001], "valuation": [2000, 2001, 2001], column: 1.0})
    result = _chainladder().Triangle(
        seed, origin="origin", development="valuation", columns=column, cumulative=True, array_backend="numpy"
    )
    result = result.set_backend("numpy")
    result.values = values[None, None]
    result.odims = origins.to_numpy().astype(result.odims.dtype)
    result.ddims = timeline.first_age_months + timeline.age_months * np.arange(ages)
    result.origin_grain = _GRAINS[months]
    result.development_grain = _GRAINS[timeline.age_months]
    result.origin_close = month_abbr[(start - 1) % 12 + 1].upper() if start % months else "DEC"
    result.valuation_date = valuation.to_timestamp(how="end")
    return result.copy()


def _chainladder() -> Any:
    try:
        import chainladder
    except ImportError as error:
        raise ImportError("This needs chainladder-python: pip install 'jaxcl[chainladder]'.") from error
    return chainladder
