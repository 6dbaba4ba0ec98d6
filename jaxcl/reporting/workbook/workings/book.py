"""A segment's data on its sheet of workings. Every method starts from these cells."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxcl.booking import Segment
from jaxcl.data.segment import INCURRED, MEASURES, PAID
from jaxcl.data.triangle import Triangle
from jaxcl.exhibits import COUNT, SHARE, amount_format, sentence_case
from jaxcl.reporting.workbook.workings.live import Live, Operand, live
from jaxcl.reporting.workbook.workings.tables import WorkTable, WorkTables

_Part = TypeVar("_Part")

PROJECTED = "projected"  # the style of a cell that lies in the future
_FIRST_ROW = 3  # below the title and the guide


class LiveGrid(NamedTuple):
    """A triangle's cells [origin][age]."""

    cells: list[list[Live]]
    values: np.ndarray  # NaN where there is none

    def down(self, age: int, rows: Iterable[int]) -> list[Live]:
        return [self.cells[row][age] for row in rows]


class Worked(NamedTuple):
    """What a method's workings give, by origin and for whole origin periods."""

    table: WorkTable  # the one that they end in, to which the steps that all methods share are added
    ultimates: Sequence[Live]
    expected: Sequence[Operand]  # the ultimates that it expects of accidents yet to happen
    tail: Sequence[Operand]  # the part of the ultimates that its tail adds
    payments: Sequence[dict[int, Live]] | None = None  # its own up to the last age, by future period


class LiveBook:
    """The triangles as inputs, and by origin the latest amounts, case reserves, premium and share booked."""

    def __init__(self, segment: Segment) -> None:
        self.segment = segment
        self.data = segment.data
        self.tables = WorkTables(_FIRST_ROW)
        self.form = amount_format(float(np.abs(segment.booked_ultimates).max()))
        self.rows = range(len(segment.origins))
        self.ages = self.data.paid.ages.tolist()
        self._parts: dict[Hashable, Any] = {}
        self.grids = {name: self._put_triangle(name, triangle) for name, triangle in self.data.triangles.items()}

        table = self.by_origin(
            "The latest diagonal", "Methods project whole periods, and this share of each is booked."
        )
        self.latest = {
            basis: table.amounts(f"latest {basis}", self.latest_of(self.grids[basis]), self.form)
            for basis in (PAID, INCURRED)
            if basis in self.grids
        }
        self.paid = self.latest[PAID if self.data.has_paid else INCURRED]  # what a reserve is measured from
        self.case: Sequence[Operand] = [0.0] * len(self.rows)
        if len(self.latest) > 1:
            has_incurred = self.data.triangles[INCURRED].latest_index >= 0
            case = [self.latest[INCURRED][i] - self.paid[i] if has_incurred[i] else 0 for i in self.rows]
            self.case = table.amounts("case reserves", case, self.form)
        self.earned = table.column("share booked", segment.exposure.earned, SHARE)
        self.premium = self._put_premium(table)

    def _put_triangle(self, name: str, triangle: Triangle) -> LiveGrid:
        caption = "By origin and age."
        if triangle.short_months:
            caption += f" The latest diagonal falls {triangle.short_months} months short of its ages."
        table = self.by_age(f"Data: {name.replace('_', ' ')}", caption)
        form = COUNT if MEASURES[name].is_count else self.form
        return LiveGrid([table.row(i, triangle.values[i], form) for i in self.rows], triangle.values)

    def _put_premium(self, table: WorkTable) -> list[Live]:
        """That of whole periods, or none."""
        given = self.data.premium
        whole = self.segment.exposure.premium
        if given is None or whole is None:
            return []
        cells = table.column("premium", given, self.form)
        if np.array_equal(given, whole):
            return cells
        grossed_up = [cells[i] if given[i] == whole[i] else cells[i] / (given[i] / whole[i]) for i in self.rows]
        return table.column("premium of the whole period", grossed_up, self.form)

    def once(self, build: Callable[..., _Part], *arguments: Hashable) -> _Part:
        """A part that several methods share. It is built from this book and the `arguments` when first asked for."""
        key = build, arguments
        if key not in self._parts:
            self._parts[key] = build(self, *arguments)
        part: _Part = self._parts[key]
        return part

    def by_origin(self, title: str, caption: str) -> WorkTable:
        """A table that has no columns yet."""
        return self.tables.add(sentence_case(title), caption, "origin", self.segment.origins.tolist())

    def by_age(self, title: str, caption: str) -> WorkTable:
        """A table with the shape of a triangle."""
        return self.tables.add(sentence_case(title), caption, "origin", self.segment.origins.tolist(), self.ages)

    def by_step(self, title: str, caption: str, labels: Iterable[str]) -> WorkTable:
        """A table with a column for each age, which holds what applies to the step from it."""
        return self.tables.add(sentence_case(title), caption, "from age", labels, self.ages)

    def derived(self, title: str, caption: str, has: np.ndarray, formula: Callable[[int, int], Live]) -> LiveGrid:
        """A triangle with the `formula` of each origin and age that `has` one."""
        table = self.by_age(title, caption)
        columns = range(len(self.ages))
        cells = [table.row(i, [formula(i, j) if has[i, j] else None for j in columns], self.form) for i in self.rows]
        values = np.array([[each.value for each in row] for row in cells])
        return LiveGrid(cells, np.where(has, values, np.nan))

    def latest_of(self, grid: LiveGrid) -> list[Live]:
        """Each origin's last cell, or 0 if it has none."""
        observed = [np.flatnonzero(~np.isnan(values)) for values in grid.values]
        return [cells[ages[-1]] if len(ages) else live(0) for cells, ages in zip(grid.cells, observed, strict=True)]

    def payments(self, completed: Sequence[Sequence[Live]], kept: Operand = 1) -> list[dict[int, Live]]:
        """By origin and future period, the steps of the `completed` paid amounts, each times `kept`."""
        paid = self.data.paid
        first_period = paid.valuation if paid.short_months else paid.valuation + 1
        payments: list[dict[int, Live]] = [{} for _ in self.rows]
        for i in np.flatnonzero(paid.latest_index >= 0).tolist():
            is_short = paid.short_months > 0 and paid.offsets[i] + paid.latest_index[i] == paid.valuation
            ahead = range(paid.latest_index[i] + (0 if is_short else 1), len(self.ages))
            # Steps that are overdue all fall in the first period, which so ends at the last of them.
            ends = {max(int(paid.offsets[i] + j - first_period), 0): completed[i][j] for j in ahead}
            before = self.paid[i]
            for period, after in ends.items():
                payments[i][period] = kept * (after - before)
                before = after
        return payments
