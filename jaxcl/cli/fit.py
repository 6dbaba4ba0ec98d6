"""`jaxcl fit`."""

from typing import Any

import click

from jaxcl.cli.flags import selection_flags
from jaxcl.cli.plugins import PluginCommand


@click.command(cls=PluginCommand)
@selection_flags(lists=False)
def command(**flags: Any) -> int:
    """Fit a pattern at declared weights, and project the reserve.

    FILE is a triangle, wide or long, as text, a workbook or Parquet. With no flags this is the plain chain ladder.

    \b
    Examples:
      jaxcl fit claims.xlsx
      jaxcl fit claims.csv --rho 0.5 --alpha-smooth 2 --tail exponential --json
      jaxcl fit claims.csv --reference industry.csv --alpha-ref 1 --exclude 2003:24
      jaxcl fit claims.csv --months 4 --reason "court backlog" --record run.json
    """
    from jaxcl.cli.work.fit import run

    return run(**flags)
