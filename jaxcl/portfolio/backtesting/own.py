"""A user's function as a row of a backtest: what it may return, and how its failures are reported."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Number
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.booking import checked_ultimates
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.portfolio.analysis import PEERS, AnalysedBook, book_label
from jaxcl.portfolio.backtesting.answers import Answer, KnownBooks, Run, answer_of, failure
from jaxcl.portfolio.backtesting.cases import is_positive
from jaxcl.reserving import Projection, checks

_FIRST_BOOKS = 5  # a function that fails on so many in a row, from the start, is more likely broken than unlucky
_FURTHEST_SCORE = 10.0  # a normal score at which the probability beyond is nothing
_normal_score = np.vectorize(NormalDist().inv_cdf)
_normal_cdf = np.vectorize(NormalDist().cdf)


class FailingMethodWarning(JaxclWarning):
    """A command shows this one as soon as it is given, so that a long run can be stopped."""


@dataclass(frozen=True, eq=False)
class GivenQuantiles:
    """A distribution through a user's quantiles.

    It is a straight line in the normal score between each two, and goes on beyond the outer ones with their slope. So
    the quantiles of a normal distribution give that distribution.
    """

    scores: np.ndarray
    amounts: np.ndarray

    @classmethod
    def of(cls, given: Mapping[Any, Any], name: str) -> "GivenQuantiles":
        levels = checks.numbers(list(given), f"The probabilities of {name}")
        amounts = checks.numbers(list(given.values()), f"The quantiles of {name}")
        if len(levels) < 2 or amounts.ndim != 1 or not _are_probabilities(levels):
            raise InputError(
                f"The quantiles of {name} need a reserve at each of two or more probabilities between 0 and 1, as in "
                "{0.05: 80, 0.5: 100, 0.95: 130}."
            )
        order = np.argsort(levels)
        scores = _normal_score(levels[order])
        amounts = amounts[order]
        if (np.diff(amounts) < 0).any():
            raise InputError(f"The quantiles of {name} fall as the probability rises.")
        slopes = np.diff(amounts) / np.diff(scores)
        lowest = amounts[0] - slopes[0] * (_FURTHEST_SCORE + scores[0])
        highest = amounts[-1] + slopes[-1] * (_FURTHEST_SCORE - scores[-1])
        return cls(np.r_[-_FURTHEST_SCORE, scores, _FURTHEST_SCORE], np.r_[lowest, amounts, highest])

    def quantile(self, probabilities: Any) -> np.ndarray:
        return np.interp(_normal_score(probabilities), self.scores, self.amounts)

    def cdf(self, amount: Any) -> np.ndarray:
        """Where several quantiles equal the amount, it is the middle of their probabilities."""
        at_or_below = _normal_cdf(np.interp(amount, self.amounts, self.scores))
        below = _normal_cdf(np.interp(-amount, -self.amounts[::-1], self.scores[::-1]))
        return (below + at_or_below) / 2


def _are_probabilities(labels: np.ndarray) -> bool:
    return bool(((labels > 0) & (labels < 1)).all())


def _as_answer(result: Any, book: AnalysedBook, name: str) -> Any:
    """A reserve, None, or the whole answer if the result has quantiles."""
    if isinstance(result, pd.Series) and result.index.dtype.kind == "f" and _are_probabilities(result.index.to_numpy()):
        result = result.to_dict()
    if isinstance(result, Mapping):
        distribution = GivenQuantiles.of({key: value for key, value in result.items() if key != "reserve"}, name)
        reserve = result.get("reserve", distribution.quantile(0.5))
        return Answer(checks.number(reserve, "The reserve"), distribution=lambda: distribution)
    is_one_value = isinstance(result, Number | str) or getattr(result, "ndim", None) == 0
    if result is None or is_one_value:
        return result
    ultimates = checked_ultimates(result, book.data, name)
    return float(ultimates.sum()) - _beyond_last_age(result, book) - book.paid_to_date


def _beyond_last_age(result: Any, book: AnalysedBook) -> float:
    """A projection's tail, which the outcome does not have. One of other ages may need its tail to reach the last."""
    if not isinstance(result, Projection) or result.triangle.shape != book.paid.shape:
        return 0.0
    return result.ultimate - float(result.completed().iloc[:, -1].sum())


def run_function(known: KnownBooks, function: Callable[..., Any], name: str, data: tuple[str, ...]) -> Run:
    """A function of one account. Books with amounts that are not positive trouble many methods, so raise no alarm."""
    answers = []
    first_failures: list[Answer] | None = []  # None once it has done anything but fail
    for book in known.books:
        answer = answer_of(lambda own: _as_answer(function(own.account), own, name), book.with_only(data))
        answers.append(answer)
        if answer.status != "failed":
            first_failures = None
        elif first_failures is not None and is_positive(book):
            first_failures.append(answer)
            if len(first_failures) == _FIRST_BOOKS:
                place = book_label(book.company, book.line)
                _warn(f"Method {name!r} has failed on each of the first {len(answers)} books. On {place}:", answer)
    return known.run([kind for kind in data if kind != PEERS], answers)


def run_batch(known: KnownBooks, function: Callable[..., Any], name: str, data: tuple[str, ...]) -> Run:
    """A function of all the accounts of one date, which gives a result for each."""
    books = [book.with_only(data) for book in known.books]
    try:
        results = _one_for_each(function([book.account for book in books]), len(books), name)
    except Exception as error:
        answers = [failure(error)] * len(books)
    else:
        answers = [
            answer_of(partial(_as_answer, result, name=name), book) for result, book in zip(results, books, strict=True)
        ]
    if all(answer.status == "failed" for answer in answers):
        _warn(f"Method {name!r} has failed on all {len(books):,} books:", answers[0])
    return known.run([*(kind for kind in data if kind != PEERS), PEERS], answers)


def _one_for_each(results: Any, count: int, name: str) -> list[Any]:
    if isinstance(results, pd.DataFrame):
        results = [row for _, row in results.iterrows()]
    elif hasattr(results, "__array__"):  # taking a device's array apart row by row would be slow
        results = np.atleast_1d(results)
    if not isinstance(results, Iterable) or isinstance(results, Mapping | str):
        raise InputError(f"{name} must give a list with a result for each account, not a {type(results).__name__}.")
    results = list(results)
    if len(results) != count:
        raise InputError(f"{name} was given {count:,} accounts, and gave {len(results):,} results.")
    return results


def _warn(what: str, answer: Answer) -> None:
    warnings.warn(f"{what} {answer.reason}", FailingMethodWarning, stacklevel=1)
