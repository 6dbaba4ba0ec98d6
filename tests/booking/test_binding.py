"""Judgements that bind the joint ladder, the bridge, and what each judgement is worth."""

import pickle

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

import jaxcl
from jaxcl.booking import Reviewer, ReviewSettings
from jaxcl.booking.reviews import appraising
from jaxcl.booking.segment.bridge import released_bridge
from jaxcl.reserving import find_resources

AUTO, LIABILITY = "commercial_auto", "other_liability"
PICKS = [2.1, 1.4, 1.2, 1.1, 1.05, 1.03, 1.02, 1.01, 1.005]


def settings(*judgements, **given):
    own = [{"segment": AUTO, "reason": "A test.", **each} for each in judgements]
    return ReviewSettings.from_dict({"judgement": own, **given})


def bound(*judgements, **given):
    return settings(*judgements, joint_follows="all", **given)


def names(result):
    return {finding.name for finding in result.findings}


@pytest.fixture(scope="module")
def reviewed(table):
    return Reviewer(table, find_resources()).review


def test_with_nothing_judged_the_key_changes_nothing(reviewed, default):
    assert reviewed(bound(tail="open")).reserve == pytest.approx(default.reserve, rel=1e-12)


def test_an_excluded_paid_cell_leaves_the_data_either_way(reviewed):
    cell = {"basis": "paid", "exclude": {"cells": [[2005, 1]]}}
    assert reviewed(bound(cell)).reserve == reviewed(settings(cell)).reserve != reviewed(settings()).reserve


@pytest.mark.parametrize("tail", [1, 1.03, "open"])
def test_with_every_ratio_picked_it_is_the_picked_chain_ladder(reviewed, tail):
    segment = reviewed(bound({"pick": PICKS, "tail": tail, "method": "joint"})).segments[AUTO]
    free = reviewed(settings({"pick": PICKS, "tail": tail})).segments[AUTO]
    latest = np.fliplr(segment.data.paid.values).diagonal()
    expected = latest * np.cumprod([1, *PICKS[::-1]])
    expected = expected + free.open_at_last_age if tail == "open" else expected * tail
    assert_allclose(segment.booked_ultimates, expected, rtol=1e-12)
    assert_allclose(segment.booked_ultimates, free.ultimates["paid_pattern"], rtol=1e-12)


@pytest.mark.parametrize(
    ("basis", "judgement"),
    [
        ("paid", {"alpha_smooth": 0.5}),
        ("paid", {"reference": PICKS, "alpha_ref": 2}),
        ("paid", {"benchmark": LIABILITY, "alpha_ref": 0.1}),
        ("paid", {"drift": 0.2}),
        ("paid", {"exclude": {"window": 2}}),
        ("paid", {"ratio_average": "simple"}),
        ("incurred", {"pick": {2: 1.2}}),
        ("incurred", {"exclude": {"high": 1}}),
    ],
)
def test_it_moves_as_the_pattern_does(reviewed, basis, judgement):
    segment = reviewed(bound({"basis": basis, **judgement})).segments[AUTO]
    moves = (segment.ultimates - reviewed(settings()).segments[AUTO].ultimates).sum()
    assert moves["joint"] == pytest.approx(moves[f"{basis}_pattern"], rel=0.25)
    assert segment.bridge["change"]["joint ladder: judgements on the patterns"] == pytest.approx(0.7 * moves["joint"])
    assert not names(segment) & {"judgement_with_little_effect", "judgement_without_effect", "joint_not_bound"}


def test_a_slight_judgement_moves_it_slightly(reviewed):
    free = reviewed(settings()).segments[AUTO].ultimates["joint"]
    assert_allclose(reviewed(bound({"drift": 1e-7})).segments[AUTO].ultimates["joint"], free, rtol=1e-6)


def test_the_warnings_name_the_key_and_what_cannot_bind(reviewed):
    assert 'joint_follows = "all"' in " ".join(reviewed(settings({"pick": {1: 2.5}})).warnings)
    assert 'joint_follows = "all"' in " ".join(reviewed(settings({"drift": 0.1}, method="joint")).warnings)
    incurred_tail = reviewed(bound({"basis": "incurred", "tail": 1.02}))
    assert "judgement_with_little_effect" in names(incurred_tail)
    assert "joint_follows" not in " ".join(incurred_tail.warnings)
    assert "joint_not_bound" in names(reviewed(bound({"pick": PICKS}, {"basis": "incurred", "pick": {2: 1.2}})))


def test_a_pick_that_moves_it_more_than_the_pattern_is_named(reviewed):
    free = reviewed(bound()).segments[LIABILITY]
    pick = {"segment": LIABILITY, "pick": {1: free.patterns.by_basis["paid"].ratios[0]}}
    restated = reviewed(bound(pick)).segments[LIABILITY]
    (finding,) = (finding for finding in restated.findings if finding.name == "pick_moves_joint")
    assert finding.amount == pytest.approx(abs(restated.reserve - free.reserve), rel=1e-6)
    assert "pick_moves_joint" not in names(reviewed(bound({"pick": PICKS})))


