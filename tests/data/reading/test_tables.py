"""What the reader detects in a table, and what it asks."""

import importlib.util
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxcl import InputError, Triangle, datasets
from jaxcl.data.reading import read_triangle
from jaxcl.data.reading.files import delimited
from jaxcl.data.reading.triangles.accumulation import looks_cumulative
from jaxcl.data.schedule_p import LINES, line_squares

nan = np.nan
SMALL = [[100, 150, 180], [120, 200, nan], [110, nan, nan]]
WIDE = "origin,1,2,3\n2018,100,150,180\n2019,120,200,\n2020,110,,\n"
LONG = "origin,lag,paid\n2018,1,100\n2018,2,150\n2018,3,180\n2019,1,120\n2019,2,200\n2020,1,110\n"
SAMPLES = Path(importlib.util.find_spec("chainladder").origin).parent / "utils" / "data"


def rows_of(text):
    return [[int(cell) if cell.isdigit() else cell or None for cell in line.split(",")] for line in text.splitlines()]


def by_valuation(origins, valuations):
    cells = [(origins[i], valuations[i + j], SMALL[i][j]) for i in range(3) for j in range(3 - i)]
    return [("origin", "valuation", "value"), *cells]


@pytest.mark.parametrize(
    "text",
    [
        "AY,Premium,Dev 1,Dev 2,Dev 3,Latest\n2018,500,100,150,180,180\n2019,500,120,200,,200\n2020,600,110,,,110\n",
        ",Age in years,,\n" + WIDE + "Average,1.5,1.2,\n",
        WIDE + ",330,350,180\n",
        "origin,2018,2019,2020\n2018,100,150,180\n2019,,120,200\n2020,0,0,110\n",
        "1,2,3\n2018,100,150,180\n2019,120,200\n2020,110",
        "2018,100,150,180\n2019,120,200,\n2020,110,,\n",
        "100,150,180\n120,200,nan\n110,nan,nan\n",
        "origin,1,2,3\nnew,110,,\nmiddle,120,200,\nold,100,150,180\n",
        LONG + "Prepared by the actuary,2021\n",
        LONG + ",,860\n",
        "sep=;\n" + WIDE.replace(",", ";"),
        WIDE.replace("\n", "\r"),
        LONG.replace("paid\n", "paid\nyear,years,EUR\n"),
        LONG.replace("2019,1", "origin,lag,paid\n2019,1").replace("100", "１００"),
    ],
)
def test_ordinary_tables_need_no_option(save, text):
    np.testing.assert_array_equal(read_triangle(save(text)).values, SMALL)


@pytest.mark.parametrize(
    ("origins", "valuations", "ages"),
    [
        ([2018, 2019, 2020], [2018, 2019, 2020], [12, 24, 36]),
        ([2018, 2019, 2020], ["30/06/2018", "30/06/2019", "30/06/2020"], [6, 18, 30]),
        ([2018, 2019, 2020], ["2019-01-01", "2020-01-01", "2021-01-01"], [12, 24, 36]),
        (["2018-01-01", "2019-01-01", "2020-01-01"], ["2018-01-01", "2019-01-01", "2020-01-01"], [12, 24, 36]),
        (["01/04/2018", "01/04/2019", "01/04/2020"], ["31/03/2019", "31/03/2020", "31/03/2021"], [12, 24, 36]),
        (["2018/19", "2019/20", "2020/21"], ["30 Jun 2019", "30 Jun 2020", "30 Jun 2021"], [12, 24, 36]),
        (["2020Q1", "2020Q2", "2020Q3"], ["3/31/2020", "6/30/2020", "9/30/2020"], [3, 6, 9]),
        ([202011, 202012, 202101], [202011, 202012, 202101], [1, 2, 3]),
    ],
)
def test_valuations_become_ages_in_months(save, origins, valuations, ages):
    triangle = read_triangle(save(by_valuation(origins, valuations)))
    np.testing.assert_array_equal(triangle.values, SMALL)
    assert (list(triangle.ages), triangle.first_age_months, triangle.offsets.tolist()) == (ages, ages[0], [0, 1, 2])


