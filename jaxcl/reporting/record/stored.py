"""What the records of every kind have in common."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from jaxcl.errors import InputError
from jaxcl.reporting.record.entries import Difference
from jaxcl.reporting.record.text import Document


@dataclass(frozen=True, repr=False)
class StoredRecord:
    """A checked document. It hands out only copies of its parts, so that nothing can change it."""

    _document: Document
    _subject: ClassVar[str]  # what it is the record of, for messages

    def to_dict(self) -> dict[str, Any]:
        """Everything in the file, as plain data.

        Returns:
            A copy of the file's JSON, as nested dictionaries and lists.
        """
        return copy.deepcopy(self._document)

    def _compared_with(self, other: Document) -> Iterator[Difference]:
        """Every input and result that differs in another document of the same kind."""
        raise NotImplementedError


def refusal(error: InputError, *, is_edited: bool) -> str:
    """The sentence of a replay that could not run. An earlier release may have accepted what this one refuses."""
    if is_edited:
        return f"As it stands, the record cannot be computed: {error}"
    return f"The record cannot be computed again: {error}"
