"""A reference pattern: a declared view, or a source that is rebuilt from what was known at each valuation."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.core.book.context import chain_ladder
from jaxcl.core.scoring.holdout import FIRST_SPLIT
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.reserving.inputs import ages, checks
from jaxcl.reserving.inputs.patterns import Form, Matched, match_pattern
from jaxcl.reserving.methods.ladder import history_of


@dataclass(frozen=True, eq=False)
class Reference:
    """A pattern to pass as `reference=`. Made by the functions of `jaxcl.references`.

    Attributes:
        description: A phrase that says where the pattern comes from.

    Examples:
        >>> import jaxcl
        >>> book = jaxcl.datasets.schedule_p(6947, "othliab")
        >>> jaxcl.references.industry(book).description
        "the median paid ratio of the line's other books"
    """

    description: str
    _build: Callable[[Triangle, Sequence[int]], np.ndarray] = field(repr=False)
    _declared: np.ndarray | None = field(default=None, repr=False)  # the link ratios, if that is all it is
    _restated: bool = field(default=False, repr=False)  # whether they were given in another form or at other ages
    _notes: Sequence[str] = field(default=(), repr=False)  # on how it was matched to the triangle's ages
    _warnings: Sequence[str] = field(default=(), repr=False)

    def table(self, triangle: Any) -> np.ndarray:
        """The pattern as it was known at each date. `jaxcl.core`, `fit` and `train` all take it as `reference=`.

        Args:
            triangle: The triangle that it is to be a reference for.

        Returns:
            An array [diagonal, period], whose row k was made from diagonals 0 to k. It holds 1 where no fit reads it:
            beyond the ages that a diagonal had reached, and in the rows before the first validation split.

        Examples:
            >>> import jaxcl
            >>> book = jaxcl.datasets.schedule_p(6947, "othliab")
            >>> jaxcl.references.industry(book).table(book.paid)[-1, :3].round(2).tolist()
            [2.39, 1.58, 1.27]
        """
        triangle = checks.as_triangle(triangle)
        matched = as_reference(self, triangle)
        assert matched is not None
        for sentence in matched._warnings:
            warnings.warn(sentence, JaxclWarning, stacklevel=2)
        first = min(FIRST_SPLIT, triangle.valuation)
        known = matched._known_at(triangle, tuple(range(first, triangle.valuation + 1)))
        return np.pad(known, ((first, 0), (0, 0)), constant_values=1)

    def _with_remarks(self, notes: Sequence[str], warnings: Sequence[str]) -> "Reference":
        return replace(self, _notes=notes, _warnings=warnings)

    def _known_at(self, triangle: Triangle, cuts: Sequence[int]) -> np.ndarray:
        """The ratios [cut, period] as known at the triangle's calendar positions, and 1 beyond a split's ages."""
        periods = np.arange(triangle.shape[1] - 1)
        cut = np.array(cuts)[:, None]
        is_known = (periods < cut) | (cut == triangle.valuation)
        table = np.where(is_known, self._build(triangle, cuts)[..., periods], 1.0)
        if not np.isfinite(table).all():
            row, period = np.argwhere(~np.isfinite(table))[0]
            raise InputError(
                f"The reference ({self.description}) has no finite ratio for age {triangle.ages[period]} as at "
                f"{triangle.calendar_label(cuts[row])}."
            )
        return table


@dataclass(frozen=True, eq=False)
class _Pattern:
    """A declared pattern that has yet to meet a triangle."""

    values: Any
    form: Form | None
    what: str

    def match(self, triangle: Triangle) -> Matched:
        return match_pattern(self.values, self.form, self.what, triangle)

    def __call__(self, triangle: Triangle, cuts: Sequence[int]) -> np.ndarray:
        return _completed(self.match(triangle).ratios, triangle, cuts)


def pattern_reference(values: Any, form: Form | None, what: str, description: str) -> Reference:
    """A pattern that is matched to the ages of whichever triangle it is used with."""
    checks.numbers(ages.as_series(values), what)
    return Reference(description, _Pattern(deepcopy(values), form, what))


def as_reference(given: Any, triangle: Triangle) -> Reference | None:
    """Read `reference=`: a `Reference`, a declared pattern, a table by date, or a function of a triangle."""
    if given is None:
        return None
    if callable(given):
        name = getattr(given, "__name__", type(given).__name__)
        latest = _called(given, name, triangle)
        reference = Reference(f"the function {name}", partial(_rebuilt, given, name))
        return reference._with_remarks(latest.notes, latest.warnings)
    # A result cannot be imported here. A table may have a label of either name, which pandas makes an attribute.
    looks_like_result = hasattr(given, "ratios") or hasattr(given, "fit")
    if looks_like_result and not isinstance(given, Reference | pd.Series | pd.DataFrame):
        raise InputError(
            "A fit is not a reference. Pass jaxcl.references.companion(fit), which is rebuilt for each split, or "
            "fit.ratios as a declared view."
        )
    if not isinstance(given, Reference | Mapping) and np.ndim(np.array(ages.as_series(given), object)) == 2:
        return _table_by_date(given, triangle)
    if not isinstance(given, Reference):
        given = pattern_reference(given, None, "The reference", "a declared pattern")
    if not isinstance(given._build, _Pattern):
        return given
    matched = given._build.match(triangle)
    checks.require_positive(matched.ratios, "The reference")
    reference = declared_reference(matched.ratios, given.description, matched.restated)
    return reference._with_remarks(matched.notes, matched.warnings)


def _table_by_date(given: Any, triangle: Triangle) -> Reference:
    """A table [diagonal, period]. An entry that no fit reads may be NaN."""
    shape = (triangle.valuation + 1, triangle.shape[1] - 1)
    if isinstance(given, pd.DataFrame):
        raise InputError(
            "A reference of several rows and columns is read by position, as a table [diagonal, period], and a "
            "DataFrame's labels would go unread. Pass one of its columns, or table.to_numpy()."
        )
    entries = np.array(given, object)
    blank = pd.isna(entries)
    table = checks.numbers(np.where(blank, 1.0, entries), "The reference")
    if table.shape != shape:
        raise InputError(
            f"The reference must be one pattern, or a table [diagonal, period] of shape {shape} with the pattern as "
            f"known at each date. It has the shape {table.shape}."
        )
    return tabulated_reference(np.where(blank, np.nan, table), range(len(table)), "a table by date")


def ratios_of_pattern(given: Any, what: str, triangle: Triangle) -> np.ndarray:
    """A declared pattern's link ratios at the triangle's ages, where there is no fit to carry a remark on them."""
    matched = match_pattern(given, None, what, triangle)
    periods = triangle.shape[1] - 1
    for sentence in matched.warnings:
        warnings.warn(sentence, JaxclWarning, stacklevel=2)
    ratios = matched.ratios[:periods] if matched.restated else matched.ratios  # only a restated one may run on
    return checks.vector(ratios, what, triangle.ages[:-1])


def declared_reference(ratios: np.ndarray, description: str, restated: bool = False) -> Reference:
    """Link ratios from the triangle's first age on."""
    return Reference(description, partial(_completed, ratios), ratios, restated)


