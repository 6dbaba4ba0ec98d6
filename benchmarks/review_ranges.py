"""The default correlation, and the coverage table of docs/rollforward.md: python benchmarks/review_ranges.py

The books are those that `jaxcl.portfolio.backtest` scores, reviewed with no settings from paid, case and premium. The
outcome is what was paid by age ten, plus what the review booked for after that age, which Schedule P does not show. A
total is that of a company with at least two such books. The backtest judges no totals, so its books are reviewed
here. It takes about a minute on one core.
"""

from collections import defaultdict
from itertools import permutations
from statistics import NormalDist

import numpy as np
import pandas as pd

import jaxcl
from jaxcl.booking import ReviewSettings, review_segments
from jaxcl.booking.settings.correlation import DEFAULT_CORRELATION, parse_correlation
from jaxcl.booking.uncertainty.ranges import ReviewRanges
from jaxcl.data.reading.segments import read_ledgers
from jaxcl.portfolio.backtesting.cases import roll_back
from jaxcl.portfolio.backtesting.runners import as_segment

VINTAGES = (1988, 1991, 1993, 1996, 1998)
TUNED = 1988
DATA = ("paid", "case_incurred", "premium")
ENDS = (0.05, 0.95)


def reviewed(vintage):
    """The review of every book, each one's outcome, and by company the names of its books if it has several."""
    ledgers = read_ledgers(jaxcl.datasets.schedule_p_table(vintage, runoff=True)).books
    cases = {str(n): case for n, case in enumerate(roll_back(ledgers, vintage + 9, 10)) if not case.left_out}
    companies = defaultdict(list)
    for name, case in cases.items():
        companies[case.book.company].append(name)
    companies = {company: names for company, names in companies.items() if len(names) > 1}
    data = [as_segment(cases[name].book.with_only(DATA), name) for names in companies.values() for name in names]
    review = review_segments(data, ReviewSettings.from_dict({"quantiles": ENDS}))
    assert review.complete, review.refused
    outcomes = {name: cases[name].actual + own.total.beyond_last_age for name, own in review.segments.items()}
    return review, outcomes, list(companies.values())


def measured_correlation(review, outcomes, companies):
    """That of the outcomes' normal scores, over every two lines of a company, with a 90% interval over companies."""
    percentiles = {name: own.cdf(outcomes[name]) for name, own in review.ranges.distributions.items()}
    scores = {name: NormalDist().inv_cdf(np.clip(p, 1e-3, 1 - 1e-3)) for name, p in percentiles.items()}
    pairs = [np.array(list(permutations([scores[name] for name in names], 2))) for names in companies]
    draws = np.random.default_rng(0).integers(len(pairs), size=(1000, len(pairs)))
    found, *again = (np.corrcoef(np.vstack([pairs[n] for n in some]).T)[0, 1] for some in (range(len(pairs)), *draws))
    return found, *np.quantile(again, ENDS)


def coverage(review, outcomes, companies, correlation):
    """The shares of the companies' totals that fall below, within and above the range."""
    places = []
    for names in companies:
        segments = {name: review.segments[name] for name in names}
        ranges = ReviewRanges(ENDS, parse_correlation(correlation, names), review.ranges.calibration, segments, True)
        places.append(np.searchsorted(ranges.total, sum(outcomes[name] for name in names)))
    return np.bincount(places, minlength=3) / len(places)


def main():
    rows = {}
    for vintage in VINTAGES:
        found = review, outcomes, companies = reviewed(vintage)
        correlation, low, high = measured_correlation(*found)
        if vintage == TUNED:
            print(f"In {TUNED} the correlation is {correlation:.2f} ({low:.2f} to {high:.2f}).")
        ends, outcome = review.ranges.by_segment, pd.Series(outcomes)
        below, within, above = coverage(*found, DEFAULT_CORRELATION)
        rows[vintage] = {
            "companies": len(companies),
            "correlation": correlation,
            "segments held": outcome.between(*(ends[p] for p in ENDS)).mean(),
            "totals held": within,
            "below": below,
            "above": above,
            **{f"held at {other}": coverage(*found, other)[1] for other in (0, 1)},
        }
    print(f"At the default of {DEFAULT_CORRELATION}:\n{pd.DataFrame(rows).round(3).to_string()}")


if __name__ == "__main__":
    main()
