"""A book: one segment's triangles by measure, with its premium. A review, a portfolio and a backtest all read these."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jaxcl.data.amounts import Floats
from jaxcl.data.triangle import Triangle
from jaxcl.findings import Finding
from jaxcl.frozen import FrozenDict, read_only

ONLY_SEGMENT = "all"  # the name of the segment of a source that names none
GROSS = "gross"
NET = "net"


class Measure(NamedTuple):
    """One kind of triangle that a book may hold."""

    name: str
    is_balance: bool = False  # it stands at a level on each date, and does not add up over the ages
    basis: str | None = None  # that of its `Triangle`
    always_stored: bool = False  # a record has its key even if the book lacks it. Leave False for a new measure.
    is_count: bool = False  # it is a number of claims, so no currency or unit applies to it


PAID = "paid"
INCURRED = "incurred"
BULK = "bulk"
REPORTED_COUNT = "reported_count"
CLOSED_COUNT = "closed_count"
OPEN_COUNT = "open_count"
MEASURES: Mapping[str, Measure] = FrozenDict(
    (measure.name, measure)
    for measure in (
        Measure(PAID, basis="paid", always_stored=True),
        Measure(INCURRED, basis="incurred", always_stored=True),
        Measure(BULK, is_balance=True, always_stored=True),
        Measure(REPORTED_COUNT, is_count=True),
        Measure(CLOSED_COUNT, is_count=True),
        Measure(OPEN_COUNT, is_balance=True, is_count=True),
    )
)
COUNTS = tuple(name for name, measure in MEASURES.items() if measure.is_count)


def valuation_month(triangle: Triangle) -> int:
    """The month at whose end a triangle is valued, counted from the start of year 0."""
    return triangle.timeline.month(triangle.valuation) - triangle.short_months


@dataclass(frozen=True, eq=False)
class SegmentData:
    """A segment's triangles, which share their labels and their valuation, and its premium.

    Attributes:
        name: The segment's labels in the source, joined by " / ".
        triangles: By measure, in the order of `MEASURES`. There is a paid one, unless a review is of incurred alone.
        premium: By origin, with zero where an origin has none, or None.
        underwriting: Whether the source calls its origins underwriting or policy periods.
        notes: How the data were read.
        warnings: Doubts about the data, beyond those that the triangles carry.
        company: Its label in the source's column of companies, or None.
        line: Its other labels in the source, or None if `name` says all that is known.
        incurred_with_bulk: The source's own incurred amounts, if bulk reserves were taken out of them. Adding those
            back can change the last bit, and a portfolio's checkpoint depends on every bit.
        findings: What the reader found in this book's rows. They are not repeated among `notes` and `warnings`.
        labels: Its label in each column of segments, as typed, by the column's header.
        currency: That of its amounts, if the source or the settings name one.
        reinsurance: `GROSS` or `NET` if the source has books of both kinds, and otherwise None.
        business: The name that a gross book shares with its net one, or None.
    """

    name: str
    triangles: Mapping[str, Triangle] = field(repr=False)
    premium: Floats | None = field(default=None, repr=False)
    underwriting: bool = False
    notes: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    company: Any = field(default=None, repr=False)
    line: Any = field(default=None, repr=False)
    incurred_with_bulk: Triangle | None = field(default=None, repr=False)
    findings: tuple[Finding, ...] = field(default=(), repr=False)
    labels: Mapping[str, str] = field(default_factory=FrozenDict, repr=False)
    currency: str | None = field(default=None, repr=False)
    reinsurance: str | None = field(default=None, repr=False)
    business: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        assert PAID in self.triangles or INCURRED in self.triangles
        assert self.triangles.keys() <= MEASURES.keys()
        in_order = FrozenDict((name, self.triangles[name]) for name in MEASURES if name in self.triangles)
        object.__setattr__(self, "triangles", in_order)
        object.__setattr__(self, "labels", FrozenDict(self.labels))
        if self.premium is not None:
            object.__setattr__(self, "premium", read_only(self.premium))

    @property
    def has_paid(self) -> bool:
        return PAID in self.triangles

    @property
    def paid(self) -> Triangle:
        """The triangle that a reserve is measured from: paid, or else incurred, and the reserve is then only IBNR."""
        return self.triangles[PAID if self.has_paid else INCURRED]

    @property
    def incurred(self) -> Triangle | None:
        """Paid plus case reserves, without any bulk reserves."""
        return self.triangles.get(INCURRED)

    @property
    def bulk(self) -> Triangle | None:
        """The bulk reserves that were taken out of the source's incurred amounts."""
        return self.triangles.get(BULK)

    @property
    def valuation_month(self) -> int:
        return valuation_month(self.paid)

    @property
    def case(self) -> Floats:
        """Each origin's latest case reserve, or zero where none is known."""
        if self.incurred is None:
            return np.zeros(self.paid.shape[0])
        known = self.incurred.latest_index >= 0
        return np.where(known, self.incurred.latest.to_numpy() - self.paid.latest.to_numpy(), 0.0)

    def with_triangles(self, triangles: Mapping[str, Triangle | None]) -> "SegmentData":
        """The book with these triangles in place of its own of the same measures. None takes a measure away."""
        merged = {**self.triangles, **triangles}
        kept = {name: triangle for name, triangle in merged.items() if triangle is not None}
        return replace(self, triangles=kept, incurred_with_bulk=None)

    def cut(self, position: int) -> "SegmentData":
        """The data as they stood at a calendar position of `paid`. The premium stays as it is known today."""
        triangles = {name: triangle.cut(position) for name, triangle in self.triangles.items()}
        premium = None if self.premium is None else self.premium[: self.paid.cut(position).shape[0]]
        with_bulk = None if self.incurred_with_bulk is None else self.incurred_with_bulk.cut(position)
        return replace(self, triangles=triangles, premium=premium, incurred_with_bulk=with_bulk)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold, and from which `from_dict` rebuilds the triangles and the premium exactly."""
        absent = {name: None for name, measure in MEASURES.items() if measure.always_stored}
        labels = {"company": self.company, "line": self.line}
        return {
            "name": self.name,
            **{key: label for key, label in labels.items() if label is not None},
            **absent,
            **{name: triangle.to_dict() for name, triangle in self.triangles.items()},
            "premium": None if self.premium is None else self.premium.tolist(),
            "underwriting": self.underwriting,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "SegmentData":
        """The inverse of `to_dict`."""
        return cls(
            name=data["name"],
            triangles={name: Triangle.from_dict(data[name]) for name in MEASURES if data.get(name) is not None},
            premium=None if data["premium"] is None else np.array(data["premium"], float),
            underwriting=data["underwriting"],
            notes=tuple(data["notes"]),
            warnings=tuple(data["warnings"]),
            company=data.get("company"),
            line=data.get("line"),
        )
