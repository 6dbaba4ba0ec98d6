"""How a triangle names and shows itself."""

from typing import Any

import numpy as np

from jaxcl.data.amounts import Floats
from jaxcl.data.periods import GRAINS, month_label
from jaxcl.data.timeline import Timeline

_DECEMBER = 11  # months are counted from 0


def valued_at(timeline: Timeline, position: int, short_months: int) -> str:
    """The name of a valuation, whose diagonal is at a calendar position and may be short."""
    month = timeline.month(position)
    if short_months:
        return str(timeline.name_period(month - short_months, 1))
    label = timeline.label(position)
    is_calendar_year = isinstance(label, int) and not timeline.numbered
    if is_calendar_year and month % 12 != _DECEMBER:
        return month_label(month)  # a year alone would be taken for its end
    return str(label)


def title(timeline: Timeline, basis: str | None, name: str | None, valued: str) -> str:
    """One line that says what a triangle holds and when it was valued."""
    subject = f"{basis.capitalize()} triangle" if basis else "Triangle"
    if name:
        subject += f" {name!r}"
    origins = f"{len(timeline.origins)} {GRAINS[timeline.origin_months]} origins"
    ages = f"{len(timeline.ages)} {GRAINS[timeline.age_months]} ages"
    return f"{subject}: {origins}, {ages}, valued at {valued}"


def table_format(values: Floats) -> dict[str, Any]:
    """The keywords with which pandas prints the amounts. Only small amounts with fractions get decimals."""
    are_large = np.nanmax(np.abs(values)) >= 1000
    are_whole = not np.nansum(values % 1)
    decimals = 0 if are_large or are_whole else 3
    return {"na_rep": "", "float_format": f"{{:,.{decimals}f}}".format, "max_rows": 24, "max_cols": 14}
