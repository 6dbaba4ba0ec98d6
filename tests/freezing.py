"""A check that nothing which a result hands out can be used to change it."""

import contextlib
import enum
import inspect
import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

_DEEPEST = 4  # how many objects deep to look, as in review.segments[name].fit.triangle
_MARK = "changed"


def assert_frozen(result, describe=repr, skip=()):
    """Change in place all that the result hands out, and check that it then hands out the same as before.

    That is every public attribute, what every public method without arguments returns, and whatever those hold: the
    items of containers, and the public attributes of jaxcl's own objects. A change that is refused is fine.

    Args:
        result: The result. If it is not frozen it is spoilt, so share it with no other test.
        describe: A function of the result that must not change either, such as its summary, its JSON or its record.
        skip: The names of attributes and methods to leave alone, at any depth.
    """
    with warnings.catch_warnings(action="ignore"):
        described = _plain(describe(result))
        handed_out = _Walk(result, skip).found
        before = {path: _plain(value) for path, value in handed_out.items()}
        for value in handed_out.values():
            _change(value)
        after = {path: _plain(value) for path, value in _Walk(result, skip).found.items()}
        changed = sorted(path for path in before.keys() | after.keys() if before.get(path) != after.get(path))
        assert not changed, f"These changed with what the result handed out: {changed[:20]}"
        assert _plain(describe(result)) == described, "The result's description changed with what it handed out."


class _Walk:
    """Everything that can be reached from a result, by its path."""

    def __init__(self, result, skip):
        self.found = {}
        self._skip = skip
        self._seen = set()
        self._visit(type(result).__name__, result, depth=0)

    def _visit(self, path, value, depth):
        self.found[path] = value  # which also keeps it alive, so that no other object takes its id
        if isinstance(value, Mapping):
            for key, item in value.items():
                self._visit(f"{path}[{key!r}]", item, depth)
        elif isinstance(value, list | tuple):
            for place, item in enumerate(value):
                self._visit(f"{path}[{place}]", item, depth)
        elif _is_ours(value) and depth < _DEEPEST and id(value) not in self._seen:
            self._seen.add(id(value))
            for name, member in self._members(value, call_methods=depth == 0):
                self._visit(f"{path}.{name}", member, depth + 1)

    def _members(self, owner, call_methods):
        for name in dir(owner):
            if name.startswith("_") or name in self._skip:
                continue
            try:
                member = getattr(owner, name)
                if not inspect.ismethod(member):
                    yield name, member
                elif call_methods and _needs_no_argument(member):
                    yield f"{name}()", member()
            except ValueError as refusal:  # such as a figure that this result does not have
                yield name, str(refusal)


def _is_ours(value):
    return type(value).__module__.startswith("jaxcl") and not isinstance(value, str | enum.Enum)


def _needs_no_argument(method):
    try:
        inspect.signature(method).bind()
    except TypeError:
        return False
    return True


def _plain(value):
    """Text that tells whether a value has changed. The walk compares the attributes of objects one by one."""
    if isinstance(value, pd.DataFrame):
        return repr([_plain(value.index), _plain(value.columns), value.to_numpy(object).tolist(), value.attrs])
    if isinstance(value, pd.Series):
        return repr([_plain(value.index), value.name, value.tolist(), value.attrs])
    if isinstance(value, pd.Index):
        return repr([value.names, value.tolist()])
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, Mapping):
        return repr([(key, _plain(item)) for key, item in value.items()])
    if isinstance(value, list | tuple):
        return repr([_plain(item) for item in value])
    if isinstance(value, str | bytes | int | float | set | np.generic | None):
        return repr(value)
    return type(value).__name__


def _refusable():
    return contextlib.suppress(TypeError, ValueError, IndexError, NotImplementedError)


def _change(value):
    if isinstance(value, pd.DataFrame | pd.Series):
        _change_table(value)
    elif isinstance(value, pd.Index):
        _change_index(value)
    elif isinstance(value, np.ndarray):
        _change_array(value)
    elif isinstance(value, dict | list | set):
        with _refusable():
            value.clear()
        with _refusable():
            if isinstance(value, dict):
                value[_MARK] = _MARK
            elif isinstance(value, list):
                value.append(_MARK)
            else:
                value.add(_MARK)


def _other_than(value):
    """Another value of the same kind."""
    if isinstance(value, bool | np.bool_):
        return not value
    if isinstance(value, int | float | np.number):
        return 7 if value != 7 else 8
    return _MARK


def _change_array(array):
    with _refusable():
        array[...] = _other_than(array.flat[0])


def _change_index(index):
    _change_array(np.asarray(index.values))
    index.names = [f"{name} {_MARK} {level}" for level, name in enumerate(index.names)]


def _change_table(table):
    _change_array(table.to_numpy())
    for axis in table.axes:
        _change_index(axis)
    for item in table.attrs.values():
        _change(item)
    table.attrs[_MARK] = _MARK
    if isinstance(table, pd.Series):
        with _refusable():
            table.iloc[0] = _other_than(table.iloc[0])
        table.name = f"{table.name} {_MARK}"
    else:
        for column in range(table.shape[1]):
            with _refusable():
                table.iloc[0, column] = _other_than(table.iloc[0, column])
        table.columns = [f"{_MARK} {column}" for column in range(table.shape[1])]
    table.index = range(1, len(table) + 1)
