"""Calendar periods that are numbered 1, 2, 3, and so look like ages."""

import re

import numpy as np
from numpy.typing import NDArray

from jaxcl.data.axes import age_axis, label_number, origin_axis
from jaxcl.data.vocabulary import words

_STEPS = (1, 2, 3, 4, 6, 12)  # the calendar periods that an origin period can hold
_CALENDAR = re.compile(
    r"\b(?:cal|calendar|c[yqm]|e?val|e?valuation|statement|as ?of|as ?at)\b"
    r"|\b(?:payment|paid|transaction|booking|accounting)\b|kalender"
)


def names_calendar(header: str) -> bool:
    """Whether a header speaks of calendar periods or valuations."""
    return bool(_CALENDAR.search(words(header)))


def calendar_lags(
    origins: list[object], labels: list[object], filled: NDArray[np.bool_], *, says_calendar: bool
) -> NDArray[np.int64] | None:
    """The development steps that each cell has taken, if the columns are calendar periods, and otherwise None.

    By age, every origin starts in the first column. By calendar period, each starts later than the one before it.
    A sparse table can look so by chance, so without a header that says "calendar" the steps must be exact.

    Args:
        origins: The label of each row.
        labels: The number of each column.
        filled: The cells that hold an amount other than zero.
        says_calendar: Whether the header of the numbers speaks of calendar periods or valuations.
    """
    rows = np.flatnonzero(filled.any(axis=1))
    if len(rows) < 2 or None in map(label_number, labels):
        return None
    numbers = np.array([label_number(label) for label in labels], dtype=float)
    if filled[rows, np.argmin(numbers)].all():  # every origin starts in the first column
        return None
    down = origin_axis(origins)
    counts = np.array(down.counts)
    columns = np.array(age_axis(labels).columns)
    rows = rows[np.argsort(counts[rows])]
    firsts = np.where(filled[rows], columns, columns.max()).min(axis=1)
    lasts = np.where(filled[rows], columns, 0).max(axis=1)

    may_share_a_numbering = says_calendar and down.start is None and np.ptp(numbers) == columns.max()
    if may_share_a_numbering:  # origin 3 then begins in calendar period 3
        lags = (numbers - counts[:, None]).astype(np.int64)
        is_one_step_each = firsts[-1] - firsts[0] < 2 * (counts[rows[-1]] - counts[rows[0]])
        if lags[filled].min() == 0 and is_one_step_each:
            return lags
    for steps in _STEPS:
        # The column in which each origin would begin, if no amount may come before its origin.
        begins = steps * counts + (firsts - steps * counts[rows]).min()
        on_time = firsts == np.maximum(begins[rows], 0)
        staggered = on_time & (firsts > 0)
        if says_calendar:
            most_fit = 2 * on_time.sum() > len(rows) and 2 * staggered.sum() > (begins[rows] > 0).sum() > 0
            newest_is_current = lasts[-1] >= np.median(lasts)
            found = most_fit and newest_is_current and (steps == 1 or staggered.sum() > 1)
        else:
            found = on_time.all() and staggered[1:].all() and len(rows) > 2 and lasts[-1] == columns.max()
        if found:
            return columns - begins[:, None]
    return None
