"""Copies of what a result holds, for it to hand out."""

from typing import Any

import numpy as np
import pandas as pd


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
