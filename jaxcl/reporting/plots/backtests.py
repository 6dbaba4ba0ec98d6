"""Plots of a backtest: its errors, and how well its ranges hold."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcl.errors import InputError, suggest
from jaxcl.portfolio.backtesting.names import BENCHMARK, featured
from jaxcl.portfolio.backtesting.result import Backtest
from jaxcl.reporting.plots import canvas
from jaxcl.reserving import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KS_LIMIT = 1.36  # over the root of the count, this is the 95% limit of the Kolmogorov-Smirnov distance


def errors(backtest: Backtest, *, by: str = "method", vintage: Any = None, ax: "Axes | None" = None) -> "Axes":
    """Plot the sizes of a backtest's errors against the actual reserves.

    Args:
        backtest: The result of `jaxcl.portfolio.backtest`.
        by: What to draw: "method" for each method's median error, with its 95% interval; "line" for that of the
            portfolio method (or, without it, the review or the last method) and the paid chain ladder in each line;
            "book" for the share of books within each size of error.
        vintage: The vintage to show. By default it is the last.
        ax: The matplotlib axes to draw on. By default they are those of a new figure.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> import jaxcl
        >>> table = jaxcl.datasets.schedule_p_table(line="othliab", runoff=True).query("company == 6947")
        >>> result = jaxcl.portfolio.backtest(table, as_of=2007)
        >>> jaxcl.plot.errors(result).figure.savefig("errors.png")
    """
    tables = {"method": "summary", "line": "by_line", "book": "estimates"}
    table = _rows(backtest, tables[checks.choice(by, "by", tables)], vintage)
    ax = canvas.prepare(ax, grid="both" if by == "book" else "x")
    ours = featured(backtest.summary["method"])
    if by == "book":
        _draw_shares(ax, table[table["scored"]], ours)
    elif by == "line":
        _draw_medians(ax, table[table["method"].isin([ours, BENCHMARK])], by, ours)
    else:
        _draw_medians(ax, table, by, ours)
    canvas.percent(ax.xaxis)
    return ax


def calibration(backtest: Backtest, *, vintage: Any = None, ax: "Axes | None" = None) -> "Axes":
    """The p-p plot of each range method: where the outcomes fell in their predicted distributions.

    Ranges that hold follow the diagonal. Ranges that are too narrow start above it and end below it. The band is the
    95% limit of the Kolmogorov-Smirnov distance for so many independent books.

    Args:
        backtest: The result of `jaxcl.portfolio.backtest`.
        vintage: The vintage to show. By default it is the last.
        ax: The matplotlib axes to draw on. By default they are those of a new figure.

    Returns:
        The axes that were drawn on.

    Examples:
        >>> import jaxcl
        >>> table = jaxcl.datasets.schedule_p_table(line="othliab", runoff=True).query("company == 6947")
        >>> result = jaxcl.portfolio.backtest(table, as_of=2007)
        >>> jaxcl.plot.calibration(result).get_xlabel()
        'Predicted percentile'
    """
    table = _rows(backtest, "percentiles", vintage).dropna(subset="percentile")
    if table.empty:
        raise InputError("This backtest has no ranges to plot for that vintage.")
    ax = canvas.prepare(ax, grid="both")
    ends = np.array([0.0, 1.0])
    band = _KS_LIMIT / np.sqrt(table["method"].value_counts().max())
    ax.fill_between(ends, ends - band, ends + band, color=canvas.GREY, alpha=0.15, linewidth=0)
    ax.plot(ends, ends, color=canvas.ink(), linewidth=0.8)
    ours = featured(backtest.summary["method"])
    methods = sorted(table["method"].unique(), key=lambda method: method != ours)  # ours first
    for number, method in enumerate(methods):
        _draw_cumulative(ax, table.loc[table["method"] == method, "percentile"], method, canvas.series(number))
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="Predicted percentile", ylabel="Share of outcomes at or below it")
    canvas.percent(ax.xaxis)
    canvas.legend(ax, "lower right")
    return ax


def _rows(backtest: Any, name: str, vintage: Any) -> pd.DataFrame:
    if not isinstance(backtest, Backtest):
        raise InputError(f"Expected the result of jaxcl.portfolio.backtest, not {type(backtest).__name__}.")
    known = [str(label) for label in backtest.estimates["vintage"].unique()]
    chosen = known[-1] if vintage is None else str(vintage)
    if chosen not in known:
        raise InputError(f"This backtest has no vintage {vintage!r}. {suggest(vintage, known)}")
    table = getattr(backtest, name)
    return table[table["vintage"].astype(str) == chosen]


def _draw_medians(ax: "Axes", table: pd.DataFrame, by: str, ours: str) -> None:
    rows, labels = pd.factorize(table[by])
    # Each method's colour and marker, and its shift within a row that it shares.
    looks = {ours: (canvas.VERMILION, "o", -0.14), BENCHMARK: (canvas.ink(), "s", 0.14)}
    for method, group in table.assign(row=rows).groupby("method", sort=False):
        colour, marker, shift = looks.get(method, (canvas.BLUE, "o", 0.0))
        heights = group["row"] + (shift if by == "line" else 0)
        ax.hlines(heights, group["error_low"], group["error_high"], color=colour, linewidth=1.2)
        ax.plot(group["error"], heights, marker, color=colour, markersize=5, label=canvas.literal(method))
    ax.set_yticks(range(len(labels)), [canvas.literal(label) for label in labels])
    ax.set(ylim=(len(labels) - 0.4, -0.6), xlim=(0, None), xlabel="Median error, with its 95% interval")
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=5)
    if by == "line":
        canvas.legend(ax)


def _draw_shares(ax: "Axes", table: pd.DataFrame, ours: str) -> None:
    styles = {ours: canvas.series(0), BENCHMARK: {"color": canvas.ink(), "linewidth": 1}}
    for method, style in styles.items():
        _draw_cumulative(ax, table.loc[table["method"] == method, "error"].abs(), method, style)
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="Error, against the actual reserve", ylabel="Share of books within it")
    canvas.legend(ax, "lower right")


def _draw_cumulative(ax: "Axes", values: pd.Series, label: str, style: dict[str, Any]) -> None:
    shares = np.linspace(0, 1, len(values) + 1)
    ax.step(np.r_[0, np.sort(values)], shares, where="post", label=canvas.literal(label), **style)
    canvas.percent(ax.yaxis)
