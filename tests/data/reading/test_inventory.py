"""All that a source holds is accounted for, what cannot be true stops, and each stop has a way on."""

import json

import numpy as np
import pandas as pd
import pytest

from jaxcl import InputError
from jaxcl.data.account import account_of
from jaxcl.data.inventory import Inventory
from jaxcl.data.reading.segments import building, keys_to_keep, read_ledgers
from jaxcl.data.segment import SegmentData
from tests.made_up_books import (
    YEARS,
    MadeUp,
    assert_read_as,
    findings_of,
    listing_rows,
    long_rows,
    made_up,
    read,
    saved,
    tables_of,
    wide_rows,
)

BOOK = made_up(1)
TWO = {"Motor": BOOK, "Home": made_up(2)}


def frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


def scaled(book, factor):
    return MadeUp(*(values * factor for values in book))


def only(found):
    (finding,) = findings_of(found)
    return finding


LONG = frame(long_rows(TWO))
MOTOR = frame(long_rows({"Motor": BOOK}))


def test_every_column_and_row_is_used_or_listed(tmp_path):
    header, *rows = long_rows({**TWO, "Total": made_up(3)})
    table = [["Claims at year end"], [*header, "run", "remark"], *([*row, "final", "x"] for row in rows)]
    table += [[*rows[0], "draft", "x"], ["Source: the ledger of claims"]]
    inventory = read(saved({"Data": table}, tmp_path), where={"run": "final"}, as_of=2019).inventory
    roles = {usage.name: usage.role for usage in inventory.uses if usage.kind == "column"}
    assert list(roles.values()) == [
        "segment",
        "origin",
        "development",
        "paid",
        "incurred",
        "premium",
        "filter",
        "left out",
    ]
    counts = {usage.reason: usage.rows for usage in inventory.uses if usage.kind == "rows"}
    assert counts == {"titles": 1, "": 42, "not chosen by where": 2, "a total": 21}
    paid = inventory.totals[0]
    latest, before = (np.fliplr(BOOK.paid).diagonal(back).sum() for back in (0, 1))
    assert paid == ("Motor", "paid", 21, latest, latest - before, before)
    assert "column 'remark' (no role)" in str(inventory.exhibit())
    assert Inventory.from_dict(json.loads(json.dumps(inventory.to_dict()))) == inventory


def test_every_sheet_is_used_or_listed(tmp_path):
    tables = {"Cover": [["For the board"]], **tables_of(TWO, "sheets"), "Staff": wide_rows(BOOK.paid)}
    uses = read(saved(tables, tmp_path)).inventory.uses
    roles = {usage.name: usage.role for usage in uses if usage.kind == "sheet"}
    assert roles == {"Cover": "left out", "Staff": "left out"} | {
        title: title.split()[1] for title in list(tables)[1:-1]
    }


def test_control_totals_pass_over_zeros_in_the_future(tmp_path):
    case = np.where(np.arange(6) > 3, 0 * BOOK.paid, BOOK.incurred - BOOK.paid)
    tables = {"Paid": wide_rows(np.nan_to_num(BOOK.paid)), "Outstanding": wide_rows(np.nan_to_num(case))}
    assert_read_as(read(saved(tables, tmp_path)), {"all": BOOK._replace(incurred=BOOK.paid + case)})


def test_control_totals_catch_a_fault_in_the_assembly(monkeypatch):
    monkeypatch.setattr(building, "_like", lambda frame, other, measure: other.values * (1 + (measure == "paid")))
    finding = only(read(MOTOR))
    assert (finding.name, finding.place, finding.amount) == ("control_total", "paid", np.fliplr(BOOK.paid).trace())


def test_one_payment_sets_the_valuation_date(tmp_path):
    rows = listing_rows(TWO)
    rows[7][3] = "2021-11-20"
    path = saved({"Data": rows}, tmp_path)
    (stop,) = read(path, **YEARS).findings
    assert (stop.name, stop.level, stop.place) == ("valuation_date", "stop", "row 8")
    assert not findings_of(read(path, as_of="2020-12-31", **YEARS))


