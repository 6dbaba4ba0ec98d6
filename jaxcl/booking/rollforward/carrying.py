"""Carrying a review's settings forward to new data, and saying what has lapsed."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jaxcl.booking.judgements.choices import choose
from jaxcl.booking.judgements.judgement import Judgement
from jaxcl.booking.judgements.keys import LISTED_EXCLUSIONS, Carry, Key, Scope, exclusions_by_kind
from jaxcl.booking.judgements.origins import parts_of, rows_named, rows_of
from jaxcl.booking.judgements.tails import FACTOR, FROM_MONTHS, is_bare_factor
from jaxcl.booking.judgements.values import as_list, plain
from jaxcl.booking.reviews.snapshot import Snapshot
from jaxcl.booking.rollforward.alignment import ABSENT, rows_in
from jaxcl.booking.settings.correlation import parse_correlation
from jaxcl.booking.settings.groups import groups_among
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.data.segment import PAID, SegmentData
from jaxcl.errors import InputError
from jaxcl.findings import Finding
from jaxcl.reserving import last_age_months, listing, make_problem

_OF_ONE_FILE = ("as_of", "cell_range")  # either would hide the new diagonal


class Carried(NamedTuple):
    """The settings, and what to look at before they are used again."""

    settings: ReviewSettings
    findings: tuple[Finding, ...]


class _Pair(NamedTuple):
    """A segment at both valuations, with the rows that a judgement applied to at the earlier one."""

    old: SegmentData
    new: SegmentData
    rows: np.ndarray

    @property
    def has_moved_on(self) -> bool:
        return self.new.valuation_month > self.old.valuation_month

    @property
    def today(self) -> np.ndarray:
        """Today's row of each of those."""
        return rows_in(self.new.paid, self.old.paid)[self.rows]


def carried_reading(prior: Snapshot) -> ReviewSettings:
    """The settings that say how to read the next source."""
    return ReviewSettings({key: value for key, value in prior.settings.reading.items() if key not in _OF_ONE_FILE})


def carry(prior: Snapshot, segments: Sequence[SegmentData], others: Collection[str]) -> Carried:
    """The prior's settings, without what they say of segments and origins that have gone.

    `others` are the names of today's segments that could not be read.
    """
    old = prior.settings
    today = {data.name: data for data in segments}
    names = dict.fromkeys([*today, *others])
    pairs = defaultdict(list)  # by the number of the judgement
    for name, then in prior.segments.items():
        if name in today:
            for each in choose(then.data, old.declared).applied:
                pairs[each.number].append(_Pair(then.data, today[name], each.rows))

    carried, findings = [], []
    for number, judgement in enumerate(old.declared):
        carrier = _Carrier(judgement, pairs[number], names)
        carried += carrier.carried()
        subject = f"Judgement {number} of the prior review" if number else "The settings of the prior review"
        findings += [Finding.warning("lapsed", sentence).about(subject) for sentence in dict.fromkeys(carrier.lapses)]

    correlation = old.uncertainty.correlation
    if isinstance(correlation, Mapping | list):
        pairwise = parse_correlation(correlation, [*prior.segments, *prior.refused], ignored=old.skip)
        correlation = pairwise.among(names).pairs or None
    settings = replace(
        old,
        reading=carried_reading(prior).reading,
        skip=tuple(name for name in old.skip if name in names),
        accept=(),  # it was said of other data, and would hide a new fault of the same kind
        groups=groups_among(old.groups, names),
        about=old.about.carried(),
        general=carried[0],
        judgements=tuple(judgement for judgement in carried[1:] if judgement.declared),
        uncertainty=replace(old.uncertainty, correlation=correlation),
    )
    return Carried(settings, tuple(findings))


