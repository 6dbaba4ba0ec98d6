"""The `jaxcl` command. Each subcommand is a module with its flags and help, and its work is in `work`."""

import contextlib
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

import click

from jaxcl._version import __version__
from jaxcl.cli import status
from jaxcl.errors import InputError, JaxclWarning

_COMMANDS = ("demo", "review", "fit", "train", "replay", "compare", "portfolio", "learn", "backtest")


class _Commands(click.Group):
    """Imports a subcommand only when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in _COMMANDS:
            return None
        return importlib.import_module(f"jaxcl.cli.{name}").command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="jaxcl", message="%(prog)s %(version)s")
def _jaxcl() -> None:
    """Select a chain ladder pattern with declared or trained weights, in place of hand edits.

    \b
    Examples:
      jaxcl demo
      jaxcl fit claims.xlsx --rho 0.8 --alpha-smooth 1
      jaxcl train claims.xlsx --report report.html --record run.json
    """


def run() -> None:
    """The entry point of a process of our own."""
    gc.set_threshold(100_000)  # JAX's modules make each full collection slow, and little here is cyclic
    exit_status = main()
    if exit_status != status.DONE:
        # An orderly exit would wait for work in flight, and for peers that are gone or are waiting for this process.
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(exit_status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", JaxclWarning)  # results carry them, and each command prints those
            # On Windows click would take claims[1].csv for a wildcard, and read claims1.csv in its place.
            returned = _jaxcl.main(arguments, prog_name="jaxcl", standalone_mode=False, windows_expand_args=False)
            return returned or status.DONE
    except click.ClickException as error:
        error.show()
        return status.BAD_INPUT
    except InputError as error:
        return _fail(str(error), status.BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        return _fail("Interrupted.", status.INTERRUPTED)
    except BrokenPipeError:
        return status.PIPE_CLOSED
    except (RuntimeError, ValueError) as error:
        if not _lost_a_peer(error):
            raise
        return _fail(f"Another process has stopped or cannot be reached, so this one stops too. {error}", status.FAILED)


def _lost_a_peer(error: Exception) -> bool:
    import jax

    # JAX raises either when a collective fails.
    return isinstance(error, jax.errors.JaxRuntimeError | ValueError) and jax.distributed.is_initialized()


def _fail(message: str, exit_status: int) -> int:
    from jaxcl.cli import console

    console.fail(message)
    return exit_status
