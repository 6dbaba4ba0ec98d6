"""A review's record: it replays, compares and rolls forward."""

import json
from dataclasses import replace

import pytest

import jaxcl
from jaxcl.booking import review_segments
from jaxcl.reporting import compare, load, save
from jaxcl.reserving import RANGE_CONSTANTS

CLAIM = {"segment": "other_liability", "origins": 2007, "ultimate": 500_000, "reason": "A large claim: £1m."}


@pytest.fixture(scope="module")
def saved(table, default, tmp_path_factory):
    """The paths of a review's record, and of that of a second review, which has the first as its prior."""
    paths = [tmp_path_factory.mktemp("records") / name for name in ("first.json", "second.json")]
    save(default, paths[0])
    restated = table.assign(paid=table["paid"] + 1000 * (table.index == 3))
    save(jaxcl.review(restated, prior=load(paths[0]), judgement=CLAIM), paths[1])
    return paths


def rewritten(path, folder, change):
    document = json.loads(path.read_text("utf-8"))
    change(document)
    (folder / "changed.json").write_text(json.dumps(document))
    return folder / "changed.json"


def test_it_replays_with_its_movement_and_its_reasons(cli, saved):
    status, out, _ = cli("replay", saved[1])
    assert (status, "replays: it is unedited" in out) == (0, True)
    again = load(saved[1]).recompute()
    assert again.movement.total["opening"] == pytest.approx(load(saved[0]).reserve)
    assert again.settings.judgements[0].reason == CLAIM["reason"]
    assert again.present_value < again.reserve == pytest.approx(load(saved[1]).reserve)


def test_the_same_review_gives_the_same_bytes(saved, tmp_path):
    save(load(saved[0]).recompute(), tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == saved[0].read_bytes()


def test_an_edit_is_named_with_its_effect(cli, table, saved, tmp_path):
    def change(document):
        document["review"]["segments"][0]["data"]["paid"]["values"][9][0] += 5000

    edited = rewritten(saved[0], tmp_path, change)
    status, out, _ = cli("replay", edited)
    assert status == 1
    assert "review.segments[commercial_auto].data: edited" in out
    assert "totals, reserve: recorded" in out
    assert any("edited after" in warning for warning in jaxcl.review(table, prior=load(edited)).warnings)


def test_it_replays_after_the_defaults_have_changed(table, default, tmp_path, monkeypatch):
    """It is written as by a release with other weights, grid, tail timing, joint weights and range."""
    weights = jaxcl.JointWeights.load("shipped").to_dict()
    weights["weights"]["exposure_memory"] += 0.5
    with monkeypatch.context() as patch:
        patch.setattr("jaxcl.booking.segment.defaults.BESIDE_JOINT", 0.3)
        patch.setattr("jaxcl.booking.judgements.keys.USUAL_HALF_LIFE", 3.0)
        patch.setattr("jaxcl.reserving.training.grids._NEUTRAL_RHO", (0.3, 0.4, 0.5, 0.6))
        patch.setattr("jaxcl.reserving.joint.weights._shipped", lambda: jaxcl.JointWeights.from_dict(weights))
        data, calibration = [own.data for own in default.segments.values()], replace(RANGE_CONSTANTS, noise=0.9)
        older = review_segments(data, default.settings, None, None, calibration, 0.9)
        save(older, tmp_path / "older.json")
    assert abs(older.reserve / default.reserve - 1) > 1e-3
    assert load(tmp_path / "older.json").differences() == []
    total = jaxcl.review(table, prior=load(tmp_path / "older.json")).movement.total
    assert total[total.abs() > 1e-3].index.tolist() == ["opening", "changed_patterns", "changed_selections"]


def test_compare_finds_the_data_the_judgement_and_the_results(cli, saved):
    changes = compare(*saved)
    assert changes.loc["data", "change"].to_dict() == {"commercial_auto: paid, origin 1998, age 4": 1000}
    assert changes.loc[("settings", "judgement 1: reason"), "second"] == CLAIM["reason"]
    assert changes.loc[("totals", "reserve"), "change"] == pytest.approx(
        load(saved[1]).reserve - load(saved[0]).reserve
    )
    assert changes.loc[("ultimates", "other_liability: origin 2007"), "second"] == 500_000
    assert compare(saved[1], saved[1]).empty
    assert "judgement 1: ultimate" in cli("compare", *saved)[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda own: own["review"].pop("joint_weights"), "review lacks 'joint_weights'"),
        (lambda own: own["review"]["segments"][1]["ultimates"].pop(), r"segments\[1\].ultimates has 9 entries"),
        (lambda own: own["prior"]["segments"][0]["data"]["paid"]["values"][0].append(1), "of at most 10 entries"),
        (lambda own: own["review"]["segments"][0]["data"]["incurred"]["values"][9].append("1"), "must be a number"),
        (lambda own: own["review"]["segments"].pop(), "must name the same segments"),
        (lambda own: own["review"]["trainings"].clear(), "review.trainings lacks"),
    ],
)
def test_a_damaged_record_is_refused(saved, tmp_path, change, message):
    with pytest.raises(jaxcl.InputError, match=message):
        load(rewritten(saved[1], tmp_path, change))


def test_it_keeps_a_benchmark_that_is_skipped_and_a_segment_that_is_refused(table, tmp_path):
    review = jaxcl.review(table, skip="commercial_auto", benchmark="commercial_auto", rho=1.0, alpha_ref=1.0)
    save(review, tmp_path / "benchmark.json")
    assert load(tmp_path / "benchmark.json").differences() == []
    with pytest.warns(jaxcl.JaxclWarning, match="no total"):
        review = jaxcl.review(table, judgement={"segment": "commercial_auto", "method": "paid_bf"})
    save(review, tmp_path / "partial.json")
    assert load(tmp_path / "partial.json").differences() == []
    later = jaxcl.review(table, {}, prior=load(tmp_path / "partial.json"))
    assert later.movement.total["new_segments"] == pytest.approx(later.segments["commercial_auto"].reserve)


def test_the_command_rolls_forward(cli, table, book, tmp_path):
    claims, last, single = tmp_path / "claims.csv", tmp_path / "last.json", tmp_path / "fit.json"
    table.to_csv(claims, index=False)
    before = json.loads(cli("review", claims, "--as-of", 2006, "--discount", 0.04, "--record", last, "--json")[1])
    status, out, _ = cli("review", claims, "--prior", last, "--json")
    shown = json.loads(out)
    assert (status, shown["valuation"], shown["discount"]) == (0, "2007", 0.04)
    for then, now in [(before, shown), *zip(before["segments"].values(), shown["segments"].values(), strict=True)]:
        assert next(iter(now["movement"].items())) == ("opening", pytest.approx(then["reserve"]))
        assert now["movement"]["payments"] == then["paid"] - now["paid"]
        assert sum(now["movement"].values()) == pytest.approx(now["reserve"])
    save(jaxcl.fit(book.paid), single)
    for arguments, message in [
        (("review", claims, "--prior", last, "--record", last), "is also an input"),
        (("review", claims, "--prior", last, "--as-of", 2005), "after today's data"),
        (("review", claims, "--prior", single), "the record of a single fit"),
        (("compare", last, single), "two of the same kind"),
    ]:
        status, out, err = cli(*arguments)
        assert (status, out, message in err) == (2, "", True)