def test_one_header_or_one_row_sets_the_valuation_date(tmp_path):
    rows = wide_rows(BOOK.paid)
    rows[0][-1] = 74
    stop = findings_of(read(saved({"Data": rows}, tmp_path)))[0]
    assert (stop.level, stop.place) == ("stop", "the header 74 (cell G1)")
    rows = long_rows(TWO)
    rows[6][2] = 7
    stop = findings_of(read(saved({"Data": rows}, tmp_path)))[0]
    assert (stop.name, stop.segment, stop.place) == ("valuation_date", "Motor", "row 7")


def test_a_mistyped_name_makes_a_segment_of_one_row(tmp_path):
    rows = long_rows(TWO)
    rows[1][0] = "Motr"
    (finding,) = read(saved({"Data": rows}, tmp_path)).findings
    assert (finding.name, finding.place) == ("mistyped_segment", "row 2")


IN_YEN = {"Motor": BOOK, "Home": scaled(TWO["Home"], 200)}


@pytest.mark.parametrize("header", ["currency", "Ccy", "money"])
def test_currencies_stop_until_they_have_rates(header):
    table = frame(long_rows(IN_YEN))
    table.insert(0, header, table.segment.map({"Motor": "EUR", "Home": "JPY"}))
    for keys in ({}, {"by": ""}, {"currency": "USD", "fx": {"JPY": 0.005}}):
        assert (only(read(table, **keys)).name, only(read(table, **keys)).level) == ("currencies", "stop")
    found = read(table, currency="EUR", fx={"JPY": 0.005})
    assert_read_as(found, TWO, premium=True)
    assert {book.currency for book in found.data} == {"EUR"}
    assert_read_as(read(table, by="", fx={"jpy": 0.005}), {"all": MadeUp(*map(np.add, *TWO.values()))}, premium=True)


def test_currencies_in_titles_and_in_cells(tmp_path):
    books = dict(zip(["Motor EUR", "Home JPY"], IN_YEN.values(), strict=True))
    path = saved(tables_of(books, "sheets"), tmp_path)
    assert only(read(path)).name == "currencies"
    premium = saved(
        {"": [["year", *books], *zip(range(2015, 2021), *(book.premium for book in books.values()), strict=True)]},
        tmp_path,
    )
    found = read(path, fx={"JPY": 0.005}, premium=str(premium))
    assert_read_as(found, dict(zip(books, TWO.values(), strict=True)), premium=True)
    signed = LONG.assign(paid=LONG.segment.map({"Motor": "€", "Home": "£"}) + LONG.paid.astype(str))
    assert only(read(signed)).place == "GBP"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fx": {"JPY": 0}}, "must be a positive number"),
        ({"fx": {"JPY": 2}}, "names no currency"),
        ({"fx": {"EUR": 2}, "currency": "EUR"}, "is the reporting currency"),
        ({"gross_and_net": True}, "no names say 'gross' and 'net'"),
        ({"empty_origins": "yes"}, "true or false"),
    ],
)
def test_a_key_that_cannot_apply_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        read(LONG, **keys)


NET = {name: scaled(book, 0.6) for name, book in TWO.items()}


def assert_gross_and_net(found):
    assert not findings_of(found)
    assert len(found.data) == 4
    for book in found.data:
        wanted = {"gross": TWO, "net": NET}[book.reinsurance][book.business]
        np.testing.assert_allclose([book.paid.values, book.incurred.values], wanted[:2])


@pytest.mark.parametrize("labels", [("Gross", "Net"), ("G", "N"), ("brutto", "netto")])
@pytest.mark.parametrize("by", [None, "segment"])
def test_gross_and_net_as_a_columns_values(labels, by):
    table = pd.concat([LONG.assign(basis=labels[0]), frame(long_rows(NET)).assign(basis=labels[1])], ignore_index=True)
    stop = only(read(table, by=by))
    assert (stop.name, stop.level, "--gross-and-net" in stop.advice) == ("gross_and_net", "stop", True)
    assert_gross_and_net(read(table, by=by, gross_and_net=True))
    assert_read_as(read(table, by=by, where={"basis": labels[1]}), NET, premium=True)


