"""Users' functions in the settings of a review: replaced with their names, and put back."""

from collections.abc import Mapping
from typing import Any

from jaxcl.booking import is_code
from jaxcl.functions import BY_NAME, SINGLE, tables_of
from jaxcl.reporting.record.functions import FunctionReader, FunctionWriter, Use, is_function, uses_in
from jaxcl.reporting.record.text import Document


def name_functions(snapshot: Document, writer: FunctionWriter) -> None:
    """Change a snapshot's fresh document, so that it has an entry in place of each function."""
    # Its trainings are still the snapshot's own.
    snapshot["trainings"] = [each | {"settings": dict(each["settings"])} for each in snapshot["trainings"]]
    trainings = [training["settings"] for training in snapshot["trainings"]]
    for table in [*tables_of(snapshot["settings"]), *trainings]:
        for option, value in table.items():
            if option in BY_NAME and isinstance(value, Mapping) and value:
                table[option] = writer.by_name(option, value)
            elif option in SINGLE and is_code(value):
                table[option] = writer.single(option, value)


def restore_functions(snapshot: Document, reader: FunctionReader) -> None:
    """The inverse, on a copy of what was stored."""
    for table in tables_of(snapshot["settings"]):
        for option, stored in _entries_of(table).items():
            if option in BY_NAME:
                table[option] = reader.by_name(option, stored)
            else:
                table[option] = reader.function(option, stored["custom"])
    for training in snapshot["trainings"]:
        score = training["settings"].get("score")
        if is_function(score):
            training["settings"]["score"] = None  # it was declared, so it is no default that a replay must keep


def review_uses(document: Document) -> list[Use]:
    """The functions that a replay needs: the review's, and its prior's."""
    snapshots = filter(None, (document["review"], document["prior"]))
    return [use for snapshot in snapshots for use in snapshot_uses(snapshot)]


def snapshot_uses(snapshot: Document) -> list[Use]:
    return uses_in(map(_entries_of, tables_of(snapshot["settings"])))


def _entries_of(table: Document) -> dict[str, Any]:
    """Only these keys are looked at, since elsewhere "custom" can be the name of a column or of a method."""
    return {
        option: stored
        for option, stored in table.items()
        if (option in BY_NAME and isinstance(stored, list)) or (option in SINGLE and is_function(stored))
    }
