"""Penalties with hyperparameters and unknowns of their own, and the tails of curves."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares
from scipy.stats import fisk, weibull_min

import jaxcl
from jaxcl import penalties
from jaxcl.errors import InputError

PAID = jaxcl.datasets.schedule_p(1767, "othliab").paid
W = np.where(np.isnan(PAID.values[:, 1:]), 0, PAID.values[:, :-1]).sum(0)
MEAN = np.nansum(PAID.values[:, 1:], 0) / W
J = np.arange(1, 10)
RATIOS = {
    "weibull": lambda j, scale, shape: (
        weibull_min.cdf(j + 0.5, shape, 0, scale) / weibull_min.cdf(j - 0.5, shape, 0, scale)
    ),
    "log_logistic": lambda j, scale, shape: fisk.cdf(j + 0.5, shape, 0, scale) / fisk.cdf(j - 0.5, shape, 0, scale),
    "inverse_power": lambda j, level, power: 1 + level / j**power,
}
CURVE = {"penalties": {"curve": penalties.inverse_power}, "tail": {"curve": "penalty", "periods": 20}}


def towards(f, ctx, level, trust):
    return jnp.sum(trust * ctx.weights * (f - level) ** 2)


OWN = {"own": penalties.parametric(penalties.quadratic(towards), hyperparameters={"level": 1, "trust": np.ones(9)})}


def jointly(ratio, alpha, start, smooth=0.0):
    """The ratios and the two unknowns, as one least-squares problem."""

    def misses(x):
        f, root = x[:9], np.sqrt(W / W.max())
        curve = np.sqrt(alpha) * (start <= J) * root * (f - ratio(J, *x[9:]))
        return np.r_[root * (f - MEAN), curve, np.sqrt(smooth) * root[1:-1] * np.diff(f, 2)]

    return np.split(least_squares(misses, np.r_[MEAN, 2, 1.5], "3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14).x, [9])


@pytest.fixture(scope="module")
def fit():
    return jaxcl.fit(PAID, alpha_curve=2, curve_start=2, alpha_smooth=0.01, **CURVE)


@pytest.mark.parametrize("name", ["weibull", "log_logistic"])
def test_a_curve_is_recovered_from_its_own_ratios(name):
    with jax.enable_x64(True):
        found = jax.jit(getattr(penalties, name).through)(RATIOS[name](J, 2.5, 1.4), W)
        assert jax.device_get(found) == pytest.approx({"scale": 2.5, "shape": 1.4}, rel=1e-6)


def test_the_unknowns_are_fitted_with_the_ratios(fit):
    ratios, unknowns = jointly(RATIOS["inverse_power"], 2, 2, 0.01)
    np.testing.assert_allclose(fit.ratios, ratios, atol=1e-6)
    assert list(fit.unknowns["curve"].values()) == pytest.approx(unknowns, rel=1e-5)


def test_the_curve_gives_a_tail_with_dates(fit):
    further = RATIOS["inverse_power"](np.arange(10, 30), **fit.unknowns["curve"])
    assert fit.tail == pytest.approx(further.prod())
    expected = np.zeros(29)
    for origin, latest in enumerate(fit.latest):
        steps = np.diff(latest * np.cumprod([1, *fit.ratios[9 - origin :], *further]))
        expected[: len(steps)] += steps
    np.testing.assert_allclose(fit.cash_flows(), expected, rtol=1e-9)
    tempered = fit.bornhuetter_ferguson(np.full(10, 4e5), 0.7)
    assert (tempered.cash_flows().sum(), len(tempered.cash_flows())) == (pytest.approx(tempered.reserve), 29)


def test_sensitivities_follow_the_curve_into_the_tail(fit):
    def reserve(values=PAID.values, **changes):
        return jaxcl.fit(values, **(fit.hyperparameters | changes), **CURVE).reserve

    found, move = fit.sensitivities(), np.where(np.arange(100).reshape(10, 10) == 23, 1.0, 0)
    assert found.cells.iloc[2, 3] == pytest.approx(
        (reserve(PAID.values + move) - reserve(PAID.values - move)) / 2, 1e-4
    )
    for name, step in {"rho": -1e-6, "curve_start": 1e-6, "alpha_curve": 1e-5}.items():
        change = reserve(**{name: fit.hyperparameters[name] + step}) - fit.reserve
        assert found.hyperparameters[name] == pytest.approx(change / step, rel=2e-3)


def test_a_shipped_curve_replays_with_no_code(fit, tmp_path):
    jaxcl.reporting.save(fit, tmp_path / "run.json")
    assert jaxcl.reporting.load(tmp_path / "run.json").differences() == []
    steps = jaxcl.reporting.bridge(fit)["reserve"]
    assert steps.index.tolist() == ["chain ladder", "smoothness", "curve penalty", "tail"]


def test_your_own_unknowns_have_derivatives_in_core():
    def law(f, ctx, power, level):
        return jnp.sum(ctx.weights * (f - 1 - level / ctx.periods**power) ** 2)

    own = {"law": penalties.parametric(law, hyperparameters={"power": 1}, unknowns={"level": 0})}

    def level(power):
        hyper = {"alpha_law": 3.0, "law_power": power}
        ratios = jaxcl.core.fit(PAID.values, hyper, penalties=own).ratios
        return jaxcl.core.unknowns(ratios, PAID.values, hyper, penalties=own)["law"]["level"]

    def exact(power):
        return W @ ((MEAN - 1) / J**power) / (W @ J ** (-2.0 * power))

    with jax.enable_x64(True):
        levels, slopes = jax.device_get(jax.jit(jax.vmap(jax.value_and_grad(level)))(np.array([1.0, 2.0])))
    np.testing.assert_allclose(levels, [exact(1), exact(2)], rtol=1e-7)
    np.testing.assert_allclose(slopes, [(exact(p + 1e-6) - exact(p - 1e-6)) / 2e-6 for p in (1, 2)], rtol=1e-5)


def test_hyperparameters_by_age_are_trained_refined_and_replayed(tmp_path):
    grid = {"own_trust": [0, np.linspace(0, 0.4, 9)], "own_level": [1.0, 1.05]}
    run = jaxcl.train(PAID, grid, penalties=OWN, alpha_own=1, refine=True, max_splits=2)
    assert run.score < run.scores["score"][:4].min()
    pull = np.array([run.best[f"own_trust_{j}"] for j in J])
    np.testing.assert_allclose(run.fit.ratios, (MEAN + pull * run.best["own_level"]) / (1 + pull))
    jaxcl.reporting.save(run, tmp_path / "run.json")
    assert jaxcl.reporting.load(tmp_path / "run.json").differences(penalties=OWN) == []


def test_a_hinge_takes_hyperparameters():
    above = penalties.hinge(lambda f, ctx, limit: ctx.weights * (f - limit))
    capped = {"cap": penalties.parametric(above, hyperparameters={"limit": 9})}
    found = jaxcl.fit(PAID, penalties=capped, alpha_cap=100, cap_limit=1.2)
    np.testing.assert_allclose(found.ratios, np.minimum(MEAN, 1.2))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"penalties": OWN, "alpha_own": 1, "own_levle": 2}, "own_level"),
        ({"penalties": OWN, "alpha_own": 1, "own_trust": [1, 2]}, "one number, or 9"),
        ({"penalties": OWN, "alpha_own": 1, "own_trust": pd.Series(W)}, "not matched by label"),
        ({"penalties": OWN, "alpha_own": 1, "own_trust": 1, "own_trust_2": 3}, "given twice"),
        ({"penalties": {"a": penalties.parametric(towards, hyperparameters={"v": [1, 2]})}}, "has 2 entries"),
        ({"penalties": {"alpha": penalties.parametric(towards, hyperparameters={"ref": 1})}}, "both be called"),
        ({"penalties": {"a": penalties.parametric(lambda f, c, x: x, unknowns={"x": 0})}, "alpha_a": 1}, "minimum in"),
        ({"tail": "penalty"}, "exactly one curve"),
        ({**CURVE, "tail": {"curve": "penalty", "first_age": 24}}, "takes no first_age"),
        ({**CURVE, "alpha_curve": 1, "curve_start": 12}, "Lower its start"),
        (
            {**CURVE, "alpha_curve": 1, "constraints": {"c": penalties.monotone}, "solver": "qp"},
            "handle the penalty 'curve'",
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(keywords, message):
    with pytest.raises(InputError, match=message):
        jaxcl.fit(PAID, **keywords)
