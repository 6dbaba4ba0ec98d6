"""The bootstrap's kernel for a grid of members, against solving each member alone."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest

import jaxcl
from jaxcl.core.sweep.averaging import WeightedGrid, average_growth
from jaxcl.reserving.uncertainty import sampling

REFERENCE = 1 + 2 / np.arange(1, 10) ** 2
GRID = {"rho": [0.6, 1], "gamma": [0.5, 1], "alpha_ref": [0, 0.4], "alpha_smooth": [0, 0.3], "drift": [-0.8, 0, 0.1]}


@pytest.fixture(scope="module")
def averaged(book):
    with_holes = pd.DataFrame(itertools.product(*GRID.values()), columns=list(GRID)).drop(range(0, 48, 5))
    fit = jaxcl.train(book.paid, with_holes, reference=REFERENCE, exclude={"window": {1: 4}, "high": 1}).fit
    model, grid = sampling.members_of(fit._pattern)
    assert isinstance(grid, WeightedGrid)
    assert 12 <= np.count_nonzero(grid.weights) < grid.weights.size
    arrays = fit._pattern.problem.book(model.cuts)

    def of_steps(steps, arrays, grid):
        return average_growth(model, arrays._replace(history=arrays.history._replace(step=steps)), grid)

    steps = arrays.history.step * np.array([np.ones(9), [1, 1, 1, -100, 1, 1, 1, 1, 1]])[:, None]
    with jax.enable_x64(True):
        return fit, np.asarray(jax.jit(jax.vmap(of_steps, (0, None, None)))(steps, arrays, grid))


def test_the_average_is_that_of_the_sweep(averaged):
    fit, growth = averaged
    assert growth[0] == pytest.approx(fit.ratios.to_numpy() - 1, abs=1e-7)


def test_a_sample_fails_where_drift_meets_a_ratio_that_is_not_positive(averaged):
    assert not np.isfinite(averaged[1][1]).all()
