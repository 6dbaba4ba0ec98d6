"""How the joint ladder follows each key of a pattern.

It has its own way with two of them: the paid ratios that are excluded leave its data, and it takes the paid tail. With
`joint_follows = "all"`, any other key binds it through the move that it makes in the pattern's ratios. So a new key
needs no code here.
"""

from collections.abc import Mapping
from typing import Any

from jaxcl.booking.judgements.choices import Choices
from jaxcl.booking.judgements.keys import FOLLOWS_ALL, exclusions_by_kind
from jaxcl.data.segment import PAID


def follows_all(choices: Choices) -> bool:
    return choices.value("joint_follows") == FOLLOWS_ALL


def followed_directly(basis: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a pattern's options that take cells out of the joint ladder's data, when it follows all.

    A window is not one. It says that recent ratios are the better guide, and not that the older cells are wrong. With
    fewer cells the joint ladder would only move towards its reference, which may be against the pattern.
    """
    if basis != PAID or options.get("exclude") is None:
        return {}
    kinds = {kind: given for kind, given in exclusions_by_kind(options["exclude"]).items() if kind != "window"}
    return {"exclude": kinds} if kinds else {}


def moves_ratios(basis: str, options: Mapping[str, Any]) -> bool:
    """Whether any of a pattern's options can bind the joint ladder through the ratios."""
    return any(_moves_ratios(basis, name, value) for name, value in options.items())


def _moves_ratios(basis: str, name: str, value: Any) -> bool:
    if name == "tail":
        return isinstance(value, Mapping) and value.get("attachment_age") is not None
    if name == "exclude" and basis == PAID:
        return "window" in exclusions_by_kind(value)
    return True
