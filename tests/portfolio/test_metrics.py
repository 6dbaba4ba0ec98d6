import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxcl import InputError
from jaxcl.portfolio.backtesting import calibration, metrics


def test_the_summary_and_its_paired_interval_are_scipys():
    random = np.random.default_rng(0)
    usual = random.normal(0.1, 0.3, 200)
    ours, premium = 0.7 * usual + random.normal(0, 0.05, 200), random.uniform(1, 9, 200)
    books = pd.DataFrame({"vintage": 1, "premium": premium, "scored": True, "wild": False, "status": "ok", "data": ""})
    table = pd.concat([books.assign(method="ours", error=ours), books.assign(method="paid chain ladder", error=usual)])
    table = table.assign(company=None, actual=1.0, estimate=1 + table["error"])
    row = metrics.summarise(table, ["vintage"]).iloc[0]

    def ratio(ours, usual, axis=-1):
        return np.median(abs(ours), axis) / np.median(abs(usual), axis)

    assert row["ratio"] == pytest.approx(ratio(ours, usual))
    assert row["weighted_error"] == pytest.approx(np.average(abs(ours), weights=premium))
    assert (row["bias"], row["wins"]) == pytest.approx((np.median(ours), np.mean(abs(ours) < abs(usual))))
    interval = stats.bootstrap(
        (ours, usual), ratio, paired=True, method="percentile", random_state=0
    ).confidence_interval
    assert (row["ratio_low"], row["ratio_high"]) == pytest.approx(interval, abs=0.015)


def test_any_two_methods_are_paired_by_book_in_each_vintage_and_on_their_mean():
    random = np.random.default_rng(1)
    theirs = random.normal(0, 0.3, 150) + random.normal(0, 0.1, (2, 150))
    ours = 0.8 * theirs + random.normal(0, 0.05, (2, 150))
    ours[1, :30] = np.nan
    table = pd.concat(
        pd.DataFrame({"vintage": vintage, "company": range(150), "method": method, "error": errors[vintage]})
        for method, errors in (("ours", ours), ("theirs", theirs))
        for vintage in (0, 1)
    ).assign(line="x", scored=True)
    found = metrics.paired(table.sample(frac=1, random_state=0), "ours", "theirs")

    def ratios(books):
        both = ours[:, books], np.where(np.isnan(ours), np.nan, theirs)[:, books]
        return np.nanmedian(abs(both[0]), -1) / np.nanmedian(abs(both[1]), -1)

    books = np.arange(150)
    assert found.loc[[0, 1, "mean"], "books"].tolist() == [150, 120, 270]
    assert found.loc[[0, 1, "mean"], "ratio"].tolist() == pytest.approx([*ratios(books), ratios(books).mean()])
    assert found.loc[1, "wins"] == pytest.approx(np.mean(abs(ours[1, 30:]) < abs(theirs[1, 30:])))
    interval = np.quantile([ratios(random.choice(books, 150)).mean() for _ in range(1000)], [0.025, 0.975])
    assert found.loc["mean", ["ratio_low", "ratio_high"]].tolist() == pytest.approx(interval, abs=0.015)
    with pytest.raises(InputError, match="Did you mean 'theirs'"):
        metrics.paired(table, "ours", "thiers")


def test_wild_is_ten_times_the_largest_of_the_actual_and_the_chain_ladders():
    chain_ladders = np.array([[1, 1, 1], [np.nan, -3, np.nan]])
    assert metrics.is_wild(np.array([23, 23, -18]), np.full(3, 2), chain_ladders).tolist() == [True, False, False]


@pytest.mark.parametrize("power", [0.5, 2])
def test_the_distance_from_uniform_is_scipys(power):
    percentiles = np.random.default_rng(0).random(50) ** power
    assert calibration.distance_from_uniform(percentiles) == pytest.approx(
        stats.kstest(percentiles, "uniform").statistic
    )


@pytest.mark.parametrize("z", [0, 0.7, -4])
def test_the_crps_of_a_normal_is_its_closed_form(z):
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert calibration.crps(stats.norm.ppf(calibration._LEVELS), z) == pytest.approx(exact, rel=1e-3)
