"""What every workbook format gives: sheets of cells, by row and column."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from jaxcl.data.reading.base.cells import Area

Rows: TypeAlias = dict[int, dict[int, Any]]  # by row, then by column
Pick: TypeAlias = Callable[[dict[str, bool]], list[str]]  # from each sheet's name and visibility, the sheets to read


@dataclass
class Sheet:
    """The cells that hold something. An error is its text, and so is a formula that was saved without its result."""

    rows: Rows = field(default_factory=dict)
    merged: list[Area] = field(default_factory=list)
    doubtful_zeros: list[tuple[int, int]] = field(default_factory=list)  # of formulas that may not have been run

    def put(self, row: int, column: int, value: Any) -> None:
        """Set one cell."""
        self.rows.setdefault(row, {})[column] = value
