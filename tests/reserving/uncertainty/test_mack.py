import chainladder as cl
import jax
import numpy as np
import pytest

import jaxcl
from jaxcl.data.schedule_p import line_squares
from jaxcl.reserving.uncertainty.mack import chain_ladder_error
from jaxcl.reserving.uncertainty.mack_model import variances
from tests import loops

FUTURE = np.add.outer(range(10), range(10)) > 9


@pytest.mark.parametrize(
    ("name", "by_mack", "log_linear"),
    [("genins", 2_447_094.86, 2_441_364.13), ("raa", 26_909.01, 26_880.74), ("mw2008", 108_401.39, 108_732.16)],
)
def test_the_published_errors(classic, name, by_mack, log_linear):
    fit = jaxcl.fit(classic(name))
    assert jaxcl.mack(fit).standard_error == pytest.approx(by_mack, abs=0.005)
    assert jaxcl.mack(fit, last_variance="log_linear").standard_error == pytest.approx(log_linear, abs=0.005)
    assert chain_ladder_error(classic(name)) == pytest.approx(by_mack, abs=0.005)


def test_the_parts_by_origin_are_chainladders(genins):
    theirs = cl.MackChainladder().fit(
        cl.Development(sigma_interpolation="mack").fit_transform(cl.load_sample("genins"))
    )
    ours = jaxcl.mack(jaxcl.fit(genins))
    for name, risk in {"process_error": theirs.process_risk_, "parameter_error": theirs.parameter_risk_}.items():
        np.testing.assert_allclose(ours.by_origin[name], np.nan_to_num(risk.values[0, 0, :, -1]), rtol=1e-9)
    assert ours.parameter_error == pytest.approx(theirs.total_parameter_risk_.values[0, 0, 0, -1])
    assert ours.notes == ()
    assert "2,447,095" in ours.summary()


def test_a_fit_without_penalties_compiles_nothing(genins):
    fit = jaxcl.fit(genins, rho=0.8, gamma=0, tail=1.1)
    with jax.no_tracing(True):
        assert jaxcl.mack(fit).standard_error > 0


def parameter_error_by_differences(triangle, ratios_of, tail_of=lambda ratios: 1.0):
    """Move each individual ratio by a hair, with the amounts that weigh it held fixed."""
    values, sigma2 = triangle.values, variances(jaxcl.fit(triangle)._pattern.problem.history)
    latest, total = triangle.latest.to_numpy(), 0.0

    def ultimate(individual):
        ratios = ratios_of(individual)
        return tail_of(ratios) * sum(latest[i] * ratios[age:].prod() for i, age in enumerate(triangle.latest_index))

    individual = values[:, 1:] / values[:, :-1]
    unmoved = ultimate(individual)
    for i, j in np.argwhere(~np.isnan(individual)):
        hair = np.zeros_like(individual)
        hair[i, j] = 1e-7
        total += ((ultimate(individual + hair) - unmoved) / 1e-7) ** 2 * sigma2[j] / values[i, j]
    return total**0.5


def smoothed(triangle, individual, rho, gamma, alpha_smooth, drift, **unused):
    ago = 9 - np.add.outer(range(10), range(1, 10))
    weights = np.where(np.isnan(individual), 0, rho ** ago.astype(float) * triangle.values[:, :-1] ** gamma)
    total, second = weights.sum(0), np.diff(np.eye(9), 2, axis=0)
    matrix = np.diag(total) + alpha_smooth * second.T @ (total[1:-1, None] * second)
    return loops.warp(np.linalg.solve(matrix, np.nansum(weights * individual, 0)), drift)


def test_an_adjusted_average_with_a_curved_tail_matches_finite_differences(genins, run):
    fit = run.fit.adjust(months=2, tail="exponential")
    members = fit.candidates.to_dict("records")

    def ratios_of(individual):
        return sum(row["weight"] * smoothed(genins, individual, **row) for row in members)

    def tail_of(ratios):
        line = np.polyfit(np.arange(9), np.log(ratios - 1), 1)
        return np.prod(1 + np.exp(np.polyval(line, np.arange(9, 109))))

    result = jaxcl.mack(fit)
    assert len(fit.candidates) == 144
    assert result.parameter_error == pytest.approx(parameter_error_by_differences(genins, ratios_of, tail_of), rel=1e-5)
    assert "the hyperparameters, the averaging weights and the prospective adjustments" in result.notes[0]


def test_a_ratio_held_at_a_bound_and_an_excluded_ratio_carry_no_error(genins):
    upper = [2.0, *[np.inf] * 8]
    fit = jaxcl.fit(genins, bounds=(None, upper), exclude={"window": 5})

    def ratios_of(individual):
        recent = np.add.outer(range(10), range(1, 10)) > 4
        weights = np.where(np.isnan(individual) | ~recent, 0, genins.values[:, :-1])
        return np.minimum(np.nansum(weights * individual, 0) / weights.sum(0), upper)

    assert jaxcl.mack(fit).parameter_error == pytest.approx(parameter_error_by_differences(genins, ratios_of), rel=1e-5)


