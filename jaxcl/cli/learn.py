"""`jaxcl learn`."""

from typing import Any

import click

from jaxcl.cli import runtime
from jaxcl.cli.portfolio import READING_FLAGS
from jaxcl.cli.sections import SectionedCommand, path, section, text


@click.command(cls=SectionedCommand, params=list(READING_FLAGS))
@click.argument("file")
@section(
    "Learning",
    ("--out", "Write the weights here, as JSON.", path(required=True)),
    ("--start", "The weights to start from and stay near; by default the shipped ones.", path()),
    ("--seed", "The same seed gives the same weights; by default 0.", text("N", type=int)),
    ("--steps", "Each takes 32 books; by default 20 to 150, by the table's size.", text("N", type=int)),
)
@runtime.with_hardware
def command(file: str, out: str, hardware: dict[str, Any], **flags: Any) -> None:
    """Learn the joint ladder's weights from the books of a table.

    FILE is a table as for jaxcl portfolio, with incurred amounts. Each book's last diagonals are held out, and the
    weights are moved to predict them better.

    \b
    Examples:
      jaxcl learn books.csv --out weights.json
      jaxcl portfolio books.csv --method joint --weights weights.json
    """
    from jaxcl.cli.work.learn import run

    run(file, out, hardware, **flags)
