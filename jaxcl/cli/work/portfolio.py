"""The work of `jaxcl portfolio`."""

from typing import Any

import pandas as pd

from jaxcl.cli import console
from jaxcl.cli.terms import hyperparameter_names, term_keywords
from jaxcl.cli.values import as_list, exchange_rates, where_pairs
from jaxcl.cli.words import EXCLUSIONS
from jaxcl.cli.work.train import split_grid
from jaxcl.exhibits import counted
from jaxcl.output import check_outputs, write_whole
from jaxcl.portfolio import estimate
from jaxcl.portfolio.analysis import book_label

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MOST_NAMED = 10  # of the books that have no estimate


def run(file: str, out: str | None, quantiles: Any, hardware: dict[str, Any], **flags: Any) -> None:
    if console.is_writer():
        check_outputs({".csv": out}, [file, hardware["checkpoint"], flags["weights"], flags["premium"]])
    portfolio = estimate(file, quantiles=as_list(quantiles), **training_keywords(flags), **hardware)
    table = portfolio.table
    csv = table.map(_inert).to_csv(index=False, lineterminator="\n")
    if out is None:
        console.show_csv(csv)
    elif console.is_writer():
        write_whole(out, console.csv_bytes(csv))
    console.remark(f"Read {file}", portfolio.notes)
    if portfolio.weights is not None:
        console.remark("Weights", [portfolio.weights.description])
    console.remark("Warning", _shortfalls(table))
    if out is not None:
        console.show(f"Estimated {(table['status'] == 'ok').sum():,} of {counted(len(table), 'book')}.")


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _shortfalls(table: pd.DataFrame) -> list[str]:
    estimated = table["status"] == "ok"
    missing = table[~estimated]
    named = missing.head(_MOST_NAMED)
    sentences = [f"{book_label(row.company, row.line)} has no estimate. {row.reason}" for row in named.itertuples()]
    if len(missing) > len(named):
        sentences.append(f"{len(missing) - len(named):,} more have none: see the status and reason columns.")
    warned = int((table.loc[estimated, "reason"] != "").sum())
    if warned:
        sentences.append(f"The reason column has warnings for {counted(warned, 'estimated book')}.")
    return sentences


def given_flags(flags: dict[str, Any]) -> dict[str, Any]:
    """Those that were given, with the repeatable ones for reading as the library takes them."""
    repeatable: dict[str, Any] = {"by": list(flags["by"]) or None, "where": where_pairs(flags["where"]) or None}
    repeatable["fx"] = exchange_rates(flags["fx"])
    return {name: value for name, value in (flags | repeatable).items() if value is not None}


def training_keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """The grid and the other keywords of `estimate` that `READING_FLAGS` and `TRAINING_FLAGS` were given."""
    given = given_flags(flags)
    given |= term_keywords(given)
    for name in ("curve", "constraint"):  # they are now among the penalties and the constraints
        given.pop(name, None)
    hyperparameters = {name: given.pop(name) for name in hyperparameter_names() if name in given}
    grid, declared = split_grid(hyperparameters, given.pop("grid", None))
    exclude = {key: given.pop(name) for name, key in EXCLUSIONS.items() if name in given}
    return given | declared | {"grid": grid, "exclude": exclude or None}
