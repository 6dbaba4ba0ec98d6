"""Writing a file whole or not at all, and never over an input."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from jaxcl.errors import InputError

AnyPath = str | os.PathLike[str]

_FORMATS = {".csv", ".docx", ".html", ".json", ".ods", ".parquet", ".pdf", ".png", ".xls", ".xlsm", ".xlsx"}


def write_whole(path: AnyPath, content: bytes) -> None:
    """Write beside the target and then rename, so that no failure or interruption leaves half a file."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".jaxcl-{os.urandom(8).hex()}.part")
    with _reported(path):
        if _is_special(path):
            Path(path).write_bytes(content)
            return
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def check_outputs(outputs: Mapping[str, AnyPath | None], inputs: Iterable[AnyPath | None] = ()) -> None:
    """Refuse, before any work is done, a path that cannot be written, is an input, is given twice, or is misnamed.

    `outputs` are by the suffix of their format, such as ".xlsx".
    """
    taken = [(path, "an input") for path in inputs if path is not None]
    for suffix, path in outputs.items():
        if path is None:
            continue
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Expected the path of a file to write, not {type(path).__name__}.")
        target = Path(os.path.realpath(path))
        for other, role in taken:
            both_exist = os.path.exists(path) and os.path.exists(other)
            if os.path.samefile(path, other) if both_exist else os.path.realpath(other) == str(target):
                raise InputError(f"{path} is also {role}, which would be lost. Choose another name.")
        taken.append((path, "another output"))
        if os.path.isdir(path) or os.fspath(path).endswith(os.sep):
            raise InputError(f"{path} cannot be written: it is a folder.")
        if (named := Path(path).suffix.lower()) in _FORMATS - {suffix}:
            raise InputError(f"{path} ends in {named}, but it would hold {suffix} data. End the name with {suffix}.")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise InputError(f"{path} cannot be written: it is read-only.")
        if not _is_special(path):
            with _reported(path):
                tempfile.TemporaryFile(dir=target.parent).close()
                with contextlib.suppress(FileNotFoundError):
                    target.stat()  # a name that is too long fails here


def _is_special(path: AnyPath) -> bool:
    """A device or a pipe, which must be written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


@contextlib.contextmanager
def _reported(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"{path} cannot be written: {cause}.") from None
