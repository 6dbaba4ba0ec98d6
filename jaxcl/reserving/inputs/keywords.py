"""Defining a keyword once, as the annotation of the dataclass field that holds its checked value."""

from collections.abc import Callable, Collection, Mapping
from inspect import Parameter, get_annotations, signature
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")


class Keyword(NamedTuple):
    default: Any
    check: Callable[..., Any]  # from what was given, the keyword's name and any context, to the field's value
    accepts: Any = Any  # the annotation that a signature shows


def keywords_of(kind: type) -> dict[str, Keyword]:
    return {name: hint.__metadata__[0] for name, hint in get_annotations(kind).items() if hasattr(hint, "__metadata__")}


def optional(check: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """The check, with further arguments, for a keyword that may also be None."""
    return lambda given, *context: None if given is None else check(given, *context, *arguments)


def checked_values(keywords: Mapping[str, Keyword], given: Mapping[str, Any], *context: Any) -> dict[str, Any]:
    """The checked value of every keyword, from what was given or else from its default."""
    return {name: each.check(given.get(name, each.default), name, *context) for name, each in keywords.items()}


def split(given: Mapping[str, Any], names: Collection[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords that have those names, and the others."""
    named = {name: value for name, value in given.items() if name in names}
    others = {name: value for name, value in given.items() if name not in names}
    return named, others


def shows(keywords: Mapping[str, Keyword]) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Put the keywords in the signature of a function that takes them by `**`."""
    added = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=keyword.default, annotation=keyword.accepts)
        for name, keyword in keywords.items()
    ]

    def decorate(function: Any) -> Any:
        parameters = sorted([*added, *signature(function).parameters.values()], key=lambda each: each.kind)
        function.__signature__ = signature(function).replace(parameters=parameters)
        return function

    return decorate
