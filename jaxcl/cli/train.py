"""`jaxcl train`."""

from typing import Any

import click

from jaxcl.cli import runtime, words
from jaxcl.cli.flags import selection_flags
from jaxcl.cli.plugins import PluginCommand
from jaxcl.cli.sections import one_of, section, text

_TRAINING = section(
    "Training",
    ("--grid", "In place of the default grid, one that leans neither way.", one_of("neutral")),
    (
        "--select",
        "Average the leaders' patterns (the default) or all, or take the best.",
        one_of("average", "average_all", "best"),
    ),
    ("--guard/--no-guard", "Rule out fits that stray far from the data; on by default.", {"default": None}),
    ("--refine", "Descend the score from the best grid points.", {"is_flag": True}),
    (
        "--score",
        "The paper's (the default); actual against expected on the next diagonal (ave) or on all (reserve); or the "
        "claims development result (cdr).",
        one_of(*words.SCORES),
    ),
    ("--rho-score", "Decay of older splits' scores; by default 0.9.", text("X", type=float)),
    ("--max-splits", "Use only the latest N splits.", text("N", type=int)),
    ("--keep", "Hold only the best N scores, for a very large grid.", text("N", type=int)),
)


@click.command(cls=PluginCommand)
@selection_flags(lists=True)
@_TRAINING
@runtime.with_hardware
def command(hardware: dict[str, Any], **flags: Any) -> int:
    """Train the weights on held-out diagonals, and project the reserve.

    FILE is a triangle, wide or long, as text, a workbook or Parquet. Hyperparameters that are given lists make the
    grid. With no list, the default grid, or that of --grid, trains those that are not declared.

    \b
    Examples:
      jaxcl train claims.xlsx --report report.html --record run.json
      jaxcl train claims.csv --rho 0.5,0.7,1 --alpha-smooth 0,log:0.01:100:25 --select best
      jaxcl train long.csv --value paid --companion-value incurred --gamma 1
      jaxcl train claims.csv --config choices.toml --quantiles 0.05,0.95 --json
    """
    from jaxcl.cli.work.train import run

    return run(hardware, **flags)
