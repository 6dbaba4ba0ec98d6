"""Claim counts, in every form in which a source may hold them."""

import numpy as np
import pandas as pd
import pytest

import jaxcl
from jaxcl.data.reading.segments import how_to_read, read_segments

YEARS = (2020, 2021, 2022, 2023)
REPORTED, CLOSED = (30, 38, 40, 41), (10, 25, 35, 40)


def read(source, **keys):
    return read_segments(source, *how_to_read(keys))


def cells(**names):
    rows = [
        (year, 12 * (age + 1), 1000 * CLOSED[age] + year, 1100 * REPORTED[age], REPORTED[age], CLOSED[age])
        for year in YEARS
        for age in range(2024 - year)
    ]
    return pd.DataFrame(rows, columns=["origin", "age", "paid", "incurred", "r", "c"]).rename(columns=names)


def assert_counted(book):
    assert book.triangles["reported_count"].values[0].tolist() == list(REPORTED)
    assert book.triangles["closed_count"].values[0].tolist() == list(CLOSED)


@pytest.mark.parametrize(
    "names",
    [
        ("reported_count", "closed_count"),
        ("Reported", "Closed"),
        ("Reported Claim Counts", "Closed Claim Counts"),
        ("Number of claims", "No. of settled claims"),
    ],
)
def test_columns_are_found_by_their_names_and_shown_as_used(names):
    found = read(cells(r=names[0], c=names[1]))
    assert_counted(found.data[0])
    roles = {use["name"]: use["role"] for use in found.inventory.to_dict()["uses"]}
    assert [roles[name] for name in names] == ["reported_count", "closed_count"]


def test_columns_can_be_named_or_switched_off():
    assert_counted(read(cells(), reported_count="r", closed_count="c").data[0])
    (book,) = read(cells(r="reported_count", c="closed_count"), closed_count="").data
    assert list(book.triangles) == ["paid", "incurred", "reported_count"]


def test_other_counts_are_left_alone():
    (book,) = read(cells(r="Policy count", c="Count closed with payment")).data
    assert list(book.triangles) == ["paid", "incurred"]


def test_counts_are_not_converted_with_the_amounts():
    table = cells(r="reported_count", c="closed_count").assign(currency="JPY")
    (book,) = read(table, currency="EUR", fx={"JPY": 0.01}).data
    assert_counted(book)
    assert book.incurred.values[0, 0] == pytest.approx(330)


def test_counts_under_labels_and_as_increments():
    table = cells(r="Reported count", c="Closed count")
    assert_counted(read(table.melt(["origin", "age"], var_name="measure")).data[0])
    steps = table.copy()
    steps.iloc[:, 2:] = table.groupby("origin").diff().fillna(table)[table.columns[2:]].astype(int)
    assert_counted(read(steps, cumulative=False).data[0])


def test_sheets_of_counts_join_their_segments(tmp_path):
    sheets = {
        "Motor paid": "paid",
        "Motor reported counts": "r",
        "Motor closed claim counts": "c",
        "Boat counts open": "c",
    }
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for sheet, column in sheets.items():
            cells().pivot(index="origin", columns="age", values=column).to_excel(book, sheet_name=sheet)
    found = read(tmp_path / "book.xlsx")
    assert ([book.name for book in found.data], found.refused) == (["Motor"], {})
    assert_counted(found.data[0])
    assert any("'Boat counts open' were left out" in warning for warning in found.warnings)


def test_faulty_counts_stop_a_book_only_if_they_were_asked_for():
    table = cells(r="reported_count", c="closed_count").astype({"closed_count": object})
    table.loc[2, "closed_count"] = "several"
    (book,) = read(table).data
    assert "closed_count" not in book.triangles
    assert "'several'" in book.warnings[0]
    assert "'several'" in read(table, closed_count="closed_count").refused["all"]


@pytest.mark.parametrize("reserves", ["balances", "movements"])
def test_the_claims_of_a_listing_are_counted(reserves):
    rows = [
        ("A", "2021-03-01", "2021-04-02", 0, 100),
        ("A", "2021-03-01", "2022-02-11", 90, 0),
        ("A", "2021-03-01", "2023-05-17", 0, 40),  # reopened
        ("B", "2021-11-20", "2022-01-05", 10, 50),
        ("B", "2021-11-20", "2023-06-09", 55, 0),
        ("C", "2021-06-06", "2021-07-07", 20, 0),
        ("D", "2022-02-02", "2022-03-13", 5, 70),
        ("E", "2023-02-02", "2023-12-31", 5, 30),
    ]
    listing = pd.DataFrame(rows, columns=["claim_id", "loss_date", "transaction_date", "paid", "outstanding"])
    if reserves == "movements":
        listing["outstanding"] = listing.groupby("claim_id")["outstanding"].diff().fillna(listing["outstanding"])
    (book,) = read(listing.iloc[::-1], origin_months=12, age_months=12).data
    nan = np.nan
    np.testing.assert_array_equal(book.triangles["reported_count"].values, [[2, 3, 3], [1, 1, nan], [1, nan, nan]])
    np.testing.assert_array_equal(book.triangles["closed_count"].values, [[1, 2, 2], [0, 0, nan], [0, nan, nan]])


def test_a_name_that_is_nowhere_is_refused():
    with pytest.raises(jaxcl.InputError, match="'tally'"):
        read(cells(), open_count="tally")
