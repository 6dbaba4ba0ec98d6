"""Effects, against SciPy, differences, and books whose truth is known."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import jaxcl
from jaxcl import InputError, core, penalties
from jaxcl.effects import calendar, settlement_speed
from jaxcl.reserving import Resources, make_job, make_settings
from jaxcl.reserving.engine.evaluation import collect, evaluate, stack

BOOK = jaxcl.datasets.schedule_p(6947, "othliab")
PAID = BOOK.paid
VALUES = PAID.values
SPEED = {"speed": settlement_speed}
BOTH = {"speed": settlement_speed, "level": calendar}
PATTERN = 1 + 1.2 / np.arange(1, 10) ** 2
KNOWN = np.add.outer(range(10), range(10)) < 10


def cell_ratios(f, speed, changes):
    """Meyers' form, and then each diagonal's level, for a square triangle."""
    n = len(f) + 1
    ratios = np.empty((n, n - 1))
    for i, j in np.ndindex(ratios.shape):
        ratio = f[j] ** np.exp(speed * (n - 1 - i))
        ratios[i, j] = 1 + (ratio - 1) * np.exp(-changes[i + j :].sum())
    return ratios


def square(ratios, noise=0):
    return 1000 * np.cumprod(np.c_[np.linspace(1, 2, 10), 1 + (ratios - 1) * (1 + noise)], axis=1)


def by_scipy(values, rho, smooth, alpha_speed, alpha_level):
    n = len(values)
    ratios = values[:, 1:] / values[:, :-1]
    w = np.where(np.isnan(ratios), 0, rho ** (n - 2.0 - np.add.outer(range(n), range(n - 1))) * values[:, :-1])
    ratios = np.nan_to_num(ratios)
    total = w.sum(0)
    mean = (w * ratios).sum(0) / total
    size = (w * (ratios - 1) ** 2).sum()

    def misses(x):
        f, speed, changes = x[: n - 1], x[n - 1], x[n:]
        data = np.sqrt(w) * (ratios - cell_ratios(f, speed, changes))
        rough = np.sqrt(smooth * total[1:-1]) * np.diff(f, 2)
        return np.r_[data.ravel(), rough, np.sqrt(alpha_speed * size) * speed, np.sqrt(alpha_level * size) * changes]

    x = least_squares(misses, np.r_[mean, np.zeros(n - 1)], "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-13).x
    return cell_ratios(x[: n - 1], x[n - 1], x[n:]), x[n - 1], x[n:], misses(x) @ misses(x)


@pytest.fixture(scope="module")
def fit():
    return jaxcl.fit(PAID, effects=BOTH, rho=0.9, alpha_smooth=0.5, alpha_speed=1, alpha_level=0.3)


@pytest.fixture(scope="module")
def trained():
    return jaxcl.train(PAID, {"alpha_speed": [1, 30], "alpha_level": [0.3, 3]}, effects=BOTH, rho=0.9, alpha_smooth=0.5)


def test_a_fit_is_scipys_minimum_and_projects_on_each_origins_own_ratios(fit):
    ratios, speed, changes, objective = by_scipy(VALUES, 0.9, 0.5, 1, 0.3)
    np.testing.assert_allclose(fit.cell_ratios, ratios, atol=1e-7)
    assert fit.unknowns["speed"]["speed"] == pytest.approx(speed, abs=1e-7)
    np.testing.assert_allclose(fit.unknowns["level"]["changes"], changes, atol=1e-6)
    factors = [ratios[i, 9 - i :].prod() for i in range(10)]
    np.testing.assert_allclose(fit.ultimates, PAID.latest * factors, rtol=1e-6)
    np.testing.assert_allclose(fit.future_amounts().sum(axis=1), fit.reserves, atol=1e-8)
    assert fit.completed().iloc[5, 6] == pytest.approx(VALUES[5, 4] * ratios[5, 4:6].prod(), rel=1e-6)
    expected = 0.6 * BOOK.premium * (1 - 1 / np.array(factors))
    np.testing.assert_allclose(fit.bornhuetter_ferguson(BOOK.premium, 0.6).reserves, expected, atol=1e-2)
    assert fit.terms["weighted"].sum() == pytest.approx(objective, rel=1e-9)
    np.testing.assert_allclose(fit.pulls.sum(axis=1), 0, atol=1e-10)


def test_each_split_predicts_its_held_out_cells_with_its_own_effects(trained):
    variances = trained.variances.to_numpy()
    scores = []
    for k in range(3, 10):
        ratios, *_ = by_scipy(PAID.cut(k - 1).values, 0.9, 0.5, 1, 0.3)
        cells = [(i, j) for i in range(k) for j in range(k - 1) if k <= i + j + 1 <= 9]
        scores.append(
            np.mean(
                [VALUES[i, j] * (VALUES[i, j + 1] / VALUES[i, j] - ratios[i, j]) ** 2 / variances[j] for i, j in cells]
            )
        )
    assert trained.scores["score"][0] == pytest.approx(
        np.average(scores, weights=0.9 ** np.arange(6, -1, -1)), rel=1e-6
    )
    members = trained.fit.candidates
    each = [by_scipy(VALUES, 0.9, 0.5, x.alpha_speed, x.alpha_level)[0] for x in members.itertuples()]
    np.testing.assert_allclose(trained.fit.cell_ratios, np.tensordot(members["weight"], each, 1), atol=1e-7)


def test_a_score_function_sees_each_origins_own_projection():
    def mine(split):
        return jnp.sum(split.expected * np.arange(1, 10)) + jnp.sum(split.revision * np.arange(9, 0, -1))

    run = jaxcl.train(PAID, {"alpha_speed": [1]}, effects=BOTH, alpha_level=0.3, score=mine, max_splits=2)
    now, later = (by_scipy(PAID.cut(cut).values, 1, 0, 1, 0.3)[0] for cut in (7, 8))
    expected = 0
    for j in range(7):
        i = 7 - j
        expected += (j + 1) * VALUES[i, j] * (now[i, j : j + 2].prod() - 1)
        expected += (9 - j) * (VALUES[i, j + 1] * later[i, j + 1 : 7].prod() - VALUES[i, j] * now[i, j:].prod())
    assert run.splits["best"].iloc[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("speed", "changes", "weights"),
    [
        (0.05, np.zeros(8), {"alpha_speed": 0, "alpha_level": 1}),
        (0, np.array([0, 0.2, -0.2, 0, 0, 0.3, 0, 0]), {"alpha_speed": 1, "alpha_level": 0}),
    ],
)
def test_the_truth_is_found_where_the_chain_ladder_misses_it(speed, changes, weights):
    def errors(full):
        known = np.where(KNOWN, full, np.nan)
        actual = full[:, -1].sum() - full[::-1].trace()
        fits = jaxcl.fit(known, effects=BOTH, **weights), jaxcl.fit(known)
        return [abs(fit.reserve / actual - 1) for fit in fits]

    ratios = cell_ratios(PATTERN, speed, changes)
    ours, ladders = errors(square(ratios))
    assert ours < 1e-8
    assert ladders > 0.1
    noises = np.random.default_rng(0).normal(0, 0.05, (20, 10, 9))
    ours, ladders = np.mean([errors(square(ratios, noise)) for noise in noises], axis=0)
    assert ours < ladders / 2


def test_the_truth_is_found_for_years_that_develop_by_half_year_at_an_interim_valuation():
    origin = 2 * np.arange(5)[:, None]
    full = 1000 * np.cumprod(np.c_[np.ones(5), PATTERN ** np.exp(0.03 * (8 - origin))], axis=1)
    diagonal = origin + np.arange(10)
    halfway = (full + np.roll(full, 1, axis=1)) / 2
    values = np.where(diagonal < 9, full, np.where(diagonal == 9, halfway, np.nan))
    triangle = jaxcl.Triangle(values[:, :9], origin_months=12, age_months=6, short_months=3)
    fit = jaxcl.fit(triangle, effects=SPEED, alpha_speed=0)
    assert fit.unknowns["speed"]["speed"] == pytest.approx(0.03)
    np.testing.assert_allclose(fit.ultimates, full[:, 8], rtol=1e-9)


def test_a_heavy_weight_gives_the_chain_ladder_even_with_zeros_and_gaps():
    values = VALUES.copy()
    values[3, 0], values[4, 0], values[2, 4], values[6, 3] = 0, -50, np.nan, np.nan
    fit = jaxcl.fit(values, effects=BOTH, alpha_speed=1e12, alpha_level=1e12)
    pd.testing.assert_frame_equal(fit.completed(), jaxcl.fit(values).completed(), rtol=1e-9)


def test_a_step_out_of_zero_does_not_drive_an_effect_without_limit():
    values = VALUES.copy()
    values[:4, 0] = 0
    fit = jaxcl.fit(values, effects=BOTH, alpha_speed=1, alpha_level=1)
    assert abs(fit.unknowns["speed"]["speed"]) < 0.05
    assert fit.reserve == pytest.approx(jaxcl.fit(values).reserve, rel=0.2)


def test_an_effect_of_ones_own_has_hyperparameters_and_needs_no_weight_without_unknowns():
    def reform(f, cells, size):
        return jnp.where(cells.calendar >= 8, 1 + (f - 1) * size, f)

    ratios = np.where(np.add.outer(range(10), range(1, 10)) >= 8, 1 + (PATTERN - 1) * 1.3, PATTERN)
    known = np.where(KNOWN, square(ratios), np.nan)
    effect = penalties.parametric(reform, hyperparameters={"size": 1})
    run = jaxcl.train(known, {"reform_size": [1, 1.3, 1.6]}, effects={"reform": effect}, select="best", max_splits=2)
    assert run.best == {"reform_size": 1.3}
    np.testing.assert_allclose(run.fit.completed(), square(ratios), rtol=1e-10)


def test_core_works_under_jit_vmap_and_grad_and_agrees_with_the_sensitivities():
    pick = np.where(np.arange(1, 10) == 3, 1.07, np.nan)

    def reserve(values, alpha):
        solution = core.fit(values, {"alpha_speed": alpha, "drift": 0.1}, effects=SPEED, pick=pick, tail=1.02)
        return core.ultimates(values, solution.ratios).sum() - jnp.trace(values[::-1])

    def fitted(values=VALUES, alpha=1):
        return jaxcl.fit(values, effects=SPEED, alpha_speed=alpha, drift=0.1, pick={3: 1.07}, tail=1.02)

    with jax.enable_x64(True):
        both = jax.jit(jax.vmap(jax.value_and_grad(reserve, (0, 1))))(np.stack([VALUES, 2 * VALUES]), np.ones(2))
    reserves, (by_cell, by_alpha) = jax.device_get(both)
    np.testing.assert_allclose(reserves, [fitted().reserve, 2 * fitted().reserve], rtol=1e-10)
    assert by_alpha[0] == pytest.approx((fitted(alpha=1.001).reserve - fitted(alpha=0.999).reserve) / 0.002, rel=1e-5)
    step = np.zeros((10, 10))
    step[5, 1] = 0.1
    assert by_cell[0, 5, 1] == pytest.approx(
        (fitted(VALUES + step).reserve - fitted(VALUES - step).reserve) / 0.2, rel=1e-5
    )
    found = fitted().sensitivities()
    np.testing.assert_allclose(found.cells.fillna(0), by_cell[0], atol=1e-8)
    assert found.hyperparameters["alpha_speed"] == pytest.approx(by_alpha[0])


def test_cores_score_is_the_trainings_and_has_its_slope(trained):
    def score(alpha):
        return core.score(
            VALUES, {"rho": 0.9, "alpha_smooth": 0.5, "alpha_speed": alpha, "alpha_level": 0.3}, effects=BOTH
        )

    with jax.enable_x64(True):
        compiled = jax.jit(jax.value_and_grad(score))
        (value, slope), (up, _), (down, _) = jax.device_get([compiled(alpha) for alpha in (1.0, 1.001, 0.999)])
    assert value == pytest.approx(trained.scores["score"][0], rel=1e-10)
    assert slope == pytest.approx((up - down) / 0.002, rel=1e-5)


def test_the_accelerators_kernel_gives_the_scores_in_float32_with_a_weight_function_too(trained):
    def decay(cells):
        """It is that of `trained` only if it is shown the amounts in their own units."""
        return jnp.where(cells.amount > 100, 0.9**cells.ago, 1)

    grid = {"alpha_speed": [1, 30], "alpha_level": [0.3, 3]}
    job = make_job(PAID, grid, effects=BOTH, cell_weights=decay, alpha_smooth=0.5)
    model = job.model(make_settings())
    book = stack([job.problem.book(model.cuts, rho_score=0.9)])
    found = collect(evaluate(model, book, job.candidates, "scores", Resources(precision="float32", kernel="vmapped")))
    assert found.score.dtype == np.float32
    assert not found.status.any()
    np.testing.assert_allclose(found.score, trained.scores["score"], rtol=1e-4)


def test_adjustments_the_bridge_and_a_record_follow_the_effects(fit, trained, tmp_path):
    picked = fit.adjust(pick={PAID.ages[2]: 1.1})
    assert (picked.cell_ratios.iloc[:, 2] == 1.1).all()
    np.testing.assert_allclose(picked.cell_ratios.iloc[:, 3], fit.cell_ratios.iloc[:, 3])
    plain = jaxcl.fit(PAID, rho=0.9, alpha_smooth=0.5)
    assert fit.adjust(effects=None).reserve == pytest.approx(plain.reserve)
    steps = jaxcl.reporting.bridge(fit)
    assert steps.loc["effects"].tolist() == pytest.approx([fit.reserve - plain.reserve, fit.reserve])
    assert "Fitted for the effect speed" in str(fit.summary())
    for number, result in enumerate((trained, picked)):
        jaxcl.reporting.save(result, tmp_path / f"{number}.json")
        assert jaxcl.reporting.load(tmp_path / f"{number}.json").differences() == []


def test_a_backtest_projects_on_each_origins_ratios(tmp_path):
    table = jaxcl.datasets.schedule_p_table(1998, runoff=True).query("company == 6947")
    keywords = {"effects": SPEED, "cell_weights": lambda cells: 0.9**cells.ago, "max_splits": 2}
    grid = {"alpha_speed": [1, 10]}
    methods = {"speed": {"grid": grid, "data": ["paid"], **keywords}}
    for _ in range(2):  # the second resumes
        result = jaxcl.portfolio.backtest(table, as_of=2007, methods=methods, baselines=[], checkpoint=tmp_path)
        found = result.estimates.query("method == 'speed' and line == 'other_liability'")["estimate"]
        assert found.item() == pytest.approx(jaxcl.train(PAID, grid, **keywords).fit.reserve, rel=1e-9)


@pytest.mark.parametrize(
    "use",
    [
        jaxcl.mack,
        jaxcl.bootstrap,
        jaxcl.references.companion,
        lambda fit: jaxcl.reporting.workbook(fit, "never.xlsx"),
        lambda fit: jaxcl.review(PAID, effects=SPEED, alpha_speed=1),
    ],
)
def test_what_takes_one_ratio_for_each_age_refuses_effects(fit, use):
    with pytest.raises(InputError, match="one ratio for each age"):
        use(fit)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"alpha_speed": None}, "Effect 'speed' has no weight"),
        ({"alpha_speed": -1}, "alpha_speed cannot be negative"),
        ({"loss": "huber"}, "effect 'speed' with loss='huber'"),
        ({"bounds": (1, None)}, "effect 'speed' with bounds"),
        ({"alpha_shift": 1}, "effect 'speed' with the penalty 'shift'"),
        ({"smoothing": "log_growth"}, "effect 'speed' with smoothing"),
        ({"constraints": {"falls": penalties.monotone}}, "effect 'speed' with the constraint 'falls'"),
        ({"penalties": {"speed": penalties.smoothness}}, "names both"),
        ({"effects": settlement_speed}, "must map names to functions"),
        ({"effects": SPEED | {"size": lambda f, cells: f * cells.amount}}, "not their amounts"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keywords, message):
    with pytest.raises(InputError, match=message):
        jaxcl.fit(PAID, **{"effects": SPEED, "alpha_speed": 1} | keywords)


def test_an_effect_that_is_not_finite_in_the_future_is_named():
    with pytest.raises(InputError, match="effect 'late' must be finite in every cell"):
        jaxcl.fit(PAID, effects={"late": lambda f, cells: jnp.where(cells.calendar > 9, jnp.nan, f)})
