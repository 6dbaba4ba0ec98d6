"""Containers that cannot be changed, for what a result holds. A result hands out a copy of any pandas table."""

from typing import Any, NoReturn, TypeVar

import numpy as np

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


def _refuse(*arguments: Any, **keywords: Any) -> NoReturn:
    raise TypeError("A result cannot be changed. Change a copy, which dict(...) or list(...) makes.")


class FrozenDict(dict[_Key, _Value]):
    """A dict that refuses changes. Unlike a `MappingProxyType`, it can be pickled and written as JSON."""

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[_Key, _Value]]]:
        return type(self), (dict(self),)


def read_only(values: Any) -> np.ndarray:
    """A copy of an array that cannot be written to."""
    copy = np.array(values)
    copy.flags.writeable = False
    return copy


class FrozenList(list[_Value]):
    """A list that refuses changes. Unlike a tuple, it equals the list that it was made from."""

    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[type, tuple[list[_Value]]]:
        return type(self), (list(self),)


def deeply_frozen(value: Any) -> Any:
    """A copy of nested dicts and lists in which none of them can be changed."""
    if isinstance(value, dict):
        return FrozenDict({key: deeply_frozen(item) for key, item in value.items()})
    if isinstance(value, list):
        return FrozenList(map(deeply_frozen, value))
    return value
