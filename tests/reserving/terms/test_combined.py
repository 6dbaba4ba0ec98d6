"""A loss or a curve with a constraint, and constraints and losses that have hyperparameters."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import minimize

import jaxcl
from jaxcl import core, penalties

FALLING = {"falling": penalties.monotone}
STEPS = np.diff(np.eye(9), axis=0)


def smooth_huber(z, width):
    return 2 * width**2 * (jnp.sqrt(1 + (z / width) ** 2) - 1)


LOSS = penalties.parametric(smooth_huber, hyperparameters={"width": 1.0})
RISES = penalties.parametric(lambda f, ctx, most: jnp.diff(f) - most, hyperparameters={"most": 0.0})
OWN = {"loss": LOSS, "constraints": {"rises": RISES}}


def lowest(objective, start):
    """SciPy's minimum of a function whose first nine arguments are ratios that never rise."""
    scale = objective(start)
    falling = {"type": "ineq", "fun": lambda x: -STEPS @ x[:9]}
    return minimize(lambda x: objective(x) / scale, start, method="SLSQP", constraints=falling, tol=1e-14).x


def cells_of(values):
    """The starting amounts and the ratios, with a weight of zero where there is no ratio."""
    ratios = values[:, 1:] / values[:, :-1]
    return np.where(np.isnan(ratios), 0, values[:, :-1]), np.nan_to_num(ratios, nan=1)


def test_hubers_loss_with_a_monotone_constraint_is_scipys_minimum():
    paid = jaxcl.datasets.schedule_p(620, "othliab").paid
    fit = jaxcl.fit(paid, loss="huber", constraints=FALLING)
    assert (fit.solver, fit.converged) == ("sqp", True)
    assert np.diff(fit.ratios).max() == pytest.approx(0, abs=1e-12)  # it holds, and it binds
    with jax.enable_x64(True):
        value = jax.jit(lambda f: core.objective(f, paid.values, loss="huber"))
        expected = lowest(lambda f: float(value(f)), np.linspace(1.5, 1, 9))
    np.testing.assert_allclose(fit.ratios, expected, atol=2e-5)


def test_a_curve_with_a_monotone_constraint_is_scipys_minimum(book):
    fit = jaxcl.fit(book.paid, penalties={"curve": penalties.inverse_power}, alpha_curve=0.02, constraints=FALLING)
    volumes, ratios = cells_of(book.paid.values)

    def objective(x):
        off_curve = x[:9] - 1 - x[9] / np.arange(1, 10) ** x[10]
        return (volumes * ((ratios - x[:9]) ** 2 + 0.02 * off_curve**2)).sum()

    expected = lowest(objective, np.r_[np.linspace(1.3, 1, 9), 0.3, 2])
    assert np.diff(fit.ratios).max() == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(fit.ratios, expected[:9], atol=2e-6)


@pytest.fixture(scope="module")
def small(book):
    return book.paid.values[4:, :6]


@pytest.fixture(scope="module")
def run(small):
    return jaxcl.train(small, {"loss_width": [0.5, 2.0], "rises_most": [-0.03, 0.0]}, **OWN)


def test_core_scores_and_differentiates_what_a_training_tried(small, run):
    table = run.scores
    assert table["score"].nunique() == 4
    names = ["loss_width", "rises_most"]
    step = 1e-6
    points = table[names].to_numpy()
    nearby = points[0] + step * np.r_[np.eye(2), -np.eye(2)]

    def score(point):
        return core.score(small, dict(zip(names, point, strict=True)), **OWN)

    with jax.enable_x64(True):
        scores, slopes = jax.device_get(jax.jit(jax.vmap(jax.value_and_grad(score)))(np.r_[points, nearby]))
    np.testing.assert_allclose(scores[:4], table["score"], rtol=1e-9)
    assert abs(slopes[0]).min() > 1e-3
    np.testing.assert_allclose(slopes[0], (scores[4:6] - scores[6:]) / (2 * step), rtol=1e-5)


def test_each_candidate_meets_its_own_constraint_and_a_record_replays(run, tmp_path):
    assert (np.diff(run.fit.patterns).max(1) <= run.fit.candidates["rises_most"] + 1e-12).all()
    jaxcl.reporting.save(run, tmp_path / "run.json")
    assert jaxcl.reporting.load(tmp_path / "run.json").differences(**OWN) == []


def test_a_backtest_takes_them(small):
    table = jaxcl.datasets.schedule_p_table(1998, line="othliab", runoff=True)
    table = table.query("company == 6947 and origin >= 2002 and lag <= 6")[["company", "line", "origin", "lag", "paid"]]
    grid = {"loss_width": [0.5, 2.0], "rises_most": [-0.03, 0.0]}
    estimates = jaxcl.portfolio.backtest(table, as_of=2007, grid=grid, baselines=["portfolio on paid"], **OWN).estimates
    assert set(estimates["status"]) == {"ok"}
    assert estimates["error"].nunique() > 1


@pytest.mark.parametrize(
    ("hyper", "options"),
    [({}, {"loss": "huber"}), ({"alpha_curve": 0.02}, {"penalties": {"curve": penalties.inverse_power}})],
    ids=["huber", "curve"],
)
def test_float32_runs_and_lowers_for_accelerators(book, hyper, options):
    options = {**options, "constraints": FALLING}
    dollars = 1000 * book.paid.values
    traced = jax.jit(lambda values: core.fit(values, hyper, dtype=jnp.float32, **options)).trace(dollars)
    for platform in ("cuda", "tpu"):
        assert "f64" not in traced.lower(lowering_platforms=(platform,)).as_text()
    solution = traced.lower().compile()(dollars)
    assert solution.converged
    np.testing.assert_allclose(solution.ratios, jaxcl.fit(book.paid, **hyper, **options).ratios, atol=1e-5)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        (
            {"constraints": FALLING, "alpha_shift": 1},
            "cannot combine the constraint 'falling' with the penalty 'shift'",
        ),
        ({"constraints": FALLING, "loss": "huber", "solver": "qp"}, "cannot handle loss='huber'.* use 'sqp'"),
        ({"loss": penalties.parametric(smooth_huber, unknowns={"width": 1})}, "A loss cannot have unknowns"),
        ({"loss": penalties.parametric(smooth_huber, hyperparameters={"width": np.ones(9)})}, "must be one number"),
        ({"constraints": {"c": penalties.inverse_power}}, "Constraint 'c' has unknowns"),
        ({"constraints": {"c": RISES}, "penalties": {"c": penalties.monotone}}, "Two functions"),
        ({"constraints": {"c": RISES}, "alpha_c": 1}, "Unknown hyperparameter 'alpha_c'"),
        ({"loss": LOSS, "loss_width": 0}, "NaN or infinite"),
    ],
)
def test_what_cannot_work_is_refused_by_name(book, keywords, words):
    with pytest.raises(jaxcl.InputError, match=words):
        jaxcl.fit(book.paid, **keywords)
