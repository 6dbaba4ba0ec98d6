"""A review's one-year view is that of `jaxcl.mack` and `jaxcl.bootstrap`, for the same tail and exclusions."""

import chainladder as cl
import numpy as np
import pytest

import jaxcl
from tests.booking.test_rollforward import LADDER

OLDER = [(2001 + row, 12 * (age + 1)) for age in range(9) for row in range(6 - age)]  # outside a window of three


@pytest.fixture(scope="module")
def genins():
    return jaxcl.Triangle.from_chainladder(cl.load_sample("genins"))


@pytest.mark.parametrize(
    ("declared", "named"),
    [
        ({"tail": "exponential"}, None),
        ({"tail": 1.05, "exclude": {"origins": [2008], "above": 4}}, None),
        ({"exclude": {"window": 3}}, {"exclude": OLDER}),
    ],
)
def test_the_formula_is_macks(genins, declared, named):
    view = jaxcl.review(genins, rho=0.7, **declared).one_year
    error = jaxcl.mack(jaxcl.fit(genins, **(named or declared)))
    assert view.total["merz_wuthrich"] == pytest.approx(error.one_year_error)
    np.testing.assert_allclose(view.by_origin["merz_wuthrich"], error.one_year_errors)


@pytest.mark.parametrize("method", ["paid_ladder", "paid_pattern"])
def test_the_bootstrap_has_the_same_exclusions(genins, method):
    keys = {"tail": 1.05, "one_year": True, "samples": 200, "method": method, "rho": 1.0}
    view = jaxcl.review(genins, exclude={"window": 3}, **keys).one_year
    drawn = jaxcl.bootstrap(jaxcl.fit(genins, exclude=OLDER, tail=1.05), one_year=True, samples=200, seed=0)
    assert view.total["standard_error"] == pytest.approx(drawn.standard_error)


def test_an_attached_curve_agrees_with_a_simulation(genins):
    tail = {"curve": "exponential", "attachment_age": 84}
    formula = jaxcl.review(genins, tail=tail, **LADDER).one_year.total["merz_wuthrich"]
    drawn = jaxcl.bootstrap(jaxcl.fit(genins, tail=tail), one_year=True, method="mack", samples=4_000, seed=0)
    assert formula == pytest.approx(drawn.standard_error, rel=0.08)


def test_accidents_yet_to_happen_are_in_neither_the_error_nor_the_bridge():
    paid = jaxcl.Triangle.from_chainladder(cl.load_sample("quarterly")["paid"])  # valued at the end of March
    whole = jaxcl.fit(paid)
    shares = np.append(np.ones(paid.shape[0] - 1), 0.25)
    review = jaxcl.review(paid, **LADDER)
    errors = review.one_year.by_origin["merz_wuthrich"]
    np.testing.assert_allclose(errors, shares * jaxcl.mack(whole).one_year_errors)
    assert review.one_year.total["merz_wuthrich"] < jaxcl.mack(whole).one_year_error
    reserve = (shares * whole.ultimates - whole.latest).sum()
    assert review.bridge["change"].to_dict() == pytest.approx({"paid chain ladder": reserve})
