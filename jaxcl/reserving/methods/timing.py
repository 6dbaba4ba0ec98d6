"""Notes about a valuation that falls inside a development step or an origin period."""

from collections.abc import Iterator

from jaxcl.core.book.interim import Interim
from jaxcl.data.triangle import Triangle
from jaxcl.findings import Finding
from jaxcl.reserving.methods.ladder import interim_of, last_age_months
from jaxcl.reserving.methods.projection import Projection, reserve_name

_WHOLE_UNITS_FROM = 100  # a smaller amount is shown with two decimals


def timing_notes(projection: Projection) -> Iterator[Finding]:
    """How a short diagonal was used, and how much of the projection is for accidents that have not happened."""
    triangle = projection.triangle
    interim = interim_of(triangle)
    if interim is not None:
        yield from _interim_notes(triangle, interim)
    for origin, share in triangle.exposed_share[triangle.exposed_share < 1].items():
        unexposed = (1 - share) * projection.ultimates.iloc[triangle.origin_index(origin)]
        decimals = 0 if abs(unexposed) >= _WHOLE_UNITS_FROM else 2
        yield Finding.note(
            "not_fully_exposed",
            f"Origin {origin} is not yet fully exposed: {share:.0%} of its period has passed. If accidents are spread "
            f"evenly over it, {unexposed:,.{decimals}f} of the {reserve_name(triangle)} is for accidents yet to "
            "happen.",
            place=f"origin {origin}",
            amount=float(unexposed),
        )


def _interim_notes(triangle: Triangle, interim: Interim) -> Iterator[Finding]:
    yield Finding.note(
        "interim_valuation",
        f"The valuation at {triangle.calendar_label(triangle.valuation)} is an interim one, "
        f"{triangle.short_months} of {triangle.age_months} months short of a whole period. The ratios come from "
        "whole periods, and each latest amount is carried from its true age by interpolating the share developed "
        "in a straight line. The first future period is the rest of the current one.",
    )
    if interim.last_step < 1:
        yield Finding.note(
            "short_last_step",
            f"The oldest origin has reached {last_age_months(triangle)} months, so the last column stands for that "
            "age, where the projection stops and any tail starts. The last ratio is that origin's growth scaled "
            f"up to a whole period, and {interim.last_step:.0%} of its growth is applied.",
        )
    youngest = triangle.origins[(triangle.latest_index == 0) & (interim.elapsed < 1)]
    if len(youngest):
        yield Finding.note(
            "before_first_age",
            f"Origin {youngest[0]} is younger than the first age, so it is scaled up in proportion to time. "
            "That understates it if claims start slowly, and an exposure method depends on it less.",
        )
