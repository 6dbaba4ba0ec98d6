"""A segment answers to the name that an earlier release gave it. Each such name here is the one that f571317 gives."""

import copy

import pytest

import jaxcl
from tests.made_up_books import made_up, read, saved, tables_of

FORMER = {"Motor_TPL": "Motor TPL", "P&C": "P C", "Claims made": "made"}
LADDER = {"method": "paid_ladder", "ratio_average": "volume"}


def source(folder, names, layout="sheets", ending=""):
    tables = tables_of({name: made_up(seed, 4) for seed, name in enumerate(names)}, layout)
    tables = {title + ending: rows for title, rows in tables.items()}
    return saved(tables, folder, stacked=layout == "blocks", name=f"claims{len(list(folder.iterdir()))}")


def settings_for(motor, mixed, claims_made):
    judgements = [{"segment": motor, "tail": 1.1}, {"segment": mixed, "benchmark": motor, "alpha_ref": 1.0}]
    return {"judgement": judgements, "skip": [claims_made], "correlation": {motor: {mixed: 0.6}}, **LADDER}


@pytest.mark.parametrize(
    ("layout", "ending", "renamed"),
    [
        ("sheets", "", {"Motor OD": "MotorOD", "D": "D&O", "of profits": "Loss of profits"}),
        ("blocks", " by accident year", {"P C by accident year": "P&C", "Home by accident year": "Home"}),
        ("long", "", {"1.1": "1.10", "12": "12.00", "2001": "2,001"}),
    ],
)
def test_the_reader_knows_each_former_name(tmp_path, layout, ending, renamed):
    assert read(source(tmp_path, renamed.values(), layout, ending)).renamed == renamed


@pytest.mark.parametrize(
    ("layout", "names"), [("sheets", ["<50k", ">50k"]), ("long", ["1.1", "1.10"]), ("long", ["A-B", "P&C"])]
)
def test_a_name_that_two_segments_had_or_that_none_had_is_not_one(tmp_path, layout, names):
    assert read(source(tmp_path, names, layout)).renamed == {}


def test_settings_and_programs_may_use_former_names(tmp_path):
    path = source(tmp_path, FORMER)
    review = jaxcl.review(path, **settings_for(*FORMER.values()))
    assert review.to_dict() == jaxcl.review(path, **settings_for(*FORMER)).to_dict()
    for segments in (review.segments, copy.copy(review.segments)):
        assert list(segments) == ["Motor_TPL", "P&C"]
        assert segments["Motor TPL"] is segments.get("Motor TPL") is segments["Motor_TPL"]
        assert "P C" in segments
        with pytest.raises(KeyError, match="made"):
            segments["made"]


def test_a_prior_with_former_names_is_of_the_same_segments(tmp_path):
    last = jaxcl.review(source(tmp_path, FORMER.values()), **settings_for(*FORMER.values()))
    jaxcl.reporting.save(last, tmp_path / "last.json")
    review = jaxcl.review(source(tmp_path, FORMER), prior=jaxcl.reporting.load(tmp_path / "last.json"))
    assert review.settings.to_dict() == settings_for(*FORMER)
    assert list(review.movement.by_segment.index) == ["Motor_TPL", "P&C"]
    opening, *causes = review.movement.total
    assert opening == pytest.approx(last.reserve)
    assert causes == pytest.approx([0] * len(causes), abs=1e-6)
