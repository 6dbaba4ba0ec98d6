"""Text tables whose cells are separated by spaces, as R and pandas print them."""

import re

from jaxcl.errors import InputError

_SAMPLE_LINES = 200
_HEADER_LINES = 20  # a header is among the first lines

_QUOTED = r'"(?:[^"\\\n]|\\.|"")*"'
_WORD = re.compile(rf"{_QUOTED}|\S+")
_PHRASE = re.compile(rf"{_QUOTED}|\S+(?: \S+)*")  # where columns stand well apart, a cell may hold single spaces
_PERIOD = r"(?:\d\d? )?\b(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]* \d{4}|\d{4} [QH]\d|[QH]\d \d{4}"
_ONE_AMOUNT = re.compile(r"\D*\d{1,3}(?: \d{3})*(?:[.,]\d+)?\D*")
_COMMA_IN_NUMBER = re.compile(r"(?<!\S)\(?-?(?:\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+,\d\d?)\)?(?!\S)")
_ONE_SPACE_BETWEEN_CELLS = re.compile(r'[\d"] [-\d"]|\d NA|NA \S|[^\W\d] \d{4} ')


def is_spaced(sample: str) -> bool:
    """Whether most lines with digits have several numbers between spaces, and no comma between cells."""
    lines = [re.sub(_QUOTED, "0000", line).strip() for line in _with_digits(sample.splitlines()[:_SAMPLE_LINES])]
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
    amounts = _with_digits(lines[:_SAMPLE_LINES])
    cell_pattern = _WORD if any(map(_ONE_SPACE_BETWEEN_CELLS.search, amounts)) else _PHRASE
    rows = [list(cell_pattern.finditer(line)) for line in lines]
    is_aligned = any(re.search(r"\S  +\S", line) for line in amounts)
    if is_aligned:
        _check_alignment(rows)
    cells = [[cell[0].replace('\\"', '""') for cell in row] for row in rows]

    # "Accident year 12 24" has one name before its ages.
    first_data_line = amounts[1] if len(amounts) > 1 else amounts[0]
    for row in cells[:_HEADER_LINES]:
        words = next((place for place, cell in enumerate(row) if re.search(r'[\d"]', cell)), 0)
        if words > 1 and len(row) > len(_WORD.findall(first_data_line)):
            row[:words] = [" ".join(row[:words])]

    # A header that is one name short stands over row names, which R writes and pandas prints.
    rows_are_even = len({len(row) for row in cells[1:] if row}) == 1
    if rows_are_even and len(cells[0]) + 1 == len(cells[1]) > 2:
        cells[0].insert(0, "")
    ending = "\n" if text.endswith(("\n", "\r")) else ""
    return "\n".join(map("\t".join, cells)) + ending


def _with_digits(lines: list[str]) -> list[str]:
    return [line for line in lines if re.search(r"\d", line)]


def _check_alignment(rows: list[list[re.Match[str]]]) -> None:
    """Refuse a short row whose last cell stands under a later column, since its amounts would move to the left."""
    numeric = [(number, row) for number, row in enumerate(rows) if sum(cell[0][-1].isdigit() for cell in row) > 1]
    full = max((row for _, row in reversed(numeric)), key=len, default=[])
    for number, row in numeric:
        is_header = row[0].start() >= full[0].end()
        if len(row) == len(full) or is_header:
            continue
        own_column = full[len(row) - 1]
        next_column = full[len(row)]
        if row[-1].start() >= own_column.end() and row[-1].end() > next_column.start():
            raise InputError(f"Row {number + 1} has a gap among its cells, which spaces cannot show. Write NA in it.")
