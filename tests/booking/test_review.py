"""The review, against the single-triangle functions and against amounts worked out by hand."""

import json
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxcl
from jaxcl import InputError, JaxclWarning
from jaxcl.booking import METHODS, ReviewSettings
from jaxcl.booking.reviews.starter import write_starter

AUTO, LIABILITY = "commercial_auto", "other_liability"
SMALL = jaxcl.Triangle([[100, 200, 240], [100, 200, None], [100, None, None]], origins=[2021, 2022, 2023])


@pytest.fixture(scope="module")
def auto():
    return jaxcl.datasets.schedule_p(1767, "comauto")


def judged(table, *judgements, **settings):
    listed = [{"segment": AUTO, "reason": "A test.", **judgement} for judgement in judgements]
    return jaxcl.review(table, judgement=listed, **settings)


def assert_adds_up(result):
    for part in (result, *result.segments.values()):
        assert_allclose(part.paid + part.case + part.ibnr, part.ultimate)
        assert_allclose([part.cash_flows.sum(), part.bridge["change"].sum()], part.reserve, atol=1e-6)
    for segment in result.segments.values():
        assert_allclose(segment.booked.future_amounts().sum(axis=1), segment.by_origin["reserve"], atol=1e-6)
        for name, projection in segment.methods.items():
            assert_allclose(projection.ultimates, segment.ultimates[name])
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.filterwarnings("ignore:The incurred slope")
def test_each_method_is_that_of_the_library(table, auto):
    levels = np.linspace(1.3, 1, 10).tolist()
    segment = judged(
        table, {"loss_ratio": 0.7, "trend": 0.03, "on_level": levels, "decay": 0.8, "tail": 1.02}
    ).segments[AUTO]
    expected, levelling = {}, {"trend": 0.03, "on_level": levels}
    for basis, triangle in (("paid", auto.paid), ("incurred", auto.case_incurred)):
        fit = jaxcl.train(triangle, "neutral", tail=1.02).fit
        expected[f"{basis}_ladder"] = jaxcl.fit(triangle, tail=1.02).ultimates
        expected[f"{basis}_pattern"] = fit.ultimates
        expected[f"{basis}_cape_cod"] = fit.cape_cod(auto.premium, decay=0.8, **levelling).ultimates
        expected[f"{basis}_bf"] = fit.bornhuetter_ferguson(auto.premium, 0.7, **levelling).ultimates
        expected[f"{basis}_benktander"] = fit.benktander(auto.premium, 0.7, **levelling).ultimates
    expected["expected_loss"] = auto.premium * 0.7 * levels / 1.03 ** np.arange(9, -1, -1)
    expected["munich"] = jaxcl.munich(auto.paid, auto.case_incurred).ultimates * 1.02
    bulk = auto.incurred.values - auto.case_incurred.values
    expected["joint"] = jaxcl.joint(auto.paid, auto.incurred, premium=auto.premium, bulk=bulk, tail=1.02).ultimates
    on_counts = {"frequency_severity", "paid_berquist_sherman", "incurred_berquist_sherman"}
    assert list(segment.ultimates) == [name for name in METHODS if name not in on_counts]
    for name, ultimates in expected.items():
        assert_allclose(segment.ultimates[name], ultimates, rtol=1e-9, err_msg=name)


def test_the_default_is_the_stated_mix(default):
    assert_adds_up(default)
    for segment in default.segments.values():
        methods = segment.ultimates
        mix = 0.7 * methods["joint"] + 0.15 * (methods["paid_benktander"] + methods["incurred_benktander"])
        assert_allclose(segment.by_origin["ultimate"], mix)
    assert_allclose(default.by_segment["reserve"].sum(), default.reserve)


def test_a_wild_chain_ladder_is_kept_out_of_the_default():
    table = jaxcl.datasets.schedule_p_table(line="othliab").query("company == 10100")
    (segment,) = jaxcl.review(table).segments.values()
    assert segment.methods["incurred_ladder"].reserve < -100 * segment.case
    assert segment.used == ["joint"]
    assert "too far from the joint ladder" in segment.judgements[0]["reason"]


