"""Text files: finding the delimiter, and splitting the text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.limits import MAX_COLUMNS, MAX_ROWS, MAX_SHEET_CELLS, MAX_TEXT_CELLS, check_limit
from jaxcl.data.reading.base.cells import TEXT, SourceCells, tidy, without_empty_rows
from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.files.encodings import as_utf8
from jaxcl.data.reading.files.spaced import is_spaced, with_tabs
from jaxcl.errors import InputError

_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "vertical bars", ",": "commas"}
_SAMPLE_BYTES = 2**17  # a file no larger than this is split in Python, which starts sooner
_BLOCK_BYTES = 2**18  # scanned at a time, so as to stay in the processor's cache
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x1a]")
# Fixed-width exports fill up a name with zero bytes. A longer run, or one after a digit, may be damage.
_PADDING = re.compile(rb'(?<![\0\d])\0{1,255}(?=[,;|\t"\r\n])')
_MARKUP = re.compile(r'\s*(?:<(?:[?!]|html|table|meta|head)|\[?\s*\{\s*")', re.IGNORECASE)


def read_delimited(data: bytes, options: Options) -> SourceCells:
    """The cells of a CSV or TSV file."""
    data, encoding = as_utf8(data, options.encoding)
    if b"\0" in data:
        data = _PADDING.sub(b"", data)
    lines = _count(data, b"\n")
    if b"\r" in data:  # old Macs end their lines with this alone
        lines = max(lines, _count(data, b"\r"))
    check_limit(lines, MAX_ROWS, "lines")
    sample = _sample(data)
    if _CONTROL_CHARACTER.search(sample[:4096]) or b"\0" in data:
        raise InputError("It is not a spreadsheet or a text table: it holds binary data.")
    if _MARKUP.match(sample):
        raise InputError("It is not a spreadsheet: it looks like HTML, XML or JSON. Save the table as CSV or xlsx.")

    notes = []
    if encoding.name != "utf-8":
        notes.append(f"The text was decoded as {encoding.name}.")
    delimiter = _delimiter(sample, options.decimal)
    if delimiter != ",":
        notes.append(f"Cells are separated by {_DELIMITER_NAMES[delimiter]}.")
    if delimiter == "," and is_spaced(sample):
        notes.append("Cells are separated by spaces.")
        data = with_tabs(data.decode()).encode()
        delimiter = "\t"
    elif _has_row_names(sample, delimiter):
        data = _with_corner(data, delimiter)

    if len(data) <= _SAMPLE_BYTES:
        cells = _frame(dict(enumerate(_split(_sample(data), delimiter))))
    else:
        regular = data if _quotes_are_regular(data, delimiter) else _rewritten(data, delimiter)
        cells = _split_large(regular, _sample(regular), delimiter, lines)
    if b'"' in data:
        _check_swallowed_rows(cells, delimiter, lines)
    _check_ending(data, delimiter)
    return SourceCells(cells, delimiter=delimiter, notes=tuple(notes), warnings=encoding.warnings)


def _sample(data: bytes) -> str:
    return data[:_SAMPLE_BYTES].decode(errors="ignore")  # the cut may fall inside a character


def _count(data: bytes, byte: bytes) -> int:
    """Several times as fast as ``bytes.count``."""
    codes = np.frombuffer(data, np.uint8)
    blocks = (codes[start : start + _BLOCK_BYTES] for start in range(0, len(data), _BLOCK_BYTES))
    return sum(int(np.count_nonzero(block == byte[0])) for block in blocks)


def _has_row_names(sample: str, delimiter: str) -> bool:
    """Whether the text begins as R writes a table: a quoted header, and then a row named "1"."""
    return bool(re.match(rf'"[^"]+"(?:{re.escape(delimiter)}"[^"]+")+\r?\n"1"', sample))


def _with_corner(data: bytes, delimiter: str) -> bytes:
    """The table with a blank before its header, if the header has no name for the row names."""
    header, first = (re.sub(rb'"[^"]*"', b"", line).count(delimiter.encode()) for line in data.split(b"\n", 2)[:2])
    return delimiter.encode() + data if first == header + 1 else data


def _delimiter(sample: str, decimal: str | None) -> str:
    declared = re.match(r'"?sep=([,;|\t])', sample, re.IGNORECASE)  # a first line that Excel obeys
    if declared:
        return declared[1]
    lines = [line for line in re.sub(r'"[^"]*"', "x", sample).splitlines()[:400] if line.strip()][:200]
    counts = {delimiter: sum(delimiter in line.strip() for line in lines) for delimiter in _DELIMITER_NAMES}
    # A comma may be part of a number, so any other delimiter that is about as widespread wins.
    other = max("\t;|", key=counts.__getitem__)
    if counts[other] and 3 * counts[other] >= 2 * counts[","]:
        return other
    is_one_column = decimal == "," and all(line.count(",") <= 1 for line in lines) and '"' not in sample
    return ";" if is_one_column else ","


def _split(text: str, delimiter: str, first_row: int = 0) -> Iterator[list[str]]:
    """The rows of a text. Spaces after a closing quotation mark are forgiven, and a stray mark is refused."""
    text = re.sub(rf'"[ ]+(?={re.escape(delimiter)}|\r|\n|$)', '"', text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True)
    done = first_row
    try:
        for row in reader:
            yield row
            done += 1
    except csv.Error:
        raise _stray_quote(done) from None


def _stray_quote(row: int) -> InputError:
    return InputError(f"Row {row + 1} is cut short or has a stray quotation mark. Close the quotation, or remove it.")


def _quotes_are_regular(data: bytes, delimiter: str) -> bool:
    """Whether quotation marks only open cells, close them and are doubled. Arrow and Python agree on such text."""
    if b'"' not in data:
        return True
    codes = np.frombuffer(data, np.uint8)
    count = 0  # of the marks in earlier blocks, which tells whether this one begins inside a quotation
    may_touch = np.isin(np.arange(256), list(f'{delimiter}\r\n"'.encode()))
    for start in range(0, len(codes), _BLOCK_BYTES):
        marks = start + np.flatnonzero(codes[start : start + _BLOCK_BYTES] == ord('"'))
        opening = marks[count % 2 :: 2]
        closing = marks[1 - count % 2 :: 2]
        if not all(may_touch.take(codes.take(outside, mode="clip")).all() for outside in (opening - 1, closing + 1)):
            return False
        count += len(marks)
    return count % 2 == 0


def _rewritten(data: bytes, delimiter: str) -> bytes:
    """The text with regular quotation marks, by the rules that a small file is read with. Arrow refuses nothing."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(_split(data.decode(), delimiter))
    return text.getvalue().encode()


