"""A result as a document of format 2. schema.json says what each key means, and no key may change its meaning."""

from collections.abc import Mapping
from typing import Any

from jaxcl.reporting.bridge import bridge
from jaxcl.reporting.record.describing import new_document
from jaxcl.reporting.record.functions import FunctionWriter
from jaxcl.reporting.record.options import Encoder, numbers
from jaxcl.reporting.record.schema import FIT, TRAINING
from jaxcl.reporting.record.text import Document
from jaxcl.reporting.results import contents_of, other_reasons
from jaxcl.reserving import (
    OPTIONS,
    Adjustment,
    ExposureProjection,
    Fit,
    Levelling,
    Problem,
    Ranges,
    Recipe,
    Training,
    candidate_table,
    hyperparameter_table,
    method_of,
    problem_of,
    recipe_of,
    split_table,
    stages,
    valuations_of,
)


def describe_fit(result: Any, reasons: Any = None, ranges: Any = None) -> Document:
    fit, run, exposure, ranges, reasons = contents_of(result, ranges, reasons)
    experience, *adjusted = stages(fit)
    problem = problem_of(experience)
    # A reference made from data is stored as it stood at each valuation that was used.
    valuations = valuations_of(run) if run else problem.cuts(0)
    encoder = Encoder()
    parts: Document = {
        "hyperparameters": hyperparameter_table(fit, reasons).only(["name", "role", "value", "reason"]).records(),
        "reasons": other_reasons(fit, reasons),
        "triangle": fit.triangle.to_dict(),
        "options": encoder.options(problem, _stored_options(problem), valuations),
        "training": _training(recipe_of(run)) if run else None,
        "adjustments": [_adjustment(*step, encoder) for step in zip(fit.adjustments, adjusted, strict=True)],
        "results": _results(fit, run),
    }
    if exposure:
        parts["exposure"] = _exposure(exposure)
    parts["ranges"] = None if ranges is None else _ranges(ranges)
    parts["selection"] = _selection(run) if run else None
    return new_document(TRAINING if isinstance(result, Training) else FIT, parts)


def _stored_options(problem: Problem) -> list[str]:
    """Options that an earlier release does not know are left out unless they are used, so that it can read the rest."""
    is_unused = {"cell_weights": problem.cell_weights is None, "effects": not problem.effects}
    return [name for name in OPTIONS if not is_unused.get(name)]


def _training(recipe: Recipe) -> Document:
    score = recipe.settings["score"]
    return {
        "grid": _axes(recipe.grid),
        "grid_kind": "product" if recipe.is_product else "list",
        "default_grid": recipe.default_grid,
        "grid_name": recipe.grid_name,
        **recipe.settings,
        "score": FunctionWriter().single("score", score) if callable(score) else score,
        "precision": recipe.precision,
        "refined": _axes(recipe.refined),
    }


def _axes(columns: Mapping[str, Any]) -> list[Document]:
    """A list, as the order numbers the candidates, and JSON does not promise to keep an object's."""
    return [{"name": name, "values": values.tolist()} for name, values in columns.items()]


def _adjustment(adjustment: Adjustment, after: Fit, encoder: Encoder) -> Document:
    problem = problem_of(after)
    return {
        "reason": adjustment.reason,
        "hyperparameters": {name: value for name, value in adjustment.changes.items() if name not in OPTIONS},
        "options": encoder.options(problem, adjustment.changes, problem.cuts(0)),
        "months": adjustment.months,
        "by": adjustment.by,
    }


def _results(fit: Fit, run: Training | None) -> Document:
    return {
        "reserve": fit.reserve,
        "ultimate": fit.ultimate,
        "unpaid": fit.unpaid,
        "ratios": fit.ratios.tolist(),
        "tail": fit.tail,
        "ultimates": fit.ultimates.tolist(),
        "bridge": bridge(fit).reset_index().to_dict("records"),
        "converged": fit.converged,
        "solver": fit.solver,
        "notes": list(fit.notes),
        "warnings": list((run or fit).warnings),
    }


def _exposure(result: ExposureProjection) -> Document:
    method = method_of(result)
    return {
        "method": method.name,
        "reserve": result.reserve,
        "ultimate": result.ultimate,
        "unpaid": result.unpaid,
        "iterations": method.iterations,
        "decay": method.decay,
        "premium": method.premium.tolist(),
        "loss_ratios": result.loss_ratios.tolist(),
        **_levelling(method.levelling),
        "ultimates": result.ultimates.tolist(),
        "warnings": list(result.warnings),
    }


def _levelling(levelling: Levelling | None) -> Document:
    if levelling is None:
        return {}
    return {
        "trend": levelling.trend,
        "on_level": levelling.on_level.tolist(),
        "current_loss_ratios": levelling.loss_ratios.tolist(),
    }


def _ranges(ranges: Ranges) -> Document:
    return {
        "method": ranges.method,
        **{key: ranges.options.get(key) for key in ("samples", "seed")},
        "description": ranges.description,
        "quantiles": ranges.reserves.index.tolist(),
        "reserves": ranges.reserves.tolist(),
    }


def _selection(run: Training) -> Document:
    return {
        "score": run.score,
        "chain_ladder_score": numbers(run.chain_ladder_score),
        "counts": run.counts,
        "splits": split_table(run).records(),
        "candidates": candidate_table(run).records(),
    }
