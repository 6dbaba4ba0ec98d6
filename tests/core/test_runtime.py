"""A user's own JAX settings neither stop us nor are changed."""

import jax
import numpy as np
import pytest

import jaxcl


@pytest.mark.newest_jax
def test_strict_promotion_rules_change_nothing():
    triangle = jaxcl.datasets.synthetic(annual=True).as_of(2016)  # a shape that no other test has traced

    def results():
        run = jaxcl.train(triangle, {"rho": [0.5, 1], "alpha_smooth": [0.1, 1]})
        booked = run.fit.adjust(months=2)
        with jax.enable_x64():
            slope = jax.grad(jax.jit(lambda rho: jaxcl.core.score(triangle.values, {"rho": rho})))(0.8)
        return booked.reserve, jaxcl.mack(booked).standard_error, jaxcl.bootstrap(booked, samples=9).mean, slope

    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        strict = results()
        assert jax.config.jax_numpy_rank_promotion == "raise"
    np.testing.assert_array_equal(strict, results())


IN_A_MESH = """
import jax, jaxcl
paid = jaxcl.datasets.schedule_p(6947, "othliab").paid.as_of(2002)
def results():
    fit = jaxcl.fit(paid, alpha_smooth=1)
    trained = jaxcl.train(paid, {"rho": [0.5, 1]})
    return fit.reserve, jaxcl.mack(fit).standard_error, jaxcl.bootstrap(fit, samples=8).mean, trained.score
with jax.set_mesh(jax.make_mesh((2,), ("batch",))):
    inside = results()
    assert jax.sharding.get_abstract_mesh().axis_names == ("batch",)
assert inside == results()
"""


@pytest.mark.newest_jax
def test_a_mesh_of_the_callers_changes_nothing_and_stays_set(python):
    done = python("-c", IN_A_MESH, env={"JAX_NUM_CPU_DEVICES": "2"})
    assert done.returncode == 0, done.stderr
