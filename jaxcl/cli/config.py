"""Settings from a TOML file, which become the defaults of the flags."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from jaxcl.cli.plugins import NOT_A_SETTING, current_plugins
from jaxcl.cli.sections import Flag, NamesFile
from jaxcl.cli.values import ByAge, is_file
from jaxcl.cli.words import HYPERPARAMETERS, PENALTY_HYPERPARAMETERS
from jaxcl.errors import InputError, suggest
from jaxcl.output import located
from jaxcl.toml import read_toml

# The flag that each key of an [exclude] table stands for.
_EXCLUDE = {
    "cells": "exclude",
    "origins": "exclude_origin",
    "calendar": "exclude_calendar",
    "window": "window",
    "high": "exclude_high",
    "low": "exclude_low",
    "above": "exclude_above",
    "below": "exclude_below",
}


@dataclass(frozen=True)
class Config:
    """What a file holds that no flag can."""

    path: str | None = None
    adjustments: list[dict[str, Any]] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)


def current_config() -> Config:
    return click.get_current_context().meta.get(__name__, Config())


def load_config(ctx: click.Context, _: click.Parameter, path: str | None) -> None:
    """The callback of --config, which click runs before it reads the other flags."""
    if path is None:
        return
    settings = read_toml(path)
    folder = Path(located(path)).parent
    try:
        adjustments = _adjustments(settings.pop("adjust", []), folder)
        reasons = settings.pop("reasons", {})
        _require_tables([reasons])
        ctx.default_map = _defaults(ctx, settings, folder)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    ctx.meta[__name__] = Config(path, adjustments, reasons)


def _require_tables(tables: Any) -> None:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("adjust and reasons must be tables, written [[adjust]] and [reasons].")


def _adjustments(given: Any, folder: Path) -> list[dict[str, Any]]:
    tables = [given] if isinstance(given, dict) else given
    _require_tables(tables)
    adjustments = [_with_underscores(table) for table in tables]
    for table in adjustments:
        reference = table.get("reference")
        if isinstance(reference, str) and is_file(reference):
            table["reference"] = located(reference, folder)
    return adjustments


def _with_underscores(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key.replace("-", "_"): value for key, value in table.items()}


def _defaults(ctx: click.Context, settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """By flag, what the file gives it."""
    flags = {
        str(flag.name): flag for flag in ctx.command.get_params(ctx) if isinstance(flag, Flag) and flag.expose_value
    }
    defaults: dict[str, Any] = {}
    for name, value in _flattened(settings, trains="select" in flags):
        if name == "plugin":
            raise InputError(NOT_A_SETTING)
        if name not in flags:
            known = [*flags, "grid", "adjust", "reasons"]
            raise InputError(f"{name!r} is not a setting of jaxcl {ctx.info_name}. {suggest(name, known)}")
        if name in defaults:
            raise InputError(f"{name} is given twice.")
        try:
            defaults[name] = _as_typed(flags[name], value, folder)
            # Checked now, so that the error names the file and not a flag that nobody typed.
            flags[name].type_cast_value(ctx, defaults[name])
        except click.BadParameter as error:
            raise InputError(f"{name}: {error.message}") from None
    return defaults


def _flattened(settings: dict[str, Any], *, trains: bool) -> Iterator[tuple[str, Any]]:
    """Each flag's name and value, with the tables [grid] and [exclude] opened."""
    for key, value in settings.items():
        if key == "grid" and isinstance(value, dict):
            if not trains:
                raise InputError("a [grid] is for jaxcl train.")
            yield from _axes(value)
        elif key == "exclude" and isinstance(value, dict):
            for name, rule in _with_underscores(value).items():
                if name not in _EXCLUDE:
                    raise InputError(f"[exclude] cannot hold {name!r}. {suggest(name, _EXCLUDE)}")
                yield _EXCLUDE[name], rule
        else:
            yield key.replace("-", "_"), value


def _axes(grid: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    known = (*HYPERPARAMETERS, *PENALTY_HYPERPARAMETERS, *current_plugins().hyperparameters)
    for name, values in _with_underscores(grid).items():
        if name not in known:
            raise InputError(f"[grid] cannot hold {name!r}. {suggest(name, known)}")
        # In a grid even one number is an axis, and is not declared.
        yield name, values if isinstance(values, list | str) else [values]


def _as_typed(flag: Flag, value: Any, folder: Path) -> Any:
    """A TOML value as it would be typed after the flag. Files are found from the TOML file's folder."""
    if flag.multiple:
        return _as_repeated(value)
    if isinstance(value, dict) and isinstance(flag.type, ByAge):
        return ",".join(f"{age}={number}" for age, number in value.items())
    if isinstance(value, bool) and flag.is_flag:
        return value
    if isinstance(value, dict | bool):
        raise click.BadParameter(f"it takes {flag.metavar or 'a name'}, not a table or true or false.")
    if isinstance(value, list):
        if len(value) == 1:
            return f"{value[0]},"  # the comma tells a list of one from a number
        return ",".join(map(str, value))
    if _is_path(flag, value):
        return located(str(value), folder)
    return str(value)


def _as_repeated(value: Any) -> list[str]:
    """What would be typed each time after a repeatable flag: COLUMN=VALUE for a table, and ORIGIN:AGE for a pair."""
    if isinstance(value, dict):
        return [f"{key}={item}" for key, item in value.items()]
    items = value if isinstance(value, list) else [value]
    return [":".join(map(str, item)) if isinstance(item, list) else str(item) for item in items]


def _is_path(flag: Flag, value: Any) -> bool:
    if flag.names_file is NamesFile.UNLESS_NUMBERS:
        return isinstance(value, str) and value not in flag.words and is_file(value)
    return flag.names_file is NamesFile.ALWAYS
