"""Amounts as people write them: separators, currency signs, brackets and dashes."""

import re
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxcl.data.amounts import Floats
from jaxcl.data.errors import NeedsOption
from jaxcl.data.reading.base.cells import TEXT, SourceCells
from jaxcl.data.reading.base.options import option
from jaxcl.errors import InputError

_BLANKS = ["NA", "na", "NaN", "nan", "NAN", "NULL", "Null", "null", "None", "none", "NONE", "<NA>", "."]
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|RMB|CAD|AUD|NZD|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|HKD|SGD|kr\\.?|zł|Kč|Fr\\.?"
_CURRENCY = rf"(?i)(?:US|AU?|CA?|NZ|HK|R|S)?[$€£¥￥₹₩₽₺₪]|{_CODES}|^R"
_SPACES = "[ \u00a0\u2009\u202f'’]"
# The replacements that, in this order, leave of an amount only its minus sign, digits and separators.
_TO_BARE = (
    (r"""^'|^="|"$""", ""),  # how spreadsheets are told to keep text
    (_CURRENCY, ""),
    ("[−–—‒]", "-"),
    (rf"{_SPACES}+", " "),
    (r"^ | $", ""),
    (r"^\( ?(.*?) ?\)$", r"-\1"),  # (12) is negative
    (r"^([^-]+?) ?-$", r"-\1"),  # and so is 12-
    (r"^(?:(-) |\+ ?)([0-9])", r"\1\2"),  # "- 12" and "+12"
    (r"^-+$", "0"),  # a dash alone
)
_MARK_NAMES = {".": "point", ",": "comma"}
UNSAVED = "the formula {} has no saved value. Open the workbook in Excel and save it."
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # East Asian forms of the ASCII characters
NOT_AVAILABLE = ("n/a", "#n/a", "n.a.")
MISSING = {*_BLANKS, *NOT_AVAILABLE, *map(str.upper, NOT_AVAILABLE), "NaT", "-", "–"}  # in place of a label


class Numbers(NamedTuple):
    """Parsed cells. One that is blank or ``bad`` is NaN. ``unclear`` says that no decimal mark was found."""

    values: Floats
    bad: NDArray[np.bool_]
    unclear: bool = False
    notes: tuple[str, ...] = ()

    def is_unclear(self, cell: Any) -> bool:
        """Whether a bad cell would be read if the decimal mark were given."""
        if not self.unclear or not is_number(cell) or is_formula(cell):
            return False
        return any(mark in str(cell) for mark in _MARK_NAMES)

    def cause(self, cell: Any) -> str:
        """Why a bad cell is bad."""
        text = str(cell)[:60]
        if text.lower().lstrip("+-") in ("inf", "infinity"):
            return "the amount is infinite."
        if is_formula(cell):
            return UNSAVED.format(text)
        if self.is_unclear(cell):
            return f"{text!r} may have a decimal mark or a thousands separator. Give the mark: {option('decimal')}."
        if is_number(cell):
            return f"{text!r} is not a number in the style of the others."
        return f"{text!r} is not a number."

    def error(self, grid: SourceCells, row: int, column: int, cell: Any) -> InputError:
        """The error for a bad cell, with its place."""
        error = grid.error(row, column, self.cause(cell))
        return NeedsOption(str(error)) if self.is_unclear(cell) else error


def is_formula(cell: Any) -> bool:
    """Whether a cell holds a formula in place of its result."""
    return isinstance(cell, str) and bool(re.match(r'=(?![="])', cell))


def is_number(cell: Any) -> bool:
    """Whether one cell looks like an amount in any style. It is for finding the table, not for reading it."""
    if not isinstance(cell, str):
        return _is_real(cell) and not pd.isna(cell)
    if is_formula(cell):
        return True
    for pattern, replacement in _TO_BARE:
        cell = re.sub(pattern, replacement, cell)
    return bool(re.fullmatch(r"-?[.,]?\d[\d., ]*(?:[eE][-+]?\d+)?", cell))


def count_numbers(cells: pd.Series) -> int:
    """How many cells are amounts in either style."""
    return sum(map(is_number, cells))


def parse_numbers(cells: pd.Series, decimal: str | None = None, delimiter: str | None = None) -> Numbers:
    """Parse cells together, so that they settle the decimal mark for each other. A dash is zero."""
    if cells.dtype.kind in "fiu":
        parsed = Numbers(cells.to_numpy(np.float64, na_value=np.nan, copy=True), np.zeros(len(cells), bool))
    elif isinstance(cells.dtype, pd.StringDtype):
        parsed = _parse_text(cells, decimal, delimiter)
    else:
        objects = cells.to_numpy(object)
        is_text = np.array([isinstance(cell, str) for cell in objects], bool)
        values = np.array([cell if _is_real(cell) else np.nan for cell in objects], np.float64)
        bad = np.isnan(values) & cells.notna().to_numpy()
        text = _parse_text(pd.Series(objects[is_text], dtype=TEXT), decimal, delimiter)
        values[is_text] = text.values
        bad[is_text] = text.bad
        parsed = text._replace(values=values, bad=bad)
    infinite = np.isinf(parsed.values)
    if infinite.any():
        parsed.values[infinite] = np.nan
        parsed.bad[infinite] = True
    return parsed