@pytest.mark.parametrize(
    ("name", "value", "shape", "latest"),
    [("raa", None, (10, 10), 160_987), ("genins", None, (10, 10), 34_358_090), ("quarterly", "paid", (12, 45), None)],
)
def test_classic_triangles(name, value, shape, latest):
    table = pd.read_csv(SAMPLES / f"{name}.csv").sort_values("development")
    triangle = read_triangle(SAMPLES / f"{name}.csv", value=value)
    assert triangle.shape == shape
    assert triangle.latest.sum() == (latest or table.groupby("origin")[value].last().sum())


def test_one_book_of_a_portfolio():
    book, table = datasets.schedule_p(6947, "othliab"), datasets.schedule_p_table(line="othliab")
    assert read_triangle(table, where={"company": "6947"}, value="PAID") == book.paid
    assert read_triangle(table, where={"company": 6947}, basis="incurred") == book.incurred
    whole_line = read_triangle(table, value="paid")
    assert whole_line.values[0, 0] == table.query("origin == 1998 and lag == 1").paid.sum()
    assert any("added up" in note and "--where" in note for note in whole_line.notes)


def test_schedule_p_is_recognised_as_cumulative():
    known = np.add.outer(np.arange(10), np.arange(10)) < 10
    for measure in ("paid", "incurred"):
        squares = np.concatenate([line_squares(line, 1998, measure)[1] for line in LINES])
        for square in squares[(squares[:, known] > 0).all(axis=1)]:
            assert looks_cumulative(np.where(known, square, nan), incurred=measure == "incurred")


def test_increments_are_recognised_or_declared(save):
    book = datasets.synthetic(annual=True)
    detected = read_triangle(book.increments())
    np.testing.assert_array_equal(detected.values, book.values)
    assert any("taken as increments" in note for note in detected.notes)

    text = "origin,1,2,3\n2018,100,,30\n2019,120,0,0\n2020,0,0,0\n"
    expected = [[100, 100, 130], [120, 120, nan], [0, nan, nan]]
    np.testing.assert_array_equal(read_triangle(save(text), cumulative=False).values, expected)
    np.testing.assert_array_equal(read_triangle(save("Incremental claims\n" + text)).values, expected)


def test_zeros_before_a_blank_future_are_amounts():
    dormant = Triangle([[5, 0, 0, 0], [0, 0, 0, nan], [nan] * 4, [nan] * 4], origins=range(2001, 2005))
    assert read_triangle(dormant.to_frame(), cumulative=True) == dormant


def test_single_payments_are_grouped():
    random = np.random.default_rng(0)
    accident, payment = np.datetime64("2018-01-01") + np.sort(random.integers(0, 1096, (2, 400)), axis=0)
    table = pd.DataFrame({"Accident date": accident, "Payment date": payment, "amount": random.integers(1, 99, 400)})
    years, paid_in = table["Accident date"].dt.year, table["Payment date"].dt.year
    expected = table.pivot_table("amount", years, paid_in - years, aggfunc="sum").cumsum(axis=1)
    for source in (table, table.astype(str)):
        triangle = read_triangle(source, cumulative=False, origin_months=12, age_months=12)
        assert triangle == Triangle(expected, ages=[12, 24, 36])


def test_the_grain_can_be_coarsened_while_reading():
    assert read_triangle(datasets.synthetic().to_frame(), origin_months=12, age_months=12, basis="paid") == (
        datasets.synthetic(annual=True)
    )


