"""What the schema of a projection's record cannot say: the lengths that must go together."""

from collections.abc import Iterator

from jaxcl.reporting.record.lengths import Length, table_lengths, triangle_lengths, wrong_lengths
from jaxcl.reporting.record.text import Document


def projection_faults(document: Document) -> Iterator[str]:
    """Each is a clause about the record."""
    return wrong_lengths(_lengths(document))


def _lengths(document: Document) -> Iterator[Length]:
    origins = len(document["triangle"]["origins"])
    ages = len(document["triangle"]["ages"])
    results = document["results"]
    yield from triangle_lengths("triangle", document["triangle"])
    yield Length("results.ultimates", results["ultimates"], origins)
    ages_with_tail = max(ages, len(results["completed"][0]))
    yield from table_lengths("results.completed", results["completed"], origins, ages_with_tail)
    options = document["options"]
    if "incurred" in options:
        yield from triangle_lengths("options.incurred", options["incurred"])
    if options.get("bulk") is not None:
        yield from table_lengths("options.bulk", options["bulk"], origins, ages)
    if options.get("premium") is not None:
        yield Length("options.premium", options["premium"], origins)