def _is_real(cell: Any) -> bool:
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)


def _to_floats(text: pd.Series) -> Floats:
    return text.astype("float64[pyarrow]").to_numpy(np.float64, na_value=np.nan, copy=True)


def _parse_text(text: pd.Series, decimal: str | None, delimiter: str | None) -> Numbers:
    if decimal != ",":  # most columns hold plain numbers, which Arrow converts at once
        try:
            values = _to_floats(text)
        except ValueError:
            pass
        else:
            if decimal or (np.abs(values) >= 1000).any():  # "1234" would have been "1.234" if points grouped digits
                return Numbers(values, np.zeros(len(text), bool))

    filled = (text.notna() & ~text.isin(_BLANKS)).to_numpy()
    bare = _bare(text[filled])
    mark = decimal or _decimal_mark(bare, delimiter)
    point, group = ("\\.", ",") if mark != "," else (",", "\\.")
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} ][0-9]{{2,3}})*[{group} ][0-9]{{3}}"
    valid = bare.str.fullmatch(rf"-?(?:(?:{whole})(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?")
    if mark is None:
        valid &= ~bare.str.contains("[.,]")
    digits = bare.where(valid).str.replace(f"[{group} ]", "", regex=True).str.replace(",", ".")
    values = np.full(len(text), np.nan)
    values[filled] = _to_floats(digits)
    bad = np.zeros(len(text), bool)
    bad[filled] = ~valid.to_numpy(bool)
    if mark is None:
        return Numbers(values, bad, unclear=True)
    return Numbers(values, bad, notes=_notes_on_marks(bare[valid], mark, was_given=bool(decimal)))


def _notes_on_marks(amounts: pd.Series, mark: str, *, was_given: bool) -> tuple[str, ...]:
    """How commas and points were read, where a reader might have expected otherwise."""
    separator = "." if mark == "," else ","
    notes = []
    if amounts.str.contains(re.escape(separator)).any():
        notes.append(f"A {_MARK_NAMES[separator]} in an amount was taken to separate thousands.")
    if mark == ",":
        is_notable = amounts.str.contains(r",[0-9]").any()
    else:
        is_notable = not was_given and amounts.str.contains(r"\.[0-9]{3}$").any()  # 1.234 might have been 1234
    if is_notable:
        notes.append(f"A {_MARK_NAMES[mark]} in an amount was taken as the decimal mark.")
    return tuple(notes)


def _bare(text: pd.Series) -> pd.Series:
    """The text without currency, with a leading minus for any way of writing one, and with a dash as 0."""
    if not text.str.contains("[^0-9.,]").any():
        return text
    if text.str.contains("[！-～]").any():
        text = text.str.translate(FULL_WIDTH)
    for pattern, replacement in _TO_BARE:
        text = text.str.replace(pattern, replacement, regex=True)
    return text


def _decimal_mark(bare: pd.Series, delimiter: str | None) -> str | None:
    """The decimal mark that the amounts show, or None if they are all like 1.234 and the file gives no hint."""

    def count(pattern: str) -> int:
        return int(bare.str.fullmatch(f"-?(?:{pattern})").sum())

    def proofs(point: str, group: str) -> int:
        """How many amounts can be read only with this decimal mark. The examples are for a point."""
        not_three_decimals = rf"[0-9]*{point}(?:[0-9][0-9]?|[0-9]{{4,}}|[0-9]+[eE].+)"  # 1.5
        not_a_leading_group = rf"(?:0?|[0-9]{{4,}}){point}[0-9]+"  # 0.123 or 1234.567
        both_marks = rf"[0-9]+(?:[{group} ][0-9]+)+{point}[0-9]+"  # 1,234.567
        several_groups = rf"[0-9]+(?:{group}[0-9][0-9]+)+{group}[0-9]{{3}}"  # 1,234,567
        return count("|".join([not_three_decimals, not_a_leading_group, both_marks, several_groups]))

    for_point = proofs("\\.", ",")
    for_comma = proofs(",", "\\.")
    if for_point or for_comma:
        return "." if for_point >= for_comma else ","

    # Any mark that is left stands before exactly three digits, and may be of either kind.
    points = count(r"[0-9]+\.[0-9]{3}")
    commas = count(r"[0-9]+,[0-9]{3}")
    if points and commas:
        return None
    if points:
        if count(r"[0-9]{4,}"):  # thousands are not separated
            return "."
        # A comma-separated file has decimal points, unless 357 stands among amounts that are all like 1.234.
        look_grouped = count(r"[1-9][0-9]{0,2}") > 0 and points > 2
        return "." if delimiter == "," and not look_grouped else None
    if commas:  # semicolons are the delimiter of the countries that write decimal commas
        separate_thousands = delimiter == "," or (delimiter != ";" and commas > 2)
        return "." if separate_thousands else None
    return "."
