"""The ranges and the one-year view of a review."""

import json

import chainladder
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import jaxcl
from jaxcl.booking.settings.correlation import DEFAULT_CORRELATION, Correlation, parse_correlation
from jaxcl.booking.uncertainty.ranges import ReviewRanges
from jaxcl.booking.uncertainty.totals import total_quantiles
from jaxcl.reserving import RANGE_CONSTANTS, Predictive, SkewedPredictive

NAMES = ["a", "b", "c"]


def as_table(paid, incurred):
    origin, age = np.nonzero(~np.isnan(paid))
    amounts = {"paid": paid[origin, age], "incurred": incurred[origin, age]}
    return pd.DataFrame({"origin": 2000 + origin, "age_months": 12 * (age + 1), **amounts})


def with_correlation(review, given):
    ranges, correlation = review.ranges, parse_correlation(given, list(review.segments))
    return ReviewRanges(ranges.probabilities, correlation, ranges.calibration, review.segments, True)


@pytest.mark.parametrize(("in_review", "in_joint"), [({}, "open"), ({"tail": 1.0}, None), ({"tail": 1.05}, 1.05)])
def test_the_joint_ladder_has_one_range_alone_and_in_a_review(in_review, in_joint):
    book = jaxcl.datasets.schedule_p(1767, "othliab")
    source = as_table(book.paid.values, book.case_incurred.values)
    review = jaxcl.review(source, method="joint", **in_review)
    alone = jaxcl.joint(book.paid, book.case_incurred, tail=in_joint)
    assert review.reserve == pytest.approx(alone.reserve)
    pd.testing.assert_series_equal(review.quantiles, alone.quantiles())
    assert review.ranges.mean == pytest.approx(alone.distribution.mean)


def test_one_segment_is_its_own_total_about_the_booked_reserve(book):
    review = jaxcl.review(book.paid)
    assert review.quantiles.tolist() == review.ranges.by_segment.iloc[0].tolist()
    assert review.quantiles[0.5] == review.reserve < review.ranges.mean
    assert review.ranges.diversification == 1


def test_the_scales_are_those_of_the_manual(book):
    fit = jaxcl.fit(book.paid)
    reserve = fit.reserve
    error = jaxcl.mack(fit).standard_error
    constants = RANGE_CONSTANTS
    found = jaxcl.review(book.paid, method="paid_ladder").ranges.distributions["all"]
    lower = constants.alone * constants.noise * error ** (2 / 3) * reserve ** (1 / 3)
    growth = book.paid.values[0, -1] / book.paid.values[0, -2] - 1
    upper = np.linalg.norm([lower, constants.skew * error, constants.unbooked * max(growth, 0) * fit.ultimate])
    assert (found.scale, found.upper_scale) == pytest.approx((lower, upper))


@pytest.mark.parametrize(("reserve", "lower", "upper"), [(100, 10, 25), (-100, 30, 40), (0, 0, 5), (5, 0, 0)])
def test_the_mean_is_the_integral_of_the_quantiles(reserve, lower, upper):
    outcome = SkewedPredictive(reserve, lower, upper_scale=upper)
    assert outcome.mean == pytest.approx(quad(outcome.quantile, 0, 1, points=[0.5])[0], rel=1e-6)
    if lower:
        assert outcome.cdf(outcome.quantile([0.01, 0.5, 0.9])) == pytest.approx([0.01, 0.5, 0.9])


def relative_reach(review):
    return review.quantiles[0.95] / review.reserve - 1


