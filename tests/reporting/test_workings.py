"""The live methods of a review's workbook, on books with every kind of oddity."""

from dataclasses import replace
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import jaxcl
from jaxcl.booking import METHODS
from jaxcl.booking.fitting.patterns import still_open
from jaxcl.booking.segment.selection import book_segment
from jaxcl.reporting.workbook.sheets import Sheets
from jaxcl.reporting.workbook.workings import booked, table
from jaxcl.reserving import Resources, joint_again
from tests.reporting.workbooks import assert_shows, assert_stored_values_are_true, place, written

PLAIN = {"rho": 0.9, "gamma": 1, "alpha_smooth": 0}
EVERY_METHOD = {"weights": dict.fromkeys(METHODS, 1), "loss_ratio": 0.7, "severity_trend": 0.05}
INFLATION = {"past": 0.03, "future": 0.08}


def book(years=5, months_short=0):
    """A row for each origin and valuation date, with counts. The last date may be an interim one."""
    random = np.random.default_rng(3)
    rows = []
    for n in range(years):
        size = random.uniform(800, 1200)
        for column in range(years - n):
            short = months_short if n + column == years - 1 else 0
            age = column + 1 - short / 12
            paid, incurred, closed, reported = (1 - np.exp(-age * np.array([0.4, 0.9, 0.5, 1.2]))) * random.uniform(
                0.95, 1.05, 4
            )
            rows.append(
                {
                    "origin": 2020 + n,
                    "valuation": pd.Timestamp(2020 + n + column, 12 - short, 1) + pd.offsets.MonthEnd(),
                    "paid": size * paid,
                    "incurred": size * incurred,
                    "closed_count": round(190 * closed),
                    "reported_count": round(200 * reported),
                    "premium": 1400 + 50 * n,
                }
            )
    return pd.DataFrame(rows)


def with_gaps(source):
    """It lacks a first cell, a middle one, a latest paid amount, a latest incurred one, and a premium."""
    source = source.copy()
    source.loc[[0, 6], ["paid", "incurred"]] = np.nan
    source.loc[11, "paid"] = np.nan
    source.loc[[13, 14], "incurred"] = np.nan
    source.loc[source["origin"] == 2021, "premium"] = 0
    return source


def with_bulk(source):
    bulk = 0.3 * (source["incurred"] - source["paid"])
    return source.assign(incurred=source["incurred"] + bulk, bulk=bulk)


def workings_of(review):
    with xlsxwriter.Workbook(BytesIO()) as file:
        return booked.SegmentWorkings(Sheets(file).add("Workings"), review.segments["all"])


CASES = {
    "plain": (book(), {}),
    "gaps": (with_gaps(book()), {}),
    "interim": (book(months_short=3), {}),
    "interim with gaps and bulk": (with_bulk(with_gaps(book(months_short=9))), {"inflation": INFLATION}),
    "levels and a tail": (
        with_bulk(book()),
        {"tail": 1.05, "trend": 0.04, "on_level": [1.3, 1.2, 1.1, 1, 1], "decay": 0.5},
    ),
    "a curve": (book(), {"tail": {"curve": "exponential", "attachment_age": 36}}),
    "simple averages": (with_gaps(book()), {"ratio_average": "simple"}),
    "exclusions": (book(), {"exclude": {"high": 1}}),
    "bound": (book(months_short=3), {"joint_follows": "all", "pick": {12: 1.9}}),
}


def test_every_method_has_workings():
    assert table.WORKINGS.keys() == METHODS.keys()


@pytest.mark.parametrize("case", CASES)
def test_every_method_is_live_and_gives_the_booked_figures(case):
    source, keys = CASES[case]
    keys = EVERY_METHOD | keys
    review = jaxcl.review(source, **keys if "ratio_average" in keys else keys | PLAIN)
    workings = workings_of(review)
    assert workings.methods.keys() == keys["weights"].keys()
    assert bool(workings.open_as_values) == ("tail" in keys)  # a declared tail takes their place
    for name, own in workings.methods.items():
        assert [each.value for each in own.ultimates] == pytest.approx(review.segments["all"].ultimates[name].tolist())


def test_another_engine_gives_every_stored_value(tmp_path, recalculated):
    source, keys = CASES["interim with gaps and bulk"]
    review = jaxcl.review(source, **EVERY_METHOD, **PLAIN, **keys, discount=0.04, tail_half_life=0.1)
    live = written(review, path := tmp_path / "review.xlsx")
    found = recalculated(path)
    assert_shows(review, live, found)
    assert_stored_values_are_true(path, found)