def test_no_segment_is_the_benchmark_of_another_unless_declared(table, default):
    alone = jaxcl.review(table, where={"line": AUTO})
    assert_allclose(alone.segments[AUTO].ultimates, default.segments[AUTO].ultimates, rtol=1e-9)
    pulled = judged(table, {"benchmark": LIABILITY, "rho": 1, "alpha_ref": 1e9, "basis": "paid"}).segments[AUTO]
    assert_allclose(
        pulled.patterns.by_basis["paid"].ratios, default.segments[LIABILITY].patterns.by_basis["paid"].plain
    )


def test_case_reserves_open_at_the_last_age_are_booked_or_named(table, default, auto):
    oldest = default.segments[AUTO].by_origin.iloc[0]
    assert oldest["reserve"] == pytest.approx(oldest["case"]) == 361
    assert oldest["beyond_last_age"] == pytest.approx(361)
    assert not any("leaves out" in warning for warning in default.warnings)
    for settings in ({"method": "paid_ladder"}, {"tail": 1}):
        segment = jaxcl.review(table, **settings).segments[AUTO]
        assert segment.by_origin["negative_ibnr"].iloc[0]
        assert [w for w in segment.warnings if "leaves out" in w]
        assert [w for w in segment.warnings if "IBNR is negative in origin 1998" in w]


def test_paid_ladder_is_the_plain_chain_ladder_with_its_cash_flows(table, auto):
    segment, plain = jaxcl.review(table, method="paid_ladder", discount=0.04).segments[AUTO], jaxcl.fit(auto.paid)
    pd.testing.assert_series_equal(segment.cash_flows, plain.cash_flows(), check_index_type=False)
    assert_allclose(segment.present_value, sum(x / 1.04 ** (t + 0.5) for t, x in enumerate(plain.cash_flows())))
    assert list(segment.bridge.index) == ["paid chain ladder"]


def test_as_of_is_a_review_of_the_earlier_file(table):
    earlier = jaxcl.review(table[table.origin + table.lag <= 2007], rho=0.9)
    cut = jaxcl.review(table, as_of=2006, rho=0.9)
    assert cut.to_dict() | {"inventory": None} == earlier.to_dict() | {"inventory": None}  # it lists the later rows


def test_judgements_apply_in_order_to_their_origins(table, default):
    result = judged(
        table,
        {"origins": "2005..", "weights": {"paid_bf": 1, "incurred_ladder": 3}, "loss_ratio": [0.6, 0.65, 0.7]},
        {"origins": [2007, 1998], "ultimate": [250_000, 160_000], "reason": "A large claim."},
        {"origins": "..1999", "method": "munich"},
    )
    segment, before = result.segments[AUTO], default.segments[AUTO].by_origin["ultimate"]
    methods, booked = segment.ultimates, segment.by_origin["ultimate"]
    assert_allclose(booked.loc[2005:2006], (methods["paid_bf"] / 4 + methods["incurred_ladder"] * 0.75).loc[2005:2006])
    assert_allclose(booked.loc[:1999], methods["munich"].loc[:1999])
    assert_allclose(booked.loc[2000:2004], before.loc[2000:2004])
    assert booked[2007] == 250_000
    assert result.segments[LIABILITY].reserve == pytest.approx(default.segments[LIABILITY].reserve)
    assert result.bridge.index[-2] == "judgement 2, ultimate of 2007, 1998: A large claim."
    assert_adds_up(result)


def test_a_pick_is_of_paid_and_its_reach_is_stated(table, default):
    segment = judged(table, {"pick": {1: 2.5}}, {"pick": {"2": 1.4}}).segments[AUTO]
    paid, incurred = segment.patterns.by_basis.values()
    assert paid.ratios[:2].tolist() == [2.5, 1.4]
    assert_allclose(incurred.ratios, default.segments[AUTO].patterns.by_basis["incurred"].ratios)
    assert "at most 15% of the weight" in " ".join(segment.warnings)
    assert "does not move" in " ".join(judged(table, {"pick": {1: 2.5}}, method="joint").warnings)


