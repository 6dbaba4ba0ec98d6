"""Every method judged at one valuation date."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcl.data.segment import PAID
from jaxcl.errors import InputError
from jaxcl.exhibits import counted
from jaxcl.portfolio.analysis import BASES, AnalysedBook, book_label, in_words, with_overlaps
from jaxcl.portfolio.backtesting import calibration
from jaxcl.portfolio.backtesting.answers import KnownBooks, Run
from jaxcl.portfolio.backtesting.baselines import on_paid
from jaxcl.portfolio.backtesting.cases import Case
from jaxcl.portfolio.backtesting.methods import ChosenRows, run_rows
from jaxcl.portfolio.backtesting.metrics import ATTRIBUTION, attribute, is_wild
from jaxcl.portfolio.backtesting.names import BOOTSTRAP, MACK, PORTFOLIO
from jaxcl.portfolio.plan import Plan
from jaxcl.portfolio.valuation import Valuation
from jaxcl.reserving import Resources, progress_bar

_SHORTFALLS = {"has no estimate for": ("failed", "skipped"), "fell back to a simpler method on": ("fallback",)}


class VintageTables(NamedTuple):
    """The tables of a `Backtest`, for one vintage."""

    estimates: pd.DataFrame
    left_out: pd.DataFrame
    attribution: pd.DataFrame
    ranges: pd.DataFrame
    notes: list[str]


class _Scored(NamedTuple):
    row: int  # its place among each run's answers
    book: AnalysedBook
    actual: float


def run_trial(
    cases: Sequence[Case], plan: Plan, rows: ChosenRows, folder: Path | None, bootstrap: bool
) -> VintageTables:
    """Only the books reach the methods, and never the outcomes."""
    books = with_overlaps([case.book for case in cases if case.book is not None])
    actual = np.array([case.actual for case in cases if case.book is not None])
    known = KnownBooks(books, plan, folder)
    runs = run_rows(rows, known)

    reasons = [case.left_out for case in cases if case.book is not None]
    if PORTFOLIO in runs:
        reasons = _with_failures(reasons, runs[PORTFOLIO])
    scored = [_Scored(row, books[row], actual[row]) for row, reason in enumerate(reasons) if not reason]
    left_out = Counter([*filter(None, reasons), *(case.left_out for case in cases if case.book is None)])

    notes = [*_shortfalls(scored, runs), *_doubts(scored)]
    ranges = list(_ranges(scored, runs))
    if bootstrap:
        bootstraps = list(_bootstraps(scored, plan.resources))
        ranges += bootstraps
        if failures := len(scored) - len(bootstraps):
            notes.append(f"the plain bootstrap failed on {counted(failures, 'scored book')}.")
    return VintageTables(
        estimates=_tabulate(books, runs, actual, np.array([not reason for reason in reasons])),
        left_out=pd.DataFrame(left_out.most_common(), columns=["reason", "books"]).astype({"books": int}),
        attribution=_attribution(scored, known.portfolio) if PORTFOLIO in runs else pd.DataFrame(columns=ATTRIBUTION),
        ranges=pd.DataFrame(ranges, columns=calibration.RangeScore._fields),
        notes=notes,
    )


def _with_failures(reasons: list[str], run: Run) -> list[str]:
    """A book that the backtest's own keywords do not suit is left out for every method."""
    reasons = list(reasons)
    failures = {row: answer.reason for row, answer in enumerate(run.answers) if answer.status == "failed"}
    for row in failures:
        reasons[row] = reasons[row] or "it has no estimate"
    if all(reasons):
        raise InputError(f"No book that can be scored has an estimate. {next(iter(failures.values()))}")
    return reasons


def _ranges(scored: list[_Scored], runs: Mapping[str, Run]) -> Iterator[calibration.RangeScore]:
    for name, run in runs.items():
        for row, book, actual in scored:
            answer = run.answers[row]
            if answer.distribution is not None:
                forecast = calibration.forecast(answer.distribution(), actual, answer.beyond_last_age)
                yield calibration.score(name, book, forecast, actual)
    for _, book, actual in scored:
        yield calibration.score(MACK, book, calibration.mack_forecast(book, actual), actual)


def _bootstraps(scored: list[_Scored], resources: Resources) -> Iterator[calibration.RangeScore]:
    with progress_bar(len(scored), "bootstraps", resources.progress) as advance:
        for _, book, actual in scored:
            if forecast := calibration.bootstrap_forecast(book, actual, resources):
                yield calibration.score(BOOTSTRAP, book, forecast, actual)
            advance(1)


def _tabulate(
    books: list[AnalysedBook], runs: Mapping[str, Run], actual: np.ndarray, is_scored: np.ndarray
) -> pd.DataFrame:
    labels = pd.DataFrame({"company": [book.company for book in books], "line": [book.line for book in books]})
    paid = [book.paid_to_date for book in books]
    premium = [np.nan if book.data.premium is None else book.data.premium.sum() for book in books]
    chain_ladders = np.array(
        [[book.plain_reserve(basis) if basis in book.bases else np.nan for book in books] for basis in BASES]
    )
    doubts = [" ".join(book.doubts) for book in books]
    outcomes = np.where(is_scored, actual, np.nan)
    return pd.concat(
        labels.assign(
            method=name,
            estimate=run.reserves,
            actual=actual,
            error=run.reserves / outcomes - 1,
            scored=is_scored,
            wild=is_wild(run.reserves, outcomes, chain_ladders),
            paid=paid,
            premium=premium,
            status=[answer.status for answer in run.answers],
            reason=[answer.reason for answer in run.answers],
            data=", ".join(map(in_words, run.data)),
            warnings=doubts,
        )
        for name, run in runs.items()
    )


def _attribution(scored: list[_Scored], portfolio: list[Valuation]) -> pd.DataFrame:
    valuations = [portfolio[row] for row, _, _ in scored]
    with_everything = np.array([own.blend.reserve for own in valuations])
    only_trained = np.array([on_paid(own).reserve for own in valuations])
    untrained = np.array([own.blend_of(own.selected, trained=False).reserve for own in valuations])
    without_incurred = np.array([own.blend_of([PAID]).reserve for own in valuations])
    without_premium = np.array([own.blend_of(own.selected, premium=False).reserve for own in valuations])
    sources = {
        "training": (only_trained, untrained),
        "incurred data": (without_premium, without_incurred),
        "premium": (with_everything, without_premium),
    }
    actual = np.array([case.actual for case in scored])
    return attribute(actual, np.array([case.book.plain_reserve(PAID) for case in scored]), sources)


def _shortfalls(scored: list[_Scored], runs: Mapping[str, Run]) -> Iterator[str]:
    """For each method, the scored books on which it did not run as it was meant to, with the first reason."""
    for name, run in runs.items():
        for what, statuses in _SHORTFALLS.items():
            if short := [case for case in scored if run.answers[case.row].status in statuses]:
                first = short[0]
                yield (
                    f"{name!r} {what} {len(short):,} of {counted(len(scored), 'scored book')}. The first is "
                    f"{book_label(first.book.company, first.book.line)}: {run.answers[first.row].reason}"
                )


def _doubts(scored: list[_Scored]) -> Iterator[str]:
    doubtful = sum(bool(case.book.doubts) for case in scored)
    if doubtful:
        yield (
            f"the data of {doubtful:,} of {counted(len(scored), 'scored book')} look unlikely. Each is scored as it "
            "is, and has its warnings among the estimates."
        )
