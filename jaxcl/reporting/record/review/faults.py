"""What the schema of a review's record cannot say: the lengths and the parts that must go together."""

from collections.abc import Iterator

from jaxcl.data.segment import MEASURES
from jaxcl.reporting.record.lengths import Length, wrong_lengths
from jaxcl.reporting.record.text import Document

_SHARED = ("origins", "ages", "origin_months", "age_months", "first_age_months")


def review_faults(document: Document) -> Iterator[str]:
    """Each is a clause about the record."""
    yield from _of_snapshot("review", document["review"])
    if set(_segment_names(document["review"])) != document["results"]["segments"].keys():
        yield "results.segments and review.segments must name the same segments"
    if document["prior"]:
        yield from _of_snapshot("prior", document["prior"])


def first_triangle(data: Document) -> Document:
    """A book's paid triangle, or its incurred one in a review of that alone."""
    return data["paid"] or data["incurred"]


def _segment_names(snapshot: Document) -> list[str]:
    return [segment["data"]["name"] for segment in snapshot["segments"]]


def _of_snapshot(part: str, snapshot: Document) -> Iterator[str]:
    for number, data in enumerate(snapshot["benchmarks"]):
        yield from _of_data(f"{part}.benchmarks[{number}]", data)
    for number, segment in enumerate(snapshot["segments"]):
        path = f"{part}.segments[{number}]"
        yield from _of_data(f"{path}.data", segment["data"])
        yield from wrong_lengths(_lengths_by_origin(path, segment))
        if any(training >= len(snapshot["trainings"]) for training in segment["trainings"].values()):
            yield f"{path}.trainings names one that {part}.trainings lacks"
    names = _segment_names(snapshot)
    if len(set(names)) < len(names):
        yield f"{part}.segments has a name twice"


def _lengths_by_origin(path: str, segment: Document) -> Iterator[Length]:
    origins = len(first_triangle(segment["data"])["origins"])
    for method, weights in segment["weights"].items():
        if isinstance(weights, list):  # one number stands for every origin
            yield Length(f"{path}.weights.{method}", weights, origins)
    yield Length(f"{path}.ultimates", segment["ultimates"], origins)


def _of_data(path: str, data: Document) -> Iterator[str]:
    paid = first_triangle(data)
    origins = len(paid["origins"])
    ages = len(paid["ages"])
    for measure in MEASURES:
        triangle = data.get(measure)
        if not triangle:
            continue
        if any(triangle[key] != paid[key] for key in _SHARED):
            yield f"{path}.{measure} must have the labels and the grain of paid"
        if len(triangle["values"]) != origins or max(map(len, triangle["values"])) > ages:
            yield f"{path}.{measure}.values needs {origins:,} rows of at most {ages:,} entries"
    if data["premium"] is not None:
        yield from wrong_lengths([Length(f"{path}.premium", data["premium"], origins)])
