"""Names propose a role, the amounts decide it, and a doubt stops."""

import numpy as np
import pandas as pd
import pytest

import jaxcl
from jaxcl import InputError
from tests.made_up_books import (
    YEARS,
    assert_read_as,
    findings_of,
    listing_rows,
    long_rows,
    made_up,
    read,
    saved,
    wide_rows,
)

BOOK = made_up(1)
ONE = {"Motor": BOOK}
TWO = {"Motor": BOOK, "Home": made_up(2)}


def frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


LONG = frame(long_rows(ONE))
CASE = LONG.incurred - LONG.paid


def increments(table, *columns):
    steps = table.groupby("accident year")[list(columns)].diff().fillna(table)
    return table.assign(**steps)


@pytest.mark.parametrize(
    "column",
    [
        np.where(LONG.lag > 2, "final", "draft"),
        np.where(LONG.index == 3, "large claim", None),
        "r" + LONG.lag.astype(str),
    ],
)
def test_a_column_with_no_role_does_not_multiply_the_premium(column):
    assert_read_as(read(LONG.assign(remark=column)), ONE, premium=True)


def test_a_premium_that_parts_share_counts_once():
    parts = pd.concat([LONG.assign(part=part, paid=LONG.paid / 2, incurred=LONG.incurred / 2) for part in "ab"])
    found = read(parts.reset_index(drop=True), by="segment")
    assert_read_as(found, ONE, premium=True)
    assert "counted once" in found.data[0].warnings[0]


def test_rows_newest_first_show_the_same_grain():
    book = made_up(3, steps=4)
    table = frame(long_rows({"Motor": book}))[::-1].reset_index(drop=True)
    assert_read_as(read(table), {"Motor": book}, premium=True)
    triangle = jaxcl.read_triangle(table, value="paid")
    assert (triangle.age_months, triangle.on_latest_diagonal.all()) == (3, True)


def test_balances_of_one_day_follow_the_file_or_are_in_doubt():
    table = frame(listing_rows(TWO, balances=True))
    assert_read_as(read(table[::-1].reset_index(drop=True), **YEARS), TWO)
    table.loc[table.paid == 0, "outstanding"] += 1  # no payment now leads from one balance to the next
    assert_read_as(read(table[::-1].reset_index(drop=True), **YEARS), TWO)
    mixed = table.sample(frac=1, random_state=0).reset_index(drop=True)
    assert_read_as(read(mixed, **YEARS), TWO, findings=["order_of_balances"])
    mixed["transaction date"] += np.where(mixed.paid == 0, " 09:30", " 14:00")
    assert_read_as(read(mixed, **YEARS), TWO)


def test_one_negative_balance_does_not_make_all_into_movements():
    table = frame(listing_rows(TWO, balances=True))
    table.loc[2, "outstanding"] *= -1  # a later row of the same day replaces it
    table["transaction date"] += np.where(table.paid == 0, " 09:30", " 14:00")
    assert_read_as(read(table, **YEARS), TWO)


@pytest.mark.parametrize("names", [("Motor 6", "Home 6"), ("1.1", "1.10"), ("6", "24")])
def test_names_and_codes_are_kept_as_typed(names, tmp_path):
    books = dict(zip(names, TWO.values(), strict=True))
    rows = [[name, year, 12 * lag if lag != "lag" else lag, *rest] for name, year, lag, *rest in long_rows(books)]
    path = saved({"Data": [row[:4] for row in rows]}, tmp_path)
    assert [book.labels for book in read(path).data] == [{"segment": name} for name in names]
    (book,) = read(path, where={"segment": names[1]}).data
    np.testing.assert_array_equal(book.paid.values, TWO["Home"].paid)


def test_two_unicode_forms_are_one_name():
    table = LONG.assign(segment=np.where(LONG.lag % 2, "Caf\u00e9", "Cafe\u0301"))
    assert_read_as(read(table), {"Caf\u00e9": BOOK})


@pytest.mark.parametrize(
    ("names", "titles"),
    [
        (("Motor <50k", "Motor >50k"), "{} {}"),
        (("Total loss", "Loss of profits"), "{} {}"),
        (("P&C", "Claims made"), "{1} claims - {0}"),
        (("Large loss", "Attritional"), "{} ({})"),
    ],
)
def test_sheets_keep_their_segments_whole_names(names, titles, tmp_path):
    books = dict(zip(names, TWO.values(), strict=True))
    tables = {
        titles.format(name, key): wide_rows(getattr(books[name], key)) for name in books for key in ("paid", "incurred")
    }
    assert_read_as(read(saved(tables, tmp_path)), books)


def test_premium_is_not_read_as_paid():
    table = LONG.drop(columns=["incurred", "segment"]).rename(columns={"paid": "claim"})
    np.testing.assert_array_equal(read(table).data[0].paid.values, BOOK.paid)
    np.testing.assert_array_equal(jaxcl.read_triangle(table).values, BOOK.paid)
    with pytest.raises(InputError, match="No column of amounts.*--paid"):
        read(table.drop(columns="claim"))


