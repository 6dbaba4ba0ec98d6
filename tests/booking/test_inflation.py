"""The key `inflation`, against the inflation-adjusted chain ladder in a plain loop."""

import numpy as np
import pandas as pd
import pytest

import jaxcl

YEARS = range(2014, 2024)
INDEX = dict(zip(YEARS, 100 * np.cumprod([1, 1.02, 1.02, 1.03, 1.02, 1.01, 1.02, 1.09, 1.12, 1.04]), strict=True))
STEPS = np.array([20, 25, 20, 15, 8, 5, 3, 2, 1, 0.5])
STEP = "future inflation in place of past"
PLAIN = {"method": "paid_ladder", "ratio_average": "volume"}


def paid_triangle(index=INDEX, noise=0.1):
    real = STEPS * np.random.default_rng(0).lognormal(0, noise, (10, 10))
    levels = [[index.get(year + age, np.nan) for age in range(10)] for year in YEARS]
    return jaxcl.Triangle(np.cumsum(real * levels, axis=1), origins=YEARS)


def adjusted_ladder(paid, future):
    """The textbook's steps: to the latest year's prices, project, and inflate."""
    steps = paid.increments().to_numpy()
    real = np.cumsum(
        [[steps[i, j] * INDEX[2023] / INDEX.get(2014 + i + j, 1) for j in range(10)] for i in range(10)], 1
    )
    reserve = 0
    for j in range(1, 10):
        ratio = real[: 10 - j, j].sum() / real[: 10 - j, j - 1].sum()
        for i in range(10 - j, 10):
            real[i, j] = real[i, j - 1] * ratio
            reserve += (real[i, j] - real[i, j - 1]) * np.prod([1 + future(2024 + n) for n in range(i + j - 9)])
    return reserve


@pytest.mark.parametrize(
    ("declared", "future"),
    [(0.06, lambda year: 0.06), ({2024: 0.08, 2025: 0.02}, lambda year: 0.08 if year == 2024 else 0.02)],
)
def test_the_paid_ladder_becomes_the_inflation_adjusted_ladder(declared, future):
    paid = paid_triangle()
    plain = jaxcl.review(paid, **PLAIN)
    result = jaxcl.review(paid, **PLAIN, inflation={"past": INDEX, "future": declared})
    assert result.reserve == pytest.approx(adjusted_ladder(paid, future), rel=1e-10)
    assert result.cash_flows.sum() == pytest.approx(result.reserve)
    assert result.bridge["change"].to_dict() == pytest.approx(
        {"paid chain ladder": plain.reserve, STEP: result.reserve - plain.reserve}
    )


def test_more_of_the_same_inflation_changes_nothing():
    index = {year: 1.05 ** (year - 2000) for year in YEARS}
    for paid, past in ((paid_triangle(index, noise=0), index), (paid_triangle(), 0.05)):
        result = jaxcl.review(paid, **PLAIN, tail=1.05, inflation={"past": past, "future": 0.05})
        assert result.reserve == pytest.approx(jaxcl.review(paid, **PLAIN, tail=1.05).reserve)
        assert any("inflation of 5.0% a year" in note for note in result.notes)


def test_at_an_interim_date_each_payment_grows_from_the_middle_of_the_latest_step():
    paid = jaxcl.Triangle(paid_triangle().to_frame(), short_months=6)
    plain = jaxcl.review(paid, **PLAIN).cash_flows
    inflated = jaxcl.review(paid, **PLAIN, inflation={"past": 0, "future": 0.1}).cash_flows
    np.testing.assert_allclose((inflated / plain).iloc[:3], 1.1 ** np.array([0.5, 1.25, 2.25]))


def test_it_moves_each_method_that_develops_a_triangle_and_leaves_overrides(table):
    one = table[table["line"] == "other_liability"]
    override = {"origins": int(one["origin"].max()), "ultimate": 300_000, "reason": "Known."}
    plain, inflated = (
        next(iter(jaxcl.review(one, judgement=[override], **keys).segments.values()))
        for keys in ({}, {"inflation": {"past": 0.02, "future": 0.08}})
    )
    change = (inflated.ultimates - plain.ultimates).sum()
    assert change.pop("case") == 0
    assert (change > 0).all()
    assert inflated.by_origin["ultimate"].iloc[-1] == 300_000
    assert inflated.bridge["reserve"].iloc[-1] == pytest.approx(inflated.reserve)
    assert inflated.cash_flows.sum() == pytest.approx(inflated.reserve)


def test_it_is_recorded_and_rolled_forward(tmp_path):
    paid = paid_triangle()
    keys = {**PLAIN, "inflation": {"past": INDEX, "future": 0.06}}
    last = jaxcl.review(paid, as_of=2022, **keys)
    blind = {**keys, "inflation": {"past": pd.Series(INDEX).loc[:2022], "future": 0.06}}
    assert jaxcl.review(paid, as_of=2022, **blind).reserve == last.reserve
    jaxcl.reporting.save(last, tmp_path / "last.json")
    record = jaxcl.reporting.load(tmp_path / "last.json")
    assert record.differences() == []

    unchanged = jaxcl.review(paid, as_of=2022, prior=record).movement.total
    assert unchanged.drop("opening").abs().max() < 1e-8
    raised = jaxcl.review(paid, as_of=2022, prior=record, inflation={"past": INDEX, "future": 0.1})
    assert raised.movement.total["changed_selections"] == pytest.approx(raised.reserve - last.reserve)
    later = jaxcl.review(paid, prior=jaxcl.review(paid, as_of=2022, **blind))
    assert later.movement.total.sum() == pytest.approx(later.reserve)
    assert "inflation_index_short" in [finding.name for finding in later.findings]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (0.05, "needs both"),
        ({"past": 0.02, "future": 5}, "Write 5% a year as 0.05"),
        ({"past": {2014: 0.02, 2015: 0.03}, "future": 0.05}, "levels of an index"),
        ({"past": {"soon": 100, 2015: 103}, "future": 0.05}, "'soon'"),
        ({"past": {2020: 100, 2021: 103}, "future": 0.05}, "first payments"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(jaxcl.InputError, match=message):
        jaxcl.review(paid_triangle(), **PLAIN, inflation=given)
