"""Headers, text tables and measures as people and other programs lay them out."""

import json

import numpy as np
import pandas as pd
import pytest

from jaxcl import InputError
from jaxcl.data.reading import read_triangle, read_vector
from jaxcl.data.reading.files import delimited, sources

nan = np.nan
SMALL = [[700, 1300, 1500], [800, 1450, nan], [900, nan, nan]]
CELLS = [(2011 + i, j + 1, SMALL[i][j]) for i in range(3) for j in range(3 - i)]
ROWS = "2011,700,1300,1500\n2012,800,1450,\n2013,900,,\n"


def lines(template, cells=CELLS):
    return "".join(template.format(*cell, number=number) + "\n" for number, cell in enumerate(cells, 1))


TABLES = {
    "R": '"origin" "dev" "paid"\n' + lines("{} {} {}"),
    "R with row names": '"origin" "dev" "paid"\n' + lines('"{number}" {} {} {}'),
    "R with tabs": '"origin"\t"dev"\t"paid"\n' + lines('"{number}"\t{}\t{}\t{}'),
    "R with phrases": '"line" "accident year" "dev" "paid"\n' + lines('"own damage, \\"A\\"" {} {} {}'),
    "R matrix": '"1" "2" "3"\n"2011" 700 1300 1500\n"2012" 800 1450 NA\n"2013" 900 NA NA\n',
    "R printed": "      dev\norigin   1    2    3\n  2011 700 1300 1500\n  2012 800 1450   NA\n  2013 900   NA   NA\n",
    "aligned": "Accident year    12     24     36\n2011            700  1,300  1,500\n2012            800  1,450\n"
    "2013            900\n",
    "single spaces": "Motor claims\nAccident year 12 24 36\n2011 700 1300 1500\n2012 800 1450\n2013 900\n",
    "pandas printed": pd.DataFrame(CELLS, columns=["origin", "lag", "paid"]).to_string(),
    "pandas printed wide": pd.DataFrame(SMALL, [2011, 2012, 2013], [12, 24, 36]).to_string(),
    "two header rows": "Treaty year,Premium,Months,,\n,,12,24,36\n" + ROWS.replace("\n", "\n").replace("1,7", "1,5,7")
    .replace("2,8", "2,5,8").replace("3,9", "3,5,9"),
    "many side columns": "Line,Region,Year,Premium,Policies,Months,,\n,,,,,12,24,36\nA,B,2011,5,6,700,1300,1500\n"
    "A,B,2012,5,6,800,1450,\nA,B,2013,5,6,900,,\n",
    "side column on the right": "Year,Months,,,Premium\n,12,24,36,\n" + ROWS.replace("\n", ",5000\n"),
    "words in the last column": '"origin" "dev" "paid" "line"\n' + lines('{} {} {} "motor"'),
    "one name above": ",Premium,,,\nYear,,12,24,36\n2011,5,700,1300,1500\n2012,5,800,1450,\n2013,5,900,,\n",
    "measures in a second row": "origin,lag,Amounts,\n,,paid,premium\n" + lines("{},{},{},4000"),
    "pivot table": "origin,lag,paid\n2011,1,700\n,2,1300\n,3,1500\n2012,1,800\n,2,1450\n2013,1,900\n",
}  # fmt: skip


@pytest.mark.parametrize("name", TABLES)
def test_tables_that_need_no_option(save, name):
    triangle = read_triangle(save(TABLES[name], "claims.txt"))
    np.testing.assert_array_equal(triangle.values, SMALL)
    assert list(triangle.origins) == [2011, 2012, 2013]


def test_a_bare_triangle_between_spaces_is_not_one_column(save):
    assert read_triangle(save("700 810 850\n800 920\n900\n")).latest.tolist() == [850, 920, 900]


def test_a_gap_between_spaces_is_refused(save):
    with pytest.raises(InputError, match="Row 3 has a gap"):
        read_triangle(save("origin    1     2     3\n2011    700  1300  1500\n2012         1450\n2013    900\n"))


