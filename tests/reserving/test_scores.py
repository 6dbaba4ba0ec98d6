"""`score=`: the named scores against plain loops, and functions of any scale through every part of a training."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxcl
from jaxcl.core.base.runtime import computing
from jaxcl.core.sweep.sweep import Tiles, sweep
from jaxcl.reserving.engine.evaluation import stack
from jaxcl.reserving.training.jobs import make_job
from jaxcl.reserving.training.scale import ScoreScale
from jaxcl.reserving.training.settings import make_settings
from tests import loops

pytestmark = pytest.mark.filterwarnings("ignore::jaxcl.JaxclWarning")

VALUES = loops.random_triangle(7)[0]
GRID = {"rho": [0.4, 0.7, 1.0], "alpha_smooth": [0.0, 0.1, 0.3, 1.0]}


def looped(name, values, step=1, first_split=2, **weights):
    """Balona and Richman's scores, origin by origin, with nothing beyond the ages that a split had reached."""
    known = {(i, j): (a, b) for i, j, _, a, b in loops.pairs(values, step) if a > 0}
    scores = {}
    for k in range(first_split, loops.valuation(values, step)):
        now, then = (loops.fit(values, at, step=step, **weights) for at in (k, k + 1))
        misses, sizes = [], []
        for i in range(len(values)):
            first = last = k - step * i
            while (i, last) in known and last < len(now) and (name == "reserve" or last == first):
                last += 1
            if last > first:
                latest, reached = values[i, first], values[i, last]
                sizes.append(abs(reached - latest))
                if name == "cdr":
                    misses.append(reached * then[last : len(now)].prod() - latest * now[first:].prod())
                else:
                    misses.append(reached - latest * now[first:last].prod())
        if misses:
            scores[k] = np.sqrt(np.average(np.square(misses), weights=sizes))
    return np.average(list(scores.values()), weights=[0.9**-k for k in scores])


def total_miss(split):
    return abs(split.actual.sum() - split.expected.sum())


def log_miss(split):
    """Negative, and a change of currency shifts it."""
    return jnp.log(((split.actual - split.expected) ** 2).sum()) - 100


@pytest.fixture(scope="module")
def custom():
    return jaxcl.train(VALUES, GRID, score=log_miss)


@pytest.mark.parametrize("name", ["ave", "cdr", "reserve"])
def test_a_named_score_is_the_plain_loops(name):
    holed = VALUES.copy()
    holed[1, 3], holed[4, 0] = np.nan, 0
    for values in (VALUES, holed):
        run = jaxcl.train(values, GRID, score=name)
        expected = [looped(name, values, **row) for row in run.scores[list(GRID)].to_dict("records")]
        np.testing.assert_allclose(run.scores["score"], expected, rtol=1e-10)
        assert run.chain_ladder_score == pytest.approx(looped(name, values), rel=1e-10)
        assert run.splits["weight"] @ run.splits["best"] == pytest.approx(run.score, rel=1e-12)


def test_the_loops_give_tryangles_values():
    """Those of its weighted scorers in version 0.2.2, on the last split of a triangle that has stopped developing."""
    values = loops.random_triangle(9)[0]
    values[:, 6:] = values[:, 5:6] + 0 * values[:, 6:]
    found = [looped(name, values, first_split=7) for name in ("ave", "cdr")]
    assert found == pytest.approx([671.8770802235346, 1363.529498111241], rel=1e-12)


def test_with_quarterly_development_and_drift():
    quarterly = jaxcl.Triangle(loops.random_triangle(3, 12, step=4)[0], origin_months=12, age_months=3)
    run = jaxcl.train(quarterly, {"drift": [0.0, 0.1]}, score="cdr")
    np.testing.assert_allclose(run.scores["score"], [looped("cdr", quarterly.values, 4, drift=d) for d in (0, 0.1)])


def test_a_short_last_diagonal_is_never_scored():
    whole = loops.cut(VALUES, 5)
    values = np.where(np.isnan(whole), 0.9 * VALUES, whole)
    interim = jaxcl.Triangle(values, ages=12 * np.arange(1, 8), short_months=8)
    run = jaxcl.train(interim, GRID, score="cdr")
    expected = [looped("cdr", whole[:6, :6], **row) for row in run.scores[list(GRID)].to_dict("records")]
    np.testing.assert_allclose(run.scores["score"], expected, rtol=1e-10)


def test_a_split_with_nothing_on_its_next_diagonal_has_no_share():
    run = jaxcl.train(VALUES, GRID, score="ave", exclude={"calendar": 5})
    assert (len(run.splits), run.splits["weight"].sum()) == (3, pytest.approx(1))
    assert run.splits["weight"] @ run.splits["best"] == pytest.approx(run.score)


