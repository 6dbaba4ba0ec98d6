"""The joint ladder for every book of a table."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.output import AnyPath
from jaxcl.portfolio.accounts import PAID, PEERS, AnalysedBook
from jaxcl.portfolio.learning.learning import joint_problem_of, learn_from
from jaxcl.portfolio.plan import Plan
from jaxcl.portfolio.valuation import Valuation, value
from jaxcl.reserving import JointFit, JointProblem, JointWeights, Predictive, as_weights, joint_many

NO_INCURRED = "The book has no incurred amounts, so it takes the neutral training on paid, and not the joint ladder."
_EARLIER = "It is valued before most of the table's books, so it takes the shipped weights, and not theirs."


@dataclass(frozen=True, eq=False)
class JointValuation:
    """One book's joint ladder, or else its neutral training, or else why it has neither."""

    account: AnalysedBook
    outcome: JointFit | Valuation | InputError
    notes: tuple[str, ...] = ()

    @property
    def failure(self) -> str:
        if isinstance(self.outcome, Valuation):
            return self.outcome.failure
        return str(self.outcome) if isinstance(self.outcome, InputError) else ""

    @property
    def distribution(self) -> Predictive:
        assert not isinstance(self.outcome, InputError)
        return self.outcome.distribution

    @property
    def warnings(self) -> tuple[str, ...]:
        assert not isinstance(self.outcome, InputError)
        return tuple(dict.fromkeys((*self.notes, *self.account._warnings, *self.outcome.warnings)))


def value_jointly(
    accounts: Sequence[AnalysedBook], plan: Plan, checkpoint: AnyPath | None = None
) -> tuple[list[JointValuation], JointWeights]:
    """Each book's valuation, and the weights: the plan's, or else those learned from the books."""
    accounts = [account._with_only(plan.data) for account in accounts]
    found: dict[int, JointValuation] = {}
    problems: dict[int, JointProblem] = {}
    for n, account in enumerate(accounts):
        try:
            if problem := joint_problem_of(account, **plan.declared):
                problems[n] = problem
        except InputError as error:
            found[n] = JointValuation(account, error)
    if found and not problems:
        raise InputError(next(iter(found.values())).failure)

    weights, earlier = as_weights(plan.weights), set()
    if plan.weights is None and PEERS in plan.data and problems:
        month = _usual_month([problem.paid for problem in problems.values()])
        earlier = {n for n, problem in problems.items() if _month(problem.paid) < month}
        books = [(accounts[n].line, known) for n in problems if n not in earlier for known in _at(month, accounts[n])]
        weights = learn_from(books, weights, plan.resources, out_of=len(accounts))
    on_time = [n for n in problems if n not in earlier]
    for rows, used, notes in ((on_time, weights, ()), (sorted(earlier), as_weights(None), (_EARLIER,))):
        fits = joint_many([problems[n] for n in rows], used, [accounts[n].line for n in rows], plan.resources)
        found |= {n: JointValuation(accounts[n], fit, notes) for n, fit in zip(rows, fits, strict=True)}

    if rows := [n for n in range(len(accounts)) if n not in found]:
        neutral = neutral_plan(plan)
        trained = value(*neutral.given([accounts[n] for n in rows]), neutral, checkpoint)
        said = (NO_INCURRED, *["So it has no open reserves for a tail."] * (len(neutral.declared) < len(plan.declared)))
        found |= {n: JointValuation(accounts[n], book, said) for n, book in zip(rows, trained, strict=True)}
    return [found[n] for n in range(len(accounts))], weights


def neutral_plan(plan: Plan) -> Plan:
    """The plan of a book with no incurred amounts: `jaxcl.train(paid, "neutral")`, with any factor as its tail."""
    declared = {name: given for name, given in plan.declared.items() if name != "tail" or isinstance(given, float)}
    return replace(plan, grid="neutral", declared=declared, data=(PAID,))


def _month(triangle: Triangle) -> int:
    return triangle.timeline.month(triangle.valuation) - triangle.short_months


def _usual_month(triangles: Sequence[Triangle]) -> int:
    """The commonest valuation, and the earliest of equals. Weights learned up to it can serve every later book."""
    counts = Counter(map(_month, triangles))
    return min(counts, key=lambda month: (-counts[month], month))


def _at(month: int, account: AnalysedBook) -> Iterator[JointProblem]:
    """The book as it stood at the end of a month, if it then had a step to fit."""
    paid = account.paid
    position = paid.valuation if _month(paid) <= month else (month - paid.timeline.month(0)) // paid.age_months
    try:
        cut: dict[str, Any] = {name: basis.triangle.cut(position) for name, basis in account._bases.items()}
        premium = None if account._premium is None else account._premium[: cut[PAID].shape[0]]
        if problem := joint_problem_of(replace(account, _premium=premium, **cut)):
            yield problem
    except InputError:
        return
