"""What the schema of a fit's record cannot say: the lengths and the parts that must go together."""

from collections.abc import Iterator

from jaxcl.reporting.record.lengths import Length, triangle_lengths, wrong_lengths
from jaxcl.reporting.record.text import Document

_EXPOSURE_BY_ORIGIN = ("premium", "loss_ratios", "ultimates", "on_level", "current_loss_ratios")


def fit_faults(document: Document) -> Iterator[str]:
    """Each is a clause about the record."""
    yield from wrong_lengths(_lengths(document))
    training = document["training"]
    has_only_one = (training is None) != (document["selection"] is None)
    if has_only_one or (document["kind"] == "training" and not training):
        yield "a training needs both its training and its selection"
    if training and training["refined"] and _names(training["refined"]) != _names(training["grid"]):
        yield "training.refined must name the same hyperparameters as training.grid"


def _names(axes: list[Document]) -> list[str]:
    return [axis["name"] for axis in axes]


def _lengths(document: Document) -> Iterator[Length]:
    origins = len(document["triangle"]["origins"])
    steps = len(document["triangle"]["ages"]) - 1
    yield from triangle_lengths("triangle", document["triangle"])
    yield Length("results.ratios", document["results"]["ratios"], steps)
    yield Length("results.ultimates", document["results"]["ultimates"], origins)
    exposure = document.get("exposure", {})
    for key in _EXPOSURE_BY_ORIGIN:
        if key in exposure:
            yield Length(f"exposure.{key}", exposure[key], origins)
    yield from _reference_lengths("options", document["options"], steps)
    for number, adjustment in enumerate(document["adjustments"]):
        yield from _reference_lengths(f"adjustments[{number}].options", adjustment["options"], steps)
    training = document["training"]
    if training:
        yield from _candidate_lengths("training.refined", training["refined"])
        if training["grid_kind"] == "list":
            yield from _candidate_lengths("training.grid", training["grid"])
    ranges = document["ranges"]
    if ranges:
        yield Length("ranges.reserves", ranges["reserves"], len(ranges["quantiles"]))


def _reference_lengths(path: str, options: Document, steps: int) -> Iterator[Length]:
    """A reference made from data has a row of ratios for each valuation."""
    reference = options.get("reference") or {}
    if "table" not in reference:
        return
    for key in ("as_at", "table"):
        yield Length(f"{path}.reference.{key}", reference[key], len(reference["positions"]))
    for number, row in enumerate(reference["table"]):
        yield Length(f"{path}.reference.table[{number}]", row, steps)


def _candidate_lengths(path: str, axes: list[Document]) -> Iterator[Length]:
    """In a list of candidates, every hyperparameter has a value for each."""
    for number, axis in enumerate(axes):
        yield Length(f"{path}[{number}].values", axis["values"], len(axes[0]["values"]))
