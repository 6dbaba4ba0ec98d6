"""Arithmetic that gives a spreadsheet's formula and its value together, so that the two cannot differ."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)  # how tightly a formula's last operation binds


@dataclass(slots=True, eq=False)
class Live:
    """A formula without its equals sign, and what it gives. That of a range is an array.

    Adding a plain 0 or multiplying by a plain 1 leaves no trace, so one expression serves usual and unusual cells.
    """

    text: str
    value: Any
    binding: int = _ATOM

    __array_ufunc__ = None  # so that a NumPy number on the left defers to the methods below

    def __add__(self, other: "Operand") -> "Live":
        return self if _is_plain(other, 0) else _combined(self, "+", other, _SUM, operator.add)

    def __radd__(self, other: float) -> "Live":
        return self if other == 0 else _combined(other, "+", self, _SUM, operator.add)

    def __sub__(self, other: "Operand") -> "Live":
        return self if _is_plain(other, 0) else _combined(self, "-", other, _SUM, operator.sub)

    def __rsub__(self, other: float) -> "Live":
        return _combined(other, "-", self, _SUM, operator.sub)

    def __mul__(self, other: "Operand") -> "Live":
        return self if _is_plain(other, 1) else _combined(self, "*", other, _PRODUCT, operator.mul)

    def __rmul__(self, other: float) -> "Live":
        return self if other == 1 else _combined(other, "*", self, _PRODUCT, operator.mul)

    def __truediv__(self, other: "Operand") -> "Live":
        return self if _is_plain(other, 1) else _combined(self, "/", other, _PRODUCT, operator.truediv)

    def __rtruediv__(self, other: float) -> "Live":
        return _combined(other, "/", self, _PRODUCT, operator.truediv)

    def __pow__(self, other: "Operand") -> "Live":
        return _combined(self, "^", other, _POWER, operator.pow)

    def __gt__(self, other: "Operand") -> "Live":
        return _combined(self, ">", other, _COMPARISON, operator.gt)

    def __ge__(self, other: "Operand") -> "Live":
        return _combined(self, ">=", other, _COMPARISON, operator.ge)

    def equals(self, other: "Operand") -> "Live":
        return _combined(self, "=", other, _COMPARISON, operator.eq)


Operand: TypeAlias = Live | float


def live(given: Operand) -> Live:
    """A number as a formula."""
    if isinstance(given, Live):
        return given
    text = repr(float(given)).removesuffix(".0").upper()
    return Live(f"({text})" if given < 0 else text, np.float64(given))


def _is_plain(given: Operand, number: float) -> bool:
    return not isinstance(given, Live) and given == number


def _combined(left: Operand, sign: str, right: Operand, binding: int, apply: Callable[[Any, Any], Any]) -> Live:
    first = live(left)
    second = live(right)
    before = first.text if first.binding >= binding else f"({first.text})"
    after = second.text if second.binding > binding else f"({second.text})"
    return Live(f"{before}{sign}{after}", apply(first.value, second.value), binding)


def _call(name: str, apply: Callable[..., Any], *arguments: Operand) -> Live:
    given = [live(each) for each in arguments]
    return Live(f"{name}({','.join(each.text for each in given)})", apply(*(each.value for each in given)))


def span(cells: Sequence[Live]) -> Live:
    """The range of neighbouring cells in one row or one column."""
    return Live(f"{cells[0].text}:{cells[-1].text}", np.array([each.value for each in cells]))


def are_filled(cells: Sequence[Live], is_filled: np.ndarray) -> Live:
    """For each of those neighbouring cells, whether it holds a number."""
    return Live(f"ISNUMBER({span(cells).text})", is_filled)


def added(terms: Iterable[Operand]) -> Live:
    """With a plus sign between each two."""
    return live(reduce(operator.add, terms, 0))


def total(*ranges: Live) -> Live:
    return _call("SUM", lambda *values: np.sum([np.sum(each) for each in values]), *ranges)


def sum_product(products: Live) -> Live:
    """The sum of arithmetic on ranges."""
    return _call("SUMPRODUCT", np.sum, products)


def where(condition: Live, then: Operand, otherwise: Operand) -> Live:
    return _call("IF", lambda is_so, first, second: first if is_so else second, condition, then, otherwise)


def all_of(*conditions: Live) -> Live:
    return _call("AND", lambda *values: all(values), *conditions)


def largest(*terms: Operand) -> Live:
    return _call("MAX", lambda *values: np.max(values), *terms)


def smallest(*terms: Operand) -> Live:
    return _call("MIN", lambda *values: np.min(values), *terms)


def absolute(term: Live) -> Live:
    return _call("ABS", np.abs, term)


def exponential(term: Live) -> Live:
    return _call("EXP", np.exp, term)


def values_of(terms: Iterable[Operand]) -> np.ndarray:
    return np.array([live(term).value for term in terms], float)
