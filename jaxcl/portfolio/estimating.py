"""`jaxcl.portfolio.estimate`: a reserve and a range for every book of a table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.reading.base.cells import TEXT
from jaxcl.data.reading.files.sources import Source
from jaxcl.data.reading.segments import Refusal, read_ledgers
from jaxcl.data.segment import PAID
from jaxcl.errors import InputError
from jaxcl.output import AnyPath
from jaxcl.portfolio.analysis import BASES, AnalysedBook, analyse, with_overlaps
from jaxcl.portfolio.joint import JointValuation, value_jointly
from jaxcl.portfolio.plan import JOINT, make_plan
from jaxcl.portfolio.result import BookResult, Portfolio
from jaxcl.portfolio.valuation import Valuation, value_books
from jaxcl.reserving import JointFit, checks


def estimate(
    table: Source,
    grid: Any = None,
    *,
    quantiles: Any = (0.05, 0.95),
    checkpoint: AnyPath | None = None,
    method: str = "blend",
    weights: Any = None,
    **keywords: Any,
) -> Portfolio:
    """Give every book of a table a reserve and a range.

    A book with bad data gets a status and a reason, and neither stops nor changes the others.

    Args:
        table: A path or a DataFrame with a row for each cell: company, line, origin, lag and cumulative paid, and
            optionally incurred (bulk included), bulk and premium. Or any other table, listing or workbook that
            `jaxcl.review` reads.
        grid: The candidates to train on each triangle, as for `jaxcl.train`.
        quantiles: The levels at which to give the reserve's quantiles.
        checkpoint: A folder in which to save progress, and from which to resume.
        method: "blend" trains each book's triangles towards the rest of its line, draws them towards premium, and
            blends them. "joint" is `jaxcl.joint`, which of the keywords of `jaxcl.train` takes `exclude`, `tail` and
            the hardware's. A book with no incurred amounts then takes the neutral training, and says so.
        weights: The joint ladder's: those of `learn`, the path of their file, or "shipped". By default they are learned
            from the table.
        keywords: Any others of `jaxcl.train`, for every triangle; and those with which `jaxcl.review` reads a source,
            such as `sheet`, `by` and `paid`. A `reference` takes the place of the line's median for paid, or as a
            mapping for each basis named. A `tail` is the paid pattern's, and is applied to the blend. `data` lists what
            may be used, from "paid", "incurred", "case_incurred", "premium" and "peers" (the line's other books).

    Returns:
        A `Portfolio`, whose `table` has a row for each book.

    Raises:
        InputError: for a table that cannot be read, and for keywords that suit none of its books.

    Examples:
        >>> import jaxcl
        >>> table = jaxcl.datasets.schedule_p_table(line="othliab").query("company == 6947")
        >>> portfolio = jaxcl.portfolio.estimate(table, data=["paid"])
        >>> portfolio.table["reserve"].round().tolist()
        [3881.0]
    """
    levels = _levels(quantiles)
    plan = make_plan(grid, {"method": method, "weights": weights, **keywords})
    ledgers, notes = read_ledgers(table, **plan.reading)
    read = with_overlaps([analyse(ledger) for ledger in ledgers])
    del ledgers  # a large table's would take memory from the training
    books = [book for book in read if isinstance(book, AnalysedBook)]
    valuations: Sequence[Valuation | JointValuation]
    if plan.method == JOINT:
        valuations, weights_used = value_jointly(books, plan, checkpoint)
        plan = replace(plan, weights=weights_used)
    else:
        valuations = value_books(*plan.allowed(books), plan, checkpoint)
    in_turn: Iterator[BookResult] = iter(valuations)
    results: tuple[BookResult, ...] = tuple(book if isinstance(book, Refusal) else next(in_turn) for book in read)
    return Portfolio(notes, _tabulate(results, levels, plan.method), results, plan)


def _levels(quantiles: Any) -> dict[str, float]:
    """Each level, under the name of its column."""
    levels = np.atleast_1d(checks.numbers(() if quantiles is None else quantiles, "quantiles"))
    if levels.ndim > 1 or ((levels <= 0) | (levels >= 1)).any():
        raise InputError(f"quantiles must be a list of levels between 0 and 1, such as 0.05, not {quantiles!r}.")
    return {f"q{level!r}": level for level in levels.tolist()}


def _tabulate(results: Sequence[BookResult], levels: Mapping[str, float], method: str) -> pd.DataFrame:
    if method == JOINT:
        workings = ["case", "still_open"]
    else:
        workings = [f"{part}_{basis}" for basis in BASES for part in ("reserve", "weight")]
    estimates = ["ultimate", "reserve", *levels]
    audit = ["paid", "chain_ladder", *workings]
    columns = ["company", "line", "status", *estimates, "valuation", *audit, "reason"]
    table = pd.DataFrame([_row(result, levels) for result in results], columns=columns, dtype=object)
    table = table.astype(dict.fromkeys([*estimates, *audit], float) | dict.fromkeys(["status", "valuation"], TEXT))
    # A blank label would turn the whole numbers beside it into floats.
    return table.assign(**{name: table[name].infer_objects() for name in table if table[name].notna().all()})


def _row(result: BookResult, levels: Mapping[str, float]) -> dict[str, Any]:
    if isinstance(result, Refusal):
        return result._asdict() | {"status": "refused"}
    book = result.book
    labels = {"company": book.company, "line": book.line}
    if result.failure:
        return labels | {"status": "failed", "reason": result.failure}
    distribution = result.distribution
    quantiles = distribution.quantile(np.array(list(levels.values())))
    return {
        **labels,
        "status": "ok",
        "ultimate": book.paid_to_date + distribution.reserve,
        "reserve": distribution.reserve,
        **dict(zip(levels, quantiles, strict=True)),
        "valuation": str(book.paid.calendar_label(book.paid.valuation)),
        "paid": book.paid_to_date,
        "chain_ladder": book.plain_reserve(PAID),
        **_workings(result),
        "reason": " ".join(result.warnings),
    }


def _workings(result: Valuation | JointValuation) -> dict[str, float]:
    if isinstance(result, Valuation):
        reserves = {f"reserve_{basis}": reserve for basis, reserve in result.blend.reserves.items()}
        return reserves | {f"weight_{basis}": result.blend.weights.get(basis, 0.0) for basis in BASES}
    if isinstance(result.outcome, JointFit):
        return {"case": result.outcome.case_reserves.sum(), "still_open": result.outcome.still_open.sum()}
    return {}
