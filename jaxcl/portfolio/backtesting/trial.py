"""Every method judged at one valuation date."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcl.errors import InputError
from jaxcl.exhibits import counted
from jaxcl.portfolio.accounts import PAID, AnalysedBook, spoken
from jaxcl.portfolio.backtesting import calibration
from jaxcl.portfolio.backtesting.baselines import CHAIN_LADDERS
from jaxcl.portfolio.backtesting.cases import Case
from jaxcl.portfolio.backtesting.methods import Function, Run, run_methods
from jaxcl.portfolio.backtesting.metrics import attribute, is_wild
from jaxcl.portfolio.backtesting.names import BENCHMARK, BOOTSTRAP, MACK, ON_PAID, OURS
from jaxcl.portfolio.plan import Plan
from jaxcl.portfolio.valuation import Valuation
from jaxcl.reserving import Resources, progress_bar


class Trial(NamedTuple):
    """The tables of a `Backtest`, for one vintage."""

    estimates: pd.DataFrame
    left_out: pd.DataFrame
    attribution: pd.DataFrame
    ranges: pd.DataFrame
    notes: list[str]


def run_trial(
    cases: Sequence[Case], plan: Plan, own: Mapping[str, Function | Plan], folder: Path | None, bootstrap: bool
) -> Trial:
    """Only accounts reach the methods, and an account holds nothing from after the valuation date."""
    valued = [case for case in cases if isinstance(case.book, AnalysedBook)]
    accounts, actual = [case.account for case in valued], np.array([case.actual for case in valued])
    ours, runs = run_methods(accounts, plan, own, folder)

    reasons = [case.left_out or "it has no estimate" * bool(b.failure) for case, b in zip(valued, ours, strict=True)]
    scored = np.array([not reason for reason in reasons])
    if not scored.any():
        raise InputError(f"No book that can be scored has an estimate. {next(b.failure for b in ours if b.failure)}")
    rows = np.flatnonzero(scored)
    left_out = Counter([*filter(None, reasons), *(c.left_out for c in cases if not isinstance(c.book, AnalysedBook))])
    judged, notes = [valued[n] for n in rows], list(_shortfalls(accounts, runs, rows))
    bootstraps = list(_bootstraps(judged, plan.resources)) if bootstrap else []
    if bootstrap and len(bootstraps) < len(judged):
        notes.append(f"the plain bootstrap failed on {counted(len(judged) - len(bootstraps), 'scored book')}.")
    estimates = {name: run.reserves[rows] for name, run in runs.items()}
    return Trial(
        estimates=_tabulate(accounts, runs, actual, scored),
        left_out=pd.DataFrame(left_out.most_common(), columns=["reason", "books"]).astype({"books": int}),
        attribution=_attribution([ours[n] for n in rows], estimates, actual[rows]),
        ranges=calibration.judge(chain(_forecasts(judged, rows, runs), bootstraps)),
        notes=notes,
    )


def _forecasts(
    cases: list[Case], rows: np.ndarray, runs: Mapping[str, Run]
) -> Iterator[tuple[str, Case, calibration.Forecast]]:
    """`rows` says where the scored `cases` are among each run's answers."""
    for name, run in runs.items():
        for case, row in zip(cases, rows, strict=True):
            if distribution := run.answers[row].distribution:
                yield name, case, calibration.forecast(distribution(), case.actual)
    for case in cases:
        yield MACK, case, calibration.mack_forecast(case.account, case.actual)


def _bootstraps(cases: list[Case], resources: Resources) -> Iterator[tuple[str, Case, calibration.Forecast]]:
    with progress_bar(len(cases), "bootstraps", resources.progress) as advance:
        for case in cases:
            if forecast := calibration.bootstrap_forecast(case.account, case.actual, resources):
                yield BOOTSTRAP, case, forecast
            advance(1)


def _tabulate(
    accounts: list[AnalysedBook], runs: Mapping[str, Run], actual: np.ndarray, scored: np.ndarray
) -> pd.DataFrame:
    books = pd.DataFrame({"company": [a.company for a in accounts], "line": [a.line for a in accounts]})
    sizes = {
        "paid": [account._paid_to_date for account in accounts],
        "premium": [np.nan if account._premium is None else account._premium.sum() for account in accounts],
    }
    chain_ladders, judged = np.array([runs[name].reserves for name in CHAIN_LADDERS]), np.where(scored, actual, np.nan)
    return pd.concat(
        books.assign(
            method=name,
            estimate=run.reserves,
            actual=actual,
            error=run.reserves / judged - 1,
            scored=scored,
            wild=is_wild(run.reserves, judged, chain_ladders),
            **sizes,
            status=[answer.status for answer in run.answers],
            reason=[answer.reason for answer in run.answers],
            data=", ".join(map(spoken, run.data)),
        )
        for name, run in runs.items()
    )


def _attribution(books: list[Valuation], estimates: Mapping[str, np.ndarray], actual: np.ndarray) -> pd.DataFrame:
    untrained = np.array([book.blend_of(book.selected, trained=False).reserve for book in books])
    without_incurred = np.array([book.blend_of([PAID]).reserve for book in books])
    without_premium = np.array([book.blend_of(book.selected, premium=False).reserve for book in books])
    sources = {
        "training": (estimates[ON_PAID], untrained),
        "incurred data": (without_premium, without_incurred),
        "premium": (estimates[OURS], without_premium),
    }
    return pd.DataFrame(attribute(actual, estimates[BENCHMARK], sources))


def _shortfalls(accounts: list[AnalysedBook], runs: Mapping[str, Run], scored: np.ndarray) -> Iterator[str]:
    """For each method, the scored books on which it did not run as it was meant to, with the first reason."""
    kinds = {"has no estimate for": ("failed", "skipped"), "fell back to a simpler method on": ("fallback",)}
    for name, run in runs.items():
        for what, statuses in kinds.items():
            if rows := [row for row in scored if run.answers[row].status in statuses]:
                first = accounts[rows[0]]
                yield (
                    f"{name!r} {what} {len(rows):,} of {counted(len(scored), 'scored book')}. The first is "
                    f"{first.company}, {first.line}: {run.answers[rows[0]].reason}"
                )
