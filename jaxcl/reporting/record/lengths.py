"""Checking the lengths of a record's lists against each other, which a JSON Schema cannot do."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from jaxcl.reporting.record.text import Document


class Length(NamedTuple):
    """A list in a record, and how many entries it must have."""

    path: str
    values: list[Any]
    needed: int


def wrong_lengths(lengths: Iterable[Length]) -> Iterator[str]:
    for path, values, needed in lengths:
        if len(values) != needed:
            yield f"{path} has {len(values):,} entries, and needs {needed:,}"


def triangle_lengths(path: str, triangle: Document) -> Iterator[Length]:
    origins = len(triangle["origins"])
    yield from table_lengths(f"{path}.values", triangle["values"], origins, len(triangle["ages"]))
    if triangle["paid_to_date"] is not None:
        yield Length(f"{path}.paid_to_date", triangle["paid_to_date"], origins)


def table_lengths(path: str, table: list[list[Any]], rows: int, columns: int) -> Iterator[Length]:
    yield Length(path, table, rows)
    for number, row in enumerate(table):
        yield Length(f"{path}[{number}]", row, columns)
