"""Drifts that share a solve, and shapes that share a program, give what each would give alone."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import jaxcl
from jaxcl.core.base import runtime
from jaxcl.reserving.engine import evaluation, ranking
from jaxcl.reserving.engine.candidates import Grid
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.training.batching import train_many
from jaxcl.reserving.training.jobs import make_job
from jaxcl.reserving.training.settings import make_settings
from jaxcl.reserving.training.shapes import Shape, shared_shapes
from tests import loops

VALUES, PATTERN = loops.random_triangle(10)
DRIFTING = {
    "alpha_ref": np.geomspace(0.01, 9, 13),
    "drift": [-3, -0.1, 0, 0.2, 3],
    "rho": [0.6, 1],
    "alpha_smooth": np.geomspace(0.001, 90, 11),
}


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.scores, expected.scores, rtol=1e-10)
    pd.testing.assert_series_equal(found.ruled_out, expected.ruled_out)
    pd.testing.assert_frame_equal(found.splits, expected.splits, rtol=1e-10)
    pd.testing.assert_series_equal(found.fit.ratios, expected.fit.ratios, rtol=1e-12)


@pytest.mark.newest_jax
@pytest.mark.parametrize("last_ratio", [1.01, -0.2])
def test_a_grids_drifts_give_the_scores_and_statuses_of_the_same_candidates_in_a_list(last_ratio):
    """A list has each drift in a lane of its own. A negative ratio can take no drift but zero."""
    values = VALUES.copy()
    values[0, -1] = last_ratio * values[0, -2]
    shared = jaxcl.train(values, DRIFTING, reference=PATTERN)
    assert_same(shared, jaxcl.train(values, shared.scores.drop(columns="score"), reference=PATTERN))
    assert len(shared.counts) > 1


@pytest.mark.parametrize("begun_with", [0, 256])
def test_a_checkpoint_resumes_in_the_layout_that_it_was_begun_in(begun_with, tmp_path, monkeypatch):
    train, add, sizes = partial(jaxcl.train, VALUES, DRIFTING, reference=PATTERN, memory="200kB"), ranking.Tally.add, []
    expected = train()

    def interrupted(tally, chunk):
        sizes.append(len(chunk.numbers))
        if len(sizes) == 2:
            sizes[-1] = 0
            raise KeyboardInterrupt
        add(tally, chunk)

    monkeypatch.setattr(ranking.Tally, "add", interrupted)
    monkeypatch.setattr(ranking, "_SECONDS_BETWEEN_SAVES", 0)
    with monkeypatch.context() as patch:
        patch.setattr(ranking, "_MOST_DRIFTS", begun_with)
        with pytest.raises(KeyboardInterrupt):
            train(checkpoint=tmp_path)
    assert_same(train(checkpoint=tmp_path), expected)
    assert sum(sizes) == len(expected.scores)


def test_the_hint_that_can_abort_is_not_given_to_an_untested_compiler(monkeypatch):
    monkeypatch.setattr(runtime.jaxlib, "__version__", "0.10.99")
    assert runtime.native(abs) is abs


def awkward_books():
    """Fewer origins than ages, fewer ages than origins, a late start, a zero and a fall."""
    late = loops.random_triangle(8)[0]
    late[np.add.outer(range(8), range(8)) < 2] = np.nan
    late[4, 0], late[2, 3] = 0, 0.7 * late[2, 2]
    return [loops.random_triangle(9, 4)[0], late, loops.random_triangle(7)[0][:5]]


def test_padded_books_share_one_program_and_get_the_loops_scores():
    books, grid = awkward_books(), {"rho": [0.7, 1], "alpha_smooth": [0, 2]}
    books[1:2] = [loops.random_triangle(size)[0] for size in (5, 6, 6, 8)]
    evaluation.program.cache_clear()
    runs = train_many([make_job(values, grid) for values in books], make_settings(), Resources())
    assert evaluation.program.cache_info().currsize == 1
    for values, run in zip(books[:-1], runs, strict=False):
        for rho, alpha_smooth, score in run.scores.to_numpy():
            fit_at = partial(loops.fit, values, rho=rho, alpha_smooth=alpha_smooth)
            assert score == pytest.approx(loops.score(values, fit_at), rel=1e-9)


@pytest.mark.parametrize("exclude", [None, {"window": 4, "high": 1}])
def test_padding_changes_no_result(exclude):
    books = awkward_books()[1 if exclude else 0 :]
    jobs = [make_job(values, reference=PATTERN[: values.shape[1] - 1], exclude=exclude) for values in books]
    train = partial(train_many, jobs, make_settings(max_splits=5), Resources())
    for padded, alone in zip(train(), train(shapes={}), strict=True):
        assert_same(padded, alone)


def test_a_shape_is_padded_only_if_that_takes_less_time_than_compiling():
    small, medium, large = (jaxcl.Triangle(loops.random_triangle(size)[0]) for size in (10, 12, 100))
    grid = Grid({"rho": np.ones(12), "alpha_smooth": np.ones(12)})
    assert shared_shapes([small] * 5, grid) == {}
    assert set(shared_shapes([small, medium, large], grid).values()) == {Shape(99, 99)}
    assert shared_shapes([small] * 500 + [medium] * 500 + [large], grid) == dict.fromkeys([(9, 9), (11, 11)], (11, 11))
