"""The default's corrections and cautions, and the hindsight table, on books whose run-off is known."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxcl
from jaxcl.booking.reviews.starter import write_starter
from jaxcl.reporting import load, save

SIZE = 10
CALENDAR = np.add.outer(range(SIZE), range(SIZE))
KNOWN = CALENDAR < SIZE
CHANGED = np.clip((CALENDAR - (SIZE - 3)) / 2, 0, 1)  # over the last two diagonals
PAID_BY = np.array([0.2, 0.45, 0.65, 0.8, 0.9, 0.95, 0.98, 0.99, 0.997, 1])
REPORTED_BY = np.array([0.7, 0.88, 0.95, 0.98, 0.995, 1, 1, 1, 1, 1])
CORRECTIONS = {"joint_without_footing", "lumpy_payments", "seasonal", "case_adequacy", "settlement_speed"}


def squares(paid_by=PAID_BY, reported_by=REPORTED_BY):
    """Paid and case reserves, each with a little noise."""
    random = np.random.default_rng(0)
    ultimates = random.normal(1000, 30, (SIZE, 1))
    paid = (ultimates * np.diff(paid_by, prepend=0) * random.normal(1, 0.02, KNOWN.shape)).cumsum(axis=1)
    return paid, ultimates * (reported_by - paid_by) * random.normal(1, 0.02, KNOWN.shape)


def table_of(paid, case, known=KNOWN, **columns):
    origin, age = np.nonzero(known)
    cells = {"origin": 2014 + origin, "age_months": 12 * (age + 1), "paid": paid[known]}
    return pd.DataFrame({**cells, "incurred": (paid + case)[known], **columns})


def segment_of(table, **settings):
    (segment,) = jaxcl.review(table, cumulative=True, **settings).segments.values()
    assert segment.bridge["change"].sum() == pytest.approx(segment.reserve, abs=1e-6)
    return segment


def findings(segment):
    return {finding.name: finding for finding in segment.findings}


def unpaid(paid):
    return paid[:, -1].sum() - np.fliplr(paid).trace()


def dependency_file(name):
    return Path(importlib.util.find_spec("chainladder").origin).parent / "utils" / "data" / name


def test_a_steady_book_keeps_the_usual_weights():
    segment = segment_of(table_of(*squares()))
    assert segment.default_weights == {"joint": 0.7, "paid_pattern": 0.15, "incurred_pattern": 0.15}
    assert not findings(segment).keys() & {*CORRECTIONS, "methods_disagree", "still_developing", "wild_method"}


def test_with_no_case_reserves_the_ladders_stand_and_a_missing_year_is_named():
    years = {"origin_months": 12, "age_months": 12}
    result = jaxcl.review(dependency_file("prism.csv"), paid="Paid", where={"Line": "Home"}, as_of=2013, **years)
    (segment,) = result.segments.values()
    assert "joint" not in segment.used
    assert segment.reserve == pytest.approx(212.0e6, rel=0.1)  # what those origins went on to pay
    assert findings(segment)["empty_origin"].amount == pytest.approx(141.6e6, rel=0.1)


def test_with_no_paid_history_incurred_stands_alone():
    paid, case = squares()
    table = table_of(paid, case)
    table["paid"] = table["paid"].where(CALENDAR[KNOWN] == SIZE - 1)
    segment = segment_of(table)
    assert segment.used == ["incurred_pattern"]
    assert segment.reserve == pytest.approx(unpaid(paid), rel=0.03)
    assert "0 of 9 steps" in findings(segment)["joint_without_footing"].message


def lumpy_books(case_share):
    """Thirty books of few claims, each paid at once, and reserved for in the year before."""
    random = np.random.default_rng(1)
    claims = random.poisson([6, 10, 12, 10, 8, 6, 4, 2, 1, 0.5], (30, SIZE, SIZE))
    payments = random.gamma(0.5 * claims + 1e-9, 100).round()
    case = case_share * np.roll(payments, -1, axis=2) * random.lognormal(-0.5, 1, payments.shape)
    case[..., -1] = 0
    paid = payments.cumsum(axis=2)
    tables = [table_of(*book, segment=f"book {n}") for n, book in enumerate(zip(paid, case, strict=True))]
    return list(jaxcl.review(pd.concat(tables), cumulative=True).segments.values()), sum(map(unpaid, paid))


@pytest.mark.parametrize(("case_share", "name"), [(0.1, "joint_without_footing"), (0.6, "lumpy_payments")])
def test_lumpy_payments_with_small_case_reserves_are_not_booked_low(case_share, name):
    segments, actual = lumpy_books(case_share)
    booked = sum(own.reserve - own.total.beyond_last_age for own in segments)
    by_joint = sum(own.patterns.joint.reserve for own in segments)
    assert sum(name in findings(own) for own in segments) >= 3
    assert booked == pytest.approx(actual, rel=0.1)
    assert abs(booked - actual) < abs(by_joint - actual)


@pytest.mark.parametrize(("factor", "word"), [(1.6, "raised"), (0.6, "lowered")])
def test_a_change_in_adequacy_moves_weight_to_paid(factor, word):
    paid, case = squares()
    segment = segment_of(table_of(paid, case * factor**CHANGED))
    assert f"have been {word}" in findings(segment)["case_adequacy"].message
    assert "settlement_speed" not in findings(segment)
    assert segment.reserve == pytest.approx(unpaid(paid), rel=0.05)
    assert segment.methods["joint"].reserve != pytest.approx(unpaid(paid), rel=0.15)


@pytest.mark.parametrize(
    ("settings", "remark"),
    [
        ({"default_weights": "classical"}, "The classical one, which is declared, has no such correction."),
        ({"method": "joint"}, "But other weights are declared, and"),
        ({"judgement": {"origins": 2023, "method": "joint"}}, "But other weights are declared for origin 2023, and"),
    ],
)
def test_a_change_in_adequacy_says_so_when_its_correction_is_not_booked(settings, remark):
    paid, case = squares()
    table = table_of(paid, case * 1.6**CHANGED)
    assert remark in findings(segment_of(table, **settings))["case_adequacy"].message
    restated = segment_of(table, weights=segment_of(table).default_weights)
    assert "no such correction" not in findings(restated)["case_adequacy"].message


def test_friedlands_strengthened_case_reserves_are_found():
    (segment,) = jaxcl.review(dependency_file("friedland_uspp_auto_increasing_case.csv")).segments.values()
    assert "case_adequacy" in findings(segment)
    assert segment.reserve == pytest.approx(segment.methods["paid_ladder"].reserve, rel=0.03)


def test_faster_settlement_takes_weight_from_paid():
    paid, case = squares()
    early = 0.3 * np.clip((CALENDAR - 2) / 7, 0, 1) * case
    segment = segment_of(table_of(paid + early, case - early))
    assert "settled faster" in findings(segment)["settlement_speed"].message
    assert "case_adequacy" not in findings(segment)
    assert segment.default_weights == {"joint": 0.7, "incurred_pattern": 0.3}


def test_seasons_are_not_averaged_away():
    paid, case = (np.tile([1.2, 1.4, 0.8, 0.6], 3)[:SIZE, None] * by for by in (PAID_BY, REPORTED_BY - PAID_BY))
    table = table_of(1000 * paid, 1000 * case, premium=1500)
    table["origin"] = [str(pd.Period("2020Q1") + year - 2014) for year in table["origin"]]
    segment = segment_of(table.assign(age_months=table["age_months"] // 4))
    assert "133% higher" in findings(segment)["seasonal"].message
    assert segment.reserve - segment.total.beyond_last_age == pytest.approx(1000 * unpaid(paid), rel=1e-3)


@pytest.fixture(scope="module")
def closing():
    """Every origin closes at its fifth age."""
    return table_of(*squares(np.minimum(PAID_BY / 0.9, 1), np.minimum(REPORTED_BY / 0.98, 1)))


def test_a_closed_origin_books_exactly_nothing_unless_something_is_declared(closing):
    segment = segment_of(closing)
    assert segment.by_origin["reserve"].eq(0).tolist() == [True] * 6 + [False] * 4
    assert not segment.booked.future_amounts().iloc[:6].any(axis=None)
    assert "closed_origins" in findings(segment)
    assert "open_cases_left_out" not in findings(segment)
    for declared in ({"tail": 1.02}, {"pick": {108: 1.02}}, {"method": "joint"}):
        assert segment_of(closing, **declared).by_origin["reserve"].iloc[1:6].ne(0).all()


def test_a_book_in_run_off_books_exactly_nothing(closing):
    assert segment_of(closing.query("origin < 2019")).reserve == 0


def test_closed_origins_survive_the_starter_file_and_the_record(closing, tmp_path):
    result = jaxcl.review(closing, cumulative=True)
    write_starter(tmp_path / "review.toml", result.settings, result.segments, result.refused)
    again = jaxcl.review(closing, tmp_path / "review.toml")
    assert again.by_origin["reserve"].tolist() == result.by_origin["reserve"].tolist()
    save(result, tmp_path / "record.json")
    assert load(tmp_path / "record.json").differences() == []


def test_incurred_that_still_grows_is_named_until_a_tail_is_declared():
    table = table_of(*squares(0.7 * PAID_BY, np.linspace(0.5, 0.85, SIZE)))
    assert findings(segment_of(table))["still_developing"].amount > 0
    assert "still_developing" not in findings(segment_of(table, tail=1.2))


def test_growth_at_an_interim_last_age_is_that_of_a_whole_year():
    def triangle(last):
        rows = [[100, 200, 208, last], [100, 200, 202, None], [100, 125, None, None], [25, None, None, None]]
        return jaxcl.Triangle(rows, origins=range(2020, 2024), ages=[12, 24, 36, 48], short_months=9, basis="incurred")

    # The oldest origin had 202 at 27 months, and has its last amount at 39.
    found = findings(jaxcl.review(triangle(212.1), method="incurred_ladder").segments["all"])["still_developing"]
    assert "5.0% in the 12 months to the last age, 39 months" in found.message


def test_premium_without_claims_is_named_until_something_is_booked():
    table = table_of(*np.zeros((2, SIZE, SIZE)), premium=500.0)
    assert findings(segment_of(table))["premium_without_claims"].amount == 5000
    segment = segment_of(table, loss_ratio=0.6, method="expected_loss")
    assert segment.reserve == pytest.approx(3000)
    assert "premium_without_claims" not in findings(segment)


def test_an_empty_newest_origin_is_named():
    paid, case = squares()
    paid[-1] = case[-1] = 0
    found = findings(segment_of(table_of(paid, case), method="incurred_ladder"))["empty_origin"]
    assert found.place == "origin 2023"
    assert found.amount == pytest.approx(1000, rel=0.03)


def test_a_booked_reserve_far_from_the_methods_and_a_wild_method_are_named():
    table = table_of(*squares())
    methods = {"wild": lambda account: 50 * account.paid.latest}
    found = findings(segment_of(table, methods=methods))
    assert "wild (" in found["wild_method"].message
    assert "methods_disagree" not in found
    assert "far below" in findings(segment_of(table, methods=methods, method="wild"))["methods_disagree"].message


def test_hindsight_is_what_an_earlier_review_expected_against_what_was_paid():
    paid, case = squares()
    table = table_of(paid, case, premium=1400)
    hindsight = segment_of(table, pick={12: 9.0}, method="munich").hindsight
    assert hindsight.index.unique("valuation").tolist() == ["2020", "2021", "2022"]
    # At the end of 2021 there were eight origins and eight ages, and two years have passed.
    ratios = [paid[: 7 - age, age + 1].sum() / paid[: 7 - age, age].sum() for age in range(7)]
    expected = sum(paid[row, 7 - row] * (np.prod(ratios[7 - row : 9 - row]) - 1) for row in range(8))
    actual = sum(paid[row, min(9 - row, 7)] - paid[row, 7 - row] for row in range(8))
    assert_allclose(hindsight.loc["2021", "paid_ladder"], [expected, actual, expected / actual - 1])
    flows = segment_of(table, as_of=2022).booked.future_amounts()
    assert hindsight.loc[("2022", "default"), "expected"] == pytest.approx(flows.iloc[1:, 0].sum())


def test_hindsight_waits_until_it_is_asked_for_and_shows_a_method_only_the_past():
    seen = []

    def mine(account):
        seen.append((account.paid.shape, len(account.premium)))
        return 2 * account.paid.latest

    segment = segment_of(table_of(*squares(), premium=1400), methods={"mine": mine})
    segment.to_dict()
    assert len(seen) == 1
    assert ("2020", "mine") in segment.hindsight.index
    assert "mine" in segment.hindsight_exhibit().columns["method"].values
    assert sorted(seen[1:]) == [((size, size), size) for size in (7, 8, 9)]


def test_a_short_history_has_no_hindsight():
    paid = jaxcl.Triangle([[100, 200, 240], [100, 200, None], [100, None, None]])
    assert jaxcl.review(paid, method="paid_ladder").segments["all"].hindsight.empty
