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
