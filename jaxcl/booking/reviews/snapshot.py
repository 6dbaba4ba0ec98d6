"""All that a review depended on, with what it booked. A record stores this, and a later review starts from it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from jaxcl.booking.segment.segment import Segment
from jaxcl.booking.settings.settings import ReviewSettings
from jaxcl.booking.uncertainty.ranges import RangeRule, ReviewRanges, rule_from_dict
from jaxcl.data.segment import MEASURES, SegmentData
from jaxcl.errors import InputError
from jaxcl.reserving import JointWeights, as_weights, recipe_of

_LARGEST_EXACT = 2**53  # of the whole numbers that a float holds


class Resolved(NamedTuple):
    """What a segment's settings came to, with the defaults that another release may change written out."""

    weights: Mapping[str, np.ndarray]  # by origin, of each method that has any
    trainings: Mapping[str, Any]  # by basis, the "grid" and the "settings" of a pattern that was trained
    general: Mapping[str, float]  # keys of a judgement

    @classmethod
    def of(cls, segment: Segment) -> "Resolved":
        recipes = {basis: recipe_of(own.training) for basis, own in segment.patterns.by_basis.items() if own.training}
        trainings = {
            basis: {"grid": {name: axis.tolist() for name, axis in own.grid.items()}, "settings": dict(own.settings)}
            for basis, own in recipes.items()
        }
        general = {name: segment.choices.value(name) for name in segment.choices.defaults}
        return cls({name: own for name, own in segment.method_weights.items() if own.any()}, trainings, general)

    def weights_of(self, row: int) -> dict[str, float]:
        """One origin's, without the methods that have none there."""
        return {name: float(weights[row]) for name, weights in self.weights.items() if weights[row]}


class Booked(NamedTuple):
    """One segment."""

    data: SegmentData
    resolved: Resolved
    ultimates: np.ndarray


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A review's inputs and its booked ultimates.

    Attributes:
        segments: By name, each segment that was booked.
        benchmarks: The data of any other segment that a judgement names as a benchmark.
        refused: By name, why each other segment could not be reviewed.
        settings: What was declared.
        joint_weights: The joint ladder's weights, whether they were declared or came with jaxcl.
        calibration: The constants of the ranges.
        correlation: That of every two segments for which none was declared.
        source: The name of the file, or None.
        warnings: Doubts about the snapshot itself, such as that its record was edited.
        was_checked: False for a record from before the checks of meaning, whose data may have been misread.
    """

    segments: Mapping[str, Booked]
    benchmarks: tuple[SegmentData, ...]
    refused: Mapping[str, str]
    settings: ReviewSettings
    joint_weights: JointWeights
    calibration: RangeRule
    correlation: float
    source: str | None
    warnings: tuple[str, ...] = ()
    was_checked: bool = True

    @classmethod
    def of(
        cls,
        segments: Mapping[str, Segment],
        benchmarks: tuple[SegmentData, ...],
        refused: Mapping[str, str],
        settings: ReviewSettings,
        ranges: ReviewRanges,
        source: str | None,
    ) -> "Snapshot":
        booked = {name: Booked(own.data, Resolved.of(own), own.booked_ultimates) for name, own in segments.items()}
        weights = as_weights(settings.joint_weights)
        return cls(
            booked, benchmarks, refused, settings, weights, ranges.calibration, ranges.correlation.common, source
        )

    def as_snapshot(self) -> "Snapshot":
        """So that it can be a `prior` itself."""
        return self

    def to_dict(self) -> dict[str, Any]:
        """Plain data, but for users' functions. A training that segments share is stored once, by its number."""
        trainings: list[Any] = []

        def number(training: Any) -> int:
            if training not in trainings:
                trainings.append(training)
            return trainings.index(training)

        segments = [
            {
                "data": _packed(data),
                "weights": {name: _number_or_list(weights) for name, weights in resolved.weights.items()},
                "trainings": {basis: number(training) for basis, training in resolved.trainings.items()},
                "general": dict(resolved.general),
                "ultimates": ultimates.tolist(),
            }
            for data, resolved, ultimates in self.segments.values()
        ]
        return {
            "source": self.source,
            "settings": self.settings.as_given(),
            "refused": dict(self.refused),
            "calibration": asdict(self.calibration),
            "correlation": self.correlation,
            "trainings": trainings,
            "joint_weights": self.joint_weights.to_dict(),
            "segments": segments,
            "benchmarks": [_packed(data) for data in self.benchmarks],
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Snapshot":
        """The inverse of `to_dict`, for data that the record's schema has passed."""
        segments = {}
        for own in stored["segments"]:
            data = _unpacked(own["data"])
            weights = {name: np.full(data.paid.shape[0], weight, float) for name, weight in own["weights"].items()}
            trainings = {basis: stored["trainings"][number] for basis, number in own["trainings"].items()}
            resolved = Resolved(weights, trainings, own["general"])
            segments[data.name] = Booked(data, resolved, np.array(own["ultimates"], float))
        return cls(
            segments,
            tuple(map(_unpacked, stored["benchmarks"])),
            dict(stored["refused"]),
            ReviewSettings.from_dict(stored["settings"]),
            JointWeights.from_dict(stored["joint_weights"]),
            rule_from_dict(stored["calibration"]),
            stored["correlation"],
            stored["source"],
        )


def _number_or_list(weights: np.ndarray) -> float | list[float]:
    return weights.tolist() if np.ptp(weights) else float(weights[0])


def _packed(data: SegmentData) -> dict[str, Any]:
    """Each row of a triangle stops at its last amount, and a whole number has no point, which halves the size."""
    stored = data.to_dict()
    for name, triangle in data.triangles.items():
        rows = zip(stored[name]["values"], triangle.latest_index, strict=True)
        stored[name]["values"] = [list(map(_shortest, row[: last + 1])) for row, last in rows]
    return stored


def _shortest(amount: float | None) -> float | None:
    if amount is not None and amount.is_integer() and abs(amount) < _LARGEST_EXACT:
        return int(amount)
    return amount


def _unpacked(stored: Mapping[str, Any]) -> SegmentData:
    def widened(triangle: Any) -> Any:
        width = len(triangle["ages"])
        return triangle | {"values": np.array([row + [None] * (width - len(row)) for row in triangle["values"]], float)}

    return SegmentData.from_dict({**stored, **{name: widened(stored[name]) for name in MEASURES if stored.get(name)}})


@runtime_checkable
class HasSnapshot(Protocol):
    """A review, or its record."""

    def as_snapshot(self) -> Snapshot: ...


def snapshot_of(prior: Any) -> Snapshot:
    """Read `prior=`."""
    if not isinstance(prior, HasSnapshot):
        is_record = hasattr(prior, "differences")
        found = "the record of a single fit" if is_record else f"a {type(prior).__name__}"
        raise InputError(
            f'prior must be a review or its record, as in prior=jaxcl.reporting.load("last.json"), and not {found}.'
        )
    return prior.as_snapshot()
