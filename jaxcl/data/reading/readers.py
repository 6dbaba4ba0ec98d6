"""The three readers: a triangle, a vector and a long table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.data.reading.base.options import Options
from jaxcl.data.reading.files.sources import Source, load, load_whole, naming
from jaxcl.data.reading.tables.tidy import as_tidy
from jaxcl.data.reading.tables.vector import as_vector
from jaxcl.data.reading.triangles.reader import as_triangle
from jaxcl.data.triangle import Triangle
from jaxcl.errors import InputError


def read_triangle(
    source: Source,
    *,
    origin: str | None = None,
    development: str | None = None,
    value: str | None = None,
    where: Mapping[str, Any] | None = None,
    cumulative: bool | None = None,
    basis: str | None = None,
    duplicates: str | None = None,
    origin_months: int | None = None,
    age_months: int | None = None,
    sheet: str | None = None,
    cell_range: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    as_of: Any = None,
) -> Triangle:
    """Read a triangle, wide or long, from a text file, a workbook, a Parquet file or a DataFrame.

    An ordinary table needs no option. The result's ``notes`` say what was detected, and an ambiguous table raises
    an InputError that names the option to settle it.

    Args:
        source: A DataFrame, or the path of a CSV, TSV, xlsx, xls, xlsb, ods or Parquet file.
        origin: The column of origins.
        development: In a long table, the column of ages or of valuation dates.
        value: In a long table, the column of amounts. In a wide one, the heading above the ages to read.
        where: Keep only the rows with these values, as in ``{"line": "motor"}``.
        cumulative: Whether the amounts are cumulative, or else increments.
        basis: Whether the amounts are "paid" or "incurred".
        duplicates: For several rows of one cell, "sum" to add them or "last" to keep the last.
        origin_months: The months in an origin period. Finer origins are grouped.
        age_months: The months in a development step. Finer development is grouped.
        sheet: The name of a workbook's sheet.
        cell_range: The part of the sheet or file to read, header included, such as "C5:M15".
        decimal: The decimal mark, "." or ",".
        date_order: Whether a date such as 01/04/2020 has its day first ("dmy") or its month first ("mdy").
        encoding: The encoding of a text file.
        as_of: Keep only what was known at the end of this period, or on this date.

    Returns:
        A `Triangle` of cumulative amounts, whose `notes` say how the table was read.

    Examples:
        >>> import jaxcl, pandas
        >>> table = pandas.DataFrame({"year": [2022, 2022, 2023], "age": [12, 24, 12], "paid": [100, 150, 110]})
        >>> table.to_csv("claims.csv", index=False)
        >>> jaxcl.read_triangle("claims.csv").latest.to_dict()
        {2022: 150.0, 2023: 110.0}
    """
    options = Options(
        origin=origin,
        development=development,
        value=value,
        where={} if where is None else where,
        cumulative=cumulative,
        basis=basis,
        duplicates=duplicates,
        origin_months=origin_months,
        age_months=age_months,
        sheet=sheet,
        cell_range=cell_range,
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
        as_of=as_of,
    )
    with naming(source), np.errstate(over="ignore", invalid="ignore"):  # an infinite total is refused by name
        name = None if isinstance(source, pd.DataFrame) else Path(source).stem
        return as_triangle(load_whole(source, options), options, name)


def read_vector(
    source: Source,
    *,
    value: str | None = None,
    sheet: str | None = None,
    cell_range: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Read a reference pattern or a premium by origin, from one row or one column, with or without labels.

    The index holds the labels, and is a RangeIndex if there are none. ``value`` chooses among several columns of
    numbers. The other options are those of ``read_triangle``.
    """
    options = Options(value=value, sheet=sheet, cell_range=cell_range, decimal=decimal, encoding=encoding)
    with naming(source):
        return as_vector(load(source, options), options)


def read_table(
    source: Source,
    *,
    required: Sequence[str] = (),
    numbers: Sequence[str] = (),
    keep_problems: bool = False,
    sheet: str | None = None,
    cell_range: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a long table as a tidy DataFrame, without its titles, notes and totals.

    A column named in ``required`` or ``numbers`` is found in any letter case and takes that spelling. The others
    keep what they hold, so a company code such as 007 stays text. ``attrs["notes"]`` says what was detected.

    Args:
        source: A path or a DataFrame.
        required: The columns that must be there.
        numbers: The columns to parse as float64, if they are there. A blank is NaN, and a dash is zero.
        keep_problems: Do not raise for a bad cell. Make it NaN, and give its file, place and cause in a column
            "problem", which is missing (NaN) in the sound rows.
        sheet, cell_range, decimal, encoding: As for ``read_triangle``.
    """
    options = Options(sheet=sheet, cell_range=cell_range, decimal=decimal, encoding=encoding)
    with naming(source):
        table, problems = as_tidy(load(source, options), required, numbers, options)
        if len(problems) and not keep_problems:
            raise InputError(problems.iloc[0])
    if keep_problems:
        file_name = "" if isinstance(source, pd.DataFrame) else f"{source}: "
        table["problem"] = file_name + problems
    return table.reset_index(drop=True)
