"""Year-end history with a short last diagonal, through every method and output."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxcl
from jaxcl import InputError, Triangle
from jaxcl.core.base.runtime import computing
from jaxcl.core.scoring.guard import distance, guard_for
from jaxcl.reserving import problem_of

GRID = {"rho": [0.5, 1.0], "alpha_smooth": [0.0, 1.0]}


def steady(month, step=12):
    """Four origins that each pay 10 a month, valued `month` months into the last one."""
    ages = step * np.arange(1, 5)
    reached = ages[::-1, None] - step + month
    values = np.where(ages < reached + step, 10.0 * np.minimum(ages, reached), np.nan)
    return Triangle(values, ages=ages, origin_months=step, age_months=step, short_months=step - month, basis="paid")


@pytest.fixture(scope="module")
def april(book):
    """A real book whose last diagonal has only a third of its year's payments."""
    values = book.paid.values.copy()
    rows, columns = np.arange(10), book.paid.latest_index
    values[rows, columns] -= book.paid.increments().to_numpy()[rows, columns] * 2 / 3
    return Triangle(values, origins=book.paid.origins, ages=12 * np.arange(1, 11), short_months=8, basis="paid")


def shares_developed(triangle, ratios):
    """Each origin's share of the amount at the oldest one's age, read off the pattern by NumPy's interpolation."""
    amounts = np.interp(triangle.latest_age_months, [0, *triangle.ages], [0, 1, *np.cumprod(ratios)])
    return amounts / amounts[0]


@pytest.mark.parametrize(("month", "step"), [(1, 12), (6, 12), (11, 12), (2, 3)])
def test_steady_payments_go_on_to_the_age_of_the_oldest_origin(month, step):
    fit = jaxcl.fit(steady(month, step))
    np.testing.assert_allclose(fit.ratios, [2, 3 / 2, 4 / 3])
    np.testing.assert_allclose(fit.reserves, 10 * step * np.arange(4), atol=1e-9)
    np.testing.assert_allclose(fit.completed(), 10 * np.tile([step, 2 * step, 3 * step, 3 * step + month], (4, 1)))
    flows = [3 * (step - month), 2 * step + month, step + month, month]
    assert fit.cash_flows().to_dict() == pytest.approx(dict(zip([4, 5, 6, 7], 10 * np.array(flows), strict=True)))
    assert "is an interim one" in fit.notes[0]
    assert f"has reached {3 * step + month} months" in fit.notes[1]


def test_a_part_year_names_the_amount_for_accidents_yet_to_happen():
    june = Triangle(
        [[100, 400, 600], [100, 400, None], [100, None, None]], ages=[6, 18, 30], origins=[2021, 2022, 2023]
    )
    fit = jaxcl.fit(june)
    assert "300 of the reserve is for accidents yet to happen" in fit.notes[-1]
    assert "premium must be that of the whole period" in fit.cape_cod([900] * 3).warnings[0]


@pytest.mark.parametrize("options", [{}, {"rho": 0.7, "gamma": 0.5}, {"exclude": {"window": 3, "high": 1}}])
def test_the_ratios_are_those_of_the_last_year_end(april, options):
    fit = jaxcl.fit(april, **options)
    np.testing.assert_allclose(fit.ratios.iloc[:-1], jaxcl.fit(april.as_of(2006), **options).ratios)
    np.testing.assert_allclose(fit.ultimates, april.latest / shares_developed(april, fit.ratios))
    assert fit.cash_flows().sum() == pytest.approx(fit.reserve)
    assert jaxcl.reporting.bridge(fit)["reserve"].iloc[[0, -1]].tolist() == pytest.approx(
        [jaxcl.fit(april).reserve, fit.reserve]
    )


def test_a_column_that_an_older_origin_has_reached_is_a_whole_one():
    fit = jaxcl.fit(Triangle(steady(6).values[:, :3], ages=[12, 24, 36], short_months=6))
    np.testing.assert_allclose(fit.ultimates, 360)


def test_a_tail_starts_at_the_age_of_the_oldest_origin():
    assert jaxcl.fit(steady(6), tail=1.1).ultimate == pytest.approx(4 * 420 * 1.1)
    assert jaxcl.fit(steady(6), reference=[2, 3 / 2, 4 / 3, 5 / 4], tail="reference").ultimate == pytest.approx(4 * 600)


def test_training_scores_the_whole_years_alone(april):
    run, earlier = (jaxcl.train(triangle, GRID, max_splits=3) for triangle in (april, april.as_of(2006)))
    pd.testing.assert_frame_equal(run.splits, earlier.splits)
    assert run.fit.adjust(months=2).settlement_months == pytest.approx(run.fit.settlement_months + 2)


def test_the_guard_measures_from_the_true_reserve(april):
    fit = jaxcl.fit(april)
    problem = problem_of(fit)
    arrays = problem.book(problem.cuts(0))
    with computing():
        guard = guard_for(arrays.history, arrays.entering, problem.rules, None, arrays.step_shares)
        assert float(distance(guard, fit.ratios.to_numpy()[:, None] - 1)[0]) < 1e-9
        # No ratio applies to the newest origin before its first age.
        assert float(guard.expected.sum()) + 2 * april.latest.iloc[-1] == pytest.approx(fit.reserve)


