"""How a triangle names and shows itself."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcl.data.periods import GRAINS, month_label

if TYPE_CHECKING:
    from jaxcl.data.triangle import Triangle

_DECEMBER = 11  # months are counted from 0


def valuation_label(triangle: "Triangle") -> str:
    """When a triangle was valued, such as "2007", "2020Q3" or "2024-09"."""
    label = triangle.calendar_label(triangle.valuation)
    month = triangle.timeline.month(triangle.valuation)
    is_calendar_year = isinstance(label, int) and not (triangle.short_months or triangle.timeline.numbered)
    if is_calendar_year and month % 12 != _DECEMBER:
        return month_label(month)  # a year alone would be taken for its end
    return str(label)


def title(triangle: "Triangle") -> str:
    """One line that says what a triangle holds and when it was valued."""
    kind = f"{triangle.basis.capitalize()} triangle" if triangle.basis else "Triangle"
    name = f" {triangle.name!r}" if triangle.name else ""
    origins = f"{triangle.shape[0]} {GRAINS[triangle.origin_months]} origins"
    ages = f"{triangle.shape[1]} {GRAINS[triangle.age_months]} ages"
    return f"{kind}{name}: {origins}, {ages}, valued at {valuation_label(triangle)}"


def table_format(triangle: "Triangle") -> dict[str, Any]:
    """The keywords with which pandas prints the amounts. Only small amounts with fractions get decimals."""
    are_large = np.nanmax(np.abs(triangle.values)) >= 1000
    are_whole = not np.nansum(triangle.values % 1)
    decimals = 0 if are_large or are_whole else 3
    return {"na_rep": "", "float_format": f"{{:,.{decimals}f}}".format, "max_rows": 24, "max_cols": 14}
