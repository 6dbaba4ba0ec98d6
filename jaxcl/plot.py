"""Plots, with matplotlib. Each draws on `ax`, or on a new figure, and returns the axes."""

from jaxcl.reporting.plots.backtests import calibration, errors
from jaxcl.reporting.plots.diagnostics import bridge, residuals, sensitivities
from jaxcl.reporting.plots.patterns import developed, path, ratios, warp
from jaxcl.reporting.plots.validation import split_scores, splits, surface

__all__ = [
    "bridge",
    "calibration",
    "developed",
    "errors",
    "path",
    "ratios",
    "residuals",
    "sensitivities",
    "split_scores",
    "splits",
    "surface",
    "warp",
]
