"""How often the diagnostics give a finding: on Schedule P, and on simulated books in which nothing changes."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

import jaxcl

VINTAGES = (1988, 1993, 1998)
AGES = 10
SIMULATED = 200


def schedule_p() -> Iterator[list[Any]]:
    for vintage in VINTAGES:
        books = jaxcl.datasets.schedule_p_arrays(vintage)
        yield from map(list, zip(books.paid[books.scored], books.case_incurred[books.scored], strict=True))


def steady_book(claims_a_year: int, random: np.random.Generator) -> list[Any]:
    """Paid, incurred and both counts. Larger claims close later, and costs rise by 4% a year."""
    squares = np.zeros((4, AGES, AGES))
    ages = np.arange(AGES)
    for origin in range(AGES):
        count = random.poisson(claims_a_year)
        reported = random.geometric(0.7, count) - 1
        wait = random.geometric(0.4, count) - 1
        cost = random.lognormal(0, 1, count) * (1 + wait) * 1.04**origin
        is_reported = ages[:, None] >= reported
        is_closed = ages[:, None] >= reported + wait
        paid = is_closed @ cost
        case = (is_reported & ~is_closed) @ (cost * random.lognormal(-0.3, 0.5, count))
        squares[:, origin] = paid, paid + case, is_reported.sum(axis=1), is_closed.sum(axis=1)
    return list(np.where(ages[:, None] + ages < AGES, squares, np.nan))


def show(title: str, books: Iterable[list[Any]]) -> None:
    names = [{finding.name for finding in jaxcl.diagnose(*book).findings} for book in books]
    counts = Counter(name for own in names for name in own)
    shares = ", ".join(f"{name} {count / len(names):.1%}" for name, count in sorted(counts.items()))
    print(f"{title}, {len(names):,} books: {shares or 'none'}")


if __name__ == "__main__":
    show("Schedule P", schedule_p())
    generator = np.random.default_rng(0)
    for size in (50, 200, 2000):
        show(f"Steady, {size:,} claims a year", (steady_book(size, generator) for _ in range(SIMULATED)))
