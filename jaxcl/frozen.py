"""Containers that cannot be changed, for what a result holds. A result hands out a copy of any pandas table."""

from typing import Any, NoReturn, TypeVar

import numpy as np

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class FrozenDict(dict[_Key, _Value]):
    """A dict that refuses changes. Unlike a `MappingProxyType`, it can be pickled and written as JSON."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("A result cannot be changed. Change a copy, which dict(...) makes.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[_Key, _Value]]]:
        return type(self), (dict(self),)


def read_only(values: Any) -> np.ndarray:
    """A copy of an array that cannot be written to."""
    copy = np.array(values)
    copy.flags.writeable = False
    return copy
