"""The constants of a review's range, and how it holds: python benchmarks/review_ranges.py [fit] [judge]

`fit` prints the `RangeConstants` and the default correlation. It sees only the simulated books and the vintages in
FITTED. `judge` prints the figures of docs/accuracy.md, from the other vintages and the same simulated books.

The books are those that `jaxcl.portfolio.backtest` scores, reviewed with no settings from paid, case and premium, and
again without case. A real book's outcome is what it paid by age ten, plus what was booked for after that age, which
Schedule P does not show. A simulated book's includes its true tail. Each part takes several minutes.
"""

import sys
from dataclasses import asdict, replace
from itertools import permutations

import numpy as np
import pandas as pd
from kinds import KINDS, simulate_kind
from review_kinds import without_bulk
from scipy.optimize import minimize
from scipy.special import ndtri
from scipy.stats import logistic

import jaxcl
from jaxcl.booking import ReviewSettings
from jaxcl.booking.fitting.patterns import fit_patterns
from jaxcl.booking.fitting.task import FitTask
from jaxcl.booking.judgements.choices import choose
from jaxcl.booking.segment import cautions
from jaxcl.booking.segment.selection import book_segment
from jaxcl.booking.settings.correlation import DEFAULT_CORRELATION, Correlation
from jaxcl.booking.uncertainty.outcomes import evidence_of
from jaxcl.booking.uncertainty.totals import total_quantiles
from jaxcl.data.reading.segments import read_ledgers
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.portfolio.backtesting.cases import roll_back
from jaxcl.reserving import RANGE_CONSTANTS, Calibration, RangeEvidence, find_resources

FITTED = (1988, 1990, 1992, 1994)
JUDGED = (1989, 1991, 1993, 1995, 1996, 1997, 1998)
BOOKS = 60  # of each simulated kind
ENDS = np.array([0.05, 0.95])
LARGEST = "company == 1767 and line == 'private_passenger_auto'"


def with_patterns(books):
    tasks = [FitTask.of(book, choose(book, ()), ReviewSettings(), {}) for book in books]
    return zip(books, fit_patterns(tasks, find_resources()), strict=True)


def row_of(book, patterns):
    segment = book_segment(book, patterns, choose(book, ()))
    findings = (
        *segment.default.findings,
        *cautions.about_disagreement(segment),
        *cautions.about_incurred_at_the_last_age(segment),
    )
    return {
        **evidence_of(segment)._asdict(),
        "paid": segment.paid,
        "beyond": segment.total.beyond_last_age,
        "findings": sorted({finding.name for finding in findings}),
    }


def paid_alone(book, patterns):
    """As if it had come without incurred, which changes nothing in its paid pattern."""
    by_basis = {PAID: patterns.by_basis[PAID]}
    alone = replace(patterns, by_basis=by_basis, joint=None, munich=None, still_open=0 * patterns.still_open)
    return book.with_triangles({INCURRED: None}), alone


def real_rows(book, patterns, facts):
    yield facts | row_of(book, patterns) | {"data": "both"}
    if PAID in patterns.by_basis:
        yield facts | row_of(*paid_alone(book, patterns)) | {"data": "paid"}


def schedule_p(vintages):
    rows = []
    for vintage in vintages:
        ledgers = read_ledgers(jaxcl.datasets.schedule_p_table(vintage, runoff=True)).books
        cases = [case for case in roll_back(ledgers, vintage + 9, 10) if not case.left_out]
        for case, fitted in zip(cases, with_patterns([without_bulk(case.book.account) for case in cases]), strict=True):
            facts = {"vintage": vintage, "company": case.book.company, "line": case.book.line, "actual": case.actual}
            rows += real_rows(*fitted, facts)
    return pd.DataFrame(rows).eval("outcome = actual + beyond")


def simulated():
    rows = []
    for kind in KINDS:
        books = simulate_kind(kind, BOOKS)
        for book, fitted in zip(books, with_patterns([book.segment() for book in books]), strict=True):
            rows.append({"kind": kind, "actual": book.actual, "outcome": book.actual_with_tail} | row_of(*fitted))
    return pd.DataFrame(rows)


def evidence_in(table):
    return RangeEvidence(*(table[name].to_numpy() for name in RangeEvidence._fields))


def distributions(table, constants):
    return [constants.distribution(RangeEvidence(*row)) for row in zip(*evidence_in(table), strict=True)]


def surprise(outcomes, medians, lower, upper):
    """The mean negative log-density of `SkewedPredictive`, for many books at once."""
    scales = np.where(outcomes > medians, upper, lower)
    knees = Calibration().knee * scales
    widths = scales / np.hypot(medians, knees)
    on_axis = logistic.logpdf(np.arcsinh(outcomes / knees), np.arcsinh(medians / knees), widths)
    return np.mean(np.log(np.hypot(outcomes, knees)) - on_axis)


