"""Kinds of book, simulated claim by claim: what was known of each at its valuation, and what it went on to pay.

    books = simulate_kind("long tail", count=40)      # the same seed gives the same books
    jaxcl.review(long_table(books), cumulative=True)  # set each segment's reserve against its book's `actual`

A kind fixes only what its name says. All else is drawn afresh for each book: its size, delays, severity and trends.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd

import jaxcl
from jaxcl.data.segment import SegmentData

FIRST_YEAR = 2010


@dataclass(frozen=True)
class Traits:
    """What a book is like. Times are in years."""

    claims: float  # in a year, at the valuation
    skew: float  # the standard deviation of the logarithm of a claim's cost
    report_delay: float
    settlement_delay: float
    on_account: float  # the share of a claim that is paid in instalments before it is settled
    adequacy: float  # a new claim's estimate over its cost
    growth: float  # of the exposure, in a year
    inflation: float
    learning: float = 0.7  # how much of an estimate's error is gone by the time of settlement
    case_share: float = 1.0  # the share of the estimate that is held as a case reserve
    adequacy_change: float = 1.0  # the factor that case reserves come to be multiplied by
    adequacy_years: int = 2  # the years before the valuation over which that happens
    speed_change: float = 1.0  # how much faster open claims come to move
    speed_years: int = 4
    seasons: float = 0.0  # the amplitude of the logarithm of the frequency within a year
    closed_years: int = 0  # the newest years, in which next to nothing is written
    months: int = 12
    size: int = 10


class Book(NamedTuple):
    """Cumulative squares [origin, age], of which the upper left triangle was known."""

    name: str
    paid: np.ndarray
    incurred: np.ndarray
    premium: np.ndarray | None
    ultimates: np.ndarray  # with what is paid after the last age
    months: int

    @property
    def known(self) -> np.ndarray:
        size = len(self.paid)
        return np.add.outer(range(size), range(size)) < size

    @property
    def paid_to_date(self) -> float:
        return float(np.fliplr(self.paid).trace())

    @property
    def actual(self) -> float:
        """What was paid after the valuation, up to the last age."""
        return float(self.paid[:, -1].sum()) - self.paid_to_date

    @property
    def actual_with_tail(self) -> float:
        return float(self.ultimates.sum()) - self.paid_to_date

    def origins(self) -> list[str]:
        first = pd.Period(str(FIRST_YEAR), "Y" if self.months == 12 else "Q")
        return [str(first + n) for n in range(len(self.paid))]

    def segment(self) -> SegmentData:
        """As a review reads it."""
        grain = {"origin_months": self.months, "age_months": self.months}
        triangles = {
            basis: jaxcl.Triangle(np.where(self.known, square, np.nan), origins=self.origins(), basis=basis, **grain)
            for basis, square in (("paid", self.paid), ("incurred", self.incurred))
        }
        return SegmentData(self.name, triangles, self.premium)


def long_table(books: Iterable[Book]) -> pd.DataFrame:
    """What was known of the books, with a row for each cell."""
    tables = []
    for book in books:
        origin, age = np.nonzero(book.known)
        columns = {
            "segment": book.name,
            "origin": np.array(book.origins())[origin],
            "age_months": (age + 1) * book.months,
            "paid": book.paid[origin, age],
            "incurred": book.incurred[origin, age],
            "premium": np.nan if book.premium is None else book.premium[origin],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True).dropna(axis=1, how="all")


Between = Callable[[float, float], float]

# Each gives the traits that differ from an ordinary book's.
KINDS: dict[str, Callable[[Between], dict[str, float]]] = {
    "ordinary": lambda between: {},
    "short tail": lambda between: {"report_delay": between(0.03, 0.15), "settlement_delay": between(0.15, 0.6)},
    "long tail": lambda between: {"report_delay": between(0.5, 1.5), "settlement_delay": between(3, 6)},
    "no case reserves": lambda between: {"case_share": 0.0},
    "token case reserves": lambda between: {"case_share": between(0.02, 0.2)},
    "redundant case reserves": lambda between: {"adequacy": between(1.3, 2.2)},
    "late reports": lambda between: {"report_delay": between(1.5, 3.5)},
    "few large claims": lambda between: {"claims": between(20, 100), "skew": between(1.2, 1.7)},
    "few claims, reported late and settled at once": lambda between: {
        "claims": between(30, 200),
        "report_delay": between(1.2, 3),
        "settlement_delay": between(0.02, 0.25),
    },
    "few large claims, reported late": lambda between: {
        "claims": between(15, 120),
        "skew": between(1, 1.7),
        "report_delay": between(1.2, 3),
        "adequacy": between(0.5, 1),
    },
    "lumpy, with token case reserves": lambda between: {
        "claims": between(40, 300),
        "on_account": 0.0,
        "case_share": between(0.02, 0.2),
    },
    "growth": lambda between: {"growth": between(0.15, 0.4)},
    "run-off": lambda between: {"growth": -between(0.1, 0.3), "closed_years": int(between(1, 4)) - 1},
    "seasons": lambda between: {
        "months": 3,
        "size": 20,
        "claims": between(3000, 10000),
        "seasons": between(0.15, 0.6),
        "report_delay": between(0.03, 0.15),
        "settlement_delay": between(0.15, 0.8),
    },
    "faster settlement": lambda between: {"speed_change": between(1.3, 2), "speed_years": int(between(2, 8))},
    "slower settlement": lambda between: {"speed_change": between(0.5, 0.75), "speed_years": int(between(2, 8))},
    "raised case reserves": lambda between: {"adequacy_change": 1.6},
    "lowered case reserves": lambda between: {"adequacy_change": between(0.55, 0.75)},
}
CHANGING = ("faster settlement", "slower settlement", "raised case reserves", "lowered case reserves")


def simulate_kind(kind: str, count: int = 40, seed: int = 0) -> list[Book]:
    """Books of one of the `KINDS`. One in four has no premium."""
    books = []
    for number in range(count):
        random = np.random.default_rng([seed, crc32(kind.encode()), number])
        book = simulate(_draw_traits(kind, random), random, f"{kind} {number}")
        books.append(book._replace(premium=None) if number % 4 == 3 else book)
    return books


def _draw_traits(kind: str, random: np.random.Generator) -> Traits:
    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    ordinary = Traits(
        claims=between(400, 3000),
        skew=random.uniform(0.7, 1.4),
        report_delay=between(0.15, 0.8),
        settlement_delay=between(1, 3),
        on_account=random.uniform(0, 0.7),
        adequacy=between(0.7, 1.15),
        growth=random.normal(0.02, 0.04),
        inflation=random.uniform(0, 0.05),
        learning=random.uniform(0, 1),
    )
    return replace(ordinary, **KINDS[kind](between))


def simulate(traits: Traits, random: np.random.Generator, name: str = "book") -> Book:
    """One book. Every change stays in force after the valuation."""
    size = traits.size
    step = traits.months / 12
    starts = step * np.arange(size)
    valuation = step * size

    exposure = (1 + traits.growth) ** (starts - starts[-1 if traits.growth > 0 else 0])
    exposure[size - traits.closed_years :] *= 0.02
    season = np.exp(traits.seasons * np.cos(2 * np.pi * (starts + random.random())))
    frequency = traits.claims * step * exposure * season * random.lognormal(0, 0.04, size)
    origin = np.repeat(np.arange(size), random.poisson(frequency))
    count = len(origin)

    def delays(mean: float) -> np.ndarray:
        shape = random.uniform(1, 2.5)
        return random.gamma(shape, mean / shape, count)

    relative_cost = random.lognormal(-(traits.skew**2) / 2, traits.skew, count)
    prices = 1000 * (1 + traits.inflation) ** starts
    cost = relative_cost * prices[origin]
    reported = starts[origin] + step * random.random(count) + delays(traits.report_delay)
    duration = delays(traits.settlement_delay) * relative_cost ** random.uniform(0, 0.25)  # large claims take longer

    dates = starts[:, None] + step * np.arange(1, size + 1)
    worked = _work_done(dates, traits, valuation)[origin] - _work_done(reported, traits, valuation)[:, None]
    progress = np.clip(worked / duration[:, None], 0, 1)
    instalments = random.integers(2, 12)
    in_instalments = traits.on_account * np.floor(instalments * progress) / instalments
    paid_share = np.where(progress == 1, 1, in_instalments)

    scatter = random.uniform(0.2, 0.7)
    first_error = traits.adequacy * random.lognormal(-(scatter**2) / 2, scatter, (count, 1))
    error = 1 + (first_error - 1) * (1 - traits.learning * progress)
    case = (worked > 0) * (1 - paid_share) * cost[:, None] * error

    def by_origin(by_claim: np.ndarray) -> np.ndarray:
        return (origin == np.arange(size)[:, None]) @ by_claim

    changed = np.clip(1 + (dates - valuation) / traits.adequacy_years, 0, 1)
    paid = by_origin(paid_share * cost[:, None])
    held = by_origin(case) * traits.case_share * traits.adequacy_change**changed
    rates = np.exp(np.cumsum(random.normal(0, random.uniform(0.01, 0.06) * step**0.5, size)))
    premium = traits.claims * step * exposure * prices * rates / 0.7
    return Book(name, paid, paid + held, premium, by_origin(cost), traits.months)


def _work_done(dates: np.ndarray, traits: Traits, valuation: float) -> np.ndarray:
    """The integral of the speed of settlement, which moves in a straight line over the years before the valuation."""
    since = np.clip(dates - (valuation - traits.speed_years), 0, traits.speed_years)
    extra = since**2 / (2 * traits.speed_years) + np.maximum(dates - valuation, 0)
    return dates + (traits.speed_change - 1) * extra