def test_the_bridge_averages_each_step_over_the_candidates(table, auto):
    options = {"grid": {"rho": [0.5, 1], "alpha_smooth": [0, 1]}, "exclude": [[2003, 1]], "pick": {9: 1.01}}
    segment = judged(table, {**options, "basis": "paid", "tail": 1.03}, method="paid_pattern").segments[AUTO]
    candidates, latest = segment.patterns.by_basis["paid"].fit.candidates, auto.paid.latest.to_numpy()

    def averaged(*names):
        fits = (jaxcl.fit(auto.paid, exclude=[(2003, 1)], **row[list(names)]) for _, row in candidates.iterrows())
        ratios = candidates["weight"].to_numpy() @ [fit.ratios for fit in fits]
        return latest @ (np.append(1, np.cumprod(ratios[::-1])) - 1)

    steps = ["exclusions", "weight on recent periods", "smoothness", "picked ratios"]
    assert list(segment.bridge.index) == ["paid chain ladder", *(f"paid pattern: {step}" for step in steps), "tail"]
    assert_allclose(segment.bridge["reserve"].iloc[1:4], [averaged(), averaged("rho"), averaged("rho", "alpha_smooth")])
    assert segment.bridge["reserve"].iloc[-1] == pytest.approx(segment.reserve)


def half_year(premium=60):
    """Each origin pays 10 a month for 24 months, and the last valuation is at the end of June."""
    rows = [(2021, 12), (2021, 24), (2021, 30), (2022, 12), (2022, 18), (2023, 6)]
    dates = [f"{year + (age - 1) // 12}-{'06-30' if age % 12 else '12-31'}" for year, age in rows]
    table = pd.DataFrame({"origin": [year for year, _ in rows], "valuation": dates})
    paid, premiums = [10 * min(age, 24) for _, age in rows], np.where(table.origin == 2023, premium, 120)
    return table.assign(**{"cumulative paid": paid, "premium": premiums})


def test_only_accidents_that_have_happened_are_booked():
    def reserves(table=None, **settings):
        result = jaxcl.review(half_year() if table is None else table, rho=1, **{"method": "paid_ladder"} | settings)
        assert_adds_up(result)
        return result.by_origin["reserve"].round(9).tolist()

    assert reserves() == [0, 60, 60]
    assert reserves(underwriting=True) == reserves(half_year().rename(columns={"origin": "UW year"})) == [0, 60, 180]
    assert reserves(judgement={"origins": 2023, "earned": 0.4}) == [0, 60, 36]
    # A quarter of the whole year's losses have emerged, and half have happened.
    bf = {"method": "paid_bf", "loss_ratio": 1}
    assert reserves(**bf)[-1] == reserves(half_year(120), **bf)[-1] == 120 * (0.5 - 0.25)
    assert reserves(**bf, part_premium="whole")[-1] == 60 * (0.5 - 0.25)


def test_discounting_allows_for_a_short_first_period():
    result = jaxcl.review(half_year(), rho=1, method="paid_ladder", underwriting=True, discount=0.05)
    assert_allclose(result.cash_flows, [120, 120])
    assert_allclose(result.present_value, 120 / 1.05**0.25 + 120 / 1.05)


def test_the_tail_is_dated_and_a_curve_discounts_it():
    result = jaxcl.review(SMALL, method="paid_ladder", tail=1.1, discount={1: 0.02, 3: 0.06})
    assert_allclose(result.cash_flows.iloc[:4], [140 + 12, 40 + 6 + 12, 3 + 6 + 12, 1.5 + 3 + 6])
    rates = [0.02, 0.03, 0.05, *[0.06] * 20]
    assert_allclose(result.present_value, sum(x / (1 + rates[t]) ** (t + 0.5) for t, x in enumerate(result.cash_flows)))
    assert_adds_up(result)


def test_cash_flows_of_different_grains_are_summed_by_year():
    cells = [(i, j + 1, SMALL.values[i, j]) for i in range(3) for j in range(3 - i)]
    rows = [
        (name, label(i), j, x)
        for name, label in (("a", lambda i: 2021 + i), ("q", lambda i: f"2023Q{i + 2}"))
        for i, j, x in cells
    ]
    table = pd.DataFrame(rows, columns=["segment", "origin", "lag", "paid"])
    result = jaxcl.review(table, method="paid_ladder", discount=0.1)
    assert result.cash_flows.to_dict() == pytest.approx({2024: 140 + 180, 2025: 40})
    assert_allclose(result.present_value, 140 / 1.1**0.5 + 40 / 1.1**1.5 + 140 / 1.1**0.125 + 40 / 1.1**0.375)
    assert (
        jaxcl.review(table, judgement={"segment": "q", "origins": 2023, "ultimate": [1, 2, 3]}).segments["q"].ultimate
        == 6
    )


