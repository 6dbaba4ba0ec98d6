"""A review's tails: on the plain ladders, from one date to the next, and in time."""

import chainladder as cl
import numpy as np
import pandas as pd
import pytest

import jaxcl
from tests.booking.test_rollforward import LADDER, claims

CURVE = {"curve": "exponential", "first_age": 36, "last_age": 84, "attachment_age": 84}


@pytest.fixture(scope="module")
def genins():
    return jaxcl.Triangle.from_chainladder(cl.load_sample("genins"))


@pytest.mark.parametrize(
    ("tail", "theirs"),
    [(CURVE, {"fit_period": (36, 96), "attachment_age": 84}), ("inverse_power", {"curve": "inverse_power"})],
)
def test_the_ladder_takes_a_curve_from_its_own_ratios(genins, tail, theirs):
    developed = cl.TailCurve(**theirs).fit_transform(cl.Development().fit_transform(cl.load_sample("genins")))
    review = jaxcl.review(genins, method="paid_ladder", tail=tail, rho=0.5)
    assert review.reserve == pytest.approx(cl.Chainladder().fit(developed).ibnr_.sum())
    assert review.cash_flows.sum() == pytest.approx(review.reserve)
    plain = jaxcl.fit(genins).reserve
    assert review.bridge["change"].to_dict() == pytest.approx(
        {"paid chain ladder": plain, "tail": review.reserve - plain}
    )


def test_a_ladder_that_no_curve_fits_says_that_it_takes_the_patterns():
    review = jaxcl.review(
        claims(2023, {(2020, 48): 480}).assign(paid=lambda t: t.paid.replace(200, 110)),
        pick=[2, 1.2, 1.04],
        tail="exponential",
        **LADDER,
    )
    pattern = review.segments["motor"].patterns.by_basis["paid"]
    assert pattern.ladder.tail == pattern.tail > 1
    assert "ladder_lacks_curve" in {finding.name for finding in review.findings}


def longer(year, at_60=252):
    return claims(year, {(2020, 60): at_60} | ({(2021, 60): at_60, (2020, 72): at_60 + 6} if year > 2024 else {}))


def names(review):
    return {finding.name for finding in review.findings}


def test_a_carried_factor_runs_from_its_own_age_through_records(tmp_path):
    review = jaxcl.review(claims(2023), tail=1.1, **LADDER)
    for year in (2024, 2025):
        jaxcl.reporting.save(review, path := tmp_path / f"{year}.json")
        review = jaxcl.review(longer(year), prior=jaxcl.reporting.load(path))
        assert review.by_origin["ultimate"].tolist() == pytest.approx([264] * (year - 2019))
        assert review.settings.to_dict()["tail"] == {"factor": 1.1, "from_months": 48}
        assert "tail_left" in names(review)
    jaxcl.reporting.save(review, path := tmp_path / "last.json")
    record = jaxcl.reporting.load(path)
    assert (record.to_dict()["format_version"], record.differences()) == (3, [])


def test_each_segment_keeps_its_own_age():
    def both(year):
        return pd.concat([longer(year) if year > 2023 else claims(year), claims(year, first=2021, line="home")])

    review = jaxcl.review(both(2024), prior=jaxcl.review(both(2023), tail=1.1, **LADDER))
    assert review.settings.to_dict()["tail"]["from_months"] == {"motor": 48, "home": 36}
    assert review.by_origin["ultimate"].tolist() == pytest.approx([264] * 9)


def test_the_same_file_on_a_longer_triangle_is_warned_of():
    settings = {"tail": 1.1, **LADDER}
    review = jaxcl.review(longer(2024), settings, prior=jaxcl.review(claims(2023), settings))
    assert review.by_origin["ultimate"].tolist() == pytest.approx([277.2] * 5)
    assert any("tail = { factor = 1.1, from_months = 48 }" in warning for warning in review.warnings)
    assert review.movement.total.sum() == pytest.approx(review.reserve)


@pytest.mark.parametrize(
    ("months", "at_60", "ultimate", "finding"),
    [(54, 252, 252 * 1.1 * 1.025 / 1.05, "tail_left"), (48, 300, 300, "tail_used_up"), (72, 252, 277.2, "tail_gap")],
)
def test_a_factor_from_any_age(months, at_60, ultimate, finding):
    review = jaxcl.review(longer(2024, at_60), tail={"factor": 1.1, "from_months": months}, **LADDER)
    assert review.by_origin["ultimate"].iloc[0] == pytest.approx(ultimate)
    assert finding in names(review)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tail": {"factor": 1.1}}, "is written"),
        ({"tail": {"factor": 0, "from_months": 48}}, "positive"),
        ({"tail": {"factor": 1.1, "from_months": 4}}, "in months"),
        ({"tail_half_life": "patern"}, "pattern"),
    ],
)
def test_bad_tails_are_refused(keys, message):
    with pytest.raises(jaxcl.InputError, match=message):
        jaxcl.review(claims(2023), **keys, **LADDER)


def test_the_ladder_obeys_an_attachment_age(genins):
    tail = {"curve": "exponential", "attachment_age": 72}
    assert round(jaxcl.review(genins, tail=tail, **LADDER).reserve) == 19_105_924  # as chainladder-python gives


@pytest.mark.parametrize("half_life", [2, 6])
def test_the_patterns_pace_goes_on_after_the_last_age(half_life):
    paid = 1000 * (1 - 0.5 ** (np.arange(1, 5) / half_life))
    triangle = jaxcl.Triangle([[*paid[: 4 - n], *[None] * n] for n in range(4)], origins=range(2020, 2024))
    keys = {"tail": 1000 / paid[-1], **LADDER}
    review = jaxcl.review(triangle, tail_half_life="pattern", **keys)
    expected = review.reserve * -np.diff(0.5 ** (np.arange(9) / half_life))
    np.testing.assert_allclose(review.cash_flows[:8], expected)
    assert any(f"every {12 * half_life} months" in note for note in review.notes)
    assert jaxcl.review(triangle, **keys).segments["all"].timing.half_life == 1


def test_a_pattern_that_has_stopped_gives_the_usual_pace():
    flat = jaxcl.Triangle([[100] * (4 - n) + [None] * n for n in range(4)], origins=range(2020, 2024))
    review = jaxcl.review(flat, tail=1.1, tail_half_life="pattern", **LADDER)
    assert review.cash_flows.iloc[0] == pytest.approx(5)
    assert any("shows none" in note for note in review.notes)


@pytest.mark.parametrize("tail", [None, 1.1])
def test_a_prior_whose_oldest_years_closed_long_ago(tail):
    """A listing has no column after its last transaction, so its oldest years are far past the last age."""

    def listing(year):
        table = claims(year, first=2008).assign(case=0.0)
        table.loc[table.origin == 2008, "case"] = 7.0
        return table

    prior = jaxcl.review(listing(2023), outstanding="case", tail=tail, method="paid_pattern", rho=1.0)
    review = jaxcl.review(listing(2024), prior=prior)
    assert review.movement.total.sum() == pytest.approx(review.reserve)
    expected = review.movement.actual_against_expected["expected_paid"]
    assert expected.loc["motor", 2023] == pytest.approx(100)
