"""What a record, a report and a workbook show of a projection that has no fitted pattern."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from jaxcl.errors import InputError
from jaxcl.exhibits import Column, Exhibit, amount_format, amount_formatter
from jaxcl.reporting.results import PatternResult
from jaxcl.reserving import QUANTILES, JointFit, Munich, Projection, joint_recipe_of, reserve_name

_AMOUNTS_ONLY = "This projection holds only its amounts, and not the method or the choices that made them."


class ProjectionContents(NamedTuple):
    """A projection, and what its method has to show besides the amounts."""

    projection: Projection
    reasons: dict[str, str]
    warnings: list[str]
    notes: list[str]
    quantiles: dict[float, float]  # of the total reserve, if the method has a range
    evidence: list[Exhibit]  # the method's own tables

    @property
    def amount_format(self) -> str:
        return amount_format(self.projection.ultimate)

    def origin_exhibit(self) -> Exhibit:
        projection = self.projection
        triangle = projection.triangle
        name = reserve_name(triangle)
        columns = {
            "origin": Column(triangle.origins),
            "latest": Column.summed(projection.latest, self.amount_format),
            "ultimate": Column.summed(projection.ultimates, self.amount_format),
            "reserve": Column.summed(projection.reserves, self.amount_format, name),
        }
        if triangle.paid_to_date is not None:
            columns["paid_to_date"] = Column.summed(triangle.paid_to_date, self.amount_format)
            columns["unpaid"] = Column.summed(projection.ultimates - triangle.paid_to_date, self.amount_format)
        if isinstance(projection, JointFit):
            columns["case"] = Column.summed(projection.case_reserves, self.amount_format)
            columns["ibnr"] = Column.summed(projection.reserves - projection.case_reserves, self.amount_format, "IBNR")
        return Exhibit(f"The {name} by origin", columns)

    def future_exhibit(self) -> Exhibit:
        name = reserve_name(self.projection.triangle)
        future = self.projection.future_amounts()
        columns = {"origin": Column(future.index)}
        for number, (period, amounts) in enumerate(future.items()):
            columns[f"period_{number}"] = Column.summed(amounts, self.amount_format, str(period))
        return Exhibit(f"The {name} by origin and future period", columns)

    def range_exhibit(self) -> Exhibit:
        columns = {
            "quantile": Column([f"{100 * level:g}%" for level in self.quantiles]),
            "reserve": Column(self.quantiles.values(), self.amount_format),
        }
        return Exhibit("The range", columns)


def has_no_pattern(result: Any) -> TypeGuard[Projection]:
    """Whether it is a projection, but no fit and no exposure method on one."""
    return isinstance(result, Projection) and not isinstance(result, PatternResult)


def method_name(projection: Projection) -> str:
    if isinstance(projection, JointFit):
        return "joint ladder"
    if isinstance(projection, Munich):
        return "Munich chain ladder"
    return "projection"


def projection_contents(projection: Projection, ranges: Any = None, reasons: Any = None) -> ProjectionContents:
    """Check the arguments that the outputs share."""
    if ranges is not None:
        raise InputError(
            f"ranges are those of a fit, so leave them out for a {method_name(projection)}. A joint ladder and a "
            "review show their own."
        )
    if not np.isfinite(projection.ultimates).all():
        raise InputError("This projection has an ultimate that is not finite.")
    reasons = _checked_reasons(reasons)
    triangle = projection.triangle
    if isinstance(projection, JointFit):
        notes = [*_joint_notes(projection), *triangle.notes]
        quantiles = projection.quantiles(QUANTILES).to_dict()
        evidence = projection.coefficient_exhibits()
        return ProjectionContents(projection, reasons, [*projection.warnings], notes, quantiles, evidence)
    if isinstance(projection, Munich):
        evidence = _munich_exhibits(projection)
        return ProjectionContents(projection, reasons, [*projection.warnings], [*triangle.notes], {}, evidence)
    return ProjectionContents(projection, reasons, [*triangle.warnings], [_AMOUNTS_ONLY, *triangle.notes], {}, [])


def _checked_reasons(reasons: Any) -> dict[str, str]:
    """A projection has no fixed list of choices, so a reason may be about anything."""
    if reasons is None:
        return {}
    is_text = isinstance(reasons, Mapping) and all(isinstance(text, str) for text in (*reasons, *reasons.values()))
    if not is_text:
        raise InputError('reasons must map names to text, as in reasons={"tail": "a market study"}.')
    return dict(reasons)


def _joint_notes(fit: JointFit) -> list[str]:
    recipe = joint_recipe_of(fit)
    still_open = amount_formatter(fit.ultimate)(fit.still_open.sum())
    if recipe.pays_out_open_reserves:
        notes = [f"The tail pays out the {still_open} that is still open at the last age."]
    elif recipe.tail == 1:
        notes = [f"The reserve stops at the last age, and leaves out the {still_open} that is still open then."]
    else:
        notes = [f"The tail is a factor of {recipe.tail:g}."]
    if recipe.only:
        notes.append(f"Only {recipe.only} is used, with no reference.")
    else:
        notes.append(f"Weights: {recipe.weights.description}")
    if recipe.line:
        notes.append(f"The weights are those of the line {recipe.line}.")
    excluded = recipe.exclude.labelled(recipe.paid)
    if excluded:
        notes.append(f"Left out of the fit: {', '.join(f'{rule} = {value}' for rule, value in excluded.items())}.")
    notes += [f"The user's penalty {name} has a weight of {alpha:g}." for name, alpha in recipe.alphas.items()]
    return notes


def _munich_exhibits(result: Munich) -> list[Exhibit]:
    form = amount_format(result.ultimate)
    slopes = {"triangle": Column(result.slopes.index), "slope": Column(result.slopes, "z.4f")}
    ultimates = {
        "origin": Column(result.triangle.origins),
        "paid": Column.summed(result.ultimates, form, "from paid"),
        "incurred": Column.summed(result.incurred.ultimates, form, "from incurred"),
    }
    return [
        Exhibit("The slopes", slopes, "How strongly a ratio follows the gap between paid and incurred."),
        Exhibit("The two ultimates", ultimates, "The reserve is that from paid."),
    ]
