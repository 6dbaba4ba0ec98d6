"""Booking by the textbook: plain averages, the classical default, case reserves alone, and amounts of IBNR."""

import chainladder as cl
import numpy as np
import pytest

import jaxcl
from jaxcl.booking import write_starter
from tests.booking.test_rollforward import LADDER, claims, moved


@pytest.fixture(scope="module")
def liability(table):
    return table.query("line == 'other_liability'")


def names(review):
    return {finding.name for finding in review.findings}


def only(review):
    (segment,) = review.segments.values()
    return segment


@pytest.mark.parametrize("average", ["volume", "simple"])
def test_a_plain_average_is_chainladders(average):
    sample = cl.load_sample("genins")
    theirs = cl.Chainladder().fit(cl.Development(average=average, n_periods=3).fit_transform(sample))
    review = jaxcl.review(jaxcl.Triangle.from_chainladder(sample), ratio_average=average, exclude={"window": 3})
    assert review.reserve == pytest.approx(theirs.ibnr_.sum())
    assert only(review).patterns.by_basis["paid"].training is None


@pytest.mark.parametrize("keys", [{"rho": 0.8}, {"gamma": 0}, {"grid": "default"}, {"reference": [2, 1.2, 1]}])
def test_a_plain_average_refuses_what_would_change_it(keys):
    with pytest.raises(jaxcl.InputError, match="ratio_average"):
        jaxcl.review(claims(2023), ratio_average="volume", **keys)


def test_classical_weights_follow_the_stated_rule(liability):
    prior = {"origins": 2007, "loss_ratio": 0.7, "reason": "Pricing."}
    review = jaxcl.review(liability, default_weights="classical", ratio_average="volume", judgement=[prior])
    segment = only(review)
    expected = {}
    for basis, triangle in segment.data.triangles.items():
        if basis != "bulk":
            fit = jaxcl.fit(triangle)
            on_pattern = np.clip((fit.latest / fit.ultimates - 0.5) / 0.3, 0, 1).to_numpy()
            is_newest = np.arange(10) == 9
            expected[f"{basis}_pattern"] = on_pattern / 2
            expected[f"{basis}_bf"] = (1 - on_pattern) / 2 * is_newest
            expected[f"{basis}_cape_cod"] = (1 - on_pattern) / 2 * ~is_newest
    for name, weights in segment.weights.items():
        np.testing.assert_allclose(weights, expected.get(name, 0), atol=0.0026)
    assert segment.weights.loc[2007, "paid_bf"] == 0.5
    assert review.reserve == pytest.approx((segment.weights * segment.ultimates).sum(axis=None).sum() - review.paid)
    assert review.bridge["reserve"].iloc[-1] == pytest.approx(review.reserve)
    assert "joint ladder" not in review.bridge.index


def test_classical_weights_go_through_the_starter_the_record_and_the_movement(liability, tmp_path):
    last = jaxcl.review(liability, default_weights="classical", as_of=2006)
    write_starter(path := tmp_path / "review.toml", last.settings, last.segments, last.refused)
    assert only(jaxcl.review(liability, path)).weights.equals(only(last).weights)
    review = jaxcl.review(liability, prior=last)
    assert review.movement.total.sum() == pytest.approx(review.reserve)
    assert "matured_weights" in names(review)
    assert "changed_default" not in names(review)
    jaxcl.reporting.save(review, path := tmp_path / "review.json")
    assert jaxcl.reporting.load(path).differences() == []


def test_classical_weights_say_what_they_cannot_do():
    bare = jaxcl.review(claims(2023).drop(columns="premium"), default_weights="classical", rho=1.0)
    assert only(bare).used == ["paid_pattern"]
    assert "classical_without_premium" in names(bare)
    assert "judgement_without_effect" in names(jaxcl.review(claims(2023), default_weights="classical", **LADDER))


def with_case(year, changes=()):
    """Each origin has case reserves of 30 until it is 36 months old. The ladder's IBNR is 0, 0, 10 and 110 at 2023."""
    return claims(year, changes).assign(incurred=lambda table: table.paid + 30 * (table.development < 36))


