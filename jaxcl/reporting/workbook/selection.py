"""The workbook of a fit or a training: its live sheets, and those that say how the pattern was selected."""

from collections.abc import Iterator, Mapping

from jaxcl.exhibits import amount_format, sentence_case
from jaxcl.reporting.bridge import bridge_table
from jaxcl.reporting.results import Contents, other_reasons
from jaxcl.reporting.workbook import exposure, pattern
from jaxcl.reporting.workbook.sheets import Formula, Sheets, cell
from jaxcl.reporting.workbook.summary import SummarySheet
from jaxcl.reserving import (
    Fit,
    Projection,
    Training,
    adjustment_words,
    candidate_table,
    cash_flow_table,
    hyperparameter_table,
    problem_of,
    range_table,
    reserve_name,
    selection_words,
    split_table,
    training_words,
    unknown_words,
)

_GUIDE = (
    "Blue numbers are inputs. Change an amount on Triangle or a selected ratio on Pattern, and Projection, Reserves "
    "and the totals above follow. The selection itself is not made again.",
    "On Ratios, a ratio that is struck through was excluded. On Projection, the shaded cells are projected.",
)
_EXPOSURE_GUIDE = "Projection and Reserves are those of the pattern alone. Exposure adds the premium, and follows them."
_PATTERN_RANGE = "The range is that of the pattern alone."


def write(sheets: Sheets, contents: Contents) -> None:
    summary = SummarySheet(sheets.add("Summary"))
    reserves, pattern_totals = pattern.write(sheets, contents.fit)
    booked_totals = pattern_totals
    if contents.exposure:
        booked_totals = exposure.write(sheets.add("Exposure"), contents.exposure, reserves)
    _write_summary(summary, contents, booked_totals, pattern_totals)
    flows = cash_flow_table(contents.booked)
    if flows:
        sheets.add(flows.title).put_exhibit(flows)
    write_bridge(sheets, contents.booked)
    if contents.run:
        sheets.add("Splits").put_exhibit(split_table(contents.run))
        sheets.add("Candidates").put_exhibit(candidate_table(contents.run))


def write_bridge(sheets: Sheets, result: Projection) -> None:
    running_total = f"SUM({cell(1, 1, fixed=True)}:{{change}})"
    sheets.add("Bridge").put_exhibit(bridge_table(result), {"reserve": running_total})


def _write_summary(
    page: SummarySheet, contents: Contents, booked: Mapping[str, Formula], of_pattern: Mapping[str, Formula]
) -> None:
    """The last two are formulas for the totals by key. They are the same unless there is an exposure method."""
    fit = contents.fit
    form = amount_format(fit.ultimate)
    figures = {"ultimate": "ultimate", "reserve": reserve_name(fit.triangle), "unpaid": "unpaid"}
    page.title(fit.triangle.name or "Selected pattern and reserve", fit.triangle.title)
    labels = {key: contents.of_booked(figure) for key, figure in figures.items()}
    page.totals(booked, labels, contents.booked.reserve, form)
    if contents.exposure:
        for key, figure in figures.items():
            if key in of_pattern:
                page.amount(sentence_case(contents.of_pattern(figure)), of_pattern[key], form)
    page.paragraphs("Warnings", contents.warnings)
    if contents.ranges is not None:
        page.exhibit(range_table(contents.ranges, fit))
        page.paragraphs(None, [contents.ranges.description])
        if contents.exposure:
            page.paragraphs(None, [_PATTERN_RANGE])
    page.exhibit(hyperparameter_table(fit, contents.reasons))
    page.paragraphs("Selection", _selection(fit, contents.run))
    page.paragraphs("Other reasons", [f"{key}: {why}" for key, why in other_reasons(fit, contents.reasons).items()])
    page.paragraphs("Notes", [*fit.triangle.notes, *fit.notes])
    page.paragraphs("This workbook", _GUIDE)
    if contents.exposure:
        page.paragraphs(None, [_EXPOSURE_GUIDE])
    page.finish()


def _selection(fit: Fit, run: Training | None) -> Iterator[str]:
    problem = problem_of(fit)
    yield from training_words(run) if run else ["Nothing was trained."]
    yield from selection_words(fit)
    yield from unknown_words(fit.unknowns)
    if problem.bounds is not None:
        yield "The ratios were held within bounds, before any drift."
    if problem.constraints:
        yield f"The ratios were made to meet these constraints, before any drift: {', '.join(problem.constraints)}."
    if problem.tail.curve:
        yield f"Tail: {problem.tail.curve_words}, followed for {problem.tail.periods:,} periods."
    yield from (f"Prospective: {adjustment_words(adjustment)}." for adjustment in fit.adjustments)
