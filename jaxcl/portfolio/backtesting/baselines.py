"""The built-in rows of a backtest."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from jaxcl.booking import ReviewSettings
from jaxcl.core.book.context import period_means
from jaxcl.core.book.history import Rules, kept
from jaxcl.data.segment import INCURRED, PAID
from jaxcl.portfolio.analysis import BASES, CASE, PEERS, PREMIUM, AnalysedBook, in_words
from jaxcl.portfolio.backtesting.answers import Answer, KnownBooks, Run, Runner, answer_of
from jaxcl.portfolio.backtesting.cases import is_positive
from jaxcl.portfolio.backtesting.names import BENCHMARK, PORTFOLIO, REVIEW
from jaxcl.portfolio.backtesting.runners import blend_answer, run_joint, run_review
from jaxcl.portfolio.blend import Blend, exposure_ultimates
from jaxcl.portfolio.plan import JOINT, make_plan
from jaxcl.portfolio.valuation import Valuation
from jaxcl.reserving import project_munich

# The paper does not publish its grid. This one spans the weights that it reports.
PAPER_GRID = {
    "rho": (0.1, 0.3, 0.5, 0.7, 0.85, 1.0),
    "alpha_ref": (0.0, 0.1, 0.3, 1.0, 3.0, 10.0),
    "alpha_smooth": (0.0, 0.1, 0.3, 1.0, 3.0, 10.0),
}
_CAPE_COD_DECAY = 0.75
_WINDOW_MONTHS = 60

TRAINING = "training"  # the grid and the keywords of `jaxcl.train`


class Baseline(NamedTuple):
    """A built-in row."""

    run: Runner
    takes: tuple[str, ...] = ()  # which of `TRAINING`, "weights" and "data" it follows, among the backtest's arguments
    own_thread: bool = False  # it compiles a program of its own, which can be done beside the other rows' work
    by_default: bool = True


def _portfolio(known: KnownBooks) -> Run:
    return known.run(known.plan.data, map(blend_answer, known.portfolio))


def _portfolio_on_paid(known: KnownBooks) -> Run:
    answers = [blend_answer(valuation, on_paid) for valuation in known.portfolio]
    return known.run([name for name in known.plan.data if name in (PAID, PEERS)], answers)


def on_paid(valuation: Valuation) -> Blend:
    return valuation.blend_of([PAID], premium=False)


def _review(known: KnownBooks) -> Run:
    return run_review(known, ReviewSettings(), known.plan.data)


def _joint_ladder(known: KnownBooks) -> Run:
    given = known.plan
    plan = make_plan(None, {"method": JOINT, "data": given.data})
    return run_joint(known, replace(plan, weights=given.weights, resources=given.quiet_resources))


def _train_on_paid(known: KnownBooks) -> Run:
    return known.run([PAID], _trained_answers(known, "alone", None, reference=None))


def _papers_rule(known: KnownBooks) -> Run:
    answers = _trained_answers(known, "paper", PAPER_GRID, select="best", guard=False)
    return known.run([PAID, PEERS], [answer._replace(distribution=None) for answer in answers])


def _trained_answers(known: KnownBooks, checkpoint: str, grid: Any, **keywords: Any) -> list[Answer]:
    """What `jaxcl.train` gives on paid. It is only for comparison, so books that can never be scored are skipped."""
    rows = [row for row, book in enumerate(known.books) if is_positive(book)]
    plan = replace(make_plan(grid, keywords), resources=known.plan.quiet_resources)
    skipped = Answer(status="skipped", reason="A known amount is not positive, so the book cannot be scored.")
    answers = [skipped] * len(known.books)
    for row, valuation in zip(rows, known.value(plan, checkpoint, rows, paid_only=True), strict=True):
        answers[row] = blend_answer(valuation, _paid_pattern_alone)
    return answers


def _paid_pattern_alone(valuation: Valuation) -> Blend:
    reserve = valuation.book.bases[PAID].development(valuation.selected[PAID].ratios)
    return Blend({"training": reserve}, {PAID: reserve}, {PAID: 1.0})


def _untrained(
    reserve: Callable[[AnalysedBook], float], data: tuple[str, ...] = (PAID,), needs: str = PAID
) -> Baseline:
    """A row from a formula for one book. It reads `data` where a book has them, and skips one that lacks `needs`."""
    skipped = Answer(status="skipped", reason=f"The book has no {in_words(needs)}.")

    def run(known: KnownBooks) -> Run:
        return known.run(data, [answer_of(reserve, book) if needs in book.held else skipped for book in known.books])

    return Baseline(run)


def _chain_ladder(basis: str) -> Baseline:
    data = (PAID,) if basis == PAID else (PAID, basis)
    return _untrained(partial(AnalysedBook.plain_reserve, basis=basis), data, needs=basis)


def _mean_of_chain_ladders(book: AnalysedBook) -> float:
    return sum(map(book.plain_reserve, book.bases)) / len(book.bases)


def _last_five_years(book: AnalysedBook) -> float:
    return _with_exclusions(book, Rules(window=_WINDOW_MONTHS // book.paid.age_months))


def _without_high_and_low(book: AnalysedBook) -> float:
    return _with_exclusions(book, Rules(high=1, low=1))


def _with_exclusions(book: AnalysedBook, rules: Rules) -> float:
    paid = book.bases[PAID]
    history = paid.history
    _, growth = period_means(history, kept(history, book.paid.valuation, rules))
    return paid.development(1 + growth)


def _cape_cod(book: AnalysedBook) -> float:
    paid = book.bases[PAID]
    ultimates = exposure_ultimates(paid, paid.ratios, book.exposure, steps=1, decay=_CAPE_COD_DECAY)
    return float(ultimates.sum()) - book.paid_to_date


def _munich(book: AnalysedBook) -> float:
    assert book.data.incurred is not None
    return project_munich(book.paid, book.data.incurred).reserve


# In the order in which they are shown.
BASELINES: Mapping[str, Baseline] = {
    PORTFOLIO: Baseline(_portfolio, takes=(TRAINING, "data")),
    REVIEW: Baseline(_review, takes=("data",), by_default=False),
    "joint ladder": Baseline(_joint_ladder, takes=("weights", "data"), own_thread=True),
    "portfolio on paid": Baseline(_portfolio_on_paid, takes=(TRAINING, "data")),
    "train on paid": Baseline(_train_on_paid, own_thread=True),
    BENCHMARK: _chain_ladder(PAID),
    "incurred chain ladder": _chain_ladder(INCURRED),
    "case chain ladder": _chain_ladder(CASE),
    "mean of chain ladders": _untrained(_mean_of_chain_ladders, BASES),
    "last five years": _untrained(_last_five_years),
    "without high and low": _untrained(_without_high_and_low),
    "Cape Cod": _untrained(_cape_cod, (PAID, PREMIUM), needs=PREMIUM),
    "Munich chain ladder": _untrained(_munich, BASES, needs=INCURRED),
    "paper's rule": Baseline(_papers_rule, own_thread=True),
}
