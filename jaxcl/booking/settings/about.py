"""What the front page of a review says about it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from jaxcl.booking.judgements.values import text
from jaxcl.errors import InputError, suggest


@dataclass(frozen=True)
class About:
    """The table `[about]` of the settings. It changes no figure.

    Attributes:
        title: Of the report and the workbook.
        entity: The company or the account.
        units: Of the amounts, such as "thousands of euros".
        author: Who prepared the review.
        reviewer: Who checked it.
        commentary: Paragraphs, with a blank line between each two.
    """

    title: str = ""
    entity: str = ""
    units: str = ""
    author: str = ""
    reviewer: str = ""
    commentary: str = ""

    @classmethod
    def from_dict(cls, given: Any) -> "About":
        if not isinstance(given, Mapping):
            raise InputError(f'about must be a table, as in about = {{ title = "Year end" }}, and not {given!r}.')
        known = [each.name for each in fields(cls)]
        for name in given:
            if name not in known:
                raise InputError(
                    f"{name!r} is not a key of [about]. {suggest(name, known)} In a settings file, the keys of the "
                    "review itself must stand above [about]."
                )
        return cls(**{name: text(value, f"about.{name}").strip() for name, value in given.items()})

    def to_dict(self) -> dict[str, str]:
        """The keys that were given."""
        return {name: value for name, value in vars(self).items() if value}

    def carried(self) -> "About":
        """Nobody has yet written or checked the next review, so names and commentary are not carried to it."""
        return About(self.title, self.entity, self.units)

    @property
    def paragraphs(self) -> list[str]:
        """Those of the commentary."""
        return [" ".join(part.split()) for part in self.commentary.replace("\r", "").split("\n\n") if part.strip()]
