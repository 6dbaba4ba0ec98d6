"""What was detected in a source, as the keys that make the next one be read in the same way or be refused."""

from collections.abc import Collection, Mapping
from typing import Any

from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.segments.building import Built
from jaxcl.data.reading.segments.parts import DEVELOPMENT_ROLE, ORIGIN_ROLE, SEGMENT_ROLE, Parts, SourceLog
from jaxcl.data.reading.segments.roles import ROLES, Roles, usual_measure
from jaxcl.data.segment import COUNTS


def detected_keys(
    parts: Collection[Parts], built: Collection[Built], options: Options, roles: Roles, log: SourceLog
) -> dict[str, Any]:
    """The keys that were not given, and that have one value throughout the source."""
    tables = [table for table in log.tables if table.holds_claims]
    values: dict[str, list[Any]] = {
        "by": [table.names(SEGMENT_ROLE) for table in tables],
        "origin": [next(iter(table.names(ORIGIN_ROLE)), None) or None for table in tables],
        "development": [next(iter(table.names(DEVELOPMENT_ROLE)), None) for table in tables],
        **{measure: _names(measure, parts) for measure in ROLES},
        "cumulative": [answer for own in built for answer in own.cumulative],
        "origin_months": [own.book.paid.origin_months for own in built],
        "age_months": [own.book.paid.age_months for own in built],
        "currency": [own.book.currency for own in built],
    }
    given = {key for key, value in (vars(options) | vars(roles)).items() if value is not None}
    return {
        key: found[0]
        for key, found in values.items()
        if key not in given and found and found[0] is not None and all(value == found[0] for value in found)
    }


def _names(measure: str, parts: Collection[Parts]) -> list[str | None]:
    """The one column or label of a measure, or the word for it that the sheets of all the segments have."""
    sources = {own.sources[measure] for own in parts if measure in own.sources}
    if measure in COUNTS and not any(measure not in own.movements for own in parts if measure in own.sources):
        return [None]  # they may have been counted, or be added later
    if not sources:
        return [""]
    if len(sources) > 1:
        shared = set.intersection(*(set(source.casefold().split()) for source in sources))
        return [min((word for word in shared if usual_measure(word) == measure), default=None)]
    (source,) = sources
    return [source or None]


def have_same_books(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two readings, each as books by name, have the same triangles and premiums."""

    def figures(books: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: (dict(book.triangles), None if book.premium is None else book.premium.tolist())
            for name, book in books.items()
        }

    return figures(one) == figures(other)