MEASURES = "origin,lag,kind,value\n" + "".join(
    f"{origin},{lag},{kind},{amount}\n" for origin, lag, amount in rows_of(LONG)[1:] for kind in ("Paid", "Incurred")
)
AMBIGUOUS = [
    ("origin;1;2;3\n2018;1.000;1.500;1.800\n2019;1.200;2.000;\n2020;1.100;;\n", "decimal", ",", 10),
    ("origin;1;2;3\n2018;1,000;1,500;1,800\n2019;1,200;2,000;\n2020;1,100;;\n", "decimal", ",", 0.01),
    ("origin,1,2,3\n2018,100,50,30\n2019,120,80,\n2020,110,,\n", "cumulative", False, 1),
    (LONG.replace("\n", ",7\n").replace("paid,7", "paid,incurred"), "value", "paid", 1),
    (LONG.replace("origin", "cohort of loss"), "origin", "cohort of loss", 1),
    (LONG.replace("lag", "k"), "development", "k", 1),
    (LONG + "2018,2,150\n", "duplicates", "last", 1),
    (LONG + "2020,1,0\n", "duplicates", "sum", 1),
    (LONG + LONG.partition("\n")[2], "duplicates", "last", 1),
    (MEASURES, "where", {"kind": "paid"}, 1),
    (WIDE.replace("\n20", "\n01/04/20"), "date_order", "dmy", 1),
    (WIDE + "\n" + WIDE, "cell_range", "A1:D4", 1),
    ({"Paid": rows_of(WIDE), "Incurred": rows_of(LONG)}, "sheet", "paid", 1),
]


@pytest.mark.parametrize(("content", "option", "answer", "scale"), AMBIGUOUS, ids=[case[1] for case in AMBIGUOUS])
def test_an_ambiguity_names_the_option_that_settles_it(save, content, option, answer, scale):
    path = save(content, "claims.xlsx" if option == "sheet" else "claims.csv")
    with pytest.raises(InputError, match=rf"{option}=.*\(--{option.replace('_', '-')}"):
        read_triangle(path)
    np.testing.assert_allclose(read_triangle(path, **{option: answer}).values, scale * np.array(SMALL))


def test_the_only_sheet_with_a_table_is_taken(save):
    triangle = read_triangle(save({"Read me": [["Prepared for", "the board"]], "Paid": rows_of(WIDE)}, "a.xlsx"))
    assert triangle.basis == "paid"
    assert "Sheet 'Paid' was read, the only one with a table." in triangle.notes


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (WIDE.replace("200", "two"), {}, "cell C3, 'two' is not a number"),
        (WIDE.replace("200", "n/a"), {}, "cell C3, 'n/a' is not a number"),
        (WIDE.replace("200", "20%"), {}, "cell C3, '20%' is not a number"),
        (LONG.replace("200", "inf"), {}, "cell C6, the amount is infinite"),
        (WIDE.replace("2019", "2018"), {}, "cell A3, the origin 2018 is repeated from cell A2"),
        (WIDE.replace("2019", ""), {}, "cell A3, the origin is blank"),
        (WIDE.replace("2020", "2O20"), {}, "cell A4, '2O20' is not an origin"),
        (WIDE.replace(",1,", ",#REF!,"), {}, "cell B2, the amount is under '#REF!'"),
        (WIDE.replace("180", "1,800"), {}, "cell E2, the amount has no age above it"),
        (LONG.replace("180", "1,800"), {}, "cell D4, the number has no header"),
        (LONG.replace("2019,2", "2019,"), {}, "cell B6, the age or valuation is blank"),
        (LONG, {"value": "pad"}, "no column 'pad'. Did you mean 'paid'"),
        (LONG, {"where": {"origin": 1999}}, "No row has 1999"),
        ("origin,lag\n2018,1\n", {}, "No column of amounts"),
        ("origin,valuation,paid\n2019,2018,5\n2018,2019,5\n", {}, "cell C2, the amount is valued before its origin"),
        (WIDE, {"value": "paid"}, "does not apply, because the table is wide"),
        (WIDE, {"sheet": "Paid"}, "does not apply, because this is a text file"),
        (LONG[:-5], {}, "cut short"),
        (WIDE + '"2021', {}, "Row 5 is cut short"),
        (WIDE.encode("utf-16")[:-1], {}, "cut short"),
        (LONG.partition("\n")[2], {}, "no header"),
        (WIDE.replace("origin", "0"), {}, "its header, 0, is an age"),
        ("origin,12,24,31\n1,1,2,3\n2,1,2,\n", {}, "not evenly spaced"),
        ("", {}, "empty"),
        ("origin,1,2,3\n", {}, "a header and no rows"),
        (b"%PDF-1.7", {}, "a PDF document"),
        (b"\xd0\xcf\x11\xe0", {}, "damaged, cut short"),
        (b"PK\x03\x04abc", {}, "damaged, cut short"),
        (b"PAR1abc", {}, "damaged, cut short"),
        (bytes(range(256)), {}, "not a spreadsheet"),
        ("<!DOCTYPE html><table>", {}, "HTML"),
        (
            "origin,lag,paid\n" + "".join(f"{origin},1,5\n" for origin in range(2001)),
            {},
            "limit is 2,000",
        ),
    ],
    ids=lambda case: str(case)[:30],
)
def test_errors_name_the_file_the_cell_and_the_cause(save, content, options, message):
    with pytest.raises(InputError, match=f"claims.csv: .*{message}"):
        read_triangle(save(content), **options)


