"""One triangle, saved in every form that people use, must come back the same."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jaxcl import InputError, Triangle
from jaxcl.data.reading import read_table, read_triangle, read_vector
from jaxcl.data.reading.files import delimited

VALUES = [
    [1250.5, 20400, 1030000, 1030500, 1030400],
    [-300, 18000.25, 990000, 995000, None],
    [0, 900, 870000, None, None],
    [1400, 22000, None, None, None],
    [1500, None, None, None, None],
]
CLEAN = Triangle(VALUES, origins=range(2016, 2021), ages=[12, 24, 36, 48, 60])
reusing_files = settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])


def european(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


STYLES = {
    "plain": lambda amount: amount,
    "thousands": lambda amount: f"{amount:,}",
    "european": european,
    "french": lambda amount: european(amount).replace(".", "\u00a0") + " €",
    "swiss": lambda amount: f"CHF {amount:,.2f}".replace(",", "'"),
    "accounting": lambda amount: (
        " $ -  " if amount == 0 else f" ${amount:,.2f} " if amount > 0 else f" $({-amount:,.2f})"
    ),
    "pounds": lambda amount: f"{'-' * (amount < 0)}£{abs(amount):,}",
    "trailing minus": lambda amount: f"{abs(amount)}{'-' * (amount < 0)}",
    "exponent": lambda amount: f"{amount:.8E}",
}


def wide(style=STYLES["plain"], future=None, triangle=CLEAN):
    rows = [[future if np.isnan(cell) else style(cell) for cell in row] for row in triangle.values.tolist()]
    return [["Origin", *triangle.ages], *([origin, *row] for origin, row in zip(triangle.origins, rows, strict=True))]


def long(style=STYLES["plain"], future=None, triangle=CLEAN):
    (_, *ages), *rows = wide(style, future, triangle)
    cells = [[origin, age, cell] for origin, *row in rows for age, cell in zip(ages, row, strict=True)]
    return [["AccidentYear", "Dev_Months", "Amount"], *(cell for cell in cells if cell[2] is not None)]


LAYOUTS = {
    "as it is": lambda rows: rows,
    "newest first": lambda rows: [rows[0], *rows[:0:-1]],
    "upper case": lambda rows: [[str(cell).upper() for cell in rows[0]], *rows[1:]],
    "totals": lambda rows: [*rows, ["Total", *[None] * (len(rows[0]) - 2), 7]],
    "empty rows and columns": lambda rows: [cells for row in rows for cells in ([row[0], None, *row[1:], None], [])],
    "titles and notes": lambda rows: [
        ["Motor, région Nord"],
        ["Valued at:", "2020-12-31"],
        [],
        *rows,
        [],
        ["Note 1: net"],
    ],
    "at C5": lambda rows: [[]] * 4 + [[None, None, *row] for row in rows],
}


@pytest.mark.parametrize("shape", [wide, long])
@pytest.mark.parametrize("name", ["claims.csv", "claims.xlsx"])
class TestEveryForm:
    @pytest.mark.parametrize("layout", LAYOUTS)
    def test_layout(self, save, shape, name, layout):
        assert read_triangle(save(LAYOUTS[layout](shape()), name)) == CLEAN

    @pytest.mark.parametrize("style", STYLES)
    def test_number_style(self, save, shape, name, style):
        assert read_triangle(save(shape(STYLES[style]), name)) == CLEAN

    @pytest.mark.parametrize("future", [0, "-", "–", "NA", "#N/A"])
    def test_filled_future(self, save, shape, name, future):
        assert read_triangle(save(shape(future=future), name)) == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
def test_encodings_and_delimiters(save, encoding, delimiter):
    assert read_triangle(save(wide(STYLES["french"]), delimiter=delimiter, encoding=encoding)) == CLEAN


def test_a_cyrillic_code_page(save):
    rows = [["Треугольник выплат по годам наступления убытков"], ["год", "срок", "выплаты"], *long()[1:]]
    assert read_triangle(save(rows, encoding="cp1251"), origin="год", development="срок") == CLEAN


def test_what_pandas_writes(tmp_path):
    frame = CLEAN.to_frame()
    tidy = frame.stack().dropna().rename("value")
    for table in (frame, frame.rename_axis(None), frame.reset_index(), tidy.to_frame(), tidy.reset_index()):
        table.to_csv(tmp_path / "a.csv")
        table.to_excel(tmp_path / "a.xlsx", merge_cells=False)
        table.rename(columns=str).to_parquet(tmp_path / "a.parquet")
        for source in (
            table,
            pd.read_csv(tmp_path / "a.csv"),
            *(tmp_path / f"a.{end}" for end in ("csv", "xlsx", "parquet")),
        ):
            assert read_triangle(source) == CLEAN
    assert read_triangle(tidy.reset_index().sample(frac=1, random_state=0)) == CLEAN
    assert read_triangle(tidy.reset_index().pivot_table(index="origin", columns="age")) == CLEAN
    assert read_triangle(frame.T) == CLEAN


@pytest.mark.parametrize("shape", [wide, long])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_large_files_are_split_alike(save, monkeypatch, shape, layout):
    monkeypatch.setattr(delimited, "_SAMPLE_BYTES", 200)
    rows = LAYOUTS[layout](shape(STYLES["accounting"]))
    assert read_triangle(save(rows)) == CLEAN

    row = next(place for place, cells in enumerate(rows) if " $22,000.00 " in cells)
    column = rows[row].index(" $22,000.00 ")
    rows[row][column] = "tbd"
    with pytest.raises(InputError, match=f"cell {'ABCDEFG'[column]}{row + 1}, 'tbd'"):
        read_triangle(save(rows))


@reusing_files
@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from([wide, long]),
    st.sampled_from(list(STYLES)),
    st.sampled_from([None, 0, "-"]),
    st.lists(st.sampled_from(list(LAYOUTS)), max_size=3, unique=True).map(
        lambda names: sorted(names, key=list(LAYOUTS).index)
    ),
    st.sampled_from(",;\t"),
)
def test_generated_tables_are_read_exactly(save, seed, shape, style, future, layouts, delimiter):
    random = np.random.default_rng(seed)
    origins, ages, steps = random.integers(2, 9), random.integers(2, 9), random.choice([1, 4])
    values = random.integers(1, 40_000, (origins, ages * steps)).cumsum(axis=1) / 4
    positions = np.add.outer(steps * np.arange(origins), np.arange(ages * steps))
    values[positions >= steps * max(origins, ages)] = np.nan
    triangle = Triangle(values, origins=2001 + np.arange(origins), ages=12 // steps * (1 + np.arange(ages * steps)))
    rows = shape(STYLES[style], future, triangle)
    for layout in layouts:
        rows = LAYOUTS[layout](rows)
    assert read_triangle(save(rows, delimiter=delimiter)) == triangle


def read_every_way(path):
    """Anything but a result or our own error fails the test."""
    with contextlib.suppress(InputError):
        assert np.isfinite(read_triangle(path).latest).all()
    with contextlib.suppress(InputError):
        assert np.isfinite(read_vector(path)).all()
    with contextlib.suppress(InputError):
        assert "problem" in read_table(path, numbers=["amount"], keep_problems=True)


CELLS = [
    None, None, 0, 1, 2, 3, 12, 24, -1, 2019, 2020, 2021, 1e308, "1.234", "1,5", "-", "(3)", "n/a", "inf", "x", "Total",
    "origin", "lag", "valuation", "amount", "2020Q1", "2020-03-31", "2020-01-17", "01/02/2020", "FY20", "٣", '"',
]  # fmt: skip


@reusing_files
@given(st.integers(0, 2**32 - 1), st.sampled_from([wide, long, list]))
def test_scrambled_tables_give_a_result_or_our_error(save, seed, shape):
    random = np.random.default_rng(seed)
    rows = shape() or np.full(random.integers(1, 5, 2), None).tolist()
    rows = rows[: random.integers(1, len(rows) + 1)]
    for _ in range(random.integers(1, 12)):
        row = rows[random.integers(len(rows))]
        row[random.integers(len(row))] = CELLS[random.integers(len(CELLS))]
    read_every_way(save(rows))
    read_every_way(pd.DataFrame(rows[1:], columns=pd.Index(rows[0], dtype=object)))


@reusing_files
@given(st.integers(0, 2**32 - 1), st.sampled_from([wide, long]), st.sampled_from(["a.csv", "a.xlsx", "a.parquet"]))
def test_damaged_bytes_give_a_result_or_our_error(save, seed, shape, name):
    header, *rows = shape()
    is_parquet = name.endswith("parquet")
    data = pd.DataFrame(rows, columns=map(str, header)).to_parquet() if is_parquet else save(shape(), name).read_bytes()
    random = np.random.default_rng(seed)
    start = random.integers(len(data))
    end = random.choice([start, start + 1, start + 9, len(data)])
    read_every_way(save(data[:start] + random.bytes(random.integers(3)) + data[end:], name))


def test_names_that_are_padded_with_zero_bytes(save):
    text = "line,origin,age,paid\nMotor\0\0,2022,12,100\nMotor\0\0,2022,24,150\nMotor\0\0,2023,12,110\n"
    assert read_triangle(save(text), where={"line": "Motor"}).latest.tolist() == [150, 110]
    with pytest.raises(ValueError, match="binary data"):
        read_triangle(save(text.replace("150", "1\0\0")))
