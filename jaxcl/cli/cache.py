"""The folder of compiled programs. JAX runs whatever it finds there, so nobody else may be able to write to it."""

import contextlib
import glob
import os
import re
import stat
import sys
import warnings
import zlib
from pathlib import Path
from typing import Any

MOST_BYTES = 500 * 10**6
_ENTRIES = "*-cache"
# JAX tells of a damaged entry only in the text of a warning.
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '(.+?)'")
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH
_OTHERS_ENTER = stat.S_IXGRP | stat.S_IXOTH
_PRIVATE = stat.S_IRWXU


class Exposed(Exception):
    """Another user could put a program in the cache."""


def prepared() -> str | None:
    """The folder to give JAX, made private and tidied, or None if there is none to use."""
    named = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if named == "":
        return None
    if named is not None and "://" in named:
        return named  # a bucket's own rules say who can write to it
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # JAX gets the real path, so that no link can be changed after the check.
    folder = Path(os.path.realpath(named or Path(home, "jaxcl")))
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")  # it only costs time
    try:
        for step in reversed([folder, *folder.parents]):
            if not step.exists():
                step.mkdir(_PRIVATE, exist_ok=True)
            _require_private(step, folder)
        _remove_exposed_entries(folder)
        if not named:  # a named one may hold the work of other programs
            folder.chmod(_PRIVATE)
            _trim(folder)
    except OSError:
        return None
    _repair_on_failure(folder)
    return str(folder)


def _require_private(step: Path, folder: Path) -> None:
    """Whoever can write to a parent can replace the folder, unless the parent is sticky, as /tmp is."""
    if sys.platform == "win32":  # access lists decide there, and a user's profile is private
        return
    found = step.stat()
    writers = found.st_mode & _OTHERS_WRITE
    is_sticky = found.st_mode & stat.S_ISVTX
    only_own_group_writes = writers == stat.S_IWGRP and _is_own_group(found.st_gid)
    is_safe_parent = step != folder and (is_sticky or only_own_group_writes)
    if (writers and not is_safe_parent) or not _is_ours_or_roots(found):
        advice = "Delete it" if step == folder else "Set JAX_COMPILATION_CACHE_DIR to a private folder"
        raise Exposed(
            f"Other users can write to {step}, and so could run code as you, so the compilation cache is not used. "
            f"{advice}, and later runs will start faster."
        )


def _is_ours_or_roots(found: os.stat_result) -> bool:
    return found.st_uid in (0, os.geteuid())


def _is_own_group(number: int) -> bool:
    """Many systems give each user a group of the same name, which can write to all of that user's folders."""
    import grp
    import pwd

    try:
        group = grp.getgrgid(number)
        user = pwd.getpwuid(os.geteuid())
    except KeyError:
        return False
    return number == user.pw_gid and {group.gr_name, *group.gr_mem} == {user.pw_name}


def _remove_exposed_entries(folder: Path) -> None:
    """Those that another user owns, or could have rewritten."""
    if sys.platform == "win32":
        return
    can_enter = folder.stat().st_mode & _OTHERS_ENTER
    for path, found in _entries(folder):
        others_can_rewrite = can_enter and found.st_mode & _OTHERS_WRITE
        if others_can_rewrite or not _is_ours_or_roots(found):
            path.unlink(missing_ok=True)


def _trim(folder: Path) -> None:
    """Keep the entries that were used last, as far as the file system tells. JAX's own limit needs a file lock."""
    total = 0
    for path, found in sorted(_entries(folder), key=_last_use, reverse=True):
        total += found.st_size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)


def _last_use(entry: tuple[Path, os.stat_result]) -> float:
    _, found = entry
    return max(found.st_atime, found.st_mtime)


def _entries(folder: Path) -> list[tuple[Path, os.stat_result]]:
    entries = []
    for path in folder.glob(_ENTRIES):
        with contextlib.suppress(FileNotFoundError):  # another run has just removed it
            entries.append((path, path.lstat()))
    return entries


def _repair_on_failure(folder: Path) -> None:
    """JAX warns of an entry that it cannot read, compiles again, and then stores nothing unless the entry is gone."""
    show = warnings.showwarning

    def repair_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
        failure = _UNREADABLE.match(str(message))
        if failure is None:
            show(message, *details, **more)
            return
        with contextlib.suppress(OSError):
            # The warning names the program and not the entry. If none of its entries is cut short, all are suspect.
            entries = list(folder.glob(f"{glob.escape(failure[1])}-{_ENTRIES}"))
            cut_short = [path for path in entries if not _is_whole(path)]
            for path in cut_short or entries:
                path.unlink(missing_ok=True)

    warnings.filterwarnings("always", _UNREADABLE.pattern)
    warnings.showwarning = repair_or_show


def _is_whole(entry: Path) -> bool:
    try:
        return bool(zlib.decompress(entry.read_bytes()))
    except zlib.error:
        return False
