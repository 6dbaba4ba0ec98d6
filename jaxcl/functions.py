"""Users' own functions. A record or a settings file holds only their names, and the user gives them again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

# The keywords that map names to functions, and those that can take one function.
BY_NAME = ("penalties", "constraints", "methods", "effects")
SINGLE = ("loss", "score", "reference", "rot_transform", "cell_weights")


@dataclass(frozen=True)
class NamedFunction:
    """A plugin's loss or score, which carries its name there into records and settings files."""

    name: str
    function: Callable[..., Any]

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    @property
    def __name__(self) -> str:
        return self.name


def key_of(option: str, name: str | None) -> str:
    """What a function goes by among those that a record needs, such as "loss" or "penalties.falling"."""
    return option if name is None else f"{option}.{name}"


def tables_of(settings: Mapping[str, Any]) -> list[Any]:
    """The tables of a review's settings that can hold functions: the top, and each judgement."""
    listed = settings.get("judgement") or []
    judgements = listed if isinstance(listed, list | tuple) else [listed]
    return [table for table in (settings, *judgements) if isinstance(table, Mapping)]
