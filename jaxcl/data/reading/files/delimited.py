"""Tables whose cells are separated by spaces, as R writes and prints them.

Text files: the delimiter and the split into cells.
"""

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
from jaxcl.errors import InputError

_QUOTED = r'"(?:[^"\\\n]|\\.|"")*"'
_WORD = re.compile(rf"{_QUOTED}|\S+")
_PHRASE = re.compile(rf"{_QUOTED}|\S+(?: \S+)*")  # where columns stand well apart, a cell may hold single spaces
_PERIOD = r"(?:\d\d? )?\b(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]* \d{4}|\d{4} [QH]\d|[QH]\d \d{4}"
_ONE_AMOUNT = re.compile(r"\D*\d{1,3}(?: \d{3})*(?:[.,]\d+)?\D*")
_COMMA_IN_NUMBER = re.compile(r"(?<!\S)\(?-?(?:\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+,\d\d?)\)?(?!\S)")


def is_spaced(sample: str) -> bool:
    """Whether most lines with digits have several numbers between spaces, and no comma between cells."""
    lines = [re.sub(_QUOTED, "0000", line).strip() for line in _rows_of_amounts(sample.splitlines()[:200])]
    counts = [len(re.findall(r"\S*\d\S*", re.sub(_PERIOD, "0", line))) for line in lines]
    several = [
        line
        for line, count in zip(lines, counts, strict=True)
        if count > 1 and "," not in _COMMA_IN_NUMBER.sub("", line)
    ]
    # "100 150 160" could be one amount, unless other lines could not, or each line is shorter than the one before.
    others = [line for line in several if not _ONE_AMOUNT.fullmatch(line)]
    are_cells = len(others) > 1 or any(len(re.findall(r"[^\W\d]+", line)) < 2 for line in others)  # not just a title
    is_triangle = len(lines) > 2 and counts == list(range(len(lines), 0, -1))
    return 2 * len(several) > len(lines) and (are_cells or is_triangle)


def with_tabs(text: str) -> str:
    """The table with a tab between its cells, row for row."""
    lines = text.splitlines()
    amounts = _rows_of_amounts(lines[:200])
    close = any(re.search(r'[\d"] [-\d"]|\d NA|NA \S|[^\W\d] \d{4} ', line) for line in amounts)
    rows = [list((_WORD if close else _PHRASE).finditer(line)) for line in lines]
    if any(re.search(r"\S  +\S", line) for line in amounts):
        _check_alignment(rows)
    cells = [[cell[0].replace('\\"', '""') for cell in row] for row in rows]
    for row in cells[:20]:  # "Accident year 12 24" has one name before its ages
        words = next((place for place, cell in enumerate(row) if re.search(r'[\d"]', cell)), 0)
        if words > 1 and len(row) > len(_WORD.findall(amounts[1 % len(amounts)])):
            row[:words] = [" ".join(row[:words])]
    # A header that is one name short stands over row names, which R writes and pandas prints.
    if len({len(row) for row in cells[1:] if row}) == 1 and len(cells[0]) + 1 == len(cells[1]) > 2:
        cells[0].insert(0, "")
    return "\n".join(map("\t".join, cells)) + "\n" * text.endswith(("\n", "\r"))


def with_corner(data: bytes, delimiter: str) -> bytes:
    """The table with a blank before its header, if R wrote it with row names and no name for them."""
    header, first = (re.sub(rb'"[^"]*"', b"", line).count(delimiter.encode()) for line in data.split(b"\n", 2)[:2])
    return delimiter.encode() + data if first == header + 1 else data


def _rows_of_amounts(lines: list[str]) -> list[str]:
    return [line for line in lines if re.search(r"\d", line)]


def _check_alignment(rows: list[list[re.Match[str]]]) -> None:
    """Refuse a short row whose last cell stands under a later column, since its amounts would move to the left."""
    numeric = [(number, row) for number, row in enumerate(rows) if sum(cell[0][-1].isdigit() for cell in row) > 1]
    full = max((row for _, row in reversed(numeric)), key=len, default=[])
    for number, row in numeric:
        under = full[len(row) :][:1]
        is_header = row[0].start() >= full[0].end()
        if under and not is_header and row[-1].start() >= full[len(row) - 1].end() and row[-1].end() > under[0].start():
            raise InputError(f"Row {number + 1} has a gap among its cells, which spaces cannot show. Write NA in it.")


