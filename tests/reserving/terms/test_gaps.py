"""An age with no ratio takes a fitted curve's value."""

import jax
import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

import jaxcl
from jaxcl import core

CURVE = {"curve": jaxcl.penalties.inverse_power}
GAP = 3
AGES = np.arange(1, 10)
WITHOUT = {"exclude": [(origin, GAP + 1) for origin in range(1998, 2004)], "penalties": CURVE}


def test_the_age_takes_the_curves_value_and_its_neighbours_are_smoothed_towards_that(book):
    values = book.paid.values
    weights = np.where(AGES == GAP + 1, 0, np.nansum(values[:, :-1] + 0 * values[:, 1:], axis=0))
    means = jaxcl.fit(book.paid).ratios.to_numpy()

    def curve_through(f):
        def misses(x):
            return np.sqrt(weights) * (1 + x[0] / AGES ** x[1] - f)

        level, power = least_squares(misses, [0.3, 1.5], "cs", xtol=1e-15, ftol=1e-15, gtol=1e-15).x
        return 1 + level / AGES**power

    def objective(f):
        curve = curve_through(f)
        bends = np.diff(np.where(weights > 0, f, curve), 2)
        return (weights @ ((f - means) ** 2 + (f - curve) ** 2) + 2 * weights[1:-1] @ bends**2) / weights.sum()

    fit = jaxcl.fit(book.paid, alpha_curve=1, alpha_smooth=2, **WITHOUT)
    expected = minimize(objective, means, method="BFGS", jac="3-point", tol=1e-9).x
    expected[GAP] = curve_through(expected)[GAP]
    np.testing.assert_allclose(fit.ratios, expected, atol=1e-5)
    level, power = (fit.unknowns["curve"][name] for name in ("level", "power"))
    assert fit.ratios.iloc[GAP] == pytest.approx(1 + level / (GAP + 1) ** power, abs=1e-9)
    assert any("taken as the curve's value." in sentence for sentence in fit.warnings)


@pytest.mark.parametrize("keywords", [{"alpha_curve": 1, "curve_start": GAP + 2}, {"alpha_curve": 0}])
def test_an_age_that_no_curve_covers_stays_at_one(book, keywords):
    fit = jaxcl.fit(book.paid, **keywords, **WITHOUT)
    assert fit.ratios.iloc[GAP] == 1
    assert any("taken as 1." in sentence for sentence in fit.warnings)


def test_a_constraint_sees_the_curves_value_and_the_gradient_passes_through_it(book):
    excluded = np.broadcast_to(AGES == GAP + 1, (10, 9))

    def ratios(rho):
        options = {"exclude": excluded, "penalties": CURVE, "constraints": {"falling": jaxcl.penalties.monotone}}
        return core.fit(book.paid.values, {"rho": rho, "alpha_curve": 0.05}, **options).ratios

    with jax.enable_x64(True):
        with_slopes = jax.jit(lambda rho: jax.jvp(ratios, (rho,), (1.0,)))
        (below, _), (found, slopes), (above, _) = (jax.device_get(with_slopes(rho)) for rho in (0.8999, 0.9, 0.9001))
    assert found[GAP] > 1.02
    assert found[GAP + 1] == pytest.approx(found[GAP], abs=1e-10)  # the constraint binds on it
    np.testing.assert_allclose(slopes, (above - below) / 2e-4, atol=1e-6)