def test_spaces_inside_amounts_do_not_separate_cells(save):
    assert read_vector(save("premium\n1 200\n13 400 000\nEUR 2 000\n")).tolist() == [1200, 13_400_000, 2000]


def test_years_over_their_quarters(save):
    text = "Origin,2011,,2012\n,Q3,Q4,Q1\n2011Q3,700,1300,1500\n2011Q4,,800,1450\n2012Q1,,,900\n"
    np.testing.assert_array_equal(read_triangle(save(text)).values, SMALL)


def test_a_label_with_blanks_below_stands_for_those_rows(save):
    text = "line,origin,1,2,3\nhome,2011,1,2,3\n,2012,1,2,\n,2013,1,,\nmotor" + "".join(f",{r}\n" for r in ROWS.split())
    np.testing.assert_array_equal(read_triangle(save(text), where={"line": "motor"}).values, SMALL)


def test_a_flag_on_some_rows_is_not_spread(save):
    text = "large,origin,lag,paid\n" + lines("Y,{0},{1},{2}\n,{0},{1},5")
    np.testing.assert_array_equal(read_triangle(save(text), where={"large": "Y"}).values, SMALL)


@pytest.mark.parametrize("limit", [2**17, 200], ids=["small", "large"])
class TestQuotationMarks:
    def read(self, save, monkeypatch, limit, memos):
        monkeypatch.setattr(delimited, "_SAMPLE_BYTES", limit)
        rows = [f"{origin},{lag},{paid},{memos.get(k, 'fee')}\n" for k, (origin, lag, paid) in enumerate(10 * CELLS)]
        return read_triangle(save("origin,lag,paid,memo\n" + "".join(rows)), cumulative=False)

    @pytest.mark.parametrize(
        "memos", [{30: '"roof'}, {30: '"roof', 40: '"a, b"'}, {30: '"roof', 40: 'pipe 5"'}, {30: '"big" roof'}]
    )
    def test_a_stray_one_is_refused(self, save, monkeypatch, limit, memos):
        with pytest.raises(InputError, match="Row 32 is cut short or has a stray quotation mark"):
            self.read(save, monkeypatch, limit, memos)

    @pytest.mark.parametrize("memo", ['pipe 5" wide', '"a, ""b"""', '"two\nlines"', ' "a, b" '])
    def test_sound_ones_lose_no_row(self, save, monkeypatch, limit, memo):
        assert self.read(save, monkeypatch, limit, {30: memo}).latest.sum() == 10 * np.nansum(SMALL)


def wide_text(title, row):
    lags = np.arange(len(row))
    table = pd.DataFrame(np.where(lags[:, None] + lags < len(row), row, nan), 2001 + lags)
    return f"{title}\n" + table.rename(columns=lambda lag: lag + 1).to_csv(index_label="origin")


RUN_OFF = [800, 950, 500, 260, 90, 30, 5]


@pytest.mark.parametrize("title", ["Outstanding claims", "Case reserves (EUR)", "O/S", "Unpaid losses", "Motor RBNS"])
def test_a_title_says_that_amounts_are_balances(save, title):
    triangle = read_triangle(save(wide_text(title, RUN_OFF)))
    assert triangle.latest.sum() == sum(RUN_OFF)
    assert "not what will be paid" in triangle.warnings[0]


@pytest.mark.parametrize("title", ["Reserve review", "Paid claims, for the reserves", "Movement in reserves", "Motor"])
def test_other_titles_leave_it_to_the_shape(save, title):
    assert read_triangle(save(wide_text(title, RUN_OFF))).latest.iloc[0] == sum(RUN_OFF)


@pytest.mark.parametrize("title", ["Reserves at the year end", "Claims to date"])
def test_a_title_that_goes_against_the_shape_is_warned_of(save, title):
    assert "cumulative=True" in read_triangle(save(wide_text(title, RUN_OFF))).warnings[0]


@pytest.mark.parametrize("row", [1000 * 0.99 ** np.arange(12), 1000 * 0.95 ** np.arange(36), 1000 / np.arange(1, 61)])
def test_steadily_falling_amounts_are_never_cumulative_in_silence(save, row):
    assert read_triangle(save(wide_text("Paid", row))).latest.iloc[0] == pytest.approx(row.sum())
    try:
        doubt = read_triangle(save(wide_text("Motor", row))).warnings[0]
    except InputError as error:
        doubt = str(error)
    assert f"rise 0 time(s) and fall {len(row) * (len(row) - 1) // 2:,} time(s)" in doubt


