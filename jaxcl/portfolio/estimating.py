"""`jaxcl.portfolio.estimate`: a reserve and a range for every book of a long table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.reading.base.cells import TEXT
from jaxcl.data.reading.files.sources import Source
from jaxcl.errors import InputError
from jaxcl.output import AnyPath
from jaxcl.portfolio.accounts import BASES, PAID, AnalysedBook, Refusal
from jaxcl.portfolio.joint import JointValuation, value_jointly
from jaxcl.portfolio.ledgers import Ledger, read_ledgers
from jaxcl.portfolio.plan import JOINT, make_plan
from jaxcl.portfolio.result import Portfolio
from jaxcl.portfolio.valuation import Valuation, value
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
            optionally incurred (bulk included), bulk and premium.
        grid: The candidates to train on each triangle, as for `jaxcl.train`.
        quantiles: The levels at which to give the reserve's quantiles.
        checkpoint: A folder in which to save progress, and from which to resume.
        method: "blend" trains each book's triangles towards the rest of its line, tempers them with premium, and blends
            them. "joint" is `jaxcl.joint`, which of the keywords of `jaxcl.train` takes `exclude`, `tail` and the
            hardware's. A book with no incurred amounts then takes the neutral training, and says so.
        weights: The joint ladder's: those of `learn`, the path of their file, or "shipped". By default they are learned
            from the table.
        keywords: Any others of `jaxcl.train`, for every triangle; and `sheet`, `cell_range`, `decimal` and `encoding`,
            for the file. A `reference` takes the place of the line's median for paid, or as a mapping for each basis
            named. A `tail` is the paid pattern's, and is applied to the blend. `data` lists what may be used, from
            "paid", "incurred", "case_incurred", "premium" and "peers" (the line's other books).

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
    drawn_up = [ledger.account() if isinstance(ledger, Ledger) else ledger for ledger in ledgers]
    del ledgers
    accounts = [book for book in drawn_up if isinstance(book, AnalysedBook)]
    valued: Sequence[Valuation | JointValuation]
    if plan.method == JOINT:
        valued, used = value_jointly(accounts, plan, checkpoint)
        plan = replace(plan, weights=used)
    else:
        valued = value(*plan.given(accounts), plan, checkpoint)
    valuations = iter(valued)
    books: tuple[Any, ...] = tuple(next(valuations) if isinstance(book, AnalysedBook) else book for book in drawn_up)
    return Portfolio(notes, _tabulate(books, levels, plan.method), books, plan)


def _levels(quantiles: Any) -> dict[str, float]:
    levels = np.atleast_1d(checks.numbers(() if quantiles is None else quantiles, "quantiles"))
    if levels.ndim > 1 or ((levels <= 0) | (levels >= 1)).any():
        raise InputError(f"quantiles must be a list of levels between 0 and 1, such as 0.05, not {quantiles!r}.")
    return {f"q{level!r}": level for level in levels.tolist()}


def _tabulate(
    books: Sequence[Valuation | JointValuation | Refusal], levels: Mapping[str, float], method: str
) -> pd.DataFrame:
    amounts = ["ultimate", "reserve", *levels]
    by_basis = [f"{part}_{name}" for name in BASES for part in ("reserve", "weight")]
    audit = ["paid", "chain_ladder", *(["case", "still_open"] if method == JOINT else by_basis)]
    columns = ["company", "line", "status", *amounts, "valuation", *audit, "reason"]
    table = pd.DataFrame([_row(book, levels) for book in books], columns=columns, dtype=object)
    table = table.astype(dict.fromkeys([*amounts, *audit], float) | dict.fromkeys(["status", "valuation"], TEXT))
    # A blank label would turn the whole numbers beside it into floats.
    return table.assign(**{name: table[name].infer_objects() for name in table if table[name].notna().all()})


def _row(book: Valuation | JointValuation | Refusal, levels: Mapping[str, float]) -> dict[str, Any]:
    if isinstance(book, Refusal):
        return book._asdict() | {"status": "refused"}
    account = book.account
    row = {"company": account.company, "line": account.line}
    if book.failure:
        return row | {"status": "failed", "reason": book.failure}
    reserve = book.distribution.reserve
    return {
        **row,
        "status": "ok",
        "ultimate": account._paid_to_date + reserve,
        "reserve": reserve,
        **dict(zip(levels, book.distribution.quantile(np.array(list(levels.values()))), strict=True)),
        "valuation": str(account.paid.calendar_label(account.paid.valuation)),
        "paid": account._paid_to_date,
        "chain_ladder": account._plain_reserve(PAID),
        **_workings(book),
        "reason": " ".join(book.warnings),
    }


def _workings(book: Valuation | JointValuation) -> dict[str, float]:
    if isinstance(book, Valuation):
        reserves = {f"reserve_{name}": reserve for name, reserve in book.blend.reserves.items()}
        return reserves | {f"weight_{name}": book.blend.weights.get(name, 0.0) for name in BASES}
    if isinstance(book.outcome, JointFit):
        return {"case": book.outcome.case_reserves.sum(), "still_open": book.outcome.still_open.sum()}
    return {}
