"""The one-year view, against Merz and Wüthrich's published figures and a simulation in plain loops."""

import json

import chainladder as cl
import numpy as np
import pytest

import jaxcl
from jaxcl.reserving import chain_ladder_one_year_errors

# The standard errors of the observable claims development result about zero, from Table 4 of their 2008 paper.
PUBLISHED = [0, 567, 1488, 3923, 9723, 28443, 20954, 28119, 53320]


@pytest.fixture(scope="module")
def theirs():
    return jaxcl.Triangle.from_chainladder(cl.load_sample("mw2008"))


def test_the_formula_gives_the_published_errors(theirs):
    error = jaxcl.mack(jaxcl.fit(theirs))
    assert error.one_year_error == pytest.approx(81_080, abs=1)
    assert error.one_year_errors.tolist() == pytest.approx(PUBLISHED, abs=1.5)
    assert chain_ladder_one_year_errors(jaxcl.fit(theirs)).total == pytest.approx(error.one_year_error)
    assert jaxcl.mack(jaxcl.fit(theirs, tail=1.1)).one_year_error == pytest.approx(1.1 * error.one_year_error)


def simulated_errors(values, steps, left_out=None, samples=40_000):
    """Draw the ratios, develop `steps` diagonals, and apply the chain ladder again."""
    rng, n = np.random.default_rng(0), len(values)
    rows = [[i for i in range(n - 1 - j) if i != left_out] for j in range(n - 1)]
    square, ultimates = np.repeat(values[None], samples, 0), np.zeros((samples, n))
    sigma2, again = [], []
    for j in range(n - 1):
        start, end = values[rows[j], j], values[rows[j], j + 1]
        ratio = end.sum() / start.sum()
        if len(start) > 1:
            sigma2.append((start * (end / start - ratio) ** 2).sum() / (len(start) - 1))
        else:
            sigma2.append(min(*sigma2[-2:], sigma2[-1] ** 2 / sigma2[-2]))
        true = rng.normal(ratio, np.sqrt(sigma2[j] / start.sum()), samples)
        new = range(n - 1 - j, min(n - 1 - j + steps, n))
        for i in new:
            square[:, i, j + 1] = rng.normal(true * square[:, i, j], np.sqrt(sigma2[j] * square[:, i, j]))
        used = [*rows[j], *(i for i in new if i != left_out)]
        again.append(square[:, used, j + 1].sum(1) / square[:, used, j].sum(1))
    for i in range(n):
        age = min(n - 1 - i + steps, n - 1)
        ultimates[:, i] = square[:, i, age] * np.prod(again[age:], axis=0)
    return ultimates.std(0), ultimates.sum(1).std()


@pytest.mark.parametrize(("months", "left_out"), [(3, None), (12, 5)])
def test_both_methods_match_a_plain_simulation(theirs, months, left_out):
    triangle = jaxcl.Triangle(theirs.values, origin_months=months, age_months=months)
    fit = jaxcl.fit(triangle, exclude={"origins": [] if left_out is None else [triangle.origins[left_out]]})
    by_origin, total = simulated_errors(theirs.values, 12 // months, left_out)
    error, drawn = jaxcl.mack(fit), jaxcl.bootstrap(fit, one_year=True, method="mack")
    assert error.one_year_errors.to_numpy() == pytest.approx(by_origin, rel=0.015, abs=1e-3)
    assert error.one_year_error == pytest.approx(total, rel=0.015)
    assert drawn.by_origin.std().to_numpy() == pytest.approx(by_origin, rel=0.04, abs=1e-3)
    assert drawn.mean == pytest.approx(fit.reserve, abs=0.04 * total)
    assert drawn.value_at_risk() == pytest.approx(2.576 * total, rel=0.07)


def test_a_year_that_holds_the_whole_run_off_has_macks_error(theirs):
    error = jaxcl.mack(jaxcl.fit(jaxcl.Triangle(theirs.values, origin_months=1, age_months=1)))
    assert error.one_year_error == pytest.approx(error.standard_error)


def test_a_penalty_acts_once_in_the_year(theirs):
    fit = jaxcl.fit(theirs, rho=0.7, drift=0.2)
    drawn = jaxcl.bootstrap(fit, samples=2_000, one_year=True, method="odp")
    assert abs(fit.reserve - jaxcl.fit(theirs, rho=0.7).reserve) > 0.9 * drawn.standard_error
    assert drawn.mean == pytest.approx(fit.reserve, abs=0.08 * drawn.standard_error)


def test_what_the_formula_does_not_cover_is_refused_by_name(theirs):
    for keywords, name in [({"rho": 0.9}, "rho"), ({"exclude": {"window": 5}}, "a window")]:
        with pytest.raises(jaxcl.InputError, match=f"this fit has {name}"):
            _ = jaxcl.mack(jaxcl.fit(theirs, **keywords)).one_year_error
    interim = jaxcl.Triangle(theirs.values, origins=range(2001, 2010), short_months=3)
    with pytest.raises(jaxcl.InputError, match="interim valuation"):
        chain_ladder_one_year_errors(jaxcl.fit(interim))


def test_the_command_gives_both(theirs, cli, tmp_path):
    jaxcl.Triangle(theirs.values, origins=range(2001, 2010)).to_frame().to_csv(tmp_path / "mw.csv")
    status, out, _ = cli("fit", tmp_path / "mw.csv", "--one-year", "--samples", 500, "--json")
    found = json.loads(out)["one_year"]
    assert (status, round(found["merz_wuthrich"], -1), found["samples"]) == (0, 81_080, 500)
    assert found["quantile"] == pytest.approx(json.loads(out)["reserve"] + found["value_at_risk"])
    assert "this fit has rho, so it is left out" in " ".join(
        cli("fit", tmp_path / "mw.csv", "--one-year", "--rho", 0.9)[1].split()
    )