def test_a_new_segment_needs_a_loss_ratio(table):
    new = pd.DataFrame(
        [{"company": 1767, "line": "cyber", "origin": 2007, "lag": 1, "paid": 5, "incurred": 20, "premium": 100}]
    )
    with pytest.warns(JaxclWarning, match="no total, since segment 'cyber'"):
        result = jaxcl.review(pd.concat([table, new], ignore_index=True))
    assert "loss_ratio" in result.refused["cyber"]
    for name in ("reserve", "cash_flows", "bridge"):
        with pytest.raises(InputError, match="There is no total"):
            getattr(result, name)
    result = judged(pd.concat([table, new], ignore_index=True), {"segment": "cyber", "loss_ratio": 0.6})
    assert (result.segments["cyber"].reserve, result.segments["cyber"].ibnr) == (55, 40)
    assert_adds_up(result)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"discont": 0.04}, "Did you mean 'discount'"),
        ({"alpha_smoth": 1}, "alpha_smooth"),
        ({"discount": 4}, "Write 4% as 0.04"),
        ({"method": "paid_lader"}, "paid_ladder"),
        ({"method": "paid_bf"}, "no loss_ratio is declared"),
        ({"skip": "motor"}, "no segment 'motor'"),
        ({"origins": 2007}, "belongs in a"),
        ({"judgement": {"wieghts": {"joint": 1}}}, "Judgement 1: 'wieghts'.*'weights'"),
        ({"judgement": {"weights": {"joint": -1, "munich": 2}}}, "cannot be negative"),
        ({"judgement": {"segment": "comercial_auto", "method": "joint"}}, "Did you mean 'commercial_auto'"),
        ({"judgement": {"origins": 2009, "method": "joint"}}, "origin '2009'"),
        ({"judgement": {"origins": "2005..2017", "method": "joint"}}, "origin '2017'"),
        ({"judgement": {"origins": "2007..2005", "method": "joint"}}, "origin '2007..2005'"),
        ({"judgement": {"origins": 2007, "ultimate": 1}}, "name that one"),
        ({"judgement": {"segment": AUTO, "origins": "2006..", "ultimate": 1}}, "one for each"),
        ({"judgement": {"origins": 2007, "tail": 1.1}}, "applies to a whole segment"),
        ({"judgement": {"segment": AUTO, "exclude": [[2003, 15]]}}, "segment 'commercial_auto'.*no age 15"),
        ({"judgement": {"reason": "None."}}, "declares nothing"),
        ({"premium": "", "loss_ratio": 0.7}, "No segment has premium"),
    ],
)
def test_bad_settings_are_named(table, settings, message):
    with pytest.raises(InputError, match=message):
        jaxcl.review(table, **settings)


def test_settings_round_trip_through_json_and_the_starter_file(table, tmp_path):
    odd = {"origins": "2006..", "loss_ratio": np.array([0.6, 0.7]), "method": "paid_bf", "reason": 'A "b"\n\\ é\x7f'}
    result = judged(table, odd, {"exclude": [(2003, 1)], "pick": {1: 2.0}}, discount=[0.02, 0.03], by="line")
    assert ReviewSettings.from_dict(json.loads(json.dumps(result.settings.to_dict()))) == result.settings
    write_starter(path := tmp_path / "review.toml", result.settings, result.segments, result.refused)
    again = jaxcl.review(table, path)
    timed = jaxcl.review(table, result.settings, tail_half_life="pattern")  # which the file adds
    pd.testing.assert_frame_equal(again.by_origin, timed.by_origin)
    assert again.reserve == pytest.approx(result.reserve)
    pd.testing.assert_frame_equal(again.bridge, result.bridge)
    assert again.settings.judgements == result.settings.judgements
    with pytest.raises(InputError, match="may hold judgements"):
        write_starter(path, result.settings, result.segments, result.refused)

    examples = [re.sub(r"^# (?=\w+ = |\[\[)", "", line) for line in path.read_text().splitlines()]
    edited = tomllib.loads("\n".join(examples))
    assert len(edited["judgement"]) == 12
    assert_adds_up(jaxcl.review(table, edited))