@pytest.mark.parametrize("counts", [{"reported": 40 + LONG.lag}, {"reported": LONG.incurred + 1, "closed": LONG.paid}])
def test_a_count_is_not_read_as_incurred(counts):
    assert_read_as(read(LONG.assign(**counts)), ONE)


def test_the_files_own_case_reserves_show_ibnr_within_incurred():
    table = LONG.assign(case_reserves=CASE, ibnr=900 / LONG.lag, incurred=LONG.incurred + 900 / LONG.lag)
    assert_read_as(read(table), ONE)
    for lacking, key in (("ibnr", "--outstanding"), ("case_reserves", "--bulk")):
        (finding,) = read(table.drop(columns=lacking)).findings
        assert finding.name == "incurred_may_hold_ibnr"
        assert key in finding.advice


def test_candidates_are_listed_with_the_one_that_fits_first():
    table = LONG.rename(columns={"incurred": "Reported claims"})
    table.insert(0, "Reported salvage", LONG.paid / 7)
    with pytest.raises(InputError, match="could be in 'Reported claims' and 'Reported salvage'"):
        read(table)


def test_incr_may_stand_for_incurred(tmp_path):
    path = saved({"Motor-Paid": wide_rows(BOOK.paid), "Motor-Incr": wide_rows(BOOK.incurred)}, tmp_path)
    assert_read_as(read(path, incurred="Incr"), ONE)


def test_an_exact_name_wins_alone(tmp_path):
    tables = {
        f"Motor {key}{copy}": wide_rows(getattr(BOOK, key)) for copy in ("", " (2)") for key in ("paid", "incurred")
    }
    found = read(saved(tables, tmp_path), paid="Motor paid", incurred="Motor incurred")
    assert_read_as(found, {"all": BOOK})
    assert [usage.name for usage in found.inventory.left_out] == ["Motor paid (2)", "Motor incurred (2)"]
    assert_read_as(read(LONG.assign(PAID=1.0), paid="paid"), ONE)


@pytest.mark.parametrize("columns", [["paid"], ["paid", "incurred"]])
def test_paid_that_falls_with_recoveries_is_still_a_total(columns):
    falling = 5000 * (1 + 0.3 * 0.5**LONG.lag) + LONG["accident year"]
    table = LONG.assign(paid=falling, incurred=falling + 800 / LONG.lag**3)[["accident year", "lag", *columns]]
    (book,) = read(table).data
    assert book.paid.latest.tolist() == table.groupby("accident year").paid.last().tolist()


def test_increments_beside_totals_are_believed_only_with_a_warning():
    assert_read_as(read(increments(LONG, "paid", "incurred")), ONE)
    mixed = increments(LONG, "paid")
    assert_read_as(read(mixed), ONE, findings=["mixed_accumulation"])
    assert_read_as(read(mixed.rename(columns={"paid": "incremental paid"})), ONE)


def test_sheets_with_unknown_names_may_not_be_segments(tmp_path):
    path = saved({"BZ": wide_rows(BOOK.paid), "RS": wide_rows(BOOK.incurred - BOOK.paid)}, tmp_path)
    assert [(finding.name, finding.level) for finding in read(path).findings] == [("unknown_measure", "stop")]
    assert_read_as(read(path, paid="BZ", outstanding="RS"), {"all": BOOK})
    path = saved({name: wide_rows(book.paid) for name, book in TWO.items()}, tmp_path)
    assert [finding.level for finding in read(path).findings] == ["warning"]


@pytest.mark.parametrize(
    "heads",
    [
        [([[None, "Months"]], "Paid losses"), ([[None, "Months"]], "Reported losses")],
        [
            ([["Règlements cumulés"], ["Année de", "Délai"]], "survenance"),
            ([["Charges (paiements + provisions)"]], "AY"),
        ],
    ],
)
def test_blocks_may_be_named_in_a_corner_or_in_french(heads, save):
    rows = []
    for (above, corner), values in zip(heads, BOOK[:2], strict=True):
        rows += [*above, *wide_rows(values, corner), []]
    assert_read_as(read(save(rows, "claims.xlsx")), {"all": BOOK})


def test_ratios_under_a_triangle_are_left_out(tmp_path):
    tables = {}
    for title, values in (("Paid", BOOK.paid), ("Incurred", BOOK.incurred)):
        ratios = np.pad(values[:, 1:] / values[:, :-1], ((0, 0), (0, 1)), constant_values=np.nan).round(3)
        tables[title] = [*wide_rows(values), [], *wide_rows(ratios)[:-1]]
    found = read(saved(tables, tmp_path))
    assert_read_as(found, {"all": BOOK})
    assert [usage.reason for usage in found.inventory.left_out] == ["ratios or other workings"] * 2
    tables["Paid"][9][1] = 7
    found = read(saved(tables, tmp_path))
    assert not findings_of(found)
    assert "--cell-range" in found.refused["all"]
