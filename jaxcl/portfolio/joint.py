"""The joint ladder for every book of a table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from jaxcl.data.segment import PAID
from jaxcl.errors import InputError
from jaxcl.output import AnyPath
from jaxcl.portfolio.analysis import PEERS, AnalysedBook
from jaxcl.portfolio.learning.learning import joint_problem_of, learn_from
from jaxcl.portfolio.plan import Plan
from jaxcl.portfolio.valuation import Valuation, value_books
from jaxcl.reserving import JointFit, JointProblem, JointWeights, Predictive, as_weights, joint_many

NO_INCURRED = "The book has no incurred amounts, so it takes the neutral training on paid, and not the joint ladder."
_NO_TAIL = "So it has no open reserves for a tail."
_EARLIER = "It is valued before most of the table's books, so it takes the shipped weights, and not theirs."


@dataclass(frozen=True, eq=False)
class JointValuation:
    """One book's joint ladder, or else its neutral training, or else why it has neither."""

    book: AnalysedBook
    outcome: JointFit | Valuation | InputError
    notes: tuple[str, ...] = ()

    @property
    def failure(self) -> str:
        """Why there is no estimate, or empty."""
        if isinstance(self.outcome, Valuation):
            return self.outcome.failure
        return str(self.outcome) if isinstance(self.outcome, InputError) else ""

    @property
    def fell_back(self) -> bool:
        """Whether it has the neutral training."""
        return isinstance(self.outcome, Valuation)

    @property
    def distribution(self) -> Predictive:
        assert not isinstance(self.outcome, InputError)
        return self.outcome.distribution

    @property
    def warnings(self) -> tuple[str, ...]:
        assert not isinstance(self.outcome, InputError)
        of_the_data = (*self.book.doubts, *self.book.data.warnings)
        return tuple(dict.fromkeys((*self.notes, *of_the_data, *self.outcome.warnings)))


def value_jointly(
    books: Sequence[AnalysedBook], plan: Plan, checkpoint: AnyPath | None = None
) -> tuple[list[JointValuation], JointWeights]:
    """Each book's valuation, and the weights: the plan's, or else those learned from the books."""
    books = [book.with_only(plan.data) for book in books]
    valuations: dict[int, JointValuation] = {}
    problems: dict[int, JointProblem] = {}
    without_incurred = []
    for number, book in enumerate(books):
        try:
            problem = joint_problem_of(book, **plan.declared)
        except InputError as error:
            valuations[number] = JointValuation(book, error)
            continue
        if problem is None:
            without_incurred.append(number)
        else:
            problems[number] = problem
    if valuations and not problems:  # the fault then lies in the keywords
        raise InputError(next(iter(valuations.values())).failure)

    weights = as_weights(plan.weights)
    earlier: set[int] = set()
    if plan.weights is None and PEERS in plan.data and problems:
        weights, earlier = _learned(books, problems, plan)

    def fit(numbers: list[int], weights: JointWeights, notes: tuple[str, ...]) -> None:
        lines = [books[number].line for number in numbers]
        fits = joint_many([problems[number] for number in numbers], weights, lines, plan.resources)
        for number, outcome in zip(numbers, fits, strict=True):
            valuations[number] = JointValuation(books[number], outcome, notes)

    fit([number for number in problems if number not in earlier], weights, ())
    fit(sorted(earlier), as_weights(None), (_EARLIER,))
    neutral = _value_neutrally([books[number] for number in without_incurred], plan, checkpoint)
    valuations.update(zip(without_incurred, neutral, strict=True))
    return [valuations[number] for number in range(len(books))], weights


def neutral_plan(plan: Plan) -> Plan:
    """The plan of a book with no incurred amounts: `jaxcl.train(paid, "neutral")`, with any factor as its tail."""
    declared = {name: given for name, given in plan.declared.items() if name != "tail" or isinstance(given, float)}
    return replace(plan, grid="neutral", declared=declared, data=(PAID,))


def _value_neutrally(books: list[AnalysedBook], plan: Plan, checkpoint: AnyPath | None) -> list[JointValuation]:
    neutral = neutral_plan(plan)
    loses_tail = "tail" in plan.declared and "tail" not in neutral.declared
    notes = (NO_INCURRED, _NO_TAIL) if loses_tail else (NO_INCURRED,)
    trained = value_books(*neutral.allowed(books), neutral, checkpoint)
    return [JointValuation(book, valuation, notes) for book, valuation in zip(books, trained, strict=True)]


def _learned(
    books: Sequence[AnalysedBook], problems: Mapping[int, JointProblem], plan: Plan
) -> tuple[JointWeights, set[int]]:
    """Weights from what was known at the commonest valuation, and the books that are too early to use them."""
    months = {number: books[number].data.valuation_month for number in problems}
    counts = Counter(months.values())
    usual = min(counts, key=lambda month: (-counts[month], month))  # the earliest of equals
    earlier = {number for number, month in months.items() if month < usual}
    examples = []
    for number in problems:
        if number not in earlier and (problem := _problem_at(usual, books[number])):
            examples.append((books[number].line, problem))
    return learn_from(examples, as_weights(None), plan.resources, out_of=len(books)), earlier


def _problem_at(month: int, book: AnalysedBook) -> JointProblem | None:
    """The book as it stood at the end of a month, if it then had a step to fit."""
    try:
        if book.data.valuation_month > month:
            position = (month - book.paid.timeline.month(0)) // book.paid.age_months
            book = AnalysedBook(book.data.cut(position))
        return joint_problem_of(book)
    except InputError:
        return None
