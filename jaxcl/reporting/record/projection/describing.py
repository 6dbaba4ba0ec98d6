"""A projection as a document of format 3. projection_schema.json says what each key means."""

from jaxcl.reporting.bridge import bridge
from jaxcl.reporting.projections import ProjectionContents
from jaxcl.reporting.record.describing import new_document
from jaxcl.reporting.record.options import numbers, stored_exclusions
from jaxcl.reporting.record.schema import PROJECTION
from jaxcl.reporting.record.text import Document
from jaxcl.reserving import JointFit, Munich, Projection, completed_amounts, joint_recipe_of

# The values of "method". It is null where the recipe is not known.
JOINT = "joint"
MUNICH = "munich"


def describe_projection(contents: ProjectionContents) -> Document:
    projection = contents.projection
    method, options = _recipe(projection)
    parts = {
        "method": method,
        "reasons": contents.reasons,
        "triangle": projection.triangle.to_dict(),
        "options": options,
        "results": results_of(contents),
    }
    return new_document(PROJECTION, parts)


def results_of(contents: ProjectionContents) -> Document:
    projection = contents.projection
    return {
        "reserve": projection.reserve,
        "ultimate": projection.ultimate,
        "unpaid": projection.unpaid,
        "ultimates": projection.ultimates.tolist(),
        "completed": numbers(completed_amounts(projection)),
        "cash_flows": {str(period): amount for period, amount in projection.future_amounts().sum().items()},
        "quantiles": {f"{level:g}": reserve for level, reserve in contents.quantiles.items()},
        "bridge": bridge(projection).reset_index().to_dict("records"),
        "notes": contents.notes,
        "warnings": contents.warnings,
    }


def _recipe(projection: Projection) -> tuple[str | None, Document]:
    """The method that made the projection, and what it was given besides the triangle."""
    if isinstance(projection, Munich):
        return MUNICH, {"incurred": projection.incurred.triangle.to_dict()}
    if isinstance(projection, JointFit):
        return JOINT, _joint_options(projection)
    return None, {}


def _joint_options(fit: JointFit) -> Document:
    recipe = joint_recipe_of(fit)
    return {
        "incurred": recipe.incurred.to_dict(),
        "bulk": None if recipe.bulk is None else numbers(recipe.bulk),
        "premium": None if recipe.premium is None else numbers(recipe.premium),
        "exclude": stored_exclusions(recipe.exclude, recipe.paid),
        "tail": recipe.tail,
        "only": recipe.only,
        "line": recipe.line,
        "penalties": [{"name": name, "custom": 1, "alpha": alpha} for name, alpha in recipe.alphas.items()],
        "precision": recipe.precision,
        "weights": recipe.weights.to_dict(),
    }