def test_errors_without_a_file(tmp_path):
    with pytest.raises(InputError, match="absent.csv: .*No such file"):
        read_triangle(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="row 2019, column '2', 'x' is not a number"):
        read_triangle(pd.DataFrame([[1, 2], [1, "x"]], index=[2018, 2019], columns=[1, 2]))


def edited(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))
    return path


def test_formulas_are_never_run(save):
    path = save(rows_of(WIDE.replace("200", "=B3+80")), "claims.xlsx")
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"cell C3 of sheet 'Data', the formula =B3\+80 has no saved value"):
        read_triangle(path)
    assert path.read_bytes() == before
    with zipfile.ZipFile(path) as archive:
        unsaved = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    assert read_triangle(edited(path, unsaved, b"<v>201</v>")).values[1, 1] == 201


def test_a_vast_range_is_refused_until_the_table_is_located(save):
    path = edited(save(rows_of(WIDE), "claims.xlsx"), b'ref="A1:D4"', b'ref="A1:XFD1048576"')
    with pytest.raises(InputError, match="claims at least 1,048,576 rows by 16,384 columns"):
        read_triangle(path)
    assert read_triangle(path, cell_range="A1:D4").shape == (3, 3)
    edited(edited(path, b'ref="A1:XFD1048576"', b'ref="A1:D4"'), b'r="D2"', b'r="XFD2"')
    with pytest.raises(InputError, match="limit is 4,000 columns"):
        read_triangle(path)


def test_too_many_rows_are_refused_before_they_are_split(save, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_ROWS", 5)
    with pytest.raises(InputError, match="7 lines, and the limit is 5"):
        read_triangle(save(LONG))


@pytest.mark.parametrize(
    ("origins", "step"), [(pd.period_range("1971-01", periods=600, freq="M").astype(str), 1), (range(1421, 2021), 12)]
)
def test_six_hundred_periods(tmp_path, origins, step):
    values = np.where(np.add.outer(np.arange(600), np.arange(600)) < 600, np.arange(1.0, 601), nan)
    triangle = Triangle(values, origins=origins, ages=step * np.arange(1, 601))
    triangle.to_frame().to_csv(tmp_path / "a.csv")
    assert read_triangle(tmp_path / "a.csv") == triangle
    assert read_triangle(triangle.to_frame().stack().dropna().reset_index(name="value")) == triangle


def test_a_header_can_give_the_unit_of_the_ages(save):
    rows = [(origin, lag, 10 + lag) for origin in (2001, 2002) for lag in range(1, 9)]
    assert read_triangle(save([("origin", "DevQuarter", "paid"), *rows])).offsets.tolist() == [0, 4]


def test_a_small_csv_imports_no_heavy_reader(save, python):
    code = "import sys; from jaxcl.data.reading import read_triangle; read_triangle(sys.argv[1]); print(*sys.modules)"
    loaded = set(python("-c", code, save(WIDE)).stdout.split())
    assert "pandas" in loaded
    assert not loaded & {"openpyxl", "charset_normalizer", "pyarrow.parquet", "pyarrow.csv"}