_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "vertical bars", ",": "commas"}
_SAMPLE_BYTES = 2**17  # a file no larger than this is split in Python, which starts sooner
_BLOCK_BYTES = 2**18  # scanned at a time, so as to stay in the processor's cache


def read_delimited(data: bytes, options: Options) -> SourceCells:
    """The cells of a CSV or TSV file."""
    data, encoding = as_utf8(data, options.encoding)
    lines = max(_count(data, end) for end in (b"\n", b"\r") if end in data or end == b"\n")
    check_limit(lines, MAX_ROWS, "lines")
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    if re.search(r"[\x01-\x08\x0e-\x1a]", sample[:4096]) or b"\0" in data:
        raise InputError("It is not a spreadsheet or a text table: it holds binary data.")
    if re.match(r'\s*(?:<(?:[?!]|html|table|meta|head)|\[?\s*\{\s*")', sample, re.IGNORECASE):
        raise InputError("It is not a spreadsheet: it looks like HTML, XML or JSON. Save the table as CSV or xlsx.")
    delimiter = _delimiter(sample, options.decimal)
    spaced = delimiter == "," and is_spaced(sample)
    if spaced:
        data, delimiter = with_tabs(data.decode()).encode(), "\t"
        sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    elif re.match(rf'"[^"]+"(?:{re.escape(delimiter)}"[^"]+")+\r?\n"1"', sample):
        data = with_corner(data, delimiter)
        sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    if len(data) <= _SAMPLE_BYTES:
        cells = _frame(dict(enumerate(_split(sample, delimiter))))
    else:
        regular = data if _quotes_are_regular(data, delimiter) else _rewritten(data, delimiter)
        cells = _split_large(regular, regular[:_SAMPLE_BYTES].decode(errors="ignore"), delimiter, lines)
    if b'"' in data:
        _check_swallowed_rows(cells, delimiter, lines)
    _check_ending(data, delimiter)
    notes = [f"The text was decoded as {encoding}."] * (encoding != "utf-8")
    notes += [f"Cells are separated by {'spaces' if spaced else _DELIMITER_NAMES.get(delimiter)}."] * (
        delimiter in "\t;|"
    )
    return SourceCells(cells, delimiter=delimiter, notes=tuple(notes))


def _count(data: bytes, byte: bytes) -> int:
    """Several times as fast as ``bytes.count``."""
    codes, block = np.frombuffer(data, np.uint8), _BLOCK_BYTES
    return sum(int(np.count_nonzero(codes[at : at + block] == byte[0])) for at in range(0, len(data), block))


def _delimiter(sample: str, decimal: str | None) -> str:
    if declared := re.match(r'"?sep=([,;|\t])', sample, re.IGNORECASE):
        return declared[1]
    lines = [line for line in re.sub(r'"[^"]*"', "x", sample).splitlines()[:400] if line.strip()][:200]
    counts = {delimiter: sum(delimiter in line.strip() for line in lines) for delimiter in _DELIMITER_NAMES}
    # A comma may be part of a number, so any other delimiter that is about as widespread wins.
    other = max("\t;|", key=counts.__getitem__)
    if counts[other] and 3 * counts[other] >= 2 * counts[","]:
        return other
    return ";" if decimal == "," and all(line.count(",") <= 1 for line in lines) and '"' not in sample else ","


def _split(text: str, delimiter: str, first_row: int = 0) -> Iterator[list[str]]:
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
    codes, count = np.frombuffer(data, np.uint8), 0
    may_touch = np.isin(np.arange(256), list(f'{delimiter}\r\n"'.encode()))
    for start in range(0, len(codes), _BLOCK_BYTES):
        marks = start + np.flatnonzero(codes[start : start + _BLOCK_BYTES] == ord('"'))
        opening, closing = marks[count % 2 :: 2], marks[1 - count % 2 :: 2]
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
            if text.count(delimiter) == text.count("\n") * (cells.shape[1] - 1) and re.search(
                rf"\d{re.escape(delimiter)}\S", text
            ):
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
    *before, last = (re.sub(r"\d", "0", line).split(delimiter) for line in lines)
    like_the_rest = last[0].strip() and before[-1][0].startswith(last[0])
    if len({len(row) for row in before}) == 1 and len(last) < len(before[0]) and like_the_rest:
        raise InputError(f"It is cut short: the last row stops after {len(last)} of {len(before[0])} cells.")
