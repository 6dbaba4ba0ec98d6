"""What `jaxcl fit` and `jaxcl train` do with a selection: adjust it, print it, and write its files."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from jaxcl import reporting
from jaxcl.cli import console, status
from jaxcl.cli.config import current_config
from jaxcl.cli.request import Request
from jaxcl.cli.values import as_list
from jaxcl.errors import InputError
from jaxcl.exhibits import Exhibit, Passage, Text, amount_formatter
from jaxcl.output import all_or_none
from jaxcl.reporting.results import Contents, contents_of
from jaxcl.reserving import (
    NOT_CASH,
    ExposureProjection,
    Fit,
    Ranges,
    Training,
    adjustment_words,
    cash_flow_table,
    exposure_table,
    fit_of,
    method_of,
    origin_table,
    range_table,
    reserve_name,
    summary_passages,
    year_view,
)
from jaxcl.reserving import ranges as find_ranges


def deliver(request: Request, result: Fit | Training) -> int:
    """Give the exit status, which is 1 if the fit did not converge."""
    flags = request.flags
    fit = _adjusted(request, fit_of(result))
    result = replace(result, fit=fit) if isinstance(result, Training) else fit
    exposure = _exposure(request, fit)
    ranges = _ranges(request, result)
    contents = contents_of(exposure or result, ranges)
    one_year = None
    if "one_year" in flags:
        one_year = year_view(fit, **request.given("samples", "seed"))

    # What is printed is made first, so that no file is replaced by a run that then fails.
    if flags["json"]:
        data = _as_json(contents)
        if one_year is not None:
            data["one_year"] = one_year.totals
        printed = console.json_text(data)
    else:
        passages = list(summary_passages(result))
        if one_year is not None:
            passages.append(one_year.table)
        printed = Text.of(*passages, *_extras(contents, flags["cash_flows"]))
    if console.is_writer():
        _write(request, exposure or result, ranges)

    console.show(printed)
    console.remark("Note", fit.notes)
    console.remark("Warning", contents.warnings)
    if one_year is not None:
        console.remark("Warning, one-year view", one_year.warnings)
    shows_cash_flows = flags["cash_flows"] or flags["json"]
    if shows_cash_flows and fit.triangle.basis == "incurred":
        console.remark("Warning", [f"The cash flows are not cash. {NOT_CASH}"])
    return status.DONE if fit.converged else status.FAILED


def _adjusted(request: Request, fit: Fit) -> Fit:
    """The fit after the settings file's adjustments, and then that of --months."""
    config = current_config()
    for table in config.adjustments:
        try:
            fit = fit.adjust(**request.adjustment(table))
        except InputError as error:
            raise InputError(f"{config.path}: [[adjust]]: {error}") from None
    changes = request.given("months", "by", "reason")
    return fit.adjust(**changes) if changes else fit


def _write(request: Request, result: Fit | Training | ExposureProjection, ranges: Ranges | None) -> None:
    reasons = current_config().reasons or None
    with all_or_none():
        for flag, write in (("record", reporting.save), ("report", reporting.report), ("excel", reporting.workbook)):
            if flag in request.flags:
                write(result, request.flags[flag], reasons=reasons, ranges=ranges)


def _exposure(request: Request, fit: Fit) -> ExposureProjection | None:
    premium = request.vector("premium")
    if premium is None:
        return None
    levelling = request.given("trend") | {"on_level": request.vector("on_level")}
    loss_ratio = request.vector("loss_ratio")
    if loss_ratio is None:
        return fit.cape_cod(premium, **request.given("decay"), **levelling)
    if "expected_loss" in request.flags:
        return fit.expected_loss(premium, loss_ratio, **levelling)
    return fit.benktander(premium, loss_ratio, iterations=request.flags.get("iterations", 1), **levelling)


def _ranges(request: Request, result: Fit | Training) -> Ranges | None:
    if "quantiles" not in request.flags:
        return None
    method = request.flags.get("range_method", "calibrated")
    sampling = request.given("samples", "seed")
    if "one_year" in request.flags and method != "bootstrap":
        sampling = {}  # they are for the one-year view, and this method would refuse them
    return find_ranges(result, as_list(request.flags["quantiles"]), method=method, **sampling)


def _extras(contents: Contents, cash_flows: bool) -> Iterator[Passage]:
    fit, _, exposure, ranges, _ = contents
    if ranges:
        yield ranges.description
        yield range_table(ranges, fit)
    if exposure:
        table = exposure_table(exposure)
        amount = amount_formatter(fit.ultimate)
        totals = f"ultimate {amount(exposure.ultimate)}, {reserve_name(fit.triangle)} {amount(exposure.reserve)}"
        yield f"{table.title}: {totals}\nThe figures above are those of the pattern alone."
        yield table
    if cash_flows:
        yield cash_flow_table(contents.booked)


def _as_json(contents: Contents) -> dict[str, Any]:
    fit, run, exposure, ranges, _ = contents
    by_origin = origin_table(fit).columns
    flows = cash_flow_table(fit)
    data = {
        "ratios": fit.ratios.tolist(),
        "ultimate": fit.ultimate,
        "reserve": fit.reserve,
        "unpaid": fit.unpaid,
        "basis": fit.triangle.basis,
        "tail": fit.tail,
        "ages": fit.ratios.index.tolist(),
        "origins": by_origin["origin"].values,
        "ultimates": by_origin["ultimate"].values,
        "reserves": by_origin["reserve"].values,
        "cash_flows": _by_period(flows),
        "cash_flows_title": flows.title,
        "hyperparameters": fit.hyperparameters,
        "roles": fit.roles,
        "experience_reserve": fit.experience.reserve,
        "adjustments": [adjustment_words(adjustment) for adjustment in fit.adjustments],
        "converged": fit.converged,
        "solver": fit.solver,
    }
    if fit.unknowns:
        data["unknowns"] = fit.unknowns
    data["notes"] = [*fit.triangle.notes, *fit.notes]
    data["warnings"] = contents.warnings
    if run:
        data |= {
            "best": run.best,
            "score": run.score,
            "chain_ladder_score": run.chain_ladder_score,
            "edges": list(run.edges),
            "counts": run.counts,
            "averaged": len(fit.candidates),
        }
    if ranges:
        data["quantiles"] = {f"{level:g}": reserve for level, reserve in ranges.reserves.items()}
        data["range_method"] = ranges.method
    if exposure:
        data["exposure"] = {
            "method": method_of(exposure).name,
            "ultimate": exposure.ultimate,
            "reserve": exposure.reserve,
            "ultimates": exposure.ultimates.tolist(),
            "loss_ratios": exposure.loss_ratios.tolist(),
            "cash_flows": _by_period(cash_flow_table(exposure)),
        }
    return data


def _by_period(flows: Exhibit) -> dict[str, float]:
    return {str(row["period"]): row["cash_flow"] for row in flows.records()}
