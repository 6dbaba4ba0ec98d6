"""The gradient of the booked reserve, against central differences of whole reviews."""

from dataclasses import replace

import numpy as np
import pytest

import jaxcl
from jaxcl.booking import METHODS, ReviewSettings, review_segments
from tests.freezing import assert_frozen

AUTO = "commercial_auto"
STEP = 1e-7  # of each amount: late ratios grow so little that a larger one shows their curvature


@pytest.fixture(scope="module")
def data(default):
    return default.segments[AUTO].data


def booked(data, *judgements, **given):
    settings = {"judgement": [{"reason": "A test.", **each} for each in judgements], **given}
    return review_segments([data], ReviewSettings.from_dict(settings)).segments[data.name]


def with_changes(data, **changes):
    premium = data.premium + changes.pop("premium", 0)
    triangles = {
        name: data.triangles[name].with_values(data.triangles[name].values + by) for name, by in changes.items()
    }
    return replace(data.with_triangles(triangles), premium=premium)


def assert_agrees(data, *judgements, **given):
    """In one random direction for each measure, over the cells that are said to be smooth, and one for premium."""
    found = booked(data, *judgements, **given).sensitivities()
    random = np.random.default_rng(1)
    slopes = {name: table.fillna(0).to_numpy() for name, table in found.cells.items()}
    sizes = {name: np.where(found.is_smooth[name], data.triangles[name].values, 0) for name in slopes}
    for name, size in {**sizes, "premium": data.premium}.items():
        change = STEP * size * random.normal(size=size.shape)
        up, down = (booked(with_changes(data, **{name: by}), *judgements, **given).reserve for by in (change, -change))
        expected = (change * (found.premium.to_numpy() if name == "premium" else slopes[name])).sum()
        assert change.any()
        assert expected == pytest.approx((up - down) / 2, rel=1e-5, abs=1e-9), name
    return found


def test_the_default(data):
    found = assert_agrees(data)
    assert list(found.cells) == ["paid", "incurred", "bulk"]
    assert found.cells["incurred"].isna().to_numpy().tolist() == np.isnan(data.incurred.values).tolist()


def test_a_judged_review(data):
    assert_agrees(
        data,
        {"basis": "paid", "pick": {2: 1.4}, "tail": "exponential"},
        {"basis": "incurred", "rho": 0.7},
        {"origins": [2007], "weights": {"paid_bf": 0.5, "joint": 0.5}, "loss_ratio": 0.7},
        {"origins": [2001], "ultimate": 200_000},
        {"origins": [2002], "ibnr": 500},
        {"origins": [2003], "min_ibnr": 50_000},
        joint_follows="all",
    )


def test_every_method_that_says_it_is_differentiable(data):
    counts = data.paid.with_values(np.round(np.sqrt(data.incurred.values)))
    data = data.with_triangles({"reported_count": counts})
    names = [name for name, method in METHODS.items() if method.is_differentiable]
    assert_agrees(
        data,
        {"basis": "incurred", "tail": {"factor": 1.1, "from_months": 90}},
        {"basis": "paid", "tail": {"curve": "inverse_power", "attachment_age": 8}},
        {"origins": [2006, 2007], "loss_ratio": 0.7},
        {"origins": [2007], "earned": 0.8},
        weights=dict.fromkeys(names, 1 / len(names)),
        trend=0.03,
        rho=0.9,
    )


@pytest.mark.parametrize("basis", ["paid", "incurred"])
def test_the_weights_of_the_cells(data, basis):
    slopes = booked(data).sensitivities().cell_weights[basis].fillna(0).to_numpy()
    change = 1e-4 * np.random.default_rng(2).normal(size=slopes.shape)
    up, down = (booked(data, {"basis": basis, "cell_weights": 1 + by}).reserve for by in (change, -change))
    assert (slopes * change).sum() == pytest.approx((up - down) / 2, rel=1e-5)


def test_a_jump_is_named_and_its_cells_are_marked(data):
    values = data.paid.values.copy()
    values[:2, 8:] = values[:2, [7]] + 0 * values[:2, 8:]  # both ratios from age 8 are now 1
    flat = data.with_triangles({"paid": data.paid.with_values(values)})
    segment = booked(flat, method="paid_pattern", tail=1.0)
    found = segment.sensitivities()
    assert [each.place for each in found.findings if each.name == "equal_ratios"] == ["age 8, 9"]
    assert not found.is_smooth["paid"].iloc[:2, 7:9].any(axis=None)
    assert "Brackets mark" in found.summary()

    change = np.zeros(values.shape)
    change[0, 8] = 1e-4
    jump = booked(with_changes(flat, paid=change), method="paid_pattern", tail=1.0).reserve - segment.reserve
    assert abs(jump) > 100 * abs(found.cells["paid"].iloc[0, 8]) * change[0, 8]
    assert_frozen(found, describe=lambda result: result.summary())


def mine(account):
    return jaxcl.fit(account.paid)


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"methods": {"mine": mine}, "weights": {"mine": 0.1, "paid_ladder": 0.9}}, "the method mine has weight"),
        ({"method": "paid_ladder", "inflation": {"past": 0.02, "future": 0.05}}, "the key inflation"),
        (
            {"method": "paid_pattern", "rho": 1, "alpha_ref": 1, "reference": lambda known: jaxcl.fit(known).ratios},
            "reference",
        ),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(data, given, named):
    with pytest.raises(jaxcl.InputError, match=named):
        booked(data, **given).sensitivities()
