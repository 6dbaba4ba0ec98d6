"""How the reserve has moved since the prior review, and how the claims have run against what it expected."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.booking.judgements.keys import BASES
from jaxcl.booking.reviews.snapshot import Snapshot
from jaxcl.booking.segment.segment import Segment
from jaxcl.exhibits import Column, Exhibit, amount_format, records
from jaxcl.findings import Finding, notes_of, warnings_of

_ALWAYS_SHOWN = (
    "opening",
    "payments",
    "new_origins",
    "experience",
    "restated_data",
    "changed_patterns",
    "changed_selections",
)
CAUSES = (*_ALWAYS_SHOWN, "dropped_origins", "new_segments", "dropped_segments")
"""The rows of a movement, which add up to the reserve."""

NEWLY_INCURRED = "newly_incurred"  # takes the place of payments in a review of incurred alone

_COMPARED = tuple(f"{kind}_{basis}" for basis in BASES for kind in ("actual", "expected"))
_VARIANCES = tuple(f"variance_{basis}" for basis in BASES)
_LARGE = 3  # standard deviations; real books pass two in one origin of six
_CHANGE = "+z,.1%"
_EXPECTED = "Payments were expected by its cash flows, and incurred amounts by the emergence of its IBNR."
_FLAGGED = "A difference is flagged if it is over three standard deviations, by the segment's own history."


@dataclass(frozen=True, eq=False, repr=False)
class Movement:
    """The `movement` of a `Review` that was given a prior one.

    Attributes:
        since: The period at whose end the prior review was valued.
        findings: What was assumed, and what to look at before it is used.
        prior: What the prior review depended on, and what it booked.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[100, 200, 200], [100, 210, None], [100, None, None]], origins=[2021, 2022, 2023])
        >>> last = jaxcl.review(paid, method="paid_ladder", as_of=2022)
        >>> jaxcl.review(paid, prior=last).movement.total.round()[:4].to_dict()
        {'opening': 100.0, 'payments': -210.0, 'new_origins': 205.0, 'experience': 10.0}
    """

    since: str
    findings: tuple[Finding, ...]
    prior: Snapshot
    _tables: Mapping[str, pd.DataFrame]  # by segment, each cause by origin
    _comparisons: Mapping[str, pd.DataFrame]  # by segment, actual and expected amounts by origin
    _segments: Mapping[str, Segment]
    _is_whole: bool
    _ultimates: Mapping[str, pd.DataFrame]  # by segment, the "prior" and the "current" ultimate of each shared origin
    _earlier: Mapping[str, Segment]  # the prior's segments, as they were computed again
    _restated: tuple[str, ...]  # those whose data have changed since

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed."""
        return notes_of(self.findings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before it is used."""
        return warnings_of(self.findings)

    @property
    def by_origin(self) -> pd.DataFrame:
        """By segment and origin, a column for each cause. Each row adds up to today's reserve."""
        return pd.concat(self._tables, names=["segment"])

    @property
    def by_segment(self) -> pd.DataFrame:
        """The same for each segment of either review."""
        sums = [table.to_numpy().sum(axis=0) for table in self._tables.values()]
        causes = list(next(iter(self._tables.values())))
        return pd.DataFrame(sums, pd.Index(list(self._tables), name="segment"), causes)

    @property
    def total(self) -> pd.Series | None:
        """The amount of each cause over all segments, or None if a segment was refused."""
        return self._sums.sum().rename("amount").rename_axis("cause") if self._is_whole else None

    @property
    def actual_against_expected(self) -> pd.DataFrame:
        """By segment and origin, "actual_paid", "expected_paid", "actual_incurred" and "expected_incurred"."""
        table = pd.concat(self._comparisons, names=["segment"]) if self._comparisons else pd.DataFrame()
        return table.reindex(columns=_COMPARED)

    @cached_property
    def _sums(self) -> pd.DataFrame:
        return self.by_segment

    @cached_property
    def _compared(self) -> pd.DataFrame:
        return self._compared_with_variances[list(_COMPARED)]

    @cached_property
    def _compared_with_variances(self) -> pd.DataFrame:
        sums = [table.sum(min_count=min(len(table), 1)) for table in self._comparisons.values()]
        segments = pd.Index(list(self._comparisons), name="segment")
        return pd.DataFrame(sums, segments, [*_COMPARED, *_VARIANCES], dtype=float)

    def _format(self, segment: str | None) -> str:
        chosen = [self._segments[segment]] if segment and segment in self._segments else self._segments.values()
        return amount_format(sum(abs(own.ultimate) for own in chosen))

    def exhibit(self, segment: str | None = None) -> Exhibit:
        """The steps from the opening reserve to today's. Without a total, it has no rows.

        Args:
            segment: The name of one segment. By default it is the total of all.

        Returns:
            For each "cause", its "change" and the "reserve" after it. The first is the opening reserve.
        """
        amounts = self.total if segment is None else self._sums.loc[segment]
        amounts = pd.Series(dtype=float) if amounts is None else amounts[_shown(amounts.to_frame().T)]
        form = self._format(segment)
        causes = [str(cause).replace("_", " ") for cause in amounts.index]
        what = "IBNR" if NEWLY_INCURRED in self._sums else "reserve"
        columns = {
            "cause": Column(causes, prose=True),
            "change": Column(amounts, f"+{form}"),
            "reserve": Column(amounts.cumsum(), form, what),
        }
        return Exhibit(f"The movement in the {what} since {self.since}", columns, marked=causes[-1:])

    def table_exhibit(self, segment: str | None = None) -> Exhibit:
        """The causes side by side, and last the closing reserve.

        Args:
            segment: The name of one segment, for a row for each of its origins. By default each segment has a row.

        Returns:
            The table, with its totals if they are whole.
        """
        table = self._sums if segment is None else self._tables[segment]
        table = table[_shown(table)].assign(closing=table.sum(axis=1))
        columns = {str(table.index.name): Column(table.index), **self._amount_columns(table, segment)}
        return Exhibit(f"The movement by {table.index.name} since {self.since}", columns)

    def experience_exhibit(self, segment: str | None = None) -> Exhibit:
        """Actual against expected, for paid and for incurred.

        Args:
            segment: The name of one segment, for a row for each of its origins. By default each segment has a row.

        Returns:
            The table, which has no rows for a segment that is new.
        """
        by_segment = self._compared_with_variances
        table = by_segment if segment is None else self._comparisons.get(segment, by_segment[:0])
        columns = {str(table.index.name): Column(table.index)}
        for basis in BASES:
            actual = table.get(f"actual_{basis}")
            if actual is None or actual.isna().all():
                continue
            expected = table[f"expected_{basis}"]
            difference = actual - expected
            amounts = {actual.name: actual, expected.name: expected, f"{basis}_difference": difference}
            columns |= self._amount_columns(pd.DataFrame(amounts), segment)
            columns[f"{basis}_percent"] = self._percent_column(difference, expected, segment)
            is_large = difference.abs() > _LARGE * np.sqrt(table[f"variance_{basis}"])
            if is_large.any():
                flags = np.where(is_large, np.where(difference > 0, "high", "low"), "")
                columns[f"{basis}_flag"] = Column(flags, heading="flag")
        sentences = [f"The change since {self.since} in the origins that the prior review had."]
        if NEWLY_INCURRED not in self._sums:
            sentences.append(_EXPECTED)
        return Exhibit("Actual against expected", columns, " ".join([*sentences, _FLAGGED]))

    def ultimate_exhibit(self, segment: str | None = None) -> Exhibit:
        """The prior review's ultimates beside today's, for the origins that both have.

        Args:
            segment: The name of one segment, for a row for each of its origins. By default each segment has a row.

        Returns:
            The table, which has no rows for a segment that is new.
        """
        sums = [table.sum() for table in self._ultimates.values()]
        by_segment = pd.DataFrame(sums, pd.Index(list(self._ultimates), name="segment"), ["prior", "current"], float)
        table = by_segment if segment is None else self._ultimates.get(segment, by_segment[:0])
        table = table.assign(change=table["current"] - table["prior"])
        columns = {
            str(table.index.name): Column(table.index),
            **self._amount_columns(table, segment),
            "percent": self._percent_column(table["change"], table["prior"], segment),
        }
        return Exhibit(f"The ultimates at {self.since} and today", columns, "Of the origins that both reviews have.")

    def prior_selection(self, segment: str, basis: str) -> tuple[str, np.ndarray] | None:
        """The prior's selected ratios at today's ages and last its tail, with a label; or None if its ages differ."""
        old = self._earlier.get(segment)
        if old is None or basis not in old.patterns.by_basis:
            return None
        then = old.data.paid
        now = self._segments[segment].data.paid
        if (then.first_age_months, then.age_months) != (now.first_age_months, now.age_months):
            return None
        pattern = old.patterns.by_basis[basis]
        steps = now.shape[1] - 1
        ratios = np.full(steps + 1, np.nan)
        ratios[: min(steps, len(pattern.ratios))] = pattern.ratios[:steps]
        ratios[-1] = pattern.tail * np.prod(pattern.ratios[steps:])
        label = f"selected at {self.since}"
        return (f"{label}, on restated data" if segment in self._restated else label), ratios

    def _has_total(self, segment: str | None) -> bool:
        return self._is_whole or segment is not None

    def _amount_columns(self, table: pd.DataFrame, segment: str | None) -> dict[str, Column]:
        form = self._format(segment)
        has_total = self._has_total(segment)
        return {str(key): Column(own, form, total=own.sum() if has_total else None) for key, own in table.items()}

    def _percent_column(self, change: pd.Series, base: pd.Series, segment: str | None) -> Column:
        """It is blank where the base is not positive, since a share of that would mislead."""
        has_total = self._has_total(segment) and base.sum() > 0
        total = change.sum() / base.sum() if has_total else None
        return Column(change / base.where(base > 0), _CHANGE, "in per cent", total)

    def exhibits(self) -> list[Exhibit]:
        """Those that the review's summary shows: by origin if there is one segment, and otherwise by segment."""
        only = next(iter(self._tables)) if len(self._tables) == 1 else None
        return [self.experience_exhibit(only), self.ultimate_exhibit(only), self.table_exhibit(only), self.exhibit()]

    def to_dict(self) -> dict[str, Any]:
        """The keys that it adds to the review's plain data, with those of each segment under "segments"."""
        total = self.total
        sums = self._sums.to_dict("index")
        compared = dict(zip(self._comparisons, records(self._compared), strict=True))
        for name, table in self._comparisons.items():
            compared[name]["origins"] = records(table.drop(columns=list(_VARIANCES), errors="ignore").reset_index())
        (overall,) = records(self._compared.sum(min_count=1).to_frame().T)
        return {
            "prior": {"valuation": self.since, "source": self.prior.source},
            "movement": None if total is None else total.to_dict(),
            "actual_against_expected": overall if self._is_whole else None,
            "dropped_segments": {name: sums[name]["opening"] for name in sums if name not in self._segments},
            "segments": {
                name: {"movement": sums[name], "actual_against_expected": compared.get(name)} for name in self._segments
            },
        }


def _shown(table: pd.DataFrame) -> list[str]:
    return [cause for cause in table.columns if cause in (*_ALWAYS_SHOWN, NEWLY_INCURRED) or table[cause].any()]
