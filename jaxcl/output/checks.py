"""Refusing an output before any work is done, if writing it would fail or would lose something."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from jaxcl.errors import InputError
from jaxcl.output.parts import PartFiles
from jaxcl.output.paths import AnyPath, has_content, is_protected, is_special, located, target_of
from jaxcl.output.writing import writing_errors

_FORMATS = {".csv", ".docx", ".html", ".json", ".ods", ".parquet", ".pdf", ".png", ".xls", ".xlsb", ".xlsm", ".xlsx"}
_SPELLINGS = {".htm": ".html"}
# The file that each program keeps beside one that it has open.
_LOCK_FILES = {"Excel": "~${name}", "LibreOffice": ".~lock.{name}#"}


def check_outputs(outputs: Mapping[str, AnyPath | None], inputs: Iterable[AnyPath | None] = ()) -> None:
    """Refuse a path that cannot be written, is an input, is given twice, is misnamed, or is open in Excel.

    `outputs` are by the suffix of their format, such as ".xlsx".
    """
    read = [path for path in inputs if path is not None]
    earlier: list[AnyPath] = []
    for suffix, path in outputs.items():
        if path is None:
            continue
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Expected the path of a file to write, not {type(path).__name__}.")
        if is_protected(path) or any(_same_file(path, other) for other in read):
            raise InputError(f"{path} is also an input, which would be lost. Choose another name.")
        if any(_same_file(path, other) for other in earlier):
            raise InputError(f"{path} is also another output, which would be lost. Choose another name.")
        earlier.append(path)
        if os.path.isdir(located(path)) or located(path).endswith(os.sep):
            raise InputError(f"{path} cannot be written: it is a folder.")
        _check_ending(path, suffix)
        _check_not_open(path)
        _check_writable(path)


def _same_file(path: AnyPath, other: AnyPath) -> bool:
    first, second = target_of(path), target_of(other)
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)  # this sees through hard links too
    return first == second


def _check_ending(path: AnyPath, suffix: str) -> None:
    named = Path(path).suffix.lower()
    if named in _FORMATS and named != suffix:
        raise InputError(f"{path} ends in {named}, but it would hold {suffix} data. End the name with {suffix}.")
    target = target_of(path)
    ending = target.suffix.lower()
    if has_content(target) and _SPELLINGS.get(ending, ending) != suffix:
        which = f"is a link to {target}" if os.path.islink(located(path)) else "exists"
        raise InputError(
            f"{path} {which}, and only a file that ends in {suffix} is replaced with {suffix} data. "
            "Choose another name, or delete that file first."
        )


def _check_not_open(path: AnyPath) -> None:
    """Outside Windows nothing stops the replacement, but the program would later save the old content over it."""
    target = target_of(path)
    if not os.path.isfile(target):
        return
    for program, pattern in _LOCK_FILES.items():
        lock = target.with_name(pattern.format(name=target.name))
        if os.path.exists(lock):
            raise InputError(
                f"{path} cannot be written: it is open in {program}. Close it there, or choose another name. "
                f"If it is not open, delete the lock file {lock}."
            )


def _check_writable(path: AnyPath) -> None:
    found = located(path)
    if os.path.exists(found) and not os.access(found, os.W_OK):
        raise InputError(f"{path} cannot be written: it is read-only.")
    if is_special(path):
        return
    target = target_of(path)
    with writing_errors(path):
        PartFiles(target.parent).close()
        with contextlib.suppress(FileNotFoundError):
            # This changes nothing. It fails for a name that is too long, and on Windows for a file that is in use.
            target.open("r+b").close()