@pytest.mark.parametrize("score", ["ave", log_miss])
def test_a_change_of_currency_changes_no_selection(score):
    first, *others = (jaxcl.train(VALUES * rate, GRID, score=score) for rate in (1, 1e-12, 1e12))
    assert first.fit.candidates["weight"].max() / first.fit.candidates["weight"].min() > 1.5
    for run in others:
        assert (run.best, run.edges, run.warnings) == (first.best, first.edges, first.warnings)
        np.testing.assert_allclose(run.fit.ratios, first.fit.ratios, rtol=1e-7)


def test_refining_descends_as_far_in_any_currency():
    grid = {"rho": [0.1, 1.0], "alpha_smooth": [0.0, 1.0]}
    small, large = (jaxcl.train(VALUES * rate, grid, score="reserve", refine=True) for rate in (1e-15, 1e15))
    assert small.score < small.scores["score"].iloc[:4].min() * (1 - 1e-4)
    assert large.score == pytest.approx(small.score * 1e30, rel=1e-6)


@pytest.mark.parametrize(("times", "plus"), [(1, 0), (1e-200, 0), (1e200, 0), (1, -2), (1, -1), (3, 1e3)])
def test_the_weights_of_an_average_need_no_scale_and_no_zero(times, plus):
    weights = ScoreScale(np.array([1, 1.5, 2, 4, 1e9]) * times + plus, make_settings(score=total_miss)).weights()
    assert weights[2] / weights[0] == pytest.approx(0.5, rel=1e-5)
    assert (np.diff(weights) < 0).all()


def test_a_score_that_is_always_zero_weighs_all_alike_and_warns():
    run = jaxcl.train(VALUES, GRID, score=lambda split: 0)
    np.testing.assert_allclose(run.fit.candidates["weight"], 1 / 12)
    assert [warning for warning in run.warnings if "same score" in warning]
    assert run.edges == ()


def test_the_outputs_show_a_negative_score(custom):
    assert f"It scores {custom.score:.6g}"[:-2] in str(custom.summary())
    assert "unstable" not in " ".join(custom.warnings)
    low, high = jaxcl.plot.split_scores(custom).get_ylim()
    assert low < custom.splits["best"].min() < custom.splits["best"].max() < high < 0


def test_core_agrees_under_jit_vmap_and_grad(custom):
    def score(rho):
        return jaxcl.core.score(VALUES, {"rho": rho, "alpha_smooth": 0.1}, score=log_miss)

    with jax.enable_x64():
        values, slopes = jax.jit(jax.vmap(jax.value_and_grad(score)))(jnp.array([0.7, 0.7 - 1e-6, 0.7 + 1e-6]))
    assert float(values[0]) == pytest.approx(custom.scores["score"][5], rel=1e-12)
    assert float(slopes[0]) == pytest.approx(np.diff(np.array(values))[1] / 2e-6, rel=1e-5)


@pytest.mark.newest_jax
@pytest.mark.parametrize("score", ["cdr", total_miss])
def test_the_batched_kernel_runs_in_float32_and_lowers_for_accelerators(score):
    job = make_job(jaxcl.Triangle(VALUES), GRID)
    model = job.model(make_settings(score=score))
    books = jax.tree.map(
        lambda x: x.astype("f4") if x.dtype == float else x, stack([job.problem.book(model.cuts, 0.9)])
    )
    lanes = {"alpha_smooth": np.float32([[GRID["alpha_smooth"]]])}
    tiles = Tiles(np.int32([0]), np.float32([0.4]), np.float32([1]), lanes)
    with computing(float64=False):
        program = jax.jit(lambda *arrays: sweep(model, "scores", "vmapped", *arrays).score)
        assert "callback" not in jax.export.export(program, platforms=["cuda", "tpu"])(books, tiles).mlir_module()
        found = program(books, tiles).ravel()
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, jaxcl.train(VALUES, GRID, score=score).scores["score"][:4], rtol=1e-4)


def test_float32_scores_keep_the_amounts_units():
    grid = {"rho": [0.5], "alpha_smooth": np.linspace(0, 1, 40)}
    run = jaxcl.train(VALUES * 1e15, grid, score="ave", precision="float32", select="best")
    expected = [1e15 * looped("ave", VALUES, rho=0.5, alpha_smooth=alpha) for alpha in grid["alpha_smooth"]]
    np.testing.assert_allclose(run.scores["score"], expected, rtol=1e-4)


def test_a_record_replays_and_notices_another_function(custom, tmp_path):
    jaxcl.reporting.save(custom, tmp_path / "run.json")
    record = jaxcl.reporting.load(tmp_path / "run.json")
    assert record.differences(score=log_miss) == []
    assert record.differences(score=total_miss)
    with pytest.raises(jaxcl.InputError, match="score=score"):
        record.differences()


