"""`jaxcl.reporting.report`: choosing the page for a result, and writing it."""

import re
from collections.abc import Mapping
from html import escape
from importlib import resources

from jaxcl._version import __version__
from jaxcl.booking import Review
from jaxcl.errors import InputError
from jaxcl.exhibits import Exhibit, printable, sentence_case
from jaxcl.output import AnyPath, check_outputs, write_whole
from jaxcl.portfolio.backtesting.result import Backtest
from jaxcl.reporting.html import backtest, demo, incurred_alone, projection, review, selection
from jaxcl.reporting.html.charts import PAGE_FORMATS
from jaxcl.reporting.html.elements import Figure, Page
from jaxcl.reporting.projections import projection_contents
from jaxcl.reporting.results import PatternResult, contents_of
from jaxcl.reserving import Example, Projection, Ranges, Training, progress_bar

_LARGE = 2_000_000  # characters
_WRAPPED_LABEL = 16  # characters
_COLUMN_GAP = 2  # characters


def report(
    result: Review | Projection | Training | Example | Backtest,
    path: AnyPath,
    *,
    ranges: Ranges | None = None,
    reasons: Mapping[str, str] | None = None,
) -> None:
    """Write one self-contained HTML file, whole or not at all. It opens with the answer, and the evidence follows.

    Args:
        result: A `Review`, a `Fit`, a `Training`, a `Backtest` or the demo's example. A Bornhuetter-Ferguson,
            Benktander or Cape Cod result is shown beside its pattern. Or any other projection, such as a `JointFit`,
            a `Munich` or a segment's `booked`.
        path: The file to write.
        ranges: For a fit or a training, the result of `jaxcl.ranges`. For an exposure method, that of its fit.
        reasons: Your own words on why each hyperparameter, option or training setting is as it is, by its name.

    Returns:
        Nothing. The report is in the file.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.reporting.report(jaxcl.fit(paid, tail=1.02), "report.html", reasons={"tail": "market study"})
    """
    check_outputs({".html": path})
    if isinstance(result, PatternResult):
        text = _rendered(selection.page(contents_of(result, ranges, reasons)))
    elif isinstance(result, Projection):
        text = _rendered(projection.page(projection_contents(result, ranges, reasons)))
    elif not isinstance(result, Review | Example | Backtest):
        raise InputError(
            f"A report is of a review, a projection, a training or a backtest, not of a {type(result).__name__}."
        )
    elif ranges is not None or reasons is not None:
        raise InputError("ranges and reasons belong in the report of a fit or a training.")
    elif isinstance(result, Review):
        with progress_bar(len(result.segments), "segments in the report", None) as advance:
            page_of = review.page if result.has_paid else incurred_alone.page
            text = _rendered(page_of(result, advance))
    elif isinstance(result, Example):
        text = _rendered(demo.page(result))
    else:
        text = _rendered(backtest.page(result))
    write_whole(path, text.encode())


def _rendered(page: Page) -> str:
    import jinja2

    folder = resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"svg": _svg, "printable": printable, "kind": lambda element: type(element).__name__}
    environment.filters |= {"rows": _rows, "cells": _cells, "width": _width, "sentence_case": sentence_case}
    template = environment.from_string((folder / "page.html").read_text("utf-8"))
    text = template.render(page=page, style=(folder / "page.css").read_text("utf-8"), version=__version__)
    if len(text) > _LARGE:  # HTML does not need these end tags, which are a third of a large report
        text = re.sub(r"</t[dhr]>", "", text)
    return text


def _svg(figure: Figure) -> str:
    from jaxcl.reporting.html.figures import as_svg  # loads matplotlib, which a review's page does without

    return as_svg(figure)


def _rows(exhibit: Exhibit) -> list[list[str]]:
    return exhibit.rows(PAGE_FORMATS)


def _cells(row: list[str], exhibit: Exhibit, number: int, is_band: bool) -> str:
    """The cells after a row's label."""
    cells = row[1:]
    while is_band and cells and not cells[-1]:
        cells.pop()
    marks = [column.marks[number] if number < len(column.marks) else "" for column in exhibit.columns.values()][1:]
    tags = [f"<td class={escape(mark)}>" if mark else "<td>" for mark in marks]
    return "".join(f"{tag}{escape(cell)}</td>" for tag, cell in zip(tags, cells, strict=False))


def _width(rows: list[list[str]], headings: list[str]) -> int:
    """Of a table whose labels and headings are wrapped, in characters. It sets the size of the type on paper."""
    # A heading wraps, so it needs only the width of its longest word.
    words = [max(heading.replace("-", " ").split(), key=len, default="") for heading in headings]
    labels, *numbers = (max(map(len, column)) + _COLUMN_GAP for column in zip(words, *rows, strict=True))
    return min(labels, _WRAPPED_LABEL) + sum(numbers)