def test_it_widens_when_case_reserves_were_raised_and_when_incurred_still_grows():
    book = jaxcl.datasets.schedule_p(1767, "ppauto")
    paid = book.paid.values
    incurred = book.case_incurred.values
    steady = relative_reach(jaxcl.review(as_table(paid, incurred)))
    assert steady < 0.2

    years_ago = 9 - np.add.outer(range(10), range(10))
    factors = np.select([years_ago == 0, years_ago == 1], [1.6, 1.3], 1.0)
    raised = jaxcl.review(as_table(paid, paid + factors * (incurred - paid)))
    assert "case_adequacy" in [finding.name for finding in raised.findings]
    assert relative_reach(raised) > 2 * steady

    source = as_table(paid, incurred * 1.02 ** np.arange(10))
    growing = jaxcl.review(source)
    assert "still_developing" in [finding.name for finding in growing.findings]
    unknown = growing.ranges.distributions["all"]
    declared = jaxcl.review(source, tail=1.0).ranges.distributions["all"]
    assert unknown.upper_scale**2 - unknown.scale**2 > 4 * (declared.upper_scale**2 - declared.scale**2)


def test_nothing_left_to_happen_has_quantiles_of_zero():
    is_known = np.add.outer(range(10), range(10)) < 13
    paid = np.where(is_known, np.minimum(np.arange(1, 11) * np.linspace(26, 40, 10)[:, None], 100), np.nan)
    review = jaxcl.review(as_table(paid, 0 * paid + 100), quantiles=[0.005, 0.5, 0.995])
    assert [review.reserve, review.ranges.mean, *review.quantiles] == [0] * 5


def test_the_mean_is_shown_beside_the_reserve(default):
    shown = default.to_dict()
    assert list(default.ranges.exhibit().columns)[1:3] == ["reserve", "mean"]
    assert {name: own["mean"] for name, own in shown["segments"].items()} == default.ranges.means.to_dict()
    assert shown["mean"] == default.ranges.mean == pytest.approx(default.ranges.means.sum())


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


@pytest.mark.parametrize("given", [-0.4, 0.0, 0.5, {"a": {"b": 0.8, "c": -0.3}}])
def test_the_total_is_that_of_a_gaussian_copula(given):
    parts = [SkewedPredictive(100, 10, upper_scale=20), SkewedPredictive(50, 15, upper_scale=15), Predictive(0, 4)]
    correlation = parse_correlation(given, NAMES)
    scores = np.random.default_rng(0).multivariate_normal([0, 0, 0], correlation.matrix, 300_000)
    totals = sum(part.quantile(own) for part, own in zip(parts, norm.cdf(scores.T), strict=True))
    levels = np.array([0.05, 0.5, 0.75, 0.995])
    reached = (totals[:, None] <= total_quantiles(parts, correlation, levels, seed=0)).mean(axis=0)
    np.testing.assert_array_less(abs(reached - levels), 4 * np.sqrt(levels * (1 - levels) / 75_000))


def test_one_correlation_needs_no_matrix(monkeypatch):
    monkeypatch.delattr(Correlation, "matrix")
    names = [str(number) for number in range(600)]
    part = SkewedPredictive(100, 5, upper_scale=8)
    correlation = parse_correlation(0, names)
    (median,) = total_quantiles([part] * len(names), correlation, np.array([0.5]), seed=0)
    assert median == pytest.approx(len(names) * part.mean, rel=1e-3)
    assert correlation.diversification(np.ones(len(names))) == pytest.approx(len(names) ** -0.5)


def test_the_total_is_seeded_and_its_record_replays(table, default, tmp_path):
    other = jaxcl.review(table, seed=7)
    assert other.quantiles.tolist() != default.quantiles.tolist()
    assert other.quantiles.tolist() == pytest.approx(default.quantiles.tolist(), rel=0.005)
    jaxcl.reporting.save(other, tmp_path / "run.json")
    record = jaxcl.reporting.load(tmp_path / "run.json")
    assert (record.to_dict()["format_version"], record.differences()) == (3, [])


def test_diversification_is_the_ratio_of_the_widths(default):
    ends = default.ranges.by_segment.sum()
    width = default.quantiles[0.95] - default.quantiles[0.05]
    assert default.ranges.diversification == pytest.approx(width / (ends[0.95] - ends[0.05]))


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