def fitted_tail(books):
    """Only simulations show a tail. It is fitted by itself, beside an error that is a share of the reserve."""
    books = books.query("reserve > 0")
    true_tails = (books["outcome"] - books["actual"]).to_numpy()
    evidence = evidence_in(books)

    def loss(weights):
        lower = np.hypot(weights[0] * evidence.tail, weights[2] * evidence.reserve)
        return surprise(true_tails, evidence.tail, lower, np.hypot(lower, weights[1] * evidence.unbooked))

    tail, unbooked, _ = np.abs(minimize(loss, [0.3, 1, 0.01], method="Nelder-Mead").x).round(2).tolist()
    return replace(RANGE_CONSTANTS, tail=tail, unbooked=unbooked)


def refitted(constants, names, books):
    """By maximum likelihood, on the books whose range has a width on both sides."""
    books = books[constants.scales(evidence_in(books))[0] > 0]
    evidence = evidence_in(books)

    def changed(weights):
        return replace(constants, **dict(zip(names, np.abs(weights).tolist(), strict=True)))

    def loss(weights):
        return surprise(books["outcome"].to_numpy(), evidence.reserve, *changed(weights).scales(evidence))

    return changed(minimize(loss, [getattr(constants, name) for name in names], method="Nelder-Mead").x.round(2))


def placed(table, constants):
    """With each outcome's percentile, and the mean and the relative half-width of its range."""
    found = distributions(table, constants)
    return table.assign(
        distribution=found,
        percentile=[float(own.cdf(outcome)) for own, outcome in zip(found, table["outcome"], strict=True)],
        expected=[own.mean for own in found],
        half_width=np.array([np.ptp(own.quantile(ENDS)) / 2 for own in found]) / table["reserve"].abs(),
    )


def companies_in(books):
    return [lines for _, lines in books.groupby(["vintage", "company"]) if len(lines) > 1]


def measured_correlation(books):
    """That of the outcomes' normal scores, over every two lines of a company."""
    scores = [ndtri(lines["percentile"].clip(1e-3, 1 - 1e-3)) for lines in companies_in(books)]
    return np.corrcoef(np.array([pair for own in scores for pair in permutations(own, 2)]).T)[0, 1]


def fit(real, kinds):
    books = real.query("data == 'both'")
    constants = fitted_tail(kinds)
    constants = refitted(constants, ["noise", "distance", "skew", "shortfall"], books)
    constants = refitted(constants, ["alone"], real.query("data == 'paid'"))
    print(asdict(constants))
    print(f"The correlation is {measured_correlation(placed(books, constants)):.2f}.")
    return constants


def figures(books):
    percentiles = books["percentile"]
    return pd.Series(
        {
            "books": len(books),
            "90% holds": percentiles.between(*ENDS).mean(),
            "50% holds": percentiles.between(0.25, 0.75).mean(),
            "over 95%": (percentiles > 0.95).mean(),
            "over 99.5%": (percentiles > 0.995).mean(),
            "half-width": books["half_width"].median(),
            "outcome / mean": books["outcome"].sum() / books["expected"].sum(),
        }
    )


def totals(books, correlation):
    """The share of the companies' totals that is no more than each quantile."""
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95, 0.995])
    is_within = []
    for lines in companies_in(books):
        common = Correlation(tuple(lines["line"]), correlation, {})
        is_within.append(lines["outcome"].sum() <= total_quantiles(list(lines["distribution"]), common, levels, 0))
    return pd.Series({"companies": len(is_within), **dict(zip(levels, np.mean(is_within, axis=0), strict=True))})


def show(title, table):
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def judge_real(real, constants=RANGE_CONSTANTS):
    real = placed(real, constants)
    books = real.query("data == 'both'")
    show("By data", real.groupby("data").apply(figures))
    for size in ("paid", "reserve", "actual"):
        show(f"By fifth of {size}", books.groupby(pd.qcut(books[size], 5, labels=False)).apply(figures))
    for key in ("line", "vintage"):
        show(f"By {key}", books.groupby(key).apply(figures))
    show("By finding", books.explode("findings").fillna({"findings": "none"}).groupby("findings").apply(figures))
    show("The largest book", figures(books.query(LARGEST)))
    print(f"\nThe correlation is {measured_correlation(books):.2f}.")
    show("Totals", totals(books, DEFAULT_CORRELATION))


def judge_kinds(kinds, constants=RANGE_CONSTANTS):
    show("Simulated", placed(kinds, constants).groupby("kind").apply(figures))


if __name__ == "__main__":
    parts = sys.argv[1:] or ["fit", "judge"]
    kinds = simulated()
    if "fit" in parts:
        fit(schedule_p(FITTED), kinds)
    if "judge" in parts:
        judge_real(schedule_p(JUDGED))
        judge_kinds(kinds)
