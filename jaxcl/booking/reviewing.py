"""`jaxcl.review`: from a claims file to a booked reserve."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from jaxcl.booking.assembly import review_segments
from jaxcl.booking.carrying import carried_reading, carry
from jaxcl.booking.result import Review
from jaxcl.booking.rollforward import require_earlier, roll_forward
from jaxcl.booking.settings import READING, ReviewSettings, as_settings
from jaxcl.booking.snapshot import Snapshot, snapshot_of
from jaxcl.data.reading.segments import Segments, read_segments
from jaxcl.data.segment import ONLY_SEGMENT, SegmentData
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.reserving import Resources, find_resources, progress_bar


def review(
    source: Any,
    config: Any = None,
    *,
    method: str | None = None,
    discount: Any = None,
    as_of: Any = None,
    prior: Any = None,
    memory: int | str | None = None,
    devices: Any = None,
    progress: bool | None = None,
    **settings: Any,
) -> Review:
    """Book a reserve for each segment of a source, from several methods side by side.

    With no settings, each segment gets the default weights for the data that it has. A segment that cannot be
    reviewed is named in the result's `refused`, with a `JaxclWarning`, and then the result has no total.

    Args:
        source: The path of a long table, a listing of transactions or a workbook, or a DataFrame, or a paid `Triangle`.
        config: The path of a TOML file of settings, or a mapping with its keys, or the `settings` of another review.
        method: The one method to book wherever no judgement gives weights, such as "paid_ladder".
        discount: An annual rate, or spot rates by term in years. Payments fall in the middle of each period.
        as_of: Use only what was known at the end of this period, or on this date.
        prior: The last review, or its record from `jaxcl.reporting.load`. The result's `movement` explains the change
            since then. Its settings are carried forward, unless there is a `config`.
        memory: The budget for work in flight, in bytes or as "500MB".
        devices: A count, a platform such as "gpu", or a list of JAX devices. By default, all.
        progress: Whether to show a bar on standard error. By default, only on a terminal.
        **settings: Any other key of a settings file, such as `by`, `tail` or `judgement`. They override `config`.

    Returns:
        The booked amounts by origin, by segment and in total, with their cash flows.

    Raises:
        InputError: for an unknown key, segment or origin, and if no segment can be reviewed.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[100, 200, 240], [100, 200, None], [100, None, None]], origins=[2021, 2022, 2023])
        >>> claim = {"origins": 2023, "ultimate": 300, "reason": "A large claim is known."}
        >>> round(jaxcl.review(paid, method="paid_ladder", judgement=[claim]).reserve)
        240
    """
    given = {"method": method, "discount": discount, "as_of": as_of, **settings}
    last = None if prior is None else snapshot_of(prior)
    is_carried = last is not None and config is None
    reading = carried_reading(last) if last and is_carried and not isinstance(source, Triangle) else ReviewSettings()
    checked = reading.updated({k: x for k, x in given.items() if k in READING}) if is_carried else None
    checked = checked or as_settings(config).updated(given)
    resources = find_resources(devices, memory, None, progress)
    found = read_source(source, checked, resources)
    if last is None:
        result = review_segments(found.data, checked, resources, found.refused)
    else:
        result = _rolled(found, last, checked, given if is_carried else None, resources)
    name = os.path.basename(source) if isinstance(source, str | os.PathLike) else None
    if not result.complete:
        warnings.warn(f"{result.shortfall} See the result's refused.", JaxclWarning, stacklevel=2)
    return replace(result, source=name, source_warnings=tuple(found.warnings))


def _rolled(
    found: Segments, prior: Snapshot, settings: ReviewSettings, changes: Mapping[str, Any] | None, resources: Resources
) -> Review:
    """With `changes`, the settings are the prior's with those changes, and `settings` says only how it was read."""
    require_earlier(prior, found.data)
    if changes is None:
        result = review_segments(found.data, settings, resources, found.refused)
        return roll_forward(result, prior, resources, ["The settings are those of config, and not the prior review's."])
    carried = carry(prior, found.data, found.refused)
    settings = replace(carried.settings, reading=settings.reading).updated(changes)
    try:
        result = review_segments(found.data, settings, resources, found.refused)
    except InputError as error:
        raise InputError(f"{error} To review without the prior's settings, give config.") from None
    return roll_forward(
        result, prior, resources, ["The prior review's settings are carried forward."], carried.warnings
    )


def read_source(source: Any, settings: ReviewSettings, resources: Resources) -> Segments:
    """The segments of anything that `review` takes."""
    options, roles = settings.how_to_read()
    if not isinstance(source, Triangle):
        return read_segments(
            source, options, roles, lambda count: progress_bar(count, "segments read", resources.progress)
        )
    if unused := sorted(settings.reading.keys() - {"as_of"}):
        raise InputError(f"{unused[0]} says how to read a table, and the source is a Triangle.")
    if source.basis == "incurred":
        raise InputError("A review books all that is unpaid, so it needs paid amounts. Give a table with both bases.")
    paid = source if options.as_of is None else source.as_of(options.as_of)
    paid = Triangle.from_dict(paid.to_dict() | {"basis": "paid"})
    return Segments([SegmentData(ONLY_SEGMENT, {"paid": paid})], {}, [])