def test_gross_and_net_as_columns_or_sheets(tmp_path):
    table = LONG.assign(net_paid=0.6 * LONG.paid, net_incurred=0.6 * LONG.incurred)
    table = table.rename(columns={"paid": "gross_paid", "incurred": "gross_incurred"})
    with pytest.raises(InputError, match="--paid.*--gross-and-net"):
        read(table)
    assert_gross_and_net(read(table, gross_and_net=True))
    assert_read_as(read(table, paid="net_paid"), NET)
    assert (
        only(read(table[table.segment == "Home"], paid="gross_paid", incurred="net_incurred")).name == "gross_with_net"
    )
    books = {f"{name} {side}": own[name] for side, own in (("gross", TWO), ("net", NET)) for name in own}
    assert_gross_and_net(read(saved(tables_of(books, "sheets"), tmp_path), gross_and_net=True))


def test_two_columns_of_amounts_are_told_apart_with_paid():
    table = frame(listing_rows(TWO)).rename(columns={"paid": "gross amount", "incurred": "net amount"})
    with pytest.raises(InputError, match=r"paid='gross amount' \(--paid\)"):
        read(table, **YEARS)
    found = read(table, gross_and_net=True, **YEARS)
    assert [book.name for book in found.data] == ["Motor / gross", "Home / gross", "Motor / net", "Home / net"]
    np.testing.assert_allclose(found.data[0].paid.values, BOOK.paid)


def test_loss_dates_in_a_second_file(tmp_path):
    table = frame(listing_rows(TWO, balances=True))
    claims = table[["claim id", "segment", "loss date"]].drop_duplicates().assign(handler="AB")
    table.drop(columns=["segment", "loss date"]).to_csv(tmp_path / "moves.csv", index=False)

    def read_with(claims):
        claims.to_csv(tmp_path / "claims.csv", index=False)
        return read(tmp_path / "moves.csv", claims=str(tmp_path / "claims.csv"), **YEARS)

    with pytest.raises(InputError, match="loss date, give claims=.*--claims"):
        read(tmp_path / "moves.csv", **YEARS)
    found = read_with(claims[::-1])
    assert_read_as(found, TWO)
    assert [(usage.name, usage.table) for usage in found.inventory.left_out] == [("handler", "claims.csv")]
    with pytest.raises(InputError, match="rows 2, 3, .* is not in claims.csv. The first is 'C0-0-0'"):
        read_with(claims[1:])
    with pytest.raises(InputError, match="different things of claim C0-0-0, in rows 2 and 62"):
        read_with(pd.concat([claims, claims[:1].assign(segment="Home")]))


def test_premium_that_is_still_developing():
    growing = MOTOR.assign(premium=MOTOR.premium * MOTOR.lag.map({1: 0.5, 2: 0.8}).fillna(1))
    finding = only(read(growing))
    assert (finding.name, finding.place, "100%" in finding.sentence) == ("premium_developing", "2019 and 2020", True)
    assert read_ledgers(growing).books[0].book().findings == (finding,)
    assert not findings_of(read(MOTOR.assign(premium=MOTOR.premium * np.where(MOTOR.index == 1, 2, 1))))


@pytest.mark.parametrize("label", [int, "{}-01-01".format, "FY{}".format])
def test_an_origin_with_premium_and_no_claims(label, tmp_path):
    table = MOTOR[MOTOR["accident year"] < 2020].drop(columns="premium")
    table["accident year"] = table["accident year"].map(label)
    rows = [["year", "premium"], *zip(map(label, range(2015, 2021)), BOOK.premium, strict=True)]
    premium = str(saved({"": rows}, tmp_path))
    found = read(table, premium=premium)
    assert f"2020 has a premium of {BOOK.premium[-1]:,.0f} and no claims" in only(found).sentence
    assert ("--empty-origins" in only(found).advice, found.inventory.totals[-1].outside) == (True, BOOK.premium[-1])
    assert only(read(table)).name == "origin_without_claims"
    zero = np.where(np.arange(6)[:, None] == 5, 0, 1)
    wanted = {"Motor": BOOK._replace(paid=BOOK.paid * zero, incurred=BOOK.incurred * zero)}
    assert_read_as(
        read(table, premium=premium, empty_origins=True), wanted, premium=True, findings=["empty_origin_booked"]
    )


