"""First and second derivatives of every public function of the core, against finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.test_util import check_grads

from jaxcl import core
from jaxcl.core.terms.newton import differentiable_root
from jaxcl.penalties import total_variation
from tests import loops

VALUES, PATTERN = loops.random_triangle(4, noise=0.8)


@pytest.fixture(autouse=True)
def x64():
    with jax.enable_x64(True):
        yield


def changed(x):
    return VALUES + 100 * x * np.cos(np.arange(16)).reshape(4, 4)


def near(f, ctx):
    return jnp.sum(ctx.weights * jnp.log(f) ** 2)


def check_to_second_order(function, x):
    """`jax.hessian` is forward mode over reverse. Each other pairing would compile the solver again."""
    compiled = jax.jit(lambda x, direction: jax.jvp(jax.value_and_grad(function), (x,), (direction,)))

    @jax.custom_jvp
    def value_and_grad(x):
        return compiled(x, x)[0]

    value_and_grad.defjvp(lambda primals, tangents: compiled(*primals, *tangents))
    check_grads(value_and_grad, (x,), order=1, modes=["fwd"], eps=1e-3, atol=1e-5, rtol=1e-3)
    (_, grad), (slope, curvature) = compiled(x, x)
    assert grad @ x == pytest.approx(slope)
    assert np.abs(curvature).min() > 1e-4


def test_the_hessian_of_the_score(book):
    def score(alpha):
        return core.score(book.paid.values, {"alpha_smooth": alpha, "rho": 0.6})

    def by_loops(alpha):
        return loops.score(book.paid.values, lambda k: loops.fit(book.paid.values, k, 0.6, alpha_smooth=alpha))

    expected = (by_loops(0.701) - 2 * by_loops(0.7) + by_loops(0.699)) / 1e-6
    assert (
        float(jax.jit(jax.hessian(score))(0.7)) == pytest.approx(expected, rel=1e-5) == pytest.approx(0.508, abs=1e-3)
    )


@pytest.mark.parametrize("solver", ["dense", "qp", "lbfgs", optax.sgd(0.3)], ids=["dense", "qp", "lbfgs", "optax"])
def test_fit_and_score_with_each_solver(solver):
    def both(x):
        hyper, options = {"alpha_ref": x[0], "alpha_smooth": x[1]}, {"reference": PATTERN, "solver": solver}
        if solver == "lbfgs":
            hyper["alpha_near"] = x[1]
            options |= {"penalties": {"near": near}, "bounds": (jnp.array([0, 0, x[1] ** 2]), None)}
        if solver == "qp":
            hyper["alpha_fused"] = x[1] / 10
            options |= {
                "penalties": {"fused": total_variation},
                "constraints": {"last": lambda f, ctx: x[1] ** 4 - f[-1]},
            }
        return core.score(VALUES, hyper, **options) + core.fit(VALUES, hyper, **options).ratios.prod()

    check_to_second_order(both, np.array([0.7, 1.1]))


def test_the_functions_that_need_no_solver():
    def together(x):
        hyper = {"alpha_smooth": x[0], "alpha_shift": 100 * x[1], "alpha_rot": 100 * x[0]}
        ratios, values = core.warp(PATTERN * x[1], x[2]), changed(x[3])
        ctx = core.context(values, rho=x[0], gamma=x[1])
        parts = (core.objective(ratios, VALUES, hyper), core.ultimates(values, ratios), ctx.mean, ctx.variances)
        return sum(jnp.log(part).sum() for part in parts)

    check_to_second_order(together, np.array([0.7, 1.1, 0.3, 0.2]))


@pytest.mark.newest_jax
def test_a_root_keeps_its_derivatives_inside_scan_and_vmap():
    def square_roots(a):
        def one(k):
            return differentiable_root(lambda x: x**2 - a * k, jnp.sqrt(a * k)[None])[0]

        return jax.lax.map(jax.vmap(one), np.array([[1.0, 4.0]])).sum()

    third = jax.jit(jax.grad(jax.grad(jax.grad(square_roots))))
    assert float(third(1.0)) == pytest.approx(3 * 3 / 8)
