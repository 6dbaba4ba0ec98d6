"""A fit's one-year view by both methods, side by side."""

from typing import Any, NamedTuple

import numpy as np

from jaxcl.errors import AdvisedError, InputError
from jaxcl.exhibits import Column, Exhibit, amount_format
from jaxcl.reserving.fitting.result import Fit
from jaxcl.reserving.uncertainty.bootstrap import bootstrap
from jaxcl.reserving.uncertainty.distribution import MODELS, SOLVENCY_LEVEL
from jaxcl.reserving.uncertainty.mack import mack


class YearView(NamedTuple):
    """The table, its totals and settings as JSON can hold them, and what to look at before they are used."""

    table: Exhibit
    totals: dict[str, Any]
    warnings: tuple[str, ...]


def year_view(fit: Fit, **sampling: int) -> YearView:
    """`sampling` holds the bootstrap's `samples` and `seed`. Where Merz and Wüthrich's formula fails, it says why."""
    drawn = bootstrap(fit, one_year=True, **sampling)  # type: ignore[arg-type]
    amount = amount_format(fit.ultimate)
    samples = drawn.by_origin
    count = len(drawn.reserves) + drawn.failed
    caption = (
        f"The claims development result is the change in the ultimate over the next year. The last two columns are "
        f"from {count:,} samples of the {MODELS[drawn.method]} bootstrap, each fitted again at the year's end."
    )
    columns = {
        "origin": Column(fit.triangle.origins),
        "reserve": Column.summed(fit.reserves, amount, fit._reserve_name),
    }
    formula_error = None
    try:
        error = mack(fit)
        formula_error = error.one_year_error
        columns["merz_wuthrich"] = Column(error.one_year_errors, amount, "Merz-Wüthrich error", total=formula_error)
    except InputError as refusal:
        # Its advice would be to use the bootstrap, which the table shows already.
        cause = refusal.cause if isinstance(refusal, AdvisedError) else str(refusal)
        caption += f" {cause.removesuffix('.')}, so it is left out."
    losses = np.quantile(samples, SOLVENCY_LEVEL, axis=0) - fit.reserves
    columns["standard_error"] = Column(samples.std(), amount, "bootstrap error", total=drawn.standard_error)
    columns["value_at_risk"] = Column(losses, amount, f"{SOLVENCY_LEVEL:.1%} loss", total=drawn.value_at_risk())
    totals = {
        "merz_wuthrich": formula_error,
        "standard_error": drawn.standard_error,
        "level": SOLVENCY_LEVEL,
        "quantile": fit.reserve + drawn.value_at_risk(),
        "value_at_risk": drawn.value_at_risk(),
        "method": drawn.method,
        "samples": count,
        "seed": drawn.seed,
    }
    return YearView(Exhibit("The one-year view", columns, caption), totals, drawn.warnings)