@pytest.mark.parametrize("suffix", ["_R1", "_F2", " 2013", "_h1"])
def test_headers_with_a_suffix_are_not_ages(save, suffix):
    names = [name + suffix for name in ("IncurLoss", "CumPaidLoss", "BulkLoss", "EarnedPremDIR", "EarnedPremNet")]
    text = f"AccidentYear,DevelopmentLag,{','.join(names)}\n" + lines("{},{},2000,{},10,3000,2900")
    np.testing.assert_array_equal(read_triangle(save(text), basis="paid").values, SMALL)


@pytest.mark.parametrize(
    ("paid", "case", "options"),
    [("paid", "outstanding", {}), ("incremental paid", "case reserve", {}), ("payments", "OS", {"cumulative": False}),
     ("payments", "reserve movement", {"cumulative": False})],
)  # fmt: skip
def test_incurred_is_paid_plus_outstanding(paid, case, options):
    table = pd.DataFrame(CELLS, columns=["origin", "lag", paid]).assign(IBNR=9)
    table[case] = 1000 // table.lag
    for column in [paid] * (paid != "paid") + [case] * ("movement" in case):
        table[column] = table.groupby("origin")[column].diff().fillna(table[column])
    triangle = read_triangle(table, basis="incurred", **options)
    np.testing.assert_array_equal(triangle.values, np.add(SMALL, [1000, 500, 333]))
    assert (triangle.basis, triangle.paid_to_date.tolist()) == ("incurred", [1500, 1450, 900])


def test_paid_is_incurred_less_outstanding(save):
    text = "origin,lag,incurred,outstanding\n" + lines("{},{},2000,{}", [(*cell[:2], 2000 - cell[2]) for cell in CELLS])
    np.testing.assert_array_equal(read_triangle(save(text), basis="paid").values, SMALL)


@pytest.mark.parametrize("unpaid", [",", ",0", "NULL,NULL", "n/a,n/a", "-,-", ",0.00"])
def test_a_claim_without_a_payment_is_skipped(save, unpaid):
    paid = "claim,loss date,payment date,amount\n1,2011-03-04,2011-05-06,70\n1,2011-03-04,2012-12-20,60\n"
    text = f"{paid}2,2012-01-15,{unpaid}\n3,2012-02-03,2012-08-09,80\n"
    options = {"origin_months": 12, "age_months": 12, "cumulative": False}
    assert read_triangle(save(text), **options).latest.tolist() == [130, 80]
    with pytest.raises(InputError, match="cell C4, the age or valuation is blank"):
        read_triangle(save(text.replace(f"15,{unpaid}", "15,,5")), **options)


def test_too_many_cells_of_parquet_are_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MAX_TEXT_CELLS", 17)
    pd.DataFrame(CELLS, columns=["origin", "lag", "paid"]).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(InputError, match="18 cells, and the limit is 17"):
        read_triangle(tmp_path / "a.parquet")


def test_a_reader_s_warning_reaches_the_terminal_the_json_and_the_record(save, cli, tmp_path):
    path = save("origin,1,2,3\n" + ROWS)
    _, out, err = cli("fit", path, "--cell-range", "A1:D3", "--json", "--record", tmp_path / "run.json")
    warning = "The range A1:D3 cuts through a table"
    assert any(warning in line and "warning" in line.lower() for line in err.splitlines())
    assert warning in json.loads(out)["warnings"][0]
    assert warning in (tmp_path / "run.json").read_text()


def test_a_basis_that_the_only_column_contradicts_is_warned_of(save):
    path = save("origin,lag,paid,unearned premium reserve\n" + lines("{},{},{},5"))
    assert "no incurred amounts, and those in 'paid'" in read_triangle(path, basis="incurred").warnings[0]
    assert read_triangle(path, basis="paid").warnings == ()
