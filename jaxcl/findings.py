"""Findings: what a check has to say about the data or the result.

Code decides by a finding's name and level, and never by its wording. A result's `warnings` and `notes` are the messages
of its findings.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any


class Level(StrEnum):
    """How much a finding matters."""

    STOP = "stop"  # it cannot be true
    WARNING = "warning"  # look at it before the result is used
    NOTE = "note"  # what was assumed


@dataclass(frozen=True)
class Finding:
    """One thing that was found.

    Attributes:
        name: Its kind, such as "negative_ibnr". Users test for it, so it never changes.
        level: "stop", "warning" or "note".
        sentence: What was found, with its figures.
        advice: What to do about it, or nothing.
        segment: The name of the segment that it is about, or None.
        place: The origins, row, column or sheet that it is about, in words, or nothing.
        amount: How much of the reserve is at stake, or None if that is not known.
    """

    name: str
    level: Level
    sentence: str
    advice: str = ""
    segment: str | None = None
    place: str = ""
    amount: float | None = None

    @classmethod
    def note(cls, name: str, sentence: str, advice: str = "", **where: Any) -> "Finding":
        return cls(name, Level.NOTE, sentence, advice, **where)

    @classmethod
    def warning(cls, name: str, sentence: str, advice: str = "", **where: Any) -> "Finding":
        return cls(name, Level.WARNING, sentence, advice, **where)

    @property
    def message(self) -> str:
        """The sentence, and then the advice."""
        return f"{self.sentence} {self.advice}".rstrip()

    def about(self, subject: str) -> "Finding":
        """The same, with what it is about in front, as in "The paid pattern: ..."."""
        return replace(self, sentence=f"{subject}: {self.sentence}")

    def to_dict(self) -> dict[str, Any]:
        """For JSON."""
        return {
            "name": self.name,
            "level": self.level.value,
            "message": self.message,
            "segment": self.segment,
            "place": self.place or None,
            "amount": self.amount,
        }


def notes_of(findings: Iterable[Finding]) -> tuple[str, ...]:
    """The message of each note, once."""
    return tuple(dict.fromkeys(finding.message for finding in findings if finding.level is Level.NOTE))


def warnings_of(findings: Iterable[Finding]) -> tuple[str, ...]:
    """The message of each finding that is more than a note, once."""
    return tuple(dict.fromkeys(finding.message for finding in findings if finding.level is not Level.NOTE))
