"""The correlation between the segments' outcomes: one number for every pair, or a matrix."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from jaxcl.errors import InputError, suggest
from jaxcl.frozen import deeply_frozen
from jaxcl.reserving import checks

DEFAULT_CORRELATION = 0.2  # measured by benchmarks/review_ranges.py

Pairs: TypeAlias = dict[str, dict[str, float]]

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Correlation:
    """A checked correlation.

    Attributes:
        names: The segments, in the order of the matrix.
        common: The correlation of every pair that has none of its own.
        pairs: The correlations that were given for single pairs, each under the first of its two segments.
    """

    names: tuple[str, ...]
    common: float
    pairs: Pairs

    @property
    def matrix(self) -> np.ndarray:
        place = {name: n for n, name in enumerate(self.names)}
        matrix = np.full((len(place), len(place)), self.common)
        for first, row in self.pairs.items():
            for second, value in row.items():
                matrix[place[first], place[second]] = matrix[place[second], place[first]] = value
        np.fill_diagonal(matrix, 1)
        return matrix

    @property
    def uniform(self) -> float | None:
        """The correlation that every pair has, or None if they differ."""
        given = self._given
        values = set(given) if given and self._is_all_given else {self.common, *given}
        return values.pop() if len(values) == 1 else None

    @property
    def _given(self) -> list[float]:
        return [value for row in self.pairs.values() for value in row.values()]

    @property
    def _is_all_given(self) -> bool:
        return 2 * len(self._given) == len(self.names) * (len(self.names) - 1)

    @property
    def words(self) -> str:
        """A phrase that states it."""
        given = self._given
        if not given:
            return f"a correlation of {self.common:g} between every two segments"
        span = f"{min(given):g}" if min(given) == max(given) else f"from {min(given):g} to {max(given):g}"
        others = "" if self._is_all_given else f", and {self.common:g} for every other pair"
        return f"the given correlations ({span}){others}"

    def among(self, names: Collection[str]) -> "Correlation":
        """That of some of the segments."""
        pairs = {}
        for one, row in self.pairs.items():
            kept = {other: value for other, value in row.items() if other in names}
            if one in names and kept:
                pairs[one] = kept
        return Correlation(tuple(name for name in self.names if name in names), self.common, deeply_frozen(pairs))

    def diversification(self, scales: np.ndarray) -> float:
        """The scale of the total over the sum of the segments' `scales`. It is 1 if they all move together."""
        if not scales.sum():
            return 1.0
        shares = scales / scales.sum()
        common = self.uniform
        square = shares @ self.matrix @ shares if common is None else common + (1 - common) * (shares @ shares)
        return float(np.sqrt(max(square, 0)))


def parse_correlation(
    given: Any, names: Sequence[str], usual: float = DEFAULT_CORRELATION, *, ignored: Collection[str] = ()
) -> Correlation:
    """Check `correlation=`. The segments in `ignored` may be named, but are not reviewed."""
    names = tuple(names)
    if not isinstance(given, Mapping | list):
        found = Correlation(names, usual if given is None else _number(given, "correlation"), {})
    else:
        table = given if isinstance(given, Mapping) else _labelled(given, names)
        found = Correlation(names, usual, _pairs(table, names, ignored))
    if found.pairs:
        least = np.linalg.eigvalsh(found.matrix)[0]
        if least < -_ROUNDING * len(names):
            raise InputError(
                f"No outcomes can have {found.words}: the matrix has the negative eigenvalue {least:.3g}. Move the "
                "strongest correlations towards zero."
            )
    elif found.common * (len(names) - 1) < -1 - _ROUNDING:
        raise InputError(
            f"{len(names)} segments cannot all have a correlation of {found.common:g} with each other. Give a "
            f"correlation of at least {-1 / (len(names) - 1):.3g}."
        )
    return found


def _number(given: Any, what: str) -> float:
    value = checks.number(given, what)
    if not -1 <= value <= 1:
        raise InputError(f"{what} must be from -1 to 1, as 0.25 is for 25%, not {value:g}.")
    return value


def _labelled(given: Any, names: tuple[str, ...]) -> Pairs:
    matrix = checks.numbers(given, "correlation")
    if matrix.shape != (len(names), len(names)):
        raise InputError(
            f"A correlation matrix needs a row and a column for each of the {len(names)} segments, and this one has "
            f"shape {matrix.shape}. Or name the pairs, as in {{{names[0]!r}: {{{names[-1]!r}: 0.5}}}}."
        )
    return {name: dict(zip(names, row, strict=True)) for name, row in zip(names, matrix.tolist(), strict=True)}


def _pairs(table: Mapping[Any, Any], names: tuple[str, ...], ignored: Collection[str]) -> Pairs:
    place = {name: n for n, name in enumerate(names)}
    pairs: Pairs = {}
    for one, other, given in _entries(table):
        for name in (one, other):
            if name not in place and name not in ignored:
                raise InputError(f"correlation names the unknown segment {name!r}. {suggest(name, names)}")
        what = f"The correlation of {one!r} and {other!r}"
        is_plainly_valid = type(given) is float and abs(given) <= 1  # the full check is slow on a large matrix
        value = given if is_plainly_valid else _number(given, what)
        if one == other:
            if abs(value - 1) > _ROUNDING:
                raise InputError(f"The correlation of {one!r} with itself must be 1, not {value:g}.")
        elif one in place and other in place:
            first, second = sorted((one, other), key=place.__getitem__)
            earlier = pairs.setdefault(first, {}).setdefault(second, value)
            if abs(earlier - value) > _ROUNDING:
                raise InputError(f"{what} is given as {earlier:g} and as {value:g}. Give it once.")
    return pairs


def _entries(table: Mapping[Any, Any]) -> Iterator[tuple[str, str, Any]]:
    for one, row in table.items():
        if not isinstance(row, Mapping):
            raise InputError(f"The correlations of {one!r} must map other segments to numbers, not {row!r}.")
        for other, given in row.items():
            yield str(one), str(other), given
