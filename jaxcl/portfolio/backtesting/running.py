"""`jaxcl.portfolio.backtest`: every method, on books whose run-off is known."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxcl.data.reading.files.sources import Source
from jaxcl.data.reading.segments import Refusal, read_ledgers
from jaxcl.data.schedule_p import line_name, schedule_p_table
from jaxcl.errors import InputError, suggest
from jaxcl.output import AnyPath
from jaxcl.portfolio.analysis import as_list
from jaxcl.portfolio.backtesting import meyers as meyers_panel
from jaxcl.portfolio.backtesting.calibration import calibrate
from jaxcl.portfolio.backtesting.cases import Case, roll_back
from jaxcl.portfolio.backtesting.methods import OwnMethod, check_followed, choose_rows
from jaxcl.portfolio.backtesting.metrics import summarise
from jaxcl.portfolio.backtesting.result import Backtest
from jaxcl.portfolio.backtesting.trial import VintageTables, run_trial
from jaxcl.portfolio.plan import make_plan
from jaxcl.reserving import as_weights, checks

_VINTAGES = (1988, 1998)
_YEARS = 10
_CREDIT = "CAS Schedule P data, compiled by Glenn Meyers and Peng Shi."
_TUNING = "The defaults were chosen on accident years 1988 to 1997, so only the 1998 vintage is wholly a test."


class _Valuations(NamedTuple):
    """The dates to test."""

    labels: list[Any]
    cases: Iterable[list[Case]]  # for each label
    notes: list[str]


def backtest(
    table: Source | None = None,
    grid: Any = None,
    *,
    as_of: Any = None,
    vintage: int | Iterable[int] | None = None,
    line: Any = None,
    methods: Mapping[str, OwnMethod] | None = None,
    baselines: str | Iterable[str] | None = None,
    bootstrap: bool = False,
    meyers: bool = False,
    checkpoint: AnyPath | None = None,
    weights: Any = None,
    **keywords: Any,
) -> Backtest:
    """Estimate each book's reserve from what was known at a past date, and compare it with what was then paid.

    Args:
        table: Your own table, as for `estimate`. By default all of Schedule P is used.
        grid: The candidates to train, as for `estimate`. It and the `keywords` set the methods "portfolio" and
            "portfolio on paid".
        as_of: With a table, the past period at whose end to value it, or a list of several.
        vintage: Without a table, the first of ten accident years, from 1988 to 1998, or a list of several. By default
            it is 1988 and 1998.
        line: The one line of business to test. By default all are tested.
        methods: Your own, by name. Each is a function from an `Account` to its reserve, its ultimates by origin, a
            projection, or its reserve by probability; or a mapping of keywords for `estimate`, such as a grid,
            penalties and the `data` to use; or `{"method": "review", ...}` with a review's settings. A function can
            be given as `{"method": function}` too, with `"data": [...]` to limit its data, and `"batch": True` if it
            takes a list of all the accounts and gives a result for each. A function that raises on a book has no
            estimate for that book. If it does so on each of the first books, a `JaxclWarning` says so at once.
        baselines: The names of the built-in methods to run, such as "review", "portfolio" and "Cape Cod". The "paid
            chain ladder" always runs. By default all do but "review", which is the default review of each book alone.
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
    rows = choose_rows(baselines, methods, plan)
    check_followed({"grid": grid, "weights": weights, **keywords}, rows)
    bootstrap = checks.flag(bootstrap, "bootstrap")
    companies = None
    if table is None:
        if as_of is not None or plan.reading:
            raise InputError("as_of and the options for reading need a table. For Schedule P, choose a vintage.")
        vintages = _labels(_VINTAGES if vintage is None else vintage)
        line = None if line is None else line_name(line)
        if checks.flag(meyers, "meyers"):
            if meyers_panel.VINTAGE not in vintages:
                raise InputError(f"Meyers' companies are in the {meyers_panel.VINTAGE} vintage, so include that.")
            companies = meyers_panel.select_companies(line)
        valuations = _schedule_p(vintages, line)
    else:
        if vintage is not None or meyers:
            raise InputError("vintage and meyers are for Schedule P. Roll your own table back with as_of.")
        if as_of is None:
            raise InputError("Your own table needs as_of (--as-of), the past period at whose end to value it.")
        valuations = _own_table(table, _labels(as_of), line, plan.reading)

    trials = {}
    for place, (label, cases) in enumerate(zip(valuations.labels, valuations.cases, strict=True)):
        folder = None if checkpoint is None else Path(checkpoint, str(place))
        trials[label] = run_trial(cases, plan, rows, folder, bootstrap)
    return _collect(trials, companies, valuations.notes)


def _labels(given: Any) -> list[Any]:
    labels = list(dict.fromkeys(as_list(given)))
    if not labels:
        raise InputError("There is no valuation to test: the list of them is empty.")
    return labels


def _schedule_p(vintages: list[int], line: str | None) -> _Valuations:
    # Every table is loaded first, so that a bad vintage is refused at once. Each is read only when its turn comes.
    tables = [schedule_p_table(vintage, line=line, runoff=True) for vintage in vintages]
    cases = (
        _scorable(vintage, roll_back(read_ledgers(table).books, vintage + _YEARS - 1, _YEARS))
        for vintage, table in zip(vintages, tables, strict=True)
    )
    return _Valuations(vintages, cases, [_CREDIT, _TUNING])


def _own_table(table: Source, labels: list[Any], line: Any, reading: Mapping[str, Any]) -> _Valuations:
    ledgers, notes = read_ledgers(table, **reading)
    if line is not None:
        lines = dict.fromkeys(str(ledger.line) for ledger in ledgers)
        if str(line) not in lines:
            raise InputError(f"The table has no line {line!r}. {suggest(line, lines)}")
        ledgers = [ledger for ledger in ledgers if str(ledger.line) == str(line)]
    refusals = [ledger for ledger in ledgers if isinstance(ledger, Refusal)]
    if len(refusals) == len(ledgers):
        raise InputError(f"No book can be scored, since none can be read. {refusals[0].reason}")
    cases = [_scorable(label, roll_back(ledgers, label)) for label in labels]
    return _Valuations(labels, cases, [*notes, *map(_horizon_note, labels, cases)])


def _scorable(label: Any, cases: list[Case]) -> list[Case]:
    if all(case.left_out for case in cases):
        reasons = Counter(case.left_out for case in cases)
        counts = "; ".join(f"{count:,} as {reason}" for reason, count in reasons.most_common())
        raise InputError(f"No book can be scored as of {label}. Left out: {counts}.")
    return cases


def _horizon_note(label: Any, cases: list[Case]) -> str:
    ages = sorted({case.book.paid.shape[1] for case in cases if case.book is not None and not case.left_out})
    span = f"{ages[0]} to {ages[-1]}" if len(ages) > 1 else str(ages[0])
    return f"As of {label}, reserves run over the first {span} development ages, which every origin has since passed."


def _collect(trials: Mapping[Any, VintageTables], companies: dict[str, list[int]] | None, notes: list[str]) -> Backtest:
    def joined(part: str) -> pd.DataFrame:
        """One of the trials' tables for all vintages, with the vintage as its first column."""
        tables = [getattr(trial, part).assign(vintage=label) for label, trial in trials.items()]
        with_rows = [table for table in tables if len(table)]  # an empty one would spoil the columns' types
        table = pd.concat(with_rows or tables, ignore_index=True)
        return table[["vintage", *table.columns[:-1]]]

    estimates = joined("estimates")
    ranges = joined("ranges")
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
