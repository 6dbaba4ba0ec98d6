"""Choosing which triangles to pad to a shared shape: those for which padding takes less time than compiling."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from jaxcl.data.triangle import Triangle
from jaxcl.reserving.engine.candidates import Candidates

_COMPILING = 10**9  # about three seconds, in the units of `Shape.work`


class Shape(NamedTuple):
    valuation: int  # the calendar position of the latest diagonal
    periods: int

    @classmethod
    def of(cls, triangle: Triangle) -> "Shape":
        return cls(triangle.valuation, triangle.shape[1] - 1)

    def work(self, grid: Candidates) -> int:
        """A rough cost of training one book: the sums for each rho and gamma, and then each candidate's fits."""
        return self.valuation * self.periods * (grid.groups * self.valuation + 8 * grid.count)


SharedShapes = Mapping[Shape, Shape]


def shared_shapes(triangles: Iterable[Triangle], grid: Candidates) -> SharedShapes:
    """The shape to which each is padded. One that is best left with a program of its own is not listed."""
    counts = Counter(map(Shape.of, triangles))
    groups: list[tuple[Shape, list[Shape]]] = []  # a padded shape, and those that are padded to it
    # From the dearest down, each shape joins the latest group if that costs less than a program of its own.
    for shape in sorted(counts, key=lambda shape: (shape.work(grid), shape), reverse=True):
        if groups:
            common, members = groups[-1]
            books = sum(counts[member] for member in members)
            both = Shape(max(common.valuation, shape.valuation), max(common.periods, shape.periods))
            cost_together = (books + counts[shape]) * both.work(grid)
            cost_apart = books * common.work(grid) + counts[shape] * shape.work(grid) + _COMPILING
            if cost_together < cost_apart:
                groups[-1] = (both, [*members, shape])
                continue
        groups.append((shape, [shape]))
    return {member: common for common, members in groups if len(members) > 1 for member in members}
