"""`jaxcl.portfolio.backtest`: every method, on books whose run-off is known."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from jaxcl.data.reading.files.sources import Source
from jaxcl.data.schedule_p import line_name, schedule_p_table
from jaxcl.errors import InputError, suggest
from jaxcl.output import AnyPath
from jaxcl.portfolio.backtesting import meyers as meyers_panel
from jaxcl.portfolio.backtesting.calibration import calibrate
from jaxcl.portfolio.backtesting.cases import Case, roll_back
from jaxcl.portfolio.backtesting.methods import OwnMethod, check_methods
from jaxcl.portfolio.backtesting.metrics import summarise
from jaxcl.portfolio.backtesting.result import Backtest
from jaxcl.portfolio.backtesting.trial import Trial, run_trial
from jaxcl.portfolio.ledgers import read_ledgers
from jaxcl.portfolio.plan import make_plan
from jaxcl.reserving import as_weights, checks

_VINTAGES = (1988, 1998)
_YEARS = 10
_CREDIT = "CAS Schedule P data, compiled by Glenn Meyers and Peng Shi."
_TUNING = "The defaults were chosen on accident years 1988 to 1997, so only the 1998 vintage is wholly a test."


def backtest(
    table: Source | None = None,
    grid: Any = None,
    *,
    as_of: Any = None,
    vintage: int | Iterable[int] | None = None,
    line: Any = None,
    methods: Mapping[str, OwnMethod] | None = None,
    bootstrap: bool = False,
    meyers: bool = False,
    checkpoint: AnyPath | None = None,
    weights: Any = None,
    **keywords: Any,
) -> Backtest:
    """Estimate each book's reserve from what was known at a past date, and compare it with what was then paid.

    Args:
        table: Your own long table, as for `estimate`. By default all of Schedule P is used.
        grid: The candidates to train, as for `estimate`. It and the `keywords` set the methods "portfolio" and
            "portfolio on paid".
        as_of: With a table, the past period at whose end to value it, or a list of several.
        vintage: Without a table, the first of ten accident years, from 1988 to 1998, or a list of several. By default
            it is 1988 and 1998.
        line: The one line of business to test. By default all are tested.
        methods: Your own, by name. Each is a function from an `Account` to its reserve, or a mapping of keywords for
            `estimate`, such as a grid, penalties and the `data` to use. To limit a function's data, give `{"method":
            function, "data": [...]}`. A function that raises on a book has no estimate for that book.
        bootstrap: Whether to judge the ranges of the plain bootstrap too.
        meyers: Whether to give the errors on Meyers' 200 companies too. It needs the `meyers` extra.
        checkpoint: A folder in which to save progress, and from which to resume.
        weights: For the method "joint ladder", as for `estimate`. By default it learns them at each valuation.
        keywords: Any other keywords of `estimate`.

    Returns:
        A `Backtest`, whose tables give each estimate, each method's errors, and how often the ranges held.

    Raises:
        InputError: for bad input, and if no book can be scored.

    Examples:
        >>> import jaxcl
        >>> table = jaxcl.datasets.schedule_p_table(line="othliab", runoff=True).query("company == 6947")
        >>> result = jaxcl.portfolio.backtest(table, as_of=2007)
        >>> round(result.estimates.set_index("method").loc["paid chain ladder", "error"].item(), 2)
        0.47
    """
    if "method" in keywords:
        raise InputError("A backtest runs both the blend and the joint ladder, so it takes no method. See methods.")
    plan = replace(make_plan(grid, keywords), weights=None if weights is None else as_weights(weights))
    own = check_methods(methods, plan)
    bootstrap, companies = checks.flag(bootstrap, "bootstrap"), None
    if table is None:
        if as_of is not None or plan.reading:
            raise InputError("as_of and the options for reading need a table. For Schedule P, choose a vintage.")
        labels, line = _listed(_VINTAGES if vintage is None else vintage), None if line is None else line_name(line)
        if checks.flag(meyers, "meyers"):
            if meyers_panel.VINTAGE not in labels:
                raise InputError(f"Meyers' companies are in the {meyers_panel.VINTAGE} vintage, so include that.")
            companies = meyers_panel.select_companies(line)
        valuations, notes = _schedule_p(labels, line), [_CREDIT, _TUNING]
    else:
        if vintage is not None or meyers:
            raise InputError("vintage and meyers are for Schedule P. Roll your own table back with as_of.")
        if as_of is None:
            raise InputError("Your own table needs as_of (--as-of), the past period at whose end to value it.")
        labels, (ledgers, read) = _listed(as_of), read_ledgers(table, **plan.reading)
        if line is not None:
            lines = dict.fromkeys(str(ledger.line) for ledger in ledgers)
            if str(line) not in lines:
                raise InputError(f"The table has no line {line!r}. {suggest(line, lines)}")
            ledgers = [ledger for ledger in ledgers if str(ledger.line) == str(line)]
        rolled_back = [_scorable(label, roll_back(ledgers, label)) for label in labels]
        valuations, notes = iter(rolled_back), [*read, *map(_horizon, labels, rolled_back)]
    trials = {
        label: run_trial(cases, plan, own, None if checkpoint is None else Path(checkpoint, str(place)), bootstrap)
        for place, (label, cases) in enumerate(zip(labels, valuations, strict=True))
    }
    return _collect(trials, companies, notes)


def _listed(given: Any) -> list[Any]:
    labels = list(dict.fromkeys(given if isinstance(given, Iterable) and not isinstance(given, str) else [given]))
    if not labels:
        raise InputError("There is no valuation to test: the list of them is empty.")
    return labels


def _schedule_p(vintages: list[int], line: str | None) -> Iterator[list[Case]]:
    tables = [schedule_p_table(vintage, line=line, runoff=True) for vintage in vintages]
    return (
        _scorable(vintage, roll_back(read_ledgers(table)[0], vintage + _YEARS - 1, _YEARS))
        for vintage, table in zip(vintages, tables, strict=True)
    )


def _scorable(label: Any, cases: list[Case]) -> list[Case]:
    reasons = Counter(case.left_out for case in cases)
    if "" not in reasons:
        counts = "; ".join(f"{count:,} as {reason}" for reason, count in reasons.most_common())
        raise InputError(f"No book can be scored as of {label}. Left out: {counts}.")
    return cases


def _horizon(label: Any, cases: list[Case]) -> str:
    ages = sorted({case.account.paid.shape[1] for case in cases if not case.left_out})
    span = f"{ages[0]}" + f" to {ages[-1]}" * (len(ages) > 1)
    return f"As of {label}, reserves run over the first {span} development ages, which every origin has since passed."


def _collect(trials: Mapping[Any, Trial], companies: dict[str, list[int]] | None, notes: list[str]) -> Backtest:
    def joined(part: str) -> pd.DataFrame:
        tables = [getattr(trial, part).assign(vintage=label) for label, trial in trials.items()]
        table = pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
        return table[["vintage", *table.columns[:-1]]]

    estimates, ranges = joined("estimates"), joined("ranges")
    return Backtest(
        estimates=estimates,
        summary=summarise(estimates, ["vintage"]),
        by_line=summarise(estimates, ["vintage", "line"]),
        left_out=joined("left_out"),
        attribution=joined("attribution"),
        calibration=calibrate(ranges),
        percentiles=ranges,
        meyers=None if companies is None else meyers_panel.compare(estimates, companies),
        notes=(*notes, *(f"In {label}, {note}" for label, trial in trials.items() for note in trial.notes)),
    )
