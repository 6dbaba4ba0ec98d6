"""An edit repeats only the steps that it touches, and nothing that a review hands out can change it."""

import pytest

import jaxcl
from jaxcl.booking import Reviewer, ReviewSettings
from jaxcl.reserving import find_resources
from tests.freezing import assert_frozen

AUTO, LIABILITY = "commercial_auto", "other_liability"


def settings(*judgements, **given):
    return ReviewSettings.from_dict({"judgement": [{"segment": AUTO, **own} for own in judgements], **given})


def test_a_changed_weight_books_one_segment_again_and_fits_nothing(table, monkeypatch):
    reviewer = Reviewer(table, find_resources())
    first = reviewer.review(settings({"weights": {"joint": 1, "munich": 1}}))
    changed = settings({"weights": {"joint": 1, "munich": 3}})
    fresh = jaxcl.review(table, changed)
    monkeypatch.delattr("jaxcl.booking.reviewer.read_source")
    monkeypatch.delattr("jaxcl.booking.reviews.assembly.fit_patterns")
    second = reviewer.review(changed)
    assert second.segments[LIABILITY] is first.segments[LIABILITY]
    assert second.reserve != first.reserve
    assert second.to_dict() == fresh.to_dict()


@pytest.mark.parametrize(
    "changed",
    [
        settings({"exclude": {"window": 4}}),
        settings({"benchmark": LIABILITY, "alpha_ref": 1, "rho": 1}),
        settings({"loss_ratio": 0.9}),
        settings(discount=0.04),
        settings(skip=AUTO),
        settings(where={"line": AUTO}),
    ],
)
def test_any_edit_gives_what_a_fresh_review_gives(table, changed):
    reviewer = Reviewer(table, find_resources())
    reviewer.review(settings())
    edited = reviewer.review(changed)
    fresh = jaxcl.review(table, changed)
    assert edited.present_value == pytest.approx(fresh.present_value, rel=1e-7)
    assert edited.quantiles.tolist() == pytest.approx(fresh.quantiles.tolist(), rel=1e-7)
    assert edited.warnings == fresh.warnings


def test_a_review_is_frozen(table):
    judgement = {"segment": AUTO, "origins": [2006, 2007], "loss_ratio": [0.7, 0.8], "reason": "A test."}
    given = {"judgement": [judgement], "correlation": {AUTO: {LIABILITY: 0.5}}, "quantiles": [0.9], "discount": 0.04}
    result = jaxcl.review(table, prior=jaxcl.review(table, as_of=2006), **given)
    # These workings are no part of the public names.
    workings = ("patterns", "choices", "exposure", "estimates", "inputs", "timing", "prior", "as_snapshot")
    assert_frozen(result, lambda own: (own.to_dict(), own.as_snapshot().to_dict(), own.summary()), skip=workings)
