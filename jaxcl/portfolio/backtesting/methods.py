"""Running each method of a backtest on the books of one valuation date."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import jax
import numpy as np

from jaxcl.errors import InputError
from jaxcl.portfolio.accounts import DATA, PAID, PEERS, AnalysedBook, checked_data, spoken
from jaxcl.portfolio.backtesting.baselines import BASELINES, PAPER_GRID
from jaxcl.portfolio.backtesting.cases import is_positive
from jaxcl.portfolio.backtesting.names import ALONE, BOOTSTRAP, JOINT_LADDER, MACK, ON_PAID, OURS, PAPER
from jaxcl.portfolio.blend import Blend
from jaxcl.portfolio.joint import NO_INCURRED, JointValuation, value_jointly
from jaxcl.portfolio.peers import find_peerages
from jaxcl.portfolio.plan import JOINT, READING, Plan, make_plan
from jaxcl.portfolio.valuation import Valuation, distribution_of, value
from jaxcl.reserving import HARDWARE, Predictive, checks

OwnMethod: TypeAlias = Callable[[AnalysedBook], float] | Mapping[str, Any]

_BUILT_IN = (OURS, JOINT_LADDER, ON_PAID, ALONE, PAPER, MACK, BOOTSTRAP, *BASELINES)


class Answer(NamedTuple):
    """What one method made of one book."""

    reserve: float = np.nan
    status: Literal["ok", "fallback", "failed", "skipped"] = "ok"
    reason: str = ""
    distribution: Callable[[], Predictive] | None = None  # worked out only for the books that are scored


class Run(NamedTuple):
    """One method's answer for each book, and the names of the data that it was given."""

    data: tuple[str, ...]
    answers: list[Answer]

    @property
    def reserves(self) -> np.ndarray:
        return np.array([answer.reserve for answer in self.answers])


class Function(NamedTuple):
    """A user's function from an account to its reserve, and the data that the account may hold."""

    reserve: Callable[[AnalysedBook], float]
    data: tuple[str, ...] = DATA


def check_methods(methods: Mapping[str, OwnMethod] | None, plan: Plan) -> dict[str, Function | Plan]:
    """The user's methods, with each mapping of keywords made into a plan on the same hardware."""
    if not isinstance(methods, Mapping | None):
        raise InputError(f"methods must map a name to each method, and it is a {type(methods).__name__}.")
    return {name: _checked(name, method, plan) for name, method in (methods or {}).items()}


def _checked(name: Any, method: OwnMethod, plan: Plan) -> Function | Plan:
    if not isinstance(name, str) or name in _BUILT_IN:
        raise InputError(f"A method's name must be text that no built-in method has, not {name!r}.")
    if not isinstance(method, Mapping):
        if not callable(method):
            raise InputError(f"Method {name!r} must be a function of an account, or a mapping of keywords.")
        return Function(method)
    if callable(method.get("method")):
        if others := sorted(method.keys() - {"method", "data"}):
            raise InputError(f"Method {name!r} is a function, so it takes data and no other keyword, not {others[0]}.")
        data = checked_data(method.get("data"))
        if PEERS in data and method.get("data") is not None:
            raise InputError(f"Method {name!r} is a function of one book, so it cannot be given the peers.")
        return Function(method["method"], data)
    keywords = {key: given for key, given in method.items() if key != "grid"}
    if keywords.keys() & {*HARDWARE, *READING}:
        raise InputError(f"Method {name!r} sets the hardware or the reading. Give those to backtest itself.")
    return replace(make_plan(method.get("grid"), keywords), resources=plan.resources)


