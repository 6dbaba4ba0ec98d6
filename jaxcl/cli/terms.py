"""From the flags of the objective to the keywords `penalties` and `constraints`, for every command that fits."""

from collections.abc import Mapping
from typing import Any

from jaxcl.core.terms.curves import CURVES
from jaxcl.core.terms.piecewise import READY
from jaxcl.errors import InputError

_READY = {ready.__name__: ready for ready in READY}
_NEEDS = {"alpha_curve": "curve", "curve_start": "curve", "curve": "alpha_curve"}


def term_keywords(flags: Mapping[str, Any]) -> dict[str, Any]:
    """`flags` holds those that were given. A ready penalty is in use if its weight is among them."""
    for name, needed in _NEEDS.items():
        if name in flags and needed not in flags:
            raise InputError(f"--{name} needs --{needed}.".replace("_", "-"))
    penalties = {name: _READY[name] for name in _READY if f"alpha_{name}" in flags}
    keywords = {
        "penalties": penalties | ({"curve": CURVES[flags["curve"]]} if "curve" in flags else {}),
        "constraints": {name: _READY[name] for name in _READY if name == flags.get("constraint")},
    }
    return {keyword: terms for keyword, terms in keywords.items() if terms}
