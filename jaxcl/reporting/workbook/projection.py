"""The workbook of a projection that has no fitted pattern. Its reserves are the sums of its future amounts."""

from collections.abc import Mapping

from jaxcl.exhibits import sentence_case
from jaxcl.reporting.projections import ProjectionContents, method_name
from jaxcl.reporting.workbook import pattern, selection
from jaxcl.reporting.workbook.sheets import Block, Formula, Sheets, SheetWriter, cell
from jaxcl.reporting.workbook.summary import SummarySheet
from jaxcl.reserving import cash_flow_table, reserve_name

_GUIDE = (
    "Blue numbers are inputs. Change a future amount on Future, and Reserves, the cash flows and the totals above "
    "follow. A latest amount on Triangle moves the ultimate, but the projection is not made again."
)


def write(sheets: Sheets, contents: ProjectionContents) -> None:
    projection = contents.projection
    summary, amounts, future, reserves = map(sheets.add, ("Summary", "Triangle", "Future", "Reserves"))
    pattern.write_triangle(amounts, projection)
    future_table = contents.future_exhibit()
    periods = list(future_table.columns)[1:]
    period_totals = future.put_exhibit(future_table, inputs=periods)
    totals = _write_reserves(reserves, contents, amounts, future, len(periods))
    flows = cash_flow_table(projection)
    if flows:
        sheets.add(flows.title).put_exhibit(flows, {"cash_flow": [period_totals[key].text for key in periods]})
    selection.write_bridge(sheets, projection)
    if contents.evidence:
        _write_evidence(sheets.add("Method"), contents)
    _write_summary(SummarySheet(summary), contents, totals)


def _write_reserves(
    sheet: SheetWriter, contents: ProjectionContents, amounts: SheetWriter, future: SheetWriter, periods: int
) -> dict[str, Formula]:
    triangle = contents.projection.triangle
    rows = range(1, triangle.shape[0] + 1)
    formulas: dict[str, str | list[str]] = {
        "latest": pattern.latest_formulas(triangle, amounts),
        "ultimate": "{latest}+{reserve}",
        "unpaid": "{ultimate}-{paid_to_date}",
        "ibnr": "{reserve}-{case}",
    }
    if periods:  # a triangle that has run off has none
        formulas["reserve"] = [f"SUM({future.prefix}{cell(row, 1)}:{cell(row, periods)})" for row in rows]
    return sheet.put_exhibit(contents.origin_exhibit(), formulas, ["paid_to_date", "case"])


def _write_evidence(sheet: SheetWriter, contents: ProjectionContents) -> None:
    top = 0
    for exhibit in contents.evidence:
        block = Block(exhibit, top)
        sheet.put_block(block)
        top = block.end
    sheet.raw.fit_to_pages(1, 0)


def _write_summary(page: SummarySheet, contents: ProjectionContents, totals: Mapping[str, Formula]) -> None:
    projection = contents.projection
    triangle = projection.triangle
    method = sentence_case(method_name(projection))
    page.title(f"{method}: {triangle.name}" if triangle.name else method, triangle.title)
    labels = {"ultimate": "ultimate", "reserve": reserve_name(triangle), "unpaid": "unpaid"}
    page.totals(totals, labels, projection.reserve, contents.amount_format)
    page.paragraphs("Warnings", contents.warnings)
    if contents.quantiles:
        page.exhibit(contents.range_exhibit())
    page.paragraphs("Reasons", [f"{name}: {why}" for name, why in contents.reasons.items()])
    page.paragraphs("Notes", contents.notes)
    page.paragraphs("This workbook", [_GUIDE])
    page.finish()
