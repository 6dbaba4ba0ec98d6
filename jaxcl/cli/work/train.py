"""The work of `jaxcl train`."""

from collections.abc import Mapping
from typing import Any

from jaxcl.cli.delivery import deliver
from jaxcl.cli.request import Request
from jaxcl.cli.values import flag_of
from jaxcl.errors import InputError
from jaxcl.reserving import SETTINGS, train


def run(hardware: dict[str, Any], **flags: Any) -> int:
    request = Request(flags)
    grid, declared = split_grid(request.hyperparameters, request.flags.get("grid"))
    settings = request.given(*SETTINGS)
    return deliver(request, train(request.triangle, grid, **settings, **hardware, **request.options(), **declared))


def split_grid(hyperparameters: Mapping[str, Any], name: str | None) -> tuple[Any, dict[str, Any]]:
    """The grid, which is the lists or else the `name` given with --grid, and the declared hyperparameters."""
    lists = {key: value for key, value in hyperparameters.items() if isinstance(value, list)}
    if lists and name:
        raise InputError(
            f"--grid {name} and the list for {flag_of(next(iter(lists)))} each make a grid. "
            "Leave --grid out, or give that hyperparameter one value."
        )
    declared = {key: value for key, value in hyperparameters.items() if key not in lists}
    return lists or name, declared
