"""Memory, precision, kernels and devices change how a sweep runs, and not what it finds."""

import json
import re
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest

import jaxcl
from jaxcl.core.sweep.sweep import Tiles, sweep
from jaxcl.data.schedule_p import line_squares
from jaxcl.reserving.engine import evaluation
from jaxcl.reserving.engine.description import describe_model
from jaxcl.reserving.engine.resources import Resources
from jaxcl.reserving.inputs.penalty_checks import checked
from jaxcl.reserving.training.batching import train_many
from jaxcl.reserving.training.jobs import make_job
from jaxcl.reserving.training.settings import make_settings
from tests import loops

VALUES, PATTERN = loops.random_triangle(10)
# Sizes that divide into no block, tile or count of devices.
GRID = {
    "alpha_ref": np.geomspace(0.01, 9, 37),
    "rho": np.linspace(0.3, 1, 7),
    "alpha_smooth": np.geomspace(0.001, 9, 19),
}


SMALL = {"rho": [0.5, 0.8, 1], "alpha_smooth": [0, 0.1, 0.3]}


def bend(f, ctx):
    return jnp.sum(ctx.weights[1:] * jnp.diff(f) ** 2)


PATHS = {
    "qp": {
        "penalties": {"fused": jaxcl.penalties.total_variation},
        "alpha_fused": 0.1,
        "constraints": {"falling": jaxcl.penalties.monotone},
        "bounds": (1, None),
    },
    "banded": {"reference": PATTERN, "alpha_ref": 1, "exclude": {"window": 5, "high": 1}, "drift": 0.1},
    "banded with a weight function": {
        "cell_weights": jaxcl.penalties.parametric(
            lambda cells, power: cells.amount**power, hyperparameters={"power": -0.5}
        )
    },
    "newton": {
        "effects": {"speed": jaxcl.effects.settlement_speed, "level": jaxcl.effects.calendar},
        "alpha_speed": 1,
        "alpha_level": 1,
    },
    "dense": {"penalties": {"bend": jaxcl.penalties.quadratic(bend)}, "alpha_bend": 0.01},
    "lbfgs": {"alpha_shift": 500, "alpha_rot": -100, "bounds": (1, None)},
    "lbfgs with a loss, logs and a curve": {
        "loss": "huber",
        "smoothing": "log_growth",
        "alpha_smooth": 1,
        "penalties": {"curve": jaxcl.penalties.weibull},
        "alpha_curve": 0.5,
    },
    "optax": {"penalties": {"bend": bend}, "alpha_bend": 0.01, "solver": optax.adam(0.01)},
}


@pytest.fixture(scope="module")
def whole():
    return jaxcl.train(VALUES, GRID, reference=PATTERN)


@pytest.mark.newest_jax
def test_a_large_grid_matches_the_loop_in_its_own_order(whole):
    sample = whole.scores.iloc[::491]
    for number, (alpha_ref, rho, alpha_smooth, score) in sample.iterrows():
        place = np.unravel_index(number, (37, 7, 19))
        assert [alpha_ref, rho, alpha_smooth] == [axis[i] for axis, i in zip(GRID.values(), place, strict=True)]
        fit_at = partial(loops.fit, VALUES, rho=rho, alpha_ref=alpha_ref, alpha_smooth=alpha_smooth, reference=PATTERN)
        assert score == pytest.approx(loops.score(VALUES, fit_at), rel=1e-9)


def test_keep_and_a_small_budget_give_the_same_best_scores_and_pattern(whole):
    run = jaxcl.train(VALUES, GRID, reference=PATTERN, keep=600, memory="300kB")
    expected = whole.scores.drop(whole.ruled_out.index).sort_values("score", kind="stable").head(600)
    pd.testing.assert_frame_equal(run.scores, expected, rtol=1e-12)
    np.testing.assert_allclose(run.fit.ratios, whole.fit.ratios, rtol=1e-12)
    assert run.counts == whole.counts


@pytest.mark.parametrize("path", ["banded", "dense", "lbfgs"])
def test_the_accelerators_kernel_gives_the_cpus_scores(path):
    job = make_job(VALUES, SMALL, **PATHS[path])
    cpu, vmapped = (train_many([job], make_settings(), Resources(kernel=kernel))[0] for kernel in ("tuned", "vmapped"))
    assert vmapped.fit.solver == path
    pd.testing.assert_frame_equal(vmapped.scores, cpu.scores, rtol=1e-9)
    np.testing.assert_allclose(vmapped.fit.ratios, cpu.fit.ratios, rtol=1e-9)


