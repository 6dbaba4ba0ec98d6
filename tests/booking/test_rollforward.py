"""The movement, against figures worked by hand. Each cause alone must move only its own row."""

import numpy as np
import pandas as pd
import pytest

import jaxcl
from jaxcl.booking.methods.estimates import estimate
from jaxcl.booking.methods.method import MethodInputs
from jaxcl.booking.rollforward.alignment import advanced
from jaxcl.booking.rollforward.revaluation import held_patterns
from jaxcl.reserving import find_resources

# The ratios are 2, 1.2 and 1. At 2023 the ultimates are all 240, of which 780 is paid, so the reserve is 180.
SHARES = {12: 100, 24: 200, 36: 240, 48: 240}
LADDER = {"method": "paid_ladder", "rho": 1.0}


def claims(year, changes=(), first=2020, line="motor"):
    """A long table at a year's end. Its `changes` are by origin and age in months."""
    cells = {(o, age): x for o in range(first, year + 1) for age, x in SHARES.items() if o + age // 12 - 1 <= year}
    rows = [(line, *cell, amount, 400) for cell, amount in (cells | dict(changes)).items()]
    return pd.DataFrame(rows, columns=["line", "origin", "development", "paid", "premium"])


def moved(review, segment=None):
    """The causes that are not zero, once it is known that they add up, in total and by segment."""
    movement = review.movement
    assert movement.total.sum() == pytest.approx(review.reserve)
    closing = movement.by_segment.sum(axis=1)
    assert closing.tolist() == pytest.approx(review.by_segment["reserve"].reindex(closing.index, fill_value=0).tolist())
    amounts = movement.total if segment is None else movement.by_segment.loc[segment]
    return pytest.approx(amounts[amounts.abs() > 1e-7].to_dict())


@pytest.fixture(scope="module")
def last():
    return jaxcl.review(claims(2023), **LADDER)


def test_nothing_moves_at_the_same_date(last):
    assert moved(jaxcl.review(claims(2023), prior=last)) == {"opening": 180}


def test_a_year_that_goes_as_expected(last):
    review = jaxcl.review(claims(2024), prior=last)
    assert review.segments["motor"].used == ["paid_ladder"]
    assert moved(review) == {"opening": 180, "payments": -240, "new_origins": 240}
    table = review.movement.actual_against_expected.loc["motor"]
    assert table["actual_paid"].tolist() == table["expected_paid"].round(9).tolist() == [0, 0, 40, 100]


def test_experience_is_the_surprise_on_last_times_pattern(last):
    # Origin 2023 pays 30 more, and 30 x 1.2 = 36. The first ratio becomes 2.075, which only the new origin uses.
    review = jaxcl.review(claims(2024, {(2023, 24): 230}), prior=last)
    assert moved(review) == {"opening": 180, "payments": -270, "new_origins": 249, "experience": 36}
    assert review.movement.experience_exhibit().columns["paid_difference"].total == pytest.approx(30)


def test_a_surprise_also_changes_the_pattern_of_younger_origins(last):
    # The second ratio becomes 750 / 600 = 1.25, which adds 200 x 0.05 to origin 2023.
    review = jaxcl.review(claims(2024, {(2022, 36): 270}), prior=last)
    expected = {"opening": 180, "payments": -270, "new_origins": 250, "experience": 30, "changed_patterns": 10}
    assert moved(review) == expected


@pytest.mark.parametrize("method", ["paid_bf", "paid_cape_cod"])
def test_a_surprise_moves_an_exposure_method_one_for_one(method):
    prior = jaxcl.review(claims(2023), method=method, rho=1.0, **{"loss_ratio": 0.6} if method == "paid_bf" else {})
    total = jaxcl.review(claims(2024, {(2023, 24): 230}), prior=prior).movement.total
    assert total[["experience", "changed_selections"]].tolist() == pytest.approx([30, 0], abs=1e-9)
    assert (total["changed_patterns"] > 1) == (method == "paid_cape_cod")  # its loss ratio is estimated again


@pytest.mark.parametrize(
    ("changes", "amount"),
    [({(2023, 12): 110}, 14), ({(2020, 12): 200}, -60)],  # 10 x (2.4 - 1); and a first ratio of 1.5 on 100 x 1.2
)
def test_restated_data_alone(last, changes, amount):
    review = jaxcl.review(claims(2023, changes), prior=last)
    assert moved(review) == {"opening": 180, "restated_data": amount}
    assert any("motor (1 amount)" in note for note in review.notes)


def test_a_restatement_is_kept_apart_from_the_years_payments(last):
    review = jaxcl.review(claims(2024, {(2023, 12): 110, (2023, 24): 220}), prior=last)
    assert moved(review) == {"opening": 180, "restated_data": 14, "payments": -250, "new_origins": 240}


def test_a_changed_pattern_alone(last):
    assert moved(jaxcl.review(claims(2023), prior=last, tail=1.1)) == {"opening": 180, "changed_patterns": 96}


@pytest.mark.parametrize(
    ("judgement", "amount"),
    [({"ultimate": 300}, 60), ({"method": "expected_loss", "loss_ratio": 0.5}, -40), ({"earned": 0.5}, -120)],
)
def test_a_changed_selection_alone(last, judgement, amount):
    review = jaxcl.review(claims(2023), prior=last, judgement={"origins": 2023, **judgement})
    assert moved(review) == {"opening": 180, "changed_selections": amount}


def test_a_config_takes_the_place_of_the_priors_settings():
    prior = jaxcl.review(claims(2023), tail=1.1, **LADDER)
    assert moved(jaxcl.review(claims(2023), LADDER, prior=prior)) == {"opening": 276, "changed_patterns": -96}


def test_segments_come_and_go():
    prior = jaxcl.review(
        pd.concat([claims(2023), claims(2023, line="home")]),
        judgement={"segment": "home", "origins": 2023, "ultimate": 300},
        correlation=[[1, 0.5], [0.5, 1]],
        **LADDER,
    )
    review = jaxcl.review(pd.concat([claims(2023), claims(2023, {(2023, 12): 200}, line="fleet")]), prior=prior)
    assert moved(review) == {"opening": 420, "new_segments": 320, "dropped_segments": -240}
    assert moved(review, "motor") == {"opening": 180}
    assert review.to_dict()["dropped_segments"] == pytest.approx({"home": 240})
    assert any("lapsed, since its segments have gone" in warning for warning in review.warnings)


def test_old_origins_drop_off():
    judgements = [{"origins": "2020..2021", "ultimate": [250, 245]}, {"exclude": {"origins": [2020], "window": 5}}]
    prior = jaxcl.review(claims(2023), judgement=judgements, **LADDER)
    review = jaxcl.review(claims(2024, first=2021), prior=prior)
    assert moved(review) == {"opening": 195, "payments": -240, "new_origins": 240, "dropped_origins": -10}
    assert review.segments["motor"].overrides.dropna().to_dict() == {2021: 245}


def test_a_tail_that_is_paid_as_expected_is_no_experience():
    # Half of origin 2020's tail of 24 is expected in the year. What is left of it then gives the same ultimates.
    prior = jaxcl.review(claims(2023), tail=1.1, **LADDER)
    review = jaxcl.review(claims(2024, {(2020, 60): 252}), prior=prior)
    expected = {"opening": 276, "payments": -252, "new_origins": 264}
    assert moved(review) == expected


@pytest.mark.parametrize("config", [None, {"judgement": {"origins": 2023, "ultimate": 210}, **LADDER}])
def test_an_override_stands_with_a_warning(config):
    prior = jaxcl.review(claims(2023), judgement={"origins": "2023..", "ultimate": 210}, **LADDER)
    review = jaxcl.review(claims(2024, {(2023, 24): 230}), config, prior=prior)
    assert moved(review) == {"opening": 150, "payments": -270, "new_origins": 249}
    (warning,) = review.movement.warnings
    assert "origin 2023 is still the prior review's" in warning
    assert "above it in origin 2023" in warning


def test_lists_keep_to_their_origins_and_ages():
    prior = jaxcl.review(
        claims(2023), method="paid_bf", rho=1.0, loss_ratio=[0.6, 0.6, 0.7, 0.8], pick=[None, 1.25, None]
    )
    review = jaxcl.review(claims(2024, {(2020, 60): 240}), prior=prior)
    segment = review.segments["motor"]
    np.testing.assert_array_equal(segment.choices.by_origin["loss_ratio"], [0.6, 0.6, 0.7, 0.8, np.nan])
    assert segment.patterns.by_basis["paid"].ratios.tolist() == pytest.approx([2, 1.25, 1, 1])
    assert any("picked at age 24 is still" in warning for warning in review.warnings)


def interim(months):
    """The history to 2023, and a diagonal so many months into 2024 that lies on the straight line between year ends."""
    rows = [[100, 200, 240, 240], [100, 200, 240, 240], [100, 200, 200 + 40 * months / 12, None]]
    rows += [[100, 100 + 100 * months / 12, None, None], [100 * months / 12, None, None, None]]
    return jaxcl.Triangle(rows, origins=range(2020, 2025), ages=list(SHARES), short_months=12 - months)


def test_quarter_by_quarter_through_a_year():
    review = jaxcl.review(interim(3), as_of=2023, **LADDER)
    for months in (3, 6, 9, 12):
        review = jaxcl.review(interim(months), prior=review)
        assert moved(review) == {"opening": 180, "payments": -60, "new_origins": 60}
        assert any("only timing" in warning for warning in review.warnings) == (months < 12)
        compared = review.movement.actual_against_expected.sum()
        assert [compared["actual_paid"], compared["expected_paid"]] == pytest.approx([35 if months == 3 else 60] * 2)


def test_a_floor_under_ibnr_does_not_turn_the_rest_of_a_year_into_experience():
    review = jaxcl.review(interim(12), prior=jaxcl.review(interim(1), min_ibnr=0, **LADDER))
    assert moved(review) == {"opening": 180, "payments": -220, "new_origins": 220}


def test_what_was_said_of_a_part_year_lapses():
    prior = jaxcl.review(interim(3), judgement={"origins": 2024, "ultimate": 90}, earned=[1, 1, 1, 1, 0.25], **LADDER)
    review = jaxcl.review(interim(6), prior=prior)
    assert moved(review) == {"opening": 210, "payments": -60, "changed_selections": 30}
    assert sum("has lapsed" in warning for warning in review.warnings) == 2


def test_ages_that_shift_with_the_valuation():
    # The pattern is a straight line between year ends, so 125, 210 and 240 are as expected at 15, 27 and 39 months.
    rows = [[25, 125, 210, 240][: 5 - n] + [None] * (n - 1) for n in range(5)]
    today = jaxcl.Triangle(rows, origins=range(2020, 2025), ages=[3, 15, 27, 39])
    review = jaxcl.review(today, prior=jaxcl.review(interim(3), as_of=2023, **LADDER))
    assert moved(review) == {"opening": 180, "payments": -60, "new_origins": 60}


def test_at_quarterly_grain():
    rows = [[100, 200, 240, 240][: 5 - n] + [None] * (n - 1) for n in range(5)]
    rows[3][1] = 230
    today = jaxcl.Triangle(rows, origins=pd.period_range("2023Q1", periods=5, freq="Q"), ages=[3, 6, 9, 12])
    review = jaxcl.review(today, prior=jaxcl.review(today, as_of="2023Q4", **LADDER))
    assert moved(review) == {"opening": 180, "payments": -270, "new_origins": 249, "experience": 36}


def test_a_bad_prior_is_refused(last):
    with pytest.raises(jaxcl.InputError, match="at 2023, which is after today's data, at 2022"):
        jaxcl.review(claims(2022), prior=last)
    with pytest.raises(jaxcl.InputError, match=r"jaxcl\.reporting\.load"):
        jaxcl.review(claims(2024), prior="last.json")


def test_held_patterns_give_every_method_its_own_estimate(table):
    """So experience holds nothing but the new amounts, for the joint and Munich ladders too."""
    olds = list(jaxcl.review(table, method="munich", loss_ratio=0.7).segments.values())
    later = [advanced(old.data, old.data) for old in olds]
    for old, data, held in zip(olds, later, held_patterns(olds, later, find_resources()), strict=True):
        again = estimate(MethodInputs(data, held, old.choices, old.exposure))
        assert list(again) == list(old.estimates)
        need_counts = {"frequency_severity", "paid_berquist_sherman", "incurred_berquist_sherman"}
        assert jaxcl.booking.METHODS.keys() - again.keys() == need_counts
        for name, own in old.estimates.items():
            np.testing.assert_allclose(again[name].ultimates, own.ultimates, rtol=1e-10)


@pytest.mark.parametrize("method", ["joint", "munich"])
def test_amounts_that_a_method_expected_are_no_experience(table, method):
    book = table.query("line == 'other_liability'").drop(columns="bulk")
    # The case reserves that stay open are those that the joint ladder expects, so Munich goes without them.
    prior = jaxcl.review(book, method=method, tail="open" if method == "joint" else 1.0)
    fitted = getattr(prior.segments["other_liability"].patterns, method)
    paid = fitted.completed()
    incurred = paid + fitted.case_completed() if method == "joint" else fitted.incurred.completed()
    diagonal = book.query("origin + lag == 2008 and lag < 10").assign(lag=lambda rows: rows["lag"] + 1)
    cells = diagonal["origin"] - 1998, diagonal["lag"] - 1
    diagonal = diagonal.assign(paid=paid.to_numpy()[cells], incurred=incurred.to_numpy()[cells])
    review = jaxcl.review(pd.concat([book, diagonal]), prior=prior)
    experience = review.movement.by_origin["experience"]
    assert experience.abs().max() < 1e-9 * review.ultimate
    compared = review.movement.actual_against_expected
    np.testing.assert_allclose(compared["actual_paid"], compared["expected_paid"], rtol=1e-9)
    np.testing.assert_allclose(compared["actual_incurred"], compared["expected_incurred"], rtol=1e-9)


@pytest.mark.parametrize(("method", "expected"), [("incurred_ladder", 50), ("incurred_bf", 75), ("paid_ladder", 50)])
def test_incurred_is_expected_as_the_booked_ibnr_emerges(method, expected):
    # Incurred goes 160, 210, 240. Of origin 2023's IBNR, which is 80 or a third of 360, five eighths come next year.
    def with_incurred(year):
        table = claims(year)
        return table.assign(incurred=table["paid"] + table["development"].map({12: 60, 24: 10}).fillna(0))

    prior = jaxcl.review(with_incurred(2023), method=method, rho=1.0, loss_ratio=0.9)
    compared = jaxcl.review(with_incurred(2024), prior=prior).movement.actual_against_expected.loc[("motor", 2023), :]
    assert compared[["actual_incurred", "expected_incurred"]].tolist() == pytest.approx([50, expected])
