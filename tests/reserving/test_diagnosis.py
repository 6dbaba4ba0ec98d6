"""`jaxcl.diagnose`, against Mack's published figures, SciPy, and books whose changes are known."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import spearmanr

import jaxcl
from tests.freezing import assert_frozen
from tests.textbook import sample_triangles

YEARS = range(2014, 2024)
PAID_SHARES = np.array([0.2, 0.45, 0.65, 0.8, 0.88, 0.93, 0.96, 0.98, 0.99, 0.995])
CALENDAR = np.arange(10)[:, None] + np.arange(10)


def triangle(square):
    return jaxcl.Triangle(np.where(CALENDAR < 10, square, np.nan), origins=YEARS)


def names(found):
    return [finding.name for finding in found.findings]


@pytest.fixture(scope="module")
def xyz():
    columns = ("Paid Claims", "Reported Claims", "Reported Claim Counts", "Closed Claim Counts")
    return jaxcl.diagnose(*sample_triangles("friedland_xyz_auto_bi", *columns))


def test_macks_tests_give_his_figures_on_raa():
    """Mack (1994), Appendices G and H."""
    found = jaxcl.diagnose(*sample_triangles("raa", "values"))
    calendar, correlation = found.calendar_test, found.correlation_test
    assert (calendar.statistic, calendar.expected) == (14, 12.875)
    assert calendar.standard_error**2 == pytest.approx(3.9785, abs=5e-5)
    assert correlation.statistic == pytest.approx(0.06956, abs=5e-6)
    assert correlation.standard_error**2 == pytest.approx(1 / 28)
    assert found.findings == ()


def test_equal_ratios_share_a_rank():
    values = np.cumprod(np.random.default_rng(0).choice([1.0, 1.1, 1.3], (10, 10)), axis=1)
    ratios = np.round(values[:, 1:] / values[:, :-1], 6)
    exhibit = jaxcl.diagnose(triangle(values)).exhibits()["paid_correlation_test"]
    assert len(exhibit) > 4
    for row in exhibit.records():
        pairs = ratios[: row["pairs"], row["age"] - 2 : row["age"]]
        assert row["correlation"] == pytest.approx(spearmanr(*pairs.T).statistic)


def test_a_steady_book_shows_its_own_levels_and_has_no_findings():
    size = 1000 * 1.05 ** np.arange(10)[:, None]
    paid = triangle(size * PAID_SHARES)
    found = jaxcl.diagnose(
        paid,
        triangle(size * np.ones(10)),
        triangle(np.full((10, 10), 500)),
        triangle(500 * PAID_SHARES * np.ones((10, 1))),
        premium=2 * size[:, 0],
    )
    np.testing.assert_allclose(found.table("paid_to_incurred").iloc[0], PAID_SHARES)
    np.testing.assert_allclose(found.table("paid_loss_ratios").iloc[0], PAID_SHARES / 2)
    np.testing.assert_allclose(found.table("closure_rate").iloc[0], PAID_SHARES)
    np.testing.assert_allclose(found.table("average_case_reserve")[1], size[:, 0] / 500)
    captions = {key: exhibit.caption for key, exhibit in found.exhibits().items()}
    assert "risen by 5.0% a year" in captions["average_paid"]
    assert "higher at 0 and lower at 0" in captions["paid_to_incurred"]
    assert found.calendar_test.statistic is None
    assert found.findings == ()


def test_a_burst_of_inflation_is_a_calendar_effect():
    noise = np.random.default_rng(1).lognormal(0, 0.03, (10, 10))
    increments = 1000 * np.diff(PAID_SHARES, prepend=0) * noise * 1.3 ** np.maximum(CALENDAR - 6, 0)
    found = jaxcl.diagnose(triangle(increments.cumsum(axis=1)))
    assert "calendar_effect" in names(found)
    assert "higher" in found.warnings[0]
    assert "is 2023, which ran high" in found.exhibits()["paid_residuals_by_calendar"].caption


def test_the_xyz_insurer_has_raised_its_case_reserves_and_closes_claims_faster(xyz):
    assert names(xyz) == ["calendar_effect", "average_case_reserves", "closure_rates"]
    assert xyz.table("average_case_reserve").loc[2008, 12] == pytest.approx(15223 / (1036 - 276))
    assert "of origin 2004 from age 24," in xyz.exhibits()["paid_residuals_by_age"].caption


def test_residuals_are_distances_from_the_chain_ladder():
    (raa,) = sample_triangles("raa", "values")
    residuals = jaxcl.diagnose(raa).residuals
    first = residuals[residuals["age"] == 12]
    start, end = raa.values[:9, :2].T
    distances = (end / start - end.sum() / start.sum()) * np.sqrt(start)
    np.testing.assert_allclose(first["residual"] / first["residual"].iloc[0], distances / distances[0])
    assert first["calendar"].tolist() == list(range(1982, 1991))


def test_an_interim_diagonal_is_shown_and_not_compared():
    paid, incurred = sample_triangles("friedland_med_mal", "Paid Claims", "Reported Claims")
    short = [jaxcl.Triangle(own.to_frame(), short_months=6) for own in (paid, incurred)]
    interim = jaxcl.diagnose(*short)
    before = jaxcl.diagnose(paid.as_of(1975), incurred.as_of(1975))
    assert (interim.calendar_test, interim.correlation_test) == (before.calendar_test, before.correlation_test)
    caption = interim.exhibits()["paid_to_incurred"].caption
    assert caption.startswith(before.exhibits()["paid_to_incurred"].caption)
    assert interim.table("paid_to_incurred").loc[1976, 12] == pytest.approx(209 / 15791)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(1, 9), st.sampled_from([3, 12]), st.integers(0, 2), st.integers(0, 999))
@pytest.mark.filterwarnings("error")
def test_any_awkward_book_is_described_without_a_nan(origins, ages, age_months, short_months, seed):
    random = np.random.default_rng(seed)
    calendar = 12 // age_months * np.arange(origins)[:, None] + np.arange(ages)
    is_known = (calendar <= calendar[-1, 0]) & (random.random(calendar.shape) < 0.85)
    is_known[-1, 0] = True
    grain = {"origin_months": 12, "age_months": age_months, "short_months": short_months}
    squares = random.choice([0, 0, 1, 2, 7, -1], (4, origins, ages)).cumsum(axis=2)
    triangles = [jaxcl.Triangle(np.where(is_known, square, np.nan), **grain) for square in squares]
    found = jaxcl.diagnose(*triangles, premium=random.integers(0, 3, origins))
    words = found.summary().replace("%", " ").split()
    assert not {"nan", "inf", "+nan", "+inf", "-inf", "None"} & set(words)
    assert np.isfinite(found.residuals["residual"].to_numpy(float)).all()


def test_nothing_is_compiled(caplog):
    paid, incurred = (
        own.as_of(1974) for own in sample_triangles("friedland_med_mal", "Paid Claims", "Reported Claims")
    )
    with jax.log_compiles():
        assert "Paid over incurred" in jaxcl.diagnose(paid, incurred).summary()
    assert not caplog.records


def test_a_lone_incurred_triangle_is_called_that():
    incurred = jaxcl.datasets.schedule_p(6947, "othliab").case_incurred
    assert all(key.startswith("incurred") for key in jaxcl.diagnose(incurred).exhibits())


def test_bad_input_is_named(xyz):
    book = jaxcl.datasets.schedule_p(6947, "othliab")
    with pytest.raises(jaxcl.InputError, match="paid triangle comes first"):
        jaxcl.diagnose(book.case_incurred, book.paid)
    with pytest.raises(jaxcl.InputError, match="closed_count needs the origins"):
        jaxcl.diagnose(book.paid, closed_count=book.paid.cut(5))
    with pytest.raises(jaxcl.InputError, match="no table 'paid_loss_ratios'"):
        xyz.table("paid_loss_ratios")


def test_the_result_is_frozen(xyz):
    assert_frozen(xyz)
