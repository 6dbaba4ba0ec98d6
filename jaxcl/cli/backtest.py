"""`jaxcl backtest`."""

from typing import Any

import click

from jaxcl.cli import runtime
from jaxcl.cli.plugins import PluginCommand
from jaxcl.cli.portfolio import READING_FLAGS, TRAINING_FLAGS, WEIGHTS_FLAG
from jaxcl.cli.sections import path, section, text

_READING_FLAGS = [flag for flag in READING_FLAGS if flag.name != "as_of"]  # a backtest has its own


@click.command(cls=PluginCommand, params=[*_READING_FLAGS, *TRAINING_FLAGS])
@click.argument("file", required=False)
@section(
    "Backtest",
    ("--vintage", "Schedule P's first accident year, 1988 to 1998. Repeatable.", text("YEAR", type=int, multiple=True)),
    ("--as-of", "With FILE, the period to roll it back to. Repeatable.", text("PERIOD", multiple=True)),
    ("--line", "Only this line of business.", text("NAME")),
    (
        "--baselines",
        "The built-in methods to run beside the paid chain ladder, such as review. By default, all but review.",
        text("NAME,...", multiple=True),
    ),
    WEIGHTS_FLAG,
    ("--compare", "Give the paired interval between these two methods.", text("METHOD AGAINST", nargs=2)),
    ("--meyers", "Add the errors on Meyers' 200 companies.", {"is_flag": True}),
    ("--bootstrap", "Also judge the ranges of the plain bootstrap.", {"is_flag": True}),
    ("--json", "Print JSON in place of tables.", {"is_flag": True}),
    ("--report", "Write an HTML report.", path()),
)
@runtime.with_hardware
def command(
    file: str | None,
    compare: tuple[str, str] | None,
    json: bool,
    report: str | None,
    hardware: dict[str, Any],
    **flags: Any,
) -> None:
    """Judge the estimates and their ranges against what was later paid, beside the usual methods.

    With no FILE, it tests every Schedule P book of the 1988 and 1998 vintages. FILE is a table as for
    jaxcl portfolio. The training flags set the methods "portfolio" and "portfolio on paid".

    \b
    Examples:
      jaxcl backtest
      jaxcl backtest --baselines review
      jaxcl backtest --vintage 1993 --line wkcomp --json
      jaxcl backtest books.csv --as-of 2018 --report backtest.html
    """
    from jaxcl.cli.work.backtest import run

    run(file, compare, json, report, hardware, **flags)
