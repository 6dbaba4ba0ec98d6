"""What commit f571317 stored, which every later release must open. `second_runs.py` made it."""

import json
import shutil
from pathlib import Path

import jax
import pytest

import jaxcl
from tests.checkpoints import second_runs as runs

pytestmark = pytest.mark.newest_jax

KEPT = Path(__file__).with_name("second_release")
EXPECTED = json.loads((KEPT / "expected.json").read_text())
RESERVES = EXPECTED["reserves"]
# What a replay names as different, since that release had it wrong: its one-year error ignored a window.
CORRECTED = {"judged_review": ["one year, merz_wuthrich", "one year, property: merz_wuthrich"]}


@pytest.mark.parametrize(
    ("name", "functions"),
    [("fit", {"penalties": runs.PENALTIES}), ("cape_cod", {}), ("default_review", {}), ("judged_review", {})],
)
def test_a_record_replays_to_its_stored_figures(name, functions):
    record = jaxcl.reporting.load(KEPT / f"{name}.json")
    assert record.to_dict()["format_version"] == 2
    assert record.reserve == RESERVES[name]
    assert [found.partition(": recorded")[0] for found in record.differences(**functions)] == CORRECTED.get(name, [])
    assert record.recompute(**functions).reserve == pytest.approx(RESERVES[name], rel=1e-7)


def test_the_same_judgements_on_the_stored_prior_give_the_stored_review():
    prior = jaxcl.reporting.load(KEPT / "default_review.json")
    review = jaxcl.review(runs.claims(runs.LINES), judgement=runs.JUDGEMENTS, discount=0.04, prior=prior)
    stored = jaxcl.reporting.load(KEPT / "judged_review.json").to_dict()["results"]["total"]
    shown = review.to_dict()
    assert review.reserve == pytest.approx(RESERVES["judged_review"], rel=1e-7)
    assert review.movement.total["opening"] == pytest.approx(RESERVES["default_review"])
    assert stored["movement"]
    movement = {key: shown["movement"][key] for key in stored["movement"]}
    assert movement == pytest.approx(stored["movement"], rel=1e-6, abs=1e-3)


def test_a_record_replays_its_own_ranges():
    record = jaxcl.reporting.load(KEPT / "default_review.json")
    stored = record.to_dict()["results"]["total"]["quantiles"]
    assert record.recompute().to_dict()["quantiles"] == pytest.approx(stored, rel=1e-9)


def test_the_judged_review_serves_as_a_prior():
    review = jaxcl.review(runs.claims(runs.LINES), prior=jaxcl.reporting.load(KEPT / "judged_review.json"))
    assert review.movement.total["opening"] == pytest.approx(RESERVES["judged_review"])
    assert review.reserve == pytest.approx(RESERVES["judged_review"], rel=1e-7)  # its judgements are carried forward


def test_the_weights_give_the_released_reserve():
    assert runs.joint_reserve(KEPT / "weights.json") == pytest.approx(RESERVES["weights"], rel=1e-7)
    assert runs.joint_reserve(None) != pytest.approx(RESERVES["weights"], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "work"),
    [
        ("sweep", "jaxcl.reserving.engine.tally.Tally.add"),
        ("traced_sweep", "jaxcl.reserving.engine.tally.Tally.add"),
        ("portfolio", "jaxcl.portfolio.batches.train_tasks"),
    ],
)
def test_a_checkpoint_gives_the_released_reserve_without_the_work(name, work, tmp_path, monkeypatch):
    if name == "traced_sweep" and jax.__version__ != EXPECTED["jax"]:
        pytest.skip("A user's function is known by its traced code, which differs between versions of JAX.")
    folder = shutil.copytree(KEPT / name, tmp_path / "copy")
    monkeypatch.delattr(work)
    assert getattr(runs, name)(folder) == pytest.approx(RESERVES[name], rel=1e-7)
