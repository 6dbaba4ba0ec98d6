"""`jaxcl portfolio`."""

from typing import Any

import click

from jaxcl.cli import review, runtime, train, words
from jaxcl.cli.plugins import PluginCommand
from jaxcl.cli.sections import one_of, path, section, text
from jaxcl.cli.values import NumberList

# Those flags of `jaxcl train` that mean the same for every book.
_FOR_EVERY_BOOK = {
    *words.HYPERPARAMETERS,
    *words.PENALTY_HYPERPARAMETERS,
    *words.SETTINGS,
    *words.EXCLUSIONS,
    *("grid", "zeros", "loss", "smoothing", "curve", "constraint"),
}
TRAINING_FLAGS = [flag for flag in train.command.params if flag.name in _FOR_EVERY_BOOK]
READING_FLAGS = [flag for flag in review.command.params if flag.name in words.BOOK_READING]
_METHOD = one_of(*words.PORTFOLIO_METHODS)
WEIGHTS_FLAG = "--weights", "The joint ladder's; by default they are learned from the books.", text("FILE|shipped")


def _tail(given: str) -> float | str:
    return given if given in ("open", "penalty") else float(given)


@click.command(cls=PluginCommand, params=[*READING_FLAGS, *TRAINING_FLAGS])
@click.argument("file")
@section(
    "Estimates",
    ("--out", "Write the CSV here, and not to standard output.", path()),
    ("--quantiles", "Of each reserve; by default 0.05,0.95.", text("P,...", type=NumberList(), default="0.05,0.95")),
    (
        "--tail",
        "A factor for payments after the last age, penalty to follow the --curve, or with the joint ladder open.",
        text("X|NAME", type=_tail),
    ),
    (
        "--method",
        "The blend of trained triangles (the default), or the joint ladder.",
        _METHOD,
    ),
    WEIGHTS_FLAG,
)
@runtime.with_hardware
def command(file: str, out: str | None, quantiles: Any, hardware: dict[str, Any], **flags: Any) -> None:
    """Estimate the reserve of every book in a table, with a range.

    FILE has a row for each cell, with the columns company, line, origin, lag and cumulative paid, and optionally
    incurred, bulk and premium. It may also be any other file that jaxcl review reads. A book with bad data gets a
    status and a reason, and does not affect the others.

    \b
    Examples:
      jaxcl portfolio books.csv --out estimates.csv
      jaxcl portfolio books.parquet --out estimates.csv --quantiles 0.5,0.75,0.995 --checkpoint progress
      jaxcl portfolio books.csv --out estimates.csv --method joint
    """
    from jaxcl.cli.work.portfolio import run

    run(file, out, quantiles, hardware, **flags)
