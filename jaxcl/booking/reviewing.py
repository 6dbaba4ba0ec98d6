"""`jaxcl.review`: from a claims file to a booked reserve."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from jaxcl.booking.meaning.gate import ReviewStopped
from jaxcl.booking.reviewer import Reviewer
from jaxcl.booking.reviews.prior import read_prior
from jaxcl.booking.reviews.result import Review
from jaxcl.booking.reviews.snapshot import Snapshot
from jaxcl.booking.rollforward.carrying import carried_reading, carry
from jaxcl.booking.settings.settings import READING, ReviewSettings, as_settings
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.findings import Finding
from jaxcl.reserving import find_resources

_CARRIED = Finding.note("settings_carried", "The prior review's settings are carried forward.")
_NOT_CARRIED = Finding.note("settings_not_carried", "The settings are those of config, and not the prior review's.")
_ACCEPT_LAPSES = "The prior review accepted this of its own data, and that is not carried forward."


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
    methods: Mapping[str, Callable[[Any], Any]] | None = None,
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
            since then. Its settings are carried forward, unless there is a `config`. A record holds no code, so give
            again any functions of your own that it used.
        memory: The budget for work in flight, in bytes or as "500MB".
        devices: A count, a platform such as "gpu", or a list of JAX devices. By default, all.
        progress: Whether to show a bar on standard error. By default, only on a terminal.
        methods: Your own methods, by name. Each is a function from a segment's `portfolio.Account` to its ultimates by
            origin, which are booked as they are, or to a projection. `method` and `weights` may name them.
        **settings: Any other key of a settings file, such as `by`, `tail` or `judgement`. They override `config`.

    Returns:
        The booked amounts by origin, by segment and in total, with their cash flows.

    Raises:
        InputError: for an unknown key, segment or origin, and if no segment can be reviewed. Also for data that
            cannot be true, unless `accept` names the finding. That error has them in its `findings`.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.Triangle([[100, 200, 240], [100, 200, None], [100, None, None]], origins=[2021, 2022, 2023])
        >>> claim = {"origins": 2023, "ultimate": 300, "reason": "A large claim is known."}
        >>> round(jaxcl.review(paid, method="paid_ladder", judgement=[claim]).reserve)
        240
    """
    given = {"method": method, "discount": discount, "as_of": as_of, "methods": methods, **settings}
    last = None
    if prior is not None:
        last, given = read_prior(prior, config, given)
    reviewer = Reviewer(source, find_resources(devices, memory, None, progress), last)
    if last is not None and config is None:
        result = _with_carried_settings(reviewer, last, given, is_table=not isinstance(source, Triangle))
    else:
        result = reviewer.review(as_settings(config, methods).updated(given), [_NOT_CARRIED])
    if not result.complete:
        warnings.warn(f"{result.shortfall} See the result's refused.", JaxclWarning, stacklevel=2)
    return result


def _with_carried_settings(reviewer: Reviewer, prior: Snapshot, given: Mapping[str, Any], *, is_table: bool) -> Review:
    """The source is read first, since what can be carried depends on the segments and origins that it still has."""
    reading = carried_reading(prior) if is_table else ReviewSettings()
    reading = reading.updated({key: value for key, value in given.items() if key in READING})
    found = reviewer.read(reading)
    carried = carry(reviewer.prior or prior, found.data, found.refused)
    settings = replace(carried.settings, reading=reading.reading).updated(given)
    try:
        return reviewer.review(settings, [_CARRIED, *carried.findings])
    except ReviewStopped as error:
        lapsed = any(finding.name in prior.settings.accept for finding in error.findings)
        raise ReviewStopped(f"{error} {_ACCEPT_LAPSES}" if lapsed else str(error), error.findings) from None
    except InputError as error:
        raise InputError(f"{error} To review without the prior's settings, give config.") from None
