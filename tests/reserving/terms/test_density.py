"""The average of all the candidates settles as a box is sampled more densely, and that of the best 512 does not."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import jaxcl


def sobol(count):
    points = qmc.scale(qmc.Sobol(3, seed=0).random(count), [0.3, 0, 0], [1, 2, 3])
    return pd.DataFrame(points, columns=["rho", "gamma", "alpha_smooth"])


def cut_warnings(run):
    return [sentence for sentence in run.warnings if "that cut decides" in sentence]


def test_only_the_average_of_all_settles(book):
    sparse = jaxcl.train(book.paid, sobol(512))
    dense = jaxcl.train(book.paid, sobol(4096))
    settled = jaxcl.train(book.paid, sobol(4096), select="average_all")
    assert settled.fit.reserve == pytest.approx(sparse.fit.reserve, rel=0.001)
    assert dense.fit.reserve != pytest.approx(sparse.fit.reserve, rel=0.02)
    assert cut_warnings(dense)
    assert not cut_warnings(sparse) + cut_warnings(settled)

    weights = np.sort(settled.scores["score"].drop(settled.ruled_out.index)) ** -3.0
    np.testing.assert_allclose(settled.fit.candidates["weight"], weights / weights.sum(), rtol=1e-9)


def test_a_cut_that_changes_little_is_no_warning(book):
    assert not cut_warnings(jaxcl.train(book.paid, 0.9 + sobol(4096) / 100))


def test_a_grid_too_large_to_average_is_refused(book):
    axis = np.linspace(0.1, 1, 128)
    with pytest.raises(jaxcl.InputError, match="at most 1,048,576"):
        jaxcl.train(book.paid, {"rho": axis, "gamma": axis, "alpha_smooth": axis}, select="average_all")