def run_methods(
    accounts: Sequence[AnalysedBook], plan: Plan, own: Mapping[str, Function | Plan], folder: Path | None
) -> tuple[list[Valuation], dict[str, Run]]:
    """The valuations of the method "portfolio", and every method's run, in the order in which to show them."""
    peerages = find_peerages(accounts)

    def valued(name: str, plan: Plan, rows: Sequence[int] = range(len(accounts)), **options: bool) -> list[Valuation]:
        books, peers = [accounts[n] for n in rows], [peerages[n] for n in rows]
        if plan.data != DATA:
            books, peers = plan.given(books)
        return value(books, peers, replace(plan, warns=False), folder and folder / name, **options)

    def trained_on_paid(name: str, grid: Any, **keywords: Any) -> list[Answer]:
        """These are only for comparison, so books that no run-off could make scorable are skipped."""
        rows = [n for n, account in enumerate(accounts) if is_positive(account)]
        books = valued(name, replace(make_plan(grid, keywords), resources=plan.quiet_resources), rows, paid_only=True)
        found = {n: _blended(book, _trained_only) for n, book in zip(rows, books, strict=True)}
        skipped = Answer(status="skipped", reason="A known amount is not positive, so the book cannot be scored.")
        return [found.get(n, skipped) for n in range(len(accounts))]

    def given(data: Iterable[str]) -> tuple[str, ...]:
        held = {name for account in accounts for name in account._data} | ({PEERS} if len(accounts) > 1 else set())
        return tuple(name for name in data if name in held)

    def jointly(plan: Plan) -> Run:
        books = value_jointly(accounts, replace(plan, warns=False))[0]
        data = (kind for kind in plan.data if kind != PEERS or plan.weights is None)
        return Run(given(data), list(map(_joint, books)))

    shared: dict[str, Any] = {"weights": plan.weights, "data": plan.data, "resources": plan.quiet_resources}
    ours, joint, alone, paper = _side_by_side(
        lambda: valued("portfolio", plan),
        lambda: jointly(replace(make_plan(None, {}), method=JOINT, **shared)),
        lambda: trained_on_paid("alone", None, reference=None),
        lambda: trained_on_paid("paper", PAPER_GRID, select="best", guard=False),
    )
    runs = {
        OURS: Run(given(plan.data), [_blended(book) for book in ours]),
        JOINT_LADDER: joint,
        ON_PAID: Run(given(n for n in plan.data if n in (PAID, PEERS)), [_blended(book, _on_paid) for book in ours]),
        ALONE: Run((PAID,), alone),
        **{
            name: Run(given(baseline.data), [_baseline(baseline.reserve, baseline.needs, book) for book in accounts])
            for name, baseline in BASELINES.items()
        },
        PAPER: Run(given((PAID, PEERS)), [answer._replace(distribution=None) for answer in paper]),
    }
    plans = {name: method for name, method in own.items() if isinstance(method, Plan)}
    for name, method in own.items():
        if isinstance(method, Plan) and method.method == JOINT:
            runs[name] = jointly(method)
        elif isinstance(method, Plan):
            books = valued(f"method-{list(plans).index(name)}", method)
            runs[name] = Run(given(method.data), [_blended(book) for book in books])
        else:
            answers = [_called(method.reserve, account._with_only(method.data).account) for account in accounts]
            runs[name] = Run(given(kind for kind in method.data if kind != PEERS), answers)
    return ours, runs


def _side_by_side(first: Callable[[], Any], *others: Callable[[], Any]) -> list[Any]:
    """Call each, so that one's program is compiled or run while another's books are prepared."""
    if jax.process_count() > 1:  # every process must then launch its programs in the same order
        return [call() for call in (first, *others)]
    pool = ThreadPoolExecutor(len(others))
    try:
        pending = [pool.submit(call) for call in others]
        return [first(), *(future.result() for future in pending)]
    finally:
        pool.shutdown(wait=False)


def _blended(book: Valuation, blend_of: Callable[[Valuation], Blend] = lambda book: book.blend) -> Answer:
    if book.failure:
        return Answer(status="failed", reason=book.failure)
    blend = blend_of(book)
    reason = " ".join(book.fallbacks(blend.weights))
    return Answer(blend.reserve, "fallback" if reason else "ok", reason, partial(distribution_of, book.account, blend))


def _joint(book: JointValuation) -> Answer:
    if book.failure:
        return Answer(status="failed", reason=book.failure)
    reason = NO_INCURRED * (NO_INCURRED in book.notes)
    return Answer(book.distribution.reserve, "fallback" if reason else "ok", reason, lambda: book.distribution)


def _on_paid(book: Valuation) -> Blend:
    return book.blend_of([PAID], premium=False)


def _trained_only(book: Valuation) -> Blend:
    """The paid pattern's own projection, which is what `jaxcl.train` gives."""
    reserve = book.account._bases[PAID].reserve(book.selected[PAID].ratios)
    return Blend({"training": reserve}, {PAID: reserve}, {PAID: 1.0})


def _baseline(reserve: Callable[[AnalysedBook], float], needs: str, account: AnalysedBook) -> Answer:
    if needs not in account._data:
        return Answer(status="skipped", reason=f"The book has no {spoken(needs)}.")
    return _called(reserve, account)


def _called(method: Callable[[Any], float], account: Any) -> Answer:
    """Whatever goes wrong with one book is that book's answer, so that the others are still judged."""
    try:
        reserve = method(account)
        if reserve is None:
            return Answer(status="skipped", reason="The method gave no estimate.")
        return Answer(checks.number(reserve, "The reserve"))
    except InputError as error:
        return Answer(status="failed", reason=str(error))
    except Exception as error:
        return Answer(status="failed", reason=f"{type(error).__name__}: {error}")
