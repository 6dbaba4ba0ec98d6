"""From the flags of the objective to the keywords `penalties` and `constraints`, for every command that fits."""

from collections.abc import Mapping
from typing import Any

from jaxcl.cli.values import flag_of
from jaxcl.core.terms.curves import CURVES
from jaxcl.core.terms.piecewise import READY
from jaxcl.errors import InputError

_READY = {ready.__name__: ready for ready in READY}
_NEEDS = {"alpha_curve": "curve", "curve_start": "curve", "curve": "alpha_curve"}


def term_keywords(flags: Mapping[str, Any]) -> dict[str, Any]:
    """`flags` holds those that were given. A ready penalty is in use if its weight is among them."""
    for name, needed in _NEEDS.items():
        if name in flags and needed not in flags:
            raise InputError(f"{flag_of(name)} needs {flag_of(needed)}.")
    penalties: dict[str, Any] = {name: ready for name, ready in _READY.items() if f"alpha_{name}" in flags}
    if "curve" in flags:
        penalties["curve"] = CURVES[flags["curve"]]
    keywords = {}
    if penalties:
        keywords["penalties"] = penalties
    if "constraint" in flags:
        keywords["constraints"] = {flags["constraint"]: _READY[flags["constraint"]]}
    return keywords
