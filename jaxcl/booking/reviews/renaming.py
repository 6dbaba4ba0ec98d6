"""Settings, priors and programs that call a segment by the name that an earlier release gave it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from jaxcl.booking.judgements.judgement import Judgement
from jaxcl.booking.reviews.snapshot import Snapshot
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.data.segment import SegmentData
from jaxcl.data.vocabulary import composed
from jaxcl.frozen import FrozenDict, deeply_frozen

_Value = TypeVar("_Value")


class Renaming:
    """Brings former names up to date. `renamed` has today's name by the former one."""

    def __init__(self, renamed: Mapping[str, str]) -> None:
        self._renamed = dict(renamed)

    def name(self, given: Any) -> Any:
        """Two Unicode forms of a name are one name, and today's is the composed one."""
        if not isinstance(given, str):  # a correlation's keys may be numbers
            return self._renamed.get(str(given), given)
        return self._renamed.get(composed(given), composed(given))

    def settings(self, settings: ReviewSettings) -> ReviewSettings:
        correlation = settings.uncertainty.correlation
        return replace(
            settings,
            skip=tuple(map(self.name, settings.skip)),
            general=self._judgement(settings.general),
            judgements=tuple(map(self._judgement, settings.judgements)),
            uncertainty=replace(settings.uncertainty, correlation=deeply_frozen(self._pairs(correlation))),
            groups=FrozenDict({group: tuple(map(self.name, parts)) for group, parts in settings.groups.items()}),
        )

    def prior(self, prior: Snapshot) -> Snapshot:
        """A prior that has both a name and its former one keeps them apart."""
        held = {*prior.segments, *prior.refused, *prior.settings.skip}
        own = Renaming({former: name for former, name in self._renamed.items() if name not in held})
        if all(own.name(name) == name for name in held):
            return prior
        segments = [booked._replace(data=own._book(booked.data)) for booked in prior.segments.values()]
        return replace(
            prior,
            segments={booked.data.name: booked for booked in segments},
            benchmarks=tuple(map(own._book, prior.benchmarks)),
            refused={own.name(name): reason for name, reason in prior.refused.items()},
            settings=own.settings(prior.settings),
        )

    def _book(self, book: SegmentData) -> SegmentData:
        return replace(book, name=self.name(book.name))

    def _judgement(self, judgement: Judgement) -> Judgement:
        declared = dict(judgement.declared)
        if declared.get("benchmark"):
            declared["benchmark"] = self.name(declared["benchmark"])
        segments = tuple(map(self.name, judgement.segments))
        if segments == judgement.segments and declared.get("benchmark") == judgement.declared.get("benchmark"):
            return judgement
        return replace(judgement, declared=declared, segments=segments)

    def _pairs(self, correlation: Any) -> Any:
        if not isinstance(correlation, Mapping):
            return correlation
        return {self.name(name): self._pairs(row) for name, row in correlation.items()}


class BySegment(FrozenDict[str, _Value]):
    """Its keys are today's names, and it answers to the former ones too."""

    def __init__(self, values: Mapping[str, _Value], renaming: Renaming) -> None:
        super().__init__(values)
        self._renaming = renaming

    def __missing__(self, name: str) -> _Value:
        if name not in self:
            raise KeyError(name)
        return self[self._renaming.name(name)]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(self._renaming.name(name))

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(self._renaming.name(name), default)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (dict(self), self._renaming)
