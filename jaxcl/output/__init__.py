"""Finding the file that a path names, and writing a run's files whole, together, and never over an input."""

from jaxcl.output.checks import check_outputs
from jaxcl.output.paths import AnyPath, has_content, located, path_from, protect_source, read_whole
from jaxcl.output.writing import all_or_none, write_whole

__all__ = [
    "AnyPath",
    "all_or_none",
    "check_outputs",
    "has_content",
    "located",
    "path_from",
    "protect_source",
    "read_whole",
    "write_whole",
]
