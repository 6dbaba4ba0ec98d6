"""A review as a document of format 3. review_schema.json says what each key means."""

from typing import Any

import numpy as np

from jaxcl.booking import Review, Segment
from jaxcl.errors import InputError
from jaxcl.reporting.record import text
from jaxcl.reporting.record.describing import new_document
from jaxcl.reporting.record.functions import FunctionWriter
from jaxcl.reporting.record.review.functions import name_functions
from jaxcl.reporting.record.schema import REVIEW
from jaxcl.reporting.record.text import Document

_AMOUNTS = ("paid", "case", "ibnr", "reserve", "ultimate", "beyond_last_age", "present_value", "premium")


def describe_review(review: Review) -> Document:
    parts: Document = {
        "results": results_of(review),
        "review": review.as_snapshot().to_dict(),
        "prior": review.movement.prior.to_dict() if review.movement else None,
    }
    writer = FunctionWriter()
    for snapshot in filter(None, (parts["review"], parts["prior"])):
        name_functions(snapshot, writer)
    try:
        text.to_bytes(parts["review"]["settings"])
    except TypeError as error:
        raise InputError(f"These settings cannot be stored, since one is not plain data: {error}.") from None
    except ValueError:
        raise InputError("These settings cannot be stored, since one is not finite. Write None for no bound.") from None
    return new_document(REVIEW, parts)


def results_of(review: Review) -> Document:
    """What `--json` prints, without its tables by origin, which follow from the ultimates."""
    shown = review.to_dict()
    return {
        "valuation": review.valuation,
        "total": _figures(shown) if review.complete else None,
        "segments": {name: _segment(own, shown["segments"][name]) for name, own in review.segments.items()},
        "notes": shown["notes"],
        "warnings": shown["warnings"],
    }


def _figures(shown: Document) -> Document:
    def totals(key: str) -> Document:
        return {name: value for name, value in (shown.get(key) or {}).items() if name != "origins"}

    return {
        "amounts": {key: shown[key] for key in _AMOUNTS},
        **{key: totals(key) for key in ("movement", "actual_against_expected", "quantiles", "one_year", "bridge")},
        "cash_flows": dict(zip(shown["periods"] or (), shown["cash_flows"] or (), strict=True)),
    }


def _segment(segment: Segment, shown: Document) -> dict[str, Any]:
    patterns = {
        basis: {"ratios": np.asarray(own.ratios).tolist(), "tail": float(own.tail), "solver": own.fit.solver}
        for basis, own in segment.patterns.by_basis.items()
    }
    methods = {name: segment.reserve_by(name) for name in segment.estimates}
    return _figures(shown) | {"methods": methods, "patterns": patterns}
