"""The workbook: a result in Excel, with its projection as live formulas."""

import io
from collections.abc import Mapping

from jaxcl.booking import Review
from jaxcl.errors import InputError
from jaxcl.output import AnyPath, check_outputs, write_whole
from jaxcl.reporting.results import Contents, PatternResult, contents_of
from jaxcl.reporting.workbook import booked, exposure, projection, review
from jaxcl.reporting.workbook.sheets import Sheets
from jaxcl.reserving import Ranges


def workbook(
    result: Review | PatternResult,
    path: AnyPath,
    *,
    reasons: Mapping[str, str] | None = None,
    ranges: Ranges | None = None,
) -> None:
    """Write an .xlsx file in which the reserve can be traced from the triangle and the selected ratios.

    In that of a review, the weights and the overrides can be edited, and the totals follow.
    Each formula is stored with its value, so previewers and pandas show numbers too.

    Args:
        result: A `Review`, a `Fit`, a `Training`, or a Bornhuetter-Ferguson, Benktander or Cape Cod result.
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

    if isinstance(result, Review) and (ranges is not None or reasons is not None):
        raise InputError("A review has its own ranges and reasons, so leave out ranges and reasons.")
    contents = result if isinstance(result, Review) else contents_of(result, ranges, reasons)
    check_outputs({".xlsx": path})
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        sheets = Sheets(book)
        if isinstance(contents, Review):
            booked.write(sheets, contents)
        else:
            _write_selection(sheets, contents)
        sheets.finish()
    write_whole(path, content.getvalue())


def _write_selection(sheets: Sheets, contents: Contents) -> None:
    summary = sheets.add("Summary")
    reserves, totals = projection.write(sheets, contents.fit)
    chosen = exposure.write(sheets.add("Exposure"), contents.exposure, reserves) if contents.exposure else totals
    review.write_summary(summary, contents, chosen, totals)
    review.write_evidence(sheets, contents)