@dataclass
class _Carrier:
    """Carries one judgement, and keeps a sentence for each part of it that lapses."""

    judgement: Judgement
    pairs: list[_Pair]  # the segments that it applied to, and that are still there
    names: Collection[str]  # of today's segments
    lapses: list[str] = field(default_factory=list)

    def carried(self) -> list[Judgement]:
        """What is left of it, and then any judgements that hold its amounts to the origins that had them."""
        judgement = self.judgement
        segments = tuple(name for name in judgement.segments if name in self.names)
        origins = tuple(dict.fromkeys(own for label in judgement.origins for own in self._labels_left(label)))
        for what, named, left in (("segments", judgement.segments, segments), ("origins", judgement.origins, origins)):
            if named and not left:
                self.lapses.append(f"It has lapsed, since its {what} have gone.")
                return [Judgement()]

        left_over = replace(judgement, segments=segments, origins=origins)
        declared, parts = {}, []
        for key in judgement.keys:
            value = self._value_left(key, judgement.declared[key.name])
            if value is None:
                continue
            held = self._held_to_origins(key, value, left_over)
            if held is None:
                declared[key.name] = value
            else:
                parts += held
        return [replace(left_over, declared=declared), *parts]

    def _value_left(self, key: Key, value: Any) -> Any:
        """The value to declare today, or None if it has lapsed."""
        has_moved_on = any(pair.has_moved_on for pair in self.pairs)
        if key.carry is Carry.WHILE_SEGMENT_LASTS and value not in self.names:
            self.lapses.append(f"Its {key.name}, {value!r}, has gone, and has lapsed.")
            return None
        if key.carry is Carry.LAPSES and has_moved_on:
            self.lapses.append(
                f"{key.name} has lapsed, since it was a share at the earlier date. Declare it again if it is needed."
            )
            return None
        if key.carry is Carry.UNLESS_A_TABLE and isinstance(value, list) and has_moved_on:
            self.lapses.append(
                f"{key.name} has lapsed, since its table was for the earlier triangle. Declare it again."
            )
            return None
        if key.carry is Carry.WHILE_CELLS_LAST:
            return self._exclusions_left(value)
        if key.carry is Carry.FROM_ITS_AGE and is_bare_factor(value):
            return self._from_its_age(value)
        if key.carry is Carry.BY_AGE and isinstance(value, list) and has_moved_on:  # a longer triangle refuses a list
            by_age = zip(self.pairs[0].old.paid.ages, value, strict=False)
            return {str(age): ratio for age, ratio in by_age if ratio is not None}
        return value

    def _from_its_age(self, factor: float) -> Any:
        """The factor with the age that it ran from, if that is no longer the last age."""
        ages = {pair.old.name: last_age_months(pair.old.paid) for pair in self.pairs}
        if all(last_age_months(pair.new.paid) == ages[pair.old.name] for pair in self.pairs):
            return factor
        months, *others = set(ages.values())
        return {FACTOR: factor, FROM_MONTHS: ages if others else months}

    def _labels_left(self, label: Any) -> Iterator[Any]:
        """The label, if today's data have each of its ends, and otherwise those of its origins that they still have."""
        is_understood = all(any(rows_of(part, pair.new.paid) for pair in self.pairs) for part in parts_of(label))
        if is_understood or not self.pairs:
            yield label
            return
        for old, new, _ in self.pairs:
            rows = rows_in(new.paid, old.paid)[rows_of(label, old.paid)]
            yield from plain(new.paid.origins[rows[rows != ABSENT]].tolist())

    def _held_to_origins(self, key: Key, value: Any, left_over: Judgement) -> list[Judgement] | None:
        """Judgements that name the origins that had these amounts, or None if `left_over` still names just those."""
        is_one_for_each = key.carry is Carry.WITH_ENDED_ORIGINS or isinstance(value, list)
        if key.scope is not Scope.ORIGINS or not is_one_for_each:
            return None
        kept = [(pair, self._rows_kept(key, pair)) for pair in self.pairs]
        has_same_segments = len(left_over.segments or self.names) == len(self.pairs)
        has_same_origins = all(
            is_kept.all() and rows_named(left_over.origins, pair.new.paid) == pair.today.tolist()
            for pair, is_kept in kept
        )
        if has_same_segments and has_same_origins:
            return None
        segments = defaultdict(list)  # those with the same origins and amounts share a judgement
        for pair, is_kept in kept:
            if is_kept.any():
                origins = tuple(plain(pair.new.paid.origins[pair.today[is_kept]].tolist()))
                segments[origins, tuple(np.broadcast_to(value, is_kept.shape)[is_kept].tolist())].append(pair.new.name)
        return [
            Judgement({key.name: list(amounts)}, tuple(names), origins, reason=left_over.reason)
            for (origins, amounts), names in segments.items()
        ]

    def _rows_kept(self, key: Key, pair: _Pair) -> np.ndarray:
        """Which of the rows keep their declared amounts."""
        is_there = pair.today != ABSENT
        if key.carry is not Carry.WITH_ENDED_ORIGINS or not pair.has_moved_on:
            return is_there
        had_ended = pair.old.paid.exposed_share.to_numpy()[pair.rows] == 1
        lapsed = pair.old.paid.origins[pair.rows][is_there & ~had_ended]
        if len(lapsed):
            self.lapses.append(
                f"The {key.name} of origin {listing(lapsed)} of segment {pair.new.name!r} has lapsed, since it was set "
                "before that period had ended. Declare it again if it is needed."
            )
        return is_there & had_ended

    def _exclusions_left(self, given: Any) -> dict[str, Any]:
        """Without the cells, origins and calendar periods that today's triangles lack."""
        left = exclusions_by_kind(given)
        for kind in LISTED_EXCLUSIONS:
            if kind in left:
                left[kind] = [item for item in as_list(left[kind]) if self._is_still_there(kind, item)]
        return left

    def _is_still_there(self, kind: str, item: Any) -> bool:
        try:
            for pair in self.pairs:
                triangle = pair.new.triangles.get(self.judgement.basis or PAID, pair.new.paid)
                make_problem(triangle, exclude={kind: [item]})
        except InputError:
            self.lapses.append(f"Its exclusion of {kind} {item} has lapsed, since the data no longer have it.")
            return False
        return True
