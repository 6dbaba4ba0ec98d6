"""A fit's live sheets, from the triangle to the reserves. Each grid has origin i and age j at (i + 1, j + 1)."""

from itertools import pairwise
from typing import Any

import numpy as np

from jaxcl.data.triangle import Triangle
from jaxcl.exhibits import RATIO, amount_format
from jaxcl.reporting.workbook.sheets import Formula, Sheets, SheetWriter, cell, column_range
from jaxcl.reserving import (
    Fit,
    Projection,
    ages_reached,
    individual_ratios,
    interim_of,
    origin_table,
    pattern_table,
    plain_ratios,
    problem_of,
)

_PATTERN = ("from_age", "selected", "to_ultimate", "developed")  # its first columns. Age j is in row j + 1.
_SELECTED = _PATTERN.index("selected")
_TO_ULTIMATE = _PATTERN.index("to_ultimate")


def write(sheets: Sheets, fit: Fit) -> tuple[SheetWriter, dict[str, Formula]]:
    """Add the sheets. Give the last, and formulas for its totals by the keys of `origin_table`."""
    problem_of(fit).require_no_effects("The workbook", "Use the report, or fit.cell_ratios and fit.completed().")
    amounts, ratios, pattern, square, reserves = map(
        sheets.add, ("Triangle", "Ratios", "Pattern", "Projection", "Reserves")
    )
    write_triangle(amounts, fit)
    plain_cells = _write_ratios(ratios, fit, amounts)
    _write_pattern(pattern, fit, plain_cells)
    _write_square(square, fit, amounts, pattern)
    return reserves, _write_reserves(reserves, fit, amounts, pattern, square)


def _start_grid(sheet: SheetWriter, triangle: Triangle, columns: list[Any]) -> None:
    sheet.start_table(["origin", *columns])
    for i, origin in enumerate(triangle.origins.tolist()):
        sheet.put(i + 1, 0, origin, "strong left")


def write_triangle(sheet: SheetWriter, projection: Projection) -> None:
    triangle = projection.triangle
    form = amount_format(projection.ultimate)
    _start_grid(sheet, triangle, triangle.ages.tolist())
    for i, j in np.argwhere(~np.isnan(triangle.values)).tolist():
        sheet.put(i + 1, j + 1, triangle.values[i, j], "input", form)


def latest_formulas(triangle: Triangle, amounts: SheetWriter) -> list[str]:
    """Each origin's latest cell on the sheet of `write_triangle`, or 0 if it has none."""
    return [amounts.address(i + 1, j + 1) if j >= 0 else "0" for i, j in enumerate(triangle.latest_index.tolist())]


def _write_ratios(sheet: SheetWriter, fit: Fit, amounts: SheetWriter) -> list[str]:
    """The individual ratios, and under them the plain chain ladder's, whose addresses it gives."""
    triangle = fit.triangle
    steps = individual_ratios(problem_of(fit))
    last_row = triangle.shape[0] + 1
    _start_grid(sheet, triangle, [f"{age} to {following}" for age, following in pairwise(triangle.ages.tolist())])
    for i, j, ratio, used in steps[["origin", "age", "ratio", "used"]].itertuples(index=False):
        start = amounts.address(i + 1, j + 1)
        end = amounts.address(i + 1, j + 2)
        whole_step = _whole_step(fit, j, f"{end}/{start}")
        formula = Formula(f'IF({start}=0,"",{whole_step})', "" if np.isnan(ratio) else ratio)
        sheet.put(i + 1, j + 1, formula, "" if used else "excluded", RATIO)
    sheet.put(last_row, 0, "plain chain ladder", "total")
    for j, ratio in enumerate(plain_ratios(triangle)):
        origins = np.sort(steps["origin"][steps["age"] == j])
        whole_step = _whole_step(fit, j, _ratio_of_sums(amounts, origins + 1, j))
        sheet.put(last_row, j + 1, Formula(whole_step, ratio), "total", RATIO)
    return [sheet.address(last_row, column) for column in range(1, triangle.shape[1])]


def _ratio_of_sums(amounts: SheetWriter, rows: np.ndarray, j: int) -> str:
    """The ratio of two column sums, over the `rows` of the origins that are observed in both."""
    if not len(rows):
        return "1"
    start, end = (f"{amounts.name}!{column_range(rows[0], rows[-1], column)}" for column in (j + 1, j + 2))
    has_gaps = len(rows) < rows[-1] - rows[0] + 1

    def total(cells: str) -> str:
        return f"SUMPRODUCT(ISNUMBER({start})*ISNUMBER({end})*{cells})" if has_gaps else f"SUM({cells})"

    return f"IF({total(start)}>0,{total(end)}/{total(start)},1)"


