"""The report of a backtest."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from jaxcl.exhibits import counted
from jaxcl.portfolio.backtesting.names import BENCHMARK, MACK, featured
from jaxcl.portfolio.backtesting.result import Backtest
from jaxcl.portfolio.backtesting.tables import method_phrase, meyers_table, of_vintage, vintage_tables
from jaxcl.reporting.html.elements import Bullets, Element, Figure, Heading, Page, Section, Tile, warnings
from jaxcl.reporting.plots import backtests

_TERMS = (
    "The error is the size of the estimated reserve's miss, over the actual reserve. Brackets hold 95% "
    "intervals, from resampling the books.",
    "By premium is the mean error, weighted by premium. Bias is the median error with its sign. Wins is the share of "
    "books with a smaller error than the paid chain ladder's.",
    "A method fell back on a book if it could not run there, and the estimate of a simpler one is scored in its place.",
    "An estimate is wild if it misses by more than ten times the largest of the actual reserve and the plain "
    "chain ladders' reserves.",
    "The KS (Kolmogorov-Smirnov) distance is the p-p plot's largest gap from the diagonal. The CRPS scores a whole "
    "distribution, so width alone cannot win; its median is given, over the actual reserve. Lower is better for both.",
)

# A figure's height in inches: the least, and for one with a row for each method or line, its axis and each row.
_LEAST_HEIGHT = 3.2
_AXIS_HEIGHT = 0.8
_ROW_HEIGHT = 0.24


def page(backtest: Backtest) -> Page:
    vintages = list(backtest.estimates["vintage"].unique())
    opening: list[Element] = []
    for vintage in vintages:
        opening += [Heading(f"Vintage {vintage}"), list(_tiles(backtest, vintage)) or "No book could be scored."]
    opening += [*warnings(list(_warnings(backtest))), *backtest.notes]
    sections = [Section(f"Vintage {vintage}", list(_evidence(backtest, vintage))) for vintage in vintages]
    if backtest.meyers is not None:
        sections.append(Section("Meyers' companies", [meyers_table(backtest.meyers)]))
    sections.append(Section("Terms", [Bullets(_TERMS)]))
    subtitle = "Each book is estimated from what was known at its valuation, and set against what was later paid."
    return Page("Backtest", "Estimates against the actual run-off", subtitle, opening, sections)


def _tiles(backtest: Backtest, vintage: Any) -> Iterator[Tile]:
    errors = of_vintage(backtest.summary, vintage).dropna(subset="error").set_index("method")
    method = featured(backtest.summary["method"])
    if method in errors.index:
        ours = errors.loc[method]
        books = counted(int(ours["books"]), "book")
        yield Tile("Median error", f"{ours['error']:.1%}", f"Of {method_phrase(method)}, on {books}")
        yield Tile("Paid chain ladder", f"{errors.loc[BENCHMARK, 'error']:.1%}", "Its median error, on the same books")
        yield Tile(
            "Ratio of the two",
            f"{ours['ratio']:.2f}",
            f"95% interval {ours['ratio_low']:.2f} to {ours['ratio_high']:.2f}",
        )
    cover = of_vintage(backtest.calibration, vintage).set_index("method")["cover90"].dropna()
    if method in cover.index:
        yield Tile(
            "Outcomes in the 90% interval",
            f"{cover[method]:.0%}",
            f"Mack's holds {cover[MACK]:.0%}" if MACK in cover.index else "",
        )


def _warnings(backtest: Backtest) -> Iterator[str]:
    summary = backtest.summary
    method = featured(summary["method"])
    for row in summary[summary["method"] == method].itertuples():
        if row.wild:
            yield f"In {row.vintage}, {method_phrase(method)} made {counted(int(row.wild), 'wild estimate')}."
        if row.ratio_high >= 1 and method != BENCHMARK:
            yield (
                f"In {row.vintage}, these books do not show that {method_phrase(method)} beats the paid chain ladder: "
                f"the ratio's interval reaches {row.ratio_high:.2f}."
            )


def _evidence(backtest: Backtest, vintage: Any) -> Iterator[Element]:
    def figure(title: str, caption: str, plot: Any, rows: int = 0, **options: Any) -> Figure:
        height = max(_LEAST_HEIGHT, _AXIS_HEIGHT + _ROW_HEIGHT * rows)
        return Figure(title, caption, partial(plot, backtest, vintage=vintage, **options), height)

    errors = of_vintage(backtest.summary, vintage)
    lines = of_vintage(backtest.by_line, vintage)
    if errors["error"].notna().any():
        figures = [
            figure("Error by method", "Further left is better.", backtests.errors, len(errors)),
            figure("Error by line", "Further left is better.", backtests.errors, lines["line"].nunique(), by="line"),
            figure(
                "Error book by book",
                "Higher is better. Errors beyond 100% lie off the right edge.",
                backtests.errors,
                by="book",
            ),
        ]
        if of_vintage(backtest.percentiles, vintage)["percentile"].notna().any():
            caption = (
                "Ranges that hold follow the diagonal, within the band. Those too narrow start above it and end below."
            )
            figures.append(figure("The p-p plot of the ranges", caption, backtests.calibration))
        yield figures
    for table in vintage_tables(backtest, vintage):
        yield from (Heading(table.title), table)
