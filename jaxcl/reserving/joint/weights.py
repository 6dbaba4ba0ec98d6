"""The joint ladder's learned weights, and the file that holds them."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from types import MappingProxyType
from typing import Any

import numpy as np

from jaxcl.core.joint.weights import SHAPES, SHIPPED_PATH, Weights
from jaxcl.errors import InputError
from jaxcl.exhibits import counted
from jaxcl.output import AnyPath, check_outputs, write_whole
from jaxcl.reserving.inputs import checks

SHIPPED = "shipped"
DECIMALS = 4  # weights are rounded when they are learned, so a file holds them exactly

_KIND = "jaxcl joint weights"
_FORMAT = 1
_LARGEST_WEIGHT = 30  # each is a logarithm
_LARGEST_FILE = 50 * 10**6


@dataclass(frozen=True, eq=False, repr=False)
class JointWeights:
    """What the joint ladder has learned across books. Made by `jaxcl.portfolio.learn`, or read with `load`.

    Attributes:
        description: What they were learned from.

    Examples:
        >>> import jaxcl
        >>> weights = jaxcl.JointWeights.load("shipped")
        >>> jaxcl.JointWeights.from_dict(weights.to_dict()) == weights
        True
    """

    description: str
    _shared: Weights
    _by_line: Mapping[str, Weights]

    @property
    def lines(self) -> tuple[str, ...]:
        """The lines of business that have weights of their own. Any other takes those of the whole table."""
        return tuple(self._by_line)

    def arrays(self, line: Any = None) -> Weights:
        """The weights of a line, as the functions of `jaxcl.core.joint` take them.

        Args:
            line: The line of business. With None, or a line that has no weights of its own, those of the whole table
                are given.

        Returns:
            A named tuple of arrays.
        """
        return self._shared if line is None else self._by_line.get(str(line), self._shared)

    def to_dict(self) -> dict[str, Any]:
        """Convert the weights to plain data that JSON can hold.

        Returns:
            A dictionary from which `from_dict` rebuilds the weights exactly.
        """

        def plain(weights: Weights) -> dict[str, Any]:
            return {name: np.asarray(values).tolist() for name, values in weights._asdict().items()}

        by_line = {line: plain(weights) for line, weights in self._by_line.items()}
        head = {"kind": _KIND, "format": _FORMAT, "description": self.description}
        return head | {"weights": plain(self._shared), "lines": by_line}

    @classmethod
    def from_dict(cls, data: Any) -> "JointWeights":
        """Rebuild weights from plain data.

        Args:
            data: A dictionary that `to_dict` made.

        Returns:
            Weights equal to the original ones.
        """
        if not isinstance(data, Mapping) or data.get("kind") != _KIND:
            raise InputError("These are not weights of the joint ladder. Make some with jaxcl learn.")
        if data.get("format") != _FORMAT:
            raise InputError(
                f"The weights have format {data.get('format')!r}, and this release reads format {_FORMAT}. Upgrade "
                "jaxcl, or learn them again."
            )
        lines = data.get("lines", {})
        if not isinstance(lines, Mapping):
            raise InputError("The weights' 'lines' must map each line to its weights.")
        by_line = {str(line): _checked(given, f"The weights of line {line!r}") for line, given in lines.items()}
        return cls(
            str(data.get("description", "")), _checked(data.get("weights"), "The weights"), MappingProxyType(by_line)
        )

    def save(self, path: AnyPath) -> None:
        """Write the weights to a JSON file, which holds only numbers and text.

        Args:
            path: The file to write.

        Returns:
            Nothing. The weights are in the file.
        """
        check_outputs({".json": path})
        write_whole(path, (json.dumps(self.to_dict(), separators=(",", ":")) + "\n").encode())

    @classmethod
    def load(cls, path: AnyPath) -> "JointWeights":
        """Read weights from a file.

        Args:
            path: The file that `save` wrote, or "shipped" for the weights that come with jaxcl.

        Returns:
            The weights, to pass as `weights=`.
        """
        if isinstance(path, str) and path == SHIPPED:
            return _shipped()
        try:
            with open(path, "rb") as file:
                return cls.from_dict(json.loads(file.read(_LARGEST_FILE)))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Name a file, or {SHIPPED!r}.") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (ValueError, RecursionError):
            raise InputError(f"{path} is not a JSON file of weights. Make one with jaxcl learn.") from None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, JointWeights):
            return NotImplemented
        return self is other or self.to_dict() == other.to_dict()

    def __reduce__(self) -> tuple[Any, ...]:
        return JointWeights.from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        return f"<JointWeights, with {counted(len(self.lines), 'line')} of their own. {self.description}>"


def as_weights(given: Any) -> JointWeights:
    """Read `weights=`: the weights, their plain data, the path of their file, or "shipped" or None."""
    if isinstance(given, JointWeights):
        return given
    if isinstance(given, Mapping):
        return JointWeights.from_dict(given)
    if not isinstance(given, str | os.PathLike | None):
        raise InputError(f"weights must be JointWeights, a file's path or {SHIPPED!r}, not {type(given).__name__}.")
    return JointWeights.load(SHIPPED if given is None else given)


def make_weights(description: str, shared: Weights, by_line: Mapping[str, Weights]) -> JointWeights:
    def rounded(weights: Weights) -> Weights:
        # Adding zero turns -0.0 into 0.0, so that equal weights make equal files.
        return Weights(*(np.asarray(values, float).round(DECIMALS) + 0.0 for values in weights))

    lines = {line: rounded(weights) for line, weights in by_line.items()}
    return JointWeights.from_dict(JointWeights(description, rounded(shared), lines).to_dict())


@cache
def _shipped() -> JointWeights:
    return JointWeights.load(SHIPPED_PATH)


def _checked(given: Any, what: str) -> Weights:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} are missing.")
    mismatched = sorted(map(str, given.keys() ^ set(Weights._fields)))
    if mismatched:
        fault = "have an unknown entry" if mismatched[0] in given else "lack"
        raise InputError(f"{what} {fault} {mismatched[0]!r}.")
    arrays = {name: checks.numbers(given[name], f"{what}' {name!r}") for name in Weights._fields}
    for (name, values), shape in zip(arrays.items(), SHAPES, strict=True):
        if values.shape != shape or np.abs(values).max() > _LARGEST_WEIGHT:
            raise InputError(f"{what}' {name!r} must have shape {shape}, and no value beyond ±{_LARGEST_WEIGHT}.")
        values.flags.writeable = False
    return Weights(**arrays)
