"""The development exhibit, against chainladder-python's averages, and what the front page leads with."""

import chainladder as cl
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcl
from jaxcl.booking.segment.tables import bridge_frame, bridge_table
from jaxcl.exhibits import Column, Exhibit
from jaxcl.reporting import front
from jaxcl.reporting.html.charts import in_bands

ABOUT = {"title": "Year end", "entity": "Mutual", "units": "euros", "author": "Ann", "reviewer": "Bo"}


@pytest.fixture(scope="module")
def genins():
    return cl.load_sample("genins")


def rows_of(exhibit):
    labels, *columns = (column.values for column in exhibit.columns.values())
    return dict(zip(labels, zip(*columns, strict=True), strict=True))


def development(sample, **settings):
    (found,) = jaxcl.review(jaxcl.Triangle.from_chainladder(sample), rho=1, **settings).developments("all")
    return found


@pytest.mark.filterwarnings("ignore:Some exclusions have been ignored")
def test_the_averages_are_those_of_chainladder(genins):
    rows = rows_of(development(genins).ratio_exhibit())
    rules = {"all": {}, "latest 5": {"n_periods": 5}, "latest 3": {"n_periods": 3}}
    rules["no high or low"] = {"drop_high": True, "drop_low": True}
    for weighting, average in (("by volume", "volume"), ("simple", "simple")):
        for which, keywords in rules.items():
            expected = cl.Development(average=average, **keywords).fit(genins).ldf_.values.ravel()
            assert_allclose(rows[f"{weighting}, {which}"][:-1], expected[:9], err_msg=which)
    assert_allclose(rows[2001][:-1], genins.link_ratio.values[0, 0, 0])


def test_exclusions_are_struck_through_and_the_selection_leads_to_the_ultimate(genins):
    found = development(genins, exclude={"cells": [[2002, 12]], "window": 8}, tail=1.05)
    exhibit = found.ratio_exhibit()
    struck = [origin for origin, mark in enumerate(exhibit.columns["age_0"].marks, 2001) if mark == "excluded"]
    assert struck == [2001, 2002]
    assert exhibit.columns["age_0"].marks[3:5] == ["high-1", "low-1"]  # 4.57 and 2.56, against 3.63 ± 0.75
    factors = np.array(rows_of(exhibit)["factor to ultimate"])
    assert_allclose(found.triangle.latest * factors[::-1], found.segment.ultimates["paid_pattern"])
    assert rows_of(exhibit)["share developed"][-1] == "95.2%"


def test_at_an_interim_date_the_factors_stop_where_the_projection_does():
    rows = [[120, 240, 360, 420], [120, 240, 300, None], [120, 180, None, None], [60, None, None, None]]
    june = jaxcl.Triangle(rows, origins=range(2020, 2024), ages=[12, 24, 36, 48], short_months=6)
    (found,) = jaxcl.review(june, ratio_average="volume").developments("all")
    assert_allclose(found.to_ultimate, np.array([420 / 120, 420 / 240, 420 / 360, 1]))
    assert "only to 42 months" in found.ratio_exhibit().caption


def test_the_prior_selection_is_set_at_todays_ages(lines, rolled):
    earlier = jaxcl.review(lines, as_of=2006).segments["auto"].patterns.by_basis["paid"].ratios
    rows = rows_of(rolled.developments("auto")[0].ratio_exhibit())
    assert_allclose(rows["selected at 2006"], [*earlier, np.nan, 1], rtol=1e-7)


def test_the_joint_ladders_implied_ratios_give_its_first_payments(rolled):
    paid = rolled.developments("auto")[0]
    newest = paid.triangle.latest.iloc[-1]
    payment = paid.segment.methods["joint"].future_amounts().iloc[-1, 0]
    assert paid.implied_by_joint[0] == pytest.approx(1 + payment / newest)


def test_the_report_has_the_evidence(rolled, page):
    shown = page(rolled)
    assert f"{rolled.segments['auto'].data.paid.values[2, 3]:,.0f}" in shown.between("The paid triangle", "Paid ratios")
    assert "Schedule P books of the accident years 1988 to 1997" in shown.text
    for title in ("The ratios that it implies, beside the selected ones", "The next payment", "Diagnostics"):
        assert shown.pieces.count(title) == len(rolled.segments)


