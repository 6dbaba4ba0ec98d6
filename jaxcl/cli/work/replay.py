"""The work of `jaxcl replay`."""

import warnings
from typing import Any

from jaxcl.cli import console, runtime, status
from jaxcl.cli.recorded import functions_for
from jaxcl.errors import JaxclWarning
from jaxcl.exhibits import amount_formatter, counted, lines
from jaxcl.reporting import ProjectionRecord, Record, ReviewRecord, load
from jaxcl.reporting.record.describing import versions
from jaxcl.reporting.record.options import option_uses
from jaxcl.reporting.record.projection.record import NOTHING_TO_RECOMPUTE
from jaxcl.reporting.record.review.functions import review_uses
from jaxcl.reserving import reserve_name

_MOST_SHOWN = 25


def run(file: str, as_json: bool) -> int:
    record = load(file)
    document = record.to_dict()
    is_review = isinstance(record, ReviewRecord)
    functions = functions_for(file, review_uses(document) if is_review else option_uses(document))
    runtime.start()
    is_amounts_only = isinstance(record, ProjectionRecord) and record.method is None
    with warnings.catch_warnings():
        if is_amounts_only:
            warnings.simplefilter("ignore", JaxclWarning)  # it is said below, as the result
        differences = record.differences(**functions)
    if as_json:
        figures = _review_figures(document) if is_review else _fit_figures(document)
        if is_amounts_only:
            figures["recomputed"] = False
        console.show_json({"agrees": not differences, "differences": differences, **figures})
    elif differences:
        console.show(_listed(file, differences))
    else:
        totals = _review_totals(document) if isinstance(record, ReviewRecord) else _fit_totals(record, document)
        if is_amounts_only:
            console.show(lines(f"{file} is unedited ({totals}).", NOTHING_TO_RECOMPUTE))
        else:
            console.show(lines(f"{file} replays: it is unedited, and its results agree ({totals})."))
    _note_versions(document["versions"])
    return status.FAILED if differences else status.DONE


def _listed(file: str, differences: list[str]) -> str:
    shown = differences[:_MOST_SHOWN]
    if len(differences) > len(shown):
        shown.append(f"And {len(differences) - len(shown):,} more; --json lists all.")
    heading = f"{file} does not replay: {counted(len(differences), 'difference')}."
    return lines(heading, *(f"  {line}" for line in shown))


def _note_versions(then: dict[str, str]) -> None:
    changed = [f"{name} {then[name]} (now {now})" for name, now in versions().items() if then.get(name, now) != now]
    if changed:
        console.remark("Note", [f"It was written with {', '.join(changed)}."])


def _fit_figures(document: dict[str, Any]) -> dict[str, Any]:
    figures: dict[str, Any] = {"reserve": float(document["results"]["reserve"])}
    if document.get("exposure"):
        figures["exposure"] = document["exposure"]
    return figures


def _fit_totals(record: Record | ProjectionRecord, document: dict[str, Any]) -> str:
    amount = amount_formatter(record.ultimate)

    def in_words(results: dict[str, Any]) -> str:
        return f"ultimate {amount(results['ultimate'])}, {reserve_name(record.triangle)} {amount(results['reserve'])}"

    pattern = in_words(document["results"])
    exposure = document.get("exposure")
    if not exposure:
        return pattern
    return f"{exposure['method']}: {in_words(exposure)}; the pattern alone: {pattern}"


def _review_figures(document: dict[str, Any]) -> dict[str, Any]:
    total = document["results"]["total"]
    if total is None:
        return {"reserve": None}
    amounts = total["amounts"]
    if amounts["reserve"] is None:  # it is of incurred alone
        return {"reserve": None, "ibnr": float(amounts["ibnr"])}
    return {"reserve": float(amounts["reserve"])}


def _review_totals(document: dict[str, Any]) -> str:
    total = document["results"]["total"]
    if total is None:
        return "it has no total, since a segment was refused"
    amounts = total["amounts"]
    amount = amount_formatter(amounts["ultimate"])
    booked = (
        f"IBNR {amount(amounts['ibnr'])}" if amounts["reserve"] is None else f"reserve {amount(amounts['reserve'])}"
    )
    return f"ultimate {amount(amounts['ultimate'])}, {booked}"
