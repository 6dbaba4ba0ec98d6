"""Declared references, and those made from data, which are rebuilt for a validation split from what was known then."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxcl.core.base.arrays import divide
from jaxcl.core.base.status import Status
from jaxcl.data.schedule_p import Book, line_squares
from jaxcl.data.triangle import Triangle
from jaxcl.data.vocabulary import words
from jaxcl.errors import InputError
from jaxcl.reserving.fitting.pattern import solve_at
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.industry import Cohort, industry_patterns
from jaxcl.reserving.inputs import ages, checks
from jaxcl.reserving.inputs.patterns import FORMS
from jaxcl.reserving.inputs.reference import Reference, chain_ladders, pattern_reference
from jaxcl.reserving.training.result import Training, fit_of

_MEASURES = ("paid", "incurred", "case_incurred")


def pattern(values: Any, form: str | None = None) -> Reference:
    """A declared pattern, in a form that its name and labels do not give.

    Args:
        values: A Series or a dict by age, or a list that starts at the triangle's first age.
        form: "ratios" for link ratios, "to_ultimate" for factors to ultimate, "developed" for the shares developed by
            each age, or "incremental" for the share that develops in each period. By default the name or the labels
            say which, and if they do not, it is "ratios".

    Returns:
        A reference, for `reference=`.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[100, 200, 240], [100, 200, None], [100, None, None]], ages=[12, 24, 36])
        >>> shares = jaxcl.references.pattern({12: 0.25, 24: 0.8, 36: 1.0}, "developed")
        >>> jaxcl.fit(paid, reference=shares, alpha_ref=1).reference.tolist()
        [3.2, 1.25]
    """
    checked = None if form is None else checks.choice(form, "The form of a pattern", FORMS)
    return pattern_reference(values, checked, "The reference", "a declared pattern")


def industry(book: Book, measure: str = "paid") -> Reference:
    """The median chain ladder ratio of the other companies in a Schedule P book's line.

    A period that fewer than three of those companies have reached takes the book's own ratio.

    Args:
        book: A book from `jaxcl.datasets.schedule_p`.
        measure: The triangles to take the ratios from: "paid", "incurred" or "case_incurred".

    Returns:
        A `Reference`, to pass as `reference=` to `jaxcl.fit` or `jaxcl.train`.

    Examples:
        >>> import jaxcl
        >>> book = jaxcl.datasets.schedule_p(6947, "othliab")
        >>> fit = jaxcl.fit(book.paid, reference=jaxcl.references.industry(book), alpha_ref=1)
        >>> fit.reference.round(2).tolist()[:3]
        [2.39, 1.58, 1.27]
    """
    if not isinstance(book, Book):
        raise InputError(f"industry takes a book from jaxcl.datasets.schedule_p, not {type(book).__name__}.")
    own = getattr(book, checks.choice(measure, "measure", _MEASURES))
    companies, squares = line_squares(book.line, book.vintage, measure)
    (line,) = industry_patterns([Cohort(own, squares)])
    return Reference(
        f"the median {measure.replace('_', '-')} ratio of the line's other books",
        partial(_industry, book, measure, line.ratios[np.searchsorted(companies, book.company)]),
    )


def _industry(book: Book, measure: str, table: np.ndarray, triangle: Triangle, cuts: Sequence[int]) -> np.ndarray:
    own = getattr(book, measure)
    _check_aligned(own, triangle, "The industry data")
    if found := _other_measure(book, measure, triangle):
        raise InputError(
            f"This industry pattern is {measure}, and the triangle is {found}. Pass measure={found!r} to industry."
        )
    return table[np.minimum(cuts, own.valuation)]


def _other_measure(book: Book, measure: str, triangle: Triangle) -> str | None:
    """The measure that a triangle holds, if its name, its amounts or its basis show that it is not `measure`."""
    if "case incurred" in words(triangle.name):
        return None if measure == "case_incurred" else "case_incurred"
    origins, ages = triangle.shape
    known = ~np.isnan(triangle.values)
    squares = {name: line_squares(book.line, book.vintage, name)[1][:, :origins, :ages] for name in _MEASURES}

    def suits_basis(name: str) -> bool:
        return triangle.basis in (None, getattr(book, name).basis)

    if squares[measure].shape[1:] == triangle.shape:
        # The measures in which some company of the line has exactly these amounts.
        matching = [name for name, each in squares.items() if (each[:, known] == triangle.values[known]).all(1).any()]
        if matching and measure not in matching and suits_basis(matching[-1]):
            return matching[-1]
    return None if suits_basis(measure) else triangle.basis


def companion(fit: Fit | Training) -> Reference:
    """Carry the adjustments of another view of the same claims, such as a trained incurred pattern, into this one.

    The reference is this triangle's chain ladder, times the companion's selected ratios over its own chain ladder.
    In each split the companion is fitted again at the same hyperparameters, which have seen the later diagonals.

    Args:
        fit: The `Fit` or `Training` of the other triangle.

    Returns:
        A `Reference`, to pass as `reference=` to `jaxcl.fit` or `jaxcl.train`.

    Examples:
        >>> import jaxcl
        >>> book = jaxcl.datasets.schedule_p(6947, "othliab")
        >>> reference = jaxcl.references.companion(jaxcl.fit(book.incurred, rho=0.8))
        >>> round(jaxcl.fit(book.paid, reference=reference, alpha_ref=1).reserve)
        3799
    """
    fit = fit_of(fit)
    fit._pattern.problem.require_no_effects("A companion")
    return Reference(
        f"the {fit.triangle.basis or 'other'} pattern's adjustments, as a companion", partial(_companion, fit)
    )


def _companion(fit: Fit, triangle: Triangle, cuts: Sequence[int]) -> np.ndarray:
    other = fit.triangle
    pattern = fit._pattern
    _check_aligned(other, triangle, "The companion")
    known = tuple(min(cut, other.valuation) for cut in cuts)
    selected = pattern.ratios
    if known != (other.valuation,):
        if fit.adjustments:
            raise InputError(
                "The companion has a prospective adjustment, which must never be scored or rolled back. Use its "
                "experience fit, fit.experience, and adjust the result."
            )
        selected, status = solve_at(pattern.problem, pattern.members, known)
        if status > Status.NOT_POSITIVE:
            raise InputError(f"The companion cannot be fitted at an earlier valuation. {status.message}")
    plain = chain_ladders(other, known)
    adjustments = divide(selected, plain, plain > 0, 1.0)
    return chain_ladders(triangle, cuts) * adjustments[:, : triangle.shape[1] - 1]


def paid_to_incurred(incurred: Triangle, trajectory: Any) -> Reference:
    """The incurred chain ladder, times the growth of a declared share of incurred that is paid by each age (q*).

    Args:
        incurred: The incurred triangle of the same claims.
        trajectory: The share of incurred that you expect to have been paid, at each age.

    Returns:
        A `Reference`, to pass as `reference=` to `jaxcl.fit` or `jaxcl.train`.

    Examples:
        >>> import jaxcl
        >>> book = jaxcl.datasets.schedule_p(6947, "othliab")
        >>> shares = [0.3, 0.5, 0.65, 0.75, 0.85, 0.9, 0.94, 0.97, 0.99, 1.0]
        >>> reference = jaxcl.references.paid_to_incurred(book.incurred, shares)
        >>> jaxcl.fit(book.paid, reference=reference, alpha_ref=1).reference.round(2).tolist()[:3]
        [1.56, 1.25, 1.18]
    """
    if checks.as_triangle(incurred).basis == "paid":
        raise InputError("A paid-to-incurred trajectory needs the incurred triangle as its companion, not a paid one.")
    return _scaled(incurred, trajectory, "The paid-to-incurred trajectory", "a paid-to-incurred trajectory")


def average_cost(counts: Triangle, costs: Any) -> Reference:
    """The claim counts' chain ladder, times the growth of a declared average cost for each claim by age (c*).

    Args:
        counts: The triangle of cumulative claim counts.
        costs: The average cost of a claim that you expect, at each age.

    Returns:
        A `Reference`, to pass as `reference=` to `jaxcl.fit` or `jaxcl.train`.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[100, 200, 240], [100, 200, None], [100, None, None]], ages=[12, 24, 36])
        >>> counts = paid.with_values([[10, 15, 15], [10, 15, None], [10, None, None]])
        >>> reference = jaxcl.references.average_cost(counts, [10, 12, 15])
        >>> jaxcl.fit(paid, reference=reference, alpha_ref=1).reference.round(2).tolist()
        [1.8, 1.25]
    """
    return _scaled(counts, costs, "The average cost", "claim counts with an average cost")


def burning_cost(costs: Any) -> Reference:
    """The growth of a declared cumulative cost for each unit of exposure, by age (b*).

    Args:
        costs: The cumulative cost for each unit of exposure that you expect, at each age.

    Returns:
        A `Reference`, to pass as `reference=` to `jaxcl.fit` or `jaxcl.train`.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[100, 200, 240], [100, 200, None], [100, None, None]], ages=[12, 24, 36])
        >>> jaxcl.fit(paid, reference=jaxcl.references.burning_cost([20, 40, 50]), alpha_ref=1).reference.tolist()
        [2.0, 1.25]
    """
    values = checks.numbers(ages.as_series(costs), "The burning cost")
    if values.ndim != 1 or len(values) < 2:
        raise InputError("The burning cost needs one value for each age of the triangle.")
    checks.require_positive(values, "The burning cost")
    return pattern_reference(costs, "cost", "The burning cost", f"a burning cost at {len(values)} ages")


def _scaled(other: Any, by_age: Any, what: str, description: str) -> Reference:
    other = checks.as_triangle(other)
    by_age = checks.require_positive(ages.by_age(by_age, what, other, ratios=False), what)
    return Reference(description, partial(_scaled_ratios, other, by_age))


def _scaled_ratios(other: Triangle, by_age: np.ndarray, triangle: Triangle, cuts: Sequence[int]) -> np.ndarray:
    _check_aligned(other, triangle, "The companion")
    return by_age[1:] / by_age[:-1] * chain_ladders(other, cuts)


def _check_aligned(source: Triangle, triangle: Triangle, what: str) -> None:
    """A calendar position must be the same date in both, or rolling back would not hide the same future."""

    def calendar(t: Triangle) -> tuple[str, int, int, int]:
        return str(t.origins[0]), t.first_age_months, t.age_months, t.origin_months

    def in_words(t: Triangle) -> str:
        return f"starts at origin {t.origins[0]}, {t.first_age_months} months old, in steps of {t.age_months} months"

    def valuation_month(t: Triangle) -> int:
        return t.timeline.month(t.valuation) - t.short_months

    if calendar(source) != calendar(triangle):
        raise InputError(
            f"{what} must share the triangle's calendar. It {in_words(source)}; the triangle {in_words(triangle)}."
        )
    if triangle.short_months and valuation_month(source) > valuation_month(triangle):
        raise InputError(
            f"{what} has amounts from after the triangle's interim valuation, "
            f"{triangle.calendar_label(triangle.valuation)}. Give it as it stood at that date or earlier."
        )
    if source.shape[1] < triangle.shape[1]:
        raise InputError(f"{what} has {source.shape[1]} ages, and the triangle needs {triangle.shape[1]}.")