def test_case_books_the_case_reserves_and_no_more():
    last = jaxcl.review(with_case(2023), method="case", rho=1.0)
    assert last.by_origin["reserve"].tolist() == [0, 0, 30, 30]
    assert last.cash_flows.sum() == pytest.approx(60)
    review = jaxcl.review(with_case(2024), prior=last)
    assert moved(review) == {"opening": 60, "payments": -240, "new_origins": 130, "experience": 110}
    with pytest.raises(jaxcl.InputError, match="no incurred"):
        jaxcl.review(claims(2023), method="case")


@pytest.mark.parametrize(
    ("judgements", "ibnr"),
    [
        ([{"origins": 2023, "ibnr": 50}], [0, 0, 10, 50]),
        ([{"origins": "..2022", "ibnr": 0}], [0, 0, 0, 110]),
        ([{"origins": 2023, "ibnr": 50}, {"origins": 2023, "ultimate": 200}], [0, 0, 10, 70]),
        ([{"origins": 2023, "ibnr": 50}, {"origins": 2023, "method": "paid_ladder"}], [0, 0, 10, 110]),
        ([{"min_ibnr": 15}], [15, 15, 15, 110]),
        ([{"min_ibnr": 15}, {"origins": 2022, "ibnr": 5}], [15, 15, 5, 110]),
        ([{"origins": 2022, "ibnr": 5}, {"origins": "2022..", "min_ibnr": [15, 120]}], [0, 0, 15, 120]),
    ],
)
def test_amounts_of_ibnr_apply_in_order(judgements, ibnr, tmp_path):
    review = jaxcl.review(with_case(2023), judgement=judgements, **LADDER)
    assert review.by_origin["ibnr"].tolist() == pytest.approx(ibnr)
    assert review.cash_flows.sum() == pytest.approx(60 + sum(ibnr))
    assert review.bridge["reserve"].iloc[-1] == pytest.approx(60 + sum(ibnr))
    jaxcl.reporting.save(review, path := tmp_path / "review.json")
    assert jaxcl.reporting.load(path).differences() == []


def test_the_floor_has_its_own_row_and_note():
    review = jaxcl.review(with_case(2023), min_ibnr=15, **LADDER)
    assert review.bridge["change"].iloc[-1:].to_dict() == pytest.approx({"floor under IBNR": 35})
    assert [own.amount for own in review.findings if own.name == "ibnr_floor"] == pytest.approx([35])
    late = review.by_origin["beyond_last_age"].tolist()
    assert late == pytest.approx([15, *only(review).open_at_last_age[1:3], 0])


@pytest.mark.parametrize(
    ("judgement", "message"),
    [
        ({"ibnr": 5}, "needs the origins"),
        ({"origins": "2022..", "ibnr": 5}, "one for each"),
        ({"origins": 2023, "ibnr": 5, "ultimate": 9}, "Keep one"),
    ],
)
def test_an_amount_of_ibnr_must_be_plain(judgement, message):
    with pytest.raises(jaxcl.InputError, match=message):
        jaxcl.review(with_case(2023), judgement=[judgement], **LADDER)


@pytest.mark.parametrize(
    ("judgement", "causes", "warning"),
    [
        ({"origins": 2023, "ibnr": 50}, {"opening": 120, "experience": 100}, "change of +100"),
        ({"origins": 2023, "min_ibnr": 50}, {"opening": 180, "experience": 40}, "min_ibnr of origin 2023"),
        ({"origins": "2021..2022", "ibnr": 0}, {"opening": 170, "experience": 10}, "ibnr of origin 2021"),
    ],
)
def test_amounts_of_ibnr_stand_on_what_is_reported_since(judgement, causes, warning):
    review = jaxcl.review(with_case(2024), prior=jaxcl.review(with_case(2023), judgement=[judgement], **LADDER))
    assert moved(review) == {"payments": -240, "new_origins": 240, **causes}
    assert any(warning in own.message for own in review.findings if own.name == "stale_judgement")


def test_case_reserves_that_a_floor_books_are_not_left_out():
    table = claims(2023).assign(incurred=lambda table: table.paid + 30)
    assert "open_cases_left_out" in names(jaxcl.review(table, **LADDER))
    assert "open_cases_left_out" not in names(jaxcl.review(table, min_ibnr=200, **LADDER))
