"""Workbooks in the xls, xlsb and ods formats, through python-calamine."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

from jaxcl.data.limits import MAX_COLUMNS, MAX_SHEET_CELLS, check_limit
from jaxcl.data.reading.files.markings import MARKERS
from jaxcl.data.reading.files.sheets import Pick, Sheet
from jaxcl.errors import InputError


def read_with_calamine(data: bytes, pick: Pick, kind: str) -> dict[str, Sheet]:
    """The picked sheets, with the errors and merged areas that calamine leaves out."""
    visible = _ask(data, None)
    sheets = {name: Sheet(rows) for name, rows in _ask(data, pick(visible)).items()}
    MARKERS[kind](data, sheets, list(visible))
    for sheet in sheets.values():
        check_limit(len({column for row in sheet.rows.values() for column in row}), MAX_COLUMNS, "columns")
    return sheets


def _ask(data: bytes, names: list[str] | None) -> dict:
    """Run ``calamine_process.py``, whose docstring says why it is apart."""
    done = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name("calamine_process.py")],
        input=pickle.dumps((data, names, MAX_SHEET_CELLS)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    if done.returncode == 0:
        return pickle.loads(done.stdout)
    cause = done.stderr.decode(errors="replace").strip()
    if "PasswordError" in cause or "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError("It is a workbook with a password. Save a copy without one.")
    if re.search("MemoryError|memory allocation|Cell limit", cause):
        raise InputError(
            f"A sheet's cells lie too far apart: the limit is {MAX_SHEET_CELLS:,} cells between the farthest. Clear "
            "what lies outside the table, or save the table as CSV."
        )
    raise OSError(cause.rpartition("\n")[2].rpartition("Error: ")[2])
