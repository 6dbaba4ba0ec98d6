"""`jaxcl replay`."""

import click

from jaxcl.cli.plugins import PluginCommand
from jaxcl.cli.sections import Flag


@click.command(cls=PluginCommand)
@click.argument("file")
@click.option("--json", "as_json", cls=Flag, section="Output", is_flag=True, help="Print JSON, with every difference.")
def command(file: str, as_json: bool) -> int:
    """Compute a record again, and check it.

    FILE was written by --record or jaxcl.reporting.save. The exit status is 0 if it is unedited and its results agree,
    1 if anything differs, and 2 if it cannot be read.

    \b
    Examples:
      jaxcl replay run.json
      jaxcl replay run.json --plugin my_code.py
    """
    from jaxcl.cli.work.replay import run

    return run(file, as_json)
