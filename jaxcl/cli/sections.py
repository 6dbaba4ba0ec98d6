"""Flags in sections, so that a long help stays readable."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any

import click


class NamesFile(Enum):
    """Whether a flag's value is a path. In a settings file, a path starts from that file's folder."""

    NEVER = auto()
    UNLESS_NUMBERS = auto()
    ALWAYS = auto()


class Flag(click.Option):
    """An option that belongs under a heading of the help.

    Attributes:
        section: The heading.
        names_file: Whether its value is a path.
        words: The values that have a meaning of their own, and so are never taken for a path.
    """

    def __init__(
        self,
        *names: Any,
        section: str,
        names_file: NamesFile = NamesFile.NEVER,
        words: tuple[str, ...] = (),
        **options: Any,
    ) -> None:
        super().__init__(*names, **options)
        self.section = section
        self.names_file = names_file
        self.words = words


class SectionedCommand(click.Command):
    """A command whose help lists its flags under their headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            record = param.get_help_record(ctx)
            if record is not None and isinstance(param, click.Option):
                sections.setdefault(getattr(param, "section", "Other"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def section(heading: str, *flags: tuple[str, str, dict[str, Any]]) -> Callable[[Any], Any]:
    """A decorator that adds flags, each given as its name, its help and click's other options."""

    def decorate(command: Any) -> Any:
        for name, help_text, options in reversed(flags):
            command = click.option(name, cls=Flag, section=heading, help=help_text, **options)(command)
        return command

    return decorate


def one_of(*choices: str) -> dict[str, Any]:
    return {"type": click.Choice(choices)}


def text(metavar: str, **options: Any) -> dict[str, Any]:
    return {"metavar": metavar, **options}


def path(metavar: str = "FILE", **options: Any) -> dict[str, Any]:
    return text(metavar, names_file=NamesFile.ALWAYS, **options)


def path_or_numbers(metavar: str = "FILE|X,...", **options: Any) -> dict[str, Any]:
    return text(metavar, names_file=NamesFile.UNLESS_NUMBERS, **options)