def test_exposure_methods_use_the_share_developed_at_the_true_age(april, book):
    fit = jaxcl.fit(april)
    result = fit.bornhuetter_ferguson(book.premium, 0.7)
    np.testing.assert_allclose(
        result.reserves, 0.7 * book.premium * (1 - shares_developed(april, fit.ratios)), atol=1e-6
    )
    rest_of_year = jaxcl.fit(steady(9)).bornhuetter_ferguson([900] * 4, 1).future_amounts().iloc[:, 0]
    np.testing.assert_allclose(rest_of_year, [0, 60, 60, 60], atol=1e-9)


def test_sensitivities_agree_with_differences(april):
    cells = jaxcl.fit(april, tail="exponential").sensitivities().cells.to_numpy()
    for cell in (0, 9), (0, 8), (4, 5), (4, 4), (9, 0):
        up, down = (
            april.values + sign * 0.01 * (np.arange(100).reshape(10, 10) == 10 * cell[0] + cell[1]) for sign in (1, -1)
        )
        change = np.diff([jaxcl.fit(april.with_values(x), tail="exponential").reserve for x in (down, up)])[0]
        assert cells[cell] == pytest.approx(change / 0.02, rel=1e-4)


def test_macks_error_meets_the_year_ends_as_the_diagonal_becomes_whole(book):
    """With one month to go, the error must be near that of the same amounts a month later."""
    values = book.paid.values[:, :6]
    nearly = jaxcl.fit(Triangle(values, short_months=1))
    whole = jaxcl.fit(Triangle(values), exclude={"calendar": [10]})
    ratio = jaxcl.mack(nearly).standard_error / jaxcl.mack(whole).standard_error
    assert 1 < ratio < 1.25


def test_the_bootstrap_of_macks_model_agrees_with_its_formula(april):
    fit = jaxcl.fit(april)
    totals = np.asarray(jaxcl.bootstrap(fit, samples=4000, method="mack").reserves)
    assert totals.mean() == pytest.approx(fit.reserve, rel=0.02)
    assert totals.std() == pytest.approx(jaxcl.mack(fit).standard_error, rel=0.05)


def test_the_poisson_bootstrap_is_centred_on_the_reserve(april):
    fit = jaxcl.fit(april)
    assert np.mean(jaxcl.bootstrap(fit, samples=4000, method="odp").reserves) == pytest.approx(fit.reserve, rel=0.04)


def test_a_record_replays_and_a_report_says_so(april, tmp_path, cli):
    fit = jaxcl.fit(Triangle.from_dict(april.to_dict() | {"warnings": ["A doubt."]}), exclude={"calendar": ["2007-04"]})
    jaxcl.reporting.save(fit, tmp_path / "run.json", ranges=jaxcl.ranges(fit))
    assert json.loads((tmp_path / "run.json").read_text())["triangle"]["short_months"] == 8
    assert cli("replay", tmp_path / "run.json")[0] == 0
    jaxcl.reporting.report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "is an interim one" in page
    assert "A doubt." in page


def test_what_cannot_be_right_is_refused(april, book):
    with pytest.raises(InputError, match=r"short last diagonal of 2007-04.*as_of\(2006\)"):
        april.to_chainladder()
    with pytest.raises(InputError, match="amounts from after the triangle's interim valuation"):
        jaxcl.fit(april, reference=jaxcl.references.industry(book), alpha_ref=1)


def rows_of(company, last_month, years=6):
    """A book in which each origin pays 10 a month, at year ends and last in a month of the final year."""
    dates = [
        *(pd.Period(f"{year}-12", "M") for year in range(2018, 2017 + years)),
        pd.Period(f"{2017 + years}-{last_month}", "M"),
    ]
    return [
        (company, "motor", origin, str(date.end_time.date()), 10.0 * (12 * (date.year - origin) + date.month))
        for origin in range(2018, 2018 + years)
        for date in dates
        if date.year >= origin
    ]


def test_a_portfolio_takes_each_book_at_its_own_date():
    books = {"a": 6, "b": 6, "c": 5, "d": 9, "e": 12}
    rows = [row for company, month in books.items() for row in rows_of(company, month)]
    table = pd.DataFrame(rows, columns=["company", "line", "origin", "lag", "paid"])
    found = jaxcl.portfolio.estimate(table, {"rho": [0.9, 1.0]})
    np.testing.assert_allclose(found.table["reserve"], 120 * 15)
    assert "The last valuation of 4 books is an interim one" in " ".join(found.notes)


def test_a_backtest_is_judged_by_whole_years_alone():
    """The origin 2021 has reached 24 months at a year end, and 30 since."""
    table = pd.DataFrame(rows_of("a", 6), columns=["company", "line", "origin", "lag", "paid"])
    estimates = jaxcl.portfolio.backtest(table, {"rho": [0.9, 1.0]}, as_of=2021).estimates
    np.testing.assert_allclose(estimates["actual"], 120)
