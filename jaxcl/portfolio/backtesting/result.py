"""The result of a backtest."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from jaxcl.portfolio.backtesting import metrics
from jaxcl.portfolio.backtesting.names import BENCHMARK, featured


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Estimates set against the actual run-off, as tidy tables. Made by `jaxcl.portfolio.backtest`.

    A "vintage" is Schedule P's first accident year, or for your own table the valuation that it was rolled back to.
    Rows come in the order in which to show them. Shares and errors are fractions, not percentages. A column `x_low`
    or `x_high` is an end of the 95% interval of `x`, from resampling the books, the same ones for every method.
    Each table is handed out as a copy, so changing it changes nothing here.

    Attributes:
        estimates: A row for each vintage, book and method: vintage, company, line, method, estimate (the reserve),
            actual, error ((estimate - actual) / actual, and NaN unless scored), scored, wild, paid (to date), premium,
            status, reason, data (what the method was given) and warnings (about the book's data). The status is "ok";
            "fallback" if a simpler method stood in, whose estimate is scored; or "failed" or "skipped" if there is no
            estimate. The methods are the baselines, among them always "paid chain ladder", and then your own.
        summary: Over the scored books, a row for each vintage and method: vintage, method, books, error (the median
            size of the errors), ratio (that over the paid chain ladder's), weighted_error (the mean size, weighted by
            premium), bias (the median error), wins (the share of books with a smaller error than the paid chain
            ladder's, with a tie as a half), each of those five with its interval, the counts wild, fallbacks and
            missing (scored books with no estimate), and data. Last, with their intervals, come amount_error (the sum
            of the misses' sizes over that of the actual reserves) and company_error (the same for each company's total
            of its scored lines).
        by_line: The columns of `summary`, for each vintage, line and method.
        left_out: How many books were not scored, and why. The columns are vintage, reason and books.
        attribution: Where the gain over the chain ladder comes from: vintage, source ("training", "incurred data",
            "premium"), ratio (once this source is added to those before it), gain (the fall in the ratio), share (of
            the whole gain), and without (the ratio with every source but this one). It is empty without the
            baseline "portfolio".
        calibration: A row for each vintage and range method ("portfolio", "Mack", ...): vintage, method, books,
            cover50, cover75, cover90 and cover95 (the share of outcomes inside each central interval), ks (the
            Kolmogorov-Smirnov distance of the percentiles from uniform), crps (its median, relative to the actual
            reserve) and crps_ratio (that over Mack's).
        percentiles: A row for each vintage, scored book and range method: vintage, company, line, method, percentile
            (of the outcome in the predicted distribution, from 0 to 1) and crps.
        meyers: None unless asked for. For each line of Meyers' 200 companies: line, books, and the mean absolute
            percentage error of the ultimate under "portfolio" (or, without it, "review" or the last method), "paid
            chain ladder" and, as published, "DeepTriangle".
        notes: Sentences on the data and on anything that was skipped.

    Examples:
        >>> import jaxcl
        >>> table = jaxcl.datasets.schedule_p_table(line="othliab", runoff=True).query("company == 6947")
        >>> result = jaxcl.portfolio.backtest(table, as_of=2007)
        >>> result.estimates.set_index("method").loc["paid chain ladder", ["estimate", "actual"]].map(round).to_dict()
        {'estimate': 4291, 'actual': 2915}
    """

    estimates: pd.DataFrame
    summary: pd.DataFrame
    by_line: pd.DataFrame
    left_out: pd.DataFrame
    attribution: pd.DataFrame
    calibration: pd.DataFrame
    percentiles: pd.DataFrame
    meyers: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()

    def __getattribute__(self, name: str) -> Any:
        # A DataFrame cannot be made read-only, and the tables must stay fields for `dataclasses.replace`.
        value = object.__getattribute__(self, name)
        return value.copy() if isinstance(value, pd.DataFrame) else value

    def compare(self, method: str, against: str = BENCHMARK) -> pd.DataFrame:
        """Whether one method was better than another, on the scored books for which both have an estimate.

        Args:
            method: The name of a method in `estimates`.
            against: The name of the method to set it against.

        Returns:
            By vintage: books, ratio (the median error of `method` over that of `against`) and wins (the share of
            books on which it is nearer, with a tie as a half), each with its paired 95% interval. With several
            vintages there is a last row, "mean", whose interval resamples each book together with its other
            vintages.

        Examples:
            >>> import jaxcl
            >>> table = jaxcl.datasets.schedule_p_table(line="othliab", runoff=True).query("company == 6947")
            >>> result = jaxcl.portfolio.backtest(table, as_of=2007)
            >>> result.compare("portfolio", against="paid chain ladder")["books"].to_dict()
            {2007: 1}
        """
        return metrics.paired(self.estimates, method, against)

    def __repr__(self) -> str:
        summary = self.summary
        rows = summary[summary["method"] == featured(summary["method"])]
        ratios = ", ".join(f"{row.ratio:.3f} in {row.vintage}" for row in rows.itertuples())
        return f"<Backtest: error over the paid chain ladder's {ratios}>"
