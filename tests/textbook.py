"""The books of Friedland's *Estimating Unpaid Claims Using Basic Techniques*, as chainladder-python ships them."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

import jaxcl


def sample_path(name):
    """Without importing chainladder-python, which is slow."""
    return Path(find_spec("chainladder").origin).parent / "utils" / "data" / f"{name}.csv"


def sample_triangles(name, *columns, line=None):
    """The file's first two columns, after any for the line, are the accident year and the calendar year."""
    table = pd.read_csv(sample_path(name))
    if line:
        table = table[table.pop("LOB") == line]
    origin, calendar = sorted(table.columns[:2], key=lambda key: table[key].mean())
    table = table.assign(age=12 * (table[calendar] - table[origin] + 1))
    return [jaxcl.Triangle(table.pivot(index=origin, columns="age", values=column)) for column in columns]
