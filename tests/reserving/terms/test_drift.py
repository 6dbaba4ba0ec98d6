"""Drift breaks no constraint in silence, and a slope that has two sides says so."""

import numpy as np
import pytest

import jaxcl
from jaxcl.reserving.training import batching

CAPPED = {"bounds": (None, 1.2)}


def test_the_default_grid_gives_up_its_drift_for_a_constraint(book):
    run = jaxcl.train(book.paid, constraints={"falling": jaxcl.penalties.monotone}, max_splits=2)
    assert np.diff(run.fit.patterns).max() < 1e-12
    assert "drift" not in run.scores
    assert "drift is left out" in str(run.summary())


def test_a_drift_that_breaks_nothing_stays_and_one_that_was_asked_for_warns(book):
    def breaches(drift):
        fit = jaxcl.fit(book.paid, drift=drift, constraints={"cap": lambda f, ctx: f - 1.2})
        return [sentence for sentence in fit.warnings if "break the constraint 'cap'" in sentence]

    assert breaches(0.1)
    assert not breaches(-0.1)


def test_a_record_of_a_default_grid_that_broke_its_bounds_names_the_correction(book, tmp_path, monkeypatch):
    keywords = {"gamma": 1, "rho": 1, "max_splits": 1, "guard": False, **CAPPED}
    with monkeypatch.context() as as_released:
        as_released.setattr(batching, "own_drift_breaks", lambda result: False)
        old = jaxcl.train(book.paid, **keywords)
    new = jaxcl.train(book.paid, **keywords)
    assert new.fit.ratios.max() <= 1.2 + 1e-12 < old.fit.ratios.max()
    assert any("break the bounds" in sentence for sentence in old.warnings)
    for name, run in (("old", old), ("new", new)):
        jaxcl.reporting.save(run, tmp_path / f"{name}.json")
    (sentence,) = jaxcl.reporting.load(tmp_path / "old.json").differences()
    assert "without that drift" in sentence
    assert jaxcl.reporting.load(tmp_path / "new.json").differences() == []


def test_both_slopes_are_given_at_a_drift_of_zero(book):
    fit = jaxcl.fit(book.paid)
    found = fit.sensitivities()
    below, above = ((jaxcl.fit(book.paid, drift=step).reserve - fit.reserve) / step for step in (-1e-7, 1e-7))
    assert found.one_sided.loc["drift"].tolist() == pytest.approx([below, above], rel=1e-5)
    assert found.one_sided.loc["drift"].round().tolist() == [-3168, -1846]
    assert found.hyperparameters["drift"] == found.one_sided.loc["drift", "above"]
    (sentence,) = found.warnings
    assert "one-sided" in sentence
    assert jaxcl.fit(book.paid, drift=0.05).sensitivities().warnings == ()


def test_the_jump_at_a_gamma_of_one_is_given(book):
    values = book.paid.values.copy()
    values[3, 0] = 0
    fit = jaxcl.fit(values)
    found = fit.sensitivities()
    without_that_step = jaxcl.fit(values, zeros="missing")
    assert found.jumps.to_dict() == {"gamma": pytest.approx(without_that_step.reserve - fit.reserve, rel=1e-6)}
    assert "jumps" in found.warnings[-1]
