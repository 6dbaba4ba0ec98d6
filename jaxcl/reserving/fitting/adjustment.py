"""A prospective change to a fit, as it is recorded."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from jaxcl.reserving.fitting.result import Fit


@dataclass(frozen=True, eq=False, repr=False)
class Adjustment:
    """A prospective change: made after the experience was read, and never scored.

    Attributes:
        months: The change in mean settlement time that was asked for, or None.
        by: The hyperparameter that was solved for it, or None.
        step: How much was added to that hyperparameter, or None.
        reason: The user's words, or None.
        before: The fit that was adjusted.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> (adjustment,) = jaxcl.fit(paid).adjust(tail=1.02, reason="market study").adjustments
        >>> adjustment.changes, adjustment.reason, round(adjustment.before.reserve)
        ({'tail': 1.02}, 'market study', 4291)
    """

    _changes: Mapping[str, Any]
    months: float | None
    by: str | None
    step: float | None
    reason: str | None
    before: "Fit"

    @property
    def changes(self) -> dict[str, Any]:
        """The keywords that were given to `adjust`, less `months`, `by` and `reason`."""
        return copy_of_data(self._changes)

    def __repr__(self) -> str:
        names = ("changes", "months", "by", "step", "reason", "before")
        return f"Adjustment({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def copy_of_data(value: Any) -> Any:
    """A deep copy of the containers. Functions and references are known by their identity, so they stay as they are."""
    if isinstance(value, dict):
        return {key: copy_of_data(item) for key, item in value.items()}
    if type(value) in (list, tuple, set):
        return type(value)(map(copy_of_data, value))
    if isinstance(value, pd.Series | pd.DataFrame):
        copy = value.copy()
        for number, axis in enumerate(value.axes):  # pandas shares the labels even with a deep copy
            copy = copy.set_axis(axis.copy(deep=True), axis=number)
        return copy
    if isinstance(value, np.ndarray):
        return value.copy()
    return value


def adjustment_words(adjustment: Adjustment) -> str:
    """What a prospective adjustment changed, and why."""
    parts = []
    for name, value in adjustment.changes.items():
        if isinstance(value, float):
            parts.append(f"{name} {value:g}")
        elif name == "exclude":
            parts.append("exclusions changed")
        else:
            parts.append(f"{name} changed")
    if adjustment.months is not None:
        parts.append(f"{adjustment.months:+g} months, by {adjustment.by} {adjustment.step:+.6g}")
    words = ", ".join(parts)
    return f"{words} ({adjustment.reason})" if adjustment.reason else words