def test_a_closed_book_has_no_empty_origins():
    assert not findings_of(read(MOTOR[MOTOR["accident year"] < 2018]))


@pytest.mark.parametrize("layout", ["long", "sheets", "movements", "balances"])
def test_what_was_detected_reads_the_source_again(layout, tmp_path):
    path = saved(tables_of(TWO, layout), tmp_path)
    given = YEARS if layout in ("movements", "balances") else {}
    keys = keys_to_keep(path, given) | given
    assert (keys["paid"], keys["bulk"], keys["age_months"]) == ("paid", "", 12)
    assert_read_as(read(path, **keys), TWO)


def test_the_next_file_is_read_in_the_same_way_or_refused():
    keys = keys_to_keep(LONG, {})
    assert keys == read(LONG).detected
    assert_read_as(read(LONG.assign(case_incurred=LONG.incurred + 9, region=LONG.lag % 2), **keys), TWO, premium=True)
    with pytest.raises(InputError, match="No column, sheet or label is named 'incurred'"):
        read(LONG.rename(columns={"incurred": "reported"}), **keys)


def test_an_index_that_only_numbers_the_rows_is_not_listed():
    header, *rows = long_rows({"Motor": made_up(1), "Home": made_up(2)})
    table = pd.DataFrame(rows, columns=header).query("segment == 'Home'")
    assert not read(table).inventory.left_out
    assert [usage.name for usage in read(table.rename_axis("batch")).inventory.left_out] == ["batch"]


def test_a_status_of_paid_is_a_remark_unless_another_is_a_measure_too():
    books = {"Motor": made_up(1)}
    header, *rows = listing_rows(books)
    table = pd.DataFrame(rows, columns=header)
    assert_read_as(read(table.assign(status=np.resize(["Paid", "open"], len(table))), **YEARS), books)
    refused = read(table.assign(status=np.resize(["Paid", "Outstanding"], len(table))), **YEARS).refused
    assert "should not be added together" in refused["Motor"]


def test_balances_of_claims_that_are_not_named_get_a_warning():
    header, *rows = listing_rows({"Motor": made_up(1)}, balances=True)
    (finding,) = findings_of(read(pd.DataFrame(rows, columns=header).drop(columns="claim id"), **YEARS))
    assert (finding.name, finding.place) == ("balances_without_claims", "outstanding")


def test_a_payment_that_outweighs_all_the_others_is_named():
    header, *rows = listing_rows({"Motor": made_up(1)})
    table = pd.DataFrame(rows, columns=header)
    table.loc[31, ["paid", "incurred"]] *= 1000
    (finding,) = findings_of(read(table, **YEARS))
    assert (finding.name, finding.place, finding.amount) == ("dominant_row", "row 31", table.loc[31, "paid"])


def test_a_stored_book_gives_the_same_account():
    header, *rows = long_rows({"Motor": made_up(1)})
    (book,) = read(pd.DataFrame(rows, columns=header).assign(company=1767)).data
    stored = json.loads(json.dumps(book.to_dict()))
    account = account_of(SegmentData.from_dict(stored))
    assert (account.company, account.line) == (1767, "Motor")
    del stored["company"], stored["line"]  # as in an older record
    assert account_of(SegmentData.from_dict(stored)).company is None


def test_a_ledger_has_the_origins_and_the_incurred_amounts_of_its_review():
    header, *rows = long_rows({"Motor": made_up(1)})
    table = pd.DataFrame(rows, columns=header).assign(bulk=1e4 / 3).query("`accident year` < 2020")
    (book,) = read(table, empty_origins=True).data
    built = read_ledgers(table, empty_origins=True).books[0].book()
    assert book.paid.latest[2020] == 0
    for measure in ("paid", "incurred", "bulk"):
        np.testing.assert_array_equal(built.triangles[measure].values, book.triangles[measure].values)
    np.testing.assert_array_equal(account_of(built).incurred.values[:-1], made_up(1).incurred[:-1])
