"""A user's function as a method of a review, against the built-in method that it copies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxcl
from jaxcl import InputError, JaxclWarning

SMALL = jaxcl.Triangle([[100, 200, 240], [100, 210, None], [100, None, None]], origins=[2021, 2022, 2023])


def ladder(account):
    """The paid chain ladder's ultimates, by a plain loop."""
    amounts = account.paid.values.copy()
    for age in range(1, amounts.shape[1]):
        known = ~np.isnan(amounts[:, age])
        ratio = amounts[known, age].sum() / amounts[known, age - 1].sum()
        amounts[~known, age] = amounts[~known, age - 1] * ratio
    return amounts[:, -1]


@pytest.mark.parametrize(
    "mine",
    [
        ladder,
        lambda account: ladder(account).tolist(),
        lambda account: pd.Series(ladder(account), account.paid.origins)[::-1],
        lambda account: jaxcl.fit(account.paid),
    ],
)
def test_it_is_booked_as_it_is(table, mine):
    ours = jaxcl.review(table, method="paid_ladder")
    theirs = jaxcl.review(table, methods={"mine": mine}, method="mine")
    assert_allclose(theirs.by_origin["reserve"], ours.by_origin["reserve"], atol=1e-6)
    assert theirs.cash_flows.sum() == pytest.approx(theirs.reserve)


def test_a_projection_keeps_its_own_payments():
    theirs = jaxcl.review(SMALL, methods={"mine": lambda account: jaxcl.fit(account.paid, pick=[3, 1])}, method="mine")
    assert theirs.cash_flows.tolist() == pytest.approx([200])


def test_it_is_weighed_and_bridged():
    methods = {"mine": lambda account: ladder(account) + 10}
    result = jaxcl.review(SMALL, {"weights": {"mine": 1, "paid_ladder": 3}}, methods=methods)
    assert result.bridge["change"].to_dict() == pytest.approx({"paid chain ladder": 188, "mine": 7.5})
    assert result.segments["all"].judgements[0]["choice"] == "25% mine, 75% paid chain ladder"


def test_it_is_rolled_forward():
    last = jaxcl.review(SMALL, methods={"mine": ladder}, method="mine", as_of=2022)
    today = jaxcl.review(SMALL, prior=last)
    moved = today.movement.total
    assert moved[moved != 0].to_dict() == pytest.approx(
        {"opening": 100, "payments": -250, "new_origins": 246, "experience": 92}
    )
    assert "own_method_experience" in [finding.name for finding in today.findings]


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (100.0, "an ultimate for each origin, or a projection, and not the single value 100"),
        (None, "and not None"),
        ([1, 2], "The result of mine"),
        ([1, np.nan, 3], "The result of mine"),
        (["a", "b", "c"], "The result of mine"),
        (pd.Series([1, 2, 3], [2021, 2022, 2030]), "2023"),
    ],
)
def test_its_result_is_checked(result, message):
    with pytest.raises(InputError, match=f"mine cannot be applied.*{message}"):
        jaxcl.review(SMALL, methods={"mine": lambda account: result}, method="mine")


def test_a_failure_stays_with_its_segment_and_is_said_even_without_weight(table):
    def mine(account):
        return ladder(account) if account.line == "commercial_auto" else 1 / 0

    with pytest.warns(JaxclWarning):
        result = jaxcl.review(table, methods={"mine": mine}, method="mine")
    assert list(result.segments) == ["commercial_auto"]
    assert "ZeroDivisionError" in result.refused["other_liability"]
    unused = jaxcl.review(table, methods={"mine": mine})
    assert [own.segment for own in unused.findings if own.name == "own_method_failed"] == ["other_liability"]


@pytest.mark.parametrize("methods", [{"joint": ladder}, {"booked": ladder}, {1: ladder}, {"mine": 3}, ["joint"]])
def test_bad_methods_are_refused(methods):
    with pytest.raises(InputError, match=r"[Mm]ethod"):
        jaxcl.review(SMALL, methods=methods)
