"""What changed between two records."""

import pandas as pd

from jaxcl.errors import InputError
from jaxcl.output import AnyPath
from jaxcl.reporting.record.entries import BRIDGE, Difference
from jaxcl.reporting.record.files import AnyRecord, load


def compare(first: AnyRecord | AnyPath, second: AnyRecord | AnyPath) -> pd.DataFrame:
    """Every amount, choice and result that differs between two records. Nothing is computed again.

    Inputs are compared exactly, and results to the tolerance of a replay.

    Args:
        first: The earlier `Record`, or the path of its file.
        second: The later `Record`, or the path of its file.

    Returns:
        By "section" and "item", the value in the "first" and in the "second", or None where that record has none, and
        the "change" between two numbers. It has no rows if nothing differs.

    Examples:
        >>> import jaxcl
        >>> paid = jaxcl.datasets.schedule_p(6947, "othliab").paid
        >>> jaxcl.reporting.save(jaxcl.fit(paid), "first.json")
        >>> jaxcl.reporting.save(jaxcl.fit(paid, tail=1.02), "second.json")
        >>> changes = jaxcl.reporting.compare("first.json", "second.json")
        >>> changes.xs("reserve", level="item")["change"].round().tolist()
        [807.0]
    """
    one, other = (given if isinstance(given, AnyRecord) else load(given) for given in (first, second))
    if type(one) is not type(other):
        subjects = sorted((one._subject, other._subject))
        raise InputError(
            f"One record is of {subjects[0]} and the other of {subjects[1]}. Compare two of the same kind."
        )
    rows = list(one._compared_with(other._document))
    table = pd.DataFrame(rows, columns=list(Difference._fields), dtype=object)
    table["change"] = pd.Series([_change(row) for row in rows], dtype=float)
    return table.set_index(["section", "item"])


def _change(row: Difference) -> float | None:
    if row.section == BRIDGE:  # a step that is not taken changes nothing
        return (row.second or 0.0) - (row.first or 0.0)
    are_numbers = {type(row.first), type(row.second)} <= {int, float}  # by type, since a bool is an int too
    return row.second - row.first if are_numbers else None
