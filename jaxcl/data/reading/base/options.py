"""The options of a reader: their checks, how a message names each, and the errors that ask for one."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jaxcl.data.errors import NeedsOption
from jaxcl.data.grain import check_grain
from jaxcl.errors import AdvisedError, InputError

_CHOICES = {
    "cumulative": (True, False),
    "basis": ("paid", "incurred"),
    "duplicates": ("sum", "last"),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy"),
}


@dataclass(frozen=True)
class Options:
    """The keywords of ``read_triangle``, checked. None means "detect it"."""

    origin: str | None = None
    development: str | None = None
    value: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    cumulative: bool | None = None
    basis: str | None = None
    duplicates: str | None = None
    origin_months: int | None = None
    age_months: int | None = None
    sheet: str | None = None
    cell_range: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    as_of: Any = None

    def __post_init__(self) -> None:
        for name, (one, other) in _CHOICES.items():
            if getattr(self, name) not in (None, one, other):
                raise InputError(f"{name} must be {one!r} or {other!r}, not {getattr(self, name)!r}.")
        if not isinstance(self.where, Mapping):
            raise InputError(f"where maps columns to values, as in {{'line': 'motor'}}, and got {self.where!r}.")
        check_grain(self.origin_months, self.age_months)
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, TypeError, ValueError):
            raise InputError(f"The encoding {self.encoding!r} is unknown. Try 'cp1252' or 'utf-16'.") from None

    @property
    def day_first(self) -> bool | None:
        """Whether dates put the day before the month, if that was said."""
        return None if self.date_order is None else self.date_order == "dmy"

    def refuse(self, *names: str, because: str) -> None:
        """Stop if any of these options was given, since it would have no effect."""
        for name in names:
            if getattr(self, name) is not None:
                raise NeedsOption(f"The option {option(name)} does not apply, because {because}.")


def option(name: str, *examples: Any) -> str:
    """An option as Python and the command line spell it: "sheet='Paid' (--sheet)"."""
    shown = examples or _CHOICES.get(name, ())
    flag = f"--{name.replace('_', '-')}"
    if name == "cumulative":
        flag = " or ".join("--cumulative" if answer else "--no-cumulative" for answer in shown)
    values = " or ".join(map(repr, shown)) or "..."
    return f"{name}={values} ({flag})"


def where_option(column: Any, value: Any, *more: tuple[Any, Any]) -> str:
    """The option that keeps the rows with one value, in one column or in more."""
    wanted = {str(name): str(label) for name, label in [(column, value), *more]}
    flags = " ".join(f"--where {f'{name}={label}'!r}" for name, label in wanted.items())
    return f"where={wanted!r} ({flags})"


class MissingColumn(InputError):
    """A column that was asked for by name is not there."""

    def __init__(self, message: str, column: str = "") -> None:
        super().__init__(message)
        self.column = column


class Unsettled(AdvisedError):
    """The table cannot be read without an `option`, which the advice names as it is spelt for a triangle."""

    def __init__(self, cause: str, advice: str = "", option: str = "") -> None:
        super().__init__(cause, advice)
        self.option = option
