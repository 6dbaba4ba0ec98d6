"""A script that reads a workbook with calamine. The request and the answer are pickled on its standard streams.

Calamine takes memory for the whole rectangle between a sheet's farthest cells, and aborts the process if it cannot
have it. In a process of its own, a stray cell or a damaged file cannot end the user's program.
"""

import contextlib
import io
import pickle
import sys
from typing import Any

_MAX_BYTES = 3 * 2**30


def answer(data: bytes, names: list[str] | None, max_cells: int) -> dict[str, Any]:
    """The cells of the named sheets or, without names, whether each sheet is a visible worksheet."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum, load_workbook

    book = load_workbook(io.BytesIO(data))
    if names is None:
        shown = SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible
        return {sheet.name: (sheet.typ, sheet.visible) == shown for sheet in book.sheets_metadata}
    sheets: dict[str, dict[int, Any]] = {}
    for name in names:
        sheet = book.get_sheet_by_name(name)
        if sheet.height * sheet.width > max_cells:
            raise MemoryError
        top, left = sheet.start or (0, 0)
        sheets[name] = rows = {}
        for row, cells in enumerate(sheet.to_python(), top):
            filled = {column: _plain(cell) for column, cell in enumerate(cells, left) if cell != ""}
            if filled:
                rows[row] = filled
    return sheets


def _plain(cell: Any) -> Any:
    """A whole number as an int, as the other formats give it. Beyond 2**53 a float's last digits mean nothing."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53 else cell


if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError, OSError):  # Windows has no limit, and one may be lower already
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MAX_BYTES, _MAX_BYTES))
    pickle.dump(answer(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
