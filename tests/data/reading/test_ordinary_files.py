"""Layouts, headers and slips that people's own files have."""

import numpy as np
import pandas as pd
import pytest

from jaxcl import InputError
from jaxcl.booking.meaning.names import STOPS
from jaxcl.findings import Level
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
    wide_rows,
)

TWO = {"Motor": made_up(1), "Home": made_up(2)}
MEASURES = ("paid", "incurred")


def frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


def stacked(book):
    return [["Paid claims"], *wide_rows(book.paid), [], ["Incurred claims"], *wide_rows(book.incurred), []]


LONG = frame(long_rows(TWO))
LISTING = frame(listing_rows(TWO))


def test_a_sheets_heading_does_not_split_its_segment(tmp_path):
    heading = [["Acme Mutual Insurance Company Limited"], ["Prepared for the board, at 31 December 2020"], []]
    sheets = {name: [*heading, *stacked(book)] for name, book in TWO.items()}
    assert_read_as(read(saved(sheets, tmp_path)), TWO)
    assert_read_as(read(saved({"Motor": sheets["Motor"]}, tmp_path)), {"all": TWO["Motor"]})


def test_a_heading_names_the_segment_of_the_blocks_below_it(tmp_path):
    rows = [row for name, book in TWO.items() for row in ([name], *stacked(book))]
    assert_read_as(read(saved({"Data": rows}, tmp_path)), TWO)
    sheets = {f"Sheet{number}": [[name], *stacked(book)] for number, (name, book) in enumerate(TWO.items())}
    assert_read_as(read(saved(sheets, tmp_path)), TWO)


def test_a_headings_currency_converts_every_block_below_it(tmp_path):
    sheets = {"Motor": [["In GBP"], *stacked(TWO["Motor"])], "Home": [["In USD"], *stacked(TWO["Home"])]}
    found = read(saved(sheets, tmp_path), currency="GBP", fx={"USD": 0.5})
    assert_read_as(found, TWO | {"Home": MadeUp(*(values / 2 for values in TWO["Home"]))})


def test_a_sheet_for_each_measure_may_have_a_block_for_each_segment(tmp_path):
    sheets = {
        measure: [row for name, book in TWO.items() for row in ([name], *wide_rows(getattr(book, measure)), [])]
        for measure in MEASURES
    }
    assert_read_as(read(saved(sheets, tmp_path)), TWO)


def test_amounts_to_date_are_measures_and_percentages_are_not():
    assert_read_as(read(LONG.rename(columns={measure: f"{measure} to date" for measure in MEASURES})), TWO)
    latest = LONG.groupby(["segment", "accident year"])["paid"].transform("last")
    assert_read_as(read(LONG.assign(**{"paid to date": latest, "paid %": LONG.paid / latest})), TWO)
    assert_read_as(read(LONG.rename(columns={"paid": "paid 100%"})), TWO)


def test_the_plain_name_is_the_one_that_is_suggested():
    with pytest.raises(InputError, match="Choose with premium='premium'"):
        read(LONG.assign(written_premium=1.1 * LONG.premium))


@pytest.mark.parametrize("header", ["Date paid", "Date of payment", "Posting date", "Trans date"])
def test_usual_headers_of_a_listings_dates(header):
    assert_read_as(read(LISTING.rename(columns={"transaction date": header}), **YEARS), TWO)


@pytest.mark.parametrize(
    ("title", "findings"),
    [("£000", ["mixed_units"]), ("in $m", ["mixed_units"]), ("Claims up to £100,000 or 1 million", [])],
)
def test_segments_that_are_said_to_be_in_other_units(tmp_path, title, findings):
    sheets = {"Motor": stacked(TWO["Motor"]), "Home": [[title], *stacked(TWO["Home"])]}
    assert_read_as(read(saved(sheets, tmp_path)), TWO, findings=findings)


def test_extracts_that_overlap_are_named():
    again = LISTING[LISTING["transaction date"] > "2020-07"]
    table = pd.concat([LISTING, again], ignore_index=True)
    (finding,) = findings_of(read(table, **YEARS))
    assert (finding.name, finding.amount) == ("repeated_rows", again.paid.sum())
    assert not findings_of(read(table, duplicates="sum", **YEARS))


def test_running_totals_under_the_name_of_payments_are_named():
    table = LISTING.copy()
    table[list(MEASURES)] = table.groupby("claim id")[list(MEASURES)].cumsum()
    assert "payments_only_rise" in [finding.name for finding in findings_of(read(table, **YEARS))]
    assert_read_as(read(table, cumulative=True, **YEARS), TWO)


@pytest.mark.parametrize(("year", "level"), [(2001, Level.WARNING), (1915, Level.STOP)])
def test_an_origin_long_before_the_others_is_named(year, level):
    is_slip = np.arange(len(LISTING)) == 7
    table = LISTING.assign(**{"loss date": LISTING["loss date"].mask(is_slip, f"{year}-01-12")})
    (finding,) = findings_of(read(table, **YEARS))
    assert (finding.name, finding.level, finding.segment, finding.place) == ("stray_origin", level, "Motor", "row 7")
    assert finding.name in STOPS  # so that it can be accepted
    table = LONG.assign(**{"accident year": LONG["accident year"].mask(LONG.index == 18, year)})
    assert ("stray_origin", "row 18") in [(own.name, own.place) for own in findings_of(read(table))]
