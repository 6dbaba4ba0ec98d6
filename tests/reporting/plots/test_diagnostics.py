import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcl
from jaxcl import plot

# The smoothed variances of the example's paid triangle, from a plain NumPy implementation.
VARIANCES = [46.649835, 22.938039, 11.278788, 5.545856, 2.726935, 1.340852, 0.659306, 0.324185, 0.159404]


@pytest.mark.parametrize("by", ["origin", "age", "calendar"])
def test_residuals_are_from_the_experience_pattern(book, ax, drawn, by):
    fit, c = jaxcl.fit(book.paid, rho=0.5), book.paid.values
    expected = np.array(
        [
            (
                {"origin": 1998 + i, "age": j + 1, "calendar": 1999 + i + j}[by],
                (c[i, j + 1] - c[i, j] * fit.ratios.iloc[j]) / np.sqrt(c[i, j] * VARIANCES[j]),
            )
            for i in range(9)
            for j in range(9 - i)
        ]
    )
    (dots,) = plot.residuals(fit.adjust(rho=0.9), by=by, ax=ax).collections
    assert_allclose(sorted(dots.get_offsets().tolist()), sorted(expected.tolist()), atol=1e-4)
    for period, mean in drawn()["Mean"]:
        assert mean == pytest.approx(expected[expected[:, 0] == period, 1].mean(), abs=1e-4)


def test_the_bridges_bars_run_from_the_chain_ladder_to_the_booked_reserve(book, ax):
    booked = jaxcl.fit(book.paid, rho=0.5, tail=1.02).adjust(rho=0.8, reason="$a_$")
    bars = plot.bridge(booked, ax=ax).patches
    starts, ends = [bar.get_x() for bar in bars], [bar.get_x() + bar.get_width() for bar in bars]
    assert_allclose([*starts, booked.reserve], [40_374.48 - 36_083, *ends], atol=0.01)
    assert len(bars) == 3
    ax.figure.draw_without_rendering()  # it would fail on the reason, if that were read as mathematics


def test_sensitivities_are_the_reserves_slopes(book, ax):
    fit, bumped = jaxcl.fit(book.paid), book.paid.values.copy()
    bumped[2, 7] += 1e-3
    (image,) = plot.sensitivities(fit, ax=ax).images
    assert image.get_array()[2, 7] == pytest.approx((jaxcl.fit(bumped).reserve - fit.reserve) / 1e-3, rel=1e-4)
    assert image.get_array().count() == 55