@pytest.mark.parametrize(("platform", "dtype"), [("cuda", np.float64), ("tpu", np.float32)])
@pytest.mark.parametrize("path", PATHS)
def test_every_path_lowers_for_accelerators_with_no_host_callback(path, platform, dtype):
    job = make_job(VALUES, {"rho": [1]}, **PATHS[path])
    model = checked(job.problem.model(job.declared, job.problem.cuts(2), sweep=True), job.problem, {})
    tiles = Tiles(np.zeros(2, np.int32), np.ones(2), np.ones(2), dict.fromkeys(model.lane_names, np.ones((2, 1, 8))))
    arguments = jax.tree.map(
        lambda x: x.astype(dtype) if x.dtype.kind == "f" else x,
        (evaluation.stack([job.problem.book(model.cuts)]), tiles),
    )
    with jax.enable_x64(dtype == np.float64):
        text = jax.export.export(jax.jit(partial(sweep, model, "fits", "vmapped")), platforms=[platform])(
            *arguments
        ).mlir_module()
    assert model.solver == path.split()[0]
    assert not re.search(r"custom_call @\w*callback|stablehlo.(send|recv|outfeed)", text)
    assert ("f64" in text) == (dtype == np.float64)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("vintage", [1988, 1998])
def test_float32_chooses_as_well_as_float64_on_schedule_p(vintage):
    squares = [
        s
        for line in ("comauto", "medmal", "othliab", "ppauto", "prodliab", "wkcomp")
        for s in line_squares(line, vintage, "paid")[1]
    ]
    jobs = [make_job(values * 1000) for values in (loops.cut(s, 9) for s in squares) if (values > 0).sum() == 55]
    exact, rounded = (
        train_many(jobs, make_settings(select="best"), Resources(precision=p)) for p in ("float64", "float32")
    )
    assert len(jobs) >= 348
    np.testing.assert_allclose([run.score for run in rounded], [run.score for run in exact], rtol=1e-6)
    errors = np.concatenate(
        [abs(a._search.ranking.scores / b._search.ranking.scores - 1) for a, b in zip(rounded, exact, strict=True)]
    )
    assert 1e-9 < np.nanmedian(errors) < 1e-6


def test_float32_takes_high_powers_of_large_amounts():
    exact, rounded = (jaxcl.train(VALUES * 1e9, {"gamma": [1, 3, 5]}, precision=p) for p in ("float64", "float32"))
    pd.testing.assert_frame_equal(rounded.scores, exact.scores)


def test_optimisers_differ_in_the_description_that_a_checkpoint_holds():
    setups = [make_job(VALUES, solver=optax.sgd(rate)).problem for rate in (0.5, 0.5, 0.1)]
    first, same, other = (describe_model(p.model((), p.cuts(0), sweep=True), p.book(p.cuts(0))) for p in setups)
    assert first == same != other


@pytest.mark.parametrize("shape", [(4, 4), (6, 2)])
def test_full_blocks_on_the_smallest_triangles(shape):
    """Here XLA can simplify a hinted function's parameters away, which would abort the process."""
    values = loops.random_triangle(*shape)[0]
    fit = jaxcl.train(values, {"alpha_smooth": np.geomspace(0.01, 1, 130)}, guard=False).fit.adjust(rho=0.5)
    expected = [loops.fit(values, rho=0.5, alpha_smooth=alpha) for alpha in fit.candidates["alpha_smooth"]]
    np.testing.assert_allclose(fit.patterns, expected)


def test_a_rejected_compiler_hint_only_costs_time(monkeypatch, whole):
    asked = []
    monkeypatch.setattr(evaluation, "cpu_options", lambda: asked.append(True) or {"xla_cpu_no_such_option": True})
    monkeypatch.setattr(evaluation, "program", evaluation.program.__wrapped__)  # a kept program would not ask
    job = make_job(VALUES, {"rho": [0.3]}, reference=PATTERN, alpha_ref=0.01, alpha_smooth=0.001)
    (run,) = train_many([job], replace(make_settings(), guard=False), Resources())
    assert asked
    assert run.score == pytest.approx(whole.scores["score"][0], rel=1e-12)


def test_four_devices_give_one_devices_scores(python, whole):
    script = f"""
import json, jaxcl
from tests.reserving.engine.test_resources import GRID, PATTERN, VALUES
runs = [jaxcl.train(VALUES, GRID, reference=PATTERN), jaxcl.train(VALUES, {SMALL}, **{PATHS["lbfgs"]})]
devices = jaxcl.reserving.engine.resources.find_resources().devices
print(json.dumps([len(devices), *([run.best, list(run.scores.score)] for run in runs)]))
"""
    devices, *found = json.loads(python("-c", script, env={"JAX_NUM_CPU_DEVICES": "4"}, check=True).stdout)
    assert devices == 4
    for (best, scores), run in zip(found, [whole, jaxcl.train(VALUES, SMALL, **PATHS["lbfgs"])], strict=True):
        assert best == run.best
        np.testing.assert_allclose(scores, run.scores["score"], rtol=1e-12)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"grid": dict.fromkeys(["rho", "gamma", "alpha_smooth"], np.linspace(0.1, 1, 500))},
            "125,000,000 candidates.*keep=100",
        ),
        ({"memory": 1000}, "1,000 bytes is too small for one block"),
        ({"memory": "plenty"}, "such as '500MB'"),
        ({"devices": "tpu"}, "no 'tpu' device"),
        ({"devices": 64}, "JAX_NUM_CPU_DEVICES"),
        ({"precision": "float16"}, "precision cannot be"),
        ({"keep": 0}, "keep must be a whole number"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(jaxcl.InputError, match=message):
        jaxcl.train(VALUES, **keywords)