def test_the_command_takes_a_name_and_its_record_replays(cli, tmp_path):
    jaxcl.Triangle(VALUES).to_frame().to_csv(tmp_path / "paid.csv")
    grid = "--rho", "0.4,0.7,1", "--alpha-smooth", "0,0.1,0.3,1"
    shown = cli("train", tmp_path / "paid.csv", *grid, "--score", "cdr", "--json", "--record", tmp_path / "run.json")[1]
    assert json.loads(shown)["score"] == pytest.approx(jaxcl.train(VALUES, GRID, score="cdr").score)
    assert cli("replay", tmp_path / "run.json")[0] == 0


def test_a_checkpoint_resumes_only_with_the_same_score(custom, tmp_path):
    for _ in range(2):
        assert jaxcl.train(VALUES, GRID, score=log_miss, checkpoint=tmp_path).score == pytest.approx(custom.score)
    for other in (total_miss, "reserve", None):
        with pytest.raises(jaxcl.InputError, match="other data or settings"):
            jaxcl.train(VALUES, GRID, score=other, checkpoint=tmp_path)


def test_a_portfolio_trains_each_book_on_the_score(custom, tmp_path):
    origin, age = np.nonzero(~np.isnan(VALUES))
    table = pd.DataFrame(
        {"company": "a", "line": "b", "origin": origin + 1, "lag": age + 1, "paid": VALUES[origin, age]}
    )
    found = jaxcl.portfolio.estimate(table, grid=GRID, score=log_miss, checkpoint=tmp_path)
    assert found.table["reserve"].item() == pytest.approx(custom.fit.reserve)
    with pytest.raises(jaxcl.InputError, match="other data or settings"):
        jaxcl.portfolio.estimate(table, grid=GRID, score=total_miss, checkpoint=tmp_path)


def test_a_bootstrap_trains_again_on_the_score_and_refuses_one_that_has_changed():
    sign = [1.0]
    run = jaxcl.train(
        VALUES, {"alpha_smooth": [0.0, 5.0]}, score=lambda split: sign[0] * split.ratios[0], select="best"
    )
    plain = run.splits["chain_ladder"].tolist()
    # The lowest first ratio is the smoothed one in every sample, so training again changes nothing.
    assert run.best == {"alpha_smooth": 5}
    fixed, again = (jaxcl.bootstrap(run, samples=4, retrain=retrain).mean for retrain in (False, True))
    assert again == pytest.approx(fixed)
    sign[0] = -1.0
    assert min(plain) > 0
    with pytest.raises(jaxcl.InputError, match="has changed"):
        jaxcl.bootstrap(run, samples=4, retrain=True)


@pytest.mark.parametrize(
    ("score", "message"),
    [
        ("cdrr", "Did you mean 'cdr'"),
        (3, "Unknown score"),
        (lambda split: split.actual, "one real number"),
        (lambda f, ctx: 0, "must take one jaxcl.core.Split"),
        (lambda split: max(split.actual.sum(), 0), "jnp.where"),
        (lambda split: (split.expected / split.actual).sum(), "Check that the score function is finite"),
    ],
)
def test_a_bad_score_is_refused(score, message):
    with pytest.raises(jaxcl.InputError, match=message):
        jaxcl.train(VALUES, GRID, score=score)


def test_a_fit_has_no_score():
    with pytest.raises(jaxcl.InputError, match="score"):
        jaxcl.fit(VALUES, score="ave")


@pytest.mark.parametrize("drifts", [[0.0], [0.0, 0.1]])
def test_a_large_grid_is_swept_on_the_chosen_score(drifts):
    """Only its leaders are scored again, so the last candidates' scores are the sweep's own."""
    run = jaxcl.train(VALUES, {"alpha_smooth": np.linspace(0, 2, 600), "drift": drifts}, score="cdr", select="best")
    rows = run.scores.iloc[[0, 300, -2, -1]]
    expected = [looped("cdr", VALUES, **row) for row in rows.drop(columns="score").to_dict("records")]
    np.testing.assert_allclose(rows["score"], expected, rtol=1e-10)


def test_a_score_goes_with_a_loss_and_a_kinked_penalty():
    def first_ratio(split):
        return split.ratios[0]

    triangle = jaxcl.Triangle(VALUES)
    for keywords in ({"loss": "huber"}, {"penalties": {"tv": jaxcl.penalties.total_variation}, "alpha_tv": 0.1}):
        run = jaxcl.train(triangle, {"rho": [0.7]}, score=first_ratio, max_splits=1, **keywords)
        assert run.score == pytest.approx(jaxcl.fit(triangle.cut(5), rho=0.7, **keywords).ratios.iloc[0], rel=1e-6)
