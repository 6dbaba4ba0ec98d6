"""The default's corrections, as in docs/accuracy.md: python benchmarks/review_kinds.py [kinds] [schedule_p]

Each book is reviewed alone, and the outcome is what it paid by its last age. The error is the mean of
|estimate / actual - 1|, each held to at most 1. "usual" is the default without its corrections. The simulated books
have another seed than those on which the limits were chosen.
"""

import sys
from unittest.mock import patch

import numpy as np
import pandas as pd
from kinds import CHANGING, KINDS, simulate_kind

import jaxcl
from jaxcl.booking import ReviewSettings
from jaxcl.booking.fitting.patterns import fit_patterns
from jaxcl.booking.fitting.task import FitTask
from jaxcl.booking.judgements.choices import choose
from jaxcl.booking.segment import cautions
from jaxcl.booking.segment.selection import book_segment
from jaxcl.data.reading.segments import read_ledgers
from jaxcl.data.segment import SegmentData
from jaxcl.portfolio.backtesting.cases import roll_back
from jaxcl.reserving import find_resources

SEED = 2
BOOKS = 40
VINTAGES = (1988, 1989, 1990, 1991, 1993, 1994, 1996, 1998)
SHIFTS = {"case_adequacy", "settlement_speed"}


def measured(books, actual):
    settings = ReviewSettings()
    choices = [choose(book, ()) for book in books]
    tasks = [FitTask.of(book, own, settings, {}) for book, own in zip(books, choices, strict=True)]
    rows = []
    for book, own, patterns in zip(books, choices, fit_patterns(tasks, find_resources()), strict=True):
        segment = usual = book_segment(book, patterns, own)
        names = {finding.name for finding in (*segment.default.findings, *cautions.about_disagreement(segment))}
        if names - {"closed_origins"}:
            with patch("jaxcl.booking.segment.defaults.CORRECTIONS", ()):
                usual = book_segment(book, patterns, own)
        rows.append(
            {
                "default": segment.reserve - segment.total.beyond_last_age,
                "usual": usual.reserve - usual.total.beyond_last_age,
                **{name: ladder_reserve(segment, name) for name in ("paid_ladder", "incurred_ladder")},
                "changed": segment.default.weights != usual.default.weights,
                "shift": bool(names & SHIFTS),
                "adequacy": "case_adequacy" in names,
                "disagree": "methods_disagree" in names,
            }
        )
    return pd.DataFrame(rows).assign(actual=actual).query("actual > 0")


def ladder_reserve(segment, name):
    return segment.estimates[name].ultimates.sum() - segment.paid - segment.method_payments(name).beyond.sum()


def figures(table):
    estimates = table[["default", "usual", "paid_ladder", "incurred_ladder"]]
    errors = (estimates.div(table["actual"], axis=0) - 1).abs().clip(upper=1).mean()
    total = table["default"].sum() / table["actual"].sum() - 1
    return {"books": len(table), **errors, "total": total, **table[["changed", "shift", "adequacy", "disagree"]].mean()}


def of_kinds():
    rows = {}
    for kind in KINDS:
        books = simulate_kind(kind, BOOKS, SEED)
        rows[kind] = figures(measured([book.segment() for book in books], [book.actual for book in books]))
    table = pd.DataFrame(rows).T
    is_near = table["default"] <= table[["paid_ladder", "incurred_ladder"]].min(axis=1) + 0.03
    is_met = is_near & (table["total"].abs() <= 0.1) & (table.index.isin(CHANGING) | (table["shift"] <= 0.1))
    raised = table.loc["raised case reserves"]
    is_met["raised case reserves"] = raised["default"] <= 0.25 and raised["adequacy"] >= 0.8
    return table.assign(target=np.where(is_met, "met", "MISSED"))


def of_schedule_p():
    tables = {}
    for vintage in VINTAGES:
        ledgers = read_ledgers(jaxcl.datasets.schedule_p_table(vintage, runoff=True)).books
        cases = [case for case in roll_back(ledgers, vintage + 9, 10) if not case.left_out]
        books = [without_bulk(case.book.account) for case in cases]
        tables[vintage] = measured(books, [case.actual for case in cases])
    tables["all"] = pd.concat(tables.values())
    return pd.DataFrame({name: figures(table) for name, table in tables.items()}).T


def without_bulk(account):
    triangles = {"paid": account.paid, "incurred": account.case_incurred}
    return SegmentData("book", triangles, None if account.premium is None else account.premium.to_numpy())


if __name__ == "__main__":
    parts = {"kinds": of_kinds, "schedule_p": of_schedule_p}
    for part in sys.argv[1:] or parts:
        print(parts[part]().round(3).to_string(), flush=True)
