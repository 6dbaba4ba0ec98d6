"""The exhibits of a projection, whichever method gave it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcl.data.triangle import Triangle
from jaxcl.exhibits import RATIO, Column, Exhibit, amount_format, amount_formatter, lines
from jaxcl.reserving.methods.exposure import ExposureProjection, Levelling
from jaxcl.reserving.methods.projection import Projection, reserve_name


def headline(projection: Projection) -> str:
    triangle = projection.triangle
    amount = amount_formatter(projection.ultimate)
    totals = f"Ultimate {amount(projection.ultimate)}, {reserve_name(triangle)} {amount(projection.reserve)}"
    if triangle.basis == "incurred" and projection.unpaid is not None:
        totals += f", unpaid {amount(projection.unpaid)}"
    return lines(triangle.title, totals)


def remarks(warnings: Sequence[str], notes: Sequence[str]) -> str:
    return lines(*(f"Warning: {warning}" for warning in warnings), *(f"Note: {note}" for note in notes))


def age_columns(triangle: Triangle, values: np.ndarray, form: str) -> dict[str, Column]:
    """The origins, and then a column of `values` [origin, age] for each age."""
    by_age = {
        f"age_{j}": Column(column, form, str(age))
        for j, (age, column) in enumerate(zip(triangle.ages, values.T, strict=True))
    }
    return {"origin": Column(triangle.origins), **by_age}


def triangle_table(triangle: Triangle, form: str) -> Exhibit:
    caption = "Cumulative amounts, by origin and age."
    return Exhibit("The triangle", age_columns(triangle, triangle.values, form), caption)


def origin_table(projection: Projection, factors: np.ndarray, before: Projection | None = None) -> Exhibit:
    """`factors` lead to each origin's ultimate, and `before` is the projection before any prospective adjustment."""
    triangle = projection.triangle
    amount = amount_format(projection.ultimate)
    columns = {
        "origin": Column(triangle.origins),
        "latest": Column.summed(triangle.latest, amount),
        "to_ultimate": Column(factors, RATIO),
        "ultimate": Column.summed(projection.ultimates, amount),
        "reserve": Column.summed(projection.reserves, amount, reserve_name(triangle)),
    }
    if before is not None:
        columns["prospective"] = Column.summed(projection.reserves - before.reserves, amount, "of which prospective")
    if triangle.paid_to_date is not None:
        columns["paid_to_date"] = Column.summed(triangle.paid_to_date, amount)
        columns["unpaid"] = Column.summed(projection.ultimates - triangle.paid_to_date, amount)
    return Exhibit(f"The {reserve_name(triangle)} by origin", columns)


def exposure_table(result: ExposureProjection) -> Exhibit:
    """The result by origin, with what it was made from, and last the reserve of the pattern alone."""
    method = result._method
    amount = amount_format(result.ultimate)
    name = reserve_name(result.triangle)
    by_origin = dict(origin_table(result, method.factors).columns)
    columns = {
        "origin": by_origin.pop("origin"),
        "premium": Column.summed(method.premium, amount),
        **_level_columns(method.levelling),
        "loss_ratio": Column(result.loss_ratios, ".4f"),
        **by_origin,
        "pattern_reserve": Column.summed(method.source.reserves, amount, f"{name} of the pattern alone"),
    }
    caption = "The loss ratios are declared."
    if method.decay is not None:
        caption = f"The loss ratios are estimated from the data, with a decay of {method.decay:g}."
    elif method.iterations > 1:
        caption += f" Bornhuetter-Ferguson is applied {method.iterations:,} times."
    elif not method.iterations:
        caption += " Each ultimate is the premium times the loss ratio, and the pattern only dates the reserve."
    if method.levelling:
        caption += (
            " Each is the current loss ratio, times the on-level factor, over the trend factor. Losses trend at "
            f"{method.levelling.trend:.2%} a year, up to origin {result.triangle.origins[-1]}."
        )
    return Exhibit(f"{method.name} on this pattern", columns, caption)


def _level_columns(levelling: Levelling | None) -> dict[str, Column]:
    if levelling is None:
        return {}
    return {
        "on_level": Column(levelling.on_level, RATIO, "on-level factor"),
        "trend_factor": Column(levelling.trend_factors, RATIO),
        "current_loss_ratio": Column(levelling.loss_ratios, ".4f"),
    }


def cash_flow_table(projection: Projection) -> Exhibit:
    """An exposure method's flows stand beside its pattern's. On an incurred triangle they are no payments."""
    title = "Cash flows"
    heading = "cash flow"
    caption = ""
    if projection.triangle.basis == "incurred":
        title = "Emergence of IBNR"
        heading = "emergence of IBNR"
        caption = "These are the expected changes in the incurred amounts, and not payments."
    shown = {"cash_flow": (projection, heading)}
    if isinstance(projection, ExposureProjection):
        shown = {
            "cash_flow": (projection, f"{projection._method.name} {heading}"),
            "pattern_cash_flow": (projection._method.source, f"{heading} of the pattern alone"),
        }
    flows = pd.concat({key: each.future_amounts().sum() for key, (each, _) in shown.items()}, axis=1, sort=False)
    amount = amount_format(projection.ultimate)
    columns = {key: Column.summed(flows[key].fillna(0), amount, words) for key, (_, words) in shown.items()}
    return Exhibit(title, {"period": Column(flows.index), **columns}, caption)
