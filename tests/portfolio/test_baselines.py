import numpy as np
import pytest

import jaxcl
from jaxcl import InputError
from jaxcl.portfolio import backtest, estimate
from jaxcl.portfolio.backtesting import answers, runners, tables
from tests.freezing import assert_frozen

COMPANY = 669
BENCHMARK = "paid chain ladder"


@pytest.fixture(scope="module")
def table():
    books = jaxcl.datasets.schedule_p_table(1988, line="medmal", runoff=True)
    return books[books["company"].isin([COMPANY, 683, 7854])]


def known(table):
    return table.query(f"company == {COMPANY} and origin + lag <= 1998")


def of_book(rows):
    return rows[rows["company"] == COMPANY].set_index("method")


def test_the_reviews_row_is_the_review_of_the_book_alone_up_to_the_last_age(table):
    variant = {"method": "review", "weights": {"paid_ladder": 1}, "data": ["paid"]}
    result = backtest(table, as_of=1997, baselines="review", methods={"variant": variant})
    found, review = of_book(result.estimates), jaxcl.review(known(table))
    assert found.index.tolist() == ["review", BENCHMARK, "variant"]
    ((name, segment),) = review.segments.items()
    beyond = segment.total.beyond_last_age
    assert beyond > 0
    assert found.loc["review", "estimate"] == pytest.approx(review.reserve - beyond, rel=1e-9)
    assert found.loc["variant", "estimate"] == pytest.approx(found.loc[BENCHMARK, "estimate"], rel=1e-9)
    percentile = review.ranges.distributions[name].cdf(found.loc["review", "actual"] + beyond)
    assert of_book(result.percentiles).loc["review", "percentile"] == pytest.approx(percentile, rel=1e-6)


def test_settings_that_do_not_suit_one_book_fail_only_that_book(table):
    later = table.assign(origin=table["origin"] + (table["company"] != COMPANY))
    variant = {"method": "review", "data": "paid", "judgement": {"origins": 1988, "method": "paid_ladder"}}
    rows = backtest(later, as_of=1997, baselines=[], methods={"variant": variant}).estimates.query(
        "method == 'variant'"
    )
    assert rows.set_index("company").loc[COMPANY, "status"] == "ok"
    variant["judgement"]["origins"] = 1950
    rows = backtest(table, as_of=1997, baselines=[], methods={"variant": variant}).estimates.query(
        "method == 'variant'"
    )
    assert rows["reason"].str.contains("1950").all()


@pytest.mark.parametrize("baselines", [[], ["Cape Cod", "last five years"]])
def test_rows_that_are_not_asked_for_are_not_run_and_every_output_works(table, baselines, monkeypatch, tmp_path):
    for module, name in ((answers, "value_books"), (runners, "value_jointly"), (runners, "review_segments")):
        monkeypatch.delattr(module, name)
    result = backtest(table, as_of=1997, baselines=baselines)
    assert set(result.summary["method"]) == {BENCHMARK, *baselines}
    assert result.attribution.empty
    assert "in 1997" in repr(result)
    assert tables.vintage_tables(result, 1997)[0].title == "Every method"
    jaxcl.reporting.report(result, tmp_path / "report.html")
    assert "portfolio" not in (tmp_path / "report.html").read_text("utf-8")


def test_a_function_may_give_a_reserve_or_ultimates_or_a_projection(table):
    def ultimates(account):
        return jaxcl.fit(account.paid).ultimates

    methods = {
        "reserve": lambda account: np.array(jaxcl.fit(account.paid).reserve),
        "series": lambda account: ultimates(account)[::-1],
        "list": lambda account: ultimates(account).tolist(),
        "projection": lambda account: jaxcl.fit(account.paid),
        "short": lambda account: ultimates(account).to_numpy()[1:],
        "blank": lambda account: ultimates(account) * np.nan,
    }
    found = of_book(backtest(table, as_of=1997, baselines=[], methods=methods).estimates)
    assert found["estimate"][:5].tolist() == pytest.approx([found.loc[BENCHMARK, "estimate"]] * 5, rel=1e-9)
    assert found["status"][5:].tolist() == ["failed", "failed"]


def test_a_users_method_may_be_named_review_unless_ours_runs(table):
    assert (
        "review" in backtest(table, as_of=1997, baselines=[], methods={"review": lambda _: 1}).summary["method"].array
    )
    with pytest.raises(InputError, match="no built-in method"):
        backtest(baselines="review", methods={"review": len})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"baselines": ["reveiw"]}, "Did you mean 'review'"),
        ({"baselines": ["review"], "rho": 0.5}, "rho is for 'portfolio'"),
        ({"baselines": ["portfolio"], "weights": "shipped"}, "weights is for 'joint ladder'"),
        ({"methods": {"mine": {"method": "review", "tial": 1.1}}}, "Method 'mine'.*'tail'"),
        ({"methods": {"mine": {"method": "review", "by": "line"}}}, "the reading"),
    ],
)
def test_bad_choices(keywords, message):
    with pytest.raises(InputError, match=message):
        backtest(**keywords)


def test_the_results_are_frozen(table):
    assert_frozen(backtest(table, as_of=1997, baselines=["portfolio"]))
    portfolio = estimate(known(table))
    assert_frozen(portfolio)
    assert_frozen(
        portfolio.book(COMPANY), describe=lambda book: jaxcl.reporting.bridge(book), skip=("fits", "trainings")
    )
    with pytest.raises(TypeError):
        portfolio.book(COMPANY).fits["paid"] = None
