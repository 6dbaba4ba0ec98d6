"""No fit is called a minimum on the strength of a false declaration, or at a saddle."""

import jax
import jax.numpy as jnp
import pytest

import jaxcl
from jaxcl import core, penalties


def powered(f, ctx, power):
    return jnp.sum(ctx.weights * ((f - 0.5) ** power))


CLAIM = {"claim": penalties.parametric(penalties.quadratic(powered), hyperparameters={"power": 2})}


@pytest.mark.parametrize("constraints", [None, {"falling": penalties.monotone}], ids=["dense", "qp"])
def test_core_tests_a_quadratic_at_its_solution(book, constraints):
    def status(power):
        hyper = {"alpha_claim": 0.1, "claim_power": power}
        return core.fit(book.paid.values, hyper, penalties=CLAIM, constraints=constraints).status

    with jax.enable_x64(True):
        found = jax.jit(jax.vmap(status))(jnp.array([2.0, 4.0, 2.001]))
    assert found.tolist() == [core.Status.OK, core.Status.NOT_QUADRATIC, core.Status.NOT_QUADRATIC]


def test_fit_tries_a_quadratic_at_the_declared_hyperparameters(book):
    with pytest.raises(jaxcl.InputError, match="'claim' is declared quadratic, and it is not"):
        jaxcl.fit(book.paid, penalties=CLAIM, alpha_claim=0.1, claim_power=4)


def test_a_training_rules_out_the_candidates_at_which_it_is_false(book):
    run = jaxcl.train(book.paid, {"claim_power": [2, 4]}, penalties=CLAIM, alpha_claim=0.001, max_splits=1)
    assert run.ruled_out.to_dict() == {1: core.Status.NOT_QUADRATIC.reason}
    assert any("declared quadratic" in sentence for sentence in run.warnings)


@pytest.mark.parametrize("options", [{}, {"bounds": (0.5, None)}], ids=["dense", "lbfgs"])
def test_a_saddle_is_not_a_minimum(book, options):
    def converged(alpha):
        return core.fit(book.paid.values, {"alpha_smooth": alpha}, **options).converged

    with jax.enable_x64(True):  # the objective is convex down to a weight of about -0.06
        assert jax.jit(jax.vmap(converged))(jnp.array([-0.3, -0.01, 1e6])).tolist() == [False, True, True]
