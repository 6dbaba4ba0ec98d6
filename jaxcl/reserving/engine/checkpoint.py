"""A folder in which a long run keeps its progress, so that it can resume."""

import hashlib
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxcl.core.base.devices import from_first_process
from jaxcl.errors import InputError
from jaxcl.output import located, write_whole

_FORMAT = b"jaxcl checkpoint 1\n"
_DIGEST_BYTES = 32
_NO_FILE = -1  # in place of a file's size


class OtherRun(InputError):
    """The folder holds the checkpoint of other inputs."""


class Checkpoint:
    """Named sets of arrays for the run whose inputs have the given fingerprint.

    A folder that holds the `released` form of that fingerprint is accepted too, and keeps it.

    Each file is a format line, a SHA-256 of the rest, and an .npz archive, which is read without unpickling.
    """

    def __init__(self, folder: str | os.PathLike[str], inputs: str, released: str | None = None) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a folder, not {folder!r}.")
        self._folder = Path(located(folder))
        self._inputs = inputs
        self._released = released
        if self.load("inputs") is None:
            self.save("inputs", {})

    @property
    def is_released(self) -> bool:
        """Whether jaxcl 0.1.0 began it."""
        return self._inputs == self._released

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        if jax.process_index() != 0:
            return
        archive = io.BytesIO()
        np.savez(archive, _inputs=self._inputs, **arrays)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"The checkpoint folder {self._folder} cannot be made: {error.strerror}.") from None
        write_whole(self._path(name), _FORMAT + hashlib.sha256(archive.getbuffer()).digest() + archive.getvalue())

    def load(self, name: str) -> dict[str, np.ndarray] | None:
        """The arrays saved under a name, or None. Every process gets what the first one finds."""
        path = self._path(name)
        stored = _read_in_first_process(path)
        if stored is None:
            return None
        start_again = "Use an empty folder, or delete this one to start again."
        after_format = stored[len(_FORMAT) :]
        digest, archive = after_format[:_DIGEST_BYTES], after_format[_DIGEST_BYTES:]
        if not stored.startswith(_FORMAT) or hashlib.sha256(archive).digest() != digest:
            raise InputError(f"The checkpoint {path} is damaged, or comes from a newer jaxcl. {start_again}")
        arrays = dict(np.load(io.BytesIO(archive), allow_pickle=False))
        arrays.pop("allow_pickle", None)  # on NumPy 2.1, jaxcl 0.1.0 saved this keyword as an array
        inputs = str(arrays.pop("_inputs"))
        if inputs not in (self._inputs, self._released):
            raise OtherRun(f"The checkpoint in {self._folder} was made from other data or settings. {start_again}")
        self._inputs = inputs
        return arrays

    def _path(self, name: str) -> Path:
        return self._folder / f"{name}.checkpoint"


def _read_in_first_process(path: Path) -> bytes | None:
    stored = None
    if jax.process_index() == 0 and os.path.exists(path):
        try:
            stored = path.read_bytes()
        except OSError as error:
            raise InputError(f"The checkpoint {path} cannot be read: {error.strerror}.") from None
    if jax.process_count() == 1:
        return stored
    # The other processes need the size first, to make room for the bytes.
    size = int(from_first_process(np.array(_NO_FILE if stored is None else len(stored), np.int32)))
    if size == _NO_FILE:
        return None
    if size == 0:
        return b""
    return from_first_process(np.frombuffer(stored or bytes(size), np.uint8)).tobytes()
