"""The joint ladder under judgements on the patterns, and its gradient."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcl
from jaxcl.core.base.devices import on_host
from jaxcl.core.joint.binding import JudgedRatios, _further_departures
from jaxcl.reserving import from_ratios, joint_again, joint_gradient, joint_many, make_joint_problem, plain_ratios
from jaxcl.reserving.engine.resources import Resources

WEIGHTS = jaxcl.JointWeights.load("shipped")
STEPS = np.arange(9)
NONE_PICKED = STEPS < 0


def solved(problem):
    (fit,) = joint_many([problem], WEIGHTS)
    return fit


def judged(problem, paid=1.0, incurred=1.0, is_picked=NONE_PICKED):
    """With each plain pattern multiplied by those factors."""
    of_paid, of_incurred = plain_ratios(problem.paid), plain_ratios(problem.incurred)
    return replace(
        problem, judged=JudgedRatios(of_paid * paid, of_paid, of_incurred * incurred, of_incurred, is_picked)
    )


@pytest.fixture(scope="module")
def whole(workers):
    bulk = workers.incurred.values - workers.case_incurred.values
    return make_joint_problem(workers.paid, workers.incurred, premium=workers.premium, bulk=bulk)


@pytest.fixture(scope="module")
def interim(workers):
    """Valued after half a year, with a gap in one origin."""

    def cut(triangle):
        values = triangle.values.copy()
        rows = np.arange(10)
        values[rows, 9 - rows] = (values[rows, 9 - rows] + np.pad(values, ((0, 0), (1, 0)))[rows, 9 - rows]) / 2
        values[2, 3] = np.nan
        return jaxcl.Triangle(values, origins=triangle.origins, short_months=6)

    return make_joint_problem(cut(workers.paid), cut(workers.case_incurred), premium=workers.premium, tail=1.02)


@pytest.fixture(scope="module")
def capped(workers):
    """Incurred and paid hardly develop, so the case reserves promise far more than any chain ladder."""
    noise = np.random.default_rng(0).uniform(size=(2, 10, 10)) + 0 * workers.paid.values
    paid = 1000 + np.cumsum(noise[0], axis=1)
    only_newest = {"origins": list(workers.paid.origins[:-1])}
    triangles = (workers.paid.with_values(values) for values in (paid, paid + 1 + noise[1]))
    return make_joint_problem(*triangles, exclude=only_newest, tail="open")


@pytest.fixture(params=["whole", "interim", "capped"])
def problem(request):
    return request.getfixturevalue(request.param)


def test_ratios_that_are_not_moved_leave_the_reserve(problem):
    free = solved(problem)
    assert any("capped" in sentence for sentence in free.warnings) == (problem.tail == "open")
    assert solved(judged(problem)).reserve == pytest.approx(free.reserve, rel=1e-8)


def test_nor_do_they_move_a_capped_reserve_at_an_interim_date(capped):
    values = np.array([capped.paid.values, capped.incurred.values])
    values[:, -1, 0] = 1  # so most of the reserve is the rest of the newest origin's first age
    problem = make_joint_problem(*(jaxcl.Triangle(own, short_months=6) for own in values))
    free = solved(problem)
    assert any("capped" in sentence for sentence in free.warnings)
    assert solved(judged(problem)).reserve == pytest.approx(free.reserve, rel=0.01)


def test_every_ratio_picked_gives_the_picked_chain_ladder(problem):
    bound = judged(replace(problem, tail=1.0), paid=1.3, incurred=0.9, is_picked=~NONE_PICKED)
    fit = solved(bound)
    assert_allclose(fit.completed(), from_ratios(problem.paid, bound.judged.paid).completed(), rtol=1e-12)
    (held,) = joint_again([(fit, problem.paid, problem.incurred, None)], Resources())
    assert_allclose(held.ultimates, fit.ultimates, rtol=1e-12)


def test_a_bound_step_minimises_the_whole_objective_under_its_constraint():
    rng = np.random.default_rng(2)
    root = rng.normal(size=(18, 30))
    curvature = root @ root.T  # of three steps' departures, of which the first six are bound
    covariance = np.linalg.inv(curvature)[:6, :6]
    design, misses = rng.uniform(size=(6, 8)), rng.normal(size=8)
    whole = np.pad(design, ((0, 12), (0, 0)))
    weighted = whole * 100 / np.diag(design.T @ covariance @ design)
    total = whole.sum(1, keepdims=True)
    conditions = np.block([[curvature + weighted @ whole.T, total], [total.T, np.zeros((1, 1))]])
    expected = np.linalg.solve(conditions, np.append(weighted @ misses, misses.sum()))
    assert_allclose(on_host(_further_departures)(covariance, design, misses), expected[:6], rtol=1e-8)


def test_one_pick_sets_its_own_step(whole):
    bound = judged(whole, paid=1 + 0.05 * (STEPS == 2), is_picked=STEPS == 2)
    completed = solved(bound).completed().to_numpy()
    assert_allclose(completed[7:, 3] / completed[7:, 2], bound.judged.paid[2])


def test_a_move_in_a_paid_ratio_moves_each_ultimate_as_in_the_chain_ladder(whole):
    free = solved(whole)
    fit = solved(judged(whole, paid=1 + 0.05 * (STEPS == 2)))
    expected = 0.05 * free.ultimates.to_numpy() * (np.arange(10) >= 7)
    assert fit.reserve - free.reserve == pytest.approx(expected.sum(), rel=1e-8)
    assert_allclose(fit.ultimates - free.ultimates, expected, atol=0.2 * expected.max())
    assert fit.still_open.sum() == pytest.approx(free.still_open.sum())


def test_the_same_view_in_both_patterns_counts_once(whole):
    free = solved(whole).reserve
    move = 1 + 0.03 * (STEPS == 4)
    by_paid, by_incurred, by_both, opposed = (
        solved(judged(whole, *moves)).reserve - free for moves in ((move, 1), (1, move), (move, move), (move, 2 - move))
    )
    assert by_incurred == pytest.approx(by_paid, rel=0.1)
    assert by_both == pytest.approx(by_paid)
    assert opposed == pytest.approx(by_paid - by_incurred)


@pytest.mark.parametrize("is_bound", [False, True])
def test_the_gradient_is_that_of_differences(problem, is_bound):
    rng = np.random.default_rng(1)
    if is_bound:
        problem = judged(problem, 1 + 0.02 / (1 + STEPS), 1 - 0.00001 * (STEPS + 1), STEPS == 3)
    on_ultimates, on_case, on_bulk = rng.uniform(size=(3, 10))
    gradient = joint_gradient(solved(problem), on_ultimates, on_case, on_bulk)

    def total(name, values):
        if name in ("paid", "incurred"):
            changes = {name: getattr(problem, name).with_values(values)}
        elif name in ("bulk", "premium"):
            changes = {name: values}
        else:
            changes = {"judged": problem.judged._replace(**{name.removeprefix("ratios "): values})}
        fit = solved(replace(problem, **changes))
        case = fit.case_completed().iloc[:, -1]
        return on_ultimates @ fit.ultimates + on_case @ case + on_bulk @ (fit.still_open - case)

    inputs = {"paid": problem.paid.values, "incurred": problem.incurred.values}
    inputs |= {"bulk": problem.bulk, "premium": problem.premium}
    slopes = gradient._asdict()
    if is_bound:
        inputs |= {f"ratios {name}": getattr(problem.judged, name) for name in JudgedRatios._fields[:4]}
        slopes |= {f"ratios {name}": values for name, values in gradient.ratios._asdict().items()}
    for name, values in inputs.items():
        if values is None:
            assert slopes[name] is None
            continue
        assert np.isfinite(slopes[name]).all()
        step = 1e-7 * values * rng.uniform(0.5, 1.5, values.shape)
        expected = (total(name, values + step) - total(name, values - step)) / 2
        assert np.nansum(slopes[name] * step) == pytest.approx(expected, rel=1e-3, abs=1e-10), name


def reserve_of(paid, incurred, premium, bulk, dtype=np.float64):
    run_off = jaxcl.core.joint_ladder(paid, incurred, premium, bulk=bulk, dtype=dtype)
    return run_off.reserves.sum(), run_off


def arrays_of(problem):
    return problem.paid.values, problem.incurred.values, problem.premium, problem.bulk


def test_the_pure_function_gives_the_fit_and_its_gradient_for_many_books(whole):
    small = jaxcl.datasets.schedule_p(6947, "othliab")
    without_either = make_joint_problem(small.paid, small.case_incurred)
    second = (*arrays_of(without_either)[:2], np.zeros(10), np.zeros((10, 10)))
    batch = [np.stack(pair) for pair in zip(arrays_of(whole), second, strict=True)]
    with jax.enable_x64(True):
        slopes, run_off = jax.device_get(jax.jit(jax.vmap(jax.grad(reserve_of, (0, 1, 2, 3), has_aux=True)))(*batch))
    assert all(np.isfinite(own).all() for own in slopes)
    for lane, problem in enumerate([whole, without_either]):
        fit = solved(problem)
        assert_allclose(run_off.ultimates[lane], fit.ultimates, rtol=1e-10)
        assert_allclose(run_off.still_open[lane], fit.still_open, rtol=1e-8, atol=1e-8)
        expected = joint_gradient(fit, 1.0)
        on_latest = np.fliplr(np.eye(10))
        assert_allclose(slopes[0][lane] + on_latest, expected.paid, atol=1e-6)
        assert_allclose(slopes[1][lane], expected.incurred, atol=1e-6)
    assert_allclose(slopes[2][0], joint_gradient(solved(whole), 1.0).premium, atol=1e-8)


@pytest.mark.newest_jax
def test_the_pure_function_runs_in_float32_and_lowers_for_accelerators(whole):
    arrays = [np.float32(1000) * own.astype(np.float32) for own in arrays_of(whole)]
    program = jax.jit(jax.value_and_grad(lambda *given: reserve_of(*given, np.float32)[0], 1))
    reserve, slopes = program(*arrays)
    fit = solved(whole)
    assert reserve == pytest.approx(1000 * fit.reserve, rel=1e-3)
    assert_allclose(slopes, joint_gradient(fit, 1.0).incurred, atol=0.01)
    exported = jax.export.export(program, platforms=["cuda", "tpu"])(*arrays)
    assert "f64" not in exported.mlir_module()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"premium": np.ones(3)}, "premium must have the shape"),
        ({"months": 5}, "months must be one of"),
        ({"exclude": {"window": 3}}, "exclude must be an array of booleans"),
        ({"weights": WEIGHTS}, "arrays"),
        ({"dtype": np.float64}, "needs float64"),
    ],
)
def test_the_pure_function_refuses_what_it_cannot_use(whole, given, message):
    with pytest.raises(jaxcl.InputError, match=message):
        jaxcl.core.joint_ladder(*arrays_of(whole)[:2], **{"dtype": np.float32, **given})