def test_an_edited_triangle_gives_the_reserve_with_ratios_and_coefficients_held(tmp_path, recalculated):
    weights = dict.fromkeys(["joint", "paid_cape_cod", "incurred_pattern", "paid_pattern"], 1)
    review = jaxcl.review(book(), weights=weights, discount=0.04, tail_half_life=0.1, **PLAIN)
    live = written(review, path := tmp_path / "review.xlsx")
    segment = review.segments["all"]
    edited = {}
    for basis, row, column in [("paid", 3, 0), ("incurred", 2, 2), ("paid", 4, 0)]:
        triangle = edited.get(basis, segment.data.triangles[basis])
        values = triangle.values.copy()
        values[row, column] *= 1.2
        edited[basis] = triangle.with_values(values)
        sheet = live["Workings 1"]
        sheet[place(sheet, f"Data: {basis}", 2020 + row, triangle.ages[column])] = values[row, column]
    live.save(path)

    data = segment.data.with_triangles(edited)
    (joint,) = joint_again([(segment.patterns.joint, data.paid, data.incurred, None)], Resources())
    held = replace(segment.patterns, joint=joint, still_open=still_open(data, joint))
    expected = book_segment(data, held, segment.choices, segment.discount)
    found = recalculated(path)
    for heading, amount in {"reserve": expected.reserve, "present value": expected.present_value}.items():
        assert found["SUMMARY", place(live["Summary"], "Booked by segment", "all", heading)] == pytest.approx(
            amount, rel=1e-9
        )
    assert abs(expected.reserve - segment.reserve) > 0.01 * segment.reserve


def test_the_joint_ladder_is_live_without_premium():
    review = jaxcl.review(book(months_short=3).drop(columns="premium"), method="joint", **PLAIN)
    assert list(workings_of(review).methods) == ["joint"]


def test_a_capped_joint_ladder_is_live():
    source = book().assign(paid=100.0, incurred=100.0)
    review = jaxcl.review(source, method="joint", **PLAIN)
    assert "reserve_capped" in [own.name for own in review.findings]
    assert list(workings_of(review).methods) == ["joint"]


def test_values_say_that_they_are_and_why(tmp_path, monkeypatch):
    def wrong(book, method):
        worked = table.ladders.ladder(book, method)
        return worked._replace(ultimates=[own * 1.000001 for own in worked.ultimates])

    monkeypatch.setitem(table.WORKINGS, "paid_ladder", wrong)
    methods = {"mine": lambda account: jaxcl.fit(account.paid)}
    review = jaxcl.review(book(), methods=methods, weights={"mine": 1, "paid_ladder": 1, "case": 1}, **PLAIN)
    live = written(review, tmp_path / "review.xlsx")
    sheet = live["1 all"]
    title = "The ultimate by each method"
    for heading, kind in {"mine (values)": "n", "paid chain ladder (values)": "n", "case reserves": "f"}.items():
        assert sheet[place(sheet, title, 2024, heading)].data_type == kind
    labels = [cell.value for cell in sheet["A"]]
    assert "function of your own: mine." in labels[labels.index(title) + 1]
    assert "on these data: paid chain ladder." in labels[labels.index(title) + 1]
    assert "Paid chain ladder" not in [cell.value for cell in live["Workings 1"]["A"]]


def test_a_review_of_incurred_alone_is_live(tmp_path, recalculated):
    source = book().drop(columns="paid")
    keys = {"weights": {"incurred_ladder": 1, "frequency_severity": 1}, **PLAIN}
    live = written(jaxcl.review(source, **keys), path := tmp_path / "review.xlsx")
    sheet = live["Workings 1"]
    sheet[place(sheet, "Data: incurred", 2020, 60)] = source.loc[4, "incurred"] = 1500
    live.save(path)
    found = recalculated(path)["SUMMARY", place(live["Summary"], "Booked by segment", "all", "IBNR")]
    assert found == pytest.approx(jaxcl.review(source, **keys).ibnr, rel=1e-9)


def test_the_evidence_and_the_overview(tmp_path):
    about = {"title": "Year end", "author": "A. Actuary", "commentary": "=Steady."}
    prior = jaxcl.review(book(), as_of=2023, **PLAIN)
    review = jaxcl.review(book(), about=about, prior=prior, method="joint", exclude=[(2021, 12)], **PLAIN)
    live = written(review, tmp_path / "review.xlsx")
    sheet = live["Evidence 1"]
    struck = [cell.coordinate for row in sheet for cell in row if cell.font.strike]
    assert struck == [place(sheet, f"{basis} ratios", 2021, "12–24") for basis in ("Paid", "Incurred")]
    titles = {own.title for own in review.segments["all"].diagnostics.exhibits().values()}
    assert titles <= {cell.value for cell in sheet["A"]}
    assert "The next payment" in [cell.value for cell in live["Coefficients 1"]["A"]]
    assert review.movement.ultimate_exhibit("all").title in [cell.value for cell in live["1 all"]["A"]]
    overview = " ".join(str(cell.value) for cell in live["Overview"]["A"])
    for words in (*about.values(), "Schedule P", "What needs attention"):
        assert words in overview
