"""Any source as a grid of cells. A file is known by its content, not by its name."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from jaxcl.data.limits import MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS, MAX_TEXT_CELLS, check_limit
from jaxcl.data.reading.base.cells import SourceCells, tidy
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.files.blocks import source_warnings, within
from jaxcl.data.reading.files.delimited import read_delimited
from jaxcl.data.reading.files.workbook import SIGNATURES, read_sheets, read_workbook
from jaxcl.errors import InputError
from jaxcl.output import located, protect_source

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_FOREIGN = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "a compressed file",
}


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put the file's name in front of any error raised while reading it."""
    try:
        try:
            yield
        except MemoryError:
            raise InputError("There is too little memory to read it. Save only the rows and columns needed.") from None
    except InputError as error:
        if isinstance(source, str | os.PathLike):
            error.args = (f"{os.fspath(source)}: {error}",)  # in place, so that it keeps its type and its fields
        raise


def load(source: Source, options: Options) -> SourceCells:
    """The cells of a file or a DataFrame, within ``cell_range`` if that is given."""
    whole = load_whole(source, options)
    return within(whole, options.cell_range).noting(*source_warnings(whole, options.cell_range))


def load_whole(source: Source, options: Options) -> SourceCells:
    """The cells of a file or a DataFrame, with at least those around ``cell_range``."""
    if isinstance(source, pd.DataFrame):
        options.refuse("sheet", "cell_range", "encoding", because="the source is a DataFrame")
        return _from_frame(source)
    if isinstance(source, str | os.PathLike):
        return _from_file(_read_bytes(Path(source)), Path(source), options)
    raise InputError(f"The source must be a path or a DataFrame, not a {type(source).__name__}.")


def load_sheets(source: Source, options: Options) -> list[SourceCells]:
    """The same, or of a workbook every sheet that holds numbers."""
    if not isinstance(source, str | os.PathLike):
        return [load_whole(source, options)]
    data = _read_bytes(Path(source))
    if data.startswith(SIGNATURES) and options.encoding is None:
        return read_sheets(data, options)
    return [_from_file(data, Path(source), options)]


def _from_file(data: bytes, path: Path, options: Options) -> SourceCells:
    for signature, kind in _FOREIGN.items():
        if data.startswith(signature):
            raise InputError(f"It is {kind}, not a spreadsheet that can be read. Save the table as xlsx or CSV.")
    if data.startswith(b"PAR1"):
        options.refuse("sheet", "cell_range", "encoding", because="this is a Parquet file")
        return _from_frame(_read_parquet(data))
    if data.startswith(SIGNATURES):
        options.refuse("encoding", because="this is a workbook")
        return read_workbook(data, options)
    options.refuse("sheet", because="this is a text file")
    grid = read_delimited(data, options)
    if grid.cells.shape[1] < 2 and path.suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet"):
        raise InputError(f"It is not a real {path.suffix} file: it is empty, cut short or plain text.")
    return grid


def _read_bytes(path: Path) -> bytes:
    try:
        path = Path(located(path))
        if path.exists() and not (path.is_file() or path.is_fifo()):
            raise InputError("It is a folder or a device, not a file.")
        check_limit(path.stat().st_size, MAX_FILE_BYTES, "bytes in the file")
        protect_source(path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}.") from None


def _read_parquet(data: bytes) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        _check_size(file.metadata.num_rows, file.metadata.num_columns)
        check_limit(file.metadata.num_rows * file.metadata.num_columns, MAX_TEXT_CELLS, "cells")
        table = file.read()
        table.validate(full=True)
        return table.to_pandas(date_as_object=False)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces in Thrift, in Arrow or in pandas' own metadata, each its own way
        raise InputError(f"It is damaged, cut short or not a Parquet file ({str(error)[:200]}).") from None


def _check_size(rows: int, columns: int) -> None:
    check_limit(rows, MAX_ROWS, "rows")
    check_limit(columns, MAX_COLUMNS, "columns")


def _from_frame(frame: pd.DataFrame) -> SourceCells:
    """The index becomes the first columns, unless it merely numbers the rows from 0."""
    _check_size(*frame.shape)
    names = [None if re.fullmatch(r"Unnamed: \d+", str(name)) else name for name in frame.columns]
    titles = ""
    groups = []
    if isinstance(frame.columns, pd.MultiIndex):  # as pivot_table leaves it: ("paid", 12), ("paid", 24)
        groups = [name[0] for name in frame.columns]
        names = [name[-1] for name in frame.columns]
        titles = " ".join(map(str, dict.fromkeys(groups)))
    columns = [column for _, column in frame.items()]
    index = frame.index
    numbers_the_rows = isinstance(index, pd.RangeIndex) and index.start in (0, len(index) - 1)  # in either direction
    if any(index.names) or not numbers_the_rows:
        names = [*index.names, *names]
        columns = [index.get_level_values(level).to_series() for level in range(index.nlevels)] + columns
    cells = pd.DataFrame({number: column.reset_index(drop=True) for number, column in enumerate(columns)}, copy=False)
    header = {number: (name.strip() or None) if isinstance(name, str) else name for number, name in enumerate(names)}
    headings = dict(enumerate(groups, len(names) - len(groups)))
    return SourceCells(tidy(cells), header=header, titles=titles, row_labels=index, groups=headings)
