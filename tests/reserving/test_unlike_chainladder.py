"""Where the manual says that jaxcl differs from chainladder-python on purpose, with both libraries' figures."""

import chainladder as cl
import numpy as np
import pandas as pd
import pytest

import jaxcl

pytestmark = pytest.mark.filterwarnings("ignore")


def triangle(rows):
    cells = [(str(2010 + i), str(2010 + i + j), x) for i, row in enumerate(rows) for j, x in enumerate(row)]
    table = pd.DataFrame(cells, columns=["origin", "date", "paid"])
    return cl.Triangle(table, origin="origin", development="date", columns="paid", cumulative=True)


def ours(sample, **keywords):
    return jaxcl.fit(jaxcl.Triangle.from_chainladder(sample), **keywords)


def their_error(sample, tail=None, **options):
    developed = cl.Development(**options).fit_transform(sample)
    if tail:
        developed = cl.TailConstant(tail).fit_transform(developed)
    return cl.MackChainladder().fit(developed).total_mack_std_err_.to_numpy().item()


def our_error(sample, *, tail_error=False, **keywords):
    return jaxcl.mack(ours(sample, **keywords), last_variance="log_linear", tail_error=tail_error).standard_error


@pytest.mark.parametrize(
    ("first", "options", "keywords", "their_ratio", "our_ratio"),
    [
        (10, {"drop_above": 3.0}, {"exclude": {"above": 3.0}}, 2.25, 2.5),
        (10, {"drop_above": 1.5}, {"exclude": {"above": 1.5}}, 2.5, 1),
        (10, {"drop_valuation": "2011"}, {"exclude": {"calendar": 2011}}, 2.25, 2.75),
        (10, {"drop_high": 1, "drop": ("2011", 12)}, {"exclude": {"high": 1, "cells": [(2011, 12)]}}, 2.25, 2),
        (-10, {"average": "simple"}, {"gamma": 0}, 3.5 / 3, 2.75),
        (-10, {"average": "regression"}, {"gamma": 2}, 3.5 / 3, 2.75),
        (-30, {}, {}, -7.5, 1),
    ],
)
def test_the_first_ratio(first, options, keywords, their_ratio, our_ratio):
    sample = triangle([[first, 20, 25, 26], [10, 30, 33], [10, 25], [10]])
    assert cl.Development(**options).fit(sample).ldf_.values.flat[0] == pytest.approx(their_ratio)
    assert ours(sample, **keywords).ratios.iloc[0] == pytest.approx(our_ratio)


def test_a_window_leaves_the_variances_unless_its_ratios_are_named():
    sample = cl.load_sample("genins")
    older = [(2001 + row, 12 * (age + 1)) for age in range(9) for row in range(6 - age)]
    theirs = their_error(sample, n_periods=3)
    assert our_error(sample, exclude=older) == pytest.approx(theirs)
    assert our_error(sample, exclude={"window": 3}) > 1.1 * theirs


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ({"drop_high": 1, "drop_low": 1}, {"exclude": {"high": 1, "low": 1}}),
        ({"average": "simple"}, {"gamma": 0}),
        ({"average": "regression"}, {"gamma": 2}),
        ({"tail": 1.05}, {"tail": 1.05}),
        ({"tail": 0.98}, {"tail": 0.98, "tail_error": True}),
    ],
)
def test_macks_errors_differ(options, keywords):
    sample = cl.load_sample("genins")
    assert our_error(sample, **keywords) != pytest.approx(their_error(sample, **options), rel=1e-3)


def test_the_age_after_one_without_scatter():
    sample = triangle([[10, 20, 25, 25, 27], [6, 13, 15, 15], [8, 18, 21], [9, 17], [11]])
    assert not np.nan_to_num(cl.Development().fit(sample).sigma_.values.flat[-1])
    assert jaxcl.mack(ours(sample), last_variance="log_linear").by_origin["standard_error"].iloc[1] > 0