def _check_swallowed_rows(cells: pd.DataFrame, delimiter: str, lines: int) -> None:
    """Refuse a cell that holds whole rows, as two stray quotation marks make one."""
    if cells.shape[1] < 3 or cells.index[-1] + 1 >= lines:
        return
    for _, column in cells.items():
        for row, text in column[column.str.contains("\n", regex=False, na=False)].items():
            has_whole_rows = text.count(delimiter) == text.count("\n") * (cells.shape[1] - 1)
            if has_whole_rows and re.search(rf"\d{re.escape(delimiter)}\S", text):
                raise _stray_quote(row)


def _frame(rows: dict[int, list[str]]) -> pd.DataFrame:
    width = max(map(len, rows.values()), default=0)
    check_limit(width, MAX_COLUMNS, "columns")
    check_limit(width * len(rows), MAX_SHEET_CELLS, "cells")
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    return tidy(pd.DataFrame(padded, index=list(rows), dtype=TEXT))


def _split_large(data: bytes, sample: str, delimiter: str, lines: int) -> pd.DataFrame:
    """Split with Arrow, which takes the rows of the usual width. Titles, notes and ragged rows go through Python."""
    import pyarrow
    import pyarrow.csv

    head = re.sub(r'"[^"]*"', "", sample).splitlines()[:400]
    widths = Counter(line.count(delimiter) + 1 for line in head if line)
    width = widths.most_common(1)[0][0] if widths else 1
    check_limit(width, MAX_COLUMNS, "columns")
    check_limit(width * lines, MAX_TEXT_CELLS, "cells")
    names = [str(column) for column in range(width)]
    irregular: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        if row.number is None:
            return "error"
        irregular[row.number - 1] = row.text
        return "skip"

    def split(threads: bool) -> Any:
        return pyarrow.csv.read_csv(
            pyarrow.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=threads),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=b'"' in data,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                strings_can_be_null=True,
                null_values=[""],
                column_types=dict.fromkeys(names, pyarrow.large_string()),
            ),
        )

    try:
        try:
            table = split(threads=len(widths) == 1)
        except pyarrow.ArrowException:  # threads lose the numbers of irregular rows
            irregular.clear()
            table = split(threads=False)
    except pyarrow.ArrowException as error:
        raise InputError(f"It cannot be split into rows and cells: {str(error)[:200]}") from None
    columns = [pyarrow.chunked_array(map(_trimmed, column.chunks), column.type) for column in table.columns]
    cells = pyarrow.table(columns, names).to_pandas(types_mapper=lambda _: TEXT).set_axis(range(width), axis=1)
    if irregular:
        others = _frame({row: next(_split(text, delimiter, row)) for row, text in irregular.items()})
        check_limit(lines * others.shape[1], MAX_TEXT_CELLS, "cells")
        rows = np.delete(np.arange(len(cells) + len(irregular)), list(irregular))
        cells = _in_order(cells.set_axis(rows), others)
    return without_empty_rows(cells)


def _trimmed(chunk: Any) -> Any:
    """Most blocks of a column hold no space at all, and their bytes show that much faster than trimming does."""
    import pyarrow.compute

    if np.frombuffer(chunk.buffers()[2] or b"", np.int8).min(initial=127) > ord(" "):  # non-ASCII bytes are negative
        return chunk
    chunk = pyarrow.compute.utf8_trim_whitespace(chunk)
    return pyarrow.compute.if_else(pyarrow.compute.equal(chunk, ""), None, chunk)


def _in_order(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """Both sets of rows. Titles come first and notes last, so there is seldom any sorting to do."""
    above = others.index < (rows.index[0] if len(rows) else 0)
    return pd.concat([others[above], rows, others[~above]]).astype(TEXT).sort_index()


def _check_ending(data: bytes, delimiter: str) -> None:
    """Refuse a file that stops in the middle of a row, after rows that all had the same number of cells."""
    if data.endswith((b"\n", b"\r")):
        return
    lines = re.sub(r'"[^"\n]*"', "0", data[-_SAMPLE_BYTES:].decode(errors="ignore")).splitlines()[-4:]
    if len(lines) < 4:
        return
    # With every digit made 0, a row that was cut begins like the one before it, and a closing note does not.
    *before, last = (re.sub(r"\d", "0", line).split(delimiter) for line in lines)
    like_the_rest = last[0].strip() and before[-1][0].startswith(last[0])
    if len({len(row) for row in before}) == 1 and len(last) < len(before[0]) and like_the_rest:
        raise InputError(f"It is cut short: the last row stops after {len(last)} of {len(before[0])} cells.")
