"""Float32 gives the gradients that float64 does in any currency, and no accelerator rounds a user's products."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcl
from jaxcl import core
from jaxcl.core.sweep.sweep import sweep
from jaxcl.reserving.engine import evaluation


def level(f, ctx):
    return jnp.sum(ctx.weights * (f - 1.05) ** 2)


@pytest.mark.parametrize(
    ("weights", "options", "gammas"),
    [
        ({"alpha_smooth": 0.1}, {}, (2.0, 4.0)),
        ({"alpha_level": 0.01}, {"penalties": {"level": jaxcl.penalties.quadratic(level)}}, (2.0,)),
    ],
    ids=["scaled", "in a user's units"],
)
def test_float32_gradients_of_large_amounts_are_those_of_float64(weights, options, gammas):
    dollars = 1000 * jaxcl.datasets.schedule_p(1767, "ppauto").paid.values

    def slopes(dtype):
        return jax.jit(jax.grad(lambda hyper, values: core.score(values, hyper, dtype=dtype, **options), (0, 1)))

    in_float32 = slopes(jnp.float32)
    in_float64 = slopes(jnp.float64)
    for gamma in gammas:
        hyper = {"rho": 0.7, "gamma": gamma, **weights}
        by_name, by_cell = in_float32(hyper, dollars)
        with jax.enable_x64(True):
            exact_by_name, exact_by_cell = jax.device_get(in_float64(hyper, dollars))
        for name in hyper:  # float32 leaves a slope out by up to 0.001 in any currency
            assert float(by_name[name]) == pytest.approx(exact_by_name[name], rel=0.01, abs=0.001)
        np.testing.assert_allclose(by_cell, exact_by_cell, atol=0.01 * abs(exact_by_cell).max())


def test_the_slope_in_rho_of_a_book_in_dollars():
    dollars = 1000 * jaxcl.datasets.schedule_p(1767, "ppauto").paid.values
    slope = jax.jit(jax.grad(lambda rho: core.score(dollars, {"rho": rho, "gamma": 2.0}, dtype=jnp.float32)))(0.7)
    assert float(slope) == pytest.approx(0.049, abs=0.001)


def by_matrix(f, ctx):
    bends = np.diff(np.eye(len(f)), axis=0) @ f
    return ctx.weights[1:] @ bends**2


def by_products(split):
    misses = split.actual[0] - split.expected[0]
    return misses @ misses


def assert_highest(text):
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert products
    assert [line for line in products if "precision = [HIGHEST, HIGHEST]" not in line] == []


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_users_products_are_at_the_highest_precision_in_core(book, platform):
    options = {"penalties": {"mine": jaxcl.penalties.quadratic(by_matrix)}, "score": by_products}
    slope = jax.grad(lambda alpha: core.score(book.paid.values[:4, :4], {"alpha_mine": alpha}, dtype="f4", **options))
    assert_highest(jax.jit(slope).trace(1.0).lower(lowering_platforms=(platform,)).as_text())


def test_users_products_are_at_the_highest_precision_in_a_training(book, monkeypatch):
    def lower_and_stop(model, detail, resources, books, tiles):
        traced = jax.jit(sweep, static_argnums=(0, 1, 2)).trace(model, detail, "vmapped", books, tiles)
        assert_highest(traced.lower(lowering_platforms=("tpu",)).as_text())
        raise InterruptedError

    monkeypatch.setattr(evaluation, "_run", lower_and_stop)
    penalties = {"mine": jaxcl.penalties.quadratic(by_matrix)}
    with pytest.raises(InterruptedError):
        jaxcl.train(book.paid, {"alpha_mine": [1, 2]}, penalties=penalties, score=by_products, max_splits=1)
