"""The names of the built-in methods that other modules refer to."""

from collections.abc import Iterable

PORTFOLIO = "portfolio"
REVIEW = "review"
BENCHMARK = "paid chain ladder"
MACK = "Mack"
BOOTSTRAP = "plain bootstrap"


def featured(methods: Iterable[str]) -> str:
    """The method that tables and plots single out: the portfolio, the review, or else the last beside the benchmark."""
    others = [name for name in dict.fromkeys(methods) if name != BENCHMARK]
    for name in (PORTFOLIO, REVIEW):
        if name in others:
            return name
    return others[-1] if others else BENCHMARK
