"""Absolute values, hinges and constraints. `benchmarks/programme.py` checks them against CVXPY on every scored book."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy.optimize import isotonic_regression, lsq_linear

import jaxcl
from jaxcl import InputError
from jaxcl.data.reading.segments import read_ledgers
from jaxcl.data.schedule_p import line_squares
from jaxcl.penalties import absolute, hinge, monotone, quadratic, total_variation, trend_filter
from jaxcl.portfolio.analysis import analyse
from jaxcl.portfolio.peers import find_peer_data
from jaxcl.portfolio.plan import Task, make_plan
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.training.batching import train_many
from jaxcl.reserving.training.jobs import make_job
from jaxcl.reserving.training.settings import make_settings
from tests import loops

SMALL = loops.random_triangle(5, noise=1.0)[0]
READY = {"fused": total_variation, "trend": trend_filter, "rise": monotone}
FUSED = {"fused": total_variation}
GRID = {"alpha_fused": [0, 0.1, 0.4], "rho": [0.6, 1]}


def steps(f, ctx):
    return ctx.weights[1:] * jnp.diff(f)


def rises(f, ctx):
    return jnp.diff(f)


def by_scipy(values, position, rho=1.0, fused=0.0, trend=0.0, rise=0.0, smooth=0.0, falling=False, lower=None):
    """The dual problem is least squares with bounds on the multipliers, which SciPy solves exactly."""
    weights, mean = loops.sums(values, position, rho)
    weights, eye = weights / weights.max(), np.eye(len(mean))
    first, second = np.diff(eye, axis=0), np.diff(eye, 2, axis=0)
    hessian = 2 * (np.diag(weights) + smooth * second.T * weights[1:-1] @ second)
    centre = np.linalg.solve(hessian, 2 * weights * mean)
    # Rows, and the limits of their multipliers. The bound's rows are measured from `lower`, and no other sees a level.
    parts = [
        (first, -fused * weights[1:], np.inf if falling else (fused + rise) * weights[1:]),
        (second, -trend * weights[1:-1], trend * weights[1:-1]),
        (-eye, 0, 0 if lower is None else np.inf),
    ]
    rows = np.concatenate([part[0] for part in parts])
    low, high = (np.concatenate([np.broadcast_to(part[k], len(part[0])) for part in parts]) for k in (1, 2))
    root, used = np.linalg.cholesky(hessian), low < high
    if not used.any():
        return centre
    matrix = np.linalg.solve(root, rows[used].T)
    dual = lsq_linear(matrix, root.T @ (centre - (lower or 0)), (low[used], high[used]), "bvls", tol=1e-15)
    return centre - np.linalg.solve(hessian, rows[used].T @ dual.x)


def test_the_ready_penalties_agree_with_scipy_on_schedule_p():
    def fit(values, alphas):
        names = [f"alpha_{name}" for name in (*READY, "smooth")]
        return jaxcl.core.fit(values, dict(zip(names, alphas, strict=True)), penalties=READY)

    books = [loops.cut(square, 9) for square in line_squares("wkcomp", 1988, "paid")[1]]
    books = np.array([values for values in books if (values > 0).sum() == 55][:40])
    alphas = np.resize([[0.3, 0, 0, 0], [0, 0.02, 0, 0], [0, 0, 100, 0], [0.01, 0.01, 0.1, 2]], (40, 4))
    with jax.enable_x64(True):
        found = jax.device_get(jax.jit(jax.vmap(fit))(books, alphas))
    assert found.converged.all()
    expected = [by_scipy(values, 9, 1, *weights) for values, weights in zip(books, alphas, strict=True)]
    np.testing.assert_allclose(found.ratios, expected, atol=1e-8)


def test_the_book_on_which_a_gradient_solver_sticks():
    fit = jaxcl.fit(jaxcl.datasets.schedule_p(6807, "wkcomp").paid, penalties={"tv": absolute(steps)}, alpha_tv=0.3)
    assert (fit.solver, fit.converged, fit.reserve) == ("qp", True, pytest.approx(296_445, abs=1))
    np.testing.assert_allclose(fit.pulls.sum(axis=1), 0, atol=1e-12)


def test_a_falling_pattern_is_the_isotonic_regression(book):
    fit = jaxcl.fit(book.paid, constraints={"falling": rises})
    weights, mean = loops.sums(book.paid.values, 9)
    np.testing.assert_allclose(fit.ratios, isotonic_regression(mean, weights=weights, increasing=False).x, rtol=1e-13)
    assert jaxcl.reporting.bridge(fit).index[-1] == "constraints"
    # Pooled ratios have less error than they had apart.
    assert jaxcl.mack(fit).standard_error != pytest.approx(jaxcl.mack(jaxcl.fit(book.paid)).standard_error, rel=1e-3)


def test_a_period_with_no_weight_stays_fixed_and_is_named_in_a_conflict(book):
    options = {"constraints": {"falling": rises}, "exclude": [(1998, book.paid.ages[8])]}
    fit = jaxcl.fit(book.paid, **options)
    weights, mean = (x[:8] for x in loops.sums(book.paid.values, 9))
    expected = np.maximum(isotonic_regression(mean, weights=weights, increasing=False).x, 1)
    np.testing.assert_allclose(fit.ratios, [*expected, 1], rtol=1e-13)
    with pytest.raises(InputError, match=r"constraint 'last' together with the ratio at age \d+, which has no data"):
        fit.adjust(constraints={"last": lambda f, ctx: 1.1 - f[-1]})


@pytest.fixture(scope="module")
def mixed():
    return {"penalties": FUSED, "constraints": {"falling": monotone}, "bounds": (1.2, None), "alpha_smooth": 0.1}


@pytest.fixture(scope="module")
def run(mixed):
    return jaxcl.train(SMALL, GRID, drift=0.2, guard=False, **mixed)


def test_scores_equal_a_loop_over_scipy(run):
    for fused, rho, score in run.scores[["alpha_fused", "rho", "score"]].to_numpy():

        def fit_at(k, fused=fused, rho=rho):
            return loops.warp(by_scipy(SMALL, k, rho, fused, smooth=0.1, falling=True, lower=1.2), 0.2)

        assert score == pytest.approx(loops.score(SMALL, fit_at), rel=1e-8)
    assert (run.fit.solver, run.scores["score"].nunique()) == ("qp", 6)


def test_float32_on_the_accelerators_kernel(run, mixed):
    job, resources = make_job(SMALL, GRID, drift=0.2, **mixed), Resources(kernel="vmapped", precision="float32")
    (rounded,) = train_many([job], make_settings(guard=False), resources)
    assert rounded.counts == {"admitted": 6}
    np.testing.assert_allclose(rounded._search.ranking.scores, run.scores["score"], rtol=1e-4)


def test_a_record_of_ready_penalties_replays_with_no_code(run, tmp_path):
    jaxcl.reporting.save(run, tmp_path / "run.json")
    record = jaxcl.reporting.load(tmp_path / "run.json")
    assert record.differences() == record.differences(penalties=FUSED) == []


def test_a_record_asks_for_your_own_functions_and_remembers_their_form(book, tmp_path):
    fit = jaxcl.fit(book.paid, penalties={"tv": absolute(steps)}, alpha_tv=0.1)
    jaxcl.reporting.save(fit.adjust(alpha_tv=0, constraints={"falling": rises}), tmp_path / "fit.json")
    record = jaxcl.reporting.load(tmp_path / "fit.json")
    with pytest.raises(InputError, match=r'constraints=\{"falling": falling\}'):
        record.recompute(penalties={"tv": steps})
    assert record.differences(penalties={"tv": steps}, constraints={"falling": rises}) == []


def test_sensitivities_match_finite_differences(book):
    def fit(values=book.paid.values, alpha_tv=0.1, rho=0.8):
        return jaxcl.fit(values, penalties={"tv": absolute(steps)}, alpha_tv=alpha_tv, rho=rho)

    found, bump = fit().sensitivities(), np.zeros((10, 10))
    for name, at in {"alpha_tv": 0.1, "rho": 0.8}.items():
        up, down = (fit(**{name: at + h}).reserve for h in (1e-6, -1e-6))
        assert found.hyperparameters[name] == pytest.approx((up - down) / 2e-6, rel=1e-5)
    bump[2, 5] = 0.01
    up, down = (fit(book.paid.values + h).reserve for h in (bump, -bump))
    assert found.cells.iloc[2, 5] == pytest.approx((up - down) / 0.02, rel=1e-5)


def test_constraints_that_cannot_be_met_are_named():
    options = {"constraints": {"falling": rises, "late": lambda f, ctx: 1.5 - f[-1]}, "bounds": (None, [1.4, 9, 9, 9])}
    with pytest.raises(InputError, match="'falling' together with the constraint 'late' and the bounds"):
        jaxcl.fit(SMALL, **options)
    with pytest.raises(
        InputError, match="the constraint 'sum' together with the bounds in the validation split with 3"
    ):
        jaxcl.train(SMALL, {"rho": [1]}, constraints={"sum": lambda f, ctx: 7 - f.sum()}, bounds=(None, 2))


def test_the_core_reports_what_it_cannot_raise():
    @jax.jit
    def status(alpha, power, gap):
        options = {
            "penalties": {"mine": absolute(lambda f, ctx: ctx.weights * (f**power - 1))},
            "constraints": {"apart": lambda f, ctx: jnp.array([f[0] - 1.5, 1.5 + gap - f[0], f[1] - jnp.inf])},
        }
        return jaxcl.core.fit(SMALL, {"alpha_mine": alpha}, **options).status

    with jax.enable_x64(True):
        found = [status(*case) for case in ((0.1, 1.0, 0.0), (-0.1, 1.0, 0.0), (0.1, 2.0, 0.0), (0.1, 1.0, 1e-6))]
    assert [jaxcl.core.Status(int(x)).name for x in found] == ["OK", "NO_MINIMUM", "NOT_AFFINE", "INFEASIBLE"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"penalties": {"p": absolute(lambda f, ctx: jnp.log(f))}, "alpha_p": 1}, "Penalty 'p'.*not affine"),
        ({"penalties": {"p": hinge(lambda f, ctx: jnp.minimum(f, 3))}, "alpha_p": 1}, "Penalty 'p'.*not affine"),
        ({"constraints": {"c": lambda f, ctx: f.prod() - 2}}, "Constraint 'c'.*not affine"),
        ({"constraints": {"c": lambda f, ctx: jnp.diff(f) <= 0}}, "Constraint 'c'.*For a <= b, return a - b"),
        ({"constraints": {"c": lambda f: f}}, "Constraint 'c' failed"),
        ({"constraints": [rises]}, "constraints must map names"),
        ({"penalties": FUSED, "alpha_fused": -1}, "alpha_fused cannot be negative"),
        ({"penalties": FUSED, "alpha_fused": 1, "alpha_shift": 1}, "the penalty 'fused' with the penalty 'shift'"),
        ({"constraints": {"c": rises}, "alpha_rot": 1}, "the constraint 'c' with the penalty 'rot'"),
        ({"constraints": {"c": rises}, "solver": "lbfgs"}, "'lbfgs' cannot handle the constraint 'c'"),
        ({"constraints": {"c": rises}, "solver": optax.sgd(1)}, "optimiser cannot handle the constraint 'c'"),
        ({"penalties": FUSED, "alpha_fused": 1, "solver": "dense"}, "'dense' cannot handle the penalty 'fused'"),
        ({"penalties": {"p": quadratic(total_variation)}, "alpha_p": 1}, "declared quadratic, and it is not"),
        ({"alpha_shift": 1, "solver": "qp"}, "'qp' cannot handle the penalty 'shift'"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keywords, message):
    with pytest.raises(InputError, match=message):
        jaxcl.fit(SMALL, **keywords)


def test_a_negative_weight_anywhere_in_a_grid_is_refused():
    with pytest.raises(InputError, match="alpha_fused cannot be negative"):
        jaxcl.train(SMALL, {"alpha_fused": [0, 1, -1]}, penalties=FUSED)


def test_mack_and_the_bootstrap_see_ratios_that_a_constraint_has_fixed():
    fit = jaxcl.fit(SMALL, constraints={"level": absolute(lambda f, ctx: f - 2)})
    np.testing.assert_allclose(fit.ratios, 2)
    assert jaxcl.mack(fit).parameter_error == pytest.approx(0, abs=1e-6)
    found = jaxcl.bootstrap(fit, samples=200)
    assert (found.failed, found.mean) == (0, pytest.approx(fit.reserve, rel=0.1))


def test_a_portfolio_gives_each_book_its_own_fit():
    table = jaxcl.datasets.schedule_p_table(1988, line="medmal")
    found = jaxcl.portfolio.estimate(table, {"alpha_fused": [0.02]}, penalties=FUSED, data=["paid"]).table
    values = jaxcl.datasets.schedule_p(669, "medmal", 1988).paid.values
    ratios, latest = by_scipy(values, 9, fused=0.02), np.fliplr(values).diagonal()
    expected = latest @ np.r_[1, np.cumprod(ratios[::-1])] - latest.sum()
    assert found.set_index("company").loc[669, "reserve_paid"] == pytest.approx(expected)


def test_the_commands_take_the_ready_penalties(cli, tmp_path):
    table = jaxcl.datasets.schedule_p_table(1988, line="medmal")
    table.to_csv(path := tmp_path / "books.csv", index=False)
    one = jaxcl.datasets.schedule_p(669, "medmal", 1988).paid
    expected = jaxcl.fit(one, penalties=FUSED, alpha_fused=0.02).reserve
    flags = "--where", "company=669", "--value", "paid", "--alpha-total-variation", 0.02
    assert cli("fit", path, *flags, "--record", tmp_path / "run.json")[0] == 0
    record = jaxcl.reporting.load(tmp_path / "run.json")
    assert (record.reserve, record.differences()) == (pytest.approx(expected), [])
    assert cli("portfolio", path, "--curve", "weibull")[::2] == (2, "Error: --curve needs --alpha-curve.\n")
    refusal = cli("backtest", path, "--as-of", 1995, "--constraint", "monotone", "--alpha-shift", 1)[2]
    assert "cannot combine the constraint 'monotone' with the penalty 'shift'" in refusal


def test_a_constraint_does_not_make_the_neutral_grid_lean_to_the_lines_median():
    table = jaxcl.datasets.schedule_p_table(1988, line="medmal")
    books = [analyse(ledger, 9) for ledger in read_ledgers(table)[0]]
    task = Task(books[0], "paid", find_peer_data(books)[0]["paid"])
    falling = {"constraints": {"falling": jaxcl.penalties.monotone}}
    job = make_plan("neutral", falling).job(task)
    assert (list(job.grid.columns), job.problem.reference is None) == (["rho"], False)
    assert "alpha_ref" in make_plan(None, falling).job(task).grid.columns
