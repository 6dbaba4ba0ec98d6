"""The public core, under a user's own transformations."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcl
from jaxcl import core, penalties
from jaxcl.core.book.drift import warp
from tests import loops
from tests.loops import R

VALUES, PATTERN = loops.random_triangle(10)


@pytest.fixture(autouse=True)
def x64():
    with jax.enable_x64(True):
        yield


def test_published_penalty_values(book):
    ctx = core.context(book.paid.values)
    assert float(penalties.shift(ctx.mean, ctx)) == pytest.approx(0.4894709771, abs=1e-10)
    assert float(penalties.rotation(ctx.mean, ctx)) == pytest.approx(0.4885339387, abs=1e-10)


@jax.jit
def shapes(f):
    ctx = core.context(VALUES)
    return [jax.value_and_grad(penalty)(f, ctx) for penalty in (penalties.shift, penalties.rotation)]


@given(st.lists(st.floats(0.7, 2.5).filter(lambda x: x != 1), min_size=9, max_size=9).map(np.array))
def test_autodiff_matches_the_papers_gradients(f):
    omega = loops.sums(VALUES, 9)[0] * np.arange(9, 0, -1) ** 2
    with jax.enable_x64(True):
        chex.assert_trees_all_close(shapes(f), [loops.shift(f), loops.rotation(f, omega)], rtol=1e-9, atol=1e-15)


@given(st.floats(-3, 3))
def test_the_warp_has_an_inverse_and_keeps_the_product(drift):
    elapsed = np.linspace(0, 9, 19)
    np.testing.assert_allclose(warp(warp(elapsed, drift, 9), -drift, 9), elapsed, atol=1e-12)
    with jax.enable_x64(True):
        warped = np.asarray(jax.jit(core.warp)(PATTERN, drift))
    np.testing.assert_allclose(warped, loops.warp(PATTERN, drift), rtol=1e-12)
    assert warped.prod() == pytest.approx(PATTERN.prod(), rel=1e-13)


def test_month_30_is_read_at_56_6_and_no_drift_changes_nothing():
    assert 1 + warp(29, 1.0, 119) == pytest.approx(56.6, abs=0.05)
    np.testing.assert_array_equal(jax.jit(core.warp)(np.array([1.5, -0.25, 1.0]), 0.0), [1.5, -0.25, 1.0])


@pytest.mark.newest_jax
def test_fit_and_score_under_jit_and_vmap():
    def both(rho, alpha):
        hyper = {"rho": rho, "alpha_ref": alpha, "alpha_smooth": 2.0, "drift": 0.2}
        return core.fit(VALUES, hyper, reference=PATTERN).ratios, core.score(VALUES, hyper, reference=PATTERN)

    candidates = np.array([[0.5, 1.0], [0.0, 3.0]])
    for (rho, alpha), ratios, score in zip(candidates.T, *jax.jit(jax.vmap(both))(*candidates), strict=True):

        def fit_at(k, rho=rho, alpha=alpha):
            return loops.fit(VALUES, k, rho, 1, alpha, 2, 0.2, PATTERN)

        np.testing.assert_allclose(ratios, fit_at(9), rtol=1e-11)
        assert float(score) == pytest.approx(loops.score(VALUES, fit_at), rel=1e-9)


def test_the_fit_minimises_the_objective(book):
    hyper = {"alpha_smooth": 2.0, "alpha_ref": 0.5}
    ratios = loops.fit(book.paid.values, reference=R, **hyper)
    value, slope = jax.jit(jax.value_and_grad(core.objective))(ratios, book.paid.values, hyper, reference=np.array(R))
    np.testing.assert_allclose(slope, 0, atol=1e-8)
    assert float(value) == pytest.approx(jaxcl.fit(book.paid, reference=R, **hyper).terms["weighted"].sum())


def test_reverse_gradients_through_the_gradient_solver_match_finite_differences():
    values = loops.random_triangle(6, noise=0.8)[0]

    def score(x):
        def near(f, ctx):
            return jnp.sum(ctx.weights * (jnp.log(f) - x["level"] / ctx.periods) ** 2)

        hyper = {name: x[name] for name in ("rho", "gamma", "alpha_shift", "alpha_near")}
        return core.score(jnp.asarray(values).at[1, 1].add(x["cell"]), hyper, penalties={"near": near})

    at = {"rho": 0.7, "gamma": 1.0, "alpha_shift": 900.0, "alpha_near": 2.0, "level": 0.8, "cell": 10.0}
    evaluate = jax.jit(jax.value_and_grad(score))
    for name, slope in evaluate(at)[1].items():
        up, down = (evaluate(at | {name: at[name] * (1 + h)})[0] for h in (1e-4, -1e-4))
        assert float(slope) == pytest.approx(float(up - down) / (2e-4 * at[name]), rel=1e-4), name


def test_float32_is_refused_unless_it_is_asked_for():
    with jax.enable_x64(False):
        for transform in (jax.jit, jax.grad):
            with pytest.raises(jaxcl.InputError, match="needs float64"):
                transform(lambda rho: core.score(VALUES, {"rho": rho}))(0.5)
        solution = jax.jit(lambda: core.fit(VALUES, {"alpha_rot": 500.0}, dtype=jnp.float32))()
    assert (solution.ratios.dtype, bool(solution.converged)) == (np.float32, True)
    np.testing.assert_allclose(solution.ratios, jaxcl.fit(VALUES, alpha_rot=500).ratios, rtol=1e-4)


def test_wrong_shapes_are_named():
    for call, message in [
        (lambda: core.objective([1.1], VALUES), "ratios must have the shape"),
        (lambda: core.ultimates(VALUES, [1.1]), "ratios must have the shape"),
        (lambda: core.fit(VALUES, bounds=([1, 1], None)), "lower bound must have the shape"),
        (lambda: core.fit(jaxcl.Triangle(VALUES)), "triangle.values"),
    ]:
        with pytest.raises(jaxcl.InputError, match=message):
            call()


@pytest.mark.parametrize(
    ("hyperparameters", "message"),
    [({"alpha_smoth": 1}, "Did you mean"), ({"alpha_ref": 1}, "needs a reference"), ({"rho": [0.5, 1]}, "jax.vmap")],
)
def test_bad_input(hyperparameters, message):
    with pytest.raises(jaxcl.InputError, match=message):
        core.fit(VALUES, hyperparameters)
