"""Computing a record's result again from its inputs."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcl.data.triangle import Triangle
from jaxcl.errors import JaxclWarning
from jaxcl.reporting.record.entries import SINGLE_PRECISION
from jaxcl.reporting.record.fit.entries import tolerance
from jaxcl.reporting.record.options import Decoder
from jaxcl.reporting.record.schema import TRAINING
from jaxcl.reporting.record.text import Document
from jaxcl.reporting.results import PatternResult
from jaxcl.reserving import (
    SETTINGS,
    ExposureProjection,
    Fit,
    Ranges,
    Recipe,
    Training,
    pattern_result,
    ranges,
    train,
    train_again,
)
from jaxcl.reserving import fit as fit_pattern


def recompute(document: Document, decoder: Decoder, *, todays_grid: bool = False) -> PatternResult:
    """The recorded result. With `todays_grid`, the default grid takes the place of the recorded one."""
    triangle = Triangle.from_dict(document["triangle"])
    declared = {row["name"]: row["value"] for row in document["hyperparameters"] if row["role"] == "declared"}
    keywords = decoder.keywords(document["options"]) | declared
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JaxclWarning)  # the result carries them, as the record does
        run = _train(document, decoder, triangle, keywords, todays_grid) if document["training"] else None
        fit = run.fit if run else fit_pattern(triangle, **keywords)
        for adjustment in document["adjustments"]:
            changes = adjustment["hyperparameters"] | decoder.keywords(adjustment["options"])
            fit = fit.adjust(**changes, months=adjustment["months"], by=adjustment["by"], reason=adjustment["reason"])
        if "exposure" in document:
            return _exposure(fit, document["exposure"])
    if run and document["kind"] == TRAINING:
        return replace(run, fit=fit)
    return fit


def _exposure(fit: Fit, stored: Document) -> ExposureProjection:
    levelling = {key: stored[key] for key in ("trend", "on_level") if key in stored}
    if stored["decay"] is not None:
        return fit.cape_cod(stored["premium"], decay=stored["decay"], **levelling)
    # With a trend or on-level factors, it was the loss ratios at the current level that were declared.
    loss_ratios = stored.get("current_loss_ratios", stored["loss_ratios"])
    if stored["iterations"] == 0:
        return fit.expected_loss(stored["premium"], loss_ratios, **levelling)
    return fit.benktander(stored["premium"], loss_ratios, iterations=stored["iterations"], **levelling)


def has_corrected_grid(document: Document) -> bool:
    """Whether jaxcl 0.1.0 trained it on its default grid with steps of under a year, which gave wrong results."""
    by_default = document["format_version"] == 1 and document["training"] and document["training"]["default_grid"]
    return bool(by_default and document["triangle"]["age_months"] < 12)


def recompute_ranges(document: Document, result: PatternResult) -> Ranges | None:
    stored = document["ranges"]
    if stored is None:
        return None
    keywords = {key: stored[key] for key in ("quantiles", "method", "samples", "seed")}
    return ranges(pattern_result(result), **keywords)


def _train(
    document: Document, decoder: Decoder, triangle: Triangle, keywords: dict[str, Any], todays_grid: bool
) -> Training:
    stored = document["training"] | decoder.keywords({"score": document["training"].get("score")})
    if todays_grid:
        return train(triangle, **{name: stored[name] for name in SETTINGS if name in stored}, **keywords)
    recipe = Recipe(
        grid=_columns(stored["grid"]),
        is_product=stored["grid_kind"] == "product",
        default_grid=stored["default_grid"],
        grid_name=stored.get("grid_name"),
        settings=stored,
        precision=stored["precision"],
        refined=_columns(stored["refined"]),
    )
    numbers = np.array([candidate["number"] for candidate in document["selection"]["candidates"]])
    # Where scores tie this closely, rounding could choose either, so the recorded choice stands.
    tie = SINGLE_PRECISION if stored["precision"] == "float32" else tolerance(document)
    return train_again(triangle, keywords, recipe, numbers, tie)


def _columns(axes: list[Document]) -> dict[str, np.ndarray]:
    return {axis["name"]: np.array(axis["values"], float) for axis in axes}
