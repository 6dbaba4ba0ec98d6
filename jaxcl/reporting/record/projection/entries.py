"""The record of a projection as named values, for setting it against another."""

from jaxcl.reporting.record import entries as shared
from jaxcl.reporting.record.digests import digest, labels_of
from jaxcl.reporting.record.entries import Entries, Entry, Items
from jaxcl.reporting.record.text import Document

COMPUTED = ("totals", shared.BRIDGE, "ultimates", "cash flows", "ranges", "completed")  # the sections that are results


def tolerance(document: Document) -> float:
    """How closely a computed value is reproduced."""
    options = document["options"]
    if options.get("precision") == "float32":
        return shared.SINGLE_PRECISION
    return shared.ITERATIVE if options.get("penalties") else shared.CLOSED_FORM


def entries(document: Document) -> Entries:
    """Every amount, choice and result."""
    triangle = document["triangle"]
    results = document["results"]
    size = shared.size_of(results["ultimates"])
    return shared.without_blanks(
        {
            "totals": shared.totals(results, size),
            "data": _data(triangle, document["options"]),
            "options": _options(document["method"], document["options"]),
            "reasons": shared.flat(document["reasons"]),
            shared.BRIDGE: shared.bridge_items(results["bridge"], size),
            "ultimates": shared.ultimate_items(triangle, results["ultimates"]),
            "cash flows": [(period, Entry(flow, size)) for period, flow in results["cash_flows"].items()],
            "ranges": [(f"quantile {level}", Entry(reserve, size)) for level, reserve in results["quantiles"].items()],
            "completed": _completed(triangle, results["completed"], size),
            "remarks": shared.remarks(results),
            "versions": shared.flat(document["versions"]),
        }
    )


def _data(triangle: Document, options: Document) -> Items:
    yield from shared.triangle_items(triangle)
    if "incurred" in options:
        yield from shared.cells(options["incurred"], "incurred, ")
    if options.get("bulk"):
        yield from shared.cells(triangle | {"values": options["bulk"]}, "bulk, ")
    for origin, premium in zip(labels_of(triangle, "origins"), options.get("premium") or (), strict=False):
        yield f"premium, origin {origin}", Entry(premium)


def _options(method: str | None, options: Document) -> Items:
    yield "method", Entry(method)
    yield from shared.flat({key: options.get(key) for key in ("tail", "only", "line", "precision")})
    rules = {rule: value for rule, value in options.get("exclude", {}).items() if value not in ([], 0)}
    yield from shared.flat(rules, "exclude")
    for penalty in options.get("penalties", ()):
        yield f"alpha_{penalty['name']}", Entry(penalty["alpha"])
    if "weights" in options:
        yield "weights", Entry(f"{digest(options['weights'])}: {options['weights'].get('description')}")


def _completed(triangle: Document, completed: list[list[float | None]], size: float) -> Items:
    """The projected cells. Those that were observed are data."""
    observed = dict(shared.cells(triangle))
    for item, entry in shared.cells(triangle | {"values": completed}):
        if entry != observed.get(item):
            yield item, Entry(entry.value, size)
