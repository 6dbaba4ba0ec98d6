"""Users' functions in a backtest: all the books at once, quantiles, early failures, and errors by amount."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxcl
from jaxcl import JaxclWarning

LADDER = "paid chain ladder"


@pytest.fixture(scope="module")
def books():
    table = jaxcl.datasets.schedule_p_table(1988, runoff=True)
    return table[table["company"].isin([388, 620, 671, 715, 1767, 7080])]


def run(books, **methods):
    return jaxcl.portfolio.backtest(books, as_of=1997, methods=methods, baselines=[])


def ladder(account):
    paid = account.paid.values
    ratios = [paid[:-age, age].sum() / paid[:-age, age - 1].sum() for age in range(1, 10)]
    return sum(paid[row, 9 - row] * (np.prod(ratios[9 - row :]) - 1) for row in range(10))


def scored(result, method):
    return result.estimates.query("method == @method and scored")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_copy_of_the_chain_ladder_ties_whether_it_takes_one_book_or_all(books):
    calls = []

    def together(accounts):
        calls.append(len(accounts))
        return np.array([ladder(account) for account in accounts])

    result = run(books, one=ladder, all={"method": together, "batch": True})
    assert calls == [len(result.estimates) / 3]
    assert result.summary["wins"].tolist() == [0.5, 0.5, 0.5]
    assert result.compare("one", "all")["wins"].item() == 0.5
    assert_allclose(scored(result, "all")["estimate"], scored(result, LADDER)["estimate"])
    assert result.summary["data"].iloc[-1].endswith("peers")


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_normal_quantiles_are_scored_as_that_distribution(books, form):
    def normal(account):
        premium = account.premium.sum()
        return form({p: NormalDist(0.15 * premium, 0.05 * premium).inv_cdf(p) for p in (0.9, 0.25, 0.6)})

    result = run(books, normal=normal)
    own = scored(result, "normal")
    z = ((own["actual"] - 0.15 * own["premium"]) / (0.05 * own["premium"])).to_numpy()
    cdf = np.array([NormalDist().cdf(score) for score in z])
    pdf = np.array([NormalDist().pdf(score) for score in z])
    crps = 0.05 * own["premium"] * (z * (2 * cdf - 1) + 2 * pdf - np.pi**-0.5)  # Gneiting and Raftery's closed form
    found = result.percentiles.query("method == 'normal'")
    assert_allclose(own["estimate"], 0.15 * own["premium"])
    assert_allclose(found["percentile"], cdf, atol=1e-9)
    assert_allclose(found["crps"], crps / own["actual"], rtol=0.01)
    assert result.calibration.set_index("method").loc["normal", "cover90"] == (abs(cdf - 0.5) <= 0.45).mean()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_copy_in_float32_ties_too(books):
    assert run(books, rounded=lambda account: np.float32(ladder(account))).summary["wins"].tolist() == [0.5, 0.5]


def test_a_projection_is_judged_without_its_tail(books):
    result = run(books, tailed=lambda account: jaxcl.fit(account.paid, tail=1.5))
    assert_allclose(scored(result, "tailed")["estimate"], scored(result, LADDER)["estimate"])


@pytest.mark.filterwarnings("error::jaxcl.JaxclWarning")
@pytest.mark.parametrize("keywords", [{"tail": 1.1}, {"methods": {"mine": {"method": "joint", "tail": "open"}}}])
def test_a_tail_that_counts_in_the_errors_is_a_warning(books, keywords):
    with pytest.raises(JaxclWarning, match="has a tail, which counts"):
        jaxcl.portfolio.backtest(books, as_of=1997, **keywords)


def test_quantiles_may_come_with_their_own_estimate(books):
    result = run(books, mine=lambda account: {"reserve": 7, 0.1: 1, 0.9: 3})
    assert set(scored(result, "mine")["estimate"]) == {7}


@pytest.mark.parametrize(
    ("method", "reason"),
    [
        (lambda account: {0.1: 3, 0.9: 1}, "fall as the probability rises"),
        (lambda account: {5: 1, 95: 3}, "between 0 and 1"),
        (lambda account: {0.5: 1}, "two or more"),
        ({"method": lambda accounts: [1.0], "batch": True}, "and gave 1 results"),
        ({"method": lambda accounts: 1 / 0, "batch": True}, "ZeroDivisionError"),
    ],
)
def test_a_bad_result_is_named(books, method, reason):
    with pytest.warns(JaxclWarning, match=reason):
        result = run(books, mine=method)
    assert set(scored(result, "mine")["status"]) == {"failed"}


@pytest.mark.filterwarnings("error::jaxcl.JaxclWarning")
def test_a_method_that_fails_on_the_first_books_is_reported_before_any_other_work(books, monkeypatch):
    seen = []
    monkeypatch.delattr("jaxcl.portfolio.backtesting.answers.value_books")
    with pytest.raises(JaxclWarning, match=r"'mine' has failed on each of the first.*AttributeError"):
        jaxcl.portfolio.backtest(books, as_of=1997, methods={"mine": lambda account: seen.append(1) or account.typo})
    assert len(seen) < 10


def test_errors_by_amount_against_a_loop(books):
    result = run(books)
    rows = list(scored(result, LADDER).itertuples())
    total = sum(row.actual for row in rows)
    by_company = [sum(row.estimate - row.actual for row in rows if row.company == c) for c in set(books["company"])]
    (summary,) = result.summary.itertuples()
    assert summary.amount_error == pytest.approx(sum(abs(row.estimate - row.actual) for row in rows) / total)
    assert summary.company_error == pytest.approx(sum(map(abs, by_company)) / total)
    assert summary.company_error < summary.amount_error
