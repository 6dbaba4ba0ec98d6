"""The ranges and the one-year view of a review."""

import json
from statistics import NormalDist

import chainladder
import numpy as np
import pandas as pd
import pytest

import jaxcl
from jaxcl.booking.settings.correlation import DEFAULT_CORRELATION, parse_correlation
from jaxcl.booking.uncertainty.ranges import ReviewRanges

NAMES = ["a", "b", "c"]


def with_correlation(review, given):
    ranges, correlation = review.ranges, parse_correlation(given, list(review.segments))
    return ReviewRanges(ranges.probabilities, correlation, ranges.calibration, review.segments, True)


def test_one_plain_ladder_has_the_range_of_its_fit(book):
    review = jaxcl.review(book.paid, method="paid_ladder", quantiles=[0.995, 0.1])
    pd.testing.assert_series_equal(review.quantiles, jaxcl.ranges(jaxcl.fit(book.paid), [0.1, 0.995]).reserves)


def test_the_range_moves_with_the_booked_reserve(book):
    review = jaxcl.review(book.paid, judgement={"origins": 2007, "ultimate": 20_000})
    assert review.quantiles[0.25] < review.reserve < review.quantiles[0.75]
    assert review.quantiles[0.05] > 2 * jaxcl.fit(book.paid).reserve


def test_the_total_widens_with_the_correlation_until_the_quantiles_add_up(default):
    totals = [with_correlation(default, correlation).total for correlation in (-0.5, 0, DEFAULT_CORRELATION, 1)]
    assert np.diff([total[0.95] - total[0.05] for total in totals]).min() > 0
    assert totals[2].tolist() == default.quantiles.tolist()
    assert totals[3].tolist() == pytest.approx(default.ranges.by_segment.sum().tolist())
    assert f"a correlation of {DEFAULT_CORRELATION:g}" in default.summary()


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_the_total_is_close_to_that_of_a_gaussian_copula(default, correlation):
    scores = np.random.default_rng(0).multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 50_000)
    uniforms, ranges = np.vectorize(NormalDist().cdf)(scores.T), with_correlation(default, correlation)
    totals = sum(own.quantile(u) for own, u in zip(ranges.distributions.values(), uniforms, strict=True))
    width = ranges.total[0.95] - ranges.total[0.05]
    np.testing.assert_allclose(ranges.total, np.quantile(totals, ranges.probabilities), rtol=0, atol=0.03 * width)


def test_a_matrix_may_be_given_in_any_form(table):
    names = sorted(set(table["line"]))
    forms = 0.6, np.array([[1, 0.6], [0.6, 1]]), pd.DataFrame([[1, 0.6], [0.6, 1]], names[::-1], names[::-1])
    first, *others = (jaxcl.review(table, correlation=form).quantiles.tolist() for form in forms)
    assert others == [first, first]


def test_a_pair_that_is_not_named_has_the_default():
    matrix = parse_correlation({"c": {"a": 0.7}}, NAMES).matrix
    assert matrix[0].tolist() == matrix[:, 0].tolist() == [1, DEFAULT_CORRELATION, 0.7]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (25, "from -1 to 1"),
        ("high", "must be numeric"),
        (-0.6, "at least -0.5"),
        ([[1, 0], [0, 1]], "each of the 3 segments"),
        ({"a": {"d": 0.5}}, "unknown segment 'd'"),
        ({"a": 0.5}, "must map other segments"),
        ({"a": {"a": 0.5}}, "with itself must be 1"),
        ({"a": {"b": 0.5}, "b": {"a": 0.4}}, "as 0.5 and as 0.4"),
        ({"a": {"b": 0.9, "c": 0.9}, "b": {"c": -0.9}}, "negative eigenvalue"),
    ],
)
def test_a_bad_correlation_is_refused(given, message):
    with pytest.raises(jaxcl.InputError, match=message):
        parse_correlation(given, NAMES)


def test_the_one_year_error_is_merz_and_wuthrichs():
    paid = jaxcl.Triangle.from_chainladder(chainladder.load_sample("mw2008"))
    view = jaxcl.review(paid, method="paid_ladder").one_year
    assert view.total == {"merz_wuthrich": pytest.approx(81_080, abs=1)}
    assert view.by_origin["merz_wuthrich"].iloc[-1] == pytest.approx(53_320, abs=2)


def test_the_command_gives_the_bootstraps_one_year_loss(cli, table, tmp_path):
    table.to_csv(tmp_path / "claims.csv", index=False)
    flags = "--method", "paid_ladder", "--correlation", 0, "--quantiles", "0.1,0.9", "--one-year", "--samples", 500
    status, out, _ = cli("review", tmp_path / "claims.csv", *flags, "--json")
    shown = json.loads(out)
    assert (status, list(shown["quantiles"]), shown["correlation"]["common"]) == (0, ["0.1", "0.9"], 0)
    losses = [
        jaxcl.bootstrap(jaxcl.fit(jaxcl.datasets.schedule_p(1767, line).paid), one_year=True, samples=500)
        for line in shown["segments"]
    ]
    losses = [drawn.value_at_risk() for drawn in losses]
    assert [own["one_year"]["value_at_risk"] for own in shown["segments"].values()] == pytest.approx(losses)
    assert shown["one_year"]["value_at_risk"] == pytest.approx(np.hypot(*losses))


def test_an_interim_valuation_says_why_it_has_no_one_year_view():
    paid = jaxcl.Triangle([[100, 190, 240], [100, 160, None], [40, None, None]], short_months=6)
    review = jaxcl.review(paid, method="paid_ladder", rho=1.0)
    assert review.one_year.total == {"merz_wuthrich": None}
    assert any("not available at an interim valuation" in note for note in review.notes)
    with pytest.raises(jaxcl.InputError, match="set one_year too"):
        jaxcl.review(paid, samples=100)
