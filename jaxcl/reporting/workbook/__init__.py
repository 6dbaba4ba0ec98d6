"""The workbook: a result in Excel, with its projection as live formulas."""

import io
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from jaxcl.booking import Review
from jaxcl.errors import InputError
from jaxcl.output import AnyPath, check_outputs, write_whole
from jaxcl.reporting.projections import has_no_pattern, projection_contents
from jaxcl.reporting.results import contents_of
from jaxcl.reporting.workbook import incurred_alone, projection, review, selection
from jaxcl.reporting.workbook.sheets import Sheets
from jaxcl.reserving import Projection, Ranges, Training


def workbook(
    result: Review | Projection | Training,
    path: AnyPath,
    *,
    reasons: Mapping[str, str] | None = None,
    ranges: Ranges | None = None,
) -> None:
    """Write an .xlsx file in which the reserve can be traced from the triangle and the selected ratios.

    In that of a review, the weights and the overrides can be edited, and the totals follow.
    Each formula is stored with its value, so previewers and pandas show numbers too.

    Args:
        result: A `Review`, a `Fit`, a `Training`, or a Bornhuetter-Ferguson, Benktander or Cape Cod result. Or any
            other projection, such as a `JointFit`, a `Munich` or a segment's `booked`.
        path: The file, which is written whole or not at all.
        reasons: Your own words on why each hyperparameter, option or training setting is as it is, by its name.
        ranges: The result of `jaxcl.ranges` on this result, or for an exposure method on its fit.

    Returns:
        Nothing. The workbook is in the file.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.reporting.workbook(jaxcl.fit(paid, tail=1.02), "reserve.xlsx", reasons={"tail": "market study"})
    """
    import xlsxwriter

    write = _writer(result, reasons, ranges)
    check_outputs({".xlsx": path})
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        sheets = Sheets(book)
        write(sheets)
        sheets.finish()
    write_whole(path, content.getvalue())


def _writer(result: Any, reasons: Any, ranges: Any) -> Callable[[Sheets], None]:
    """Check the arguments, and give the function that writes the result's sheets."""
    if isinstance(result, Review):
        if ranges is not None or reasons is not None:
            raise InputError("A review has its own ranges and reasons, so leave out ranges and reasons.")
        return partial(review.write if result.has_paid else incurred_alone.write, review=result)
    if has_no_pattern(result):
        return partial(projection.write, contents=projection_contents(result, ranges, reasons))
    return partial(selection.write, contents=contents_of(result, ranges, reasons))
