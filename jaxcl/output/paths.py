"""The file that a user's path names, and the files that this process has read data from."""

import os
from pathlib import Path
from typing import NamedTuple

from jaxcl.errors import InputError

AnyPath = str | os.PathLike[str]

_PIECE_BYTES = 2**20


class _Version(NamedTuple):
    """A file as it stands, whichever of its names it is reached by."""

    device: int
    inode: int
    size: int
    modified: int

    @classmethod
    def of(cls, path: AnyPath) -> "_Version":
        status = os.stat(located(path))
        return cls(status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)


# The files that this process has read data from, so that a later call cannot write over one.
_sources: set[_Version] = set()


def located(path: AnyPath, folder: AnyPath = "") -> str:
    """A user's path with `~` expanded, and taken from `folder` if it is relative. Every path goes through this."""
    name = os.fspath(path)
    if "\0" in name:
        raise InputError(f"{name!r} is not a path, as it holds a null character.")
    return os.path.join(folder, os.path.expanduser(name))


def target_of(path: AnyPath) -> Path:
    """The file itself, with every link followed."""
    return Path(os.path.realpath(located(path)))


def path_from(folder: AnyPath, path: AnyPath) -> str:
    """How a settings file in `folder` names `path`: relatively, unless the two are on different drives."""
    # ".." leaves the folder that a link points to, and not the one that the link is in. The file's own name is kept,
    # since it may be a link that is moved to each quarter's data.
    file = Path(located(path))
    whole = target_of(file.parent) / file.name
    try:
        relative = os.path.relpath(whole, target_of(folder))
    except ValueError:
        return str(whole)
    if relative.startswith("~"):  # it would be taken for a home folder
        return f"./{Path(relative).as_posix()}"
    return Path(relative).as_posix()


def has_content(path: AnyPath) -> bool:
    """Whether a file is there with something to lose. An empty one, such as a temporary file, has nothing."""
    found = located(path)
    return os.path.isfile(found) and os.path.getsize(found) > 0


def is_special(path: AnyPath) -> bool:
    """A device or a pipe, which must be written to and never replaced."""
    found = located(path)
    return os.path.exists(found) and not os.path.isfile(found)


def protect_source(path: AnyPath) -> None:
    """Refuse from now on to write over this file of data, under any of its names, for as long as it is unchanged."""
    if os.path.isfile(located(path)):
        _sources.add(_Version.of(path))


def is_protected(path: AnyPath) -> bool:
    return os.path.isfile(located(path)) and _Version.of(path) in _sources


def read_whole(path: AnyPath, most_bytes: int) -> bytes:
    """The content of a file or a pipe. It comes in pieces, since one read would reserve memory for `most_bytes`."""
    pieces: list[bytes] = []
    size = 0
    try:
        with open(located(path), "rb") as file:
            stated = os.fstat(file.fileno()).st_size  # a pipe states none
            while max(stated, size) <= most_bytes:
                piece = file.read(_PIECE_BYTES)
                if not piece:
                    return b"".join(pieces)
                pieces.append(piece)
                size += len(piece)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    raise InputError(f"{path} cannot be read: it is larger than {most_bytes:,} bytes.")
