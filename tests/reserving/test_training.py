"""The sweep against a plain loop and published scores, the guard, the selection, and what the result says."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest

import jaxcl
from tests import loops
from tests.loops import R

GRID = {"rho": [0.4, 1], "gamma": [0.5, 1], "alpha_ref": [0, 2], "alpha_smooth": [0, 7]}


def one(**values):
    return {name: [value] for name, value in values.items()}


def loop_scores(values, table, reference=None, step=1, **options):
    def score(candidate):
        return loops.score(
            values, lambda k: loops.fit(values, k, reference=reference, step=step, **candidate), step=step, **options
        )

    return [score(candidate) for candidate in table.drop(columns="score").to_dict("records")]


@pytest.mark.newest_jax
def test_published_scores(book):
    incurred = jaxcl.train(book.incurred, one(rho=0.5, alpha_ref=5.68, alpha_smooth=1.84), reference=R)
    companion = jaxcl.fit(book.paid, reference=jaxcl.references.companion(incurred)).reference
    paid = jaxcl.train(book.paid, one(rho=0.15, alpha_ref=0.59, alpha_smooth=10), reference=companion)
    found = [incurred.chain_ladder_score, incurred.score, paid.chain_ladder_score, paid.score]
    assert found == pytest.approx([2.7861680137, 1.4482105877, 2.4050558350, 1.6735268912], abs=1e-10)
    assert jaxcl.train(book.paid, one(drift=-0.3)).score == pytest.approx(2.9574868650, abs=1e-10)
    assert jaxcl.train(book.paid, one(rho=0.7, gamma=0.5, alpha_smooth=2)).score == pytest.approx(
        1.8189000081, abs=1e-10
    )
    assert list(paid.splits["cells"]) == [3, 6, 10, 14, 15, 13, 8]
    published = [46.649835, 22.938039, 11.278788, 5.545856, 2.726935, 1.340852, 0.659306, 0.324185, 0.159404]
    assert list(paid.variances) == pytest.approx(published, abs=6e-7)


@pytest.mark.parametrize("size", [4, 5, 10, 17, 40])
def test_the_sweep_agrees_with_a_plain_loop(size):
    values, pattern = loops.random_triangle(size, seed=size)
    table = jaxcl.train(values, GRID | {"drift": [0, -0.4]}, reference=pattern).scores
    assert [tuple(row) for row in table.iloc[:, :4].drop_duplicates().to_numpy()] == list(
        itertools.product(*GRID.values())
    )
    table = table.iloc[:: 1 if size < 17 else 5]
    np.testing.assert_allclose(table["score"], loop_scores(values, table, pattern), rtol=1e-9)


def awkward(kind):
    if kind == "quarterly development":
        return loops.random_triangle(4, 16, step=4)[0], 4
    values = loops.random_triangle(*{"more origins": (12, 6), "more ages": (6, 12)}.get(kind, (10, 10)))[0]
    if kind == "missing corner":
        values[np.add.outer(range(10), range(10)) < 3] = np.nan
    if kind == "holes, zeros and negatives":
        values[2, 3], values[4, :6], values[5, 0], values[6, 1] = np.nan, 0, -50, 0
    return values, 1


@pytest.mark.parametrize(
    "kind", ["more origins", "more ages", "quarterly development", "missing corner", "holes, zeros and negatives"]
)
def test_every_shape_goes_by_calendar_position(kind):
    values, step = awkward(kind)
    triangle = jaxcl.Triangle(values, origin_months=12, age_months=12 // step)
    run = jaxcl.train(triangle, {"rho": [0.6], "gamma": [1, 1.5], "alpha_smooth": [0, 2]}, select="best", guard=False)
    np.testing.assert_allclose(run.scores["score"], loop_scores(values, run.scores, step=step), rtol=1e-9)
    np.testing.assert_allclose(run.fit.ratios, loops.fit(values, step=step, **run.best), rtol=1e-9)


def test_a_list_of_candidates_recent_splits_and_the_score_decay():
    values, pattern = loops.random_triangle(10)
    listed = pd.DataFrame({"rho": [0.9, 0.3, 0.9, 0.5, 0.3], "alpha_ref": [0, 1, 2, 3, 4]})
    run = jaxcl.train(values, listed, reference=pattern, max_splits=3, rho_score=0.5)
    np.testing.assert_array_equal(run.scores[["rho", "alpha_ref"]], listed)
    np.testing.assert_allclose(run.scores["score"], loop_scores(values, run.scores, pattern, rho_score=0.5, splits=3))
    assert list(run.splits.index) == [7, 8, 9]


def test_rules_change_the_fits_and_names_change_the_scores_too(book):
    def fit_at(k):
        columns = [
            [(b / a, a, b) for _, j, when, a, b in loops.pairs(book.paid.values) if j == period and k - 4 < when <= k]
            for period in range(k)
        ]
        kept = [np.sum(sorted(column)[1:-1] or column, axis=0) for column in columns]
        return [end / start for _, start, end in kept]

    run = jaxcl.train(book.paid, one(rho=1), exclude={"window": 4, "high": 1, "low": 1})
    expected = loops.score(book.paid.values, fit_at)
    assert (run.score, run.splits["cells"].sum()) == (pytest.approx(expected), 69)
    holed = book.paid.values.copy()
    holed[3, 0] = np.nan
    assert jaxcl.train(book.paid, one(rho=1), exclude=[(2001, 1)]).score == pytest.approx(
        jaxcl.train(holed, one(rho=1)).score
    )


class TestGuard:
    GRID = {"rho": [0.1, 0.5, 1], "alpha_smooth": [0, 1, 10, 30, 100, 1000]}  # noqa: RUF012

    @pytest.fixture
    def paid(self):
        return jaxcl.datasets.schedule_p(28886, "othliab").paid

    @pytest.mark.parametrize("select", ["best", "average"])
    def test_absurd_candidates_are_ruled_out_and_counted(self, paid, select):
        run = jaxcl.train(paid, self.GRID, select=select)
        assert 0 < run.fit.reserve < 2 * 37_045
        assert run.chain_ladder_score == pytest.approx(70.2, abs=0.05)
        assert run.scores["score"][3] == pytest.approx(69.4, abs=0.05)
        assert (run.ruled_out[3], run.ruled_out[4]) == ("has a ratio that is not positive", "strays far from the data")
        assert sum(run.counts.values()) == 18 == run.counts["admitted"] + len(run.ruled_out)
        assert "too unstable" in run.warnings[0]

    def test_without_it_training_is_the_literal_paper(self, paid):
        run = jaxcl.train(paid, {"rho": [0.1], "alpha_smooth": [0, 30, 100]}, select="best", guard=False)
        assert run.best == {"rho": 0.1, "alpha_smooth": 100}
        assert run.fit.reserve == pytest.approx(31e6, rel=0.02)
        assert "far from the plain chain ladder" in run.fit.warnings[0]
        assert run.fit.warnings[0] in run.warnings

    def test_without_it_an_average_says_that_a_candidate_is_absurd(self, paid):
        fit = jaxcl.train(paid, self.GRID, guard=False).fit
        assert fit.patterns.min(axis=None) <= 0 < fit.ratios.min()
        assert "An averaged candidate's reserve is far" in fit.warnings[0]
        with pytest.raises(jaxcl.InputError, match="every one of fit.patterns"):
            fit.adjust(months=1)

    def test_a_fit_that_is_not_finite_never_wins(self, paid):
        run = jaxcl.train(paid, {"rho": [0.1], "alpha_smooth": [0, 30], "drift": [0.1]}, guard=False)
        assert (run.best["alpha_smooth"], run.counts["is not finite"]) == (0, 1)
        assert not run.scores["score"].isna().any()

    def test_a_grid_with_nothing_left_is_an_error(self, paid):
        with pytest.raises(jaxcl.InputError, match="Every candidate was ruled out: 1 as the fit strays"):
            jaxcl.train(paid, one(rho=0.1, alpha_smooth=100))


def test_the_average_weighs_the_admitted_patterns_by_their_scores(book):
    run = jaxcl.train(book.paid, reference=jaxcl.references.industry(book))
    admitted = run.scores.drop(run.ruled_out.index)
    patterns = [
        loops.fit(book.paid.values, reference=run.fit.reference, **candidate)
        for candidate in admitted.drop(columns="score").to_dict("records")
    ]
    np.testing.assert_allclose(
        run.fit.ratios, np.average(patterns, axis=0, weights=admitted["score"] ** -3), rtol=1e-10
    )
    np.testing.assert_allclose(run.fit.candidates["weight"] @ run.fit.patterns, run.fit.ratios)
    assert set(run.fit.roles.values()) == {"trained"}


def test_the_default_grid_stays_close_to_the_truth_on_a_long_stable_book():
    values, pattern = loops.random_triangle(40, noise=0.1)
    truth = jaxcl.fit(values, reference=pattern, alpha_ref=1e9).reserve
    assert jaxcl.train(values).fit.reserve == pytest.approx(truth, rel=0.01)


def test_declared_hyperparameters_leave_the_default_grid(book):
    run = jaxcl.train(book.paid, gamma=1, drift=0)
    assert list(run.scores) == ["rho", "alpha_smooth", "score"]
    assert run.fit.roles == {"rho": "trained", "alpha_smooth": "trained", "gamma": "declared", "drift": "declared"}


def test_the_result_says_what_is_on_the_edge_and_what_is_too_small(book):
    run = jaxcl.train(book.paid, {"rho": [0.8, 0.9], "alpha_smooth": [0, 0.1]}, select="best")
    assert run.edges == ("rho", "alpha_smooth")
    assert "edge in rho, alpha_smooth" in run.warnings[0]
    assert jaxcl.train(book.paid, {"rho": [0.01, 0.3, 1], "alpha_smooth": [0, 5, 1000]}).edges == ()
    for keep in (None, 2):  # two ratios have no curvature, so every weight ties
        assert jaxcl.train(book.paid.values[:, :3], {"alpha_smooth": [1, 10, 100]}, keep=keep).edges == ()
    assert (
        "too small for the scores"
        in jaxcl.train(loops.random_triangle(5)[0], GRID | {"drift": [0, -0.4]}, reference=R[:4]).warnings[0]
    )


def test_a_triangle_without_noise_has_unit_variances_and_says_so():
    values, pattern = loops.random_triangle(10, noise=0)
    run = jaxcl.train(values)
    assert (run.variances == 1).all()
    assert "every variance is taken as 1" in run.warnings[0]
    np.testing.assert_allclose(run.fit.ratios, pattern)


def test_a_second_triangle_of_the_same_shape_compiles_nothing():
    grid, compiled = (
        {"rho": [0.5, 0.8, 1], "alpha_ref": np.geomspace(0.01, 9, 30), "alpha_smooth": np.geomspace(0.01, 9, 30)},
        [],
    )

    def listen(event, duration, **_):
        compiled.extend([event] * ("compile" in event))

    first, pattern = loops.random_triangle(10, seed=1)
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        jaxcl.train(first, grid, reference=pattern, rho_score=0.8, max_splits=6)
        assert compiled
        compiled.clear()
        for seed in range(2, 6):
            jaxcl.train(loops.random_triangle(10, seed=seed)[0], grid, reference=pattern * 1.01, max_splits=6)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert compiled == []


class TestRefinement:
    COARSE = {"rho": [0.1, 0.4, 1], "alpha_smooth": [0, 0.1, 100]}  # noqa: RUF012

    def test_it_reaches_the_best_of_a_fine_grid_within_the_range(self, book):
        fine = jaxcl.train(book.paid, {"rho": np.linspace(0.1, 1, 40), "alpha_smooth": np.geomspace(0.1, 100, 200)})
        coarse, refined = jaxcl.train(book.paid, self.COARSE), jaxcl.train(book.paid, self.COARSE, refine=True)
        assert refined.score <= fine.score < coarse.score
        assert refined.scores["score"].min() == refined.score
        np.testing.assert_allclose(refined.fit.ratios, loops.fit(book.paid.values, **refined.best))
        assert refined.gradient().abs().max() < 1e-3

    def test_the_gradient_matches_finite_differences(self, book):
        run = jaxcl.train(book.paid, self.COARSE)
        for name, slope in run.gradient().items():
            steps = pd.DataFrame([run.best | {name: run.best[name] + h, "score": 0} for h in (-1e-5, 1e-5)])
            assert slope == pytest.approx(np.diff(loop_scores(book.paid.values, steps))[0] / 2e-5, rel=1e-4)


@pytest.mark.parametrize(
    ("grid", "keywords", "message"),
    [
        ({"rho": [0.5, 2]}, {}, "rho must be above 0 and at most 1, not 2"),
        ({"roh": [0.5]}, {}, "Did you mean 'rho'"),
        ({"rho": []}, {}, "at least one number"),
        ({"rho": [0.5]}, {"rho": 1}, "rho is given twice"),
        ({"alpha_ref": [0, 1]}, {}, "needs a reference"),
        ({"tail": [1, 1.1]}, {}, "tail cannot be trained"),
        ({}, {}, "The grid is empty"),
        ([0.5], {}, "must be a mapping"),
        (None, {"select": "mean"}, "select cannot be 'mean'"),
        (None, {"gaurd": False}, "Did you mean 'guard'"),
        (None, {"rho_score": 0}, "rho_score must be above 0"),
        (None, {"max_splits": 0}, "at least 1"),
    ],
)
def test_bad_input(book, grid, keywords, message):
    with pytest.raises(jaxcl.InputError, match=message):
        jaxcl.train(book.paid, grid, **keywords)


def test_a_triangle_too_small_to_train_can_still_be_fitted(book):
    small = book.paid.as_of(2000)
    with pytest.raises(jaxcl.InputError, match="too small to train.*Fitting .* still works"):
        jaxcl.train(small)
    assert jaxcl.fit(small).reserve > 0
