"""The untrained methods that an estimate has to beat. Each gives an account's reserve."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from jaxcl.core.book.context import period_means
from jaxcl.core.book.history import Rules, kept
from jaxcl.portfolio.accounts import BASES, CASE, INCURRED, PAID, PREMIUM, AnalysedBook
from jaxcl.portfolio.backtesting.names import BENCHMARK
from jaxcl.portfolio.blend import tempered
from jaxcl.reserving import project_munich

# The paper does not publish its grid. This one spans the weights that it reports.
PAPER_GRID = {
    "rho": (0.1, 0.3, 0.5, 0.7, 0.85, 1.0),
    "alpha_ref": (0.0, 0.1, 0.3, 1.0, 3.0, 10.0),
    "alpha_smooth": (0.0, 0.1, 0.3, 1.0, 3.0, 10.0),
}
_CAPE_COD_DECAY = 0.75
_WINDOW_MONTHS = 60


class Baseline(NamedTuple):
    reserve: Callable[[AnalysedBook], float]
    data: tuple[str, ...] = (PAID,)  # what it reads, where a book has it
    needs: str = PAID  # what a book must have


def _mean(account: AnalysedBook) -> float:
    return sum(map(account._plain_reserve, account._bases)) / len(account._bases)


def _by_rules(account: AnalysedBook, rules: Rules) -> float:
    paid = account._bases[PAID]
    history = paid.history
    return paid.reserve(1 + period_means(history, kept(history, account.paid.valuation, rules))[1])


def _cape_cod(account: AnalysedBook) -> float:
    paid = account._bases[PAID]
    ultimates = tempered(paid, paid.plain_ratios, account._exposure, iterations=1, decay=_CAPE_COD_DECAY)
    return float(ultimates.sum()) - account._paid_to_date


def _munich(account: AnalysedBook) -> float:
    incurred = account.case_incurred or account.incurred
    assert incurred is not None
    return project_munich(account.paid, incurred).reserve


CHAIN_LADDERS = {BENCHMARK: PAID, "incurred chain ladder": INCURRED, "case chain ladder": CASE}
BASELINES: Mapping[str, Baseline] = {
    **{
        name: Baseline(partial(AnalysedBook._plain_reserve, basis=basis), tuple(dict.fromkeys((PAID, basis))), basis)
        for name, basis in CHAIN_LADDERS.items()
    },
    "mean of chain ladders": Baseline(_mean, BASES),
    "last five years": Baseline(lambda book: _by_rules(book, Rules(window=_WINDOW_MONTHS // book.paid.age_months))),
    "without high and low": Baseline(partial(_by_rules, rules=Rules(high=1, low=1))),
    "Cape Cod": Baseline(_cape_cod, (PAID, PREMIUM), PREMIUM),
    "Munich chain ladder": Baseline(_munich, BASES, INCURRED),
}
