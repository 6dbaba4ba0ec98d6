"""Part files, which stand beside an output while it is being replaced.

    .jaxcl-TOKEN.part        empty, and locked for as long as the others are in use
    .jaxcl-TOKEN.new.part    what is to be written
    .jaxcl-TOKEN.old.part    what was there, until every output of the run is in place

The system frees a lock when its process ends, however it ends. So the lock tells a killed run's part files from a live
run's, which a process number or a file's age cannot do on a shared folder.
"""

import contextlib
import os
import re
import sys
from pathlib import Path
from typing import BinaryIO

_NAME = re.compile(r"\.jaxcl-([0-9a-f]{16})(?:\.new|\.old)?\.part")
_TOKEN_BYTES = 8


class PartFiles:
    """The part files of one output, held until `close`. Making them clears away those of killed runs in the folder."""

    def __init__(self, folder: Path) -> None:
        _clear_abandoned(folder)
        while True:
            # Not `tempfile`, which on Windows retries without end in a folder that it may not write to.
            self._lock, self.new, self.old = _paths(folder, os.urandom(_TOKEN_BYTES).hex())
            self._held = self._lock.open("xb")
            _hold(self._held)
            if self._lock.exists():
                return
            self._held.close()  # another run cleared it away in the instant before it was locked

    def close(self) -> None:
        _remove(self.new, self.old)
        self._held.close()
        _remove(self._lock)


def _paths(folder: Path, token: str) -> tuple[Path, Path, Path]:
    return folder / f".jaxcl-{token}.part", folder / f".jaxcl-{token}.new.part", folder / f".jaxcl-{token}.old.part"


def _remove(*paths: Path) -> None:
    for path in paths:
        with contextlib.suppress(OSError):  # one that stays is cleared away by a later run
            path.unlink()


def _hold(file: BinaryIO) -> None:
    if sys.platform == "win32":
        return  # there a file that is open cannot be deleted, which serves as the lock
    import fcntl

    with contextlib.suppress(OSError):  # where the file system has no locks, nothing is cleared away either
        fcntl.flock(file, fcntl.LOCK_EX)


def _clear_abandoned(folder: Path) -> None:
    try:
        matches = [_NAME.fullmatch(name) for name in os.listdir(folder)]
    except OSError:
        return
    for token in {match[1] for match in matches if match}:
        lock, new, old = _paths(folder, token)
        with contextlib.suppress(OSError):  # its run is alive, or it is another user's
            _remove_lock_if_free(lock)
            _remove(new, old)


def _remove_lock_if_free(lock: Path) -> None:
    """Raises `OSError` if a process holds it."""
    with contextlib.suppress(FileNotFoundError):
        if sys.platform == "win32":
            lock.unlink()
            return
        import fcntl

        descriptor = os.open(lock, os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            lock.unlink()
        finally:
            os.close(descriptor)
