"""A user's own method: a function from an `Account` to its ultimates by origin, or to a projection."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from jaxcl.booking.judgements.keys import BASES
from jaxcl.booking.methods.method import Method, MethodInputs, Projected
from jaxcl.booking.methods.table import METHODS
from jaxcl.data.account import Account, account_of
from jaxcl.data.segment import SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.findings import Finding
from jaxcl.frozen import FrozenDict
from jaxcl.reserving import Projection, by_origin, listing

OwnFunction: TypeAlias = Callable[[Account], Any]

# Exhibits have these beside a column for each method.
_COLUMNS = ("origin", "booked", "default", "override", "IBNR override", "least IBNR", *BASES)


def checked_functions(given: Any) -> Mapping[str, OwnFunction]:
    """Read `methods=`."""
    if not isinstance(given, Mapping):
        raise InputError(
            f'methods must map a name to each function, as in {{"mine": mine}}, and not be a {type(given).__name__}. '
            "To choose among the methods, give method or weights."
        )
    taken = {*METHODS, *(method.label for method in METHODS.values()), *_COLUMNS}
    for name, function in given.items():
        if not isinstance(name, str) or not name.strip() or name in taken:
            raise InputError(f"A method's name must be text that no built-in method or column has, not {name!r}.")
        if not callable(function):
            raise InputError(f"Method {name!r} must be a function of an account, not {function!r}.")
    return FrozenDict(given)


def checked_ultimates(result: Any, book: SegmentData, name: str) -> np.ndarray:
    """One finite ultimate for each origin of the book, from what the method `name` returned for it."""
    what = f"The result of {name}"
    if isinstance(result, Projection):
        result = result.ultimates
    elif result is None or np.isscalar(result):
        found = "None" if result is None else f"the single value {result!r}"
        raise InputError(f"{what} must be an ultimate for each origin, or a projection, and not {found}.")
    return np.array(by_origin(result, what, book.paid), float)


def run_function(name: str, function: OwnFunction, book: SegmentData) -> Projected | str:
    """What a function gives for a book, or why it gives nothing, as the end of a sentence."""
    if not book.has_paid:
        return "an account needs paid amounts"
    try:
        result = function(account_of(book))
    except Exception as error:  # any fault of the user's stays with this method and this segment
        return f"it failed ({type(error).__name__}: {str(error).rstrip('.')})"
    try:
        ultimates = checked_ultimates(result, book, name)
    except InputError as error:
        return f"its result cannot be used ({str(error).rstrip('.')})"
    nothing = np.zeros(len(ultimates))
    if not (isinstance(result, Projection) and _is_same_triangle(result.triangle, book.paid)):
        return Projected(ultimates, expected=nothing, tail=nothing)
    completed = result.completed().to_numpy()
    at_last_age = np.nan_to_num(completed[:, -1])
    return Projected(ultimates, nothing, ultimates - at_last_age, Projection(book.paid, at_last_age, completed))


def _is_same_triangle(one: Triangle, other: Triangle) -> bool:
    return np.array_equal(one.values, other.values, equal_nan=True)


def own_method(name: str) -> Method:
    """The function is called when the segment is fitted, so that a changed weight does not call it again."""
    return Method(
        name,
        label=name,
        project=partial(_result, name),
        needs=(partial(_needs_result, name),),
        is_own=True,
        is_differentiable=False,
        doubts=_doubts,
    )


def _result(name: str, inputs: MethodInputs) -> Projected:
    return inputs.patterns.own[name]


def _needs_result(name: str, inputs: MethodInputs) -> str | None:
    return None if name in inputs.patterns.own else inputs.patterns.missing.get(name, "")


def _doubts(inputs: MethodInputs) -> Iterator[Finding]:
    origins = inputs.data.paid.origins[inputs.exposure.earned < 1]
    if len(origins):
        yield Finding.warning(
            "own_method_part_period",
            f"Its ultimate of origin {listing(origins)} is booked as it is, though only a part of that period is due.",
            "Check that it leaves out the accidents yet to happen.",
            place=f"origin {listing(origins)}",
        )
