"""The joint ladder's arrays: its closed form, what it may see, and where it can run."""

import jax
import numpy as np
import pytest
from scipy.linalg import block_diag

import jaxcl
from jaxcl.core.base.devices import on_host
from jaxcl.core.base.runtime import computing
from jaxcl.core.joint import fitting, holdout, objective, runoff
from jaxcl.reserving import find_resources, joint_many, make_joint_problem, pack, stacked

WEIGHTS = jaxcl.JointWeights.load("shipped")


@pytest.fixture(scope="module")
def packed(workers):
    bulk = workers.incurred.values - workers.case_incurred.values
    return pack(make_joint_problem(workers.paid, workers.incurred, premium=workers.premium, bulk=bulk), (10, 10))


@on_host
def at_split(weights, book, split):
    problem = fitting.set_up(weights, book, split).objective
    departures = objective.minimise(problem)
    slope = jax.grad(lambda x: sum(term(x, problem) for term in objective.TERMS.values()))(departures)
    amounts = runoff.run_off(weights, book, fitting.unmixed_coefficients(weights, problem, departures), split)
    return problem, departures, objective.covariances(problem), slope, amounts


def test_the_closed_form_is_a_plain_ridge_regression_and_the_minimum_of_the_terms(packed):
    problem, departures, covariances, slope, _ = at_split(WEIGHTS.arrays(), packed, 0)
    assert abs(slope).max() < 1e-8
    for target in range(3):
        design, misses = np.zeros((10, 9, 6, 9)), np.zeros((10, 9))
        for i, k in np.ndindex(10, 9):
            x = problem.columns[:, i, k]
            design[i, k, :, k] = [problem.level_spread[target, :, k] @ x, *problem.own_spread[target, :, k] * x]
            misses[i, k] = problem.targets[target, i, k] - problem.reference[target, :, k] @ x
        logs = np.cumsum(np.pad(np.log(problem.correlation[target]), ((0, 0), (1, 0))), axis=1)
        prior = block_diag(*(np.exp(-abs(row - row[:, None])) for row in logs))
        design, precision = design.reshape(90, 54), problem.precision[target].ravel()
        posterior = np.linalg.inv(design.T * precision @ design + np.linalg.inv(prior))
        expected = posterior @ design.T @ (precision * misses.ravel())
        np.testing.assert_allclose(departures[target].ravel(), expected, atol=1e-8)
        blocks = np.einsum("akbk->kab", posterior.reshape(6, 9, 6, 9))
        np.testing.assert_allclose(covariances[:, target], blocks, atol=1e-8)


@pytest.mark.parametrize("split", [1, 3, 5])
def test_a_split_sees_nothing_of_the_diagonals_that_it_holds_out(packed, split):
    later = packed.calendar > -split
    changed = packed._replace(
        amounts=np.where(later, 7 * packed.amounts + 1, packed.amounts),
        premium=np.where(later[:, 0], 9.0, packed.premium),
    )
    before, after = (at_split(WEIGHTS.arrays(), book, split)[-1] for book in (packed, changed))
    assert before[0, 9 - split, -1] > before[0, 9 - split, 0] > 0
    np.testing.assert_allclose(after, before, rtol=1e-12)


def test_float32_gives_the_reserve_of_float64(workers, fitted):
    problem = make_joint_problem(workers.paid, workers.case_incurred, premium=workers.premium)
    (single,) = joint_many([problem], WEIGHTS, resources=find_resources(1, precision="float32"))
    assert single.reserve != fitted.reserve
    assert single.reserve == pytest.approx(fitted.reserve, rel=1e-3)


@pytest.mark.newest_jax
@pytest.mark.parametrize("program", [fitting.solve, jax.grad(holdout.book_loss)])
def test_the_fit_and_its_gradient_lower_for_accelerators(packed, program):
    batch = stacked([(WEIGHTS.arrays(), packed)] * 2, np.float32)
    with computing(float64=False):
        leaves = jax.jit(lambda *flat: jax.tree.leaves(jax.vmap(program)(*jax.tree.structure(batch).unflatten(flat))))
        exported = jax.export.export(leaves, platforms=["cuda", "tpu"])(*jax.tree.leaves(batch))
    assert exported.platforms == ("cuda", "tpu")
    assert "f64" not in exported.mlir_module()
