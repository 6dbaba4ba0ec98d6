"""What every record's document begins and ends with: its format, its kind, the versions and the digests."""

import platform

from jaxcl._version import __version__
from jaxcl.reporting.record.digests import digests
from jaxcl.reporting.record.schema import FORMAT, KINDS
from jaxcl.reporting.record.text import Document

_LIBRARIES = ("jax", "jaxlib", "optax", "numpy", "pandas", "scipy")
CHECKS = "checks"  # among the versions, that of the checks of meaning. A record from before them lacks it.


def new_document(kind: str, parts: Document) -> Document:
    """A whole record of one of the `KINDS`, with these parts. It has the newest format of its kind."""
    format_version = KINDS[kind].format_version
    heading = {"format": FORMAT, "format_version": format_version, "versions": versions(), "kind": kind}
    document = heading | parts
    return document | {"digests": digests(document)}


def versions() -> dict[str, str]:
    from importlib.metadata import version  # slow to import, and only a record needs it

    libraries = {name: version(name) for name in _LIBRARIES}
    return {"jaxcl": __version__, "python": platform.python_version(), **libraries, CHECKS: "1"}
