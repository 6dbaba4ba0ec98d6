"""How far the next year may move each segment's ultimate: the claims development result of its paid triangle."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcl.booking.methods.table import PAID_LADDER
from jaxcl.booking.segment.segment import Segment
from jaxcl.booking.settings.correlation import Correlation
from jaxcl.data.segment import PAID
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.exhibits import Column, Exhibit, amount_format, records
from jaxcl.findings import Finding, Level, notes_of, warnings_of
from jaxcl.reserving import (
    SOLVENCY_LEVEL,
    Resources,
    bootstrap,
    chain_ladder_one_year_errors,
    listing,
    plain_ladder,
    progress_bar,
    with_rules_named,
)

_HEADINGS = {
    "merz_wuthrich": "Merz-Wüthrich error",
    "standard_error": "bootstrap error",
    "value_at_risk": f"{SOLVENCY_LEVEL:.1%} loss",
}
_CAPTION = (
    "The standard error of the change in the ultimate over the next year, by the paid chain ladder with the declared "
    "exclusions and tail."
)
_SAMPLED = "The last two columns are from a bootstrap of the paid pattern, which is fitted again at the year's end."


class _Figure(NamedTuple):
    by_origin: np.ndarray
    total: float


class _Figures(NamedTuple):
    """One segment's."""

    by_column: dict[str, _Figure]
    doubts: tuple[str, ...] = ()  # about its bootstrap
    lack: str = ""  # why any figure is missing


