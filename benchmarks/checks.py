"""How often the checks speak on Schedule P, and how many slips they find: python benchmarks/checks.py [--list]

Nothing is fitted. Each book is checked beside the other lines of its company, as `jaxcl review --company` would.
With --list, every stop is printed.
"""

import sys
from collections import Counter, defaultdict

import numpy as np

from jaxcl.booking import check_book, check_overlaps
from jaxcl.data.reading.segments import read_ledgers
from jaxcl.data.schedule_p import VINTAGES, schedule_p_table
from jaxcl.findings import Level
from jaxcl.portfolio.backtesting.cases import roll_back

YEARS = 10
SLIPS = {"times 1,000": 1000, "times 10": 10, "over 10": 0.1, "zero": 0, "wrong sign": -1}


def companies(vintage):
    """Each company's books, each with whether a backtest scores it."""
    ledgers = read_ledgers(schedule_p_table(vintage, runoff=True)).books
    found = defaultdict(list)
    for case in roll_back(ledgers, vintage + YEARS - 1, YEARS):
        if case.book is not None:
            found[case.book.company].append((case.book.data, not case.left_out))
    return found.values()


def is_slip_found(book, factor, random, is_latest):
    """Whether a finding names an amount that was multiplied by the factor."""
    measure = random.choice(["paid", "incurred"])
    row = random.integers(YEARS if is_latest else YEARS - 1)
    column = YEARS - 1 - row if is_latest else random.integers(YEARS - 1 - row)
    triangle = book.triangles[measure]
    values = triangle.values.copy()
    values[row, column] *= factor
    findings = check_book(book.with_triangles({measure: triangle.with_values(values)}))
    return any(str(triangle.origins[row]) in finding.place for finding in findings)


def main():
    counts = defaultdict(Counter)
    scored = []
    for vintage in VINTAGES:
        for lines in companies(vintage):
            levels = set()
            overlaps = check_overlaps([book for book, _ in lines])
            for book, is_scored in lines:
                findings = [*check_book(book), *overlaps.get(book.name, ())]
                own = {finding.level.value for finding in findings}
                named = {f"{finding.level.value}: {finding.name}" for finding in findings}
                counts["scored books" if is_scored else "other books"].update(["all", *own, *named])
                levels |= own
                if is_scored and vintage == VINTAGES[-1]:
                    scored.append(book)
                for finding in findings:
                    if "--list" in sys.argv and finding.level is Level.STOP:
                        print(vintage, book.name, "(scored)" if is_scored else "", finding.name, finding.sentence)
            all_scored = all(is_scored for _, is_scored in lines)
            counts["companies with only scored books" if all_scored else "other companies"].update(["all", *levels])
    for kind, own in counts.items():
        total = own.pop("all")
        print(f"{total:,} {kind}")
        for what, count in sorted(own.items()):
            print(f"  {what:34}{count:6,}{count / total:8.1%}")
    random = np.random.default_rng(0)
    print(f"Slips found in a latest and in an earlier amount, in the {len(scored):,} scored books of {VINTAGES[-1]}")
    for slip, factor in SLIPS.items():
        shares = [np.mean([is_slip_found(book, factor, random, latest) for book in scored]) for latest in (True, False)]
        print(f"  {slip:34}{shares[0]:6.0%}{shares[1]:8.0%}")


if __name__ == "__main__":
    main()
