"""`jaxcl.core` takes the options of `jaxcl.fit`, and gives the same figures."""

import inspect

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcl
from jaxcl import core

NAN = np.nan
LONG_PATTERN = 1 + 0.4 * 0.5 ** np.arange(12)


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def options_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name for each in parameters if each.kind == each.KEYWORD_ONLY}


def test_core_takes_every_option_of_fit():
    assert options_of(core.fit) - {"dtype"} == options_of(jaxcl.fit)
    never_scored = {"pick", "tail"}
    assert options_of(core.score) - {"dtype", "score", "rho_score"} == options_of(jaxcl.fit) - never_scored


@pytest.fixture(scope="module")
def values(book):
    values = book.paid.values.copy()
    values[4, 0] = 0
    return values


CASES = {
    "constant weights": ({"alpha_ref": 500.0}, {"reference": LONG_PATTERN[:9], "reference_weights": "constant"}),
    "declared weights, and the reference's tail": (
        {"alpha_ref": 2.0},
        {"reference": LONG_PATTERN, "reference_weights": np.arange(9) * 1e3, "tail": "reference"},
    ),
    "rotation": ({"alpha_rot": 300.0}, {"rot_transform": jnp.sqrt, "rot_weights": np.arange(9.0, 0, -1)}),
    "zeros and limits": (
        {"rho": 0.8},
        {"zeros": "missing", "exclude": {"above": 1.35, "below": 1.0, "window": [5, 4, *[None] * 7]}, "tail": 1.03},
    ),
    "an attached curve": ({}, {"tail": {"curve": "exponential", "periods": 7, "first_age": 2, "attachment_age": 7}}),
    "a penalty's tail": (
        {"alpha_c": 1.0, "c_start": 2.0},
        {"penalties": {"c": jaxcl.penalties.inverse_power}, "tail": {"curve": "penalty", "periods": 5}},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_an_option_gives_what_it_gives_in_fit(values, case):
    hyper, options = CASES[case]
    fit = jaxcl.fit(values, **hyper, **options)
    found = jax.jit(lambda values: core.fit(values, hyper, **options))(values)
    assert found.converged
    np.testing.assert_allclose(found.ratios[:9], fit.ratios, rtol=1e-8)
    np.testing.assert_allclose(jax.jit(core.ultimates)(values, found.ratios), fit.ultimates, rtol=1e-8)
    assert abs(fit.reserve / jaxcl.fit(values).reserve - 1) > 1e-3


def test_picks_take_the_place_of_fitted_ratios_before_the_tail(values):
    fit = jaxcl.fit(values, pick={3: 1.07}, tail="exponential")
    pick = np.where(np.arange(1, 10) == 3, 1.07, NAN)
    found = jax.jit(lambda: core.fit(values, pick=pick, tail="exponential"))()
    np.testing.assert_allclose(found.ratios, [*fit.ratios, fit.tail], rtol=1e-10)


def test_a_tail_that_cannot_be_fitted_is_not_finite(values):
    found = jax.jit(lambda: core.fit(values, pick=np.linspace(1.1, 1.2, 9), tail="exponential"))()
    assert found.status == core.Status.NOT_FINITE


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"zeros": "blank"}, "zeros cannot be 'blank'"),
        ({"reference_weights": "constant"}, "there is no reference"),
        ({"rot_weights": [1, 2]}, r"rot_weights must have the shape \(9,\)"),
        ({"exclude": {"window": [3, 3]}}, "one for each of the 9 ratios"),
        ({"tail": "reference"}, "needs a reference vector"),
        ({"tail": "penalty"}, "exactly one curve"),
        ({"tail": {"curve": "exponential", "last_age": 120}}, "the ages run from 1 to 10"),
    ],
)
def test_a_bad_option_is_named(values, options, words):
    with pytest.raises(jaxcl.InputError, match=words):
        jax.eval_shape(lambda: core.fit(values, **options))


def test_a_references_table_scores_as_the_reference_does_in_train_and_in_core(book):
    source = jaxcl.references.industry(book)
    table = source.table(book.paid)
    grid = {"alpha_ref": [0.5]}
    options = {"reference_weights": "variances", "zeros": "missing"}
    expected = jaxcl.train(book.paid, grid, reference=source, **options)
    unread = np.triu(np.ones(table.shape, bool))
    by_table = jaxcl.train(book.paid, grid, reference=np.where(unread, NAN, table), **options)
    assert (by_table.score, by_table.fit.reserve) == (expected.score, expected.fit.reserve)
    in_core = jax.jit(lambda: core.score(book.paid.values, {"alpha_ref": 0.5}, reference=table, **options))()
    assert float(in_core) == pytest.approx(expected.score, rel=1e-10)


def test_a_row_of_a_table_holds_only_what_was_known(book):
    def table_of(incurred):
        return jaxcl.references.paid_to_incurred(incurred, np.linspace(0.3, 1, 10)).table(book.paid)

    later = np.add.outer(np.arange(10), np.arange(10)) > 5
    changed = book.incurred.with_values(np.where(later, 2, 1) * book.incurred.values)
    same = (table_of(book.incurred) == table_of(changed)).all(1)
    assert same.tolist() == [True] * 6 + [False] * 4


def test_a_table_of_another_shape_is_refused(book):
    with pytest.raises(jaxcl.InputError, match=r"table \[diagonal, period\] of shape \(10, 9\)"):
        jaxcl.fit(book.paid, reference=np.ones((9, 9)), alpha_ref=1)