@dataclass(frozen=True, eq=False, repr=False)
class OneYearView:
    """The one-year view of a `Review`.

    Its columns are "merz_wuthrich", and with `one_year=True` the bootstrap's "standard_error" and "value_at_risk",
    which is the loss that is passed in one year of 200. A figure that a segment cannot have is NaN.

    Attributes:
        findings: Why any figure is missing, and what to look at before the figures are used.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> list(jaxcl.review(paid, method="paid_ladder").one_year.by_segment)
        ['merz_wuthrich']
    """

    findings: tuple[Finding, ...]
    _figures: Mapping[str, _Figures]  # by segment
    _sampling: Mapping[str, int] | None
    _segments: Mapping[str, Segment]
    _correlation: Correlation
    _is_whole: bool

    @property
    def notes(self) -> tuple[str, ...]:
        """Why any figure is missing."""
        return notes_of(self.findings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before the figures are used."""
        return warnings_of(self.findings)

    @property
    def _columns(self) -> list[str]:
        return ["merz_wuthrich"] if self._sampling is None else list(_HEADINGS)

    @property
    def by_segment(self) -> pd.DataFrame:
        """The figures of each segment's total."""
        rows = [self._totals(name) for name in self._segments]
        return pd.DataFrame(rows, pd.Index(list(self._segments), name="segment"), self._columns, dtype=float)

    def _totals(self, name: str) -> dict[str, float]:
        return {key: figure.total for key, figure in self._figures[name].by_column.items()}

    @property
    def by_origin(self) -> pd.DataFrame:
        """The figures by segment and origin."""
        return pd.concat({name: self._of_origins(name) for name in self._segments}, names=["segment"])

    @property
    def total(self) -> dict[str, float | None]:
        """The segments' figures joined by their correlation. Each is None unless every segment has it."""
        totals: dict[str, float | None] = {}
        for key, column in self.by_segment.items():
            sizes = column.to_numpy().clip(0)
            is_known = self._is_whole and not np.isnan(sizes).any()
            totals[str(key)] = float(sizes.sum() * self._correlation.diversification(sizes)) if is_known else None
        return totals

    def _of_origins(self, name: str) -> pd.DataFrame:
        found = self._figures[name].by_column
        columns = {key: found[key].by_origin if key in found else np.nan for key in self._columns}
        return pd.DataFrame(columns, self._segments[name].origins)

    def exhibit(self, segment: str | None = None) -> Exhibit:
        """The figures by segment, or by origin for one segment. It has no rows if there are no figures.

        Args:
            segment: The name of one segment.

        Returns:
            The table, with its totals.
        """
        totals: Mapping[str, float | None]
        if segment is None:
            chosen = list(self._segments.values())
            table = self.by_segment
            totals = self.total
            reserves = [own.reserve for own in chosen]
        else:
            chosen = [self._segments[segment]]
            table = self._of_origins(segment)
            totals = self._totals(segment)
            reserves = chosen[0].by_origin["reserve"].tolist()
        if table.isna().all(axis=None):
            table = table[:0]
            reserves = []
        form = amount_format(sum(abs(own.ultimate) for own in chosen))
        is_whole = self._is_whole or segment is not None
        columns = {
            str(table.index.name): Column(table.index),
            "reserve": Column(reserves, form, total=sum(reserves) if is_whole else None),
            **{key: Column(table[key], form, _HEADINGS[key], totals.get(key)) for key in self._columns},
        }
        sentences = [_CAPTION]
        if self._sampling is not None:
            sentences.append(_SAMPLED)
        if len(chosen) > 1 and is_whole:
            sentences.append(f"The total assumes {self._correlation.words}.")
        return Exhibit("The one-year view", columns, " ".join(sentences))

    def exhibits(self) -> list[Exhibit]:
        """Those that the review's summary shows: by origin if there is one segment, and otherwise by segment."""
        return [self.exhibit(next(iter(self._segments)) if len(self._segments) == 1 else None)]

    def to_dict(self) -> dict[str, Any]:
        """The keys that it adds to the review's plain data, with those of each segment under "segments"."""
        totals = dict(zip(self._segments, records(self.by_segment), strict=True))
        segments = {
            name: {"one_year": own | {"origins": records(self._of_origins(name).reset_index())}}
            for name, own in totals.items()
        }
        return {"one_year": self.total, "segments": segments}


def one_year_view(
    segments: Mapping[str, Segment],
    correlation: Correlation,
    is_whole: bool,
    sampling: Mapping[str, int] | None,
    resources: Resources,
    earlier: OneYearView | None = None,
) -> OneYearView:
    """By formula, and with the bootstrap's `sampling` by re-reserving too.

    A segment that the `earlier` view has too, and that has not been booked again since, keeps its figures.
    """
    figures = {}
    with progress_bar(len(segments), "bootstraps", resources.progress and sampling is not None) as advance:
        for name, segment in segments.items():
            if earlier and earlier._segments.get(name) is segment and earlier._sampling == sampling:
                figures[name] = earlier._figures[name]
            else:
                figures[name] = _figures_of(segment, sampling, resources)
            advance(1)
    # A missing figure is worth a warning only to a user who asked for this view.
    findings = _findings(figures, Level.NOTE if sampling is None else Level.WARNING)
    return OneYearView(tuple(findings), figures, sampling, segments, correlation, is_whole)


def _figures_of(segment: Segment, sampling: Mapping[str, int] | None, resources: Resources) -> _Figures:
    by_column = {}
    try:
        by_column["merz_wuthrich"] = _by_formula(segment)
        if sampling is None:
            return _Figures(by_column)
        by_column["standard_error"], by_column["value_at_risk"], doubts = _by_samples(segment, sampling, resources)
    except InputError as error:
        return _Figures(by_column, lack=str(error))
    return _Figures(by_column, doubts)


def _findings(figures: Mapping[str, _Figures], level_of_a_lack: Level) -> Iterator[Finding]:
    lacking: dict[str, list[str]] = {}
    for name, own in figures.items():
        if own.lack:
            lacking.setdefault(own.lack, []).append(name)
    for why, names in lacking.items():
        yield Finding("no_one_year_view", level_of_a_lack, f"Segment {listing(names)} lacks one-year figures. {why}")
    for name, own in figures.items():
        for sentence in own.doubts:
            yield Finding.warning("one_year_bootstrap", f"{name}: The one-year bootstrap: {sentence}")


def _by_formula(segment: Segment) -> _Figure:
    if PAID not in segment.patterns.by_basis:
        raise InputError("It has no paid pattern.")
    errors = chain_ladder_one_year_errors(segment.patterns.by_basis[PAID].fit, segment.exposure.earned)
    if not errors.total and segment.reserve:
        raise InputError("Its paid ratios show no variation to measure.")
    return _Figure(errors.by_origin, errors.total)


def _by_samples(
    segment: Segment, sampling: Mapping[str, int], resources: Resources
) -> tuple[_Figure, _Figure, tuple[str, ...]]:
    """The standard error and the value at risk of the booked share of each origin, and any warnings."""
    pattern = segment.patterns.by_basis[PAID]
    keywords: dict[str, Any] = {"memory": resources.memory, "devices": resources.devices, **sampling}
    with warnings.catch_warnings(action="ignore", category=JaxclWarning):  # the result carries them
        fitted = plain_ladder(pattern.fit) if segment.used == [PAID_LADDER] else with_rules_named(pattern.fit)
        drawn = bootstrap(fitted, one_year=True, progress=False, **keywords)
    losses = (drawn.by_origin.to_numpy() - fitted.reserves.to_numpy()) * segment.exposure.earned
    losses = np.column_stack([losses, losses.sum(axis=1)])  # the total comes last
    errors = losses.std(axis=0, ddof=1)
    worst = np.quantile(losses, SOLVENCY_LEVEL, axis=0)
    return _Figure(errors[:-1], float(errors[-1])), _Figure(worst[:-1], float(worst[-1])), drawn.warnings
