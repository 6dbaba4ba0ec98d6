"""The examples of pooling and of a posterior give what their closed forms do."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import jaxcl

EXAMPLES = Path(__file__).parents[2] / "examples"


def column_sums(values):
    """Each period's total starting amount, and its chain ladder ratio."""
    volume = np.nansum(values[..., :-1] + 0 * values[..., 1:], axis=-2)
    return volume, np.nansum(values[..., 1:], axis=-2) / volume


def test_the_pooled_pattern_is_the_credibility_weighted_mean():
    found = runpy.run_path(str(EXAMPLES / "pooling.py"))
    volume, ratios = column_sums(found["paid"])
    credibility = volume / (volume + found["alpha"])
    np.testing.assert_allclose(found["shared"], np.average(ratios, axis=0, weights=credibility), rtol=1e-9)


def test_the_sampled_posterior_is_the_gaussian_one(book):
    pytest.importorskip("blackjax")
    found = runpy.run_path(str(EXAMPLES / "posterior.py"))
    volume, ratios = column_sums(book.paid.values)
    data_precision = volume / jaxcl.train(book.paid).variances.to_numpy()
    bends = np.diff(np.eye(9), 2, axis=0) / found["BEND"][:, None]
    covariance = np.linalg.inv(np.diag(data_precision) + bends.T @ bends)
    mean = covariance @ (data_precision * ratios)
    np.testing.assert_allclose(found["mode"], mean, rtol=1e-10)

    whitened = (found["draws"] - mean) @ np.linalg.cholesky(np.linalg.inv(covariance))
    np.testing.assert_allclose(whitened.mean(0), 0, atol=0.12)
    np.testing.assert_allclose(np.cov(whitened.T), np.eye(9), atol=0.12)