def _completed(ratios: np.ndarray, triangle: Triangle, cuts: Sequence[int]) -> np.ndarray:
    """A pattern that is a ratio short has no view of the last age, so it takes the triangle's own as known then."""
    if len(ratios) >= triangle.shape[1] - 1:
        return ratios
    table = chain_ladders(triangle, cuts)
    table[:, : len(ratios)] = ratios
    return table


def chain_ladders(triangle: Triangle, cuts: Sequence[int]) -> np.ndarray:
    """The plain ratios [cut, period] as known at each of the calendar positions."""
    history = history_of(triangle)
    return np.array([chain_ladder(history, cut) for cut in cuts])


def tabulated_reference(table: np.ndarray, cuts: Sequence[int], description: str) -> Reference:
    """A source already worked out for one triangle, with a row of `table` for each of `cuts`."""
    return Reference(description, partial(_looked_up, table, cuts, description))


def _looked_up(
    table: np.ndarray, cuts: Sequence[int], description: str, triangle: Triangle, wanted: Sequence[int]
) -> np.ndarray:
    if not set(cuts) >= set(wanted) or table.shape[1] < triangle.shape[1] - 1:
        raise InputError(f"The reference ({description}) was not kept for these valuations. Build it again.")
    return table[[cuts.index(cut) for cut in wanted]]


def _rebuilt(function: Callable[[Triangle], Any], name: str, triangle: Triangle, cuts: Sequence[int]) -> np.ndarray:
    table = np.ones((len(cuts), triangle.shape[1] - 1))
    for row, cut in zip(table, cuts, strict=True):
        known = triangle.cut(cut)
        periods = known.shape[1] - 1
        row[:periods] = _completed(_called(function, name, known).ratios, known, [cut])[..., :periods]
    return table


def _called(function: Callable[[Triangle], Any], name: str, known: Triangle) -> Matched:
    """What a user's function makes of the triangle as it stood at one valuation."""
    what = f"The reference function's result as at {known.calendar_label(known.valuation)}"
    try:
        result = function(known)
    except Exception as error:
        raise InputError(
            f"The reference function {name} failed on the triangle as at {known.calendar_label(known.valuation)}, "
            f"which has {known.shape[0]} origins and {known.shape[1]} ages: {type(error).__name__}: {error}"
        ) from error
    if isinstance(result, Reference) and isinstance(result._build, _Pattern):
        return replace(result._build, what=what).match(known)
    matched = match_pattern(result, None, what, known)
    if not (ages.is_labelled(ages.as_series(result)) or matched.restated):
        checks.vector(result, what, known.ages[:-1])  # by position, another length is a slip in the function
    return matched


class ReferenceValues(NamedTuple):
    """A reference as plain values, worked out for one triangle."""

    description: str
    ratios: np.ndarray  # as declared, or with a row for each of `cuts`
    cuts: Sequence[int] | None  # None for a declared pattern
    restated: bool = False
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @classmethod
    def of(cls, reference: Reference, triangle: Triangle, cuts: Sequence[int]) -> "ReferenceValues":
        matching = reference._restated, reference._notes, reference._warnings
        if reference._declared is not None:
            return cls(reference.description, reference._declared, None, *matching)
        return cls(reference.description, reference._known_at(triangle, cuts), cuts, *matching)

    def restored(self) -> Reference:
        if self.cuts is None:
            reference = declared_reference(self.ratios, self.description, self.restated)
        else:
            reference = tabulated_reference(self.ratios, self.cuts, self.description)
        return reference._with_remarks(self.notes, self.warnings)
