"""A portfolio and a backtest read what a review reads, to the same amounts."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import jaxcl
from jaxcl import InputError
from jaxcl.data.account import account_of
from jaxcl.data.reading.segments import how_to_read, read_ledgers, read_segments
from jaxcl.data.segment import SegmentData
from jaxcl.portfolio import backtest, estimate

PAID = np.cumsum(np.array([[50.0, 30, 9, 2], [60, 33, 12, 3], [55, 37, 8, 1], [70, 41, 11, 4]]), axis=1)


def cells(last=2023, **labels):
    """Incurred has a bulk reserve, and the premium is restated at each age."""
    rows = [
        {**labels, "origin": 2020 + i, "lag": j + 1, "paid": paid, "incurred": 1.3 * paid + 0.1, "bulk": 0.7 * (4 - j)}
        | {"premium": 100.0 + i + 10 * j}
        for (i, j), paid in np.ndenumerate(PAID)
        if 2020 + i + j <= last
    ]
    return pd.DataFrame(rows)


def two_segments(last=2023):
    table = pd.concat([cells(last, segment="Motor"), cells(last, segment="Home").eval("paid = paid / 2")])
    return table.rename(columns={"origin": "Accident year", "lag": "Dev"}).reset_index(drop=True)


def reviewed(source, **keywords):
    return read_segments(source, *how_to_read(keywords), lambda count: nullcontext(lambda done: None)).data


def workbook(folder):
    with pd.ExcelWriter(folder / "claims.xlsx") as writer:
        for measure in ("paid", "incurred"):
            cells().pivot(index="origin", columns="lag", values=measure).to_excel(writer, sheet_name=f"Motor {measure}")
    return folder / "claims.xlsx", {}


def listing(_):
    table = cells(kind="Motor").assign(out=lambda rows: rows.groupby("origin")["paid"].diff().fillna(rows["paid"]))
    table["payment date"] = [f"{year}-12-{10 + n}" for n, year in enumerate(table["origin"] + table["lag"] - 1)]
    return table[["kind", "origin", "payment date", "out"]], {"by": "kind", "paid": "out", "age_months": 12}


def split_cells(_):
    """It has the names of a table of cells, and another column tells its books apart."""
    return pd.concat([cells(company="A", line="motor", region=name) for name in "NS"], ignore_index=True), {}


@pytest.mark.parametrize(
    "make",
    [lambda _: (two_segments(), {}), workbook, listing, split_cells, lambda _: (cells(company=7, line="motor"), {})],
    ids=["segments", "workbook", "listing", "split cells", "cells"],
)
def test_a_portfolio_has_the_books_of_a_review(make, tmp_path):
    source, keywords = make(tmp_path)
    ledgers = read_ledgers(source, **keywords).books
    for ledger, book in zip(ledgers, reviewed(source, **keywords), strict=True):
        ours, theirs = account_of(ledger.book()), account_of(book)
        assert (ours.company, ours.line, ours.paid) == (theirs.company, theirs.line, theirs.paid)
        for name in ("incurred", "case_incurred", "premium"):
            one, other = getattr(ours, name), getattr(theirs, name)
            assert (one is None) == (other is None)
            if one is not None:
                np.testing.assert_allclose(one.values, other.values, rtol=1e-14)
    np.testing.assert_array_equal(ledgers[0].book().paid.latest, PAID[::-1].diagonal()[::-1])


def test_a_table_with_no_companies_is_estimated_by_segment():
    result = estimate(two_segments(), method="blend", data="paid")
    assert result.table[["company", "line", "status"]].to_numpy().tolist() == [
        [None, name, "ok"] for name in ("Motor", "Home")
    ]
    assert result.book("Home").reserve == pytest.approx(result.book("Motor").reserve / 2)


def test_a_bad_cell_stays_with_its_segment():
    table = two_segments().astype({"paid": object})
    table.loc[1, "paid"] = "twelve"
    motor, home = read_ledgers(table).books
    assert (motor.line, home.book().name) == ("Motor", "Home")
    assert "'twelve' is not a number" in motor.reason


def test_where_keeps_a_table_of_cells_as_it_is_given():
    table = pd.concat([cells(company="A", line=line).assign(bulk=0.0) for line in ("motor", "home")], ignore_index=True)
    (ledger,) = read_ledgers(table, where={"line": "home"}).books
    assert (ledger.line, account_of(ledger.book()).case_incurred is None) == ("home", False)


def wide_with_premium(last):
    table = cells(last).melt(["origin", "lag"], ["paid", "premium"], var_name="measure")
    return table.pivot(index=["measure", "origin"], columns="lag", values="value").reset_index()


@pytest.mark.parametrize("make", [two_segments, wide_with_premium])
def test_a_rolled_back_book_has_only_what_was_then_known(make):
    seen = []
    result = backtest(make(2026), as_of=2023, baselines=[], methods={"spy": lambda account: seen.append(account) or 1})
    then = account_of(reviewed(make(2023))[0])
    assert seen[0].paid == then.paid
    assert seen[0].premium.tolist() == then.premium.tolist() == [130, 121, 112, 103]
    assert result.estimates["actual"][0] == PAID[:, -1].sum() - PAID[::-1].trace()
    assert result.compare("spy")["books"].item() == len(seen)


def test_an_account_has_the_very_incurred_amounts_of_a_table_of_cells():
    table = cells(company="A", line="motor").assign(incurred=lambda rows: rows["paid"] / 7, bulk=1e4 / 3)
    given = table.pivot(index="origin", columns="lag", values="incurred").to_numpy()
    book = read_ledgers(table).books[0].book()
    assert not np.array_equal(book.incurred.values + book.bulk.values, given, equal_nan=True)
    np.testing.assert_array_equal(account_of(book).incurred.values, given)
    np.testing.assert_array_equal(account_of(book.cut(2)).incurred.values[0], given[0, :3])
    restored = account_of(SegmentData.from_dict(book.to_dict()))
    np.testing.assert_allclose(restored.incurred.values, given)
    assert account_of(book.with_triangles({"bulk": None})).case_incurred is None


def test_a_keyword_for_reading_is_checked():
    with pytest.raises(InputError, match="named 'payed'"):
        jaxcl.portfolio.learn(two_segments(), paid="payed")
