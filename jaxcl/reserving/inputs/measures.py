"""Several triangles of one book, by measure: its amounts and its claim counts."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from jaxcl.core.base.arrays import namespace
from jaxcl.data.segment import CLOSED_COUNT, COUNTS, INCURRED, OPEN_COUNT, PAID, REPORTED_COUNT
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError
from jaxcl.reserving.inputs import checks

Measures: TypeAlias = Mapping[str, Triangle]  # they share their labels and their valuation


def checked_measures(**given: Any) -> dict[str, Triangle]:
    """The triangles that were given, by measure. Bare numbers take the labels of the first."""
    first = checks.as_triangle(given.pop(PAID))
    triangles = {PAID: first}
    for name, values in given.items():
        if values is not None:
            triangles[name] = _like(first, values, name)
    incurred = triangles.get(INCURRED)
    if incurred is not None and (first.basis == INCURRED or incurred.basis == PAID):
        raise InputError("The paid triangle comes first and the incurred one second, and their bases say otherwise.")
    if first.basis == INCURRED:
        triangles[INCURRED] = triangles.pop(PAID)
    return triangles


def _like(first: Triangle, given: Any, name: str) -> Triangle:
    has_no_labels = isinstance(given, np.ndarray | list | tuple)
    try:
        triangle = first.with_values(given) if has_no_labels else checks.as_triangle(given)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if len({(own.timeline, own.valuation, own.short_months) for own in (first, triangle)}) > 1:
        raise InputError(
            f"{name} needs the origins, ages and valuation of the first triangle. They are: {triangle.title}; "
            f"{first.title}."
        )
    return triangle


def first_of(triangles: Measures) -> Triangle:
    """The paid triangle, or the incurred one of a book that has no other."""
    return triangles[PAID if PAID in triangles else INCURRED]


def claim_counts(triangles: Measures) -> dict[str, np.ndarray]:
    """The counts [origin, age] by measure. Any two give the third, since reported is closed plus open.

    A count is NaN where it is negative, and where no claim is reported though the cell has an amount, as in the early
    years of a book that began to count later.
    """
    counts = {name: triangles[name].values for name in COUNTS if name in triangles}
    if len(counts) == len(COUNTS) - 1:
        if OPEN_COUNT not in counts:
            counts[OPEN_COUNT] = counts[REPORTED_COUNT] - counts[CLOSED_COUNT]
        elif CLOSED_COUNT not in counts:
            counts[CLOSED_COUNT] = counts[REPORTED_COUNT] - counts[OPEN_COUNT]
        else:
            counts[REPORTED_COUNT] = counts[CLOSED_COUNT] + counts[OPEN_COUNT]
    amounts = triangles.get(INCURRED, first_of(triangles)).values
    is_uncounted = (counts.get(REPORTED_COUNT, np.nan) == 0) & (abs(amounts) > 0)
    return {name: namespace(amounts).where(is_uncounted | (own < 0), np.nan, own) for name, own in counts.items()}


def calendar_positions(triangle: Triangle) -> np.ndarray:
    """The diagonal [origin, age] of each cell."""
    return triangle.offsets[:, None] + np.arange(triangle.shape[1])


def last_whole_position(triangle: Triangle) -> int:
    """The latest diagonal whose cells have the ages of their columns, as those of an interim one do not."""
    return triangle.valuation - 1 if triangle.short_months else triangle.valuation
