"""The work of `jaxcl demo`."""

from jaxcl import reporting
from jaxcl.cli import console, runtime
from jaxcl.data.schedule_p import CREDIT, schedule_p
from jaxcl.exhibits import Text, lines
from jaxcl.output import check_outputs
from jaxcl.reserving import Example, outcome_table, training_words, worked_example


def run(company: str, line: str, vintage: int, report: str | None) -> None:
    check_outputs({".html": report})
    runtime.start()
    example = worked_example(schedule_p(company, line, vintage))
    summary = _summary(example)
    if report is not None:
        reporting.report(example, report)
    console.show(summary)
    for basis, run in (("incurred", example.incurred), ("paid", example.paid)):
        console.remark(f"Warning, {basis}", run.warnings)


def _summary(example: Example) -> Text:
    book = example.book
    prospective = [
        f"3. Prospective: {change.months:+g} months of settlement time is a drift of {change.step:.4f}."
        for change in example.booked.adjustments
    ]
    return Text.of(
        lines(
            f"{book.name} (group {book.company}), {book.line.replace('_', ' ')}, accident years {book.vintage} to "
            f"{book.vintage + 9}",
            CREDIT,
        ),
        lines("1. Incurred, trained towards the line's median pattern.", *training_words(example.incurred)),
        lines("2. Paid, trained towards the incurred pattern's adjustments.", *training_words(example.paid)),
        lines(*prospective),
        outcome_table(example),
        lines(*example.notes),
    )
