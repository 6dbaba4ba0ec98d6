"""The control totals of a source, kept short however many segments it has."""

from collections import defaultdict
from dataclasses import replace

from jaxcl.data.inventory import ControlTotal, Inventory
from jaxcl.exhibits import counted


def in_short(inventory: Inventory, most_segments: int) -> Inventory:
    """With more segments than that, the totals that tie are summed by measure. Those that do not are kept apart."""
    if len({total.segment for total in inventory.totals}) <= most_segments:
        return inventory
    tied = defaultdict(list)
    for total in inventory.totals:
        if not total.difference:
            tied[total.measure].append(total)
    sums = [
        ControlTotal(
            segment=counted(len(totals), "segment"),
            measure=measure,
            rows=sum(total.rows for total in totals),
            source=sum(total.source for total in totals),
            outside=sum(total.outside for total in totals),
            triangle=sum(total.triangle for total in totals),
        )
        for measure, totals in tied.items()
    ]
    return replace(inventory, totals=(*sums, *(total for total in inventory.totals if total.difference)))