def _step_share(fit: Fit, j: int) -> str | None:
    """At an interim valuation, the part of the step from age j that the oldest origin has covered, if not all of it."""
    triangle = fit.triangle
    interim = interim_of(triangle)
    is_short = interim is not None and interim.last_step < 1 and j == triangle.shape[1] - 2
    return f"({triangle.age_months - triangle.short_months}/{triangle.age_months})" if is_short else None


def _whole_step(fit: Fit, j: int, ratio: str) -> str:
    """An observed ratio from age j, scaled up to a whole step."""
    share = _step_share(fit, j)
    return f"1+({ratio}-1)/{share}" if share else ratio


def _covered(fit: Fit, j: int, ratio: str) -> str:
    """The part of the selected ratio from age j that the projection applies."""
    share = _step_share(fit, j)
    return f"(1+({ratio}-1)*{share})" if share else ratio


def _carries(fit: Fit, pattern: SheetWriter) -> list[str]:
    """For each origin, the end of a formula that takes its latest amount from its true age to that of its column."""
    triangle = fit.triangle
    interim = interim_of(triangle)

    def carry(i: int, j: int) -> str:
        if interim is None or interim.elapsed[i] == 1:
            return ""
        if j == 0:  # no ratio leads to the first age, so its amount grows in proportion to time
            return f"*{triangle.first_age_months}/{triangle.first_age_months - triangle.short_months}"
        ratio = pattern.address(j, _SELECTED, fixed=True)
        return f"*{ratio}/(1+({ratio}-1)*{triangle.age_months - triangle.short_months}/{triangle.age_months})"

    return [carry(i, j) for i, j in enumerate(ages_reached(triangle).tolist())]


def _write_pattern(sheet: SheetWriter, fit: Fit, plain: list[str]) -> None:
    table = pattern_table(fit)
    onward = [f"*{cell(row + 1, _TO_ULTIMATE)}" for row in range(1, len(table))]
    formulas: dict[str, str | list[str]] = {
        "to_ultimate": [_covered(fit, j, "{selected}") + later for j, later in enumerate((*onward, ""))],
        "developed": 'IF({to_ultimate}=0,"",1/{to_ultimate})',
        "chain_ladder": [*plain, ""],
    }
    sheet.put_exhibit(table.only([*_PATTERN, *table.columns]), formulas, ["selected"])


def _write_square(sheet: SheetWriter, fit: Fit, amounts: SheetWriter, pattern: SheetWriter) -> None:
    """The triangle completed, and then the ultimates, which are one more step: the tail."""
    triangle = fit.triangle
    form = amount_format(fit.ultimate)
    square = np.column_stack([fit.completed(), fit.ultimates])
    carries = _carries(fit, pattern)
    _start_grid(sheet, triangle, [*triangle.ages.tolist(), "ultimate"])
    for i, j in np.argwhere(~np.isnan(square)).tolist():
        latest = triangle.latest_index[i]
        style = "projected strong" if j == triangle.shape[1] else "projected"
        if j == latest and carries[i]:
            formula = amounts.address(i + 1, j + 1) + carries[i]
        elif j <= latest:
            formula = amounts.address(i + 1, j + 1)
            style = ""
        elif j == 0:  # the origin has no amount at all
            formula = "0"
        else:
            ratio = _covered(fit, j - 1, pattern.address(j, _SELECTED, fixed=True))
            formula = f"{cell(i + 1, j)}*{ratio}"
        sheet.put(i + 1, j + 1, Formula(formula, square[i, j]), style, form)


def _write_reserves(
    sheet: SheetWriter, fit: Fit, amounts: SheetWriter, pattern: SheetWriter, square: SheetWriter
) -> dict[str, Formula]:
    triangle = fit.triangle
    table = origin_table(fit)
    origins, ages = triangle.shape
    formulas: dict[str, str | list[str]] = {
        "latest": latest_formulas(triangle, amounts),
        "to_ultimate": [
            pattern.address(age + 1, _TO_ULTIMATE) + carry
            for age, carry in zip(ages_reached(triangle), _carries(fit, pattern), strict=True)
        ],
        "ultimate": [square.address(i + 1, ages + 1) for i in range(origins)],
        "reserve": "{ultimate}-{latest}",
        "unpaid": "{ultimate}-{paid_to_date}",
    }
    live = table.only(key for key in table.columns if key != "prospective")
    return sheet.put_exhibit(live, formulas, ["paid_to_date"])
