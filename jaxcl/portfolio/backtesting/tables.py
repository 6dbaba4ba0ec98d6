"""The exhibits of a backtest."""

from typing import Any

import pandas as pd

from jaxcl.exhibits import COUNT, Exhibit, Formats
from jaxcl.portfolio.backtesting.calibration import COVERAGES
from jaxcl.portfolio.backtesting.names import BENCHMARK, featured
from jaxcl.portfolio.backtesting.result import Backtest

_ERRORS: Formats = {
    "error": (".1%", "median error"),
    "ratio": ".3f",
    "fallbacks": COUNT,
    "weighted_error": (".1%", "by premium"),
    "bias": "+z.1%",
    "wins": ".0%",
}
_BY_AMOUNT: Formats = {"method": "", "amount_error": (".1%", "by book"), "company_error": (".1%", "by company")}
_MISSES = "The sum of the misses over that of the actual reserves. A company's lines may offset each other."
_METHODS_BY_LINE = 3  # more columns would not fit on a page
_COUNTS: Formats = {"books": COUNT, "wild": COUNT, "missing": COUNT}
_AGAINST = "Errors of the reserve, with 95% intervals. Ratio and wins are against the paid chain ladder."
_SOURCES: Formats = {"source": "", "ratio": ".3f", "gain": "z.3f", "share": "z.0%", "without": ".3f"}
_RANGES: Formats = {
    "method": "",
    "books": COUNT,
    **{f"cover{level}": ".0%" for level in COVERAGES},
    "ks": (".3f", "Kolmogorov-Smirnov"),
    "crps": (".3f", "CRPS"),
    "crps_ratio": (".3f", "over Mack's"),
}


def of_vintage(table: pd.DataFrame, vintage: Any) -> pd.DataFrame:
    return table[table["vintage"] == vintage]


def method_phrase(method: str) -> str:
    """How a sentence names a method."""
    return f"the {method}" if method == BENCHMARK else f"the {method} method"


def vintage_tables(backtest: Backtest, vintage: Any) -> list[Exhibit]:
    """Those that have any rows."""
    # With all five intervals a row would not fit on a page.
    hidden_intervals = ["weighted_error_low", "bias_low"]
    errors = of_vintage(backtest.summary, vintage).drop(columns=hidden_intervals)
    by_line = of_vintage(backtest.by_line, vintage).drop(columns=hidden_intervals)
    method = featured(errors["method"])
    its_lines = by_line[by_line["method"] == method].drop(columns="wins_low")
    ratios = by_line.pivot_table("ratio", "line", "method", sort=False).reset_index()
    tables = [
        Exhibit.of("Every method", errors, {"method": "", **_ERRORS}, _AGAINST, [method]),
        Exhibit.of("Errors weighted by amount", errors, _BY_AMOUNT, _MISSES, [method]),
        Exhibit.of("What each method was given", errors, {"method": "", **_COUNTS, "data": ""}, marked=[method]),
        Exhibit.of("By line", its_lines, {"line": "", **_ERRORS, **_COUNTS}, f"The errors of {method_phrase(method)}."),
        Exhibit.of(
            "Methods by line",
            ratios,
            {"line": "", **{name: (".3f", name) for name in errors["method"][:_METHODS_BY_LINE]}},
            "The ratio by line.",
        ),
        Exhibit.of(
            "Where the gain comes from",
            of_vintage(backtest.attribution, vintage),
            _SOURCES,
            "The ratio as each source is added, and without it alone.",
        ),
        Exhibit.of(
            "How the ranges hold",
            of_vintage(backtest.calibration, vintage),
            _RANGES,
            "Ranges: cover90 is the share of outcomes inside the 90% interval. The CRPS is relative, and a median.",
            [method],
        ),
        Exhibit.of(
            "Books that were not scored",
            of_vintage(backtest.left_out, vintage),
            {"reason": ("", "Left out, where"), "books": COUNT},
        ),
    ]
    return [table for table in tables if len(table)]


def meyers_table(table: pd.DataFrame) -> Exhibit:
    caption = "Meyers' companies, 1988: the mean absolute error of the ultimate. DeepTriangle's are as published."
    return Exhibit.of("Meyers' companies", table, dict.fromkeys(table, ".2%") | {"books": COUNT}, caption)


def comparison_table(backtest: Backtest, method: str, against: str) -> Exhibit:
    forms = {"vintage": "", "books": COUNT, "ratio": ".3f", "wins": ".0%"}
    caption = f"{method} against {against}, with 95% intervals."
    return Exhibit.of("Two methods compared", backtest.compare(method, against).reset_index(), forms, caption)
