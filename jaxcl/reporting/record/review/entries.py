"""The record of a review as named values, for setting it against another."""

from collections.abc import Iterator

from jaxcl.data.segment import MEASURES
from jaxcl.reporting.record import entries as shared
from jaxcl.reporting.record.digests import digest, labels_of
from jaxcl.reporting.record.entries import Difference, Entries, Entry, Items, differing, flat
from jaxcl.reporting.record.review.faults import first_triangle
from jaxcl.reporting.record.text import Document

# The section of each group of figures that the total and every segment have, by its key in the record.
_FIGURES = {
    "movement": "movement",
    "actual_against_expected": "actual against expected",
    "quantiles": "ranges",
    "one_year": "one year",
    "bridge": shared.BRIDGE,
    "cash_flows": "cash flows",
}
_SAMPLED_FIGURES = ("standard_error", "value_at_risk")  # of the one-year view, which may come from a bootstrap


def tolerance(document: Document) -> float:
    """How closely a computed value is reproduced."""
    segments = document["results"]["segments"].values()
    solvers = {pattern["solver"] for segment in segments for pattern in segment["patterns"].values()}
    return shared.CLOSED_FORM if solvers.issubset(shared.CLOSED_FORM_SOLVERS) else shared.ITERATIVE


def differences(first: Document, second: Document) -> Iterator[Difference]:
    """Every input and result that differs, in the order in which a reviewer would read them."""
    closeness = max(tolerance(first), tolerance(second))
    one = _segments(first)
    other = _segments(second)
    # A segment that only one record has is a row of "segments", and not a row for each of its cells.
    common = one.keys() & other.keys()
    # A review can have millions of cells, so only those of the segments whose data differ are listed.
    restated = [name for name in one if name in common and one[name]["data"] != other[name]["data"]]

    def entries(document: Document) -> Entries:
        results = _results(document, common, closeness)
        segments = _segments(document)
        return {
            "totals": results.pop("totals"),
            "segments": results.pop("segments"),
            "settings": dict(_settings(document["review"])),
            "data": {item: entry for name in restated for item, entry in _data(segments[name]["data"])},
            "defaults": dict(_defaults(document["review"], common)),
            "prior": dict(_prior(document["prior"])),
            **results,
            "remarks": dict(shared.remarks(document["results"])),
            "versions": dict(flat(document["versions"])),
        }

    return differing(entries(first), entries(second), closeness)


def result_differences(first: Document, second: Document) -> Iterator[Difference]:
    """Those of the figures that are computed."""
    closeness = max(tolerance(first), tolerance(second))
    common = _segments(first).keys() & _segments(second).keys()
    return differing(_results(first, common, closeness), _results(second, common, closeness), closeness)


def _segments(document: Document) -> dict[str, Document]:
    return {segment["data"]["name"]: segment for segment in document["review"]["segments"]}


def _results(document: Document, detailed: set[str], closeness: float) -> Entries:
    """Amounts are judged against the size of their segment, or of the total.

    Of a segment that is not among the `detailed`, there are only the booked amounts.
    """
    results = document["results"]
    stored = _segments(document)
    sizes = {name: shared.size_of(segment["ultimates"]) for name, segment in stored.items()}
    names = ("totals", "segments", *_FIGURES.values(), "methods", "patterns", "ultimates")
    sections: Entries = {name: {} for name in names}

    def add(section: str, prefix: str, figures: Document, size: float) -> None:
        for key, value in figures.items():
            is_sampled = section == _FIGURES["one_year"] and key in _SAMPLED_FIGURES
            scale = size * shared.SAMPLED / closeness if is_sampled else size
            sections[section][f"{prefix}{key}"] = Entry(value, scale)

    sections["totals"]["valuation"] = Entry(results["valuation"])
    for key, figures in (results["total"] or {}).items():
        add(_FIGURES.get(key, "totals"), "", figures, sum(sizes.values()))
    for name, segment in results["segments"].items():
        prefix = f"{name}: "
        add("segments", prefix, segment["amounts"], sizes[name])
        if name not in detailed:
            continue
        for key, section in _FIGURES.items():
            add(section, prefix, segment[key], sizes[name])
        add("methods", prefix, segment["methods"], sizes[name])
        paid = first_triangle(stored[name]["data"])
        sections["ultimates"].update(shared.ultimate_items(paid, stored[name]["ultimates"], prefix))
        for basis, pattern in segment["patterns"].items():
            sections["patterns"].update(shared.pattern_items(pattern, labels_of(paid, "ages"), f"{prefix}{basis} "))
    return sections


def _settings(snapshot: Document) -> Items:
    settings = dict(snapshot["settings"])
    judgements = settings.pop("judgement", [])
    settings.pop("joint_weights", None)  # they are among the defaults, whatever file they came from
    yield from flat({"source": snapshot["source"], **settings, "refused": snapshot["refused"]})
    if not isinstance(judgements, list):
        judgements = [judgements]
    for number, judgement in enumerate(judgements, 1):
        yield from flat(judgement, f"judgement {number}:")


def _data(data: Document) -> Items:
    name = data["name"]
    for measure in MEASURES:
        if data.get(measure):
            yield from shared.cells(data[measure], f"{name}: {measure}, ")
    for origin, premium in zip(labels_of(first_triangle(data), "origins"), data["premium"] or (), strict=False):
        yield f"{name}: premium, origin {origin}", Entry(premium)
    for key in shared.GRAIN_KEYS:
        yield f"{name}: {key}", Entry(first_triangle(data).get(key))
    yield f"{name}: underwriting", Entry(data["underwriting"])


def _defaults(snapshot: Document, detailed: set[str]) -> Items:
    weights = snapshot["joint_weights"]
    yield "joint weights", Entry(f"{digest(weights)}: {weights.get('description')}")
    yield from flat({key: snapshot[key] for key in ("calibration", "correlation")})
    for data in snapshot["benchmarks"]:
        yield f"benchmark {data['name']}", Entry(digest(data))
    for segment in snapshot["segments"]:
        name = segment["data"]["name"]
        if name in detailed:
            trainings = {basis: snapshot["trainings"][number] for basis, number in segment["trainings"].items()}
            yield from flat({"weight of": segment["weights"], **trainings, **segment["general"]}, f"{name}:")


def _prior(snapshot: Document | None) -> Items:
    if snapshot:
        yield from flat({"source": snapshot["source"], "digest": digest(snapshot)})