def test_bands_hold_every_cell_once():
    values = np.where(np.add.outer(np.arange(40), np.arange(40)) < 40, np.arange(1600.0).reshape(40, 40), np.nan)
    columns = {"origin": Column(range(40))} | {str(age): Column(values[:, age], ",.0f") for age in range(40)}
    bands = [table.exhibit for table in in_bands(Exhibit("Wide", columns))]
    cells = {
        (int(row[0]), int(age)): float(text.replace(",", ""))
        for band in bands
        for row in band.rows()
        for age, text in zip(band.headings[1:], row[1:], strict=True)
        if text
    }
    assert len(bands) > 1
    assert cells == {place: value for place, value in np.ndenumerate(values) if not np.isnan(value)}


def test_the_front_page_comes_from_about_and_no_signature_is_carried(lines, page):
    last = jaxcl.review(lines, as_of=2006, about=ABOUT | {"commentary": "One.\n\nTwo."})
    shown = page(last)
    assert shown.after("Reserve review, Mutual", 2) == [
        "Year end",
        "Valued at 2006, 2 segments. Amounts are in euros. Prepared by Ann. Reviewed by Bo.",
    ]
    assert shown.after("One.") == ["Two."]
    assert list(jaxcl.review(lines, prior=last).to_dict()["about"]) == ["title", "entity", "units"]
    with pytest.raises(jaxcl.InputError, match=r"'discount' is not a key of \[about\].*above"):
        jaxcl.review(lines, about={"discount": 0.04})


def test_findings_are_ranked_by_amount_and_the_immaterial_are_folded(lines, page):
    plain = jaxcl.review(lines)
    incurred = plain.by_origin.eval("paid + case")
    (auto, other) = plain.segments
    judgements = [
        {"segment": name, "origins": 2007, "ultimate": incurred[name, 2007] - below, "reason": "A test."}
        for name, below in ((auto, 50), (other, 50_000))
    ]
    review = jaxcl.review(lines, judgement=judgements)
    material, immaterial = front.ranked(review)
    assert [own.segment for own in material if own.name == "negative_ibnr"] == [other]
    assert [own.segment for own in immaterial if own.name == "negative_ibnr"] == [auto]
    amounts = [own.amount for own in material if own.amount is not None]
    assert amounts == sorted(amounts, reverse=True)
    assert page(review).text.index("At stake: 50,0") < page(review).text.index("immaterial finding")


def test_the_front_page_uses_words_and_keeps_the_users_names():
    said = front.in_words("motor_own: loss_ratio moves only paid_bf.", ["motor_own"])
    assert said == "motor_own: loss ratio moves only paid Bornhuetter-Ferguson."


def test_grouping_keeps_the_totals(rolled):
    bridge = bridge_table(bridge_frame({"start": 1000, "a": 0.2, "b": 50, "c": -0.1}), ".1f", True)
    for whole, grouped, key in (
        (rolled.cash_flow_exhibit(), front.with_tiny_flows_grouped, "present_value"),
        (bridge, front.with_tiny_steps_grouped, "change"),
    ):
        assert len(grouped(whole)) < len(whole)
        assert sum(grouped(whole).columns[key].values) == pytest.approx(sum(whole.columns[key].values))


def test_since_last_time_flags_only_what_is_large_for_the_book(lines, rolled):
    auto = lines.query("line == 'auto'")
    last = jaxcl.review(auto, as_of=2006)
    shocked = auto.assign(paid=auto["paid"] + 15_000 * ((auto["origin"] == 2003) & (auto["lag"] == 5)))
    today = jaxcl.review(shocked.assign(incurred=shocked["incurred"] + shocked["paid"] - auto["paid"]), prior=last)
    rows = {row["origin"]: row for row in today.movement.experience_exhibit("auto").records()}
    assert rows[2003]["paid_flag"] == "high"
    assert rows[2003]["paid_percent"] == pytest.approx(rows[2003]["actual_paid"] / rows[2003]["expected_paid"] - 1)
    unshocked = {row["origin"]: row for row in rolled.movement.experience_exhibit("auto").records()}
    assert unshocked[2003]["paid_flag"] == rows[2004]["paid_flag"] == ""
    assert (unshocked[2000]["paid_flag"], unshocked[2006]["paid_flag"]) == ("low", "")  # by 2,677, and by 7,326
    ultimates = today.movement.ultimate_exhibit("auto").columns
    assert_allclose(ultimates["prior"].values, last.by_origin["ultimate"])
    assert_allclose(ultimates["current"].values, today.by_origin["ultimate"][:-1])


def test_a_large_report_says_the_same_without_its_end_tags(rolled, page, monkeypatch):
    whole = page(rolled)
    monkeypatch.setattr("jaxcl.reporting.html.page._LARGE", 0)
    short = page(rolled)
    assert (short.pieces, short.tags) == (whole.pieces, whole.tags)
    assert short.size < 0.85 * whole.size
