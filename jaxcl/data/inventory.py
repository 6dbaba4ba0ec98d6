"""An inventory of a source: what became of each sheet, column and row, and totals that tie rows to triangles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxcl.exhibits import COUNT, Column, Exhibit, amount_format

LEFT_OUT = "left out"  # the role of what was not used
SHEET = "sheet"
COLUMN = "column"
ROWS = "rows"
_ROUNDING = 1e-9  # of the amounts, which are added in another order


class Usage(NamedTuple):
    """What became of one part of a source."""

    kind: str  # SHEET, COLUMN or ROWS
    name: str  # a sheet's name, a column's header, or some rows in words
    role: str  # such as "origin", "segment", "paid" or LEFT_OUT
    reason: str = ""  # why it was left out
    table: str = ""  # the sheet, block or further file that holds it, if there are several
    rows: int | None = None  # how many, for ROWS


class ControlTotal(NamedTuple):
    """One measure of one segment, from the source's rows to the triangle's latest diagonal."""

    segment: str
    measure: str
    rows: int  # the source's rows that hold it
    source: float  # the sum of the increments, or of each origin's last running total, in the reporting currency
    outside: float  # the part that is after `as_of`, or for premium that is of other origins
    triangle: float

    @property
    def difference(self) -> float:
        """What is not accounted for."""
        gap = self.source - self.outside - self.triangle
        return 0.0 if abs(gap) <= _ROUNDING * max(abs(self.source), abs(self.triangle), 1) else gap


@dataclass(frozen=True)
class Inventory:
    """All that was read. It is empty if the source was a triangle."""

    uses: tuple[Usage, ...] = ()
    totals: tuple[ControlTotal, ...] = ()

    @property
    def left_out(self) -> tuple[Usage, ...]:
        return tuple(use for use in self.uses if use.role == LEFT_OUT)

    def exhibit(self) -> Exhibit:
        """The control totals, under a caption that says what was used and what was left out."""
        form = amount_format(max((abs(total.source) for total in self.totals), default=0))
        columns = {
            "segment": Column([total.segment for total in self.totals]),
            "measure": Column([total.measure for total in self.totals]),
            "rows": Column([total.rows for total in self.totals], COUNT),
            "source": Column([total.source for total in self.totals], form, "in the source"),
            "outside": Column([total.outside for total in self.totals], form, "outside the triangle"),
            "triangle": Column([total.triangle for total in self.totals], form, "latest diagonal"),
            "difference": Column([total.difference for total in self.totals], form),
        }
        if not any(total.outside for total in self.totals):
            del columns["outside"]
        return Exhibit("What was read", columns, self.summary)

    def uses_exhibit(self) -> Exhibit:
        """Every sheet, column and group of rows with its role, which `summary` gives in short."""
        columns = {
            "name": Column([use.name for use in self.uses], heading="part of the source"),
            "kind": Column([use.kind for use in self.uses], prose=True),
            "table": Column([use.table for use in self.uses], heading="in", prose=True),
            "role": Column([use.role for use in self.uses], prose=True),
            "reason": Column([use.reason for use in self.uses], prose=True),
        }
        if not any(use.table for use in self.uses):
            del columns["table"]
        return Exhibit("Sheets, columns and rows", columns)

    @property
    def summary(self) -> str:
        """The names in each role, and all that was left out with its reason."""
        by_role: dict[str, dict[str, None]] = {}
        by_reason: dict[str, dict[str, None]] = {}
        for use in self.uses:
            if use.role == LEFT_OUT:
                by_reason.setdefault(use.reason, {})[_described(use)] = None
            elif use.kind != ROWS:
                by_role.setdefault(use.role, {})[repr(use.name)] = None
        used = "; ".join(f"{role} from {_some(names)}" for role, names in by_role.items())
        left_out = "; ".join(f"{_some(names)} ({reason})" for reason, names in by_reason.items())
        return f"Read: {used}. Left out: {left_out or 'nothing'}." if used else ""

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold."""
        return {
            "uses": [use._asdict() for use in self.uses],
            "totals": [{**total._asdict(), "difference": total.difference} for total in self.totals],
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Inventory":
        """The inverse of `to_dict`."""
        totals = (ControlTotal(*(total[key] for key in ControlTotal._fields)) for total in data["totals"])
        return cls(tuple(Usage(**use) for use in data["uses"]), tuple(totals))


def _described(use: Usage) -> str:
    if use.kind != ROWS:
        return f"{use.kind} {use.name!r}"
    return f"{use.name} of {use.table!r}" if use.table else use.name


def _some(names: Mapping[str, None], most: int = 8) -> str:
    shown = ", ".join(list(names)[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
