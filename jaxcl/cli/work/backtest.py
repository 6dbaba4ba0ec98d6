"""The work of `jaxcl backtest`."""

import dataclasses
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from jaxcl.cli import console
from jaxcl.cli.plugins import current_plugins
from jaxcl.cli.work.portfolio import training_keywords
from jaxcl.exhibits import Passage, Text, lines, records
from jaxcl.output import check_outputs
from jaxcl.portfolio import Backtest, backtest
from jaxcl.portfolio.backtesting import tables
from jaxcl.portfolio.backtesting.own import FailingMethodWarning
from jaxcl.reporting import report as write_report


def run(
    file: str | None,
    compare: tuple[str, str] | None,
    json: bool,
    report: str | None,
    hardware: dict[str, Any],
    **flags: Any,
) -> None:
    if console.is_writer():
        check_outputs({".html": report}, [file, hardware["checkpoint"], flags["weights"], flags["premium"]])
    repeatable = {name: flags[name] or None for name in ("vintage", "as_of")}
    repeatable["baselines"] = _baselines(flags["baselines"])
    with _showing_failures():
        result = backtest(file, methods=current_plugins().methods, **training_keywords(flags | repeatable), **hardware)
    # What is printed is made first, so that no file is replaced by a run that then fails.
    printed = console.json_text(_as_json(result, compare)) if json else Text.of(*_passages(result, compare))
    if report is not None and console.is_writer():
        write_report(result, report)
    console.show(printed)
    console.remark("Note", result.notes)


@contextmanager
def _showing_failures() -> Iterator[None]:
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is FailingMethodWarning:
            console.remark("Warning", [str(message)])
        else:
            show_others(message, category, *place, **more)

    with warnings.catch_warnings(action="always", category=FailingMethodWarning):
        warnings.showwarning = show
        yield


def _baselines(given: tuple[str, ...]) -> list[str] | None:
    """The flag may be repeated, and each may list several names. An empty one leaves only the paid chain ladder."""
    if not given:
        return None
    return [name.strip() for listed in given for name in listed.split(",") if name.strip()]


def _as_json(result: Backtest, compare: tuple[str, str] | None) -> dict[str, Any]:
    parts = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if compare is not None:
        parts["comparison"] = result.compare(*compare).reset_index()
    return {name: records(part) if isinstance(part, pd.DataFrame) else part for name, part in parts.items()}


def _passages(result: Backtest, compare: tuple[str, str] | None) -> Iterator[Passage]:
    for vintage, summary in result.summary.groupby("vintage", sort=False):
        yield lines(f"{vintage}: scored {summary['books'].max():,} books.")
        yield from tables.vintage_tables(result, vintage)
    if result.meyers is not None:
        yield tables.meyers_table(result.meyers)
    if compare is not None:
        yield tables.comparison_table(result, *compare)