def test_it_rolls_forward_as_the_picked_chain_ladder_does_and_replays(table, tmp_path):
    def rolled(method):
        last = jaxcl.review(table, bound({"pick": PICKS[:8]}, method=method, tail=1, skip=LIABILITY), as_of=2006)
        return jaxcl.review(table, prior=last)

    result = rolled("joint")
    causes = ["opening", "experience"]
    assert_allclose(result.movement.total[causes], rolled("paid_pattern").movement.total[causes], rtol=1e-9)
    jaxcl.reporting.save(result, tmp_path / "record.json")
    assert jaxcl.reporting.load(tmp_path / "record.json").differences() == []


def test_the_bridge_takes_each_origin_through_its_own_methods(reviewed):
    young = {"origins": "2005..", "method": "incurred_pattern"}
    segment = reviewed(settings(young)).segments[AUTO]
    by_joint = segment.ultimates["joint"] - segment.open_at_last_age - segment.ultimates["paid_ladder"]
    assert segment.bridge["change"]["joint ladder"] == pytest.approx(0.7 * by_joint.loc[:2004].sum())
    assert released_bridge([segment])["joint ladder"] == pytest.approx(0.7 * by_joint.sum())

    for old in ({"method": "paid_pattern"}, {"ibnr": 0}):
        segment = reviewed(settings({"origins": "..2004", **old}, young)).segments[AUTO]
        assert not segment.bridge.index.str.contains("joint|Benktander").any()
        assert segment.bridge["reserve"].iloc[-1] == pytest.approx(segment.reserve)


def test_an_exclusion_does_not_hide_in_the_joint_ladder(reviewed):
    before = reviewed(settings()).segments[AUTO]
    after = reviewed(settings({"basis": "paid", "exclude": {"window": 2}})).segments[AUTO]
    assert after.bridge["change"]["joint ladder"] == pytest.approx(before.bridge["change"]["joint ladder"])
    assert abs(after.bridge["change"]["joint ladder: exclusions"]) > 0.001 * after.reserve


def test_worth_is_the_reserve_with_it_less_the_reserve_without(table, reviewed):
    judgements = [{"pick": {1: 2.5}}, {"origins": 2007, "ultimate": 250_000}]
    top = {"joint_follows": "all", "tail": 1.01}
    result = reviewed(settings(*judgements, **top))
    without = {
        "joint_follows": settings(*judgements, tail=1.01),
        "tail": bound(*judgements),
        "judgement 1": settings(judgements[1], **top),
        "judgement 2": settings(judgements[0], **top),
    }
    expected = {name: result.reserve - jaxcl.review(table, own).reserve for name, own in without.items()}
    assert result.worth["worth"].to_dict() == pytest.approx(expected, abs=1e-5)
    assert list(result.segments[LIABILITY].worth.index) == ["joint_follows", "tail"]
    assert [row["worth"] for row in result.to_dict()["worth"]] == result.worth["worth"].tolist()
    assert "What each judgement is worth" in str(result.summary())


def test_worth_says_why_there_is_none(reviewed):
    pull = {"basis": "paid", "alpha_ref": 1}
    result = reviewed(settings({"loss_ratio": 0.7}, {"method": "paid_bf"}, {"reference": PICKS}, pull))
    assert result.worth["worth"].isna().tolist() == [True, False, True, False]
    assert "no loss_ratio is declared" in result.worth["note"]["judgement 1"]
    assert AUTO in result.worth["note"]["judgement 3"]
    assert result.to_dict()["worth"][0]["worth"] is None


def test_worth_is_lazy_and_fits_only_what_is_new(table, monkeypatch):
    fitted = []
    fit_patterns = appraising.fit_patterns

    def counting(tasks, resources):
        fitted.append([task.data.name for task in tasks])
        return fit_patterns(tasks, resources)

    monkeypatch.setattr(appraising, "fit_patterns", counting)
    reviewer = Reviewer(table, find_resources())
    first = reviewer.review(settings({"pick": {1: 2.5}}, tail=1.01))
    assert not fitted
    worth = first.worth
    assert fitted == [[AUTO, AUTO, LIABILITY]]
    second = reviewer.review(settings({"pick": {1: 2.5}}, {"method": "joint"}, tail=1.01))
    assert second.worth["worth"]["judgement 2"] == pytest.approx(second.reserve - first.reserve)
    assert second.segments[LIABILITY] is first.segments[LIABILITY]
    assert len(fitted) == 1
    assert pickle.loads(pickle.dumps(first)).worth.equals(worth)


def test_the_report_and_the_workbook_have_the_worth(reviewed, tmp_path):
    result = reviewed(settings({"loss_ratio": 0.7}, {"method": "paid_bf"}))
    jaxcl.reporting.report(result, tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count("What each judgement is worth") == 2
    jaxcl.reporting.workbook(result, tmp_path / "review.xlsx")
    cells = {cell for row in openpyxl.load_workbook(tmp_path / "review.xlsx")["As booked"].values for cell in row}
    assert any(cell == pytest.approx(result.worth["worth"]["judgement 2"]) for cell in cells)
