"""`loss=`, against SciPy on an objective written out cell by cell."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import huber
from scipy.stats import norm

import jaxcl
from jaxcl.errors import InputError

CLEAN = jaxcl.datasets.schedule_p(1767, "othliab").paid.values
LARGE = CLEAN.copy()
LARGE[3, 3:] += 0.8 * CLEAN[3, 2]  # one large claim, in the third step of the fourth origin


def as_at(values, cut):
    return np.where(np.add.outer(range(10), range(10)) <= cut, values, np.nan)[: cut + 1, : cut + 1]


def by_scipy(values, rho=1.0, gamma=1.0, alpha_smooth=0.0, excluded=()):
    ratios, start, n = values[:, 1:] / values[:, :-1], values[:, :-1], len(values) - 1
    for cell in excluded:
        ratios[cell] = np.nan
    used, median = ~np.isnan(ratios), np.nanmedian(ratios, 0)
    scaled = np.sqrt(start) * (ratios - median)
    own = (np.nanmedian(abs(scaled), 0) / norm.ppf(0.75)) ** 2
    j = np.flatnonzero(own > 0)
    line = np.polyfit(j, np.log(own[j]), 1, w=np.sqrt(used.sum(0)[j] - 1)) if len(j) > 1 else np.log(own[j])
    s = np.sqrt(np.maximum(own, np.exp(np.polyval(line, range(n)))) / start)
    w = np.where(used, rho ** (n - 1.0 - np.add.outer(range(n + 1), range(n))) * start**gamma, 0)

    def objective(f):
        data = np.nansum(w * s**2 * 2 * huber(1.345, (ratios - f) / s))
        return (data + alpha_smooth * w.sum(0)[1:-1] @ np.diff(f, 2) ** 2) / w.sum()

    return minimize(objective, median, method="BFGS", jac="3-point", options={"gtol": 1e-12}).x


@pytest.fixture(scope="module")
def fit():
    return jaxcl.fit(LARGE, loss="huber")


def test_one_large_claim_needs_no_exclusion(fit):
    by_hand = jaxcl.fit(LARGE, exclude=[(fit.triangle.origins[3], fit.triangle.ages[2])]).reserve
    assert jaxcl.fit(LARGE).reserve > 1.1 * by_hand
    assert fit.reserve == pytest.approx(by_hand, rel=0.04)
    assert fit.converged


def test_it_follows_the_weights_and_the_exclusions(fit):
    np.testing.assert_allclose(fit.ratios, by_scipy(LARGE), atol=1e-6)
    choices = {"rho": 0.7, "gamma": 0.3, "alpha_smooth": 0.05}
    found = fit.adjust(exclude=[(fit.triangle.origins[1], fit.triangle.ages[0])], **choices)
    np.testing.assert_allclose(found.ratios, by_scipy(LARGE, excluded=[(1, 0)], **choices), atol=1e-6)


def test_each_split_has_only_its_own_cells(fit):
    from jaxcl.reserving.fitting.pattern import solve_at

    ratios, _ = solve_at(fit._pattern.problem, fit._pattern.members, (4, 7))
    for cut, found in zip((4, 7), ratios, strict=True):
        np.testing.assert_allclose(found[:cut], by_scipy(as_at(LARGE, cut)), atol=1e-6)


def test_a_squared_loss_of_your_own_is_the_usual_fit_even_with_zeros_and_replays(tmp_path):
    values = LARGE.copy()
    values[2, :2], values[5, 0] = 0, -40
    own = jaxcl.fit(values, loss=jnp.square, rho=0.8, alpha_smooth=1)
    np.testing.assert_allclose(own.ratios, jaxcl.fit(values, rho=0.8, alpha_smooth=1).ratios, rtol=1e-8)
    jaxcl.reporting.save(own, tmp_path / "run.json")
    record = jaxcl.reporting.load(tmp_path / "run.json")
    with pytest.raises(InputError, match="loss=loss"):
        record.differences()
    assert record.differences(loss=jnp.square) == []


def test_the_bridge_the_terms_and_the_record_show_it(fit, tmp_path):
    assert jaxcl.reporting.bridge(fit).index.tolist() == ["chain ladder", "loss"]
    assert "Huber" in str(fit.summary())
    assert fit.pulls["data"].abs().max() < 1e-7
    jaxcl.reporting.save(fit, tmp_path / "run.json")
    assert jaxcl.reporting.load(tmp_path / "run.json").differences() == []


def test_a_large_claim_has_no_further_influence_on_its_ratio():
    def ratio(claim):
        return jaxcl.core.fit(jnp.asarray(CLEAN).at[3, 3].add(claim), loss="huber").ratios[2]

    claims = CLEAN[3, 2] * np.array([0.0, 1e-6, 1.0, 1e6])
    with jax.enable_x64(True):
        ratios, slopes = jax.device_get(jax.jit(jax.vmap(jax.value_and_grad(ratio)))(claims))
    assert slopes[0] == pytest.approx((ratios[1] - ratios[0]) / claims[1], rel=1e-3)
    assert (ratios[3], slopes[2]) == (pytest.approx(ratios[2], abs=1e-3), pytest.approx(0, abs=0.01 * slopes[0]))


def test_the_bootstrap_is_centred_on_it_and_mack_refuses(fit):
    found = jaxcl.bootstrap(fit, samples=200, memory="4MB")
    assert found.failed == 0
    assert abs(found.mean - fit.reserve) < 0.5 * abs(jaxcl.fit(LARGE).reserve - fit.reserve)
    with pytest.raises(InputError, match="has a loss"):
        jaxcl.mack(fit)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"loss": "hubber"}, "huber"),
        ({"loss": jnp.abs}, "kink"),
        ({"loss": lambda z: -(z**2)}, "must grow"),
        ({"loss": lambda z: jnp.log(z)}, "NaN or infinite"),
        ({"loss": lambda z: z**2 if z > 0 else z}, "jnp.where"),
        ({"loss": lambda z: jnp.stack([z, z])}, "one real number"),
        ({"loss": "huber", "solver": "dense"}, "cannot handle loss='huber'"),
        ({"loss": "huber", "constraints": {"c": jaxcl.penalties.monotone}, "solver": "qp"}, "handle loss='huber'"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keywords, message):
    with pytest.raises(InputError, match=message):
        jaxcl.fit(LARGE, **keywords)
