"""Saving a record, and loading it."""

import os
from collections.abc import Mapping
from typing import TypeAlias

from jaxcl.booking import Review
from jaxcl.errors import InputError
from jaxcl.output import AnyPath, check_outputs, read_whole, write_whole
from jaxcl.reporting.projections import has_no_pattern, projection_contents
from jaxcl.reporting.record import schema, text
from jaxcl.reporting.record.fit.describing import describe_fit
from jaxcl.reporting.record.fit.record import Record
from jaxcl.reporting.record.projection.describing import describe_projection
from jaxcl.reporting.record.projection.record import ProjectionRecord
from jaxcl.reporting.record.review.describing import describe_review
from jaxcl.reporting.record.review.record import ReviewRecord
from jaxcl.reserving import Projection, Ranges, Training

AnyRecord: TypeAlias = Record | ReviewRecord | ProjectionRecord


def save(
    result: Projection | Training | Review,
    path: AnyPath,
    *,
    reasons: Mapping[str, str] | None = None,
    ranges: Ranges | None = None,
) -> None:
    """Write a result's record: its data, choices and results, as one JSON file with no code in it.

    Args:
        result: A `Fit`, a `Training`, or a Bornhuetter-Ferguson, Benktander or Cape Cod result, which is saved with its
            fit. A fit that came from a training is saved with that training. Or a `Review`, which holds its own
            reasons and ranges. Or any other projection, such as a `JointFit`, a `Munich` or a segment's `booked`.
        path: The file, which is written whole or not at all.
        reasons: Your own words on why each hyperparameter, option or training setting is as it is, by its name.
        ranges: The result of `jaxcl.ranges` on this result, or for an exposure method on its fit.

    Returns:
        Nothing. The record is in the file.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.reporting.save(jaxcl.fit(paid, rho=0.8), "run.json", reasons={"rho": "new claims system"})
        >>> jaxcl.reporting.load("run.json").hyperparameters["reason"].tolist()
        ['new claims system']
    """
    check_outputs({".json": path})
    if isinstance(result, Review):
        if reasons is not None or ranges is not None:
            raise InputError("A review holds its own reasons and ranges, so leave reasons and ranges out.")
        document = describe_review(result)
    elif has_no_pattern(result):
        document = describe_projection(projection_contents(result, ranges, reasons))
    else:
        document = describe_fit(result, reasons, ranges)
    write_whole(path, text.to_bytes(document))


def load(path: AnyPath) -> Record | ReviewRecord | ProjectionRecord:
    """Read a record. No code is run and nothing is computed; `Record.differences` checks it.

    Args:
        path: The JSON file that `save` wrote.

    Returns:
        The `Record`, with the data, choices and results as they were saved. For a review it is a `ReviewRecord`,
        and for a projection with no fitted pattern a `ProjectionRecord`.

    Raises:
        InputError: if the file cannot be read, is not a whole record, or has a newer format.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.reporting.save(jaxcl.fit(paid), "run.json")
        >>> jaxcl.reporting.load("run.json").triangle == paid
        True
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a record, not {type(path).__name__}. Write one with save.")
    content = read_whole(path, schema.MOST_BYTES)
    try:
        document = schema.checked(text.from_bytes(content))
    except InputError as error:
        raise InputError(f"{path} cannot be read as a record: {error}.") from None
    if document["kind"] == schema.REVIEW:
        return ReviewRecord(document)
    if document["kind"] == schema.PROJECTION:
        return ProjectionRecord(document)
    return Record(document)
