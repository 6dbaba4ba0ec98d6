"""Smoothing on the log of the growth, the warning about any smoothing, and the new terms in other entry points."""

import json

import numpy as np
import pytest
from scipy.optimize import least_squares

import jaxcl
from jaxcl.errors import InputError
from jaxcl.reserving.engine.description import describe_model, fingerprint
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.fitting import smoothing
from jaxcl.reserving.fitting.pattern import Members, solve
from jaxcl.reserving.training.batching import train_many
from jaxcl.reserving.training.jobs import make_job
from jaxcl.reserving.training.settings import make_settings

BOOK = jaxcl.datasets.schedule_p(1767, "othliab")
LOGS = {"smoothing": "log_growth", "alpha_smooth": 2}
EVERYTHING = {"loss": "huber", "smoothing": "log_growth", "penalties": {"curve": jaxcl.penalties.weibull}}


def moved(result):
    return [x for x in result.warnings if x.startswith("Smoothing moves")]


def by_scipy(values, alpha):
    start = np.where(np.isnan(values[:, 1:]), np.nan, values[:, :-1])
    weights, freedom = np.nansum(start, 0), np.arange(8, -1, -1)
    mean = np.nansum(values[:, 1:], 0) / weights
    raw = np.nansum(start * (values[:, 1:] / start - mean) ** 2, 0)[:8] / freedom[:8]
    variances = np.maximum(
        raw, np.exp(np.polyval(np.polyfit(range(8), np.log(raw), 1, w=freedom[:8] ** 0.5), range(8)))
    )

    def misses(x):
        return np.r_[weights**0.5 * (1 + np.sinh(x) / 1e4 - mean), (alpha * variances[1:]) ** 0.5 * np.diff(x, 2)]

    return 1 + np.sinh(least_squares(misses, np.arcsinh(1e4 * (mean - 1)), ftol=1e-15, xtol=1e-15, gtol=1e-15).x) / 1e4


@pytest.mark.parametrize("sign", [1, -1])
def test_it_is_scipys_minimum_for_ratios_on_either_side_of_one(sign):
    values = 1e6 * BOOK.paid.values ** (0.2 * sign)
    np.testing.assert_allclose(jaxcl.fit(values, **LOGS).ratios, by_scipy(values, 2), atol=1e-7)


def test_it_keeps_a_steep_start_and_calms_the_tail():
    values = BOOK.paid.values.copy()
    values[:, 0] /= 3
    values[1, 7:] *= 1.05
    plain, on_ratios, on_logs = jaxcl.fit(values), jaxcl.fit(values, alpha_smooth=2), jaxcl.fit(values, **LOGS)
    assert on_ratios.ratios.iloc[0] < 0.7 * plain.ratios.iloc[0]
    assert on_logs.ratios.iloc[0] == pytest.approx(plain.ratios.iloc[0], rel=0.01)
    bends = [np.diff(np.log(fit.ratios.iloc[4:] - 1), 2) for fit in (plain, on_logs)]
    assert bends[1] @ bends[1] < 0.4 * bends[0] @ bends[0]
    assert "log_growth" in moved(on_ratios)[0]
    assert not moved(on_logs)


def test_the_warning_covers_every_smoothing_and_nothing_else():
    values = BOOK.paid.values.copy()
    values[:, 3:] *= 1.5
    assert "age 3 " in moved(jaxcl.fit(values, smoothing="log_growth", alpha_smooth=1e4))[0]
    assert not moved(jaxcl.fit(values, alpha_smooth=1e-4, drift=1, reference=np.ones(9), alpha_ref=5))
    assert not moved(jaxcl.train(BOOK.paid))


def test_the_warnings_closed_form_is_the_solvers():
    problem = make_job(BOOK.paid, reference=np.linspace(2, 1, 9), exclude={"origins": [BOOK.paid.origins[0]]}).problem
    columns = {"rho": [0.5, 1], "gamma": [0, 1], "alpha_ref": [0.3, 1], "alpha_smooth": [2, 0.1], "drift": [0.2, -0.1]}
    members = Members.of(problem, columns, np.array([0.3, 0.7]))
    before, after = smoothing._in_closed_form(solve(problem, members))
    np.testing.assert_allclose(after, solve(problem, members.replace(drift=0)).fitted)
    np.testing.assert_allclose(before, solve(problem, members.replace(drift=0, alpha_smooth=0)).fitted)


def test_the_flags_reach_the_fit_and_its_record_replays(cli, tmp_path):
    BOOK.paid.to_frame().to_csv(path := tmp_path / "paid.csv")
    flags = "--smoothing", "log_growth", "--alpha-smooth", 2
    status, out, _ = cli("fit", path, *flags, "--json", "--record", tmp_path / "run.json")
    assert (status, json.loads(out)["reserve"]) == (0, pytest.approx(jaxcl.fit(BOOK.paid, **LOGS).reserve))
    assert cli("replay", tmp_path / "run.json")[0] == 0
    assert cli("fit", path, "--alpha-curve", 1)[::2] == (2, "Error: --alpha-curve needs --curve.\n")


def test_a_checkpoint_tells_the_terms_apart():
    def stamp(**keywords):
        job = make_job(BOOK.paid, {"rho": [1]}, **keywords)
        model = job.checked(job.model(make_settings(max_splits=1)))
        return fingerprint(describe_model(model, job.problem.book(model.cuts)))

    kinds = [{"solver": "lbfgs"}, {"loss": "huber"}, {"loss": lambda z: z**2}, {"loss": lambda z: z**4}, LOGS]
    kinds += [{"penalties": {"c": x}, "alpha_c": 1} for x in (jaxcl.penalties.weibull, jaxcl.penalties.log_logistic)]
    assert len({stamp(**keywords) for keywords in kinds}) == len(kinds)


def test_float32_on_the_accelerators_kernel_and_a_portfolio_agree():
    grid, table = {"alpha_smooth": [0, 1], "alpha_curve": [0, 1]}, jaxcl.datasets.schedule_p_table(1988, line="medmal")
    paid, keywords = jaxcl.datasets.schedule_p(669, "medmal", 1988).paid, {**EVERYTHING, "tail": "penalty"}
    found = jaxcl.portfolio.estimate(
        table[table["company"] == 669], grid, data=["paid"], max_splits=2, **keywords
    ).table
    resources = Resources(kernel="vmapped", precision="float32")
    (rough,) = train_many([make_job(paid, grid, **keywords)], make_settings(max_splits=2), resources)
    assert rough.counts == {"admitted": 4}
    assert found["reserve"].item() == pytest.approx(rough.fit.reserve, rel=1e-4)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"smoothing": "log"}, "log_growth"),
        ({**LOGS, "solver": "banded"}, "cannot handle smoothing='log_growth'"),
        ({**LOGS, "constraints": {"c": jaxcl.penalties.monotone}, "solver": "qp"}, "handle smoothing='log_growth'"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keywords, message):
    with pytest.raises(InputError, match=message):
        jaxcl.fit(BOOK.paid, **keywords)
