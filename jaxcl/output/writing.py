"""Writing beside the target and then renaming, so that no failure leaves half a file, or half of a run's files."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from jaxcl.errors import InputError
from jaxcl.output.parts import PartFiles
from jaxcl.output.paths import AnyPath, is_special, located, target_of

_Output = tuple[AnyPath, bytes]

# Within `all_or_none`, the outputs that wait for its end.
_waiting: ContextVar[list[_Output] | None] = ContextVar("waiting", default=None)


def write_whole(path: AnyPath, content: bytes) -> None:
    """Write a file whole or not at all. Within `all_or_none`, it is written when the block ends."""
    waiting = _waiting.get()
    if waiting is None:
        _write_all([(path, content)])
    else:
        waiting.append((path, content))


@contextlib.contextmanager
def all_or_none() -> Iterator[None]:
    """The files written in this block appear together at its end. If it fails, or one of them does, none appears."""
    outputs: list[_Output] = []
    token = _waiting.set(outputs)
    try:
        yield
    finally:
        _waiting.reset(token)
    _write_all(outputs)


def _write_all(outputs: list[_Output]) -> None:
    streams = [(path, content) for path, content in outputs if is_special(path)]
    files = [(path, content) for path, content in outputs if not is_special(path)]
    with contextlib.ExitStack() as cleanup:
        drafts = []
        for path, content in files:
            with writing_errors(path):
                parts = cleanup.enter_context(contextlib.closing(PartFiles(target_of(path).parent)))
                _draft(parts, target_of(path), content, keep_old=len(outputs) > 1)
            drafts.append((path, parts))

        with contextlib.ExitStack() as undo:
            for path, parts in drafts:
                if len(outputs) > 1:
                    undo.callback(_put_back, parts, target_of(path))
                with writing_errors(path):
                    parts.new.replace(target_of(path))
            for path, content in streams:  # last, since what goes into a pipe cannot be taken back
                with writing_errors(path):
                    Path(located(path)).write_bytes(content)
            undo.pop_all()


def _draft(parts: PartFiles, target: Path, content: bytes, *, keep_old: bool) -> None:
    with parts.new.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if not target.exists():
        return
    shutil.copymode(target, parts.new)
    if keep_old:
        try:
            os.link(target, parts.old)
        except OSError:  # FAT and many network shares have no hard links
            shutil.copy2(target, parts.old)


def _put_back(parts: PartFiles, target: Path) -> None:
    if parts.new.exists():
        return  # the target was never replaced
    with writing_errors(target):
        if parts.old.exists():
            parts.old.replace(target)
        else:
            target.unlink(missing_ok=True)


@contextlib.contextmanager
def writing_errors(path: AnyPath) -> Iterator[None]:
    """Turn the system's refusal to write into an error that a user can act on."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} cannot be written: its folder does not exist.") from None
    except OSError as error:
        message = f"{path} cannot be written: {error.strerror}."
        # This is all that Python shows of a sharing violation on Windows.
        if isinstance(error, PermissionError) and os.path.isfile(located(path)):
            message += " If it is open in Excel or another program, close it there."
        raise InputError(message) from None
