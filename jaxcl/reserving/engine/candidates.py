"""Sets of candidates that can be handed out a few tiles at a time, without ever being listed whole.

The candidates of one book, rho and gamma form a group, and share its per-period sums. A tile is a run of candidates
from one group, and each place in a tile is a lane.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxcl.core.sweep.model import WEIGHTING

Columns = Mapping[str, np.ndarray]

BOOK = "book"  # a column that says which triangle a candidate is for
_SHARED = (BOOK, *WEIGHTING)  # the candidates of a tile agree on these
_MOST_REMEMBERED = 2**18  # candidates of one group, whose values then take a few megabytes


def divide_up(count: Any, size: Any) -> Any:
    """How many parts of that size hold so many: whole-number division, rounded up."""
    return -(-count // size)


@dataclass(frozen=True, eq=False)
class _Candidates:
    columns: Columns
    name: str = ""  # of a grid that jaxcl chose

    @property
    def identity(self) -> tuple[str, tuple[tuple[str, bytes], ...]]:
        """Equal for equal sets of candidates."""
        return type(self).__name__, tuple((name, column.tobytes()) for name, column in self.columns.items())


class Grid(_Candidates):
    """Every combination of the axes' values, numbered with the last axis running fastest."""

    @property
    def count(self) -> int:
        return math.prod(len(axis) for axis in self.columns.values())

    @property
    def groups(self) -> int:
        """How many different tiles' worth of per-period sums there are."""
        return math.prod(len(axis) for name, axis in self.columns.items() if name in _SHARED)

    @property
    def group_size(self) -> int:
        """How many lanes a group needs."""
        return math.prod(len(self.columns[name]) for name in self._lane_names)

    @property
    def _lane_names(self) -> list[str]:
        return [name for name in self.columns if name not in _SHARED]

    def tile_count(self, width: int) -> int:
        return self.groups * divide_up(self.group_size, width)

    def tiles(self, numbers: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray, Columns]:
        """The candidates' numbers [tile, width], which of them are not padding, and their values."""
        group, part = np.divmod(numbers, divide_up(self.group_size, width))
        if self.group_size > _MOST_REMEMBERED:
            offsets, real, values = self._parts(part, width)
        else:  # every group has the same parts, so they are worked out once
            if width not in self._every_part:
                self._every_part[width] = self._parts(np.arange(divide_up(self.group_size, width)), width)
            offsets, real, values = self._every_part[width]
            offsets = offsets[part]
            real = real[part]
            values = {name: x[part] for name, x in values.items()}
        digits = self._digits(group[:, None], [name for name in self.columns if name in _SHARED])
        offsets += self._number(digits)
        return offsets, real, {**values, **{name: self.columns[name][digit] for name, digit in digits.items()}}

    @cached_property
    def _every_part(self) -> dict[int, tuple[np.ndarray, np.ndarray, Columns]]:
        return {}

    def _parts(self, parts: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray, Columns]:
        """The tiles of the first group, without the values that a tile shares."""
        within = parts[:, None] * width + np.arange(width)
        digits = self._digits(np.minimum(within, self.group_size - 1), self._lane_names)
        values = {name: np.broadcast_to(self.columns[name][digit], within.shape) for name, digit in digits.items()}
        return np.zeros_like(within) + self._number(digits), within < self.group_size, values

    def take(self, index: np.ndarray) -> Columns:
        digits = self._digits(index, list(self.columns))
        return {name: np.broadcast_to(axis[digits[name]], index.shape) for name, axis in self.columns.items()}

    def listed(self) -> Columns:
        meshes = np.meshgrid(*self.columns.values(), indexing="ij")
        return {name: mesh.ravel() for name, mesh in zip(self.columns, meshes, strict=True)}

    def _stride(self, name: str) -> int:
        """How far apart the numbers of two neighbours along that axis are."""
        names = list(self.columns)
        later = names[names.index(name) + 1 :]
        return math.prod(len(self.columns[other]) for other in later)

    def _number(self, digits: Columns) -> np.ndarray | int:
        return sum(self._stride(name) * digit for name, digit in digits.items() if len(self.columns[name]) > 1)

    def _digits(self, number: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
        """Each axis's place for those numbers, which are in the mixed radix of the axes' lengths."""
        digits = dict.fromkeys(names, np.zeros((1,) * number.ndim, int))
        varying = [name for name in names if len(self.columns[name]) > 1]
        for name in reversed(varying[1:]):
            rest = number // len(self.columns[name])  # NumPy vectorises this, and not the remainder
            digits[name] = number - rest * len(self.columns[name])
            number = rest
        return digits | dict.fromkeys(varying[:1], number)

    def with_fixed(self, values: Mapping[str, float]) -> "Grid":
        return Grid({**self.columns, **{name: np.array([value]) for name, value in values.items()}})

    def for_books(self, books: int) -> "Grid":
        return Grid({BOOK: np.arange(books), **self.columns})


class DriftingGrid(Grid):
    """The same candidates and numbers, with all the drifts of one setting of the penalties in one lane."""

    @property
    def _lane_names(self) -> list[str]:
        return [name for name in super()._lane_names if name != "drift"]

    def tiles(self, numbers: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray, Columns]:
        """The numbers and the marks of padding are [tile, width × drift]. The values leave the drift out."""
        index, real, values = super().tiles(numbers, width)
        drifts = len(self.columns["drift"])
        index = index[..., None] + self._stride("drift") * np.arange(drifts)
        return index.reshape(len(numbers), -1), real.repeat(drifts, axis=1), values


class Listed(_Candidates):
    """Candidates given one by one, as columns of equal length."""

    @property
    def count(self) -> int:
        return len(next(iter(self.columns.values())))

    @cached_property
    def _runs(self) -> tuple[np.ndarray, np.ndarray]:
        """The candidates in an order that keeps each group together, and where each group starts and the last ends."""
        keys = [self.columns[name] for name in _SHARED if name in self.columns] or [np.zeros(self.count)]
        order = np.lexsort(keys[::-1])
        changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
        return order, np.concatenate([[0], np.flatnonzero(changes) + 1, [self.count]])

    @property
    def groups(self) -> int:
        return len(self._runs[1]) - 1

    @property
    def group_size(self) -> int:
        return divide_up(self.count, self.groups)

    def _tile_edges(self, width: int) -> np.ndarray:
        """The number of each group's first tile, and last the number of tiles."""
        _, starts = self._runs
        return np.concatenate([[0], np.cumsum(divide_up(np.diff(starts), width))])

    def tile_count(self, width: int) -> int:
        return int(self._tile_edges(width)[-1])

    def tiles(self, numbers: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray, Columns]:
        order, starts = self._runs
        edges = self._tile_edges(width)
        group = np.searchsorted(edges, numbers, side="right") - 1
        place = (starts[group] + (numbers - edges[group]) * width)[:, None] + np.arange(width)
        last = starts[group + 1][:, None] - 1
        index = order[np.minimum(place, last)]
        return index, place <= last, self.take(index)

    def take(self, index: np.ndarray) -> Columns:
        return {name: column[index] for name, column in self.columns.items()}

    def listed(self) -> Columns:
        return self.columns

    def with_fixed(self, values: Mapping[str, float]) -> "Listed":
        return Listed({**self.columns, **{name: np.broadcast_to(value, self.count) for name, value in values.items()}})

    def for_books(self, books: int) -> "Listed":
        repeated = {name: np.tile(column, books) for name, column in self.columns.items()}
        return Listed({BOOK: np.arange(books).repeat(self.count), **repeated})


Candidates = Grid | Listed


def first_of(columns: Columns) -> dict[str, float]:
    """The first candidate's hyperparameters."""
    return {name: float(column[0]) for name, column in columns.items()}


def active_names(candidates: Candidates) -> set[str]:
    """The hyperparameters that are not zero for every candidate."""
    return {name for name, column in candidates.columns.items() if column.any()}
