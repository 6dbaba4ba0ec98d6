"""Finding among the plugins the functions that a record names."""

import json
from collections.abc import Iterable
from typing import Any

from jaxcl.cli.plugins import current_plugins
from jaxcl.errors import InputError
from jaxcl.reporting.record.functions import Use, counts_of, how_to_supply

# The dictionary of a plugin that can give the functions of each keyword.
_DICTIONARIES = {
    "penalties": "penalties",
    "constraints": "constraints",
    "methods": "methods",
    "loss": "losses",
    "score": "scores",
}


def functions_for(file: str, uses: Iterable[Use], *, as_prior: bool = False) -> dict[str, Any]:
    """The keywords that give a record its functions again."""
    uses = sorted(set(uses), key=lambda use: (use.number, use.key))
    found = {use: _find(use) for use in uses}
    missing = [use for use in uses if found[use] is None]
    if missing:
        raise InputError(_how_to_give(file, uses, missing, as_prior=as_prior))
    keywords: dict[str, Any] = {}
    for use, function in found.items():
        if use.name is None:
            keywords.setdefault(use.option, []).append(function)
        else:
            keywords.setdefault(use.option, {}).setdefault(use.name, []).append(function)
    return keywords


def _find(use: Use) -> Any:
    if use.option not in _DICTIONARIES:
        return None
    offered = getattr(current_plugins(), _DICTIONARIES[use.option])
    name = use.name or use.plugin_name
    if name is None and len(offered) == 1:  # a loss or a score that was given in Python has no name
        (name,) = offered
    return offered.get(name)


def _how_to_give(file: str, uses: list[Use], missing: list[Use], *, as_prior: bool) -> str:
    message = f"{file} uses functions of your own, and a record holds no code. "
    if all(use.option in _DICTIONARIES for use in missing):
        wanted = dict.fromkeys(map(_in_a_plugin, missing))
        message += f"Give a --plugin that has {', '.join(wanted)}. Or use"
    else:
        message += "Use"
    record = f"jaxcl.reporting.load({json.dumps(file, ensure_ascii=False)})"
    functions = how_to_supply(counts_of(uses))
    call = f"jaxcl.review(source, prior={record}, {functions})" if as_prior else f"{record}.differences({functions})"
    return f"{message} it from Python, where you can supply them:\n  {call}"


def _in_a_plugin(use: Use) -> str:
    dictionary = _DICTIONARIES[use.option]
    name = use.name or use.plugin_name
    return f"its {use.option} as the only entry of {dictionary}" if name is None else f'{dictionary}["{name}"]'