def test_a_penalised_error_matches_a_simulation_of_macks_model():
    rng, true = np.random.default_rng(1), 1 + 0.9 * 0.55 ** np.arange(9)
    squares = np.full((6000, 10, 10), 1000.0)
    for j, sigma in enumerate(3 * 0.8 ** np.arange(9)):
        squares[..., j + 1] = rng.normal(squares[..., j] * true[j], sigma * np.sqrt(squares[..., j]))
    known = np.where(FUTURE, np.nan, squares)
    means = np.nansum(known[..., 1:], 1) / np.where(FUTURE[:, 1:], 0, squares[..., :-1]).sum(1)
    ratios = (means + 2 * true) / 3
    ultimates = sum(squares[:, i, 9 - i] * ratios[:, 9 - i :].prod(1) for i in range(10))
    simulated = np.sqrt(np.mean((ultimates - squares[..., -1].sum(1)) ** 2))
    errors = [jaxcl.mack(jaxcl.fit(x, reference=true, alpha_ref=2)).standard_error for x in known[:100]]
    plain = [chain_ladder_error(jaxcl.Triangle(x)) for x in known[:100]]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(simulated, rel=0.1)
    assert np.sqrt(np.mean(np.square(plain))) > 1.2 * simulated  # so that ignoring the penalty would fail


def test_a_declared_tail_scales_the_error(genins):
    result = jaxcl.mack(jaxcl.fit(genins, tail=1.1))
    assert result.standard_error == pytest.approx(1.1 * 2_447_094.86)
    assert result.notes == ("The tail factor is taken as certain.",)


@pytest.mark.parametrize("shape", [(12, 6, 1), (4, 16, 4)], ids=["trapezoid", "quarterly ages"])
def test_other_shapes_match_macks_recursion(shape):
    origins, ages, step = shape
    values = loops.random_triangle(origins, ages, step=step)[0]
    sigma2, mse, amount = [], 0.0, 0.0
    for j in range(ages - 1):
        start, end = values[~np.isnan(values[:, j + 1]), j : j + 2].T
        ratio = end.sum() / start.sum()
        if len(start) > 1:
            sigma2.append((start * (end / start - ratio) ** 2).sum() / (len(start) - 1))
        else:
            sigma2.append(min(sigma2[-1] ** 2 / sigma2[-2], *sigma2[-2:]))
        amount += np.nansum(values[np.isnan(values[:, j + 1]), j])
        mse, amount = mse * ratio**2 + sigma2[-1] * (amount + amount**2 / start.sum()), amount * ratio
    assert chain_ladder_error(jaxcl.Triangle(values, origin_months=12, age_months=12 // step)) == pytest.approx(
        mse**0.5
    )


def test_awkward_data_give_a_finite_error(awkward):
    for rule in ("log_linear", "mack"):
        result = jaxcl.mack(jaxcl.fit(awkward), last_variance=rule)
        assert np.isfinite(result.by_origin).all(axis=None)
    assert 0 < result.standard_error == pytest.approx(chain_ladder_error(awkward))


def test_awkward_data_are_noted(genins):
    values = genins.values.copy()
    values[-1, 0], values[:2, 8] = 0, values[:2, 7]
    notes = " ".join(jaxcl.mack(jaxcl.fit(values)).notes)
    assert "Origin 10 has nothing to develop" in notes
    assert "age 8 are all equal" in notes


def test_the_plain_error_is_finite_on_schedule_p():
    for measure in ("paid", "incurred"):
        known = np.where(FUTURE, np.nan, line_squares("other_liability", 1988, measure)[1])
        errors = [chain_ladder_error(jaxcl.Triangle(x)) for x in known if not np.isnan(x).all()]
        assert len(errors) > 200
        assert np.isfinite(errors).all()


def test_bad_input(genins):
    one_origin = np.where(np.arange(10)[:, None] == 0, genins.values, np.nan)
    with pytest.raises(jaxcl.InputError, match="too small to have residuals"):
        jaxcl.mack(jaxcl.fit(one_origin))
    assert chain_ladder_error(jaxcl.Triangle(one_origin)) == 0
    with pytest.raises(jaxcl.InputError, match=r"pass jaxcl.fit\(triangle\)"):
        jaxcl.mack(genins)
    with pytest.raises(jaxcl.InputError, match="Did you mean 'log_linear'"):
        jaxcl.mack(jaxcl.fit(genins), last_variance="log-linear")


@pytest.mark.parametrize(
    ("name", "tail", "theirs"),
    [
        ("mw2014", 1.05, cl.TailConstant(1.05)),
        ("genins", "exponential", cl.TailCurve()),
        ("raa", 1.2, cl.TailConstant(1.2)),
    ],
)
def test_a_tail_with_an_error_of_its_own_is_chainladders(classic, name, tail, theirs):
    model = cl.MackChainladder().fit(theirs.fit_transform(cl.Development().fit_transform(cl.load_sample(name))))
    ours = jaxcl.mack(jaxcl.fit(classic(name), tail=tail), last_variance="log_linear", tail_error=True)
    np.testing.assert_allclose(ours.by_origin["standard_error"], model.mack_std_err_.values[0, 0, :, -1], rtol=1e-6)
    assert ours.standard_error == pytest.approx(model.total_mack_std_err_.to_numpy().item(), rel=1e-6)
    assert "both extrapolated" in ours.notes[0]


def test_the_tails_own_error_is_asked_for(classic, genins):
    fit = jaxcl.fit(classic("mw2014"), tail=1.05)
    assert round(jaxcl.mack(fit, last_variance="log_linear").standard_error) == 3_405
    assert round(jaxcl.mack(fit, tail_error=True).standard_error) == 5_549  # R's figure, which is with Mack's rule
    assert jaxcl.mack(jaxcl.fit(genins), tail_error=True).standard_error == pytest.approx(2_447_094.86)
    rising = jaxcl.fit(genins, pick=np.linspace(1.1, 1.5, 9), tail=1.05)
    with pytest.raises(jaxcl.InputError, match="fall towards 1"):
        jaxcl.mack(rising, tail_error=True)
