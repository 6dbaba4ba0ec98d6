"""Workbooks of every format, with merged cells, errors and formulas."""

import io
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P

from jaxcl import InputError, Triangle
from jaxcl.data.reading import read_table, read_triangle

BOOK = Triangle([[70, 130, 151.5], [80, 145, None], [90, None, None]], origins=[2011, 2012, 2013], ages=[12, 24, 36])
WIDE = [["origin", 12, 24, 36], [2011, 70, 130, 151.5], [2012, 80, 145], [2013, 90]]


def cells_of(rows):
    return {(i, j): cell for i, row in enumerate(rows) for j, cell in enumerate(row) if cell is not None}


def xlsx(sheets, merged=()):
    """Each writer takes the cells of each sheet, and merged areas as (top, bottom, left, right)."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for (row, column), cell in cells.items():
            sheet.cell(row + 1, column + 1, cell)
        for top, bottom, left, right in merged:
            sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(file := io.BytesIO())
    return file.getvalue()


def xls(sheets, merged=()):
    book = xlwt.Workbook()
    for name, cells in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for area in merged:
            sheet.merge(*area)
        for (row, column), cell in cells.items():
            (sheet.row(row).set_cell_error if cell == "#REF!" else sheet.row(row).write)(column, cell)
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods(sheets, merged=()):
    book = OpenDocumentSpreadsheet()
    spans = {
        (t, left): {"numberrowsspanned": b - t + 1, "numbercolumnsspanned": r - left + 1} for t, b, left, r in merged
    }
    for name, cells in sheets.items():
        book.spreadsheet.addElement(table := Table(name=name))
        for row in range(max(row for row, _ in cells) + 1):
            table.addElement(line := TableRow())
            for column in range(max(column for _, column in cells) + 1):
                cell, span = cells.get((row, column)), spans.get((row, column), {})
                if cell is None:
                    is_covered = any(t <= row <= b and left <= column <= r for t, b, left, r in merged)
                    element = CoveredTableCell() if is_covered else TableCell()
                elif cell == "#REF!":
                    element = TableCell(valuetype="string", stringvalue="", formula="of:=#REF!")
                elif isinstance(cell, str):
                    element = TableCell(valuetype="string", **span)
                else:
                    element = TableCell(valuetype="float", value=cell, **span)
                if cell is not None:
                    element.addElement(P(text=str(cell)))
                line.addElement(element)
    book.write(file := io.BytesIO())
    return file.getvalue()


def xlsb(sheets, merged=()):
    """The least that [MS-XLSB] asks for, since no maintained library writes errors or merged cells in this format."""

    def record(kind, body=b""):
        return b"".join(bytes([n]) if n < 128 else bytes([n % 128 + 128, n // 128]) for n in (kind, len(body))) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell_record(column, cell):
        place = struct.pack("<2I", column, 0)
        if isinstance(cell, str):
            return record(3, place + b"\x17") if cell == "#REF!" else record(6, place + text(cell))
        return record(5, place + struct.pack("<d", cell))

    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        listed, relations = b"", ""
        for number, (name, cells) in enumerate(sheets.items(), 1):
            listed += record(156, struct.pack("<2I", 0, number) + text(f"rId{number}") + text(name))
            relations += f'<Relationship Id="rId{number}" Target="worksheets/sheet{number}.bin"/>'
            part = record(129) + record(148, bytes(16)) + record(145)
            for (row, column), cell in sorted(cells.items()):
                part += record(0, struct.pack("<I", row) + bytes(13)) + cell_record(column, cell)
            part += record(146) + b"".join(record(176, struct.pack("<4I", *area)) for area in merged) + record(130)
            archive.writestr(f"xl/worksheets/sheet{number}.bin", part)
        archive.writestr(
            "xl/workbook.bin", record(131) + record(143) + listed + record(144) + record(157) + record(132)
        )
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{relations}</Relationships>")
        main = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
        root = f'<Relationships><Relationship Id="rId1" Type="{main}" Target="xl/workbook.bin"/></Relationships>'
        archive.writestr("_rels/.rels", root)
    return file.getvalue()


@pytest.mark.parametrize("write", [xlsx, xls, ods, xlsb])
class TestEveryFormat:
    def test_the_sheet_with_the_table_is_read(self, save, write):
        moved = [[], [None, "Motor"], *([None, *row] for row in WIDE)]
        path = save(write({"About": cells_of([["Made up"]]), "Motor": cells_of(moved)}), f"a.{write.__name__}")
        assert read_triangle(path) == read_triangle(path, sheet="motor", cell_range="B3:E6") == BOOK

    def test_an_error_is_not_taken_for_a_blank(self, save, write):
        path = save(write({"About": cells_of([["Made up"]]), "Motor": cells_of(WIDE) | {(2, 2): "#REF!"}}), "a.bin")
        with pytest.raises(InputError, match="cell C3 of sheet 'Motor', '#REF!' is not a number"):
            read_triangle(path)

    def test_a_merged_label_stands_for_all_its_rows(self, save, write):
        rows = [[*row[:1], None, *row[1:]] for row in [*WIDE, [2011, 1, 2, 3], [2012, 1, 2], [2013, 1]]]
        rows[0][1], rows[1][1], rows[4][1] = "line", "home", "motor"
        path = save(write({"Data": cells_of(rows)}, [(1, 3, 1, 1), (4, 6, 1, 1)]), "a.bin")
        assert read_triangle(path, where={"line": "home"}) == BOOK

    def test_half_a_file_is_refused(self, save, write):
        data = write({"Data": cells_of(WIDE)})
        with pytest.raises(InputError, match="damaged, cut short"):
            read_triangle(save(data[: len(data) // 4], "a.bin"))


def test_far_apart_cells_do_not_end_the_process(save):
    cells = {"Data": cells_of(WIDE) | {(2**20 - 1, 2**14 - 1): 1}}
    with pytest.raises(InputError, match="too far apart"):
        read_triangle(save(xlsb(cells), "a.xlsb"))
    with pytest.raises(InputError, match="cell_range='A1:D4'"):
        read_triangle(save(xlsx(cells), "a.xlsx"))
    assert read_triangle(save(xlsx(cells), "a.xlsx"), cell_range="A1:D4") == BOOK


def test_an_overlong_row_is_refused_before_it_is_parsed(save):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b"<sheetData><row>" + b"<c><v>1</v></c>" * 200_000 + b"</row>")
    with pytest.raises(InputError, match="A row has more than 16,384 cells"):
        read_triangle(save(file.getvalue(), "a.xlsx"))


def two_lines():
    long = BOOK.to_frame().stack().dropna().rename("paid").rename_axis(["origin", "age"]).reset_index()
    return pd.concat([long.assign(line="home", paid=2 * long.paid), long.assign(line="motor")]).assign(
        company=7, incurred=lambda table: table.paid + 5
    )


@pytest.mark.parametrize("name", ["a.xlsx", "a.ods"])
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        (lambda table: table.set_index(["company", "line", "origin", "age"]), {"value": "paid"}),
        (lambda table: table.set_index(["origin", "age", "line"]).sort_index(), {"value": "paid"}),
        (lambda table: table.set_index(["age", "line", "origin"]).sort_index(), {"value": "paid"}),
        (lambda table: table.pivot_table("paid", ["line", "origin"], "age"), {}),
        (lambda table: table.pivot_table("paid", ["origin", "line"], "age"), {}),
        (lambda table: table.pivot_table(["paid"], ["line", "origin"], "age"), {}),
        (lambda table: table.pivot_table(["paid", "incurred"], ["line", "origin"], "age"), {"basis": "paid"}),
    ],
)
def test_what_pandas_merges(tmp_path, name, shape, options):
    shape(two_lines()).to_excel(tmp_path / name)
    triangle = read_triangle(tmp_path / name, where={"line": "motor"}, **options)
    assert triangle.to_frame().equals(BOOK.to_frame())


def test_a_portfolio_with_merged_keys(tmp_path):
    two_lines().set_index(["company", "line", "origin", "age"]).to_excel(tmp_path / "a.xlsx")
    table = read_table(tmp_path / "a.xlsx", required=["company", "line", "origin"], numbers=["paid"])
    assert table[["company", "line", "origin", "paid"]].values.tolist() == (
        two_lines()[["company", "line", "origin", "paid"]].values.tolist()
    )


def test_a_merged_amount_is_counted_once(save):
    rows = [
        ["origin", "lag", "paid", "memo"],
        [2011, 1, 70, "a"],
        [None, None, None, "b"],
        [2011, 2, 60],
        [2012, 1, 80],
    ]
    path = save(xlsx({"Data": cells_of(rows)}, [(1, 2, column, column) for column in range(3)]), "a.xlsx")
    assert read_triangle(path, cumulative=False).latest.tolist() == [130, 80]


def with_formulas(path, formulas):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for place, cell in cells_of([*WIDE, ["Total"]]).items():
            sheet.write(*place, cell)
        for address, (formula, *result) in formulas.items():
            sheet.write_formula(address, formula, None, *result)
    return path


@pytest.mark.parametrize(("address", "formula"), [("C3", "=B3+65"), ("A4", "=A3+1"), ("D1", "=MAX(C1,36)")])
def test_a_zero_that_stands_for_a_formula_is_refused(tmp_path, address, formula):
    with pytest.raises(InputError, match=f"cell {address} of sheet 'Sheet1', the formula .* has no saved value"):
        read_triangle(with_formulas(tmp_path / "a.xlsx", {address: [formula]}))


def test_formulas_that_are_not_needed_or_have_results_are_no_obstacle(tmp_path):
    for formulas in ({"B5": ["=SUM(B2:B4)"]}, {"B5": ["=SUM(B2:B4)"], "C3": ["=B3+65", 145]}):
        triangle = read_triangle(with_formulas(tmp_path / "a.xlsx", formulas))
        assert (triangle, triangle.warnings) == (BOOK, ())


def test_a_zero_beside_saved_results_is_read_with_a_warning(tmp_path):
    triangle = read_triangle(with_formulas(tmp_path / "a.xlsx", {"B4": ["=B3+10"], "C3": ["=B3+65", 145]}))
    np.testing.assert_array_equal(triangle.latest, [151.5, 145, 0])
    assert "cell B4" in triangle.warnings[0]


def edited(workbook, *replacements):
    """A workbook with pieces of its XML replaced. Each must be there."""
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for old, new in replacements:
        assert any(old.encode() in part for part in parts.values()), old
        parts = {name: part.replace(old.encode(), new.encode()) for name, part in parts.items()}
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return file.getvalue()


def test_strict_open_xml(save):
    strict = edited(
        xlsx({"Paid": cells_of(WIDE)}),
        ("schemas.openxmlformats.org/spreadsheetml/2006/main", "purl.oclc.org/ooxml/spreadsheetml/main"),
        ("schemas.openxmlformats.org/officeDocument/2006/", "purl.oclc.org/ooxml/officeDocument/"),
        ("<workbook ", '<workbook conformance="strict" '),
        *((f't="n"><v>{year}<', f't="d"><v>{year}-01-01<') for year in BOOK.origins),  # dates are text in this variant
    )
    triangle = read_triangle(save(strict, "strict.xlsx"))
    np.testing.assert_array_equal(triangle.values, BOOK.values)
    assert triangle.origins.tolist() == ["2011-01-01", "2012-01-01", "2013-01-01"]


def test_comments_in_an_ods_file_are_not_read(save):
    comment = '<office:annotation office:display="false"><text:p>see\nnote 7</text:p></office:annotation>'
    book = ods({"Data": cells_of([["origin", "12", 24, 36], [2011, "70", 130, 151.5], *WIDE[2:]])})
    commented = edited(book, *((f"<text:p>{cell}<", f"{comment}<text:p>{cell}<") for cell in ("origin", 12, 70, 145)))
    assert read_triangle(save(commented, "commented.ods")) == BOOK
