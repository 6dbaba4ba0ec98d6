"""Results to standard output, and everything else to standard error, from one process only."""

import json
import re
import sys
from collections.abc import Iterable
from typing import Any, TextIO

import click
import jax

from jaxcl.exhibits import lines, printable

# A keyword with its value, quoted or not, that does not stand inside a longer word or a quotation.
_KEYWORD = re.compile(r"(?<![\w'\"-])(keep|tail|solver|devices|loss|smoothing)=(['\"]?)([\w.]*\w)\2")


def is_writer() -> bool:
    """Whether this process writes the output. Of several, it is the first."""
    return jax.process_index() == 0


def show(text: str) -> None:
    if is_writer():
        _write(text, sys.stdout)


def show_json(data: Any) -> None:
    show(json_text(data))


def json_text(data: Any) -> str:
    return json.dumps(data, indent=2, allow_nan=False)


def show_csv(csv: str) -> None:
    """As text if the output's encoding can hold it, and otherwise as the bytes of a file, so that no label is lost."""
    try:
        csv.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        if is_writer():
            click.echo(csv_bytes(csv), nl=False)
    else:
        show(csv.removesuffix("\n"))


def csv_bytes(csv: str) -> bytes:
    """UTF-8, with the byte-order mark by which Excel knows it, unless plain ASCII needs none."""
    return csv.encode("ascii" if csv.isascii() else "utf-8-sig")


def remark(label: str, sentences: Iterable[str]) -> None:
    """Print each sentence to standard error, after a label such as "Warning"."""
    if is_writer():
        for sentence in sentences:
            _write(f"{label}: {printable(_with_flags(sentence))}", sys.stderr)


def warn(message: str) -> None:
    """Warn from every process, of something on its own host. Unlike `remark`, this does not start JAX."""
    _write(f"Warning: {printable(message)}", sys.stderr)


def fail(message: str) -> None:
    """Report an error from every process. Lines after its first are code to copy, and so are left as they are."""
    first, *code = message.split("\n")
    _write(f"Error: {lines(_with_flags(first), *code)}", sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    """A character that the stream's encoding lacks is spelt out, so that no label can stop a run."""
    encoding = stream.encoding or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding), file=stream)


def _with_flags(message: str) -> str:
    """Turn the keywords that a message suggests, such as `tail=1.05`, into the flags that give them."""
    return _KEYWORD.sub(r"--\1 \3", message)
